"""Martin, Tremayne and Jung (2012): EMM against MLE and CLS."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._common.exceptions import InferenceWarning
from ..diagnostics import envelope
from ..estimators import CLS, CML, EMM, Subsampling
from ..figures import plot_correlogram, plot_series
from ..models import INAR, INMA, LatentINARMA, Model, Process
from ._agreement import computed, of_parameters
from ._paper import Findings, Paper, Part, PublishedSeries, Run

_REPS = 5000
_BORROWED_REPS = 1000  # Table 5 takes its MLE and CLS rows from Bu, Hadri and McCabe (2008)
_PAPERS_PATH_LENGTH = 1_000_000
_TRIAL_PATH_LENGTH, _TRIAL_PATHS = 2500, 400

DOWNLOADS = PublishedSeries(
    "ip_counts.csv",
    "It is the count of IP addresses per two minutes of Weiß (2007), `IPs` in the R package "
    "hmm.discnp.",
    n_obs=241,
    mean=1.315,
)
_MODELS: dict[str, Model] = {
    "INAR(1)": INAR(1),
    "INMA(1)": INMA(1),
    "INARMA(1,1)": LatentINARMA(1),
    "INAR(2)": INAR(2),
    "INARMA(12,1)": LatentINARMA((1, 6, 12)),
}
_EXPERIMENTS = {
    "2": ("INAR(1)", {"alpha1": 0.3, "lam": 3.5}, [50, 100, 200]),
    "3": ("INMA(1)", {"beta1": 0.3, "lam": 3.5}, [50, 100, 200]),
    "4": ("INARMA(1,1)", {"alpha1": 0.3, "beta1": 0.7, "lam": 3.5}, [50, 100, 200]),
    "5": ("INAR(2)", {"alpha1": 0.5, "alpha2": 0.3, "lam": 1.0}, [100]),
}
# The estimates printed in Table 6: its first row, and those of Aux.2 with three lags.
_PEDESTRIAN_FITS = {
    "INARMA(12,1)": {"alpha1": 0.575, "alpha6": 0.073, "alpha12": 0.043, "beta1": 1, "lam": 0.395},
    "INARMA(1,1)": {"alpha1": 0.504, "beta1": 0.955, "lam": 0.473},
    "INAR(1)": {"alpha1": 0.670, "lam": 0.516},
    "INMA(1)": {"beta1": 0.916, "lam": 0.662},
}
# The estimates printed in Table 9 for Aux.1 with three lags.
_DOWNLOAD_FITS = {
    "INAR(1)": {"alpha1": 0.222, "lam": 1.008},
    "INMA(1)": {"beta1": 0.306, "lam": 1.033},
    "INARMA(1,1)": {"alpha1": 0.007, "beta1": 0.282, "lam": 1.056},
}


def _estimators(name: str) -> dict[str, Any]:
    """The paper's rows for a model."""
    model = _MODELS[name]
    rows: dict[str, Any] = {}
    if isinstance(model, INAR):
        rows["MLE"] = CML(model)
    if not isinstance(model, LatentINARMA):
        rows["CLS"] = CLS(model, constrain=False)
    if name == "INAR(2)":
        return rows | {"EMM Aux.1 lag 2": EMM(model, aux_lags=2, use_variance=False)}
    return rows | {
        f"EMM Aux.{aux} lag {lags}": EMM(model, aux_lags=lags, use_variance=aux == 2)
        for aux in (1, 2)
        for lags in range(2 if isinstance(model, LatentINARMA) else 1, 4)
    }


def _experiment(table: str, run: Run) -> Findings:
    name, params, lengths = _EXPERIMENTS[table]
    result = run.simulate(
        table, {name: _MODELS[name].process(**params)}, _estimators(name), lengths
    )
    borrowed = result.table["estimator"].isin(["MLE", "CLS"] if table == "5" else [])
    reps = np.where(borrowed, _BORROWED_REPS, _REPS)
    return Findings.of(result, {table: of_parameters(result.table, ["mean", "rmse"], reps)})


def _correlations(
    table: str, fits: dict[str, Any], kinds: list[str], n_lags: int, run: Run
) -> Findings:
    cells = [
        _correlation_cells(name, _MODELS[name].process(**params), kind, n_lags, run)
        for name, params in fits.items()
        for kind in kinds
    ]
    return Findings({table: pd.concat(cells)})


def _correlation_cells(
    name: str, process: Process, kind: str, n_lags: int, run: Run
) -> pd.DataFrame:
    """Exact correlations. The paper's are simulated, so shorter paths estimate their error."""
    exact = getattr(process, kind)(n_lags)
    trials = envelope(
        process,
        kind,
        n_lags=n_lags,
        n_obs=_TRIAL_PATH_LENGTH,
        n_boot=_TRIAL_PATHS,
        random_state=run.seed_for(name),
    )
    errors = trials.values.std(axis=0, ddof=1) * np.sqrt(_TRIAL_PATH_LENGTH / _PAPERS_PATH_LENGTH)
    values = {f"{kind}{lag}": exact[lag] for lag in range(1, n_lags + 1)}
    return computed(name, None, "", values, published_mcse=errors)


def _downloads(run: Run) -> Findings:
    y = run.series[DOWNLOADS.file]
    papers_recipe = Subsampling([16, 32, 64, 128], method="regression")
    cells, fits = [], {}
    for name in _DOWNLOAD_FITS:
        for method, estimator in _estimators(name).items():
            fit = fits[name, method] = estimator.fit(y)
            values = fit.params_.to_dict()
            if method != "CLS":
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", InferenceWarning)  # the notes say why
                    errors = fit.standard_errors("hessian" if method == "MLE" else papers_recipe)
                values |= errors.add_suffix(" se").to_dict()
            cells.append(computed(name, len(y), method, values))
    preferred = fits["INMA(1)", "EMM Aux.1 lag 3"]
    figures = {
        "figure_4": partial(plot_series, y),
        "figure_5": partial(plot_correlogram, y, 20),
        "figure_6": partial(
            plot_correlogram, preferred, 20, n_boot=_REPS, random_state=run.seed_for("figure 6")
        ),
    }
    n_unconverged = sum(not fit.converged_ for fit in fits.values())
    return Findings({"9": pd.concat(cells)}, figures, n_unconverged=n_unconverged)


PAPER = Paper(
    "Martin, Tremayne and Jung (2012)",
    _REPS,
    parts=(
        *(Part((table,), partial(_experiment, table)) for table in _EXPERIMENTS),
        Part(("7",), partial(_correlations, "7", _PEDESTRIAN_FITS, ["acf"], 20)),
        Part(("8",), partial(_correlations, "8", _PEDESTRIAN_FITS, ["pacf"], 20)),
        Part(("9",), _downloads, DOWNLOADS),
        Part(("10",), partial(_correlations, "10", _DOWNLOAD_FITS, ["acf", "pacf"], 5)),
    ),
    notes=(
        "EMM uses exact moments and a full minimisation. The paper simulates the moments and "
        "stops after 100 or 200 random trials, started at the truth where CLS is inadmissible.",
        "The paper's INARMA is `LatentINARMA`. CLS keeps estimates outside the parameter space.",
        "Tables 7, 8 and 10 are computed exactly from the printed estimates. Tables 7 and 8 do "
        "not say which; their first-order columns are taken to be Aux.2 with three lags.",
        "Table 9's EMM standard errors follow the paper's subsampling recipe. They are too small, "
        "above all for INARMA, where most blocks put a parameter on the boundary.",
    ),
)
