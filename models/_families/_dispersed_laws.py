"""Conditional laws whose variance is a multiple of their mean, or nearly so."""

from typing import Any

from .._ingarch._conditional_laws import ConditionalLaw
from .._laws._com_poisson import ComPoisson
from .._laws._generalized_poisson import GeneralizedPoisson
from .._laws._negative_binomial import NegativeBinomial


class ConditionalNegativeBinomial1(ConditionalLaw):
    """The variance is nu times the mean (Xu and others, 2012)."""

    parameters = NegativeBinomial.parameters[1:]

    @property
    def label(self) -> str:
        return "NB1"

    def log_pmf(self, k: Any, mean: Any, nu: Any) -> Any:
        return NegativeBinomial().log_pmf(k, mean, nu)

    def moments(self, mean: Any, nu: Any) -> tuple[Any, Any]:
        return mean, mean * nu


class ConditionalGeneralizedPoisson(ConditionalLaw):
    """The variance is the mean over (1 - phi)² (Zhu, 2012)."""

    parameters = GeneralizedPoisson.parameters[1:]

    @property
    def label(self) -> str:
        return "generalized Poisson"

    def log_pmf(self, k: Any, mean: Any, phi: Any) -> Any:
        return GeneralizedPoisson().log_pmf(k, mean * (1 - phi), phi)

    def moments(self, mean: Any, phi: Any) -> tuple[Any, Any]:
        return mean, mean / (1 - phi) ** 2


class ConditionalComPoisson(ConditionalLaw):
    """The variance is about the mean over nu, which may lie on either side of 1."""

    parameters = ComPoisson.parameters[1:]

    @property
    def label(self) -> str:
        return "COM-Poisson"

    def log_pmf(self, k: Any, mean: Any, nu: Any) -> Any:
        return ComPoisson().log_pmf(k, mean, nu)

    def moments(self, mean: Any, nu: Any) -> tuple[Any, Any]:
        return ComPoisson().moments(mean, nu)
