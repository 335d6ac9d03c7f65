import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline

from countfit.estimators import CLS, CML, EMM, TimeFeatures
from countfit.models import IID, INAR, DataWarning, UnsupportedError


@pytest.fixture
def X(monthly):
    values = np.random.default_rng(0).normal(size=(120, 2))
    return pd.DataFrame(values, monthly.index, ["rain", "heat"])


@pytest.fixture
def fit(X, monthly):
    return CML().fit(X[:100], monthly[:100])


def test_without_dependence_it_is_poisson_regression(X, monthly):
    from statsmodels.discrete.discrete_model import Poisson

    theirs = Poisson(monthly.to_numpy(), np.column_stack([np.ones(120), X])).fit(disp=0)
    ours = CML(IID()).fit(X, monthly)
    assert list(ours.params_.index) == ["intercept", "rain", "heat"]
    assert_allclose(ours.params_, theirs.params, atol=1e-5)
    assert_allclose(ours.standard_errors(), theirs.bse, rtol=1e-4)


def test_forecasts_follow_the_future_covariates(fit, X, monthly):
    alpha, intercept, *slopes = fit.params_
    expected = [monthly.iloc[99]]
    for arrivals in np.exp(intercept + X[100:] @ slopes):
        expected.append(alpha * expected[-1] + arrivals)
    future = X[100:]
    for rows in (future, future.to_numpy(), future[["heat", "rain"]], future.assign(extra=1)):
        assert_allclose(fit.predict(rows), expected[1:])
        assert fit.predict(rows).index.equals(future.index)
    assert_allclose(fit.predict(future[::-1]), expected[:0:-1])
    assert_allclose(monthly[1:100] - fit.predict(X[1:100]), fit.residuals("response"))


def test_update_and_score_take_covariates(fit, X, monthly):
    steps = fit.process_.one_step(monthly, X)
    assert fit.score(X[100:], monthly[100:]) == pytest.approx(steps.log_prob(monthly)[100:].mean())
    assert fit.update(monthly[100:119], X[100:119]).predict(X[119:]).item() == steps.mean[-1]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit, X, y: fit.predict(3), "needs the covariates rain, heat"),
        (lambda fit, X, y: fit.update(y[100:]), "needs the covariates rain, heat"),
        (lambda fit, X, y: fit.predict(X[100:][["rain"]]), "lacks the covariate.*heat"),
        (lambda fit, X, y: fit.predict(np.ones((2, 3))), "X has 3 features"),
        (lambda fit, X, y: fit.predict(X[103:]), r"3 step\(s\) between .* missing"),
        (lambda fit, X, y: fit.predict(X[100:].assign(rain=np.nan)), "'rain' is NaN"),
        (lambda fit, X, y: fit.predict(X[:5] + 1), "within the history.*differ"),
        (lambda fit, X, y: fit.score(X[100:], y[101:]), "20 rows, but y has 19"),
        (lambda fit, X, y: fit.update(y[100:119], X[101:]), "different indexes"),
        (lambda fit, X, y: fit.fit(X[1:], y[:-1]), "different indexes"),
        (lambda fit, X, y: fit.fit(X.assign(one=1), y), "'one' are constant"),
        (lambda fit, X, y: fit.fit(X.assign(wet=2 * X.rain + 1), y), "'rain', 'wet' are collinear"),
        (lambda fit, X, y: fit.fit(X.assign(rain=np.inf), y), "'rain' is NaN or infinite"),
        (lambda fit, X, y: fit.fit(X.assign(town="a"), y), "'town.* are constant"),
        (lambda fit, X, y: fit.fit(X.assign(alpha1=X.rain**2), y), "named 'alpha1'"),
        (lambda fit, X, y: fit.fit(X.assign(cases=y), y), "'cases' is y itself"),
        (lambda fit, X, y: fit.fit(y, X), r"call fit\(X, y\)"),
        (lambda fit, X, y: fit.fit(y.to_frame(), X), r"call fit\(X, y\)"),
        (lambda fit, X, y: fit.fit(y, X.rain), r"call fit\(X, y\)"),
        (lambda fit, X, y: fit.fit(y, X.rain > 0), r"call fit\(X, y\)"),
        (lambda fit, X, y: fit.fit(y, y), r"call fit\(X, y\)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(ask, message, fit, X, monthly):
    with pytest.raises(ValueError, match=message):
        ask(fit, X, monthly)


def test_one_covariate_can_be_flat_unless_it_could_be_the_counts(X, monthly):
    assert "rain" in CML().fit(X.rain, monthly).params_
    assert "rain" in CML().fit(X[["rain"]] > 0, monthly).params_


def test_simulated_moments_refuse_covariates(X, monthly):
    with pytest.raises(UnsupportedError, match="with covariates.*Use .*EMM"):
        EMM(moments="simulated").fit(X, monthly)


def test_covariates_at_absent_dates_are_interpolated_with_a_warning(X, monthly):
    kept = np.arange(120) != 50
    with pytest.warns(DataWarning, match="unknown at 1 gap"):
        fit = CML().fit(X[kept], monthly[kept])
    X.iloc[50] = (X.iloc[49] + X.iloc[51]) / 2
    assert_allclose(fit.params_, CML().fit(X, monthly.where(kept)).params_)


def test_cls_with_covariates_against_scipy(X, counts):
    from scipy.optimize import least_squares

    def errors(theta):
        return counts[1:] - theta[0] * counts[:-1] - np.exp(theta[1] + X.to_numpy()[1:] @ theta[2:])

    best = least_squares(errors, [0.5, 0.5, 0, 0], ftol=1e-14).x
    assert_allclose(CLS(INAR(1)).fit(X, counts).params_, best, atol=1e-5)


def test_time_features_count_steps_from_the_fitted_start(X):
    features = TimeFeatures(trend=2, period=4, harmonics=2).fit(X[:100])
    table, t = features.transform(X.iloc[[3, 110]]), np.array([4, 111])
    expected = {"trend": t / 100, "trend2": (t / 100) ** 2}
    expected |= {"sin1": [0, -1], "cos1": [1, 0], "cos2": [1, -1]}
    assert list(table) == ["rain", "heat", *expected] == list(features.get_feature_names_out())
    assert_allclose(table[list(expected)].T, list(expected.values()), atol=1e-12)
    assert list(X) == ["rain", "heat"]


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_time_features_in_a_pipeline_forecast_from_an_index(output, monthly):
    pipeline = make_pipeline(TimeFeatures(period=12), CML()).set_output(transform=output)
    table = TimeFeatures(period=12).fit_transform(monthly.index)
    expected = CML().fit(table[:100], monthly[:100]).predict(table[100:])
    forecast = pipeline.fit(monthly.index[:100], monthly[:100]).predict(monthly.index[100:])
    pd.testing.assert_series_equal(forecast, expected, rtol=1e-4)
    splits = TimeSeriesSplit(2, test_size=10)
    assert_allclose(
        cross_val_score(pipeline, pd.DataFrame(index=monthly.index), monthly, cv=splits),
        cross_val_score(CML(), table, monthly, cv=splits),
        rtol=1e-4,
    )


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda X: TimeFeatures().fit(X.to_numpy()), ValueError, "needs a DataFrame indexed"),
        (lambda X: TimeFeatures(period=3, harmonics=2).fit(X), ValueError, "twice harmonics"),
        (lambda X: TimeFeatures(trend="linear").fit(X), TypeError, "trend must be an integer"),
        (lambda X: TimeFeatures().fit(X.assign(trend=1)), ValueError, "already has"),
        (lambda X: TimeFeatures().fit(X[5:]).transform(X), ValueError, "not among"),
        (lambda X: TimeFeatures().fit(X).transform(X[["rain"]]), ValueError, "names should match"),
        (lambda X: TimeFeatures().transform(X), NotFittedError, "not fitted"),
    ],
)
def test_time_features_refusals(ask, error, message, X):
    with pytest.raises(error, match=message):
        ask(X)
