"""Posterior densities."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._common.arrays import Floats
from ...models import Parameter
from .._fitting._batch import Batch
from ._maximum_likelihood import CML


class Posterior:
    """The log density of one series' parameters, with scale parameters taken in logs.

    Probabilities are independent exponential weights over their sum: the flat Dirichlet law.
    """

    def __init__(self, batch: Batch, prior: Mapping[str, Any]) -> None:
        self.batch, self.loglik = batch, batch.likelihood()
        self.shares = np.array([p.role == "probability" for p in batch.parameters])
        self.logged = self.shares | [p.scale != "linear" for p in batch.parameters]
        laws = (prior.get(p.name) or _default_law(p) for p in batch.parameters)
        self.priors = {i: law for i, law in enumerate(laws) if law is not None}
        self.default_prior = batch.default_prior(prior)

    def theta(self, points: Floats) -> Floats:
        theta = np.where(self.logged, np.exp(points), points)
        theta[:, self.shares] /= theta[:, self.shares].sum(axis=1, keepdims=True)
        return theta

    def __call__(self, points: Floats) -> Floats:
        theta, weights = self.theta(points), points[:, self.shares]
        density = self.loglik(theta) + (weights - np.exp(weights)).sum(axis=1)
        for i, law in self.priors.items():
            density += law.logpdf(theta[:, i]) + self.logged[i] * points[:, i]
        density += self.default_prior(theta)
        return np.where(density < np.inf, density, -np.inf)

    def rough_moments(self, peak: Floats) -> tuple[Floats, Floats]:
        """A normal law near the posterior: the likelihood's, narrowed by each prior's."""
        centre, stretch = np.where(self.logged, np.log(peak), peak), np.where(self.logged, peak, 1)
        covariance = CML().hessian_covariance(self.batch, peak[None])[0] / np.outer(
            stretch, stretch
        )
        # At a boundary the curvature can say nothing, or allow far more than the range.
        spans = np.where(self.logged, 2, [p.upper - p.lower for p in self.batch.parameters])
        vague = self.shares | ~((covariance.diagonal() > 0) & (covariance.diagonal() < spans**2))
        covariance[vague], covariance[:, vague] = 0, 0
        covariance[vague, vague] = np.where(spans < np.inf, spans / 3, 0.1 + abs(peak))[vague] ** 2
        centre[self.shares] = np.log(self.shares.sum() * (peak[self.shares] + 0.01))
        if not np.linalg.eigvalsh(np.nan_to_num(covariance))[0] > 0 or np.isnan(covariance).any():
            covariance = np.diag(covariance.diagonal())
        for i, law in self.priors.items():
            quartiles = law.ppf([0.25, 0.5, 0.75])
            low, middle, high = np.log(quartiles.clip(1e-8)) if self.logged[i] else quartiles
            gain = covariance[i] / (covariance[i, i] + (high - low) ** 2 + 1e-12)
            centre = centre + gain * (middle - centre[i])
            covariance = covariance - np.outer(gain, covariance[i])
            value = np.exp(centre[i]) if self.logged[i] else centre[i]
            if vague[i] or not law.logpdf(value) > -np.inf:
                centre = centre + covariance[i] / covariance[i, i] * (middle - centre[i])
        return centre, covariance


def _default_law(parameter: Parameter) -> Any:
    if parameter.scale != "reciprocal":
        return None
    from scipy.stats import lognorm

    return lognorm(2, scale=10)
