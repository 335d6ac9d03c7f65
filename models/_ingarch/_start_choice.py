"""Whether a fit without covariates should leave the marginal start for the data's."""

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.series import GAP
from ._recursion import LOG_LINK, Recursion

_FEW_MEMORIES = 8  # a series this many times as long as its memory lets the start move the mean
_FAR_FROM_AVERAGE = 0.3  # standard deviations of the counts
_FAR_FROM_FIRST = 5.0  # standard deviations of the residuals
_CLEAR_RISE = 3.0  # standard errors of the correlation with time


def is_distorted(
    recursion: Recursion, theta: Floats, counts: Integers, means: Floats, variances: Floats
) -> Flags:
    """Which marginal fits have bent to their start, given their one-step means and variances.

    Either the stationary mean has left the other fitted means to serve the first counts, or the
    first count is an outlier from it that the rest of the series is too short to outweigh.
    """
    observed = ~np.isnan(means)
    first, n_obs = (np.arange(len(counts)), observed.argmax(axis=1)), observed.sum(axis=1)

    def average(values: Floats) -> Floats:
        return values.sum(axis=1, where=observed) / n_obs

    forgetting = 1 - recursion.dependence(theta).sum(axis=1)
    squares = (counts - means) ** 2 / variances
    typical = np.maximum(average(squares) - squares[first] / n_obs, 1.0)
    limit = np.maximum(_FAR_FROM_FIRST**2, n_obs * forgetting**2 / 2)
    distorted = ~(squares[first] < limit * typical)
    if (persistent := n_obs * forgetting < _FEW_MEMORIES * recursion.memory).any():
        spread = average((counts - average(counts.astype(float))[:, None]) ** 2)
        near = (means[first] - average(means)) ** 2 < _FAR_FROM_AVERAGE**2 * spread
        distorted |= persistent & ~near
    return distorted


def drifts_without_cause(
    recursion: Recursion, theta: Floats, marginal: Floats, counts: Integers
) -> Flags:
    """Which fits from the data head above every count, and above the marginal fit's mean.

    That is right for counts that rise, and those are not flagged.
    """
    level, other = (t[:, 0] / (1 - recursion.dependence(t).sum(axis=1)) for t in (theta, marginal))
    top = np.log(counts.max(axis=1)) if recursion.softness == LOG_LINK else counts.max(axis=1)
    observed = counts != GAP
    times, values = (
        (v - v.mean(axis=1, where=observed, keepdims=True)) * observed
        for v in np.broadcast_arrays(np.arange(counts.shape[1]), counts)
    )
    correlation = (times * values).sum(axis=1) / np.sqrt((times**2).sum(1) * (values**2).sum(1))
    rises = correlation * np.sqrt(observed.sum(axis=1)) > _CLEAR_RISE
    return (level > np.maximum(top, other)) & ~rises
