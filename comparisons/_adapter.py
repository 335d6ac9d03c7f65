"""One way to fit, update and forecast whatever has the estimator's protocol."""

import inspect
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._common.arrays import Floats
from .._common.wrappers import final_step
from ..estimators import Forecaster
from ..models import UnsupportedError

# How much probability a table may leave out, or hold too much of, and still be a distribution.
_PMF_TOLERANCE = 1e-4


def fresh_copy(estimator: Any) -> Any:
    return clone(estimator, safe=False)


class Seeder:
    """Makes unfitted copies of an estimator, with a seed for each `random_state` left open.

    Open means None and, with `streams`, also a generator, whose state every copy would share.
    """

    def __init__(self, estimator: Any, streams: bool = False) -> None:
        self.estimator = estimator
        self.has_params = hasattr(estimator, "get_params") and hasattr(estimator, "set_params")
        plain = {"random_state": getattr(estimator, "random_state", 0)}
        generators = (np.random.Generator, np.random.RandomState) if streams else ()
        self.open = [
            name
            for name, value in (estimator.get_params() if self.has_params else plain).items()
            if name.rpartition("__")[2] == "random_state"
            and (value is None or isinstance(value, generators))
        ]

    @cached_property
    def template(self) -> Any:
        return fresh_copy(self.estimator)

    def copy(self, draw_seed: Callable[[], int]) -> Any:
        copy = deepcopy(self.template)  # several times quicker than another clone
        if seeds := {name: draw_seed() for name in self.open}:
            (copy.set_params if self.has_params else vars(copy).update)(**seeds)
        return copy


def is_built_in(estimator: Any) -> bool:
    """Whether `predict` is countfit's own, so that `forecast` can be called in its place."""
    return getattr(type(estimator), "predict", None) is Forecaster.predict


def takes_covariates(estimator: Any) -> bool:
    """Whether `fit` has the form ``fit(X, y)``, and not only ``fit(y)``."""
    if is_built_in(estimator):
        return True
    first, second, *_ = *inspect.signature(estimator.fit).parameters.values(), None, None
    if first is None or second is None or first.name == "y":
        return False
    required = second.default is second.empty and second.kind is second.POSITIONAL_OR_KEYWORD
    return required or second.name == "y"


def wraps_estimators(estimator: Any) -> bool:
    """Whether it is a pipeline or a search, fitted or not."""
    return any(hasattr(estimator, name) for name in ("steps", "candidates", "estimator"))


def transforms_rows(estimator: Any) -> bool:
    """Whether a transformer in it could make covariates out of the time index alone."""
    if isinstance(estimator, Pipeline):
        return len(estimator.steps) > 1
    inner = getattr(estimator, "candidates", None) or getattr(estimator, "estimator", None)
    if isinstance(inner, Mapping):
        inner = list(inner.values())
    if isinstance(inner, list | tuple):
        return any(map(transforms_rows, inner))
    return inner is not None and transforms_rows(inner)


def has_columns(X: Any) -> bool:
    return X is not None and np.shape(X)[1:] != (0,)


def predict_distribution(fitted: Any, future: Any, parameter_uncertainty: bool = False) -> Any:
    """The forecast for a number of steps or for rows of covariates, as far as it can be had."""
    estimator, rows = final_step(fitted, None if isinstance(future, int) else future)
    if is_built_in(estimator):
        options = {"parameter_uncertainty": True} if parameter_uncertainty else {}
        return estimator.forecast(future if rows is None else rows, **options)
    if parameter_uncertainty:
        raise UnsupportedError(f"{type(estimator).__name__} offers no parameter_uncertainty.")
    if rows is not None:
        future = rows if has_columns(rows) and takes_covariates(estimator) else len(rows)
    return PlainForecast.of_estimator(estimator, future)


def extend_history(fitted: Any, y: Any, X: Any) -> None:
    estimator, rows = final_step(fitted, X)
    if has_columns(rows) and takes_covariates(estimator):
        estimator.update(y, X=rows)
    else:
        estimator.update(y)


class PlainForecast:
    """Means, probabilities or intervals in plain arrays, behind the interface of `Forecast`."""

    def __init__(
        self,
        mean: Any = None,
        pmf: Callable[[], Any] | None = None,
        interval: Callable[[float], Any] | None = None,
    ) -> None:
        self._pmf, self._interval = pmf, interval
        if mean is None:
            mean = self._table @ np.arange(self._table.shape[1])
        self.mean: Floats = np.asarray(mean, dtype=float).reshape(-1)

    @classmethod
    def of_estimator(cls, estimator: Any, future: Any) -> "PlainForecast":
        pmf, interval = (getattr(estimator, f"predict_{x}", None) for x in ("pmf", "interval"))
        return cls(
            estimator.predict(future),
            pmf and (lambda: pmf(future)),
            interval and (lambda level: interval(future, level=level)),
        )

    def __len__(self) -> int:
        return len(self.mean)

    @cached_property
    def _table(self) -> Floats:
        if self._pmf is None:
            raise UnsupportedError("A forecast of means alone has no distribution.")
        table = np.asarray(self._pmf(), dtype=float)
        if not (
            table.ndim == 2
            and (table >= 0).all()
            and np.allclose(table.sum(axis=1), 1, rtol=0, atol=_PMF_TOLERANCE)
        ):
            raise ValueError(
                "Forecast probabilities need a row for each step and a column for each count from "
                "0, and each row must sum to one."
            )
        return table

    def pmf(self) -> Floats:
        return self._table

    @property
    def var(self) -> Floats:
        counts = np.arange(self._table.shape[1])
        return (self._table * (counts - (self._table @ counts)[:, None]) ** 2).sum(axis=1)

    @property
    def median(self) -> Floats:
        return self._quantile(0.5)

    def log_prob(self, y: Floats) -> Floats:
        listed = y < self._table.shape[1]
        chance = self._table[np.arange(len(y)), np.where(listed, y, 0).astype(int)]
        with np.errstate(divide="ignore"):
            return np.where(np.isnan(y), np.nan, np.log(np.where(listed, chance, 0)))

    def interval(self, level: float) -> tuple[Floats, Floats]:
        if self._interval is None:
            return self._quantile((1 - level) / 2), self._quantile((1 + level) / 2)
        bounds = self._interval(level)
        lower, upper = bounds if isinstance(bounds, tuple) else np.asarray(bounds).T
        lower, upper = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
        if (lower > upper).any():
            raise ValueError(
                "predict_interval gave a lower end above the upper. It must return a row for each "
                "step, or the tuple (lower, upper)."
            )
        return lower, upper

    def _quantile(self, share: float) -> Floats:
        return (self._table.cumsum(axis=1)[:, :-1] < share - 1e-12).sum(axis=1).astype(float)
