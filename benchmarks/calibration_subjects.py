"""What the calibration audit examines: estimators, tests and model choice.

A subject is a function from a design, a batch of series and a seed to its outcomes. To add an
estimator, give it a line in `ESTIMATORS`.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from calibration_processes import PROCESSES, Condition, Design, ingarch, thinning
from sklearn.base import clone

from countfit import diagnostics
from countfit.comparisons import AutoSelect, candidate_grid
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
from countfit.models import INAR, INGARCH, InferenceWarning

# By kind ("error", "covers", "rejects", "right" or "warned") and name, a value for each series.
Outcomes = dict[tuple[str, str], Any]
Subject = Callable[[Design, np.ndarray, int], Outcomes]

# From a model to an estimator, and the `method` of its intervals.
ESTIMATORS: dict[str, tuple[Callable[[Any], Any], Any]] = {
    "YW": (YW, "auto"),
    "CLS": (CLS, "auto"),
    "CML": (CML, "auto"),
    "EMM": (EMM, "auto"),
    "QML": (QML, "auto"),
    "WLS": (WLS, "auto"),
    "Whittle": (Whittle, "auto"),
    "MDPDE": (MDPDE, "auto"),
    "BiasCorrected": (lambda model: BiasCorrected(CLS(model), n_boot=50), "auto"),
    "Bayes": (partial(Bayes, n_draws=1000), "auto"),
}
# Other intervals, which run only when `--cells` is given.
ON_REQUEST: dict[str, tuple[Callable[[Any], Any], Any]] = {
    "CML by hessian": (CML, "hessian"),
    "CML by sandwich": (CML, "sandwich"),
    "CML by profile": (CML, "profile"),
    "CLS by subsampling": (CLS, "subsampling"),
    "CLS by the paper's subsampling": (CLS, Subsampling(method="regression")),
    "CML by bootstrap": (CML, Bootstrap(199, random_state=0)),
    "EMM by sandwich": (EMM, "sandwich"),
    "Poisson QML": (partial(QML, family="poisson"), "auto"),
    "negbin QML": (partial(QML, family="negbin"), "auto"),
    "jackknife": (lambda model: BiasCorrected(CLS(model), "jackknife"), "auto"),
}
# The fewest replications at which a two-sided bootstrap test has a size of exactly 5%.
N_BOOT = 39
_SINGLE_FIT_EVERY = 20


def intervals(
    make: Callable[[Any], Any], method: Any, design: Design, counts: np.ndarray, seed: int
) -> Outcomes:
    """Errors and coverage from a batch; warnings, which a batch leaves out, from single fits."""
    estimator, X = make(design.model), design.condition.table()
    if "random_state" in estimator.get_params():
        estimator.set_params(random_state=seed)
    fits = fit_batch(estimator, counts, X)
    lower, upper = fits.conf_int(0.95, method)
    outcomes: Outcomes = {}
    for i, name in enumerate(fits.names):
        if name in design.truth:
            truth = design.truth[name]
            outcomes["error", name] = fits.params[:, i] - truth
            # An interval that is missing counts as one that misses.
            covers = (lower[:, i] <= truth) & (truth <= upper[:, i])
            outcomes["covers", name] = np.where(fits.failed, np.nan, covers)

    def interval(y: np.ndarray, X: Any, model: Any, seed: int) -> dict[str, bool]:
        _fit(clone(estimator), y, X).conf_int(method=method)
        return {}

    return outcomes | one_by_one("covers", interval, design, counts[::_SINGLE_FIT_EVERY], seed)


def one_by_one(
    kind: str, run: Callable[..., dict[str, bool]], design: Design, counts: np.ndarray, seed: int
) -> Outcomes:
    X, rows, warned = design.condition.table(), [], []
    for i, y in enumerate(np.where(counts < 0, np.nan, counts)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                rows.append(run(y, X, design.model, seed + i))
            except ValueError as error:
                if type(error) is not ValueError:  # the package does not offer this here
                    raise
                rows.append({})
                continue
        notes = [str(w.message) for w in caught if issubclass(w.category, InferenceWarning)]
        warned.append(any(". Use " in note for note in notes))
    names = dict.fromkeys(name for row in rows for name in row)
    outcomes = {(kind, name): [row.get(name, np.nan) for row in rows] for name in names}
    return outcomes | {("warned", ""): warned}


def _fit(estimator: Any, y: np.ndarray, X: Any) -> Any:
    return estimator.fit(y) if X is None else estimator.fit(X, y)


def j_test(use_variance: Any, y: np.ndarray, X: Any, model: Any, seed: int) -> dict[str, bool]:
    test = _fit(EMM(model, 4, use_variance), y, X).j_test
    return {"size": test(n_boot=N_BOOT // 2, random_state=seed).p_value <= 0.05}


def ratio_test(wider: dict, y: np.ndarray, X: Any, model: Any, seed: int) -> dict[str, bool]:
    settings = {name: value for name, value in wider.items() if name in model.get_params()}
    larger = _fit(CML(clone(model).set_params(**settings)), y, X)
    smaller = _fit(CML(model), y, X)
    test = larger.likelihood_ratio_test(smaller, n_boot=N_BOOT // 2, random_state=seed)
    return {"size": test.p_value <= 0.05}


def covariate_test(y: np.ndarray, X: Any, model: Any, seed: int) -> dict[str, bool]:
    season = np.cos(np.arange(len(y)) * np.pi / 6)[:, None]
    test = CML(model).fit(season, y).likelihood_ratio_test
    return {"size": test(CML(model).fit(y), n_boot=N_BOOT // 2, random_state=seed).p_value <= 0.05}


def residual_checks(y: np.ndarray, X: Any, model: Any, seed: int) -> dict[str, bool]:
    checks = diagnostics.diagnose(_fit(CML(model), y, X), n_boot=N_BOOT, random_state=seed)
    for note in checks.notes:  # which are printed under the table
        warnings.warn(note, InferenceWarning, stacklevel=1)
    names = checks.table["check"].str.replace(r", \d+ lags", "", regex=True)
    at_lag_one = {"Residual PACF at lag 1": checks.residual_pacf["reject"].iloc[0]}
    return dict(zip(names, checks.table["reject"], strict=True)) | at_lag_one


def ljung_box(y: np.ndarray, X: Any, model: Any, seed: int) -> dict[str, bool]:
    return {"size": diagnostics.ljung_box(_fit(CML(model), y, X)).reject}


def series_tests(y: np.ndarray, X: Any, model: Any, seed: int) -> dict[str, bool]:
    options = {"n_boot": N_BOOT, "random_state": seed}
    on_counts = diagnostics.pacf_test(y, 2, **options)
    on_residuals = diagnostics.pacf_test(y, 2, on="residuals", **options)
    return {
        "dispersion_test": diagnostics.dispersion_test(y).reject,
        "pacf_test of counts at lag 2": on_counts["reject"].iloc[1],
        "pacf_test of residuals at lag 1": on_residuals["reject"].iloc[0],
    }


def zeros(y: np.ndarray, X: Any, model: Any, seed: int) -> dict[str, bool]:
    return {"size": diagnostics.zero_inflation_test(y, n_boot=N_BOOT, random_state=seed).reject}


def choice(grid: dict, y: np.ndarray, X: Any, model: Any, seed: int) -> dict[str, bool]:
    return {"choice": AutoSelect(candidate_grid(model, **grid)).fit(y).best_name_ == model.label}


def _test(run: Callable[..., dict[str, bool]], *settings: Any) -> Subject:
    return partial(one_by_one, "rejects", partial(run, *settings))


_PLAIN = ("100 counts", "250 counts", "scattered gaps", "strong", "mean 0.2", "mean 2000")
_ALL = (*_PLAIN, "runs of gaps", "trend")
_FEW = ("250 counts", "scattered gaps", "season")
_SHORT = ("100 counts", "250 counts")
_LAW = {"innovation": "negbin", "distribution": "negbin"}
_LOG = "NB log-INGARCH(1,1)"

# Each test with the processes, and their conditions, under which its hypothesis is true.
TESTS: dict[str, tuple[Subject, dict[str, tuple[str, ...]]]] = {
    "J test": (
        _test(j_test, "auto"),
        {"INAR(1)": ("50 counts", *_ALL), "INMA(1)": _SHORT, "INGARCH(1,1)": _SHORT, _LOG: _FEW},
    ),
    "J test with the variance": (_test(j_test, True), {"INAR(1)": _SHORT, "INMA(1)": _SHORT}),
    "ratio test of lag 2": (
        _test(ratio_test, {"p": 2}),
        {"INAR(1)": (*_FEW, "strong", "mean 0.2"), _LOG: ("season",)},
    ),
    "ratio test of lags 2 and 3": (_test(ratio_test, {"p": 3}), {"INAR(1)": ("250 counts",)}),
    "ratio test of the law": (_test(ratio_test, _LAW), {"INAR(1)": _FEW, "INGARCH(1,1)": _FEW}),
    "ratio test of a covariate": (
        _test(covariate_test),
        {"INAR(1)": ("250 counts",), _LOG: ("250 counts",)},
    ),
    "diagnose": (
        _test(residual_checks),
        {"INAR(1)": (*_FEW, "mean 0.2"), "NB INAR(1)": ("250 counts",), _LOG: ("trend",)},
    ),
    "ljung_box": (
        _test(ljung_box),
        {"INAR(1)": _ALL, "INMA(1)": _FEW, "INGARCH(1,1)": _FEW, _LOG: _FEW},
    ),
    "tests of a series": (_test(series_tests), {"INAR(1)": (*_PLAIN, "strong with gaps")}),
    "zero_inflation_test": (_test(zeros), {"INAR(1)": _PLAIN}),
}


def choices() -> dict[tuple[str, str, str], tuple[Design, Subject]]:
    """Cases in which candidates explain different counts, or gaps could pass for dispersion."""
    gaps = Condition(1000, gaps="scattered")
    cases = {
        ("INAR(1)", "strong with gaps", "choice of order"): (
            thinning(INAR(1), gaps, {1: 0.8}),
            {"p": [1, 2, 3]},
        ),
        ("INAR(1)", "250 counts", "choice of lag 12"): (
            PROCESSES["INAR(1)"](Condition()),
            {"p": [1, (1, 12)]},
        ),
        ("INGARCH(1,1)", "scattered gaps", "choice of law"): (
            ingarch(INGARCH(1, 1), gaps, 0.5, 0.3),
            {"distribution": ["poisson", "negbin"]},
        ),
    }
    return {
        cell: (design, partial(one_by_one, "right", partial(choice, grid)))
        for cell, (design, grid) in cases.items()
    }
