"""Tables as LaTeX that needs only booktabs, and stays within the page of a plain article."""

import re
from dataclasses import replace
from itertools import accumulate, pairwise
from math import ceil

from .._labels import text_width
from ._arrangement import Layout, Row, Section
from ._formatting import Cell, latex_text

# In points, for \footnotesize in a 10-point article.
_PAGE_WIDTH = 342.0
_WIDEST_TEXT, _WIDEST_TIGHT_TEXT, _WIDEST_HEADING = 130.0, 90.0, 64.0
_COLUMN_GAP = 6.0
_LINES_ON_A_PAGE = 46
_MOST_WAITING_FLOATS = 10  # LaTeX stops once a few dozen wait for a page

Widths = list[float]


def to_latex(layout: Layout, caption: str, label: str | None, notes: tuple[str, ...]) -> str:
    """Columns that do not fit go to a block below, and rows that do not fit to another float."""
    if label is not None and not re.fullmatch(r"[\w:./+ -]+", label, re.ASCII):
        raise ValueError(f"label may hold letters, digits and :./+_- only; got {label!r}.")
    if label is not None and not caption:
        raise ValueError("A label needs a caption, which gives the table its number.")
    widths = _widths(layout, tight=False)
    if _total(widths) > _PAGE_WIDTH:
        widths = _widths(layout, tight=True)
    fills_page = _total(widths) > _PAGE_WIDTH / 2
    pages: list[list[str]] = [[]]
    room = _LINES_ON_A_PAGE
    for block in _blocks(layout, widths):
        own = [widths[column] for column in block]
        for part, n_lines in _parts(layout.columns(block), own):
            if n_lines > room and pages[-1]:
                pages.append([])
                room = _LINES_ON_A_PAGE
            pages[-1].append(_tabular(part, own, fills_page))
            room -= n_lines
    floats = []
    for number, tabulars in enumerate(pages):
        lines = [r"\begin{table}[htbp]", r"\centering"]
        if caption and not number:
            lines.append(rf"\caption{{{latex_text(caption)}}}")
            lines += [rf"\label{{{label}}}"] * bool(label)
        elif caption:
            lines.append(r"\tablename~\thetable, continued.\par")
        lines.append(
            rf"\smallskip\footnotesize\setlength{{\tabcolsep}}{{{3 if fills_page else 6}pt}}"
        )
        lines.append("\n\\par\\medskip\n".join(tabulars))
        if notes and number == len(pages) - 1:
            text = r"\raggedright " * fills_page + latex_text(" ".join(notes))
            lines.append(rf"\par\smallskip{{{text}\par}}")
        lines.append(r"\end{table}")
        if number % _MOST_WAITING_FLOATS == _MOST_WAITING_FLOATS - 1:
            lines.append(r"\clearpage")
        floats.append("\n".join([*lines, ""]))
    return "\n".join(floats)


def _width(cell: Cell) -> float:
    """Points, erring on the wide side: Computer Modern is broad, and broader in bold."""
    own = 72 * text_width(cell.text, 8.7 if cell.latex.startswith("$") else 9.5)
    own = own * (1.15 if cell.bold else 1) + 4 * cell.text.startswith("-")
    own += 2 * sum(map(cell.text.count, "<>&%$_"))
    return max(own, _width(cell.aside) + 4 if cell.aside else 0)


def _heading_width(cell: Cell, tight: bool) -> float:
    if not tight or cell.latex.startswith("$"):
        return min(_width(cell), _WIDEST_HEADING)
    longest_word = max(_width(Cell(word)) for word in re.split("(?<=[ _-])", cell.text))
    return min(max(longest_word, _width(cell) / 3), _WIDEST_HEADING)


def _widths(layout: Layout, tight: bool) -> Widths:
    """Of the columns. Long names wrap and, if the table is `tight`, so do short headings."""
    widest = _WIDEST_TIGHT_TEXT if tight else _WIDEST_TEXT
    widths = [
        max([_heading_width(heading, tight), 1, *(min(_width(cell), widest) for cell in cells)])
        for heading, *cells in zip(layout.headings, *layout.rows, strict=True)
    ]
    for cell, start, stop in _spans(layout):
        widths[stop - 1] += max(_heading_width(cell, tight) - _total(widths[start:stop]), 0)
    return widths


def _total(widths: Widths) -> float:
    return sum(widths) + _COLUMN_GAP * (len(widths) - 1)


def _spans(layout: Layout) -> list[tuple[Cell, int, int]]:
    edges = pairwise(accumulate((cell.span for cell in layout.spanners), initial=0))
    return [(cell, *ends) for cell, ends in zip(layout.spanners, edges, strict=True)]


def _blocks(layout: Layout, widths: Widths) -> list[list[int]]:
    """The columns of each block: those that name the rows, and an even share of the others."""
    labels, others = list(range(layout.n_labels)), range(layout.n_labels, len(widths))
    room = _PAGE_WIDTH - _total(widths[: layout.n_labels])

    def needs(columns: list[int]) -> float:
        return sum(widths[column] + _COLUMN_GAP for column in columns)

    units = []
    spanned = [[c for c in others if start <= c < stop] for _, start, stop in _spans(layout)]
    for together in spanned or [[column] for column in others]:
        units += [together] if needs(together) <= room else [[column] for column in together]
    share = needs(list(others)) / max(ceil(needs(list(others)) / max(room, 1)), 1)
    blocks: list[list[int]] = [[]]
    for unit in units:
        if blocks[-1] and (needs(blocks[-1]) >= share or needs(blocks[-1] + unit) > room):
            blocks.append([])
        blocks[-1] += unit
    return [labels + block for block in blocks]


def _parts(layout: Layout, widths: Widths) -> list[tuple[Layout, int]]:
    """The rows in runs that fit on a page, each with its number of lines."""
    above = [_lines(cell, _total(widths[start:stop])) for cell, start, stop in _spans(layout)]
    overhead = 3 + max(map(_lines, layout.headings, widths)) + max(above, default=0)
    parts: list[list[Section]] = [[]]
    heights = [overhead]
    for section in layout.sections:
        title = 2 * (section.title is not None)
        needs = [max(map(_lines, row, widths)) for row in section.rows]
        if parts[-1] and heights[-1] + title + sum(needs) > _LINES_ON_A_PAGE:
            parts.append([])
            heights.append(overhead)
        parts[-1].append(replace(section, rows=[]))
        heights[-1] += title
        for row, need in zip(section.rows, needs, strict=True):
            if heights[-1] + need > _LINES_ON_A_PAGE:
                parts.append([replace(section, rows=[])])
                heights.append(overhead + title)
            parts[-1][-1].rows.append(row)
            heights[-1] += need
    return [(replace(layout, sections=p), n) for p, n in zip(parts, heights, strict=True)]


def _lines(cell: Cell, width: float) -> int:
    wraps = _width(cell) > width
    return (ceil(1.2 * _width(cell) / width) if wraps else 1) + (cell.aside is not None)


def _tabular(layout: Layout, widths: Widths, fills_page: bool) -> str:
    columns = "".join("r" if numeric else "l" for numeric in layout.numeric)
    kind, start = "tabular", "{@{}"
    if fills_page:
        kind, start = "tabular*", r"{\linewidth}{@{\extracolsep{\fill}}"
    lines = [rf"\begin{{{kind}}}{start}{columns}@{{\hspace{{3pt}}}}}}", r"\toprule"]
    if spans := _spans(layout):
        heads = [(c.span, _heading(c, _total(widths[i:j]), r"\centering")) for c, i, j in spans]
        lines.append(_line([rf"\multicolumn{{{span}}}{{c}}{{{text}}}" for span, text in heads]))
        lines.append(" ".join(rf"\cmidrule(l){{{i + 1}-{j}}}" for c, i, j in spans if c.text))
    sides = [r"\raggedleft" if numeric else r"\raggedright" for numeric in layout.numeric]
    lines += [_line(list(map(_heading, layout.headings, widths, sides))), r"\midrule"]
    for number, section in enumerate(layout.sections):
        if number:
            lines.append(r"\addlinespace")
        if section.title is not None:
            title = _boxed(section.title, rf"\itshape {section.title.latex}", _PAGE_WIDTH - 30)
            lines.append(_line([rf"\multicolumn{{{len(columns)}}}{{@{{}}l}}{{{title}}}"]))
        for row in section.rows:
            lines += _row(row, widths)
    return "\n".join([*lines, r"\bottomrule", rf"\end{{{kind}}}"])


def _row(row: Row, widths: Widths) -> list[str]:
    texts = [_boxed(cell, _styled(cell), width) for cell, width in zip(row, widths, strict=True)]
    # The closing parenthesis hangs outside, so that the digits stand under the estimate's.
    asides = [rf"({_styled(cell.aside)}\rlap{{)}}" if cell.aside else "" for cell in row]
    if not any(asides):
        return [_line(texts)]
    if _width(row[0]) <= widths[0]:
        return [_line(texts), _line(asides)]
    # Beside a name of several lines, a second row would stand far from the first.
    stack = r"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{}\\{}\end{{tabular}}"
    return [_line([stack.format(t, a) if a else t for t, a in zip(texts, asides, strict=True)])]


def _styled(cell: Cell) -> str:
    text = cell.latex
    if cell.bold:
        is_number = re.fullmatch(r"\$-?[0-9][^$]*\$", text)
        text = rf"$\mathbf{{{text[1:-1]}}}$" if is_number else rf"\textbf{{{text}}}"
    if cell.marks:
        text += rf"\rlap{{\textsuperscript{{{latex_text(cell.marks)}}}}}"
    return text


def _heading(cell: Cell, width: float, shape: str) -> str:
    return _boxed(cell, cell.latex, width, shape, "b")


def _boxed(
    cell: Cell, text: str, width: float, shape: str = r"\raggedright\hangindent=1em", at: str = "t"
) -> str:
    if _width(cell) <= width + 0.01:
        return text
    # A long name may have no spaces to break at.
    text = re.sub(r"(\\_|[=,/])(?=[A-Za-z])", r"\1\\hspace{0pt}", text)
    return rf"\parbox[{at}]{{{ceil(width)}pt}}{{{shape}\strut\hspace{{0pt}}{text}\strut}}"


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
