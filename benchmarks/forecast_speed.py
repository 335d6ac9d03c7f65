"""The cost of INGARCH's forecast intervals: against the fit, the counts' size, and AutoETS.

    python benchmarks/forecast_speed.py --data DIR [--statsforecast PYTHON] [--every K]

DIR holds panels/hospital.csv and panels/carparts.csv. PYTHON is an interpreter that has
statsforecast, by default this one. With K, only every K-th series of the panels is used.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from reporting import ROUNDS, figure, print_table
from threadpoolctl import threadpool_limits

from countfit.comparisons import forecast_many
from countfit.estimators import CML
from countfit.models import INGARCH, CountfitWarning

MODEL, STEPS, LEVELS = INGARCH(1, 1, "negbin"), 12, [0.1, 0.9]
PANELS = ("hospital", "carparts")
# Five quantiles on each side: the median and the ends of the 80% and 95% intervals.
AUTO_ETS = """
import sys, time, warnings
import pandas as pd
from statsforecast.models import AutoETS
warnings.simplefilter("ignore")
panels = [pd.read_csv(file, index_col=0).iloc[:, :: int(sys.argv[1])] for file in sys.argv[2:]]
series = [y.dropna().to_numpy(float) for panel in panels for _, y in panel.items()]
for part in (series[:3], series):
    start = time.process_time()
    for y in part:
        AutoETS(season_length=12).forecast(y, 12, level=[80, 95])
print(time.process_time() - start)
"""


def cpu_seconds(jobs: list[Callable[[], object]]) -> float:
    start = time.process_time()
    for job in jobs:
        job()
    return time.process_time() - start


def interval_rows(file: Path) -> list[tuple[str, float, str, float]]:
    """On every tenth hospital series whose counts stay within the limit when multiplied by 1000."""
    panel = pd.read_csv(file, index_col=0)
    series = [y.to_numpy() for _, y in panel.items() if y.max() <= 1000][::10]
    jobs: list[list[Callable[[], object]]] = [[partial(CML(MODEL).fit, y) for y in series]]
    for scale in (1, 1000):
        jobs.append([partial(CML(MODEL).fit(scale * y).predict_interval, STEPS) for y in series])
    rounds = [[cpu_seconds(job) / len(series) for job in jobs] for _ in range(1 + ROUNDS)]
    fit, small, large = np.min(rounds, axis=0)
    return [
        ("12-step interval of an NB INGARCH(1,1), hospital", small, "its fit", fit),
        ("the same, with counts 1000 times larger", large, "the row above", small),
    ]


def panel_rows(files: list[Path], python: str, every: int) -> list[tuple[str, float, str, float]]:
    if subprocess.run([python, "-c", "import statsforecast"], capture_output=True).returncode:
        print(f"Skipping AutoETS: {python} has no statsforecast; see --statsforecast.\n")
        return []
    panels = [pd.read_csv(file, index_col=0, parse_dates=True).iloc[:, ::every] for file in files]
    forecast = partial(forecast_many, CML(MODEL), horizon=STEPS, quantiles=LEVELS, progress=int)
    forecast(panels[0].iloc[:, :10])
    ours = cpu_seconds([partial(forecast, panel) for panel in panels])
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    command = [python, "-c", AUTO_ETS, str(every), *map(str, files)]
    theirs = float(subprocess.check_output(command, env=os.environ | threads))
    job = f"fits and 12-step quantiles of {sum(panel.shape[1] for panel in panels):,} series"
    return [(job, ours, "statsforecast's AutoETS", theirs)]


def table(data: Path, statsforecast: str = sys.executable, every: int = 1) -> pd.DataFrame:
    files = [data / "panels" / f"{name}.csv" for name in PANELS]
    with warnings.catch_warnings(action="ignore", category=CountfitWarning):
        rows = interval_rows(files[0]) + panel_rows(files, statsforecast, every)
    return pd.DataFrame(
        [
            (job, figure(1000 * a), other, figure(1000 * b), figure(a / b))
            for job, a, other, b in rows
        ],
        columns=["job", "CPU ms", "against", "its CPU ms", "ratio"],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--statsforecast", default=sys.executable, metavar="PYTHON")
    parser.add_argument("--every", type=int, default=1, metavar="K")
    options = parser.parse_args()
    os.environ["COUNTFIT_COMPILE"] = "always"
    with threadpool_limits(1):
        print_table(table(options.data, options.statsforecast, options.every))


if __name__ == "__main__":
    main()
