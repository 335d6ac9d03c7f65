"""Grouped bars of any tidy frame."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._labels import label, process_label
from .._style import INK
from ._facets import grid_columns, groups, offsets
from ._sheet import Width, chosen, sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# In order of lightness, so that neighbours differ in greyscale too.
_FILLS = ("#08306b", "#4292c6", "#c6dbef", "#ffffff")
_HATCHES = ("", "/////", ".....", "xxxxx")


def plot_bars(
    frame: pd.DataFrame,
    x: str,
    y: str,
    by: str,
    *,
    row: str | None = None,
    column: str | None = None,
    error: str | None = None,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """Bars in groups, such as simulated moments beside their asymptotic values.

    Parameters
    ----------
    frame : DataFrame
        A row for each bar.
    x, y, by : str
        The columns that hold its group, its height, and its entry in the legend.
    row, column : str, optional
        Columns that split the figure into panels. Values of `row` label the vertical axes, and
        values of `column` title the panels.
    error : str, optional
        A column of standard errors, drawn as 95% intervals.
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
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"frame must be a DataFrame, got {type(frame).__name__}.")
    keys = [name for name in (x, by, row, column) if name is not None]
    chosen([*keys, y, error or y], frame.columns, "The columns")
    if frame.empty or frame.duplicated(keys).any():
        raise ValueError(f"frame must have one row for each combination of {', '.join(keys)}.")
    places = frame.assign(_row=frame[row] if row else y, _column=frame[column] if column else "")
    panels = groups(places, "_row", "_column")
    ticks, kinds = frame[x].unique().tolist(), frame[by].unique().tolist()
    with sheet(ax, width, len(panels), n_columns=grid_columns(list(panels))) as page:
        for panel, ((name, _), part) in zip(page.axes, panels.items(), strict=True):
            for kind, own in groups(part, by).items():
                number = kinds.index(kind)
                lap, fill = divmod(number, len(_FILLS))
                page.entries[str(kind)] = panel.bar(
                    np.array([ticks.index(v) for v in own[x]]) + offsets(len(kinds), 0.8)[number],
                    own[y],
                    0.8 / len(kinds),
                    yerr=None if error is None else 1.96 * own[error],
                    error_kw={"elinewidth": 0.7, "ecolor": "#D55E00"},
                    color=_FILLS[max(fill, 1) if lap else fill],
                    hatch=_HATCHES[(lap + (lap > 0 and fill == 0)) % len(_HATCHES)],
                    edgecolor=INK,
                    linewidth=0.4,
                    label=str(kind),
                )
            panel.axhline(0, color=INK, linewidth=0.5)
            room = page.panel_width / len(ticks)
            panel.set_xticks(range(len(ticks)), [label(tick, room) for tick in ticks])
            panel.set(xlabel=label(x[:1].upper() + x[1:]), ylabel=label(name, 1.5))
        page.titles([process_label(title, page.panel_width) for _, title in panels])
        if error is not None:
            page.notes.append("Lines: 95% intervals.")
    return page.figure
