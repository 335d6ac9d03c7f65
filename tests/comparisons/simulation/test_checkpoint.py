import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from countfit.comparisons import RandomProcess, load_result, monte_carlo
from countfit.comparisons._saving import _archive
from countfit.comparisons._simulation import _monte_carlo
from countfit.comparisons._simulation._fingerprint import fingerprint
from countfit.diagnostics import PacfTest
from countfit.estimators import CML, YW
from countfit.models import INAR, CountfitWarning, Parameter

SAMPLES = Path(__file__).parents[1] / "samples"
STUDY = {
    "processes": INAR(1).process(alpha1=0.5, lam=2.0),
    "estimators": [YW(), CML()],
    "n_obs": 60,
    "n_reps": 60,
    "random_state": 0,
    "horizon": 1,
    "tests": {"pacf": PacfTest(2, "bootstrap")},
}

# The statistic stalls each block after the first few, until the file "go" exists.
SCRIPT = """
import sys, time
from pathlib import Path
from countfit.comparisons import monte_carlo
from countfit.estimators import CML
from countfit.models import INAR

def stalling_mean(y):
    while any(Path("kept").glob("*.part")) and not Path("go").exists():
        Path("stalled").touch()
        time.sleep(0.05)
    time.sleep(0 if Path("go").exists() else 0.01)
    return y.mean()

truth = INAR(1).process(alpha1=0.5, lam=2.0)
study = monte_carlo(
    truth, CML(), 50, 600, None, int(sys.argv[1]), "kept", statistics={"mean": stalling_mean}
)
study.save("result.countfit")
"""


def run(**changes):
    return monte_carlo(**STUDY | changes)


def assert_equal_results(found, expected):
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(found.tables[name], table, check_exact=True, obj=name)


@pytest.fixture
def computed(monkeypatch):
    """The first replication of each block that gets computed."""
    firsts, replicate = [], _monte_carlo.replicate

    def recording(task):
        firsts.append(task[2].first)
        return replicate(task)

    monkeypatch.setattr(_monte_carlo, "replicate", recording)
    return firsts


@pytest.mark.parametrize(("n_reps", "blocks"), [(60, []), (130, [50, 75, 100]), (45, [25])])
def test_another_number_of_replications_equals_an_unbroken_run(tmp_path, computed, n_reps, blocks):
    run(checkpoint=tmp_path)
    computed.clear()
    resumed = run(checkpoint=tmp_path, n_reps=n_reps)
    assert computed == blocks
    assert_equal_results(resumed, run(n_reps=n_reps))


def test_a_length_can_be_added_and_the_seed_left_out(tmp_path, computed):
    run(checkpoint=tmp_path)
    computed.clear()
    resumed = run(checkpoint=tmp_path, n_obs=[40, 60], random_state=None)
    assert computed == [0, 25, 50]
    assert_equal_results(resumed, run(n_obs=[40, 60]))


@pytest.mark.parametrize(
    "change",
    [
        {"processes": INAR(1).process(alpha1=np.nextafter(0.5, 1), lam=2.0)},
        {"estimators": [YW(constrain=False), CML()]},
        {"tests": {"pacf": PacfTest(2, "bootstrap", CML())}},
        {"horizon": None},
        {"criteria": True},
        {"random_state": 1},
    ],
)
def test_another_study_is_refused_and_the_folder_left_alone(tmp_path, change):
    run(checkpoint=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=f"another study, which differs in {next(iter(change))}"):
        run(checkpoint=tmp_path, **change)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_fingerprints_see_what_a_repr_hides():
    def uniform(high):
        return RandomProcess(lambda rng: INAR(1).process(alpha1=rng.uniform(0, high), lam=1))

    def defined(source):
        namespace = {"__name__": "script"}
        exec(source, namespace)
        return namespace["made"]

    lags, weights = list(range(1, 60)), np.zeros(5000)
    for one, other in [
        (CML(INAR((*lags[:40], 70, *lags[41:]))), CML(INAR((*lags[:40], 71, *lags[41:])))),
        (weights, np.where(np.arange(5000) == 2500, 1e-300, weights)),
        (uniform(0.5), uniform(0.6)),
        (INAR(1).process(alpha1=0.5, lam=1), INAR(1).process(alpha1=0.6, lam=1)),
        (lambda y: y.mean(), lambda y: y.var()),
        (defined("k = 1\nmade = lambda y: y[k]"), defined("k = 2\nmade = lambda y: y[k]")),
        tuple(defined(f"class A:\n def fit(self, y): return {k}\nmade = A()") for k in (1, 2)),
    ]:
        assert fingerprint(one) != fingerprint(other)
    assert fingerprint(uniform(0.5)) == fingerprint(uniform(0.5))
    assert fingerprint(CML()) == fingerprint(CML().fit([1, 2, 4, 3, 2, 0, 1, 1]))


@pytest.mark.parametrize(
    "source",
    [
        "class A:\n def fit(self, y): pass\nmade = A()\nmade.lambda_ = K",
        "class A:\n def __init__(self, c_): self.c_ = c_\n def fit(self, y): pass\nmade = A(K)",
        "import types\nown = types.ModuleType('own')\nown.k = K\nmade = lambda y: y[own.k]",
        "import functools\n@functools.cache\ndef k(): return K\nmade = lambda y: y[k()]",
    ],
    ids=["keyword", "argument", "module", "cached"],
)
def test_fingerprints_see_settings_wherever_they_are_kept(source):
    def digest(setting):
        namespace = {"__name__": "script"}
        exec(source.replace("K", setting), namespace)
        return fingerprint(namespace["made"])

    assert digest("1") == digest("1") != digest("2")


def test_a_draw_around_another_fit_is_another_study(tmp_path):
    def around_a_fit(seed):
        fit = CML().fit(STUDY["processes"].simulate(100, seed))
        return RandomProcess(lambda rng: fit.process_)

    run(checkpoint=tmp_path, processes=around_a_fit(0), tests=None)
    run(checkpoint=tmp_path, processes=around_a_fit(0), tests=None)
    with pytest.raises(ValueError, match="differs in processes"):
        run(checkpoint=tmp_path, processes=around_a_fit(1), tests=None)


@pytest.mark.parametrize("damage", [lambda b: b[:-30], lambda b: b[:900] + bytes(9) + b[909:]])
def test_a_damaged_part_is_recomputed_and_other_files_are_kept(tmp_path, computed, damage):
    (tmp_path / "notes.part").write_text("mine")
    run(checkpoint=tmp_path, n_reps=50)
    early = set(tmp_path.iterdir())
    expected = run(checkpoint=tmp_path)
    (part,) = set(tmp_path.iterdir()) - early
    part.write_bytes(damage(part.read_bytes()))
    computed.clear()
    with pytest.warns(CountfitWarning, match="damaged"):
        assert_equal_results(run(checkpoint=tmp_path), expected)
    assert computed == [50]
    assert (tmp_path / "notes.part").read_text() == "mine"
    assert part.with_suffix(".damaged").exists()


def test_a_newer_checkpoint_is_not_taken_for_a_damaged_one(tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(_archive, "FORMAT_VERSION", _archive.FORMAT_VERSION + 1)
        run(checkpoint=tmp_path)
    with pytest.raises(ValueError, match="Upgrade"):
        run(checkpoint=tmp_path)


def test_resuming_under_other_versions_warns(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(_archive, "package_versions", lambda: {"numpy": "1.0"})
        run(checkpoint=tmp_path)
    with pytest.warns(CountfitWarning, match="numpy 1.0"):
        run(checkpoint=tmp_path)


def test_a_file_is_not_taken_for_the_folder(tmp_path):
    (tmp_path / "data.csv").write_text("1,2")
    with pytest.raises(NotADirectoryError, match="must name a folder"):
        run(checkpoint=tmp_path / "data.csv")
    assert (tmp_path / "data.csv").read_text() == "1,2"


def test_an_interrupt_writes_what_was_finished(tmp_path, computed, monkeypatch):
    recording = _monte_carlo.replicate

    def interrupted(task):
        if task[2].first == 50:
            raise KeyboardInterrupt
        return recording(task)

    monkeypatch.setattr(_monte_carlo, "replicate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=tmp_path)
    monkeypatch.setattr(_monte_carlo, "replicate", recording)
    run(checkpoint=tmp_path)
    assert computed == [0, 25, 50]


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(("signal_name", "n_jobs"), [("SIGKILL", 1), ("SIGINT", 2)])
def test_a_stopped_run_resumes_to_the_numbers_of_an_unbroken_one(tmp_path, signal_name, n_jobs):
    # A shell starts background jobs with SIGINT ignored, which children would inherit.
    listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    (tmp_path / "study.py").write_text(listen + SCRIPT)
    command, log = [sys.executable, "study.py"], tmp_path / "log"
    with log.open("w") as errors:
        child = subprocess.Popen(
            [*command, str(n_jobs)], cwd=tmp_path, stderr=errors, start_new_session=True
        )
    try:
        deadline = time.monotonic() + 300
        while not (tmp_path / "stalled").exists():
            assert child.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.05)
        os.killpg(child.pid, getattr(signal, signal_name))
        # The work in hand would never finish, so an exit shows that it was not waited for.
        assert child.wait(120) != 0
    finally:
        if child.poll() is None:
            os.killpg(child.pid, signal.SIGKILL)
    assert ("the same call resumes" in log.read_text()) == (signal_name == "SIGINT")
    first_seed = _archive.read_archive(next(tmp_path.glob("kept/*.part"))).contents["seed"]

    (tmp_path / "go").touch()
    subprocess.run([*command, "1"], cwd=tmp_path, check=True, timeout=300)
    unbroken = monte_carlo(
        STUDY["processes"], CML(), 50, 600, first_seed, statistics={"mean": np.mean}
    )
    assert_equal_results(load_result(tmp_path / "result.countfit"), unbroken)


@pytest.mark.filterwarnings("ignore:The checkpoint .* other versions")
def test_the_stored_samples_of_format_1_open_whole(tmp_path, computed):
    """Both hold `run()` as it was when the format was made; they must never be regenerated."""
    saved = load_result(SAMPLES / "monte_carlo_1.countfit")
    resumed = run(checkpoint=shutil.copytree(SAMPLES / "checkpoint_1", tmp_path / "copy"))
    assert computed == []
    assert (saved.seed, saved.n_reps, len(saved.estimates)) == (0, 60, 240)
    for name, column in [("estimates", "estimate"), ("forecasts", "mean"), ("decisions", "pacf")]:
        np.testing.assert_array_equal(resumed.tables[name][column], saved.tables[name][column])
    np.testing.assert_allclose(resumed.table["rmse"], saved.table["rmse"])


def test_a_users_parameter_has_the_fingerprint_that_format_1_gave_it():
    for role in ("other", "law"):
        assert fingerprint(Parameter("prob", 0, 1, role=role)).startswith("14e7c389718a1811")
    assert fingerprint(Parameter("prob", 0, 2)) != fingerprint(Parameter("prob", 0, 1))
