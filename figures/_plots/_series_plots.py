"""Figures of a series alone."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._series import CountSeries, check_series
from .._style import BAND, INK
from ._correlations import correlations, draw_correlations, outside_note
from ._sheet import Width, integer_ticks, sheet
from ._time_axis import count_axis, count_label, draw_counts, positions, time_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 60


def plot_series(y: Any, *, ax: Any = None, width: Width = "double") -> "Figure":
    """Counts against time. A gap breaks the line.

    Parameters
    ----------
    y : array-like
        Counts, with NaN in any gaps.
    ax : Axes or sequence of Axes, optional
        Where to draw: an Axes for each panel, or one empty subplot to divide among them. By default
        a new figure.
    width : {"single", "double"} or float, default "double"
        Of a new figure: one column of a journal (85 mm), two (175 mm), or inches.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on, which `save_figure` writes to a file.

    Examples
    --------
    >>> plot_series([2, 0, 3]).axes[0].lines[0].get_ydata().tolist()
    [2.0, 0.0, 3.0]
    """
    series = _observed(y)
    with sheet(ax, width) as page:
        _draw_series(page.axes[0], series)
    return page.figure


def plot_histogram(y: Any, *, ax: Any = None, width: Width = None) -> "Figure":
    """How often each count occurs; beyond 60 bars, neighbouring counts share one.

    Parameters
    ----------
    y : array-like
        Counts, with NaN in any gaps.
    ax : Axes or sequence of Axes, optional
        Where to draw: an Axes for each panel, or one empty subplot to divide among them. By default
        a new figure.
    width : {"single", "double"} or float, optional
        Of a new figure: one column of a journal (85 mm), two (175 mm), or inches. By default
        "single" for one panel and "double" for several.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on, which `save_figure` writes to a file.
    """
    series = _observed(y)
    with sheet(ax, width) as page:
        _draw_histogram(page.axes[0], series)
    return page.figure


def plot_overview(
    y: Any, n_lags: int | None = None, *, level: float = 0.95, ax: Any = None, width: Width = None
) -> "Figure":
    """Four panels: the counts, their histogram, their ACF and their PACF.

    Parameters
    ----------
    y : array-like
        Counts, with NaN in any gaps.
    n_lags : int, optional
        By default a quarter of the length, and at most 20.
    level : float, default 0.95
        Of the bounds for independent counts.
    ax : Axes or sequence of Axes, optional
        Where to draw: an Axes for each panel, or one empty subplot to divide among them. By default
        a new figure.
    width : {"single", "double"} or float, optional
        Of a new figure: one column of a journal (85 mm), two (175 mm), or inches. By default
        "single" for one panel and "double" for several.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on, which `save_figure` writes to a file.
    """
    series = _observed(y)
    tables = [correlations(series, kind, n_lags, level) for kind in ("acf", "pacf")]
    with sheet(ax, width, 4, row_height=1.9) as page:
        _draw_series(page.axes[0], series)
        _draw_histogram(page.axes[1], series)
        for panel, table in zip(page.axes[2:], tables, strict=True):
            draw_correlations(panel, table)
        page.titles(["Counts", "Histogram", "Autocorrelation", "Partial autocorrelation"])
        page.notes += [tables[0].note, *outside_note(tables)]
    return page.figure


def _observed(y: Any) -> CountSeries:
    series = check_series(y)
    if not series.observed.any():
        raise ValueError("y has no observed counts.")
    return series


def _draw_series(ax: Any, series: CountSeries) -> None:
    draw_counts(ax, positions(series.index, len(series)), series.values)
    time_axis(ax, series.index)
    count_axis(ax, series.name)


def _draw_histogram(ax: Any, series: CountSeries) -> None:
    counts = series.counts[series.observed]
    lowest = int(counts.min())
    size = int(np.ptp(counts)) // _MOST_BARS + 1
    heights = np.bincount((counts - lowest) // size)
    centres = lowest + size * np.arange(len(heights)) + (size - 1) / 2
    ax.bar(centres, heights, 0.8 if size == 1 else size, color=BAND, edgecolor=INK, linewidth=0.5)
    ax.set_xlabel(count_label(series.name, 2.2))
    ax.set_ylabel("Frequency")
    integer_ticks(ax.xaxis)
    integer_ticks(ax.yaxis)
