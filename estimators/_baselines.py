"""Point forecasters to measure the count models against."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._common.arrays import Floats, Integers
from .._common.checks import check_integer
from .._common.limits import MAX_HORIZON
from .._series import CountSeries, as_values
from ..models import Forecast
from ..models._forecast import Predictor
from ..models._model import Order, lags_of
from ._forecaster import Forecaster

_DIVERGED = 1e30


class _PointPredictor(Predictor):
    def __init__(self, means: Callable[[Integers], Floats]) -> None:
        self.means = means

    def moments(self, times: Integers) -> tuple[Floats, None]:
        return self.means(times), None


class _Baseline(Forecaster):
    """A forecaster with no parameters to report, no likelihood and no distribution."""

    @abstractmethod
    def _means(self, values: Floats, covariates: Floats | None, times: Integers) -> Floats: ...

    def _fit(self, series: CountSeries) -> None:
        if not series.observed.any():
            raise ValueError("y has no observed count.")
        self.mean_ = float(np.nanmean(series.values))
        self.params_ = pd.Series(dtype=float)
        self.converged_ = True

    def _one_step(self, counts: Integers, covariates: Floats | None) -> Forecast:
        predictor = _PointPredictor(lambda times: self._means(as_values(counts), covariates, times))
        return Forecast(predictor, np.arange(len(counts)))


class MeanForecast(_Baseline):
    """Forecasts the mean of the fitted counts. Covariates are ignored.

    Examples
    --------
    >>> MeanForecast().fit([1, 2, 6]).predict(2)
    array([3., 3.])
    """

    def _means(self, values: Floats, covariates: Floats | None, times: Integers) -> Floats:
        return np.full(len(times), self.mean_)


class SeasonalNaive(_Baseline):
    """Forecasts the latest observed count of the same season, or the mean if there is none.

    Parameters
    ----------
    period : int
        The number of counts in a cycle. Covariates are ignored.

    Examples
    --------
    >>> SeasonalNaive(2).fit([1, 2, 6, 4]).predict(3)
    array([6., 4., 6.])
    """

    def __init__(self, period: int = 12) -> None:
        self.period = period

    def _fit(self, series: CountSeries) -> None:
        if len(series) < check_integer(self.period, "period", 1, MAX_HORIZON):
            raise ValueError(
                f"y is too short: it has {len(series)} count(s) (n_samples={len(series)}), less "
                f"than the period of {self.period}."
            )
        super()._fit(series)
        self.period_ = int(self.period)

    def _means(self, values: Floats, covariates: Floats | None, times: Integers) -> Floats:
        return _latest_of_season(values, self.period_, self.mean_)[times]


class Naive(_Baseline):
    """Forecasts the latest observed count. Covariates are ignored.

    Examples
    --------
    >>> Naive().fit([1, 2, 6]).predict(2)
    array([6., 6.])
    """

    def _means(self, values: Floats, covariates: Floats | None, times: Integers) -> Floats:
        return _latest_of_season(values, 1, self.mean_)[times]


def _latest_of_season(values: Floats, period: int, default: float) -> Floats:
    """For each time, the latest earlier value a whole number of periods back."""
    cycles = np.full((len(values) // period + 2) * period, np.nan)
    cycles[period : period + len(values)] = values
    return pd.DataFrame(cycles.reshape(-1, period)).ffill().fillna(default).to_numpy().ravel()


class LaggedRegressor(_Baseline):
    """Makes any scikit-learn regressor a forecaster, with lagged counts as its features.

    Covariates follow the lags as further features. It is trained on the complete rows. Beyond one
    step, and across gaps, its own forecasts stand in for the counts. Forecasts are cut at zero.

    Parameters
    ----------
    regressor : scikit-learn regressor, optional
        Linear regression by default.
    lags : int or tuple of int
        The number of past counts to use, or a set of lags such as ``(1, 12)``.

    Attributes
    ----------
    regressor_ : the fitted clone

    Examples
    --------
    >>> LaggedRegressor(lags=1).fit([1, 2, 3, 4, 5]).predict(2).round(6)
    array([6., 7.])
    """

    def __init__(self, regressor: Any = None, lags: Order = 1) -> None:
        self.regressor = regressor
        self.lags = lags

    def _fit(self, series: CountSeries) -> None:
        lags, values = np.array(lags_of(self.lags, "lags", 1)), series.values
        times = np.arange(lags[-1], len(series))
        features = _features(values, series.covariates, lags, times)
        complete = ~np.isnan(features).any(axis=1) & ~np.isnan(values[times])
        if complete.sum() < 2:
            raise ValueError(
                f"y is too short: {complete.sum()} count(s) have all their lags "
                f"(n_samples={len(series)})."
            )
        from sklearn.linear_model import LinearRegression

        regressor: Any = LinearRegression() if self.regressor is None else clone(self.regressor)
        regressor.fit(features[complete], values[times][complete])
        self.regressor_, self.lags_ = regressor, lags
        super()._fit(series)

    def _means(self, values: Floats, covariates: Floats | None, times: Integers) -> Floats:
        lead = self.lags_[-1]
        filled = np.concatenate([np.full(lead, self.mean_), values])
        padded = None if covariates is None else np.pad(covariates, ((lead, 0), (0, 0)))

        def predict(at: Integers) -> Floats:
            features = _features(filled, padded, self.lags_, at)
            with np.errstate(over="ignore"):
                means = np.ravel(self.regressor_.predict(features))
            if not (np.abs(means) < _DIVERGED).all():
                raise ValueError(
                    "The regressor's forecasts are NaN or grow without bound; forecast fewer "
                    "steps, or use another regressor."
                )
            return np.maximum(means, 0)

        for gap in np.flatnonzero(np.isnan(filled[: lead + times.max()])):
            filled[gap] = predict(np.array([gap]))[0]
        return predict(times + lead)


def _features(values: Floats, covariates: Floats | None, lags: Integers, times: Integers) -> Floats:
    lagged = values[times[:, None] - lags]
    return lagged if covariates is None else np.hstack([lagged, covariates[times]])
