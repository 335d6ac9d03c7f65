"""Conditional means of series without inner gaps, and the likelihood's terms, with derivatives.

Parameters run: omega, the alphas, the betas, the covariates' coefficients, and perhaps the size.
`softness` selects the link: negative for log, 0 for identity, and c > 0 for c log(1 + exp(x / c)).
The recursion runs on rates: counts and means over their exposure.
"""

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.jit import inner, kernel
from .._laws._negbin_formulas import flattening, stirling_error

_REMEMBERED = 512  # what depends only on the count and the size is kept for counts below this


@inner
def response(linear: float, softness: float) -> tuple[float, float]:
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
    signals: Floats,
    spans: Integers,
    covariates: Floats,
    exposure: Floats,
    earlier: Floats,
    count_lags: Integers,
    mean_lags: Integers,
    softness: float,
    depth: int,
) -> Floats:
    """Each conditional mean and its first depth - 1 derivatives: shape (problem, time, depth).

    `signals` holds the counts on the scale of the recursion. A row of `spans` is the time of the
    first count, of the first explained count, and the time after the last; means outside the last
    two are NaN. The one row of `earlier` holds the covariates before the series.
    """
    p, q, length = len(count_lags), len(mean_lags), signals.shape[1]
    first, lead = 1 + p + q, 0
    for lag in count_lags:
        lead = lag if lag > lead else lead
    for lag in mean_lags:
        lead = lag if lag > lead else lead
    paths = np.empty((len(rows), length, depth))
    ring = 2  # the past is kept in a ring whose length is a power of two
    while ring <= lead:
        ring *= 2
    carried, mask = np.empty((ring, depth)), ring - 1
    direct, before = np.zeros(theta.shape[1] + 1), np.zeros(depth)
    direct[1] = 1.0
    for i in range(len(rows)):
        own, seen = theta[i], signals[rows[i]]
        begin, explained, end = spans[rows[i], 0], spans[rows[i], 1], spans[rows[i], 2]
        for t in range(length - end + explained):
            for d in range(depth):
                paths[i, t if t < explained else t - explained + end, d] = np.nan
        if explained == end:
            continue
        if explained == begin:
            rest = 1.0
            for j in range(1, first):
                rest -= own[j]
            level = _intercept(own, first, earlier, 0) / rest
            for j in range(1, first):
                direct[1 + j] = level
            for c in range(covariates.shape[1]):
                direct[1 + first + c] = earlier[0, c]
            before[0], slope = response(level, softness / float(exposure[begin]))
            for d in range(1, depth):
                before[d] = slope * direct[d] / rest
        for t in range(explained - lead, explained):
            for d in range(depth):
                carried[t & mask, d] = before[d] if t < begin else 0.0 if d else seen[t]
        for t in range(explained, end):
            linear, early = _intercept(own, first, covariates, t), 0.0
            for c in range(covariates.shape[1]):
                direct[1 + first + c] = covariates[t, c]
            for j in range(p):
                if t - count_lags[j] >= begin:
                    direct[2 + j] = seen[t - count_lags[j]]
                else:
                    direct[2 + j] = before[0]
                    early += own[1 + j]
                linear += own[1 + j] * direct[2 + j]
            for j in range(q):
                direct[2 + p + j] = carried[(t - mean_lags[j]) & mask, 0]
                linear += own[1 + p + j] * direct[2 + p + j]
            value, slope = response(linear, softness / exposure[t] if softness > 0 else 0.0)
            mean = exposure[t] * (np.exp(value) if softness < 0 else value)
            stretch = mean if softness < 0 else exposure[t] * slope
            carried[t & mask, 0], paths[i, t, 0] = value, mean
            for d in range(1, depth):
                total = direct[d] + early * before[d] if early else direct[d]
                for j in range(q):
                    total += own[1 + p + j] * carried[(t - mean_lags[j]) & mask, d]
                carried[t & mask, d], paths[i, t, d] = slope * total, stretch * total
    return paths


@kernel
def score_paths(
    paths: Floats,
    dispersions: Floats,
    rows: Integers,
    counts: Integers,
    peaks: Floats,
    weights: Integers,
) -> None:
    """Turn means and their derivatives into log probabilities and scores, in place.

    `dispersions` holds inverse sizes, 0 for the Poisson law, with their derivatives. It is shaped
    as `paths`, or has one time for all; then only the last parameter moves it. `peaks` holds the
    Poisson log probability of each count at its own mean. Terms are built from there, so that
    nothing large cancels and the cost does not grow with the counts.
    """
    varying, depth = dispersions.shape[1] > 1, paths.shape[2]
    kept, owner = np.empty((_REMEMBERED, 2)), np.zeros(_REMEMBERED)
    for i in range(len(rows)):
        row, phi = rows[i], dispersions[i, 0, 0]
        at_zero = stirling_error(phi)
        for t in range(counts.shape[1]):
            if not weights[row, t]:
                for d in range(depth):
                    paths[i, t, d] = 0.0
                continue
            y, mean = counts[row, t], paths[i, t, 0]
            if varying and dispersions[i, t, 0] != phi:
                phi = dispersions[i, t, 0]
                at_zero = stirling_error(phi)
            ratio = y / mean if y else 0.0
            value = peaks[row, t] - y * np.log(ratio) if y else 0.0
            if phi == 0:
                paths[i, t, 0] = value + y - mean
                for d in range(1, depth):
                    paths[i, t, d] *= ratio - 1
                continue
            at = y if y < _REMEMBERED else 0
            if y >= _REMEMBERED or owner[at] != phi:
                kept[at, 0], kept[at, 1] = flattening(y, phi, at_zero)
                owner[at] = phi if y < _REMEMBERED else 0.0
            shrink, damping = 1 / (1 + y * phi), 1 / (1 + mean * phi)
            distance = (mean - y) * shrink
            excess = phi * distance
            growth = np.log1p(excess) if excess > -0.5 else np.log(shrink / damping)
            if abs(excess) < 1e-4:
                by_phi = distance**2 * (0.5 - 2 * excess / 3 + 0.75 * excess**2)
            else:
                by_phi = (growth - phi * (mean - y) * damping) / phi**2
            by_phi += kept[at, 1]
            paths[i, t, 0] = value + kept[at, 0] - (y + 1 / phi) * growth
            for d in range(1, depth):
                paths[i, t, d] *= (ratio - 1) * damping
            for d in range(1 if varying or depth == 1 else depth - 1, depth):
                paths[i, t, d] += by_phi * dispersions[i, t if varying else 0, d]
