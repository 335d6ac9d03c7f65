"""scikit-learn's own checks. Each either passes, or is listed here and must fail."""

import numpy as np
import pandas as pd
import pytest
from sklearn.utils.estimator_checks import check_estimator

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

pytestmark = [pytest.mark.compiled, pytest.mark.filterwarnings("ignore::UserWarning")]

BY_DESIGN = {
    "check_estimators_empty_data_messages": "X without columns means no covariates",
    "check_regressor_data_not_an_array": "a frame's rows are placed by its index, an array's after",
    "check_n_features_in_after_fitting": "the error says 'the model' where it wants one word",
    "check_fit2d_predict1d": "a flat X is one covariate, so the error is about their number",
    "check_supervised_y_2d": "a single column is a series, and needs no warning",
    "check_dtype_object": "the error names the column and position, in other words than NumPy's",
}
FLAT = {"check_fit1d": "a flat X is one covariate"}
ORDERED = dict.fromkeys(
    ["check_methods_sample_order_invariance", "check_methods_subset_invariance"],
    "rows are successive times, so their order and number matter",
)
FRACTIONAL = dict.fromkeys(
    [
        "check_fit_check_is_fitted",
        "check_fit_idempotent",
        "check_n_features_in",
        "check_regressors_no_decision_function",
        "check_regressors_train",
    ],
    "it fits a fractional y, which is no series of counts; passed below with y rounded",
)


def assert_only_these_fail(estimator, inapplicable):
    results = check_estimator(estimator, on_fail=None, on_skip=None)
    failures = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    passed = {r["check_name"] for r in results if r["status"] == "passed"}
    assert {name: error for name, error in failures.items() if name not in inapplicable} == {}
    assert not passed & set(inapplicable), "these pass, so take them off the list"
    # A tag can switch the checks off, which would leave nothing to fail.
    assert len(passed) + len(failures) > 35


@pytest.mark.parametrize(
    ("estimator", "inapplicable"),
    [
        (CML(), FLAT | ORDERED),
        (CLS(), FLAT | ORDERED),
        (YW(), FLAT | ORDERED),
        (EMM(), FLAT | ORDERED),
        (LaggedRegressor(), FLAT | ORDERED),
        (Naive(), FLAT),
        (MeanForecast(), FLAT),
        (SeasonalNaive(2), FLAT),
    ],
    ids=lambda value: "" if isinstance(value, dict) else repr(value),
)
def test_the_estimators_as_they_are(estimator, inapplicable):
    assert_only_these_fail(estimator, BY_DESIGN | FRACTIONAL | inapplicable)


def rounded(y):
    values = None if y is None else np.asarray(y)
    return np.round(values) if values is not None and values.dtype.kind == "f" else y


class Rounding:
    def fit(self, X, y):
        return super().fit(X, rounded(y))

    def score(self, X, y):
        return super().score(X, rounded(y))


class RoundingCML(Rounding, CML):
    pass


class RoundingCLS(Rounding, CLS):
    pass


@pytest.mark.parametrize("estimator", [RoundingCML(), RoundingCLS()], ids=repr)
def test_with_the_checks_targets_rounded(estimator):
    assert_only_these_fail(estimator, BY_DESIGN | FLAT | ORDERED)


class FramedTimeFeatures(TimeFeatures):
    """The checks pass arrays, which have no index to tell the time."""

    def fit(self, X, y=None):
        return super().fit(pd.DataFrame(X), y)

    def transform(self, X):
        return super().transform(pd.DataFrame(X))


def test_time_features_on_frames():
    results = check_estimator(FramedTimeFeatures(), on_fail=None, on_skip=None, legacy=False)
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
    assert len(results) > 10
