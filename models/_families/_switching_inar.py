"""What the INAR(1) models whose parameters switch between regimes share."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ..._common.exceptions import UnsupportedError
from .._laws import Innovation, Nonparametric, innovation_law
from .._model import Model
from .._parameters import Parameter
from .._stepwise._step_models import MarkovModel, Params
from .._thinning._log_convolution import log_pmf_of_sum
from .._thinning._thinning_models import INAR
from ._binomial_laws import binomial_log_pmf


class SwitchingINAR(MarkovModel):
    innovation: str | Innovation

    @abstractmethod
    def _in_force(self, last: Any, params: Params) -> tuple[Any, Any]:
        """The chance of survival, and the value of `_level`."""

    @property
    def takes_covariates(self) -> bool:
        """Covariates act on the law's first parameter, so it must be one that scales the mean."""
        return self._arrivals.parameters[0].name in ("lam", "mu")

    def log_pmf(self, k: Any, past: tuple[Any, ...], params: Params, effect: Any) -> Any:
        alpha, *arrivals = self._arguments(past[0], params, effect)
        survivors = (binomial_log_pmf, past[0], alpha)
        return log_pmf_of_sum(k, survivors, (self._arrivals.log_pmf, *arrivals))

    def conditional_moments(
        self, past: tuple[Any, ...], params: Params, effect: Any
    ) -> tuple[Any, Any]:
        alpha, *arrivals = self._arguments(past[0], params, effect)
        mean, variance = self._arrivals.moments(*arrivals)
        return alpha * past[0] + mean, alpha * (1 - alpha) * past[0] + variance

    def contains(self, smaller: Model) -> bool:
        return smaller.label == INAR(1, self.innovation).label

    @property
    def _arrivals(self) -> Innovation:
        if isinstance(law := innovation_law(self.innovation), Nonparametric):
            raise UnsupportedError(f"{type(self).__name__} needs a parametric innovation law.")
        return law

    @property
    def _level(self) -> Parameter:
        """The first parameter of the arrivals' law; or with covariates, its logarithm."""
        return Parameter("intercept") if self.has_covariates else self._arrivals.parameters[0]

    def _arguments(self, last: Any, params: Params, effect: Any) -> tuple[Any, ...]:
        alpha, first = self._in_force(last, params)
        shape = (params[each.name] for each in self._arrivals.parameters[1:])
        return alpha, np.exp(first + effect) if self.has_covariates else first, *shape


def survival(name: str) -> Parameter:
    return Parameter(name, 0, 1, closed="left", role="dependence")


def renamed(parameter: Parameter, suffix: Any) -> Parameter:
    return replace(parameter, name=f"{parameter.name}_{suffix}")
