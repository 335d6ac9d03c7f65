"""How a filter starts again after a gap that it cannot sum over.

A count is its arrival plus a *rest*, which the past passes on. The rest is given Efron's double
Poisson law, with the mean and variance that the Kalman filter finds from all the earlier counts.
Bayes's rule then gives the law of the arrival. A rest is described by the rows `BASE`, `SLOPE` and
`PRECISION`, each a value and its derivatives. Its mean is base + slope * the arrival before, and
its variance is about the mean over the precision.

The slope is 0, except at the last count that a filter with two moving-average lags conditions on.
That rest leaves out the survivors of the arrival before, which the filter thins itself.
"""

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.jit import inner
from ..._series import GAP
from .._optimize import differentiate
from .._structure import parameter_units
from ._gap_rules import run_lengths
from ._large._arrival_sums import arrival_term
from ._linear_prediction import linear_predictions
from ._parameter_layout import Layout

BASE, SLOPE, PRECISION = range(3)
NO_RESTS = np.empty((1, 0, 3, 1))
_LEAST_MEAN = 1e-3  # a linear prediction may be negative


def describe_rests(
    layout: Layout,
    theta: Floats,
    counts: Integers,
    covariates: Floats | None,
    restarts: Flags,
    scored: bool,
) -> Floats:
    """Shape (problem, time, 3, 1 + k), with k = 0 unless `scored`; zero except at `restarts`."""
    if not restarts.any():
        return NO_RESTS
    joint = (run_lengths(counts) == layout.longest_lag) & (layout.n_past_arrivals == 2)

    def rests(points: Floats, rows: Integers) -> Floats:
        local, y = layout.local(points, covariates), counts[rows]
        arriving, spread = (m + np.zeros(y.shape) for m in layout.arrival_moments(local))
        mean, variance, link = linear_predictions(layout, local, y)
        level = linear_predictions(layout, local, np.full_like(y, GAP))[0]
        # The arrival before: its mean, and its mean and variance given its count.
        gain = spread / variance
        before = np.roll([arriving, arriving + gain * (y - mean), spread * (1 - gain)], 1, axis=2)
        usual, guess, doubt = np.where(joint[rows], before, 0.0)
        slope = np.where(joint[rows], link / np.maximum(doubt, 1e-100), 0.0)
        beta = joint[rows] * local.probabilities[:, :, layout.p] * (layout.ma_lags[0] == 1)
        level -= arriving + beta * usual
        variance -= spread + slope**2 * doubt + beta * (1 - beta) * usual
        precision = np.maximum(level, _LEAST_MEAN) / np.maximum(variance, _LEAST_MEAN)
        found = np.stack([mean - arriving - slope * guess, slope - beta, precision], axis=2)
        return np.where(restarts[rows, :, None], found, 0.0).reshape(len(rows), -1)

    if not scored:
        return rests(theta, np.arange(len(theta))).reshape(*counts.shape, 3, 1)
    units = parameter_units(theta.shape[1], layout.coefficient_columns(), covariates)
    values, slopes = differentiate(rests, theta, np.arange(len(theta)), layout.space, units)
    found = np.concatenate([values[..., None], slopes], axis=2)
    return np.ascontiguousarray(found).reshape(*counts.shape, 3, -1)


@inner
def has_rest(rests: Floats, time: int) -> bool:
    """Whether the filter of this one problem starts again at this time."""
    return len(rests) > 0 and rests[time, PRECISION, 0] > 0


@inner
def weigh_rest(out: Floats, column: int, amount: int, rest: Floats, earlier: float) -> None:
    """Fill a column with the log weight of this amount, and its score."""
    mean, precision = rest[BASE, 0] + rest[SLOPE, 0] * earlier, rest[PRECISION, 0]
    own, by_mean, _ = arrival_term(amount, max(mean, _LEAST_MEAN), np.float64(0.0))
    peak = arrival_term(amount, 1.0 * amount, np.float64(0.0))[0]
    out[0, column] = peak + precision * (own - peak)
    by_mean *= precision * (mean > _LEAST_MEAN)
    for d in range(1, len(out)):
        out[d, column] = by_mean * (rest[BASE, d] + rest[SLOPE, d] * earlier)
        out[d, column] += (own - peak) * rest[PRECISION, d]


@inner
def rest_cumulants(rest: Floats, tilt: float) -> tuple[float, float, float]:
    """Roughly, the log generating function at exp(tilt), and the tilted mean and variance."""
    mean, precision = max(rest[BASE, 0], _LEAST_MEAN), rest[PRECISION, 0]
    rise = np.expm1(tilt / precision)
    return mean * precision * rise, mean * (1 + rise), mean * (1 + rise) / precision
