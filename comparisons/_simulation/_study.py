"""The checked description of a simulation study."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._common.arrays import Floats
from ..._common.checks import check_choice, check_integer, check_level
from ..._common.columns import INFORMATION_CRITERIA
from ..._common.exceptions import CriterionCaution
from ..._common.limits import MAX_HORIZON, MAX_LAG, MAX_LENGTH
from ..._common.naming import named_estimators, text_keys
from ..._common.wrappers import final_step, model_of
from ..._series import read_covariates
from ...estimators import SE_METHODS, Bootstrap, CountEstimator, Subsampling
from ...models import Process, UnsupportedError
from ._designs import RandomProcess, named_processes
from ._fingerprint import fingerprint
from ._outliers import AdditiveOutliers
from ._replication_blocks import SCHEME

_CRITERIA = [f"{name}{end}" for end in ("", "_adj", "_common") for name in INFORMATION_CRITERIA]
USUAL_CRITERIA = ("aic", "bic", "aic_adj", "bic_adj", "aic_common", "bic_common")
_USUAL_LAGS = 3


@dataclass(frozen=True)
class PValueTest:
    """A function from a series to p-values, with the size at which it rejects."""

    p_value: Callable[[np.ndarray], Any]
    size: float

    def reject(self, draws: Mapping[str, Floats]) -> Floats:
        return np.where(np.isnan(draws["p_value"]), np.nan, draws["p_value"] <= self.size)


@dataclass(frozen=True)
class Study:
    """Everything that decides what a block of replications gives, apart from the seed."""

    processes: dict[str, Process | RandomProcess]
    estimators: dict[str, Any]
    intervals: dict[str, Any]
    level: float
    horizon: int
    criteria: tuple[str, ...]
    properties: int
    tests: dict[str, Any]
    statistics: dict[str, Any]
    X: pd.DataFrame | None
    outliers: AdditiveOutliers | None

    @classmethod
    def checked(cls, processes: Any, estimators: Any, **options: Any) -> Self:
        level = check_level(options["level"])
        tests = {
            name: _check_test(name, test, level)
            for name, test in _named(options["tests"], "tests").items()
        }
        statistics = _named(options["statistics"], "statistics")
        for name, statistic in statistics.items():
            if not callable(statistic):
                raise TypeError(f"The statistic {name!r} must be a function, got {statistic!r}.")
        named = named_estimators(
            [] if estimators is None else estimators, allow_empty=bool(tests or statistics)
        )
        horizon, n_lags = options["horizon"], options["properties"]
        n_lags = _USUAL_LAGS if n_lags is True else n_lags or 0
        covariates, columns, _ = read_covariates(options["X"])
        study = cls(
            processes=named_processes(processes),
            estimators=named,
            intervals=_check_intervals(options["intervals"], named),
            level=level,
            horizon=0 if horizon is None else check_integer(horizon, "horizon", 1, MAX_HORIZON),
            criteria=_check_criteria(options["criteria"]),
            properties=check_integer(n_lags, "properties", 0, MAX_LAG),
            tests=tests,
            statistics=statistics,
            X=None if covariates is None else pd.DataFrame(covariates, columns=pd.Index(columns)),
            outliers=_check_outliers(options["outliers"]),
        )
        study._check_together()
        return study

    def _check_together(self) -> None:
        for option in ("horizon", "criteria", "properties"):
            if getattr(self, option) and not self.estimators:
                raise ValueError(f"{option} measures estimators, and none were given.")
        if self.X is not None and (self.horizon or self.properties):
            raise UnsupportedError(
                "With covariates, a study has neither horizon nor properties. To score forecasts, "
                "run compare on simulated series."
            )
        left_out = [name for name in self.estimators if name not in self.comparable_likelihoods()]
        if self.criteria and left_out:
            warnings.warn(
                f"No criterion can select {', '.join(left_out)}: a density does not compare with "
                "the probabilities of counts.",
                CriterionCaution,
                stacklevel=4,
            )

    def comparable_likelihoods(self) -> list[str]:
        """The estimators among which criteria select: those of counts, if there are any."""
        discrete = [
            name
            for name, estimator in self.estimators.items()
            if getattr(model_of(final_step(estimator)[0]), "discrete", True)
        ]
        return discrete or list(self.estimators)

    def narrowed_to(self, process: str) -> Self:
        """The study with one process, which is all that a worker needs."""
        return replace(self, processes={process: self.processes[process]})

    def fingerprints(self) -> dict[str, str]:
        """A digest for each argument in use, so that a refusal can name the one that differs."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return {"countfit's seeding scheme": str(SCHEME)} | {
            # A RandomProcess may draw around a fit; elsewhere, estimators are fitted anew.
            name: fingerprint(value, with_estimates=name == "processes")
            for name, value in given.items()
            if isinstance(value, pd.DataFrame) or value
        }


def check_lengths(n_obs: Any, study: Study) -> list[int]:
    given = n_obs if isinstance(n_obs, Iterable) and not isinstance(n_obs, str) else [n_obs]
    lengths = [check_integer(length, "n_obs", maximum=MAX_LENGTH) for length in given]
    if not lengths or len(set(lengths)) < len(lengths):
        raise ValueError(f"n_obs needs one or more distinct lengths, got {lengths}.")
    if study.X is not None and len(study.X) < max(lengths):
        raise ValueError(f"X has {len(study.X)} rows, and n_obs={max(lengths)} needs as many.")
    return lengths


def _named(members: Any, what: str) -> dict[str, Any]:
    if members is None:
        return {}
    if not isinstance(members, Mapping):
        raise TypeError(f"{what} must be a dict that names each of them, got {members!r}.")
    return dict(zip(text_keys(members, what), members.values(), strict=True))


def _check_test(name: str, test: Any, level: float) -> Any:
    if not isinstance(test, type):
        if hasattr(test, "draw") and hasattr(test, "reject"):
            return test
        if callable(test):
            return PValueTest(test, round(1 - level, 15))  # 1 - 0.9 falls just short of 0.1
    raise TypeError(
        f"The test {name!r} must be an object with draw and reject, such as PacfTest(), or a "
        f"function from a series to a p-value; got {test!r}."
    )


def _check_outliers(outliers: Any) -> AdditiveOutliers | None:
    if outliers is None or isinstance(outliers, AdditiveOutliers):
        return outliers
    raise TypeError(
        f"outliers must be like AdditiveOutliers(share=0.03, size=15); got {outliers!r}."
    )


def _check_criteria(criteria: Any) -> tuple[str, ...]:
    if criteria is True:
        return USUAL_CRITERIA
    several = isinstance(criteria, Iterable) and not isinstance(criteria, str)
    names = criteria if several else [criteria] if criteria else []
    return tuple(dict.fromkeys(check_choice(name, "criteria", _CRITERIA) for name in names))


def _check_intervals(intervals: Any, estimators: Mapping[str, Any]) -> dict[str, Any]:
    if intervals is None or intervals is False:
        return {}
    if not isinstance(intervals, Mapping):
        intervals = dict.fromkeys(estimators, "auto" if intervals is True else intervals)
    methods = _named(intervals, "intervals")
    for name, method in methods.items():
        check_choice(name, "Each key of intervals", list(estimators))
        builtin = isinstance(estimators[name], CountEstimator)
        if builtin and not isinstance(method, Subsampling | Bootstrap):
            check_choice(method, "intervals, unless a Subsampling or Bootstrap,", SE_METHODS)
    return methods
