"""Bayesian estimation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._common.checks import check_integer
from ..._common.seeding import Seed, as_generator
from ...models import Model, Supply
from .._base import CountEstimator
from .._fitting._batch import Batch
from .._fitting._estimates import Estimates
from ._maximum_likelihood import CML
from ._posterior import Posterior
from ._sampler import N_CHAINS, has_mixed, mixing, sample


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
        except where that gives no posterior or a misleading one: for a variance, a negative
        binomial's dispersion, the mean of an INGARCH model with a beta, and the baseline of a
        `LocalLevel`. The manual's page on estimators lists those priors.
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
            posterior = Posterior(batch.take(slice(row, row + 1)), self.prior or {})
            guess = posterior.rough_moments(peaks.theta[row])
            points = sample(posterior, *guess, self.n_draws, rng)
            draws[row] = posterior.theta(points)
            rhat, ess = mixing(draws[row])
            estimates.converged[row] = has_mixed(rhat, ess)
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
