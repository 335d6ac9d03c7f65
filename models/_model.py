"""The base class of models."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._common.arrays import Floats, Integers
from .._common.checks import check_integer
from .._common.exceptions import LimitError
from .._common.limits import MAX_LAG, MAX_LAGS
from .._common.overridable import overridable
from ._optimize import Starts, least_squares
from ._parameters import Parameter
from ._process import Process
from ._structure import Sample, Structure

Order = int | Iterable[int]


class Model(BaseEstimator, ABC):
    """A specification without numbers. To write your own, see `MarkovModel`.

    Attributes
    ----------
    discrete : bool
        Whether the likelihood is a probability of counts. Densities cannot be ranked with those.
    """

    discrete = True

    @abstractmethod
    def _structure(self, covariate_names: tuple[str, ...] = (), max_count: int = 0) -> Structure:
        """The model resolved for these covariates, and for counts up to `max_count`."""

    def _structure_for_params(self, names: list[str]) -> Structure:
        """The structure that a process with parameters of these names must have."""
        return self._structure()

    def _settled(self, structure: Structure) -> Self:
        """A copy whose automatic settings are replaced by those that `structure` has."""
        return copy.copy(self)

    @property
    def _own_columns(self) -> tuple[str, ...]:
        """The columns of X that its settings name, and that have no coefficient."""
        named = (getattr(self, setting, None) for setting in ("exposure", "trials", "upper"))
        return tuple(dict.fromkeys(name for name in named if isinstance(name, str)))

    def _alternatives(self, values: Floats) -> Sequence[Self]:
        """If a fit must choose a setting: a model for each value that suits this series."""
        return []

    def _unchosen(self) -> Self:
        """The model as it was before a fit chose any of its settings."""
        return self

    def contains(self, smaller: "Model") -> bool:
        """Whether `smaller` is a special case whose likelihood ratio has no standard law.

        Parameters
        ----------
        smaller : Model
            Such as this one without its threshold, or with fewer hidden states.

        Returns
        -------
        bool
            If True, `likelihood_ratio_test` fits both models to series simulated from the smaller.
            Models with fewer lags or covariates need not be listed.
        """
        return False

    def __copy__(self) -> Self:
        # Every fit takes a copy, and the default goes through scikit-learn's slow pickling hooks.
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    @property
    def grows_with_counts(self) -> bool:
        """Whether the parameter list depends on the largest count."""
        return False

    @overridable
    def parameter_names(self) -> tuple[str, ...]:
        """The names of the parameters, without covariates."""
        return self._structure().space.names

    @property
    def label(self) -> str:
        """A short name for tables and figures, such as ``"NB INAR(1)"``."""
        return type(self).__name__

    def meaning(self, parameter: Parameter) -> Hashable:
        """A key that is equal for two models only if `parameter` is one quantity in both.

        Parameters
        ----------
        parameter : Parameter
            Of this model or another.

        Returns
        -------
        hashable
            Studies compare an estimate with the truth only where the keys agree.
        """
        return type(self)

    def process(self, covariate_names: Sequence[str] | None = None, /, **params: float) -> Process:
        """The process with these parameters.

        Parameters
        ----------
        covariate_names : list of str, optional
            The columns of `X`, with any exposure. They are needed only where a covariate has a
            name such as ``size``, which would be taken for a parameter of a law.
        **params : float
            The parameters, under the names that a fit reports.

        Returns
        -------
        Process
            It simulates, forecasts and knows its moments.
        """
        if covariate_names is None or self.grows_with_counts:
            structure = self._structure_for_params(list(params))
        elif isinstance(covariate_names, list | tuple):
            structure = self._structure(tuple(covariate_names))
        else:
            raise TypeError(f"Give the parameters by name, as in lam=2; got {covariate_names!r}.")
        names = structure.space.names
        missing = [name for name in names if name not in params]
        _check_values(params, structure, f"{self.label} needs {', '.join(missing)}" * bool(missing))
        theta = np.array([params[name] for name in names], dtype=float)
        structure.space.check(theta)
        return Process(self, structure, theta)

    def process_from_moments(
        self,
        /,
        mean: float,
        acf1: float | None = None,
        dispersion: float | None = None,
        **fixed: float,
    ) -> Process:
        """The process with the given stationary moments.

        Parameters
        ----------
        mean : float
            Of the counts.
        acf1 : float, optional
            The autocorrelation at lag 1.
        dispersion : float, optional
            The variance of the counts over their mean.
        **fixed : float
            Parameters to hold, so that as many remain as there are moments.

        Returns
        -------
        Process
            With the other parameters solved for.

        Examples
        --------
        >>> from countfit.models import INAR
        >>> INAR(2).process_from_moments(mean=3, acf1=0.35, alpha2=0.25).params.round(4).to_dict()
        {'alpha1': 0.2625, 'alpha2': 0.25, 'lam': 1.4625}
        """
        structure = self._structure()
        _check_values(fixed, structure)
        wanted = {"mean": mean, "acf1": acf1, "dispersion": dispersion}
        targets = {name: value for name, value in wanted.items() if value is not None}
        return self.process(**_solve_moments(structure, targets, fixed))


def lags_of(order: Any, name: str, minimum: int = 0) -> tuple[int, ...]:
    """The lags that an order stands for: 1..order for an integer, else those listed."""
    if isinstance(order, Integral):
        lags = tuple(range(1, check_integer(order, name, minimum, MAX_LAGS) + 1))
    elif isinstance(order, Iterable) and not isinstance(order, str | bytes):
        lags = tuple(sorted(check_integer(lag, f"A lag in {name}", 1, MAX_LAG) for lag in order))
    else:
        raise TypeError(f"{name} must be an integer or a tuple of lags, got {order!r}.")
    if len(set(lags)) < len(lags):
        raise ValueError(f"{name} repeats a lag: {lags}.")
    if len(lags) < minimum:
        raise ValueError(f"{name} must hold at least one lag.")
    if len(lags) > MAX_LAGS:
        raise LimitError(f"{name} has {len(lags)} lags; use {MAX_LAGS} or fewer.")
    return lags


def order_label(*lag_sets: tuple[int, ...]) -> str:
    return ",".join(
        str(len(lags)) if max(lags, default=0) == len(lags) else f"[{','.join(map(str, lags))}]"
        for lags in lag_sets
    )


def _check_values(params: dict[str, float], structure: Structure, lacking: str = "") -> None:
    names = structure.space.names
    unknown = [name for name in params if name not in names]
    if unknown or lacking:
        fault = f"{structure.label} has no parameter {unknown[0]}" if unknown else lacking
        raise ValueError(f"{fault}; its parameters are {', '.join(names)}.")
    for name, value in params.items():
        if not isinstance(value, Real):
            raise TypeError(f"{name} must be a number, got {value!r}.")


def _solve_moments(
    structure: Structure, targets: dict[str, float], fixed: dict[str, float]
) -> dict[str, float]:
    names = structure.space.names
    free = [i for i, name in enumerate(names) if name not in fixed]
    if len(free) != len(targets):
        raise ValueError(
            f"{len(targets)} moment(s) cannot determine the {len(free)} free parameter(s) "
            f"{', '.join(names[i] for i in free)}. Give as many moments as free parameters; "
            "pass any others by name."
        )
    mean, acf1 = targets["mean"], targets.get("acf1", 0.3)
    if not (mean > 0 and abs(acf1) < 1 and targets.get("dispersion", 1) > 0):
        raise ValueError(f"No process has {targets}.")
    held = np.array([fixed.get(name, 0.0) for name in names])

    def complete(values: Floats) -> Floats:
        theta = np.tile(held, (len(values), 1))
        theta[:, free] = values
        return theta

    def mismatch(values: Floats, rows: Integers) -> Floats:
        level, autocovariance = structure.moments(complete(values), 1)
        reached = {
            "mean": mean * (1 + np.log(level / mean)),
            "acf1": autocovariance[:, 1] / autocovariance[:, 0],
            "dispersion": autocovariance[:, 0] / level,
        }
        return np.column_stack([(reached[n] - t) / (abs(t) + 0.1) for n, t in targets.items()])

    lags = np.arange(max(structure.matched_lags, default=1) + 1, dtype=np.float64)
    autocovariance = mean * targets.get("dispersion", 1.2) * np.power(acf1, lags[None])
    guesses = structure.starts(Sample(np.array([mean], float), autocovariance, 0)).theta[:, free]
    space = structure.space.select(free, held[None])
    # Fixed coefficients take up part of the room that stationarity leaves.
    guesses = np.vstack([guesses, np.where(space.caps.any(axis=0), 0.0, guesses[:1])])
    optimum = least_squares(mismatch, Starts(guesses, np.zeros(len(guesses), int)), 1, space, 1e-22)
    if not (optimum.value[0] < 1e-16 and structure.has_exact_moments(complete(optimum.theta))):
        given = ", ".join(f"{name}={value}" for name, value in (targets | fixed).items())
        raise ValueError(f"No {structure.label} process has {given}.")
    # Rounding away the search's noise gives the same parameters on every machine.
    solved = (float(f"{value:.10g}") for value in complete(optimum.theta)[0])
    return dict(zip(names, solved, strict=True)) | fixed
