import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from countfit.cli import _interrupts, _messages, main
from countfit.cli._model_specs import parse_model
from countfit.cli._terminal import number
from countfit.models import IID, INAR, INARMA, INGARCH, INMA, GaussianARMA, LatentINARMA

COMMANDS = ["compare", "fit", "diagnose", "forecast", "simulate", "reproduce"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends signals")


@pytest.mark.parametrize(
    ("spec", "model"),
    [
        ("inar", INAR(1)),
        ("INAR:2:NB", INAR(2, "negbin")),
        ("inar:1,6,12", INAR((1, 6, 12))),
        ("inar:12,", INAR((12,))),
        ("inma:1:double-poisson", INMA(1, "double_poisson")),
        ("inarma:1:1:bell", INARMA(1, 1, "bell")),
        ("latent:2", LatentINARMA(2)),
        ("ingarch:2:1:negbin:log", INGARCH(2, 1, "negbin", "log")),
        ("inarch:3", INGARCH(3, 0)),
        ("aci:1:1", INGARCH(1, 1, allow_negative=True)),
        ("iid:zip", IID("zip")),
        ("gaussian:2:0", GaussianARMA(2, 0)),
    ],
)
def test_model_specifications(spec, model):
    assert repr(parse_model(spec)) == repr(model)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compare", "Give a FILE"),
        ("compare absent.csv", "absent.csv: No such file"),
        ("compare strikes", "use --dataset strikes"),
        ("compare bad.csv", "Line 3"),
        ("compare bad.csv --dataset strikes", "not both"),
        ("compare --dataset strike", "Did you mean strikes?"),
        ("compare --dataset strikes --column 2", "--column is for reading a FILE"),
        ("compare --dataset strikes -x price", "not a covariate of strikes"),
        ("compare --dataset strikes --score r2", "not a score"),
        ("compare --dataset strikes --initial 108", "the series has 108"),
        ("compare --dataset strikes -e mean --score rps", "None of the estimators has"),
        ("compare --dataset strikes -e cls -m inma:1 -x output --step 12", "No estimator could"),
        ("compare -m inar:0", "--model inar:0: p must be at least 1"),
        ("compare -m inar:1:1", "takes one order"),
        ("compare -m inar:1.5", "neither an order"),
        ("compare -m inar:1:negbn", "Did you mean negbin?"),
        ("compare -m inar:1:zip:bell", "not both zip and bell"),
        ("compare -m gaussian:1:1:zip", "takes only orders"),
        ("compare -m inar:1 -e naive", "A baseline fits no --model"),
        ("compare -e seasonal", "needs its period"),
        ("compare -e cml:2", "orders belong to --model"),
        ("compare -e cml --aux-lags 2", "a setting of --estimator emm"),
        ("compare -e cml --unconstrained", "cls and yw"),
        ("fit --dataset strikes -e all", "Give one --model"),
        ("fit --dataset strikes -e lagged:2", "no model to estimate"),
        ("fit --dataset strikes -e yw --se hessian", "maximum likelihood alone"),
        ("forecast --dataset strikes --holdout 108", "leaves none"),
        ("forecast --dataset strikes -x output", "has them for 0"),
        ("simulate", "needs alpha1, lam. Give each as --param"),
        ("simulate -p lam", "NAME=NUMBER"),
        ("simulate -p lam=1 -p lam=2", "lam twice"),
        ("simulate -p alpha1=2 -p lam=2", "alpha1"),
        ("simulate --acf1 0.5", "also need --mean"),
        ("simulate --mean 3 -p acf1=0.5", "as --acf1"),
        ("simulate --mean 3 -e cml", "not both"),
        ("simulate wide.csv --all-columns", "one series"),
        ("simulate --dataset strikes -x output -e cls -n 200", "108 rows only"),
        ("simulate --mean 3 --acf1 0.5 --out .", "is a folder"),
        ("reproduce martin", "Did you mean martin2012?"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_files(countfit, strikes_files, command, message):
    Path("bad.csv").write_text("count\n1\n-2\n3\n")
    before = set(Path().iterdir())
    assert message in countfit.error(command)
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize("command", ["compar", "fit --level 95", "fit --bogus", "forecast -m"])
def test_a_wrong_command_line_exits_with_2(countfit, command):
    assert countfit.error(command, code=2).endswith("--help'.")


def test_an_unexpected_error_is_one_line_unless_a_traceback_is_wanted(countfit, monkeypatch):
    monkeypatch.setattr("countfit.cli._auto_model.load", lambda options: {}["key"])
    run = countfit("fit")
    assert (run.code, run.err.count("\n")) == (1, 1)
    assert "Unexpected KeyError" in run.err
    monkeypatch.setenv("COUNTFIT_TRACEBACK", "1")
    with pytest.raises(KeyError):
        main(["fit"])


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_the_examples_in_the_help_parse(countfit, monkeypatch, command):
    out = re.sub(r"\x1b\[[0-9;]*m", "", countfit.ok(command, "--help").out)
    examples = re.findall(r"^ +countfit (.+)$", out, re.M)
    assert len(examples) >= 2
    for name in COMMANDS:
        monkeypatch.setattr(f"countfit.cli._{name}_command.run", lambda options: None)
    for example in examples:
        countfit.ok(example)


def test_version(countfit):
    assert re.fullmatch(r"countfit \d\S+\n", countfit.ok("--version").out)


def test_help_imports_no_numerical_library():
    code = (
        "import sys; from countfit.cli import main; main(['compare', '--help']);"
        "sys.exit(sorted({'numpy', 'pandas', 'numba', 'matplotlib'} & set(sys.modules)) or None)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.compiled
def test_compilation_is_announced_once(capsys):
    from numba import njit

    double = njit(lambda x: 2 * x)
    with _messages.compilation_notice():
        double(1), double(1.5)
    assert capsys.readouterr().err.count("Compiling") == 1
    with _messages.compilation_notice():
        double(1)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0.000"), (0.03456, "0.0346"), (2e-7, "2.00e-07"), (-301.634, "-301.63"), (1e999, "inf")],
)
def test_numbers_keep_their_leading_digits(value, text):
    assert number(value) == text


def start(folder, command):
    return subprocess.Popen(
        [sys.executable, "-m", "countfit.cli", *command.split()],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


@posix_only
def test_ctrl_c_ends_the_run_and_leaves_no_files(tmp_path):
    with start(tmp_path, "diagnose --dataset strikes --n-boot 1000000 --out checks") as process:
        assert process.stderr.readline().startswith("Checking")
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=120)
    assert (process.returncode, out) == (130, "")
    assert err.endswith("Error: Interrupted.\n")
    assert not list(tmp_path.iterdir())


@posix_only
def test_ctrl_c_that_python_cannot_act_on_forces_the_exit(monkeypatch, tmp_path):
    scratch, codes, exited = tmp_path / "scratch", [], threading.Event()
    scratch.mkdir()
    monkeypatch.setattr(_interrupts, "SCRATCH_FOLDERS", [str(scratch)])
    monkeypatch.setattr(_interrupts, "_GRACE", 0)
    monkeypatch.setattr("multiprocessing.active_children", list)
    monkeypatch.setattr(os, "_exit", lambda code: (codes.append(code), exited.set()))
    previous = signal.signal(signal.SIGINT, lambda *_: None)
    try:
        with _interrupts.prompt_interrupts():
            signal.raise_signal(signal.SIGINT)
            assert exited.wait(60)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert codes == [130]
    assert not scratch.exists()


@posix_only
def test_a_closed_pipe_ends_quietly(tmp_path):
    with start(tmp_path, "simulate -p alpha1=0.5 -p lam=2 --seed 0") as process:
        process.stdout.close()
        err = process.stderr.read()
    assert process.returncode == 141
    assert "Error" not in err
