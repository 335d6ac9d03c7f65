"""A second fit, for the series on which a model's automatic setting turns out badly."""

from typing import Any

import numpy as np

from .._common.arrays import Integers
from ._fitted import Fitted


def with_fallback(estimator: Any, fitted: Fitted) -> list[tuple[Integers, Fitted]]:
    """The fits in groups, with the rows of each. Where a second fit fails, the first stays."""
    rows = np.arange(len(fitted.batch.counts))
    advice = fitted.batch.structure.fallback(fitted.estimates.theta, fitted.batch.counts)
    if advice is None:
        return [(rows, fitted)]
    doubtful = rows[advice[0]]
    batch = fitted.batch.take(doubtful)._replace(structure=advice[1])
    prepared = estimator.resolved_for(batch)
    estimates = batch._estimate_all(prepared)
    earlier = fitted.estimates.theta[doubtful]
    better = batch.structure.improves_on(estimates.theta, earlier, batch.counts)
    good = np.flatnonzero(better & ~np.isnan(estimates.theta[:, 0]))
    kept = np.delete(rows, doubtful[good])
    groups = [(kept, fitted.take(kept))] if len(kept) else []
    if len(good):
        groups.append((doubtful[good], Fitted(prepared, batch, estimates).take(good)))
    return groups
