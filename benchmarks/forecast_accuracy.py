"""AutoCount's forecasts of real series, against other tools' scores on the same counts.

    python benchmarks/forecast_accuracy.py ../shared --statsforecast PYTHON

PYTHON is an interpreter that has statsforecast; without it AutoETS is not run.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# CPU time is compared, which idle threads of the linear algebra would inflate.
os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "COUNTFIT_COMPILE": "always"}

import numpy as np
import pandas as pd
from reporting import print_table
from short_series_intervals import coverage_table

from countfit.comparisons import AutoCount
from countfit.datasets import read_counts
from countfit.models import INAR, INGARCH

LEVELS = np.arange(1, 10) / 10
HORIZON = 12
PARTS = ["series", "swiss", "panels", "planning"]
SWISS_TEST_WEEKS = 213
AUTO_ETS = """
import sys, time
import numpy as np
from statsforecast.models import AutoETS

def quantiles(y):
    found = AutoETS(season_length=12).forecast(y, 12, level=[20, 40, 60, 80])
    names = ["lo-80", "lo-60", "lo-40", "lo-20", "mean", "hi-20", "hi-40", "hi-60", "hi-80"]
    return np.column_stack([found[name] for name in names])

panel = np.load(sys.argv[1])
quantiles(panel[0])
start = time.process_time()
table = np.array([quantiles(y) for y in panel])
print(time.process_time() - start)
np.save(sys.argv[1], table)
"""


def one_step_ahead(y: pd.Series, n_test: int) -> tuple[float, float]:
    """The mean log score and the 95% coverage of the last counts, from one fit to the others."""
    test = y.iloc[-n_test:]
    auto = AutoCount().fit(y.iloc[:-n_test]).update(test)
    forecast = auto.forecast(test.index)  # within the history: each from the counts before it
    lower, upper = forecast.interval(0.95)
    return -forecast.log_prob(test).mean(), ((lower <= test) & (test <= upper)).mean()


def single_series(shared: Path) -> None:
    peers = pd.read_csv(shared / "reference" / "peer_forecast_scores.csv")
    table = peers.pivot(index="series", columns="peer", values="log_score")
    table["best peer"] = table.min(axis=1)
    n_test = peers.groupby("series")["n_test"].first()
    table[["AutoCount", "coverage"]] = [
        one_step_ahead(read_counts(shared / "data" / "benchmark" / f"{name}.csv"), n)
        for name, n in n_test.items()
    ]
    pooled = np.average(table["coverage"], weights=n_test)
    table.loc["mean"] = table.mean()
    print_table(table.map("{:.3f}".format).reset_index())
    print(f"Coverage of all {n_test.sum():,} counts: {pooled:.3f}\n")


def swiss(shared: Path) -> None:
    y = read_counts(shared / "data" / "swiss_influenza_like_illness.csv")
    score, coverage = one_step_ahead(y, SWISS_TEST_WEEKS)
    print(f"Swiss influenza-like illness: log score {score:.3f}, coverage {coverage:.3f}\n")


def quantile_loss(actual: np.ndarray, quantiles: np.ndarray) -> float:
    """Twice the mean pinball loss over the mean count; `quantiles` is (series, steps, levels)."""
    errors = actual[:, :, None] - quantiles
    return 2 * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean() / actual.mean()


def auto_count(train: pd.DataFrame) -> tuple[np.ndarray, float]:
    def quantiles(y: pd.Series) -> np.ndarray:
        return AutoCount().fit(y).predict_quantile(HORIZON, list(LEVELS)).to_numpy()

    quantiles(train.iloc[:, 0])  # like AutoETS, it is timed after one call
    start = time.process_time()
    table = np.array([quantiles(y) for _, y in train.items()])
    return table, time.process_time() - start


def auto_ets(train: pd.DataFrame, python: str) -> tuple[np.ndarray, float]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "panel.npy"
        np.save(file, np.ascontiguousarray(train.to_numpy(float).T))
        seconds = subprocess.check_output([python, "-W", "ignore", "-c", AUTO_ETS, file])
        return np.load(file), float(seconds)


def panels(shared: Path, python: str | None, every: int) -> None:
    rows = []
    for name in ("carparts", "hospital"):
        wide = pd.read_csv(shared / "data" / "panels" / f"{name}.csv", index_col=0)
        wide = wide.dropna(axis=1).iloc[:, ::every].set_axis(pd.PeriodIndex(wide.index, freq="M"))
        train, actual = wide.iloc[:-HORIZON], wide.iloc[-HORIZON:].to_numpy().T
        results = {"AutoCount": auto_count(train)}
        if python:
            results["AutoETS"] = auto_ets(train, python)
        for method, (quantiles, seconds) in results.items():
            loss = quantile_loss(actual, quantiles)
            rows.append((name, len(actual), method, f"{loss:.4f}", f"{seconds:.1f}"))
    columns = ["panel", "series", "method", "weighted quantile loss", "CPU seconds"]
    print_table(pd.DataFrame(rows, columns=columns))


def totals() -> None:
    """Totals of six steps after a count of 9, against a simulation that uses none of countfit."""
    rng, n_paths, rows = np.random.default_rng(0), 200_000, []
    cases = {
        INAR(1).process(alpha1=0.6, lam=2.0): lambda y: (
            rng.binomial(y, 0.6) + rng.poisson(2, len(y))
        ),
        INGARCH(1, 0, "negbin").process(omega=2.0, alpha1=0.6, size=4.0): (
            lambda y: rng.negative_binomial(4, 4 / (4 + 2 + 0.6 * y))
        ),
    }
    for process, step in cases.items():
        counts, sums = np.full(n_paths, 9), np.zeros(n_paths, int)
        for _ in range(6):
            counts = step(counts)
            sums += counts
        plain = np.bincount(sums).cumsum() / n_paths
        forecast = process.forecast([4, 9], 6)
        total = forecast.total().pmf(len(plain) - 1)[0].cumsum()
        drawn = np.sort(forecast.sample_paths(n_paths, 1).sum(axis=1))
        paths = np.searchsorted(drawn, np.arange(len(plain)), "right") / n_paths
        gaps = (f"{np.abs(each - plain).max():.4f}" for each in (total, paths))
        rows.append((process.model.label, *gaps))
    print("The largest gap between distribution functions:\n")
    print_table(pd.DataFrame(rows, columns=["model", "total", "summed paths"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder with data/ and reference/")
    parser.add_argument("--statsforecast", metavar="PYTHON")
    parser.add_argument("--parts", nargs="+", choices=PARTS)
    parser.add_argument("--reps", type=int, default=100, help="of the short series")
    parser.add_argument("--every", type=int, default=1, help="take one panel series in so many")
    options = parser.parse_args()
    if not (options.shared / "data" / "benchmark").is_dir():
        sys.exit(f"{options.shared} has no folder data/benchmark.")
    parts = options.parts or PARTS
    if "series" in parts:
        single_series(options.shared)
    if "swiss" in parts:
        swiss(options.shared)
    if "panels" in parts:
        panels(options.shared, options.statsforecast, options.every)
    if "planning" in parts:
        totals()
        print_table(coverage_table(options.reps).round(3))


if __name__ == "__main__":
    main()
