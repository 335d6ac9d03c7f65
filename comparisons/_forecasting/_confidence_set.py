"""The model confidence set of Hansen, Lunde and Nason (2011), with their range statistic."""

import warnings
from itertools import combinations

import numpy as np
import pandas as pd

from ..._common.arrays import Flags, Floats
from ..._common.checks import check_integer, check_level
from ...models import InferenceWarning, UnsupportedError
from ._pairwise import tied

_CELLS_AT_ONCE = 1_000_000
_MOST_RESAMPLES = 1_000_000
_FEWEST_ORIGINS = 5
_ENOUGH_BLOCKS = 25  # see the measured levels in docs/comparing.md


def confidence_table(
    losses: pd.DataFrame,
    overlap: int,
    level: float,
    block_length: int | None,
    n_boot: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The set among the columns. Rows are successive origins, NaN where they were not scored."""
    size = round(1 - check_level(level), 15)  # 1 - 0.9 falls just short of 0.1
    n_boot = check_integer(n_boot, "n_boot", 2, _MOST_RESAMPLES)
    # Blocks of a short series understate the variance, and the set then drops equal estimators.
    losses = (losses.iloc[::overlap] if block_length is None else losses).dropna()
    block_length = 1 if block_length is None else check_integer(block_length, "block_length")
    _check_origins(len(losses), block_length)
    values = losses.to_numpy(dtype=float)
    finite = np.isfinite(values).all(axis=0)
    if not finite.any():
        raise UnsupportedError("Every estimator has an infinite loss; use another score.")
    means, p_values = values.mean(axis=0), np.zeros(values.shape[1])
    deviations = _resampled_means(values[:, finite] - means[finite], block_length, n_boot, rng)
    p_values[finite] = _eliminate(means[finite], deviations, _twins(values[:, finite]))
    columns = {"mean_loss": means, "p_value": p_values, "included": p_values > size}
    return pd.DataFrame(columns, losses.columns).sort_values("mean_loss", kind="stable")


def _check_origins(n_origins: int, block_length: int) -> None:
    needed = max(_FEWEST_ORIGINS, 2 * block_length)
    if n_origins < needed:
        raise UnsupportedError(
            f"A confidence set needs forecasts from at least {needed} separate origins, but has "
            f"{n_origins}."
        )
    if (n_blocks := n_origins // block_length) < _ENOUGH_BLOCKS:
        pieces = "separate origins" if block_length == 1 else "blocks of origins"
        warnings.warn(
            f"The confidence set rests on {n_blocks} {pieces}. With fewer than {_ENOUGH_BLOCKS}, "
            "it drops good estimators more often than its level says.",
            InferenceWarning,
            stacklevel=4,
        )


def _twins(values: Floats) -> Flags:
    """The pairs of columns that differ by rounding alone, whose t ratio would be noise."""
    same = np.eye(values.shape[1], dtype=np.bool_)
    for first, second in combinations(range(len(same)), 2):
        same[first, second] = same[second, first] = tied(values[:, first], values[:, second]).all()
    return same


def _resampled_means(
    values: Floats, block_length: int, n_boot: int, rng: np.random.Generator
) -> Floats:
    """Column means under the stationary bootstrap: blocks of geometric length, on a circle."""
    n, means = len(values), []
    places, at_once = np.arange(n), max(_CELLS_AT_ONCE // n, 1)
    for done in range(0, n_boot, at_once):
        size = min(at_once, n_boot - done)
        opens_block = rng.random((size, n)) < 1 / block_length
        opening = np.maximum.accumulate(np.where(opens_block, places, 0), axis=1)
        starts = np.take_along_axis(rng.integers(n, size=(size, n)), opening, axis=1)
        drawn = (starts + places - opening) % n + n * np.arange(size)[:, None]
        times_drawn = np.bincount(drawn.ravel(), minlength=size * n).reshape(size, n)
        means.append(times_drawn @ values / n)
    return np.concatenate(means)


def _eliminate(means: Floats, deviations: Floats, twins: Flags) -> Floats:
    """Drop the loser of the most unequal pair until one is left; p-values never fall."""
    k = len(means)
    errors = np.array([np.sqrt(((deviations - own[:, None]) ** 2).mean(0)) for own in deviations.T])
    excess = np.where(twins, 0.0, means[:, None] - means)
    # Losses that differ by a constant have no error, and so a t ratio beyond any resample's.
    constant = errors <= 1e-9 * np.abs(excess)
    scales = np.where(twins | constant, np.inf, errors)
    ratios = np.where(constant & ~twins, np.copysign(np.inf, excess), excess / scales)

    remaining, order = list(range(k)), []
    while len(remaining) > 1:
        worst_ratios = ratios[np.ix_(remaining, remaining)].max(axis=1)
        order.append((remaining.pop(int(worst_ratios.argmax())), worst_ratios.max()))
    # From the last survivor backwards, each set's resampled range extends that of the next.
    largest, stages = np.zeros(len(deviations)), []
    for loser, statistic in reversed(order):
        gaps = np.abs(deviations[:, remaining] - deviations[:, [loser]]) / scales[loser, remaining]
        largest = np.maximum(largest, gaps.max(axis=1))
        stages.append((largest >= statistic).mean())
        remaining.append(loser)
    p_values = np.ones(k)
    p_values[[loser for loser, _ in order]] = np.maximum.accumulate(stages[::-1])
    return p_values
