"""How often 90% forecast intervals from 25 counts hold the future, by parameter_uncertainty.

python benchmarks/short_series_intervals.py [--reps 100]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from reporting import print_table

from countfit.estimators import CML
from countfit.models import INAR, INGARCH, CountfitWarning, Process

PROCESSES = {
    "INAR(1), mean 10": INAR(1).process(alpha1=0.5, lam=5.0),
    "NB INAR(1), mean 10": INAR(1, "negbin").process(alpha1=0.5, lam=5.0, nu=3.0),
    "NB INARCH(1), mean 50": INGARCH(1, 0, "negbin").process(omega=25.0, alpha1=0.5, size=10.0),
}
N_OBS, HORIZON, LEVEL = 25, 6, 0.9


def coverage(process: Process, reps: int = 100, seed: int = 0) -> pd.DataFrame:
    """The chance that each interval holds its target, and its Monte Carlo standard error.

    Each series' intervals are set against 2000 of its futures under the true parameters.
    """
    rng, rows = np.random.default_rng(seed), []
    for y in process.simulate(N_OBS, rng, reps):
        futures = process.forecast(y, HORIZON).sample_paths(2000, rng)
        targets = {"next count": futures[:, 0], f"total of {HORIZON}": futures.sum(axis=1)}
        row = {}
        with warnings.catch_warnings(action="ignore", category=CountfitWarning):
            fit = CML(process.model).fit(y)
            for uncertain in (False, True):
                forecast = fit.forecast(HORIZON, parameter_uncertainty=uncertain)
                laws = forecast.take(0), forecast.total()
                for (target, values), law in zip(targets.items(), laws, strict=True):
                    lower, upper = law.interval(LEVEL)
                    held = (lower <= values) & (values <= upper)
                    row[target, "with" if uncertain else "without"] = held.mean()
        rows.append(row)
    table = pd.DataFrame(rows)
    table.columns = pd.MultiIndex.from_tuples(table.columns)
    errors = table.sem().groupby(level=0).max()
    return table.mean().unstack()[["without", "with"]].assign(error=errors)


def coverage_table(reps: int = 100) -> pd.DataFrame:
    """A row for each process and target."""
    tables = {name: coverage(process, reps) for name, process in PROCESSES.items()}
    return pd.concat(tables, names=["process", "target"]).reset_index()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=100)
    print_table(coverage_table(parser.parse_args().reps).round(3))
