"""The posterior against quadrature and closed forms."""

import pickle
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

from countfit.datasets import load_discoveries
from countfit.estimators import CML, Batch, Bayes, fit_batch
from countfit.estimators._methods._sampler import mixing
from countfit.models import IID, INAR, INGARCH, ConvergenceWarning, LocalLevel, UnsupportedError

pytestmark = pytest.mark.compiled

Y = load_discoveries().to_numpy()


def transition(before, now, alpha, lam):
    kept = np.arange(min(before, now) + 1)[:, None, None]
    return (stats.binom.pmf(kept, before, alpha) * stats.poisson.pmf(now - kept, lam)).sum(axis=0)


def quadrature(y, prior):
    """The posterior of a Poisson INAR(1) at the midpoints of a grid."""
    alpha, lam = (np.arange(400)[:, None] + 0.5) / 400, (np.arange(120)[None] + 0.5) / 15
    pairs = Counter(pairwise(y)).items()
    log = sum(times * np.log(transition(*pair, alpha, lam)) for pair, times in pairs)
    for name, values in (("alpha1", alpha), ("lam", lam)):
        log = log + (prior[name].logpdf(values) if name in prior else 0)
    weights = np.exp(log - log.max())
    return alpha, lam, weights / weights.sum()


@pytest.mark.parametrize(
    ("y", "prior"),
    [
        (Y, {}),
        (Y[:20], {}),
        (Y, {"alpha1": stats.beta(30, 20), "lam": stats.gamma(2)}),
        (Y, {"alpha1": stats.uniform(0.6, 0.2)}),
    ],
    ids=["flat", "short", "informed", "far"],
)
def test_the_posterior_agrees_with_quadrature(y, prior):
    alpha, lam, weights = quadrature(y, prior)
    fit = Bayes(prior=prior, random_state=0).fit(y)
    means = np.array([(weights * values).sum() for values in (alpha, lam)])
    spreads = np.sqrt([(weights * values**2).sum() for values in (alpha, lam)] - means**2)
    assert (abs(fit.params_ - means) < 4 * spreads / np.sqrt(fit.ess_)).all()
    assert_allclose(fit.standard_errors(), spreads, rtol=0.08)
    below = np.interp(fit.conf_int(0.9).loc["lam"], lam[0] + 1 / 30, weights.sum(axis=0).cumsum())
    assert_allclose(below, [0.05, 0.95], atol=0.02)
    assert fit.ess_.min() > 1000 and fit.rhat_.max() < 1.01
    assert_allclose(fit.params_, fit.draws_.mean())


def test_forecasts_are_the_posterior_predictive_law():
    # A gamma prior on a Poisson mean gives a negative binomial forecast.
    y, k = Y[:4], np.arange(12)
    fit = Bayes(IID(), {"lam": stats.gamma(2, scale=2)}, 0).fit(y)
    expected = stats.nbinom.pmf(k, 2 + y.sum(), 4.5 / 5.5)
    assert_allclose(fit.predict_pmf(1, 11)[0], expected, atol=0.006)
    assert abs(stats.poisson.pmf(k, fit.params_["lam"]) - expected).max() > 0.02
    (in_batch,) = fit_batch(fit.resolved_, y[None]).forecast(1)
    assert_allclose(in_batch.pmf(11), fit.predict_pmf(1, 11))


def test_free_probabilities_have_a_dirichlet_posterior():
    y = np.minimum(Y, 4)
    shape = np.bincount(y) + 1
    fit = Bayes(IID("nonparametric"), random_state=0).fit(y)
    assert_allclose(fit.params_, stats.dirichlet.mean(shape), atol=0.005)
    assert_allclose(fit.standard_errors() ** 2, stats.dirichlet.var(shape), rtol=0.15)


def test_a_size_is_sampled_under_its_lognormal_prior():
    y = Y[:40]
    omega, alpha = np.linspace(0.03, 7, 60)[:, None, None], np.linspace(0.0125, 0.9875, 40)[:, None]
    log_size = np.linspace(-2, 10, 40)
    size, log = np.exp(log_size), stats.norm.logpdf(log_size, np.log(10), 2)
    for before, now in zip(y, y[1:], strict=False):
        log = log + stats.nbinom.logpmf(now, size, size / (size + omega + alpha * before))
    weights = np.exp(log - log.max()).sum(axis=(0, 1))
    fit = Bayes(INGARCH(1, 0, "negbin", start="data"), random_state=0).fit(y)
    expected = weights @ log_size / weights.sum()
    assert np.log(fit.draws_["size"]).mean() == pytest.approx(expected, abs=0.08)


def test_sparse_negative_binomial_counts_have_a_posterior_that_is_flat_in_one_over_nu():
    y = np.repeat([0, 1, 2, 3, 5], [90, 9, 4, 2, 1])
    lam, nu = np.linspace(0.005, 3, 300)[:, None], 1 / np.linspace(0.0025, 0.9975, 200)
    log = sum(n * stats.nbinom.logpmf(k, lam / (nu - 1), 1 / nu) for k, n in Counter(y).items())
    weights = np.exp(log - log.max()).sum(axis=0)
    fit = Bayes(IID("negbin"), random_state=0).fit(y)
    # The posterior standard deviation is 0.13, and at least 1000 draws are effective.
    assert (1 / fit.draws_["nu"]).mean() == pytest.approx(
        weights @ (1 / nu) / weights.sum(), abs=0.015
    )


def test_a_baseline_that_the_level_never_reverts_to_stays_near_the_counts():
    rng = np.random.default_rng(0)
    y = rng.poisson(np.exp(4 + np.cumsum(rng.normal(0, 0.1, 200))))
    draws = Bayes(LocalLevel(0.3), random_state=0).fit(y).draws_
    assert (draws["weight1"] > 0.99).mean() > 0.05  # so the counts do not bound the baseline
    assert np.abs(draws["intercept"] - np.log(y.mean())).max() < 5


def test_a_covariate_is_flat_in_its_lasting_effect():
    # Feedback multiplies a wave of this frequency by 1 / |1 - beta * exp(i * frequency)|.
    frequency, betas = 2 * np.pi / 20, np.array([0.0, 0.3, 0.8])
    x = np.cos(frequency * np.arange(100))[:, None]
    batch = Batch(INGARCH(1, 1)._structure(("x",)), Y[None], x)
    theta = np.array([[1.0, 0.1, beta, 0.2] for beta in betas])

    gain = 1 / np.abs(1 - betas * np.exp(1j * frequency))
    assert_allclose(np.exp(batch.default_prior()(theta) - batch.default_prior(["x"])(theta)), gain)


def test_the_diagnostics_see_memory_and_chains_that_disagree():
    noise = np.random.default_rng(0).standard_normal((40_000, 3))
    noise[:, 1] = lfilter([1], [1, -0.8], noise[:, 1])
    noise[:10_000, 2] += 1
    rhat, ess = mixing(noise)
    assert_allclose(ess[:2], [40_000, 40_000 * 0.2 / 1.8], rtol=0.15)
    assert rhat[:2].max() < 1.005 < 1.05 < rhat[2] and ess[2] < 100


def test_too_few_effective_draws_give_a_warning():
    with pytest.warns(ConvergenceWarning, match="effective draws. Raise n_draws"):
        assert not Bayes(random_state=0, n_draws=100).fit(Y).converged_


def test_a_pickle_keeps_the_draws():
    fit = Bayes(random_state=0).fit(Y)
    twin = pickle.loads(pickle.dumps(fit))
    assert twin.draws_.equals(fit.draws_)
    assert_allclose(twin.predict_var(2), fit.predict_var(2))


@pytest.mark.parametrize(
    ("prior", "error", "message"),
    [
        ({"alpha": stats.beta(2, 2)}, ValueError, "it can name alpha1, lam"),
        ({"lam": stats.gamma}, TypeError, "with its parameters"),
        ({"lam": stats.poisson(2)}, TypeError, "continuous"),
        ({"alpha1": stats.uniform(2, 1)}, ValueError, r"no mass in \[0, 1\)"),
        (stats.beta(2, 2), TypeError, "must be a dict"),
    ],
)
def test_faulty_priors_are_named(prior, error, message):
    with pytest.raises(error, match=message):
        Bayes(INAR(1), prior).fit(Y)


def test_other_estimators_have_no_posterior():
    with pytest.raises(UnsupportedError, match="no posterior. Use '"):
        CML().fit(Y).conf_int(method="posterior")
