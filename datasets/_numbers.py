"""Numbers and missing values as people write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache

from ._file_rows import Column, GapMark, StoredNumber, Uncalculated

DASHES = {"-", "--", "\u2013", "\u2014"}
_MISSING = DASHES | {
    *("", ".", "..", "...", "\u2026", ":", "?", "\\n", "<na>", "#n/a", "#na", "#nv", "k.a."),
    *("na", "n/a", "n.a.", "n.a", "nan", "nd", "n.d.", "null", "none", "missing"),
}
# Eurostat's letters, the bracketed ones of other offices, and footnote marks. 12 k is no flag.
_FLAGGED = re.compile(
    r"(:|\d[\d.,' ]*?)(?: [bcdefnprsuz]{1,3}| ?[PER]|[per]| ?\([a-z]\)| ?\[[a-z]\]| ?[*†‡]{1,2})"
    r"|(:)(?: ?[bcdefmnprsuz]{1,3}| ?@[A-Z])"
)
LARGEST_COUNT = 2**53  # Beyond this a float, which holds a series with gaps, loses digits.


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '_])\d{{3}}(?:(?P=mark)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}" if decimal == "." else "(?!)"
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d{{1,3}})?"
    return re.compile(rf"[+-]?(?:{plain}|(?:{grouped}|{lakhs})(?:[{decimal}]\d*)?)", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or type(cell) is GapMark


def without_flag(cell: str) -> str:
    """12 for "12 p", where the letter says that the count is provisional."""
    match = _FLAGGED.fullmatch(cell) if len(cell) < 30 else None
    return match[1] or match[2] if match else cell


def is_number(cell: str) -> bool:
    return (cell.isascii() and cell.isdigit() and len(cell) <= 100) or bool(readings(cell))


def readings(cell: str) -> dict[str, Decimal]:
    """The cell's value under each decimal mark that makes it a number."""
    if isinstance(cell, StoredNumber):
        return dict.fromkeys(".,", Decimal(cell)) if math.isfinite(float(cell)) else {}
    return _text_readings(cell) if len(cell) <= 100 and not cell[:1].isalpha() else {}


@lru_cache(maxsize=4096)
def _text_readings(cell: str) -> dict[str, Decimal]:
    # Compatibility forms would turn a footnote mark, as in 12², into another digit.
    if not cell.isascii() and any(unicodedata.category(each) == "No" for each in cell):
        return {}
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2019", "'")
    return {
        mark: Decimal(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def whole_number(cell: str) -> int | None:
    """The integer that a cell such as 12, 12.0 or 1.2e1 stands for, if there is just one."""
    if cell.isascii() and cell.isdigit() and len(cell) < 16:
        return int(cell)
    values = set(readings(cell).values())
    if len(values) == 1 and is_count(abs(value := values.pop())) and abs(value) <= LARGEST_COUNT:
        return int(value)
    return None


def is_count(value: Decimal) -> bool:
    return value >= 0 and value == value.to_integral_value()


def shown_decimal(columns: Iterable[Column]) -> str | None:
    """The decimal mark, if some cells can be read one way only and all of those agree."""
    cells = {cell for column in columns for cell in column.sample if type(cell) is str}
    marked = (cell for cell in cells if not cell.isdigit())
    marks = {next(iter(values)) for cell in marked if len(values := readings(cell)) == 1}
    return marks.pop() if len(marks) == 1 else None


def mostly(column: Column, test: Callable[[str], object]) -> bool:
    """Whether most of the cells that are not missing pass a test."""
    votes = zip(column.sample, column.frequencies, strict=True)
    return sum(n if test(cell) else -n for cell, n in votes if not is_missing(cell)) > 0


def in_plain_digits(column: Column) -> Column:
    """A spreadsheet may show the code 202401 as 202 401 or as 2.02401E+05."""
    if not any(len(c) > 4 and not c.isdigit() and whole_number(c) for c in column.values[:20]):
        return column
    return replace(column, values=[str(whole_number(cell) or cell) for cell in column.values])


def holds_numbers(column: Column) -> bool:
    return any(is_number(without_flag(c)) or isinstance(c, Uncalculated) for c in column.sample)
