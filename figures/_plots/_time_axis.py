"""Counts against time."""

from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd

from ..._common.arrays import Floats
from .._labels import label
from .._style import INK
from ._sheet import integer_ticks

_MOST_DOTS = 160
# For ticks that are years, months, days, hours, minutes and seconds apart.
_DATE_FORMATS: dict[str, Any] = {
    "formats": ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"],
    "zero_formats": ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
    "offset_formats": ["", "%Y", "%Y", "%Y", "%d %b %Y", "%d %b %Y, %H:%M"],
}


def positions(index: Any, length: int = 0) -> Floats:
    """Labels of time as numbers for an axis; 1, 2, ... without labels."""
    from matplotlib.dates import date2num

    if index is None:
        return np.arange(1.0, length + 1)
    index = pd.Index(index)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return np.asarray(date2num(index.tz_localize(None).to_numpy()))
    if isinstance(index, pd.TimedeltaIndex):
        return np.asarray(index / pd.Timedelta(hours=1), dtype=float)
    return index.to_numpy(dtype=float)


def time_axis(ax: Any, index: Any) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        wide = ax.get_window_extent().width / ax.figure.dpi > 3.5
        # Round days of the month would put the 31st beside the 1st.
        in_days = 3 < np.ptp(ax.dataLim.intervalx) < 120
        # The positions are clock times without a zone, which only UTC leaves as they are.
        locator = AutoDateLocator(
            UTC, minticks=3, maxticks=12 if wide else 6, interval_multiples=not in_days
        )
        ax.xaxis_date(UTC)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, UTC, **_DATE_FORMATS))
    else:
        integer_ticks(ax.xaxis)
    ax.set_xlabel("Time (hours)" if isinstance(index, pd.TimedeltaIndex) else "Time")
    ax.set_xmargin(0.015)


def count_axis(ax: Any, name: Any) -> None:
    integer_ticks(ax.yaxis)
    ax.set_ylabel(count_label(name, 1.5))


def count_label(name: Any, inches: float) -> str:
    """`read_counts` calls a column without a heading "count"."""
    return "Count" if name in (None, "count") else label(name, inches)


def draw_counts(ax: Any, times: Floats, values: Floats, **options: Any) -> Any:
    """A line, with dots while they can be told apart and on counts that stand between gaps."""
    present = np.r_[False, ~np.isnan(values), False]
    dotted = present[1:-1] & (len(values) <= _MOST_DOTS or ~(present[:-2] | present[2:]))
    style = {"color": INK, "linewidth": 0.6, "marker": "o", "markersize": 1.6, "gid": "counts"}
    return ax.plot(times, values, markevery=dotted.tolist(), **style | options)[0]


def draw_band(ax: Any, times: Floats, lower: Any, upper: Any, step: float, **options: Any) -> Any:
    """A flat stretch around each time, so that the edges stay on whole numbers."""
    apart = np.diff(times) > 1.5 * step
    halves = np.where(apart, step, np.diff(times)) / 2
    ends = np.column_stack([times - np.r_[step / 2, halves], times + np.r_[halves, step / 2]])
    breaks = 2 * (np.flatnonzero(apart) + 1)
    x, low, high = (
        np.insert(np.asarray(values, dtype=float), breaks, np.nan)
        for values in (ends.ravel(), np.repeat(lower, 2), np.repeat(upper, 2))
    )
    return ax.fill_between(x, low, high, linewidth=0.6, **options)


def usual_step(times: Floats) -> float:
    return float(np.median(np.diff(times))) if len(times) > 1 else 1.0
