"""The arguments of a forecaster's methods: checked, and placed in time against its history."""

from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Flags, Floats, Integers
from .._common.checks import check_integer
from .._common.limits import MAX_HORIZON
from .._series import (
    GAP,
    CountSeries,
    Timeline,
    as_counts,
    as_pandas,
    as_time_labels,
    check_alignment,
    check_finite_covariates,
    check_series,
    matching_covariates,
    place,
)
from ..models import LimitError


def place_steps(series: CountSeries, X: Any) -> tuple[Integers, Floats | None, Integers, Any]:
    """The history extended to the steps to forecast, their times, and their index if any."""
    if isinstance(X, pd.Index):
        X = pd.DataFrame(index=X)
    if isinstance(X, np.ndarray) and not X.ndim:
        X = X.item()
    if np.isscalar(X) or X is None:
        n_rows, index, X = check_integer(X, "The number of steps", 1, MAX_HORIZON), None, None
    else:
        n_rows, index = _n_rows(X), _index_of(X)
    counts, covariates, times = _extend(series, np.full(n_rows, GAP), index, X)
    if index is None and series.timeline is not None:
        index = series.timeline.labels(len(counts))[len(series) :]
    return counts, covariates, times, index


def place_counts(
    series: CountSeries, y: Any, X: Any
) -> tuple[Integers, Integers, Floats | None, Integers]:
    """The new counts, the history's counts and covariates with them added, and their times."""
    new, index, _ = as_counts(y)
    if X is not None:
        check_alignment(len(new), index, _n_rows(X), _index_of(X))
    return new, *_extend(series, new, _index_of(X) if index is None else index, X)


def _extend(
    series: CountSeries, new: Integers, index: Any, X: Any
) -> tuple[Integers, Floats | None, Integers]:
    """The history with these rows placed in or after it, and the time of each row."""
    names = series.covariate_names
    rows = None
    if X is not None or names:
        argument = "a row of X for each step" if X is None else "X"
        rows = matching_covariates(X, names, argument)
    labels = None if index is None else as_time_labels(index, series.timeline)
    times = len(series) + np.arange(len(new))
    if labels is not None and series.timeline is not None:
        Timeline.check_unique(labels)
        times = series.timeline.positions(labels)
    reach, observed = max(int(times.max()) + 1 - len(series), 0), new != GAP
    if (unseen := reach - np.count_nonzero(observed)) > MAX_HORIZON:
        raise LimitError(
            f"The rows lie across {unseen:,} steps without a count; the limit is "
            f"{MAX_HORIZON:,}. Forecast fewer, check the dates, or update the history first."
        )
    counts = np.concatenate([series.counts, np.full(reach, GAP)])
    counts[times[observed]] = new[observed]
    if rows is None or series.covariates is None:
        return counts, None, times
    ahead = times >= len(series)
    if not np.allclose(rows[~ahead], series.covariates[times[~ahead]], equal_nan=True):
        raise ValueError(
            "X has rows whose labels lie within the history, but whose covariates differ from "
            "it. Give future rows an index that continues the history's, or none."
        )
    unknown = reach - ahead.sum()
    if not observed.any():
        check_finite_covariates(rows, names)
        if unknown:
            raise ValueError(
                f"The covariates of {unknown} step(s) between the history and the rows of X "
                "are missing; a forecast needs them all."
            )
    known = np.concatenate([np.arange(len(series)), times[ahead]])
    table = np.vstack([series.covariates, rows[ahead]])
    return counts, place(counts[known], table, names, known, None)[2], times


def _n_rows(X: Any) -> int:
    X = as_pandas(X)[0]
    shape = X.shape if hasattr(X, "shape") else np.asarray(X, dtype=object).shape
    if not shape:
        raise TypeError(f"X must have a row for each step, got {type(X).__name__}.")
    if not shape[0]:
        raise ValueError("X has no rows.")
    return shape[0]


def _index_of(X: Any) -> Any:
    return as_pandas(X)[1]


def read_weights(sample_weight: Any, kept: Flags) -> Floats:
    weights = np.ones(len(kept)) if sample_weight is None else np.asarray(sample_weight, float)
    usable = weights.shape == kept.shape and ((weights >= 0) & (weights < np.inf)).all()
    if not (usable and weights[kept].any()):
        raise ValueError(
            f"sample_weight must hold {len(kept)} finite weights, none negative and not all zero."
        )
    return weights[kept]


def read_arguments(X: Any, y: Any) -> CountSeries:
    if y is None:
        return check_series(X)
    if X is not None and _looks_swapped(X, y):
        raise ValueError(
            "The arguments look like fit(y, X). Covariates come first, as everywhere in "
            "scikit-learn: call fit(X, y). If the first one is a covariate, pass it as a column."
        )
    series = check_series(y, X)
    if series.covariates is not None:
        copies = (series.covariates == series.counts[:, None])[series.observed].all(axis=0)
        if copies.any() and len(np.unique(series.counts[series.observed])) > 1:
            raise ValueError(
                f"The covariate {series.covariate_names[copies.argmax()]!r} is y itself, so every "
                "forecast would see its own outcome. Drop it; with no covariates, pass "
                "pd.DataFrame(index=y.index) as X."
            )
    return series


def _looks_swapped(first: Any, second: Any) -> bool:
    """Whether the first argument is counts, and is flat or comes before a table of other things.

    Two flat series of whole numbers could be meant either way round, so they are refused too.
    """
    return _are_counts(first) and (
        np.ndim(first) == 1 or (np.ndim(second) == 2 and not _are_counts(second))
    )


def _are_counts(data: Any) -> bool:
    try:
        as_counts(data)
    except (TypeError, ValueError):
        return False
    return True
