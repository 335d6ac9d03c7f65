"""Regular time indexes: finding the spacing, placing labels, and continuing them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Integers
from .exceptions import LimitError
from .limits import MAX_LENGTH


def as_time_labels(index: Any) -> Any:
    """The index as dates, periods, durations or integers; None if its labels tell no time."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return index
    if isinstance(index, pd.MultiIndex):
        return None
    if pd.api.types.is_integer_dtype(index.dtype):
        return index
    if index.inferred_type in ("date", "datetime"):
        return pd.DatetimeIndex(index)
    if index.inferred_type == "string" and index.str.match(r"\d{4}-\d\d").all():
        try:
            return pd.to_datetime(index, format="ISO8601")
        except ValueError:
            return None
    return None


@dataclass(frozen=True)
class Timeline:
    """Equally spaced labels, from `first` onwards without end."""

    first: Any
    step: Any
    name: Any = None

    @classmethod
    def of(cls, labels: Any) -> "Timeline":
        """The coarsest timeline that holds all of these time labels."""
        if isinstance(labels, pd.RangeIndex) and labels.step > 0:
            return cls(labels.start, labels.step, labels.name)
        cls.check_unique(labels)
        ordered = labels if labels.is_monotonic_increasing else labels.sort_values()
        return cls(ordered[0], _spacing(ordered), labels.name)

    @staticmethod
    def check_unique(labels: Any) -> None:
        if labels.hasnans:
            raise ValueError(f"The time index has no label at position {labels.isna().argmax()}.")
        if labels.has_duplicates:
            raise ValueError(
                f"The time index repeats {labels[labels.duplicated()][0]}; "
                "sum or drop the duplicate dates."
            )

    def labels(self, length: int) -> Any:
        if isinstance(self.first, pd.Period):
            periods = pd.period_range(self.first, periods=length * self.step, name=self.name)
            return periods[:: self.step]
        if isinstance(self.first, pd.Timestamp):
            return pd.date_range(self.first, periods=length, freq=self.step, name=self.name)
        if isinstance(self.first, pd.Timedelta):
            return pd.timedelta_range(self.first, periods=length, freq=self.step, name=self.name)
        first = int(self.first)
        return pd.RangeIndex(first, first + length * self.step, self.step, name=self.name)

    def positions(self, labels: Any) -> Integers:
        """How many steps after `first` each label comes."""
        try:
            last = labels.max()
            length = self._steps_at_most(last) + 1
        except (TypeError, ValueError, AttributeError):
            raise ValueError(
                f"The label {labels[0]!r} is of another kind than those of the fitted series, "
                f"which starts at {self.first!r}."
            ) from None
        if length > MAX_LENGTH:
            raise LimitError(
                f"From {self.first} to {last} the index spans more than {MAX_LENGTH:,} steps; "
                "check it for a wrong date, or aggregate the counts."
            )
        positions = self.labels(max(length, 1)).get_indexer(labels)
        if (positions < 0).any():
            raise ValueError(
                f"The label {labels[positions < 0][0]} is not among the equally spaced times "
                f"that start at {self.first}."
            )
        return positions.astype(np.int64)

    def _steps_at_most(self, last: Any) -> int:
        if isinstance(self.first, pd.Period):
            return (last - self.first).n // self.step
        if isinstance(self.step, pd.offsets.Tick):
            # One more, since before pandas 3 a day is a Tick, and a clock change can shorten it.
            return int((last - self.first) / pd.Timedelta(self.step)) + 1
        if isinstance(self.first, pd.Timestamp | pd.Timedelta):
            step: Any = self.step
            shortest = min(
                (self.first + (i + 1) * step) - (self.first + i * step) for i in range(13)
            )
            if (last - self.first) / shortest > MAX_LENGTH:
                return MAX_LENGTH
            return len(pd.date_range(self.first, last, freq=step)) - 1
        return (int(last) - int(self.first)) // self.step


def _spacing(labels: Any) -> Any:
    if isinstance(labels, pd.PeriodIndex):
        periods: Any = labels
        return _common_step(periods.asi8 // periods.freq.n)
    if not isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        return _common_step(labels.to_numpy(np.int64))
    if labels.freq is not None and labels.freq.n > 0:
        return labels.freq
    if len(labels) == 1:
        return pd.offsets.Day()
    calendar = _calendar_spacing(labels) if isinstance(labels, pd.DatetimeIndex) else None
    if calendar is not None:
        return calendar
    clock: Any = labels
    return pd.offsets.Nano(_common_step(clock.as_unit("ns").asi8))


def _calendar_spacing(dates: Any) -> Any:
    """A spacing in months or days, which is what dates at one time of day mean."""
    local = dates.tz_localize(None)
    if (local - local.normalize()).nunique() > 1:
        return None
    months = np.asarray(local.year * 12 + local.month)
    if (np.diff(months) > 0).all():
        if local.is_month_start.all():
            return pd.offsets.MonthBegin(_common_step(months))
        if local.is_month_end.all():
            return pd.offsets.MonthEnd(_common_step(months))
        if local.day.nunique() == 1 and local.day[0] <= 28:
            return pd.DateOffset(months=_common_step(months))
    if (inferred := pd.DatetimeIndex(dates.copy(), freq="infer").freq) is not None:
        return inferred
    days = np.asarray((local - local[0]).days)
    if _common_step(days) == 1 and days[-1] >= 12 and (local.day_of_week < 5).all():
        return pd.offsets.BDay()
    return (
        pd.DateOffset(days=_common_step(days)) if dates.tz else pd.offsets.Day(_common_step(days))
    )


def _common_step(values: Any) -> int:
    steps = np.diff(values)
    if not len(steps):
        return 1
    common = int(np.gcd.reduce(steps))
    if common < steps.min() and steps.min() > 3 * common:
        raise ValueError(
            "The time index is not equally spaced, even allowing for absent dates. Give it a "
            "frequency (for instance with `to_period`), or pass the values without it."
        )
    return common
