"""Totals, exposures, seasons and panels from the command."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from countfit.datasets import load_dataset
from countfit.estimators import CML, TimeFeatures
from countfit.models import IID, INAR

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.CountfitWarning")
MONTHS = pd.period_range("2020-01", periods=40, freq="M", name="month")


def write_panel(n_series):
    """The second series is all zero, the third starts late and the fourth ends early."""
    counts = INAR(1).process(alpha1=0.4, lam=2.0).simulate(40, 0, n_series).T.astype(float)
    counts[:, 1], counts[:12, 2], counts[-3:, 3] = 0, np.nan, np.nan
    panel = pd.DataFrame(counts, MONTHS).add_prefix("part")
    panel.astype("Int64").to_csv("panel.csv")
    return panel


@pytest.mark.parametrize("uncertain", [False, True])
def test_total(uncertain, countfit):
    y, flag = load_dataset("discoveries"), "--parameter-uncertainty" * uncertain
    found = countfit.json("forecast --dataset discoveries --holdout 4 --total --level 0.9", flag)
    total = CML().fit(y[:-4]).forecast_total(4, parameter_uncertainty=uncertain)
    assert found["total"]["mean"] == pytest.approx(total.mean[0])
    assert [found["total"][end] for end in ("lower", "upper")] == np.ravel(
        total.interval(0.9)
    ).tolist()
    assert (found["total"]["observed"], len(found["forecasts"])) == (y[-4:].sum(), 4)


def test_season_and_trend_go_on_past_the_file(countfit):
    y = load_dataset("van_deaths")
    future = pd.period_range(y.index[-1] + 1, periods=3)
    features = TimeFeatures(1, 12, 2).fit(y.index)
    fit = CML().fit(features.transform(y.index), y)
    found = countfit.json(
        "forecast --dataset van_deaths --season 12 --harmonics 2 --trend --horizon 3"
    )
    assert found["params"] == pytest.approx(fit.params_.to_dict())
    expected = fit.predict(features.transform(future))
    assert {row["time"]: row["mean"] for row in found["forecasts"]} == pytest.approx(
        expected.rename(str).to_dict()
    )
    table = countfit.json("compare --dataset van_deaths --season 12 --initial 190")["table"]
    assert len(table) == 4
    assert all({"sin1", "cos1"} <= row.keys() and "trend" not in row for row in table)
    assert "needs --season" in countfit.error("fit --dataset van_deaths --harmonics 2")


def test_exposure(countfit):
    rng = np.random.default_rng(0)
    people = rng.uniform(100, 900, 40).round()
    cases = pd.Series(rng.poisson(0.01 * people), MONTHS, "Int64")[:-2]
    pd.DataFrame({"cases": cases, "People": pd.Series(people, MONTHS)}).to_csv("rates.csv")
    rate, reading = cases.sum() / people[:-2].sum(), "rates.csv --column cases --exposure 3"
    found = countfit.json("forecast -m iid", reading)
    assert found["params"] == pytest.approx({"intercept": np.log(rate)})
    assert [row["mean"] for row in found["forecasts"]] == pytest.approx(rate * people[-2:])
    table = countfit.json("compare -m iid -e cml --initial 36", reading)["table"]
    assert table[0]["intercept"] == pytest.approx(np.log(rate))
    paths = countfit.json("simulate -m iid -p intercept=0 --paths 50 --seed 0", reading)["paths"]
    assert np.mean(paths, axis=0) == pytest.approx(people[:-2], rel=0.05)
    assert "no --exposure" in countfit.error("fit -m latent:1", reading)
    assert "not as both" in countfit.error("fit --dataset strikes -x output --exposure output")


@pytest.mark.parametrize("command", ["fit", "forecast", "diagnose --n-boot 39"])
def test_a_series_that_cannot_be_fitted_is_skipped(command, countfit):
    write_panel(4)
    found = countfit.json(command, "panel.csv --all-columns")
    assert [each["series"] for each in found["results"]] == ["part0", "part2", "part3"]
    (skipped,) = found["skipped"]
    assert skipped["series"] == "part1"
    assert "all zero" in skipped["reason"]


def test_no_series_can_be_fitted(countfit):
    (write_panel(4) * 0).astype("Int64").to_csv("panel.csv")
    assert "No series could be fitted" in countfit.error("fit panel.csv --all-columns")


@pytest.mark.parametrize(
    "flags",
    [
        "--horizon 3 --total",
        *(
            pytest.param(flags, marks=pytest.mark.slow)
            for flags in ("", "--horizon 2 --season 12 --trend")
        ),
    ],
)
def test_a_large_panel_gets_one_table_and_progress(flags, countfit):
    write_panel(52)
    run = countfit.ok("forecast panel.csv --all-columns", flags)
    name = "totals.csv" if "--total" in flags else "forecasts.csv"
    assert {path.name for path in Path("countfit-output").iterdir()} == {name, "skipped.csv"}
    assert "52 of 52 series done" in run.err
    assert "Skipped 1 of 52 series (part1)" in run.err
    assert len(run.out.splitlines()) < 25
    assert len(run.err.splitlines()) < 15
    # JSON takes the series one by one, and must come to the same.
    countfit.json("forecast panel.csv --all-columns --out each", flags)
    at_once, each = (pd.read_csv(Path(folder, name)) for folder in ("countfit-output", "each"))
    pd.testing.assert_frame_equal(at_once, each, rtol=1e-4)


def test_a_large_panel_of_fits(countfit):
    panel = write_panel(52)
    countfit.ok("fit panel.csv --all-columns --out fits")
    table = pd.read_csv("fits/fits.csv", index_col=["series", "parameter"])
    expected = CML().fit(panel["part2"].dropna()).params_
    assert table.loc["part2", "estimate"].to_dict() == pytest.approx(expected.to_dict(), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "n_series"), [("carparts", 2674), ("hospital", 767)])
def test_published_panels(name, n_series, countfit, shared_file):
    file = shared_file(f"data/panels/{name}.csv")
    run = countfit.ok("forecast --all-columns --horizon 2 --out all", [file])
    table, skipped = (pd.read_csv(f"all/{stem}.csv") for stem in ("forecasts", "skipped"))
    assert len(table) == 2 * (n_series - len(skipped)) >= 2 * (n_series - 5)
    assert f"{n_series:,} of {n_series:,} series done" in run.err


def test_a_long_file_with_an_exposure_and_a_category_for_each_series(countfit):
    rng = np.random.default_rng(0)
    long = pd.DataFrame({"town": np.repeat(["Aa", "Bb"], 40), "month": np.tile(MONTHS, 2)})
    long = long.assign(
        people=rng.integers(100, 900, 80), term=np.tile(["in", "in", "out", "in"], 20)
    )
    long["cases"] = pd.Series(rng.poisson(long["people"] / 50), dtype="Int64").mask(
        long["month"] > MONTHS[37]
    )
    long.drop(range(40, 46)).to_csv("long.csv", index=False)
    flags = "long.csv --all-columns --column cases --exposure people -x term --trend -m iid -e cml"
    found = countfit.json("forecast", flags)["results"][1]
    own = long[46:].set_index("month")
    X = TimeFeatures().fit(MONTHS).transform(own.index).join(own[["term", "people"]])
    fit = CML(IID(exposure="people")).fit(X[:-2], own["cases"][:-2])
    assert found["params"] == pytest.approx(fit.params_.to_dict(), abs=1e-5)
    means = [row["mean"] for row in found["forecasts"]]
    assert means == pytest.approx(fit.predict(X[-2:]).tolist(), rel=1e-5)
    row = countfit.json("compare --initial 36", flags)["by_series"][1]
    assert row["term[out vs in]"] == pytest.approx(fit.params_["term[out vs in]"], abs=1e-5)
