"""How the cost of a likelihood fit depends on the size of the counts."""

from functools import partial
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from reporting import figure, read_series, seconds_of, warm_seconds
from scaling import peak_megabytes

from countfit.estimators import CML
from countfit.models import INAR, INARMA, INGARCH, INMA
from countfit.models._thinning import _thinning_likelihood

MEANS = (10, 100, 1000, 10_000, 100_000, 500_000)
MODELS = (
    *(INAR(1), INAR(2), INAR(1, "negbin"), INAR(2, "negbin")),
    *(INMA(1), INARMA(1, 1), INARMA(1, 1, "negbin"), INGARCH(1, 1)),
)


def by_mean() -> pd.DataFrame:
    """Milliseconds for CML on 100 counts of a Poisson INAR(1) with the given mean."""
    series = [INAR(1).process_from_moments(mean, 0.5).simulate(100, 0) for mean in MEANS]
    rows = []
    for model in MODELS:
        jobs = [partial(CML(model).fit, y) for y in series]
        times = [warm_seconds(job, budget=0.2) for job in jobs]
        cells = [*(1e3 * each for each in times), max(times) / times[0], peak_megabytes(jobs[-1])]
        rows.append([model.label, *map(figure, cells)])
    means = [f"mean {mean:,}" for mean in MEANS]
    return pd.DataFrame(rows, columns=["model", *means, "slowest / mean 10", "peak MB"])


def against_direct_sums(data: Path) -> pd.DataFrame:
    """CML on influenza, and the same search with every likelihood summed over all values."""
    y, rows = read_series(data / "influenza.csv"), []
    for model in (INAR(2), INARMA(1, 1)):
        fast, direct = CML(model), CML(model)
        seconds, memory = warm_seconds(partial(fast.fit, y)), peak_megabytes(partial(fast.fit, y))
        with patch.object(_thinning_likelihood, "_LARGEST_DIRECT", int(y.max())):
            fast.process_.loglik(y)  # to compile
            slow = seconds_of(partial(direct.fit, y))
            logliks = f"{direct.loglik_:.6f}"
        cells = map(figure, (1e3 * seconds, 1e3 * slow, slow / seconds, memory))
        rows.append([model.label, *cells, f"{fast.loglik_:.6f} / {logliks}"])
    columns = ["influenza", "ms", "direct sums, ms", "ratio", "peak MB", "log-likelihoods"]
    return pd.DataFrame(rows, columns=columns)
