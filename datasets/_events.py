"""Lists of events, counted by hour, day, week, month or year."""

from typing import Any

import numpy as np
import pandas as pd

from .._series import Timeline, names_counts
from ._count_columns import may_hold_counts
from ._file_rows import Column, listed, option, warn
from ._numbers import holds_numbers
from ._placement import Placement
from ._source import cell_limit
from ._table_finder import TOTAL
from ._time_columns import TimeColumns

UNITS = {"hour": "h", "day": "D", "week": "W", "month": "M", "year": "Y"}


def finest_unit(times: Any) -> str:
    """The shortest unit that the times resolve: months cannot be counted by day."""
    if not isinstance(times, pd.DatetimeIndex):
        return "week"
    dates = times.unique()
    if (dates != dates.normalize()).any():
        return "hour"
    if len(dates) > 1 and ((dates.day == 1).all() or dates.is_month_end.all()):
        return "year" if dates.month.nunique() == 1 else "month"
    return "week" if len(dates) > 3 and dates.day_of_week.nunique() == 1 else "day"


def amount_column(others: list[Column]) -> Column | None:
    """The column that says how many things a row stands for, if its heading shows one."""
    named = (c for c in others if names_counts(c.heading) and holds_numbers(c))
    return next(filter(may_hold_counts, named), None)


def events_advice(times: Any, counts: list[Column], others: list[Column]) -> str:
    unit = finest_unit(times).replace("hour", "day")
    counting = option("count_events", unit)
    if counts:
        return (
            f"The rows look like events: add up {counts[0].name!r} with {counting}. To count the "
            "rows instead, also leave out --column."
        )
    if amount := amount_column(others):
        return (
            f"The rows look like events: add up {amount.name!r} with {counting} and "
            f"{option('column', amount.name)}."
        )
    return f"The rows look like events: count them with {counting}."


def check_parts_resolve(times: TimeColumns, unit: str) -> None:
    """The dates of a single year or month do not show that they lack their days."""
    needs = {"month": {"month", "day"}, "day": {"day"}, "hour": {"hour"}, "week": {"week", "day"}}
    if "year" in times and unit in needs and not needs[unit] & set(times):
        raise ValueError(
            f"The times in {listed([column.name for column in times.values()])} cannot be counted "
            f"by {unit}. Count by a longer unit or, if other columns give the rest of the date, "
            "name the year, month and day with --date-column (date_column=)."
        )


def warn_of_added_totals(others: list[Column]) -> None:
    for column in others:
        if len(column.values) > 1 and (totals := column.where_marked(TOTAL.fullmatch)).any():
            problem = (
                "may mark a total, which was added to its own parts. To keep them apart, give "
                f"{option('group', column.name)}."
            )
            warn(column.say(int(totals.argmax()), problem))
            return


def place_events(column: Column, times: Any, unit: str) -> Placement:
    """Every period from that of the first event to that of the last, and the one of each event."""
    finest, order = finest_unit(times), list(UNITS)
    if order.index(unit) < order.index(finest) or (finest == "week" and unit != "week"):
        raise column.error(
            0,
            f"and the other times give only the {finest}, so they cannot be counted by {unit}. "
            f"Give {option('count_events', finest)}.",
        )
    periods = times.to_period(UNITS[unit]) if isinstance(times, pd.DatetimeIndex) else times
    ticks = periods.asi8 if isinstance(periods, pd.PeriodIndex) else periods.to_numpy()
    positions = ticks - ticks.min()
    length = int(positions.max()) + 1
    _check_span(column, positions, unit)
    if not isinstance(periods, pd.PeriodIndex):
        return Placement(pd.RangeIndex(length), positions)
    first = periods[int(ticks.argmin())]
    if unit in ("hour", "day"):
        step = pd.offsets.Hour() if unit == "hour" else pd.offsets.Day()
        return Placement(Timeline(first.start_time.as_unit("us"), step).labels(length), positions)
    labels = Timeline(first, 1).labels(length)
    if unit != finest:
        _warn_of_partial_ends(times, labels, unit)
    return Placement(labels, positions)


def _check_span(column: Column, positions: Any, unit: str) -> None:
    """A wrong year, or a stand-in such as 1900-01-01, would add thousands of zeros."""
    distinct = np.unique(positions)
    jumps = np.diff(distinct)
    if distinct[-1] > cell_limit() or (len(jumps) > 4 and jumps.max() > 0.9 * distinct[-1]):
        at = int(jumps.argmax())
        row, previous = (int((positions == distinct[i]).argmax()) for i in (at + 1, at))
        raise column.error(
            row,
            f"comes {jumps[at]:,} {unit}s after line {column.lines[previous]}, with no event "
            "between. Correct the dates, or count by a longer unit.",
        )


def _warn_of_partial_ends(times: Any, labels: Any, unit: str) -> None:
    """The list may start or stop within a period, whose count is then too low."""
    first, last, day = times.min().normalize(), times.max().normalize(), pd.Timedelta(days=1)
    per_day = times.nunique() / ((last - first) / day + 1)
    ends = {
        "first": (first - labels[0].start_time) / day,
        "last": (labels[-1].end_time.normalize() - last) / day,
    }
    if partial := [end for end, days in ends.items() if days * per_day > 3 or days >= 1 <= per_day]:
        warn(
            f"The rows run from {first.date()} to {last.date()}, so the "
            f"{' and the '.join(partial)} {unit} may be incomplete, with a count that is too low."
        )
