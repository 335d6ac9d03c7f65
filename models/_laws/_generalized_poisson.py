"""Consul's generalized Poisson law, on the range of phi where it is a proper distribution."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from ..._common.arrays import Floats
from .._parameters import Parameter
from ._innovation import Innovation


class GeneralizedPoisson(Innovation):
    parameters = (Parameter("mu", 0), Parameter("phi", 0, 1, closed="left"))

    @property
    def label(self) -> str:
        return "generalized Poisson"

    def log_pmf(self, k: Any, mu: Any, phi: Any) -> Any:
        rate = mu + k * phi
        return np.log(mu) + (k - 1) * np.log(rate) - rate - gammaln(k + 1)

    def score(self, k: Any, mu: Any, phi: Any) -> tuple[Any, ...]:
        by_rate = (k - 1) / (mu + k * phi) - 1
        return 1 / mu + by_rate, k * by_rate

    def moments(self, mu: Any, phi: Any) -> tuple[Any, Any]:
        return mu / (1 - phi), mu / (1 - phi) ** 3

    def from_moments(self, mean: Any, var: Any) -> tuple[Any, ...]:
        root = np.sqrt(mean / var)
        return mean * root, 1 - root

    def _first_for_mean(self, mean: Floats, shape: Floats) -> Floats:
        return mean * (1 - shape[:, 0])
