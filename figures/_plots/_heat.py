"""Tables of shaded cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._common.arrays import Floats
from .._labels import label, text_width
from .._style import INK, SMALL_FONT_SIZE
from ._sheet import LINE_HEIGHT

NARROWEST_CELL = 0.36


def cell_height(labels: Sequence[str]) -> float:
    return (max(text.count("\n") for text in labels) + 1.7) * LINE_HEIGHT


def widest(labels: Sequence[str]) -> float:
    return max(text_width(text, SMALL_FONT_SIZE) for text in labels)


def level_headings(names: Sequence[str], cell_width: float) -> list[str] | None:
    """The names wrapped to fit under their columns, if a few lines of whole words can do it."""
    room = cell_width - 0.05
    words = [word for name in names for word in name.replace("-", "- ").split()]
    headings = [label(name, room, SMALL_FONT_SIZE) for name in names]
    fitting = widest(["", *words]) <= room and all(text.count("\n") < 3 for text in headings)
    return headings if fitting else None


def draw_cells(
    ax: Any, shades: Floats, texts: Any, rows: Sequence[str], columns: Sequence[str], upright: bool
) -> None:
    """Shades run from 0 to 1; a cell with NaN is blank. `upright` turns the column labels."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    blues = ListedColormap(colormaps["Blues"](np.linspace(0.04, 0.9, 256)))
    edges = [np.arange(n + 1) - 0.5 for n in shades.shape[::-1]]
    ax.pcolormesh(*edges, shades, cmap=blues, vmin=0, vmax=1, edgecolors="white", linewidth=0.8)
    for (row, column), text in np.ndenumerate(np.asarray(texts)):
        colour = "white" if shades[row, column] > 0.6 else INK
        ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=SMALL_FONT_SIZE)
    ax.set_xticks(range(len(columns)), columns, rotation=90 * upright)
    ax.set_yticks(range(len(rows)), rows)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
