"""What each column of a file is for, and so the time and the series of each row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._series import DateStyle, time_role
from ._across import stack_across
from ._count_columns import count_columns, find_column
from ._events import (
    amount_column,
    check_parts_resolve,
    events_advice,
    finest_unit,
    place_events,
    warn_of_added_totals,
)
from ._file_rows import Column, Rows, listed, option, warn
from ._groups import (
    Groups,
    check_one_row_each,
    filled_down,
    groups_in_long,
    groups_in_stacked,
    groups_in_turn,
    undated_panel,
)
from ._numbers import holds_numbers, is_missing, is_number, mostly
from ._observations import dated_rows, ignored_times, undated_rows
from ._placement import Placement, place_rows
from ._row_times import joined, read_row_times, steps_in_season
from ._table_finder import find_table
from ._time_columns import TimeColumns, assign_roles, find_time_columns, has_dates, tells_time

Names = str | int | Sequence[str | int] | None


@dataclass(frozen=True)
class Request:
    """The arguments of `read_counts` that say which columns are what."""

    column: str | int | None
    date_column: Names
    covariates: Names
    group: Names
    select: object
    all_columns: bool
    header: bool | None
    absent: str | None
    count_events: str | None
    style: DateStyle
    is_one_series: bool = False  # The user has said that no column names a series.
    starts_late: bool = False  # Zeros stand for absent times only after a series' first count.


class Layout(NamedTuple):
    """The columns of the observations. A list of events may have no `counts`."""

    counts: list[Column]
    covariates: list[Column]
    others: list[Column]
    groups: Groups
    placement: Placement
    is_dated: bool = True
    are_events: bool = False
    is_grid: bool = False


def find_layout(rows: Rows, request: Request) -> Layout:
    if layout := _stacked_layout(rows, request):
        return layout
    table, is_blank = find_table(rows, request.header)
    counts = _find_columns(table, request.column, "--column (column=)")
    covariates = _find_columns(table, request.covariates, "--covariate (covariates=)")
    named = _find_columns(table, _split(table, request.group), "--group (group=)")
    times = _time_columns(table, request, [*counts, *named], covariates)
    are_events = request.count_events is not None
    kept = dated_rows(table, times, are_events) if times else undated_rows(table, is_blank)
    if not kept.all():
        taken = {column: column.take(kept) for column in table}
        table, counts, covariates, named = (
            [taken[column] for column in columns] for columns in (table, counts, covariates, named)
        )
        times = {role: taken[column] for role, column in times.items()}
    unused = _without(table, [*times.values(), *covariates, *counts, *named])
    others = [other for other in unused if not tells_time(other)] or ([] if times else unused)
    if times and "countdown" not in times:
        layout = _dated_layout(times, counts, covariates, named, others, request)
    else:
        layout = _undated_layout(table, times, counts, covariates, named, others, request)
    if not layout.are_events and not layout.counts:
        layout = layout._replace(counts=_choose_counts(layout, request))
    _check_distinct([*layout.counts, *covariates])
    return layout


def _stacked_layout(rows: Rows, request: Request) -> Layout | None:
    dates = ",".join(map(str, _as_list(request.date_column))).lower().split(",")
    part = dates[-1] if len(dates) == 2 and dates[-1] in ("month", "week") else None
    if request.header is False or (request.date_column is not None and not part):
        return None
    is_chosen = request.all_columns or request.column is not None
    if (stacked := stack_across(rows, part, is_chosen, request.column)) is None:
        return None
    if request.column is not None or request.covariates is not None:
        raise ValueError(
            "The file has times across its columns, so no column is a series or a covariate. "
            "Leave out --column and --covariate; --select (select=) chooses a series by name."
        )
    kept = dated_rows([stacked.counts], stacked.times, False)
    times = {role: column.take(kept) for role, column in stacked.times.items()}
    others, counts = [c.take(kept) for c in stacked.descriptions], stacked.counts.take(kept)
    labels, column = read_row_times(times, request.style), joined(list(times.values()))
    named = _find_columns(others, _split(others, request.group), "--group (group=)")
    if request.count_events:
        placement = place_events(column, labels, request.count_events)
    else:
        placement = place_rows(column, labels, request.absent, "Correct the dates.")
    groups = Groups.by(named or groups_in_stacked(labels.factorize()[0], others), len(counts))
    if not request.count_events:
        column = replace(column, lines=counts.lines)
        check_one_row_each(column, labels, groups, [counts], _without(others, named))
    are_events, is_grid = request.count_events is not None, len(times) > 1
    return Layout([counts], [], others, groups, placement, True, are_events, is_grid)


def _dated_layout(
    times: TimeColumns,
    counts: list[Column],
    covariates: list[Column],
    named: list[Column],
    others: list[Column],
    request: Request,
) -> Layout:
    unit, style = request.count_events, request.style
    if unit not in (None, "hour"):
        times = {role: column for role, column in times.items() if role not in ("clock", "hour")}
    labels, column = read_row_times(times, style), joined(list(times.values()))
    if unit is None and not counts and not covariates and _are_bare_events(labels, others):
        unit = finest_unit(labels)
        warn(f"The file has dates and no counts, so its rows were counted by {unit}.")
    if unit is not None:
        if not counts and (amount := amount_column(others)):
            warn(
                f"Each row was counted once. To add up {amount.name!r} instead, give "
                f"{option('column', amount.name)}."
            )
        named = named or _column_holding(request.select, others)
        check_parts_resolve(times, unit)
        if counts:
            warn_of_added_totals(_without(others, named))
        placement = _named(place_events(column, labels, unit), times)
        groups = Groups.by(named, len(column))
        return Layout(counts, covariates, others, groups, placement, are_events=True)
    ranks = labels.factorize(sort=True)[0]
    has_repeats = ranks.max() + 1 < len(ranks)
    if has_repeats:
        named, others = list(map(filled_down, named)), list(map(filled_down, others))
    found = named or ([] if request.is_one_series else groups_in_long(ranks, others, not counts))
    if not found and not has_repeats and not request.is_one_series:
        found = _column_holding(request.select, [c for c in others if not holds_numbers(c)])
        found = found or groups_in_turn(ranks, others, bool(counts))
    groups, others = Groups.by(found, len(column)), _without(others, found)
    check_one_row_each(column, labels, groups, counts, others)
    placement = place_rows(column, labels, request.absent, events_advice(labels, counts, others))
    return Layout(counts, covariates, others, groups, _named(placement, times))


def _named(placement: Placement, times: TimeColumns) -> Placement:
    if isinstance(placement.labels, pd.RangeIndex):
        return placement
    return placement._replace(labels=placement.labels.rename([*times.values()][-1].heading or None))


def _are_bare_events(labels: Any, others: list[Column]) -> bool:
    """Whole days that repeat unevenly, and no number beside them, can only be counted."""
    if not labels.has_duplicates or any(map(holds_numbers, others)) or amount_column(others):
        return False
    return finest_unit(labels) != "hour" and labels.value_counts().nunique() > 1


def _column_holding(wanted: object, columns: list[Column]) -> list[Column]:
    """The column whose cells include the series that was selected."""
    found = [c for c in columns if wanted is not None and str(wanted) in c.values]
    if len(found) > 1:
        raise ValueError(
            f"Several columns hold {wanted!r}: {listed([c.name for c in found])}. Choose with "
            "--group (group=)."
        )
    return found


def _undated_layout(
    table: list[Column],
    times: TimeColumns,
    counts: list[Column],
    covariates: list[Column],
    named: list[Column],
    others: list[Column],
    request: Request,
) -> Layout:
    if request.count_events:
        raise ValueError("No column holds the dates of the events. Name it with --date-column.")
    unused = _without(table, [*counts, *covariates, *named])
    found, numbering = undated_panel(unused, named or others)
    if _as_list(request.date_column) == ["none"]:
        found, numbering = _check_ignored_times(unused, others, counts, request), None
    elif numbering is None and not named and not all(map(_is_in_blocks, found)):
        found = []
    found = [] if request.is_one_series and numbering is None else named or found
    groups, others = (
        Groups.by(found, len(table[0])),
        _without(others, [*found, *filter(None, [numbering])]),
    )
    if numbering is not None:
        placement = place_rows(numbering, steps_in_season(numbering), request.absent, "")
    else:
        order = slice(None, None, -1 if times else 1)  # A countdown has the newest row first.
        series = pd.Series(groups.codes[order])
        positions = series.groupby(series).cumcount().to_numpy()[order]
        placement = Placement(pd.RangeIndex(positions.max() + 1), positions)
    return Layout(counts, covariates, others, groups, placement, is_dated=bool(times))


def _is_in_blocks(column: Column) -> bool:
    """Each name has one run of rows, or the names take turns."""
    n = len(column.values)
    return bool((np.diff(column.codes) >= 0).all() or (column.codes[n:] == column.codes[:-n]).all())


def _check_ignored_times(
    columns: list[Column], others: list[Column], counts: list[Column], request: Request
) -> list[Column]:
    """Warn if the file's order is not that of its dates; return the columns that show a panel."""
    ignored = (
        ignored_times(columns, request.style) if len(columns) > 1 or counts and columns else None
    )
    if ignored is None:
        return []
    column, labels = ignored
    ranks = pd.Index(labels).factorize(sort=True)[0]
    steps, others = np.diff(ranks), _without(others, [column])
    found = groups_in_long(ranks, others, not counts) if len(ranks) == len(columns[0]) else []
    if found and (steps >= 0).all():  # Shifts within a day may well be one series.
        warn(
            f"The dates repeat, once for each value of {listed([c.name for c in found])}, and "
            "the rows were joined into one series. To part them, leave out --date-column none."
        )
        return []
    if (steps < 0).any() and (not found or (steps < 0).sum() > (steps > 0).sum()):
        is_reversed = (steps < 0).sum() > (steps > 0).sum()
        result = (
            "the series runs backwards in time" if is_reversed else "they are not in time order"
        )
        warn(
            column.say(
                int((steps < 0).argmax()) + 1,
                f"is earlier than the date above it. The dates fall, but the rows were taken as "
                f"they stand, so {result}. Correct the dates, and leave out --date-column none.",
            )
        )
    return found


def _choose_counts(layout: Layout, request: Request) -> list[Column]:
    others, is_panel = layout.others, len(layout.groups.names) > 1
    if request.select is not None and not layout.groups.columns:
        return [find_column(others, str(request.select), "--select (select=)")]
    is_panel = is_panel or any(c.heading == "unique_id" for c in layout.groups.columns)
    found = count_columns(others, request.all_columns, is_panel)
    if request.all_columns and not is_panel and request.absent == "zero":
        return [c for c in others if c in found or (c.heading and all(map(is_missing, c.values)))]
    return found


def _as_list(names: Names) -> list[str | int]:
    if names is None:
        return []
    return [names] if isinstance(names, str | int | np.integer) else list(names)


def _split(table: list[Column], names: Names) -> list[str | int]:
    """Several columns may be given as one text, with commas between them."""
    wanted = _as_list(names)
    if len(wanted) == 1 and all(column.name != wanted[0] for column in table):
        return [*str(wanted[0]).split(",")] if "," in str(wanted[0]) else wanted
    return wanted


def _find_columns(table: list[Column], names: Names, option: str) -> list[Column]:
    return [find_column(table, name, option) for name in _as_list(names)]


def _without(table: list[Column], taken: list[Column]) -> list[Column]:
    positions = {column.position for column in taken}
    return [column for column in table if column.position not in positions]


def _time_columns(
    table: list[Column], request: Request, taken: list[Column], covariates: list[Column]
) -> TimeColumns:
    if (wanted := _split(table, request.date_column)) == ["none"]:
        return {}
    if wanted:
        return assign_roles(_find_columns(table, wanted, "--date-column (date_column=)"))
    # A time column may also serve as a covariate, for a trend.
    unrelated = [column for column in covariates if time_role(column.heading) is None]
    candidates = _without(table, [*taken, *unrelated])
    if len(table) == 1 and candidates:
        lone = table[0]
        is_listing = (
            has_dates(lone) and not mostly(lone, is_number) and len(lone.values) < len(lone)
        )
        return {"date": lone} if request.count_events or is_listing else {}
    return find_time_columns(candidates) if candidates else {}


def _check_distinct(columns: list[Column]) -> None:
    names = pd.Index([column.name for column in columns])
    if names.has_duplicates:
        raise ValueError(
            "Counts and covariates need a column and a name each, but "
            f"{listed(list(names[names.duplicated()]))} would be used twice."
        )
