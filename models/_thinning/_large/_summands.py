"""Tilted sums of binomial and negative binomial parts, and their Fourier transforms.

`parts` is (trials, chances, arrivals), shaped (n,), (n, 1 + k) and (m, 2, 1 + k). Arrivals in a
gap have two more rows: each arrival is counted through two independent trials, with those chances.
"""

from typing import Any

import numpy as np

from ...._common.arrays import Floats
from ...._common.jit import inner

DAMPING = 36.0  # a frequency that is damped by exp(-36) adds nothing in double precision
TAIL_LENGTHS = 42.0  # an exponential tail is followed for this many times its scale


@inner
def reach(variance: float) -> float:
    """How far from its mean a sum of Bernoulli trials keeps a probability above 1e-18."""
    return 9 * np.sqrt(variance) + 3 + (10.0 if variance > 1 else 10 * np.sqrt(np.sqrt(variance)))


@inner
def exp_and_rise(tilt: float) -> tuple[float, float]:
    """z = exp(tilt) and z - 1, both to full precision."""
    if abs(tilt) < 0.5:
        rise = np.expm1(tilt)
        return 1 + rise, rise
    z = np.exp(tilt)
    return z, z - 1


@inner
def exp_complex(exponent: complex) -> complex:
    """Without the tests for infinities that make the general function slow."""
    size = np.exp(exponent.real)
    return complex(size * np.cos(exponent.imag), size * np.sin(exponent.imag))


@inner
def log_remainder(u: Any, one_plus_u: Any) -> Any:
    """(u - log(1 + u)) / u², real or complex, without cancellation near 0."""
    size = u.real * u.real + u.imag * u.imag
    if size > 0.07:
        return (u - np.log(one_plus_u)) / (u * u)
    if size == 0:
        return u + 0.5
    inverse = 1 / (2 + u)
    t = u * inverse
    s = t * t
    series = 1 / 11 + s * (1 / 13 + s * (1 / 15 + s * (1 / 17 + s * (1 / 19))))
    series = 1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * series)))
    return inverse * (1 - 2 * t * inverse * series)


@inner
def tilt_trial(chance: float, z: float, rise: float) -> tuple[float, float, float]:
    """One trial's log generating function at z = 1 + rise, and its tilted chances of 1 and 0."""
    total = (1 - chance) + chance * z
    level = np.log1p(chance * rise) if total > 0.5 else np.log(total)
    return level, chance * z / total, (1 - chance) / total


@inner
def tilt_arrivals(mean: float, excess: float, z: float, rise: float) -> tuple[float, float, float]:
    """The log generating function at z = 1 + rise, and the tilted mean and excess."""
    room = 1 - excess * rise
    if not room > 0:
        return np.inf, np.inf, np.inf
    level = -mean / excess * np.log1p(-excess * rise) if excess > 1e-100 else mean * rise
    return level, mean * z / room, excess * z / room


@inner
def _tilt_ways(arrival: Floats, z: float, rise: float) -> tuple[float, float, float, float]:
    """One arrival in a gap: its generating function at z, that less 1, and its tilted chances."""
    a, b = arrival[2, 0], arrival[3, 0]
    one, other = (1 - a) + a * z, (1 - b) + b * z
    return one * other, rise * (a * other + b), a * z / one, b * z / other


@inner
def cumulants(parts: Any, tilt: float) -> tuple[float, float, float, float]:
    """log G(exp(tilt)), the tilted mean and variance, and the scale of the longest tail."""
    trials, chances, arrivals = parts
    z, rise = exp_and_rise(tilt)
    level = mean = variance = tail = 0.0
    for j in range(len(trials)):
        own, kept, lost = tilt_trial(chances[j, 0], z, rise)
        level += trials[j] * own
        mean += trials[j] * kept
        variance += trials[j] * kept * lost
    for j in range(len(arrivals)):
        point, above, a, b = z, rise, 1.0, 0.0
        if arrivals.shape[1] > 2:
            point, above, a, b = _tilt_ways(arrivals[j], z, rise)
        own, centre, excess = tilt_arrivals(arrivals[j, 0, 0], arrivals[j, 1, 0], point, above)
        level += own
        mean += centre * (a + b)
        variance += centre * (a + b + 2 * a * b + excess * (a + b) ** 2)
        if arrivals.shape[1] > 2:
            # Being counted twice lengthens the tail, even under a Poisson law.
            excess = excess * (a + b) + np.sqrt(a * b * (1 + excess))
        tail = excess if excess > tail else tail
    return level, mean, variance, tail


@inner
def saddlepoint(parts: Any, count: int, tilt: float) -> tuple[float, float, float, float, float]:
    """A tilt that puts the mean near `count`, searched from `tilt`, and `cumulants` there."""
    low, high = -300.0, 300.0
    for _ in range(100):
        level, mean, variance, tail = cumulants(parts, tilt)
        if level < np.inf and (count - mean) ** 2 <= 0.1 * variance:
            return tilt, level, mean, variance, tail
        if mean < count:
            low = tilt
        else:
            high = tilt
        # Newton's step for the log of the mean, which is nearly linear in the tilt.
        step = np.log((count + 0.02) / mean) * mean / variance if 0 < variance < np.inf else 0.0
        tilt += step if abs(step) < 10 else 10 * np.sign(step)
        if not low < tilt < high:
            tilt = 0.5 * (low + high)
    return np.nan, np.nan, np.nan, np.nan, np.nan


@inner
def log_trial(kept: float, lost: float, likely: bool, turn: complex) -> complex:
    """A trial's log characteristic function, where turn = exp(i * frequency) - 1.

    A `likely` success counts as 1 less an unlikely failure, which keeps the phase small and exact.
    The caller adds that 1.
    """
    rare = lost if likely else kept
    phase = np.arctan(rare * turn.imag / (1 + rare * turn.real))
    return complex(0.5 * np.log1p(2 * kept * lost * turn.real), -phase if likely else phase)


@inner
def trial_slope(chance: float, z: float, rise: float, turn: complex) -> complex:
    """The derivative in `chance` of a trial's log generating function, at z * (1 + turn)."""
    below = (1 - chance) + chance * z * (1 + turn)
    return (rise + z * turn) * below.conjugate() * (1 / (below.real**2 + below.imag**2))


@inner
def turn_of(share: float) -> complex:
    """exp(2 pi i share) - 1."""
    sine = np.sin(np.pi * share)
    return complex(-2 * sine * sine, 2 * sine * np.cos(np.pi * share))


@inner
def next_turn(turn: complex, unit: complex, frequency: int, period: int) -> complex:
    """The turn of this frequency, from that of the one before; afresh before rounding adds up."""
    return turn + unit * (1 + turn) if frequency % 8 else turn_of(frequency / period)


@inner
def fill_spectrum(
    spectrum: Any, parts: Any, tilt: float, period: int, other_variance: float
) -> tuple[int, int, float]:
    """The tilted characteristic function of the sum less a shift, and its derivatives, in rows.

    `period` is odd. The frequencies end where they are negligible, counting the damping by a
    further part of `other_variance`. Returns their number (0 if there is no room for them), the
    shift, and the smoothness: the largest variance of a Poisson law that is damped no more.
    """
    trials, chances, arrivals = parts
    (z, rise), depth = exp_and_rise(tilt), len(spectrum)
    shift = 0
    for j in range(len(trials)):
        shift += trials[j] if chances[j, 0] * z > 1 - chances[j, 0] else 0
    turn, unit, smoothness = 0j, turn_of(1 / period), 0.0
    for f in range(spectrum.shape[1]):
        if 2 * f > period:
            return f, shift, 0.0
        turn, exponent = next_turn(turn, unit, f, period), 0j
        for d in range(1, depth):
            spectrum[d, f] = 0.0
        for j in range(len(trials)):
            if not trials[j]:
                continue
            chance = chances[j, 0]
            kept, lost = chance * z, 1 - chance
            inverse = 1 / (kept + lost)
            exponent += trials[j] * log_trial(kept * inverse, lost * inverse, kept > lost, turn)
            slope = trials[j] * trial_slope(chance, z, rise, turn)
            for d in range(1, depth):
                spectrum[d, f] += slope * chances[j, d]
        for j in range(len(arrivals)):
            mean, excess, w = arrivals[j, 0, 0], arrivals[j, 1, 0], rise + z * turn
            above, gain, shifted = rise, z * turn, w
            if arrivals.shape[1] > 2:
                point, above, a, b = _tilt_ways(arrivals[j], z, rise)
                gain = point * turn * (a + b + a * b * turn)
                w = above + gain
            by_mean, by_excess = w, 0.5 * mean * w * w
            if excess:
                gain *= 1 / (1 - excess * above)
                gain *= 1 + excess * gain * log_remainder(-excess * gain, 1 - excess * gain)
                remainder = log_remainder(-excess * w, 1 - excess * w)
                by_mean *= 1 + excess * w * remainder
                by_excess *= 2 * (1 / (1 - excess * w) - remainder)
            exponent += mean * gain
            for d in range(1, depth):
                spectrum[d, f] += by_mean * arrivals[j, 0, d] + by_excess * arrivals[j, 1, d]
            for way in range(2, arrivals.shape[1]):
                slope = mean / (1 - excess * w) * shifted * (1 + arrivals[j, 5 - way, 0] * shifted)
                for d in range(1, depth):
                    spectrum[d, f] += slope * arrivals[j, way, d]
        damping = -exponent.real - other_variance * turn.real
        smoothness = min(smoothness, -damping / turn.real) if f else np.inf
        if damping > DAMPING:
            return f, shift, smoothness
        value = spectrum[0, f] = exp_complex(exponent)
        for d in range(1, depth):
            spectrum[d, f] *= value
    return 0, shift, 0.0


@inner
def start_rotor(rotors: Floats, column: int, start: complex, factor: complex) -> None:
    """A column of `rotors` holds two successive terms of a geometric series, and its ratio squared,
    as real and imaginary parts. Taking two terms at a time halves the traffic with memory."""
    second, square = start * factor, factor * factor
    rotors[0, column], rotors[1, column] = start.real, start.imag
    rotors[2, column], rotors[3, column] = second.real, second.imag
    rotors[4, column], rotors[5, column] = square.real, square.imag


@inner
def turn_rotors(rotors: Floats, width: Any) -> None:
    for row in (0, 2):
        reals, imaginaries, by_real, by_imaginary = (
            rotors[row],
            rotors[row + 1],
            rotors[4],
            rotors[5],
        )
        for j in range(width):
            real = reals[j] * by_real[j] - imaginaries[j] * by_imaginary[j]
            imaginaries[j] = imaginaries[j] * by_real[j] + reals[j] * by_imaginary[j]
            reals[j] = real


@inner
def invert(
    values: Floats, spectrum: Any, n_frequencies: int, period: int, nodes: Any, rotors: Floats
) -> float:
    """Probabilities and their derivatives at `nodes`, in columns; returns a bound on the largest.

    `nodes` is (first, step, n): the n counts first, first - step, and so on.
    """
    first, step, n = nodes
    turn, unit = 0j, turn_of(-step / period) if n > 1 else 0j
    for j in range(n):
        if j % 8:
            turn += unit * (1 + turn)
        else:
            turn = turn_of(((first - j * step + period // 2) % period - period // 2) / period)
        start_rotor(rotors, j, 1 + 0j, 1 + turn)
        for d in range(len(values)):
            values[d, j] = 0.0
    peak, width = 0.0, np.uint64(n)
    for f in range(0, n_frequencies, 2):
        # Each frequency but 0 stands for its negative too.
        share, last = (2 if f else 1) / period, f + 1 == n_frequencies
        for d in range(len(values)):
            one, other = share * spectrum[d, f], 0j if last else 2 / period * spectrum[d, f + 1]
            if d == 0:
                peak += np.sqrt(one.real**2 + one.imag**2) + np.sqrt(other.real**2 + other.imag**2)
            for j in range(width):
                values[d, j] += (one.real * rotors[0, j] + one.imag * rotors[1, j]) + (
                    other.real * rotors[2, j] + other.imag * rotors[3, j]
                )
        turn_rotors(rotors, width)
    return peak


@inner
def count_trials(parts: Any) -> int:
    total = 0
    for j in range(len(parts[0])):
        total += parts[0][j]
    return total


@inner
def gather_lags(parts: Any, y: Any, time: int, lags: Any, chances: Floats) -> None:
    """Make the first parts the past counts that are thinned into the count at `time`."""
    for j in range(len(lags)):
        parts[0][j] = y[time - lags[j]]
        for d in range(chances.shape[1]):
            parts[1][j, d] = chances[j, d]
