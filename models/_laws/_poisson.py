"""The Poisson law."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from ..._common.arrays import Floats
from ..._common.jit import kernel
from .._parameters import Parameter
from ._innovation import Innovation


def poisson_log_pmf(k: Any, mean: Any) -> Any:
    return k * np.log(mean + 1e-300) - mean - gammaln(k + 1)


class Poisson(Innovation):
    parameters = (Parameter("lam", 0),)
    _equidispersed = True

    def log_pmf(self, k: Any, lam: Any) -> Any:
        return poisson_log_pmf(k, lam)

    def moments(self, lam: Any) -> tuple[Any, Any]:
        return lam, lam

    def from_moments(self, mean: Any, var: Any) -> tuple[Any, ...]:
        return (mean,)

    def _matching(self, mean: Floats, variance: Floats) -> Floats:
        return np.maximum(mean, self._space.lower[0])[:, None]

    def _as_negative_binomial(self, theta: Floats) -> Floats:
        family = np.zeros((len(theta), 2, 2))
        family[:, 0, 0], family[:, 0, 1] = theta[:, 0], 1.0
        return family

    def _table(self, theta: Floats, size: int, scored: bool) -> Floats:
        table = self._score_table(theta, size)  # which is quicker than `_log_table`
        return table if scored else table[:, :1].copy()

    def _score_table(self, theta: Floats, size: int) -> Floats:
        return poisson_score_table(theta[:, 0].copy(), size)


@kernel
def poisson_score_table(means: Floats, size: int) -> Floats:
    table = np.empty((len(means), 2, size))
    log_factorial = np.empty(size)
    log_factorial[0] = 0.0
    for k in range(1, size):
        log_factorial[k] = log_factorial[k - 1] + np.log(k)
    for i in range(len(means)):
        log_mean, inverse = np.log(means[i]), 1 / means[i]
        for k in range(size):
            table[i, 0, k] = k * log_mean - means[i] - log_factorial[k]
            table[i, 1, k] = k * inverse - 1
    return table
