"""Summaries of one observed series."""

from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Flags, Floats
from .._common.autocorrelation import acf_by_row, partial_autocorrelation
from .._common.checks import check_integer
from .._common.limits import MAX_LAG
from .._series import check_series, read_values


def describe(y: Any) -> pd.Series:
    """Summarise a series of counts.

    Parameters
    ----------
    y : array-like
        Counts, with NaN in any gaps.

    Returns
    -------
    pandas.Series
        ``n_obs``, ``n_missing``, ``mean``, ``variance`` (divisor n), ``dispersion`` (variance
        over mean), ``min``, ``median``, ``max``, ``zeros`` (their share), ``poisson_zeros`` (the
        share under a Poisson law of that mean) and ``acf1``. What the series leaves undefined,
        such as the autocorrelation of a constant, is NaN.

    Examples
    --------
    >>> describe([0, 1, 1, 4, 3, 0, 2, 5])[["mean", "zeros"]].tolist()
    [2.0, 0.25]
    """
    values = check_series(y).values
    counts = values[~np.isnan(values)]
    if not len(counts):
        raise ValueError("y has no observed counts.")
    mean = counts.mean()
    variance = counts.var()
    return pd.Series(
        {
            "n_obs": len(counts),
            "n_missing": len(values) - len(counts),
            "mean": mean,
            "variance": variance,
            "dispersion": variance / mean if mean else np.nan,
            "min": counts.min(),
            "median": np.median(counts),
            "max": counts.max(),
            "zeros": np.mean(counts == 0),
            "poisson_zeros": np.exp(-mean),
            "acf1": acf_by_row(values[None], 1)[0, 0],
        },
        dtype=float,
    )


def acf(y: Any, n_lags: int = 20) -> Floats:
    """Sample autocorrelations, from lag 0.

    Parameters
    ----------
    y : array-like
        Counts or residuals. NaN and absent dates are gaps: each lag uses its complete pairs.
    n_lags : int, default 20
        The last lag.

    Returns
    -------
    ndarray of shape (n_lags + 1,)

    Examples
    --------
    >>> acf([1, 2, 3, 4, 5], n_lags=2).tolist()
    [1.0, 0.4, -0.1]
    """
    values = read_values(y)
    n_lags = check_correlatable(values, n_lags)
    return np.r_[1.0, acf_by_row(values[None], n_lags)[0]]


def pacf(y: Any, n_lags: int = 20) -> Floats:
    """Sample partial autocorrelations, from lag 0, by the Durbin-Levinson recursion on `acf`.

    Parameters
    ----------
    y : array-like
        Counts or residuals. NaN and absent dates are gaps: each lag uses its complete pairs.
    n_lags : int, default 20
        The last lag.

    Returns
    -------
    ndarray of shape (n_lags + 1,)
    """
    return partial_autocorrelation(acf(y, n_lags)[None])[0]


def pacf_by_row(values: Floats, n_lags: int) -> Floats:
    """Partial autocorrelations from lag 1; NaN for a row that is constant."""
    correlations = np.column_stack([np.ones(len(values)), acf_by_row(values, n_lags)])
    return partial_autocorrelation(correlations)[:, 1:]


def count_pairs(observed: Flags, n_lags: int) -> Floats:
    """How many pairs of observed values lie 1, 2, ..., n_lags steps apart."""
    if observed.all():
        return len(observed) - np.arange(1.0, n_lags + 1)
    from scipy.signal import correlate

    present = observed.astype(float)
    return correlate(present, present)[len(observed) :][:n_lags].round()


def check_correlatable(values: Floats, n_lags: int, what: str = "y") -> int:
    """Return `n_lags` if the series has autocorrelations that far."""
    n_lags = check_integer(n_lags, "n_lags", maximum=MAX_LAG)
    observed = ~np.isnan(values)
    if observed.sum() <= n_lags:
        raise ValueError(
            f"n_lags={n_lags} needs more than {n_lags} values, but {what} has {observed.sum()}."
        )
    if np.ptp(values[observed]) == 0:
        raise ValueError(f"There is no autocorrelation to measure: {what} is constant.")
    if (unpaired := count_pairs(observed, n_lags) == 0).any():
        raise ValueError(
            f"The gaps in {what} leave no pair of values {unpaired.argmax() + 1} step(s) apart."
        )
    return n_lags
