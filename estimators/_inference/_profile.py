"""Profile intervals for a batch of series: the values that a criterion's rise does not reject.

A parameter is held by a stiff spring towards the wanted value, not by removing it from the space.
Wherever the spring comes to rest the other parameters are at their best, so the point lies on the
profile, and one search serves every series, parameter and side under the model's own constraints.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, stdtrit

from ..._common.arrays import Flags, Floats, Integers
from ...models._optimize import Objective, Starts, minimize, pack, search_scale
from .._fitting._batch import Batch
from .._fitting._criterion import Criterion
from ._influence import Spread
from ._profile_adjustments import weak_feedback_noise, with_fitted_baseline
from ._uncertainty import Uncertainty

_STIFFNESS = 2000.0  # over the squared distance from the estimate
_ROOT_TOLERANCE = 0.02  # of the deviance's root, before a last interpolation
_TOLERANCE = 1e-3  # of a search
_QUICK, _THOROUGH = 25, 400  # evaluations; a search along a bent ridge needs hundreds
_SAME_PEAK = 0.1  # standard errors
_MAX_STEPS = 30
_CELLS_AT_ONCE = 500_000


class ProfileUncertainty(Uncertainty):
    """Another method's standard errors, with intervals from the profile of a criterion.

    Without `criterion_of`, that is the likelihood.
    """

    intervals = "profile intervals"

    def __init__(
        self,
        batch: Batch,
        theta: Floats,
        errors: Uncertainty,
        criterion_of: Callable[[Batch, Floats], Criterion] | None = None,
    ) -> None:
        super().__init__(errors.method, errors.covariance, errors.names)
        self.batch, self.theta, self.criterion_of = batch, theta, criterion_of
        self._found: dict[float, tuple[Floats, Floats]] = {}

    def interval(self, estimates: Floats, level: float) -> tuple[Floats, Floats]:
        if level not in self._found:
            lower, upper = np.empty(self.theta.shape), np.empty(self.theta.shape)
            for rows in self.batch._alike():
                with np.errstate(all="ignore"):
                    lower[rows], upper[rows] = self._profile(rows, level).bounds()
            self._found[level] = lower, upper
        lower, upper = self._found[level]
        # A corrected estimate is not the criterion's minimum, and belongs in its own interval.
        return np.minimum(lower, estimates), np.maximum(upper, estimates)

    def _profile(self, rows: Integers, level: float) -> "_Profile":
        batch, spread = self.batch.take(rows), Spread(self.covariance[rows])
        theta = search_scale(batch.structure.space).inside(self.theta[rows])
        if self.criterion_of is None:
            objective = batch.structure.likelihood(batch.counts, batch.covariates)
            inverse, weights = spread.covariance, np.ones(theta.shape)
        else:
            criterion = self.criterion_of(batch, theta)
            objective, curvature = (
                _packed(criterion),
                criterion.objective(theta, np.arange(len(theta)))[2],
            )
            spread, inverse = criterion._spread(curvature) or spread, _inverted(curvature)
            # So weighted, twice the rise along a parameter's profile is chi-squared.
            weights = inverse.diagonal(0, 1, 2) / spread.covariance.diagonal(0, 1, 2)
            weights = np.where((weights > 0) & (weights < np.inf), weights, 1.0)
        if batch.structure.baseline:
            objective = with_fitted_baseline(objective, batch, theta, weights)
        noise = weak_feedback_noise(batch, theta, spread.covariance)
        noise = np.maximum(noise, 0 if spread.df is None else 1 / spread.df)
        share = (1 + level) / 2
        criticals = np.where(noise > 0, stdtrit(1 / noise, share), ndtri(share))
        return _Profile(batch, theta, objective, inverse, weights, criticals)


def _packed(criterion: Criterion) -> Objective:
    return lambda theta, rows: pack(*criterion.objective(theta, rows))


def _inverted(curvature: Floats) -> Floats:
    curvature = np.nan_to_num(curvature)
    sizes = np.sqrt(curvature.diagonal(0, 1, 2)) + 1e-150
    units = sizes[:, :, None] * sizes[:, None]
    return np.linalg.pinv(curvature / units, hermitian=True) / units


class _Profile:
    """Points and distances are on the search's scale, where a negative binomial size is 1/size.

    The deviance is twice the objective's rise times the parameter's weight. An interval ends where
    its root is the critical value. `inverse`, of the objective's curvature, only guides the steps.
    """

    def __init__(
        self,
        batch: Batch,
        theta: Floats,
        objective: Objective,
        inverse: Floats,
        weights: Floats,
        criticals: Floats,
    ) -> None:
        self.batch, self.objective, self.weights = batch, objective, weights
        self.space, self.scale = batch.structure.space, search_scale(batch.structure.space)
        stretch = self.scale.stretch(theta)
        self.criticals = criticals
        self.inverse = np.nan_to_num(inverse / stretch[:, :, None] / stretch[:, None, :])
        self.in_simplex = np.isin(np.arange(len(self.space)), self.space.simplex)
        self.lowest = self.scale.lower
        self.highest = np.where(self.in_simplex, 1.0, self.scale.upper)
        self.peaks, values = self._peaks(theta)
        self.least = values.min(axis=1)
        self.peak_values = np.column_stack([self.least, values[:, 1:]])

    def bounds(self) -> tuple[Floats, Floats]:
        n, k = self.weights.shape
        problems = np.indices((n, k, 2)).reshape(3, -1)
        size = max(_CELLS_AT_ONCE // ((self.batch.counts.shape[1] + k) * (1 + k)), 1)
        ends = np.concatenate(
            [self._ends(*problems[:, at : at + size]) for at in range(0, 2 * n * k, size)]
        ).reshape(n, k, 2)
        first, second = (self.scale.snap(ends[:, :, side].copy()) for side in (0, 1))
        lower, upper = np.minimum(first, second), np.maximum(first, second)
        # The search stops at a large number where the range itself has no end.
        endless = np.array([parameter.upper == np.inf for parameter in self.space.parameters])
        return lower, np.where(endless & (upper >= self.space.upper), np.inf, upper)

    def _peaks(self, theta: Floats) -> tuple[Floats, Floats]:
        """The estimate and any other peaks, which an interval may have to reach past, with values.

        An estimate that was found in two steps is near a peak of the criterion, and not on it.
        """
        n, starts = len(theta), self.batch._starts()
        searched = np.bincount(starts.rows)[starts.rows] > 1
        if n_first := self.space.n_first_starts:
            searched &= (
                np.arange(len(searched)) - np.searchsorted(starts.rows, starts.rows) < n_first
            )
        rows = np.append(np.arange(n), starts.rows[searched])
        order = np.argsort(rows, kind="stable")
        rows, begin = rows[order], np.vstack([theta, starts.theta[searched]])[order]
        found = minimize(
            lambda points, at: self.objective(points, rows[at]),
            *(Starts.single(begin), len(rows), self.space, _TOLERANCE, _QUICK),
        )
        most, centre = int(np.bincount(rows).max()), self.scale.to_search(theta)
        peaks = np.repeat(centre[:, None], 1 + most, axis=1)
        values = self.objective(theta, np.arange(n))[:, :1].repeat(1 + most, axis=1)
        points, errors = self._on_scale(found.theta), np.sqrt(self._variances())
        apart = (np.abs(points - centre[rows]) > _SAME_PEAK * errors[rows]).any(axis=1)
        place = rows[apart], (1 + np.arange(len(rows)) - np.searchsorted(rows, rows))[apart]
        peaks[place], values[place] = points[apart], found.value[apart]
        return peaks, np.where(np.isnan(values), np.inf, values)

    def _variances(self) -> Floats:
        return self.inverse.diagonal(0, 1, 2) / self.weights

    def _on_scale(self, theta: Floats) -> Floats:
        points = self.scale.to_search(
            np.clip(theta, self.scale.inner_lower, self.scale.inner_upper)
        )
        if self.space.simplex:
            points[:, self.in_simplex] /= points[:, self.in_simplex].sum(axis=1, keepdims=True)
        return points

    def _root(self, value: Floats, rows: Integers, columns: Integers) -> Floats:
        return np.sqrt(2 * self.weights[rows, columns] * np.maximum(value - self.least[rows], 0))

    def _ends(self, rows: Integers, columns: Integers, sides: Integers) -> Floats:
        """Walk out by secants until the critical value is passed, and then close in on it."""
        each, sign = np.arange(len(rows)), 2.0 * sides - 1
        critical = self.criticals[rows, columns]
        roots = self._root(self.peak_values[rows].T, rows, columns).T
        places = sign[:, None] * self.peaks[rows, :, columns]
        outermost = np.where(roots < critical[:, None], places, -np.inf).argmax(axis=1)
        point, root = self.peaks[rows, outermost], roots[each, outermost]
        origin = point[each, columns]
        room = np.abs(np.where(sides, self.highest[columns], self.lowest[columns]) - origin)
        variance = self._variances()[rows, columns]
        unknown = (0.1 * np.abs(origin) + 1 / self.batch.counts.shape[1]) ** 2
        wanted = critical * np.sqrt(np.where(variance > 0, variance, unknown))
        # How the other parameters follow this one along the profile.
        follow = self.inverse[rows, :, columns] / self.inverse[rows, columns, columns, None]
        follow = np.nan_to_num(follow)
        follow[outermost > 0] = 0.0
        follow[each, columns] = 1.0
        reached, inner, outer = np.zeros(len(rows)), np.zeros(len(rows)), np.full(len(rows), np.inf)
        ends = np.where(room > 0, np.nan, 0.0)
        at = np.flatnonzero(room > 0)
        for _ in range(_MAX_STEPS):
            if not len(at):
                break
            aim = np.minimum(wanted[at], room[at])
            start = point[at] + follow[at] * (sign[at] * (aim - reached[at]))[:, None]
            held = columns[at], origin[at] + sign[at] * aim, _STIFFNESS / aim**2
            new_point, new_root = self._settle(start, point[at], rows[at], *held)
            distance = sign[at] * (new_point[np.arange(len(at)), columns[at]] - origin[at])
            moved, short = distance - reached[at], new_root < critical[at]
            inner[at] = np.where(short, distance, inner[at])
            outer[at] = np.where(short, outer[at], distance)
            secant = distance + moved * (critical[at] - new_root) / (new_root - root[at])
            bracketed = np.isfinite(outer[at])
            sound = (secant > inner[at]) & (secant < np.where(bracketed, outer[at], 3 * distance))
            fallback = np.where(bracketed, (inner[at] + outer[at]) / 2, 3 * distance)
            wanted[at] = np.where(sound, secant, fallback)

            close = np.abs(new_root - critical[at]) < _ROOT_TOLERANCE
            # Where the best point jumps from one valley to another, the root jumps too.
            close |= np.minimum(outer[at] - inner[at], np.abs(moved)) < 3e-3 * inner[at]
            # Stopped by the end of the range, or by a constraint that is stronger than the spring.
            at_end, blocked = short & (aim == room[at]), short & (distance < 0.95 * aim)
            found = np.where(sound, np.minimum(secant, room[at]), distance)
            ends[at] = np.select(
                [at_end & ~blocked, blocked & ~bracketed, close], [aim, distance, found], np.nan
            )
            usable = np.abs(moved) > 1e-6 * aim
            slopes = (new_point - point[at]) / (sign[at] * moved)[:, None]
            follow[at] = np.where(usable[:, None], slopes, follow[at])
            point[at], root[at], reached[at] = new_point, new_root, distance
            at = at[np.isnan(ends[at])]
        ends[at] = np.where(np.isinf(outer[at]), room[at], wanted[at])
        return origin + sign * ends

    def _settle(
        self,
        start: Floats,
        safe_start: Floats,
        rows: Integers,
        columns: Integers,
        targets: Floats,
        stiffness: Floats,
    ) -> tuple[Floats, Floats]:
        """Where each spring comes to rest, and the root of the deviance there."""
        weights = self.weights[rows, columns]

        def search(points: Floats, chosen: Integers, most: int) -> tuple[Floats, Floats, Flags]:
            def objective(theta: Floats, at: Integers) -> Floats:
                own = chosen[at]
                spring = self._spring(theta, columns[own], targets[own], stiffness[own])
                return weights[own, None] * self.objective(theta, rows[own]) + spring

            theta = self.scale.from_search(np.clip(points, self.lowest, self.highest))
            starts = Starts.single(self.space.project(theta))
            found = minimize(objective, starts, len(chosen), self.space, _TOLERANCE, most)
            spring = self._spring(found.theta, columns[chosen], targets[chosen], stiffness[chosen])
            values = (found.value - spring[:, 0]) / weights[chosen]
            values[np.isnan(values)] = np.inf
            return (
                self._on_scale(found.theta),
                self._root(values, rows[chosen], columns[chosen]),
                found.converged,
            )

        points, roots, converged = search(start, np.arange(len(rows)), _QUICK)
        # An unfinished search overstates the root: it can accept a value, but not reject one.
        accepted = roots < self.criticals[rows, columns] - _ROOT_TOLERANCE
        if len(again := np.flatnonzero(~converged & ~accepted)):
            other_points, other_roots, _ = search(safe_start[again], again, _THOROUGH)
            better = other_roots < roots[again]
            points[again[better]], roots[again[better]] = other_points[better], other_roots[better]
        return points, roots

    def _spring(
        self, theta: Floats, columns: Integers, targets: Floats, stiffness: Floats
    ) -> Floats:
        each = np.arange(len(theta))
        value, slope = self.scale.to_search(theta)[each, columns], np.zeros(theta.shape)
        slope[each, columns] = 1 / self.scale.stretch(theta)[each, columns]
        if self.space.simplex:
            # The likelihood sees probabilities only as shares of their sum.
            share = self.in_simplex[columns]
            total = np.where(share, theta[:, self.in_simplex].sum(axis=1), 1.0)
            value = value / total
            slope = (slope - np.outer(share * value, self.in_simplex)) / total[:, None]
        pull = stiffness * (value - targets)
        curvature = stiffness[:, None, None] * slope[:, :, None] * slope[:, None, :]
        return pack(0.5 * pull * (value - targets), pull[:, None] * slope, curvature)
