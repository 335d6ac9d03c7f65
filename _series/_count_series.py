"""The one validator of count series and their covariates."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Flags, Floats, Integers
from .._common.exceptions import DataWarning, LimitError
from .._common.limits import MAX_COUNT, MAX_LENGTH
from ._conversion import as_array, as_floats
from ._covariates import are_anonymous, as_pandas, is_foreign_frame, read_covariates, source_column
from ._time_labels import as_time_labels
from ._timeline import Timeline

GAP = -1


@dataclass(frozen=True, eq=False)
class CountSeries:
    """Counts at equally spaced times, oldest first, with `GAP` where one is missing."""

    counts: Integers
    timeline: Timeline | None = None
    covariates: Floats | None = None
    covariate_names: tuple[str, ...] = ()
    name: Any = None

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def observed(self) -> Flags:
        return self.counts != GAP

    @property
    def values(self) -> Floats:
        return as_values(self.counts)

    @property
    def named_covariates(self) -> Any:
        """The covariates as an `X` that keeps their names, which a model may refer to."""
        if self.covariates is None or are_anonymous(self.covariate_names):
            return self.covariates
        return pd.DataFrame(self.covariates, columns=pd.Index(self.covariate_names))

    @cached_property
    def index(self) -> Any:
        return None if self.timeline is None else self.timeline.labels(len(self))


def as_values(counts: Integers) -> Floats:
    """Counts as floats, with NaN in the gaps."""
    values = counts.astype(np.float64)
    values[counts == GAP] = np.nan
    return values


def check_series(y: Any, X: Any = None) -> CountSeries:
    """Validate counts and covariates, sort them by date, and turn absent dates into gaps."""
    if isinstance(y, CountSeries):
        return y
    counts, index, name = as_counts(y)
    if X is None and index is None:
        return CountSeries(counts)
    covariates, names, covariate_index = read_covariates(X)
    if X is not None:
        n_rows = len(np.asarray(as_pandas(X)[0]) if covariates is None else covariates)
        check_alignment(len(counts), index, n_rows, covariate_index)
    if index is None:
        index = covariate_index
    timeline, positions = None, np.arange(len(counts))
    if index is not None:
        labels = as_time_labels(index)
        timeline = Timeline(0, 1) if labels is None else Timeline.of(labels)
        if labels is not None and not _known_regular(labels):
            positions = timeline.positions(labels)
    return CountSeries(*place(counts, covariates, names, positions, timeline), names, name)


def place(
    counts: Integers,
    covariates: Floats | None,
    names: tuple[str, ...],
    positions: Integers,
    timeline: Timeline | None,
) -> tuple[Integers, Timeline | None, Floats | None]:
    """Spread rows over their positions in time; covariates are interpolated at the gaps."""
    length = int(positions.max()) + 1
    placed = np.full(length, GAP, dtype=np.int64)
    placed[positions] = counts
    if covariates is None:
        return placed, timeline, None
    check_finite_covariates(covariates, names, counts != GAP)
    table = np.full((length, len(names)), np.nan)
    table[positions] = covariates
    interpolated = {}
    for column, name in zip(table.T, names, strict=True):
        absent = ~np.isfinite(column)
        if absent.all():
            raise ValueError(f"The covariate {name!r} has no values.")
        if absent.any():
            column[absent] = np.interp(
                np.flatnonzero(absent), np.flatnonzero(~absent), column[~absent]
            )
            interpolated[source_column(name)] = absent.sum()
    for name, n_gaps in interpolated.items():
        warnings.warn(
            f"The covariate {name!r} is unknown at {n_gaps} gap(s) in the counts, and was "
            "interpolated linearly there.",
            DataWarning,
            stacklevel=4,
        )
    return placed, timeline, table


def check_finite_covariates(covariates: Floats, names: tuple[str, ...], needed: Any = True) -> None:
    bad = ~np.isfinite(covariates) & np.reshape(needed, (-1, 1))
    if bad.any():
        row, column = np.argwhere(bad)[0]
        name = source_column(names[column])
        raise ValueError(f"The covariate {name!r} is NaN or infinite at position {row}.")


def as_counts(y: Any) -> tuple[Integers, Any, Any]:
    """The counts in the order given, with their pandas index and name if they have them."""
    index = name = None
    if type(y) is not np.ndarray:
        labelled = True
        if is_foreign_frame(y):
            y, dates = as_pandas(y)
            labelled = dates is not None
        if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
            y = y.iloc[:, 0]
        if isinstance(y, pd.Series) and labelled:
            index, name = y.index, y.name
        y = as_array(y, "y")
    if y.ndim == 2 and y.shape[1] == 1:
        y = y[:, 0]
    if y.ndim != 1:
        raise ValueError(
            f"y must be one series of counts, but has shape {y.shape}. Pass a single column; "
            "covariates go first, as in fit(X, y)."
        )
    if not len(y):
        raise ValueError("y is empty.")
    if len(y) > MAX_LENGTH:
        raise LimitError(
            f"y has {len(y):,} counts, past the limit of {MAX_LENGTH:,}; aggregate it or fit parts."
        )
    if y.dtype.kind in "iub":
        counts = y.astype(np.int64)
        # Seen as unsigned, a negative count is huge: one pass finds both faults.
        if 0 <= counts[counts.view(np.uint64).argmax()] <= MAX_COUNT:
            return counts, index, name
    return _whole_numbers(as_floats(y, "y"), index), index, name


def _known_regular(labels: Any) -> bool:
    if isinstance(labels, pd.RangeIndex):
        return labels.step > 0
    return isinstance(labels, pd.DatetimeIndex) and labels.freq is not None and labels.freq.n > 0


def check_alignment(n_counts: int, index: Any, n_rows: int, covariate_index: Any) -> None:
    if n_counts != n_rows:
        raise ValueError(f"X has {n_rows} rows, but y has {n_counts} counts.")
    if index is not None and covariate_index is not None and not index.equals(covariate_index):
        raise ValueError("X and y have different indexes; align them, or pass X without its index.")


def _whole_numbers(values: Floats, index: Any) -> Integers:
    def first(faulty: Flags) -> str:
        position = int(faulty.argmax())
        label = "" if index is None or index[position] == position else f" ({index[position]})"
        return f"{values[position]:.12g} at position {position}{label}"

    if (faulty := np.isinf(values)).any():
        raise ValueError(f"y has an infinite value: {first(faulty)}.")
    if (faulty := values < 0).any():
        raise ValueError(f"y has a negative value: {first(faulty)}. Counts are 0, 1, 2, ...")
    if (faulty := values % 1 > 0).any():
        raise ValueError(f"y has a fractional value: {first(faulty)}. Counts are whole numbers.")
    if (faulty := values > MAX_COUNT).any():
        raise LimitError(
            f"y has the count {first(faulty)}, past the limit of {MAX_COUNT:,}. Count in larger "
            "units, or use a model for continuous data."
        )
    return np.where(np.isnan(values), GAP, values).astype(np.int64)


def read_values(y: Any) -> Floats:
    """A real-valued series in time order, with NaN at its gaps and absent dates."""
    if np.ndim(y) == 0 or np.shape(y)[1:] not in ((), (1,)):
        raise ValueError(f"y must be one series of numbers, but has shape {np.shape(y)}.")
    try:
        table, names, index = read_covariates(y)
        if any(source_column(name) != name for name in names):
            raise TypeError("It holds categories.")
    except (TypeError, ValueError) as error:
        raise type(error)("y must hold only real numbers, with NaN in any gaps.") from error
    if table is None or not len(table):
        raise ValueError("y is empty.")
    values = table[:, 0]
    if np.isinf(values).any():
        raise ValueError(f"y has an infinite value at position {np.isinf(values).argmax()}.")
    labels = None if index is None else as_time_labels(index)
    if labels is None:
        return values
    positions = Timeline.of(labels).positions(labels)
    placed = np.full(positions.max() + 1, np.nan)
    placed[positions] = values
    return placed
