"""One block of replications: simulate the series, and apply every estimator and test to them."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._common.arrays import Floats, Integers
from ..._common.exceptions import describe_error
from ...estimators import BatchFit, Bootstrap, CountEstimator, fit_batch
from ...models import Process, UnsupportedError
from .._adapter import Seeder, transforms_rows, wraps_estimators
from ._counterparts import true_parameters
from ._criteria_panels import add_common_criteria, own_criteria
from ._designs import (
    RandomProcess,
    check_process,
    properties_from_moments,
    properties_of,
    property_names,
)
from ._outliers import contaminated
from ._replication_blocks import Block, Failure, Outcome, Panel, block_generator, join_outcomes
from ._study import PValueTest, Study

Panels = dict[str, Panel]


def replicate(task: tuple[Study, int, Block]) -> Outcome:
    return _Replications(*task).run()


class _Replications:
    def __init__(self, study: Study, seed: int, block: Block) -> None:
        self.study, self.block = study, block
        self.generator = partial(block_generator, seed, block)
        self.X = None if study.X is None else study.X.iloc[: block.n_obs]
        self.truths, paths = self._simulate()
        self.counts = np.ascontiguousarray(paths[:, : block.n_obs])
        if study.outliers is not None:
            self.counts = contaminated(self.counts, study.outliers, self.generator("outliers"))
        self.held_out = paths[:, block.n_obs :]

    def _simulate(self) -> tuple[list[Process], Integers]:
        """The true process of each replication, and its series."""
        (design,) = self.study.processes.values()
        size, length = self.block.size, self.block.n_obs + self.study.horizon
        rng = self.generator("series")

        def paths(truth: Process, n_paths: int) -> Integers:
            X = self.X if truth.covariate_names else None
            return truth.simulate(length, rng, n_paths, X)

        if not isinstance(design, RandomProcess):
            return [design] * size, paths(design, size)
        draws = self.generator("process")
        truths = [check_process(design.draw(draws), "What draw returns") for _ in range(size)]
        return truths, np.vstack([paths(truth, 1) for truth in truths])

    def run(self) -> Outcome:
        study, outcome = self.study, Outcome()
        if study.horizon:
            outcome.panels["held_out", ""] = _numbered(self.held_out)
        if study.properties:
            known = {t: properties_of(t, study.properties) for t in set(self.truths)}
            values = np.array([known[truth] for truth in self.truths])
            outcome.panels["true_property", ""] = Panel(property_names(study.properties), values)
        parts = [self._estimator(*item) for item in study.estimators.items()]
        parts += [self._test(*item) for item in study.tests.items()]
        for name, statistic in study.statistics.items():
            value = partial(_one_number, _with_stream(statistic, self.generator("test")))
            parts.append(self._apply(value, "statistic", "statistic", name))
        for part in parts:
            outcome.panels |= part.panels
            outcome.failures += part.failures
        if study.criteria:
            add_common_criteria(outcome, study, self.block)
        return outcome

    def _estimator(self, name: str, estimator: Any) -> Outcome:
        size, rng = self.block.size, self.generator("fit")
        method = partial(
            _seeded_method, self.study.intervals.get(name), estimator, self.generator("intervals")
        )
        seeder = Seeder(estimator, streams=True)
        random = seeder.open and getattr(estimator, "is_random", True)
        if not random:
            outcome = self._fit(name, estimator, method, range(size))
            if outcome is not None:
                return outcome
        # One at a time: each replication needs its own seed, or one of them raised an error.
        copies = (_seeded(seeder, rng) if random else estimator for _ in range(size))
        singles = [
            self._fit(name, copy, method, range(row, row + 1)) or Outcome()
            for row, copy in enumerate(copies)
        ]
        return join_outcomes(singles, [1] * size)

    def _fit(
        self, name: str, estimator: Any, method_for: Callable[[BatchFit], Any], rows: range
    ) -> Outcome | None:
        """What the estimator gives for these rows; None if they must be tried singly."""
        study, first = self.study, self.block.first + rows.start
        fits = fit_batch(estimator, self.counts[rows.start : rows.stop], self.X)
        failed, method = fits.failed, method_for(fits)
        status = np.column_stack([failed, fits.converged, fits.at_boundary]).astype(float)
        panels = {
            "estimate": Panel(list(fits.names), fits.params),
            "status": Panel(["failed", "converged", "at_boundary"], status),
            "true": _true_values(self.truths[rows.start : rows.stop], estimator, fits),
        }
        failures = [
            Failure(first + row, "fit", name, str(fits.errors[row])) for row in _positions(failed)
        ]
        stages: dict[str, tuple[Any, Callable[[], Panels]]] = {
            "intervals": (fits.names and method, lambda: _intervals(fits, study.level, method)),
            "forecast": (study.horizon, lambda: _forecasts(fits, study.horizon)),
            "criteria": (study.criteria, lambda: own_criteria(fits, study.criteria)),
            "properties": (study.properties, lambda: _properties(fits, study.properties)),
        }
        for stage, (wanted, compute) in stages.items():
            if not wanted or failed.all():
                continue
            try:
                found = compute()
            except Exception as error:
                if len(rows) > 1 and not isinstance(error, UnsupportedError):
                    return None
                reasons = dict.fromkeys(range(len(rows)), describe_error(error))
            else:
                panels |= found
                reasons = _undefined(found, fits, stage)
            failures += [
                Failure(first + row, stage, name, reason)
                for row, reason in reasons.items()
                if not failed[row]
            ]
        return Outcome({(quantity, name): panel for quantity, panel in panels.items()}, failures)

    def _test(self, name: str, test: Any) -> Outcome:
        rng, size = self.generator("test"), self.block.size
        if isinstance(test, PValueTest):
            p_values = partial(_p_values, _with_stream(test.p_value, rng))
            return self._apply(p_values, "draw p_value", "test", name)
        seeder = Seeder(test, streams=True)
        draws = (_seeded(seeder, rng) if seeder.open else test).draw(self.counts.copy(), rng)
        if not (
            isinstance(draws, Mapping)
            and draws
            and all(np.shape(values)[:1] == (size,) for values in draws.values())
        ):
            raise ValueError(
                f"draw() of the test {name!r} must return a dict of arrays, each with a row for "
                "each series."
            )
        panels = {(f"draw {key}", name): _numbered(values) for key, values in draws.items()}
        undefined = np.isnan(np.hstack([panel.values for panel in panels.values()])).any(axis=1)
        reason = "The statistic is undefined: the series is constant, or a fit failed."
        first = self.block.first
        return Outcome(
            panels, [Failure(first + row, "test", name, reason) for row in _positions(undefined)]
        )

    def _apply(
        self, function: Callable[[Integers], Floats], quantity: str, stage: str, name: str
    ) -> Outcome:
        """A user's function of each series in turn."""
        singles = []
        for replication, series in enumerate(self.counts, self.block.first):
            try:
                singles.append(Outcome({(quantity, name): _numbered([function(series.copy())])}))
            except Exception as error:
                singles.append(
                    Outcome({}, [Failure(replication, stage, name, describe_error(error))])
                )
        return join_outcomes(singles, [1] * self.block.size)


def _positions(flags: ArrayLike) -> list[int]:
    return np.flatnonzero(flags).tolist()


def _numbered(rows: Any) -> Panel:
    """Columns labelled from 1, as steps and lags are."""
    values = np.array(rows, dtype=float).reshape(len(rows), -1)
    return Panel(list(range(1, values.shape[1] + 1)), values)


def _seeded(seeder: Seeder, rng: np.random.Generator) -> Any:
    return seeder.copy(lambda: int(rng.integers(2**32)))


def _with_stream(function: Callable[..., Any], rng: np.random.Generator) -> Callable[..., Any]:
    """A function whose `random_state` was left at None draws from the study's stream."""
    with suppress(KeyError, ValueError):  # no such argument, or no signature
        if inspect.signature(function).parameters["random_state"].default is None:
            return partial(function, random_state=rng)
    return function


def _seeded_method(method: Any, estimator: Any, rng: np.random.Generator, fits: BatchFit) -> Any:
    """Bootstraps draw from the study's stream, which moves on from one series to the next."""
    if method == "auto" and fits.se_method == "bootstrap":
        method = "bootstrap"
    takes_objects = isinstance(estimator, CountEstimator) or wraps_estimators(estimator)
    if method == "bootstrap" and takes_objects:
        method = Bootstrap()
    if isinstance(method, Bootstrap):
        return replace(method, random_state=rng)
    return method


def _true_values(truths: Sequence[Process], estimator: Any, fits: BatchFit) -> Panel:
    models = fits.models
    if isinstance(estimator, CountEstimator) and len(set(truths)) == 1:
        values = true_parameters(truths[0], models[0])
        return Panel(list(values), np.tile(list(values.values()), (len(truths), 1)))
    transformed = transforms_rows(estimator)
    rows = [true_parameters(*pair, transformed) for pair in zip(truths, models, strict=True)]
    names = list(dict.fromkeys(name for row in rows for name in row))
    return Panel(names, np.array([[row.get(name, np.nan) for name in names] for row in rows]))


def _intervals(fits: BatchFit, level: float, method: Any) -> Panels:
    lower, upper = fits.conf_int(level, method)
    return {"lower": Panel(list(fits.names), lower), "upper": Panel(list(fits.names), upper)}


def _forecasts(fits: BatchFit, horizon: int) -> Panels:
    return {"forecast": _numbered(fits.forecast_mean(horizon))}


def _properties(fits: BatchFit, n_lags: int) -> Panels:
    values = properties_from_moments(*fits.moments(n_lags))
    return {"property": Panel(property_names(n_lags), values)}


def _undefined(panels: Panels, fits: BatchFit, stage: str) -> dict[int, str]:
    """The rows in which a stage gave no usable number, with what they lack."""
    labels, values = next(iter(panels.values()))
    lacking = ~np.isfinite(values)
    if stage == "intervals":  # they may be unbounded, and only estimated parameters have one
        lacking = np.isnan(values) & ~np.isnan(fits.params)
    listed = np.array([f"step {label}" if stage == "forecast" else label for label in labels])
    return {
        row: f"Undefined for {', '.join(listed[lacking[row]])}."
        for row in _positions(lacking.any(axis=1))
    }


def _one_number(statistic: Callable[[Integers], Any], series: Integers) -> Floats:
    value = np.ravel(statistic(series)).astype(float)
    if value.shape != (1,) or not np.isfinite(value[0]):
        raise ValueError(f"A statistic must be one finite number, got {value}.")
    return value


def _p_values(test: Callable[[Integers], Any], series: Integers) -> Floats:
    result = test(series)
    values = np.ravel(getattr(result, "p_value", getattr(result, "pvalue", result)))
    if values.dtype.kind not in "fiu" or not values.size or not (abs(values - 0.5) <= 0.5).all():
        raise ValueError(f"A test must return p-values between 0 and 1, got {values}.")
    return values
