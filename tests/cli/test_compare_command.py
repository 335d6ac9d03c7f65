import csv
import html
import io
import re
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from countfit.comparisons import RollingOrigin, compare, load_result
from countfit.datasets import load_strikes
from countfit.estimators import CLS, CML, EMM, YW, Naive
from countfit.models import INAR

QUICK = "-e yw -e cls --step 6 --n-boot 39"
SERIES = [
    *("burglaries", "campylobacter", "cuts", "gold_particles", "iceberg_orders"),
    *("influenza", "ip_counts", "tex_downloads", "work_stoppages"),
]


@pytest.fixture
def no_pictures(monkeypatch):
    """Most of a report's time goes on its pictures, which the tests of figures cover."""
    monkeypatch.setattr("countfit.figures._report._sections.Section.draw", lambda *_, **__: None)


def run_report_code(path):
    code = re.search(r"<code>(.*)</code>", Path(path).read_text("utf-8"), re.S)[1]
    namespace = {}
    with redirect_stdout(io.StringIO()):
        exec(html.unescape(code), namespace)
    return namespace


def assert_repeats(folder):
    repeated = run_report_code(f"{folder}/report.html")["result"].table
    saved = load_result(f"{folder}/comparison.countfit").table
    pd.testing.assert_frame_equal(repeated.drop(columns="fit_time"), saved.drop(columns="fit_time"))


@pytest.mark.compiled
def test_default_run_prints_the_librarys_numbers_and_works_twice(countfit):
    expected = compare([YW(), CLS(), CML(), EMM()], load_strikes())
    first = countfit.ok("compare --dataset strikes")
    assert max(map(len, first.out.splitlines())) <= 80
    for name, row in expected.table.iterrows():
        fit, scores = (line for line in first.out.splitlines() if re.match(f"{name}  ", line))
        error = expected.fits[name].standard_errors()["alpha1"]
        shown = re.search(r"(\S+) \((\S+)\)", fit).groups()
        assert list(map(float, shown)) == pytest.approx([row["alpha1"], error], abs=5e-4)
        assert f"{row['loglik']:.2f}" in fit
        assert scores.split()[2:4] == [f"{row['rmse']:.3f}", f"{row['mae']:.3f}"]
    assert "Comparing 4" in first.err
    figure = Path("countfit-output/comparison.png")
    content = figure.read_bytes()
    assert content.startswith(b"\x89PNG")

    second = countfit.ok("compare --dataset strikes", QUICK)
    assert "comparison-2.png" in second.err
    assert figure.read_bytes() == content


def test_json_has_the_librarys_numbers_and_writes_nothing(countfit):
    found = countfit.json(
        "compare --dataset strikes -m inar:1:negbin -m inar:2 -e cls -e naive --score mae",
        "--initial 80 --horizon 2 --step 3 --window 60 --refit-every 2 --level 0.9",
    )
    cv = RollingOrigin(80, horizon=2, step=3, window=60)
    estimators = [CLS(INAR(1, "negbin")), CLS(INAR(2)), Naive()]
    expected = compare(estimators, load_strikes(), cv=cv, refit_every=2, level=0.9).table
    table = pd.DataFrame(found["table"]).set_index("estimator")
    for column in ("alpha1", "rmse", "log_score", "coverage"):
        np.testing.assert_array_equal(table[column].astype(float), expected[column])
    assert found["table"][2]["log_score"] is None
    assert found["best"] == [table["mae"].idxmin()]
    assert len(found["pairwise"]) == 3
    assert found["files"] == list(Path().iterdir()) == []


def test_out_writes_everything_and_never_overwrites_unasked(countfit, no_pictures):
    files = countfit.json("compare --dataset strikes --out results --format pdf", QUICK)["files"]
    assert sorted(map(Path, files)) == sorted(Path("results").iterdir())
    assert len(files) == 9
    assert Path("results/comparison.pdf").read_bytes().startswith(b"%PDF")
    assert_repeats("results")
    saved = load_result("results/comparison.countfit")
    written = pd.read_csv("results/forecasts.csv")
    np.testing.assert_allclose(written["mean"], saved.forecasts["mean"], rtol=1e-14)

    for name in files:
        if not name.endswith("report.html"):
            Path(name).unlink()
    Path("results/report.html").write_text("mine")
    again = "compare --dataset strikes --out results -e naive --step 6"
    assert "report.html exists" in countfit.error(again)
    assert [path.read_text() for path in Path("results").iterdir()] == ["mine"]
    assert "Only Naive" in countfit.ok(again, "--overwrite").out
    assert "Only Naive" in Path("results/report.html").read_text("utf-8")


def test_a_failure_while_writing_leaves_earlier_output_whole(countfit, monkeypatch):
    def full_disk(*_args, **_more):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("countfit.cli._compare_command.save_figure", full_disk)
    Path("results").mkdir()
    Path("results/comparison.csv").write_text("mine")
    message = countfit.error("compare --dataset strikes --out results --overwrite --json", QUICK)
    assert message == "Error: No space left on device."
    assert [path.read_text() for path in Path("results").iterdir()] == ["mine"]


def test_without_a_usable_default_folder_a_temporary_one_is_used(countfit, monkeypatch, tmp_path):
    Path("countfit-output").write_text("mine")
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temp"))
    assert "instead" in countfit.ok("compare --dataset strikes", QUICK).err
    assert len(list(tmp_path.glob("temp/*/comparison.png"))) == 1
    assert "not a folder" in countfit.error("compare --dataset strikes --out countfit-output/x")


@pytest.mark.compiled
def test_covariates_choose_cls_and_cml_and_reach_the_report(countfit, strikes_files, no_pictures):
    X, y, _ = strikes_files
    found = countfit.json("compare future.csv -x output --step 6 --n-boot 39 --out results")
    assert [row["estimator"] for row in found["table"]] == ["CLS", "CML"]
    assert found["n_obs"] == 105
    assert_repeats("results")
    repeated = run_report_code("results/report.html")
    assert repeated["future"].index.equals(y.index[-3:])
    np.testing.assert_array_equal(repeated["future"], X.iloc[-3:])


def test_standard_input_is_spelled_out_in_the_report(countfit, monkeypatch, no_pictures):
    text = load_strikes().drop(pd.Period("1970-03")).to_csv()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert "(1 missing)" in countfit.ok("compare - --out results", QUICK).out
    assert_repeats("results")


def test_all_columns(countfit, strikes_files, no_pictures):
    run = countfit.ok("compare wide.csv --all-columns --out results", QUICK)
    assert "2 series of 108 counts" in run.out
    assert "mean_rank" in run.out
    assert set(pd.read_csv("results/by_series.csv")["series"]) == {"north", "south"}
    assert_repeats("results")


def test_an_estimator_that_fails_is_reported_and_set_aside(countfit):
    run = countfit.ok("compare --dataset strikes -x output -e whittle", QUICK)
    assert "Warning: Whittle failed on the whole series and at 6 origins: Whittle cannot" in run.err
    assert "`" not in run.err
    assert re.search(r"Set aside.*Whittle", " ".join(run.out.split()))


def test_many_parameters_continue_below_within_80_columns(countfit):
    out = countfit.ok("compare --dataset strikes -m inar:6:negbin -m inar:1,12", QUICK).out
    assert max(map(len, out.splitlines())) <= 80
    assert {"alpha6", "alpha12", "nu", "bic_common", "coverage"} <= set(out.split())


@pytest.mark.parametrize("name", ["<b>$x_1$ & 50%", "[bold]x", "=1+1"])
def test_a_name_comes_through_every_output_as_text(countfit, no_pictures, name):
    X, y = load_strikes(covariates=True)
    pd.DataFrame({name: y, f"{name} z": X["output"]}).to_csv("named.csv")
    options = "-e cls -e naive --step 6 --n-boot 39 --format svg --out results"
    run = countfit.ok("compare named.csv", options, ["--column", name, "-x", f"{name} z"])
    assert f"{name} in named.csv" in run.out
    assert f"{name} z" in run.out

    page = Path("results/report.html").read_text("utf-8")
    assert f"<h1>{html.escape(name)} in named.csv</h1>" in page
    assert "<b>" not in page
    # Matplotlib notes each text in a comment. As a formula, it would lose glyphs.
    figure = Path("results/comparison.svg").read_text("utf-8")
    glyphs = figure.split(f"<!-- {html.escape(name)} -->")[1].split("</g>")[0]
    assert glyphs.count("<use ") == len(name)
    assert_repeats("results")
    cells = [
        cell
        for path in Path("results").glob("*.csv")
        for row in csv.reader(path.read_text("utf-8-sig").splitlines())
        for cell in row
    ]
    assert any(f"{name} z" in cell for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)
    assert "<b>" not in Path("results/tables.md").read_text("utf-8").replace(r"\<", "")
    if shutil.which("pdflatex") and shutil.which("pdftotext"):
        assert f"{name}z".replace(" ", "") in "".join(typeset("results/tables.tex").split())


def typeset(tables):
    preamble = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{booktabs}"
    Path("paper.tex").write_text(rf"{preamble}\begin{{document}}\input{{{tables}}}\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], check=True, capture_output=True)
    return subprocess.check_output(["pdftotext", "-raw", "paper.pdf", "-"], text=True)


@pytest.mark.compiled
@pytest.mark.parametrize("name", SERIES)
def test_every_published_series(countfit, shared_file, published_series, name):
    counts = published_series(name)
    run = countfit.ok("compare", [shared_file(f"data/{name}.csv")])
    assert max(map(len, run.out.splitlines())) <= 80
    table = pd.read_csv("countfit-output/comparison.csv", index_col=0)
    assert list(table.index) == ["YW", "CLS", "CML", "EMM"]
    # An origin goes unscored only where an estimator says why it failed.
    assert (table["n_scored"] + table["n_failed"].max() == min(len(counts) // 3, 200)).all()
    for estimator, n_failed in table["n_failed"].items():
        assert (f"Warning: {estimator} failed at {n_failed} origin" in run.err) == (n_failed > 0)
    assert np.isfinite(table[["rmse", "log_score", "rps"]]).all(axis=None)
    slope = np.polyfit(counts[:-1], counts[1:], 1)[0]
    assert table.loc["CLS", "alpha1"] == pytest.approx(slope)


@pytest.mark.compiled
def test_the_file_of_36_series_asks_which_or_takes_all(countfit, shared_file):
    file = [shared_file("data/pittsburgh_burglaries.csv")]
    message = countfit.error("compare", file)
    assert "There are 36" in message
    assert message.endswith("Choose one with --column, or take them all with --all-columns.")
    one = countfit.json("compare", file, "--column beat_43 --step 12")["table"]
    every = countfit.json("compare", file, "--all-columns --step 12")["by_series"]
    assert len(every) == 36 * 4
    assert [r["rmse"] for r in every if r["series"] == "beat_43"] == [r["rmse"] for r in one]


@pytest.mark.parametrize(
    ("words", "names"),
    [
        ("-e every", "YW CLS CML EMM QML WLS Whittle MDPDE BiasCorrected Bayes"),
        ("-e every -m inma:3", "YW CLS EMM Whittle"),
        ("-e every --trend", "YW CLS CML EMM QML WLS MDPDE BiasCorrected Bayes"),
        ("-e bias-corrected:cls:method=jackknife -e mdpde:tuning=0.5", "BiasCorrected MDPDE"),
    ],
)
@pytest.mark.compiled
def test_the_further_estimators_by_name(countfit, words, names):
    facts = countfit.json(f"compare --dataset discoveries {words} --step 100")
    assert [row["estimator"] for row in facts["table"]] == names.split()


def test_a_season_keeps_all_four_estimators(countfit):
    found = countfit.json("compare --dataset strikes --season 12 --step 18")
    assert [row["estimator"] for row in found["table"]] == ["YW", "CLS", "CML", "EMM"]


def test_doubts_about_standard_errors_follow_the_results(countfit, no_pictures):
    sparse = INAR(1, "negbin").process(alpha1=0.4, lam=0.1, nu=2.0).simulate(200, random_state=0)
    pd.Series(sparse, name="cases").to_csv("sparse.csv", index=False)
    command = "compare sparse.csv -m inar:1:negbin -e qml -e wls --step 18"
    run, doubt = countfit.ok(command), "A few of these sparse counts decide nu"
    assert "passes quick checks" in run.out.splitlines()[1]
    assert (run.out.count(f"QML and WLS: {doubt}"), doubt in run.err) == (1, False)
    assert doubt in countfit.ok(command, "--json").err
