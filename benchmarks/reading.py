"""Time and memory of read_counts on long files, beside pandas.read_csv.

python benchmarks/reading.py
"""

import csv
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from reporting import ROUNDS, figure, print_table

from countfit.datasets import read_counts


def panel(n_series: int, n_times: int = 100) -> pd.DataFrame:
    """Rows in random order, which is the slowest."""
    rng = np.random.default_rng(0)
    names = np.repeat([f"item {number}" for number in range(n_series)], n_times)
    days = np.tile(pd.date_range("2024-01-01", periods=n_times).strftime("%Y-%m-%d"), n_series)
    rows = pd.DataFrame({"item": names, "date": days, "sold": rng.poisson(3, len(names))})
    return rows.iloc[rng.permutation(len(rows))]


def one_series(n_times: int) -> pd.DataFrame:
    hours = pd.date_range("1960-01-01", periods=n_times, freq="h")
    return pd.DataFrame({"time": hours, "sold": np.random.default_rng(0).poisson(3, n_times)})


def cpu_seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def measure(rows: pd.DataFrame, quoted: bool, path: Path) -> dict[str, str]:
    rows.to_csv(path, index=False, quoting=csv.QUOTE_NONNUMERIC if quoted else csv.QUOTE_MINIMAL)
    ours, theirs = partial(read_counts, path, all_columns=True), partial(pd.read_csv, path)
    times = np.min([(cpu_seconds(ours), cpu_seconds(theirs)) for _ in range(ROUNDS)], axis=0)
    tracemalloc.start()
    frame = ours()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert frame.to_numpy().sum() == rows["sold"].sum()
    return {
        "rows": f"{len(rows):,}",
        "series": f"{frame.shape[1]:,}",
        "quoted": "yes" if quoted else "no",
        "`read_counts` (s)": figure(times[0]),
        "`read_csv` (s)": figure(times[1]),
        "ratio": f"{times[0] / times[1]:.1f}",
        "peak memory (MB)": figure(peak / 1e6),
    }


if __name__ == "__main__":
    tables = [(panel(n_series), False) for n_series in (2_500, 5_000, 10_000)]
    tables += [(panel(10_000), True), (one_series(500_000), False)]
    with tempfile.TemporaryDirectory() as folder:
        print_table(pd.DataFrame([measure(*each, Path(folder, "long.csv")) for each in tables]))
