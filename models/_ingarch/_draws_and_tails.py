"""Probabilities, tails, quantiles and draws of negative binomial laws and their mixtures.

`phi` is the inverse size, and 0 gives the Poisson law. No cost here grows with the counts, other
than that of a table.
"""

import math

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.jit import inner, kernel
from .._laws._negbin_formulas import add_from_mode, log_fall, log_mass, log_peak, ratio_to_next
from ._kernels import response

LARGEST_MEAN = 1e8
_POISSON = 1e-30  # an inverse size at which the law is the Poisson to the last digit
_LONGEST_WALK = 400  # counts, past which a draw is quicker by Newton's method than by summing


@inner
def _beta_fraction(a: float, b: float, x: float, gap: float, tolerance: float) -> float:
    """x^a (1 - x)^b / B(a, b) over the incomplete beta ratio, where gap = a - (a + b) x.

    This is the even part of the usual continued fraction, evaluated by Lentz's method.
    """
    value = a * (gap + 1) / (a + 1)
    upper, lower, below = value, 0.0, 1 / (a + 1)
    for m in range(1, 20_000):
        above, shared = 1 / (a + 2 * m + 1), m * (b - m) * x * below
        numerator = (a + m - 1) * below * (a + b + m - 1) * x * shared
        denominator = m + shared + (a + m) * above * (gap + 1 + m * (2 - x))
        lower, upper = 1 / (denominator + numerator * lower), denominator + numerator / upper
        value, below = value * upper * lower, above
        if not abs(upper * lower - 1) > tolerance:
            break
    return value


@inner
def _tails(
    count: float, means: Floats, weights: Floats, phi: float, negligible: float
) -> tuple[float, float, float]:
    """P(Y <= count), P(Y = count) and P(Y > count), to within about `negligible`."""
    peak, size = log_peak(count, phi), 1 / phi
    lower, at, upper = 0.0, 0.0, 0.0
    for i in range(len(means)):
        mean, damping = means[i], 1 / (1 + phi * means[i])
        mass = weights[i] * np.exp(peak + log_fall(count, mean, phi))
        front = mass * mean * (1 + phi * count) * damping
        gap = (count + 1 - mean) * damping
        # The fraction converges quickly for the tail that lies away from the mean.
        beyond, tail = gap + 1 > 2 * phi * mean * damping, 0.0
        if front > negligible:
            tolerance = max(0.01 * negligible / front, 1e-15)
            if beyond:
                tail = front / _beta_fraction(count + 1, size, phi * mean * damping, gap, tolerance)
            else:
                tail = front / _beta_fraction(size, count + 1, damping, -gap, tolerance)
        at += mass
        lower += weights[i] - tail if beyond else tail
        upper += tail if beyond else weights[i] - tail
    return lower, at, upper


@inner
def _first_guess(level: float, means: Floats, weights: Floats, phi: float) -> float:
    """The quantile of a gamma law with the same three moments, by Wilson and Hilferty's cube."""
    mean, variance, third = 0.0, 0.0, 0.0
    for i in range(len(means)):
        mean += weights[i] * means[i]
    for i in range(len(means)):
        own, offset = means[i] * (1 + phi * means[i]), means[i] - mean
        variance += weights[i] * (own + offset**2)
        third += weights[i] * (own * (1 + 2 * phi * means[i] + 3 * offset) + offset**3)
    if not variance > 1e-6:
        return 0.0
    skew = min(max(third / variance**1.5, 1e-6), 4.0) / 6
    normal = 4.91 * (level**0.14 - (1 - level) ** 0.14)
    return mean + np.sqrt(variance) * ((1 - skew**2 + normal * skew) ** 3 - 1) / (3 * skew)


@inner
def _invert(level: float, means: Floats, weights: Floats, phi: float) -> int:
    """The smallest count whose distribution function reaches `level`."""
    if level <= 0:
        return 0
    target, short, enough = min(level, 1 - level), -1.0, np.inf
    guess = _first_guess(level, means, weights, phi)
    for attempt in range(300):
        count = min(max(np.floor(guess + 0.5), short + 1), enough - 1)
        lower, at, upper = _tails(count, means, weights, phi, 1e-15 * target)
        surplus = lower - target if level < 0.5 else target - upper
        if surplus < 0:
            short = count
        elif surplus < at:
            return int(count)
        else:
            enough = count
        if enough - short <= 1:
            break
        # Newton's step on the log of the nearer tail, which is close to straight.
        tail = lower if level < 0.5 else upper
        step = np.log(target / tail) * tail / at if tail > 0 and at > 0 else np.inf
        guess = count + 0.5 + (step if level < 0.5 else -step)
        if attempt > 12 or not short - 1 < guess < min(enough + 1, 4 * count + 100):
            guess = min((short + enough) / 2, 4 * count + 100)
    return int(min(enough, 2.0**62))


@kernel
def mixture_quantile(level: float, means: Floats, weights: Floats, phi: float) -> int:
    return _invert(level, means, weights, max(phi, _POISSON))


@kernel
def mixture_tails(
    counts: Floats, means: Floats, weights: Floats, phi: float, negligible: float
) -> Floats:
    """Rows of P(Y <= k), P(Y = k) and P(Y > k), continued smoothly between whole counts k."""
    table = np.empty((3, len(counts)))
    for j in range(len(counts)):
        tails = _tails(counts[j], means, weights, max(phi, _POISSON), negligible)
        table[0, j], table[1, j], table[2, j] = tails
    return table


@kernel
def mixture_log_prob(count: float, means: Floats, weights: Floats, phi: float) -> float:
    phi, top, total = max(phi, _POISSON), -np.inf, 0.0
    for i in range(len(means)):
        term = log_fall(count, means[i], phi)
        if term > top:
            total, top = total * np.exp(top - term), term
        total += weights[i] * np.exp(term - top)
    return log_peak(count, phi) + top + np.log(total)


@kernel
def mixture_distance(count: float, means: Floats, weights: Floats, phi: float) -> float:
    """The mean of |Y - count|."""
    total = 0.0
    for i in range(len(means)):
        lower, at, upper = _tails(count, means[i : i + 1], weights[i:], max(phi, _POISSON), 1e-18)
        total += (count - means[i]) * (lower - upper) + 2 * at * means[i] * (1 + phi * count)
    return total


@kernel
def mixture_table(first: int, stop: int, means: Floats, weights: Floats, phi: float) -> Floats:
    """The probabilities of the counts from `first` up to `stop`, each law's from its mode out."""
    table, phi = np.zeros(stop - first), max(phi, _POISSON)
    floor = 1e-300 if stop - first < 5000 else 1e-25
    for i in range(len(means)):
        odds = means[i] / (1 + means[i] * phi)
        mode = int(min(max(means[i] * (1 - phi), first), stop - 1))
        height = weights[i] * np.exp(
            log_peak(float(mode), phi) + log_fall(float(mode), means[i], phi)
        )
        add_from_mode(table, first, mode, height, odds, phi, floor)
    return table


@inner
def _draw(u: float, means: Floats, certain: Floats, phi: float) -> int:
    """The inverse distribution function of the law with the one mean in `means`."""
    mean = means[0]
    k = int(max(mean - 8 * np.sqrt(mean * (1 + mean * phi)), 0.0))
    if mean - k > _LONGEST_WALK:
        return _invert(u, means, certain, max(phi, _POISSON))
    if phi == 0:
        first = k * np.log(mean) - mean - math.lgamma(k + 1) if k else -mean
    else:
        first = log_mass(k, mean, mean * phi) if k else -np.log1p(mean * phi) / phi
    mass, odds = np.exp(first), mean / (1 + mean * phi)
    while u >= mass and (k < mean or mass > 1e-18):
        u -= mass
        mass *= ratio_to_next(k, odds, phi)
        k += 1
    return k


@kernel
def run_paths(
    theta: Floats,
    inverse_sizes: Floats,
    states: Floats,
    uniforms: Floats,
    covariates: Floats,
    exposure: Floats,
    count_lags: Integers,
    mean_lags: Integers,
    softness: float,
) -> tuple[Integers, Floats]:
    """Draw counts and their conditional means. Parameters and links are as in `_kernels`.

    A row of `states` is what a path's past adds to each coming step, and moves on in place. One
    row of covariates holds throughout. If a path explodes, the last mean is infinite.
    """
    n_paths, length = uniforms.shape
    p, q, memory = len(count_lags), len(mean_lags), states.shape[1]
    counts, means = np.zeros((n_paths, length), np.int64), np.empty((n_paths, length))
    current, certain = np.empty(1), np.ones(1)
    for i in range(n_paths):
        row = i if len(theta) > 1 else 0
        for t in range(length):
            at = t if len(exposure) > 1 else 0
            value, unit = theta[row, 0] + states[i, 0], exposure[at]
            for c in range(covariates.shape[1]):
                value += theta[row, 1 + p + q + c] * covariates[at, c]
            value = response(value, softness / unit)[0]
            current[0] = max(unit * (np.exp(min(value, 50.0)) if softness < 0 else value), 1e-300)
            if not current[0] < LARGEST_MEAN:
                means[-1, -1] = np.inf
                return counts, means
            count = _draw(uniforms[i, t], current, certain, inverse_sizes[row])
            means[i, t], counts[i, t] = current[0], count
            signal = np.log((count + 1) / unit) if softness < 0 else count / unit
            for j in range(memory):
                states[i, j] = states[i, j + 1] if j + 1 < memory else 0.0
            for j in range(p):
                states[i, count_lags[j] - 1] += theta[row, 1 + j] * signal
            for j in range(q):
                states[i, mean_lags[j] - 1] += theta[row, 1 + p + j] * value
    return counts, means
