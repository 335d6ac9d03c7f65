"""Automatic choice among candidate estimators, orders and laws."""

import warnings
from collections.abc import Iterable
from functools import partial
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from ..._common.checks import check_choice
from ..._common.columns import COMMON_CRITERIA, LOSSES, explain_other_counts, unequal_counts_caution
from ..._common.naming import named_estimators, number_repeats
from ..._common.seeding import Seed, as_seed
from ..._series import warn_if_doubtful
from ...estimators import CML
from ...models import INAR, CountfitWarning, InferenceWarning, UnsupportedError
from .._adapter import extend_history, final_step, fresh_copy, takes_covariates, transforms_rows
from .._forecasting._compare import run_comparison, run_jobs
from .._forecasting._comparison import Comparison
from .._forecasting._evaluation import WHOLE_SERIES, Outcome
from .._forecasting._fold_data import Sample
from .._gathering import gathered_warnings, warning_class

_CRITERIA = ("bic_common", "aic_common", "bic_adj", "aic_adj")
_CLOSE = 2.0


def candidate_grid(base: Any = None, **choices: Iterable[Any]) -> dict[str, Any]:
    """An estimator for every combination of a model's settings, named by its model.

    Parameters
    ----------
    base : estimator or model, or a list of them, optional
        What to vary. A model is fitted by `CML`; the default is INAR. In a list, such as that of
        `model_families`, each varies in the settings that it has.
    **choices : list
        The values of each setting of the model, such as ``p``, ``q`` and ``innovation``.

    Returns
    -------
    dict
        Unfitted estimators by name, ready for `AutoSelect` or `compare`.

    Examples
    --------
    >>> list(candidate_grid(p=[1, 2], innovation=["poisson", "negbin"]))
    ['Poisson INAR(1)', 'NB INAR(1)', 'Poisson INAR(2)', 'NB INAR(2)']
    """
    for name, values in choices.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"{name} must be a list of values, such as [{values!r}].")
    parts = [_model_within(each) for each in (base if isinstance(base, list | tuple) else [base])]
    known = {name for _, _, model in parts for name in model.get_params()}
    listed, labels, estimators = {name: list(values) for name, values in choices.items()}, [], []
    for estimator, key, model in parts:
        # A setting that no model has is passed on, for scikit-learn to refuse by name.
        own = [name for name in listed if name in model.get_params() or name not in known]
        for values in product(*(listed[name] for name in own)):
            variant: Any = fresh_copy(model).set_params(**dict(zip(own, values, strict=True)))
            labels.append(variant.label)
            estimators.append(fresh_copy(estimator).set_params(**{key: variant}))
    return dict(zip(number_repeats(labels), estimators, strict=True))


def _model_within(base: Any) -> tuple[Any, str, Any]:
    """An estimator, the name of its setting that holds the model, and that model."""
    estimator = base if hasattr(base, "fit") else CML(base)
    # An estimator such as BiasCorrected leaves the model to the one that it wraps.
    settings = estimator.get_params() if hasattr(estimator, "get_params") else {}
    key = min((key for key in settings if key.endswith("__model")), key=len, default="model")
    key = "model" if "model" in settings else key
    return estimator, key, settings.get(key) or getattr(estimator, "model", None) or INAR()


class AutoSelect(RegressorMixin, BaseEstimator):
    """Fit candidates, keep the best, and from then on act as that estimator.

    Inside `compare` the choice is made anew from each fold's training counts, so the scores
    include the cost of choosing. Standard errors are the winner's own, and ignore the choice.

    Parameters
    ----------
    candidates : dict or list of estimators, optional
        See `candidate_grid`. By default, Poisson and negative binomial INAR(1) to INAR(3).
    criterion : str, default="bic_common"
        "bic_common" or "aic_common", taken on the counts that every candidate explains (see
        `common_criteria`); or a forecast loss such as "rps", cross-validated by `cv`. "aic_adj" and
        "bic_adj" repeat Weiß et al. (2019), and warn if the candidates explain different counts.
    cv : splitter, optional
        As for `compare`. Only for a forecast loss.
    n_jobs : int, optional
        The number of joblib workers that fit the candidates. It changes no result.
    random_state : int or Generator, optional
        Seeds each candidate whose own ``random_state`` is None.

    Attributes
    ----------
    best_name_ : str
    best_estimator_ : estimator
        The winner, fitted to the whole series. Its attributes and methods are reached directly.
    table_ : DataFrame
        The candidates from best to worst: the criterion, its excess ``delta`` over the best,
        whether that is ``close``, and any ``error`` and ``warning``. Close is within two units
        of a criterion, or within two Diebold-Mariano standard errors of a forecast loss.
        With a criterion, the other criteria and ``n_common`` follow.

    Examples
    --------
    >>> from countfit.datasets import load_strikes
    >>> auto = AutoSelect(candidate_grid(innovation=["poisson", "negbin"])).fit(load_strikes())
    >>> auto.best_name_
    'NB INAR(1)'
    """

    def __init__(
        self,
        candidates: Any = None,
        criterion: str = "bic_common",
        cv: Any = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.candidates = candidates
        self.criterion = criterion
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Choose from a series, as ``fit(y)``, or with covariates, as ``fit(X, y)``.

        Parameters
        ----------
        X : array-like of shape (n_obs, n_covariates), optional
            The covariates; or the counts, if `y` is left out.
        y : array-like of shape (n_obs,), optional
            The counts, with NaN in any gaps.

        Returns
        -------
        self
            With the winner as ``best_estimator_``.
        """
        criterion = check_choice(self.criterion, "criterion", (*_CRITERIA, *LOSSES))
        if criterion in _CRITERIA and self.cv is not None:
            raise ValueError(f"{criterion} takes no cv; choose a forecast loss such as 'rps'.")
        candidates = self.candidates
        if candidates is None:
            candidates = candidate_grid(p=[1, 2, 3], innovation=["poisson", "negbin"])
        named, seed = named_estimators(candidates), as_seed(self.random_state)
        sample = Sample.of(X) if y is None else Sample.of(y, X)
        warn_if_doubtful([(sample.name, sample.values)], stacklevel=2)

        if criterion in _CRITERIA:
            found = run_jobs(named, {"": sample}, [], self.n_jobs, 0.95, seed)
            outcomes = {name: found["", name] for name in named}
            facts = _criteria(outcomes)
            values, result = facts[criterion], None
            if criterion not in COMMON_CRITERIA and explain_other_counts(facts):
                warnings.warn(unequal_counts_caution(criterion), InferenceWarning, stacklevel=2)
            others = facts[[*_CRITERIA, "n_common"]].drop(columns=criterion)
        else:
            result = run_comparison(named, {"": sample}, self.cv, self.n_jobs, 1, 0.95, seed)
            outcomes = {name: _outcome(result, name) for name in named}
            values = result.table[criterion].where(result.table.index.isin(list(result.fits)))
            others = pd.DataFrame()

        self.table_ = _rank(values, criterion, outcomes, result).join(others)
        self.best_name_ = str(self.table_.index[0])
        self.best_estimator_ = outcomes[self.best_name_].fit
        _report(self.table_, outcomes)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return "best_estimator_" in vars(self)

    def __sklearn_tags__(self) -> Any:
        return get_tags(CML())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "best_estimator_" not in vars(self):
            raise AttributeError(f"AutoSelect has no attribute {name!r}, at least until fitted.")
        found = getattr(final_step(self.best_estimator_)[0], name)
        forecasts = name.startswith(("predict_", "forecast_total", "sample_paths"))
        return partial(self._ask, name) if forecasts else found

    def _ask(self, method: str, X: Any = 1, *args: Any, **options: Any) -> Any:
        check_is_fitted(self)
        winner, future = self.best_estimator_, X
        is_horizon = future is not None and np.ndim(future) == 0
        if is_horizon and transforms_rows(winner):
            raise ValueError(f"{self.best_name_} is a pipeline: pass the rows to forecast, as X.")
        final, rows = final_step(winner, None if is_horizon else future)
        if rows is not None:
            future = rows if takes_covariates(final) else len(rows)
        return getattr(final, method)(future, *args, **options)

    def predict(self, X: Any = 1, **options: Any) -> Any:
        """The winner's conditional means, for a number of steps or for rows of covariates.

        Parameters
        ----------
        X : int, array-like or index, default=1
            A number of steps, a row of covariates for each step, or the times to forecast.
        **options : dict
            Passed to the winner's method of this name.

        Returns
        -------
        Series or ndarray of shape (n_steps,)
            The mean of each step.
        """
        return self._ask("predict", X, **options)

    def forecast(self, X: Any = 1, **options: Any) -> Any:
        """The winner's forecast distributions.

        Parameters
        ----------
        X : int, array-like or index, default=1
            A number of steps, a row of covariates for each step, or the times to forecast.
        **options : dict
            Passed to the winner's method of this name.

        Returns
        -------
        Forecast
            A distribution for each step.
        """
        return self._ask("forecast", X, **options)

    def predict_pmf(self, X: Any = 1, *args: Any, **options: Any) -> Any:
        """The winner's forecast probabilities.

        Parameters
        ----------
        X : int, array-like or index, default=1
            A number of steps, a row of covariates for each step, or the times to forecast.
        *args : tuple
            Passed to the winner's method of this name.
        **options : dict
            Passed to the winner's method of this name.

        Returns
        -------
        DataFrame or ndarray of shape (n_steps, n_counts)
            For each step, the probability of each count from 0.
        """
        return self._ask("predict_pmf", X, *args, **options)

    def predict_interval(self, X: Any = 1, *args: Any, **options: Any) -> Any:
        """The winner's forecast intervals.

        Parameters
        ----------
        X : int, array-like or index, default=1
            A number of steps, a row of covariates for each step, or the times to forecast.
        *args : tuple
            Passed to the winner's method of this name.
        **options : dict
            Passed to the winner's method of this name.

        Returns
        -------
        DataFrame of shape (n_steps, 2)
            The lower and upper end for each step.
        """
        return self._ask("predict_interval", X, *args, **options)

    def predict_quantile(self, X: Any = 1, *args: Any, **options: Any) -> Any:
        """The winner's forecast quantiles.

        Parameters
        ----------
        X : int, array-like or index, default=1
            A number of steps, a row of covariates for each step, or the times to forecast.
        *args : tuple
            Passed to the winner's method of this name.
        **options : dict
            Passed to the winner's method of this name.

        Returns
        -------
        DataFrame, Series or ndarray
            The quantiles, with a row for each step.
        """
        return self._ask("predict_quantile", X, *args, **options)

    def update(self, y_new: Any, X: Any = None) -> Self:
        """Extend the history, keeping the choice and its parameters.

        Parameters
        ----------
        y_new : array-like of shape (n_new,)
            The counts that follow the history.
        X : array-like of shape (n_new, n_covariates), optional
            Their covariates, if the fit has any.

        Returns
        -------
        self
            Its forecasts start after the new counts.
        """
        check_is_fitted(self)
        extend_history(self.best_estimator_, y_new, X)
        return self

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The winner's score on later counts; higher is better.

        Parameters
        ----------
        X : array-like
            The covariates of the later counts; or those counts, if `y` is left out.
        y : array-like of shape (n_steps,), optional
            The counts that follow the history.
        sample_weight : array-like of shape (n_steps,), optional
            A weight for each count.

        Returns
        -------
        float
            What the winner's ``score`` returns.
        """
        check_is_fitted(self)
        data = (X,) if y is None else (X, y)
        options = {} if sample_weight is None else {"sample_weight": sample_weight}
        return self.best_estimator_.score(*data, **options)


def _criteria(outcomes: dict[str, Outcome]) -> Any:
    """A row for each candidate, empty unless its likelihood is one of counts."""
    rows = [each.facts if each.facts.get("comparable") else {} for each in outcomes.values()]
    facts = pd.DataFrame(rows, pd.Index(list(outcomes)))
    return facts.reindex(columns=[*_CRITERIA, "n_used", "n_common", "comparable"])


def _outcome(result: Comparison, name: str) -> Outcome:
    """A candidate's fit, errors and warnings, taken back out of a comparison."""
    failures, heard = (
        events.loc[events["estimator"] == name].fillna({"fold": WHOLE_SERIES})
        for events in (result.failures, result.warnings)
    )
    return Outcome(
        errors=dict(zip(failures["fold"], failures["error"], strict=True)),
        warnings=list(zip(heard["fold"], heard["category"], heard["message"], strict=True)),
        fit=result.fits.get(name),
    )


def _rank(
    values: Any, criterion: str, outcomes: dict[str, Outcome], result: Comparison | None
) -> pd.DataFrame:
    values, errors = values.sort_values(kind="stable"), {}
    for name, outcome in outcomes.items():
        errors[name] = next(iter(outcome.errors.values()), "")
        if np.isnan(values[name]) and not errors[name]:
            errors[name] = f"It has no {criterion} that can be compared."
    if values.isna().all():
        reasons = " ".join(f"{name}: {error}" for name, error in errors.items())
        raise ValueError(f"No candidate can be judged by {criterion}. {reasons}")
    table = pd.DataFrame({criterion: values, "delta": values - values.iloc[0]})
    table["close"] = table["delta"] <= (_CLOSE if result is None else 0)
    if result is not None:
        table["close"] |= values.notna() & table.index.isin(_rivals(result, criterion, values))
    table["error"] = pd.Series(errors)
    table["warning"] = pd.Series(
        {name: each.warnings[0][2] if each.warnings else "" for name, each in outcomes.items()}
    )
    return table.rename_axis("candidate")


def _rivals(result: Comparison, score: str, values: pd.Series) -> list[str]:
    """Both members of each pair in which the best cannot be told from the other."""
    try:
        with gathered_warnings():
            tests = result.pairwise(score=score)
    except UnsupportedError:
        return []
    pairs = tests.loc[tests["statistic"].abs() <= _CLOSE, ["first", "second"]].to_numpy()
    return [name for pair in pairs if values.index[0] in pair for name in pair]


def _report(table: pd.DataFrame, outcomes: dict[str, Outcome]) -> None:
    """Issue the winner's warnings, and those that may explain why another candidate lost."""
    for fold, category, message in outcomes[str(table.index[0])].warnings:
        if fold == WHOLE_SERIES:
            warnings.warn(message, warning_class(category), stacklevel=3)
    troubles = [f"{name}: {error}" for name, error in table["error"].to_dict().items() if error]
    troubles += [
        f"{name}: A fit did not converge."
        for name, outcome in outcomes.items()
        if any(category == "ConvergenceWarning" for _, category, _ in outcome.warnings)
    ]
    for name, outcome in outcomes.items():
        if name != table.index[0] and table.columns[0] in COMMON_CRITERIA:
            troubles += filter(None, [outcome.criteria_caution])
    if troubles:
        warnings.warn(
            f"Not every candidate could be judged in full. {' '.join(troubles)}",
            CountfitWarning,
            stacklevel=3,
        )
