"""Parameters and the region in which they may lie."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from threading import Lock
from typing import Literal, get_args

import numpy as np
import pandas as pd

from .._common.arrays import Flags, Floats
from .._common.checks import check_choice
from ._constraints import Constraints
from ._quadratics import flag_bounds, solve_quadratics, workspace

# How far estimates stay from a bound that the parameter may not take.
_OPEN_MARGIN = 1e-8
_CAP_MARGIN = 1e-6
_LARGEST = 1e8
_BLANK_LOCK = Lock()

Role = Literal[
    "other", "dependence", "law", "probability", "intercept", "effect", "dependence effect"
]


@dataclass(frozen=True)
class Parameter:
    """A named parameter of an innovation law or a model, with its range.

    Parameters
    ----------
    name : str
        As ``params_`` reports it.
    lower, upper : float
        The ends of the range.
    closed : {"neither", "left", "right", "both"}
        Which ends belong to the range.
    scale : {"linear", "log", "reciprocal"}
        The scale on which searches move. The last two need a positive parameter.
    role : str
        What it does, which diagnostics, studies and figures go by: "dependence" (a coefficient of
        the past), "law" (of the innovations or counts), "probability" (one of several that sum to
        1), "intercept", "effect" (of a covariate on the mean), "dependence effect" (a term of a
        regression for a coefficient of the past), or "other".

    Examples
    --------
    >>> Parameter("rho", 0, 1, closed="left").describe_range()
    '[0, 1)'
    """

    name: str
    lower: float = -np.inf
    upper: float = np.inf
    closed: Literal["neither", "left", "right", "both"] = "neither"
    scale: Literal["linear", "log", "reciprocal"] = "linear"
    role: Role = field(default="other", repr=False)

    def __post_init__(self) -> None:
        check_choice(self.closed, "closed", ("neither", "left", "right", "both"))
        check_choice(self.scale, "scale", ("linear", "log", "reciprocal"))
        check_choice(self.role, "role", get_args(Role))
        if not self.lower < self.upper or (self.scale != "linear" and self.lower < 0):
            raise ValueError(f"{self.name} cannot range over {self.describe_range()}.")

    def describe_range(self) -> str:
        """The range in interval notation.

        Returns
        -------
        str
            Such as ``"[0, 1)"``.
        """
        left, right = self._closed_ends
        return f"{'[' if left else '('}{self.lower:g}, {self.upper:g}{']' if right else ')'}"

    @property
    def _closed_ends(self) -> tuple[bool, bool]:
        return self.closed in ("left", "both"), self.closed in ("right", "both")

    def _contains(self, value: float) -> bool:
        left, right = self._closed_ends
        inside = self.lower < value < self.upper
        return inside or (left and value == self.lower) or (right and value == self.upper)

    def _estimable_range(self) -> tuple[float, float]:
        left, right = self._closed_ends
        upper = self.upper - (0 if right else _OPEN_MARGIN)
        lower = self.lower + (0 if left else _OPEN_MARGIN)
        return lower, upper if self.scale == "linear" else min(upper, _LARGEST)


def middle_of(parameter: Parameter) -> float:
    """1 on a log scale; else the range's middle, or the value nearest 0 that is 1 inside it."""
    if parameter.scale == "log" and parameter.lower < 1 < parameter.upper:
        return 1.0
    if np.isfinite(parameter.lower) and np.isfinite(parameter.upper):
        return (parameter.lower + parameter.upper) / 2
    return float(np.clip(0.0, parameter.lower + 1, parameter.upper - 1))


class Space:
    """A range for each parameter, and caps: each row of `caps` times the parameters is below 1.

    The parameters in `simplex`, if any, are probabilities that sum to one. A space has either caps
    or `constraints`, which need not be linear.
    """

    n_chosen = 0  # settings that were estimated beside the parameters, such as a threshold
    n_first_starts: int | None = None  # a search tries the others only if these disagree

    def __init__(
        self,
        parameters: Sequence[Parameter],
        caps: Sequence[Sequence[float]] | Floats = (),
        simplex: Sequence[int] = (),
        constraints: Constraints | None = None,
    ) -> None:
        self.constraints = constraints
        self.parameters = tuple(parameters)
        self.names = tuple(parameter.name for parameter in parameters)
        for name in self.names:
            if self.names.count(name) > 1:
                raise ValueError(f"Two parameters would be named {name!r}; rename that column.")
        ranges = np.array([p._estimable_range() for p in parameters], dtype=float).reshape(-1, 2)
        self.lower, self.upper = ranges[:, 0].copy(), ranges[:, 1].copy()
        self.caps = np.zeros((len(caps), len(parameters)))
        for row, cap in zip(self.caps, caps, strict=True):
            row[: len(cap)] = cap
        self.limits = np.full(len(caps), 1 - _CAP_MARGIN)
        self.simplex = list(simplex)
        self.logarithmic = [i for i, p in enumerate(parameters) if p.scale == "log"]
        self.reciprocal = [i for i, p in enumerate(parameters) if p.scale == "reciprocal"]

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def index(self) -> pd.Index:
        return pd.Index(self.names)

    def labelled(self, values: Floats) -> pd.Series:
        """A value for each parameter, by name."""
        # Copying a Series takes half as long as building one, which a small fit notices.
        with _BLANK_LOCK:
            buffer, blank = _blank_series(self.names)
            buffer[:] = values
            return blank.copy()

    @property
    def n_free(self) -> int:
        return len(self) - bool(self.simplex) + self.n_chosen

    def relaxed(self) -> "Space":
        """The space without the bounds that estimates may sit on, for unconstrained estimates."""
        return Space(
            [
                replace(
                    p,
                    lower=-np.inf if p._closed_ends[0] and p.scale == "linear" else p.lower,
                    upper=np.inf if p._closed_ends[1] else p.upper,
                )
                for p in self.parameters
            ],
            self.caps,
            constraints=self.constraints,
        )

    def select(self, columns: Sequence[int], held: Floats | None = None) -> "Space":
        """The space of some parameters. Constraints stay, given the others in rows of `held`."""
        caps, constraints = self.caps[:, list(columns)], None
        if self.constraints and held is not None:
            constraints = self.constraints.on_columns(columns, held)
        return Space([self.parameters[i] for i in columns], caps[caps.any(axis=1)], (), constraints)

    def admits(self, theta: Floats) -> Flags:
        inside = ((self.lower <= theta) & (theta <= self.upper)).all(axis=1)
        if self.constraints:
            inside &= (self.constraints(theta) >= 0).all(axis=1)
        return np.asarray(inside & (theta @ self.caps.T < 1).all(axis=1))

    def check(self, theta: Floats) -> None:
        for parameter, value in zip(self.parameters, theta, strict=True):
            if not (np.isfinite(value) and parameter._contains(value)):
                raise ValueError(
                    f"{parameter.name} must lie in {parameter.describe_range()}, got {value:g}."
                )
        for cap in self.caps[self.caps @ theta >= 1]:
            terms = " ".join(
                f"{'+' if sign > 0 else '-'} {name}"
                for sign, name in zip(cap, self.names, strict=True)
                if sign
            )
            raise ValueError(
                f"{terms.removeprefix('+ ')} must be below 1 for a stationary process, "
                f"got {cap @ theta:g}."
            )
        for number, value in enumerate(
            self.constraints(theta[None])[0] if self.constraints else ()
        ):
            if not value >= -1e-12:
                raise ValueError(
                    f"These parameters break the model's constraints: value {number + 1} of "
                    f"`constraints` is {value:g}, and must not be negative."
                )
        if self.simplex and abs(theta[self.simplex].sum() - 1) > 1e-6:
            raise ValueError(f"The probabilities must sum to 1, not {theta[self.simplex].sum():g}.")

    def project(self, theta: Floats, metric: Floats | None = None) -> Floats:
        """The nearest admissible point to each row, in the given quadratic metric."""
        nearest = np.minimum(np.maximum(theta, self.lower), self.upper)
        if self.constraints:
            return self.constraints.restored(nearest, np.arange(len(theta)), self.lower, self.upper)
        moved = (nearest @ self.caps.T > self.limits).any(axis=1)
        if metric is not None:
            moved |= (nearest != theta).any(axis=1)
        moved &= np.isfinite(theta).all(axis=1)
        if moved.any():
            # Caps bind only coefficients that may be zero, so zeroing those is always admissible.
            origin = np.where(self.caps.any(axis=0), 0.0, nearest[moved])
            identity = np.tile(np.eye(len(self)), (len(origin), 1, 1))
            weights = identity if metric is None else metric[moved]
            gradient = np.einsum("nij,nj->ni", weights, origin - theta[moved])
            origin, gradient, weights = map(np.ascontiguousarray, (origin, gradient, weights))
            solutions, bounds = np.empty(origin.shape), (self.lower, self.upper, self.caps)
            work = workspace(len(self))
            solve_quadratics(solutions, origin, gradient, weights, *bounds, self.limits, *work)
            nearest[moved] = solutions
        return nearest

    def on_boundary(self, theta: Floats) -> Flags:
        """Which parameters of each row sit on a bound, or past one."""
        flags = np.empty(theta.shape, np.bool_)
        flag_bounds(
            flags, np.array(theta, float, order="C"), self.lower, self.upper, self.caps, self.limits
        )
        if self.simplex:
            flags[:, self.simplex] = False
        if self.constraints:
            flags |= self.constraints.binding(theta)
        return flags


@lru_cache(maxsize=256)
def _blank_series(names: tuple[str, ...]) -> tuple[Floats, pd.Series]:
    """An empty array, and a Series that shares its memory."""
    buffer = np.empty(len(names))
    return buffer, pd.Series(buffer, pd.Index(names), copy=False)
