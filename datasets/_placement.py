"""Place rows on a regular time index, oldest first, with room for absent dates."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from ._file_rows import Column

IN_FILE_ORDER = "or take the rows as they stand with --date-column none (date_column='none')."
_MOST_STEPS_PER_ROW = 10


class Timeline(NamedTuple):
    """A regular index, and the position in it of each row of the file."""

    labels: pd.Index
    positions: np.ndarray

    def place(self, values: np.ndarray) -> np.ndarray:
        placed = np.full(len(self.labels), np.nan)
        placed[self.positions] = values
        return placed


def in_file_order(n_rows: int) -> Timeline:
    return Timeline(pd.RangeIndex(n_rows), np.arange(n_rows))


def from_steps(column: Column, steps: list[int]) -> Timeline:
    positions, _, length = _grid(column, np.array(steps))
    return Timeline(pd.RangeIndex(length), positions)


def from_weeks(column: Column, weeks: list[tuple[int, int]]) -> Timeline:
    """ISO weeks get dates. Other calendars, such as 52 weeks in every year, are only counted."""
    for row, (_, week) in enumerate(weeks):
        if week > 53:
            raise column.error(row, "is not a week: they end at 53.")
    present = set(weeks)
    years = range(min(weeks)[0], max(weeks)[0] + 1)
    try:
        mondays = [dt.date.fromisocalendar(year, week, 1) for year, week in weeks]
    except ValueError:
        mondays = []
    if mondays and years[0] > 1677 and years[-1] < 2262:
        passes_week_53 = any(dt.date(year, 12, 28).isocalendar().week == 53 for year in years[:-1])
        if not passes_week_53 or any(week == 53 for _, week in weeks):
            ticks = np.array([monday.toordinal() // 7 for monday in mondays])
            positions, step, length = _grid(column, ticks)
            if step == 1:
                return Timeline(pd.period_range(min(mondays), periods=length, freq="W"), positions)
            return Timeline(
                pd.date_range(min(mondays), periods=length, freq=f"{step}W-MON"), positions
            )
    calendar = [
        (year, week)
        for year in years
        for week in range(54)
        if 1 <= week <= 52 or (year, week) in present
    ]
    numbers = {week: number for number, week in enumerate(calendar)}
    return from_steps(column, [numbers[week] for week in weeks])


def from_datetimes(column: Column, stamps: list[dt.datetime]) -> Timeline:
    times = np.array(stamps, dtype="datetime64[us]")
    days, months = times.astype("datetime64[D]"), times.astype("datetime64[M]")
    first = min(stamps)
    if len({stamp.time() for stamp in stamps}) > 1:
        positions, step, length = _grid(column, times.astype(np.int64))
        frequency = pd.Timedelta(microseconds=step)
    elif (
        len({stamp.day for stamp in stamps}) == 1
        or ((days + 1).astype(months.dtype) > months).all()
    ):
        return _from_months(column, months.astype(np.int64), first)
    elif _is_working_days(days):
        positions, _, length = _grid(column, np.busday_count(days.min(), days))
        frequency = "B"
    else:
        positions, step, length = _grid(column, days.astype(np.int64))
        frequency = f"{step}D"
    return Timeline(pd.date_range(first, periods=length, freq=frequency, unit="us"), positions)


def _is_working_days(days: np.ndarray) -> bool:
    """No weekend day in a daily series that passes at least two weekends."""
    steps = np.diff(np.sort(days)).astype(np.int64)
    return bool(np.is_busday(days).all() and np.median(steps) == 1 and (steps >= 3).sum() >= 2)


def _from_months(column: Column, months: np.ndarray, first: dt.datetime) -> Timeline:
    positions, step, length = _grid(column, months)
    if step == 12:
        frequency = "Y"
    elif step == 3:
        frequency = "Q"
    elif step == 1:
        frequency = "M"
    else:
        start = dt.date(first.year, first.month, 1)
        return Timeline(
            pd.date_range(start, periods=length, freq=f"{step}MS", unit="us"), positions
        )
    return Timeline(pd.period_range(first.isoformat(), periods=length, freq=frequency), positions)


def _grid(column: Column, ticks: np.ndarray) -> tuple[np.ndarray, int, int]:
    """Each row's position, the step in ticks, and the number of positions."""
    order = np.argsort(ticks, kind="stable")
    steps = np.diff(ticks[order])
    if not len(steps):
        return np.zeros(1, dtype=np.int64), 1, 1

    def error(at: np.intp, problem: str, remedy: str) -> ValueError:
        line = column.lines[order[at]]
        return column.error(int(order[at + 1]), f"{problem} line {line}. {remedy}, {IN_FILE_ORDER}")

    if not steps.all():
        raise error(steps.argmin(), "repeats the time on", "Keep one row for each time")
    sizes, frequencies = np.unique(steps, return_counts=True)
    # The smallest step that is common: one stray date must not halve the spacing.
    step = int(sizes[np.argmax(3 * frequencies >= frequencies.max())])
    if (uneven := steps % step != 0).any():
        raise error(uneven.argmax(), "breaks the even spacing after", "Correct the dates")
    positions = (ticks - ticks.min()) // step
    if positions.max() > _MOST_STEPS_PER_ROW * len(ticks):
        raise error(steps.argmax(), "comes very long after", "Correct the dates")
    return positions, step, int(positions.max()) + 1
