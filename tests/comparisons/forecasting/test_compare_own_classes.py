"""Users' own forecasters in a comparison, the troublesome ones included."""

import warnings

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import PoissonRegressor

from countfit.comparisons import Holdout, RollingOrigin, compare
from countfit.datasets import load_strikes
from countfit.estimators import (
    CLS,
    CML,
    CountEstimator,
    LaggedRegressor,
    MeanForecast,
    Naive,
    SeasonalNaive,
)
from countfit.models import IID, INMA, ConvergenceWarning, CountfitWarning

Y = load_strikes().to_numpy()
CV = RollingOrigin(100)


class Average:
    def fit(self, y):
        self.level, self.n = np.mean(y), len(y)

    def predict(self, h):
        return [self.level] * h


class PoissonAverage(Average):
    def predict_pmf(self, h):
        return np.tile(stats.poisson(self.level).pmf(np.arange(60)), (h, 1))


class Failing(Average):
    def __init__(self, lengths):
        self.lengths = lengths

    def fit(self, y):
        if len(y) in self.lengths:
            raise RuntimeError("out of luck")
        super().fit(y)


def test_fit_and_predict_are_enough():
    result = compare([Average(), CML()], Y, cv=CV)
    row = result.table.loc["Average"]
    errors = [Y[stop] - Y[:stop].mean() for stop in range(100, 108)]
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean(np.square(errors))))
    assert row[["alpha1", "loglik", "aic_adj", "rps", "coverage", "converged"]].isna().all()
    assert result.ranking("rps").index.tolist() == ["CML", "Average"]
    assert set(result.estimates()["estimator"]) == {"CML"}


def test_baselines_leave_empty_what_they_cannot_supply():
    baselines = [Naive(), SeasonalNaive(12), MeanForecast(), LaggedRegressor(lags=1)]
    table = compare([*baselines, CLS()], Y, cv=CV).table
    assert table.loc["Naive", "mae"] == np.abs(np.diff(Y[99:])).mean()
    assert table.loc["SeasonalNaive", "mae"] == np.abs(Y[100:] - Y[88:96]).mean()
    assert table.loc["LaggedRegressor", "rmse"] == pytest.approx(table.loc["CLS", "rmse"])
    assert table[["lam", "aic", "rps", "width", "comparable"]][:4].isna().all(axis=None)


def test_an_own_estimator_gets_criteria_and_repeatable_standard_errors():
    class LagOne(CountEstimator):
        def estimate(self, y):
            alpha = np.corrcoef(y[1:], y[:-1])[0, 1]
            return {"alpha1": alpha, "lam": y.mean() * (1 - alpha)}

    first, second = (compare([LagOne(), CML()], Y, cv=CV, random_state=0) for _ in range(2))
    assert first.ranking("aic").index.tolist() == ["CML", "LagOne"]
    assert (first.estimates()["std_error"] > 0).all()
    assert first.estimates().equals(second.estimates())


def test_own_probabilities_get_every_score():
    table = compare([PoissonAverage(), CML(IID())], Y, cv=RollingOrigin(100, 2)).table
    scores = ["log_score", "rps", "quadratic", "spherical", "dawid_sebastiani", "coverage", "width"]
    assert_allclose(*table[scores].to_numpy(), rtol=1e-6)


def test_a_subclass_is_judged_by_its_own_predict():
    class Rounded(CML):
        def predict(self, X=1):
            return np.round(super().predict(X))

    means = compare([Rounded(), CML()], Y, cv=CV).forecasts.groupby("estimator")["mean"]
    assert_allclose(means.get_group("Rounded"), means.get_group("CML").round())


def test_a_regressor_gets_the_covariates_and_a_series_forecaster_is_said_not_to():
    X = np.sin(np.arange(108) / 9)[:, None]
    with pytest.warns(CountfitWarning, match="Average: 1.*covariates were not used"):
        result = compare([PoissonRegressor(), Average()], Y, X, cv=Holdout(8))
    expected = PoissonRegressor().fit(X[:100], Y[:100]).predict(X[100:])
    assert_allclose(result.forecasts["mean"], [*expected, *[Y[:100].mean()] * 8])


def test_a_forecaster_cannot_spoil_the_counts_for_others():
    class Careless(Average):
        def fit(self, y):
            super().fit(y)
            y[:] = 0

    assert compare([Careless(), Average()], Y, cv=CV).table["rmse"].nunique() == 1


def test_an_unseeded_forecaster_is_seeded():
    class Noisy(Average):
        random_state = None

        def predict(self, h):
            return np.random.default_rng(self.random_state).random(h)

    first, second = (compare([Noisy()], Y, cv=CV, random_state=1).forecasts for _ in range(2))
    assert first.equals(second)
    assert first["mean"].is_unique


def test_without_update_it_is_refitted_and_the_user_is_told():
    with pytest.warns(CountfitWarning, match="no update method"):
        result = compare([Average()], Y, cv=CV, refit_every=4)
    assert result.forecasts.equals(compare([Average()], Y, cv=CV).forecasts)


def test_scores_are_taken_on_the_folds_that_all_share():
    with pytest.warns(CountfitWarning, match="Failing failed 2 time.*out of luck.*the 6 forecasts"):
        result = compare([Failing([101, 104]), Average()], Y, cv=CV)
    errors = [Y[stop] - Y[:stop].mean() for stop in (100, 102, 103, 105, 106, 107)]
    assert_allclose(result.table["mae"], np.mean(np.abs(errors)))
    assert result.table["n_failed"].tolist() == [2, 0]
    assert result.failures["origin"].tolist() == [100, 103]
    assert result.forecasts.groupby("estimator").size().to_dict() == {"Average": 8, "Failing": 6}
    assert result.pairwise()["n"].item() == 6


def test_a_failed_refit_fails_the_folds_that_rest_on_it():
    with pytest.warns(CountfitWarning):
        result = compare([Failing([100]), CLS()], Y, cv=CV, refit_every=3)
    assert result.failures["fold"].tolist() == [0, 1, 2]


def test_a_refused_pairing_leaves_the_others_scores_alone():
    with pytest.warns(CountfitWarning, match="EMM.*setting aside refused"):
        result = compare({"refused": CML(INMA(5)), "CLS": CLS()}, Y, cv=CV)
    assert result.table["n_scored"].tolist() == [0, 8]
    assert result.table.loc["CLS", "rps"] == compare([CLS()], Y, cv=CV).table["rps"].item()
    assert list(result.fits) == ["CLS"]
    assert result.failures["fold"].isna().sum() == 1


def test_estimators_with_no_fold_in_common_do_not_empty_the_table():
    estimators = {"late": Failing(range(106)), "early": Failing([106, 107]), "all": Average()}
    with pytest.warns(CountfitWarning, match="setting aside late"):
        assert compare(estimators, Y, cv=CV).table["n_scored"].tolist() == [0, 6, 6]


def test_a_failed_fit_to_the_whole_series_keeps_its_scores():
    with pytest.warns(CountfitWarning, match="out of luck"):
        result = compare([Failing([108])], Y, cv=CV)
    assert (result.fits, result.table["n_scored"].item()) == ({}, 8)


@pytest.mark.parametrize(
    ("values", "message"), [([np.nan], "NaN or infinite"), ([1, 2], "2 values for 1 step")]
)
def test_unusable_forecasts_are_failures(values, message):
    class Broken(Average):
        def predict(self, h):
            return values

    with pytest.raises(ValueError, match=f"No estimator could forecast.*{message}"):
        compare([Broken()], Y, cv=CV)


def test_a_score_that_some_forecasts_lack_is_left_empty_with_a_warning():
    with pytest.warns(CountfitWarning, match="mase of Average"):
        table = compare([Average()], [2, 2, 2, 2, 5, 1, 3], cv=RollingOrigin(4)).table
    assert table[["mae", "mase"]].isna().iloc[0].tolist() == [False, True]


@pytest.mark.parametrize("backend", ["sequential", "threading", "loky"])
def test_warnings_are_reported_once_and_all_kept(backend):
    class Anxious(Naive):
        def fit(self, X, y=None):
            warnings.warn(f"unsure of {len(X)}", ConvergenceWarning, stacklevel=1)
            return super().fit(X, y)

    with parallel_config(backend), pytest.warns(ConvergenceWarning, match="Anxious: 59") as caught:
        result = compare([Anxious(), Naive()], Y, cv=RollingOrigin(50), n_jobs=2)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert set(result.warnings["estimator"]) == {"Anxious"}
    expected = [f"unsure of {origin + 1}" for origin in result.warnings["origin"]]
    assert result.warnings["message"].tolist() == expected


def test_a_parameter_cannot_overwrite_a_score():
    class Smoother(Average):
        params_ = {"width": 3.0}

    row = compare([Smoother()], Y, cv=CV).table.iloc[0]
    assert row["param_width"] == 3
    assert np.isnan(row["width"])


def test_interval_ends_in_the_wrong_order_are_refused():
    class Upended:
        def fit(self, y):
            pass

        def predict(self, horizon):
            return [5] * horizon

        def predict_interval(self, horizon, level):
            return [[9, 1]] * horizon

    with pytest.raises(ValueError, match="lower end above the upper"):
        compare(Upended(), Y, cv=Holdout(3))


def test_estimators_may_come_from_a_generator_and_folds_need_their_keyword():
    result = compare((Estimator() for Estimator in (CLS, Naive)), Y, cv=Holdout(3))
    assert list(result.table.index) == ["CLS", "Naive"]
    with pytest.raises(TypeError, match="pass the folds as cv="):
        compare([CLS()], Y, Holdout(3))
