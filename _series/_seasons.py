"""Finding the seasonal periods of a series, from its calendar or from its counts."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaincc

from .._common.arrays import Floats
from ._count_series import CountSeries
from ._timeline import Timeline

DAYS_IN_YEAR = 365.25
_CYCLE_DAYS = (1.0, 7.0, DAYS_IN_YEAR)
_FEWEST_CYCLES = 1.25
_FEWEST_EVENTS = 60  # fewer cannot show the shape of a season
_LONGEST_SEARCHED = 400
_FALSE_FINDS = 0.005


def as_dates(labels: Any) -> Any:
    """Dates and periods as dates without a time zone; None for other labels."""
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    return labels.tz_localize(None) if isinstance(labels, pd.DatetimeIndex) else None


def days_per_step(timeline: Timeline | None) -> float | None:
    """The mean length of a step; None if the labels tell no time."""
    if timeline is None:
        return None
    try:
        # Sixty steps are whole years of months or quarters, and whole weeks of working days.
        labels = timeline.labels(61)
        times: Any = labels if isinstance(labels, pd.TimedeltaIndex) else as_dates(labels)
        return None if times is None else (times[-1] - times[0]) / pd.Timedelta(days=60)
    except (OverflowError, ValueError):  # steps of years can run past the dates that pandas holds
        return None


def find_periods(series: CountSeries) -> tuple[tuple[float, ...], str]:
    """The periods worth a try, in steps, and where they come from: "calendar" or "counts"."""
    times = np.flatnonzero(series.observed)
    if series.counts[times].sum() < _FEWEST_EVENTS:
        return (), "counts"
    span, days = times[-1] - times[0] + 1, days_per_step(series.timeline)
    periods = [_tidy(cycle / days) for cycle in _CYCLE_DAYS] if days else []
    if usable := tuple(period for period in periods if 2 <= period <= span / _FEWEST_CYCLES):
        return usable, "calendar"
    return _strongest_period(series.values[times[0] : times[-1] + 1]), "counts"


def harmonics(times: Floats, period: float, order: int) -> Floats:
    """The cosine and sine of one harmonic, in columns; at half the period the sine vanishes."""
    angle = 2 * np.pi * order * times / period
    return np.column_stack([np.cos(angle), np.sin(angle)][: 1 + (2 * order != period)])


def _tidy(period: float) -> float:
    return float(round(period) if abs(period - round(period)) < 0.02 else period)


def _strongest_period(values: Floats) -> tuple[float, ...]:
    """The period whose first harmonics stand out of the spectrum, if any does beyond chance."""
    n = len(values)
    candidates = [*range(2, min(n // 3, _LONGEST_SEARCHED) + 1)]
    candidates += [
        period for period in (DAYS_IN_YEAR / 7, DAYS_IN_YEAR / 14, DAYS_IN_YEAR) if period <= n / 3
    ]
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) < 16 or np.ptp(values[seen]) == 0:
        return ()
    logs = np.interp(np.arange(n), seen, np.log1p(values[seen]))
    logs -= np.polyval(np.polyfit(np.arange(n) / n, logs, 1), np.arange(n) / n)
    # Without this, the slow swings of a dependent series would pass for long seasons.
    errors = logs[1:] - max(logs[1:] @ logs[:-1] / (logs @ logs + 1e-300), 0) * logs[:-1]
    power = np.abs(np.fft.rfft(errors - errors.mean(), 16 * n)) ** 2
    ordinates = pd.Series(power[::16])
    local = ordinates.rolling(21, center=True, min_periods=1).median().to_numpy() / np.log(2)
    noise = np.maximum(local, ordinates.median() / np.log(2)) + 1e-9 * power.mean() + 1e-300
    noise = np.maximum(noise, min(power.mean(), 3 * noise.min()))

    def chance(period: float) -> tuple[float, float]:
        orders = np.arange(1, min(int(period / 2), 3) + 1)
        places = np.round(16 * n * orders / period).astype(int)
        ratios = power[places] / noise[places // 16] / (1 + (2 * orders == period))
        p_value = min(float(gammaincc(len(orders), ratios.sum())), float(np.exp(-ratios[0])))
        return 2 * p_value, -float(ratios.sum())

    best = min(candidates, key=chance)
    return (float(best),) if chance(best)[0] * len(candidates) < _FALSE_FINDS else ()
