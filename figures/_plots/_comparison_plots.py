"""Figures of a comparison on real series."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._common.checks import check_choice, check_level
from ..._common.columns import SCORES
from ..._common.text import listed, p_value, percent
from ...comparisons import Comparison
from ...models import UnsupportedError
from .._fits import all_names, check_comparison, estimates_of
from .._labels import MEASURES, TEST_NAMES, label, parameter_label
from .._style import REFERENCE, SMALL_FONT_SIZE, WIDTHS, estimator_styles
from ._estimator_rows import Rows, four_digits
from ._heat import NARROWEST_CELL, cell_height, draw_cells, level_headings, widest
from ._sheet import Width, chosen, inches_of, integer_ticks, sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_estimates(
    comparison: Any,
    parameters: Sequence[str] | str | None = None,
    *,
    level: float = 0.95,
    method: Any = "auto",
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """Each estimator's estimates with confidence intervals, in a panel for each parameter.

    Parameters
    ----------
    comparison : Comparison, or dict or list of fitted estimators
        The fits whose estimates are drawn.
    parameters : str or list of str, optional
        The parameters to draw; by default all.
    level : float, default 0.95
        The level of the intervals.
    method : str, object or None, default "auto"
        As for ``conf_int``. None draws no intervals.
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
    estimates = estimates_of(comparison, level, method)
    if estimates.empty:
        raise UnsupportedError("None of these estimators has parameters.")
    shown = chosen(parameters, estimates["parameter"], "parameters")
    estimates = estimates.loc[estimates["parameter"].isin(shown)]
    inches = inches_of(width, "single" if len(shown) == 1 else "double")
    styles = estimator_styles(all_names(comparison))
    rows = Rows(list(estimates["estimator"].unique()), styles, inches)
    n_columns = rows.panels_in_a_row(len(shown))
    with sheet(ax, inches, len(shown), n_columns=n_columns, row_height=rows.height + 0.65) as page:
        for number, (panel, name) in enumerate(zip(page.axes, shown, strict=True)):
            rows.prepare(panel, labelled=number % page.n_columns == 0)
            draw_estimates(panel, rows, estimates, name)
        page.titles()
        if page.is_own and estimates["lower"].notna().any():
            page.notes.append(f"Lines: {percent(level)} confidence intervals.")
    return page.figure


def draw_estimates(ax: Any, rows: Rows, estimates: pd.DataFrame, parameter: str) -> None:
    own = estimates.loc[estimates["parameter"] == parameter].set_index("estimator")
    rows.draw(ax, own["estimate"], own["lower"], own["upper"])
    ax.set_xlabel(parameter_label(parameter, 1.1))


def plot_scores(
    comparison: Comparison, score: str = "rmse", *, ax: Any = None, width: Width = None
) -> "Figure":
    """A forecast score against the horizon; with one horizon, a row for each estimator.

    Parameters
    ----------
    comparison : Comparison
        The result of `~countfit.comparisons.compare`.
    score : str, default "rmse"
        A column of ``comparison.by_horizon``, such as "rps" or "coverage".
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
    everyone = list(check_comparison(comparison).estimators)
    check_choice(score, "score", SCORES)
    table: Any = comparison.by_horizon[score].unstack("estimator").dropna(axis=1, how="all")
    names = [name for name in everyone if name in table]
    if not names:
        raise UnsupportedError(f"None of these estimators has the score {score!r}.")
    styles = estimator_styles(everyone)
    rows = Rows(names, styles, inches_of(width))
    with sheet(ax, width, row_height=2.2 if len(table) > 1 else rows.height + 0.55) as page:
        (panel,) = page.axes
        if len(table) > 1:
            for name in names:
                panel.plot(table.index, table[name], label=name, gid="value", **styles[name])
            panel.set(xlabel="Steps ahead", ylabel=MEASURES[score])
            integer_ticks(panel.xaxis)
            page.name_styles({name: styles[name] for name in names})
        else:
            rows.prepare(panel, labelled=True)
            rows.draw(panel, table.iloc[0])
            rows.annotate(panel, table.iloc[0], four_digits)
            panel.set_xlabel(MEASURES[score])
        if score == "coverage":
            (panel.axhline if len(table) > 1 else panel.axvline)(comparison.level, **REFERENCE)
        if absent := [name for name in everyone if name not in names]:
            page.notes.append(f"Without this score: {listed(absent)}.")
        if infinite := [name for name in names if np.isinf(table[name]).any()]:
            page.notes.append(f"Infinite, and not drawn there: {listed(infinite)}.")
    return page.figure


def plot_pairwise(
    comparison: Comparison,
    test: str = "diebold_mariano",
    score: str = "rmse",
    horizon: int | None = None,
    *,
    level: float = 0.95,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """Holm-adjusted p-values of every pair, in the row of the one that forecast better.

    Parameters
    ----------
    comparison : Comparison
        The result of `~countfit.comparisons.compare`.
    test : {"diebold_mariano", "sign"}, default "diebold_mariano"
        The test of each pair, as in ``Comparison.pairwise``.
    score : str, default "rmse"
        The loss to test, such as "rps"; "rmse" tests squared errors.
    horizon : int, optional
        Test only the forecasts this many steps ahead. By default losses are averaged over the
        steps.
    level : float, default 0.95
        Cells are dark where the difference is significant at one minus this level.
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
    size = 1 - check_level(level)
    pairs = check_comparison(comparison).pairwise(test, score, horizon)
    wins = pairs["better"].tolist()
    names = list(dict.fromkeys([*pairs["first"], *pairs["second"]]))
    names.sort(key=lambda name: -wins.count(name))
    p_values = np.full((len(names), len(names)), np.nan)
    for first, second, better, p in pairs[["first", "second", "better", "p_holm"]].to_numpy():
        row, column = sorted((names.index(first), names.index(second)))
        if better == names[column]:
            row, column = column, row
        p_values[row, column] = p
    rows, columns = (np.flatnonzero(np.isfinite(p_values).any(axis=axis)) for axis in (1, 0))
    labels = [label(name, 1.9, SMALL_FONT_SIZE) for name in names]
    margin = widest(labels) + 0.35
    needed = margin + (NARROWEST_CELL + 0.1) * len(columns)
    inches = inches_of(width, "single" if needed <= WIDTHS["single"] else "double")
    heads = level_headings(names, (inches - margin) / len(columns))
    if heads is None:  # long names head the columns by number
        heads, rows = [f"[{n + 1}]" for n in range(len(names))], np.arange(len(names))
        labels = [f"{text} {head}" for head, text in zip(heads, labels, strict=True)]
    p_values = p_values[np.ix_(rows, columns)]
    height = len(rows) * cell_height(labels) + cell_height(heads) + 0.3
    with sheet(ax, inches, row_height=max(height, 1.0)) as page:
        (panel,) = page.axes
        shades = np.where(np.isnan(p_values), np.nan, np.where(p_values <= size, 0.85, 0.1))
        texts = [list(map(p_value, row)) for row in p_values]
        sides = [labels[i] for i in rows], [heads[i] for i in columns]
        draw_cells(panel, shades, texts, *sides, upright=False)
        panel.set(xlabel="Worse", ylabel="Better")
        ahead = "" if horizon is None else f" at horizon {horizon}"
        page.notes.append(
            f"{TEST_NAMES[test]} tests of {MEASURES[score]}{ahead}: Holm-adjusted p-values, dark "
            f"where significant at {percent(size)}."
        )
    return page.figure
