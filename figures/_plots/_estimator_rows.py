"""Panels with a row for each estimator."""

from collections.abc import Callable, Mapping, Sequence
from math import ceil
from typing import Any

import numpy as np

from .._labels import label, text_width
from .._style import PALE, SMALL_FONT_SIZE, points
from ._sheet import LINE_HEIGHT

_OUTSIZED = 8  # times the median width


class Rows:
    """The names down the side of several panels, each in its own style."""

    def __init__(
        self, names: Sequence[str], styles: Mapping[str, dict[str, Any]], figure_width: float
    ) -> None:
        self.names, self.styles = list(names), styles
        widest = min(0.42 * figure_width, 1.9)
        self.labels = [label(name, widest, SMALL_FONT_SIZE) for name in names]
        self.room = figure_width - max(text_width(text, SMALL_FONT_SIZE) for text in self.labels)
        heights = np.array([text.count("\n") + 1.45 for text in self.labels]) * LINE_HEIGHT
        self.places = heights.cumsum() - heights / 2
        self.heights = heights
        self.height = float(heights.sum())

    def panels_in_a_row(self, n_panels: int) -> int:
        """An even share of the panels for each of the rows that they need."""
        most = min(max(int(self.room / 1.2), 1), 4)
        return ceil(n_panels / ceil(n_panels / most))

    def prepare(self, ax: Any, labelled: bool) -> None:
        from matplotlib.ticker import MaxNLocator

        ax.set_yticks(self.places, self.labels if labelled else [""] * len(self.names))
        ax.set_ylim(self.height, 0)
        ax.tick_params(axis="y", length=0)
        ax.grid(axis="y", color=PALE, linewidth=0.5)
        ax.spines["left"].set_visible(False)
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        ax.set_xmargin(0.1)

    def shade(self, ax: Any, names: Sequence[str], colour: str) -> None:
        """A band behind the row of each of these names."""
        for name, place, height in zip(self.names, self.places, self.heights, strict=True):
            if name in names:
                ends = place - height / 2, place + height / 2
                ax.axhspan(*ends, color=colour, linewidth=0, zorder=0, label=name, gid="shade")

    def draw(self, ax: Any, values: Any, lower: Any = None, upper: Any = None) -> None:
        """A marker, and a line between any bounds, for each name that has a value."""
        intervals = {}
        for name, place in zip(self.names, self.places, strict=True):
            style = self.styles[name]
            if lower is not None:
                ends = np.array([lower.get(name, np.nan), upper.get(name, np.nan)])
                if np.isfinite(ends).all():
                    line = {"color": style["color"], "linewidth": 1.1, "gid": "interval"}
                    ax.plot(ends, [place, place], label=name, solid_capstyle="butt", **line)
                    intervals[name] = ends
            if np.isfinite(value := values.get(name, np.nan)):
                ax.plot(value, place, label=name, gid="value", zorder=3, **points(style))
        if len(intervals) > 2:
            self._cut_outsized(ax, intervals, [values.get(name, np.nan) for name in self.names])

    def _cut_outsized(self, ax: Any, intervals: dict[str, Any], values: list[float]) -> None:
        """End an interval in an arrowhead where it would squeeze all the others into a dot."""
        ends = np.array(list(intervals.values()))
        widths = np.ptp(ends, axis=1)
        usual = widths <= _OUTSIZED * np.median(widths)
        shown = np.r_[ends[usual].ravel(), values]
        low, high = shown[np.isfinite(shown)].min(), shown[np.isfinite(shown)].max()
        if np.ptp(ends) <= 3 * (high - low) or usual.all() or low == high:
            return
        low, high = ax.set_xlim(low + np.array([-0.2, 1.2]) * (high - low))
        for name, (start, stop) in intervals.items():
            place, colour = self.places[self.names.index(name)], self.styles[name]["color"]
            for edge, caret, beyond in ((low, 4, start < low), (high, 5, stop > high)):
                if beyond:
                    ax.plot(edge, place, marker=caret, color=colour, clip_on=False, gid="cut")

    def annotate(
        self, ax: Any, values: Any, show: Callable[[float], str], heading: str = ""
    ) -> None:
        """Print the values in a column to the right of the panel."""
        where = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        if heading:
            ax.annotate(heading, (1, 0), (12, 3), ha="center", fontsize=SMALL_FONT_SIZE, **where)
        for name, place in zip(self.names, self.places, strict=True):
            value = values.get(name, np.nan)
            text = "–" if np.isnan(value) else show(value).replace("-", "−").replace("inf", "∞")
            ax.annotate(text, (1, place), (3, 0), va="center", fontsize=SMALL_FONT_SIZE, **where)


def four_digits(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:#.4g}"
