"""Where a figure is drawn: on new axes in the house style, or on the caller's."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from io import BytesIO
from math import ceil
from numbers import Real
from pathlib import Path
from string import ascii_lowercase
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._common.checks import check_choice, check_integer
from ..._common.files import PathLike, checked_target, write_whole
from .._labels import label, text_width, wrapped
from .._style import SMALL_FONT_SIZE, WIDTHS, house_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Width = str | float | None
MOST_PANELS = 24
LINE_HEIGHT = 1.2 * SMALL_FONT_SIZE / 72
_HANDLE_WIDTH = 0.5
_UNDATED = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".png": {}}


def new_figure(
    n_rows: int = 1,
    n_columns: int = 1,
    *,
    width: str | float = "single",
    height: float | None = None,
) -> tuple["Figure", Any]:
    """An empty figure in the house style, whose axes can be passed as ``ax=``.

    Parameters
    ----------
    n_rows : int, default 1
        Rows of panels.
    n_columns : int, default 1
        Columns of panels.
    width : {"single", "double"} or float, default "single"
        One column of a journal (85 mm), two (175 mm), or inches.
    height : float, optional
        In inches; by default 2 for each row.

    Returns
    -------
    figure : matplotlib.figure.Figure
    axes : ndarray of shape (n_rows, n_columns)

    Examples
    --------
    >>> figure, axes = new_figure(1, 2, width="double")
    >>> axes.shape, float(figure.get_figwidth())
    ((1, 2), 6.9)
    """
    shape = check_integer(n_rows, "n_rows"), check_integer(n_columns, "n_columns")
    with house_style():
        tall = 2.0 * n_rows if height is None else _inches(height, "height")
        figure = _blank(inches_of(width), tall)
        return figure, figure.subplots(*shape, squeeze=False)


def save_figure(
    figure: "Figure", path: PathLike, *, dpi: float = 300, overwrite: bool = False
) -> Path:
    """Write a figure at its own size, as vector PDF or SVG with embedded fonts, or as PNG.

    The same figure gives the same bytes, and a failure leaves no partial file.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        Any Matplotlib figure, such as one from a ``plot_`` function.
    path : str or path
        Its suffix, ``.pdf``, ``.svg`` or ``.png``, chooses the format.
    dpi : float, default 300
        Dots per inch of a PNG, and of any raster parts of a vector file.
    overwrite : bool, default False
        Whether to replace a file that is already there.

    Returns
    -------
    pathlib.Path
    """
    from matplotlib.figure import Figure

    from ._figure import export

    if not isinstance(figure, Figure):
        raise TypeError(f"figure must be a Matplotlib Figure, got {type(figure).__name__}.")
    target = checked_target(path, _UNDATED, overwrite)
    suffix, content = target.suffix.lower(), BytesIO()
    whole = figure.bbox_inches
    export(
        figure, content, format=suffix[1:], dpi=dpi, metadata=_UNDATED[suffix], bbox_inches=whole
    )
    return write_whole(target, content.getvalue())


def inches_of(width: Width, default: str = "single") -> float:
    if width is None or isinstance(width, str):
        return WIDTHS[check_choice(default if width is None else width, "width", WIDTHS)]
    return _inches(width, "width")


def _inches(value: Any, name: str) -> float:
    if not isinstance(value, Real) or not 1 <= float(value) <= 50:
        raise ValueError(f"{name} must be between 1 and 50 inches, got {value!r}.")
    return float(value)


def _blank(width: float, height: float) -> Any:
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    from ._figure import StyledFigure

    layout = ConstrainedLayoutEngine(w_pad=0.05, h_pad=0.05, wspace=0.03, hspace=0.03)
    return StyledFigure(figsize=(width, height), layout=layout)


@dataclass
class Sheet:
    """The panels of one figure, with the legend and notes that they share."""

    figure: Any
    axes: list[Any]
    width: float
    n_columns: int
    is_own: bool
    is_styled: bool
    entries: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def panel_width(self) -> float:
        """Inches for the title of one panel."""
        return max(self.width / self.n_columns - 0.7, 0.8)

    def titles(self, texts: Sequence[str] = (), by_row: bool = False) -> None:
        """Title the panels, or the first of each row, with letters if there are several."""
        stride = self.n_columns if by_row else 1
        for number in range(0, len(self.axes), stride):
            letter = f"({ascii_lowercase[number // stride % 26]})" * (len(self.axes) > 1)
            title = f"{letter} {texts[number] if texts else ''}".strip()
            ax = self.axes[number]
            if stride > 1:
                # The layout would widen the gap after a panel for a title that reaches past it.
                above = {"xycoords": "axes fraction", "textcoords": "offset points"}
                ax.annotate(title, (0, 1), (0, 5), in_layout=False, gid="title", **above)
                title = "\n".join(" " * (title.count("\n") + 1))
            ax.set_title(title, loc="left")
        if self.is_own and (n_extra := max((text.count("\n") for text in texts), default=0)):
            self._grow(n_extra * ceil(len(self.axes) / self.n_columns))

    def name_styles(self, styles: Mapping[str, dict[str, Any]]) -> None:
        from matplotlib.lines import Line2D

        self.entries |= {name: Line2D([], [], **style) for name, style in styles.items()}

    def _finish(self) -> None:
        from matplotlib.text import Text

        if self.entries:
            self._add_legend()
        if self.notes:
            self._add_notes()
        if self.is_styled:
            # The font's own leading leaves room for formulas.
            for text in self.figure.findobj(Text):
                if "\n" in text.get_text():
                    text.set_linespacing(1.15)

    def _add_legend(self) -> None:
        room = min(self.width - 0.1, 3.35) - _HANDLE_WIDTH
        texts = [label(name, room, SMALL_FONT_SIZE) for name in self.entries]
        handles = list(self.entries.values())
        options: dict[str, Any] = {"frameon": False, "handlelength": 2.4, "handletextpad": 0.5}
        if not self.is_own:
            self.axes[0].legend(handles, texts, **options | {"frameon": True, "edgecolor": "none"})
            return
        widths = np.array([text_width(text, SMALL_FONT_SIZE) + _HANDLE_WIDTH for text in texts])
        for n_rows in range(1, len(texts) + 1):
            n_columns = ceil(len(texts) / n_rows)
            if sum(part.max() for part in np.array_split(widths, n_columns)) <= self.width - 0.1:
                break
        else:
            n_columns = 1
        options |= {"columnspacing": 1.2, "labelspacing": 0.3, "borderaxespad": 0.2}
        self.figure.legend(handles, texts, loc="outside upper center", ncols=n_columns, **options)
        lines = np.array([text.count("\n") + 1.15 for text in texts])
        self._grow(max(part.sum() for part in np.array_split(lines, n_columns)))

    def _add_notes(self) -> None:
        room = (0.98 * self.width - 0.1) * (1 if self.is_styled else 0.75)
        text = wrapped(" ".join(dict.fromkeys(self.notes)), room, SMALL_FONT_SIZE)
        options = {"fontsize": SMALL_FONT_SIZE, "parse_math": False, "ha": "left", "gid": "notes"}
        if self.is_own:
            self.figure.supxlabel(text, x=0.05 / self.width, **options)
            self._grow(text.count("\n") + 1)
        else:
            ax = self.axes[(len(self.axes) - 1) // self.n_columns * self.n_columns]
            below = {"xycoords": (ax.transAxes, ax.xaxis.label), "textcoords": "offset points"}
            ax.annotate(text, (0, 0), (0, -4), va="top", **below, **options)

    def _grow(self, n_lines: float) -> None:
        self.figure.set_figheight(self.figure.get_figheight() + n_lines * LINE_HEIGHT + 0.1)


@contextmanager
def sheet(
    ax: Any,
    width: Width,
    n_panels: int = 1,
    *,
    n_columns: int | None = None,
    row_height: float = 2.0,
    rows: Sequence[tuple[int, float]] | None = None,
) -> Iterator[Sheet]:
    """Panels in a grid, or in `rows` that each have their own number of panels and height."""
    from ._figure import StyledFigure

    if n_panels > MOST_PANELS:
        raise ValueError(
            f"That is {n_panels} panels, and a figure holds {MOST_PANELS}. Name those to draw, "
            "such as one process or a few parameters."
        )
    given = _given_axes(ax, n_panels)
    figure: Any = given[0].get_figure(root=True) if given else None
    inches = inches_of(width, "single" if n_panels == 1 else "double")
    if given:
        extents = np.array([each.get_window_extent().intervalx for each in given])
        inches = float(np.ptp(extents)) / figure.dpi
    if n_columns is None:
        n_columns = 2 if n_panels == 4 else 3
    n_columns = min(n_columns, n_panels, max(int(inches / 1.7), 1))
    n_rows = ceil(n_panels / n_columns)
    # A caller's own figure keeps the caller's fonts.
    styled = figure is None or isinstance(figure, StyledFigure)
    with house_style() if styled else nullcontext():
        if figure is None:
            figure = _blank(inches, sum(h for _, h in rows) if rows else row_height * n_rows)
        axes = given
        if len(given) != n_panels:
            divide = _take_place(given[0]) if given else figure.add_gridspec
            parent = given[0].get_figure(root=False) if given else figure
            if rows:
                outer = divide(len(rows), 1, height_ratios=[height for _, height in rows])
                grids = [
                    outer[row].subgridspec(1, n, wspace=0.07) for row, (n, _) in enumerate(rows)
                ]
                places = [grid[i] for grid in grids for i in range(grid.ncols)]
            else:
                grid = divide(n_rows, n_columns)
                places = [grid[i] for i in range(n_panels)]
            axes = [parent.add_subplot(place) for place in places]
            for replaced in given:
                replaced.remove()
        page = Sheet(figure, axes, inches, n_columns, not given, styled)
        yield page
        page._finish()


def _given_axes(ax: Any, n_panels: int) -> list[Any]:
    from matplotlib.axes import Axes

    if ax is None:
        return []
    axes = list(np.ravel(np.asarray(ax, dtype=object)))
    if not all(isinstance(each, Axes) for each in axes):
        raise TypeError(f"ax must be a Matplotlib Axes or several of them, got {ax!r}.")
    if len(axes) not in (1, n_panels):
        raise ValueError(f"This figure has {n_panels} panel(s), but ax holds {len(axes)}.")
    return axes


def _take_place(ax: Any) -> Any:
    if ax.get_subplotspec() is None or ax.has_data():
        raise ValueError(
            "This figure has several panels. Pass an Axes for each, or one empty subplot to divide."
        )
    return ax.get_subplotspec().subgridspec


def integer_ticks(axis: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    n_bins = 6 if axis.axis_name == "y" else "auto"
    axis.set_major_locator(MaxNLocator(n_bins, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def chosen(wanted: Any, available: Any, what: str) -> list[Any]:
    """One name, several or None for all, checked against those that exist."""
    available = list(dict.fromkeys(available))
    if wanted is None:
        return available
    names = [wanted] if np.ndim(wanted) == 0 else list(dict.fromkeys(wanted))
    unknown = [name for name in names if name not in available]
    if unknown or not names:
        raise ValueError(
            f"{what} must be among {', '.join(map(repr, available))}; got {unknown or names}."
        )
    return names
