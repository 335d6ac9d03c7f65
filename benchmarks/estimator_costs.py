"""What each estimator costs, as a multiple of CML's CPU time on Poisson INAR(1) series.

python benchmarks/estimator_costs.py
"""

import time
import warnings
from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd
from reporting import ROUNDS, print_table

from countfit.estimators import CLS, CML, MDPDE, QML, WLS, Bayes, BiasCorrected, Whittle, fit_batch
from countfit.models import INAR

N_SERIES = 500
CASES = [(0.5, 2.0, 100), (0.85, 3.0, 100), (0.5, 2.0, 500)]  # alpha1, lam, length


def cpu_seconds(jobs: Mapping[str, Callable[[], object]]) -> pd.Series:
    """The least of several rounds, in which the jobs take turns."""

    def timed(job: Callable[[], object]) -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    rounds = [{name: timed(job) for name, job in jobs.items()} for _ in range(ROUNDS + 1)]
    return pd.DataFrame(rounds).min()


def main() -> None:
    warnings.simplefilter("ignore")
    estimators = [CML(), QML(), WLS(), Whittle(), MDPDE(), BiasCorrected(CLS(), random_state=0)]
    rows = []
    for alpha, lam, length in CASES:
        paths = INAR().process(alpha1=alpha, lam=lam).simulate(length, 0, N_SERIES)
        # The bootstrap refits 200 series for each, so a tenth of them is enough to time it.
        parts = [paths] * (len(estimators) - 1) + [paths[: N_SERIES // 10]]
        pairs = zip(estimators, parts, strict=True)
        jobs = {type(each).__name__: partial(fit_batch, each, part) for each, part in pairs}
        each = cpu_seconds(jobs) / [len(part) for part in parts]
        ratios = (each / each["CML"]).map("{:.1f}".format).to_dict()
        rows.append({"α, λ, T": f"{alpha}, {lam:g}, {length}"} | ratios)
        rows[-1]["CML"] = f"{1e6 * each['CML']:.0f} µs"
    print_table(pd.DataFrame(rows))

    y, bayes = INAR().process(alpha1=0.5, lam=2.0).simulate(150, 0), Bayes(random_state=0)
    seconds = cpu_seconds(
        {"Bayes": partial(bayes.fit, y), "CML": lambda: [CML().fit(y) for _ in range(1000)]}
    )
    print(
        f"Bayes on 150 counts: {bayes.ess_.min():.0f} effective draws in the time of "
        f"{1000 * seconds['Bayes'] / seconds['CML']:.0f} single CML fits."
    )


if __name__ == "__main__":
    main()
