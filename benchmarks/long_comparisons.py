"""The default ``countfit compare`` on long series, against the same on the strikes."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from reporting import figure
from whole_runs import command


def seasonal_series(n_obs: int, step: str, period: float, arrivals: float) -> pd.Series:
    """Overdispersed counts with a season, which the default model does not describe."""
    rng, counts = np.random.default_rng(0), np.zeros(n_obs + 100, np.int64)
    rates = arrivals * (1 + 0.4 * np.cos(2 * np.pi * np.arange(len(counts)) / period))
    new = rng.poisson(rates * rng.gamma(20, 1 / 20, len(counts)))
    for t in range(1, len(counts)):
        counts[t] = rng.binomial(counts[t - 1], 0.6) + new[t]
    dates = pd.date_range("2000-01-02", periods=n_obs, freq=step, name="date")
    return pd.Series(counts[100:], dates, name="count")


def table() -> pd.DataFrame:
    series = {
        "1000 weeks, mean 3000": seasonal_series(1000, "W", 52.18, 1200),
        "50,000 hours, mean 20": seasonal_series(50_000, "h", 24, 8),
    }
    setting, rows = os.environ.pop("COUNTFIT_COMPILE", "auto"), []
    try:
        with tempfile.TemporaryDirectory() as folder:
            for name, counts in series.items():
                counts.to_csv(file := Path(folder, "counts.csv"))
                # The sides take turns and keep their best, which leaves out any compiling.
                runs = [
                    (
                        command("compare", str(file))[0],
                        command("compare", "--dataset", "strikes")[0],
                    )
                    for _ in range(2)
                ]
                long, strikes = np.min(runs, axis=0)
                rows.append((name, figure(long), figure(strikes), f"{long / strikes:.1f}"))
    finally:
        os.environ["COUNTFIT_COMPILE"] = setting
    return pd.DataFrame(rows, columns=["default `countfit compare`", "seconds", "strikes", "ratio"])
