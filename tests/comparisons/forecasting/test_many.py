"""Many series in, one long frame out."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from countfit.comparisons import RollingOrigin, compare, forecast_many
from countfit.estimators import CML, Naive, TimeFeatures
from countfit.models import IID, INAR, CountfitWarning, DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
MONTHS = pd.period_range("2020-01", periods=43, freq="M")


@pytest.fixture
def wide():
    counts = INAR(1).process(alpha1=0.5, lam=2.0).simulate(40, 0, 3).T.astype(float)
    counts[:15, 1], counts[-5:, 2], counts[20, 0] = np.nan, np.nan, np.nan
    return pd.DataFrame(counts, MONTHS[:40], ["whole", "late", "early"])


def own_span(y):
    return y.loc[y.first_valid_index() : y.last_valid_index()]


def test_each_series_is_forecast_as_it_would_be_alone(wide):
    found = forecast_many(
        CML(), wide.sample(frac=1, random_state=0), 3, level=0.8, quantiles=[0.99]
    )
    assert found.columns.tolist() == [
        *("series", "step", "time", "mean", "median", "lower", "upper", "q0.99")
    ]
    assert found["series"].unique().tolist() == wide.columns.tolist()
    for name, rows in found.set_index("time").groupby("series"):
        fit = CML().fit(own_span(wide[name]))
        assert rows["mean"].to_dict() == pytest.approx(fit.predict(3).to_dict(), rel=1e-5)
        assert rows[["lower", "upper"]].equals(fit.predict_interval(3, 0.8))
        assert rows["q0.99"].tolist() == fit.predict_quantile(3, 0.99).tolist()
        assert rows["step"].tolist() == [1, 2, 3]


def test_totals_over_a_lead_time_for_each_series(wide):
    leads = {"whole": 2, "late": 3, "early": 1}
    found = forecast_many(CML(), wide, leads, total=True).set_index("series")
    assert found["steps"].to_dict() == leads
    assert found.loc["late", ["start", "end"]].tolist() == [MONTHS[40], MONTHS[42]]
    for name, lead in leads.items():
        assert found.loc[name, "upper"] == CML().fit(own_span(wide[name])).forecast_total(
            lead
        ).quantile(0.975)


def test_series_that_cannot_be_fitted_are_reported(wide):
    wide = wide.assign(zero=0, empty=np.nan, short=wide["late"][-2:])
    with pytest.warns(CountfitWarning, match=r"Skipped 3 of 6 series \(zero, empty, short\)"):
        found = forecast_many(CML(), wide, 2)
    assert found["series"].nunique() == 3
    for name, cause in {"zero": "all zero", "empty": "no counts", "short": "too short"}.items():
        assert cause in found.attrs["skipped"][name]
    with pytest.raises(ValueError, match="No series could be forecast"):
        forecast_many(CML(), wide[["zero", "short"]])
    with pytest.warns(CountfitWarning, match=r"Skipped 3 of 6 series \(zero, empty, short\)"):
        result = compare([CML()], wide, cv=RollingOrigin(33))
    assert result.table["n_series"].tolist() == [3]


def test_times_outside_a_series_are_no_failures(wide):
    wide.iloc[:25, 1] = np.nan
    with pytest.warns(CountfitWarning, match="too short"):
        result = compare([CML()], wide, cv=RollingOrigin(12, window=12))
    assert set(result.failures["series"]) == {"late"}
    assert result.failures["origin"].min() == MONTHS[25]


def test_baselines_pipelines_and_plain_forecasters(wide):
    class Last:
        def fit(self, y):
            self.last = y.iloc[-1]

        def predict(self, horizon):
            return np.full(horizon, self.last)

    plain, naive = forecast_many(Last(), wide, 2), forecast_many(Naive(), wide, 2)
    pd.testing.assert_frame_equal(plain, naive)
    assert plain.columns[-1] == "mean"
    pipeline, y = make_pipeline(TimeFeatures(period=12), CML()), own_span(wide["late"])
    found = forecast_many(pipeline, wide, 3).query("series == 'late'")["mean"]
    expected = pipeline.fit(pd.DataFrame(index=y.index), y).predict(pd.DataFrame(index=MONTHS[40:]))
    assert found.tolist() == pytest.approx(expected.tolist())


def test_covariates_shared_or_for_each_series(wide):
    people = pd.DataFrame(np.random.default_rng(0).uniform(1, 3, (43, 3)), MONTHS, wide.columns)
    own = pd.concat({name: p.to_frame("people") for name, p in people.items()}, axis=1)
    estimator = CML(IID(exposure="people"))
    for X, source in ((own, "late"), (own["whole"], "whole")):
        found = forecast_many(estimator, wide, 3, X).query("series == 'late'")["mean"]
        rate = wide["late"].sum() / people[source][15:40].sum()
        assert found.tolist() == pytest.approx((rate * people[source][40:]).tolist(), rel=1e-5)
    fits = compare({"rate": estimator}, wide, own[:40], RollingOrigin(38)).fits
    rate = wide["late"].sum() / people["late"][15:40].sum()
    assert fits["late"]["rate"].params_["intercept"] == pytest.approx(np.log(rate), abs=1e-5)
    with pytest.warns(CountfitWarning, match="needs the covariate 'people' at 2023-08, step 4"):
        assert set(forecast_many(estimator, wide, 4, own)["series"]) == {"early"}


def as_long(wide, **covariates):
    """Rows in no order, and none where a series has no count."""
    long = wide.rename_axis(index="ds", columns="unique_id").stack().rename("y").reset_index()
    long = long.dropna().assign(ds=long["ds"].dt.to_timestamp(), **covariates)
    return long.sample(frac=1, random_state=0)


@pytest.mark.parametrize("form", ["unique_id", "own names", "MultiIndex", "polars"])
def test_a_long_frame_gives_what_the_wide_one_does(form, wide):
    long = as_long(wide)
    if form == "own names":
        long = long.set_axis(["month", "shop", "sold"], axis=1)
    elif form == "MultiIndex":
        long = long.set_index(["unique_id", "ds"])["y"]
    elif form == "polars":
        long = pytest.importorskip("polars").DataFrame(long.to_dict("list"))
    found, expected = (
        forecast_many(CML(), y, 2).sort_values(["series", "step"])["mean"] for y in (long, wide)
    )
    assert found.tolist() == pytest.approx(expected.tolist(), rel=1e-5)
    found, expected = (compare([CML()], y, cv=RollingOrigin(33)).table for y in (long, wide))
    assert found["rmse"].tolist() == pytest.approx(expected["rmse"].tolist())


def test_covariates_in_a_long_frame():
    rng = np.random.default_rng(1)
    long = pd.DataFrame({"unique_id": np.repeat(["a", "b"], 30), "ds": np.tile(range(30), 2)})
    long = long.assign(people=rng.uniform(1, 9, 60), offer=np.tile(["no", "yes"], 30))
    long["y"] = np.where(long["ds"] < 28, rng.poisson(long["people"]), np.nan)
    long, names = long.drop([30, 31, 32]).sample(frac=1, random_state=0), ["people", "offer"]
    estimator = CML(IID(exposure="people"))
    own = long.query("unique_id == 'b'").set_index("ds").sort_index()
    fit = CML(estimator.model).fit(own[names][:-2], own["y"][:-2])
    for y, X in ((long, names), (long.drop(columns=names), long[names])):
        found = forecast_many(estimator, y, 2, X).query("series == 'b'")["mean"]
        assert found.tolist() == pytest.approx(fit.predict(own[names][-2:]).tolist())
    result = compare({"rate": estimator}, long, names, RollingOrigin(26))
    fit.fit(own[names], own["y"])  # as in a comparison, with the empty last rows as gaps
    assert result.fits["b"]["rate"].params_.to_dict() == pytest.approx(fit.params_.to_dict())
    assert result.failures.empty


def test_a_long_frame_whose_counts_cannot_be_told(wide):
    long = as_long(wide, stock=3).rename(columns={"y": "sold"})
    with pytest.raises(
        ValueError, match=r"holds the counts.*\? Name the columns unique_id, ds and y"
    ):
        forecast_many(CML(), long)


def test_running_totals_are_questioned_once(wide):
    with pytest.warns(DataWarning, match="like 2 more, hardly ever falls") as caught:
        forecast_many(Naive(), wide.cumsum(), 1)
    assert len(caught) == 1
