import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from countfit.comparisons import AutoCount, RollingOrigin, compare
from countfit.datasets import load_van_deaths
from countfit.estimators import CML
from countfit.models import INAR, LimitError

RNG = np.random.default_rng(0)
# A series, and the range in which the median of the next count is sensible.
HARD = {
    "all zeros": ([0] * 40, 0, 0),
    "one count": ([7], 5, 8),
    "ten counts": ([4, 2, 6, 3, 5, 4, 7, 2, 4, 5], 3, 5),
    "constant": ([5] * 50, 5, 5),
    "a spike among zeros": ([0] * 20 + [500] + [0] * 20, 0, 0),
    "a spike among threes": ([*RNG.poisson(3, 30), 5000, *RNG.poisson(3, 10)], 2, 4),
    "launched late": ([0] * 40 + [48, 55, 50, 47], 45, 55),
    "withdrawn": ([*RNG.poisson(50, 40), *[0] * 15], 0, 1),
    "large": (RNG.poisson(900_000, 40), 899_000, 901_000),
    "every other missing": ([20, np.nan, 23, np.nan, 18, np.nan] * 12, 18, 22),
    "a jump after a long gap": ([*RNG.poisson(20, 40), *[np.nan] * 300, 61, 58, 60], 45, 65),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_series_get_sensible_forecasts(name):
    y, lowest, highest = HARD[name]
    auto = AutoCount().fit(y)
    forecast = auto.forecast(6)
    assert lowest <= forecast.median[0] <= highest
    assert forecast.quantile(0.9).max() <= 3 * highest + 1
    assert np.isfinite(forecast.log_prob([highest + 3] * 6)).all()
    assert auto.weights_.sum() == pytest.approx(1)
    assert auto.weights_.idxmax() in str(auto.summary())


def test_the_summary_says_what_was_left_out_and_what_was_found():
    def said(y):
        return " ".join(str(AutoCount().fit(y).summary()).split())

    assert "first 40 zeros" in said(HARD["launched late"][0])
    assert "5,000 is a lone spike" in said(HARD["a spike among threes"][0])
    assert "12 steps" in said(load_van_deaths())
    assert "from the calendar" in said(load_van_deaths())


def test_nothing_at_an_origin_depends_on_later_counts():
    y = load_van_deaths().iloc[:100]
    other = pd.concat([y.iloc[:90], 7 * y.iloc[90:] + 1])
    first, second = (AutoCount().fit(each.iloc[:80]).update(each.iloc[80:]) for each in (y, other))
    at_origin = AutoCount().fit(y.iloc[:80]).update(y.iloc[80:90])
    assert first.periods_ == second.periods_ == at_origin.periods_
    assert not np.allclose(first.weights_, second.weights_)
    # A one-step distribution is the mixture under that step's weights, so this covers them too.
    for later in (first, second):
        seen = later.forecast(y.index[90:91])
        np.testing.assert_allclose(seen.pmf(60), at_origin.forecast(1).pmf(60), rtol=1e-12)

    for refit_every in (1, 4):
        tables = [
            compare(
                [AutoCount()],
                each,
                cv=RollingOrigin(87, 3),
                refit_every=refit_every,
                random_state=0,
            ).forecasts.set_index("origin")[["mean", "variance", "median", "lower", "upper"]]
            for each in (y, other)
        ]
        early = tables[0].index <= y.index[89]
        assert early.sum() == 12
        pd.testing.assert_frame_equal(tables[0][early], tables[1][early], check_exact=True)
        assert (tables[0][~early]["mean"] != tables[1][~early]["mean"]).all()


def test_compare_hands_it_the_calendar():
    y = load_van_deaths().iloc[:60]
    result = compare([AutoCount()], y, cv=RollingOrigin(59), random_state=0)
    expected = AutoCount().fit(y.iloc[:59]).predict(1).iloc[0]
    assert result.forecasts["mean"].iloc[0] == pytest.approx(expected, rel=1e-12)
    assert expected != pytest.approx(AutoCount().fit(y.to_numpy()[:59]).predict(1)[0], rel=1e-6)


def test_it_nears_the_true_law_with_a_season_a_covariate_an_exposure_and_gaps():
    rng, weeks = np.random.default_rng(1), pd.date_range("2010-01-04", periods=500, freq="7D")
    X = pd.DataFrame({"x": rng.normal(size=500), "people": rng.uniform(1e4, 5e4, 500)}, weeks)
    season = 0.8 * np.cos(2 * np.pi * weeks.day_of_year / 365.25).to_numpy()
    means = X["people"] * np.exp(-7 + 0.3 * X["x"] + season)
    y = pd.Series(rng.poisson(means), weeks)
    train = y.iloc[:400].mask(rng.random(400) < 0.1)
    auto = AutoCount(exposure="people").fit(X.iloc[:400], train)
    best = poisson.logpmf(y.iloc[400:], means.iloc[400:]).mean()
    assert auto.score(X.iloc[400:], y.iloc[400:]) > best - 0.06
    np.testing.assert_allclose(auto.predict(X.iloc[400:452]), means.iloc[400:452], rtol=0.12)
    doubled = X.iloc[400:401].assign(people=2 * X["people"].iloc[400])
    assert auto.predict(doubled).iloc[0] == pytest.approx(2 * auto.predict(X.iloc[400:401]).iloc[0])
    assert pickle.loads(pickle.dumps(auto)).predict(X.iloc[400:]).equals(auto.predict(X.iloc[400:]))
    assert "x +0." in auto.summary().facts["Log effects"]


def test_steady_counts_bring_in_thinning():
    process = INAR(1).process(alpha1=0.9, lam=3.0)
    y = process.simulate(400, 0)
    auto = AutoCount().fit(y[:300])
    assert auto.weights_.idxmax() == "Poisson INAR(1)"
    assert auto.score(y[300:]) > CML().fit(y[:300]).score(y[300:]) - 0.02
    assert auto.sample_paths(3, 50, 0).shape == (50, 3)


def test_the_distribution_its_paths_and_its_total_agree():
    auto = AutoCount().fit(load_van_deaths())
    forecast, paths = auto.forecast(4), auto.sample_paths(4, 40_000, random_state=1)
    pmf = forecast.pmf()
    np.testing.assert_allclose(pmf.sum(axis=1), 1, atol=1e-9)
    np.testing.assert_allclose(pmf @ np.arange(pmf.shape[1]), forecast.mean, rtol=1e-8)
    np.testing.assert_allclose(np.log(pmf[:, 7]), forecast.log_prob([7] * 4), atol=1e-9)
    for level in (0.05, 0.5, 0.9999):
        np.testing.assert_array_equal(forecast.quantile(level), (pmf.cumsum(1) < level).sum(1))
    shares = (paths[:, :, None] <= np.arange(20)).mean(axis=0)
    np.testing.assert_allclose(pmf.cumsum(axis=1)[:, :20], shares, atol=0.012)
    assert auto.forecast_total(4).var[0] == pytest.approx(paths.sum(axis=1).var(), rel=0.06)
    np.testing.assert_array_equal(auto.forecast(2).mean, forecast.mean[:2])


def test_parameter_uncertainty_widens_a_short_series_far_ahead():
    auto = AutoCount().fit([40, 52, 47, 61, 55, 43, 50, 58])
    assert auto.predict_var(8, parameter_uncertainty=True)[-1] > auto.predict_var(8)[-1]


def test_it_pickles_clones_and_ends_a_pipeline():
    X, y = load_van_deaths(covariates=True)
    auto = AutoCount().fit(X.iloc[:180], y.iloc[:180])
    expected = auto.predict(X.iloc[180:])
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(auto)).predict(X.iloc[180:]), expected)
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), clone(auto))
    piped = pipeline.fit(X.iloc[:180], y.iloc[:180]).predict(X.iloc[180:])
    np.testing.assert_allclose(piped, expected, rtol=1e-3)


def test_a_long_series_is_fitted_on_its_latest_counts():
    y = pd.Series(np.random.default_rng(2).poisson(np.repeat([50, 3], [1000, 5000])))
    auto = AutoCount(period=None).fit(y)
    assert auto.predict(1).iloc[0] == pytest.approx(3, abs=0.5)
    with pytest.raises(LimitError, match="first 1,000 counts"):
        auto.predict(y.index[:5])


def test_periods_may_be_given_and_are_checked():
    y = np.tile([30, 2, 9], 10)
    assert AutoCount(period=3).fit(y).predict_median(3).tolist() == pytest.approx(y[:3], abs=1)
    assert AutoCount(period=None).fit(y).periods_ == ()
    for period in (1, "weekly", [7, np.inf]):
        with pytest.raises(ValueError, match="period must be"):
            AutoCount(period).fit(y)
    with pytest.raises(ValueError, match="no observed count"):
        AutoCount().fit([np.nan, np.nan])


def test_a_product_that_was_never_sold_nor_promoted_is_forecast():
    auto = AutoCount().fit(pd.DataFrame({"promoted": [0] * 20}), [0] * 20)
    assert auto.predict_median(pd.DataFrame({"promoted": [1]}, [20])).tolist() == [0]
    assert "'promoted' is constant" in auto.summary().notes[-1]


def test_the_mode_of_a_forecast_too_wide_to_list():
    y = np.random.default_rng(0).gamma(20, 30_000, 100).astype(int).clip(max=10**6)
    forecast = AutoCount().fit(y).forecast(30).take([0, 29])
    modes = forecast.mode
    for others in (modes - 1, modes + 1, *np.linspace([0, 0], [10**6] * 2, 101).round()):
        assert (forecast.log_prob(others) <= forecast.log_prob(modes) + 1e-8).all()


@pytest.mark.parametrize(("first", "factor"), [(5, 1.15), (5000, 0.88)])
def test_steady_growth_is_continued(first, factor):
    means = first * factor ** np.arange(38)
    y = np.random.default_rng(0).poisson(means[:35])
    auto = pickle.loads(pickle.dumps(AutoCount().fit(y)))
    assert auto.predict(3) == pytest.approx(means[35:], rel=0.12)
    assert "at a steady rate" in " ".join(auto.summary().notes)


def test_growth_that_has_ended_is_not_continued():
    y = np.random.default_rng(0).poisson(500 / (1 + np.exp(5 - np.arange(34) / 4)))
    assert AutoCount().fit(y).predict(6).max() < 550
