"""The GLARMA models of Davis, Dunsmuir and Streett (2003), with Pearson residuals."""

from typing import Any

import numpy as np
from scipy.special import expit, logit

from ..._common.arrays import Floats
from .._ingarch._conditional_laws import ConditionalLaw
from .._model import Model, Order, lags_of, order_label
from .._parameters import Parameter, middle_of
from .._stepwise._step_models import Params, RecursiveModel
from ._named_laws import check_trials, conditional_law, differ_only_by_extra_zeros

State = tuple[Any, ...]  # what the past adds to the link of each coming step


class GLARMA(RecursiveModel):
    """A regression for counts whose errors follow an ARMA recursion in Pearson residuals.

    The log of the mean is ``intercept + x[t] @ coefficients + Z[t]``, where
    ``Z[t] = sum(alphai * (Z[t-i] + e[t-i])) + sum(betaj * e[t-j])``. The residual e is a count's
    error over its standard deviation. Both are 0 before the series.

    Parameters
    ----------
    p, q : int or tuple of int
        The orders, or lag sets, of the autoregressive and the moving-average part.
    distribution : str or ConditionalLaw
        "poisson", "negbin", "binomial", or another law that `INGARCH` takes.
    trials : int or str, optional
        For a bounded law: a number, or a column of `X`. The link is then the logit of the chance.
    exposure : str, optional
        The column of `X` that the mean is proportional to.

    Examples
    --------
    >>> GLARMA(0, 1).process(intercept=0.0, beta1=0.5).forecast([3]).mean.round(3)
    array([2.718])
    """

    takes_covariates = True

    def __init__(
        self,
        p: Order = 0,
        q: Order = 1,
        distribution: str | ConditionalLaw = "poisson",
        trials: int | str | None = None,
        *,
        exposure: str | None = None,
    ) -> None:
        self.p = p
        self.q = q
        self.distribution = distribution
        self.trials = trials
        self.exposure = exposure

    @property
    def label(self) -> str:
        return f"{self._counts.label} GLARMA({order_label(*self._lags)})"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        ar_lags, ma_lags = self._lags
        names = [*(f"alpha{lag}" for lag in ar_lags), *(f"beta{lag}" for lag in ma_lags)]
        lags = (Parameter(name, -1, 1) for name in names)
        return (Parameter("intercept", role="intercept"), *lags, *self._counts.parameters)

    @property
    def upper(self) -> int | str | None:
        return check_trials(self._counts, self.trials)

    def initial_state(self, params: Params) -> State:
        return (0.0,) * max(*self._lags[0], *self._lags[1], 1, 1)

    def log_pmf(self, k: Any, state: State, params: Params, effect: Any) -> Any:
        return self._counts.log_pmf(k, *self._arguments(state, params, effect))

    def conditional_moments(self, state: State, params: Params, effect: Any) -> tuple[Any, Any]:
        return self._counts.moments(*self._arguments(state, params, effect))

    def update(self, state: State, y: Any, params: Params, effect: Any) -> State:
        mean, variance = self.conditional_moments(state, params, effect)
        residual, coming = (y - mean) / np.sqrt(variance), [*state[1:], 0.0]
        for lag in self._lags[0]:
            coming[lag - 1] = coming[lag - 1] + params[f"alpha{lag}"] * (state[0] + residual)
        for lag in self._lags[1]:
            coming[lag - 1] = coming[lag - 1] + params[f"beta{lag}"] * residual
        return tuple(coming)

    def start(self, y: Floats) -> dict[str, float]:
        level = np.nanmean(y) / (self.trials if isinstance(self.trials, int) else 1)
        intercept = logit(np.clip(level, 0.01, 0.99)) if self._counts.bounded else np.log(level)
        return {each.name: middle_of(each) for each in self.parameters} | {"intercept": intercept}

    def contains(self, smaller: Model) -> bool:
        return differ_only_by_extra_zeros(self, smaller)

    @property
    def _counts(self) -> ConditionalLaw:
        return conditional_law(self.distribution)

    @property
    def _lags(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return lags_of(self.p, "p"), lags_of(self.q, "q")

    def _arguments(self, state: State, params: Params, effect: Any) -> tuple[Any, ...]:
        """Of the law's methods, from the mean on."""
        link = params["intercept"] + effect + state[0]
        shape = (params[each.name] for each in self._counts.parameters)
        if not self._counts.bounded:
            return np.exp(link), *shape
        trials = params.get("upper", self.trials)
        return trials * expit(link), *shape, trials
