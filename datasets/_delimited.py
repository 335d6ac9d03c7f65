"""Rows from delimited text, and the choice of separator."""

import csv
import io
import re
from collections import Counter
from dataclasses import replace
from itertools import repeat
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from .._series import read_moment
from ._file_rows import Rows, shown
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
_MANY_LINES = 5000
_SAMPLE_ROWS = 300
_SAMPLE_CHARACTERS = 30_000


def text_rows(text: str, separator: str | None, decimal: str | None) -> tuple[Rows, str]:
    """The rows, and the separator that split them."""
    if sum(map(text.count, "\n,;\t|")) > cell_limit():
        raise too_large("The file")
    lines = (re.sub(r"(?m)^```.*", "", text) if "```" in text else text).split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        lines[0], separator = "", separator or declared[1]
    separator = _detect(lines, decimal) if separator is None else _NAMED.get(separator, separator)
    if len(separator) != 1 or separator in '"\r\n':
        raise ValueError(
            "--separator (separator=) takes one character, 'tab', 'space' or 'none', "
            f"not {separator!r}."
        )
    rows = _split(lines, separator)
    _check_quotes(rows, separator)
    if separator == " ":
        _check_no_cell_vanished(rows)
    return rows, separator


def _split(lines: list[str], separator: str) -> Rows:
    is_long = len(lines) > _MANY_LINES and separator in ",;\t|"
    rows = _split_plain("\n".join([*lines, ""]), separator) if is_long else None
    rows = _split_quoted(lines, separator) if rows is None else rows
    if "".join(rows.values).isascii() and list(map(str.strip, rows.values)) == rows.values:
        return rows
    return rows.mapped(lambda cell: cell.strip().strip("\u200b\ufeff"))


def _split_plain(text: str, separator: str) -> Rows | None:
    """Several times faster than the csv module; None unless quotes only enclose whole cells."""
    if "\n " in text and re.search(r"\n +\n", text):
        return None
    characters = np.frombuffer(text.encode(errors="replace"), dtype=np.uint8).copy()
    is_end = (characters == ord(separator)) | (characters == ord("\n"))
    if '"' in text:
        is_quote = characters == ord('"')
        quotes, is_quoted = np.flatnonzero(is_quote), np.logical_xor.accumulate(is_quote)
        if (characters[is_quoted] == ord("\n")).any():
            return None
        if not (is_end[quotes[::2] - 1].all() and is_end[quotes[1::2] + 1].all()):
            return None
        is_end &= ~is_quoted
    ends = np.flatnonzero(is_end)
    last_cells = np.flatnonzero(characters[ends] == ord("\n"))
    widths = np.diff(last_cells, prepend=-1)
    is_empty = np.diff(ends[last_cells], prepend=-1) == 1
    characters[ends] = ord("\n")
    codes, values = _distinct_lines(b"\n" + characters.tobytes().translate(None, b'"'))
    starts, lines = last_cells + 1 - widths, np.arange(1, len(widths) + 1)
    return Rows(values.tolist(), codes[1:].astype(np.int32), starts, widths * ~is_empty, lines)


def _distinct_lines(content: bytes) -> Any:
    """The code of each line and the distinct lines, for text without quotes."""
    sample = content[: 2**19].split(b"\n")
    if 4 * len(set(sample)) >= len(sample):
        return pd.factorize(np.array(content.decode().split("\n"), dtype=object)[:-1])
    # Where cells repeat, pandas finds the categories without making a string of each.
    options: Any = {"na_filter": False, "skip_blank_lines": False, "low_memory": False}
    options |= {"sep": '"', "quoting": csv.QUOTE_NONE, "dtype": "category"}
    return pd.read_csv(io.BytesIO(b"cell\n" + content), **options)["cell"].factorize()


def _split_quoted(lines: list[str], separator: str) -> Rows:
    trimmed = map(
        add, map(str.strip, lines, repeat(None if separator == " " else " ")), repeat("\n")
    )
    reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True)
    try:
        rows = Rows.of(reader)
    except csv.Error:
        raise ValueError(
            f"Line {reader.line_num} has a very long cell, or follows a quote never closed."
        ) from None
    if len(rows) < len(lines):  # Quoted cells hold line breaks.
        breaks = np.array([value.count("\n") for value in rows.values])[rows.codes]
        rows = replace(rows, lines=rows.lines + np.r_[0, breaks.cumsum()][rows.starts])
    return rows


def _check_quotes(rows: Rows, separator: str) -> None:
    """A stray quote would swallow the rows after it."""
    broken = [code for code, cell in enumerate(rows.values) if "\n" in cell]
    width = np.median(rows.widths) if broken else 0
    for code in broken:
        later = [line.split(separator) for line in rows.values[code].split("\n")[1:]]
        if any(2 * len(cells) > width and any(map(is_value, cells)) for cells in later):
            at = np.searchsorted(rows.starts, (rows.codes == code).argmax(), side="right") - 1
            raise ValueError(
                f"Line {rows.lines[at]} opens a quote that runs over later rows: "
                f"{shown(rows.values[code])}. Close or remove it."
            )


def _check_no_cell_vanished(rows: Rows) -> None:
    """Between spaces an empty cell leaves no trace, and its neighbour would take its place."""
    words_so_far = np.r_[0, np.array([not is_value(c) for c in rows.values])[rows.codes].cumsum()]
    has_words = words_so_far[rows.starts + rows.widths] > words_so_far[rows.starts]
    data = rows.take((rows.widths > 0) & ~has_words)
    for row in data.take(data.widths < data.widths.max(initial=0)):
        only_date = len(row.cells) == 1 and not is_number(row.cells[0])
        if not only_date:
            raise ValueError(
                f"Line {row.line}: {shown(' '.join(row.cells))} has fewer cells than other rows, "
                "and spaces do not show which is empty. Write NA there, or give --separator "
                "(separator=)."
            )


class _Trial:
    """How well a separator splits the start of the file."""

    def __init__(self, lines: list[str], separator: str) -> None:
        rows = [row for row in _split(lines, separator) if row.cells]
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


def _is_one_date(line: str) -> bool:
    """A date with spaces in it, which cannot be a year and a month beside a count."""
    return bool(re.search(r":|^[^\W\d].* \d{4}$|^\d\d? [^\W\d]", line) and read_moment(line))


def _detect(lines: list[str], decimal: str | None) -> str:
    """Choose the separator that leaves the most digits inside numbers and dates."""
    first = next((at for at, line in enumerate(lines) if re.search(r"\d", line)), 0)
    skipped = max(first - _SAMPLE_ROWS // 2, 0)
    sample = lines[skipped : skipped + 2 * _SAMPLE_ROWS]
    sizes = np.cumsum([len(line) for line in sample])
    sample = sample[: max(int((sizes < _SAMPLE_CHARACTERS).sum()), first - skipped + 12)]
    if (filled := [line for line in lines[first : first + 50] if line]) and all(
        _is_one_date(line.strip('" ')) for line in filled
    ):
        return _ONE_COLUMN
    lines = [""] * skipped + sample
    trials = [trial for mark in "\t;|, " if (trial := _Trial(lines, mark)).splits]
    if any(
        trial.fits_header or (trial.even and trial.separator == "\t")
        for trial in trials
        if trial.separator != " "
    ):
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
