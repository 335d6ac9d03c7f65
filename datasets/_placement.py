"""Place rows on a regular time index, oldest first, with room for absent dates."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common.arrays import Integers
from .._series import TimeLabelError, Timeline, find_spacing, whole_days
from ._file_rows import Column, option
from ._row_times import IN_FILE_ORDER
from ._source import cell_limit

_MOST_STEPS_PER_ROW = 10
_PERIODS = {1: "M", 3: "Q", 12: "Y"}


class Placement(NamedTuple):
    """A regular index, and the position in it of each row of the file."""

    labels: Any
    positions: Integers


def place_rows(column: Column, times: Any, absent: str | None, as_events: str) -> Placement:
    """Rows may share a time. `as_events` is the advice for times that have no spacing at all."""
    rows, distinct = times.factorize(sort=True)
    distinct = _in_calendar_units(distinct)

    def error(at: int, problem: str, remedy: str) -> ValueError:
        row, previous = ((rows == code).argmax() for code in (at, at - 1))
        return column.error(row, f"{problem} line {column.lines[previous]}. {remedy}")

    try:
        step, steps = find_spacing(distinct, sparse=absent is not None)
    except TimeLabelError as uneven:
        remedy = as_events if are_scattered(distinct) else "Correct the dates."
        if _is_nearly_even(times):
            remedy = f"Correct the dates. {IN_FILE_ORDER}"
        raise error(uneven.at, str(uneven), _or_zeros(distinct, remedy, as_events)) from None
    if steps[-1] > _MOST_STEPS_PER_ROW * len(steps):
        jumps = np.diff(steps)
        at, is_stray = int(jumps.argmax()) + 1, jumps.max() > 0.9 * steps[-1]
        has_clock = _has_clock(distinct)
        if absent is None or (is_stray and len(steps) > 4) or steps[-1] > cell_limit():
            is_scattered = are_scattered(distinct)
            remedy = as_events if is_scattered and not is_stray else "Correct the dates."
            remedy = remedy if is_stray else _or_zeros(distinct, remedy, as_events, always=True)
            raise error(at, "comes very long after", remedy)
        if has_clock and are_scattered(distinct) and step.nanos <= 60e9:
            raise error(at, "comes very long after", as_events)
    if absent == "zero" and isinstance(distinct, pd.PeriodIndex) and step ** (len(steps) - 1) < 100:
        step, steps = 1, steps * step  # So few rows can be two or three periods apart by chance.
    return Placement(_labels(distinct, step, int(steps[-1]) + 1), steps[rows])


def _or_zeros(times: Any, remedy: str, as_events: str, always: bool = False) -> str:
    if _has_clock(times) or not (always or remedy == as_events):
        return remedy
    advice = f"If the rows are counts and absent dates mean none, give {option('absent', 'zero')}."
    return f"{advice} {remedy}" if remedy == as_events else advice


def _has_clock(times: Any) -> bool:
    return isinstance(times, pd.DatetimeIndex) and whole_days(times) is None


def _ticks(times: Any) -> Integers:
    return times.to_numpy() if times.dtype.kind == "i" else times.asi8


def are_scattered(times: Any) -> bool:
    """No step between the times is the usual one."""
    _, frequencies = np.unique(np.diff(_ticks(times)), return_counts=True)
    return len(times) > 4 and 3 * frequencies.max() < len(times)


def _is_nearly_even(times: Any) -> bool:
    """Whether times rise with no room for an absent row, like the 1st and 16th of each month."""
    steps = np.diff(_ticks(times))
    return len(steps) > 3 and steps.min() > 0 and steps.max() < 1.4 * steps.min()


def _in_calendar_units(times: Any) -> Any:
    """Months for dates that are one day of each; numbers for weeks that restart each 1 January."""
    if not isinstance(times, pd.DatetimeIndex) or (days := whole_days(times)) is None:
        return times
    months, steps = (
        days.to_period("M"),
        np.diff(days.to_numpy().astype("datetime64[D]")).astype(int),
    )
    if months.is_unique:
        to_end = days.days_in_month - days.day
        # The first or last working day of a month wanders; so does every 28th or 30th day.
        spread = 4 if len(days) > 3 and np.gcd.reduce(steps) < 7 else 0
        if np.ptp(days.day) <= spread or to_end.max() <= spread:
            return months
    from_new_year = (days.day_of_year % 7 == 1) & (days.day_of_year < 365)
    if len(days) > 8 and (steps % 7).any() and from_new_year.all():
        return pd.Index(52 * days.year.astype(np.int64) + days.day_of_year // 7)
    clock = pd.Series(times - times.normalize()).mode()[0]
    is_shifted = ((times - times.normalize()) != clock).any()
    return (times - clock).round("D") + clock if is_shifted else times


def _labels(times: Any, step: Any, length: int) -> Any:
    first = times[0]
    if isinstance(times, pd.DatetimeIndex):
        step = pd.offsets.Day(7 * step.n) if isinstance(step, pd.offsets.Week) else step
        return Timeline(first, step).labels(length).as_unit("us")
    if not isinstance(times, pd.PeriodIndex):
        return pd.RangeIndex(length)
    is_monthly = times.freqstr == "M"
    if step == 1 or (is_monthly and step in _PERIODS):
        return Timeline(first.asfreq(_PERIODS[step]) if is_monthly else first, 1).labels(length)
    start = first.start_time.as_unit("us")
    frequency = f"{step}MS" if is_monthly else f"{step}W-{start.day_name()[:3].upper()}"
    return pd.date_range(start, periods=length, freq=frequency, unit="us")
