import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted

from countfit.datasets import load_van_deaths
from countfit.estimators import (
    CLS,
    CML,
    EMM,
    YW,
    LaggedRegressor,
    MeanForecast,
    Naive,
    SeasonalNaive,
    TimeFeatures,
)
from countfit.models import INAR, INARMA, INGARCH, GaussianARMA, Nonparametric

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")

every_estimator = pytest.mark.parametrize("Estimator", [YW, CLS, CML, EMM])
RMSE = "neg_root_mean_squared_error"
GRID = {"model__p": [1, 2], "model__innovation": ["poisson", "negbin"]}
SPLITS = TimeSeriesSplit(2, test_size=10)


def by_hand(estimator, y, score):
    return [score(clone(estimator).fit(y[train]), y[test]) for train, test in SPLITS.split(y)]


def negative_rmse(fit, future):
    return -np.sqrt(np.mean((fit.predict(len(future)) - future) ** 2))


def log_probability(fit, future):
    y = np.concatenate([fit.series_.counts, future])
    return fit.process_.one_step(y).log_prob(y)[-len(future) :].mean()


@every_estimator
def test_clone_and_parameters(Estimator, counts):
    original = Estimator(INAR(1, "negbin")).fit(counts)
    copy = clone(original).set_params(model__p=2)
    check_is_fitted(original)
    with pytest.raises(NotFittedError):
        check_is_fitted(copy)
    assert (original.get_params()["model__p"], copy.get_params()["model__p"]) == (1, 2)
    assert list(copy.fit(counts).params_.index) == ["alpha1", "alpha2", "lam", "nu"]
    assert is_regressor(copy)


@every_estimator
def test_the_default_model_can_be_tuned_without_changing_it_for_others(Estimator, counts):
    assert "alpha2" in Estimator().set_params(model__p=2).fit(counts).params_
    assert "alpha2" not in Estimator().fit(counts).params_


@pytest.mark.parametrize(
    "estimator",
    [
        YW(INAR(2)),
        CLS(INGARCH()),
        CLS(GaussianARMA(1, 0)),
        CML(INARMA()),
        CML(INAR(1, Nonparametric(1.0))),
        EMM(moments="simulated", n_sim=5, random_state=0),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore::countfit.models.InferenceWarning")
def test_a_pickled_fit_gives_the_same_answers(estimator, monthly):
    fit = clone(estimator).fit(monthly)
    restored = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(restored.predict_interval(3), fit.predict_interval(3))
    assert str(restored.summary("sandwich")) == str(fit.summary("sandwich"))


@every_estimator
def test_cross_validate_on_the_series_alone(Estimator, counts, monthly):
    expected = by_hand(Estimator(), counts, log_probability)
    for y in (counts, monthly):
        assert_allclose(cross_validate(Estimator(), y, cv=SPLITS)["test_score"], expected)


@every_estimator
def test_cross_validate_with_empty_covariates(Estimator, counts, monthly):
    expected = by_hand(Estimator(), counts, negative_rmse)
    for X, y in ((np.empty((120, 0)), counts), (pd.DataFrame(index=monthly.index), monthly)):
        scores = cross_validate(Estimator(), X, y, cv=SPLITS, scoring=RMSE, error_score="raise")
        assert_allclose(scores["test_score"], expected)


@every_estimator
@pytest.mark.compiled
@pytest.mark.parametrize("with_X", [False, True])
def test_grid_search_over_order_and_law(Estimator, with_X, counts, monthly):
    search = GridSearchCV(Estimator(), GRID, cv=SPLITS, scoring=RMSE if with_X else None)
    search.fit(*[pd.DataFrame(index=monthly.index)] * with_X, monthly)
    score = negative_rmse if with_X else log_probability
    expected = [
        np.mean(by_hand(Estimator(INAR()).set_params(**params), counts, score))
        for params in search.cv_results_["params"]
    ]
    assert_allclose(search.cv_results_["mean_test_score"], expected)
    best = Estimator().set_params(**search.best_params_).fit(monthly)
    pd.testing.assert_series_equal(search.predict(3), best.predict(3))


def test_a_gap_between_the_folds_is_bridged_by_the_index(counts, monthly):
    splits, X = TimeSeriesSplit(2, test_size=10, gap=2), pd.DataFrame(index=monthly.index)
    expected = [
        -np.sqrt(np.mean((CML().fit(counts[train]).predict(12)[2:] - counts[test]) ** 2))
        for train, test in splits.split(counts)
    ]
    assert_allclose(cross_val_score(CML(), X, monthly, cv=splits, scoring=RMSE), expected)


def test_training_scores_are_those_of_fitted_values(monthly):
    X = pd.DataFrame(index=monthly.index)
    scores = cross_validate(
        CML(), X, monthly, cv=SPLITS, scoring=RMSE, return_train_score=True, return_estimator=True
    )
    errors = monthly[:100] - scores["estimator"][0].process_.one_step(monthly[:100]).mean
    assert scores["train_score"][0] == pytest.approx(-np.sqrt(np.mean(errors**2)))


@pytest.mark.compiled
@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("scoring", [None, RMSE])
def test_a_scaled_pipeline_on_the_van_deaths(output, scoring):
    X, y = load_van_deaths(covariates=True)
    pipeline = make_pipeline(StandardScaler().set_output(transform=output), CML(INAR(1)))
    options = {"cv": TimeSeriesSplit(2, test_size=6), "scoring": scoring, "error_score": "raise"}
    scaled = cross_validate(pipeline, X, y, **options)["test_score"]
    # Rescaling a covariate changes its coefficient, but no forecast.
    assert_allclose(scaled, cross_val_score(CML(), X, y, **options), rtol=1e-4)
    search = GridSearchCV(pipeline, {"cml__model__p": [1, 2]}, **options).fit(X, y)
    assert search.cv_results_["mean_test_score"][0] == pytest.approx(scaled.mean())
    assert ("law" in search.best_estimator_[-1].params_) == (output == "pandas")


def test_a_fold_before_the_law_names_the_constant_column():
    X, y = load_van_deaths(covariates=True)
    with pytest.raises(ValueError, match="'law' are constant"):
        cross_validate(CML(), X, y, cv=TimeSeriesSplit(3), error_score="raise")


def test_metadata_routing_and_worker_threads_change_nothing(counts):
    from joblib import parallel_config

    expected = cross_val_score(CML(), counts, cv=SPLITS)
    with config_context(enable_metadata_routing=True), parallel_config("threading"):
        assert_array_equal(cross_val_score(CML(), counts, cv=SPLITS, n_jobs=2, params={}), expected)


def test_the_names_of_the_features_follow_the_latest_fit(counts):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 2)), columns=["a", "b"])
    fit = CLS().fit(X, counts)
    assert (fit.n_features_in_, list(fit.feature_names_in_)) == (2, ["a", "b"])
    assert not hasattr(fit.fit(X.to_numpy(), counts), "feature_names_in_")
    assert fit.fit(counts).n_features_in_ == 0


@pytest.mark.parametrize(
    "estimator",
    [CML(INAR(2)), EMM(), Naive(), MeanForecast(), SeasonalNaive(), LaggedRegressor()],
    ids=repr,
)
def test_notebook_display_before_and_after_fitting(estimator, monthly):
    pipeline = make_pipeline(TimeFeatures(trend=0), clone(estimator))
    assert type(estimator).__name__ in pipeline[-1]._repr_html_()
    pipeline.fit(monthly.index, monthly)
    assert type(estimator).__name__ in pipeline._repr_html_()
