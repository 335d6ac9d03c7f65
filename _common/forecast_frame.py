"""A forecast as the table that the report and the command show."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .exceptions import UnsupportedError

DEFAULT_HORIZON = 12


def time_labels(index: pd.Index) -> list[str]:
    """Short labels: a week goes by its first day."""
    if isinstance(index, pd.PeriodIndex) and index.freqstr.startswith("W"):
        index = index.to_timestamp()
    return list(index.astype(str))


def forecast_frame(fit: Any, future: Any, level: float, forecast: Any = None) -> pd.DataFrame:
    """A row for each step: its time if the series has dates, the mean, and any quantiles."""
    means, forecast = fit.predict(future), fit.forecast(future) if forecast is None else forecast
    columns: dict[str, Any] = {"step": np.arange(1, len(forecast) + 1)}
    if isinstance(means, pd.Series) and isinstance(means.index, pd.PeriodIndex | pd.DatetimeIndex):
        columns["time"] = time_labels(means.index)
    return pd.DataFrame(columns | forecast_columns(forecast, level))


def total_frame(steps: pd.DataFrame, forecast: Any, level: float) -> pd.DataFrame:
    """One row for the sum over the steps of a `forecast_frame`."""
    span = (
        {"start": steps["time"].iloc[0], "end": steps["time"].iloc[-1]} if "time" in steps else {}
    )
    return pd.DataFrame({"steps": len(steps), **span, **forecast_columns(forecast.total(), level)})


def forecast_columns(
    forecast: Any, level: float, quantiles: Sequence[float] = ()
) -> dict[str, Any]:
    """The means, and as much of the distribution as the forecast has."""
    columns = {"mean": forecast.mean}
    with suppress(UnsupportedError):
        lower, upper = forecast.interval(level)
        with suppress(UnsupportedError):
            columns["median"] = forecast.median
        columns |= {"lower": lower, "upper": upper}
    return columns | {f"q{q:g}": forecast.quantile(q) for q in quantiles}
