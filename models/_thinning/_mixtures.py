"""Weighted values of a hidden state, and thinnings and sums in log space."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from ..._common.arrays import Floats, Integers
from ..._common.jit import kernel


class Particles(NamedTuple):
    """Values of the hidden state in rows, with their probabilities."""

    states: Integers
    weights: Floats

    def merged(self) -> "Particles":
        """The same distribution with each distinct state once."""
        radix = self.states.max(axis=0, initial=0) + 1.0
        if len(self.states) == 1 or radix.prod() > 2.0**62:
            return self
        codes = self.states @ (radix.cumprod() / radix).round().astype(np.int64)
        _, first, groups = np.unique(codes, return_index=True, return_inverse=True)
        return Particles(self.states[first], np.bincount(groups, self.weights).astype(float))

    def resampled(self, size: int, rng: np.random.Generator) -> Integers:
        cumulative = self.weights.cumsum()
        spokes = (rng.random() + np.arange(size)) / size * cumulative[-1]
        return self.states[
            np.searchsorted(cumulative, spokes, "right").clip(max=len(cumulative) - 1)
        ]


def binomial_log_pmf(k: Integers, trials: Integers | int, chance: float) -> Floats:
    possible = k <= trials
    rest = np.where(possible, trials - k, 0)
    ways = gammaln(trials + 1) - gammaln(k + 1) - gammaln(rest + 1)
    return np.where(possible, ways + xlogy(k, chance) + xlog1py(rest, -chance), -np.inf)


def thin_log_pmf(log_pmf: Floats, chance: float, size: int) -> Floats:
    """Log probabilities of the survivors of thinning, for counts below `size`."""
    # Splitting the binomial into factorials makes this a convolution with the law reversed.
    counts = np.arange(len(log_pmf))
    factorials = gammaln(counts + 1)
    losses = xlog1py(counts, -chance) - factorials
    sums = log_convolve((log_pmf + factorials)[::-1].copy(), losses, len(counts) - size)
    return sums[::-1][:size] + (xlogy(counts, chance) - factorials)[:size]


@kernel
def log_convolve(a: Floats, b: Floats, start: int) -> Floats:
    """The log law of a sum, filled in from count `start` up to the length of `a`."""
    out = np.empty(len(a))
    for j in range(start, len(a)):
        top, total = -np.inf, 0.0
        for s in range(min(j + 1, len(b))):
            top = max(top, b[s] + a[j - s])
        for s in range(min(j + 1, len(b))):
            if b[s] + a[j - s] > top - 40:
                total += np.exp(b[s] + a[j - s] - top)
        out[j] = top + np.log(total) if total else -np.inf
    return out
