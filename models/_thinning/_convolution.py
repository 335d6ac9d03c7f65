"""Sums and thinnings of laws that are held on windows of counts."""

import math

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.jit import inner, kernel
from .._forecast import Window

CERTAINLY_ZERO = Window(0, np.ones(1))
_FULL_RANGE = 200  # a law that peaks above this count is cut where it becomes negligible
_NEGLIGIBLE = 1e-30
_DIRECT_PRODUCTS = 4e6  # past this many, a convolution is quicker by Fourier transform
_MIXED_PRODUCTS = 1e8  # the same for a mixture


def trimmed(first: int, probabilities: Floats, large: bool = False) -> Window:
    """The window without its negligible ends."""
    large = large or first + int(probabilities.argmax()) > _FULL_RANGE
    kept = np.flatnonzero(probabilities > (_NEGLIGIBLE if large else 0))
    if not len(kept):
        return Window(first, probabilities)
    return Window(first + int(kept[0]), probabilities[kept[0] : kept[-1] + 1])


def from_zero(law: Window, min_size: int = 0) -> Floats:
    """The probabilities of the counts from 0, for `min_size` of them at least."""
    first, probabilities = law
    pmf = np.zeros(max(first + len(probabilities), min_size))
    pmf[first : first + len(probabilities)] = probabilities
    return pmf


def add(one: Window, other: Window) -> Window:
    """The law of a sum, with small probabilities exact too."""
    convolve = np.convolve
    if len(one.probabilities) * len(other.probabilities) > _DIRECT_PRODUCTS:
        one, other, convolve = trimmed(*one, True), trimmed(*other, True), _convolve_by_transform
    return trimmed(one.first + other.first, convolve(one.probabilities, other.probabilities))


def _convolve_by_transform(a: Floats, b: Floats) -> Floats:
    """A transform rounds in proportion to the largest probability. So each tail comes from the
    laws tilted towards it, and what rounding could still have made is set to zero."""
    size, modes = len(a) + len(b) - 1, (int(a.argmax()), int(b.argmax()))
    unit = 1 << max(size.bit_length() - 3, 0)  # a length with small factors is the quickest
    length, mode = -(-size // unit) * unit, sum(modes)
    tilts = [0.0]
    for end, distance in ((0, -mode), (-1, size - 1 - mode)):
        fall = sum(np.log(law.max() / law[end]) for law in (a, b))
        tilts += [0.7 * fall / distance] if distance else []
    total, rounding = np.zeros(size), np.full(size, np.inf)
    for tilt in tilts:
        with np.errstate(divide="ignore"):
            logs = [np.log(law) + tilt * np.arange(len(law)) for law in (a, b)]
        left, right = (np.exp(each - each.max()) for each in logs)
        tilted = np.fft.irfft(np.fft.rfft(left, length) * np.fft.rfft(right, length), length)[:size]
        log_scale = logs[0].max() + logs[1].max() - tilt * np.arange(size)
        floor = 1e-14 * tilted.max()
        better = np.flatnonzero(log_scale + np.log(floor) < rounding)
        rounding[better] = log_scale[better] + np.log(floor)
        total[better] = (tilted * (tilted > floor))[better] * np.exp(log_scale[better])
    return total


def thin(law: Window, chance: float) -> Window:
    values = law.first + np.arange(len(law.probabilities))
    return survivors(values[:, None], law.probabilities, np.array([chance]))


def survivors(states: Integers, weights: Floats, chances: Floats) -> Window:
    """The law of the sum of a state's entries, thinned by `chances`; states are rows."""
    chances, weights = np.array(chances, dtype=float), weights.copy()
    least = states.min(axis=0)
    # What all states have in common is thinned once, not for each of them.
    common = np.where(least > _FULL_RANGE, least, 0)
    rest = np.ascontiguousarray(states - common)
    if len(rest) > 1 and len(chances) > 1:
        widths = np.minimum(rest, 23 * np.sqrt(rest * chances * (1 - chances)) + 20) + 1
        products = (widths[:, 1:] * (widths - 1).cumsum(axis=1)[:, :-1]).sum()
        if products > _MIXED_PRODUCTS:
            return _mix_by_transform(states, weights, chances)
    law = trimmed(0, _mix_binomials(rest, weights, chances))
    for trials, chance in zip(common.tolist(), chances.tolist(), strict=True):
        if trials:
            law = add(law, Window(*_binomial(trials, chance)))
    return law


def _mix_by_transform(states: Integers, weights: Floats, chances: Floats) -> Window:
    """For many simulated states, whose far tails mean little; those are set to zero."""
    means, variances = states @ chances, states @ (chances * (1 - chances))
    reach = 9 * np.sqrt(variances) + 14
    first = int(max((means - reach).min(), 0))
    period = int((means + reach).max() - first + 1) | 1
    frequencies = np.arange(period // 2 + 1)
    logs = np.log1p(chances * np.expm1(-2j * np.pi * frequencies / period)[:, None])
    spectrum = _mix_spectra(states.astype(float), weights, logs)
    spectrum *= np.exp(2j * np.pi * (frequencies * first % period) / period)
    pmf = np.fft.irfft(spectrum, period)
    rounding = max(1e-14 * pmf.max(), -3 * pmf.min())
    return trimmed(first, np.where(pmf > rounding, pmf, 0.0))


@kernel
def _mix_spectra(states: Floats, weights: Floats, logs: np.ndarray) -> np.ndarray:
    """`logs` holds each entry's log characteristic function for one trial, by frequency."""
    spectrum = np.zeros(len(logs), np.complex128)
    for i in range(len(states)):
        for f in range(len(logs)):
            level = angle = 0.0
            for j in range(states.shape[1]):
                level += states[i, j] * logs[f, j].real
                angle += states[i, j] * logs[f, j].imag
            if level < -36:
                break
            size = weights[i] * np.exp(level)
            spectrum[f] += complex(size * np.cos(angle), size * np.sin(angle))
    return spectrum


@inner
def _binomial_window(out: Floats, first: int, trials: int, chance: float) -> tuple[int, int]:
    """Fill in the binomial law outwards from its mode, where `out` begins at the count `first`.

    Returns the span of counts that was filled.
    """
    if chance <= 0 or chance >= 1:
        mode = trials if chance >= 1 else 0
        out[mode - first] = 1.0
        return mode, mode + 1
    low = high = int((trials + 1) * chance) if (trials + 1) * chance < trials else trials
    ways = math.lgamma(trials + 1) - math.lgamma(low + 1) - math.lgamma(trials - low + 1)
    peak = np.exp(ways + low * np.log(chance) + (trials - low) * np.log1p(-chance))
    odds, floor = chance / (1 - chance), 1e-300 if trials <= _FULL_RANGE else _NEGLIGIBLE
    out[low - first] = mass = peak
    while high < min(trials, first + len(out) - 1) and mass > floor:
        mass *= odds * (trials - high) / (high + 1)
        high += 1
        out[high - first] = mass
    mass = peak
    while low > first and mass > floor:
        mass *= low / (odds * (trials - low + 1))
        low -= 1
        out[low - first] = mass
    return low, high + 1


@kernel
def _binomial(trials: int, chance: float) -> tuple[int, Floats]:
    reach = int(12 * np.sqrt(trials * chance * (1 - chance))) + 50
    first, out = max(int(trials * chance) - reach, 0), np.empty(2 * reach + 1)
    low, high = _binomial_window(out, first, trials, chance)
    # The log factorials of large counts leave an error in the peak that the sum reveals.
    total = 0.0
    for k in range(low, high):
        total += out[k - first]
    for k in range(low, high):
        out[k - first] /= total
    return low, out[low - first : high - first]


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
            start, stop = _binomial_window(binomial, 0, states[i, j], chances[j])
            for n in range(low + start, high + stop - 1):
                grown[n] = 0.0
            # The inner loop runs over the longer of the two laws.
            short, long = law[low:high], binomial[start:stop]
            if len(short) > len(long):
                short, long = long, short
            for n in range(len(short)):
                target, factor = grown[low + start + n :], short[n]
                for s in range(len(long)):
                    target[s] += factor * long[s]
            law, grown, low, high = grown, law, low + start, high + stop - 1
        for n in range(low, high):
            mixture[n] += law[n]
    return mixture
