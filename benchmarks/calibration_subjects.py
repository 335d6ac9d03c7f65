"""What the calibration audit examines: the estimators' default intervals.

A subject is a function from a design, a batch of series and a seed to its outcomes. A new estimator
needs a line in `ESTIMATORS`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from calibration_processes import Design

from countfit.estimators import (
    CLS,
    CML,
    EMM,
    MDPDE,
    QML,
    WLS,
    YW,
    Bayes,
    BiasCorrected,
    Bootstrap,
    Subsampling,
    Whittle,
    fit_batch,
)
from countfit.estimators._inference._standard_errors import uncertainty_of

# By kind and name, a value for each series. The kinds "covers", "rejects", "keeps" and "right" are
# judged; "error" gives the bias; "warned" and "boundary" have no name.
Outcomes = dict[tuple[str, str], Any]
Subject = Callable[[Design, np.ndarray, int], Outcomes]
Maker = Callable[[Any], Any]  # from a model to an estimator

# Fewer draws than the defaults only add noise, so they cannot flatter a figure.
ESTIMATORS: dict[str, Maker] = {
    "YW": YW,
    "CLS": CLS,
    "CML": CML,
    "EMM": EMM,
    "QML": QML,
    "WLS": WLS,
    "Whittle": Whittle,
    "MDPDE": MDPDE,
    "BiasCorrected": lambda model: BiasCorrected(CLS(model), n_boot=20),
    "Bayes": partial(Bayes, n_draws=2000),
}
# Other settings, which the consistency sweep always runs, and the audit on request.
SETTINGS: dict[str, Maker] = {
    "Poisson QML": partial(QML, family="poisson"),
    "negbin QML": partial(QML, family="negbin"),
    "jackknife": lambda model: BiasCorrected(CLS(model), "jackknife"),
    "simulated EMM": partial(EMM, moments="simulated", n_sim=5),
}
# Intervals other than the default, which the audit runs on request.
METHODS: dict[str, tuple[Maker, Any]] = {
    "CML by hessian": (CML, "hessian"),
    "CML by sandwich": (CML, "sandwich"),
    "CML by bootstrap": (CML, Bootstrap(199, random_state=0)),
    "CLS by sandwich": (CLS, "sandwich"),
    "CLS by subsampling": (CLS, "subsampling"),
    "CLS by the paper's subsampling": (CLS, Subsampling(method="regression")),
}


def accepts(make: Maker, design: Design) -> bool:
    table = design.condition.table()
    return make(design.model).can_fit(() if table is None else tuple(table))


def seeded(make: Maker, model: Any, seed: int) -> Any:
    estimator = make(model)
    if "random_state" in estimator.get_params():
        estimator.set_params(random_state=seed)
    return estimator


def intervals(make: Maker, method: Any, design: Design, counts: np.ndarray, seed: int) -> Outcomes:
    fits = fit_batch(seeded(make, design.model, seed), counts, design.condition.table())
    lower, upper = fits.conf_int(0.95, method)
    outcomes: Outcomes = {}
    for i, name in enumerate(fits.names):
        if name in design.truth:
            truth = design.truth[name]
            outcomes["error", name] = fits.params[:, i] - truth
            # An interval that is missing counts as one that misses.
            covers = (lower[:, i] <= truth) & (truth <= upper[:, i])
            outcomes["covers", name] = np.where(fits.failed, np.nan, covers)
    # A batch prints nothing, so this asks what each series would have printed alone.
    warned = ~fits.converged
    for rows, fitted in fits.groups:
        for i, row in enumerate(rows):
            warned[row] |= bool(uncertainty_of(fitted.take(slice(i, i + 1)), method).notes)
    return outcomes | {("warned", ""): warned, ("boundary", ""): fits.at_boundary}
