"""The circular block bootstrap, and its automatic block length."""

import numpy as np

from .._common.arrays import Floats, Integers
from .._common.autocorrelation import acf_by_row

_NORMAL_QUANTILE = 1.959963984540054


def politis_white_length(values: Floats) -> Floats:
    """The best circular block length for each row, before rounding.

    This is the rule of Politis and White (2004), corrected by Patton, Politis and White (2009),
    with the constants of `b.star` in R's np. A row without autocorrelations gets length 1.
    """
    n = values.shape[1]
    run = max(5, int(np.ceil(np.log10(n))))
    n_lags = int(np.ceil(np.sqrt(n))) + run
    lags = np.arange(1, n_lags + 1)
    correlations = np.nan_to_num(acf_by_row(values, n_lags))

    significant = np.abs(correlations) >= _NORMAL_QUANTILE * np.sqrt(np.log10(n) / n)
    quiet = ~np.lib.stride_tricks.sliding_window_view(significant, run, axis=1).any(axis=2)
    reach = np.where(quiet.any(axis=-1), quiet.argmax(axis=1) + 1, (significant * lags).max(axis=1))
    bandwidth = np.minimum(2 * reach, n_lags)

    tapered = correlations * np.clip(2 - 2 * lags / bandwidth[:, None], 0, 1)
    bias, spectrum = 2 * tapered @ lags, 1 + 2 * tapered.sum(axis=1)
    with np.errstate(divide="ignore"):
        length = np.cbrt(1.5 * n * (bias / spectrum) ** 2)
    return np.clip(length, 1, np.ceil(min(3 * np.sqrt(n), n / 3)))


def resample_blocks(values: Floats, lengths: Integers, rng: np.random.Generator) -> Floats:
    """One resample of each row, from blocks of that row's length that wrap round its end."""
    n_series, n = values.shape
    resampled = np.empty((n_series, n))
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)
        starts = rng.integers(n, size=(len(rows), -(-n // length), 1))
        positions = (starts + np.arange(length)).reshape(len(rows), -1)[:, :n] % n
        resampled[rows] = values[rows[:, None], positions]
    return resampled
