"""Numbers and missing values as people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache

import numpy as np

from ._file_rows import Column, StoredNumber, warn

_DASHES = {"-", "--", "\u2013", "\u2014"}
_MISSING = _DASHES | {
    *("", ".", "..", "...", "\u2026", ":", "?", "\\n", "<na>", "#n/a", "#na", "#nv", "k.a."),
    *("na", "n/a", "n.a.", "n.a", "nan", "nd", "n.d.", "null", "none", "missing"),
}
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_LARGEST_COUNT = 2**53  # Beyond this a float, which holds a series with gaps, loses digits.


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '_])\d{{3}}(?:(?P=mark)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}" if decimal == "." else "(?!)"
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d{{1,3}})?"
    return re.compile(rf"[+-]?(?:{plain}|(?:{grouped}|{lakhs})(?:[{decimal}]\d*)?)", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return (cell.isascii() and cell.isdigit() and len(cell) <= 100) or bool(readings(cell))


def readings(cell: str) -> dict[str, Decimal]:
    """The cell's value under each decimal mark that makes it a number."""
    if isinstance(cell, StoredNumber):
        return dict.fromkeys(".,", Decimal(cell)) if math.isfinite(float(cell)) else {}
    return _text_readings(cell) if len(cell) <= 100 else {}


@lru_cache(maxsize=4096)
def _text_readings(cell: str) -> dict[str, Decimal]:
    # Compatibility forms would turn a footnote mark, as in 12², into another digit.
    if any(unicodedata.category(character) == "No" for character in cell):
        return {}
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2019", "'")
    return {
        mark: Decimal(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def whole_number(cell: str) -> int | None:
    """The integer that a cell such as 12, 12.0 or 1.2e1 stands for, if there is just one."""
    values = set(readings(cell).values())
    if len(values) == 1 and is_count(abs(value := values.pop())) and abs(value) <= _LARGEST_COUNT:
        return int(value)
    return None


def is_count(value: Decimal) -> bool:
    return value >= 0 and value == value.to_integral_value()


def shown_decimal(columns: Iterable[Column]) -> str | None:
    """The decimal mark, if some cells can be read one way only and all of those agree."""
    cells = {cell for column in columns for cell in column.cells if type(cell) is str}
    marks = {next(iter(values)) for cell in cells if len(values := readings(cell)) == 1}
    return marks.pop() if len(marks) == 1 else None


def parse_counts(column: Column, decimal: str | None) -> np.ndarray:
    """The counts as floats, NaN at gaps."""
    values = []
    for row in range(len(column.cells)):
        value = _parse(column, row, decimal)
        if value is not None and not (is_count(value) and value <= _LARGEST_COUNT):
            raise column.error(row, _why_no_count(value))
        values.append(math.nan if value is None else float(value))
    if dashes := [row for row, cell in enumerate(column.cells) if cell in _DASHES]:
        warn(str(column.error(dashes[0], "was read as a gap. Write 0 if a dash means none.")))
    return np.array(values)


def parse_covariate(column: Column, decimal: str | None) -> np.ndarray:
    values = []
    for row, cell in enumerate(column.cells):
        value = _TRUTH[cell.lower()] if cell.lower() in _TRUTH else _parse(column, row, decimal)
        values.append(math.nan if value is None else float(value))
        if math.isinf(values[-1]):
            raise column.error(row, "is too large.")
    return np.array(values)


def _why_no_count(value: Decimal) -> str:
    if value < 0:
        return "is negative, so it is not a count. If it marks a gap, leave the cell empty."
    return (
        "is too large for a count." if is_count(value) else "is fractional, so it is not a count."
    )


def _parse(column: Column, row: int, decimal: str | None) -> Decimal | None:
    cell = column.cells[row]
    if is_missing(cell):
        return None
    values = readings(cell)
    if not values:
        raise column.error(row, "is text, not a number. Correct it, or leave it empty for a gap.")
    if decimal is not None:
        if decimal not in values:
            raise column.error(
                row, f"is not a number with {decimal!r} as decimal mark (--decimal, decimal=)."
            )
        return values[decimal]
    if len(set(values.values())) > 1:
        raise column.error(
            row,
            f"is {values['.']} if the decimal mark is a point and {values[',']} if it is a comma. "
            "Say which with --decimal . or --decimal , (decimal=).",
        )
    return next(iter(values.values()))
