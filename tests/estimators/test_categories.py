"""Categorical covariates, and frames of other libraries than pandas."""

import pickle

import numpy as np
import pandas as pd
import pytest

from countfit.comparisons import RollingOrigin, compare
from countfit.estimators import CML, LaggedRegressor
from countfit.models import IID, INAR, CountfitWarning, DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
SHIFTS = np.tile(["night", "day", "late"], 30)


@pytest.fixture
def data():
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=90)
    X = pd.DataFrame({"heat": rng.normal(size=90), "shift": SHIFTS}, days)
    return X, pd.Series(rng.poisson(np.tile([2, 9, 5], 30) * np.exp(0.2 * X["heat"])), days)


@pytest.mark.parametrize(
    ("column", "names", "base"),
    [
        (SHIFTS, ["c[late vs day]", "c[night vs day]"], 1),
        (
            pd.Categorical(SHIFTS, ["never", "night", "late", "day"]),
            ["c[late vs night]", "c[day vs night]"],
            0,
        ),
        (pd.Categorical(np.tile([1, 10, 2], 30)), ["c[2 vs 1]", "c[10 vs 1]"], 0),
    ],
    ids=["text", "ordered", "integers"],
)
def test_each_level_gets_its_own_mean(column, names, base, data):
    y = data[1].to_numpy()
    X, means = pd.DataFrame({"c": column}), y.reshape(-1, 3).mean(axis=0)
    fit = CML(IID()).fit(X, y)
    assert fit.params_.index.tolist() == ["intercept", *names]
    assert np.exp(fit.params_["intercept"]) == pytest.approx(means[base], rel=1e-5)
    assert (fit.feature_names_in_.tolist(), fit.n_features_in_) == (["c"], 1)
    # Rows that hold one level alone are coded as in the fit.
    for level in range(3):
        row = pd.DataFrame({"c": [column[level]]}, [90])
        assert fit.predict(row).iloc[0] == pytest.approx(means[level], rel=1e-5)


def test_the_same_as_indicators_made_by_hand(data):
    X, y = data
    dummies = pd.get_dummies(X, drop_first=True, dtype=float)
    fit, by_hand = (CML(INAR(1)).fit(table[:80], y[:80]) for table in (X, dummies))
    fit = pickle.loads(pickle.dumps(fit)).update(y[80:81], X[80:81])
    by_hand.update(y[80:81], dummies[80:81])
    assert fit.predict(X[81:83]).tolist() == pytest.approx(by_hand.predict(dummies[81:83]).tolist())
    assert fit.score(X[81:], y[81:]) == pytest.approx(by_hand.score(dummies[81:], y[81:]))
    process = INAR(1).process(**fit.params_)
    assert process.loglik(y[:80], X[:80]) == pytest.approx(by_hand.loglik_)
    assert (process.simulate(90, 0, X=X) == by_hand.process_.simulate(90, 0, X=dummies)).all()
    ours, theirs = (
        compare([CML(), LaggedRegressor()], y, table, RollingOrigin(87)).forecasts["mean"]
        for table in (X, dummies)
    )
    assert ours.tolist() == pytest.approx(theirs.tolist())


def test_a_model_refers_to_a_categorical_column_by_its_name(data):
    model = INAR(1, arrival_covariates=["shift"], thinning_covariates=["heat"])
    names = CML(model).fit(*data).params_.index.tolist()
    assert names[1:] == ["alpha1_heat", "intercept", "shift[late vs day]", "shift[night vs day]"]


def test_a_level_that_the_fit_never_saw(data):
    X, y = data
    X.loc[X.index[87], "shift"] = "strike"
    with pytest.raises(ValueError, match=r"level 'strike'.*fitted on day, late, night"):
        CML().fit(X[:87], y[:87]).predict(X[87:])
    with pytest.warns(CountfitWarning, match="level 'strike'"):
        result = compare([CML(IID())], y, X, RollingOrigin(86))
    assert result.failures["fold"].tolist() == [1]


def test_absent_dates_warn_once_for_a_categorical_column(data):
    X, y = (part.drop(part.index[40]) for part in data)
    with pytest.warns(DataWarning, match="'shift' is unknown at 1 gap") as caught:
        CML(IID()).fit(X[["shift"]], y)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([f"{n % 7}" for n in range(89)] + ["n/a"], "numbers as text"),
        ([f"row {n}" for n in range(90)], "90 levels in 90 rows"),
        ([*SHIFTS[:-1], None], "'c' is NaN or infinite at position 89"),
        ([*range(89), "many"], "has the text 'many' at position 89"),
    ],
)
def test_text_that_is_no_category(column, message, data):
    with pytest.raises(ValueError, match=message):
        CML().fit(pd.DataFrame({"c": column}), data[1].to_numpy())


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_frames_keep_names_levels_and_dates(library, data):
    module, (X, y) = pytest.importorskip(library), data
    make = module.DataFrame if library == "polars" else module.table

    def convert(frame, dated=False):
        dates = {"day": [day.date() for day in frame.index]} if dated else {}
        return make(dates | frame.to_dict("list"))

    expected = CML().fit(X[:85], y[:85])
    fit = CML().fit(convert(X[:85]), y[:85].to_numpy())
    pd.testing.assert_series_equal(fit.params_, expected.params_)
    assert fit.feature_names_in_.tolist() == ["heat", "shift"]
    means = expected.predict(X[85:]).tolist()
    assert fit.predict(convert(X[85:][["shift", "heat"]])).tolist() == pytest.approx(means)
    newest_first = CML().fit(convert(X[84::-1], dated=True), y[84::-1].to_numpy())
    assert newest_first.predict(convert(X[85:], dated=True)).tolist() == pytest.approx(means)
    ours, theirs = (compare([CML()], y, table, RollingOrigin(88)) for table in (convert(X), X))
    assert ours.table["rmse"].tolist() == pytest.approx(theirs.table["rmse"].tolist())
    assert ours.parameter_names == theirs.parameter_names


@pytest.mark.parametrize("level", ["closed", "weekend"], ids=["the base", "another"])
def test_a_level_without_any_count_is_named(level, data):
    X, y = data
    X.loc[X.index[5], "shift"] = level
    with pytest.raises(ValueError, match=f"level '{level}' of the covariate 'shift' occurs only"):
        CML(IID()).fit(X, y.mask(X["shift"] == level))


def test_unnamed_ones_could_be_a_level_or_an_indicator(data):
    y, X = data[1].to_numpy(), pd.DataFrame({"site": pd.Categorical(np.tile([1, 2, 1], 30))})
    fit, means = CML(IID()).fit(X, y), [y[X["site"] == site].mean() for site in (1, 2)]
    assert fit.predict(np.array([[1], [2]])).tolist() == pytest.approx(means, rel=1e-5)
    with pytest.raises(ValueError, match="Pass a DataFrame with the column 'site'"):
        fit.predict(np.array([[1], [1]]))
    assert len(fit.process_.one_step(fit.fitted_series_)) == 90
