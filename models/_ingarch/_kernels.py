"""The INGARCH recursion: conditional means with their derivatives, and simulation.

Parameters run: omega, the alphas, the betas, the covariates' coefficients, and perhaps the size.
`softness` selects the link: negative for log, 0 for identity, and c > 0 for c log(1 + exp(x / c)).
"""

import math

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.jit import inner, kernel

LARGEST_MEAN = 1e8


@inner
def _response(linear: float, softness: float) -> tuple[float, float]:
    """What the recursion carries (the mean, or its log under the log link), and its slope."""
    if softness <= 0 or linear > 40 * softness:
        return linear, 1.0
    odds = np.exp(linear / softness)
    return softness * np.log1p(odds) + 1e-300, odds / (1 + odds)


@inner
def _intercept(theta: Floats, first: int, covariates: Floats, time: int) -> float:
    total = theta[0]
    for c in range(covariates.shape[1]):
        total += theta[first + c] * covariates[time, c]
    return total


@kernel
def mean_paths(
    theta: Floats,
    rows: Integers,
    counts: Integers,
    covariates: Floats,
    earlier: Floats,
    count_lags: Integers,
    mean_lags: Integers,
    softness: float,
    depth: int,
) -> Floats:
    """Each conditional mean and its first depth - 1 derivatives: shape (problem, time, depth).

    A missing count is replaced by its conditional mean. The one row of `earlier` holds the
    covariates before the series.
    """
    p, q, length = len(count_lags), len(mean_lags), counts.shape[1]
    first, lead = 1 + p + q, 0
    for lag in count_lags:
        lead = lag if lag > lead else lead
    for lag in mean_lags:
        lead = lag if lag > lead else lead
    paths = np.empty((len(rows), length, depth))
    ring = 2  # the past is kept in a ring whose length is a power of two
    while ring <= lead:
        ring *= 2
    signals, carried, mask = np.empty((ring, depth)), np.empty((ring, depth)), ring - 1
    direct = np.zeros(theta.shape[1] + 1)
    for i in range(len(rows)):
        own, y = theta[i], counts[rows[i]]
        rest = 1.0
        for j in range(1, first):
            rest -= own[j]
        level = _intercept(own, first, earlier, 0) / rest
        direct[1] = 1.0
        for t in range(-lead, length):
            at = t & mask
            for c in range(covariates.shape[1]):
                direct[1 + first + c] = covariates[t, c] if t >= 0 else earlier[0, c]
            if t < 0:
                for j in range(1, first):
                    direct[1 + j] = level
                value, slope = _response(level, softness)
                signals[at, 0] = carried[at, 0] = value
                for d in range(1, depth):
                    signals[at, d] = carried[at, d] = slope * direct[d] / rest
                continue
            linear = _intercept(own, first, covariates, t)
            for j in range(p):
                direct[2 + j] = signals[(t - count_lags[j]) & mask, 0]
                linear += own[1 + j] * direct[2 + j]
            for j in range(q):
                direct[2 + p + j] = carried[(t - mean_lags[j]) & mask, 0]
                linear += own[1 + p + j] * direct[2 + p + j]
            value, slope = _response(linear, softness)
            mean = np.exp(value) if softness < 0 else value
            carried[at, 0], paths[i, t, 0] = value, mean
            signal = mean if y[t] < 0 else y[t]
            signals[at, 0] = np.log1p(signal) if softness < 0 else signal
            for d in range(1, depth):
                total = direct[d]
                for j in range(p):
                    total += own[1 + j] * signals[(t - count_lags[j]) & mask, d]
                for j in range(q):
                    total += own[1 + p + j] * carried[(t - mean_lags[j]) & mask, d]
                carried[at, d] = slope * total
                paths[i, t, d] = mean * total if softness < 0 else slope * total
                signals[at, d] = 0.0
                if y[t] < 0:
                    signals[at, d] = paths[i, t, d] / (1 + mean if softness < 0 else 1.0)
    return paths


@kernel
def score_paths(
    paths: Floats, rows: Integers, counts: Integers, log_factorials: Floats, inverse_sizes: Floats
) -> None:
    """Turn means and their derivatives into log probabilities and scores, in place.

    An inverse size of 0 is the Poisson law; otherwise the size is the last parameter.
    """
    rising, rising_slope = np.zeros(len(log_factorials)), np.zeros(len(log_factorials))
    for i in range(len(rows)):
        y, phi = counts[rows[i]], inverse_sizes[i]
        for k in range(1, len(rising) if phi > 0 else 0):
            rising[k] = rising[k - 1] + np.log1p((k - 1) * phi)
            rising_slope[k] = rising_slope[k - 1] + (k - 1) / (1 + (k - 1) * phi)
        for t in range(len(y)):
            if y[t] < 0:
                continue
            term, mean = paths[i, t], paths[i, t, 0]
            excess = mean * phi
            by_mean = ((y[t] / mean if y[t] else 0.0) - 1) / (1 + excess)
            for d in range(1, len(term)):
                term[d] *= by_mean
            term[0] = (y[t] * np.log(mean) if y[t] else 0.0) - log_factorials[y[t]]
            if phi == 0:
                term[0] -= mean
                continue
            growth = np.log1p(excess)
            term[0] += rising[y[t]] - (y[t] + 1 / phi) * growth
            if excess < 1e-4:
                curve = 0.5 - 2 * excess / 3 + 0.75 * excess**2
            else:
                curve = (growth - excess / (1 + excess)) / excess**2
            by_phi = rising_slope[y[t]] + mean**2 * curve - y[t] * mean / (1 + excess)
            term[-1] = -(phi**2) * by_phi


@inner
def _quantile(u: float, mean: float, phi: float) -> int:
    """Inverse distribution function of the Poisson (phi 0) or negative binomial law."""
    k = int(max(mean - 8 * np.sqrt(mean * (1 + mean * phi)), 0.0))
    if phi == 0:
        log_mass = k * np.log(mean) - mean - math.lgamma(k + 1) if k else -mean
    else:
        log_mass = -(k + 1 / phi) * np.log1p(mean * phi)
        if k:
            log_mass += math.lgamma(k + 1 / phi) - math.lgamma(1 / phi) - math.lgamma(k + 1)
            log_mass += k * np.log(mean * phi)
    mass, odds = np.exp(log_mass), mean / (1 + mean * phi)
    while u >= mass and (k < mean or mass > 1e-18):
        u -= mass
        mass *= odds * (1 + k * phi) / (k + 1)
        k += 1
    return k


@kernel
def run_paths(
    theta: Floats,
    inverse_sizes: Floats,
    signals: Floats,
    carried: Floats,
    uniforms: Floats,
    covariates: Floats,
    count_lags: Integers,
    mean_lags: Integers,
    softness: float,
) -> tuple[Integers, Floats]:
    """Draw counts and their conditional means, moving each path's past (newest first) on in place.

    If a path explodes, drawing stops and the last mean is infinite.
    """
    n_paths, length = uniforms.shape
    p, q = len(count_lags), len(mean_lags)
    counts, means = np.zeros((n_paths, length), np.int64), np.empty((n_paths, length))
    for i in range(n_paths):
        own, phi = theta[i if len(theta) > 1 else 0], inverse_sizes[i if len(theta) > 1 else 0]
        for t in range(length):
            linear = _intercept(own, 1 + p + q, covariates, t if len(covariates) > 1 else 0)
            for j in range(p):
                linear += own[1 + j] * signals[i, count_lags[j] - 1]
            for j in range(q):
                linear += own[1 + p + j] * carried[i, mean_lags[j] - 1]
            value = _response(linear, softness)[0]
            mean = np.exp(min(value, 50.0)) if softness < 0 else value
            if not mean < LARGEST_MEAN:
                means[-1, -1] = np.inf
                return counts, means
            means[i, t], counts[i, t] = mean, _quantile(uniforms[i, t], mean, phi)
            for j in range(signals.shape[1] - 1, 0, -1):
                signals[i, j], carried[i, j] = signals[i, j - 1], carried[i, j - 1]
            signals[i, 0] = np.log1p(counts[i, t]) if softness < 0 else counts[i, t]
            carried[i, 0] = value
    return counts, means


@kernel
def mixture_pmf(means: Floats, weights: Floats, phi: float, size: int) -> Floats:
    """A mixture of Poisson (phi 0) or negative binomial laws, each of which `size` must span."""
    pmf, own = np.zeros(size), np.empty(size)
    floor = 1e-300 if size < 5000 else 1e-25
    for i in range(len(means)):
        odds = means[i] / (1 + means[i] * phi)
        low = high = int(means[i] * (1 - phi)) if phi < 1 else 0  # the mode
        own[low] = total = 1.0
        while high + 1 < size and own[high] > floor:
            own[high + 1] = own[high] * (odds * (1 + high * phi) / (high + 1))
            high += 1
            total += own[high]
        while low > 0 and own[low] > floor:
            own[low - 1] = own[low] * (low / (odds * (1 + (low - 1) * phi)))
            low -= 1
            total += own[low]
        for k in range(low, high + 1):
            pmf[k] += weights[i] / total * own[k]
    return pmf
