"""The one rule for what equally spaced means: the step between times, allowing for absent ones."""

import math
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from .._common.arrays import Integers

_WORKING_WEEK = np.arange(7) < 5
_CHANCE = 0.01  # A pattern that is less likely than this is not put down to chance.


class TimeLabelError(ValueError):
    """A fault in the time label at position `at`.

    The message continues a sentence that starts with the label, since only the caller knows
    whether to point at a line of a file or at a position in an index.
    """

    def __init__(self, problem: str, at: int | np.integer = 0) -> None:
        super().__init__(problem)
        self.at = int(at)


def find_spacing(labels: Any, sparse: bool = False) -> tuple[Any, Integers]:
    """The step between distinct, sorted time labels, and how many steps each is from the first.

    With `sparse`, most times may be absent, as where only the days with a case are listed.
    """
    if isinstance(labels, pd.PeriodIndex):
        periods: Any = labels
        return _common_step(periods.asi8 // periods.freq.n, sparse)
    if not isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        return _common_step(labels.to_numpy(np.int64), sparse)
    times: Any = labels
    if times.freq is not None and times.freq.n > 0:
        return times.freq, np.arange(len(times))
    if len(times) == 1:
        return pd.offsets.Day(), np.arange(1)
    if isinstance(times, pd.DatetimeIndex) and (days := whole_days(times)) is not None:
        return _calendar_spacing(days, sparse)
    step, positions = _common_step(times.asi8, sparse)
    duration: Any = pd.Timedelta(step, unit=times.unit)
    return to_offset(duration), positions


def whole_days(dates: Any) -> Any:
    """Distinct, sorted dates without their time of day; None unless they share one.

    A change of the clocks can move it by an hour: in Cairo one day a year starts at 01:00.
    """
    local = dates.tz_localize(None)
    if (local - local.normalize()).nunique() == 1:
        return pd.DatetimeIndex(local.normalize().to_numpy())  # without an inferred frequency
    hours = np.asarray((local - local[0]) / pd.Timedelta(hours=1))
    days = np.round(hours / 24)
    shifts = np.unique(hours - 24 * days)
    is_daily = len(days) > 3 and np.diff(days).all() and np.diff(shifts).tolist() == [1]
    if not is_daily:
        return None
    return local[0].normalize() + pd.to_timedelta(days, unit="D").as_unit(local.unit)


def _calendar_spacing(dates: Any, sparse: bool) -> tuple[Any, Integers]:
    """A spacing in months, working days or days, which is what dates without a time mean."""
    months = np.asarray(dates.year * 12 + dates.month, dtype=np.int64)
    if np.diff(months).all():
        if dates.is_month_start.all() or dates.is_month_end.all():
            step, positions = _common_step(months, sparse)
            offset = pd.offsets.MonthBegin if dates[0].day == 1 else pd.offsets.MonthEnd
            return offset(step), positions
        if dates.day.nunique() == 1 and dates[0].day <= 28:
            step, positions = _common_step(months, sparse)
            return pd.DateOffset(months=step), positions
    days = dates.to_numpy().astype("datetime64[D]")
    # pandas knows the calendars that are uneven in days, such as each month's last working day.
    inferred = None if sparse else pd.DatetimeIndex(dates.to_numpy(), freq="infer").freq
    is_even = len(np.unique(np.diff(days))) == 1
    if isinstance(inferred, pd.offsets.Week) or (inferred not in (None, "B") and not is_even):
        return inferred, np.arange(len(dates))
    if (is_open := _open_weekdays(days)) is not None:
        mask: Any = is_open.astype(int).tolist()
        positions = np.busday_count(days[0], days, weekmask=mask)
        if (is_open == _WORKING_WEEK).all():
            return pd.offsets.BDay(), positions
        names = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])[is_open]
        return pd.offsets.CustomBusinessDay(weekmask=" ".join(names)), positions
    step, positions = _common_step(days.astype(np.int64), sparse)
    return pd.offsets.Day(step), positions


def _open_weekdays(days: np.ndarray) -> np.ndarray | None:
    """The days of the week on which a daily series has counts, if it always skips the others."""
    seen = np.bincount((days.astype(np.int64) + 3) % 7, minlength=7)
    is_open, span = seen > 0, int((days[-1] - days[0]).astype(int))
    n_open = int(is_open.sum())
    if n_open in (1, 7):
        return None
    filled = len(days) / (np.busday_count(days[0], days[-1], weekmask=is_open.tolist()) + 1)
    if n_open >= 5:
        shortest = 11 if (is_open == _WORKING_WEEK).all() else 19
        is_shown = filled >= 0.75 or (n_open / 7) ** len(days) < _CHANCE / 10
        return is_open if span >= shortest and is_shown else None
    # One wrong date in a weekly series must not open a second day of the week.
    is_balanced = 2 * seen[is_open].min() >= seen.max()
    return is_open if span >= 21 and filled >= 0.75 and is_balanced else None


def _common_step(ticks: Integers, sparse: bool) -> tuple[int, Integers]:
    """The greatest common divisor of the steps, unless it comes from a few stray labels."""
    steps = np.diff(ticks)
    if not len(steps):
        return 1, np.arange(1)
    common = int(np.gcd.reduce(steps))
    sizes, frequencies = np.unique(steps, return_counts=True)
    usual = int(sizes[frequencies.argmax()])
    stray = steps % usual != 0
    is_unseen = not sparse and sizes[0] > common and np.median(steps) > 3 * common
    if stray.any() and (is_unseen or _is_pattern(stray, common / usual)):
        at = int(stray.argmax())
        raise TimeLabelError("breaks the even spacing after", at + 1)
    return common, (ticks - ticks[0]) // common


def _is_pattern(stray: np.ndarray, chance_each: float) -> bool:
    """Whether too many steps are multiples of the usual one for labels to be absent at random."""
    n, n_even = len(stray), int((~stray).sum())
    log_ways = math.lgamma(n + 1) - math.lgamma(n_even + 1) - math.lgamma(n - n_even + 1)
    log_chance = log_ways + n_even * math.log(chance_each)
    return n_even > 1 and n_even >= 0.6 * n and log_chance < math.log(_CHANCE)
