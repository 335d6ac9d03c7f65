"""Bayesian estimation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Floats
from .._common.checks import check_integer
from .._common.seeding import Seed, as_generator
from ..models import Model, Parameter, Supply
from ._base import CountEstimator
from ._batch import Batch
from ._estimates import Estimates
from ._maximum_likelihood import CML
from ._sampler import ENOUGH_DRAWS, LARGEST_RHAT, N_CHAINS, mixing, sample


class Bayes(CountEstimator):
    """The posterior mean, with credible intervals and forecasts that average over the draws.

    Four independence Metropolis-Hastings chains draw from the conditional likelihood times the
    prior. A `ConvergenceWarning` tells of an R-hat above 1.01 or fewer than 400 effective draws.

    Parameters
    ----------
    model : Model, optional
        ``INAR(1)`` by default.
    prior : dict of str to frozen SciPy distribution, optional
        Independent priors by parameter name, cut to the parameter space. The others are flat,
        except that a variance is flat in its log, and a negative binomial `size` is lognormal with
        median 10 and log standard deviation 2, since a flat prior would give it no posterior.
    random_state : int, SeedSequence or Generator, optional
        Seeds the draws.
    n_draws : int
        The draws to keep, over all chains; rounded up to a multiple of 8.

    Attributes
    ----------
    params_ : pandas.Series
        The posterior mean.
    draws_ : pandas.DataFrame
        A column for each parameter; the rows are indexed by chain and draw.
    rhat_, ess_ : pandas.Series
        Split R-hat and the effective sample size, both of the draws' normal scores.
    process_, loglik_, aic_, bic_, converged_
        At the posterior mean; see `CountEstimator`.

    Examples
    --------
    >>> from scipy.stats import beta
    >>> from countfit.datasets import load_discoveries
    >>> fit = Bayes(prior={"alpha1": beta(2, 2)}, random_state=0).fit(load_discoveries())
    >>> fit.params_.round(1).to_dict(), fit.draws_.shape
    ({'alpha1': 0.2, 'lam': 2.4}, (4000, 2))
    """

    command_name = "bayes"
    look = 9
    needs = (Supply.LIKELIHOOD,)
    takes_covariates = True
    se_method = "posterior"

    def __init__(
        self,
        model: Model | None = None,
        prior: Mapping[str, Any] | None = None,
        random_state: Seed = None,
        n_draws: int = 4000,
    ) -> None:
        self.model = model
        self.prior = prior
        self.random_state = random_state
        self.n_draws = n_draws

    @property
    def draws_(self) -> pd.DataFrame:
        assert self.estimates_.draws is not None
        draws = self.estimates_.draws[0]
        places = [range(N_CHAINS), range(len(draws) // N_CHAINS)]
        index = pd.MultiIndex.from_product(places, names=["chain", "draw"])
        return pd.DataFrame(draws, index, self.params_.index, copy=True)

    @property
    def rhat_(self) -> pd.Series:
        return pd.Series(mixing(self.draws_.to_numpy())[0], self.params_.index)

    @property
    def ess_(self) -> pd.Series:
        return pd.Series(mixing(self.draws_.to_numpy())[1], self.params_.index)

    def resolve_settings(self, batch: Batch) -> None:
        self.n_draws = -(-check_integer(self.n_draws, "n_draws", 100, 1_000_000) // 8) * 8
        if not isinstance(self.prior, Mapping | None):
            raise TypeError(f"prior must be a dict of SciPy distributions, got {self.prior!r}.")
        self.prior = dict(self.prior or {})
        named = {p.name: p for p in batch.parameters if p.role != "probability"}
        for name, law in self.prior.items():
            if name not in named:
                raise ValueError(f"prior names {name!r}; it can name {', '.join(named)}.")
            if not hasattr(law, "logpdf") or callable(law):
                raise TypeError(
                    f"The prior of {name} must be a continuous SciPy distribution with its "
                    f"parameters, such as beta(2, 2); got {law!r}."
                )
            if not law.cdf(named[name].upper) > law.cdf(named[name].lower):
                raise ValueError(
                    f"The prior of {name} has no mass in {named[name].describe_range()}."
                )

    def estimate_batch(self, batch: Batch) -> Estimates:
        peaks, rng = batch.fit(CML()), as_generator(self.random_state)
        draws = np.full((len(batch.counts), self.n_draws, len(batch.parameters)), np.nan)
        estimates = Estimates(peaks.theta, peaks.converged, errors=peaks.errors, draws=draws)
        for row in np.flatnonzero(~np.isnan(peaks.theta[:, 0])).tolist():
            posterior = _Posterior(batch.take(slice(row, row + 1)), self.prior or {})
            guess = posterior.rough_moments(peaks.theta[row])
            points = sample(posterior, *guess, self.n_draws, rng)
            draws[row] = posterior.theta(points)
            rhat, ess = mixing(draws[row])
            estimates.converged[row] = rhat.max() <= LARGEST_RHAT and ess.min() >= ENOUGH_DRAWS
            if not np.isfinite(posterior(points[:: self.n_draws // N_CHAINS])).all():
                estimates.errors[row] = "No parameters were found that both y and the prior allow."
            elif not estimates.converged[row]:
                estimates.doubts[row] = (
                    f"The chains mix poorly: R-hat reaches {rhat.max():.4g}, and "
                    f"{batch.parameters[ess.argmin()].name} has {ess.min():.0f} effective draws. "
                    "Raise n_draws, or give a prior to what the counts say little about."
                )
        estimates.theta = draws.mean(axis=1)
        return estimates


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


def _default_prior(parameter: Parameter) -> Any:
    if parameter.scale != "reciprocal":
        return None
    from scipy.stats import lognorm

    return lognorm(2, scale=10)
