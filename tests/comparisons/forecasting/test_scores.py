import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from countfit import comparisons as cc
from countfit.datasets import load_strikes
from countfit.estimators import CML
from countfit.models import IID, INAR, INGARCH, UnsupportedError

NAMES = [
    "rmse",
    "mae",
    "mase",
    "log_score",
    "rps",
    "quadratic",
    "spherical",
    "dawid_sebastiani",
    "coverage",
    "width",
]


@pytest.mark.parametrize(
    ("score", "published"),
    [
        (cc.log_score, 3.13776),
        (cc.quadratic_score, -0.06753),
        (cc.spherical_score, -0.25934),
        (cc.ranked_probability_score, 2.72068),
        (cc.dawid_sebastiani_score, 4.74113),
    ],
)
def test_scores_equal_those_of_tscount(published_series, score, published):
    y = published_series("campylobacter")
    forecast = INGARCH(1, 0).process(omega=4.008273, alpha1=0.650063).one_step(y)
    assert score(y, forecast) == pytest.approx(published, abs=1e-5)
    assert score(y, forecast.pmf(150)) == pytest.approx(published, abs=1e-5)


def test_poisson_scores_have_their_closed_forms_even_for_an_outlier():
    lam, y = 3.0, np.array([0, 3, 7, 5000])
    forecast = IID().process(lam=lam).forecast([1, 2], len(y))
    law, i0, i1 = stats.poisson(lam), special.i0e(2 * lam), special.i1e(2 * lam)
    ranked = (y - lam) * (2 * law.cdf(y) - 1) + 2 * lam * law.pmf(y) - lam * (i0 + i1)
    assert_allclose(cc.ranked_probability_score(y, forecast, average=False), ranked)
    assert_allclose(cc.log_score(y, forecast, average=False), -law.logpmf(y))
    assert_allclose(cc.quadratic_score(y, forecast, average=False), i0 - 2 * law.pmf(y))
    assert_allclose(cc.spherical_score(y, forecast, average=False), -law.pmf(y) / np.sqrt(i0))


@pytest.mark.parametrize("as_table", [False, True])
def test_intervals_include_their_ends(as_table):
    forecast = IID().process(lam=5.0).forecast([1, 2], 4)
    forecast = forecast.pmf() if as_table else forecast
    lower, upper = stats.poisson(5).interval(0.8)
    y = [lower - 1, lower, upper, upper + 1]
    assert cc.interval_coverage(y, forecast, level=0.8) == 0.5
    assert cc.interval_width(y, forecast, level=0.8) == upper - lower


def test_gaps_are_neither_scored_nor_closed_up():
    y, means = [4, np.nan, 1], [1.0, 50.0, 2.0]
    assert cc.mae(y, means) == 2
    assert cc.rmse(y, means) == pytest.approx(np.sqrt(5))
    assert cc.mase(y, means, y_train=[0, 4, np.nan, 100, 96]) == 0.5


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: cc.rmse([1, 2], [1.0]), ValueError, "1 forecasts for 2 counts"),
        (lambda: cc.rmse([1, 2], [1.0, np.nan]), ValueError, "position 1 is NaN"),
        (lambda: cc.rmse([np.nan], [1.0]), ValueError, "nothing to score"),
        (lambda: cc.mae([1.5], [1.0]), ValueError, "fractional"),
        (lambda: cc.mase([1], [1.0], [2, 2, 2]), ValueError, "no scale"),
        (lambda: cc.log_score([1], [1.0]), UnsupportedError, "no distribution"),
        (lambda: cc.log_score([1], [[0.2, 0.3]]), ValueError, "sum to one"),
        (lambda: cc.dawid_sebastiani_score([1], [[0, 1]]), ValueError, "no variance"),
        (lambda: cc.get_scorer("accuracy"), ValueError, "must be one of"),
    ],
)
def test_what_cannot_be_scored_names_the_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()


def assert_scorers_agree_with_compare(estimator, data, y, X, cv):
    theirs = cross_validate(
        estimator, *data, cv=cv, scoring={n: cc.get_scorer(n) for n in NAMES}, error_score="raise"
    )
    ours = cc.compare([estimator], y, X, cv=cv).table.iloc[0]
    assert_allclose(np.sqrt(np.mean(theirs["test_rmse"] ** 2)), ours["rmse"])
    for name in NAMES[1:]:
        sign = 1 if name == "coverage" else -1
        assert_allclose(sign * theirs[f"test_{name}"].mean(), ours[name], err_msg=name)


@pytest.mark.parametrize(("as_array", "gap"), [(True, 0), (False, 0), (False, 2)])
def test_scorers_serve_fit_y(as_array, gap):
    y = load_strikes().to_numpy() if as_array else load_strikes()
    assert_scorers_agree_with_compare(CML(), [y], y, None, TimeSeriesSplit(3, test_size=4, gap=gap))


@pytest.mark.parametrize("estimator", [CML(), make_pipeline(StandardScaler(), CML())])
def test_scorers_serve_fit_x_y_and_pipelines(estimator):
    y = load_strikes()
    X = y.to_frame("wave").assign(wave=10 + 3 * np.sin(np.arange(len(y)) / 9))
    assert_scorers_agree_with_compare(estimator, [X, y], y, X, cc.RollingOrigin(96, 4, 4))


def test_a_search_by_log_score_finds_the_overdispersion():
    y = INAR(1, "negbin").process(alpha1=0.4, lam=3.0, nu=4.0).simulate(300, random_state=0)
    grid = {"model__innovation": ["poisson", "negbin"]}
    cv, scoring = cc.RollingOrigin(200, horizon=5, step=10), cc.get_scorer("log_score")
    search = GridSearchCV(CML(INAR(1)), grid, cv=cv, scoring=scoring).fit(y)
    assert search.best_params_ == {"model__innovation": "negbin"}
