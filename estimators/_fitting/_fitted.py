"""What follows from the estimates of a batch of series. A single fit is a batch of one."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.columns import INFORMATION_CRITERIA
from ..._series import GAP
from ...models._structure import Supply
from .._inference._uncertainty import Uncertainty
from ._batch import Batch
from ._estimates import Estimates


class Fitted:
    """Rows that were all fitted successfully, with the estimator that fitted them."""

    def __init__(self, estimator: Any, batch: Batch, estimates: Estimates) -> None:
        self.estimator = estimator
        self.batch, self.estimates = batch, estimates
        self.names = batch.structure.space.names
        self.on_boundary: Flags = batch.structure.space.on_boundary(estimates.theta)
        if estimates.raw is not None:
            self.on_boundary |= batch.structure.space.on_boundary(estimates.raw)
        self._uncertainties: dict[str, Uncertainty] = {}

    def take(self, rows: Integers | slice) -> "Fitted":
        return Fitted(self.estimator, self.batch.take(rows), self.estimates._take(rows))

    @property
    def n_obs(self) -> Integers:
        return (self.batch.counts != GAP).sum(axis=1)

    @property
    def n_used(self) -> Integers:
        structure = self.batch.structure
        if structure.supplies(Supply.LIKELIHOOD):
            return structure.n_explained(self.batch.counts, self.batch.covariates)
        return self.n_obs - structure.n_conditioning

    @cached_property
    def loglik(self) -> Floats:
        parts = []
        for chunk in self.batch._chunks():
            structure, counts, covariates = self.batch.take(chunk)
            likelihood = structure.likelihood(counts, covariates)
            parts.append(likelihood.loglik(self.estimates.theta[chunk], np.arange(len(counts))))
        return np.concatenate(parts)

    def loglik_terms(self) -> Floats:
        parts = []
        for chunk in self.batch._chunks():
            structure, counts, covariates = self.batch.take(chunk)
            parts.append(structure.loglik_terms(self.estimates.theta[chunk], counts, covariates))
        return np.concatenate(parts)

    def information_criteria(self, adjusted: bool) -> dict[str, Floats]:
        n, k = self.n_obs, self.batch.structure.space.n_free
        deviance = -2 * self.loglik * (n / self.n_used if adjusted else 1)
        penalties = (2, np.log(n), np.log(n) + 1, 2 * np.log(np.log(n)))
        return {
            name: deviance + k * each
            for name, each in zip(INFORMATION_CRITERIA, penalties, strict=True)
        }

    def refit(self, counts: Integers, covariates: Floats | None) -> Floats:
        """The same estimator's estimates for other series; NaN rows unless they converge."""
        found = Batch(self.batch.structure, counts, covariates)._refit(self.estimator)
        return np.where(found.converged[:, None], found.reported, np.nan)

    def interval(self, uncertainty: Uncertainty, level: float) -> tuple[Floats, Floats]:
        lower, upper = uncertainty.interval(self.estimates.reported, level)
        space = self.batch.structure.space
        low = np.array([parameter.lower for parameter in space.parameters])
        high = np.array([parameter.upper for parameter in space.parameters])
        high[space.simplex] = 1.0
        return np.clip(lower, low, high), np.clip(upper, low, high)
