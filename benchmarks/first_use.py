"""What a fresh installation costs: the first fit, and the first and later runs of the command."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import pandas as pd
from reporting import figure, seconds_of
from whole_runs import command

FIRST_FIT = """
import json, time
start = time.perf_counter()
from countfit import CML
from countfit.datasets import load_strikes
imported = time.perf_counter()
fit = CML().fit(load_strikes())
fit.standard_errors(), fit.predict_interval(6)
print(json.dumps([imported - start, time.perf_counter() - imported]))
"""
LIBRARIES_OF_A_RUN = """
import contextlib, io, json, sys
from countfit.cli import main
with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
    main(["compare", "--dataset", "strikes"])
found = (getattr(module, "__spec__", None) for module in list(sys.modules.values()))
names = [spec.name for spec in found if spec and "site-packages" in (spec.origin or "")]
print(json.dumps([name for name in names if "." not in name or "._" not in name]))
"""
# With the command's own settings, so that neither side is slowed by what the other avoids.
IMPORT_ALL = """
import contextlib, gc, importlib, os
gc.set_threshold(200_000, 20, 20)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
for name in {names}:
    with contextlib.suppress(ImportError):
        if not name.startswith("countfit"):
            importlib.import_module(name)
gc.freeze()
"""


def python(code: str, cache: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        return subprocess.check_output(
            [sys.executable, "-"], input=code, cwd=folder, env=environment, text=True
        )


def rows() -> Iterator[tuple[str, str, str, str]]:
    def row(job: str, seconds: float, yardstick: str, other: float) -> tuple[str, str, str, str]:
        return job, figure(seconds), f"{yardstick}, {figure(other)} s", f"{seconds / other:.2f}"

    with tempfile.TemporaryDirectory() as cache:
        importing, fitting = json.loads(python(FIRST_FIT, cache))
    yield row("first fit, standard errors and interval", fitting, "the import", importing)
    with tempfile.TemporaryDirectory() as cache:
        first, *others = (
            command("compare", "--dataset", "strikes", cache=cache)[0] for _ in range(6)
        )
        script = IMPORT_ALL.format(names=json.loads(python(LIBRARIES_OF_A_RUN, cache)))
        imports = statistics.median(seconds_of(lambda: python(script, cache)) for _ in range(5))
    later = statistics.median(others)
    yield row("first `countfit compare --dataset strikes`", first, "a later run", later)
    yield row("a later run, median of five", later, "importing its libraries", imports)
    yield row("`countfit --help`", command("--help")[0], "a later run", later)


def table() -> pd.DataFrame:
    setting = os.environ.pop("COUNTFIT_COMPILE", "auto")
    try:
        return pd.DataFrame(rows(), columns=["job", "seconds", "against", "ratio"])
    finally:
        os.environ["COUNTFIT_COMPILE"] = setting
