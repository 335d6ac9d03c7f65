"""The consistency sweep: on one very long series, every estimate must be near the truth.

It runs each estimator on each process and condition of the calibration audit. An estimate misses
if it is more than four of its standard errors from the truth, or has none.

    python benchmarks/consistency.py
    python benchmarks/consistency.py --cells "INMA.*gaps/CML" --counts 1000000
"""

import argparse
import re
import warnings
import zlib
from collections.abc import Iterator

import numpy as np
import pandas as pd
from calibration_processes import FURTHER, OWN_MODELS, Design, designs
from calibration_subjects import ESTIMATORS, SETTINGS, Maker, accepts, seeded

from countfit.estimators import Bootstrap
from countfit.models import CountfitWarning

N_COUNTS = 100_000
MOST_ERRORS = 4
# These refit, draw or sum over all counts many times, so their series are this much shorter.
SHORTER = {"MDPDE": 10, "BiasCorrected": 5, "jackknife": 5, "Bayes": 10, "simulated EMM": 10}
ON_THE_CONTRACT = OWN_MODELS | FURTHER
OWN_MODELS_SHORTER = 10  # as all of those run in plain Python


def cells(n_counts: int, pattern: str = "") -> Iterator[tuple[str, Maker, Design]]:
    for name, make in (ESTIMATORS | SETTINGS).items():
        n_obs = n_counts // SHORTER.get(name, 1)
        built_in = (each for each in designs(n_obs) if each[0] not in ON_THE_CONTRACT)
        own = (
            each for each in designs(n_counts // OWN_MODELS_SHORTER) if each[0] in ON_THE_CONTRACT
        )
        for process, condition, design in (*built_in, *own):
            cell = f"{process}/{condition}/{name}"
            if re.search(pattern, cell) and accepts(make, design):
                yield cell, make, design


def distances(cell: str, make: Maker, design: Design) -> pd.Series:
    """How many standard errors each estimate lies from the truth."""
    rng = np.random.default_rng(zlib.crc32(cell.rpartition("/")[0].encode()))
    (counts,), X = design.draw(rng, 1), design.condition.table()
    y, fit = np.where(counts < 0, np.nan, counts), seeded(make, design.model, 0)
    with warnings.catch_warnings(action="ignore", category=CountfitWarning):
        fit = fit.fit(y) if X is None else fit.fit(X, y)
        # The usual refits would take hours at this length.
        cheaper = {"subsampling": "sandwich", "bootstrap": Bootstrap(50, random_state=0)}
        errors = fit.standard_errors(cheaper.get(fit.resolved_.se_method, "auto"))
    known = fit.params_.index.intersection(list(design.truth))
    return ((fit.params_ - pd.Series(design.truth)) / errors)[known]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cells", default="", help="a regular expression")
    parser.add_argument("--counts", type=int, default=N_COUNTS)
    options = parser.parse_args()
    found = {}
    for cell, make, design in cells(options.counts, options.cells):
        found[cell] = distances(cell, make, design)
        print(cell, found[cell].round(1).to_dict(), flush=True)
    table = pd.concat(found)
    misses = table[~(table.abs() <= MOST_ERRORS)]
    print(f"{len(misses)} of {len(table)} estimates in {len(found)} cells miss.")
    print(f"The largest distance is {table.abs().max():.1f} standard errors.")
    if len(misses):
        raise SystemExit(misses.to_string())


if __name__ == "__main__":
    main()
