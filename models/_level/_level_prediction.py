"""Predictive distributions of a weighted set of local level processes."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincc

from ..._common.arrays import Floats, Integers
from ..._common.exceptions import LimitError
from ..._common.limits import MAX_CELLS
from ..._series import GAP
from .._forecast import Predictor, Window, last_true, steps_ahead
from .._ingarch._wide_laws import Mixture, span_of, table_of, wide_score_sums
from .._structure import Simulation
from ._level_kernels import blended_pmf, log_masses
from ._levels import Filtered, Levels

_TAIL = 1e-13
_LARGE_MEAN = 5000  # from which scores need no table from zero
_LONGEST_SUM = 20_000  # beyond this count, quantiles come from the distribution function


class _Blend(NamedTuple):
    """A mixture of negative binomial laws."""

    means: Floats
    excesses: Floats
    weights: Floats

    def moments(self) -> tuple[float, float]:
        mean = float(self.weights @ self.means)
        within = self.means * (1 + self.excesses)
        return mean, float(self.weights @ (within + (self.means - mean) ** 2))

    def parts(self) -> list[Mixture]:
        """Each law that has weight, alone, since their inverse sizes differ."""
        means, excesses, weights = (column[self.weights > 0] for column in self)
        sizes = enumerate((excesses / means).tolist())
        return [Mixture(means[i : i + 1], weights[i : i + 1], phi) for i, phi in sizes]

    def through(self, count: int) -> float:
        chances = betainc(self.means / self.excesses, count + 1, 1 / (1 + self.excesses))
        return float(self.weights @ chances)

    def beyond(self, count: int) -> float:
        chances = betaincc(self.means / self.excesses, count + 1, 1 / (1 + self.excesses))
        return float(self.weights @ chances)


class LevelPredictor(Predictor):
    """Exact up to one step after the last count; further on, a mixture over simulated means.

    `weights` has a row for each process and a column for each time. A path stays with one process.
    The arrays start at the time `first`. `growth` limits a simulated level to that multiple of the
    highest in the history.
    """

    has_pmf = True

    def __init__(
        self,
        levels: Levels,
        filtered: Filtered,
        counts: Integers,
        weights: Floats,
        simulation: Simulation,
        first: int = 0,
        growth: float = np.inf,
    ) -> None:
        self.levels, self.filtered, self.counts, self.weights = levels, filtered, counts, weights
        self.simulation, self.first, self.growth = simulation, first, growth
        self.next = int(last_true(counts != GAP)[-1]) + 1
        self._cumulative: dict[int, Floats] = {}

    def moments(self, times: Integers) -> tuple[Floats, Floats]:
        pairs = np.array([self._blend(time).moments() for time in times.tolist()]).reshape(-1, 2)
        return pairs[:, 0], pairs[:, 1]

    def pmf(self, time: int, min_size: int = 0) -> Floats:
        blend = self._blend(time)
        mean, variance = blend.moments()
        size = int(mean + 8 * np.sqrt(variance)) + 16
        while size <= MAX_CELLS // 4 and blend.beyond(size - 1) > _TAIL:
            size += size // 2
        if size > MAX_CELLS // 4:
            raise LimitError(
                f"The forecast spreads over more than {MAX_CELLS // 4:,} counts, too many to list. "
                "Ask for quantiles or log probabilities."
            )
        return self.head(time, max(size, min_size))

    def head(self, time: int, size: int) -> Floats:
        return blended_pmf(*self._blend(time), size, 1e-300 if size < _LONGEST_SUM else 1e-25)

    def window(self, time: int) -> Window:
        blend = self._blend(time)
        if blend.means.max() < _LARGE_MEAN:
            return super().window(time)
        parts = blend.parts()
        return table_of(*span_of(*parts), *parts)

    def score_sums(self, time: int, count: int) -> tuple[float, float]:
        blend = self._blend(time)
        sums = None if blend.means.max() < _LARGE_MEAN else wide_score_sums(count, *blend.parts())
        return sums or super().score_sums(time, count)

    def tails(self, time: int, count: int) -> tuple[float, float]:
        blend = self._blend(time)
        return blend.through(count - 1) if count else 0.0, blend.beyond(count)

    def log_prob(self, time: int, count: int) -> float:
        means, excesses, weights = self._blend(time)
        terms = log_masses(np.array([count]), means[:, None], excesses[:, None])[:, 0]
        return float(terms.max() + np.log(weights @ np.exp(terms - terms.max())))

    def quantile(self, time: int, level: float) -> float:
        level -= 1e-13
        known = self._cumulative.get(time)
        if known is not None and known[-1] >= level:
            return int(np.searchsorted(known, level))
        blend = self._blend(time)
        mean, variance = blend.moments()
        usual = int(mean + 4 * np.sqrt(variance)) + 2
        if known is None and usual < _LONGEST_SUM:
            if len(self._cumulative) > 100:
                self._cumulative.clear()
            self._cumulative[time] = blended_pmf(*blend, usual, 1e-18).cumsum()
            return self.quantile(time, level + 1e-13)
        # Cantelli's inequality bounds the quantile.
        low, high = -1, int(mean + np.sqrt(variance * level / (1 - level))) + 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if blend.through(middle) >= level else (middle, high)
        return high

    def paths(self, times: Integers, n_paths: int, rng: np.random.Generator) -> Integers:
        steps = steps_ahead(times - self.first, self.next)
        wanted, drawn = set(steps.tolist()), {}
        for step, (_, _, counts) in enumerate(self._run(max(wanted) + 1, n_paths, rng)):
            if step in wanted:
                drawn[step] = counts
        return rng.permutation(np.column_stack([drawn[step] for step in steps.tolist()]))

    def _blend(self, time: int) -> _Blend:
        time -= self.first
        if time < 0:
            raise LimitError(
                f"The first {self.first:,} counts lie before the stretch that was fitted, and have "
                "no fitted values."
            )
        if time > self.next:
            return self._simulated[time - self.next]
        columns = self.filtered.means[:, time], self.filtered.excesses[:, time]
        return _Blend(*map(np.ascontiguousarray, (*columns, self.weights[:, time])))

    @cached_property
    def _simulated(self) -> list[_Blend]:
        rng = np.random.default_rng(self.simulation.seed)
        steps = self._run(len(self.counts) - self.next, self.simulation.n_paths, rng)
        return [_merged(means, excesses) for means, excesses, _ in steps]

    def _run(
        self, n_steps: int, n_paths: int, rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Floats, Integers]]:
        def draw(means: Floats, excesses: Floats) -> Integers:
            return rng.poisson(rng.standard_gamma(means / excesses) * excesses)

        # Systematic sampling gives each process its share of the paths, to within one.
        shares = self.weights[:, self.next].cumsum()
        rows = np.searchsorted(shares[:-1], (rng.random() + np.arange(n_paths)) / n_paths)
        baselines, means, _, sums = self.filtered
        reached = (means / baselines)[:, : self.next + 1].max(axis=1)
        ahead = baselines[:, self.next : self.next + n_steps]
        return self.levels.run(rows, sums, ahead, draw, self.growth * reached)


def _merged(means: Floats, excesses: Floats) -> _Blend:
    """Equally likely laws, with near neighbours merged into one of the same mean and variance."""
    widths = np.floor(np.log1p(excesses) / 0.4)
    # On the square-root scale a law's standard deviation is about sqrt(1 + excess) / 2.
    places = np.floor(np.sqrt(means) / (0.2 * np.exp(0.2 * widths)))
    groups = np.unique(places * 128 + widths, return_inverse=True)[1]
    sizes = np.bincount(groups)
    centres = np.bincount(groups, means) / sizes
    extra = np.bincount(groups, means * excesses + (means - centres[groups]) ** 2) / sizes
    return _Blend(centres, extra / centres, sizes / len(means))
