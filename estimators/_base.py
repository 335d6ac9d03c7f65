"""The base class of estimators."""

import copy
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from .._common.arrays import Floats, Integers
from .._common.checks import check_choice, check_level
from .._common.columns import INFORMATION_CRITERIA
from .._common.overridable import overridable
from .._common.seeding import Seed, as_generator
from .._series import GAP, CountSeries
from ..models import (
    BoundaryWarning,
    ConvergenceWarning,
    CountfitWarning,
    Forecast,
    InferenceWarning,
    LimitError,
    Model,
    Process,
    UnsupportedError,
)
from ..models._exposure import Exposure, without_closed
from ._contract import Contract
from ._fitting._batch import Batch
from ._fitting._chosen_settings import with_chosen_settings
from ._fitting._estimates import Estimates, check_covariates, screen
from ._fitting._fallback import with_fallback
from ._fitting._fitted import Fitted
from ._fitting._stored_fit import restored, stored_form
from ._inference._fit_check import check_fit
from ._inference._parameter_draws import mixed_one_step, parameter_draws
from ._inference._quantile_residuals import quantile_residuals
from ._inference._standard_errors import Method, uncertainty_of
from ._summary import Summary


class CountEstimator(Contract):
    """Base class of estimators: it turns a series into a process.

    For an estimator of your own, subclass it and write `estimate`, or `estimate_batch` to fit many
    series at once. Forecasts, criteria, residuals, resampled standard errors, `compare` and
    `monte_carlo` then work with it. Write `estimating_equations` for sandwich standard errors.

    Parameters
    ----------
    model : Model, optional
        ``INAR(1)`` by default.

    Attributes
    ----------
    params_ : pandas.Series
    process_ : Process
        The model with the estimates, inside the parameter space.
    model_ : Model
    loglik_, aic_, bic_ : float
        At the estimates. NaN, with a warning, if the model has no likelihood within reach.
    converged_ : bool
    at_boundary_ : tuple of str
        The parameters that lie on the boundary of their space, or outside it.
    n_obs_, n_used_, n_params_ : int
        The observed counts, those of them that the likelihood explains, and the free parameters.
    fitted_series_, batch_
        The series behind the estimates, without what `update` has added; also as a `Batch` of one.
    estimates_ : Estimates
        As `estimate_batch` gave them.
    resolved_ : CountEstimator
        An unfitted copy with the settings that `resolve_settings` fixed.
    needs : tuple of Supply
        Set by a subclass, like those below. The model must supply one of these, if any are listed.
    takes_covariates : bool
    se_method : str
        What ``method="auto"`` stands for in `standard_errors`.
    correlated_equations : bool
        Whether the terms of `estimating_equations` are serially correlated.
    sandwich_from : CountEstimator or None
        Another estimator, as precise as this one in long series, whose sandwich serves for both.
    shortest_block : int
        The fewest counts that subsampling may give it, if more than the model asks for.
    command_name : str or None
        Its name after ``--estimator``. Estimators that have one are suggested in refusals.
    fallback : dict
        Settings under which it needs less of a model; refusals suggest them.
    look : int or None
        Its place, from 0, among the colours and markers of figures. By default its name decides.

    Examples
    --------
    >>> class LagOne(CountEstimator):
    ...     def estimate(self, y):
    ...         alpha = np.corrcoef(y[1:], y[:-1])[0, 1]
    ...         return {"alpha1": alpha, "lam": y.mean() * (1 - alpha)}
    >>> LagOne().fit([1, 2, 4, 3, 2, 0, 1, 1]).predict(1).round(2)
    array([1.41])
    """

    @property
    def model_(self) -> Model:
        return self._fitted.estimator.model

    @overridable
    def resolved_(self) -> Self:
        return copy.copy(self._fitted.estimator)

    @overridable
    def estimates_(self) -> Estimates:
        return self._fitted.estimates

    @overridable
    def batch_(self) -> Batch:
        return self._fitted.batch

    @overridable
    def fitted_series_(self) -> CountSeries:
        _, (counts,), covariates = self._fitted.batch
        return replace(self.series_, counts=counts, covariates=covariates)

    @property
    def params_(self) -> pd.Series:
        return self._by_name(self._fitted.estimates.reported[0])

    @property
    def process_(self) -> Process:
        fitted = self._fitted
        return Process(self.model_, fitted.batch.structure, fitted.estimates.theta[0])

    @property
    def converged_(self) -> bool:
        return bool(self._fitted.estimates.converged[0])

    @property
    def at_boundary_(self) -> tuple[str, ...]:
        fitted = self._fitted
        return tuple(compress(fitted.names, fitted.on_boundary.tolist()[0]))

    @property
    def n_obs_(self) -> int:
        return int(self._fitted.n_obs[0])

    @property
    def n_used_(self) -> int:
        return int(self._fitted.n_used[0])

    @property
    def n_params_(self) -> int:
        return self._fitted.batch.structure.space.n_free

    @property
    def loglik_(self) -> float:
        return float(self._fitted.loglik[0]) if self._has_likelihood() else np.nan

    @property
    def aic_(self) -> float:
        return self._criterion("aic") if self._has_likelihood() else np.nan

    @property
    def bic_(self) -> float:
        return self._criterion("bic") if self._has_likelihood() else np.nan

    def information_criteria(self, adjusted: bool = False) -> pd.Series:
        """AIC, BIC, CAIC and HQIC, with n the number of observed counts.

        Parameters
        ----------
        adjusted : bool
            Scale the log-likelihood by n over the number of counts that it explains.

        Returns
        -------
        pandas.Series
            Indexed by "aic", "bic", "caic" and "hqic".
        """
        if not self._has_likelihood():
            return pd.Series(np.nan, list(INFORMATION_CRITERIA))
        return pd.Series({k: v[0] for k, v in self._fitted.information_criteria(adjusted).items()})

    def covariance(self, method: Method = "auto") -> pd.DataFrame:
        """The covariance matrix of the estimates.

        Parameters
        ----------
        method : str, Subsampling or Bootstrap
            As for `standard_errors`.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each parameter.
        """
        names = list(self._fitted.names)
        return pd.DataFrame(self._uncertainty(method).covariance[0], names, names, copy=True)

    def standard_errors(self, method: Method = "auto") -> pd.Series:
        """Standard errors of the estimates.

        Parameters
        ----------
        method : str, Subsampling or Bootstrap
            "hessian", "sandwich", "subsampling" or "bootstrap"; "profile" has the Hessian's errors
            for CML, and otherwise the sandwich's. "posterior" is for an estimator with draws.
            "auto" is the estimator's `se_method`.

        Returns
        -------
        pandas.Series
            By parameter.
        """
        return self._by_name(self._uncertainty(method).standard_errors[0])

    def conf_int(self, level: float = 0.95, method: Method = "auto") -> pd.DataFrame:
        """Confidence intervals, in columns ``lower`` and ``upper``, inside the parameter space.

        Parameters
        ----------
        level : float
            The share of samples in which an interval should cover.
        method : str, Subsampling or Bootstrap
            As for `standard_errors`. The bootstrap gives percentile intervals. "profile" gives the
            values at which the estimator's criterion is not significantly above its least. "auto"
            takes it in place of "sandwich", except for a linear regression's estimates.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter.
        """
        check_level(level)
        lower, upper = self._fitted.interval(self._uncertainty(method), level)
        return pd.DataFrame({"lower": lower[0], "upper": upper[0]}, list(self._fitted.names))

    def residuals(self, kind: str = "pearson", random_state: Seed = None) -> Any:
        """One-step residuals of the fitted counts, less the conditioning ones and the gaps.

        Parameters
        ----------
        kind : {"pearson", "response", "quantile"}
            Standardised errors, raw errors, or Dunn and Smyth's randomised normal quantiles.
        random_state : int, SeedSequence or Generator, optional
            Seeds the quantile residuals.

        Returns
        -------
        pandas.Series or ndarray
            A Series if pandas went in.
        """
        check_choice(kind, "kind", ("pearson", "response", "quantile"))
        structure, (counts,), covariates = self._fitted.batch
        times = np.flatnonzero(counts != GAP)[structure.n_conditioning :]
        forecast = self.process_._predict(counts, covariates).take(times)
        if kind == "quantile" and self.model_.discrete:
            values = quantile_residuals(forecast, counts[times], as_generator(random_state))
        else:
            values = counts[times] - forecast.mean
            if kind != "response":
                values /= np.sqrt(np.maximum(forecast.var, 1e-300))
        if not (np.abs(values) < _ABSURD_RESIDUAL).all():
            message = "Some counts are all but impossible under the estimates; residuals explode."
            warnings.warn(message, InferenceWarning, stacklevel=2)
        index = self.series_.index
        return self._labelled(values, None if index is None else index[times])

    def summary(self, method: Method = "auto", level: float = 0.95) -> Summary:
        """Estimates, standard errors, intervals, criteria and the verdict, as text or as HTML.

        Parameters
        ----------
        method : str, Subsampling or Bootstrap
            As for `standard_errors`.
        level : float
            Of the intervals.

        Returns
        -------
        Summary
            It prints itself, and holds `table`, `facts`, `notes` and the `verdict` of `check_fit`.
        """
        check_level(level)
        fitted = self._fitted
        table = self.params_.to_frame("estimate")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CountfitWarning)
            self._warn_of_fit()
            method_name, intervals = "none", "intervals"
            try:
                uncertainty = self._uncertainty(method)
                table["std_error"], method_name = uncertainty.standard_errors[0], uncertainty.method
                intervals = uncertainty.intervals
                table["lower"], table["upper"] = (b[0] for b in fitted.interval(uncertainty, level))
            except (UnsupportedError, LimitError) as error:
                if method != "auto":
                    raise
                warnings.warn(str(error), InferenceWarning, stacklevel=1)
            criteria = self.information_criteria()
        facts = {"Standard errors": f"{method_name}; {100 * level:g}% {intervals}"}
        if criteria.notna().all():
            facts["Log-likelihood" if self.model_.discrete else "Log density"] = (
                f"{self.loglik_:.3f}"
            )
            facts |= {str(name).upper(): f"{value:.3f}" for name, value in criteria.items()}
        notes = [str(warning.message) for warning in caught]
        return replace(self._summarise(table, facts, notes), verdict=check_fit(self))

    @property
    def _repr_html_(self) -> Any:
        """Once fitted, notebooks show the estimates; standard errors could take long."""
        if not self.__sklearn_is_fitted__():
            return super()._repr_html_
        notes = [message for message, _ in self._fit_warnings()]
        return self._summarise(self.params_.to_frame("estimate"), {}, notes)._repr_html_

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**options)
        return {"text/plain": repr(self), "text/html": self._repr_html_()}

    def __getstate__(self) -> dict[str, Any]:
        state = dict(cast(dict[str, Any], super().__getstate__()))
        if (fitted := state.pop("_result", None)) is not None:
            state["fit_"] = stored_form(fitted, fitted.batch)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        stored, old = state.pop("fit_", None), state.pop("_result", None)
        super().__setstate__(state)
        if old is not None:
            stored = stored_form(old, old.task.fields)
        if stored is not None:
            counts = stored["counts"]
            self._result = restored(
                stored, lambda settings: settings._batch_for_rows(counts, self.series_)
            )
        if old is not None:
            # Settings that format 1 did not resolve.
            resolved = vars(old.estimator.resolved_for(self._result.batch))
            vars(old.estimator).update(resolved | vars(old.estimator))

    def _fit(self, series: CountSeries) -> None:
        batch = self._batch_for_rows(series.counts[None], series)
        if exposure := batch.structure.exposure:
            exposure.values(series.covariates)  # a faulty one would pass for a lack of counts
        estimator = self.resolved_for(batch)
        if errors := screen(*batch):
            raise ValueError(errors[0])
        if series.covariates is not None:
            observed = without_closed(series.counts, series.covariates, exposure) != GAP
            check_covariates(batch.structure, series.covariates, observed)
        ((_, chosen),) = with_chosen_settings(self, batch)
        if chosen is not batch:
            batch, estimator = chosen, self.resolved_for(chosen)
        estimates = estimator._estimates_for_batch(batch)
        if not (groups := with_fallback(self, Fitted(estimator, batch, estimates))):
            raise ValueError(estimates.errors[0])
        self._result = groups[0][1]

    @property
    def _fitted(self) -> Fitted:
        self._series  # noqa: B018 (raises unless fitted)
        return self._result

    @property
    def _fits_in_batches(self) -> bool:
        """A batch bypasses these methods, so a subclass must have left them alone."""
        bypassed = ("fit", "forecast", "predict")
        return all(getattr(type(self), name) is getattr(CountEstimator, name) for name in bypassed)

    @property
    def _fitted_exposure(self) -> Exposure | None:
        return self._fitted.batch.structure.exposure

    def _check_new_counts(self, counts: Integers, covariates: Floats | None) -> None:
        if faults := self._fitted.batch.structure.counts_past_upper(counts[None], covariates):
            raise ValueError(faults[0])

    def _one_step(self, counts: Integers, covariates: Floats | None) -> Forecast:
        if self._fitted.estimates.draws is not None:
            return self._uncertain_one_step(counts, covariates)
        return self.process_._predict(counts, covariates)

    def _parameter_draws(self) -> Floats:
        """Rows of parameters from the estimates' own distribution."""
        return parameter_draws(self._fitted)

    def _uncertain_one_step(self, counts: Integers, covariates: Floats | None) -> Forecast:
        return mixed_one_step(self._fitted, self._parameter_draws(), counts, covariates)

    def _by_name(self, values: Floats) -> pd.Series:
        return self._fitted.batch.structure.space.labelled(values)

    def _summarise(self, table: pd.DataFrame, facts: dict[str, str], notes: list[str]) -> Summary:
        leading = {
            "Counts": f"{self.n_obs_} observed, {self.n_used_} explained",
            "Converged": "yes" if self.converged_ else "no",
        }
        title = f"{self.model_.label} by {type(self).__name__}"
        return Summary(title, leading | facts, table, tuple(dict.fromkeys(notes)))

    def _criterion(self, name: str) -> float:
        return float(self._fitted.information_criteria(adjusted=False)[name][0])

    def _has_likelihood(self) -> bool:
        """Whether there is a log-likelihood; warns unless it is finite."""
        fitted = self._fitted
        try:
            loglik = fitted.loglik[0] if fitted.n_used[0] else np.nan
            reason = "No count has all its lags, or the estimates leave it undefined."
        except (UnsupportedError, LimitError) as error:
            loglik, reason = np.nan, str(error)
        if np.isinf(loglik):
            reason = "Some counts are impossible under the estimates."
        if not np.isfinite(loglik):
            warnings.warn(
                f"The log-likelihood is {loglik}. {reason}", InferenceWarning, stacklevel=3
            )
        return not np.isnan(loglik)

    def _warn_of_point_score(self) -> None:
        warnings.warn(
            f"{self.model_.label} gives no probabilities of counts, so its score is the negative "
            "mean squared error. To rank it with count models, pass a scoring that suits both.",
            InferenceWarning,
            stacklevel=3,
        )

    def _warn_of_fit(self) -> None:
        for message, category in self._fit_warnings():
            warnings.warn(message, category, stacklevel=3)

    def _fit_warnings(self) -> Iterator[tuple[str, type[Warning]]]:
        fitted, name = self._result, type(self).__name__
        label = fitted.batch.structure.label
        if not fitted.estimates.converged[0]:
            message = (
                f"{name} did not converge for {label}; the estimates are the best that it found. "
                "The model may not suit these counts."
            )
            yield fitted.estimates.doubts.get(0, message), ConvergenceWarning
        if np.count_nonzero(fitted.on_boundary):
            params, admissible = self.params_, self.process_.params
            listed = ", ".join(f"{key} = {params[key]:.6g}" for key in self.at_boundary_)
            where = "on the boundary of" if np.allclose(params, admissible) else "outside"
            message = f"The {name} estimate of {label} lies {where} the parameter space: {listed}."
            yield message, BoundaryWarning

    def _warn_of_boundary(self, consequence: str, stacklevel: int = 4) -> None:
        if names := self.at_boundary_:
            message = f"With {', '.join(names)} at the boundary, {consequence}."
            warnings.warn(message, BoundaryWarning, stacklevel=stacklevel)

    def _uncertainty(self, method: Method) -> Any:
        uncertainty = uncertainty_of(self._fitted, method)
        self._warn_of_boundary("estimates are not normal and intervals do not hold their level")
        for note in uncertainty.notes:
            warnings.warn(note, InferenceWarning, stacklevel=3)
        return uncertainty


_ABSURD_RESIDUAL = 1e9
