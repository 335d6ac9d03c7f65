"""The local level recursion, and its negative binomial law of variance mean * (1 + excess).

Parameters run: the levels' weights, two of dispersion, then a coefficient for each design column.
"""

import math

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.jit import inner, kernel
from .._laws._negbin_formulas import add_from_mode, log_mass

SMALLEST_EXCESS = 1e-8
LOG_SMALLEST_MEAN, LOG_LARGEST_MEAN = -30.0, 16.0
_LARGEST_SPREAD = 2.0  # keeps the law after a long gap from growing ever wider


@inner
def _uncertain_mean(
    echo: Floats, doubt: Floats, pull: Floats, sums: Floats, pseudo_count: float, identity: bool
) -> tuple[float, float]:
    """What doubt about the discounted counts adds to the log of the expected mean, and the mean's
    variance over its square. `echo` becomes each one's covariance with the mean, over the mean.

    Under the log link, the levels are taken to be lognormal.
    """
    shift = spread = 0.0
    for i in range(len(echo)):
        size, echo[i] = sums[i] + pseudo_count, 0.0
        for j in range(len(echo)):
            both = size * (sums[j] + pseudo_count)
            shared = doubt[i, j] if identity else both * math.log1p(max(doubt[i, j] / both, 0.0))
            echo[i] += shared * pull[j]
            shift -= 0.0 if identity or i != j else 0.5 * pull[i] * shared / size
        spread += pull[i] * echo[i]
    scale = _LARGEST_SPREAD / max(spread, _LARGEST_SPREAD)
    spread = max(spread * scale, 0.0)
    for i in range(len(echo)):
        size = sums[i] + pseudo_count
        echo[i] = echo[i] * scale if identity else size * math.expm1(echo[i] * scale / size)
    return (0.0, spread) if identity else (shift * scale + 0.5 * spread, math.expm1(spread))


@kernel
def level_paths(
    theta: Floats,
    identity: bool,
    pseudo_count: float,
    discounts: Floats,
    counts: Integers,
    design: Floats,
    baseline: Floats,
    depth: int,
) -> tuple[Floats, Floats, Floats, Floats]:
    """One-step means and excesses, the first `depth` derivatives of the log means, and the sums.

    The sums are the discounted counts and baselines after the last observed count. A missing count
    makes the discounted counts uncertain. A filter like Kalman's then tracks their expectation and
    covariance, and corrects both by each later count. The derivatives hold that covariance fixed.
    """
    n_levels, length = len(discounts), len(counts)
    means, excesses, slopes = np.empty(length), np.empty(length), np.zeros((length, depth))
    sums, last_sums = np.zeros((2, n_levels)), np.zeros((2, n_levels))
    count_slopes, baseline_slopes = np.zeros((n_levels, depth)), np.zeros((n_levels, depth))
    doubt = np.zeros((n_levels, n_levels))  # the covariance of the discounted counts
    by_weight, pull, echo = np.empty(n_levels), np.empty(n_levels), np.zeros(n_levels)
    growth = np.empty(n_levels)
    started = doubted = False
    for t in range(length):
        blend = 1.0 if identity else 0.0
        for j in range(n_levels):
            level = (sums[0, j] + pseudo_count) / (sums[1, j] + pseudo_count)
            by_weight[j] = level - 1 if identity else math.log(level)
            pull[j] = theta[j] * level if identity else theta[j]
            blend += theta[j] * by_weight[j]
        divisor = max(blend, 1e-300) if identity else 1.0
        log_mean = math.log(baseline[t]) + (math.log(divisor) if identity else blend)
        for j in range(n_levels):
            by_baseline = pull[j] / divisor / (sums[1, j] + pseudo_count)
            pull[j] /= divisor * (sums[0, j] + pseudo_count)
            if depth:
                slopes[t, j] += by_weight[j] / divisor
            for d in range(depth):
                slopes[t, d] += pull[j] * count_slopes[j, d] - by_baseline * baseline_slopes[j, d]
        for d in range(n_levels + 2, depth):
            slopes[t, d] += design[t, d - n_levels - 2]
        shift = spread = 0.0
        if doubted:
            shift, spread = _uncertain_mean(echo, doubt, pull, sums[0], pseudo_count, identity)
        mean = math.exp(min(max(log_mean + shift, LOG_SMALLEST_MEAN), LOG_LARGEST_MEAN))
        phi = theta[n_levels + 1]
        excess = SMALLEST_EXCESS + theta[n_levels] + mean * (phi + (1 + phi) * spread)
        means[t], excesses[t] = mean, excess

        missing = counts[t] < 0
        started = started or not missing
        if not started:
            continue
        for i in range(n_levels if doubted and not missing else 0):
            gain = echo[i] / (1 + excess)
            corrected = max(sums[0, i] + gain * (counts[t] - mean), 0.0)
            # As for any count, the variance that remains is in proportion to the expectation.
            growth[i] = math.sqrt((corrected + pseudo_count) / (sums[0, i] + pseudo_count))
            sums[0, i] = corrected
            for d in range(depth):
                count_slopes[i, d] -= gain * mean * slopes[t, d]
        for i in range(n_levels if doubted and not missing else 0):
            for j in range(n_levels):
                doubt[i, j] -= mean * echo[i] * echo[j] / (1 + excess)
                doubt[i, j] *= growth[i] * growth[j]
        doubted = doubted or missing
        for i in range(n_levels):
            keep = discounts[i]
            sums[0, i] = keep * sums[0, i] + (mean if missing else counts[t])
            sums[1, i] = keep * sums[1, i] + baseline[t]
            if not missing:
                last_sums[0, i], last_sums[1, i] = sums[0, i], sums[1, i]
            for d in range(depth):
                filled = mean * slopes[t, d] if missing else 0.0
                count_slopes[i, d] = keep * count_slopes[i, d] + filled
            for d in range(n_levels + 2, depth):
                added = baseline[t] * design[t, d - n_levels - 2]
                baseline_slopes[i, d] = keep * baseline_slopes[i, d] + added
            for j in range(n_levels if doubted else 0):
                doubt[i, j] *= keep * discounts[j]
                if missing:
                    doubt[i, j] += mean * (1 + excess + keep * echo[i] + discounts[j] * echo[j])
    return means, excesses, slopes, last_sums


@kernel
def log_masses(counts: Integers, means: Floats, excesses: Floats) -> Floats:
    """The log probability of each column's count under each row; 0 where the count is missing."""
    masses = np.zeros(means.shape)
    for i in range(len(means)):
        for t in range(len(counts)):
            if counts[t] >= 0:
                masses[i, t] = log_mass(counts[t], means[i, t], excesses[i, t])
    return masses


@kernel
def law_terms(counts: Integers, means: Floats, excesses: Floats) -> Floats:
    """Rows of log probabilities, and of their derivatives by the log mean and by the excess."""
    terms = np.zeros((3, len(counts)))
    for t in range(len(counts)):
        count, mean, excess = counts[t], means[t], excesses[t]
        if count < 0:
            continue
        size = mean / excess
        by_size, low = -math.log1p(excess), size
        while low < 12 and count:  # digamma(size + count) - digamma(size), by its asymptotic series
            by_size += count / (low * (low + count))
            low += 1
        high = low + count
        by_size += math.log1p(count / low) + count / (2 * low * high)
        by_size += (1 / low**2 - 1 / high**2) / 12 - (1 / low**4 - 1 / high**4) / 120
        terms[0, t] = log_mass(count, mean, excess)
        terms[1, t] = by_size * size
        terms[2, t] = ((count - mean) / (1 + excess) - by_size * size) / excess
    return terms


@kernel
def blended_pmf(
    means: Floats, excesses: Floats, weights: Floats, size: int, floor: float
) -> Floats:
    """The first `size` probabilities of a mixture; each part stops where it is below `floor`."""
    pmf = np.zeros(size)
    for i in range(len(means)):
        mode = min(int(max(means[i] - excesses[i], 0.0)), size - 1)
        height = weights[i] * math.exp(log_mass(mode, means[i], excesses[i]))
        odds, phi = means[i] / (1 + excesses[i]), excesses[i] / means[i]
        add_from_mode(pmf, 0, mode, height, odds, phi, floor)
    return pmf
