"""Laws of the form: a weighted mixture of thinned counts, plus independent arrivals."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp, xlog1py, xlogy

from ..._common.arrays import Floats, Integers
from ..._common.jit import inner, kernel

_FULL_RANGE = 200  # binomials with more trials are cut where they become negligible
_DIRECT_PRODUCTS = 1e8
_TAIL_STATES = 30  # the states that a far tail's probability is summed over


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


def survivor_pmf(particles: Particles, chances: Floats) -> Floats:
    """The law of the sum of each state's entries, thinned by `chances`."""
    states, weights = np.ascontiguousarray(particles.states), particles.weights.copy()
    return _mix_binomials(states, weights, np.array(chances, dtype=float))


def thin_pmf(pmf: Floats, chance: float) -> Floats:
    return survivor_pmf(Particles(np.arange(len(pmf))[:, None], pmf), np.array([chance]))


def add_pmfs(first: Floats, second: Floats) -> Floats:
    """The law of a sum. Direct convolution, where affordable, keeps small probabilities exact."""
    total = np.zeros(len(first) + len(second) - 1)
    spans = [np.flatnonzero(pmf > (1e-40 if len(pmf) > 20_000 else 0)) for pmf in (first, second)]
    if len(spans[0]) and len(spans[1]):
        (a, b), (c, d) = ((span[0], span[-1] + 1) for span in spans)
        convolve = np.convolve if (b - a) * (d - c) < _DIRECT_PRODUCTS else _convolve_by_fft
        total[a + c : b + d - 1] = convolve(first[a:b], second[c:d])
    return total


def _convolve_by_fft(first: Floats, second: Floats) -> Floats:
    """Probabilities that rounding could have made are set to zero."""
    size = len(first) + len(second) - 1
    padded = 1 << size.bit_length()
    total = np.fft.irfft(np.fft.rfft(first, padded) * np.fft.rfft(second, padded), padded)[:size]
    return np.where(total > 1e-14 * total.max(), total, 0.0)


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


def tail_log_prob(particles: Particles, chances: Floats, log_arrivals: Floats) -> float:
    """Log probability of the count len(log_arrivals) - 1, where plain probabilities underflow.

    It sums, in log space, over the states whose means are the nearest to that count.
    """
    count = len(log_arrivals) - 1
    arrivals = np.exp(log_arrivals) @ np.arange(count + 1)
    possible = np.flatnonzero(particles.weights > 0)
    distance = np.abs(particles.states[possible] @ chances + arrivals - count)
    terms = []
    for row in possible[np.argsort(distance)[:_TAIL_STATES]]:
        law = log_arrivals
        for position, (trials, chance) in enumerate(
            zip(particles.states[row], chances, strict=True)
        ):
            thinned = binomial_log_pmf(np.arange(min(trials, count) + 1), trials, chance)
            law = log_convolve(law, thinned, count if position == len(chances) - 1 else 0)
        terms.append(np.log(particles.weights[row]) + law[count])
    return float(np.asarray(logsumexp(terms)))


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


@inner
def _binomial_window(out: Floats, trials: int, chance: float) -> tuple[int, int]:
    """Fill in the binomial law outwards from its mode, and return the span that was filled."""
    if chance <= 0 or chance >= 1:
        mode = trials if chance >= 1 else 0
        out[mode] = 1.0
        return mode, mode + 1
    low = high = int((trials + 1) * chance) if (trials + 1) * chance < trials else trials
    ways = math.lgamma(trials + 1) - math.lgamma(low + 1) - math.lgamma(trials - low + 1)
    out[low] = np.exp(ways + low * np.log(chance) + (trials - low) * np.log1p(-chance))
    odds, floor = chance / (1 - chance), 1e-300 if trials <= _FULL_RANGE else 1e-30
    while high < trials and out[high] > floor:
        out[high + 1] = out[high] * odds * (trials - high) / (high + 1)
        high += 1
    while low > 0 and out[low] > floor:
        out[low - 1] = out[low] / odds * low / (trials - low + 1)
        low -= 1
    return low, high + 1


@kernel
def _mix_binomials(states: Integers, weights: Floats, chances: Floats) -> Floats:
    size = 1
    for i in range(len(states)):
        total = 1
        for j in range(len(chances)):
            total += states[i, j]
        size = total if total > size else size
    mixture = np.zeros(size)
    law, grown, binomial = np.empty(size), np.empty(size), np.empty(size)
    for i in range(len(states)):
        if weights[i] < 1e-300:
            continue
        law[0], low, high = weights[i], 0, 1
        for j in range(len(chances)):
            start, stop = _binomial_window(binomial, states[i, j], chances[j])
            for n in range(low + start, high + stop - 1):
                grown[n] = 0.0
            window = binomial[start:stop]
            for n in range(low, high):
                target = grown[n + start : n + stop]
                for s in range(len(window)):
                    target[s] += law[n] * window[s]
            law, grown, low, high = grown, law, low + start, high + stop - 1
        for n in range(low, high):
            mixture[n] += law[n]
    return mixture
