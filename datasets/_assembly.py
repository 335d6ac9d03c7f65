"""From the rows of a file to frames with a column for each series."""

from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Floats
from ._cell_values import EMPTY, parse_counts, parse_covariate
from ._file_rows import Column, option, warn
from ._groups import Groups
from ._layout import Layout, Request
from ._meanings import before_first, interpret, is_no_run_of_zeros, warn_of_late_starts
from ._numbers import shown_decimal
from ._observations import warn_of_a_total
from ._placement import Placement
from ._source import cell_limit, too_large

_MOST_EMPTY = 4  # A frame of series that start and end apart has more cells than the file.


def assemble(
    layout: Layout,
    request: Request,
    cumulative: bool | None,
    decimal: str | None,
    separator: str | None,
) -> tuple[pd.DataFrame | None, pd.DataFrame]:
    """The covariates, if any, and the counts."""
    file_mark = shown_decimal([*layout.counts, *layout.covariates, *layout.others])
    layout = _selected(layout, request)
    labels, groups = layout.placement.labels, layout.groups
    names = groups.names if groups.columns else [column.name for column in layout.counts]
    if len(names) < 2 and not (groups.columns and (request.select, request.group) != (None, None)):
        names = [next((c.heading for c in layout.counts), "") or groups.names[0] or "count"]
    if len(labels) * len(names) > _MOST_EMPTY * cell_limit():
        raise too_large(f"The frame of {len(names):,} series and {len(labels):,} times")
    values = parse_counts(layout.counts, decimal, file_mark, request.absent == "zero")
    table = _table(layout, values, (len(labels), len(names)), request.absent)
    if request.starts_late:
        table[before_first(table, 0 if layout.are_events else EMPTY)] = np.nan
    kept = _span(layout, table, request)
    if request.absent == "zero" and not request.starts_late:
        warn_of_late_starts(table[kept], names, bool(cumulative))
    if request.absent == "zero" and layout.covariates:
        _keep_future_rows_open(table)
    if not layout.is_dated and not groups.columns:
        for column, counts in zip(layout.counts, values, strict=True):
            warn_of_a_total(column, counts)
    labels = pd.RangeIndex(len(labels[kept])) if isinstance(labels, pd.RangeIndex) else labels[kept]
    table = interpret(table[kept], labels, names, request.absent, cumulative)
    _check_some_counts(table, names, is_panel=len(groups.names) > 1)
    first = len(labels) - len(table)
    y = _frame(table, labels[first:], names)
    if len(groups.columns) == 1 and len(names) > 1:
        y.columns.name = groups.columns[0].heading or None
    if not layout.covariates:
        return None, y
    marks = [decimal or _covariate_mark(c, file_mark, separator) for c in layout.covariates]
    return _covariates(layout, marks).iloc[kept].iloc[first:].set_axis(y.index), y


def _selected(layout: Layout, request: Request) -> Layout:
    """Only the rows of the series that was asked for, so that faults in others do not matter."""
    groups = layout.groups
    if request.select is None or not groups.columns:
        if len(groups.names) > 1 and not request.all_columns and request.group is None:
            raise ValueError(
                f"The file holds {groups.describe()}. Choose one, as with "
                f"{option('select', groups.names[0])}, or take them all with --all-columns "
                f"(all_columns=True).{_other_reading(layout)}"
            )
        if request.select is not None and layout.are_events:
            raise ValueError(f"No column of the file holds {request.select!r}.")
        return layout
    chosen = groups.find(request.select, layout.others)
    rows = np.flatnonzero(groups.codes == chosen)
    return layout._replace(
        counts=[column.take(rows) for column in layout.counts],
        covariates=[column.take(rows) for column in layout.covariates],
        groups=Groups(groups.columns, 0 * rows, [groups.names[chosen]]),
        placement=Placement(layout.placement.labels, layout.placement.positions[rows]),
    )


def _other_reading(layout: Layout) -> str:
    """What else a table that passes for a panel may be."""
    (labels, positions), (column, *more) = layout.placement, layout.groups.columns
    never_overlap = len(np.unique(positions)) == len(positions) >= 0.9 * len(labels)
    if never_overlap and not more and column.position:
        return f" Only if they are one series whose name changes, give {option('group', 'none')}."
    if layout.is_dated and 5 * len(positions) < len(labels) * len(layout.groups.names):
        return " If the rows are events, count them with --count-events (count_events=)."
    is_yearly = isinstance(labels, pd.PeriodIndex) and labels.freqstr.startswith("Y")
    parts = {4: "quarters", 12: "months", 52: "weeks", 53: "weeks"}.get(len(column.values))
    if more or not (is_yearly and parts and labels.name and all(map(str.isdigit, column.values))):
        return ""
    return f" If they are {parts}, give {option('date_column', f'{labels.name},{column.name}')}."


def _table(
    layout: Layout, values: list[Floats], shape: tuple[int, int], absent: str | None
) -> Floats:
    positions, series = layout.placement.positions, layout.groups.codes
    if layout.are_events:
        amounts = np.ones(len(positions))
        if values:
            amounts = np.where(values[0] == EMPTY, 0 if absent == "zero" else np.nan, values[0])
        cells = positions * shape[1] + series
        return np.bincount(cells, amounts, shape[0] * shape[1]).astype(float).reshape(shape)
    table = np.full(shape, EMPTY)
    if layout.groups.columns:
        table[positions, series] = values[0]
    else:
        table[positions] = np.column_stack(values)
    return table


def _span(layout: Layout, table: Floats, request: Request) -> slice:
    """One series of a panel has its own start and end, and a grid has spare cells at both."""
    if request.absent == "zero" or layout.are_events:
        start, stop = _grid_span(table) if layout.is_grid else (0, None)
        if request.starts_late:
            start = int((~np.isnan(table)).any(axis=1).argmax())
        return slice(start, stop)
    used = layout.placement.positions
    if layout.is_grid and (table != EMPTY).any():
        used = np.flatnonzero((table != EMPTY).any(axis=1))
    return slice(int(used.min()), int(used.max()) + 1)


def _grid_span(table: Floats) -> tuple[int, int]:
    """Trim empty runs too long to be zeros, such as the rest of this year, from a grid."""
    is_empty = (table == EMPTY).all(axis=1)
    pooled = np.where(is_empty, EMPTY, np.nan_to_num(table, nan=1).max(axis=1))[:, None]
    start, spare = (
        int(is_empty[::order].argmin() * is_no_run_of_zeros(pooled[::order])[0])
        for order in (1, -1)
    )
    if start or spare:
        warn(
            f"{start + spare} empty cells at the ends of the grid are too many to be zeros, and "
            "were left out. If they are zeros, write 0 in them."
        )
    return start, len(table) - spare


def _keep_future_rows_open(table: Floats) -> None:
    """Rows after the last count carry the covariates of a forecast, and are no zeros."""
    counted = np.flatnonzero((table >= 0).any(axis=1))
    if len(counted):
        table[counted[-1] + 1 :] = np.nan


def _check_some_counts(table: Floats, names: list[str], is_panel: bool) -> None:
    is_empty = np.isnan(table).all(axis=0)
    if is_empty.all() or (is_empty.any() and not is_panel):
        name = names[is_empty.argmax()]
        raise ValueError(f"Column {name!r} has no counts: every cell is empty or missing.")


def _frame(table: Floats, labels: Any, names: list[str]) -> pd.DataFrame:
    has_gaps = np.isnan(table).any(axis=0)
    whole = pd.DataFrame(table[:, ~has_gaps].astype(np.int64), columns=np.flatnonzero(~has_gaps))
    gappy = pd.DataFrame(table[:, has_gaps], columns=np.flatnonzero(has_gaps))
    frame = pd.concat([whole, gappy], axis=1).sort_index(axis=1)
    return frame.set_axis(labels).set_axis(list(map(str, names)), axis=1)


def _covariate_mark(column: Column, file_mark: str | None, separator: str | None) -> str | None:
    # Between commas, a measurement such as 1.234 has a decimal point.
    has_points = separator == "," and not any("," in cell for cell in column.values)
    return shown_decimal([column]) or file_mark or ("." if has_points else None)


def _covariates(layout: Layout, marks: list[str | None]) -> pd.DataFrame:
    """A column for each covariate or, if series differ in them, for each series and covariate."""
    (labels, positions), groups = layout.placement, layout.groups
    parsed = {
        column.name: parse_covariate(column, mark)
        for column, mark in zip(layout.covariates, marks, strict=True)
    }
    rows = pd.DataFrame(parsed)
    shared = rows.assign(**{"": positions}).drop_duplicates().set_index("")
    if shared.index.is_unique:
        return shared.reindex(range(len(labels)))
    row_of_cell = np.full((len(groups.names), len(labels)), -1)
    row_of_cell[groups.codes, positions] = np.arange(len(rows))
    columns = {
        (series, name): pd.api.extensions.take(values, taken, allow_fill=True)
        for series, taken in zip(groups.names, row_of_cell, strict=True)
        for name, values in parsed.items()
    }
    return pd.DataFrame(columns)
