"""The negative binomial law, by its mean and its ratio of variance to mean."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from ..._common.arrays import Floats
from ..._common.jit import kernel
from .._parameters import Parameter
from ._innovation import Innovation
from ._rising import log_rising_excess


def negbin_log_pmf(k: Any, mean: Any, excess: Any) -> Any:
    """Log probabilities where the variance is mean * (1 + excess); Poisson at excess 0."""
    return sized_negbin_log_pmf(k, mean, np.maximum(mean, 1e-200) / np.maximum(excess, 1e-100))


def sized_negbin_log_pmf(k: Any, mean: Any, size: Any) -> Any:
    """The terms are grouped so that those which need both a count and a mean are cheap."""
    of_count, growth = log_rising_excess(1 / size, k) - gammaln(k + 1), np.log1p(mean / size)
    return of_count + k * (np.log(mean + 1e-300) - growth) - size * growth


class NegativeBinomial(Innovation):
    parameters = (Parameter("lam", 0), Parameter("nu", 1, closed="left"))

    @property
    def label(self) -> str:
        return "NB"

    def log_pmf(self, k: Any, lam: Any, nu: Any) -> Any:
        return negbin_log_pmf(k, lam, np.subtract(nu, 1))

    def moments(self, lam: Any, nu: Any) -> tuple[Any, Any]:
        return lam, lam * nu

    def from_moments(self, mean: Any, var: Any) -> tuple[Any, ...]:
        return mean, var / mean

    def _first_for_mean(self, mean: Floats, shape: Floats) -> Floats:
        return mean

    def _as_negative_binomial(self, theta: Floats) -> Floats:
        family = np.empty((len(theta), 2, 3))
        family[:, :, 0], family[:, :, 1:] = theta - (0, 1), np.eye(2)
        return family

    def _log_table(self, theta: Floats, size: int) -> Floats:
        return _score_table(theta.copy(), size)[:, 0].copy()

    def _score_table(self, theta: Floats, size: int) -> Floats:
        return _score_table(theta.copy(), size)


@kernel
def _score_table(theta: Floats, size: int) -> Floats:
    """By the ratio of successive probabilities, which stays exact as nu falls to 1."""
    table = np.empty((len(theta), 3, size))
    for i in range(len(theta)):
        mean, nu = theta[i, 0], theta[i, 1]
        excess = nu - 1
        if excess < 1e-4:
            rate = 1 - excess / 2 + excess**2 / 3 - excess**3 / 4
            rate_slope = -0.5 + 2 * excess / 3 - 0.75 * excess**2
        else:
            rate = np.log1p(excess) / excess
            rate_slope = (1 / nu - rate) / excess
        log_pmf, by_mean, by_nu = -mean * rate, -rate, -mean * rate_slope
        for k in range(size):
            table[i, 0, k], table[i, 1, k], table[i, 2, k] = log_pmf, by_mean, by_nu
            factor = mean + k * excess
            log_pmf += np.log(factor / ((k + 1) * nu))
            by_mean += 1 / factor
            by_nu += k / factor - 1 / nu
    return table
