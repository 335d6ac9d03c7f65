"""Sums over the latest arrival, on a window of its values that may skip most of them."""

from typing import Any

import numpy as np

from ...._common.arrays import Floats
from ...._common.jit import inner
from ._summands import DAMPING, TAIL_LENGTHS, exp_and_rise, log_remainder, reach, tilt_arrivals

_ASYMPTOTIC = 16  # from here on, five terms of Stirling's series are exact


@inner
def _stirling(inverse: float) -> tuple[float, float]:
    """At x = 1 / inverse: log x! less Stirling's formula, and x² times the derivative of that."""
    small = inverse * _ASYMPTOTIC > 1
    q = inverse / (1 + _ASYMPTOTIC * inverse) if small else inverse
    s = q * q
    error = q * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188))))
    slope = -(1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    if not small:
        return error, slope
    x, product, harmonic = 1 / inverse, 1.0, 0.0
    for j in range(1, _ASYMPTOTIC + 1):
        product *= (x + j) * q
        harmonic += 1 / (x + j)
    growth = np.log(inverse / q)
    error += (x + 0.5) * growth - _ASYMPTOTIC - np.log(product)
    return error, x * x * (s * slope + growth + 0.5 * (q - inverse) - harmonic)


@inner
def arrival_term(count: int, mean: float, excess: float) -> tuple[float, float, float]:
    """A negative binomial log probability, and its derivatives in the mean and the excess.

    Written in deviances, as by Loader (2000), it loses no digits to large counts or sizes.
    """
    ratio = 1 + excess
    if count == 0:
        rate = np.log1p(excess) / excess if excess else 1.0
        return -mean * rate, -rate, mean * (1 / ratio - log_remainder(excess, ratio))
    miss, inverse_size = (count - mean) / ratio, excess / mean
    growth = 1 + count * inverse_size
    own = log_remainder(-miss / count, mean * growth / (ratio * count)) / count
    other = log_remainder(miss * inverse_size, growth / ratio)
    log_pmf = -miss * miss * (own + inverse_size * other) - 0.5 * np.log(2 * np.pi * count * growth)
    size_error, size_slope = _stirling(inverse_size)
    sum_error, sum_slope = _stirling(inverse_size / growth)
    log_pmf += sum_error - size_error - _stirling(1 / count)[0]
    by_excess = miss * miss * other - 0.5 * count / growth - sum_slope / growth**2 + size_slope
    return log_pmf, (miss - inverse_size * by_excess) / mean, by_excess / mean


@inner
def arrival_window(
    law: Floats, tilt: float, low: float, high: float, smoothness: float
) -> tuple[int, int, float]:
    """The arrivals between `low` and `high` that the tilted law reaches, as (first, last).

    Also returns the smoothness of the law times a factor of the given smoothness.
    """
    _, mean, excess = tilt_arrivals(law[0, 0], law[1, 0], *exp_and_rise(tilt))
    if not mean < np.inf:
        return 0, -1, 0.0
    spread = reach(mean * (1 + excess))
    low = np.ceil(max(low, mean - spread, 0.0))
    high = np.floor(min(high, mean + spread + TAIL_LENGTHS * excess))
    own, inverse_size = mean, excess / mean if excess else 0.0
    if inverse_size > 1e-100:
        # Its characteristic function falls only as a power, because of the edge at zero.
        own = 2 * DAMPING * excess * (1 + excess) / np.expm1(min(2 * DAMPING * inverse_size, 700.0))
        if low > 0:
            # Away from that edge, the curvature at the low end of the window decides.
            k = low + max(min((high - low) / 6, (mean - low) / 3), 0.0)
            own = max(own, k * (1 + k * inverse_size) / (abs(1 - inverse_size) + 0.1))
    both = 1 / (1 / own + 1 / smoothness) if own > 0 and smoothness > 0 else 0.0
    return int(low), int(high), both


@inner
def longest_step(smoothness: float, angle: float) -> int:
    """The largest step h at which a law this smooth has no frequency left at `angle` / h."""
    if not smoothness > 0.5 * DAMPING:
        return 1
    return max(int(angle / np.arccos(1 - DAMPING / smoothness)), 1)


@inner
def weigh_by_arrivals(
    values: Floats, total: Floats, law: Floats, tilt: float, nodes: Any, work: Floats
) -> float:
    """Multiply each column by the tilted probability of its arrival, and normalise the columns.

    `nodes` is (first, step, n): the arrivals first, first + step, and so on. `total` becomes the
    log of the sum over all arrivals, and its derivatives. Returns the mean of the first row under
    the arrivals' law, which shows how much rounding in that row can matter.
    """
    first, step, n = nodes
    mean, excess = law[0, 0], law[1, 0]
    weights, by_mean, by_excess = work[0], work[1], work[2]
    base = top = weights[0] = 0.0
    for j in range(n):
        k = first + j * step
        if step > 1 or j == 0:
            log_pmf, by_mean[j], by_excess[j] = arrival_term(k, mean, excess)
            base = base if j else log_pmf
            weights[j] = log_pmf - base + tilt * (j * step)
        else:
            factor = mean + (k - 1) * excess
            weights[j] = weights[j - 1] + (np.log(factor / (k * (1 + excess))) + tilt)
            by_mean[j] = by_mean[j - 1] + 1 / factor
            by_excess[j] = by_excess[j - 1] + ((k - 1) / factor - 1 / (1 + excess))
        top = weights[j] if weights[j] > top else top
    mass = joint = 0.0
    for j in range(n):
        weights[j] = np.exp(weights[j] - top)
        mass += weights[j]
        joint += weights[j] * values[0, j]
    if not joint > 0:
        return 0.0
    total[0] = base + tilt * first + top + np.log(joint * step)
    shares, inverse = values[0], 1 / joint
    for j in range(np.uint64(n)):
        weights[j] *= inverse
        shares[j] *= weights[j]
    for d in range(1, len(values)):
        row, mean_slope, excess_slope, score = values[d], law[0, d], law[1, d], 0.0
        for j in range(np.uint64(n)):
            own = by_mean[j] * mean_slope + by_excess[j] * excess_slope
            row[j] = row[j] * weights[j] + shares[j] * own
            score += row[j]
        for j in range(np.uint64(n)):
            row[j] -= score * shares[j]
        total[d] = score
    return joint / mass
