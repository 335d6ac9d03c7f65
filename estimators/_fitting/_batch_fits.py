"""Fitting many series of one length at once, for simulation studies and bootstraps."""

from typing import Any

import numpy as np

from ..._common.arrays import Integers
from ..._common.wrappers import can_batch
from ._batch_fit import BatchFit
from ._looped_fit import LoopedFit
from ._vectorised_fit import VectorisedFit


def fit_batch(estimator: Any, counts: Integers, X: Any = None) -> BatchFit:
    """Fit many series at once. A series that cannot be fitted is recorded; nothing warns.

    Parameters
    ----------
    estimator : estimator
        A `CountEstimator` fits them together; any other is cloned for each.
    counts : ndarray of int, shape (series, time)
        As `Process.simulate` draws them; -1 marks a gap. They are not checked.
    X : array or DataFrame, optional
        Covariates, the same for every series.

    Returns
    -------
    BatchFit
        With a row for each series.
    """
    counts = np.require(counts, np.int64, ["C", "W"])
    if can_batch(estimator):
        return VectorisedFit(estimator, counts, X)
    return LoopedFit(estimator, counts, X)
