"""The local level model, against a plain transcription of its definition."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest, nbinom, poisson

from countfit.estimators import CML, YW
from countfit.models import LocalLevel, UnsupportedError

DISCOUNTS, WEIGHTS = np.array([0.0, 0.8]), np.array([0.3, 0.5])
PARAMS = {"weight1": 0.3, "weight2": 0.5, "excess": 0.5, "phi": 0.05, "intercept": 2.0}


def plain_law(past, baselines, link):
    """The law of the next count of each row of `past`."""
    n = past.shape[1]
    ages = DISCOUNTS[None] ** np.arange(n)[::-1, None]
    levels = (past @ ages + 1) / (baselines[:n] @ ages + 1)
    blend = np.prod(levels**WEIGHTS, axis=1) if link == "log" else 1 + (levels - 1) @ WEIGHTS
    mean = baselines[n] * blend
    excess = 0.5 + 0.05 * mean
    return nbinom(mean / excess, 1 / (1 + excess))


def plain_paths(past, baselines, link, n_paths, seed):
    paths, rng = np.tile(past, (n_paths, 1)), np.random.default_rng(seed)
    while paths.shape[1] < len(baselines):
        drawn = plain_law(paths, baselines, link).rvs(n_paths, random_state=rng)
        paths = np.column_stack([paths, drawn])
    return paths[:, len(past) :]


@pytest.mark.parametrize("link", ["log", "identity"])
def test_the_likelihood_and_one_step_laws_follow_the_definition(link):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"size": rng.uniform(1, 3, 30), "x": rng.normal(size=30)})
    baselines, y = (X["size"] * np.exp(2 + 0.4 * X["x"])).to_numpy(), rng.poisson(15, 30)
    process = LocalLevel((0, 0.8), link, exposure="size").process(**PARAMS, x=0.4)
    laws = [plain_law(y[None, :t], baselines, link) for t in range(1, 30)]
    expected = sum(law.logpmf(count)[0] for law, count in zip(laws, y[1:], strict=True))
    assert process.loglik(y, X) == pytest.approx(expected, abs=1e-5)
    forecast = process.one_step(y, X).take(slice(1, None))
    assert list(forecast.quantile(0.9)) == [law.ppf(0.9)[0] for law in laws]
    np.testing.assert_allclose(forecast.pmf(80)[-1], laws[-1].pmf(np.arange(81)), atol=1e-8)


@pytest.mark.parametrize("link", ["log", "identity"])
def test_forecasts_paths_and_totals_agree_with_a_plain_simulation(link):
    past = np.array([5, 9, 20, 31])
    paths = plain_paths(past, np.full(10, np.exp(2)), link, 40_000, 1)
    forecast = LocalLevel((0, 0.8), link).process(**PARAMS).forecast(past, 6)
    np.testing.assert_allclose(forecast.mean, paths.mean(axis=0), rtol=0.015)
    np.testing.assert_allclose(forecast.var, paths.var(axis=0), rtol=0.05)
    shares = (paths[:, -1, None] <= np.arange(60)).mean(axis=0)
    np.testing.assert_allclose(forecast.pmf(59)[-1].cumsum(), shares, atol=0.012)
    assert forecast.total().var[0] == pytest.approx(paths.sum(axis=1).var(), rel=0.06)


def test_a_gap_widens_the_next_forecast_as_the_unseen_counts_would():
    past, process = np.array([5, 9, 20, 31]), LocalLevel((0, 0.8), "identity").process(**PARAMS)
    paths = plain_paths(past, np.full(8, np.exp(2)), "identity", 40_000, 2)
    bridged = process.one_step([*past, np.nan, np.nan, np.nan, 12]).take(-1)
    assert bridged.mean[0] == pytest.approx(paths[:, -1].mean(), rel=0.015)
    assert bridged.var[0] == pytest.approx(paths[:, -1].var(), rel=0.05)


@pytest.mark.parametrize("mean", [0.01, 3.0, 400_000.0])
def test_without_dispersion_the_law_is_poisson(mean):
    process = LocalLevel().process(weight1=0, excess=0, phi=0, intercept=np.log(mean))
    forecast, count = process.forecast([1]), int(mean + 2 * mean**0.5)
    assert forecast.log_prob([count])[0] == pytest.approx(poisson.logpmf(count, mean), abs=1e-6)
    assert forecast.quantile(0.975)[0] == poisson.ppf(0.975, mean)


@pytest.mark.parametrize(("link", "missing"), [("log", 0), ("identity", 0), ("log", 0.15)])
def test_maximum_likelihood_recovers_the_parameters(link, missing):
    rng = np.random.default_rng(3)
    x = rng.normal(size=(1000, 1))
    y = plain_paths(np.zeros(0), np.exp(2 + 0.4 * x[:, 0]), link, 1, 4)[0].astype(float)
    y[rng.random(1000) < missing] = np.nan
    fit = CML(LocalLevel((0, 0.8), link)).fit(x, y)
    errors = (fit.params_ - pd.Series(PARAMS | {"x0": 0.4})) / fit.standard_errors()
    assert errors.abs().max() < 3.5
    assert fit.standard_errors()["x0"] < 0.03


def test_gaps_leave_the_estimates_unbiased():
    rng, y, counts, baseline = np.random.default_rng(0), np.empty(100_000), 0.0, 0.0
    for t in range(len(y)):
        mean = 30 * ((counts + 1) / (baseline + 1)) ** 0.8
        y[t] = rng.poisson(rng.gamma(mean / (1 + 0.05 * mean), 1 + 0.05 * mean))
        counts, baseline = 0.7 * counts + y[t], 0.7 * baseline + 30
    y[rng.random(len(y)) < 0.3] = np.nan
    fit = CML(LocalLevel(0.7)).fit(y)
    errors = (fit.params_ - [0.8, 1, 0.05, np.log(30)]) / fit.standard_errors("hessian")
    assert errors.abs().max() < 4


def test_simulation_has_the_law_of_the_definition():
    process = LocalLevel((0, 0.8)).process(**PARAMS)
    ours = process.simulate(8, 0, 10_000)
    plain = plain_paths(np.zeros(0), np.full(8, np.exp(2)), "log", 10_000, 5)
    np.testing.assert_allclose(ours.mean(axis=0), plain.mean(axis=0), rtol=0.04)
    assert ours.sum(axis=1).std() == pytest.approx(plain.sum(axis=1).std(), rel=0.04)
    np.testing.assert_array_equal(process.simulate(8, 0, 3), ours[:3])


def test_refusals_name_the_cause():
    y = np.random.default_rng(0).poisson(3, 40)
    with pytest.raises(UnsupportedError, match="CML"):
        YW(LocalLevel()).fit(y)
    for discounts in (1.0, (), (0.5, 0.5), "slow"):
        with pytest.raises(ValueError, match="discounts"):
            CML(LocalLevel(discounts)).fit(y)
    with pytest.raises(ValueError, match="pseudo_count"):
        CML(LocalLevel(pseudo_count=0)).fit(y)


def test_quantile_residuals_are_standard_normal_under_the_true_model():
    y = plain_paths(np.zeros(0), np.full(600, np.exp(2)), "log", 1, 6)[0]
    residuals = CML(LocalLevel((0, 0.8))).fit(y).residuals("quantile", random_state=0)
    assert kstest(residuals, "norm").pvalue > 0.01
