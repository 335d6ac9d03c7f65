"""``--model auto`` where a command needs one model: the choice, and how to repeat it."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._common.seasons import find_periods
from .._common.series import check_series
from .._common.text import counted, in_words
from ..comparisons import common_criteria
from ..estimators import CML, CountEstimator, TimeFeatures
from ..models import UnsupportedError
from ._data import Data, load
from ._messages import step
from ._options import Estimating
from ._specs import build_model_estimator, is_auto, model_for

_THINNING = ("inar:1", "inar:1:negbin", "inar:2", "inar:2:negbin")
_REGRESSIONS = (
    *("iid", "iid:negbin"),
    *("inarch:1", "inarch:1:negbin", "inarch:2:negbin", "ingarch:1:1", "ingarch:1:1:negbin"),
    *("inarch:1:negbin:log", "inarch:2:negbin:log", "ingarch:1:1:log", "ingarch:1:1:negbin:log"),
)
_SCOUT = "inarch:1:negbin:log"  # quick to fit with any terms, so the terms are chosen under it
_LARGEST_THINNED = 300  # beyond it thinning is slow to forecast, and seldom wins
_MOST_COUNTS = 2000
_MOST_SERIES = 8

_Window = tuple[Any, pd.Series]


class _Terms(NamedTuple):
    period: float | None = None
    harmonics: int = 1
    trend: bool = False

    def added_to(self, data: Data) -> Data:
        if self == _Terms():
            return data
        features = TimeFeatures(int(self.trend), self.period, self.harmonics)
        return replace(data, time_features=features.fit(data.counts.index))

    @property
    def flags(self) -> list[str]:
        season = [f"--season {self.period:g}"] if self.period else []
        more = [f"--harmonics {self.harmonics}"] * (self.harmonics > 1)
        return season + more + ["--trend"] * self.trend

    @property
    def words(self) -> list[str]:
        return ([f"a season of {self.period:g}"] if self.period else []) + ["a trend"] * self.trend


@dataclass(frozen=True)
class Choice:
    """What ``--model auto`` stands for in this run: the options and data to go on with."""

    options: Any
    data: Data
    sentence: str = ""  # empty if the models were named
    facts: dict[str, Any] = field(default_factory=dict)

    @property
    def lines(self) -> list[str]:
        return [self.sentence] * bool(self.sentence)


def choose_model(
    options: Any,
    data: Data,
    build: Callable[[Any], list[Any]],
    rows: slice = slice(None),
) -> Choice:
    """The candidate of lowest BIC on these rows, among those that all the estimators can fit.

    `build` makes the command's estimators from options. Many series share one model.
    """
    if not any(map(is_auto, options.models or [])):
        return Choice(options, data)
    with (
        step("Choosing a model.", "Naming one with --model is quicker."),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")  # the chosen model's warnings come when it is fitted
        choices = [_Terms()]
        # Terms are covariates of every model in the run, so they are not forced on named ones.
        if data.time_features is None and all(map(is_auto, options.models)):
            # A longer memory than the scout's may explain what looked like a trend or a season.
            choices += _scouted_terms(options, data, rows)
        windows = {terms: _windows(terms.added_to(data), rows) for terms in choices}
        plain = windows[_Terms()]
        specs = [*_THINNING * all(y.max() <= _LARGEST_THINNED for _, y in plain), *_REGRESSIONS]
        fits = {(s, t): _fits(s, options, windows[t]) for t in windows for s in specs}
        ranked = _ranked(fits, _handicap)
        if not ranked:
            raise ValueError(
                "--model auto could fit no model: the counts are too few, or vary too little. "
                "'countfit forecast --model auto' forecasts any series."
            )
        able = (
            (spec, terms)
            for spec, terms in ranked
            if _all_can_fit(build(replace(options, models=[spec])), windows[terms])
        )
        spec, terms = next(able, ranked[0])

    label, flags = model_for(spec, options).label, " ".join([f"--model {spec}", *terms.flags])
    seen = counted(plain[0][1].count(), "count")
    seen = f"{len(plain)} of the series" if data.is_wide else f"the {seen}"
    scope = seen if rows == slice(None) else f"{seen}{',' * data.is_wide} before the first forecast"
    sentence = (
        f"--model auto chose {label}{' with ' * bool(terms.words)}{in_words(terms.words or [''])} "
        f"({flags}), by BIC on {scope}."
    )
    if spec != ranked[0][0]:
        best = model_for(ranked[0][0], options).label
        sentence += f" {best} ranks higher, but not every estimator can fit it."
    models = [spec if is_auto(each) else each for each in options.models]
    facts = {"choice": {"model": label, "spec": spec, "flags": flags, "text": sentence}}
    return Choice(replace(options, models=models), terms.added_to(data), sentence, facts)


def choose_estimator(options: Any, purpose: str) -> tuple[Any, Choice]:
    """The one estimator of `fit` or `diagnose`, with the data. Faults of the flags come first."""

    def build(options: Any) -> list[Any]:
        return [build_model_estimator(options, options.seed, purpose)]

    build(options)
    choice = choose_model(options, load(options), build)
    return build(choice.options)[0], choice


def _scouted_terms(options: Estimating, data: Data, rows: slice) -> list[_Terms]:
    """The season and trend of lowest BIC under the scout, and the same without the trend."""
    y = _windows(data, rows)[0][1]
    periods = [float(f"{period:g}") for period in find_periods(check_series(y))[0]]
    seasons = [_Terms(), *(_Terms(p, k) for p in periods for k in (1, 2, 3) if 2 * k <= p)]
    fits = {}
    for terms in (season._replace(trend=trend) for season in seasons for trend in (False, True)):
        fits[terms] = _fits(_SCOUT, options, _windows(terms.added_to(data), rows))
    best = next(iter(_ranked(fits, lambda fit: 0.0)), _Terms())
    return [best._replace(trend=False), best]


def _windows(data: Data, rows: slice) -> list[_Window]:
    """The covariates and counts that the choice may see, of a few evenly spaced series."""
    windows, (start, stop, _) = [], rows.indices(data.n_past)
    for each in data.columns():
        end = min(stop, each.n_past)
        first = max(start, each.n_absent, end - _MOST_COUNTS)
        if (y := each.counts.iloc[first:end]).nunique() > 1:
            windows.append((each, first, end, y))
    if not windows:
        raise ValueError(
            "--model auto has no counts that vary to choose a model by. "
            "'countfit forecast --model auto' forecasts any series."
        )
    spread = np.unique(np.linspace(0, len(windows) - 1, _MOST_SERIES).round().astype(int))
    return [(each.rows(first, end), y) for each, first, end, y in (windows[i] for i in spread)]


def _fits(spec: str, options: Estimating, windows: list[_Window]) -> list[Any]:
    """A fit to each series; None where it fails."""
    fits = []
    for X, y in windows:
        try:
            fit = CML(model_for(spec, options)).fit(X, y)
            fits.append(fit if fit.converged_ else None)
        except ValueError:
            fits.append(None)
    return fits


def _handicap(fit: Any) -> float:
    """What is added to the BIC of a fit that is a poor ground for inference."""
    independent = all(each.role != "dependence" for each in fit.process_.parameters)
    # An IID fit is penalised because missing dependence costs more than modelling it needlessly.
    # On a boundary, either a simpler model does as well or the process is not stationary.
    return 6.0 * independent + 10.0 * bool(fit.at_boundary_)


def _ranked(candidates: dict[Any, list[Any]], handicap: Callable[[Any], float]) -> list[Any]:
    """The candidates that fit the most series, in order of their summed BIC."""
    keys, scores = list(candidates), []
    for fits in zip(*candidates.values(), strict=True):
        found = {str(i): fit for i, fit in enumerate(fits) if fit is not None}
        with suppress(ValueError):  # no fit, or gaps leave no count that all of them explain
            criterion = common_criteria(found)["bic_common"] + list(map(handicap, found.values()))
            scores.append(criterion.rename(index=int).dropna())
    if not scores:
        return []
    table = pd.concat(scores, axis=1).sort_index()
    complete = table.loc[table.count(axis=1) == table.count(axis=1).max()].dropna(axis=1)
    return [keys[i] for i in complete.sum(axis=1).sort_values(kind="stable").index]


def _all_can_fit(estimators: list[Any], windows: list[_Window]) -> bool:
    for estimator in estimators:
        try:
            if isinstance(estimator, CountEstimator):
                copy: Any = clone(estimator)
                copy.fit(*windows[0])
        except UnsupportedError:
            return False
        except ValueError:
            continue  # a fault of these counts, which the command reports
    return True
