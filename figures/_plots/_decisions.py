"""Figures of the decisions in a simulation study: models selected, and hypotheses rejected."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._common.checks import check_level
from ..._common.text import percent
from ...comparisons import MonteCarloResult
from .._labels import MEASURES, label, process_label, wrapped
from .._style import REFERENCE, SMALL_FONT_SIZE, WIDTHS, estimator_styles
from ._facets import (
    Names,
    draw_curves,
    grid_columns,
    groups,
    narrowed,
    study_table,
    title_processes,
)
from ._heat import NARROWEST_CELL, cell_height, draw_cells, level_headings, widest
from ._sheet import LINE_HEIGHT, Width, inches_of, sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_selection(
    study: MonteCarloResult,
    criterion: Names = None,
    *,
    process: Names = None,
    n_obs: Sequence[int] | int | None = None,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """Heat maps of how often each candidate (column) is selected under each process (row).

    Parameters
    ----------
    study : MonteCarloResult
        Run with ``criteria``.
    criterion, process, n_obs : a value or a list, optional
        By default all. There is a panel for each criterion and length.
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
    frame = study_table(study, "selection")
    frame = narrowed(frame, n_obs=n_obs, process=process, criterion=criterion)
    panels = groups(frame, "criterion", "n_obs")
    processes, candidates = (frame[key].unique().tolist() for key in ("process", "estimator"))
    rows = [process_label(name, 2.0, SMALL_FONT_SIZE) for name in processes]
    margin = widest([wrapped(name, 2.0, SMALL_FONT_SIZE) for name in processes]) + 0.3
    needed = NARROWEST_CELL * len(candidates) + 0.1
    fits_one_column = len(panels) == 1 and margin + needed <= WIDTHS["single"]
    inches = inches_of(width, "single" if fits_one_column else "double")
    n_columns = min(max(int((inches - margin) / needed), 1), grid_columns(list(panels)) or 4)
    n_columns = 2 if (n_columns, len(panels)) == (3, 4) else min(n_columns, len(panels))
    level = level_headings(candidates, ((inches - margin) / n_columns - 0.1) / len(candidates))
    heads, upright = level or [label(name, 1.6, SMALL_FONT_SIZE) for name in candidates], not level
    below = widest(heads) if upright else cell_height(heads) - LINE_HEIGHT / 2
    height = max(len(rows) * cell_height(rows), 0.7) + below + 0.55
    with sheet(ax, inches, len(panels), n_columns=n_columns, row_height=height) as page:
        for number, (panel, part) in enumerate(zip(page.axes, panels.values(), strict=True)):
            table = part.pivot(index="process", columns="estimator", values="frequency")
            shares = table.reindex(index=processes, columns=candidates).to_numpy(dtype=float)
            texts = [["–" if np.isnan(s) else f"{100 * s:.0f}" for s in row] for row in shares]
            first = number % page.n_columns == 0
            draw_cells(panel, shares, texts, rows if first else [""] * len(rows), heads, upright)
            panel.set(xlabel="Selected", ylabel="True process" * first)
        page.titles([f"{MEASURES.get(name, name)}, $n$ = {n}" for name, n in panels])
        page.notes.append(
            f"Percentages of {study.n_reps:,} replications; Monte Carlo errors are at most "
            f"{100 * frame['frequency_mcse'].max():.1f} points."
        )
        if frame["frequency"].isna().to_numpy().any():
            page.notes.append("A dash: the likelihood is not comparable, or no fit succeeded.")
    return page.figure


def plot_rejection_rates(
    study: MonteCarloResult,
    *,
    process: Names = None,
    tests: Names = None,
    n_obs: Sequence[int] | int | None = None,
    level: float | None = None,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """Size and power: rejection rates with Monte Carlo intervals, and the nominal size.

    They are drawn against the lag, in a panel for each process and length. Tests without lags are
    drawn against the length.

    Parameters
    ----------
    study : MonteCarloResult
        Run with ``tests``.
    process, tests, n_obs : a value or a list, optional
        By default all.
    level : float, optional
        One minus the nominal size, if the tests have another than ``study.level``.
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
    everything = study_table(study, "rejections")
    frame = narrowed(everything, test=tests, n_obs=n_obs, process=process)
    size = 1 - check_level(study.level if level is None else level)
    by_lag = len(frame["lag"].unique()) > 1
    panels = groups(frame, "process", "n_obs" if by_lag else "lag")
    styles = estimator_styles(everything["test"])
    with sheet(ax, width, len(panels), n_columns=grid_columns(list(panels))) as page:
        for panel, part in zip(page.axes, panels.values(), strict=True):
            draw_curves(
                page, panel, groups(part, "test"), styles, "lag" if by_lag else "n_obs", "rate"
            )
            panel.axhline(size, gid="target", **REFERENCE)
            top = min(1.05 * panel.get_ylim()[1], 1.04)
            panel.set(ylabel="Rejection rate", ylim=(-0.03 * top, top))
        lengths = [f"$n$ = {n}" for _, n in panels] if by_lag else []
        title_processes(page, [name for name, _ in panels], lengths)
        page.notes.append(f"Horizontal line: the nominal size of {percent(size)}.")
    return page.figure
