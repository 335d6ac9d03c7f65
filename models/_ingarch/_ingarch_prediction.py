"""Predictive distributions of INGARCH models."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._common.arrays import Floats, Integers
from .._forecast import Predictor, Window, steps_ahead
from .._structure import Simulation
from ._draws_and_tails import (
    LARGEST_MEAN,
    mixture_log_prob,
    mixture_quantile,
    mixture_tails,
)
from ._quadrature import count_nodes, count_span, next_means, pool
from ._recursion import FLOOR_SOFTNESS, LOG_LINK, Recursion
from ._wide_laws import Mixture, span_of, table_of, wide_score_sums

_DRAWS_AT_ONCE = 2_000_000
_COARSEST = 2  # how far a step may magnify the spacing of the points that earlier steps left


def clears_floor(means: Floats) -> bool:
    """Whether these means stay where the floor has no effect."""
    return bool(means.min() > 20 * FLOOR_SOFTNESS)


class IngarchPredictor(Predictor):
    """Up to one step ahead, a single law; further on, a mixture over the uncertain mean."""

    has_pmf = True

    def __init__(
        self,
        recursion: Recursion,
        theta: Floats,
        counts: Integers,
        covariates: Floats | None,
        simulation: Simulation,
    ) -> None:
        self.recursion, self.theta, self.simulation = recursion, theta, simulation
        histories = recursion.histories(counts[None], covariates)
        self.table, self.exposure = histories.covariates, histories.exposure
        self.next = int(histories.spans[0, 2])
        self.phi = float(recursion.law.inverse_sizes(theta)[0])
        self.filtered = recursion.filter(theta, histories)

    def moments(self, times: Integers) -> tuple[Floats, Floats]:
        means, inverse_sizes = self.filtered.means[times], self.filtered.inverse_sizes[times]
        with np.errstate(over="ignore", invalid="ignore"):
            variances = means * (1 + inverse_sizes * means)
        variances[np.isnan(variances)] = np.inf
        if times.max(initial=0) > self.next and not self._is_linear:
            for position in np.flatnonzero(times > self.next).tolist():
                points, weights, phi = self._mixture(int(times[position]))
                mean = means[position] = weights @ points
                variances[position] = mean + weights @ ((points - mean) ** 2 + phi * points**2)
        return means, variances

    def pmf(self, time: int, min_size: int = 0) -> Floats:
        return self.head(time, max(span_of(self._mixture(time))[1], min_size))

    def head(self, time: int, size: int) -> Floats:
        return table_of(0, size, self._mixture(time)).probabilities

    def window(self, time: int) -> Window:
        mixture = self._mixture(time)
        return table_of(*span_of(mixture), mixture)

    def log_prob(self, time: int, count: int) -> float:
        return mixture_log_prob(float(count), *self._mixture(time))

    def tails(self, time: int, count: int) -> tuple[float, float]:
        table = mixture_tails(np.array([max(count - 1.0, 0.0), count]), *self._mixture(time), 0.0)
        return float(table[0, 0]) if count else 0.0, float(table[2, 1])

    def quantile(self, time: int, level: float) -> float:
        return mixture_quantile(level - 1e-13, *self._mixture(time))

    def score_sums(self, time: int, count: int) -> tuple[float, float]:
        return wide_score_sums(count, self._mixture(time)) or super().score_sums(time, count)

    def paths(self, times: Integers, n_paths: int, rng: np.random.Generator) -> Integers:
        steps = steps_ahead(times, self.next)
        states, paths = self._states(n_paths, rng), np.empty((n_paths, len(steps)), np.int64)
        stride, n_steps = max(_DRAWS_AT_ONCE // n_paths, 1), int(steps.max()) + 1
        for first in range(0, n_steps, stride):
            uniforms = rng.random((n_paths, min(stride, n_steps - first)))
            drawn, kept = (
                self._draw(self.next + first, states, uniforms)[0],
                steps // stride == first // stride,
            )
            paths[:, kept] = drawn[:, steps[kept] - first]
        return paths

    def _mixture(self, time: int) -> Mixture:
        if time > self.next:
            return self._ahead[time - self.next - 1]
        mean = np.maximum(self.filtered.means[time : time + 1], 1e-300)
        return Mixture(mean, np.ones(1), float(self.filtered.inverse_sizes[time]))

    @cached_property
    def _is_linear(self) -> bool:
        """Whether the filter's moments are exact ahead: neither a link nor the floor bends them."""
        recursion, ahead = self.recursion, slice(self.next, None)
        if recursion.softness != FLOOR_SOFTNESS:
            return recursion.softness == 0
        if recursion.dependence(self.theta).min() >= 0:
            lowest = recursion.intercepts(self.theta, self.table[ahead]) * self.exposure[ahead]
            if clears_floor(lowest):
                return True
        means = self.filtered.means[ahead]
        spread = np.sqrt(np.abs(self.filtered.inverse_sizes[ahead] - self.phi) / (1 + self.phi))
        return clears_floor(means * (1 - 7 * spread * (1 + self.phi * means))) or all(
            clears_floor(mixture.means) for mixture in self._ahead
        )

    @cached_property
    def _ahead(self) -> list[Mixture]:
        """The law of each count after the next: by quadrature while that works, then by paths."""
        mixtures = list(self._integrated())
        if self.next + 1 + len(mixtures) < len(self.exposure):
            mixtures += self._simulated(self.next + 1 + len(mixtures))
        return mixtures

    def _integrated(self) -> Iterator[Mixture]:
        """Laws by quadrature, for the steps at which every lag above 1 is still observed."""
        recursion, filtered, phi = self.recursion, self.filtered, self.phi
        if filtered.covariance.ravel()[1:].any():
            return
        lags = (*recursion.count_lags, *recursion.mean_lags)
        n_steps = min([len(self.exposure) - self.next, *(lag for lag in lags if lag > 1)])
        own = self.theta[0].tolist()
        alpha = own[1] if 1 in recursion.count_lags else 0.0
        beta = own[1 + recursion.p] if 1 in recursion.mean_lags else 0.0
        ahead = slice(self.next, self.next + n_steps)
        intercepts, exposure = recursion.intercepts(self.theta, self.table[ahead])[0], self.exposure
        intercepts[: recursion.memory] += filtered.added[:n_steps]
        # The conditional standard deviations that a unit of the linear predictor amounts to.
        centres = np.maximum(filtered.means[ahead], 1.0)
        gains = centres if recursion.softness == LOG_LINK else exposure[ahead]
        gains = (gains / np.sqrt(centres * (1 + phi * centres))).tolist()
        (mean,), _, widened = self._mixture(self.next)
        means, weights = _two_points(mean, (widened - phi) / (1 + phi))
        coarseness = 1.0
        for step in range(1, n_steps):
            coarseness *= max(abs(alpha), abs(beta)) * gains[step] / gains[step - 1]
            coarseness = max(coarseness, 1.0)
            if not (coarseness <= _COARSEST and weights @ (means > LARGEST_MEAN) < 1e-4):
                return
            nodes = count_nodes(*count_span(means, weights, phi, 1e-13), phi)
            units = exposure[self.next + step - 1], exposure[self.next + step]
            settings = (intercepts[step], alpha, beta, recursion.softness, *units)
            means, weights = pool(*next_means(means, weights, *nodes, phi, settings), phi)
            yield Mixture(means, weights, phi)

    def _simulated(self, first: int) -> Iterator[Mixture]:
        n_paths, rng = self.simulation.n_paths, np.random.default_rng(self.simulation.seed)
        states = self._states(n_paths, rng)
        for time in range(self.next, len(self.exposure)):
            # One uniform from each of n equal strata removes most of the simulation noise.
            uniforms = (rng.permutation(n_paths) + rng.random(n_paths)) / n_paths
            means = self._draw(time, states, uniforms.reshape(-1, 1))[1][:, 0]
            if time >= first:
                yield Mixture(*pool(np.sort(means), np.ones(n_paths), self.phi), self.phi)

    def _states(self, n_paths: int, rng: np.random.Generator) -> Floats:
        """Where paths start; what earlier gaps leave uncertain there is drawn as normal."""
        states = np.tile(self.filtered.added, (n_paths, 1))
        if self.filtered.covariance.any():
            variances, axes = np.linalg.eigh(self.filtered.covariance)
            states += rng.standard_normal(states.shape) * np.sqrt(variances.clip(0)) @ axes.T
        return states

    def _draw(self, time: int, states: Floats, uniforms: Floats) -> tuple[Integers, Floats]:
        at = slice(time, time + uniforms.shape[1])
        return self.recursion.run(self.theta, states, uniforms, self.table[at], self.exposure[at])


def _two_points(mean: float, spread: float) -> tuple[Floats, Floats]:
    """Points and weights for a gamma law whose variance is `spread` times its squared mean."""
    if not spread > 1e-16:
        return np.array([mean]), np.ones(1)
    sides, half = np.array([-1.0, 1.0]), np.sqrt(spread * (1 + spread))
    return mean * (1 + spread + sides * half), (1 - sides * spread / half) / 2
