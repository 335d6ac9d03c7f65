"""The RMSE of each estimator: under the right model, a wrong law, outliers and short series.

python benchmarks/estimator_accuracy.py [--reps 1000] [--cases REGEX]
"""

import argparse
import re
import warnings
from typing import Any, NamedTuple

import pandas as pd
from reporting import print_table

from countfit.comparisons import AdditiveOutliers, monte_carlo
from countfit.estimators import CLS, CML, EMM, MDPDE, QML, WLS, YW, Bayes, BiasCorrected, Whittle
from countfit.models import INAR, INGARCH, INMA, Model, Process


class Case(NamedTuple):
    process: Process
    length: int
    parameter: str = "alpha1"
    model: Model | None = None  # if not the process's own
    outliers: AdditiveOutliers | None = None
    without: tuple[str, ...] = ()  # too slow for this many replications


MODERATE = INAR(1).process(alpha1=0.5, lam=2.0)
SLOW = ("MDPDE", "Bayes", "corrected CLS", "corrected CML")
CASES = {
    "α = 0.2": Case(INAR(1).process(alpha1=0.2, lam=4.0), 100),
    "α = 0.8": Case(INAR(1).process(alpha1=0.8, lam=1.0), 100),
    "wrong law": Case(INAR(1, "negbin").process(alpha1=0.5, lam=2.5, nu=3.0), 300, model=INAR(1)),
    "outliers": Case(MODERATE, 300, outliers=AdditiveOutliers(0.03, 15)),
    "short": Case(MODERATE, 30),
    "INMA(1)": Case(INMA(1).process(beta1=0.5, lam=5 / 1.5), 300, "beta1", without=SLOW),
    "INMA(3)": Case(
        INMA(3).process(beta1=0.6, beta2=0.4, beta3=0.3, lam=2.0), 300, "beta1", without=SLOW
    ),
    "INGARCH(1,1)": Case(
        INGARCH(1, 1).process(omega=1.5, alpha1=0.3, beta1=0.4), 300, "beta1", without=SLOW
    ),
}


def estimators_for(case: Case) -> dict[str, Any]:
    model = case.model or case.process.model
    kinds = (YW, CLS, CML, EMM, QML, WLS, Whittle, MDPDE)
    found: dict[str, Any] = {kind.__name__: kind(model) for kind in kinds}
    found["Poisson QML"] = QML(model, "poisson")
    found["corrected CLS"] = BiasCorrected(CLS(model))
    found["corrected CML"] = BiasCorrected(CML(model))
    found["Bayes"] = Bayes(model, n_draws=2000)
    return {
        name: each for name, each in found.items() if each.can_fit() and name not in case.without
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=1000)
    parser.add_argument("--cases", default="")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    parts = []
    for seed, (name, case) in enumerate(CASES.items()):
        if re.search(options.cases, name):
            design = (case.process, estimators_for(case), case.length, options.reps, seed)
            parts.append(monte_carlo(*design, outliers=case.outliers).table.assign(case=name))
    everything = pd.concat(parts, ignore_index=True)
    judged = everything["case"].map(lambda name: CASES[name].parameter)
    results = everything[everything["parameter"] == judged].set_index(["estimator", "case"])
    ranks = results["rmse"].round(3).groupby("case").rank(method="min")
    cells = results["rmse"].map("{:.3f}".format) + ranks.map(" ({:.0f})".format)
    for table in (cells, results["bias"].map("{:+.3f}".format)):
        print_table(table.unstack(sort=False).fillna("").reset_index())
    lam = everything.query("case == 'outliers' and parameter == 'lam'").set_index("estimator")
    if len(lam):
        print("RMSE of lam under outliers:", lam["rmse"].round(3).to_dict())
    print(f"Largest Monte Carlo error: {(results['rmse_mcse'] / results['rmse']).max():.1%}")
    print(f"Failed: {results['n_failed'].sum()}; unconverged: {results['n_unconverged'].sum()}")


if __name__ == "__main__":
    main()
