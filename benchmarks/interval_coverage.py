"""How often nominal 95% intervals hold the truth, by every method of standard errors.

python benchmarks/interval_coverage.py [--reps 2000] [--jobs N] [--checkpoint DIR]
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from reporting import print_table

from countfit.comparisons import monte_carlo
from countfit.estimators import CLS, CML, EMM, YW, Bootstrap, Subsampling
from countfit.models import INAR, INMA, Process

PROCESSES = {
    **{f"INAR(1), α = {a}": INAR(1).process_from_moments(5, a) for a in (0.3, 0.5, 0.7)},
    "INMA(1), β = 0.5": INMA(1).process(beta1=0.5, lam=5 / 1.5),
    "NB-INAR(1), α = 0.5, ν = 2": INAR(1, "negbin").process(alpha1=0.5, lam=2.5, nu=2.0),
}


def coverage(process: Process, options: argparse.Namespace, seed: int) -> pd.DataFrame:
    model = process.model
    # For an autoregression EMM is just identified and agrees with CLS, which is quicker to refit.
    subsampled = CLS(model) if isinstance(model, INAR) else EMM(model)
    rows = {
        "CML Hessian": (CML(model), "hessian"),
        "CML sandwich": (CML(model), "sandwich"),
        "YW sandwich": (YW(model), "sandwich"),
        "CLS sandwich": (CLS(model), "sandwich"),
        "EMM sandwich": (EMM(model), "sandwich"),
        "bootstrap": (CML(model) if isinstance(model, INAR) else EMM(model), Bootstrap(199)),
        "subsampling": (subsampled, "subsampling"),
        "paper's recipe": (subsampled, Subsampling(method="regression")),
    }
    return monte_carlo(
        process,
        {name: estimator for name, (estimator, _) in rows.items()},
        n_obs=[100, 250, 1000],
        n_reps=options.reps,
        random_state=seed,
        n_jobs=options.jobs,
        checkpoint=options.checkpoint and options.checkpoint / str(seed),
        intervals={name: method for name, (_, method) in rows.items()},
    ).table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=2000)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--checkpoint", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    results = pd.concat(
        coverage(process, options, seed).assign(process=name)
        for seed, (name, process) in enumerate(PROCESSES.items())
    )
    cells = results.groupby(["process", "n_obs", "estimator"], sort=False)["coverage"]
    table = cells.agg(lambda shares: " / ".join(f"{100 * share:.1f}" for share in shares))
    table = table.unstack(sort=False).reset_index().rename(columns={"n_obs": "T"})
    print_table(table)
    print(f"Most intervals missing in a cell: {options.reps - results['n_intervals'].min()}")


if __name__ == "__main__":
    main()
