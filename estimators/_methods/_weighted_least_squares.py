"""Weighted conditional least squares."""

import numpy as np

from ..._common.arrays import Floats
from ...models import Model, Supply
from .._base import CountEstimator
from .._fitting._batch import Batch
from .._fitting._criterion import Criterion
from .._fitting._estimates import Estimates
from .._fitting._quasi_scores import Loss, OneStepCriteria, once_for_each_series
from ._least_squares import CLS

# No variance counts for less than this share of the average. A first step at a boundary can put
# some near zero, and those few counts would then decide everything.
_LEAST_SHARE = 0.01


class WLS(CountEstimator):
    """Least squares, with each squared one-step error divided by its conditional variance.

    The variances come from a first fit by `CLS`. Like CLS it needs only the mean to be right, and
    it gains where the variances differ much. A law's second parameter then makes the squared
    Pearson residuals average 1.

    Parameters
    ----------
    model : Model, optional
        ``INAR(1)`` by default.

    Attributes
    ----------
    params_, process_, loglik_, aic_, bic_, converged_
        See `CountEstimator`.

    Examples
    --------
    >>> from countfit.datasets import load_discoveries
    >>> WLS().fit(load_discoveries()).params_.round(3).to_dict()
    {'alpha1': 0.288, 'lam': 2.179}
    """

    command_name = "wls"
    look = 5
    needs = (Supply.CONDITIONAL_MOMENTS,)
    takes_covariates = True
    se_method = "sandwich"
    _misses_sparse_dispersion = True

    def __init__(self, model: Model | None = None) -> None:
        self.model = model

    def estimate_batch(self, batch: Batch) -> Estimates:
        first, criteria = batch.fit(CLS()), OneStepCriteria(batch)
        pilot = np.where(np.isnan(first.theta), criteria.start, first.theta)
        second = criteria.two_steps(_weighted(criteria, pilot), pilot)
        second.errors |= first.errors
        return second

    def estimating_equations(self, batch: Batch, theta: Floats) -> Floats:
        criteria = OneStepCriteria(batch, pool=False)
        pilot = once_for_each_series(batch, lambda series: series.fit(CLS()).theta)
        return criteria.two_step_equations(_weighted(criteria, pilot), theta)

    def profile_criterion(self, batch: Batch, theta: Floats) -> Criterion:
        criteria = OneStepCriteria(batch, pool=False)
        return criteria.two_step_criterion(_weighted(criteria, batch.fit(CLS()).theta), theta)


def _weighted(criteria: OneStepCriteria, pilot: Floats) -> Loss:
    variance = criteria.moments(pilot, criteria.rows)[1]
    average = (criteria.number * variance).sum(axis=1) / criteria.n_used
    variance = np.maximum(variance, _LEAST_SHARE * average[:, None])
    return lambda counts, mean, rows: ((counts - mean) ** 2 / variance[rows] / 2, variance[rows])
