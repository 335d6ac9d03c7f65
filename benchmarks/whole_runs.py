"""Jobs that are timed as whole processes: studies on two cores."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd
import psutil
from reporting import ROUNDS, figure, seconds_of

from countfit.comparisons import monte_carlo
from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import INAR


def command(*arguments: str, cache: str | None = None, watch: bool = False) -> tuple[float, float]:
    """Seconds and, with `watch`, the most megabytes that the command and its workers held."""
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with tempfile.TemporaryDirectory() as folder:
        start, peak = time.perf_counter(), 0
        program = Path(sys.executable).with_name("countfit")
        process = psutil.Popen([program, *arguments], cwd=folder, env=environment, **quiet)
        while watch and process.poll() is None:
            with suppress(psutil.Error):  # a process may end while it is measured
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.05)
        if process.wait():
            raise SystemExit(f"countfit {' '.join(arguments)} failed.")
        return time.perf_counter() - start, peak / 1e6


def rows() -> Iterator[tuple[str, str]]:
    model = INAR(1, "negbin")
    truth = model.process(alpha1=0.5, lam=2.0, nu=1.5)
    estimators = [estimator(model) for estimator in (YW, CLS, CML, EMM)]
    study = partial(monte_carlo, truth, estimators, [100, 500], random_state=0)
    study(n_reps=1000, n_jobs=2), study(n_reps=10)  # to start the workers and load the kernels
    rounds = [
        [seconds_of(partial(study, n_reps=60_000, n_jobs=jobs)) for jobs in (1, 2)]
        for _ in range(ROUNDS)
    ]
    one, two = map(min, zip(*rounds, strict=True))
    yield (
        f"480,000 fits of {model.label}, on one core and on two",
        f"{figure(one)} s and {figure(two)} s: {one / two:.2f} times as fast",
    )
    command("reproduce", "martin2012", "--table", "2", "--reps", "10")  # to compile
    seconds, memory = command("reproduce", "martin2012", "--table", "2", "--jobs", "2", watch=True)
    yield "martin2012 Table 2 (120,000 fits), two cores", f"{figure(seconds)} s, {memory:.0f} MB"


def table() -> pd.DataFrame:
    return pd.DataFrame(rows(), columns=["job", "measured"])
