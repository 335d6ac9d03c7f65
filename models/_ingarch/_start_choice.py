"""Whether a fit without covariates should be repeated with start="data" in place of "marginal"."""

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.jit import kernel
from ..._series import GAP
from ._kernels import response
from ._recursion import LOG_LINK, Recursion

_FEW_MEMORIES = 8  # a series this many times as long as its memory lets the start move the mean
_FAR_FROM_AVERAGE = 0.3  # standard deviations of the counts
_FAR_FROM_FIRST = 5.0  # standard deviations of the residuals
_CLEAR_RISE = 3.0  # standard errors of the correlation with time


def is_distorted(recursion: Recursion, theta: Floats, counts: Integers) -> Flags:
    """Which fits have estimates that the marginal start has distorted.

    Either the stationary mean has moved away from the other fitted means in order to fit the first
    counts, or the first count is an outlier that the rest of the series is too short to outweigh.
    """
    phi, shape = recursion.law.inverse_sizes(theta), (recursion.p + recursion.q, recursion.memory)
    distorted, limits = _suspects(theta, counts, phi, *shape, recursion.softness)
    if not np.count_nonzero(distorted):
        return distorted
    rows = np.flatnonzero(distorted)
    counts, histories = counts[rows], recursion.histories(counts[rows], None)
    used, first = histories.explained, (np.arange(len(rows)), histories.spans[:, 0])

    def average(values: Floats) -> Floats:
        return values.mean(axis=1, where=used)

    with np.errstate(all="ignore"):
        laws = recursion.one_step_laws(theta[rows], first[0], histories, 1)
        means, inverse_sizes = (law[:, :, 0] for law in laws)
        squares = (counts - means) ** 2 / (means * (1 + inverse_sizes * means))
        typical = np.maximum(average(squares) - squares[first] / used.sum(axis=1), 1.0)
        near = (means[first] - average(means)) ** 2 < _FAR_FROM_AVERAGE**2 * counts.var(
            1, where=used
        )
    outlying = ~(squares[first] < limits[rows, 0] * typical)
    distorted[rows] = outlying | (limits[rows, 1] > 0) & ~near
    return distorted


@kernel
def _suspects(
    theta: Floats, counts: Integers, phi: Floats, n_coefficients: int, memory: int, softness: float
) -> tuple[Flags, Floats]:
    """A cheap screen for the few fits that `is_distorted` must examine.

    The second result has two columns: each fit's limit on its first squared Pearson residual, and
    whether its memory is long for the length of the series.
    """
    suspect, limits = np.empty(len(theta), np.bool_), np.empty((len(theta), 2))
    for i in range(len(theta)):
        forgetting, n_obs, first = 1.0, 0, 0
        for j in range(n_coefficients):
            forgetting -= theta[i, 1 + j]
        for t in range(counts.shape[1]):
            first = first if n_obs else counts[i, t]
            n_obs += counts[i, t] >= 0
        level = response(theta[i, 0] / forgetting, softness)[0]
        mean = response(theta[i, 0] + (1 - forgetting) * level, softness)[0]
        mean = np.exp(mean) if softness < 0 else mean
        limits[i, 0] = max(_FAR_FROM_FIRST**2, n_obs * forgetting**2 / 2)
        limits[i, 1] = n_obs * forgetting < _FEW_MEMORIES * memory
        usual = (first - mean) ** 2 < limits[i, 0] * mean * (1 + phi[i] * mean)
        suspect[i] = limits[i, 1] > 0 or not usual
    return suspect, limits


def drifts_without_cause(
    recursion: Recursion, theta: Floats, marginal: Floats, counts: Integers
) -> Flags:
    """Which fits with start="data" have a stationary mean above all counts and the marginal fit's.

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
