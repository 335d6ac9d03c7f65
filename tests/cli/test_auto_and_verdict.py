import numpy as np
import pandas as pd
import pytest

from countfit.comparisons import AutoCount
from countfit.datasets import load_van_deaths
from countfit.diagnostics import check_fit
from countfit.estimators import CML

MONTHS = pd.period_range("2010-01", periods=96, freq="M", name="month")


@pytest.fixture
def files(countfit):
    rng = np.random.default_rng(0)
    wave = np.exp(0.7 * np.sin(np.arange(96) * np.pi / 6))
    columns = {
        "wild": rng.negative_binomial(1, 0.03, 96),
        "calm": rng.poisson(6, 96),
        "seasonal": rng.poisson(20 * wave),
    }
    frame = pd.DataFrame(columns, MONTHS)
    for name, column in frame.items():
        column.to_csv(f"{name}.csv")
    return frame


def words(run):
    return " ".join(run.out.split())


@pytest.mark.parametrize("command", ["compare -e cml --initial 90", "fit", "forecast"])
def test_a_model_that_does_not_fit_is_named_with_a_way_out(countfit, files, command):
    said = words(countfit.ok(command, "wild.csv"))
    assert "Poisson INAR(1) does not fit" in said
    assert "Try --model auto." in said
    assert countfit.json(command, "wild.csv")["verdict"]["rejected"]
    assert not countfit.json(command, "calm.csv")["verdict"]["rejected"]
    assert "does not fit" not in words(countfit.ok(command, "wild.csv -m auto --overwrite"))


@pytest.mark.parametrize("name", ["wild.csv", "calm.csv"])
def test_every_command_gives_the_same_verdict(countfit, files, name):
    expected = str(check_fit(CML().fit(files[name.removesuffix(".csv")])))
    commands = ["fit -e cls", "forecast -e yw", "diagnose --no-refit --n-boot 39"]
    for command in [*commands, "compare -e cls --initial 90"]:
        assert expected in words(countfit.ok(command, name, "--overwrite"))
        assert countfit.json(command, name)["verdict"]["text"] == expected


def test_compare_finds_intervals_that_fail_only_out_of_sample(countfit):
    counts = np.random.default_rng(1).poisson(np.repeat([20, 60], [60, 20]))
    pd.Series(counts, name="count").to_csv("jump.csv", index=False)
    found = countfit.json("compare jump.csv -m iid:negbin -e cml --initial 60 --refit-every 20")
    assert "cover 0% of the counts left out" in found["verdict"]["text"]


def test_the_choice_is_reported_as_flags_that_repeat_it(countfit, files):
    found = countfit.json("fit seasonal.csv -m auto")
    assert "--season 12" in found["choice"]["flags"]
    assert countfit.json("fit seasonal.csv", found["choice"]["flags"])["params"] == found["params"]
    assert "negbin" in countfit.json("diagnose wild.csv -m auto --n-boot 39")["choice"]["spec"]


def test_a_comparison_chooses_by_its_first_window_alone(countfit, files):
    pd.concat([files["calm"][:70], files["wild"][70:]]).rename("count").to_csv("turned.csv")
    calm, turned = (
        countfit.json("compare -m auto --initial 70 --step 13", name)
        for name in ("calm.csv", "turned.csv")
    )
    assert calm["choice"] == turned["choice"]
    assert len(calm["table"]) == 4
    assert not calm["failures"]
    assert countfit.json("fit turned.csv -m auto")["choice"]["spec"] != calm["choice"]["spec"]


def test_forecast_is_auto_count(countfit):
    found = countfit.json("forecast --dataset van_deaths -m auto --horizon 3")
    expected = AutoCount().fit(load_van_deaths())
    assert [row["mean"] for row in found["forecasts"]] == pytest.approx(list(expected.predict(3)))
    assert found["weights"] == pytest.approx(expected.weights_.to_dict())


def test_a_large_panel_gets_one_verdict_and_auto_skips_no_series(countfit):
    table = np.random.default_rng(2).negative_binomial(1, 0.1, (30, 52))
    table[:, 0] = 0
    pd.DataFrame(table, MONTHS[:30]).add_prefix("part").to_csv("panel.csv")
    command = "forecast panel.csv --all-columns --horizon 2 --overwrite"
    assert words(countfit.ok(command)).count("does not fit") == 1
    assert countfit.json(command)["verdict"]["text"] in words(countfit.ok(command))
    assert "52 series, 0 skipped" in words(countfit.ok(command, "-m auto"))


def test_refusals_say_what_to_do(countfit, files):
    pd.Series([0] * 30, name="count").to_csv("zeros.csv", index=False)
    assert "forecast --model auto" in countfit.error("fit zeros.csv -m auto")
    assert "leave --estimator out" in countfit.error("forecast calm.csv -m auto -e cls")
    assert "one --model" in countfit.error("fit calm.csv -m auto -m inar:1")
    assert "auto stands alone" in countfit.error("fit calm.csv -m auto:1")
