"""Likelihoods of large counts against direct summation, term by term and with their scores."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from countfit.estimators import CML
from countfit.models import IID, INAR, INARMA, INMA

ROW = np.zeros(1, np.int64)
ORDERS = [
    ((), ()),
    ((1,), ()),
    ((1, 2), ()),
    ((1, 2, 4), ()),
    ((3,), ()),
    ((), (1,)),
    ((1,), (1,)),
    ((1, 2), (1,)),
]
FAMILY = ["poisson", "negbin", "negbin", "geometric"]
OTHER_LAWS = ["zip", "bell", "generalized_poisson", "poisson_lindley", "double_poisson"]
INSET = 1e-10  # how near a search comes to a bound


def both_ways(structure, theta, y, covariates=None):
    likelihood = structure.likelihood(np.array([y]), covariates)
    fast, direct = np.zeros((2, 1, likelihood.weights.shape[1], 1 + len(theta)))
    pending = np.ones(1, bool)
    likelihood._transform(fast, pending, theta[None], ROW, False)
    assert not pending[0]
    likelihood._recurse(direct, np.ones(1, bool), theta[None], ROW, False)
    used = likelihood.weights[0] > 0
    return fast[0, used], direct[0, used]


def assert_agree(fast, direct):
    np.testing.assert_allclose(fast[:, 0], direct[:, 0], rtol=0, atol=1e-8)
    scale = np.abs(direct[:, 1:]).max(axis=0, initial=1e-6)
    np.testing.assert_allclose(fast[:, 1:] / scale, direct[:, 1:] / scale, rtol=0, atol=1e-8)


def random_parameters(layout, level, at_bounds, rng):
    alphas, betas = rng.dirichlet(np.ones(layout.p + 1))[:-1], rng.random(layout.q)
    if at_bounds:
        alphas[rng.random(layout.p) < 0.3] = INSET
        if layout.p == 1 and rng.random() < 0.2:
            alphas[0] = 1 - 1e-6
        betas = np.where(rng.random(layout.q) < 0.6, rng.choice([INSET, 1 - INSET]), betas)
    mean = level * max(1 - alphas.sum(), 0.01) / (1 + betas.sum())
    mean *= np.exp(rng.normal(size=1) * at_bounds)
    excess = rng.choice([INSET, 0.01, 1, 10, mean[0] / 5, 3 * mean[0]])
    return np.concatenate([alphas, betas, layout.law._matching(mean, mean * (1 + excess))[0]])


def random_case(order, laws, largest_mean, seed):
    """Half the series have outliers, and half meet parameters other than their own."""
    rng = np.random.default_rng(seed)
    law = str(rng.choice(laws))
    structure = (INARMA(*order, law) if any(order) else IID(law))._structure()
    level = np.exp(rng.uniform(np.log(30), np.log(largest_mean)))
    theta = random_parameters(structure.layout, level, False, rng)
    y = structure.simulate(theta[None], 12, 1, rng)[0].clip(0, 2 * largest_mean)
    for t in rng.integers(12, size=2 * (seed % 2)):
        y[t] = rng.choice([0, 1, y[t] // 3, 2 * y[t] + 50])
    if seed % 4 > 1:
        theta = random_parameters(structure.layout, level, True, rng)
    if rng.random() < 0.4:
        y[rng.integers(11, size=3)] = -1
        if order == ((1, 2), (1,)):
            y[-1] = max(y[-1], 49)  # between smaller counts, gaps are summed over directly
    return structure, theta, y


@pytest.mark.parametrize("order", ORDERS, ids=repr)
def test_random_cases(order):
    for seed in range(40):
        assert_agree(*both_ways(*random_case(order, FAMILY, 200, seed)))


@pytest.mark.slow
@pytest.mark.parametrize("order", ORDERS, ids=repr)
def test_random_cases_in_the_thousands(order):
    for seed in range(100, 116):
        assert_agree(*both_ways(*random_case(order, FAMILY, 1500, seed)))


@pytest.mark.parametrize("law", OTHER_LAWS)
@pytest.mark.parametrize("order", ORDERS[2:4], ids=repr)
def test_any_law_with_several_lags(order, law):
    for seed in range(16):
        assert_agree(*both_ways(*random_case(order, [law], 300, seed)))


@pytest.mark.parametrize(
    "model",
    [
        INAR(1, "negbin", thinning_covariates=True),
        INAR(2, "geometric", thinning_covariates=True),
        INAR(2, "zip"),
        INARMA(1, 1, "negbin", thinning_covariates=True),
        INMA(1),
    ],
    ids=repr,
)
def test_covariates_and_gaps(model):
    rng = np.random.default_rng(0)
    structure, covariates = model._structure(("a", "b")), rng.normal(size=(14, 2))
    y = np.array([210, 190, 260, -1, -1, -1, 170, 240, 20, 200, -1, 230, 520, 215])
    start = structure.starts_for(y[None], covariates).theta[0]
    theta = start + rng.uniform(0, 0.02, len(start)) + 0.2 * (start == 0)
    assert_agree(*both_ways(structure, theta, y, covariates))


@pytest.mark.parametrize("alpha", [0.0, 0.5])
@pytest.mark.parametrize("beta", [0.0, 1.0])
def test_parameters_exactly_at_bounds(alpha, beta):
    y = [200, 260, 190, 230, 400, 250]
    fast, direct = both_ways(INARMA(1, 1)._structure(), np.array([alpha, beta, 90.0]), y)
    np.testing.assert_allclose(fast[:, 0], direct[:, 0], rtol=0, atol=1e-8)


def test_an_impossible_count():
    # At beta = 1, the 300,000 cannot be made of two arrivals that are each at most 100,000.
    process = INMA(1).process(beta1=1.0, lam=50_000.0)
    assert process.loglik([100_000, 300_000, 100_000, 100_000]) == -np.inf


def around(law):
    reach = 10 * law.std()
    values = np.arange(int(law.mean() - reach), int(law.mean() + reach))
    return values, law.pmf(values)


@pytest.mark.parametrize("nu", [1.0, 3.0])
def test_half_a_million_against_scipy(nu):
    y, alphas, lam = [499_000, 501_200, 502_000], [0.45, 0.15], 200_000.0
    arrivals = stats.poisson(lam) if nu == 1 else stats.nbinom(lam / (nu - 1), 1 / nu)
    (a, first), (b, second) = (around(stats.binom(y[1 - i], alphas[i])) for i in range(2))
    sums = np.arange(a[0] + b[0], a[-1] + b[-1] + 1)
    probability = np.convolve(first, second) @ arrivals.pmf(y[2] - sums)
    slope = np.convolve(first * (a - y[1] * 0.45) / (0.45 * 0.55), second)
    by_alpha = slope @ arrivals.pmf(y[2] - sums) / probability
    likelihood = INAR(2, "negbin")._structure().likelihood(np.array([y]), None)
    term = likelihood.terms(np.array([[*alphas, lam, nu]]), ROW, False)[0, 0]
    assert term[:2] == pytest.approx([np.log(probability), by_alpha], rel=1e-8)


def test_the_filter_at_twenty_thousand_against_scipy():
    y, alpha, beta, lam = [20_100, 19_800, 20_300], 0.3, 0.4, 10_000.0
    arrivals, law = around(stats.poisson(lam))
    state, loglik = law, 0.0
    passed = np.arange(3200, 4800)
    thinning = stats.binom.pmf(passed[:, None], arrivals, beta)
    for before, count in zip(y, y[1:], strict=False):
        values, survivors = around(stats.binom(before, alpha))
        rest = np.convolve(thinning @ state, survivors)
        at = count - arrivals - passed[0] - values[0]
        state = law * np.where((at >= 0) & (at < len(rest)), rest[at % len(rest)], 0.0)
        loglik, state = loglik + np.log(state.sum()), state / state.sum()
    process = INARMA(1, 1).process(alpha1=alpha, beta1=beta, lam=lam)
    assert process.loglik(y) == pytest.approx(loglik, abs=1e-8)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (INAR(2), {"alpha1": 0.5, "alpha2": 0.2, "lam": 150_000.0}),
        (INAR(1, "negbin"), {"alpha1": 0.6, "lam": 40_000.0, "nu": 30.0}),
        (INMA(1), {"beta1": 0.5, "lam": 300_000.0}),
        (INARMA(1, 1), {"alpha1": 0.5, "beta1": 0.4, "lam": 30_000.0}),
        (INAR(1), {"alpha1": 0.4, "intercept": 11.0, "season": 0.1}),
    ],
    ids=repr,
)
def test_recovery_with_gaps(model, truth):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"season": np.sin(np.arange(300) / 8)}) if "season" in truth else None
    arrival = 0
    y = np.empty(300)
    past = [0, 0]
    for t in range(-100, 300):
        mean = truth.get("lam") or np.exp(11.0 + 0.1 * np.sin(max(t, 0) / 8))
        if "nu" in truth:
            mean = rng.gamma(mean / (truth["nu"] - 1), truth["nu"] - 1)
        before, arrival = arrival, rng.poisson(mean)
        chances = [truth.get(name, 0) for name in ("alpha1", "alpha2", "beta1")]
        past = [arrival + rng.binomial([*past, before], chances).sum(), past[0]]
        y[max(t, 0)] = past[0]
    y[rng.integers(5, 295, 15)] = np.nan
    fit = CML(model).fit(y) if X is None else CML(model).fit(X, y)
    errors = (fit.params_ - pd.Series(truth)) / fit.standard_errors()
    assert fit.converged_
    assert np.abs(errors).max() < 3.5
