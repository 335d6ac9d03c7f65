"""``countfit study``, against the same study run from Python."""

import html
import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from countfit.cli._model_specs import parse_model, spec_of
from countfit.comparisons import AdditiveOutliers, load_result, monte_carlo, process_grid
from countfit.datasets import load_strikes
from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import INAR

# What the first release's "countfit fit --dataset strikes -m inar:1:negbin -x output" wrote.
FIRST_FORMAT = Path(__file__).parent / "samples" / "fit_1"
PROCESS = "-p alpha1=0.8 -p lam=1"


@pytest.fixture
def undrawn(monkeypatch):
    """Figures take most of the time, and one test looks at them."""
    for name in ("_write_figures", "write_study_report"):
        monkeypatch.setattr(f"countfit.cli._study_command.{name}", lambda *_, **__: None)


def assert_same(found, study):
    table = pd.DataFrame(found["table"])
    assert table["estimator"].tolist() == study.table["estimator"].tolist()
    assert_allclose(table[["true", "bias", "rmse"]], study.table[["true", "bias", "rmse"]], 1e-6)


def test_it_names_the_best_and_writes_a_report_whose_code_repeats_it(countfit):
    run = countfit.ok("study", PROCESS, "-n 100 --reps 100 --out out")
    assert "Use CML: it is the most accurate." in run.out
    assert {path.name for path in Path("out").iterdir()} == {
        *("study.csv", "ranking.csv", "efficiency.csv", "estimates.csv", "study.countfit"),
        *("tables.md", "tables.tex", "report.html", "estimates.png", "efficiency.png"),
    }
    truth = INAR(1).process(alpha1=0.8, lam=1.0)
    study = monte_carlo(truth, [YW(), CLS(), CML(), EMM()], 100, 100, random_state=0)
    pd.testing.assert_frame_equal(load_result("out/study.countfit").table, study.table)
    efficiency = study.relative_efficiency("CML")["efficiency"]
    assert_allclose(pd.read_csv("out/efficiency.csv")["efficiency"], efficiency)
    assert "study.csv exists" in countfit.error("study", PROCESS, "--out out")
    page, namespace = Path("out/report.html").read_text("utf-8"), {}
    assert "Use CML: it is the most accurate." in page
    assert "left out" not in page
    exec(html.unescape(re.search("<code>(.*)</code>", page, re.DOTALL)[1]), namespace)
    pd.testing.assert_frame_equal(namespace["study"].table, study.table)


@pytest.mark.usefixtures("undrawn")
def test_grids_outliers_and_an_assumed_model(countfit):
    found = countfit.json(
        "study -m inar:1:negbin --mean 3,6 --acf1 0.5 --dispersion 2 -n 40,60 --reps 10",
        "-e cls -e cml --assume inar:1 --outliers 0.05:9 --seed 3 --reference cls",
    )
    processes = process_grid(INAR(1, "negbin"), mean=[3, 6], acf1=0.5, dispersion=2)
    outliers = AdditiveOutliers(0.05, 9)
    assert_same(found, monte_carlo(processes, [CLS(), CML()], [40, 60], 10, 3, outliers=outliers))
    assert found["reference"] == "CLS"
    assert [path.name for path in Path("countfit-output").iterdir()] == ["study"]


@pytest.mark.usefixtures("undrawn")
def test_a_series_and_every_form_of_its_fit_give_one_study(countfit):
    X, y = load_strikes(covariates=True)
    X, model = X[["output"]], INAR(1, "negbin")
    study = monte_carlo(CML(model).fit(X, y).process_, CLS(model), 108, 5, 0, X=X)
    series = "--dataset strikes -x output"
    Path("printed.json").write_text(json.dumps(countfit.json("fit -m inar:1:nb -o fit", series)))
    for source in (
        [f"{series} -m inar:1:negbin"],
        ["fit"],
        ["fit/fit.tex"],
        [f"{series} --fit printed.json"],
        [f"{series} --fit", [FIRST_FORMAT / "fit.csv"]],
    ):
        assert_same(countfit.json("study -e cls --reps 5", *source), study)
    assert "needs the values of output" in countfit.error("study", [FIRST_FORMAT])
    assert "covariates for 108 rows" in countfit.error("study fit -n 200")


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("spec", ["inar:1,3", "inar:1:nonparametric"])
def test_the_tables_of_a_fit_give_its_model_and_length(countfit, spec):
    fitted = countfit.json("fit --dataset discoveries --out fit -m", spec)
    Path("fit/fit.json").unlink()
    found = countfit.json("study fit/fit.csv -e cml --reps 2")
    assert found["processes"][0]["model"] == fitted["model"]
    assert found["processes"][0]["alpha1"] == fitted["params"]["alpha1"]
    assert found["table"][0]["n_obs"] == 100


@pytest.mark.usefixtures("undrawn")
def test_a_fit_keeps_its_exposure_and_season(countfit):
    y = load_strikes()
    pd.DataFrame({"strikes": y, "days": y.index.days_in_month}).to_csv("days.csv")
    flags = "days.csv --column strikes --exposure days --season 12 -m inarch:1:log"
    countfit.ok("fit --out fit", flags)
    saved, direct = (countfit.json("study -e cml --reps 3", source) for source in ("fit", flags))
    assert saved["table"] == direct["table"]
    assert len(saved["table"]) == 4


@pytest.mark.parametrize(
    "spec",
    [
        *("inar:12,:zip", "inma:2:double_poisson", "inarma:1,6:1:bell", "latent:1", "iid:negbin"),
        *("ingarch:1,12:1:negbin:log", "inarch:2:softplus", "aci:1:1:negbin", "gaussian:1:0"),
    ],
)
def test_a_label_leads_back_to_its_model(spec):
    model = parse_model(spec)
    assert parse_model(spec_of(model.label)).get_params() == model.get_params()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "Say what to simulate"),
        ("-p alpha1=0.5", "needs lam"),
        ("-p alpha1=half", "Give numbers"),
        ("--acf1 0.5", "also need --mean"),
        (f"{PROCESS} -n 1e2", "--n-obs takes lengths"),
        (f"{PROCESS} --outliers 3:15", "--outliers takes a share"),
        (f"{PROCESS} -e naive -e cml", "Add --horizon"),
        (f"{PROCESS} -m inar:1 -m inar:2", "repeat --assume"),
        (f"{PROCESS} --reference qml", "one of the estimators"),
        (f"{PROCESS} --trend", "need a series"),
        ("lone/fit.csv", "needs fit.md beside it"),
        ("lone -m inar:2", "names its own model"),
        ("other.json", "lacks 'model'"),
        (".", "holds no fit"),
    ],
)
def test_faults_are_named_and_nothing_is_written(countfit, words, message):
    Path("lone").mkdir()
    shutil.copy(FIRST_FORMAT / "fit.csv", "lone")
    Path("other.json").write_text("{}")
    assert message in countfit.error("study", words)
    assert not Path("countfit-output").exists()


@pytest.mark.slow
def test_the_same_command_resumes_after_a_kill(countfit):
    words = f"study {PROCESS} -e cml -n 200,300 --reps 20000 --out out"
    command = [sys.executable, "-m", "countfit.cli", *words.split()]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        while child.poll() is None and not any(Path().glob("out/checkpoint-*/countfit-*.part")):
            time.sleep(0.02)
        child.kill()
    assert not Path("out/study.csv").exists()
    assert "Resuming from out" in countfit.ok(words).err
    unbroken = monte_carlo(INAR(1).process(alpha1=0.8, lam=1.0), CML(), [200, 300], 20000, 0)
    pd.testing.assert_frame_equal(load_result("out/study.countfit").table, unbroken.table)
    assert not any(Path("out").glob("checkpoint-*"))


@pytest.mark.usefixtures("undrawn")
def test_it_warns_when_the_fitted_process_is_unlike_the_series(countfit):
    rising = np.random.default_rng(2).poisson(np.linspace(3, 20, 200))
    pd.DataFrame({"cases": rising}).to_csv("rising.csv", index=False)
    countfit.ok("fit rising.csv -m ingarch:1:1 --out fit")
    for source in ("fit", "rising.csv -m ingarch:1:1"):
        assert "unlike" in countfit.ok("study -e cml --reps 2 --overwrite", source).err
    assert "unlike" not in countfit.ok("study -e cml --reps 2 --dataset strikes --out other").err
