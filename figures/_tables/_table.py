"""A table that can be written as LaTeX, Markdown, HTML and CSV."""

from collections.abc import Callable
from functools import cached_property, partial
from html import escape
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd

from ..._common.checks import check_integer
from ..._common.files import PathLike, checked_target, write_whole
from ..._common.text import one_line
from ._arrangement import Layout, Row, Section
from ._formatting import Cell, markdown_text, number, spreadsheet_text, words
from ._latex import to_latex


class Table:
    """A finished table. It prints as text, and shows as HTML in a notebook.

    Tables come from `fit_table`, `comparison_table`, `monte_carlo_table` and their like. In every
    format, names and captions are written as plain text, whatever characters they hold.

    Attributes
    ----------
    frame : pandas.DataFrame
        The numbers at full precision.
    caption : str
        The title of the table, as plain text.
    notes : tuple of str
        Sentences that stand under the table.
    layout : Layout or callable
        The printed cells, or a function that makes them. The table functions supply it.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        layout: Layout | Callable[[], Layout],
        caption: str,
        notes: tuple[str, ...] = (),
    ) -> None:
        self.frame, self.caption, self.notes = frame, caption, notes
        self._source = layout

    @cached_property
    def _layout(self) -> Layout:
        return self._source if isinstance(self._source, Layout) else self._source()

    def to_latex(self, caption: str | None = None, label: str | None = None) -> str:
        """A float that needs only the package booktabs.

        A table too wide for an article's page is set in blocks, and one too long in several floats.

        Parameters
        ----------
        caption : str, optional
            Plain text, in place of the table's own.
        label : str, optional
            For ``\\ref``.

        Returns
        -------
        str
            Source to put inside a document.
        """
        return to_latex(
            self._layout, self.caption if caption is None else caption, label, self.notes
        )

    def to_markdown(self) -> str:
        """A pipe table, between its caption and its notes.

        Returns
        -------
        str
            Markdown, with the best values in bold.
        """
        rows = [[_markdown(cell) for cell in row] for row in self._flat_rows()]
        lines = self._aligned(rows)
        dashes = ["-" * (len(text) - 1) for text in lines[0]]
        numeric = self._layout.numeric
        lines.insert(1, [f"{d}:" if n else f":{d}" for d, n in zip(dashes, numeric, strict=True)])
        caption = markdown_text(one_line(self.caption).strip())
        body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        parts = [caption and f"**{caption}**", body, markdown_text(self._note_line())]
        return "\n\n".join(filter(None, parts)) + "\n"

    def to_html(self) -> str:
        """An HTML fragment. Best values are ``<strong>``, and numbers have the class "number".

        Returns
        -------
        str
            Markup to put inside a page's body.
        """
        layout = self._layout
        spanners = "".join(
            f'<th colspan="{cell.span}" style="text-align:center">{escape(cell.text)}</th>'
            for cell in layout.spanners
        )
        head = f"<tr>{spanners}</tr>" * bool(spanners) + self._html_row(layout.headings, "th")
        body = []
        for section in layout.sections:
            if section.title is not None:
                body.append(
                    f'<tr><td colspan="{len(layout.headings)}" style="text-align:left">'
                    f"<em>{escape(section.title.text)}</em></td></tr>"
                )
            body += [self._html_row(row, "td") for row in section.rows]
        caption = f"<caption>{escape(one_line(self.caption))}</caption>" * bool(self.caption)
        notes = f"<p><small>{escape(self._note_line())}</small></p>" * bool(self.notes)
        # The last two classes stop a notebook from typesetting text between dollar signs.
        return (
            f'<div class="countfit-table tex2jax_ignore mathjax_ignore"><table>{caption}'
            f"<thead>{head}</thead><tbody>{''.join(body)}</tbody></table>{notes}</div>"
        )

    def to_csv(self) -> str:
        """`frame` at full precision. An apostrophe guards text that a spreadsheet would run.

        Returns
        -------
        str
            A header line, then a line for each row.
        """
        safe = self.frame.set_axis(range(self.frame.shape[1]), axis=1)
        for column, values in safe.items():
            if values.dtype.kind not in "biufM" and not isinstance(values.dtype, pd.PeriodDtype):
                safe[column] = values.astype(object).map(spreadsheet_text, na_action="ignore")
        header = [str(spreadsheet_text(name)) for name in self.frame.columns]
        # Only with this line ending is a carriage return inside a name always quoted.
        text = safe.to_csv(index=False, header=header, lineterminator="\r\n")
        return text.replace("\r\n", "\n")

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the table in UTF-8.

        Parameters
        ----------
        path : str or path
            Its suffix, ``.tex``, ``.md``, ``.csv`` or ``.html``, chooses the format.
        overwrite : bool, default False
            Whether to replace a file that is already there.

        Returns
        -------
        pathlib.Path
            The file that was written.
        """
        writers = {
            ".tex": self.to_latex,
            ".md": self.to_markdown,
            ".csv": self.to_csv,
            ".html": lambda: f'<!DOCTYPE html>\n<meta charset="utf-8">\n{self.to_html()}\n',
        }
        target = checked_target(path, writers, overwrite)
        text = writers[target.suffix.lower()]()
        # Excel reads a CSV file as UTF-8 only if it starts with a byte-order mark.
        marked = target.suffix.lower() == ".csv" and not text.isascii()
        return write_whole(target, text.encode("utf-8-sig" if marked else "utf-8", "replace"))

    def __repr__(self) -> str:
        rows = [[_written(cell, str, "*{}") for cell in row] for row in self._flat_rows()]
        head, *body = ("  ".join(line).rstrip() for line in self._aligned(rows))
        notes = self._note_line().replace("in bold", "starred")
        return "\n".join(
            filter(None, [one_line(self.caption), head, "-" * len(head), *body, notes])
        )

    def _repr_html_(self) -> str:
        return self.to_html()

    def _note_line(self) -> str:
        return one_line(" ".join(self.notes))

    def _flat_rows(self) -> list[Row]:
        rows = [self._layout.flat_headings()]
        for section in self._layout.sections:
            if section.title is not None:
                rows.append([Cell(section.title.text, span=0), *[Cell()] * (len(rows[0]) - 1)])
            rows += section.rows
        return rows

    def _aligned(self, rows: list[list[str]]) -> list[list[str]]:
        widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
        columns = list(zip(widths, self._layout.numeric, strict=True))
        return [
            [
                t.rjust(w) if right else t.ljust(w)
                for t, (w, right) in zip(row, columns, strict=True)
            ]
            for row in rows
        ]

    def _html_row(self, row: Row, tag: str) -> str:
        cells = []
        for cell, numeric in zip(row, self._layout.numeric, strict=True):
            text = _written(cell, escape, "<strong>{}</strong>")
            style = "text-align:right;white-space:nowrap" if numeric else "text-align:left"
            kind = ' class="number"' * numeric
            cells.append(f'<{tag}{kind} style="{style}">{text}</{tag}>')
        return f"<tr>{''.join(cells)}</tr>"


def _written(cell: Cell, escaped: Callable[[str], str], bold: str) -> str:
    text = (bold if cell.bold else "{}").format(escaped(cell.text.strip())) + cell.marks
    return text + (f" ({_written(cell.aside, escaped, bold)})" if cell.aside else "")


def _markdown(cell: Cell) -> str:
    text = _written(cell, markdown_text, "**{}**")
    return f"*{text}*" if text and not cell.span else text  # the title of a section


def frame_table(
    frame: pd.DataFrame, *, index: bool = False, caption: str = "", digits: int = 3
) -> Table:
    """Any DataFrame as a table, such as a comparison's ``forecasts``.

    Parameters
    ----------
    frame : DataFrame
        Each of its columns becomes a column of the table.
    index : bool, default False
        Whether the index becomes the first columns.
    caption : str, optional
        The title of the table, as plain text.
    digits : int, default 3
        Decimals of columns that are not whole numbers. CSV keeps them all.

    Returns
    -------
    Table

    Examples
    --------
    >>> print(frame_table(pd.DataFrame({"name": ["=1+1"], "bias": [-0.25]})).to_csv(), end="")
    name,bias
    '=1+1,-0.25
    """
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"frame must be a DataFrame, got {type(frame).__name__}.")
    digits = check_digits(digits)
    n_labels = frame.index.nlevels if index else 1
    frame = frame.reset_index(drop=not index, allow_duplicates=True)
    if not frame.shape[1]:
        raise ValueError("frame has no columns.")
    if isinstance(frame.columns, pd.MultiIndex):
        frame.columns = [" ".join(map(str, parts)).strip() for parts in frame.columns]
    # The cells are made on demand, since a long frame is mostly wanted as CSV alone.
    return Table(frame, partial(_frame_layout, frame, n_labels, digits), caption)


def _frame_layout(frame: pd.DataFrame, n_labels: int, digits: int) -> Layout:
    columns = [values for _, values in frame.items()]
    rows = [list(row) for row in zip(*(_column(c, digits) for c in columns), strict=True)]
    numeric = [values.dtype.kind in "iuf" for values in columns]
    return Layout([words(name) for name in frame], [Section(rows)], numeric, n_labels)


def _column(values: pd.Series, digits: int) -> Row:
    if values.dtype.kind == "M":
        values = values.astype(str).where(values.notna())
    elif values.dtype.kind == "f" and (values.dropna() == values.dropna().round()).all():
        digits = 0

    def cell(value: Any) -> Cell:
        if isinstance(value, Integral):
            return Cell(str(value), str(value).replace("-", "$-$"))
        if isinstance(value, Real):
            return number(float(value), digits)
        return Cell() if pd.isna(value) is True else words(value)

    return [cell(value) for value in values.tolist()]


def check_digits(digits: int) -> int:
    return check_integer(digits, "digits", 0, 15)
