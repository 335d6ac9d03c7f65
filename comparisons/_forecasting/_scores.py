"""Scores of forecasts. All but coverage are losses: lower is better."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._common.arrays import Floats
from ..._common.checks import check_level
from ..._common.scoring import proper_scores
from ..._series import as_counts, as_values, check_series
from ...models import Forecast
from .._adapter import PlainForecast

# Each score that ranks forecasts, and the value of a single forecast that it averages.


def proper_losses(y: Floats, forecast: Any) -> dict[str, Floats]:
    """As `Forecast.scores`, also for a forecast that has only a table of probabilities."""
    if isinstance(forecast, Forecast):
        return forecast.scores(y)
    pmf = forecast.pmf()
    errors = pmf.cumsum(axis=1) - (np.arange(pmf.shape[1]) >= y[:, None])
    # From the end of the table up to an outlier, the distribution function is one.
    ranked = (errors**2).sum(axis=1) + np.maximum(y - pmf.shape[1], 0)
    return proper_scores(forecast.log_prob(y), ranked, (pmf**2).sum(axis=1))


def dawid_sebastiani_losses(y: Floats, mean: Floats, variance: Floats) -> Floats:
    """NaN where the variance is zero."""
    variance = np.where(variance > 0, variance, np.nan)
    return (y - mean) ** 2 / variance + np.log(variance)


def covered(y: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.where(np.isnan(y + lower + upper), np.nan, (lower <= y) & (y <= upper))


def naive_scale(values: Floats) -> float:
    """The mean absolute change between neighbouring counts; NaN if they never change."""
    changes = np.abs(np.diff(values))
    changes = changes[~np.isnan(changes)]
    return float(changes.mean()) if changes.any() else np.nan


def _score(
    losses: Callable[[Floats, Any], Floats], y: Any, forecast: Any, average: bool = True
) -> Any:
    values = as_values(as_counts(y)[0])
    if not hasattr(forecast, "log_prob"):
        table = np.asarray(forecast, dtype=float)
        is_pmf = table.ndim == 2 and table.shape[1] > 1
        forecast = PlainForecast(pmf=lambda: table) if is_pmf else PlainForecast(table)
    if len(forecast) != len(values):
        raise ValueError(f"There are {len(forecast)} forecasts for {len(values)} counts.")
    observed = ~np.isnan(values)
    if not observed.any():
        raise ValueError("Every count in y is missing, so there is nothing to score.")
    each = np.where(observed, losses(values, forecast), np.nan)
    if (undefined := observed & np.isnan(each)).any():
        raise ValueError(
            f"The forecast at position {undefined.argmax()} is NaN, or has no variance where the "
            "score needs one."
        )
    return float(each[observed].mean()) if average else each


def rmse(y: Any, forecast: Any) -> float:
    """The root mean squared error of the forecast means.

    Parameters
    ----------
    y : array-like
        The counts that came, in the order of the forecasts. Gaps are not scored.
    forecast : Forecast or array-like
        What ``estimator.forecast`` returns, a table from ``predict_pmf``, or means.

    Returns
    -------
    float
        The error, in counts.

    Examples
    --------
    >>> rmse([3, 0, None], [2.0, 1.0, 9.0])
    1.0
    """
    return _score(lambda y, f: (y - f.mean) ** 2, y, forecast) ** 0.5


def mae(y: Any, forecast: Any) -> float:
    """The mean absolute error of the forecast means.

    Parameters
    ----------
    y : array-like of shape (n_steps,)
        The counts that came, in the order of the forecasts. Gaps are not scored.
    forecast : Forecast or array-like
        What ``estimator.forecast`` returns, a table from ``predict_pmf``, or means.

    Returns
    -------
    float
        The error, in counts.
    """
    return _score(lambda y, f: np.abs(y - f.mean), y, forecast)


def mase(y: Any, forecast: Any, y_train: Any) -> float:
    """`mae` over the mean absolute change between neighbouring counts of `y_train`.

    Parameters
    ----------
    y : array-like of shape (n_steps,)
        The counts that came, in the order of the forecasts. Gaps are not scored.
    forecast : Forecast or array-like
        What ``estimator.forecast`` returns, a table from ``predict_pmf``, or means.
    y_train : array-like of shape (n_obs,)
        The counts that the forecaster was fitted to.

    Returns
    -------
    float
        Below 1, the errors are smaller than those of repeating the last count were in training.
    """
    scale = naive_scale(check_series(y_train).values)
    if np.isnan(scale):
        raise ValueError("No two neighbouring counts of y_train differ, so MASE has no scale.")
    return mae(y, forecast) / scale


def log_score(y: Any, forecast: Any, *, average: bool = True) -> Any:
    """The logarithmic score, -log p(y).

    Parameters
    ----------
    y : array-like
        The counts that came, in the order of the forecasts. Gaps are not scored.
    forecast : Forecast or array-like
        What ``estimator.forecast`` returns, or a table from ``predict_pmf``. A count beyond the
        table has probability zero.
    average : bool, default=True
        If False, return the score of each forecast, with NaN at gaps.

    Returns
    -------
    float or ndarray of shape (n_steps,)
        The mean score, or that of each forecast. Lower is better.

    Examples
    --------
    >>> round(log_score([1], [[0.25, 0.5, 0.25]]), 4)
    0.6931
    """
    return _score(lambda y, f: -f.log_prob(y), y, forecast, average)


def ranked_probability_score(y: Any, forecast: Any, *, average: bool = True) -> Any:
    """The sum over counts k of (F(k) - [y <= k])².

    Parameters
    ----------
    y : array-like of shape (n_steps,)
        The counts that came, in the order of the forecasts. Gaps are not scored.
    forecast : Forecast or array-like of shape (n_steps, n_counts)
        What ``estimator.forecast`` returns, or a table from ``predict_pmf``.
    average : bool, default=True
        If False, return the score of each forecast, with NaN at gaps.

    Returns
    -------
    float or ndarray of shape (n_steps,)
        The mean score, or that of each forecast. Lower is better.

    Examples
    --------
    >>> ranked_probability_score([1], [[0.25, 0.5, 0.25]])
    0.125
    """
    return _score(lambda y, f: proper_losses(y, f)["rps"], y, forecast, average)


def quadratic_score(y: Any, forecast: Any, *, average: bool = True) -> Any:
    """The quadratic score, ‖p‖² - 2 p(y).

    Parameters
    ----------
    y : array-like of shape (n_steps,)
        The counts that came, in the order of the forecasts. Gaps are not scored.
    forecast : Forecast or array-like of shape (n_steps, n_counts)
        What ``estimator.forecast`` returns, or a table from ``predict_pmf``.
    average : bool, default=True
        If False, return the score of each forecast, with NaN at gaps.

    Returns
    -------
    float or ndarray of shape (n_steps,)
        The mean score, or that of each forecast. Lower is better.
    """
    return _score(lambda y, f: proper_losses(y, f)["quadratic"], y, forecast, average)


def spherical_score(y: Any, forecast: Any, *, average: bool = True) -> Any:
    """The spherical score, -p(y) / ‖p‖.

    Parameters
    ----------
    y : array-like of shape (n_steps,)
        The counts that came, in the order of the forecasts. Gaps are not scored.
    forecast : Forecast or array-like of shape (n_steps, n_counts)
        What ``estimator.forecast`` returns, or a table from ``predict_pmf``.
    average : bool, default=True
        If False, return the score of each forecast, with NaN at gaps.

    Returns
    -------
    float or ndarray of shape (n_steps,)
        The mean score, or that of each forecast. Lower is better.
    """
    return _score(lambda y, f: proper_losses(y, f)["spherical"], y, forecast, average)


def dawid_sebastiani_score(y: Any, forecast: Any, *, average: bool = True) -> Any:
    """The score (y - mean)² / variance + log variance.

    Parameters
    ----------
    y : array-like of shape (n_steps,)
        The counts that came, in the order of the forecasts. Gaps are not scored.
    forecast : Forecast or array-like of shape (n_steps, n_counts)
        What ``estimator.forecast`` returns, or a table from ``predict_pmf``.
    average : bool, default=True
        If False, return the score of each forecast, with NaN at gaps.

    Returns
    -------
    float or ndarray of shape (n_steps,)
        The mean score, or that of each forecast. Lower is better.
    """
    return _score(lambda y, f: dawid_sebastiani_losses(y, f.mean, f.var), y, forecast, average)


def interval_coverage(y: Any, forecast: Any, level: float = 0.95) -> float:
    """The share of counts inside the central forecast intervals, ends included.

    Parameters
    ----------
    y : array-like of shape (n_steps,)
        The counts that came, in the order of the forecasts. Gaps are not scored.
    forecast : Forecast or array-like of shape (n_steps, n_counts)
        What ``estimator.forecast`` returns, or a table from ``predict_pmf``.
    level : float, default=0.95
        The level of the intervals.

    Returns
    -------
    float
        Between 0 and 1. Intervals have whole ends, so a correct model covers more than `level`.
    """
    return _score(lambda y, f: covered(y, *f.interval(check_level(level))), y, forecast)


def interval_width(y: Any, forecast: Any, level: float = 0.95) -> float:
    """The mean of upper less lower end of the central intervals, where `y` is observed.

    Parameters
    ----------
    y : array-like of shape (n_steps,)
        The counts that came, in the order of the forecasts. Gaps are not scored.
    forecast : Forecast or array-like of shape (n_steps, n_counts)
        What ``estimator.forecast`` returns, or a table from ``predict_pmf``.
    level : float, default=0.95
        The level of the intervals.

    Returns
    -------
    float
        The mean width, in counts.
    """
    return _score(lambda y, f: np.ptp(f.interval(check_level(level)), axis=0), y, forecast)
