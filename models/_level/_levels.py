"""Local level recursions, applied to rows of parameters."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ._level_kernels import (
    LOG_LARGEST_MEAN,
    LOG_SMALLEST_MEAN,
    SMALLEST_EXCESS,
    law_terms,
    level_paths,
)


class Design(NamedTuple):
    """What makes the log baseline: columns with coefficients, the first all ones, and an offset."""

    columns: Floats
    offset: Floats


class Filtered(NamedTuple):
    """Each row's one-step laws at every time, and its sums after the last observed count."""

    baselines: Floats
    means: Floats
    excesses: Floats
    sums: Floats  # shape (rows, 2, levels)


class Scores(NamedTuple):
    """One row's log probabilities and their derivatives, with what the information is made of."""

    log_probs: Floats
    gradients: Floats
    means: Floats
    excesses: Floats
    slopes: Floats  # of the log means


class Levels(NamedTuple):
    """Local level processes in rows, which share their discounts and their design."""

    theta: Floats
    identity: Flags  # the link of each row; otherwise it is the log
    pseudo_counts: Floats
    discounts: Floats

    def take(self, rows: Integers) -> "Levels":
        return Levels(
            self.theta[rows], self.identity[rows], self.pseudo_counts[rows], self.discounts
        )

    def baselines(self, design: Design) -> Floats:
        linear = self.theta[:, len(self.discounts) + 2 :] @ design.columns.T + design.offset
        return np.exp(np.minimum(np.maximum(linear, LOG_SMALLEST_MEAN), 2 * LOG_LARGEST_MEAN))

    def filter(self, counts: Integers, design: Design) -> Filtered:
        baselines = self.baselines(design)
        paths = [self._paths(row, counts, design, own, 0) for row, own in enumerate(baselines)]
        means, excesses, _, sums = map(np.array, zip(*paths, strict=True))
        return Filtered(baselines, means, excesses, sums)

    def scores(self, counts: Integers, design: Design) -> Scores:
        """The first row's `Scores`. The derivatives hold fixed the variance that gaps add."""
        first, baseline = len(self.discounts), self.baselines(design)[0]
        means, excesses, slopes, _ = self._paths(0, counts, design, baseline, self.theta.shape[1])
        log_probs, by_log_mean, by_excess = law_terms(counts, means, excesses)
        by_log_mean += by_excess * (excesses - self.theta[0, first] - SMALLEST_EXCESS)
        gradients = by_log_mean[:, None] * slopes
        gradients[:, first], gradients[:, first + 1] = by_excess, by_excess * means
        return Scores(log_probs, gradients, means, excesses, slopes)

    def run(
        self,
        rows: Integers,
        sums: Floats,
        baselines: Floats,
        draw: Callable[[Floats, Floats], Integers],
        ceilings: Floats | None = None,
    ) -> Iterator[tuple[Floats, Floats, Integers]]:
        """Means, excesses and counts, step by step, of a path from each of these rows.

        `draw` turns means and excesses into counts. A mean stays below its row's ceiling times
        the baseline.
        """
        first, own = len(self.discounts), self.take(rows)
        weights, (excess, phi) = own.theta[:, :first].T.copy(), own.theta[:, first : first + 2].T
        linear, geometric = weights * own.identity, weights * ~own.identity
        rest, keep = 1 - linear.sum(axis=0), self.discounts[:, None]
        seen, expected = sums[rows].transpose(1, 2, 0).copy()
        highest = np.inf if ceilings is None else ceilings[rows]
        for column in baselines.T:
            baseline = column[rows]
            levels = (seen + own.pseudo_counts) / (expected + own.pseudo_counts)
            blend = rest + (linear * levels).sum(axis=0)
            blend *= np.exp((geometric * np.log(levels)).sum(axis=0))
            means = np.clip(baseline * np.minimum(blend, highest), *_MEAN_RANGE)
            excesses = SMALLEST_EXCESS + excess + phi * means
            counts = draw(means, excesses)
            yield means, excesses, counts
            seen, expected = keep * seen + counts, keep * expected + baseline

    def _paths(
        self, row: int, counts: Integers, design: Design, baseline: Floats, depth: int
    ) -> tuple[Floats, Floats, Floats, Floats]:
        settings = bool(self.identity[row]), float(self.pseudo_counts[row]), self.discounts
        return level_paths(self.theta[row], *settings, counts, design.columns, baseline, depth)


_MEAN_RANGE = np.exp([LOG_SMALLEST_MEAN, LOG_LARGEST_MEAN])
