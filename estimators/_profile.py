"""Profile-likelihood intervals for a batch of series.

A parameter is held by a stiff spring towards the wanted value, not by removing it from the space.
Wherever the spring comes to rest the other parameters are at their best, so the point lies on the
profile, and one search serves every series, parameter and side under the model's own constraints.
"""

import numpy as np
from scipy.special import ndtri

from .._common.arrays import Flags, Floats, Integers
from ..models._optimize import Starts, minimize, pack, search_scale
from ._batch import Batch
from ._uncertainty import Uncertainty

_STIFFNESS = 2000.0  # over the squared distance from the estimate
_ROOT_TOLERANCE = 0.02  # of the deviance's root, before a last interpolation
_SEARCH_TOLERANCE = 1e-5
_MAX_STEPS = 30
_CELLS_AT_ONCE = 2_000_000


class ProfileUncertainty(Uncertainty):
    """The Hessian's standard errors, with intervals from the profile likelihood."""

    intervals = "profile intervals"

    def __init__(self, batch: Batch, theta: Floats, covariance: Floats) -> None:
        super().__init__("hessian", covariance, batch.structure.space.names)
        self.batch, self.theta = batch, theta
        self._found: dict[float, tuple[Floats, Floats]] = {}

    def interval(self, estimates: Floats, level: float) -> tuple[Floats, Floats]:
        if level not in self._found:
            parts = [
                _bounds(self.batch.take(chunk), self.theta[chunk], self.covariance[chunk], level)
                for chunk in self.batch._chunks()
            ]
            self._found[level] = np.vstack([p[0] for p in parts]), np.vstack([p[1] for p in parts])
        return self._found[level]


def _bounds(batch: Batch, theta: Floats, covariance: Floats, level: float) -> tuple[Floats, Floats]:
    """The outermost values at which twice the loss of log-likelihood is the chi-squared quantile.

    `covariance` only guides the first step.
    """
    n, k = theta.shape
    with np.errstate(all="ignore"):
        profile = _Profile(batch, theta, covariance, float(ndtri((1 + level) / 2)))
        problems = np.indices((n, k, 2)).reshape(3, -1)
        size = max(_CELLS_AT_ONCE // ((batch.counts.shape[1] + k) * (1 + k)), 1)
        ends = np.concatenate(
            [profile.ends(*problems[:, at : at + size]) for at in range(0, 2 * n * k, size)]
        ).reshape(n, k, 2)
        space = batch.structure.space
        first, second = (profile.scale.snap(ends[:, :, side].copy()) for side in (0, 1))
    lower, upper = np.minimum(first, second), np.maximum(first, second)
    # The search stops at a large number where the range itself has no end.
    endless = np.array([parameter.upper == np.inf for parameter in space.parameters])
    return lower, np.where(endless & (upper >= space.upper), np.inf, upper)


class _Profile:
    """Points and distances are on the search's scale, where a negative binomial size is 1/size."""

    def __init__(self, batch: Batch, theta: Floats, covariance: Floats, critical: float) -> None:
        structure = batch.structure
        self.space, self.scale, self.critical = (
            structure.space,
            search_scale(structure.space),
            critical,
        )
        self.likelihood = structure.likelihood(batch.counts, batch.covariates)
        inside = np.clip(theta, self.scale.inner_lower, self.scale.inner_upper)
        self.centre = self.scale.to_search(inside)
        self.least = self.likelihood(inside, np.arange(len(theta)))[:, 0]
        stretch = self.scale.stretch(inside)
        self.covariance = np.nan_to_num(covariance / stretch[:, :, None] / stretch[:, None, :])
        self.in_simplex = np.isin(np.arange(len(self.space)), self.space.simplex)
        self.lowest = self.scale.lower
        self.highest = np.where(self.in_simplex, 1.0, self.scale.upper)
        self.peaks, self.peak_roots = self._peaks(
            structure.starts_for(batch.counts, batch.covariates)
        )

    def _peaks(self, starts: Starts) -> tuple[Floats, Floats]:
        """The estimate and any other peaks inside the interval, which it must reach past."""
        n = len(self.centre)
        most = int(np.bincount(starts.rows).max())
        peaks, roots = np.repeat(self.centre[:, None], 1 + most, axis=1), np.zeros((n, 1 + most))
        if most > 1:
            order = np.argsort(starts.rows, kind="stable")
            rows = starts.rows[order]
            found = minimize(
                lambda theta, at: self.likelihood(theta, rows[at]),
                *(Starts.single(starts.theta[order]), len(rows), self.space, _SEARCH_TOLERANCE),
            )
            root = self._root(found.value, rows)
            kept = (root > 0.1) & (root < self.critical)
            place = rows[kept], (1 + np.arange(len(rows)) - np.searchsorted(rows, rows))[kept]
            peaks[place], roots[place] = self._on_scale(found.theta[kept]), root[kept]
        return peaks, roots

    def _on_scale(self, theta: Floats) -> Floats:
        points = self.scale.to_search(
            np.clip(theta, self.scale.inner_lower, self.scale.inner_upper)
        )
        if self.space.simplex:
            points[:, self.in_simplex] /= points[:, self.in_simplex].sum(axis=1, keepdims=True)
        return points

    def _root(self, value: Floats, rows: Integers) -> Floats:
        return np.sqrt(2 * np.maximum(value - self.least[rows], 0))

    def ends(self, rows: Integers, columns: Integers, sides: Integers) -> Floats:
        """Walk out by secants until the critical value is passed, and then close in on it."""
        each, sign = np.arange(len(rows)), 2.0 * sides - 1
        outermost = (sign[:, None] * self.peaks[rows, :, columns]).argmax(axis=1)
        point, root = self.peaks[rows, outermost], self.peak_roots[rows, outermost]
        origin = point[each, columns]
        room = np.abs(np.where(sides, self.highest[columns], self.lowest[columns]) - origin)
        variance = self.covariance[rows, columns, columns]
        unknown = (0.1 * np.abs(origin) + 1 / self.likelihood.n_used[rows]) ** 2
        wanted = self.critical * np.sqrt(np.where(variance > 0, variance, unknown))
        # How the other parameters follow this one along the profile.
        follow = np.nan_to_num(self.covariance[rows, :, columns] / variance[:, None])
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
            moved, short = distance - reached[at], new_root < self.critical
            inner[at] = np.where(short, distance, inner[at])
            outer[at] = np.where(short, outer[at], distance)
            secant = distance + moved * (self.critical - new_root) / (new_root - root[at])
            bracketed = np.isfinite(outer[at])
            sound = (secant > inner[at]) & (secant < np.where(bracketed, outer[at], 3 * distance))
            fallback = np.where(bracketed, (inner[at] + outer[at]) / 2, 3 * distance)
            wanted[at] = np.where(sound, secant, fallback)

            close = np.abs(new_root - self.critical) < _ROOT_TOLERANCE
            close |= outer[at] - inner[at] < 1e-3 * inner[at]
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

        def search(points: Floats, chosen: Integers) -> tuple[Floats, Floats, Flags]:
            def objective(theta: Floats, at: Integers) -> Floats:
                own = chosen[at]
                spring = self._spring(theta, columns[own], targets[own], stiffness[own])
                return self.likelihood(theta, rows[own]) + spring

            theta = self.scale.from_search(np.clip(points, self.lowest, self.highest))
            starts = Starts.single(self.space.project(theta))
            found = minimize(objective, starts, len(chosen), self.space, _SEARCH_TOLERANCE)
            spring = self._spring(found.theta, columns[chosen], targets[chosen], stiffness[chosen])
            return self._on_scale(found.theta), found.value - spring[:, 0], found.converged

        points, values, converged = search(start, np.arange(len(rows)))
        if len(again := np.flatnonzero(~converged)):
            other_points, other_values, _ = search(safe_start[again], again)
            better = ~(values[again] <= other_values)
            points[again[better]], values[again[better]] = (
                other_points[better],
                other_values[better],
            )
        return points, self._root(np.where(np.isnan(values), np.inf, values), rows)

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
