"""Efron's double Poisson law, normalised by summation. Its mean is near mu, but is not mu."""

import math
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from ..._common.arrays import Floats, Integers
from ..._common.jit import inner, kernel
from ..._common.limits import MAX_COUNT
from .._optimize import Starts, least_squares
from .._parameters import Parameter
from ._innovation import Innovation


class DoublePoisson(Innovation):
    parameters = (
        Parameter("mu", 0, 10 * MAX_COUNT, scale="log"),
        Parameter("phi", 1e-4, 1e3, closed="both", scale="log"),
    )

    @property
    def label(self) -> str:
        return "double Poisson"

    def log_pmf(self, k: Any, mu: Any, phi: Any) -> Any:
        saturated = xlogy(k, k) - k - gammaln(k + 1)
        return saturated - phi * _deviance(k, mu) - _summaries(mu, phi)[0]

    def score(self, k: Any, mu: Any, phi: Any) -> tuple[Any, ...]:
        _, mean, _, mean_deviance = _summaries(mu, phi)
        return phi * (k - mean) / mu, mean_deviance - _deviance(k, mu)

    def moments(self, mu: Any, phi: Any) -> tuple[Any, Any]:
        _, mean, variance, _ = _summaries(mu, phi)
        return mean, variance

    def from_moments(self, mean: Any, var: Any) -> tuple[Any, ...]:
        mean, var = np.broadcast_arrays(mean, var)
        target = np.column_stack([mean.ravel(), var.ravel()])

        def mismatch(theta: Floats, rows: Integers) -> Floats:
            # Where no law has both moments, the mean matters more.
            return np.log(np.column_stack(self.moments(*theta.T)) / target[rows]) * (30, 1)

        guess = np.column_stack([target[:, 0], target[:, 0] / target[:, 1]])
        starts = Starts.single(np.nan_to_num(guess, nan=1.0))
        optimum = least_squares(mismatch, starts, len(target), self._space, 1e-18)
        theta = np.where(np.isfinite(optimum.value)[:, None], optimum.theta, np.nan)
        return tuple(column.reshape(mean.shape) for column in theta.T)


def _deviance(k: Any, mu: Any) -> Any:
    """Half the Poisson deviance."""
    return xlogy(k, k / mu) - k + mu


def _summaries(mu: Any, phi: Any) -> Floats:
    """Log normalising sum, mean, variance and mean half deviance, in the shape of the input."""
    mu, phi = np.broadcast_arrays(mu, phi)
    columns = (np.array(array, dtype=float).ravel() for array in (mu, phi))
    return _sum_over_counts(*columns).reshape(4, *mu.shape)


@inner
def _log_weight(k: int, log_mu: float, mu: float, phi: float) -> tuple[float, float]:
    entropy = k * np.log(k) - k if k else 0.0
    deviance = entropy - k * log_mu + mu
    return entropy - math.lgamma(k + 1) - phi * deviance, deviance


@kernel
def _sum_over_counts(mus: Floats, phis: Floats) -> Floats:
    summaries = np.empty((4, len(mus)))
    for i in range(len(mus)):
        mu, phi = mus[i], phis[i]
        if not (0 < mu <= 10 * MAX_COUNT and 0 < phi < np.inf):
            summaries[:, i] = np.nan
            continue
        log_mu, centre = np.log(mu), int(mu)
        top = max(
            _log_weight(centre, log_mu, mu, phi)[0], _log_weight(centre + 1, log_mu, mu, phi)[0]
        )
        total = first = second = mean_deviance = 0.0
        for direction in (1, -1):
            k = centre if direction == 1 else centre - 1
            while k >= 0:
                log_weight, deviance = _log_weight(k, log_mu, mu, phi)
                weight = np.exp(log_weight - top)
                total += weight
                first += weight * (k - centre)
                second += weight * (k - centre) ** 2
                mean_deviance += weight * deviance
                if log_weight < top - 42 and abs(k - centre) > 1:
                    break
                k += direction
        summaries[0, i] = top + np.log(total)
        summaries[1, i] = centre + first / total
        summaries[2, i] = second / total - (first / total) ** 2
        summaries[3, i] = mean_deviance / total
    return summaries
