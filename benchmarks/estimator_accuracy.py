"""The RMSE of each estimator, under the true model and under a wrong innovation law.

python benchmarks/estimator_accuracy.py [--reps 2000]
"""

import argparse
import warnings

import pandas as pd
from reporting import print_table

from countfit.comparisons import monte_carlo
from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import INAR, INARMA, INGARCH, INMA

OVERDISPERSED = INAR(1, "negbin").process(alpha1=0.5, lam=2.5, nu=3.0)
# The process, with mean 5; the model fitted, if it is another; and the parameter judged.
CASES = {
    "INAR(1), α = 0.2": (INAR(1).process(alpha1=0.2, lam=4.0), None, "alpha1"),
    "INAR(1), α = 0.8": (INAR(1).process(alpha1=0.8, lam=1.0), None, "alpha1"),
    "NB-INAR(1), α = 0.5, ν = 3": (OVERDISPERSED, None, "alpha1"),
    "the same, fitted as Poisson": (OVERDISPERSED, INAR(1), "alpha1"),
    "INMA(1), β = 0.5": (INMA(1).process(beta1=0.5, lam=5 / 1.5), None, "beta1"),
    "INARMA(1,1), α = 0.4, β = 0.5": (
        INARMA(1, 1).process(alpha1=0.4, beta1=0.5, lam=2.0),
        None,
        "beta1",
    ),
    "INGARCH(1,1), α = 0.3, β = 0.4": (
        INGARCH(1, 1).process(omega=1.5, alpha1=0.3, beta1=0.4),
        None,
        "beta1",
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=2000)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    parts = []
    for seed, (name, (process, model, parameter)) in enumerate(CASES.items()):
        estimators = {kind.__name__: kind(model or process.model) for kind in (YW, CLS, CML, EMM)}
        table = monte_carlo(process, estimators, [100, 1000], options.reps, seed).table
        parts.append(table[table["parameter"] == parameter].assign(process=name))
    results = pd.concat(parts).rename(columns={"n_obs": "T"})
    rmse = results.set_index(["process", "parameter", "T", "estimator"])["rmse"]
    print_table(rmse.map("{:.3f}".format).unstack(sort=False).reset_index())
    print(f"Largest Monte Carlo error: {(results['rmse_mcse'] / results['rmse']).max():.1%}")
    print(f"Failed: {results['n_failed'].sum()}; unconverged: {results['n_unconverged'].sum()}")


if __name__ == "__main__":
    main()
