"""The parameters under which a model suits a series best, whichever estimator has fitted it."""

import numpy as np

from ..._common.arrays import Floats, Integers
from ...models import Supply
from .._contract import Contract
from .._fitting._batch import Batch
from .._fitting._fitted import Fitted
from .._fitting._quasi_scores import OneStepCriteria

_LARGEST_HIDDEN = 50  # past this count, a search over sums of hidden arrivals can take minutes


def likelihood_maximum(batch: Batch, fitted: Fitted) -> Floats | None:
    """None if the model has no likelihood, or its maximum is out of quick reach.

    `fitted` is any fit of the batch's one series; a fit by CML spares the search.
    """
    cml = Contract.by_command_name()["cml"]  # importing it would be circular
    hidden = batch.supplies(Supply.PREDICTION) and not batch.supplies(Supply.CONDITIONAL_MOMENTS)
    if not batch.supplies(Supply.LIKELIHOOD) or (hidden and batch.counts.max() > _LARGEST_HIDDEN):
        return None
    is_maximum = type(fitted.estimator) is cml and batch.structure is fitted.batch.structure
    found = fitted.estimates if is_maximum else batch.fit(cml(fitted.estimator.model))
    return None if found.errors else found.theta[0]


def best_standardised_errors(batch: Batch) -> Floats | None:
    """One-step errors over their standard deviations, where their normal likelihood is highest.

    They are NaN at the counts that the model does not predict.
    """
    if not batch.supplies(Supply.PREDICTION):
        return None
    predicted = _Predicted(*batch)
    with np.errstate(all="ignore"):
        found = OneStepCriteria(predicted, pool=False).gaussian()
        if found.errors:
            return None
        mean, variance = predicted.conditional_moments(found.theta)
        return ((batch.values - mean) / np.sqrt(variance))[0]


class _Predicted(Batch):
    """Its one-step moments are those of the best linear predictor, where it has no exact ones."""

    def conditional_moments(
        self, theta: Floats, rows: Integers | slice = slice(None)
    ) -> tuple[Floats, Floats]:
        return self.structure.prediction(theta, self.counts[rows], self.covariates)
