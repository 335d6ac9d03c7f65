"""Which rows of a table are observations, and not blank rows or totals."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._common.arrays import Flags, Floats
from .._series import DateStyle, read_moment, time_role
from ._file_rows import Column, warn
from ._numbers import holds_numbers, is_missing, is_number, mostly, readings
from ._row_times import read_row_times
from ._table_finder import TOTAL
from ._time_columns import TimeColumns, find_time_columns, has_dates

_UNKNOWN_TIME = re.compile(r"\d{4}-?W99|unknown|unbekannt", re.IGNORECASE)  # W99 is Eurostat's


def dated_rows(table: list[Column], times: TimeColumns, are_events: bool) -> Flags:
    """Drop the rows that the dates show to be no observations."""
    kept = np.ones(len(table[0]), dtype=bool)
    undated = np.all([time.where_marked(is_missing) for time in times.values()], axis=0)
    if undated.any() and not undated.all():
        kept = ~np.all([column.where(is_missing) for column in table], axis=0)
    last = int(np.flatnonzero(kept)[-1])
    first = next(iter(times.values()))
    if are_events and (lost := undated & kept).any() and not undated.all():
        warn(first.say(int(lost.argmax()), f"has no date: {lost.sum():,} such rows were left out."))
        kept &= ~undated
    elif undated[last] and any(_ends_in_its_sum(column.take(kept)) for column in table):
        kept[last] = False
    if (unknown := first.where_marked(_UNKNOWN_TIME.fullmatch) & kept).any():
        warn(first.say(int(unknown.argmax()), "stands for an unknown time, and was left out."))
        kept &= ~unknown
    totals = np.any([time.where_marked(TOTAL.fullmatch) for time in times.values()], axis=0)
    kept &= ~totals
    if not kept.any():
        raise first.error(0, "is not a date, and no row has one.")
    return kept


def undated_rows(table: list[Column], is_blank: Flags) -> Flags:
    labels, kept = table[0], np.ones(len(is_blank), dtype=bool)
    totals = labels.where(TOTAL.fullmatch)
    if 0 < totals.sum() < (~is_blank).sum():
        raise labels.error(int(totals.argmax()), "marks a total among the counts. Remove that row.")
    if is_blank.any():
        warn(
            f"Line {labels.lines[is_blank.argmax()]} is blank and the file has no dates, so it was "
            f"read as a gap ({is_blank.sum()} in all). Write NA for a gap, or remove the line."
        )
    for column in table if len(table) > 1 and len(kept) > 2 and not is_blank[-1] else ():
        is_label = time_role(column.heading) or has_dates(column)
        is_label = is_label or (column is labels and not holds_numbers(column))
        if is_label and not column[-1] and (column.codes == column.codes[-1]).sum() == 1:
            if not any(map(_ends_in_its_sum, table)):
                raise column.error(
                    len(kept) - 1,
                    "leaves the last row without the label that all others have. Give it one if "
                    "it is a count, or remove it.",
                )
            kept[-1] = False
    return kept


def _ends_in_its_sum(column: Column) -> bool:
    if not is_number(column[-1]) or len(column) < 2:
        return False
    frequencies = np.bincount(column.codes[:-1], minlength=len(column.values)).tolist()
    cells = list(zip(map(readings, column.values), frequencies, strict=True))
    last = readings(column[-1])
    return any(sum(n * cell.get(mark, 0) for cell, n in cells) == last[mark] for mark in last)


def warn_of_a_total(column: Column, values: Floats) -> None:
    earlier = np.nan_to_num(values[:-1]).clip(0)
    if earlier.sum() == values[-1] > 2 * earlier.max(initial=0):
        problem = (
            "is the sum of the counts above it, and was read as a count. Remove it if a total."
        )
        warn(column.say(len(values) - 1, problem))


def ignored_times(columns: list[Column], style: DateStyle) -> tuple[Column, Any] | None:
    """The dates that the user said to pass over, as far as they can be read, to check the order."""
    try:
        times = find_time_columns(columns)
    except ValueError:
        times = {"date": next(filter(has_dates, columns), columns[0])}
    if not times:
        return None
    first = next(iter(times.values()))
    readable = first.where(
        read_moment if mostly(first, read_moment) else lambda c: not is_missing(c)
    )
    times = {role: column.take(readable) for role, column in times.items()}
    for order in (style.first, "day", "month"):
        with suppress(ValueError):
            return first.take(readable), read_row_times(times, replace(style, first=order))
    # A date such as 30 February is refused above, but its parts still show the order of the rows.
    moments = [read_moment(cell) for cell in times.get("date", first).values]
    if "date" in times and all(moments):
        keys = [m.year * 10**4 + m.month * 100 + max(m.day, m.either, m.week) for m in moments if m]
        return times["date"], np.array(keys)[times["date"].codes]
    return None
