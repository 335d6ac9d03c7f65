"""Moving-average filters across gaps, count by count against a sum over all that is missing."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from countfit.models import INARMA, INMA, LatentINARMA
from countfit.models._structure import Structure
from countfit.models._thinning import _gap_rules

NAN = np.nan
PATTERNS = {
    "scattered": [2, 3, NAN, 1, NAN, 4, 0, NAN, 2, 3],
    "runs": [1, 2, NAN, NAN, NAN, 5, 2, NAN, NAN, 0, 1],
    "leading and trailing": [NAN, NAN, 2, 1, NAN, 3, 3, NAN, NAN],
    "after the start": [3, NAN, 1, 2, NAN, 2, 4],
}
ORDERS = {
    "ma1": ({}, {1: 0.6}),
    "ma2": ({}, {1: 0.6, 2: 0.3}),
    "ma[2]": ({}, {2: 0.7}),
    "arma11": ({1: 0.4}, {1: 0.6}),
    "arma12": ({1: 0.3}, {1: 0.6, 2: 0.3}),
    "arma21": ({1: 0.3, 2: 0.2}, {1: 0.6}),
    "arma[2]1": ({2: 0.3}, {1: 0.6}),
    "arma22": ({1: 0.2, 2: 0.2}, {1: 0.5, 2: 0.3}),
}
LONG_LAGS = [({1: 0.3, 3: 0.2}, {1: 0.6}), ({1: 0.3, 3: 0.2}, {1: 0.6, 2: 0.4})]


def inarma(alphas, betas, innovation="poisson", **law):
    named = (("alpha", alphas), ("beta", betas))
    params = {f"{name}{lag}": value for name, values in named for lag, value in values.items()}
    return INARMA(tuple(alphas), tuple(betas), innovation).process(**params, **law)


def poisson(lam):
    return lambda k, t: stats.poisson.logpmf(k, lam)


def assert_terms(process, y, expected, X=None):
    assert_allclose(process.loglik_terms(y, X), expected, rtol=1e-10, atol=1e-9)


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("order", ORDERS)
def test_every_order_and_pattern(order, pattern, oracle):
    process, y = inarma(*ORDERS[order], lam=0.9), PATTERNS[pattern]
    assert_terms(process, y, oracle.gappy_terms(y, *ORDERS[order], poisson(0.9), 28))
    oracle.assert_gradient(process, y)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_latent_model_under_every_law(law, pattern, oracle):
    process = LatentINARMA(1, law.name).process(alpha1=0.4, beta1=0.7, **law.params)
    y = PATTERNS[pattern]
    assert_terms(process, y, oracle.gappy_latent_terms(y, 0.4, 0.7, lambda k, t: law.log_pmf(k)))
    oracle.assert_gradient(process, y)


def test_a_long_gap_in_a_persistent_series_with_long_tails(oracle):
    y, orders = [9, 12, *[NAN] * 12, 7, 10], ({1: 0.9}, {1: 0.95})
    expected = oracle.gappy_terms(y, *orders, lambda k, t: stats.nbinom.logpmf(k, 0.5, 0.5), 130)
    assert_terms(inarma(*orders, "negbin", lam=0.5, nu=2.0), y, expected)


@pytest.mark.parametrize(
    ("order", "y", "lam", "size"),
    [
        ("ma1", [60, 55, NAN, 70, NAN, NAN, 62, 58], 40.0, 130),
        ("ma1", [1, 2, NAN, 110, 3, NAN, 1], 2.0, 130),
        ("arma11", [55, NAN, 70, 61, NAN, NAN, 52, 58], 22.0, 150),
        ("arma11", [55, NAN, 0, 61, NAN, NAN, 3, 58], 22.0, 150),
        ("arma11", [1, 2, NAN, NAN, 100, 3, NAN, 1], 1.0, 130),
        ("arma11", [1, 2, NAN, 40, 3], 1.0, 70),
        ("arma11", [1, 2, NAN, 25, 3], 1e-6, 50),
        ("arma21", [1, 2, NAN, 1, 30, 3], 0.5, 45),
        ("ma2", [1, 2, NAN, 1, 45, 3], 0.5, 60),
        ("ma2", [1, 2, NAN, 1, 22, 3], 1e-8, 30),
    ],
)
def test_large_counts_and_outliers(order, y, lam, size, oracle):
    process = inarma(*ORDERS[order], lam=lam)
    assert_terms(process, y, oracle.gappy_terms(y, *ORDERS[order], poisson(lam), size))
    oracle.assert_gradient(process, y)


def test_a_count_after_a_gap_at_half_a_million():
    """An INMA(1) count is then independent of the past, and has the marginal law."""
    terms = INMA(1).process(beta1=0.6, lam=3e5).loglik_terms([480_500, NAN, 479_000, NAN, 483_000])
    assert_allclose(terms[[2, 4]], stats.poisson.logpmf([479_000, 483_000], 4.8e5), atol=1e-8)


@pytest.mark.parametrize("level", [1.0, 20.0], ids=["small", "large"])
def test_covariates_and_exposure(level, oracle):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"u": rng.normal(size=11), "people": rng.uniform(0.7, 1.3, 11)})
    y = np.array([2, 3, NAN, NAN, NAN, 3, 2, NAN, 2, 1, 3]) * level
    model = INARMA(1, 1, thinning_covariates=True, exposure="people")
    params = {"alpha1_intercept": -0.5, "alpha1_u": 0.4, "beta1": 0.6, "u": 0.2}
    process = model.process(**params, intercept=np.log(1.1 * level))
    alpha = 1 / (1 + np.exp(0.5 - 0.4 * X["u"].to_numpy()))
    means = 1.1 * level * X["people"] * np.exp(0.2 * X["u"])
    expected = oracle.gappy_terms(
        y, {1: alpha}, {1: 0.6}, lambda k, t: stats.poisson.logpmf(k, means[t]), 30 + 6 * int(level)
    )
    assert_terms(process, y, expected, X)
    oracle.assert_gradient(process, y, X)


def processes():
    latent = LatentINARMA(1, "negbin").process(alpha1=0.4, beta1=0.7, lam=0.9, nu=1.5)
    return [*(inarma(*order, "negbin", lam=0.9, nu=1.5) for order in ORDERS.values()), latent]


@pytest.mark.parametrize("process", processes(), ids=lambda process: process.model.label)
def test_forecasts_are_ratios_of_likelihoods(process):
    y, k = np.array([1, 2, NAN, NAN, 5, 2, NAN, 0, NAN, 1]), np.arange(60)
    forecast = process.one_step(y)
    for t in range(3, len(y)):
        pmf = np.exp([process.loglik_terms([*y[:t], count])[-1] for count in k[:8]])
        own = forecast.take(t)
        assert_allclose(own.pmf(7)[0], pmf, rtol=1e-8)
        mean = own.pmf(59)[0] @ k
        assert_allclose([own.mean[0], own.var[0]], [mean, own.pmf(59)[0] @ (k - mean) ** 2])


@pytest.mark.parametrize(
    "process",
    [*processes(), *(inarma(*order, lam=0.9) for order in LONG_LAGS)],
    ids=lambda process: process.model.label,
)
def test_a_batch_of_probabilities_equals_the_forecasts(process):
    counts = np.array(
        [
            [2, 3, 1, 0, 4, 2, 3, 1, 1, 0, 2],
            [-1, 2, 1, 1, 3, 0, 2, 2, 1, -1, -1],
            [1, 2, 0, 1, -1, -1, 5, 2, 1, 3, 2],
            [-1, -1, -1, -1, -1, -1, -1, -1, -1, -1, 2],
        ]
    )
    structure, theta = process._structure, np.tile(process.params, (4, 1))
    theta[:, -1] *= [1.0, 1.1, 1.2, 1.3]
    table = structure.probabilities(theta, counts, None, 9)
    assert_allclose(table, Structure.probabilities(structure, theta, counts, None, 9), rtol=1e-9)
    chosen = np.take_along_axis(table, counts[:, :, None], axis=2)[:, :, 0]
    assert_allclose(np.log(chosen), structure.loglik_terms(theta, counts, None))


@pytest.mark.parametrize("order", ["arma21", "ma2", "arma12"])
def test_a_restart_is_close_to_the_sum_that_it_replaces(order, monkeypatch):
    process = inarma(*ORDERS[order], lam=2.0)
    y = np.where(np.arange(400) % 4 == 3, NAN, process.simulate(400, 0))
    exact = process.loglik_terms(y)
    monkeypatch.setattr(_gap_rules, "MAX_LIKELIHOOD_TERMS", 0)
    restarted = process.loglik_terms(y)[6::4]
    afresh = [process.loglik_terms(y[t - 2 : t + 1])[-1] for t in range(6, 400, 4)]
    assert np.abs(restarted - exact[6::4]).mean() < np.abs(afresh - exact[6::4]).mean() / 2
    assert np.isnan(process.loglik_terms(y)[5::4]).all()


@pytest.mark.parametrize("level", [1, 30], ids=["small", "large"])
@pytest.mark.parametrize("order", LONG_LAGS, ids=["one lag", "two lags"])
def test_a_restart_has_the_right_derivatives(order, level, oracle):
    y = level * np.array([2, 3, 3, 2, NAN, 4, 3, 2, 3, 3, NAN, NAN, 2, 2, 4, 3])
    oracle.assert_gradient(inarma(*order, "negbin", lam=0.8 * level, nu=1.5), y)
