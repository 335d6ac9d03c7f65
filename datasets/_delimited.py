"""Rows from delimited text, and the choice of separator."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from ._file_rows import Row, shown
from ._numbers import is_number
from ._source import cell_limit, too_large
from ._table_finder import is_value

_ONE_COLUMN = "\0"  # Decoded text never holds this.
_NAMED = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "comma": ",",
    "semicolon": ";",
    "none": _ONE_COLUMN,
}
_SAMPLE_ROWS = 300


def text_rows(text: str, separator: str | None, decimal: str | None) -> tuple[list[Row], str]:
    """The rows, and the separator that split them."""
    if sum(map(text.count, "\n,;\t|")) > cell_limit():
        raise too_large("The file")
    lines = ["" if line.startswith("```") else line for line in text.split("\n")]
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        lines[0], separator = "", separator or declared[1]
    separator = _detect(lines, decimal) if separator is None else _NAMED.get(separator, separator)
    if len(separator) != 1 or separator in '"\r\n':
        raise ValueError(
            "--separator (separator=) takes one character, 'tab', 'space' or 'none', "
            f"not {separator!r}."
        )
    rows = list(_split(lines, separator))
    _check_quotes(rows, separator)
    if separator == " ":
        _check_no_cell_vanished(rows)
    return rows, separator


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    trimmed = (line.strip(None if separator == " " else " ") + "\n" for line in lines)
    reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield Row(line, [cell.strip().strip("\u200b\ufeff") for cell in cells])
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"Line {line} has a very long cell, or a quote never closed.") from None


def _check_quotes(rows: list[Row], separator: str) -> None:
    """A stray quote would swallow the rows after it."""
    for row in rows:
        for cell in row.cells:
            if "\n" not in cell:
                continue
            if any(
                is_value(part) for line in cell.split("\n")[1:] for part in line.split(separator)
            ):
                raise ValueError(
                    f"Line {row.line} opens a quote that runs over later rows: {shown(cell)}. "
                    "Close or remove it."
                )


def _check_no_cell_vanished(rows: list[Row]) -> None:
    """Between spaces an empty cell leaves no trace, and its neighbour would take its place."""
    data = [row for row in rows if row.cells and all(map(is_value, row.cells))]
    width = max((len(row.cells) for row in data), default=0)
    for row in data:
        only_date = len(row.cells) == 1 and not is_number(row.cells[0])
        if len(row.cells) < width and not only_date:
            raise ValueError(
                f"Line {row.line}: {shown(' '.join(row.cells))} has fewer cells than other rows, "
                "and spaces do not show which is empty. Write NA there, or give --separator "
                "(separator=)."
            )


class _Trial:
    """How well a separator splits the start of the file."""

    def __init__(self, lines: list[str], separator: str) -> None:
        rows = list(islice((row for row in _split(lines, separator) if row.cells), _SAMPLE_ROWS))
        accepts = is_number if separator == _ONE_COLUMN else is_value
        data = [row for row in rows if any(map(accepts, row.cells))]
        widths = Counter(len(row.cells) for row in data)
        width = max(widths, key=lambda n: (widths[n], n), default=0)
        data = [row for row in data if len(row.cells) == width]
        self.separator = separator
        self.even = len(widths) == 1
        self.splits = width > 1
        self.first_line = data[0].line if data else 0
        self.digits = sum(
            sum(map(str.isdigit, cell)) for row in data for cell in row.cells if accepts(cell)
        )
        above = [row for row in rows if row.line < self.first_line]
        self.has_line_above = bool(above)
        self.fits_header = bool(above) and len(above[-1].cells) == width


def _detect(lines: list[str], decimal: str | None) -> str:
    """Choose the separator that leaves the most digits inside numbers and dates."""
    first = next((at for at, line in enumerate(lines) if re.search(r"\d", line)), 0)
    skipped = max(first - _SAMPLE_ROWS // 2, 0)
    lines = [""] * skipped + lines[skipped:]
    trials = [trial for mark in "\t;|, " if (trial := _Trial(lines, mark)).splits]
    if any(trial.fits_header for trial in trials if trial.separator != " "):
        trials = [trial for trial in trials if trial.separator != " "]
    if not trials:
        return _ONE_COLUMN
    best, whole = max(trials, key=lambda trial: trial.digits), _Trial(lines, _ONE_COLUMN)
    if best.digits > whole.digits or (best.fits_header and (best.even or best.separator != " ")):
        return best.separator
    # Each line is also one number, such as 3,0 or 1 234.
    if best.has_line_above or not best.even or (decimal and best.separator == ","):
        return _ONE_COLUMN
    mark = "space" if best.separator == " " else best.separator
    raise ValueError(
        f"Line {best.first_line}: {shown(lines[best.first_line - 1])} may be one number or "
        f"several columns. Say which with --separator none or --separator {mark} (separator=)."
    )
