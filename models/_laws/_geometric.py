"""The geometric law on 0, 1, 2, ..."""

from typing import Any

import numpy as np

from ..._common.arrays import Floats
from .._parameters import Parameter
from ._innovation import Innovation


class Geometric(Innovation):
    parameters = (Parameter("pi", 0, 1),)

    def log_pmf(self, k: Any, pi: Any) -> Any:
        return np.log(pi) + k * np.log1p(-pi)

    def score(self, k: Any, pi: Any) -> tuple[Any, ...]:
        return (1 / pi - k / (1 - pi),)

    def moments(self, pi: Any) -> tuple[Any, Any]:
        return (1 - pi) / pi, (1 - pi) / pi**2

    def from_moments(self, mean: Any, var: Any) -> tuple[Any, ...]:
        return (1 / (1 + mean),)

    def _as_negative_binomial(self, theta: Floats) -> Floats:
        return np.hstack([(1 - theta) / theta, -1 / theta**2])[:, None].repeat(2, axis=1)
