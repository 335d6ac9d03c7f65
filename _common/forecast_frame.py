"""A forecast as the table that the report and the command show."""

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


def forecast_frame(fit: Any, future: Any, level: float) -> pd.DataFrame:
    """A row for each step: its time if the series has dates, the mean, and any quantiles."""
    means, forecast = fit.predict(future), fit.forecast(future)
    frame = pd.DataFrame({"step": np.arange(1, len(forecast) + 1)})
    if isinstance(means, pd.Series) and isinstance(means.index, pd.PeriodIndex | pd.DatetimeIndex):
        frame["time"] = time_labels(means.index)
    frame["mean"] = forecast.mean
    try:
        lower, upper = forecast.interval(level)
    except UnsupportedError:
        return frame
    return frame.assign(median=forecast.median, lower=lower, upper=upper)
