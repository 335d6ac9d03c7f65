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
from functools import cache

import numpy as np
import pandas as pd
from calibration_processes import FURTHER, OWN_MODELS, Design, designs, is_slow_across_gaps
from calibration_subjects import ESTIMATORS, SETTINGS, Maker, accepts, seeded

from countfit.estimators import Bootstrap
from countfit.models import CountfitWarning

N_COUNTS = 100_000
MOST_ERRORS = 4
# These refit, draw or sum over all counts many times, so their series are this much shorter.
SHORTER = {"MDPDE": 10, "BiasCorrected": 5, "jackknife": 5, "Bayes": 10, "simulated EMM": 10}
ON_THE_CONTRACT = OWN_MODELS | FURTHER
OWN_MODELS_SHORTER = 10  # as all of those run in plain Python
SLOW_GAPS_SHORTER = 50


def cells(n_counts: int, pattern: str = "") -> Iterator[tuple[str, Maker, Design]]:
    at_length = cache(lambda shorter: list(designs(n_counts // shorter)))
    for name, make in (ESTIMATORS | SETTINGS).items():
        for place, (process, condition, design) in enumerate(at_length(1)):
            if not re.search(pattern, cell := f"{process}/{condition}/{name}"):
                continue
            shorter = SHORTER.get(name, 1)
            if process in ON_THE_CONTRACT:
                shorter = SLOW_GAPS_SHORTER if is_slow_across_gaps(design) else OWN_MODELS_SHORTER
            if accepts(make, design):
                yield cell, make, at_length(shorter)[place][2]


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
