"""Regular time indexes: placing labels on them, and continuing them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Integers
from .._common.exceptions import LimitError
from .._common.limits import MAX_LENGTH
from ._spacing import TimeLabelError, find_spacing

_HOUR = pd.Timedelta(hours=1)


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
        try:
            return cls(ordered[0], find_spacing(ordered)[0], labels.name)
        except TimeLabelError as error:
            raise ValueError(
                "The time index is not equally spaced, even allowing for absent dates: "
                f"{ordered[error.at]} follows {ordered[error.at - 1]}. Correct the dates, or "
                "give each its period, as with `to_period`."
            ) from None

    @staticmethod
    def check_unique(labels: Any) -> None:
        if labels.hasnans:
            raise ValueError(f"The time index has no label at position {labels.isna().argmax()}.")
        if labels.has_duplicates:
            raise ValueError(
                f"The time index repeats {labels[labels.duplicated()][0]}; "
                "if it holds several series, fit each, and otherwise sum or drop the duplicate "
                "dates."
            )

    def labels(self, length: int) -> Any:
        if isinstance(self.first, pd.Period):
            periods = pd.period_range(self.first, periods=length * self.step, name=self.name)
            return periods[:: self.step]
        if isinstance(self.first, pd.Timestamp):
            return self._dates(length)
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
        known = self.labels(max(length, 1))
        positions = known.get_indexer(labels)
        if (positions < 0).any() and self._is_by_day and (known.tz is None) == (labels.tz is None):
            # A change of the clocks moves a day's label by an hour.
            nearest = known.get_indexer(labels, method="nearest", tolerance=_HOUR)
            positions = nearest if len(np.unique(nearest)) == len(nearest) else positions
        if (positions < 0).any():
            raise ValueError(
                f"The label {labels[positions < 0][0]} is not among the equally spaced times "
                f"that start at {self.first}."
            )
        return positions.astype(np.int64)

    @property
    def _is_by_day(self) -> bool:
        """Whether steps follow the calendar, and so are not all equally long."""
        by_clock = isinstance(self.step, pd.offsets.Tick | pd.offsets.BusinessHour)
        is_day = isinstance(self.step, pd.offsets.Day)  # a Tick before pandas 3
        return isinstance(self.first, pd.Timestamp) and (is_day or not by_clock)

    def _dates(self, length: int) -> Any:
        first, zone = self.first, self.first.tz
        if zone is None or not self._is_by_day:
            return pd.date_range(first, periods=length, freq=self.step, name=self.name)
        start = first.tz_localize(None)
        if (first - pd.Timedelta(seconds=1)).day != first.day:
            start = start.normalize()  # The clocks may have skipped this midnight.
        local = pd.date_range(start, periods=length, freq=self.step, name=self.name)
        dates = local.tz_localize(zone, np.ones(length, dtype=bool), nonexistent="shift_forward")
        # pandas can state no frequency for dates whose time of day is skipped or comes twice.
        if local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").hasnans:
            return dates
        return pd.date_range(first, periods=length, freq=self.step, name=self.name)

    def _steps_at_most(self, last: Any) -> int:
        if isinstance(self.first, pd.Period):
            return (last - self.first).n // self.step
        if not isinstance(self.first, pd.Timestamp | pd.Timedelta):
            return (int(last) - int(self.first)) // self.step
        span = last - self.first + _HOUR * int(self._is_by_day)
        if isinstance(self.step, pd.offsets.Day):
            return span.days // self.step.n
        if isinstance(self.step, pd.offsets.Tick):
            return int(span / pd.Timedelta(self.step))
        first: Any = self.first
        start = first.tz_localize(None)
        shortest = min((start + (i + 1) * self.step) - (start + i * self.step) for i in range(13))
        if span / shortest > MAX_LENGTH:
            return MAX_LENGTH
        return len(pd.date_range(start, start + span + _HOUR, freq=self.step)) - 1
