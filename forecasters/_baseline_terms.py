"""The terms of the pool's log baseline: covariates, seasons, the turn of the year, and a trend."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._common.arrays import Floats, Integers
from .._series import DAYS_IN_YEAR, CountSeries, Timeline, as_dates, days_per_step, harmonics
from ..models._exposure import Exposure
from ..models._level._levels import Design

_MOST_HARMONICS = 6
_HOLIDAY_OFFSETS = np.array([-7, 0, 7, 14])  # days from 25 December
_TREND_DAMPING = 0.9
_SHORTEST_TREND = 20
_TREND_SD = 0.5  # of the change in the log baseline over the fitted stretch
_STEADY_SHARE, _STEADY_CHANGE = 0.85, 1.5  # of the variance of the log counts; in the log baseline


@dataclass(frozen=True)
class Terms:
    """The design's columns as defined by the fit, from which rows for any time can be built.

    The columns run: intercept, covariates, seasonal terms, trend. Each has a prior standard
    deviation, and each seasonal one belongs to a group whose common scale is estimated.
    """

    start: int
    stop: int
    periods: tuple[float, ...]
    holidays: Timeline | None  # the calendar, if the turn of the year has terms
    exposure: Exposure | None
    used: Integers  # the covariates that have a coefficient
    centres: Floats
    spreads: Floats
    growth: float = 0.0  # the trend's coefficient, if the counts grow or shrink at a steady rate

    @classmethod
    def of(
        cls, series: CountSeries, start: int, periods: tuple[float, ...], exposure: Exposure | None
    ) -> "Terms":
        times = start + np.flatnonzero(series.observed[start:])
        table = np.empty((1, 0)) if series.covariates is None else series.covariates[times]
        varies = np.ptp(table, axis=0) > 1e-12 * np.abs(table).max(axis=0)
        if exposure is not None:
            varies[exposure.column] = False
        table, days = table[:, varies], days_per_step(series.timeline) or np.inf
        yearly = days <= 7.01 and any(abs(period * days - DAYS_IN_YEAR) < 3 for period in periods)
        dated = yearly and series.timeline and as_dates(series.timeline.labels(1)) is not None
        holidays, stop = series.timeline if dated else None, int(times[-1]) + 1
        scaling = np.flatnonzero(varies), table.mean(axis=0), table.std(axis=0)
        logs = np.log(series.counts[times] + 0.5)
        if exposure is not None:
            logs -= np.log(exposure.values(series.covariates)[times])
        growth = _steady_rate(times, logs) * max(stop - start, _SHORTEST_TREND)
        return cls(start, stop, periods, holidays, exposure, *scaling, growth)

    def design(self, length: int, covariates: Floats | None) -> Design:
        """The rows for the times from `start` up to `length`."""
        times = np.arange(self.start, length, dtype=float)
        columns, offset = [np.ones(len(times))], np.zeros(len(times))
        if covariates is not None:
            columns.append((covariates[self.start :, self.used] - self.centres) / self.spreads)
            if self.exposure is not None:
                offset = np.log(self.exposure.values(covariates)[self.start :])
        columns += [harmonics(times, period, order) for period, order in self.harmonics]
        if self.holidays is not None:
            dates = as_dates(self.holidays.labels(length))[self.start :]
            before_new_year = dates.day_of_year - 359 - dates.is_leap_year
            days = np.where(dates.month > 6, before_new_year, dates.day_of_year + 6)
            columns.append(np.maximum(1 - np.abs(days[:, None] - _HOLIDAY_OFFSETS) / 7, 0))
        # A trend is not to be trusted far beyond the counts, so there it levels off.
        beyond = np.maximum(times - self.stop, 0)
        damped = times - beyond + (1 - _TREND_DAMPING**beyond) / (1 - _TREND_DAMPING)
        columns.append((damped - self.start) / max(self.stop - self.start, _SHORTEST_TREND) - 0.5)
        return Design(np.ascontiguousarray(np.column_stack(columns)), offset)

    @cached_property
    def prior(self) -> tuple[Floats, Integers]:
        """Each column's standard deviation, and its seasonal group, counted from 1; else 0."""
        pairs = [(1.0, 0)] * (1 + len(self.used))
        for period, order in self.harmonics:
            group = 1 + 2 * self.periods.index(period) + (order > 1)
            # Higher harmonics are expected to be smaller, which keeps the season smooth.
            pairs += [(min(1.0, (order / 2) ** -1.25), group)] * (1 + (2 * order != period))
        if self.holidays is not None:
            pairs += [(2.0, 1 + 2 * len(self.periods))] * len(_HOLIDAY_OFFSETS)
        deviations, groups = zip(*pairs, (max(_TREND_SD, abs(self.growth)), 0), strict=True)
        return np.array(deviations), np.array(groups)

    @property
    def harmonics(self) -> list[tuple[float, int]]:
        """The period and order of each harmonic, as the columns run."""
        return [
            (period, order)
            for period in self.periods
            for order in range(1, min(int(period / 2), _MOST_HARMONICS) + 1)
        ]


def _steady_rate(times: Integers, logs: Floats) -> float:
    """The slope of the log counts, if they follow a steep line to the end; else 0."""
    if len(times) < 10 or not np.ptp(logs):
        return 0.0
    slope, share = np.polyfit(times, logs, 1)[0], np.corrcoef(times, logs)[0, 1] ** 2
    is_steady = share > _STEADY_SHARE and abs(slope) * np.ptp(times) > _STEADY_CHANGE
    latest = slice(-max(len(times) // 3, 5), None)
    goes_on = is_steady and np.polyfit(times[latest], logs[latest], 1)[0] / slope > 0.6
    return float(slope) if goes_on else 0.0
