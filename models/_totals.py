"""The law of a sum of future counts, from its probabilities or from draws of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr

from .._common.arrays import Floats, Integers

# Bins of draws end at these cumulative shares: narrow enough to keep the quantiles, and wide
# enough to smooth the probabilities of large counts, which are each drawn once or never.
_SHARES = ndtr(np.linspace(-3.2, 3.2, 65))
_NEGLIGIBLE = 1e-13


@dataclass(frozen=True, eq=False)
class BinnedLaw:
    """Bin i spreads `masses[i]` evenly over the counts from `edges[i]` to `edges[i + 1] - 1`.

    Beyond each end of the bins a geometric tail holds `tail`, so that no count is impossible.
    """

    edges: Integers
    masses: Floats
    tail: float
    tail_length: float  # the counts over which a tail falls by a factor of e

    @classmethod
    def of_draws(cls, draws: Integers) -> Self:
        draws = np.sort(draws)
        n = len(draws)
        marks = draws[(_SHARES * n).astype(np.int64)]
        edges = np.unique(np.concatenate([draws[:1], marks + 1, draws[-1:] + 1]))
        if draws[-1] - draws[0] < 2 * len(_SHARES):
            # Few enough counts for a bin each, except those never drawn.
            edges = np.union1d(edges, draws + 1)
        masses = np.diff(np.searchsorted(draws, edges)) / n
        return cls(edges, masses, 0.5 / n, max(float(draws.std()) / 2, 0.5))

    @classmethod
    def of_probabilities(cls, pmf: Floats) -> Self:
        """From probabilities of 0, 1, 2, ... of which the smallest are lost in rounding."""
        first, last = np.flatnonzero(pmf > _NEGLIGIBLE)[[0, -1]]
        masses = np.maximum(pmf[first : last + 1], _NEGLIGIBLE / len(pmf))
        return cls(np.arange(first, last + 2), masses, _NEGLIGIBLE, max((last - first) / 50, 0.3))

    @cached_property
    def _tails(self) -> tuple[float, float]:
        """The probabilities below the bins, where the counts end at zero, and above them."""
        return -self.tail * float(np.expm1(-self.edges[0] / self.tail_length)), self.tail

    @cached_property
    def _masses(self) -> Floats:
        return self.masses * ((1 - sum(self._tails)) / self.masses.sum())

    @property
    def size(self) -> int:
        """How many counts from 0 hold all but a negligible probability."""
        return int(self.edges[-1] + self.tail_length * np.log(self.tail / 1e-16)) + 1

    def log_pmf(self, counts: Integers) -> Floats:
        bins = np.clip(np.searchsorted(self.edges, counts, "right") - 1, 0, len(self.masses) - 1)
        inside = np.log(self._masses / np.diff(self.edges))[bins]
        beyond = np.maximum(self.edges[0] - 1 - counts, counts - self.edges[-1])
        nearest = np.log(-self.tail * np.expm1(-1 / self.tail_length))
        return np.where(beyond < 0, inside, nearest - beyond / self.tail_length)

    def quantiles(self, levels: Floats) -> Integers:
        below, above = self._tails
        cumulative = below + np.append(0.0, self._masses.cumsum())
        ends = np.interp(levels - 1e-13, cumulative, self.edges)
        ends += self.tail_length * np.log(np.maximum(above / (1 - levels), 1))
        ends += self.tail_length * np.log(np.minimum((levels + self.tail - below) / self.tail, 1))
        lowest = np.where(levels > below, self.edges[0], 0)
        return np.maximum(np.ceil(ends).astype(np.int64) - 1, lowest)
