"""A second fit, for the series on which a model's automatic setting turns out badly."""

from typing import Any

import numpy as np

from ..._common.arrays import Integers
from ._estimates import screen
from ._fitted import Fitted


def with_fallback(estimator: Any, fitted: Fitted) -> list[tuple[Integers, Fitted]]:
    """The successful fits in groups, with the rows of each.

    A series whose first fit failed gets the second too. Where the second fails, the first stays.
    """
    (structure, counts, _), theta = fitted.batch, fitted.estimates.theta
    usable = rows = np.arange(len(counts))
    theta_usable = theta
    if failed := list(fitted.estimates.errors):
        theta = theta.copy()
        theta[failed] = np.nan
        usable = np.delete(rows, list(screen(*fitted.batch)))
        theta_usable, counts = theta[usable], counts[usable]
    advice = structure.fallback(theta_usable, counts)
    if advice is None and not failed:
        return [(rows, fitted)]
    groups, kept = [], np.delete(rows, failed)
    if advice is not None:
        doubtful = usable[advice[0]]
        batch = fitted.batch.take(doubtful)._replace(structure=advice[1])
        prepared = estimator.resolved_for(batch)
        estimates = batch._estimate_all(prepared)
        better = batch.structure.improves_on(estimates.theta, theta[doubtful], batch.counts)
        good = np.flatnonzero(better & ~np.isnan(estimates.theta[:, 0]))
        groups.append((doubtful[good], Fitted(prepared, batch, estimates).take(good)))
        kept = np.setdiff1d(kept, doubtful[good])
    return [group for group in [(kept, fitted.take(kept)), *groups] if len(group[0])]
