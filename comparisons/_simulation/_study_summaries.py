"""From the replications of one process at one length to the rows of a study's tables."""

import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._common import measures
from ..._common.arrays import Floats
from ..._common.wrappers import model_of
from ...models import InferenceWarning
from ._designs import RandomProcess
from ._replication_blocks import Block, Outcome, Panel, block_generator
from ._study import Study

Rows = Iterator[tuple[str, dict[str, Any]]]  # a table's name, and scalars or columns to add to it
_FAILURE_COLUMNS = ["process", "n_obs", "replication", "stage", "name", "message"]
_LABELS = ("process", "estimator", "parameter", "property", "test", "statistic")


def tabulate(study: Study, seed: int, cells: Iterator[tuple[Block, Outcome]]) -> dict[str, Any]:
    """Every table of a study, by the name it has on the result."""
    names = list(study.processes)
    rows: dict[str, list[dict[str, Any]]] = {name: [] for name in _empty_tables()}
    for cell, outcome in cells:
        keys = {"process": names[cell.process], "n_obs": cell.n_obs}
        for table, row in _Cell(study, seed, cell, outcome).rows():
            rows.setdefault(table, []).append(keys | row)
    return _empty_tables() | {name: _frame(parts) for name, parts in rows.items() if parts}


def _empty_tables() -> dict[str, pd.DataFrame]:
    """The tables that every result has, as they are when there is nothing to put in them."""
    keys, nothing = ["process", "n_obs"], np.empty(0)
    summary = [*measures.accuracy(nothing, nothing), "n_used", "n_failed"]
    estimates = ["replication", "estimator", "parameter", "estimate", "true"]
    return {
        "table": pd.DataFrame(columns=[*keys, "estimator", "parameter", *summary]),
        "estimates": pd.DataFrame(columns=[*keys, *estimates]),
        "failures": pd.DataFrame(columns=_FAILURE_COLUMNS),
    }


def _frame(parts: list[dict[str, Any]]) -> pd.DataFrame:
    if not isinstance(parts[0].get("replication"), np.ndarray):
        return pd.DataFrame(parts)
    sizes = [len(part["replication"]) for part in parts]
    columns: dict[str, Any] = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        pieces = [part.get(name, np.nan) for part in parts]
        if name in _LABELS:
            codes, labels = pd.factorize(np.array(pieces, dtype=object))
            columns[name] = pd.Categorical.from_codes(codes, pd.Index(list(labels))).repeat(sizes)
        else:
            columns[name] = np.concatenate(list(map(np.broadcast_to, pieces, sizes)))
    return pd.DataFrame(columns, copy=False)


class _Cell:
    def __init__(self, study: Study, seed: int, cell: Block, outcome: Outcome) -> None:
        self.study, self.seed, self.cell, self.outcome = study, seed, cell, outcome
        self.each = {"replication": np.arange(cell.size)}
        self.missing = np.full(cell.size, np.nan)

    def rows(self) -> Rows:
        for name in self.study.estimators:
            yield from self._parameters(name)
            if self.study.horizon:
                yield from self._forecasts(name)
            if self.study.properties:
                yield from self._properties(name)
        if self.study.criteria:
            yield from self._selection()
        for name, test in self.study.tests.items():
            yield from self._rejections(name, test)
        for name in self.study.statistics:
            yield from self._statistic(name)
        for failure in self.outcome.failures:
            yield "failures", failure._asdict()

    def _labels(self, quantity: str, name: str) -> list[Any]:
        return list(self.outcome.panels.get((quantity, name), Panel([], self.missing)).labels)

    def _column(self, quantity: str, name: str, label: Any) -> Floats:
        panel = self.outcome.panels.get((quantity, name))
        if panel is None or label not in panel.labels:
            return self.missing
        return panel.values[:, panel.labels.index(label)]

    def _tally(self, values: Floats) -> dict[str, int]:
        n_used = int(np.isfinite(values).sum())
        return {"n_used": n_used, "n_failed": self.cell.size - n_used}

    def _parameters(self, name: str) -> Rows:
        failed, converged, at_boundary = (
            self._column("status", name, flag) == 1
            for flag in ("failed", "converged", "at_boundary")
        )
        counts = {
            "n_failed": int(failed.sum()),
            "n_unconverged": int((~failed & ~converged).sum()),
            "n_boundary": int((~failed & at_boundary).sum()),
        }
        # A nonparametric law gives no probability to counts above the largest in its series.
        model = model_of(self.study.estimators[name])
        grows = getattr(model, "grows_with_counts", False)
        # An estimator that never succeeded may have named no parameter, and must still show.
        for parameter in self._labels("estimate", name) or (["(none)"] if failed.any() else []):
            keys = {"estimator": name, "parameter": parameter}
            estimate, true, lower, upper = (
                self._column(quantity, name, parameter)
                for quantity in ("estimate", "true", "lower", "upper")
            )
            if grows:
                absent = np.isnan(estimate) & ~failed
                estimate, lower, upper = (
                    np.where(absent, 0.0, v) for v in (estimate, lower, upper)
                )
            summary = keys | measures.accuracy(estimate, true)
            values = {"estimate": estimate, "true": true}
            values |= {"converged": converged & ~failed, "at_boundary": at_boundary & ~failed}
            if self.study.intervals:
                formed = ~np.isnan(lower) & ~np.isnan(upper)
                covered = (lower <= true) & (true <= upper)
                judged = np.where(formed & ~np.isnan(true), covered, np.nan)
                summary |= measures.share("coverage", judged)
                summary |= measures.average("width", upper - lower)
                summary["n_intervals"] = int(formed.sum())
                values |= {"lower": lower, "upper": upper}
            summary |= self._tally(estimate) | counts | measures.median_accuracy(estimate - true)
            summary["boundary_dominates"] = measures.boundary_dominates(estimate, true, at_boundary)
            yield "table", summary
            yield "estimates", self.each | keys | values

    def _forecasts(self, name: str) -> Rows:
        errors = []
        for step in range(1, self.study.horizon + 1):
            keys = {"estimator": name, "step": step}
            actual, mean = self._column("held_out", "", step), self._column("forecast", name, step)
            errors.append(mean - actual)
            yield "forecasts", self.each | keys | {"actual": actual, "mean": mean}
            yield "forecast_accuracy_by_step", keys | self._forecast_accuracy(errors[-1][None])
        yield "forecast_accuracy", {"estimator": name} | self._forecast_accuracy(np.array(errors))

    def _forecast_accuracy(self, errors: Floats) -> dict[str, Any]:
        # The steps of one replication are correlated, so it is replications that are averaged.
        squares = (errors**2).mean(axis=0)
        return (
            measures.average("bias", errors.mean(axis=0))
            | measures.squared_error(squares)
            | measures.average("mae", np.abs(errors).mean(axis=0))
            | self._tally(squares)
        )

    def _properties(self, name: str) -> Rows:
        for label in self._labels("true_property", ""):
            keys = {"estimator": name, "property": label}
            fitted = self._column("property", name, label)
            true = self._column("true_property", "", label)
            summary = measures.accuracy(fitted, true) | self._tally(fitted)
            yield "properties", keys | summary | measures.median_accuracy(fitted - true)
            yield "property_values", self.each | keys | {"estimate": fitted, "true": true}

    def _selection(self) -> Rows:
        names = list(self.study.estimators)
        rivals = self.study.comparable_likelihoods()
        for name in names:
            values = {label: self._column("criteria", name, label) for label in self.study.criteria}
            yield "criteria", self.each | {"estimator": name} | values
        for criterion in self.study.criteria:
            scores = {name: self._column("criteria", name, criterion) for name in names}
            wins = dict(zip(rivals, _wins(np.array([scores[n] for n in rivals])), strict=True))
            for name in names:
                row = {"criterion": criterion, "estimator": name}
                row |= measures.share("frequency", wins.get(name, self.missing))
                row |= measures.average("mean", scores[name]) | self._tally(scores[name])
                yield "selection", row

    def _rejections(self, name: str, test: Any) -> Rows:
        draws = {
            quantity.removeprefix("draw "): panel.values
            for (quantity, owner), panel in self.outcome.panels.items()
            if owner == name and quantity.startswith("draw ")
        }
        decisions, pooled_errors = self.missing[:, None], np.zeros(1)
        if draws:
            reject = partial(_decide, name, test)
            decisions = reject(draws)
            rng = block_generator(self.seed, self.cell, "pooling")
            pooled_errors = measures.pooled_rate_errors(reject, draws, decisions, rng)
        process = list(self.study.processes.values())[self.cell.process]
        if pooled_errors.any() and isinstance(process, RandomProcess):
            warnings.warn(
                f"The test {name!r} pools critical values over replications, which suits a "
                "RandomProcess only if the statistic's null law is the same for all its draws.",
                InferenceWarning,
                stacklevel=5,
            )
        for column, rejected in enumerate(decisions.T):
            keys = {"test": name, "lag": column + 1}
            rate = measures.share("rate", rejected)
            if pooled_errors[column] > rate["rate_mcse"]:
                rate["rate_mcse"] = float(pooled_errors[column])
            drawn = {
                key: values[:, column]
                for key, values in draws.items()
                if values.shape == decisions.shape and key not in (*_LABELS, "n_obs", *keys)
            }
            yield "rejections", keys | rate | self._tally(rejected)
            yield "decisions", self.each | keys | drawn | {"reject": rejected}

    def _statistic(self, name: str) -> Rows:
        values = self._column("statistic", name, 1)
        summary = measures.average("mean", values) | measures.spread(values) | self._tally(values)
        yield "statistics", {"statistic": name} | summary
        yield "statistic_values", self.each | {"statistic": name, "value": values}


def _wins(scores: Floats) -> Floats:
    """Each candidate's share of the selection in each replication; ties are split evenly."""
    usable = np.isfinite(scores)
    best = np.where(usable, scores, np.inf).min(axis=0)
    # Estimators that reach one optimum differ by rounding, which should not pick the winner.
    winners = usable & np.isclose(scores, best, rtol=1e-12, atol=0)
    return np.where(usable.any(axis=0), winners / np.maximum(winners.sum(axis=0), 1), np.nan)


def _decide(name: str, test: Any, draws: Mapping[str, Floats]) -> Floats:
    decisions = np.asarray(test.reject(draws), dtype=float)
    n_reps = len(next(iter(draws.values())))
    if decisions.shape[:1] != (n_reps,) or ((decisions != 0) & (abs(decisions - 1) > 0)).any():
        raise ValueError(
            f"reject() of the test {name!r} must return 0, 1 or NaN, in a row for each replication."
        )
    return decisions.reshape(n_reps, -1)
