"""Autocovariances of samples and of linear models, for many series at once."""

import numpy as np

from .arrays import Floats
from .jit import kernel


def sample_autocovariance(values: Floats, n_lags: int) -> tuple[Floats, Floats]:
    """Mean and autocovariances at lags 0..n_lags of each row, with divisor n.

    With gaps, each lag averages over its complete pairs and is scaled by (n - lag) / n, where n
    runs from the first observed value to the last.
    """
    if not (type(values) is np.ndarray and values.dtype == np.float64 and values.flags.carray):
        values = np.require(values, np.float64, ["C", "W"])
    return _sample_autocovariance(values, n_lags)


def partial_autocorrelation(autocovariance: Floats) -> Floats:
    """Partial autocorrelations from lag 0, for each row of autocovariances."""
    return levinson(np.require(autocovariance, np.float64, ["C", "W"]))[0]


@kernel
def _sample_autocovariance(values: Floats, n_lags: int) -> tuple[Floats, Floats]:
    n_series, length = values.shape
    means = np.empty(n_series)
    autocovariance = np.empty((n_series, n_lags + 1))
    for i in range(n_series):
        total, n_observed, first, span = 0.0, 0, 0, length
        for t in range(length):
            if values[i, t] == values[i, t]:
                first = first if n_observed else t
                span = t - first + 1
                total += values[i, t]
                n_observed += 1
        mean = means[i] = total / n_observed if n_observed else np.nan
        for lag in range(n_lags + 1):
            total, n_pairs = 0.0, 0
            for t in range(lag, length):
                product = (values[i, t] - mean) * (values[i, t - lag] - mean)
                if product == product:
                    total += product
                    n_pairs += 1
            if n_pairs:
                autocovariance[i, lag] = total / n_pairs * (span - lag) / span
            else:
                autocovariance[i, lag] = 0.0 if lag >= span else np.nan
    return means, autocovariance


@kernel
def levinson(autocovariance: Floats) -> tuple[Floats, Floats, Floats]:
    """Partial autocorrelations, and the slopes and noise variance of the longest autoregression."""
    n_series, width = autocovariance.shape
    partial = np.empty((n_series, width))
    slopes = np.empty((n_series, width - 1))
    noise = np.empty(n_series)
    previous = np.empty(width)
    for i in range(n_series):
        variance = autocovariance[i, 0]
        partial[i, 0] = 1.0
        for order in range(1, width):
            unexplained = autocovariance[i, order]
            for j in range(order - 1):
                previous[j] = slopes[i, j]
                unexplained -= slopes[i, j] * autocovariance[i, order - 1 - j]
            last = unexplained / variance if variance != 0 else np.nan
            for j in range(order - 1):
                slopes[i, j] -= last * previous[order - 2 - j]
            slopes[i, order - 1] = partial[i, order] = last
            variance *= 1 - last * last
        noise[i] = variance
    return partial, slopes, noise


@kernel
def arma_autocovariance(ar: Floats, ma: Floats, n_lags: int) -> Floats:
    """Autocovariances of ARMA models driven by unit-variance noise; NaN if not stationary.

    Rows of `ar` hold the slopes at lags 1, 2, ..., and rows of `ma` the weights from lag 0.
    """
    n_models, p = ar.shape
    q = ma.shape[1] - 1
    result = np.empty((n_models, n_lags + 1))
    slopes = np.empty((p + 1, p + 1))
    pure = np.empty(max(n_lags + q, p) + 1)
    for i in range(n_models):
        # Levinson's recursion run backwards gives every shorter autoregression.
        variance = 1.0
        for j in range(p):
            slopes[p, j] = ar[i, j]
        for order in range(p, 0, -1):
            last = slopes[order, order - 1]
            shrink = 1 - last * last if abs(last) < 1 else np.nan
            variance /= shrink
            for j in range(order - 1):
                mirrored = slopes[order, order - 2 - j]
                slopes[order - 1, j] = (slopes[order, j] + last * mirrored) / shrink
        pure[0] = variance
        for lag in range(1, len(pure)):
            order = min(lag, p)
            total = 0.0
            for j in range(order):
                total += slopes[order, j] * pure[lag - 1 - j]
            pure[lag] = total
        for lag in range(n_lags + 1):
            total = 0.0
            for a in range(q + 1):
                if ma[i, a] != 0:
                    for b in range(q + 1):
                        total += ma[i, a] * ma[i, b] * pure[abs(lag + a - b)]
            result[i, lag] = total
    return result


def arma_spectrum(ar: Floats, ma: Floats, length: int) -> Floats:
    """The spectra of the same models at the Fourier frequencies of `length` values, up to pi.

    They are scaled to average the variance.
    """

    def power(weights: Floats) -> Floats:
        """The squared modulus of each polynomial on the unit circle."""
        # As a fall from its value at frequency 0, which stays exact near a unit root.
        lags = np.arange(weights.shape[1])
        products = [(weights[:, lag:] * weights[:, :-lag]).sum(axis=1) for lag in lags[1:]]
        waves = -4 * np.sin(np.pi / length * np.outer(lags, np.arange(length // 2 + 1))) ** 2
        waves[0] = 1
        return np.column_stack([weights.sum(axis=1) ** 2, *products]) @ waves

    above = power(ma) if ma.shape[1] > 1 else ma**2
    return above / power(np.column_stack([np.ones(len(ar)), -ar]))


def spread_over_lags(coefficients: Floats, lags: tuple[int, ...], width: int = 0) -> Floats:
    """Coefficients at the given lags as a dense array over lags 1, 2, ..."""
    width = max(width, *lags, 0)
    if width == len(lags):
        return coefficients.astype(float, order="C")
    dense = np.zeros((*coefficients.shape[:-1], width))
    dense[..., [lag - 1 for lag in lags]] = coefficients
    return dense


def acf_by_row(values: Floats, n_lags: int) -> Floats:
    """Autocorrelations from lag 1; NaN for a row that is constant."""
    autocovariance = sample_autocovariance(values, n_lags)[1]
    # The mean of equal floats can be off by a rounding error, which would pass for variation.
    varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
    return autocovariance[:, 1:] / np.where(varies, autocovariance[:, 0], np.nan)[:, None]
