"""The minimum density power divergence estimator."""

from numbers import Real

import numpy as np

from ..._common.arrays import Floats, Integers
from ...models import LimitError, Model, Supply
from .._base import CountEstimator
from .._fitting._batch import Batch
from .._fitting._criterion import Criterion
from .._fitting._estimates import Estimates
from ._divergence_kernels import (
    has_negative_binomial_steps,
    negative_binomial_divergence,
    tabulated_divergence,
)

_CELLS_AT_ONCE = 300_000  # probabilities, so that they stay in cache
_MOST_CELLS = 50_000_000  # for one series and its numerical derivatives


class MDPDE(CountEstimator):
    """Minimum density power divergence: likelihood that gives improbable counts little weight.

    With tuning a and one-step probabilities f, it minimises the sum over t of
    ``sum(f(k) ** (1 + a) for all k) - (1 + 1 / a) * f(y[t]) ** a``.

    Parameters
    ----------
    model : Model, optional
        ``INAR(1)`` by default.
    tuning : float
        Above 0, and at most 1. Near 0 it is CML; more buys resistance to outliers with precision.

    Attributes
    ----------
    params_, process_, loglik_, aic_, bic_, converged_
        See `CountEstimator`.

    Examples
    --------
    >>> from countfit.datasets import load_discoveries
    >>> MDPDE().fit(load_discoveries()).params_.round(3).to_dict()
    {'alpha1': 0.151, 'lam': 2.45}
    """

    command_name = "mdpde"
    look = 7
    needs = (Supply.PROBABILITIES,)
    takes_covariates = True
    se_method = "sandwich"

    def __init__(self, model: Model | None = None, tuning: float = 0.25) -> None:
        self.model = model
        self.tuning = tuning

    def resolve_settings(self, batch: Batch) -> None:
        if not (isinstance(self.tuning, Real) and 0 < float(self.tuning) <= 1):
            raise ValueError(f"tuning must be above 0 and at most 1, got {self.tuning!r}.")

    def estimate_batch(self, batch: Batch) -> Estimates:
        divergence = _Divergence(batch, self.tuning)
        too_few = divergence.used.sum(axis=1) <= len(batch.parameters)
        reason = "y is too short: too few counts have all their lags."
        return batch.minimize(divergence).reject(too_few, reason)

    def estimating_equations(self, batch: Batch, theta: Floats) -> Floats:
        return _Divergence(batch, self.tuning).terms(theta, np.arange(len(theta)))[1]

    def profile_criterion(self, batch: Batch, theta: Floats) -> Criterion:
        divergence = _Divergence(batch, self.tuning)
        return Criterion(divergence, divergence.terms(theta, np.arange(len(theta)))[1])


class _Divergence:
    def __init__(self, batch: Batch, tuning: float) -> None:
        self.batch, self.tuning, self.counts = batch, float(tuning), np.maximum(batch.counts, 0)
        self.pasts, self.places = batch.distinct_pasts()
        # Probabilities beyond these sizes add nothing to a sum of their powers.
        low, high = np.quantile(self.counts, [0.05, 0.95], axis=1)
        self.sizes = (self.counts.max(axis=1) + 1.5 * (high - low) + 8).astype(int)
        self.cells = self.pasts.counts.shape[1] * (2 * len(batch.parameters) + 1)
        if self.cells * self.sizes.max() > _MOST_CELLS:
            raise LimitError(
                f"MDPDE would need {self.cells * self.sizes.max():,} probabilities at each step of "
                f"its search, past the limit of {_MOST_CELLS:,}. Use a shorter series, or CML."
            )
        known = ~np.isnan(self.pasts.probabilities(batch.start(), 1)[:, :, 0])
        self.used = np.take_along_axis(known, self.places, axis=1) & (batch.counts >= 0)

    def __call__(self, theta: Floats, rows: Integers) -> tuple[Floats, Floats, Floats]:
        losses, scores, curvature = self.terms(theta, rows)
        return losses.sum(axis=1), scores.sum(axis=1), curvature

    def terms(self, theta: Floats, rows: Integers) -> tuple[Floats, Floats, Floats]:
        """Each time's share of the criterion, its derivatives, and the expected Hessian."""
        if has_negative_binomial_steps(self.batch):
            own = self.counts[rows], self.used[rows], self.sizes[rows], self.tuning
            return negative_binomial_divergence(*self.batch.conditional_slopes(theta, rows), *own)
        step = max(_CELLS_AT_ONCE // (self.cells * self.sizes.max()), 1)
        parts = [
            self._from_tables(theta[i : i + step], rows[i : i + step])
            for i in range(0, len(rows), step)
        ]
        losses, scores, curvature = map(np.concatenate, zip(*parts, strict=True))
        return losses, scores, curvature

    def _from_tables(self, theta: Floats, rows: Integers) -> tuple[Floats, Floats, Floats]:
        size, (n, k) = int(self.sizes[rows].max()), theta.shape
        table, slopes = self.batch.differentiate(
            lambda points, rows: self.pasts.probabilities(points, size, rows), theta, rows
        )
        return tabulated_divergence(
            table.reshape(n, -1, size),
            slopes.transpose(0, 2, 1).reshape(n, k, -1, size),
            *(self.places[rows], self.counts[rows], self.used[rows], self.sizes[rows], self.tuning),
        )
