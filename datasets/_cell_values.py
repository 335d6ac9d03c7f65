"""Counts and covariates from the cells of a column."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Floats
from ._file_rows import Column, GapMark, Uncalculated, listed, option, warn
from ._numbers import (
    DASHES,
    LARGEST_COUNT,
    holds_numbers,
    is_count,
    is_missing,
    is_number,
    readings,
    shown_decimal,
    without_flag,
)

EMPTY = -1.0  # An empty cell or an absent row, until it is known whether that is a gap or a zero.

_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_PLAIN_DECIMAL = re.compile(r"-?\d{1,20}\.\d{1,20}", re.ASCII)
_HIDDEN = re.compile(
    r"[*^~]{1,3}|(?:<=?|≤|less than|under) ?\d\d?|[01] ?(?:-|\u2013|to) ?\d\d?|[\[(]?[xcsd][\])]?"
    r"|(?:data )?(?:suppressed|masked|redacted|withheld|confidential)|supp\.?|n\.?p\.?",
    re.IGNORECASE,
)


def looks_hidden(cell: str) -> bool:
    """How publishers hide a small count, so that nobody can be identified."""
    return bool(_HIDDEN.fullmatch(cell))


def is_truth(cell: str) -> bool:
    return cell.lower() in _TRUTH


def hidden_counts(columns: Sequence[Column]) -> str:
    """A sentence on the marks in these columns that hide counts; empty if there are none."""
    cells = (cell for column in columns for cell in column.values if type(cell) is str)
    marks = list(dict.fromkeys(filter(looks_hidden, cells)))[:20]
    return bool(marks) * (
        f" Small counts seem to be hidden as {listed(marks)}. To read those as gaps, which raises "
        f"the mean, give {option('missing', marks)}."
    )


def parse_counts(
    columns: Sequence[Column], decimal: str | None, file_mark: str | None, empty_is_zero: bool
) -> list[Floats]:
    """Each column's counts, with NaN at a marked gap and `EMPTY` at an empty cell."""
    notes: dict[str, tuple[Column, int]] = {}
    parsed = []
    for column in columns:
        mark = decimal or shown_decimal([column]) or file_mark
        values = []
        for code, cell in enumerate(column.values):
            if cell.isdigit() and cell.isascii() and len(cell) < 16 and type(cell) is not GapMark:
                values.append(float(cell))
                continue
            value, note = _count(columns, column, code, mark, empty_is_zero)
            values.append(value)
            if note:
                notes.setdefault(note, (column, code))
        parsed.append(np.array(values)[column.codes])
    for note, (column, code) in notes.items():
        warn(column.say(column.row_of(code), note))
    return parsed


def _count(
    columns: Sequence[Column], column: Column, code: int, mark: str | None, empty_is_zero: bool
) -> tuple[float, str]:
    """A cell's value, and what the user should know about it."""
    cell, note = column.values[code], ""
    if isinstance(cell, GapMark):
        if looks_hidden(cell):
            note = (
                "and cells like it were read as gaps. If they hide small counts, leaving those "
                "out raises the mean."
            )
        return math.nan, note
    if cell in DASHES and not empty_is_zero:
        note = f"was read as a gap. If a dash means none, give {option('absent', 'zero')}."
    if cell in DASHES or not cell:
        return EMPTY, note
    if (bare := without_flag(cell)) != cell:
        cell, note = bare, "has a flag after its value. Such flags were dropped."
    if is_missing(cell):
        return math.nan, note
    if looks_hidden(cell):
        raise column.error(column.row_of(code), f"is not a number.{hidden_counts(columns)}")
    value = _number(column, code, cell, mark)
    if value < 0:
        problem = f"is negative, so it is not a count. If it marks a gap, give {_as_gap(cell)}."
    elif not is_count(value):
        problem = "is fractional, so it is not a count."
    elif value > LARGEST_COUNT:
        problem = "is too large for a count."
    else:
        return float(value), note
    raise column.error(column.row_of(code), problem)


def _as_gap(cell: str) -> str:
    return option("missing", [cell]) if len(cell) <= 60 else "it to --missing (missing=)"


def parse_covariate(column: Column, decimal: str | None) -> Any:
    """Numbers, with yes and no as 1 and 0; or categories, if the cells are words."""
    present = [cell for cell in column.values if not is_missing(cell)]
    if not any(is_number(cell) or isinstance(cell, Uncalculated) for cell in present) and not all(
        cell.lower() in _TRUTH for cell in present
    ):
        # "None" is as good a category as any, as in a column of holidays.
        names = [c if c.lower() == "none" or not is_missing(c) else None for c in column.values]
        return pd.Categorical(names)[column.codes]
    values = []
    for code, cell in enumerate(column.values):
        if is_missing(cell):
            values.append(math.nan)
        elif decimal == "." and _PLAIN_DECIMAL.fullmatch(cell):
            values.append(float(cell))
        elif cell.lower() in _TRUTH:
            values.append(_TRUTH[cell.lower()])
        else:
            values.append(float(_number(column, code, cell, decimal)))
        if math.isinf(values[-1]):
            raise column.error(column.row_of(code), "is too large.")
    return np.array(values)[column.codes]


def _number(column: Column, code: int, cell: str, decimal: str | None) -> Decimal:
    values = readings(cell)
    if not values:
        problem = f"is text, not a number. Correct it or, if it marks a gap, give {_as_gap(cell)}."
        if not holds_numbers(column):
            problem = (
                "is text, not a number. If each row is one event, count them with "
                f"{option('count_events', 'day')}."
            )
    elif decimal is not None:
        if decimal in values:
            return values[decimal]
        problem = f"is not a number with {decimal!r} as decimal mark (--decimal, decimal=)."
    elif len(set(values.values())) == 1:
        return next(iter(values.values()))
    else:
        problem = (
            f"is {values['.']} if the decimal mark is a point and {values[',']} if it is a comma. "
            "Say which with --decimal . or --decimal , (decimal=)."
        )
    raise column.error(column.row_of(code), problem)
