"""The choice of a model, a season and a trend, from the counts alone."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..._series import check_series, find_periods
from ...estimators import CML, CountEstimator, TimeFeatures
from ...models import IID, INAR, INGARCH, BinomialAR, Model, UnsupportedError
from ._common_criteria import common_criteria
from ._families import bounded_models

_THINNING = [INAR(p, law) for p in (1, 2) for law in ("poisson", "negbin")]
_REGRESSIONS = [
    *(IID(), IID("negbin")),
    *(INGARCH(1, 0), INGARCH(1, 0, "negbin"), INGARCH(2, 0, "negbin")),
    *(INGARCH(1, 1), INGARCH(1, 1, "negbin")),
    *(INGARCH(1, 0, "negbin", "log"), INGARCH(2, 0, "negbin", "log")),
    *(INGARCH(1, 1, link="log"), INGARCH(1, 1, "negbin", "log")),
]
# Quick to fit with any terms, so the terms are chosen under it.
_SCOUT = INGARCH(1, 0, "negbin", "log")
_FURTHER_LAWS = ("zip", "negbin1", "com_poisson")
_LARGEST_THINNED = 300  # beyond it thinning is slow to forecast, and seldom wins
_MOST_COUNTS = 2000
_MOST_SERIES = 8

_Window = tuple[pd.DataFrame | None, pd.Series]


@dataclass(frozen=True)
class ModelChoice:
    """What `choose_model` returns.

    Attributes
    ----------
    model : Model
        The one to use.
    time_features : TimeFeatures or None
        Unfitted. It makes the covariates of the chosen season and trend, if there are any.
    best_model : Model
        The first in rank. It differs from `model` if some estimator cannot fit it.
    n_series, n_obs : int
        The series that the choice rests on, and the counts in the first of them.
    """

    model: Model
    time_features: TimeFeatures | None
    best_model: Model
    n_series: int
    n_obs: int


class _Terms(NamedTuple):
    trend: int = 0
    period: float | None = None
    harmonics: int = 1

    def features(self) -> TimeFeatures | None:
        return None if self == _Terms() else TimeFeatures(*self)


def choose_model(
    y: Any,
    X: pd.DataFrame | None = None,
    *,
    exposure: str | None = None,
    trials: int | str | None = None,
    find_terms: bool = True,
    estimators_for: Callable[[Model], Iterable[Any]] | None = None,
) -> ModelChoice:
    """Choose among the usual INAR and INGARCH models, with a season and a trend if they help.

    This is what ``--model auto`` does. Candidates are fitted by CML and ranked by ``bic_common``,
    as in `AutoSelect`, on the latest 2,000 counts. Since the model is meant for inference, 6 is
    added for independent counts, and 10 for an estimate on a boundary. For counts up to 300 without
    gaps, the best INGARCH model is also tried with three further laws, to which 6 is added.

    Parameters
    ----------
    y : array, Series or DataFrame
        The counts. The columns of a frame are series that share one model; eight are looked at.
    X : DataFrame, optional
        Covariates, with the index of `y`. For many series, its columns may be pairs of a series and
        a covariate.
    exposure : str, optional
        The column of `X` that scales the mean.
    trials : int or str, optional
        The largest possible count, or its column. The candidates are then bounded models.
    find_terms : bool
        Whether to try a season and a trend.
    estimators_for : callable, optional
        From a model to the estimators that must all be able to fit it.

    Returns
    -------
    ModelChoice

    Examples
    --------
    >>> from countfit.datasets import load_strikes
    >>> choose_model(load_strikes()).model.label
    'NB INGARCH(1,1)'
    """
    frame = pd.DataFrame(y)
    plain = _windows(frame, X)

    def with_terms(terms: _Terms) -> list[_Window]:
        if (features := terms.features()) is None:
            return plain
        table = features.fit(frame.index).transform(frame.index)
        added = [(own, table.loc[y.index], y) for own, y in plain]
        return [(new if own is None else pd.concat([own, new], axis=1), y) for own, new, y in added]

    def exposed(model: Any) -> Model:
        copy: Any = clone(model)
        return copy.set_params(exposure=exposure) if exposure else copy

    scout = _SCOUT if trials is None else INGARCH(1, 0, "beta_binomial", trials=trials)

    with warnings.catch_warnings(action="ignore"):  # the chosen model warns when it is fitted
        choices = [_Terms()]
        if find_terms:
            # A longer memory than the scout's may explain what looked like a trend or a season.
            scouted = {
                t: _fits(exposed(scout), with_terms(t)) for t in _possible_terms(plain[0][1])
            }
            best = next(iter(_ranked(scouted, lambda fit: 0.0)), _Terms())
            choices += [best._replace(trend=0), best]
        windows = {terms: with_terms(terms) for terms in choices}
        small = all(y.max() <= _LARGEST_THINNED for _, y in plain)
        usual = [*_THINNING * small, *_REGRESSIONS] if trials is None else bounded_models(trials)
        models = [exposed(m) for m in usual if small or not isinstance(m, BinomialAR)]
        fits = {(m, t): _fits(m, windows[t]) for t in windows for m in models}
        ranked = _ranked(fits, _handicap)
        recursions = [(m, t) for m, t in ranked if isinstance(m, INGARCH)]
        if recursions and small and trials is None and not any(y.hasnans for _, y in plain):
            model, terms = recursions[0]
            for law in _FURTHER_LAWS:
                variant = exposed(model).set_params(distribution=law)
                fits[variant, terms] = _fits(variant, windows[terms])
            ranked = _ranked(fits, _handicap)
        if not ranked:
            if trials is not None:  # a count above them, or a faulty column, has its own message
                CML(exposed(scout)).fit(*plain[0])
            raise ValueError(
                "No model could be fitted: the counts are too few, or vary too little."
            )
        able = (
            (model, terms)
            for model, terms in ranked
            if not estimators_for or _all_can_fit(estimators_for(model), windows[terms][0])
        )
        model, terms = next(able, ranked[0])
    return ModelChoice(model, terms.features(), ranked[0][0], len(plain), int(plain[0][1].count()))


def _windows(frame: pd.DataFrame, X: pd.DataFrame | None) -> list[_Window]:
    """The covariates and latest counts of a few evenly spaced series."""
    windows = []
    for name, y in frame.items():
        seen = np.flatnonzero(y.notna())
        rows = slice(max(seen[0], seen[-1] + 1 - _MOST_COUNTS), seen[-1] + 1) if len(seen) else None
        if rows and y.iloc[rows].nunique() > 1:
            own: Any = X[name] if X is not None and X.columns.nlevels > 1 else X
            windows.append((None if own is None else own.iloc[rows], y.iloc[rows]))
    if not windows:
        raise ValueError("There are no counts that vary to choose a model by.")
    spread = np.unique(np.linspace(0, len(windows) - 1, _MOST_SERIES).round().astype(int))
    return [windows[i] for i in spread]


def _possible_terms(y: pd.Series) -> list[_Terms]:
    periods = [float(f"{period:g}") for period in find_periods(check_series(y))[0]]
    seasons = [(None, 1), *((p, k) for p in periods for k in (1, 2, 3) if 2 * k <= p)]
    return [_Terms(trend, *season) for season in seasons for trend in (0, 1)]


def _fits(model: Model, windows: list[_Window]) -> list[Any]:
    """A fit to each series; None where it fails."""
    fits = []
    for X, y in windows:
        try:
            fit = CML(model).fit(X, y)
            fits.append(fit if fit.converged_ else None)
        except ValueError:
            fits.append(None)
    return fits


def _handicap(fit: Any) -> float:
    """What is added to the BIC of a fit that is a poor ground for inference."""
    independent = all(each.role != "dependence" for each in fit.process_.parameters)
    # An IID fit is penalised because missing dependence costs more than modelling it needlessly.
    # On a boundary, either a simpler model does as well or the process is not stationary.
    # The further laws are slower to fit, so they need strong evidence.
    further = getattr(fit.model_, "distribution", None) in _FURTHER_LAWS
    return 6.0 * (independent + further) + 10.0 * bool(fit.at_boundary_)


def _ranked(candidates: Mapping[Any, list[Any]], handicap: Callable[[Any], float]) -> list[Any]:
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


def _all_can_fit(estimators: Iterable[Any], window: _Window) -> bool:
    for estimator in estimators:
        try:
            if isinstance(estimator, CountEstimator):
                copy: Any = clone(estimator)
                copy.fit(*window)
        except UnsupportedError:
            return False
        except ValueError:
            continue  # a fault of these counts, which fitting will report
    return True
