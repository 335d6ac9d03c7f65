"""Counts out of trials, extra zeros, and the formulas of the further laws."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize
from scipy.special import expit, gammaln, softmax
from scipy.stats import betabinom, nbinom, poisson

from countfit import CML, GLARMA, INAR, INGARCH, BinomialAR
from countfit.comparisons import candidate_grid, choose_model, model_families
from countfit.models import LimitError, innovation_law
from countfit.models._families._binomial_laws import beta_binomial_log_pmf

pytestmark = pytest.mark.compiled

TRIALS = pd.DataFrame({"n": [5.0, 9, 0, 12, 3, 7]})
LOGIT = INGARCH(1, 1, "beta_binomial", trials="n").process(
    omega=0.2, alpha1=0.4, beta1=0.3, phi=0.1
)


def test_the_logit_recursion_with_a_column_of_trials():
    X, y, expected = TRIALS.drop(2).reset_index(drop=True), [2, 9, 4, 0, 5], 0.0
    log_odds = seen = math.log(2.5 / 3.5)
    for count, trials in zip(y[1:], X["n"][1:], strict=True):
        log_odds = 0.2 + 0.4 * seen + 0.3 * log_odds
        expected += betabinom.logpmf(count, trials, 9 * expit(log_odds), 9 * expit(-log_odds))
        seen = math.log((count + 0.5) / (trials - count + 0.5))
    assert LOGIT.loglik(y, X) == pytest.approx(expected)
    assert LOGIT.one_step(y, X).log_prob(y)[1:].sum() == pytest.approx(expected)


@pytest.mark.parametrize(
    "process", [LOGIT, GLARMA(1, 0, "binomial", "n").process(intercept=2.0, alpha1=0.2)]
)
def test_no_forecast_or_path_exceeds_its_trials(process):
    forecast = process.forecast([2, 8], 4, TRIALS[:2], TRIALS[2:])
    chances, trials = forecast.pmf(), TRIALS["n"][2:].to_numpy()
    assert_allclose(chances.sum(axis=1), 1)
    assert not chances[np.arange(chances.shape[1]) > trials[:, None]].any()
    assert (process.simulate(6, 0, n_paths=300, X=TRIALS).max(axis=0) == TRIALS["n"]).all()
    with pytest.raises(ValueError, match="count 4 at position 4, but .* none above 3 there"):
        process.loglik([2, 8, 0, 5, 4, 1], TRIALS)
    with pytest.raises(ValueError, match="whole numbers from 0, but position 1 has 4.5"):
        process.loglik([0, 1], pd.DataFrame({"n": [3, 4.5]}))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (INGARCH(distribution="binomial"), "needs trials"),
        (GLARMA(trials=9), "has no trials"),
        (INGARCH(1, 1, "binomial", "log", trials=9), "has the logit link"),
        (INGARCH(distribution="binomial", trials="n"), "a column of X, which was not given"),
        (BinomialAR("n"), "fixed number of trials"),
        (INGARCH(zero_covariates=["x"]), 'need the distribution "zip"'),
        (INGARCH(0, 1), "at least 1"),
    ],
)
def test_settings_that_do_not_go_together_are_named(model, message):
    with pytest.raises(ValueError, match=message):
        CML(model).fit(np.arange(40) % 5)


def test_zero_inflation_is_tested_by_the_bootstrap():
    y = INGARCH(1, 0, "zip").process(omega=3.0, alpha1=0.3, rho=0.3).simulate(100, random_state=0)
    larger, smaller = (CML(INGARCH(1, 0, law, start="data")).fit(y) for law in ("zip", "poisson"))
    test = larger.likelihood_ratio_test(smaller, n_boot=19)
    assert (test.reference, test.df, test.p_value) == ("bootstrap", 1, 0.05)


@pytest.mark.parametrize("phi", [0.6, 0.02, 1e-3, 1e-5])
def test_the_beta_binomial_law(phi):
    k, size = np.arange(31), (1 - phi) / phi
    expected = betabinom.logpmf(k, 30, 0.3 * size, 0.7 * size)
    assert_allclose(beta_binomial_log_pmf(k, 30, 0.3, phi), expected, atol=1e-8)


def test_the_negative_binomial_law_up_to_its_poisson_limit():
    k, law = np.arange(60), innovation_law("negbin")
    for nu in (9.0, 1.2, 1.001):
        assert_allclose(law.log_pmf(k, 7.0, nu), nbinom.logpmf(k, 7 / (nu - 1), 1 / nu), atol=1e-9)
    assert_allclose(law.log_pmf(k, 7.0, 1 + 1e-13), poisson.logpmf(k, 7), atol=1e-9)


@pytest.mark.parametrize("nu", [0.01, 0.4, 1.0, 3.0, 15.0])
@pytest.mark.parametrize("mu", [0.001, 0.7, 6.0, 900.0])
def test_the_com_poisson_law_has_the_mean_that_it_is_given(mu, nu):
    k = np.arange(6000)

    def chances(log_rate):
        return softmax(k * log_rate - nu * gammaln(k + 1))

    expected = chances(brentq(lambda log_rate: chances(log_rate) @ k - mu, -9, 120, xtol=1e-14))
    law = innovation_law("com_poisson")
    assert_allclose(np.exp(law.log_pmf(k, mu, nu)), expected, atol=1e-9)
    assert law.moments(mu, nu)[1] == pytest.approx(expected @ (k - mu) ** 2)


def test_a_search_that_zigzags_still_reaches_the_maximum():
    y = np.random.default_rng(1).negative_binomial(4, 4 / 54, 100)
    best = minimize(lambda logs: -betabinom.logpmf(y, 1000, *np.exp(logs)).sum(), [2.0, 5.0])
    fit = CML(INGARCH(0, 0, "beta_binomial", trials=1000)).fit(y)
    assert fit.loglik_ == pytest.approx(-best.fun, abs=1e-5)


@pytest.mark.parametrize("law", ["poisson", "negbin"])
def test_a_regression_without_lags_simulates_and_forecasts_across_gaps(law):
    X, params = pd.DataFrame({"x": [0.0, 1, 2]}), {"size": 3.0} if law == "negbin" else {}
    process = INGARCH(0, 0, law, "log").process(omega=1.0, x=0.5, **params)
    means = np.exp(1 + 0.5 * X["x"])
    assert_allclose(process.forecast([1, np.nan, 4], 3, X, X).mean, means)
    assert_allclose(process.simulate(3, 0, n_paths=4000, X=X).mean(axis=0), means, rtol=0.05)


def test_a_rare_explosion_does_not_stop_a_forecast():
    process = GLARMA(1, 0, "negbin").process(intercept=0.3, alpha1=0.25, size=1.5)
    k, first = np.arange(40), process.forecast([1, 6], 1)
    after = [process.forecast([1, 6, count]).mean[0] for count in k]
    forecast = process.forecast([1, 6], 6)
    assert forecast.mean[1] == pytest.approx(first.pmf(40)[0, :40] @ after, rel=1e-3)
    assert_allclose(forecast.pmf().sum(axis=1), 1)


def test_a_convolution_past_its_limit_is_refused():
    with pytest.raises(LimitError, match="counts up to about 5,000"):
        CML(INAR(1, thinning="negbin")).fit(np.random.default_rng(0).poisson(20_000, 50))


def test_a_grid_of_several_models_varies_each_in_the_settings_that_it_has():
    grid = candidate_grid([INAR(), GLARMA()], distribution=["poisson", "zip"])
    assert list(grid) == ["Poisson INAR(1)", "Poisson GLARMA(0,1)", "ZIP GLARMA(0,1)"]
    assert "NGINAR(1)" in candidate_grid(model_families())
    assert "NGINAR(1)" not in candidate_grid(model_families(["x"]))


def test_the_automatic_choice_finds_extra_zeros_and_a_bound():
    inflated = INGARCH(1, 0, "zip").process(omega=6.0, alpha1=0.4, rho=0.3).simulate(300, 0)
    assert choose_model(inflated, find_terms=False).model.distribution == "zip"
    bounded = BinomialAR(8).process(pi=0.4, rho=0.7).simulate(300, random_state=0)
    assert choose_model(bounded, trials=8, find_terms=False).model.label == "binomial AR(1) of 8"
