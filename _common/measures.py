"""Performance measures and their Monte Carlo errors, after the R package rsimsum.

Each function takes one value for each replication, and leaves out those that are not finite.
"""

import math
import warnings
from collections.abc import Callable, Mapping

import numpy as np

from .arrays import Flags, Floats

_FEWEST_INSIDE = 5
_POOLING_RESAMPLES = 100
_RESAMPLES_TO_NOTICE_POOLING = 10


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _with_error(name: str, value: float, error: float) -> dict[str, float]:
    return {name: float(value), f"{name}_mcse": float(error)}


def _standard_deviation(values: Floats) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan


def average(name: str, values: Floats) -> dict[str, float]:
    values = _finite(values)
    if not len(values):
        return _with_error(name, math.nan, math.nan)
    return _with_error(name, values.mean(), _standard_deviation(values) / math.sqrt(len(values)))


def spread(values: Floats) -> dict[str, float]:
    """The standard deviation. Its error uses the fourth moment, since estimates are not normal."""
    values = _finite(values)
    n, sd = len(values), _standard_deviation(values)
    if not sd > 0:
        return _with_error("sd", sd, sd)
    kurtosis = (((values - values.mean()) / sd) ** 4).mean()
    return _with_error("sd", sd, sd / 2 * math.sqrt(max(kurtosis - (n - 3) / (n - 1), 0) / n))


def median(name: str, values: Floats) -> dict[str, float]:
    """The median, with the error that the width of its distribution-free 95% interval implies."""
    values = _finite(values)
    if len(values) < 2:
        return _with_error(name, values[0] if len(values) else math.nan, math.nan)
    reach = min(0.98 / math.sqrt(len(values)), 0.5)
    low, high = np.quantile(values, [0.5 - reach, 0.5 + reach])
    return _with_error(name, float(np.median(values)), (high - low) / 3.92)


def share(name: str, hits: Floats) -> dict[str, float]:
    hits = _finite(hits)
    if not len(hits):
        return _with_error(name, math.nan, math.nan)
    # For zeros and ones this is sqrt(p (1 - p) / n); it also allows for shared ties.
    return _with_error(name, hits.mean(), hits.std() / math.sqrt(len(hits)))


def squared_error(squares: Floats) -> dict[str, float]:
    """The MSE, and its root with the delta method's error."""
    mse = average("mse", squares)
    rmse = math.sqrt(mse["mse"])
    return mse | _with_error("rmse", rmse, mse["mse_mcse"] / (2 * rmse or 1))


def ratio_of_means(name: str, above: Floats, below: Floats) -> dict[str, float]:
    """A ratio over paired replications, with the delta method's error."""
    paired = np.isfinite(above) & np.isfinite(below)
    above, below = above[paired], below[paired]
    if not below.any():
        return _with_error(name, math.inf if above.any() else math.nan, math.nan)
    ratio = above.mean() / below.mean()
    error = _standard_deviation(above - ratio * below) / math.sqrt(len(below)) / below.mean()
    return _with_error(name, ratio, error)


def true_value(truths: Floats) -> float:
    """The truth itself if it is fixed, and its mean if it is drawn anew."""
    truths = _finite(truths)
    if not len(truths):
        return math.nan
    return float(truths[0] if (truths == truths[0]).all() else truths.mean())


def accuracy(estimates: Floats, truths: Floats) -> dict[str, float]:
    errors = estimates - truths
    judged = np.isfinite(errors)
    return (
        {"true": true_value(truths[judged] if judged.any() else truths)}
        | average("mean", estimates)
        | average("bias", errors)
        | spread(errors if judged.any() else estimates)
        | squared_error(errors**2)
    )


def median_accuracy(errors: Floats) -> dict[str, float]:
    return median("median_bias", errors) | median("median_abs_error", np.abs(errors))


def boundary_dominates(estimates: Floats, truths: Floats, at_boundary: Flags) -> bool:
    """Whether the fits at a bound more than double the RMSE, or the spread if there is no truth."""
    known = np.isfinite(estimates)
    inside = known & ~at_boundary
    if inside.sum() < _FEWEST_INSIDE:
        # Too few to give an RMSE of their own; it remains to see whether this parameter is stuck.
        stuck = estimates[known & at_boundary]
        return bool(len(stuck) >= _FEWEST_INSIDE and np.ptp(stuck) == 0)
    squares = (estimates - np.where(np.isnan(truths), np.median(estimates[inside]), truths)) ** 2
    return bool(squares[known].mean() > 4 * squares[inside].mean())


def pooled_rate_errors(
    reject: Callable[[Mapping[str, Floats]], Floats],
    draws: Mapping[str, Floats],
    decisions: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Errors of rejection rates whose critical values are themselves estimated from the study.

    The binomial formula misses that noise, so replications are resampled and decided again.
    Zero is returned if no decision depends on the other replications.
    """
    rates, pooled = [], False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the caller has seen them for the study itself
        for number in range(_POOLING_RESAMPLES):
            if number == _RESAMPLES_TO_NOTICE_POOLING and not pooled:
                return np.zeros(decisions.shape[1])
            rows = rng.integers(len(decisions), size=len(decisions))
            again = reject({name: values.take(rows, axis=0) for name, values in draws.items()})
            pooled = pooled or not np.array_equal(again, decisions[rows], equal_nan=True)
            rates.append(np.nanmean(again, axis=0))
        return np.nanstd(rates, axis=0, ddof=1)
