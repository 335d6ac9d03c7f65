"""Calibration of one-step predictive distributions (Czado, Gneiting and Held 2009)."""

from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Integers
from .._common.checks import check_integer
from ..models import Forecast
from ._bootstrap import piece_sizes
from ._fit_inputs import explained_rows, process_and_series

_MAX_BINS = 1000


def pit(fit_or_process: Any, y: Any = None, X: Any = None, *, n_bins: int = 10) -> pd.DataFrame:
    """The non-randomised histogram of the probability integral transform.

    It is flat if the one-step distributions are right, U-shaped if they are too narrow, and
    humped if they are too wide.

    Parameters
    ----------
    fit_or_process : fitted estimator or process
        The model to check. A process needs `y`.
    y, X : array-like, optional
        The counts and covariates. A fit brings its own.
    n_bins : int, default 10
        The number of bins, of equal width.

    Returns
    -------
    pandas.DataFrame
        A row for each bin: its edges ``left`` and ``right``, and its ``density``, ideally 1.

    References
    ----------
    Czado, Gneiting and Held (2009), Predictive Model Assessment for Count Data.

    Examples
    --------
    >>> from countfit.datasets import load_strikes
    >>> from countfit.estimators import CML
    >>> density = pit(CML().fit(load_strikes()))["density"]
    >>> bool(density.iloc[0] > 1)
    True
    """
    n_bins = check_integer(n_bins, "n_bins", minimum=2, maximum=_MAX_BINS)
    edges = np.linspace(0, 1, n_bins + 1)
    counts, forecast = _one_step(fit_or_process, y, X)
    below, above = forecast.tails(counts)
    # An outlier whose probability underflows still has to land in an end bin.
    mass = np.maximum(1 - below - above, 1e-300)
    cumulative = [np.clip((edge - below) / mass, 0, 1).mean() for edge in edges[1:-1]]
    density = np.diff(np.r_[0, cumulative, 1]) * n_bins
    return pd.DataFrame({"left": edges[:-1], "right": edges[1:], "density": density})


def marginal_calibration(fit_or_process: Any, y: Any = None, X: Any = None) -> pd.DataFrame:
    """Compare how often each count occurs with its average one-step probability.

    Parameters
    ----------
    fit_or_process : fitted estimator or process
        The model to check. A process needs `y`.
    y, X : array-like, optional
        The counts and covariates. A fit brings its own.

    Returns
    -------
    pandas.DataFrame
        Indexed by count, from 0 to the largest observed: the ``observed`` share, the
        ``expected`` share, and ``cdf_difference``, the running sum of expected less observed.
    """
    counts, forecast = _one_step(fit_or_process, y, X)
    largest = int(counts.max())
    pieces = np.array_split(np.arange(len(counts)), len(piece_sizes(len(counts), largest + 1)))
    observed = np.bincount(counts) / len(counts)
    expected = np.zeros(largest + 1)
    for piece in pieces:
        expected += forecast.take(piece).pmf(largest).sum(axis=0) / len(counts)
    return pd.DataFrame(
        {
            "observed": observed,
            "expected": expected,
            "cdf_difference": np.cumsum(expected - observed),
        },
        index=pd.RangeIndex(len(observed), name="count"),
    )


def _one_step(fit_or_process: Any, y: Any, X: Any) -> tuple[Integers, Forecast]:
    """The counts that the model explains, and the forecast of each from those before it."""
    process, series = process_and_series(fit_or_process, y, X)
    rows = explained_rows(process, series)
    return series.counts[rows], process.one_step(series).take(rows)
