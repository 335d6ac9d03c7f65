"""Starting values for thinning models.

These likelihoods can have several peaks. Thinning explains a low conditional variance as well as
correlation, and with a moving-average part either part can carry the correlation. So short,
badly fitting and flexible cases get starts spread over the whole range.
"""

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.jit import kernel
from ..._series import as_values
from .._optimize import Starts
from .._structure import Sample
from ._parameter_layout import Layout

_SHORT = 60
# A nonparametric law can fit the sample's irregular frequencies when thinning adds little noise.
# So the likelihood's peaks lie close together near alpha 0 and 1, where the grid is finer.
_GRID = np.array([0, 0.02, 0.06, 0.12, 0.2, 0.3, 0.42, 0.55, 0.68, 0.8, 0.88, 0.94, 0.98])


def thinning_starts(layout: Layout, sample: Sample) -> Starts:
    n_law = len(layout.law.parameters)
    dynamics, mean, variance, rows = _candidates(
        sample.mean,
        sample.autocovariance,
        sample.length,
        layout.ar_array,
        layout.ma_array,
        layout.latent,
        # 0: the variance is the mean; 1: another law of one parameter; 2: two; 3: more.
        0 if layout.law._equidispersed else min(n_law, 3),
    )
    constant = np.concatenate([dynamics, layout.law._matching(mean, variance)], axis=1)
    if layout.space.simplex and layout.p and not layout.q and sample.counts is not None:
        _follow_the_sample(constant, layout, sample, rows)
    return Starts(layout.with_covariates(constant, sample.covariates), rows)


def _follow_the_sample(theta: Floats, layout: Layout, sample: Sample, rows: Integers) -> None:
    """Where thinning adds little noise, start a nonparametric law at the arrivals' frequencies."""
    assert sample.counts is not None
    alphas, size = theta[:, : layout.p], theta.shape[1] - layout.p
    sharp = np.flatnonzero((alphas * (1 - alphas)).sum(axis=1) * sample.mean[rows] < 0.75)
    values, first = as_values(sample.counts[rows[sharp]]), layout.n_past_counts
    arrivals = values[:, first:].copy()
    for alpha, lag in zip(alphas[sharp].T, layout.ar_lags, strict=True):
        arrivals -= alpha[:, None] * values[:, first - lag : -lag]
    cells = np.rint(arrivals).clip(0, size - 1) + size * np.arange(len(sharp))[:, None]
    tally = np.bincount(cells[~np.isnan(cells)].astype(np.int64), minlength=len(sharp) * size)
    blend = tally.reshape(-1, size) + 0.1 * arrivals.shape[1] * theta[sharp, layout.p :]
    theta[sharp, layout.p :] = blend / blend.sum(axis=1, keepdims=True)


@kernel
def _candidates(
    means: Floats,
    autocovariance: Floats,
    length: int,
    ar_lags: Integers,
    ma_lags: Integers,
    latent: bool,
    freedom: int,
) -> tuple[Floats, Floats, Floats, Integers]:
    """Thinning probabilities, with the mean and variance that they leave to the arrivals."""
    p, q = len(ar_lags), len(ma_lags)
    most = 8 + len(_GRID) + p + q
    dynamics = np.empty((len(means) * most, p + q))
    arrival_mean, arrival_variance = np.empty(len(dynamics)), np.empty(len(dynamics))
    rows = np.empty(len(dynamics), np.int64)
    slopes, totals = np.empty(p), np.empty((most, 3))
    n = 0
    for i in range(len(means)):
        variance = autocovariance[i, 0]
        ratio = variance / means[i]
        # Yule-Walker with non-negative slopes, by coordinate descent.
        total = 0.0
        for a in range(p):
            slopes[a] = 0.0
        for _ in range(1 if p == 1 else 20):
            total = 0.0
            for a in range(p):
                rest = autocovariance[i, ar_lags[a]]
                for b in range(p):
                    if b != a:
                        rest -= slopes[b] * autocovariance[i, abs(ar_lags[a] - ar_lags[b])]
                slopes[a] = rest / variance if 0.02 < rest / variance < 10 else 0.02
                total += slopes[a]
        alpha = total if total < 0.97 else 0.97
        first = autocovariance[i, ma_lags[0]] / variance if q else 0.0
        beta = 0.9 if first > 0.47 else first / (1 - first) if first > 0.05 else 0.05

        short = length < _SHORT
        misfit = freedom == 1 or ratio < 0.85 or (freedom == 0 and ratio > 2)
        gridded = freedom == 3 and p > 0
        wide = short or misfit or (freedom == 3 and q > 0) or (freedom == 2 and means[i] > 10)
        # Each candidate: the alphas' sum, each beta, and the lag that gets the whole sum (or -1).
        options = (
            (alpha if q == 0 else 0.8 * alpha, 0.2 if p else beta, -1.0, True),
            (0.3 * alpha, 0.85, -1.0, q > 0 and (p > 0 or wide or length < 300)),
            (0.0, 0.0, -1.0, wide and p + q > 0),
            (0.5 + 0.45 * alpha, 0.05, -1.0, wide and p > 0),
            (0.5 * alpha + 0.15, 0.5, -1.0, wide and q > 0 and (freedom == 3 or p > 0)),
            (0.75 * alpha + 0.24, 0.97, -1.0, wide and q > 0),
            (0.01, 0.5, -1.0, short and p * q > 0),
            (
                1.3 * alpha if alpha < 0.7 else alpha,
                0.0,
                -1.0,
                p * q > 0 and length * first**2 < 10,
            ),
        )
        count = 0
        for option in options:
            if option[3]:
                totals[count, 0], totals[count, 1], totals[count, 2] = option[:3]
                count += 1
        for point in _GRID:
            # Roughness gains about one unit of deviance for each count that the law spans.
            if gridded and length * (point - alpha) ** 2 < (6 + 4 * variance**0.5) * (1 - alpha**2):
                totals[count, 0], totals[count, 1], totals[count, 2] = point, 0.2, -1.0
                count += 1
        for a in range(p if 1 < p < 5 and (short or misfit) else 0):
            totals[count, 0], totals[count, 1], totals[count, 2] = 0.8, 0.1, a
            count += 1
        for b in range(q if 1 < q < 5 and (short or misfit) else 0):
            totals[count, 0], totals[count, 1], totals[count, 2] = 0.3 * alpha, 0.9, p + b
            count += 1

        for c in range(count):
            thinning, passing, favoured = totals[c, 0] if p else 0.0, totals[c, 1], totals[c, 2]
            for a in range(p):
                share = (
                    0.02 + (1 - 0.02 * p) * (a == favoured)
                    if 0 <= favoured < p
                    else slopes[a] / total
                )
                dynamics[n, a] = thinning * share
            for b in range(q):
                dynamics[n, p + b] = passing if favoured < p or favoured == p + b else 0.05
            carried = passing + (q - 1) * (passing if favoured < p else 0.05) if q else 0.0
            gain = 1 / (1 - thinning) + passing if latent else (1 + carried) / (1 - thinning)
            excess, least = (ratio - 1) * (1 + thinning), 0.05 if thinning + carried else 1e-6
            arrival_mean[n] = means[i] / gain
            arrival_variance[n] = arrival_mean[n] * (1 + (excess if excess > least else least))
            rows[n] = i
            n += 1
    return dynamics[:n], arrival_mean[:n], arrival_variance[:n], rows[:n]
