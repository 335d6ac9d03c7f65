"""Bias correction around any estimator."""

import numpy as np

from ..._common.arrays import Floats
from ..._common.checks import check_choice, check_integer
from ..._common.seeding import Seed, as_generator
from ...models import Model, Supply, UnsupportedError
from .._base import CountEstimator
from .._fitting._batch import Batch
from .._fitting._estimates import Estimates

_COUNTS_AT_ONCE = 500_000


class BiasCorrected(CountEstimator):
    """Another estimator's estimates, less an estimate of their bias.

    A correction is shortened where it would leave the process without a stationary law. Standard
    errors are the inner estimator's sandwich, since a correction changes them only by a share of
    order 1/T. That fails for the jackknife with covariates, which a trend makes twice as noisy, so
    there they come from a bootstrap of the whole correction. Profile intervals rest on no estimate,
    so they are the inner estimator's.

    Parameters
    ----------
    estimator : CountEstimator
        It holds the model.
    method : {"bootstrap", "jackknife"}
        "bootstrap" takes the bias from refits on series simulated from the fit. "jackknife" takes
        it as the average estimate on the two halves of the series, less that on the whole. It draws
        nothing and does not rely on the model's law, but adds more noise.
    random_state : int, SeedSequence or Generator, optional
        Seeds the draws.
    n_boot : int
        The number of simulated series.

    Attributes
    ----------
    params_, process_, loglik_, aic_, bic_, converged_
        See `CountEstimator`.

    Examples
    --------
    >>> from countfit.datasets import load_discoveries
    >>> from countfit.estimators import CLS
    >>> BiasCorrected(CLS(), "jackknife").fit(load_discoveries()).params_.round(3).to_dict()
    {'alpha1': 0.276, 'lam': 2.193}
    """

    command_name = "bias_corrected"
    look = 8
    model = None
    _shares_profile = True

    def __init__(
        self,
        estimator: CountEstimator,
        method: str = "bootstrap",
        random_state: Seed = None,
        n_boot: int = 200,
    ) -> None:
        self.estimator = estimator
        self.method = method
        self.random_state = random_state
        self.n_boot = n_boot

    @property
    def effective_model(self) -> Model:
        """The inner estimator's model."""
        if not isinstance(self.estimator, CountEstimator):
            raise TypeError(f"estimator must be one such as CLS(INAR(1)), got {self.estimator!r}.")
        return self.estimator.effective_model

    @property
    def needs(self) -> tuple[Supply, ...]:  # pyright: ignore[reportIncompatibleVariableOverride]
        """What the inner estimator needs."""
        return self.estimator.needs

    @property
    def takes_covariates(self) -> bool:  # pyright: ignore[reportIncompatibleVariableOverride]
        """Whether the inner estimator does."""
        return self.estimator.takes_covariates

    @property
    def is_random(self) -> bool:
        """Whether it bootstraps, or the inner estimator is random."""
        return self.method == "bootstrap" or self.estimator.is_random

    def resolve_settings(self, batch: Batch) -> None:
        check_choice(self.method, "method", ("bootstrap", "jackknife"))
        check_integer(self.n_boot, "n_boot", 2, 1_000_000)
        if self.method == "bootstrap" and not self.effective_model.discrete:
            raise UnsupportedError(
                f"{self.effective_model.label} does not simulate counts, so it cannot be "
                'bootstrapped. Use method="jackknife".'
            )
        self.estimator = inner = self.estimator.resolved_for(batch)
        # Halves whose covariates differ add noise of the same order as the estimate's own.
        noisy = self.method == "jackknife" and batch.covariates is not None
        if inner.se_method in ("hessian", "profile", "sandwich", "subsampling") and not noisy:
            self.se_method, self.sandwich_from = "sandwich", inner
        self.shortest_block = inner.shortest_block * (1 + (self.method == "jackknife"))

    def estimate_batch(self, batch: Batch) -> Estimates:
        first = batch.fit(self.estimator)
        fitted = np.flatnonzero(~np.isnan(first.theta[:, 0]))
        bias = np.full(first.theta.shape, np.nan)
        if len(fitted):
            measure = self._bootstrap if self.method == "bootstrap" else self._jackknife
            bias[fitted] = measure(batch.take(fitted), first.theta[fitted], first.reported[fitted])
        estimates = Estimates(_corrected(batch, first, bias), first.converged)
        what = "Most simulated series" if self.method == "bootstrap" else "A half of y"
        estimates.reject(
            np.isnan(bias[:, 0]), f"{what} could not be fitted, so the bias is unknown."
        )
        estimates.errors |= first.errors
        return estimates

    def _bootstrap(self, batch: Batch, theta: Floats, reported: Floats) -> Floats:
        rng, means = as_generator(self.random_state), []
        step = max(_COUNTS_AT_ONCE // (self.n_boot * batch.counts.shape[1]), 1)
        for rows in (slice(first, first + step) for first in range(0, len(theta), step)):
            refits = self._refit(batch.take(rows).simulate(theta[rows], self.n_boot, rng))
            refits = refits.reshape(-1, self.n_boot, theta.shape[1])
            n_fitted = (~np.isnan(refits)).sum(axis=1)
            enough = np.where(2 * n_fitted >= self.n_boot, n_fitted, np.nan)
            means.append(np.nansum(refits, axis=1) / enough)
        return np.vstack(means) - _flipped(batch, theta)

    def _jackknife(self, batch: Batch, theta: Floats, reported: Floats) -> Floats:
        seen, halves = (batch.counts >= 0).cumsum(axis=1), np.empty(theta.shape)
        middles = (2 * seen <= seen[:, -1:]).sum(axis=1)
        middles -= middles % batch.period
        for middle in np.unique(middles):
            rows = np.flatnonzero(middles == middle)
            parts = (batch.take(rows, times) for times in (slice(middle), slice(middle, None)))
            halves[rows] = sum(map(self._refit, parts)) / 2
        return halves - _flipped(batch, reported)

    def _refit(self, batch: Batch) -> Floats:
        found = batch.fit(self.estimator)
        return np.where(found.converged[:, None], _flipped(batch, found.reported), np.nan)


def _flipped(batch: Batch, theta: Floats) -> Floats:
    """Replace each size by its reciprocal, or back: an estimated size can be infinite."""
    return np.where([p.scale == "reciprocal" for p in batch.parameters], 1 / theta, theta)


def _corrected(batch: Batch, first: Estimates, bias: Floats) -> Floats:
    """Apply the correction, cut at closed bounds and shortened in tenths until admissible."""
    parameters, result, start = (
        batch.parameters,
        first.theta.copy(),
        _flipped(batch, first.reported),
    )
    lower = [p.lower if p.closed in ("left", "both") else -np.inf for p in parameters]
    upper = [p.upper if p.closed in ("right", "both") else np.inf for p in parameters]
    inverse = np.array([p.scale == "reciprocal" for p in parameters])
    shares = np.array([p.role == "probability" for p in parameters])
    for length in np.linspace(0.1, 1, 10):
        moved = start - length * bias
        theta = np.clip(_flipped(batch, np.where(inverse, moved.clip(1e-12), moved)), lower, upper)
        theta[:, inverse] = batch.project(theta)[:, inverse]
        theta[:, shares] /= theta[:, shares].sum(axis=1, keepdims=True)
        np.copyto(result, theta, where=batch.admits(theta)[:, None])
    return result
