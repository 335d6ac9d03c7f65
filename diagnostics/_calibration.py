"""Calibration of one-step predictive distributions (Czado, Gneiting and Held 2009)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Floats, Integers
from .._common.checks import check_integer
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
    y, X : array-like, optional
        The counts and covariates. A fit brings its own.
    n_bins : int, default 10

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
    cumulative, n = np.zeros(n_bins - 1), 0
    for counts, pmf in _one_step_tables(fit_or_process, y, X, n_bins):
        below = np.sum(pmf, axis=1, where=np.arange(pmf.shape[1]) < counts[:, None])
        # An outlier whose probability underflows still has to land in an end bin.
        mass = np.maximum(pmf[np.arange(len(counts)), counts], 1e-300)
        cumulative += np.clip((edges[1:-1] - below[:, None]) / mass[:, None], 0, 1).sum(axis=0)
        n += len(counts)
    density = np.diff(np.r_[0, cumulative / n, 1]) * n_bins
    return pd.DataFrame({"left": edges[:-1], "right": edges[1:], "density": density})


def marginal_calibration(fit_or_process: Any, y: Any = None, X: Any = None) -> pd.DataFrame:
    """Compare how often each count occurs with its average one-step probability.

    Parameters
    ----------
    fit_or_process : fitted estimator or process
    y, X : array-like, optional
        The counts and covariates. A fit brings its own.

    Returns
    -------
    pandas.DataFrame
        Indexed by count, from 0 to the largest observed: the ``observed`` share, the
        ``expected`` share, and ``cdf_difference``, the running sum of expected less observed.
    """
    frequencies, probabilities = np.zeros(1), np.zeros(1)
    for counts, pmf in _one_step_tables(fit_or_process, y, X):
        frequencies = frequencies + np.bincount(counts, minlength=pmf.shape[1])
        probabilities = probabilities + pmf.sum(axis=0)
    observed, expected = frequencies / frequencies.sum(), probabilities / frequencies.sum()
    return pd.DataFrame(
        {
            "observed": observed,
            "expected": expected,
            "cdf_difference": np.cumsum(expected - observed),
        },
        index=pd.RangeIndex(len(observed), name="count"),
    )


def _one_step_tables(
    fit_or_process: Any, y: Any, X: Any, n_bins: int = 1
) -> Iterator[tuple[Integers, Floats]]:
    """The counts that the model explains, with their pmfs up to the largest, a piece at a time."""
    process, series = process_and_series(fit_or_process, y, X)
    forecast = process.one_step(series)
    rows = explained_rows(process, series)
    largest = int(series.counts[rows].max())
    for piece in np.array_split(rows, len(piece_sizes(len(rows), largest + n_bins))):
        yield series.counts[piece], forecast.take(piece).pmf(largest)
