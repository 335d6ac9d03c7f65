"""Posterior densities, in coordinates in which they are nearly normal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._common.arrays import Floats
from ..models import Parameter
from ._batch import Batch
from ._maximum_likelihood import CML


def posterior_of(batch: Batch, prior: Mapping[str, Any]) -> "_Posterior":
    intercepts = {p.name for p in batch.parameters if p.role == "intercept"}
    by_level = batch.structure.feeds_back_means and not intercepts & set(prior)
    return (_LevelPosterior if by_level else _Posterior)(batch, prior)


class _Posterior:
    """The log density of one series' parameters, with scale parameters taken in logs.

    Probabilities are independent exponential weights over their sum: the flat Dirichlet law.
    """

    def __init__(self, batch: Batch, prior: Mapping[str, Any]) -> None:
        self.batch, self.loglik = batch, batch.likelihood()
        self.shares = np.array([p.role == "probability" for p in batch.parameters])
        self.logged = self.shares | [p.scale != "linear" for p in batch.parameters]
        laws = (prior.get(p.name) or _default_prior(p) for p in batch.parameters)
        self.priors = {i: law for i, law in enumerate(laws) if law is not None}

    def theta(self, points: Floats) -> Floats:
        theta = np.where(self.logged, np.exp(points), points)
        theta[:, self.shares] /= theta[:, self.shares].sum(axis=1, keepdims=True)
        return theta

    def __call__(self, points: Floats) -> Floats:
        theta, weights = self.theta(points), points[:, self.shares]
        density = self.loglik(theta) + (weights - np.exp(weights)).sum(axis=1)
        for i, law in self.priors.items():
            density += law.logpdf(theta[:, i]) + self.logged[i] * points[:, i]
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


class _LevelPosterior(_Posterior):
    """For a mean that feeds back, whose long-run level is the intercept over a slack.

    The slack is 1 less the alphas and betas. A prior that is flat in the intercept gives a small
    slack almost no mass, and pulls a persistent process towards a forgetful one. This one is flat
    in the level, and has Jeffreys's prior of an autoregression on the slack: in all, the slack to
    the power -3/2. A series cannot tell a slack under 1/T from none, and adding that much keeps the
    posterior proper.

    Points hold the level in place of the intercept, and the slack's log in place of the last beta.
    """

    def __init__(self, batch: Batch, prior: Mapping[str, Any]) -> None:
        super().__init__(batch, prior)
        roles = np.array([p.role for p in batch.parameters])
        self.lags, self.intercept = roles == "dependence", int(np.argmax(roles == "intercept"))
        self.beta, self.ceiling = batch.structure.feedback[-1], 1 + 1 / batch.counts.shape[1]
        # The intercept also offsets the covariates' means, and that part does not follow the slack.
        self.offsets = np.zeros(len(roles))
        for parameter, column in batch.structure.coefficient_columns:
            assert batch.covariates is not None
            self.offsets[parameter] = batch.covariates[:, column].mean()

    def theta(self, points: Floats) -> Floats:
        plain, slack = points.copy(), np.exp(points[:, self.beta])
        plain[:, self.beta] = 0.0
        plain[:, self.beta] = self.ceiling - slack - plain[:, self.lags].sum(axis=1)
        plain[:, self.intercept] = points[:, self.intercept] * slack - points @ self.offsets
        return super().theta(plain)

    def __call__(self, points: Floats) -> Floats:
        # The change of coordinates brings the slack's square.
        return super().__call__(points) + (2 - 3 / 2) * points[:, self.beta]

    def rough_moments(self, peak: Floats) -> tuple[Floats, Floats]:
        centre, covariance = super().rough_moments(peak)
        # The logarithm is linearised where the slack is at least its own standard deviation.
        least = np.sqrt(self.lags @ covariance @ self.lags)
        slack = max(self.ceiling - centre[self.lags].sum(), self.ceiling - 1)
        level = (centre[self.intercept] + centre @ self.offsets) / slack
        change = np.eye(len(centre))
        change[self.beta] = -1.0 * self.lags
        change[self.intercept] += self.offsets + level * self.lags
        change[[self.beta, self.intercept]] /= max(slack, least)
        centre[self.beta], centre[self.intercept] = np.log(slack), level
        return centre, change @ covariance @ change.T


def _default_prior(parameter: Parameter) -> Any:
    if parameter.scale != "reciprocal":
        return None
    from scipy.stats import lognorm

    return lognorm(2, scale=10)
