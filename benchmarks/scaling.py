"""How time and memory grow with the length and the replications."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd
from reporting import figure, warm_seconds

from countfit.comparisons import monte_carlo
from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import INAR, INARMA, INGARCH

TRUTH = INAR(1).process(alpha1=0.5, lam=2.0)


def peak_megabytes(job: Callable[[], object]) -> float:
    """What the job allocates at its peak, NumPy's and Numba's arrays included."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def growth(name: str, small: Callable[[], object], large: Callable[[], object]) -> tuple[str, ...]:
    times = [1e3 * warm_seconds(job) for job in (small, large)]
    memory = [peak_megabytes(job) for job in (small, large)]
    cells = [(f"{figure(a)} → {figure(b)}", f"{b / a:.1f}") for a, b in (times, memory)]
    return name, *cells[0], *cells[1]


def tenfold_rows() -> Iterator[tuple[str, ...]]:
    for process in (
        TRUTH,
        INARMA(1, 1).process(alpha1=0.4, beta1=0.5, lam=2.0),
        INGARCH(1, 1).process(omega=1.0, alpha1=0.3, beta1=0.4),
    ):
        y = process.simulate(1_000_000, 0)
        for estimator in (YW, CLS, CML, EMM):
            fit = estimator(process.model).fit
            name = f"{estimator.__name__}, {process.model.label}"
            yield growth(name, partial(fit, y[:100_000]), partial(fit, y))
    study = partial(monte_carlo, TRUTH, [YW(), CLS(), CML(), EMM()], 100, random_state=0)
    name = "all four, 2,000 → 20,000 replications"
    yield growth(name, partial(study, n_reps=2000), partial(study, n_reps=20_000))


def tenfold() -> pd.DataFrame:
    return pd.DataFrame(tenfold_rows(), columns=["fit", "ms", "factor", "peak MB", "factor "])
