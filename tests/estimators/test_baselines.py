import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.tree import DecisionTreeRegressor

from countfit.estimators import CLS, LaggedRegressor, MeanForecast, Naive, SeasonalNaive
from countfit.models import INAR, UnsupportedError

GAPPY = [1, 5, 2, 8, np.nan, 4, np.nan]
every_baseline = pytest.mark.parametrize(
    "baseline", [Naive(), MeanForecast(), SeasonalNaive(12), LaggedRegressor(lags=2)], ids=repr
)


@pytest.mark.parametrize(
    ("baseline", "fitted", "future", "updated"),
    [
        (Naive(), [4, 1, 5, 2, 8, 8, 4], [4, 4, 4, 4], 9),
        (MeanForecast(), [4] * 7, [4, 4, 4, 4], 4),
        (SeasonalNaive(3), [4, 4, 4, 1, 5, 2, 8], [5, 4, 8, 5], 4),
    ],
    ids=["naive", "mean", "seasonal"],
)
def test_forecasts_by_hand(baseline, fitted, future, updated):
    y = pd.Series(GAPPY)
    assert_array_equal(baseline.fit(y).predict(y.index), fitted)
    assert_array_equal(baseline.predict(4), future)
    assert baseline.update([9]).predict(1).item() == updated


@every_baseline
def test_the_protocol(baseline, monthly):
    fit = clone(baseline).fit(monthly[:100])
    assert fit.predict(20).index.equals(monthly.index[100:])
    assert fit.params_.empty
    score = fit.score(monthly[100:102])
    forecasts = [fit.predict(1).item(), fit.update(monthly[100:101]).predict(1).item()]
    assert score == pytest.approx(-np.mean((monthly[100:102] - forecasts) ** 2))
    for name in ("predict_pmf", "predict_interval", "predict_var"):
        with pytest.raises(UnsupportedError, match="This forecaster gives"):
            getattr(fit, name)(1)


@every_baseline
def test_bad_series(baseline):
    with pytest.raises(ValueError, match="negative value"):
        baseline.fit([1, -1] * 10)
    with pytest.raises(ValueError, match="no observed count|too short"):
        baseline.fit([np.nan] * 20)


def test_less_than_a_period_is_too_short():
    with pytest.raises(ValueError, match="too short.*period of 12"):
        SeasonalNaive(12).fit(range(11))


def test_linear_regression_on_lags_forecasts_as_cls_does():
    y = INAR((1, 3)).process(alpha1=0.4, alpha3=0.3, lam=2).simulate(200, 0).astype(float)
    y[[20, 21, 100, 199]] = np.nan
    expected = CLS(INAR((1, 3))).fit(y).predict(6)
    assert_allclose(LaggedRegressor(lags=(1, 3)).fit(y).predict(6), expected)


def test_a_regressor_is_cloned_and_sees_lags_then_covariates():
    tree, X = DecisionTreeRegressor(random_state=0), np.tile([[0.5], [0.5], [2.5]], (10, 1))
    fit = LaggedRegressor(tree).fit(X, np.tile([1, 1, 7], 10))
    assert_array_equal(fit.predict(X[:3]), [1, 1, 7])
    assert_array_equal(fit.regressor_.predict([[1, 2.5], [1, 0.5]]), [7, 1])
    assert not hasattr(tree, "tree_")


def test_forecasts_are_cut_at_zero():
    negative = DummyRegressor(strategy="constant", constant=-3)
    assert_array_equal(LaggedRegressor(negative).fit(GAPPY).predict(2), [0, 0])


def test_an_explosive_regression_is_refused_before_it_overflows():
    with pytest.raises(ValueError, match="grow without bound"):
        LaggedRegressor().fit([1, 10, 100, 1000]).predict(400)
