"""Each filter against a sum over all hidden values, and its gradient against differences."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq

from countfit.models import IID, INAR, INARMA, INMA, LatentINARMA, LimitError, UnsupportedError

NAN = np.nan
SHORT = [2, 3, 1, 0, 4, 2, 3]
GAPPY = [NAN, 2, 3, 1, 2, 1, NAN, 4, NAN, NAN, 1, 0, 3, 2, 2, NAN]
ORDERS = {
    "iid": ({}, {}),
    "ar1": ({1: 0.4}, {}),
    "ar2": ({1: 0.3, 2: 0.2}, {}),
    "ar3": ({1: 0.3, 2: 0.2, 3: 0.1}, {}),
    "ar[2]": ({2: 0.6}, {}),
    "ar[1,3]": ({1: 0.3, 3: 0.4}, {}),
    "ma1": ({}, {1: 0.6}),
    "arma11": ({1: 0.3}, {1: 0.6}),
    "arma21": ({1: 0.3, 2: 0.2}, {1: 0.6}),
    "arma[2]1": ({2: 0.3}, {1: 0.6}),
    "ma2": ({}, {1: 0.6, 2: 0.3}),
    "ma[2]": ({}, {2: 0.7}),
    "arma12": ({1: 0.3}, {1: 0.6, 2: 0.3}),
    "arma2[2]": ({1: 0.3, 2: 0.2}, {2: 0.5}),
}
MAIN_ORDERS = ["ar1", "ar2", "ma1", "arma11", "arma21", "ma2"]


def inarma(alphas, betas, innovation="poisson", **law):
    params = {f"alpha{lag}": alpha for lag, alpha in alphas.items()}
    params |= {f"beta{lag}": beta for lag, beta in betas.items()}
    return INARMA(tuple(alphas), tuple(betas), innovation).process(**params, **law)


def poisson(lam):
    return lambda k, t: stats.poisson.logpmf(k, lam)


def enumerated(oracle, y, alphas, betas, log_arrivals):
    if list(alphas) == [1] and not betas and np.isnan(y).any():
        return oracle.bridged_loglik(y, alphas[1], log_arrivals)
    if betas and np.isnan(y).any():
        size = 40 if len(alphas) + max(betas) > 2 else 80
        return np.nansum(oracle.gappy_terms(y, alphas, betas, log_arrivals, size))
    if list(alphas) == [2] and not betas:
        # Two interleaved series, so a missing count breaks only its own.
        halves = (y[first::2] for first in (0, 1))
        return sum(oracle.inarma_loglik(half, {1: alphas[2]}, {}, log_arrivals) for half in halves)
    return oracle.inarma_loglik(y, alphas, betas, log_arrivals)


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("y", [SHORT, GAPPY, [0] * 6, [1, 2, 1, 2, 1, 2, 1, 2]], ids=repr)
@pytest.mark.parametrize("order", ORDERS)
def test_every_order(order, y, oracle):
    process = inarma(*ORDERS[order], lam=1.3)
    assert process.loglik(y) == close(enumerated(oracle, y, *ORDERS[order], poisson(1.3)))
    oracle.assert_gradient(process, y)


@pytest.mark.parametrize("order", MAIN_ORDERS)
def test_every_law(order, law, oracle):
    process, y = inarma(*ORDERS[order], law.name, **law.params), [2, 3, 0, 1, NAN, NAN, 4, 2, 1]
    expected = enumerated(oracle, y, *ORDERS[order], lambda k, t: law.log_pmf(k))
    assert process.loglik(y) == close(expected)
    oracle.assert_gradient(process, y)


@pytest.mark.parametrize("order", MAIN_ORDERS)
def test_nonparametric_law(order, oracle):
    p = np.array([0.4, 0.1, 0.2, 0.25, 0.05])
    process = inarma(*ORDERS[order], "nonparametric", **{f"p{k}": v for k, v in enumerate(p)})
    expected = enumerated(
        oracle, SHORT, *ORDERS[order], lambda k, t: np.where(k < 5, np.log(p[k % 5]), -np.inf)
    )
    assert process.loglik(SHORT) == close(expected)
    oracle.assert_gradient(process, SHORT)


@pytest.mark.parametrize(
    "y", [[1, 3, 3, 4, 2], [1, 2, 4, 0, 1], [1, NAN, 3, 3, 4], [2, 1, 70, 70, 71]], ids=repr
)
@pytest.mark.parametrize(
    ("alphas", "betas"),
    [
        ({1: 0.0}, {}),
        ({1: 0.999999}, {}),
        ({1: 0.0, 2: 0.5}, {}),
        ({}, {1: 0.0}),
        ({}, {1: 1.0}),
        ({1: 0.0}, {1: 1.0}),
        ({1: 0.5, 2: 0.0}, {1: 1.0}),
        ({1: 0.5, 2: 0.0}, {1: 0.0}),
    ],
    ids=repr,
)
def test_boundary_parameters(alphas, betas, y, oracle):
    with np.errstate(divide="ignore", invalid="ignore"):
        expected = enumerated(oracle, y, alphas, betas, poisson(1.3))
    assert inarma(alphas, betas, lam=1.3).loglik(y) == close(expected)


@pytest.mark.parametrize("y", [[1, 3, 3, 4, 2], [1, 2, 4, 0, 1], [0, 5, 5, 0, 2]], ids=repr)
@pytest.mark.parametrize("betas", [(0, 0), (1, 0), (0, 1), (1, 1)], ids=repr)
def test_boundary_parameters_with_two_lags(betas, y, oracle):
    betas = dict(enumerate(betas, 1))
    expected = oracle.inarma_loglik(y, {}, betas, poisson(1.3))
    assert inarma({}, betas, lam=1.3).loglik(y) == close(expected)


@pytest.mark.parametrize("order", [*MAIN_ORDERS, "iid", "ma[2]"])
def test_probabilities_that_underflow(order, oracle):
    y, process = [1, 0, 2, 22, 1], inarma(*ORDERS[order], lam=1e-30)
    assert process.loglik(y) == close(enumerated(oracle, y, *ORDERS[order], poisson(1e-30)))
    oracle.assert_gradient(inarma(*ORDERS[order], lam=1e-3), y)


@pytest.mark.parametrize(
    ("order", "y", "lam"),
    [
        ("ar1", [290, 300, 280], 170.0),
        ("ar1", [400, 350, 2, 900], 170.0),
        ("ar2", [3, 400, 2, 3], 2.0),
        ("ma1", [60, 55, 70], 40.0),
        ("ma1", [125, 2, 3], 3.0),
        ("ma1", [110, 119, 0], 2.0),
        ("arma11", [2, 130, 3], 2.0),
        ("arma11", [100, 110, 119], 50.0),
        pytest.param("arma11", [140, 125, 130], 60.0, marks=pytest.mark.compiled),
        pytest.param("arma21", [1, 2, 1, 900], 2.0, marks=pytest.mark.compiled),
        pytest.param("ma2", [1, 2, 125, 3, 1], 2.0, marks=pytest.mark.compiled),
    ],
)
def test_large_counts_and_outliers(order, y, lam, oracle):
    process = inarma(*ORDERS[order], lam=lam)
    assert process.loglik(y) == close(enumerated(oracle, y, *ORDERS[order], poisson(lam)))
    oracle.assert_gradient(process, y)


@pytest.mark.compiled
@pytest.mark.parametrize(
    "y", [[300, NAN, NAN, 280], [2, NAN, 400], [500, NAN, 3], [0, *[NAN] * 30, 9]]
)
def test_poisson_bridge_has_a_closed_form(y, oracle):
    process, kept = inarma({1: 0.7}, {}, lam=20.0), 0.7 ** (len(y) - 1)
    expected = oracle.inarma_loglik([y[0], y[-1]], {1: kept}, {}, poisson(20 * (1 - kept) / 0.3))
    assert process.loglik(y) == close(expected)
    oracle.assert_gradient(process, y)


def test_latent_model_under_every_law(law, oracle):
    process, y = LatentINARMA(1, law.name).process(alpha1=0.4, beta1=0.7, **law.params), SHORT[:5]
    assert process.loglik(y) == close(
        oracle.latent_loglik(y, 0.4, 0.7, lambda k, t: law.log_pmf(k))
    )
    oracle.assert_gradient(process, y)


@pytest.mark.parametrize(
    ("alpha", "beta", "lam", "y"),
    [
        (0.0, 0.5, 1.3, SHORT),
        (0.4, 0.0, 1.3, SHORT),
        (0.4, 1.0, 1.3, [2, 3, 3, 4, 2]),
        (0.0, 1.0, 1.3, [0, 4, 0, 1]),
        (0.0, 0.0, 1.3, SHORT),
        (0.4, 0.7, 1e-6, [1, 0, 25, 1]),
        (0.4, 0.7, 2.0, [1, 90, 1]),
        pytest.param(0.5, 0.5, 50.0, [120, 130, 125], marks=pytest.mark.compiled),
        pytest.param(0.4, 0.1, 2.0, [1, 2, 140], marks=pytest.mark.compiled),
    ],
)
def test_latent_model_at_extremes(alpha, beta, lam, y, oracle):
    process = LatentINARMA(1).process(alpha1=alpha, beta1=beta, lam=lam)
    assert process.loglik(y) == close(oracle.latent_loglik(y, alpha, beta, poisson(lam), 300))
    if alpha and 0 < beta < 1:
        oracle.assert_gradient(process, y)


def covariates(length):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(length, 2)), columns=["u", "v"])


@pytest.mark.parametrize("y", [SHORT, GAPPY], ids=["complete", "gaps"])
@pytest.mark.parametrize("order", ["ar1", "ar2", "arma11", "arma12"])
def test_covariates_in_arrivals_and_thinning(order, y, oracle):
    (lags, betas), X = ORDERS[order], covariates(len(y))
    params = {"intercept": 0.2, "u": 0.3, "v": -0.4} | {f"beta{j}": b for j, b in betas.items()}
    odds = {}
    for lag in lags:
        params |= {f"alpha{lag}_intercept": -0.3 * lag, f"alpha{lag}_v": 0.5 / lag}
        odds[lag] = np.exp(-0.3 * lag + 0.5 / lag * X["v"].to_numpy())
    alphas = {lag: own / (1 + sum(odds.values())) for lag, own in odds.items()}
    means = np.exp(0.2 + 0.3 * X["u"] - 0.4 * X["v"])
    process = INARMA(tuple(lags), tuple(betas), thinning_covariates=["v"]).process(**params)
    expected = enumerated(oracle, y, alphas, betas, lambda k, t: stats.poisson.logpmf(k, means[t]))
    assert process.loglik(y, X) == close(expected)
    assert process.loglik(y, X[["v", "u"]]) == close(expected)
    oracle.assert_gradient(process, y, X)


def test_covariates_set_the_mean_of_every_law(law, oracle):
    X, k, log_pmf = covariates(5)[["u"]], np.arange(300), oracle.log_pmf[law.name]
    shape = dict(list(law.params.items())[1:])
    low, high = {"geometric": (0.1, 0.99), "bell": (0.01, 2)}.get(law.name, (0.2, 9))
    firsts = [
        brentq(lambda a, m: np.exp(log_pmf(k, a, **shape)) @ k - m, low, high, (mean,), 1e-14)
        for mean in np.exp(0.2 + 0.3 * X["u"])
    ]
    process = INAR(1, law.name).process(alpha1=0.4, intercept=0.2, u=0.3, **shape)
    expected = oracle.inarma_loglik(
        SHORT[:5], {1: 0.4}, {}, lambda k, t: log_pmf(k, firsts[t], **shape)
    )
    assert process.loglik(SHORT[:5], X) == pytest.approx(expected, abs=1e-7)
    oracle.assert_gradient(process, SHORT[:5], X)


def test_covariates_in_thinning_alone(oracle):
    X = covariates(7)[["u"]]
    model = INAR(1, arrival_covariates=False, thinning_covariates=True)
    process = model.process(alpha1_intercept=-0.2, alpha1_u=0.8, lam=1.3)
    alpha = 1 / (1 + np.exp(0.2 - 0.8 * X["u"].to_numpy()))
    assert process.loglik(SHORT, X) == close(
        oracle.inarma_loglik(SHORT, {1: alpha}, {}, poisson(1.3))
    )
    oracle.assert_gradient(process, SHORT, X)


def test_iid_with_covariates_is_poisson_regression():
    X = covariates(7)
    expected = stats.poisson.logpmf(SHORT, np.exp(0.2 + 0.3 * X["u"] - X["v"])).sum()
    assert IID().process(intercept=0.2, u=0.3, v=-1.0).loglik(SHORT, X) == close(expected)


@pytest.mark.parametrize("order", MAIN_ORDERS)
def test_a_batch_equals_its_series_one_by_one(order):
    counts = np.array([[2, 3, 1, 0, 4], [1, 1, 1, 1, 1], [1, 0, 52, 2, 1], [2, -1, 3, 1, 2]])
    processes = [inarma(*ORDERS[order], lam=lam) for lam in (1.0, 2.0, 1e-9, 3.0)]
    structure = processes[0]._structure
    for rows in (np.array([2, 0, 1]), np.array([3, 1, 2, 0])):
        batch = counts[: len(rows)]
        likelihood = structure.likelihood(batch, None)
        together = likelihood.loglik(np.array([processes[row].params for row in rows]), rows)
        alone = [processes[row].loglik(np.where(batch[row] < 0, NAN, batch[row])) for row in rows]
        assert together == close(alone)
        np.testing.assert_array_equal(structure.n_explained(batch, None), likelihood.n_used)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (IID(), 11),
        (INAR(1), 10),
        (INAR(2), 6),
        (INAR((2,)), 7),
        (INMA(1), 10),
        (INARMA(2, 1), 9),
        (INARMA(3, 1), 4),
    ],
    ids=repr,
)
def test_counts_used_with_gaps(model, expected):
    counts = np.nan_to_num(GAPPY, nan=-1).astype(np.int64)[None]
    assert model._structure().n_explained(counts, None)[0] == expected


@pytest.mark.compiled
def test_reference_likelihoods(shared_file, published_series):
    for line in shared_file("reference/cml_fits.jsonl").read_text().splitlines():
        fit = json.loads(line)
        process = INARMA(fit["p"], fit["q"], fit["innovation"]).process(**fit["params"])
        loglik = process.loglik(published_series(fit["data"]))
        assert loglik == pytest.approx(fit["loglik"], abs=1e-4), fit


@pytest.mark.parametrize(
    ("process", "y", "error", "message"),
    [
        (INMA((3,)).process(beta3=0.5, lam=1), SHORT, UnsupportedError, "lags 1 and 2"),
        (LatentINARMA((2,)).process(alpha2=0.5, beta1=1, lam=1), SHORT, UnsupportedError, "p=1"),
        (inarma(*ORDERS["ar2"], lam=1), [1, 2], ValueError, "too short"),
        (inarma(*ORDERS["ar1"], lam=1), [NAN, NAN], ValueError, "too short"),
        (inarma(*ORDERS["ma1"], lam=1), [NAN, NAN], ValueError, "too short"),
        (inarma(*ORDERS["ma2"], lam=1), [5000] * 9, LimitError, "Use YW, CLS or EMM"),
        (inarma(*ORDERS["ma1"], "bell", theta=1), [10**6] * 9, LimitError, "Use YW, CLS or EMM"),
        (inarma(*ORDERS["ar1"], "bell", theta=1), [10**6, NAN, 10**6], LimitError, "Use YW, CLS"),
    ],
)
def test_refusals(process, y, error, message):
    with pytest.raises(error, match=message):
        process.loglik(y)
