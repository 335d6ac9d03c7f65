"""The Conway-Maxwell-Poisson law, by its mean as in Huang (2017).

P(k) is proportional to rate**k / k!**nu. It is Poisson at nu = 1, and less spread above that.
"""

import math
from typing import Any

import numpy as np
from scipy.special import gammaln

from ..._common.arrays import Floats, Integers
from ..._common.jit import inner, kernel
from ..._common.limits import MAX_COUNT
from .._optimize import Starts, least_squares
from .._parameters import Parameter
from ._innovation import Innovation

SHAPE = Parameter("nu", 1e-3, 20, closed="both", scale="log")
_KEPT = 2048  # counts whose power is kept while nu stays the same
_FAR_FROM_ZERO = 40  # the mean times nu, which is about the squared mean over the variance
_LARGEST_SKEWED = 5000  # the largest mean of a law that is nearer to 0, and summed count by count


class ComPoisson(Innovation):
    parameters = (Parameter("mu", 0), SHAPE)

    @property
    def label(self) -> str:
        return "COM-Poisson"

    def log_pmf(self, k: Any, mu: Any, nu: Any) -> Any:
        log_rate, log_total, _ = _solved(mu, nu)
        return k * log_rate - nu * gammaln(k + 1) - log_total

    def score(self, k: Any, mu: Any, nu: Any) -> tuple[Any, ...]:
        ahead, behind = (self.log_pmf(k, mu, nu * factor) for factor in (1 + 1e-5, 1 - 1e-5))
        return (k - mu) / self.moments(mu, nu)[1], (ahead - behind) / (2e-5 * nu)

    def moments(self, mu: Any, nu: Any) -> tuple[Any, Any]:
        variance = _solved(mu, nu)[2]
        return np.broadcast_to(mu, variance.shape), variance

    def from_moments(self, mean: Any, var: Any) -> tuple[Any, ...]:
        mean, var = np.broadcast_arrays(mean, var)
        means, variances = mean.ravel(), var.ravel()

        def mismatch(nu: Floats, rows: Integers) -> Floats:
            return np.log(self.moments(means[rows, None], nu)[1] / variances[rows, None])

        starts = Starts.single(np.nan_to_num(means / variances, nan=1.0)[:, None])
        found = least_squares(mismatch, starts, len(means), self._space.select([1]), 1e-18)
        nu = np.where(np.isfinite(found.value), found.theta[:, 0], np.nan)
        return mean, nu.reshape(mean.shape)

    def _first_for_mean(self, mean: Floats, shape: Floats) -> Floats:
        return mean


def _solved(mu: Any, nu: Any) -> Floats:
    """The logs of the rate and of the normalising sum, and the variance, in the input's shape."""
    mu, nu = np.broadcast_arrays(mu, nu)
    columns = (np.array(array, dtype=float).ravel() for array in (mu, nu))
    return _solve(*columns).reshape(3, *mu.shape)


@inner
def _power(k: int, nu: float, kept: Floats) -> float:
    """k**-nu. A column of `kept` has the nu at which it was last needed, and the result."""
    if k >= _KEPT:
        return float(k) ** -nu
    if kept[0, k] != nu:
        kept[0, k], kept[1, k] = nu, float(k) ** -nu
    return kept[1, k]


@inner
def _sums(log_rate: float, nu: float, kept: Floats) -> tuple[int, float, float, float, float]:
    """The mode, the sum of the terms over the mode's, and the first three cumulants."""
    rate, mode = np.exp(log_rate), int(np.exp(log_rate / nu))
    # A wide law that is far from 0 is smooth, so two terms to a standard deviation are as exact.
    stride = max(int(np.sqrt(mode / nu) / 2), 1) if mode * nu > _FAR_FROM_ZERO else 1
    total, first, second, third = 1.0, 0.0, 0.0, 0.0
    for move in (stride, -stride):
        term, step = 1.0, 0
        while mode + step + move >= 0 and term > 1e-17 * min(second, 1.0):
            step += move
            if stride > 1:
                fall = math.lgamma(mode + step + 1) - math.lgamma(mode + 1)
                term = np.exp(step * log_rate - nu * fall)
            elif move > 0:
                term *= rate * _power(mode + step, nu, kept)
            else:
                term /= rate * _power(mode + step + 1, nu, kept)
            total, first = total + term, first + term * step
            second, third = second + term * step * step, third + term * step * step * step
    shift = first / total
    variance = second / total - shift**2
    skew = third / total - shift * (3 * variance + shift**2)
    return mode, stride * total, mode + shift, variance, skew


@kernel
def _solve(means: Floats, nus: Floats) -> Floats:
    """Halley's method for the log rate, whose derivatives of the mean are the cumulants."""
    found, kept = np.empty((3, len(means))), np.zeros((2, _KEPT))
    for i in range(len(means)):
        mu, nu = means[i], nus[i]
        found[0, i] = found[1, i] = found[2, i] = np.nan
        if not (1e-100 < mu <= 10 * MAX_COUNT and 0 < nu < 40):
            continue
        if mu > _LARGEST_SKEWED and mu * nu < _FAR_FROM_ZERO:
            continue
        # No law of a given rate has a larger mean than the geometric, or a mode far above its mean.
        low, high = np.log(mu / (1 + mu)), nu * np.log1p(mu)
        centre = mu + (nu - 1) / (2 * nu)
        log_rate = nu * np.log(centre) if min(mu, centre) > 1 else np.log(mu) - max(1 - nu, 0) * mu
        for _ in range(100):
            log_rate = log_rate if low <= log_rate <= high else (low + high) / 2
            mode, total, mean, variance, skew = _sums(log_rate, nu, kept)
            low, high = (log_rate, high) if mean < mu else (low, log_rate)
            step = (mu - mean) / variance
            step /= max(1 + 0.5 * step * skew / variance, 0.5)
            if abs(step) * (1 + np.sqrt(variance)) < 1e-6:
                # So small a last step needs no further sum.
                log_total = mode * log_rate - nu * math.lgamma(mode + 1) + np.log(total)
                found[0, i], found[2, i] = log_rate + step, variance + skew * step
                found[1, i] = log_total + step * (mean + 0.5 * step * variance)
                break
            log_rate += step
    return found
