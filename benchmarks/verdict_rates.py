"""How often `check_fit` rejects a true model, and a wrong one.

The verdict does not depend on the estimator, so every fit is by CML.
"""

import argparse
import warnings

import pandas as pd
from reporting import print_table

from countfit.diagnostics import check_fit
from countfit.estimators import CML
from countfit.models import IID, INAR, INGARCH

NB_INGARCH = INGARCH(1, 1, "negbin")
TRUE = {
    "Poisson INAR(1), mean 4": INAR(1).process(alpha1=0.5, lam=2.0),
    "Poisson INAR(1), mean 0.2": INAR(1).process(alpha1=0.3, lam=0.14),
    "Poisson INAR(1), alpha 0.9": INAR(1).process(alpha1=0.9, lam=1.0),
    "NB INGARCH(1,1), mean 20": NB_INGARCH.process(omega=4.0, alpha1=0.4, beta1=0.4, size=3.0),
}
WRONG = {
    "NB INGARCH(1,1), mean 4": NB_INGARCH.process(omega=1.6, alpha1=0.3, beta1=0.3, size=4.0),
    "Poisson INAR(2), mean 4": INAR(2).process(alpha1=0.2, alpha2=0.5, lam=1.2),
    "NB IID, mean 0.1, variance 0.2": IID("negbin").process(lam=0.1, nu=2.0),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    n_paths = parser.parse_args().replications
    warnings.simplefilter("ignore")
    cases = [(name, process, process.model) for name, process in TRUE.items()]
    cases += [(name, process, INAR(1)) for name, process in WRONG.items()]
    rows = []
    for seed, (name, process, model) in enumerate(cases):
        row = {"counts from": name, "model fitted": model.label}
        for n in (30, 100, 500):
            paths = process.simulate(n, n_paths=n_paths, random_state=100 * seed + n)
            rejected = [check_fit(CML(model).fit(y)).rejected for y in paths if y[:-2].std()]
            row[f"n = {n}"] = f"{sum(rejected) / len(rejected):.1%}"
        rows.append(row)
    print_table(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
