"""The Poisson-Lindley law."""

from typing import Any

import numpy as np

from .._parameters import Parameter
from ._innovation import Innovation


class PoissonLindley(Innovation):
    parameters = (Parameter("theta", 0, scale="log"),)

    @property
    def label(self) -> str:
        return "Poisson-Lindley"

    def log_pmf(self, k: Any, theta: Any) -> Any:
        return 2 * np.log(theta) + np.log(k + theta + 2) - (k + 3) * np.log1p(theta)

    def score(self, k: Any, theta: Any) -> tuple[Any, ...]:
        return (2 / theta + 1 / (k + theta + 2) - (k + 3) / (theta + 1),)

    def moments(self, theta: Any) -> tuple[Any, Any]:
        scale = theta * (theta + 1)
        return (theta + 2) / scale, (theta**3 + 4 * theta**2 + 6 * theta + 2) / scale**2

    def from_moments(self, mean: Any, var: Any) -> tuple[Any, ...]:
        return (4 / (mean - 1 + np.sqrt((mean - 1) ** 2 + 8 * mean)),)
