"""Place rows on a regular time index, oldest first, with room for absent dates."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._common.spacing import TimeLabelError, find_spacing
from .._common.timeline import Timeline
from ._file_rows import Column

IN_FILE_ORDER = "or take the rows as they stand with --date-column none (date_column='none')."
_MOST_STEPS_PER_ROW = 10


class Placement(NamedTuple):
    """A regular index, and the position in it of each row of the file."""

    labels: pd.Index
    positions: np.ndarray

    def place(self, values: np.ndarray) -> np.ndarray:
        placed = np.full(len(self.labels), np.nan)
        placed[self.positions] = values
        return placed


def in_file_order(n_rows: int) -> Placement:
    return Placement(pd.RangeIndex(n_rows), np.arange(n_rows))


def from_steps(column: Column, steps: list[int]) -> Placement:
    labels, positions = _place(column, pd.Index(steps))
    return Placement(pd.RangeIndex(len(labels)), positions)


def from_weeks(column: Column, weeks: list[tuple[int, int]]) -> Placement:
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
            labels, positions = _place(column, pd.DatetimeIndex(mondays).to_period("W"))
            if (step := (labels[-1] - labels[0]).n // max(len(labels) - 1, 1)) > 1:
                labels = pd.date_range(min(mondays), periods=len(labels), freq=f"{step}W-MON")
            return Placement(labels, positions)
    calendar = [
        (year, week)
        for year in years
        for week in range(54)
        if 1 <= week <= 52 or (year, week) in present
    ]
    numbers = {week: number for number, week in enumerate(calendar)}
    return from_steps(column, [numbers[week] for week in weeks])


def from_datetimes(column: Column, stamps: list[dt.datetime]) -> Placement:
    dates = pd.DatetimeIndex(stamps).as_unit("us")
    is_monthly = dates.day.nunique() == 1 or dates.is_month_end.all()
    if is_monthly and len({stamp.time() for stamp in stamps}) == 1:
        labels, positions = _place(column, dates.to_period("M"))
        step = (labels[-1] - labels[0]).n // max(len(labels) - 1, 1) or 1
        if step in (1, 3, 12):
            return Placement(labels.asfreq({1: "M", 3: "Q", 12: "Y"}[step]), positions)
        start = labels[0].start_time
        labels = pd.date_range(start, periods=len(labels), freq=f"{step}MS", unit="us")
        return Placement(labels, positions)
    labels, positions = _place(column, dates)
    if isinstance(labels.freq, pd.offsets.Week):
        labels = Timeline(labels[0], pd.offsets.Day(7 * labels.freq.n)).labels(len(labels))
    return Placement(labels, positions)


def _place(column: Column, labels: pd.Index) -> Placement:
    order = labels.argsort(kind="stable")
    ordered = labels[order]

    def error(at: int, problem: str, remedy: str) -> ValueError:
        line = column.lines[order[at - 1]]
        return column.error(int(order[at]), f"{problem} line {line}. {remedy}, {IN_FILE_ORDER}")

    if (repeated := ordered.duplicated()).any():
        raise error(int(repeated.argmax()), "repeats the time on", "Keep one row for each time")
    try:
        step, steps = find_spacing(ordered)
    except TimeLabelError as uneven:
        raise error(uneven.at, str(uneven), "Correct the dates") from None
    if steps[-1] > _MOST_STEPS_PER_ROW * len(steps):
        raise error(int(np.diff(steps).argmax()) + 1, "comes very long after", "Correct the dates")
    return Placement(Timeline(ordered[0], step).labels(steps[-1] + 1), steps[order.argsort()])
