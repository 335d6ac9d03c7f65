"""The structures of `MarkovModel` and `RecursiveModel`, which call their authors' methods."""

from typing import Any

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.checks import check_flag, check_integer
from ..._common.exceptions import UnsupportedError, describe_error
from ..._common.limits import MAX_COUNT, MAX_LAGS
from .._constraints import Constraints
from .._exposure import find_exposure
from .._optimize import Starts
from .._own_parameters import declared_parameters, starts_by_author
from .._parameters import Parameter, Space
from .._structure import Sample, Supply
from ._chain import ChainStructure
from ._guesses import likeliest_guesses
from ._recursive import RecursionStructure
from ._step_law import Inputs, State
from ._step_structure import StepStructure

_EFFECT = ""  # its key among the inputs, which no parameter can have


class BroadcastError(ValueError):
    """An author's method fails on arrays."""


class AuthoredStructure(StepStructure):
    def declare(self, model: Any) -> None:
        self.model, self.label, names = model, model.label, self.covariate_names
        self.exposure = find_exposure(model.exposure, names)
        columns = [c for c, name in enumerate(names) if name != model.exposure]
        if columns and not check_flag(model.takes_covariates, "takes_covariates"):
            raise UnsupportedError(
                f"{self.label} takes no covariates; fit it to the counts alone. To give it some, "
                "set takes_covariates = True in its class, and use `effect`."
            )
        if model.upper is not None:
            self.upper = check_integer(model.upper, "upper", 1, MAX_COUNT)
        own = declared_parameters(model)
        self.own_names = tuple(parameter.name for parameter in own)
        self.coefficient_columns = tuple(enumerate(columns, len(own)))
        self.space = Space(
            [*own, *(Parameter(names[c], role="effect") for c in columns)],
            constraints=Constraints(self._constraints) if model._writes("constraints") else None,
        )
        self.matched_lags = ()  # until `identify` has found them
        self.has_step_moments = model._writes("conditional_moments")
        if model._writes("moments") and not names:
            self.lacks.pop(Supply.MOMENTS, None)
            self.slow_moments = False

    def inputs(self, theta: Floats, covariates: Floats | None) -> Inputs:
        effect = np.zeros((1, 1))
        if covariates is not None:
            columns = [column for _, column in self.coefficient_columns]
            effect = theta[:, len(self.own_names) :] @ covariates[:, columns].T
            effect += np.log(self.exposure.values(covariates)) if self.exposure else 0.0
        return self._named(theta) | {_EFFECT: effect}

    def log_pmf(self, k: Integers, state: State, inputs: Inputs) -> Any:
        return self._call("log_pmf", k, state, *_split(inputs))

    def step_moments(self, state: State, inputs: Inputs) -> tuple[Any, Any]:
        return self._call("conditional_moments", state, *_split(inputs))

    def moments(self, theta: Floats, n_lags: int) -> tuple[Floats, Floats]:
        if self.covariate_names or not self.model._writes("moments"):
            return super().moments(theta, n_lags)
        means, autocovariances = np.empty((len(theta), 1)), np.empty((len(theta), n_lags + 1))
        means[:], autocovariances[:] = self._call("moments", self._named(theta), n_lags)
        return means[:, 0], autocovariances

    def starts(self, sample: Sample) -> Starts:
        if self.model._writes("start"):
            return starts_by_author(self.model, self.space, self.own_names, sample)
        return likeliest_guesses(self, len(self.own_names), sample)

    def _named(self, theta: Floats) -> Inputs:
        columns = theta.T[: len(self.own_names), :, None].copy()
        return dict(zip(self.own_names, columns, strict=True))

    def _constraints(self, theta: Floats, rows: Integers) -> Floats:
        values = self._call("constraints", self._named(theta))
        values = values if isinstance(values, list | tuple) else [values]
        return np.hstack([np.broadcast_to(value, (len(theta), 1)) for value in values]).astype(
            float
        )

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

    def initial_state(self, inputs: Inputs) -> State:
        return self._as_state(self._call("initial_state", _split(inputs)[0]), "initial_state")

    def update(self, state: State, y: Integers, inputs: Inputs) -> State:
        following = self._as_state(self._call("update", state, y, *_split(inputs)), "update")
        if len(following) != len(state):
            raise ValueError(
                f"{self.label}.update returns a state of {len(following)} part(s), but "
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
