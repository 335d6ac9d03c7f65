import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from countfit.datasets import load_discoveries, load_strikes
from countfit.diagnostics import diagnose
from countfit.estimators import CLS, CML, EMM, YW, Bootstrap
from countfit.models import INAR
from countfit.studies import STUDIES, reproduce


def test_fit_gives_the_librarys_numbers(countfit):
    fit = CML(INAR(1, "negbin")).fit(load_strikes())
    found = countfit.json("fit --dataset strikes --model inar:1:negbin --estimator cml --level 0.9")
    assert found["params"] == fit.params_.to_dict()
    assert found["standard_errors"] == fit.standard_errors().to_dict()
    assert found["conf_int"]["nu"] == fit.conf_int(0.9).loc["nu"].tolist()
    assert (found["n_obs"], found["se_method"], found["converged"]) == (108, "hessian", True)
    assert (found["loglik"], found["aic"]) == (fit.loglik_, fit.aic_)
    assert found["bic_adj"] == fit.information_criteria(adjusted=True)["bic"]


def test_fit_prints_and_saves_the_same_bootstrap(countfit):
    errors = YW().fit(load_strikes()).standard_errors(Bootstrap(50, random_state=3))
    run = countfit.ok("fit --dataset strikes -e yw --se bootstrap --n-boot 50 --seed 3 --out fit")
    assert f"{errors['lam']:.3f}" in run.out
    assert f"({errors['lam']:.3f})" in Path("fit/fit.md").read_text()
    assert "fit.csv exists" in countfit.error("fit --dataset strikes --out fit")


def test_fit_passes_on_the_settings_of_emm(countfit):
    emm = EMM(aux_lags=2, use_variance=True, moments="simulated", n_sim=5, random_state=4)
    found = countfit.json(
        "fit --dataset strikes -e emm --aux-lags 2 --variance --n-sim 5 --seed 4 --se sandwich"
    )
    assert found["params"] == emm.fit(load_strikes()).params_.to_dict()


def test_warnings_go_to_standard_error_once_and_into_the_json(countfit):
    Path("zigzag.txt").write_text("0\n5\n1\n4\n" * 10)
    run = countfit.ok("fit zigzag.txt -e yw --unconstrained --json")
    found = json.loads(run.out)
    assert found["params"]["alpha1"] < -0.5
    assert found["at_boundary"] == ["alpha1"]
    assert any("outside the parameter space" in message for message in found["warnings"])
    assert run.err.count("outside the parameter space") == 1


def test_fit_of_every_column(countfit, strikes_files):
    found = countfit.json("fit wide.csv --all-columns -e cls --out fits")
    expected = {name: CLS().fit(y).params_.to_dict() for name, y in strikes_files[2].items()}
    assert {each["series"]: each["params"] for each in found["results"]} == expected
    assert Path("fits/fit-2.csv").exists()
    strikes_files[2].assign(south=0).to_csv("empty.csv")
    assert "In column 'south'" in countfit.ok("fit empty.csv --all-columns -e cls").err


def test_control_characters_in_a_name_are_spelled_out(countfit):
    load_strikes().rename("a\x1b[2Jb").to_csv("named.csv")
    run = countfit.ok("fit named.csv -e cls")
    assert "\x1b" not in run.out + run.err
    assert r"a\x1b[2Jb" in run.out


def test_diagnose(countfit):
    expected = diagnose(CLS().fit(load_strikes()), 6, n_boot=99, random_state=2).table
    command = "diagnose --dataset strikes -e cls --lags 6 --n-boot 99 --seed 2"
    checks = pd.DataFrame(countfit.json(command)["checks"])
    assert checks["p_value"].tolist() == expected["p_value"].tolist()
    out = countfit.ok(command, "--out checks").out
    assert max(map(len, out.splitlines())) <= 80
    assert f"{expected['reject'].sum()} of 6 checks" in out
    assert len(pd.read_csv("checks/residuals.csv")) == 108
    assert Path("checks/residuals.png").exists()


def test_forecast_follows_the_conditional_mean(countfit):
    found = countfit.json("forecast --dataset strikes -e cls --horizon 3 --level 0.8")
    table, (alpha, lam) = pd.DataFrame(found["forecasts"]), found["params"].values()
    level, powers = lam / (1 - alpha), alpha ** np.arange(1, 4)
    np.testing.assert_allclose(table["mean"], level + powers * (load_strikes().iloc[-1] - level))
    assert table["time"].tolist() == ["1977-01", "1977-02", "1977-03"]
    bounds = CLS().fit(load_strikes()).predict_interval(3, 0.8)
    np.testing.assert_array_equal(table[["lower", "upper"]], bounds)


def test_forecast_takes_future_covariates_from_the_last_rows(countfit, strikes_files):
    X, y, _ = strikes_files
    expected = CLS().fit(X.iloc[:-3], y.iloc[:-3]).predict(X.iloc[-3:])
    out = countfit.ok("forecast future.csv -x output -e cls --out ahead").out
    assert f"{expected.iloc[-1]:.3f}" in out
    np.testing.assert_allclose(pd.read_csv("ahead/forecast.csv")["mean"], expected)
    assert "has them for 3" in countfit.error("forecast future.csv -x output --horizon 4")

    held = countfit.json("forecast --dataset strikes -x output -e cls --holdout 3 --out held")
    np.testing.assert_allclose([row["mean"] for row in held["forecasts"]], expected)
    assert [row["observed"] for row in held["forecasts"]] == y.iloc[-3:].tolist()


def test_forecast_of_a_baseline_without_dates(countfit):
    Path("plain.txt").write_text("\n".join(map(str, load_discoveries())))
    lines = countfit.ok("forecast plain.txt -e seasonal:2 --out ahead").out.splitlines()
    assert lines[2].split() == ["step", "mean"]
    assert [float(line.split()[1]) for line in lines[3:]] == load_discoveries()[-2:].tolist() * 6


def test_simulate_from_parameters(countfit):
    expected = INAR(1).process(alpha1=0.5, lam=2.0).simulate(30, random_state=1, n_paths=2)
    command = "simulate -p alpha1=0.5 -p lam=2 -n 30 --paths 2 --seed 1"
    out = countfit.ok(command).out
    np.testing.assert_array_equal(pd.read_csv(io.StringIO(out))[["path1", "path2"]].T, expected)
    assert countfit.ok(command, "--out draws.csv").out == ""
    assert Path("draws.csv").read_text() == out
    assert "exists" in countfit.error(command, "--out draws.csv")


def test_simulate_from_moments_shows_a_seed_that_repeats_it(countfit):
    found = countfit.json("simulate --mean 4 --acf1 0.25")
    assert found["params"] == pytest.approx({"alpha1": 0.25, "lam": 3})
    assert countfit.json(f"simulate --mean 4 --acf1 0.25 --seed {found['seed']}") == found


def test_simulate_from_a_fit_keeps_the_covariates(countfit):
    X, y = load_strikes(covariates=True)
    out = countfit.ok("simulate --dataset strikes -x output -e cls --seed 5").out
    table = pd.read_csv(io.StringIO(out))
    expected = CLS().fit(X, y).process_.simulate(108, random_state=5, X=X)
    np.testing.assert_array_equal(table["count"], expected)
    np.testing.assert_allclose(table["output"], X["output"])


def test_reproduce_lists_the_studies(countfit):
    assert countfit.ok("reproduce").out.split() == list(STUDIES)
    assert countfit.json("reproduce") == {"studies": list(STUDIES)}


@pytest.mark.compiled
def test_reproduce_twice(countfit):
    expected = reproduce("weiss2023", reps=40, tables="1", random_state=1)
    command = "reproduce weiss2023 --reps 40 --table 1 --seed 1"
    assert "40 replications, seed 1" in countfit.ok(command).out
    found = countfit.json(command)
    np.testing.assert_array_equal(pd.DataFrame(found["table"])["ours"], expected.table["ours"])
    assert {Path(file).parent.name for file in found["files"]} == {"weiss2023-2"}
    assert "exists" in countfit.error(command, "--out countfit-output/weiss2023")
