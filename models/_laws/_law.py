"""What innovation laws, thinning operators and conditional laws have in common."""

from abc import ABC
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._common.arrays import Floats, Integers
from .._parameters import Parameter, middle_of
from .._stepwise._distinct import distinct_rows
from .._stepwise._law_table import LawTable
from .._stepwise._step_law import Inputs, State, StepLaw

_WIDEST = 20_000  # counts; a wider law of a mean of 1 or 2 is taken to have infinite moments


class Law(ABC):
    parameters: tuple[Parameter, ...]

    @property
    def label(self) -> str:
        """The law's name in tables and figures."""
        return type(self).__name__

    def __repr__(self) -> str:
        settings = (f"{key}={value!r}" for key, value in vars(self).items() if key[0] != "_")
        return f"{type(self).__name__}({', '.join(settings)})"

    def _as_parameters_of_a_model(self) -> list[Parameter]:
        return [p if p.role == "effect" else replace(p, role="law") for p in self.parameters]

    def _typical_values(self) -> list[float]:
        return [middle_of(parameter) for parameter in self.parameters]


def tabulated_moments(
    label: str, log_pmf: Callable[..., Any], near: Any, *arguments: Any, widest: int | None = None
) -> tuple[Floats, Floats]:
    """The means and variances of ``log_pmf(k, *arguments)``, whose mass lies about `near`."""
    near, *columns = np.broadcast_arrays(near, *arguments)
    inputs = {str(i): column.reshape(-1, 1) for i, column in enumerate(columns)}
    hints = np.nan_to_num(near).clip(0, 1e9).astype(np.int64).reshape(-1, 1)
    means, variances = LawTable(_Function(label, log_pmf), (), inputs, hints).moments(widest)
    return means.reshape(near.shape), variances.reshape(near.shape)


def quadratic_moments(
    label: str, log_pmf: Callable[..., Any], *params: Any
) -> tuple[Floats, Floats, Floats]:
    """a, b and c, if ``log_pmf(k, x, *params)`` has the mean a x and the variance b x + c x²."""
    x, arrays = np.array([[1, 2]]), np.broadcast_arrays(0.0, *params)
    (_, *columns), places = distinct_rows([values.ravel() for values in arrays])
    distinct = (column[:, None] for column in columns)
    means, variances = tabulated_moments(label, log_pmf, x, x, *distinct, widest=_WIDEST)
    with np.errstate(invalid="ignore"):
        curvature = np.nan_to_num(variances[:, 1] / 2 - variances[:, 0], posinf=0.0)
    places = places.reshape(arrays[0].shape)
    return means[places, 0], variances[places, 0] - curvature[places], curvature[places]


def is_quadratic(label: str, log_pmf: Callable[..., Any], *params: float) -> bool:
    """Whether `quadratic_moments` holds under these parameters."""
    (a, b, c), x = quadratic_moments(label, log_pmf, *params), np.array([3, 8, 30])
    found = tabulated_moments(label, log_pmf, x, x, *params, widest=10 * _WIDEST)
    return bool(np.allclose(found, (a * x, b * x + c * x**2), 1e-7) and np.isfinite(found).all())


class _Function(StepLaw):
    def __init__(self, label: str, log_pmf: Callable[..., Any]) -> None:
        self.label, self.function = label, log_pmf

    def log_pmf(self, k: Integers, state: State, inputs: Inputs) -> Any:
        return self.function(k, *inputs.values())
