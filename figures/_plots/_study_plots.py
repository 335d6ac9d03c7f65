"""Figures of the estimates in a simulation study."""

from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._common.text import listed, percent
from ...comparisons import MonteCarloResult
from .._labels import MEASURES, label, parameter_label, parameter_math
from .._style import INK, REFERENCE, points
from ._facets import (
    Names,
    draw_curves,
    grid_columns,
    groups,
    narrowed,
    offsets,
    parameter_rows,
    study_styles,
    title_processes,
)
from ._residual_panel import normal_quantiles
from ._sheet import Sheet, Width, sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BOXES_IN_A_THIRD = 12  # of a double-column figure


def plot_boxes(
    study: MonteCarloResult,
    parameters: Names = None,
    *,
    process: Names = None,
    estimators: Names = None,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """Box plots of the estimates by length of series, with the truth as a dashed line.

    Whiskers reach 1.5 interquartile ranges, and the estimator's marker is at the mean. Where the
    truth is drawn anew in each replication, the boxes are of the errors.

    Parameters
    ----------
    study : MonteCarloResult
        The result of `~countfit.comparisons.monte_carlo`.
    parameters : str or list of str, optional
        By default all. A study with ``properties`` also has "mean", "dispersion", "acf1" and so on.
    process, estimators : str or list of str, optional
        By default all. There is a panel for each process and parameter, 24 at most.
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
    frame = parameter_rows(study, parameters, process, estimators, replications=True)
    panels, styles = groups(frame, "process", "parameter"), study_styles(study)
    n_boxes = len(frame[["n_obs", "estimator"]].drop_duplicates())
    n_columns = grid_columns(list(panels))
    if n_boxes > _BOXES_IN_A_THIRD:
        n_columns = 2 if n_boxes <= 2 * _BOXES_IN_A_THIRD else 1
        width = "double" if width is None and n_columns == 1 else width
    with sheet(ax, width, len(panels), n_columns=n_columns) as page:
        for panel, ((_, parameter), part) in zip(page.axes, panels.items(), strict=True):
            _draw_boxes(page, panel, part, parameter, styles)
        if "True value" in page.entries:
            page.entries["True value"] = page.entries.pop("True value")
        title_processes(page, [name for name, _ in panels])
        if page.is_own:
            page.notes.insert(0, f"{study.n_reps:,} replications. Markers: means.")
        _note_failures(page, frame)
    return page.figure


def _draw_boxes(page: Sheet, ax: Any, frame: pd.DataFrame, parameter: str, styles: Any) -> None:
    from matplotlib.colors import to_rgb

    truths = frame["true"].dropna().unique()
    values = frame["estimate"] - frame["true"] if len(truths) > 1 else frame["estimate"]
    lengths = sorted(frame["n_obs"].unique())
    parts = groups(frame.assign(value=values), "estimator")
    for (name, part), shift in zip(parts.items(), offsets(len(parts), 0.84), strict=True):
        style = points(styles[name])
        samples = [part.loc[part["n_obs"] == n, "value"].dropna().to_numpy() for n in lengths]
        line = {"color": style["color"], "linewidth": 0.7}
        tint = 1 - 0.25 * (1 - np.array(to_rgb(style["color"])))
        drawn = ax.boxplot(
            samples,
            positions=np.arange(len(lengths)) + shift,
            widths=min(0.68 / len(parts), 0.5),
            patch_artist=True,
            showcaps=False,
            showmeans=True,
            manage_ticks=False,
            boxprops={"facecolor": tint, "edgecolor": style["color"], "linewidth": 0.7},
            whiskerprops=line,
            medianprops=line | {"color": INK, "solid_capstyle": "butt"},
            meanprops=style | {"markersize": 0.75 * style["markersize"], "markeredgecolor": INK},
            flierprops={"marker": ".", "markersize": 2, "mec": "none", "mfc": style["color"]},
        )
        for role in ("medians", "means"):
            for artist in drawn[role]:
                artist.set(label=name, gid=role)
        page.name_styles({name: style})
    if len(truths):
        truth = truths[0] if len(truths) == 1 else 0
        page.entries["True value"] = ax.axhline(truth, gid="truth", **REFERENCE | {"color": INK})
        if unjudged := [
            name for name, part in parts.items() if part["true"].isna().to_numpy().all()
        ]:
            page.notes.append(f"The true {parameter} has another meaning for {listed(unjudged)}.")
    ax.set_xticks(range(len(lengths)), [str(n) for n in lengths])
    name = _of("Error", parameter) if len(truths) > 1 else parameter_label(parameter)
    ax.set(xlabel="Length of series", ylabel=name, xlim=(-0.55, len(lengths) - 0.45))


def plot_bias(
    study: MonteCarloResult,
    parameters: Names = None,
    *,
    process: Names = None,
    estimators: Names = None,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """Bias against length, with Monte Carlo intervals.

    Parameters
    ----------
    study : MonteCarloResult
        The result of `~countfit.comparisons.monte_carlo`.
    parameters : str or list of str, optional
        The parameters to draw; by default all.
    process : str or list of str, optional
        The processes to draw; by default all. There is a panel for each process and parameter, 24
        at most.
    estimators : str or list of str, optional
        The estimators to draw; by default all.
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
    frame = parameter_rows(study, parameters, process, estimators)
    return _plot_measure(study, frame, "bias", ax, width)


def plot_rmse(
    study: MonteCarloResult,
    parameters: Names = None,
    *,
    process: Names = None,
    estimators: Names = None,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """RMSE against length, with Monte Carlo intervals.

    Parameters
    ----------
    study : MonteCarloResult
        The result of `~countfit.comparisons.monte_carlo`.
    parameters : str or list of str, optional
        The parameters to draw; by default all.
    process : str or list of str, optional
        The processes to draw; by default all. There is a panel for each process and parameter, 24
        at most.
    estimators : str or list of str, optional
        The estimators to draw; by default all.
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
    frame = parameter_rows(study, parameters, process, estimators)
    return _plot_measure(study, frame, "rmse", ax, width)


def plot_coverage(
    study: MonteCarloResult,
    parameters: Names = None,
    *,
    process: Names = None,
    estimators: Names = None,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """Coverage of confidence intervals against length, for a study run with ``intervals``.

    Parameters
    ----------
    study : MonteCarloResult
        The result of `~countfit.comparisons.monte_carlo`.
    parameters : str or list of str, optional
        The parameters to draw; by default all.
    process : str or list of str, optional
        The processes to draw; by default all. There is a panel for each process and parameter, 24
        at most.
    estimators : str or list of str, optional
        The estimators to draw; by default all.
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
    frame = parameter_rows(study, parameters, process, estimators)
    if "coverage" not in frame:
        raise ValueError("This study has no coverage; run it with intervals=True.")
    return _plot_measure(study, frame, "coverage", ax, width)


def _plot_measure(
    study: MonteCarloResult, frame: pd.DataFrame, measure: str, ax: Any, width: Width
) -> "Figure":
    judged = frame.dropna(subset=measure)
    if judged.empty:
        raise ValueError(f"There is no {measure} to draw: no estimate has a true value to meet.")
    panels, styles = groups(judged, "process", "parameter"), study_styles(study)
    with sheet(ax, width, len(panels), n_columns=grid_columns(list(panels))) as page:
        for panel, ((_, parameter), part) in zip(page.axes, panels.items(), strict=True):
            draw_curves(page, panel, groups(part, "estimator"), styles, "n_obs", measure)
            panel.set_ylabel(_of(MEASURES[measure], parameter))
            if measure == "rmse":
                panel.set_ylim(bottom=0)
            else:
                panel.axhline(study.level * (measure == "coverage"), gid="target", **REFERENCE)
        if measure == "coverage":
            page.notes.append(f"Horizontal line: the nominal {percent(study.level)}.")
        title_processes(page, [name for name, _ in panels])
        _note_failures(page, frame)
    return page.figure


def plot_qq(
    study: MonteCarloResult,
    parameters: Names = None,
    *,
    process: str | None = None,
    estimators: Names = None,
    n_obs: int | None = None,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """Normal Q-Q plots of the estimates, in a panel for each parameter and estimator.

    The line is the normal law with their mean and standard deviation.

    Parameters
    ----------
    study : MonteCarloResult
        The result of `~countfit.comparisons.monte_carlo`.
    parameters : str or list of str, optional
        The parameters to draw; by default all.
    process : str, optional
        Needed if the study has several.
    estimators : str or list of str, optional
        The estimators to draw; by default all.
    n_obs : int, optional
        By default the longest.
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
    frame = parameter_rows(study, parameters, process, estimators, replications=True)
    if len(processes := frame["process"].unique()) > 1:
        raise ValueError(f"Name one process of {listed(map(repr, processes))}.")
    length = int(frame["n_obs"].to_numpy().max()) if n_obs is None else int(n_obs)
    frame = narrowed(frame, n_obs=length)
    panels, styles = groups(frame, "parameter", "estimator"), study_styles(study)
    n_columns = grid_columns(list(panels)) or (4 if len(panels) > 9 else None)
    with sheet(ax, width, len(panels), n_columns=n_columns, row_height=1.85) as page:
        for panel, ((parameter, name), part) in zip(page.axes, panels.items(), strict=True):
            varies = len(part["true"].dropna().unique()) > 1
            values = (part["estimate"] - (part["true"] if varies else 0)).dropna().to_numpy()
            style = points(styles[name])
            style["markersize"] *= 0.5
            panel.plot(*normal_quantiles(values)[1:], label=name, gid="quantiles", **style)
            if len(values) > 1:
                line = REFERENCE | {"color": INK, "zorder": 3}
                panel.axline((0, values.mean()), slope=values.std(ddof=1), gid="normal", **line)
            panel.set_xlabel("Normal quantile")
            panel.set_ylabel(_of("Error", parameter) if varies else parameter_label(parameter))
        page.titles([label(name, page.panel_width - 0.1) for _, name in panels])
        # Estimators of one parameter share a scale, so that their spreads compare.
        for _, row in groupby(zip(panels, page.axes, strict=True), lambda pair: pair[0][0]):
            axes = [panel for _, panel in row]
            limits = np.array([panel.get_ylim() for panel in axes])
            for panel in axes:
                panel.set_ylim(limits.min(), limits.max())
        page.notes.append(f"{study.n_reps:,} series of length {length}.")
        page.notes.append("Lines: the normal law with the estimates' mean and variance.")
        _note_failures(page, frame)
    return page.figure


def _of(measure: str, parameter: str) -> str:
    symbol = parameter_math(parameter)
    return f"{measure} of {symbol}" if symbol else label(f"{measure} of {parameter}", 1.5)


def _note_failures(page: Sheet, frame: pd.DataFrame) -> None:
    failed = frame["estimate"].isna() if "estimate" in frame else frame["n_failed"] > 0
    if len(names := frame.loc[failed, "estimator"].unique()):
        page.notes.append(f"Failed fits are left out: {listed(names)}.")
