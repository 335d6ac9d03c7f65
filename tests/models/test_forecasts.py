"""Forecast distributions against the likelihood, closed forms and simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.linalg import toeplitz

from countfit.models import (
    IID,
    INAR,
    INARMA,
    INGARCH,
    INMA,
    LatentINARMA,
    LimitError,
    UnsupportedError,
)
from countfit.models._structure import Supply

NAN = np.nan
HISTORY = [2, 3, 1, 2, 4, 3, 5]


def pmf_moments(pmf):
    k = np.arange(pmf.shape[1])
    return pmf @ k, pmf @ k**2 - (pmf @ k) ** 2


def has_likelihood(process):
    return process._structure.supplies(Supply.LIKELIHOOD)


def bounded(process):
    return "p0" in process.params


@pytest.mark.parametrize("y", [[NAN, 2, 3, NAN, 1, 2, 2, NAN, NAN], [NAN]], ids=["gaps", "nothing"])
def test_pmfs_sum_to_one_and_leave_no_count_out(process, y):
    forecast = process.one_step(y, n_paths=40)
    assert forecast.has_pmf
    assert_allclose(forecast.pmf().sum(axis=1), 1, atol=1e-9)
    assert (forecast.mean > 0).all()
    assert (forecast.var > 0).all()
    for count in (0, 3) if bounded(process) else (0, 3, 70):
        assert np.isfinite(forecast.log_prob([count] * len(y))).all()


@pytest.mark.parametrize("count", [0, 4, 30, 70])
def test_one_step_is_a_ratio_of_likelihoods(process, count):
    if not has_likelihood(process):
        with pytest.raises(UnsupportedError):
            process.loglik(HISTORY)
        return
    expected = process.loglik([*HISTORY, count]) - process.loglik(HISTORY)
    assert process.forecast(HISTORY).log_prob([count])[0] == pytest.approx(expected, rel=1e-8)


@pytest.mark.compiled
def test_pmfs_have_the_closed_form_moments(process):
    if not has_likelihood(process):
        assert_pmfs_refine_the_linear_predictor(process)
        return
    forecast = process.forecast(HISTORY, 6, n_paths=40_000)
    mean, variance = pmf_moments(forecast.pmf())
    assert_allclose([mean[0], variance[0]], [forecast.mean[0], forecast.var[0]], rtol=1e-7)
    assert_allclose(mean, forecast.mean, rtol=0.01)
    assert_allclose(variance, forecast.var, rtol=0.03)


def assert_pmfs_refine_the_linear_predictor(process):
    """On average, its error is the pmf's variance plus its distance from the pmf's mean."""
    paths = process.simulate(8, 3, n_paths=200)
    forecasts = [process.forecast(y, 2, n_paths=2000, random_state=i) for i, y in enumerate(paths)]
    mean, variance = np.array([pmf_moments(f.pmf()) for f in forecasts]).transpose(1, 0, 2)
    distance = mean - [f.mean for f in forecasts]
    for excess in (distance, variance + distance**2 - [f.var for f in forecasts]):
        assert (abs(excess.mean(axis=0)) < 4 * stats.sem(excess)).all()


@pytest.mark.compiled
def test_forecasts_tend_to_the_stationary_law(process):
    forecast = process.forecast(HISTORY, 45).take(-1)
    assert_allclose([forecast.mean[0], forecast.var[0]], [process.mean(), process.var()], rtol=0.02)
    draws = process.simulate(200_000, 0)
    frequencies = np.bincount(draws) / len(draws)
    assert_allclose(forecast.pmf(draws.max())[0].cumsum(), frequencies.cumsum(), atol=0.015)


@pytest.mark.compiled
def test_pit_is_uniform_and_independent(process):
    y = process.simulate(1500, 5)
    pmf, steps = process.one_step(y, n_paths=500).pmf(y.max()), np.arange(len(y))
    pit = pmf.cumsum(axis=1)[steps, y] - np.random.default_rng(6).random(len(y)) * pmf[steps, y]
    assert stats.kstest(pit, "uniform").pvalue > 1e-3
    for lag in (1, 2, 3):
        assert abs(np.corrcoef(pit[lag:], pit[:-lag])[0, 1]) < 4 / np.sqrt(len(y))


@pytest.mark.compiled
@pytest.mark.parametrize("pattern", [(0, NAN, NAN), (2, NAN, 3, NAN)], ids=repr)
@pytest.mark.parametrize(
    "process",
    [
        INAR(2).process(alpha1=0.3, alpha2=0.4, lam=0.7),
        INMA((1, 3)).process(beta1=0.6, beta3=0.8, lam=0.8),
        LatentINARMA(1).process(alpha1=0.4, beta1=0.7, lam=0.8),
        LatentINARMA(2).process(alpha1=0.3, alpha2=0.3, beta1=0.7, lam=0.7),
    ],
    ids=lambda process: process.model.label,
)
def test_simulated_forecasts_are_conditional_frequencies(process, pattern):
    windows = np.lib.stride_tricks.sliding_window_view(process.simulate(10**6, 7), len(pattern))
    last = windows[((windows == pattern) | np.isnan(pattern)).all(axis=1), -1]
    pmf = process.one_step(pattern, n_paths=50_000).take(-1).pmf(last.max())[0]
    assert_allclose(pmf.cumsum(), np.bincount(last).cumsum() / len(last), atol=0.015)


def test_inar1_is_exact_at_every_horizon(law, oracle):
    forecast = INAR(1, law.name).process(alpha1=0.6, **law.params).forecast([1, 7, NAN], 3)
    k = np.arange(150)
    row, rows = 1.0 * (k == 7), []
    for _ in range(4):
        row = np.convolve(row @ stats.binom.pmf(k, k[:, None], 0.6), np.exp(law.log_pmf(k)))[:150]
        rows.append(row)
    assert_allclose(forecast.pmf(40), np.array(rows)[1:, :41], atol=1e-13)
    assert_allclose([forecast.mean, forecast.var], pmf_moments(np.array(rows[1:])), rtol=1e-9)


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("last", "count"), [(3, 500), (3000, 0), (3000, 2900), (300, 150), (3, 45)]
)
def test_inar1_far_in_the_tails(last, count, oracle):
    forecast = INAR(1).process(alpha1=0.5, lam=2.0).forecast([last], 3)
    k = np.arange(count + 1)
    for step in (1, 2, 3):
        terms = stats.binom.logpmf(k, last, 0.5**step)
        terms += stats.poisson.logpmf(count - k, 4 * (1 - 0.5**step))
        found = forecast.take(step - 1).log_prob([count])[0]
        assert found == pytest.approx(np.logaddexp.reduce(terms), rel=1e-8)


@pytest.mark.compiled
@pytest.mark.parametrize("count", [60, 300])
def test_far_tails_of_a_latent_model(count):
    """Without a latent past to thin, the count is two independent Poisson laws."""
    forecast = LatentINARMA(1).process(alpha1=0, beta1=0.6, lam=2.0).forecast([1, NAN], 1)
    assert forecast.log_prob([count])[0] == pytest.approx(stats.poisson.logpmf(count, 3.2))


@pytest.mark.compiled
@pytest.mark.parametrize("y", [[2, 3, 1, 300], [2, 300, 1, 0], [2, 300, NAN, 0]], ids=repr)
def test_outliers_leave_forecasts_finite(process, y):
    forecast = process.forecast([*HISTORY, *y], 3, n_paths=200)
    assert np.isfinite([forecast.mean, forecast.var]).all()
    assert_allclose(forecast.pmf().sum(axis=1), 1, atol=1e-8)
    for count in (0,) if bounded(process) else (0, 400):
        assert np.isfinite(forecast.log_prob([count] * 3)).all()


@pytest.mark.parametrize("y", [HISTORY, [2, NAN, 1, 2, NAN, 3, 5]], ids=["complete", "gaps"])
@pytest.mark.parametrize(
    "process",
    [
        INMA(3, "negbin").process(beta1=0.5, beta2=0.2, beta3=0.6, lam=1.2, nu=2.0),
        INARMA(2, (3,)).process(alpha1=0.3, alpha2=0.2, beta3=0.4, lam=1.0),
        LatentINARMA((1, 3), "bell").process(alpha1=0.3, alpha3=0.2, beta1=0.6, theta=0.7),
    ],
    ids=lambda process: process.model.label,
)
def test_best_linear_predictor(process, y):
    y, forecast = np.array(y), process.forecast(y, 4)
    covariance, seen = toeplitz(process.var() * process.acf(10)), np.flatnonzero(~np.isnan(y))
    link = covariance[seen, 7:]
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)], link)
    assert_allclose(forecast.mean, process.mean() + (y[seen] - process.mean()) @ weights, rtol=1e-6)
    assert_allclose(forecast.var, process.var() - (weights * link).sum(axis=0), rtol=1e-6)


def test_later_counts_change_no_forecast(process):
    first, second = (process.one_step([2, 3, NAN, 1, 2, *y], n_paths=30) for y in ([0, 1], [9, 4]))
    first, second = first.take(slice(6)), second.take(slice(6))
    assert_allclose([first.mean, first.var], [second.mean, second.var], rtol=1e-10)
    assert_allclose(first.pmf(15), second.pmf(15), atol=1e-10)


def test_forecasts_repeat_in_any_order_of_asking(process):
    y = [2, 3, NAN, 1, 2, NAN, NAN]
    forward = process.one_step(y, n_paths=30, random_state=np.random.SeedSequence(1))
    backward = process.one_step(y, n_paths=30, random_state=np.random.SeedSequence(1))
    assert_allclose(backward.take(slice(None, None, -1)).pmf(15)[::-1], forward.pmf(15), atol=1e-14)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (
            INAR(1, thinning_covariates=True),
            {"alpha1_intercept": 0, "alpha1_u": 1, "intercept": 0.5},
        ),
        (INAR(2), {"alpha1": 0.3, "alpha2": 0.2, "intercept": 0.5}),
        (INARMA(1, 1), {"alpha1": 0.3, "beta1": 0.6, "intercept": 0.5}),
        (INGARCH(1, 1), {"omega": 1.5, "alpha1": 0.3, "beta1": 0.2}),
        (INGARCH(1, 1, link="log"), {"omega": 0.3, "alpha1": 0.3, "beta1": 0.2}),
    ],
    ids=repr,
)
class TestCovariates:
    X = pd.DataFrame({"u": [0.5, -1.0, 1.0, 0.0, -0.5, 1.0]})

    def test_one_step_is_a_ratio_of_likelihoods(self, model, params):
        process, X, y = model.process(**params, u=0.6), self.X, [2, 3, 1]
        forecast = process.forecast(y, 2, X[:3], X[3:5], n_paths=20)
        for count in (2, 45):
            expected = process.loglik([*y, count], X[:4]) - process.loglik(y, X[:3])
            assert forecast.log_prob([count, count])[0] == pytest.approx(expected)
        assert pmf_moments(forecast.pmf())[0][0] == pytest.approx(forecast.mean[0])

    @pytest.mark.compiled
    def test_forecasts_from_nothing_match_simulation(self, model, params):
        process = model.process(**params, u=0.6)
        paths = process.simulate(6, 0, 40_000, self.X)
        forecast = process.forecast([NAN], 5, self.X[:1], self.X[1:], n_paths=40_000)
        # An INGARCH forecast starts from a known mean, which later steps forget.
        late = slice(-2, None)
        for mean, variance in [(forecast.mean, forecast.var), pmf_moments(forecast.pmf())]:
            assert_allclose(mean[late], paths.mean(axis=0)[late], rtol=0.02)
            assert_allclose(variance[late], paths.var(axis=0)[late], rtol=0.04)


def test_summaries_of_a_poisson_forecast():
    forecast, law = IID().process(lam=4.0).forecast([1], 2), stats.poisson(4)
    assert_array_equal(forecast.mode, [3, 3])
    assert_array_equal(forecast.median, [4, 4])
    assert_array_equal(np.array(forecast.interval(0.9))[:, 0], law.interval(0.9))
    assert_array_equal(forecast.quantile(law.cdf(2)), [2, 2])
    assert_allclose(forecast.log_prob([900, NAN]), [law.logpmf(900), NAN])
    width = forecast.pmf().shape[1]
    assert law.sf(width - 1) < 1e-12 < law.sf(width - 2)
    assert forecast.pmf(200).shape == (2, 201)
    assert repr(forecast) == "Forecast(mean=[4. 4.])"
    assert len(forecast.take([True, False])) == 1


def test_ingarch_two_steps_ahead():
    process, k = INGARCH(1, 0).process(omega=1.0, alpha1=0.6), np.arange(60)
    expected = stats.poisson.pmf(k, 4.0) @ stats.poisson.pmf(k, 1 + 0.6 * k[:, None])
    forecast = process.forecast([5], 2, n_paths=2000).take(1)
    assert_allclose(forecast.pmf(59)[0], expected, atol=3e-4)
    assert_allclose([forecast.mean, forecast.var], pmf_moments(expected[None]))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda f: f.log_prob([1]), ValueError, "1 counts, but the forecast has 200"),
        (lambda f: f.take(0).log_prob([1.5]), ValueError, "whole numbers"),
        (lambda f: f.take(0).log_prob([-1]), ValueError, "whole numbers"),
        (lambda f: f.quantile(1), ValueError, "strictly between"),
        (lambda f: f.interval(95), ValueError, "strictly between"),
        (lambda f: f.pmf(-1), ValueError, "at least 0"),
        (lambda f: f.pmf(10**6), LimitError, "ask for quantiles"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call(IID().process(lam=4.0).forecast([1], 200))


@pytest.mark.compiled
def test_a_very_heavy_tail_keeps_its_moments_and_its_law():
    process = INAR(1, "negbin").process(alpha1=0.6, lam=30.0, nu=600.0)
    forecast = process.forecast([0], 2).take(1)
    pmf = forecast.pmf()
    assert_allclose(pmf_moments(pmf), [forecast.mean, forecast.var], rtol=1e-6)
    # Thinning leaves a negative binomial law of the same size.
    k, size = np.arange(4000), 30 / 599
    laws = [stats.nbinom.pmf(k, size, 1 / (1 + 599 * share)) for share in (1, 0.6)]
    assert_allclose(pmf[0, :4000], np.convolve(*laws)[:4000], rtol=1e-6)
