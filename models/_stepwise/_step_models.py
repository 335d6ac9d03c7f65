"""The public classes of models that are written as their one-step law."""

import copy
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from ..._common.arrays import Floats
from .._model import Model
from .._parameters import Parameter
from .._structure import Structure
from ._authored import AuthoredChain, AuthoredRecursion, AuthoredStructure
from ._identification import identify

Params = dict[str, Any]
_DECLARED = ("parameters", "order", "upper", "takes_covariates", "exposure", "label")


class StepModel(Model):
    """What `MarkovModel` and `RecursiveModel` share; its attributes are described there."""

    parameters: tuple[Parameter, ...]
    takes_covariates: bool = False
    exposure: str | None = None
    upper: int | None = None

    def start(self, y: Floats) -> Mapping[str, float] | Sequence[Mapping[str, float]]:
        """Optional: where searches start. By default the likeliest of a few guesses.

        Parameters
        ----------
        y : ndarray of shape (time,)
            The counts as floats, with NaN in any gaps.

        Returns
        -------
        dict of str to float, or a list of them
            One start, or several. The coefficients of covariates start at 0.
        """
        raise NotImplementedError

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

    def _writes(self, method: str) -> bool:
        inherited = (getattr(base, method, None) for base in (MarkovModel, RecursiveModel))
        return getattr(type(self), method) not in inherited

    def _structure(self, covariate_names: tuple[str, ...] = (), max_count: int = 0) -> Structure:
        settings = vars(self)
        # A class can be changed after a fit, as in a notebook.
        declared = tuple(repr(getattr(self, name, None)) for name in _DECLARED)
        try:
            hash(tuple(settings.values()))
        except TypeError:
            return identify(copy.deepcopy(self)._law(covariate_names))
        return _identified_once(type(self), declared, covariate_names, **settings)

    def _structure_for_params(self, names: list[str]) -> Structure:
        own = {parameter.name for parameter in getattr(self, "parameters", ())} | {self.exposure}
        effects = [name for name in names if name not in own and self.takes_covariates]
        return self._structure((*effects, *filter(None, [self.exposure])))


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
    upper : int or None
        The largest possible count.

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
        return AuthoredChain(self, covariate_names)


class RecursiveModel(StepModel):
    """Base class for a model of your own that carries a state from count to count.

    Set `parameters`, and write `initial_state`, `log_pmf` and `update`. The model then has all that
    a `MarkovModel` has, and its likelihood explains every count. The state is a tuple of arrays of
    floats. Across a gap it takes values between those that the missing count could have given it.

    Attributes
    ----------
    parameters, takes_covariates, exposure, upper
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
        return AuthoredRecursion(self, covariate_names)
