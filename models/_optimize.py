"""Constrained minimisation of many objectives at once."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from .._common import warm_starts
from .._common.arrays import Flags, Floats, Integers
from . import _newton, _quadratics
from ._constraints import MARGIN, Constraints
from ._parameters import Space

# Both take parameter rows and, for each, the number of the problem that it belongs to. An
# objective returns rows of value, gradient and flattened curvature.
Objective = Callable[[Floats, Integers], Floats]
RowFunction = Callable[[Floats, Integers], Floats]

# Scores are infinite on some bounds, so searches stay this far inside and are snapped back.
_INSET = 1e-10
_SAME_PEAK = 1e-5  # the values of two searches that end within this are of one peak
SQUARES_TOLERANCE = 1e-13  # for residuals of the order of 1


class Optimum(NamedTuple):
    theta: Floats
    value: Floats
    converged: Flags


class Starts(NamedTuple):
    """Starting points, with the problem that each belongs to; every problem has at least one."""

    theta: Floats
    rows: Integers

    @classmethod
    def single(cls, theta: Floats) -> "Starts":
        return cls(theta, np.arange(len(theta)))

    def first(self) -> Floats:
        """Each problem's first start."""
        return self.theta[np.unique(self.rows, return_index=True)[1]]


class _SearchScale:
    """The coordinates in which searches over a space move."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.nonlinear = bool(space.logarithmic or space.reciprocal)
        self.inner_lower, self.inner_upper = space.lower + _INSET, space.upper - _INSET
        ends = self.to_search(np.stack([self.inner_lower, self.inner_upper]))
        self.lower, self.upper = ends.min(axis=0), ends.max(axis=0)

    def inside(self, theta: Floats) -> Floats:
        """A copy, moved as far inside the bounds as searches stay."""
        moved = np.array(theta, np.float64, order="C")
        _quadratics.move_inside(moved, self.inner_lower, self.inner_upper)
        return moved

    def to_search(self, theta: Floats) -> Floats:
        return self._map(theta, np.log)

    def from_search(self, points: Floats) -> Floats:
        return self._map(points, np.exp)

    def _map(self, array: Floats, function: Callable[[Floats], Floats]) -> Floats:
        if not self.nonlinear:
            return array
        mapped = array.copy()
        mapped[:, self.space.logarithmic] = function(array[:, self.space.logarithmic])
        mapped[:, self.space.reciprocal] = 1 / array[:, self.space.reciprocal]
        return mapped

    def stretch(self, theta: Floats) -> Floats:
        """The derivative of each parameter with respect to its search coordinate."""
        stretch = np.ones_like(theta)
        stretch[:, self.space.logarithmic] = theta[:, self.space.logarithmic]
        stretch[:, self.space.reciprocal] = -(theta[:, self.space.reciprocal] ** 2)
        return stretch

    def wrap(self, objective: Objective) -> Objective:
        if not self.nonlinear:
            return objective

        def rescaled(points: Floats, rows: Integers) -> Floats:
            theta = self.from_search(points)
            stretch = self.stretch(theta)
            both = (stretch[:, :, None] * stretch[:, None, :]).reshape(len(theta), -1)
            return objective(theta, rows) * np.hstack([np.ones((len(theta), 1)), stretch, both])

        return rescaled

    def constrained(self, objective: Objective, constraints: Constraints) -> Objective:
        """It moves trial points, in place, to meet the constraints, and adds those as caps."""

        def with_caps(points: Floats, rows: Integers) -> Floats:
            theta = self.from_search(points)
            values, gradients = constraints.slopes(theta, rows)
            if not values.min() >= 0.99 * MARGIN:
                theta = constraints.restored(theta, rows, self.inner_lower, self.inner_upper)
                failed = np.isnan(theta).any(axis=1)
                points[~failed] = self.to_search(theta[~failed])
                values, gradients = constraints.slopes(theta, rows)
            caps = -gradients * (self.stretch(theta)[:, None] if self.nonlinear else 1)
            limits = (values - MARGIN)[:, :, None] + caps @ points[:, :, None]
            tangents = np.concatenate([caps, limits], axis=2).reshape(len(rows), -1)
            return np.hstack([objective(points, rows), tangents])

        return with_caps

    def snap(self, points: Floats) -> Floats:
        theta = self.from_search(points)
        if self.nonlinear:
            for bound in (self.space.lower, self.space.upper):
                theta = np.where(np.isclose(theta, bound, 1e-9, 2 * _INSET), bound, theta)
            return theta
        _quadratics.snap(theta, self.space.lower, self.space.upper, _INSET)
        return theta


search_scale = lru_cache(maxsize=256)(_SearchScale)


def minimize(
    objective: Objective,
    starts: Starts,
    n_problems: int,
    space: Space,
    tolerance: float = 1e-9,
    most_evaluations: float = np.inf,
) -> Optimum:
    """Search from every start, and keep each problem's best.

    A search ends when it expects to gain less than `tolerance`, or else unconverged after
    `most_evaluations`. Where the objective is undefined at all of a problem's starts, the value is
    infinite.

    An objective may take the first steps itself, in compiled code: its `search_ahead(trials,
    active, fixed, tolerance)` calls `_newton.advance`, and returns how many searches still run.
    """
    if space.n_first_starts and len(starts.rows) > space.n_first_starts * n_problems:
        run = partial(minimize, space=space, tolerance=tolerance, most_evaluations=most_evaluations)
        return _in_two_rounds(run, objective, starts, space.n_first_starts)
    scale, warm = search_scale(space), warm_starts.ACTIVE.get() if n_problems == 1 else None
    search = (space.names, len(starts.rows))
    if warm and (peaks := warm.recall(search)) is not None:
        starts = Starts(peaks, np.zeros(len(peaks), np.int64))
    objective = scale.wrap(objective)
    n, k = starts.theta.shape
    trials = scale.to_search(scale.inside(starts.theta))
    scalars = np.zeros((n, _newton.N_SCALARS))
    vectors = np.zeros((n, _newton.N_VECTORS, k))
    matrices = np.zeros((n, _newton.N_MATRICES, k, k))
    caps, limits = space.caps, space.limits
    if space.constraints:
        objective = scale.constrained(objective, space.constraints)
        limits = np.zeros(space.constraints(starts.theta[:1], starts.rows[:1]).shape[1])
        caps = np.zeros((len(limits), k))
    fixed = (scalars, vectors, matrices, scale.lower, scale.upper, caps, limits)
    fixed += _quadratics.workspace(k)
    active = np.arange(n)
    ahead = getattr(objective, "search_ahead", None)
    if n_running := ahead(trials, active, fixed, tolerance) if ahead else n:
        rows = starts.rows
        with np.errstate(all="ignore"):
            while n_running and most_evaluations > 0:
                most_evaluations -= 1
                if n_running < len(active):
                    trials, active = trials[:n_running], active[:n_running]
                    rows = starts.rows[active]
                evaluations = objective(trials, rows)
                n_running = _newton.advance(evaluations, trials, active, *fixed, tolerance)
    if warm:
        # On a bound other parameters can be unidentified, so such a peak is a poor start.
        ends = scale.snap(vectors[:, _newton.POINT].copy())
        best_inside = not space.on_boundary(ends[[scalars[:, _newton.VALUE].argmin()]]).any()
        sure = best_inside and (scalars[:, _newton.STATUS] == _newton.CONVERGED).all()
        warm.record(search, ends if sure else None)
    if n > n_problems:
        best = _newton.best_searches(scalars, starts.rows, n_problems)
        scalars, vectors = scalars[best], vectors[best]
    theta = scale.snap(vectors[:, _newton.POINT].copy())
    if space.constraints:
        theta = space.project(theta)
    converged = scalars[:, _newton.STATUS] == _newton.CONVERGED
    return Optimum(theta, scalars[:, _newton.VALUE], converged)


def _in_two_rounds(
    search: Callable[..., Optimum], objective: Objective, starts: Starts, n_first: int
) -> Optimum:
    """Each problem's first starts; and its others too, if those end on different peaks."""

    def from_each(chosen: Integers) -> Optimum:
        rows, points = starts.rows[chosen], Starts.single(starts.theta[chosen])
        return search(lambda theta, at: objective(theta, rows[at]), points, len(rows))

    order = np.argsort(starts.rows, kind="stable")
    is_first = (
        np.arange(len(order)) - np.searchsorted(starts.rows[order], starts.rows[order]) < n_first
    )
    tried, rest = order[is_first], order[~is_first]
    found, rows = from_each(tried), starts.rows[tried]
    disputed = rows[~(np.abs(found.value - found.value[np.searchsorted(rows, rows)]) < _SAME_PEAK)]
    if len(rest := rest[np.isin(starts.rows[rest], disputed)]):
        found = Optimum._make(map(np.concatenate, zip(found, from_each(rest), strict=True)))
        rows = np.append(rows, starts.rows[rest])
    ranked = np.lexsort([found.value + _SAME_PEAK * ~found.converged, rows])
    best = ranked[np.unique(rows[ranked], return_index=True)[1]]
    return Optimum._make(part[best] for part in found)


def differentiate(
    function: RowFunction,
    theta: Floats,
    rows: Integers,
    space: Space | None = None,
    units: Floats | float = 1.0,
) -> tuple[Floats, Floats]:
    """Values (n, m) of a function and its Jacobians (n, m, k), from one call of it.

    Differences are central, and one-sided at a bound of the space. `units` is each parameter's
    scale, which keeps the steps in proportion for covariates of any size.
    """
    n, k = theta.shape
    step = 1e-5 * (np.abs(theta) + 0.01 * units)
    ahead, behind = theta + step, theta - step
    if space is not None:
        scale = search_scale(space)
        if len(space.caps):
            # Moments diverge where a capped sum reaches 1, so steps must stay far short of that.
            slack = 1 - (theta @ space.caps.T).max(axis=1, keepdims=True)
            step = np.where(space.caps.any(axis=0), np.minimum(step, 1e-3 * slack), step)
        if scale.nonlinear:
            inverse = space.reciprocal
            step[:, inverse] = theta[:, inverse] * np.minimum(1e-5 + 1e-7 * theta[:, inverse], 0.5)
            step[:, space.logarithmic] = 1e-5 * theta[:, space.logarithmic]
        if space.constraints:
            step = space.constraints.safe_steps(theta, rows, step)
        ahead = np.minimum(theta + step, scale.inner_upper)
        behind = np.maximum(theta - step, scale.inner_lower)
    points = np.repeat(theta[:, None, :], 2 * k + 1, axis=1)
    flat = points.reshape(n, -1)
    flat[:, k : k + k * k : k + 1] = ahead
    flat[:, k + k * k :: k + 1] = behind
    values = function(points.reshape(-1, k), rows.repeat(2 * k + 1)).reshape(n, 2 * k + 1, -1)
    slopes = (values[:, 1 : k + 1] - values[:, k + 1 :]) / (ahead - behind)[:, :, None]
    return values[:, 0], slopes.transpose(0, 2, 1)


def pack(value: Floats, gradient: Floats, curvature: Floats) -> Floats:
    """The rows that an objective returns."""
    return np.hstack([value[:, None], gradient, curvature.reshape(len(value), -1)])


def sum_of_squares(residuals: Floats, jacobian: Floats) -> Floats:
    """Half of it, with Gauss and Newton's curvature, as the rows that an objective returns."""
    return pack(
        0.5 * np.einsum("nm,nm->n", residuals, residuals),
        np.einsum("nm,nmk->nk", residuals, jacobian),
        jacobian.transpose(0, 2, 1) @ jacobian,
    )


def least_squares(
    residuals: RowFunction,
    starts: Starts,
    n_problems: int,
    space: Space,
    tolerance: float = SQUARES_TOLERANCE,
    units: Floats | float = 1.0,
) -> Optimum:
    """Minimise half the sum of squared residuals, which should be of the order of 1."""

    def objective(theta: Floats, rows: Integers) -> Floats:
        return sum_of_squares(*differentiate(residuals, theta, rows, space, units))

    return minimize(objective, starts, n_problems, space, tolerance)
