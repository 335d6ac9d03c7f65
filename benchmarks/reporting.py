"""Reading, timing, and tables as the docs show them."""

import statistics
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

ROUNDS = 3  # the sides take turns, and each keeps its best, since a machine's speed drifts


def read_series(file: Path) -> np.ndarray:
    return pd.read_csv(file).iloc[:, -1].to_numpy()


def seconds_of(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def warm_seconds(job: Callable[[], object], budget: float = 1.0) -> float:
    """The median time of a job after one untimed call, over three calls or `budget` seconds."""
    job()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        times.append(seconds_of(job))
    return statistics.median(times)


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def print_table(table: pd.DataFrame) -> None:
    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    print(*(f"| {' | '.join(map(str, row))} |" for row in rows), "", sep="\n", flush=True)
