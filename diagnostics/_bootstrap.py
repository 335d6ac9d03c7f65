"""What every bootstrap here shares: simulation in pieces, failures and bounds."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._common.arrays import Floats, Integers
from .._common.checks import check_integer, check_level
from .._series import CountSeries
from ..models import InferenceWarning

MAX_REPLICATIONS = 1_000_000
_CELLS_AT_ONCE = 2_000_000


def check_test_level(level: Any) -> float:
    level = check_level(level)
    if level < 0.5:
        raise ValueError(
            f"level is the confidence level; for a test of size {level:g} pass {1 - level:g}."
        )
    return level


def check_n_boot(n_boot: Any, level: float) -> int:
    return check_integer(n_boot, "n_boot", fewest_replications(level), MAX_REPLICATIONS)


def fewest_replications(level: float) -> int:
    """The smallest number whose extremes reach the two-sided bounds at this level."""
    return int(np.ceil(round(2 / (1 - level), 6))) - 1


def piece_sizes(n_boot: int, n_obs: int) -> list[int]:
    """Split the replications so that memory does not grow with their number."""
    most = max(_CELLS_AT_ONCE // n_obs, 1)
    return [min(most, n_boot - start) for start in range(0, n_boot, most)]


def simulate_like(
    process: Any, series: CountSeries, n_boot: int, rng: np.random.Generator
) -> Iterator[Integers]:
    """Batches of paths with the length, covariates and gaps of the series."""
    for n_paths in piece_sizes(n_boot, len(series)):
        yield process.simulate_like(series, n_paths=n_paths, random_state=rng)


def drop_failures(values: Floats, level: float, cause: str) -> tuple[Floats, int]:
    """The complete rows, and how many were not."""
    usable = values[np.isfinite(values).all(axis=1)]
    n_failed = len(values) - len(usable)
    message = f"{n_failed} of {len(values)} bootstrap replications failed, as {cause}"
    if len(usable) < fewest_replications(level):
        raise ValueError(f"{message}. Too few remain for bounds at level {level:g}.")
    if n_failed:
        warnings.warn(f"{message}. The bounds use the others.", InferenceWarning, stacklevel=3)
    return usable, n_failed


def bounds(values: Floats, level: float) -> tuple[Floats, Floats]:
    """Equal-tailed quantiles of each column.

    At the ranks q(B + 1) a further draw falls outside with probability 1 - level, whatever B is.
    """
    lower, upper = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    return lower, upper
