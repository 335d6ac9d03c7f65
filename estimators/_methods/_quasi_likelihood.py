"""Quasi-maximum likelihood."""

import numpy as np
from scipy.special import xlogy

from ..._common.arrays import Floats, Integers
from ..._common.checks import check_choice
from ...models import Model, Supply
from .._base import CountEstimator
from .._fitting._batch import Batch
from .._fitting._criterion import Criterion
from .._fitting._estimates import Estimates
from .._fitting._quasi_scores import Loss, OneStepCriteria, once_for_each_series

_POISSON = 1e-12  # an inverse size at which the negative binomial law is the Poisson


class QML(CountEstimator):
    """Quasi-maximum likelihood, which needs only the one-step means and variances.

    Parameters
    ----------
    model : Model, optional
        ``INAR(1)`` by default.
    family : {"gaussian", "poisson", "negbin"}
        The law whose likelihood is maximised in place of the model's. "gaussian" takes the model's
        mean m and variance, so it comes close to CML, and needs both to be right. "poisson" and
        "negbin" need only the mean to be right. They weigh a count as if its variance were m, or
        ``m + phi * m**2`` with phi from the residuals of a first Poisson fit. A law's second
        parameter then makes the squared Pearson residuals average 1.

    Attributes
    ----------
    params_, process_, loglik_, aic_, bic_, converged_
        See `CountEstimator`. The log-likelihood is the model's own.

    Examples
    --------
    >>> from countfit.datasets import load_discoveries
    >>> QML().fit(load_discoveries()).params_.round(3).to_dict()
    {'alpha1': 0.271, 'lam': 2.428}
    """

    command_name = "qml"
    look = 4
    needs = (Supply.CONDITIONAL_MOMENTS,)
    takes_covariates = True
    se_method = "sandwich"
    _misses_sparse_dispersion = True

    def __init__(self, model: Model | None = None, family: str = "gaussian") -> None:
        self.model = model
        self.family = family

    def resolve_settings(self, batch: Batch) -> None:
        check_choice(self.family, "family", ("gaussian", "poisson", "negbin"))

    def estimate_batch(self, batch: Batch) -> Estimates:
        criteria = OneStepCriteria(batch)
        if self.family == "gaussian":
            return criteria.gaussian()
        return criteria.two_steps(_deviance(self._inverse_sizes(batch)))

    def estimating_equations(self, batch: Batch, theta: Floats) -> Floats:
        criteria = OneStepCriteria(batch, pool=False)
        if self.family == "gaussian":
            return criteria.gaussian_equations(theta)
        loss = _deviance(once_for_each_series(batch, self._inverse_sizes))
        return criteria.two_step_equations(loss, theta)

    def profile_criterion(self, batch: Batch, theta: Floats) -> Criterion:
        criteria = OneStepCriteria(batch, pool=False)
        if self.family == "gaussian":
            return criteria.gaussian_criterion(theta)
        return criteria.two_step_criterion(_deviance(self._inverse_sizes(batch)), theta)

    def _inverse_sizes(self, batch: Batch) -> Floats:
        poisson = np.full(len(batch.counts), _POISSON)
        if self.family == "poisson":
            return poisson
        criteria = OneStepCriteria(batch)
        mean, _ = criteria.moments(criteria.mean_only(_deviance(poisson)).theta, criteria.rows)
        excess = criteria.number * (criteria.squared_errors(mean, criteria.rows) - mean)
        return np.fmax(excess.sum(axis=1) / (criteria.number * mean**2).sum(axis=1), _POISSON)


def _deviance(inverse_sizes: Floats) -> Loss:
    """Half the negative binomial deviance, which keeps its precision at large counts."""

    def loss(counts: Floats, mean: Floats, rows: Integers) -> tuple[Floats, Floats]:
        phi = inverse_sizes[rows, None]
        pull = (counts + 1 / phi) * np.log1p(phi * (counts - mean) / (1 + phi * mean))
        return xlogy(counts, counts / mean) - pull, mean * (1 + phi * mean)

    return loss
