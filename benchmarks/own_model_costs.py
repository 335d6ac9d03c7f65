"""What a study of a model of your own costs, beside the same study of the nearest built-in model.

Each study has 1000 replications of CLS and CML at 200 counts, on one core.

    python benchmarks/own_model_costs.py
    python benchmarks/own_model_costs.py --only Sticky --profile
"""

import argparse
import cProfile
import pstats
import time

import pandas as pd
from own_models import (
    ExtraZeros,
    GeometricOffspring,
    Occupancy,
    ScoreDriven,
    Sticky,
    ThresholdChain,
)
from reporting import ROUNDS, figure, print_table

from countfit import CLS, CML, INAR, INGARCH, monte_carlo
from countfit.models import Process

FIRST_ORDER = INAR(1).process(alpha1=0.5, lam=2.5)
SECOND_ORDER = INAR(2).process(alpha1=0.3, alpha2=0.2, lam=2.5)
LOG_LINK = INGARCH(1, 1, link="log").process(omega=0.4, alpha1=0.3, beta1=0.4)
TWO_PARAMETER_LAW = INGARCH(1, 1, "negbin").process(omega=1.5, alpha1=0.3, beta1=0.4, size=3.0)

PAIRS = {
    "Sticky": (Sticky().process(stay=0.4, lam=5.0), FIRST_ORDER),
    "Occupancy": (Occupancy().process(base=-1.5, pull=2.0), FIRST_ORDER),
    "ThresholdChain": (
        ThresholdChain().process(omega=2.0, low=0.7, high=0.3, alpha2=0.25),
        SECOND_ORDER,
    ),
    "ScoreDriven": (ScoreDriven().process(level=1.5, alpha1=0.15, beta1=0.7), LOG_LINK),
    "GeometricOffspring": (
        INAR(1, thinning=GeometricOffspring()).process(alpha1=0.5, lam=2.5),
        FIRST_ORDER,
    ),
    "ExtraZeros": (
        INGARCH(1, 1, ExtraZeros()).process(omega=1.5, alpha1=0.3, beta1=0.4, rho=0.2),
        TWO_PARAMETER_LAW,
    ),
}


def study_seconds(truth: Process, n_reps: int = 1000) -> float:
    started = time.process_time()
    monte_carlo(truth, [CLS(truth.model), CML(truth.model)], 200, n_reps, random_state=0)
    return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=PAIRS, default=list(PAIRS))
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    parser.add_argument("--profile", action="store_true", help="show where the time goes")
    options, rows = parser.parse_args(), []
    for name in options.only:
        own, nearest = PAIRS[name]
        study_seconds(own, 50), study_seconds(nearest)  # which load or compile the kernels
        times = [(study_seconds(own), study_seconds(nearest)) for _ in range(options.rounds)]
        ours, theirs = map(min, zip(*times, strict=True))
        rows.append(
            [name, figure(ours), nearest.model.label, figure(theirs), figure(ours / theirs)]
        )
        if options.profile:
            with cProfile.Profile(time.process_time) as profile:
                study_seconds(own)
            pstats.Stats(profile).strip_dirs().sort_stats("cumtime").print_stats(45)
    print_table(pd.DataFrame(rows, columns=["own", "seconds", "built-in", "its seconds", "ratio"]))


if __name__ == "__main__":
    main()
