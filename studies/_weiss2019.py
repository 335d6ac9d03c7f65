"""Weiß, Feld, Mamode Khan and Sunecher (2019): estimating, selecting and misfitting INARMA."""

from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._common.arrays import Floats
from .._common.autocorrelation import acf_by_row
from ..comparisons import MonteCarloResult
from ..diagnostics import envelope
from ..estimators import CML
from ..figures import plot_boxes
from ..models import INAR, INARMA, Model, Process
from ._agreement import computed, of_parameters, simulated
from ._paper import Findings, Paper, Part, PublishedSeries, Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REPS = 1000
_BOOTSTRAP_REPS = 10_000
_LENGTHS = [100, 250, 500, 1000]
_PROPERTIES = ["mean", "dispersion", "acf1", "acf2", "acf3"]

BURGLARIES = PublishedSeries(
    "burglaries.csv",
    "It is the monthly count of burglaries in Pittsburgh's car beat 43, 1990-2001, from the "
    "Forecasting Principles crime data; the R package BayesINAR has it in `pittsburgh`.",
    n_obs=144,
    mean=4.319,
)
# Each model, with the parameters that the design holds.
_MODELS: dict[str, tuple[Model, dict[str, float]]] = {
    "Poi-INAR(1)": (INAR(1), {}),
    "NB-INAR(1)": (INAR(1, "negbin"), {"nu": 1.5}),
    "Poi-INAR(2)": (INAR(2), {"alpha2": 0.25}),
    "NB-INAR(2)": (INAR(2, "negbin"), {"alpha2": 0.25, "nu": 1.5}),
    "Poi-INARMA(1,1)": (INARMA(1, 1), {"beta1": 0.25}),
    "NB-INARMA(1,1)": (INARMA(1, 1, "negbin"), {"beta1": 0.25, "nu": 1.5}),
}


def _processes(name: str) -> dict[str, Process]:
    model, held = _MODELS[name]
    return {
        f"{name} mean={mean} acf1={acf1}": model.process_from_moments(mean, acf1, **held)
        for mean, acf1 in product((3, 6), (0.35, 0.7))
    }


def _candidates() -> dict[str, CML]:
    return {name: CML(model) for name, (model, _) in _MODELS.items()}


def _properties(process: Process) -> dict[str, float]:
    values = [process.mean(), process.var() / process.mean(), *process.acf(3)[1:]]
    return dict(zip(_PROPERTIES, values, strict=True))


def _simulation(run: Run) -> Findings:
    """All six models are fitted to every series, and those fits serve all three appendices."""
    processes = {label: p for name in _MODELS for label, p in _processes(name).items()}
    result = run.simulate(
        "B", processes, _candidates(), _LENGTHS, criteria=["aic_adj", "bic_adj"], properties=3
    )
    selection, fitted = result.selection, result.properties
    truths = [computed(name, None, "true", _properties(p)) for name, p in processes.items()]
    cells = {
        "B.1.7": of_parameters(result.table, ["mean"], _REPS),
        "B.2": simulated(selection, "frequency", selection["criterion"], _REPS, out_of=_REPS),
        "B.3": pd.concat([simulated(fitted, "mean", fitted["property"], _REPS), *truths]),
    }
    figures = {
        f"figure_B.1.{number}": partial(_boxes, result, name)
        for number, name in enumerate(_MODELS, 1)
    }
    return Findings.of(result, cells, figures)


def _boxes(result: MonteCarloResult, name: str) -> "Figure":
    """One model on its own processes. The legend names it, so the panels' titles need not."""
    titles = {
        label: label.removeprefix(f"{name} ").replace(" ", ", ") for label in _processes(name)
    }
    tables = {}
    for table in ("table", "estimates", "processes", "failures"):
        own = result.tables[table].loc[lambda frame: frame["process"].isin(titles)]
        tables[table] = own.assign(process=own["process"].astype(str).map(titles))
    study = MonteCarloResult(tables, result.n_reps, result.seed, result.level, result.versions)
    return plot_boxes(study, estimators=name)


def _burglaries(run: Run) -> Findings:
    y = run.series[BURGLARIES.file]
    fits = {name: estimator.fit(y) for name, estimator in _candidates().items()}
    draws = envelope(
        fits["NB-INARMA(1,1)"],
        _sample_properties,
        n_boot=_BOOTSTRAP_REPS,
        vectorized=True,
        random_state=run.seed_for("1"),
    )
    rows = {"sample": dict(zip(_PROPERTIES, draws.observed, strict=True))}
    for name, fit in fits.items():
        aic = fit.information_criteria(adjusted=True)["aic"]
        rows[name] = {"aic_adj": aic} | _properties(fit.process_)
    cells = [computed("burglaries", len(y), name, values) for name, values in rows.items()]
    for name, (values, errors) in _bootstrap_summaries(draws.values).items():
        named = dict(zip(_PROPERTIES, values, strict=True))
        cells.append(computed("burglaries", len(y), f"bootstrap {name}", named, errors, errors))
    n_unconverged = sum(not fit.converged_ for fit in fits.values())
    return Findings({"1": pd.concat(cells)}, {}, draws.n_failed, n_unconverged)


def _sample_properties(paths: Any) -> Floats:
    mean = paths.mean(axis=1)
    return np.column_stack(
        [mean, paths.var(axis=1, ddof=1) / mean, acf_by_row(paths.astype(float), 3)]
    )


def _bootstrap_summaries(draws: Floats) -> dict[str, tuple[Floats, Floats]]:
    """The quartiles and standard deviation of each column, with their Monte Carlo errors."""
    summaries = {}
    for name, level in {"lower quartile": 0.25, "median": 0.5, "upper quartile": 0.75}.items():
        # A window of several errors, since the sample mean moves in steps of 1/144.
        reach = 4 * np.sqrt(level * (1 - level) / len(draws))
        below, value, above = np.quantile(draws, [level - reach, level, level + reach], axis=0)
        summaries[name] = value, (above - below) / 8
    sd, squares = draws.std(axis=0, ddof=1), (draws - draws.mean(axis=0)) ** 2
    summaries["standard error"] = sd, squares.std(axis=0) / (2 * sd * np.sqrt(len(draws)))
    return summaries


PAPER = Paper(
    "Weiß, Feld, Mamode Khan and Sunecher (2019)",
    _REPS,
    parts=(Part(("1",), _burglaries, BURGLARIES), Part(("B.1.7", "B.2", "B.3"), _simulation)),
    notes=(
        "AIC and BIC are the adjusted ones, which scale the log-likelihood by T/(T - p). The text "
        "does not say so, but the values in Table 1 are.",
        "The third and fourth blocks of B.3 are NB-INAR(1), though headed Poi-INAR(1).",
        "B.2 is given per 1000 replications. The bootstrap of Table 1 always has 10,000.",
    ),
)
