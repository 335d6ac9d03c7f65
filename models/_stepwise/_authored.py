"""The structures of `MarkovModel` and `RecursiveModel`, which call their authors' methods."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.checks import check_flag, check_integer
from ..._common.exceptions import UnsupportedError, describe_error
from ..._common.limits import MAX_LAG, MAX_LAGS
from .._constraints import Constraints
from .._exposure import find_bound
from .._optimize import Starts
from .._own_parameters import declared_parameters, starts_by_author
from .._parameters import Parameter, Space
from .._structure import Sample, Supply
from .._tape._programs import record_function
from ._chain import ChainStructure
from ._guesses import likeliest_guesses
from ._recursive import RecursionStructure
from ._step_law import Inputs, State
from ._step_structure import StepStructure

_EFFECT = ""  # its key among the inputs, which no parameter can have
_NEAR_A_BOUND, _FAR_EFFECT = 1e-5, 9.0  # together, too near for numerical derivatives


class BroadcastError(ValueError):
    """An author's method fails on arrays."""


class AuthoredStructure(StepStructure):
    def declare(self, model: Any) -> None:
        self.model, self.label, names = model, model.label, self.covariate_names
        self.upper, self.exposure = find_bound(model.upper, model.exposure, names, "upper")
        self.period = check_integer(model.period, "period", 1, MAX_LAG)
        if self.period > 1:
            self.changes_over_time("with the season")
        columns = [c for c in range(len(names)) if not self.exposure or c != self.exposure.column]
        if columns and not check_flag(model.takes_covariates, "takes_covariates"):
            raise UnsupportedError(
                f"{self.label} takes no covariates; fit it to the counts alone. To give it some, "
                "set takes_covariates = True in its class, and use `effect`."
            )
        own = declared_parameters(model)
        self.own_names = tuple(parameter.name for parameter in own)
        self.coefficient_columns = tuple(enumerate(columns, len(own)))
        self.space = Space(
            [*own, *(Parameter(names[c], role="effect") for c in columns)],
            constraints=Constraints(self._constraints) if model._writes("constraints") else None,
        )
        self.matched_lags = ()  # until `identify` has found them
        self.has_step_moments = model._writes("conditional_moments")
        if model._writes("moments") and self.supplies(Supply.STATIONARITY):
            self.lacks.pop(Supply.MOMENTS, None)
            self.slow_moments = False
        if model.needs_likelihood:
            self.needs_likelihood = model.needs_likelihood
        self.space.n_chosen = len(model._replaced)
        self.space.n_first_starts = model.n_first_starts

    def inputs(self, theta: Floats, covariates: Floats | None, length: int = 1) -> Inputs:
        effect = np.zeros((1, 1))
        if covariates is not None:
            design, offsets = self.design(covariates, length)
            effect = theta[:, len(self.own_names) :] @ design.T + offsets
        return self._named(theta) | self.known_inputs(covariates, length) | {_EFFECT: effect}

    def arguments(
        self, theta: Floats, covariates: Floats | None, length: int
    ) -> tuple[Inputs, Floats]:
        """`params` and `effect`, as the author's methods take them."""
        return _split(self.inputs(theta, covariates, length))

    def design(self, covariates: Floats | None, length: int) -> tuple[Floats, Floats]:
        """`effect` is these columns times their coefficients, plus these offsets."""
        if covariates is None:
            return np.empty((length, 0)), np.zeros(length)
        design = covariates[:, [column for _, column in self.coefficient_columns]]
        if self.exposure and not self.exposure.is_trials:
            return design, np.log(self.exposure.values(covariates))
        return design, np.zeros(len(design))

    def known_inputs(self, covariates: Floats | None, length: int) -> Inputs:
        """What `params` holds besides the parameters."""
        known = {}
        if self.exposure and self.exposure.is_trials:
            known["upper"] = self.exposure.values(covariates).astype(np.int64)[None]
        if self.period > 1:
            known["season"] = np.arange(length)[None] % self.period
        return known

    def lead_in(self, inputs: Inputs, n_steps: int) -> Inputs:
        seasons = {"season": np.arange(-n_steps, 0)[None] % self.period} if self.period > 1 else {}
        return super().lead_in(inputs, n_steps) | seasons

    def log_pmf(self, k: Integers, state: State, inputs: Inputs) -> Any:
        if not (self.exposure and self.exposure.is_trials):
            return self._call("log_pmf", k, state, *_split(inputs))
        found = self._call("log_pmf", np.minimum(k, inputs["upper"]), state, *_split(inputs))
        return np.where(k <= inputs["upper"], found, -np.inf)

    def step_moments(self, state: State, inputs: Inputs) -> tuple[Any, Any]:
        return self._call("conditional_moments", state, *_split(inputs))

    def moments(self, theta: Floats, n_lags: int) -> tuple[Floats, Floats]:
        if not (self.model._writes("moments") and self.supplies(Supply.STATIONARITY)):
            return super().moments(theta, n_lags)
        means, autocovariances = np.empty((len(theta), 1)), np.empty((len(theta), n_lags + 1))
        means[:], autocovariances[:] = self._call("moments", self._named(theta), n_lags)
        return means[:, 0], autocovariances

    def starts(self, sample: Sample) -> Starts:
        sizes = np.ones(1)
        if self.exposure and sample.covariates is not None:
            sizes = self.exposure.values(sample.covariates)
        if self.model._writes("start"):
            return starts_by_author(self.model, self.space, self.own_names, sample, sizes)
        rates = sample._replace(mean=sample.mean / sizes.mean())
        return likeliest_guesses(self, len(self.own_names), rates)

    def _named(self, theta: Floats) -> Inputs:
        columns = theta.T[: len(self.own_names), :, None].copy()
        return dict(zip(self.own_names, columns, strict=True))

    def doubts(self, theta: Floats, counts: Integers, covariates: Floats | None) -> dict[int, str]:
        found, n_own = {}, len(self.own_names)
        if self.beyond_lags and len(rows := np.flatnonzero(np.isfinite(theta).all(axis=1))):
            likelihood = self.likelihood(counts, covariates)
            scores = likelihood.terms(theta[rows], rows, False)[:, :, 1:]
            unseen = ~((scores != 0) & (likelihood.weights[rows, :, None] > 0)).any(axis=1)
            for place, column in np.argwhere(unseen).tolist():
                found[int(rows[place])] = (
                    f"No count shows {self.space.names[column]}, as when a regime never occurs. "
                    "Its estimate is only where the search began."
                )
        if covariates is not None and np.isfinite(self.space.lower[:n_own]).all():
            effects = self.inputs(theta, covariates)[_EFFECT].mean(axis=1)
            cramped = (theta - self.space.lower)[:, :n_own].min(axis=1) < _NEAR_A_BOUND
            for row in np.flatnonzero(cramped & (np.abs(effects) > _FAR_EFFECT)).tolist():
                found[row] = (
                    f"The covariates' effect averages {effects[row]:.0f}, which presses a "
                    f"parameter of {self.label} against its bound, so the estimates may be wrong. "
                    "Centre the covariates, and give any exposure in larger units."
                )
        return found

    def speed_up(self, theta: Floats, counts: Integers, covariates: Floats | None) -> None:
        """Record the constraints, and use the recording if it agrees with NumPy at `theta`."""
        constraints = self.space.constraints
        if constraints and (recorded := record_function(self._listed_constraints, self.own_names)):
            agrees = np.allclose(recorded(theta)[:, :, 0], constraints(theta), 1e-10, 1e-12)
            constraints.with_gradients = recorded if agrees else None

    def _listed_constraints(self, params: dict[str, Any]) -> Sequence[Any]:
        values = self._call("constraints", params)
        return values if isinstance(values, list | tuple) else [values]

    def _constraints(self, theta: Floats, rows: Integers) -> Floats:
        values = self._listed_constraints(self._named(theta))
        columns = [np.broadcast_to(value, (len(theta), 1)) for value in values]
        return np.hstack(columns).astype(float)

    def _call(self, method: str, *arguments: Any) -> Any:
        try:
            return getattr(self.model, method)(*arguments)
        except (TypeError, ValueError, IndexError) as error:
            raise BroadcastError(
                f"{type(self.model).__name__}.{method} raised {describe_error(error)}\nIts "
                "arguments are arrays of different shapes that broadcast together, so it must use "
                "NumPy's functions, such as np.where in place of `if`."
            ) from error


class AuthoredChain(AuthoredStructure, ChainStructure):
    def __init__(self, model: Any, covariate_names: tuple[str, ...]) -> None:
        order = check_integer(model.order, "order", 0, MAX_LAGS)
        ChainStructure.__init__(self, tuple(range(1, order + 1)), covariate_names)
        self.declare(model)


class AuthoredRecursion(AuthoredStructure, RecursionStructure):
    def __init__(self, model: Any, covariate_names: tuple[str, ...]) -> None:
        RecursionStructure.__init__(self, covariate_names)
        self.declare(model)
        self.can_skip = model._writes("skip")

    def initial_state(self, inputs: Inputs) -> State:
        params = {name: inputs[name] for name in self.own_names}
        return self._as_state(self._call("initial_state", params), "initial_state")

    def skip(self, state: State, inputs: Inputs) -> State:
        return self._following("skip", state, *_split(inputs))

    def update(self, state: State, y: Integers, inputs: Inputs) -> State:
        return self._following("update", state, y, *_split(inputs))

    def _following(self, method: str, state: State, *arguments: Any) -> State:
        following = self._as_state(self._call(method, state, *arguments), method)
        if len(following) != len(state):
            raise ValueError(
                f"{self.label}.{method} returns a state of {len(following)} part(s), but "
                f"initial_state returns one of {len(state)}."
            )
        return following

    def _as_state(self, parts: Any, method: str) -> State:
        if not (isinstance(parts, tuple | list) and parts):
            raise TypeError(
                f"{self.label}.{method} must return a tuple of arrays, such as (mean,) with its "
                f"comma; got {type(parts).__name__}."
            )
        return tuple(np.array(part, float, ndmin=2) for part in parts)


def _split(inputs: Inputs) -> tuple[Inputs, np.ndarray]:
    params = dict(inputs)
    return params, params.pop(_EFFECT)
