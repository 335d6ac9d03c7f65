"""How a filter starts again after a gap that it cannot sum over.

A count is its arrival plus a *rest*, which the past passes on. The rest is given Efron's double
Poisson law, with the mean and variance that the Kalman filter finds from all the earlier counts.
Bayes's rule then gives the law of the arrival. A rest is described by the rows `MEAN` and
`PRECISION`, each a value and its derivatives. Its variance is about the mean over the precision.

With two moving-average lags, the rest of the last count conditioned on leaves out the survivors of
the arrival just before, which the filter thins itself.
"""

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.jit import inner
from ..._common.series import GAP
from .._optimize import differentiate
from .._structure import parameter_units
from ._gap_rules import run_lengths
from ._large._arrival_sums import arrival_term
from ._linear_prediction import linear_predictions
from ._parameter_layout import Layout

MEAN, PRECISION = range(2)
NO_RESTS = np.empty((1, 0, 2, 1))
_LEAST_MEAN = 1e-3  # a linear prediction may be negative


def describe_rests(
    layout: Layout, theta: Floats, counts: Integers, covariates: Floats | None, restarts: Flags
) -> Floats:
    """Shape (problem, time, 2, 1 + k); all zero except at the `restarts`."""
    if not restarts.any():
        return NO_RESTS
    joint = (run_lengths(counts) == layout.longest_lag) & (layout.ma_lags == (1, 2))

    def rests(points: Floats, rows: Integers) -> Floats:
        local, y = layout.local(points, covariates), counts[rows]
        arriving, spread = (m + np.zeros(y.shape) for m in layout.arrival_moments(local))
        mean, variance = linear_predictions(layout, local, y)
        level = linear_predictions(layout, local, np.full_like(y, GAP))[0]
        gain, beta = spread / variance, local.probabilities[:, :, layout.p]
        thinned = (
            beta * (arriving + gain * (y - mean)),
            beta * arriving,
            beta * (beta * spread * (1 - gain) + (1 - beta) * arriving),
        )
        left_out = np.where(joint[rows], np.roll(thinned, 1, axis=2), 0.0)
        mean, level, variance = [mean - arriving, level - arriving, variance - spread] - left_out
        precision = np.maximum(level, _LEAST_MEAN) / np.maximum(variance, _LEAST_MEAN)
        found = np.stack([np.maximum(mean, _LEAST_MEAN), precision], axis=2)
        return np.where(restarts[rows, :, None], found, 0.0).reshape(len(rows), -1)

    units = parameter_units(theta.shape[1], layout.coefficient_columns(), covariates)
    values, slopes = differentiate(rests, theta, np.arange(len(theta)), layout.space, units)
    found = np.concatenate([values[..., None], slopes], axis=2)
    return np.ascontiguousarray(found).reshape(*counts.shape, 2, -1)


@inner
def has_rest(rests: Floats, time: int) -> bool:
    """Whether the filter of this one problem starts again at this time."""
    return len(rests) > 0 and rests[time, PRECISION, 0] > 0


@inner
def weigh_rest(out: Floats, column: int, amount: int, rest: Floats) -> None:
    """Fill a column with the log weight of this amount, and its score."""
    own, by_mean, _ = arrival_term(amount, rest[MEAN, 0], np.float64(0.0))
    peak, precision = arrival_term(amount, 1.0 * amount, np.float64(0.0))[0], rest[PRECISION, 0]
    out[0, column] = peak + precision * (own - peak)
    for d in range(1, len(out)):
        out[d, column] = precision * by_mean * rest[MEAN, d] + (own - peak) * rest[PRECISION, d]


@inner
def rest_cumulants(rest: Floats, tilt: float) -> tuple[float, float, float]:
    """Roughly, the log generating function at exp(tilt), and the tilted mean and variance."""
    mean, precision = rest[MEAN, 0], rest[PRECISION, 0]
    rise = np.expm1(tilt / precision)
    return mean * precision * rise, mean * (1 + rise), mean * (1 + rise) / precision
