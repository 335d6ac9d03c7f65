"""The zero-inflated Poisson law."""

from typing import Any

import numpy as np

from ..._common.arrays import Floats
from .._parameters import Parameter
from ._innovation import Innovation
from ._poisson import poisson_log_pmf


class ZeroInflatedPoisson(Innovation):
    parameters = (Parameter("lam", 0), Parameter("rho", 0, 1, closed="left"))

    @property
    def label(self) -> str:
        return "ZIP"

    def log_pmf(self, k: Any, lam: Any, rho: Any) -> Any:
        ordinary = np.log1p(-rho) + poisson_log_pmf(k, lam)
        with np.errstate(divide="ignore"):
            return np.where(k == 0, np.logaddexp(np.log(rho), ordinary), ordinary)

    def score(self, k: Any, lam: Any, rho: Any) -> tuple[Any, ...]:
        ordinary_zero = (1 - rho) * np.exp(-lam)
        zero = np.maximum(rho + ordinary_zero, 1e-100)
        return (
            np.where(k == 0, -ordinary_zero / zero, k / lam - 1),
            np.where(k == 0, -np.expm1(-lam) / zero, -1 / (1 - rho)),
        )

    def moments(self, lam: Any, rho: Any) -> tuple[Any, Any]:
        mean = lam * (1 - rho)
        return mean, mean * (1 + lam * rho)

    def from_moments(self, mean: Any, var: Any) -> tuple[Any, ...]:
        excess = var / mean - 1
        lam = np.maximum(mean + excess, 1e-8)
        return lam, excess / lam

    def _first_for_mean(self, mean: Floats, shape: Floats) -> Floats:
        return mean / (1 - shape[:, 0])
