"""What the checks need from fits and processes: their series, and residuals that keep gaps."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._common.arrays import Flags, Floats, Integers
from .._common.wrappers import final_step, fitted_series
from .._series import CountSeries, counts_unquestioned
from ..estimators import BatchFit
from ..models import Process, UnsupportedError

REFIT_FAILURE = "the path was constant, or its fit failed or did not converge"


def process_and_series(fit_or_process: Any, y: Any, X: Any) -> tuple[Process, CountSeries]:
    if isinstance(fit_or_process, Process):
        if y is None:
            raise ValueError("A process holds no data: pass the counts as y.")
        return fit_or_process, fit_or_process.check_series(y, X)
    fit, X = final_step(fit_or_process, X)
    series, process = fitted_series(fit), fit.process_
    if y is None and X is not None:
        raise ValueError("X needs y beside it; a fit brings its own covariates.")
    return process, series if y is None else process.check_series(y, X)


def refit(estimator: Any, series: CountSeries) -> Any:
    fit: Any = clone(estimator, safe=False)
    covariates = [] if series.covariates is None else [series.named_covariates]
    with counts_unquestioned():
        fit.fit(*covariates, series.counts.copy() if series.observed.all() else series.values)
    return fit


def supplied(fit: Any, attribute: str) -> Any:
    if not hasattr(fit, attribute):
        raise UnsupportedError(f"{type(fit).__name__} has no {attribute}; use a CountEstimator.")
    return getattr(fit, attribute)


def explained_rows(process: Process, series: CountSeries) -> Integers:
    """The times of the observed counts, less those that the model conditions on."""
    rows = np.flatnonzero(series.observed)[process.n_conditioning :]
    if not len(rows):
        raise ValueError(f"y is too short: {process.model.label} conditions on all of its counts.")
    return rows


def n_dependence_parameters(fit: Any) -> int:
    return sum(parameter.role == "dependence" for parameter in fit.process_.parameters)


def residuals_in_place(fit: Any, series: CountSeries) -> Floats:
    """Pearson residuals from the end of the conditioning counts on, with NaN at the gaps."""
    residuals = np.asarray(supplied(fit, "residuals")(), dtype=float)
    rows = np.flatnonzero(series.observed)
    n_conditioning = len(rows) - len(residuals)
    placed = np.full(len(series), np.nan)
    placed[rows[n_conditioning:]] = residuals
    return placed[n_conditioning:]


def batch_residuals(fits: BatchFit, present: Flags | None = None) -> Floats:
    """Pearson residuals in rows, at the times marked `present`; NaN where a fit is unusable."""
    residuals = fits.pearson_residuals()
    residuals[fits.failed | ~fits.converged] = np.nan
    if present is None:
        return residuals
    placed = np.full((len(residuals), len(present)), np.nan)
    times = np.arange(len(present)) if fits.keeps_gaps else np.flatnonzero(present)
    # A search may choose another order than for the data, so the rows are matched from the end.
    if n := min(len(times), residuals.shape[1]):
        placed[:, times[-n:]] = residuals[:, -n:]
    placed[:, ~present] = np.nan
    return placed
