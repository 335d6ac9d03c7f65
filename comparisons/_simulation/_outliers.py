"""Contamination of simulated series."""

from dataclasses import dataclass

import numpy as np

from ..._common.arrays import Integers
from ..._common.checks import check_integer, check_level
from ..._common.limits import MAX_COUNT


@dataclass(frozen=True)
class AdditiveOutliers:
    """Outliers for :func:`monte_carlo`: a fixed amount added to counts at random times.

    They are errors of recording, so later counts do not depend on them. Estimates are judged
    against the clean process, and forecasts against clean counts.

    Parameters
    ----------
    share : float
        The share of each series that is hit, rounded to a whole number of counts, at least one.
    size : int
        The amount added to each of those counts.

    Examples
    --------
    >>> from countfit.comparisons import monte_carlo
    >>> from countfit.estimators import CML
    >>> from countfit.models import INAR
    >>> truth, outliers = INAR(1).process(alpha1=0.5, lam=2.0), AdditiveOutliers(0.03, 15)
    >>> study = monte_carlo(truth, CML(), 300, 25, random_state=0, outliers=outliers)
    >>> bool(study.table.set_index("parameter").loc["lam", "bias"] > 0.5)
    True
    """

    share: float
    size: int

    def __post_init__(self) -> None:
        # Plain numbers, so that a checkpoint treats Python's 15 and NumPy's 15 as equal.
        object.__setattr__(self, "share", check_level(self.share, "share"))
        object.__setattr__(self, "size", check_integer(self.size, "size", 1, MAX_COUNT))


def contaminated(
    counts: Integers, outliers: AdditiveOutliers, rng: np.random.Generator
) -> Integers:
    """The rows with their outliers. The first rows do not depend on how many follow."""
    n_hit = max(int(outliers.share * counts.shape[1] + 0.5), 1)
    times = rng.random(counts.shape).argsort(axis=1)[:, :n_hit]
    counts = counts.copy()
    counts[np.arange(len(counts))[:, None], times] += outliers.size
    return counts
