"""What the calibration audit examines besides intervals: tests, verdicts and model choice."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from calibration_processes import PROCESSES, Condition, Design, ingarch, thinning
from calibration_subjects import Outcomes, Subject
from sklearn.base import clone

from countfit import diagnostics
from countfit.comparisons import AutoSelect, candidate_grid
from countfit.estimators import CML, EMM
from countfit.models import INAR, INGARCH, InferenceWarning

# The fewest replications at which a two-sided bootstrap test has a size of exactly 5%.
N_BOOT = 39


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
        warned.append(any(issubclass(each.category, InferenceWarning) for each in caught))
    names = dict.fromkeys(name for row in rows for name in row)
    outcomes = {(kind, name): [row.get(name, np.nan) for row in rows] for name in names}
    return outcomes | {("warned", ""): warned}


def _fit(estimator: Any, y: np.ndarray, X: Any) -> Any:
    return estimator.fit(y) if X is None else estimator.fit(X, y)


def verdict(y: np.ndarray, X: Any, model: Any, seed: int) -> dict[str, bool]:
    """It is the same after every estimator, since it judges the model at its best fit."""
    return {"size": diagnostics.check_fit(_fit(CML(model), y, X)).rejected}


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


_LAW = {"innovation": "negbin", "distribution": "negbin"}
_LOG, _SPARSE, _STRONG = "NB log-INGARCH(1,1)", "INAR(1), mean 0.2", "INAR(1), strong"
_POISSON = ("INAR(1)", _SPARSE, _STRONG, "INAR(1), mean 200")
_FIRST_ORDER = ("INAR(1)", "INMA(1)", "INGARCH(1,1)")
_NO_COVARIATES = ("no gaps", "scattered gaps", "runs of gaps")
_ONE_OF_EACH = ("no gaps", "scattered gaps", "covariates")

Applies = Callable[[str, str], bool]


def _under(processes: tuple[str, ...], conditions: tuple[str, ...] = ("no gaps",)) -> Applies:
    return lambda process, condition: process in processes and condition in conditions


def _has_one_step_laws(process: str, condition: str) -> bool:
    return process not in ("Gaussian ARMA(1,1)", "custom model")


# Each test, with the processes and conditions under which its hypothesis is true.
TESTS: dict[str, tuple[Subject, Applies]] = {
    "verdict": (partial(one_by_one, "alarms", verdict), _has_one_step_laws),
    "J test": (_test(j_test, "auto"), _under((*_FIRST_ORDER, _SPARSE, _STRONG), _ONE_OF_EACH)),
    "ratio test of lag 2": (_test(ratio_test, {"p": 2}), _under(_POISSON[:3], _ONE_OF_EACH)),
    "ratio test of lags 2 and 3": (_test(ratio_test, {"p": 3}), _under(("INAR(1)",))),
    "ratio test of the law": (
        _test(ratio_test, _LAW),
        _under(("INAR(1)", "INGARCH(1,1)"), _ONE_OF_EACH),
    ),
    "ratio test of a covariate": (_test(covariate_test), _under(("INAR(1)", _LOG))),
    "diagnose": (_test(residual_checks), _under(("INAR(1)", _SPARSE))),
    "ljung_box": (_test(ljung_box), _under((*_POISSON, *_FIRST_ORDER, _LOG), _ONE_OF_EACH)),
    "tests of a series": (_test(series_tests), _under(_POISSON, _NO_COVARIATES)),
    "zero_inflation_test": (_test(zeros), _under(_POISSON[:3], _NO_COVARIATES)),
}


def choices() -> dict[tuple[str, str, str], tuple[Design, Subject]]:
    """Cases in which candidates explain different counts, or gaps could pass for dispersion."""
    gaps = Condition(1000, gap_length=1)
    cases = {
        (_STRONG, "scattered gaps", "choice of order"): (
            thinning(INAR(1), gaps, (0.85,), arrival_mean=0.75),
            {"p": [1, 2, 3]},
        ),
        ("INAR(1)", "no gaps", "choice of lag 12"): (
            PROCESSES["INAR(1)"](Condition()),
            {"p": [1, (1, 12)]},
        ),
        ("INGARCH(1,1)", "scattered gaps", "choice of law"): (
            ingarch(INGARCH(1, 1), gaps, omega=1.0, alpha=0.5, beta=0.3),
            {"distribution": ["poisson", "negbin"]},
        ),
    }
    return {
        cell: (design, partial(one_by_one, "right", partial(choice, grid)))
        for cell, (design, grid) in cases.items()
    }
