"""The INGARCH recursion against a plain-Python twin."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from countfit.models import INGARCH, LimitError

NAN = np.nan
COMPLETE = [2, 5, 0, 1, 7, 3, 0, 0, 4, 2]
GAPPY = [NAN, 5, 0, NAN, NAN, 3, 0, 9, NAN, 2]


def twin_means(y, omega, intercepts, alphas, betas, link, n_given=0):
    def respond(x):
        softness = {"softplus": 1.0, "floor": 1e-3}.get(link)
        return softness * np.logaddexp(0, x / softness) if softness else x

    before = respond(omega / (1 - sum(alphas.values()) - sum(betas.values())))
    signals, carried, means = {}, {}, []
    for t, count in enumerate(y):
        carried[t] = respond(
            intercepts[t]
            + sum(alpha * signals.get(t - lag, before) for lag, alpha in alphas.items())
            + sum(beta * carried.get(t - lag, before) for lag, beta in betas.items())
        )
        means.append(math.exp(carried[t]) if link == "log" else carried[t])
        signals[t] = math.log(count + 1) if link == "log" else count
        if t < n_given:
            carried[t] = signals[t]
    return np.array(means)


@pytest.mark.parametrize("with_covariate", [False, True])
@pytest.mark.parametrize("start", ["marginal", "data"])
@pytest.mark.parametrize("size", [None, 3.0])
@pytest.mark.parametrize(
    ("link", "alphas", "betas"),
    [
        ("identity", {1: 0.4}, {}),
        ("identity", {1: 0.3}, {1: 0.4}),
        ("identity", {1: 0.2, 3: 0.1}, {2: 0.3, 4: 0.1}),
        ("floor", {1: -0.15, 2: 0.1}, {1: 0.3}),
        ("log", {1: 0.4}, {1: -0.3}),
        ("log", {2: -0.2}, {1: 0.2, 3: 0.3}),
        ("softplus", {1: -0.5, 2: 0.2}, {1: 0.3}),
    ],
    ids=repr,
)
def test_recursion(link, alphas, betas, size, start, with_covariate, oracle):
    y, given = COMPLETE, max(alphas | betas) if start == "data" else 0
    X = pd.DataFrame({"u": np.cos(np.arange(len(y)))}) if with_covariate else None
    params = {"omega": 1.5} | {f"alpha{i}": a for i, a in alphas.items()}
    params |= {f"beta{j}": b for j, b in betas.items()}
    params |= ({"u": 0.3} if with_covariate else {}) | ({"size": size} if size else {})
    settings = {"allow_negative": True} if link == "floor" else {"link": link}
    model = INGARCH(
        tuple(alphas), tuple(betas), "negbin" if size else "poisson", start=start, **settings
    )
    process = model.process(**params)
    intercepts = 1.5 + 0.3 * with_covariate * np.cos(np.arange(len(y)))
    means = twin_means(y, 1.5, intercepts, alphas, betas, link, given)[given:]
    law = stats.nbinom(size, size / (size + means)) if size else stats.poisson(means)
    assert process.loglik(y, X) == pytest.approx(law.logpmf(y[given:]).sum(), rel=1e-10)
    forecast = process.one_step(y, X).take(slice(given, None))
    assert_allclose([forecast.mean, forecast.var], [means, law.var()], rtol=1e-10)
    assert_allclose(forecast.log_prob(y[given:]), law.logpmf(y[given:]), rtol=1e-10)
    oracle.assert_gradient(process, y, X)

    after_a_gap = {t + lag for t in (3, 4, 8) for lag in alphas}
    observed = np.flatnonzero(~np.isnan(GAPPY))[given:]
    explained = [t for t in observed if t not in after_a_gap] or observed
    terms = process.one_step(GAPPY, X).log_prob(GAPPY)[explained]
    assert process.loglik(GAPPY, X) == pytest.approx(terms.sum(), rel=1e-10)
    oracle.assert_gradient(process, GAPPY, X)


def test_the_floor_keeps_the_aci_mean_positive(oracle):
    process, y = INGARCH(1, 0, allow_negative=True).process(omega=2, alpha1=-0.5), [4, 1, 5, 0, 3]
    means = twin_means(y, 2.0, [2.0] * 5, {1: -0.5}, {}, "floor")
    assert means[1] == pytest.approx(1e-3 * math.log(2))
    assert process.loglik(y) == pytest.approx(stats.poisson.logpmf(y, means).sum())
    assert np.isfinite(process.loglik([500, 3]))
    assert process.forecast([500]).mean[0] > 0
    assert np.isfinite(process.forecast([500]).log_prob([3])[0])


def test_a_huge_size_is_poisson(oracle):
    params = {"omega": 1.5, "alpha1": 0.3, "beta1": 0.4}
    poisson, model = INGARCH().process(**params), INGARCH(1, 1, "negbin")
    near = model.process(**params, size=1e8)
    assert near.loglik(COMPLETE) == pytest.approx(poisson.loglik(COMPLETE), abs=1e-6)
    assert_allclose(near.forecast(COMPLETE).pmf(20), poisson.forecast(COMPLETE).pmf(20), atol=1e-7)
    np.testing.assert_array_equal(near.simulate(50, 0), poisson.simulate(50, 0))
    oracle.assert_gradient(model.process(**params, size=1e5), COMPLETE)


def test_campylobacter_at_the_estimate_of_tscount(published_series):
    process = INGARCH(1, 1).process(omega=2.389016, alpha1=0.518290, beta1=0.269313)
    assert process.loglik(published_series("campylobacter")) == pytest.approx(-436.7283, abs=1e-4)


def test_moments_of_order_one():
    omega, alpha, beta = 1.0, 0.3, 0.5
    process, total = INGARCH().process(omega=omega, alpha1=alpha, beta1=beta), alpha + beta
    assert process.var() == pytest.approx(5 * (1 - total**2 + alpha**2) / (1 - total**2))
    first = alpha * (1 - beta * total) / (1 - total**2 + alpha**2)
    assert_allclose(process.acf(4)[1:], first * total ** np.arange(4))


@pytest.mark.parametrize("mean", [0.01, 3.0, 200.0, 5000.0, 600_000.0])
@pytest.mark.parametrize("size", [None, 0.5, 500.0])
def test_draws_invert_the_conditional_law(mean, size):
    model = INGARCH(1, 0, "negbin" if size else "poisson")
    process = model.process(omega=mean, alpha1=0.0, **({"size": size} if size else {}))
    uniforms, theta = np.array([[1e-9, 0.03, 0.5, 0.97]]), process.params.to_numpy(copy=True)
    recursion = process._structure.recursion
    drawn = recursion.run(theta[None], np.zeros((1, 1)), uniforms, *recursion.split(None, 4))[0]
    law = stats.nbinom(size, size / (size + mean)) if size else stats.poisson(mean)
    np.testing.assert_array_equal(drawn, law.ppf(uniforms))


def test_a_variance_that_does_not_exist():
    process = INGARCH(1, 0, "negbin").process(omega=1.0, alpha1=0.9, size=1.0)
    assert (process.mean(), process.var()) == (pytest.approx(10), np.inf)
    with pytest.raises(ValueError, match="no finite, positive variance"):
        process.acf(2)


@pytest.mark.parametrize(
    ("model", "params", "error", "message"),
    [
        (INGARCH(), {"alpha1": 0.6, "beta1": 0.4}, ValueError, r"alpha1 \+ beta1 must be below 1"),
        (INGARCH(), {"alpha1": -0.1, "beta1": 0.4}, ValueError, "alpha1 must lie in"),
        (INGARCH(link="log"), {"alpha1": -0.6, "beta1": -0.6}, ValueError, "must be below 1"),
        (INGARCH(link="logit"), {}, ValueError, "link must be one of"),
        (INGARCH(distribution="bell"), {}, ValueError, "distribution must be one of"),
        (INGARCH(allow_negative="yes"), {}, TypeError, "True or False"),
        (INGARCH(0, 1), {}, ValueError, "at least 1"),
        (INGARCH(10, 1, link="log"), {}, LimitError, "10 lags in all"),
    ],
)
def test_refusals(model, params, error, message):
    with pytest.raises(error, match=message):
        model.process(omega=1.0, **params)


def test_an_exploding_mean_is_refused():
    with pytest.raises(LimitError, match="explodes"):
        INGARCH(1, 0, link="log").process(omega=5.0, alpha1=0.9).simulate(5, 0)


def test_covariates_at_the_estimate_of_tscount(published_series):
    """tscount 1.4.3 reports this log-likelihood for a log link and one harmonic."""
    X = pd.DataFrame({"wave": np.cos(2 * np.pi * np.arange(1, 141) / 13)})
    params = {"omega": 0.0087054784, "alpha1": 0.2492449243, "beta1": 0.7445226925}
    process = INGARCH(link="log", start="marginal").process(**params, wave=-0.1642749976)
    assert process.loglik(published_series("campylobacter"), X) == pytest.approx(-403.538337)


def test_a_covariate_far_from_zero_starts_at_its_nearest_value():
    y, years = [3, 5, 4, 8, 6], np.arange(2000, 2005)
    model = INGARCH(link="log", start="marginal")
    dependence = {"alpha1": 0.3, "beta1": 0.4, "year": 0.1}
    raw = model.process(omega=0.4 - 200, **dependence).loglik(y, pd.DataFrame({"year": years}))
    shifted = model.process(omega=0.4, **dependence).loglik(y, pd.DataFrame({"year": years - 2000}))
    assert raw == pytest.approx(shifted)
