"""The public classes of models that are written as their one-step law."""

import copy
from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any, Self, cast

import numpy as np

from ..._common.arrays import Floats
from .._model import Model
from .._parameters import Parameter
from .._process import Process
from .._structure import Structure
from ._authored import AuthoredChain, AuthoredStructure
from ._identification import identify
from ._replayed import ReplayedRecursion

Params = dict[str, Any]
_DECLARED = ("parameters", "order", "upper", "takes_covariates", "exposure", "period", "label")
_ANY_COUNTS = np.arange(100.0) % 10


class StepModel(Model):
    """What `MarkovModel` and `RecursiveModel` share; its attributes are described there."""

    # Those of no stated type often depend on settings, and are then properties.
    parameters: Any
    takes_covariates: Any = False
    exposure: str | None = None
    upper: Any = None
    period: int = 1
    needs_likelihood: str = ""
    n_first_starts: Any = None
    has_covariates: bool = False
    _replaced: tuple[tuple[str, Any], ...] = ()  # the settings that a fit chose, as they were

    def start(self, y: Floats) -> Mapping[str, float] | Sequence[Mapping[str, float]]:
        """Optional: where searches start. By default the likeliest of a few guesses.

        Parameters
        ----------
        y : ndarray of shape (time,)
            The counts as floats, with NaN in any gaps; over any column of exposures or trials.

        Returns
        -------
        dict of str to float, or a list of them
            One start, or several. The coefficients of covariates start at 0.
        """
        raise NotImplementedError

    def choices(self, y: Floats) -> Sequence[Mapping[str, Any]]:
        """Optional: the values of settings, such as a threshold, among which a fit must choose.

        Estimators that need a likelihood choose by its maximum, and others by least squares. The
        fit's ``model_`` has the choice, and information criteria count it as a parameter.

        Parameters
        ----------
        y : ndarray of shape (time,)
            The counts as floats, with NaN in any gaps.

        Returns
        -------
        list of dict
            Each has arguments of ``__init__``. It is empty once they have been given.
        """
        return []

    def constraints(self, params: Params) -> Any:
        """Optional: conditions that tie parameters together, which every estimator respects.

        Parameters
        ----------
        params : dict of str to ndarray
            The parameters, by name.

        Returns
        -------
        ndarray, or a list of them
            Values that must not be negative. They should be smooth, and of the order of 1.
        """
        raise NotImplementedError

    def moments(self, params: Params, n_lags: int) -> tuple[Any, Any]:
        """Optional: the stationary moments in closed form.

        Parameters
        ----------
        params : dict of str to ndarray of shape (n, 1)
            The parameters, by name.
        n_lags : int
            The longest lag.

        Returns
        -------
        mean : ndarray of shape (n, 1)
            Of the counts.
        autocovariance : ndarray of shape (n, 1 + n_lags)
            From lag 0.
        """
        raise NotImplementedError

    @abstractmethod
    def _law(self, covariate_names: tuple[str, ...] = ()) -> AuthoredStructure:
        """The structure as declared, before its law has been examined."""

    def _given(self, has_covariates: bool) -> Self:
        model = copy.copy(self)
        model.has_covariates = has_covariates
        return model

    def meaning(self, parameter: Parameter) -> Hashable:
        return type(self), self.period, self.upper

    def _writes(self, method: str) -> bool:
        inherited = (getattr(base, method, None) for base in (MarkovModel, RecursiveModel))
        return getattr(type(self), method) not in inherited

    def process(self, covariate_names: Sequence[str] | None = None, /, **params: float) -> Process:
        if open_settings := self.choices(_ANY_COUNTS):
            raise ValueError(f"A process of {self.label} needs its {', '.join(open_settings[0])}.")
        return super().process(covariate_names, **params)

    def _settled(self, structure: Structure) -> Self:
        settled = copy.copy(cast(Any, structure).model if self._writes("choices") else self)
        vars(settled).pop("has_covariates", None)
        return settled

    def _alternatives(self, values: Floats) -> Sequence[Self]:
        models = []
        for settings in self.choices(values):
            models.append(copy.copy(self))
            replaced = tuple((name, getattr(self, name)) for name in settings)
            vars(models[-1]).update(settings, _replaced=replaced)
        return models

    def _unchosen(self) -> Self:
        model = copy.copy(self)
        vars(model).update(vars(model).pop("_replaced", ()))
        return model

    def _structure(self, covariate_names: tuple[str, ...] = (), max_count: int = 0) -> Structure:
        if alternatives := self._writes("choices") and self._alternatives(_ANY_COUNTS):
            # Any of them shows what the model supplies.
            stand_in = copy.copy(alternatives[len(alternatives) // 2]._structure(covariate_names))
            stand_in.label = self.label
            return stand_in
        settings = vars(self)
        # A class can be changed after a fit, as in a notebook.
        declared = tuple(repr(getattr(self, name, None)) for name in _DECLARED)
        try:
            hash(tuple(settings.values()))
        except TypeError:
            return identify(copy.deepcopy(self)._law(covariate_names))
        return _identified_once(type(self), declared, covariate_names, **settings)

    def _structure_for_params(self, names: list[str]) -> Structure:
        variants = (self._given(flag) for flag in (False, True))
        own = {each.name for model in variants for each in getattr(model, "parameters", ())}
        own.update(self._own_columns)
        effects = [name for name in names if name not in own and self.takes_covariates]
        return self._structure((*effects, *self._own_columns))


@lru_cache(maxsize=64, typed=True)
def _identified_once(
    kind: type[StepModel],
    declared: tuple[str, ...],
    covariate_names: tuple[str, ...],
    /,
    **settings: Any,
) -> Structure:
    model = object.__new__(kind)
    vars(model).update(settings)
    return identify(model._law(covariate_names))


class MarkovModel(StepModel):
    """Base class for a model of your own in which each count depends on the last few.

    Set `parameters` and `order`, and write `log_pmf`. Simulation, the likelihood, moments, every
    estimator, gaps, covariates and forecast distributions follow from it. The likelihood conditions
    on the first `order` counts. Settings go in ``__init__``, which only stores them.

    All arguments of the methods are arrays, or tuples and dicts of arrays, that broadcast together.
    `check_model` finds mistakes.

    Attributes
    ----------
    parameters : tuple of Parameter
    order : int
        How many of the last counts the law depends on.
    takes_covariates : bool
        Whether the methods use `effect`. Each column of `X` then gets a coefficient of its name.
    exposure : str or None
        A column of `X` whose logarithm is added to `effect`, with no coefficient.
    upper : int, str or None
        The largest possible count, or the column of `X` that holds it. The methods then find each
        time's in ``params["upper"]``.
    period : int
        If above 1, ``params["season"]`` holds the time modulo this, from 0 at the series' start.
    needs_likelihood : str
        If set, estimators that do not use the likelihood refuse the model with this reason.
    has_covariates : bool
        Set by countfit. `parameters` may depend on it, so that a mean gives way to an intercept.
    n_first_starts : int or None
        If set, the rest of `start`'s list is tried only if this many end on different peaks.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.stats import poisson
    >>> class StickyCounts(MarkovModel):
    ...     parameters = (Parameter("stay", 0, 1), Parameter("lam", 0))
    ...     def log_pmf(self, k, past, params, effect):
    ...         fresh = poisson.pmf(k, params["lam"])
    ...         return np.log((1 - params["stay"]) * fresh + params["stay"] * (k == past[0]))
    >>> StickyCounts().process(stay=0.5, lam=3.0).acf(2).round(6)
    array([1.  , 0.5 , 0.25])
    """

    order: int = 1

    @abstractmethod
    def log_pmf(self, k: Any, past: tuple[Any, ...], params: Params, effect: Any) -> Any:
        """The log probability that the next count is `k`.

        Parameters
        ----------
        k : ndarray of int
            Counts, from 0 to `upper`.
        past : tuple of ndarray of int
            The last `order` counts, the latest first.
        params : dict of str to ndarray
            The parameters, by name.
        effect : ndarray
            The covariates at the time of `k` times their coefficients, or 0.

        Returns
        -------
        ndarray
            Minus infinity at an impossible count.
        """

    def conditional_moments(
        self, past: tuple[Any, ...], params: Params, effect: Any
    ) -> tuple[Any, Any]:
        """Optional, for speed: the mean and the variance of the next count.

        Parameters
        ----------
        past : tuple of ndarray of int
            As for `log_pmf`.
        params : dict of str to ndarray
            The parameters, by name.
        effect : ndarray
            As for `log_pmf`.

        Returns
        -------
        mean, variance : ndarray
        """
        raise NotImplementedError

    def _law(self, covariate_names: tuple[str, ...] = ()) -> AuthoredStructure:
        return AuthoredChain(self._given(bool(covariate_names)), covariate_names)


class RecursiveModel(StepModel):
    """Base class for a model of your own that carries a state from count to count.

    Set `parameters`, and write `initial_state`, `log_pmf` and `update`. The model then has all that
    a `MarkovModel` has, and its likelihood explains every count. The state is a tuple of arrays of
    floats. Across a gap it takes values between those that the missing count could have given it.

    Attributes
    ----------
    parameters, takes_covariates, exposure, upper, period, needs_likelihood, has_covariates
        As for `MarkovModel`.

    Examples
    --------
    >>> from scipy.stats import poisson
    >>> class Smoothed(RecursiveModel):
    ...     parameters = (Parameter("level", 0), Parameter("gain", 0, 0.9))
    ...     def initial_state(self, params):
    ...         return (params["level"],)
    ...     def log_pmf(self, k, state, params, effect):
    ...         return poisson.logpmf(k, state[0])
    ...     def update(self, state, y, params, effect):
    ...         moved = state[0] + params["gain"] * (y - state[0])
    ...         return (0.9 * moved + 0.1 * params["level"],)
    >>> Smoothed().process(level=4.0, gain=0.5).forecast([8], horizon=2).mean.round(3)
    array([5.8 , 5.62])
    """

    @abstractmethod
    def initial_state(self, params: Params) -> tuple[Any, ...]:
        """The state before the first count.

        Parameters
        ----------
        params : dict of str to ndarray
            The parameters, by name.

        Returns
        -------
        tuple of ndarray or float
            Put first the part on which the next count depends most.
        """

    @abstractmethod
    def log_pmf(self, k: Any, state: tuple[Any, ...], params: Params, effect: Any) -> Any:
        """The log probability that the next count is `k`.

        Parameters
        ----------
        k : ndarray of int
            Counts, from 0 to `upper`.
        state : tuple of ndarray
            After the counts so far.
        params : dict of str to ndarray
            The parameters, by name.
        effect : ndarray
            The covariates at the time of `k` times their coefficients, or 0.

        Returns
        -------
        ndarray
            Minus infinity at an impossible count.
        """

    @abstractmethod
    def update(
        self, state: tuple[Any, ...], y: Any, params: Params, effect: Any
    ) -> tuple[Any, ...]:
        """The state after a count.

        Parameters
        ----------
        state : tuple of ndarray
            Before the count. Leave its arrays as they are.
        y : ndarray of int
            The count.
        params : dict of str to ndarray
            The parameters, by name.
        effect : ndarray
            At the time of `y`, as `log_pmf` had it.

        Returns
        -------
        tuple of ndarray
            With as many parts as `state`.
        """

    def skip(self, state: tuple[Any, ...], params: Params, effect: Any) -> tuple[Any, ...]:
        """Optional: the state after a missing count, if one state can stand for all it might be.

        That holds for the filter of a hidden Markov model. Gaps and distant forecasts are then
        exact and quick.

        Parameters
        ----------
        state : tuple of ndarray
            Before the gap.
        params : dict of str to ndarray
            The parameters, by name.
        effect : ndarray
            At the time of the gap.

        Returns
        -------
        tuple of ndarray
            With as many parts as `state`.
        """
        raise NotImplementedError

    def conditional_moments(
        self, state: tuple[Any, ...], params: Params, effect: Any
    ) -> tuple[Any, Any]:
        """Optional, for speed: the mean and the variance of the next count.

        Parameters
        ----------
        state : tuple of ndarray
            As for `log_pmf`.
        params : dict of str to ndarray
            The parameters, by name.
        effect : ndarray
            As for `log_pmf`.

        Returns
        -------
        mean, variance : ndarray
        """
        raise NotImplementedError

    def _law(self, covariate_names: tuple[str, ...] = ()) -> AuthoredStructure:
        return ReplayedRecursion(self._given(bool(covariate_names)), covariate_names)
