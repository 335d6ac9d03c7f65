"""The further model families: against R, against the nearest compiled model, and at scale."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from calibration_design import Condition
from calibration_families import FAMILIES
from own_model_costs import FIRST_ORDER, TWO_PARAMETER_LAW, study_seconds
from reporting import ROUNDS, figure, seconds_of, warm_seconds
from side_by_side import Row, checked, row, run_peer

from countfit import CML, GLARMA, INAR, HiddenMarkov
from countfit.models import LimitError, Model, Process

# For each job of peers.R: the model, the file, and its column of counts.
_JOBS = {
    "glarma_polio": (GLARMA(0, (1, 2, 5)), "fits/polio", "Cases"),
    "glarma_asthma": (GLARMA(0, (7,), "negbin"), "fits/asthma", "Count"),
    "ginar": (INAR(1, thinning="negbin"), "burglaries", None),
    "two_states": (HiddenMarkov(2), "fits/earthquakes", None),
    "three_states": (HiddenMarkov(3), "fits/earthquakes", None),
}


def _fit(model: Model, X: pd.DataFrame | None, y: np.ndarray) -> CML:
    fit = CML(model).fit(X, y)
    fit.standard_errors()
    return fit


def _peer_rows(data: Path) -> Iterator[Row]:
    for job, (model, name, column) in _JOBS.items():
        frame = pd.read_csv(file := data / f"{name}.csv")
        X = frame.drop(columns=column) if column else None
        y, title = frame[column or frame.columns[-1]].to_numpy(), f"{model.label}, {file.stem}"
        ours = partial(_fit, model, X, y)
        rounds = [(warm_seconds(ours), run_peer(job, file)) for _ in range(ROUNDS)]
        seconds, runs = min(own for own, _ in rounds), [peer for _, peer in rounds if peer]
        if not runs:
            yield title, figure(1e3 * seconds), "not installed", "", "", ""
            continue
        package, values = min(runs, key=lambda run: run[1]["seconds"])
        theirs = values.pop("seconds")
        logliks = checked(ours().loglik_, model.process(**values).loglik(y, X))
        yield row(title, seconds, package, theirs, logliks)


def against_peers(data: Path) -> pd.DataFrame:
    columns = ["job", "ms", "rival", "rival's ms", "ratio", "log-likelihood, ours / rival's"]
    return pd.DataFrame(_peer_rows(data), columns=columns)


def _truth(name: str) -> Process:
    design = FAMILIES[name](Condition())
    model = design.model.set_params(threshold=5) if "threshold" in name else design.model
    return model.process(**{key: design.truth[key] for key in model.parameter_names})


def studies() -> pd.DataFrame:
    """Of CLS and CML, for each thinning and INGARCH law that both can fit."""
    rows = []
    for nearest, word in ((FIRST_ORDER, "thinning"), (TWO_PARAMETER_LAW, "INGARCH")):
        theirs = min(study_seconds(nearest) for _ in range(ROUNDS))
        for name in (name for name in FAMILIES if word in name and "ZINB" not in name):
            study_seconds(_truth(name), 20)  # which loads the kernels
            ours = study_seconds(_truth(name))
            rows.append([name, figure(ours), nearest.model.label, figure(ours / theirs)])
    return pd.DataFrame(rows, columns=["model", "seconds", "nearest model", "ratio"])


def at_scale() -> pd.DataFrame:
    """Seconds for CML with standard errors: on long series, and on 200 counts of about 2000."""
    rng, rows = np.random.default_rng(0), []
    large = INAR(1, "negbin").process(alpha1=0.5, lam=1000.0, nu=6.0).simulate(200, rng)
    for name, build in FAMILIES.items():
        design = build(Condition(100_000))
        model, (y,) = design.model, design.draw(rng, 1)
        _fit(model, None, y[:1000])
        times = [figure(seconds_of(partial(_fit, model, None, y[:n]))) for n in (10_000, 100_000)]
        if "trials" in model.get_params() and model.trials:
            model.set_params(trials=4000)
        try:
            times.append(figure(seconds_of(partial(_fit, model, None, large))))
        except LimitError:
            times.append("refused")
        rows.append([name, *times])
    return pd.DataFrame(
        rows, columns=["model", "10,000 counts", "100,000 counts", "a mean of 2000"]
    )
