"""The time of each row, from the columns that tell it."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Integers
from .._series import (
    DAY_CODE,
    PERIOD_CODE,
    SPLIT_YEAR,
    UNIX_TIME,
    YEAR,
    DateOrderError,
    DateStyle,
    TimeLabelError,
    UnknownDateError,
    are_split_years,
    combined,
    dates_from_parts,
    first_rows,
    n_repeats,
    read_dates,
    read_moment,
    read_part,
    time_role,
)
from ._file_rows import Column, option
from ._numbers import in_plain_digits, is_number, mostly, whole_number
from ._time_columns import TimeColumns, is_coded_time, matches

IN_FILE_ORDER = (
    f"If the rows are equally spaced and none is absent, {option('date_column', 'none')} takes "
    "them as they stand."
)
_BOUNDS = {
    "year": (0, 2999),
    "quarter": (1, 4),
    "month": (1, 12),
    "week": (0, 53),
    "day": (1, 366),
    "hour": (0, 24),
}
_ORDER_OPTIONS = {
    "day": "--dayfirst (dayfirst=True)",
    "month": "--monthfirst (dayfirst=False)",
    "year": "--yearfirst (yearfirst=True)",
}


def joined(columns: list[Column]) -> Column:
    """One column that shows the cells of several, for reading them together and for messages."""
    if len(columns) == 1:
        return columns[0]
    codes = combined([column.codes for column in columns])
    rows = first_rows(codes)
    cells = zip(
        *([c.values[code] for code in c.codes[rows].tolist()] for c in columns), strict=True
    )
    return replace(columns[0], values=list(map(" ".join, cells)), codes=codes)


def read_row_times(columns: TimeColumns, style: DateStyle) -> Any:
    """Dates, weekly periods, or integers that count steps."""
    first = next(iter(columns.values()))
    if "countdown" in columns:
        return pd.Index(np.arange(len(first), 0, -1))
    if "step" in columns and _are_steps(first) and not (style.sparse and matches(first, UNIX_TIME)):
        is_one_series = len(first.values) == len(first)
        return steps_in_season(first) if is_one_series else pd.Index(part_numbers(first, "step"))
    style = replace(style, heading=" ".join(column.heading for column in columns.values()))
    try:
        if "year" in columns:
            return _from_parts(columns, style)
        return _from_dates(columns, style)
    except TimeLabelError as error:
        column = joined(list(columns.values()))
        raise column.error(error.at, f"{error}{_remedy(error, column)}") from None


def _are_steps(column: Column) -> bool:
    if mostly(column, read_part):
        return True
    if not mostly(column, lambda cell: whole_number(cell) is not None):
        return False
    if any(cell.isdigit() and len(cell) < 4 for cell in column.values):
        return True
    has_fractions = any(re.fullmatch(rf"{YEAR}\.\d*[1-9]\d*", cell) for cell in column.sample)
    is_dated = has_fractions or matches(column, f"{YEAR}|{PERIOD_CODE}|{DAY_CODE}")
    return not is_dated and not is_coded_time(replace(column, heading=""))


def _remedy(error: TimeLabelError, column: Column) -> str:
    if isinstance(error, DateOrderError):
        return f" Say which with {' or '.join(_ORDER_OPTIONS[order] for order in error.orders)}."
    if not column[error.at].strip():
        return " Give the row its date, or remove it."
    if not isinstance(error, UnknownDateError):
        return ""
    # File order is safe only where no date can be read, none repeats and the years never fall.
    years = [re.search(YEAR, cell) for cell in column.values]
    years = [int(year[0]) for year in years if year]
    in_order = len(years) == len(column) and years == sorted(years) and years[0] < years[-1]
    is_safe = in_order and not any(read_moment(c) or is_number(c) for c in column.sample)
    return " Write it as 2024-01-31." + f" {IN_FILE_ORDER}" * is_safe


def _from_dates(columns: TimeColumns, style: DateStyle) -> Any:
    date = in_plain_digits(next(iter(columns.values())))
    if "clock" in columns:
        date = replace(date, values=[re.sub("[ T]00:00:00$", "", cell) for cell in date.values])
        clock = columns["clock"]
        if not mostly(date, read_moment):  # Serial days and 20240131 are read on their own.
            days = read_dates(date.values, date.codes, style)[first_rows(date.codes)]
            date = replace(date, values=list(days.strftime("%Y-%m-%d")))
        date = joined([date, clock])
    labels = read_dates(date.values, date.codes, style)
    if isinstance(labels, pd.DatetimeIndex):
        years, months = np.divmod(labels.to_numpy().astype("datetime64[M]").astype(np.int64), 12)
        _check_years_turn_in_january(date, years + 1970, months + 1, "month")
    if "hour" in columns and isinstance(labels, pd.DatetimeIndex):
        return labels + _bounded(columns["hour"], "hour").astype("timedelta64[h]")
    return labels


def _from_parts(columns: TimeColumns, style: DateStyle) -> Any:
    year = columns["year"]
    if len(columns) == 1 and "" in year.values:
        raise TimeLabelError("is not a year.", year.row_of(year.values.index("")))
    is_split = are_split_years([cell for cell in year.values if cell])
    if is_split:
        years = [SPLIT_YEAR.sub(r"\1", cell) for cell in year.values]
        columns = columns | {"year": replace(year, values=years)}
    parts = {role: _bounded(column, role) for role, column in columns.items()}
    if is_split and len(parts) > 1:
        part = list(parts.values())[1]
        if (turn := turn_of_year(part)) is None:
            raise year.error(
                0, "spans two years, and the rows do not show where the second begins."
            )
        parts["year"] = parts["year"] + (part < turn)
    elif len(parts) > 1 and (role := list(parts)[1]) != "day":
        _check_years_turn_in_january(year, parts["year"], parts[role], role)
    return dates_from_parts(parts, style)


def _check_years_turn_in_january(column: Column, years: Any, parts: Any, role: str) -> None:
    """April to March under one year would be sorted with its last months first."""
    firsts = np.flatnonzero(np.diff(100 * years + parts, prepend=-1))
    last = {"quarter": 4, "month": 12, "week": 52}[role]
    for rows in (firsts, firsts[::-1]) if len(firsts) > 3 else ():
        part, year = parts[rows], years[rows]
        is_next, is_same_year = np.diff(part) == 1, np.diff(year) == 0
        wraps = is_same_year & (part[1:] == 1) & (part[:-1] >= last)
        if (
            role == "week"
        ):  # Weeks 1 and 53 may stand beside the calendar year of one of their days.
            wraps &= np.r_[False, is_same_year[:-1]] & np.r_[is_same_year[1:], False]
        if not wraps.any() or (is_next | wraps).mean() < 0.75:
            continue
        # A panel wraps too, from one series to the next, but then its times repeat within a year.
        year_turns_late = is_next & (np.diff(year) == 1) & (part[1:] > 1 + (role == "week"))
        stretches = np.r_[0, (~is_same_year).cumsum()]
        if (year_turns_late & (part[1:] < 52)).any() or not n_repeats([stretches, part]):
            raise column.error(
                int(rows[wraps.argmax() + 1]),
                f"has {role} 1 after the last {role} of the same year. Correct the year or, in a "
                "column of its own, write a financial year or a season as 2023/24.",
            )


def turn_of_year(parts: Integers) -> int | None:
    """The month or week with which a season starts, if they first appear as 40, ..., 52, 1, ..."""
    order = pd.unique(parts[parts != 53])
    steps = np.diff(order)
    is_rotated = (steps < 0).sum() == 1 and order[-1] < order[0] and np.median(steps) > 0
    return int(order[0]) if is_rotated else None


def steps_in_season(column: Column) -> Any:
    """Numbers that rise through weeks 40 to 52 and on through 1 to 20."""
    numbers = part_numbers(column, "step")
    turn = turn_of_year(numbers) if time_role(column.heading) in ("week", "month") else None
    return pd.Index(numbers if turn is None else numbers + numbers.max() * (numbers < turn))


def _bounded(column: Column, role: str) -> Integers:
    numbers, (lowest, highest) = part_numbers(column, role), _BOUNDS[role]
    if (faulty := (numbers < lowest) | (numbers > highest)).any():
        raise column.error(int(faulty.argmax()), f"is no {role}. Correct it, or remove the row.")
    return numbers


def part_number(cell: str) -> int | None:
    part = read_part(cell)
    return whole_number(cell.rstrip(".")) if part is None else part[1]


def part_numbers(column: Column, role: str) -> Integers:
    numbers = pd.Series(np.array([part_number(c) for c in column.values], float)[column.codes])
    if role == "year":  # Printed tables give each year once.
        numbers = numbers.mask(column.where(lambda cell: not cell), numbers.ffill())
    if numbers.hasnans:
        at = int(numbers.isna().argmax())
        raise column.error(at, f"is not a {role} number. Correct it, or remove the row.")
    return numbers.to_numpy(np.int64)
