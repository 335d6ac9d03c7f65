"""What must not change an estimate, for every estimator that the package exports."""

from inspect import signature

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from countfit import estimators
from countfit.estimators import CLS, CountEstimator
from countfit.models import INAR, INGARCH

pytestmark = [
    pytest.mark.compiled,
    pytest.mark.filterwarnings("ignore::countfit.models.CountfitWarning"),
]

KINDS = [
    kind
    for kind in map(vars(estimators).get, estimators.__all__)
    if isinstance(kind, type) and issubclass(kind, CountEstimator) and kind is not CountEstimator
]
MODELS = [INAR(1), INGARCH(1, 1, "negbin", "log")]
N = 150
X = pd.DataFrame({"wave": np.cos(np.arange(N) * np.pi / 6), "trend": np.linspace(-1, 1, N)})
COUNTS = (
    INGARCH(1, 1, "negbin", "log")
    .process(omega=0.4, alpha1=0.45, beta1=0.25, wave=0.2, trend=0.1, size=12)
    .simulate(N, random_state=0, X=X)
)


def build(kind, model):
    """The estimator with a seed, and with few draws if it makes any."""
    settings = signature(kind).parameters
    chosen = {"model": model, "estimator": CLS(model), "random_state": 0, "n_boot": 20}
    chosen |= {"n_draws": 1000}
    return kind(**{name: value for name, value in chosen.items() if name in settings})


def cases(covariate_names):
    pairs = [(kind, model) for kind in KINDS for model in MODELS]
    return [
        pytest.param(build(kind, model), id=f"{kind.__name__}-{model.label}")
        for kind, model in pairs
        if build(kind, model).can_fit(covariate_names)
    ]


def assert_same(found, fit):
    """To a small part of a standard error; a larger one where random draws can part ways."""
    errors = estimators.CML(fit.model_).fit(*fit_arguments(fit)).standard_errors()
    allowed = 0.5 if fit.is_random else 0.002
    assert_allclose((found - fit.params_)[errors.index] / errors, 0, atol=allowed)


def fit_arguments(fit):
    return (X, COUNTS) if "wave" in fit.params_ else (COUNTS,)


def test_every_estimator_is_examined():
    assert {type(case.values[0]) for case in cases(())} == set(KINDS) >= {CLS, estimators.EMM}


@pytest.mark.parametrize("estimator", cases(("wave", "trend")))
def test_the_origin_unit_and_order_of_covariates_change_only_their_own_terms(estimator):
    moved = pd.DataFrame({"trend": 2000 + 6 * X["trend"], "wave": X["wave"] / -50})
    found = estimator.fit(moved, COUNTS).params_
    found["omega" if "omega" in found else "intercept"] += 2000 * found["trend"]
    found["trend"] *= 6
    found["wave"] /= -50
    assert_same(found, estimator.fit(X, COUNTS))


@pytest.mark.parametrize("estimator", cases(()))
def test_leading_and_trailing_gaps_change_nothing(estimator):
    padded = np.pad(COUNTS.astype(float), (40, 25), constant_values=np.nan)
    assert_same(estimator.fit(padded).params_, estimator.fit(COUNTS))


@pytest.mark.parametrize("estimator", cases(("wave", "trend")))
def test_covariates_at_leading_and_trailing_gaps_change_nothing(estimator):
    padded = np.pad(COUNTS.astype(float), (10, 5), constant_values=np.nan)
    longer = pd.DataFrame(np.pad(X, ((10, 5), (0, 0)), constant_values=3), columns=X.columns)
    assert_same(estimator.fit(longer, padded).params_, estimator.fit(X, COUNTS))


@pytest.mark.parametrize("kind", [estimators.YW, CLS, estimators.CML], ids=lambda k: k.__name__)
@pytest.mark.parametrize("model", [INAR(1, "negbin"), INGARCH(1, 1)], ids=repr)
def test_leading_and_trailing_gaps_change_no_interval(kind, model):
    padded = np.pad(COUNTS.astype(float), (400, 25), constant_values=np.nan)
    expected = kind(model).fit(COUNTS).conf_int()
    assert_allclose(kind(model).fit(padded).conf_int(), expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_the_kind_of_time_index_changes_nothing(kind):
    kept = np.delete(np.arange(N), [20, 21, 90])
    gappy = np.where(np.isin(np.arange(N), kept), COUNTS, np.nan)
    expected = build(kind, INAR(1)).fit(gappy).params_
    for index in (
        pd.period_range("2001-01", periods=N, freq="M"),
        pd.date_range("2001-01-31", periods=N, freq="ME"),
        pd.date_range("2024-03-01", periods=N, freq="D", tz="Europe/Berlin"),
        pd.timedelta_range("0h", periods=N, freq="6h"),
        pd.RangeIndex(1850, 1850 + N),
    ):
        found = build(kind, INAR(1)).fit(pd.Series(COUNTS, index).iloc[kept]).params_
        assert_allclose(found, expected, rtol=1e-12)
