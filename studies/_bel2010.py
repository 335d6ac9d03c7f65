"""Bel (2010): four models fitted to series from INAR and ACI processes."""

import warnings
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Floats, Integers
from .._common.autocorrelation import acf_by_row
from .._common.exceptions import CriterionCaution
from .._common.measures import average
from ..comparisons import MonteCarloResult, RandomProcess, sign_test
from ..estimators import CML
from ..models import IID, INAR, INGARCH, GaussianARMA, Process
from ._agreement import computed
from ._paper import Findings, Paper, Part, Run

# The thesis states none of these three; see the notes below.
_REPS, _FITTED, _HELD_OUT = 1000, 150, 50
_MEASURES = ["aic", "bic", "rmse"]
# Unadjusted, INAR would gain on the others merely by explaining one count fewer.
_CRITERIA = ["aic_adj", "bic_adj"]
_METHODS = ["ARMA", "INAR", "Poisson", "ACI"]

Range = tuple[float, float]


def _draw_inar(alphas: Range, means: Range, rng: np.random.Generator) -> Process:
    alpha, mean = rng.uniform(*alphas), rng.uniform(*means)
    return INAR(1).process(alpha1=alpha, lam=mean * (1 - alpha))


def _draw_aci(coefficients: Range, means: Range, rng: np.random.Generator) -> Process:
    alpha, beta, mean = rng.uniform(*coefficients), rng.uniform(*coefficients), rng.uniform(*means)
    model = INGARCH(1, 1, allow_negative=True)
    return model.process(omega=mean * (1 - alpha - beta), alpha1=alpha, beta1=beta)


def _processes() -> dict[str, RandomProcess]:
    families = [
        (_draw_inar, (0.1, 0.25)),
        (_draw_inar, (0.75, 0.9)),
        (_draw_aci, (-0.4, -0.2)),
        (_draw_aci, (0.2, 0.4)),
    ]
    draws = [partial(draw, span, means) for draw, span in families for means in ((1, 6), (7, 12))]
    return {f"simulation {number}": RandomProcess(draw) for number, draw in enumerate(draws, 1)}


def _percent_zeros(y: Integers) -> float:
    return 100 * float(np.mean(y == 0))


def _first_autocorrelation(y: Integers) -> float:
    return float(acf_by_row(y[None].astype(float), 1)[0, 0])


def _averaged(process: str, method: str, draws: dict[str, Any]) -> pd.DataFrame:
    """The mean over replications of each quantity."""
    summaries = {name: average("mean", np.asarray(values)) for name, values in draws.items()}
    errors = np.array([summary["mean_mcse"] for summary in summaries.values()])
    sizes = np.array([np.isfinite(values).sum() for values in draws.values()])
    means = {name: summary["mean"] for name, summary in summaries.items()}
    return computed(process, None, method, means, errors, errors * np.sqrt(sizes / _REPS))


def _descriptions(run: Run) -> Findings:
    statistics = {"percent zeros": _percent_zeros, "acf1": _first_autocorrelation}
    result = run.simulate("1", _processes(), [], _FITTED, statistics=statistics)
    values = result.statistic_values.pivot(
        index=["process", "replication"], columns="statistic", values="value"
    )
    cells = [_averaged(name, "", dict(values.loc[name].items())) for name in _processes()]
    return Findings.of(result, {"1": pd.concat(cells)})


def _cross_fitting(run: Run) -> Findings:
    aci = INGARCH(1, 1, allow_negative=True, start="marginal")
    models = [GaussianARMA(1, 1), INAR(1), IID(), aci]
    estimators = {name: CML(model) for name, model in zip(_METHODS, models, strict=True)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CriterionCaution)  # the notes say so
        result = run.simulate(
            "A", _processes(), estimators, _FITTED, horizon=_HELD_OUT, criteria=_CRITERIA
        )
    errors = _absolute_errors(result)
    measures = _criteria_and_rmse(result, errors)
    signs = [
        _averaged(name, f"{a} against {b}", _sign_statistics(errors[name, a], errors[name, b]))
        for name in _processes()
        for a, b in combinations(_METHODS, 2)
    ]
    return Findings.of(result, {"2": _ranks(measures), "A": measures, "B": pd.concat(signs)})


def _absolute_errors(result: MonteCarloResult) -> dict[Any, Floats]:
    """By process and method, with a row for each replication and a column for each step."""
    forecasts = result.forecasts.assign(error=lambda f: (f["mean"] - f["actual"]).abs())
    return {
        key: group.pivot(index="replication", columns="step", values="error").to_numpy()
        for key, group in forecasts.groupby(["process", "estimator"], observed=True)
    }


def _criteria_and_rmse(result: MonteCarloResult, errors: dict[Any, Floats]) -> pd.DataFrame:
    criteria = result.criteria.groupby(["process", "estimator"], observed=True)
    cells = []
    for method in _METHODS:
        draws = {}
        for name in _processes():
            per_count = np.asarray(criteria.get_group((name, method))[_CRITERIA]) / _FITTED
            draws[name] = np.vstack([*per_count.T, np.sqrt((errors[name, method] ** 2).mean(1))])
        draws["average"] = np.mean(list(draws.values()), axis=0)
        cells += [
            _averaged(name, method, dict(zip(_MEASURES, values, strict=True)))
            for name, values in draws.items()
        ]
    return pd.concat(cells)


def _sign_statistics(first: Floats, second: Floats) -> dict[str, Floats]:
    """Each replication's share of equation (12), taken over the forecasts of `_REPS` of them.

    Scaled like this, the statistic does not grow with the number of replications that are run.
    """
    leads = np.full(len(first), np.nan)
    for row in np.flatnonzero(np.isfinite(first + second).all(axis=1)):
        test = sign_test(first[row], second[row])
        leads[row] = test.n - test.n_ties - 2 * test.statistic
    return {"sign statistic": leads * np.sqrt(_REPS / _HELD_OUT)}


def _ranks(measures: pd.DataFrame) -> pd.DataFrame:
    """Methods in the order of their summed ranks by AIC, SIC and RMSE; RMSE settles ties."""
    cells = []
    for name, group in measures.groupby("process", sort=False):
        ranks = group.pivot(index="method", columns="quantity", values="ours").rank()
        order = ranks.assign(total=ranks.sum(axis=1)).sort_values(["total", "rmse"]).index
        cells += [computed(str(name), None, m, {"rank": n}) for n, m in enumerate(order, 1)]
    return pd.concat(cells)


PAPER = Paper(
    "Bel (2010)",
    _REPS,
    parts=(Part(("1",), _descriptions), Part(("2", "A", "B"), _cross_fitting)),
    notes=(
        "The thesis states neither the length, the holdout nor the number of replications. These "
        "are assumed: 150 counts fitted, which the gap between its AIC and SIC implies; the next "
        "50 forecast from the end of those; and 1000 replications.",
        "Parameters are drawn uniformly for each replication, and lambda is the marginal mean.",
        "Criteria are the adjusted ones, divided by 150. The printed ARMA criteria are a third "
        "higher, as they are if ARMA alone is fitted to all 200 counts. Ours sees 150.",
        "The ARMA criteria come from a density, so they do not compare with the others. Table 2 "
        "ranks them together only because the thesis does. It gives no rule; here methods are "
        "ordered by their summed ranks on AIC, SIC and RMSE.",
        "The sign statistic pools the forecasts of 1000 replications. They are not independent, "
        "so it is not standard normal: judge it by its Monte Carlo error.",
        "The printed average RMSE of INAR, 2.283, is not the average of its column, 2.531.",
    ),
)
