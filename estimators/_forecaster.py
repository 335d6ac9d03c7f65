"""The forecasting half of the estimator protocol, shared with the baselines."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import NotFittedError

from .._common.arrays import Floats, Integers
from .._common.checks import check_flag
from .._common.seeding import Seed
from .._series import (
    GAP,
    CountSeries,
    counts_unquestioned,
    has_named_columns,
    source_columns,
    warn_if_doubtful,
)
from ..models import Forecast, UnsupportedError
from ..models._exposure import Exposure, without_closed
from ._arguments import place_counts, place_steps, read_arguments, read_weights


class Forecaster(RegressorMixin, BaseEstimator, ABC):
    """Turns rows, labels and horizons into times, and forecasts of those into users' types."""

    series_: CountSeries

    @abstractmethod
    def _fit(self, series: CountSeries) -> None: ...

    @abstractmethod
    def _one_step(self, counts: Integers, covariates: Floats | None) -> Forecast:
        """The forecast of each count from those before it, under the fitted parameters."""

    def _uncertain_one_step(self, counts: Integers, covariates: Floats | None) -> Forecast:
        """The same, mixed over the distribution of the estimates."""
        raise UnsupportedError(
            f"{type(self).__name__} has no distribution of its estimates to mix forecasts over; "
            "leave parameter_uncertainty out."
        )

    @property
    def _fitted_exposure(self) -> Exposure | None:
        return None

    def _warn_of_fit(self) -> None:
        """Called once the fit is complete, so that a warning turned error leaves it whole."""

    def _check_new_counts(self, counts: Integers, covariates: Floats | None) -> None:
        """Refuse a history that holds a count which the model rules out."""

    def _warn_of_point_score(self) -> None:
        """Called when `score` has to fall back on squared errors."""

    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Fit to a series: ``fit(y)``, or ``fit(X, y)`` with covariates.

        Parameters
        ----------
        X : array or frame of shape (n_obs, n_columns), optional
            Covariates, in a pandas, Polars or Arrow frame or an array. It may be None or have no
            columns. Given alone, it is taken as the series. One covariate of whole numbers must
            come as a column, not flat. A frame's categorical or text column becomes an indicator
            for each level but the first, named as in ``day[Tue vs Mon]``.
        y : array or Series of shape (n_obs,)
            Counts, oldest first unless a time index orders them. NaN, and dates absent from the
            index, are gaps.

        Returns
        -------
        self
        """
        series = read_arguments(X, y)
        if series is not X and series is not y:
            warn_if_doubtful([(series.name, series.counts)], stacklevel=2)
        with counts_unquestioned():
            self._fit(series)
        self.series_ = series
        columns = source_columns(series.covariate_names)
        self.n_features_in_ = len(columns)
        vars(self).pop("feature_names_in_", None)
        if series.covariate_names and has_named_columns(X):
            self.feature_names_in_ = np.array(columns, dtype=object)
        self._warn_of_fit()
        return self

    def update(self, y_new: Any, X: Any = None) -> Self:
        """Append counts to the history, keeping the parameters; forecasts then start after them.

        Counts with a time index are placed by it, and may fill gaps at the end of the history.
        Standard errors, criteria and residuals go on describing the fit.

        Parameters
        ----------
        y_new : int, array or Series of shape (n_new,)
            The new counts, with NaN in any gaps.
        X : array or frame of shape (n_new, n_columns), optional
            Their covariates.

        Returns
        -------
        self
        """
        _, counts, covariates, times = place_counts(
            self._series, [y_new] if np.isscalar(y_new) else y_new, X
        )
        if self._series.observed[times.min() :].any():
            raise ValueError(
                "y_new overlaps the history: its index must start after the last count seen. "
                "To append it whatever its labels, pass its values alone."
            )
        if exposure := self._fitted_exposure:
            # Once in the history, a faulty row could not be taken out again.
            exposure.values(covariates)
            without_closed(counts, covariates, exposure)
        self._check_new_counts(counts, covariates)
        self.series_ = replace(self._series, counts=counts, covariates=covariates)
        return self

    def forecast(self, X: Any = 1, *, parameter_uncertainty: bool = False) -> Forecast:
        """The predictive distributions themselves, as arrays.

        Parameters
        ----------
        X : int, array, DataFrame or Index
            The steps to forecast, as for `predict`.
        parameter_uncertainty : bool
            As for `predict`.

        Returns
        -------
        Forecast
            With a row for each step.
        """
        return self._forecast(X, parameter_uncertainty)[0]

    def forecast_total(self, X: Any = 1, *, parameter_uncertainty: bool = False) -> Forecast:
        """The distribution of the sum of the counts over the steps, such as a lead time's demand.

        Summing the steps' quantiles does not give the quantiles of this sum.

        Parameters
        ----------
        X : int, array, DataFrame or Index
            The steps to forecast, as for `predict`.
        parameter_uncertainty : bool
            As for `predict`.

        Returns
        -------
        Forecast
            With one row. See `Forecast.total` for where it is exact.

        Examples
        --------
        >>> from countfit.datasets import load_discoveries
        >>> from countfit.estimators import CML
        >>> CML().fit(load_discoveries()).forecast_total(10).interval(0.9)
        (array([20]), array([41]))
        """
        return self.forecast(X, parameter_uncertainty=parameter_uncertainty).total()

    def sample_paths(
        self,
        X: Any = 1,
        n_paths: int = 1000,
        random_state: Seed = None,
        *,
        parameter_uncertainty: bool = False,
    ) -> np.ndarray:
        """Draw futures given the history, with the dependence between their steps.

        Parameters
        ----------
        X : int, array, DataFrame or Index
            The steps to forecast, as for `predict`.
        n_paths : int
            The number of futures.
        random_state : int, SeedSequence or Generator, optional
            Seeds the draws.
        parameter_uncertainty : bool
            Draw each path under its own draw of the parameters.

        Returns
        -------
        ndarray of shape (n_paths, n_steps)
            Counts; real numbers from a Gaussian model.

        Examples
        --------
        >>> from countfit.datasets import load_discoveries
        >>> from countfit.estimators import CML
        >>> CML().fit(load_discoveries()).sample_paths(4, n_paths=200, random_state=0).shape
        (200, 4)
        """
        forecast = self.forecast(X, parameter_uncertainty=parameter_uncertainty)
        return forecast.sample_paths(n_paths, random_state)

    def predict(self, X: Any = 1, *, parameter_uncertainty: bool = False) -> Any:
        """Conditional means.

        Parameters
        ----------
        X : int, array, DataFrame or Index
            A number of steps after the history, a row of covariates for each, or their times. Rows
            with a pandas index are placed by it: a stretch between the history and them is bridged,
            and rows within the history get their one-step fitted values.
        parameter_uncertainty : bool
            Mix the forecasts over the estimates' own distribution, instead of taking the estimates
            for the true parameters. It widens intervals, most of all for short series.

        Returns
        -------
        Series or ndarray of shape (n_steps,)
            A Series, with the index continued, if pandas went in.
        """
        forecast, index = self._forecast(X, parameter_uncertainty)
        return self._labelled(forecast.mean, index)

    def predict_var(self, X: Any = 1, *, parameter_uncertainty: bool = False) -> Any:
        """Conditional variances.

        Parameters
        ----------
        X : int, array, DataFrame or Index
            The steps to forecast, as for `predict`.
        parameter_uncertainty : bool
            As for `predict`.

        Returns
        -------
        Series or ndarray of shape (n_steps,)
        """
        forecast, index = self._forecast(X, parameter_uncertainty)
        return self._labelled(forecast.var, index)

    def predict_quantile(
        self, X: Any = 1, q: Any = 0.5, *, parameter_uncertainty: bool = False
    ) -> Any:
        """The smallest counts whose cumulative probability reaches `q`.

        Parameters
        ----------
        X : int, array, DataFrame or Index
            The steps to forecast, as for `predict`.
        q : float or list of float
            Between 0 and 1.
        parameter_uncertainty : bool
            As for `predict`.

        Returns
        -------
        Series or ndarray of shape (n_steps,)
            For a list, a DataFrame or ndarray of shape (n_steps, len(q)).
        """
        forecast, index = self._forecast(X, parameter_uncertainty)
        if np.ndim(q) == 0:
            return self._labelled(forecast.quantile(q), index)
        table = np.column_stack([forecast.quantile(level) for level in q])
        return table if index is None else pd.DataFrame(table, index, list(q))

    def predict_median(self, X: Any = 1, *, parameter_uncertainty: bool = False) -> Any:
        """Conditional medians.

        Parameters
        ----------
        X : int, array, DataFrame or Index
            The steps to forecast, as for `predict`.
        parameter_uncertainty : bool
            As for `predict`.

        Returns
        -------
        Series or ndarray of shape (n_steps,)
        """
        return self.predict_quantile(X, 0.5, parameter_uncertainty=parameter_uncertainty)

    def predict_mode(self, X: Any = 1, *, parameter_uncertainty: bool = False) -> Any:
        """The most probable counts.

        Parameters
        ----------
        X : int, array, DataFrame or Index
            The steps to forecast, as for `predict`.
        parameter_uncertainty : bool
            As for `predict`.

        Returns
        -------
        Series or ndarray of shape (n_steps,)
        """
        forecast, index = self._forecast(X, parameter_uncertainty)
        return self._labelled(forecast.mode, index)

    def predict_interval(
        self, X: Any = 1, level: float = 0.95, *, parameter_uncertainty: bool = False
    ) -> pd.DataFrame:
        """Counts that, ends included, cover at least `level`.

        Parameters
        ----------
        X : int, array, DataFrame or Index
            The steps to forecast, as for `predict`.
        level : float
            Between 0 and 1; at most half of the rest lies beyond each end.
        parameter_uncertainty : bool
            As for `predict`.

        Returns
        -------
        DataFrame of shape (n_steps, 2)
            With the columns ``lower`` and ``upper``.
        """
        forecast, index = self._forecast(X, parameter_uncertainty)
        lower, upper = forecast.interval(level)
        return pd.DataFrame({"lower": lower, "upper": upper}, index)

    def predict_pmf(
        self, X: Any = 1, max_count: int | None = None, *, parameter_uncertainty: bool = False
    ) -> Any:
        """Probabilities, with a row for each step and a column for each count from 0.

        Parameters
        ----------
        X : int, array, DataFrame or Index
            The steps to forecast, as for `predict`.
        max_count : int, optional
            The last column. By default, where less than 1e-12 remains in every row.
        parameter_uncertainty : bool
            As for `predict`.

        Returns
        -------
        DataFrame or ndarray of shape (n_steps, max_count + 1)
        """
        forecast, index = self._forecast(X, parameter_uncertainty)
        table = forecast.pmf(max_count)
        return table if index is None else pd.DataFrame(table, index)

    def score(self, X: Any = None, y: Any = None, sample_weight: Any = None) -> float:
        """The mean log probability of new counts, each forecast one step ahead; higher is better.

        Call it as ``score(y)`` or ``score(X, y)``. Counts are placed as `predict` places rows. A
        forecaster without probabilities of counts gives the negative mean squared error instead.

        Parameters
        ----------
        X : array or frame of shape (n_new, n_columns), optional
            The covariates of the new counts.
        y : array or Series of shape (n_new,)
            The new counts.
        sample_weight : array of shape (n_new,), optional
            The weight of each count in the mean.

        Returns
        -------
        float
        """
        X, y = (None, X) if y is None else (X, y)
        new, counts, covariates, times = place_counts(self._series, y, X)
        kept = new != GAP
        if not kept.any():
            raise ValueError("y has no observed count to score.")
        weights = read_weights(sample_weight, kept)
        forecast, actual = self._one_step(counts, covariates).take(times[kept]), new[kept]
        if forecast.has_pmf:
            scores = forecast.log_prob(actual)
        else:
            self._warn_of_point_score()
            scores = -((actual - forecast.mean) ** 2)
        # An impossible count of weight 0 must not turn the mean into NaN.
        return float(np.average(scores[weights > 0], weights=weights[weights > 0]))

    def __sklearn_is_fitted__(self) -> bool:
        return "series_" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags: Any = super().__sklearn_tags__()
        tags.target_tags.required = False
        tags.target_tags.positive_only = True
        # Its score is not R², which this tag's check would hold against a threshold.
        tags.regressor_tags.poor_score = True
        return tags

    @property
    def _series(self) -> CountSeries:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet; call fit first.")
        return self.series_

    def _labelled(self, values: Any, index: Any) -> Any:
        return values if index is None else pd.Series(values, index, name=self.series_.name)

    def _forecast(self, X: Any, parameter_uncertainty: bool = False) -> tuple[Forecast, Any]:
        counts, covariates, times, index = place_steps(self._series, X)
        if check_flag(parameter_uncertainty, "parameter_uncertainty"):
            return self._uncertain_one_step(counts, covariates).take(times), index
        return self._one_step(counts, covariates).take(times), index
