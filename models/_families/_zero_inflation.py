"""Conditional laws with extra zeros (Zhu, 2012; Yang, Zamba and Cavanaugh, 2013)."""

from typing import Any

import numpy as np
from scipy.special import expit

from .._ingarch._conditional_laws import ConditionalLaw
from .._parameters import Parameter


class ZeroInflated(ConditionalLaw):
    """A count from `law`, which with some chance is replaced by 0.

    That chance is `rho`, or its logit is a regression on `columns`.
    """

    def __init__(self, law: ConditionalLaw, columns: tuple[str, ...] = ()) -> None:
        self.law, self.columns = law, columns

    @property
    def parameters(self) -> tuple[Parameter, ...]:  # pyright: ignore[reportIncompatibleVariableOverride]
        if not self.columns:
            return (*self.law.parameters, Parameter("rho", 0, 1, closed="left"))
        slopes = (Parameter(f"zero_{name}", role="effect") for name in self.columns)
        return (*self.law.parameters, Parameter("zero_intercept"), *slopes)

    @property
    def label(self) -> str:
        return "ZI" + {"Poisson": "P"}.get(self.law.label, self.law.label)

    def log_pmf(self, k: Any, mean: Any, *arguments: Any) -> Any:
        shape, chance = self._split(arguments)
        ordinary = np.log1p(-chance) + self.law.log_pmf(k, mean, *shape)
        at_zero = chance + (1 - chance) * np.exp(self.law.log_pmf(0, mean, *shape))
        return np.where(k == 0, np.log(at_zero + 1e-300), ordinary)

    def moments(self, mean: Any, *arguments: Any) -> tuple[Any, Any]:
        shape, chance = self._split(arguments)
        mean, variance = self.law.moments(mean, *shape)
        return (1 - chance) * mean, (1 - chance) * (variance + chance * mean**2)

    def _split(self, arguments: tuple[Any, ...]) -> tuple[tuple[Any, ...], Any]:
        """The inner law's parameters, and the chance of an extra zero."""
        n_shape, n_columns = len(self.law.parameters), len(self.columns)
        shape, (first, *rest) = arguments[:n_shape], arguments[n_shape:]
        if not self.columns:
            return shape, first
        terms = zip(rest[:n_columns], rest[n_columns:], strict=True)
        return shape, expit(first + sum(slope * column for slope, column in terms)) * (1 - 1e-15)
