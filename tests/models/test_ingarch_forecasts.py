"""INGARCH's forecast distributions against SciPy's laws, enumeration and plain simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from countfit.models import IID, INAR, INGARCH, LocalLevel, mix_forecasts

LEVELS = [1e-6, 0.025, 0.5, 0.9, 1 - 1e-6]


def law_of(mean, size):
    return stats.nbinom(size, size / (size + mean)) if size else stats.poisson(mean)


def process_of(p=1, q=1, size=None, settings=(), **params):
    model = INGARCH(p, q, "negbin" if size else "poisson", **dict(settings))
    return model.process(**params, **({"size": size} if size else {}))


@pytest.mark.parametrize("mean", [1e-4, 0.7, 40.0, 900.0, 600_000.0])
@pytest.mark.parametrize("size", [None, 0.4, 20.0, 5000.0])
def test_one_step_is_exact_at_any_size_of_count(mean, size):
    forecast, law = process_of(1, 0, size, omega=mean, alpha1=0.0).forecast([1]), law_of(mean, size)
    assert_array_equal([forecast.quantile(level)[0] for level in LEVELS], law.ppf(LEVELS))
    for count in np.minimum(law.ppf([1e-4, 0.3, 0.999]), 1e6):
        assert_allclose(forecast.log_prob([count]), law.logpmf(count), rtol=1e-9, atol=1e-11)
        assert_allclose(forecast.tails([count]), [[law.cdf(count - 1)], [law.sf(count)]], rtol=1e-8)


def scores_from_table(pmf, y):
    errors = pmf.cumsum(axis=1) - (np.arange(pmf.shape[1]) >= np.array(y)[:, None])
    chances, squares = pmf[np.arange(len(y)), y], (pmf**2).sum(axis=1)
    return [(errors**2).sum(axis=1), squares - 2 * chances, -chances / np.sqrt(squares)]


def three_steps(size, mean):
    return process_of(size=size, omega=0.3 * mean, alpha1=0.4, beta1=0.3).forecast([mean], 3)


@pytest.mark.parametrize(
    "build",
    [
        lambda: three_steps(None, 4),
        lambda: three_steps(None, 200_000),
        lambda: three_steps(0.8, 150),
        lambda: three_steps(30.0, 9000),
        lambda: mix_forecasts([three_steps(None, 5000), three_steps(90.0, 5500)]),
        lambda: (
            LocalLevel(0.8)
            .process(weight1=0.9, excess=2.0, phi=0.002, intercept=9.0)
            .forecast([8000, 9000], 3, n_paths=200)
        ),
        lambda: INAR(1).process(alpha1=0.5, lam=1500.0).forecast([3000], 3),
        lambda: IID("negbin").process(lam=4000.0, nu=30.0).forecast([1], 3),
    ],
)
def test_quantiles_tails_and_scores_equal_those_of_the_table_from_zero(build):
    forecast = build()
    y = np.rint(forecast.mean + np.sqrt(forecast.var) * [-4, 0.3, 5]).clip(0).astype(int)
    pmf = forecast.pmf()
    cumulative, scores = pmf.cumsum(axis=1), forecast.scores(y)
    for level in LEVELS[:-1]:
        assert_array_equal(forecast.quantile(level), (cumulative < level).sum(axis=1))
    assert_allclose(1 - forecast.tails(y)[1], cumulative[[0, 1, 2], y], atol=1e-10)
    assert_array_equal(forecast.mode, (pmf >= pmf.max(1, keepdims=True) * (1 - 1e-10)).argmax(1))
    found = [scores[name] for name in ("rps", "quadratic", "spherical")]
    assert_allclose(found, scores_from_table(pmf, y), rtol=1e-7)


def test_scores_and_tails_pass_gaps_on():
    forecast = three_steps(None, 4)
    for values in (*forecast.tails([1, np.nan, 2]), *forecast.scores([1, np.nan, 2]).values()):
        assert_array_equal(np.isnan(values), [False, True, False])


@pytest.mark.parametrize(
    ("link", "omega", "alpha", "beta", "size", "top"),
    [
        ("identity", 1.0, 0.5, 0.3, None, 60),
        ("identity", 0.05, 0.4, 0.4, 0.5, 150),
        ("identity", 10.0, 0.7, 0.1, 15.0, 350),
        ("log", 0.5, 0.5, 0.2, 3.0, 150),
        ("log", -1.0, -0.4, 0.5, None, 20),
        ("softplus", 2.0, -0.6, 0.3, None, 40),
    ],
)
def test_three_steps_ahead_by_enumeration(link, omega, alpha, beta, size, top):
    def following(mean, count):
        if link == "log":
            return np.exp(omega + alpha * np.log1p(count) + beta * np.log(mean))
        linear = omega + alpha * count + beta * mean
        return np.logaddexp(0, linear) if link == "softplus" else linear

    params = {"omega": omega, "alpha1": alpha, "beta1": beta}
    forecast = process_of(size=size, settings={"link": link}, **params).forecast([1, 2], 3)
    k = np.arange(top)
    first = forecast.mean[0]
    second = following(first, k)[:, None]
    weights, third = (
        law_of(first, size).pmf(k)[:, None] * law_of(second, size).pmf(k),
        following(second, k),
    )
    likely = weights > 1e-11
    for level in (0.025, 0.5, 0.975):
        count = forecast.quantile(level)[2]
        exact = weights[likely] @ law_of(third[likely], size).sf(count)
        # 10,000 paths would have a standard error of up to 0.003.
        assert forecast.tails([0, 0, count])[1][2] == pytest.approx(exact, abs=2e-4)
    assert forecast.mean[2] == pytest.approx((weights * third).sum(), rel=1e-4)


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("lags", "scale", "size", "growth"),
    [((1,), 1, 2.0, 1), ((1,), 50_000, 25.0, 1), ((1, 4), 1, None, 1), ((1,), 3, None, 400)],
    ids=["small", "large", "later lag", "exposure leaps"],
)
def test_twelve_steps_ahead_by_plain_simulation(lags, scale, size, growth):
    alphas, rng, n = {lag: 0.5 / len(lags) for lag in lags}, np.random.default_rng(0), 40_000
    exposure = np.where(np.arange(16) < 8, 1.0, growth)
    params = {f"alpha{lag}": alpha for lag, alpha in alphas.items()} | {"beta1": 0.35}
    settings = {"start": "data", "exposure": "e"}
    process = process_of(lags, 1, size, settings, omega=1.0 * scale, **params)
    y, X = np.array([5, 9, 4, 7]) * scale, pd.DataFrame({"e": exposure})
    forecast = process.forecast(y, 12, X[:4], X[4:])
    rates, rate = [np.full(n, count, float) for count in y], forecast.mean[0]
    for t in range(4, 16):
        mean = np.broadcast_to(exposure[t] * rate, n)
        rates.append(rng.poisson(rng.gamma(size, mean / size) if size else mean) / exposure[t])
        rate = scale + 0.35 * rate + sum(a * rates[t + 1 - lag] for lag, a in alphas.items())
    paths = np.rint(np.array(rates[4:]) * exposure[4:, None])
    for level in (0.05, 0.5, 0.95):
        counts = forecast.quantile(level)
        shares = (paths > counts[:, None]).mean(axis=1)
        assert_allclose(
            forecast.tails(counts)[1], shares, atol=0.025 * np.sqrt(level * (1 - level))
        )
    drawn = forecast.sample_paths(5000, 0)
    assert drawn.sum(axis=1).std() == pytest.approx(paths.sum(axis=0).std(), rel=0.1)


@pytest.mark.parametrize("p", [1, 2])
def test_forecasts_keep_the_uncertainty_of_a_recent_gap(p):
    """With count 3 missing and count 4 seen, the truth is a mixture over count 3."""
    alphas = {"alpha1": 0.5} if p == 1 else {"alpha1": 0.2, "alpha2": 0.3}
    process, k = process_of(p, omega=2.0, beta1=0.35, **alphas), np.arange(45)
    histories = [[12, 14, 11, count, 19] for count in k]
    weights = np.exp([process.loglik(history) for history in histories])
    parts = [process.forecast(history, 2, n_paths=2) for history in histories]
    exact, forecast = mix_forecasts(parts, weights), process.forecast([12, 14, 11, None, 19], 2)
    assert_allclose([forecast.mean, forecast.var], [exact.mean, exact.var], rtol=0.01)
    assert_allclose(forecast.pmf(60).cumsum(axis=1), exact.pmf(60).cumsum(axis=1), atol=0.01)
