"""Huang and Zhu (2021): INAR(1) with Bell innovations."""

from functools import partial
from typing import Any

import pandas as pd

from ..comparisons import Holdout, compare, rmse
from ..estimators import CLS, CML, YW
from ..figures import plot_overview, plot_qq, plot_residuals
from ..models import INAR
from ._agreement import computed, of_parameters
from ._paper import Findings, Paper, Part, PublishedSeries, Run

_REPS = 1000
_LENGTHS = [100, 250, 500, 1000]
_THETAS = {"1": 0.5, "2": 1.5}
_HELD_OUT = 6

STOPPAGES = PublishedSeries(
    "work_stoppages.csv",
    "It is the monthly count of US work stoppages in effect, 1994-2002: series WSU200 of the "
    "Bureau of Labor Statistics, and `Strikes` in the R package hmm.discnp. The bundled "
    "`strikes` is another series.",
    n_obs=108,
    mean=4.9444,
)
_LAWS = {
    "BL-INAR": "bell",
    "P-INAR": "poisson",
    "G-INAR": "geometric",
    "PL-INAR": "poisson_lindley",
    "NB-INAR": "negbin",
    "ZIP-INAR": "zip",
    "DP-INAR": "double_poisson",
    "GP-INAR": "generalized_poisson",
}


def _simulation(table: str, run: Run) -> Findings:
    model, theta = INAR(1, "bell"), _THETAS[table]
    processes = {
        f"alpha1={alpha} theta={theta}": model.process(alpha1=alpha, theta=theta)
        for alpha in (0.25, 0.5, 0.75)
    }
    estimators = {
        "CLS": CLS(model, constrain=False),
        "YW": YW(model, constrain=False),
        "CML": CML(model),
    }
    result = run.simulate(table, processes, estimators, _LENGTHS)
    cells = {table: of_parameters(result.table, ["mean", "mse"], _REPS)}
    figures = {"figure_1": partial(plot_qq, result, process="alpha1=0.5 theta=1.5")}
    return Findings.of(result, cells, figures if table == "2" else None)


def _stoppages(run: Run) -> Findings:
    y = run.series[STOPPAGES.file]
    estimators = {name: CML(INAR(1, law)) for name, law in _LAWS.items()}
    comparison = compare(estimators, y, cv=Holdout(_HELD_OUT), random_state=run.seed)
    rows = []
    for name, fit in comparison.fits.items():
        values = _printed_row(fit, y) | {"holdout rmse": comparison.table.loc[name, "rmse"]}
        rows.append(computed("strikes", len(y), name, values))
    cells = pd.concat(rows)
    cells["added"] = cells["quantity"] == "holdout rmse"
    figures = {
        "figure_4": partial(plot_overview, y),
        "figure_5": partial(
            plot_residuals, comparison.fits["BL-INAR"], ["acf", "pacf", "qq_pearson"]
        ),
    }
    n_unconverged = sum(not fit.converged_ for fit in comparison.fits.values())
    return Findings({"4": cells}, figures, len(comparison.failures), n_unconverged)


def _printed_row(fit: Any, y: pd.Series) -> dict[str, float]:
    values = fit.params_.to_dict() | fit.information_criteria().to_dict()
    if "nu" in values:  # the paper's negative binomial has a size and a probability
        values |= {"n": values["lam"] / (values["nu"] - 1), "pi": 1 / values["nu"]}
    # As in the printed table, the fit includes the counts that it forecasts.
    forecast = fit.process_.forecast(y.iloc[:-_HELD_OUT], _HELD_OUT)
    return values | {
        "mean": fit.process_.mean(),
        "variance": fit.process_.var(),
        "rmse": rmse(y.to_numpy()[-_HELD_OUT:], forecast.mean),
    }


PAPER = Paper(
    "Huang and Zhu (2021)",
    _REPS,
    parts=(
        *(Part((table,), partial(_simulation, table)) for table in _THETAS),
        Part(("4",), _stoppages, STOPPAGES),
    ),
    notes=(
        "YW and CLS keep estimates outside the parameter space. Criteria are unadjusted.",
        "In Table 4, `rmse` is computed as the printed column was, from fits to all 108 counts. "
        "`holdout rmse` is what the text describes: fits to the first 102.",
        "The printed variances of P-INAR and PL-INAR are wrong, and the DP-INAR row takes the "
        "double Poisson's parameters for its moments.",
    ),
)
