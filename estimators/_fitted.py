"""What follows from the estimates of a batch of series. A single fit is a batch of one."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.arrays import Flags, Floats, Integers
from .._common.checks import check_choice
from .._common.series import GAP
from ..models._structure import Supply
from ._estimates import Estimates, Task, check_covariates, estimate_all
from ._resampling import Bootstrap, Subsampling
from ._uncertainty import Uncertainty

if TYPE_CHECKING:
    from ._base import CountEstimator

Method = str | Subsampling | Bootstrap
METHODS = ("auto", "hessian", "sandwich", "subsampling", "bootstrap")
CRITERIA = ("aic", "bic", "caic", "hqic")


class Fitted:
    """Rows that were all fitted successfully, with the estimator that fitted them."""

    def __init__(self, estimator: "CountEstimator", task: Task, estimates: Estimates) -> None:
        self.estimator: Any = estimator
        self.task, self.estimates = task, estimates
        self.names = task.structure.space.names
        self.on_boundary: Flags = task.structure.space.on_boundary(estimates.theta)
        if estimates.raw is not None:
            self.on_boundary |= task.structure.space.on_boundary(estimates.raw)
        self._uncertainties: dict[str, Uncertainty] = {}

    def take(self, rows: slice) -> "Fitted":
        found = self.estimates
        estimates = Estimates(found.theta[rows], found.converged[rows], found.reported[rows])
        return Fitted(self.estimator, self.task.take(rows), estimates)

    @property
    def n_obs(self) -> Integers:
        return (self.task.counts != GAP).sum(axis=1)

    @property
    def n_used(self) -> Integers:
        structure = self.task.structure
        if structure.supplies(Supply.LIKELIHOOD):
            return structure.n_explained(self.task.counts, self.task.covariates)
        return self.n_obs - structure.n_conditioning

    @cached_property
    def loglik(self) -> Floats:
        parts = []
        for chunk in self.task.chunks():
            structure, counts, covariates = self.task.take(chunk)
            likelihood = structure.likelihood(counts, covariates)
            parts.append(likelihood.loglik(self.estimates.theta[chunk], np.arange(len(counts))))
        return np.concatenate(parts)

    def information_criteria(self, adjusted: bool) -> dict[str, Floats]:
        n, k = self.n_obs, self.task.structure.space.n_free
        deviance = -2 * self.loglik * (n / self.n_used if adjusted else 1)
        penalties = (2, np.log(n), np.log(n) + 1, 2 * np.log(np.log(n)))
        return {name: deviance + k * each for name, each in zip(CRITERIA, penalties, strict=True)}

    def refit(self, counts: Integers, covariates: Floats | None) -> Floats:
        """The same estimator's estimates for other series; NaN rows unless they converge."""
        if covariates is not None:
            observed = (counts != GAP).any(axis=0)
            try:
                check_covariates(covariates, self.task.structure.covariate_names, observed)
            except ValueError:
                # A dummy can be constant within a block; its coefficient would stay at its start.
                return np.full((len(counts), len(self.names)), np.nan)
        task = Task(self.task.structure, counts, covariates)
        found = estimate_all(self.estimator._estimate_batch, task)
        return np.where(found.converged[:, None], found.reported, np.nan)

    def uncertainty(self, method: Method) -> Uncertainty:
        if isinstance(method, Subsampling | Bootstrap):
            return method._assess(self)
        if check_choice(method, "method", METHODS) == "auto":
            method = str(self.estimator._default_method)
        # Kept, so that standard errors and intervals asked for in turn rest on the same draws.
        if method not in self._uncertainties:
            self._uncertainties[method] = self._assess(method)
        return self._uncertainties[method]

    def interval(self, uncertainty: Uncertainty, level: float) -> tuple[Floats, Floats]:
        lower, upper = uncertainty.interval(self.estimates.reported, level)
        space = self.task.structure.space
        low = np.array([parameter.lower for parameter in space.parameters])
        high = np.array([parameter.upper for parameter in space.parameters])
        high[space.simplex] = 1.0
        return np.clip(lower, low, high), np.clip(upper, low, high)

    def _assess(self, method: str) -> Uncertainty:
        if method == "subsampling":
            return Subsampling()._assess(self)
        if method == "bootstrap":
            seed = getattr(self.estimator, "random_state", None)
            return Bootstrap(random_state=seed)._assess(self)
        formula = self.estimator._hessian if method == "hessian" else self.estimator._sandwich
        theta = self.estimates.theta
        with np.errstate(all="ignore"):
            if len(theta) == 1:
                return Uncertainty(method, formula(self.task, theta), self.names)
            parts = [formula(self.task.take(chunk), theta[chunk]) for chunk in self.task.chunks()]
        return Uncertainty(method, np.concatenate(parts), self.names)
