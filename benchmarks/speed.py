"""Every figure of docs/performance.md, in one run. Use a machine that does nothing else.

    python benchmarks/speed.py --data DIR [--only PART ...] [--statsforecast PYTHON]

DIR holds burglaries.csv, iceberg_orders.csv, campylobacter.csv, ip_counts.csv and influenza.csv,
in its folder panels, hospital.csv and carparts.csv, and in its folder fits, polio.csv, asthma.csv
and earthquakes.csv.
"""

import argparse
import os
import sys
import warnings
from pathlib import Path

import family_speed
import first_use
import forecast_speed
import large_counts
import long_comparisons
import scaling
import side_by_side
import whole_runs
from reporting import print_table
from threadpoolctl import threadpool_limits

from countfit.models import CountfitWarning


def main() -> None:
    parts = {
        "peers": side_by_side.table,
        "families": family_speed.against_peers,
        "family-studies": lambda data: family_speed.studies(),
        "family-scale": lambda data: family_speed.at_scale(),
        "runs": lambda data: whole_runs.table(),
        "first": lambda data: first_use.table(),
        "long": lambda data: long_comparisons.table(),
        "forecasts": lambda data: forecast_speed.table(data, options.statsforecast),
        "length": lambda data: scaling.tenfold(),
        "counts": lambda data: large_counts.by_mean(),
        "influenza": large_counts.against_direct_sums,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", choices=parts, nargs="+", help="run these parts alone")
    parser.add_argument("--statsforecast", default=sys.executable, help="a Python that has it")
    options = parser.parse_args()
    os.environ["COUNTFIT_COMPILE"] = "always"  # warm timings are of compiled kernels
    warnings.simplefilter("ignore", CountfitWarning)
    with threadpool_limits(1):
        for name in options.only or parts:
            print_table(parts[name](options.data))


if __name__ == "__main__":
    main()
