"""The binomial AR(1) model of McKenzie (1985), and its beta-binomial form (Weiß and Kim, 2014)."""

from typing import Any

import numpy as np
from scipy.special import expit

from ..._common.checks import check_choice, check_integer
from ..._common.limits import MAX_COUNT
from .._parameters import Parameter
from .._stepwise._step_models import MarkovModel, Params
from .._thinning._log_convolution import log_pmf_of_sum
from ._binomial_laws import PHI, beta_binomial_log_pmf, beta_binomial_variance, binomial_log_pmf


class BinomialAR(MarkovModel):
    """How many of a fixed number of units are on, such as beds that are taken.

    A unit that is off turns on with probability ``pi * (1 - rho)``, and one that is on stays on
    with that probability plus `rho`. The mean is then ``trials * pi``, and the autocorrelation at
    lag h is ``rho**h``. With covariates, the logit of `pi` is ``intercept`` plus their effect, and
    `rho` is not negative.

    Parameters
    ----------
    trials : int
        The number of units.
    distribution : {"binomial", "beta_binomial"}
        Under the second, both probabilities are drawn afresh at each step from beta laws whose two
        shapes sum to ``(1 - phi) / phi``. That spreads the counts more.

    Examples
    --------
    >>> BinomialAR(10).process(pi=0.3, rho=0.5).forecast([9]).mean.round(6)
    array([6.])
    """

    takes_covariates = True

    def __init__(self, trials: int, distribution: str = "binomial") -> None:
        self.trials = trials
        self.distribution = distribution

    @property
    def label(self) -> str:
        return f"{'beta-' * self._is_mixed}binomial AR(1) of {self.upper}"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        own = Parameter("pi", 0, 1), Parameter("rho", -1, 1, role="dependence")
        if self.has_covariates:  # under a negative rho, they could push a chance out of its range
            own = Parameter("intercept"), Parameter("rho", 0, 1, "left", role="dependence")
        return (*own, *[PHI] * self._is_mixed)

    @property
    def upper(self) -> int:
        if isinstance(self.trials, str):
            raise ValueError(
                "BinomialAR needs a fixed number of trials. For a column of them, use INGARCH or "
                'GLARMA with distribution="binomial".'
            )
        return check_integer(self.trials, "trials", 1, MAX_COUNT)

    def log_pmf(self, k: Any, past: tuple[Any, ...], params: Params, effect: Any) -> Any:
        law = (beta_binomial_log_pmf, params["phi"]) if self._is_mixed else (binomial_log_pmf,)
        groups = self._groups(past[0], params, effect)
        return log_pmf_of_sum(k, *((law[0], units, chance, *law[1:]) for units, chance in groups))

    def constraints(self, params: Params) -> Any:
        if self.has_covariates:
            return 1.0
        turns_on = params["pi"] * (1 - params["rho"])
        return [turns_on + params["rho"], 1 - turns_on]

    def conditional_moments(
        self, past: tuple[Any, ...], params: Params, effect: Any
    ) -> tuple[Any, Any]:
        groups, phi = self._groups(past[0], params, effect), params.get("phi", 0)
        variance = sum(beta_binomial_variance(units, chance, phi) for units, chance in groups)
        return sum(units * chance for units, chance in groups), variance

    def moments(self, params: Params, n_lags: int) -> tuple[Any, Any]:
        # The conditional variance is quadratic in the last count, with this curvature.
        mean, rho = self.trials * params["pi"], params["rho"]
        chances = (chance for _, chance in self._groups(mean, params, 0))
        curvature = params.get("phi", 0) * sum(chance * (1 - chance) for chance in chances)
        variance = self.conditional_moments((mean,), params, 0)[1] / (1 - rho**2 - curvature)
        return mean, variance * rho ** np.arange(n_lags + 1)

    @property
    def _is_mixed(self) -> bool:
        choices = ("binomial", "beta_binomial")
        return check_choice(self.distribution, "distribution", choices) == "beta_binomial"

    def _groups(self, count: Any, params: Params, effect: Any) -> list[tuple[Any, Any]]:
        """The units that are on and those that are off, each with its chance to be on next."""
        pi = expit(params["intercept"] + effect) if self.has_covariates else params["pi"]
        turns_on = pi * (1 - params["rho"])
        stays_on, turns_on = (
            np.clip(c, 1e-12, 1 - 1e-12) for c in (turns_on + params["rho"], turns_on)
        )
        return [(count, stays_on), (self.trials - count, turns_on)]
