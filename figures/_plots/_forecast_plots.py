"""Forecast fans and probabilities."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._common.checks import check_integer, check_level
from ..._common.text import counted, percent
from ..._common.wrappers import final_step
from ..._series import as_counts, as_time_labels, as_values
from ...models import Forecast, UnsupportedError
from .._style import ACCENT, ALERT, REFERENCE
from ._sheet import Width, chosen, integer_ticks, sheet
from ._time_axis import count_axis, draw_band, draw_counts, positions, time_axis, usual_step

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_STEPS = 6
_UNSEEN_TAIL = 0.0005


def plot_forecast(
    fit: Any,
    horizon: Any = 12,
    *,
    levels: Sequence[float] | float = (0.5, 0.8, 0.95),
    history: int | None = None,
    actual: Any = None,
    parameter_uncertainty: bool = False,
    ax: Any = None,
    width: Width = "double",
) -> "Figure":
    """The end of the series, then the forecast mean in a fan whose bands end on whole counts.

    Parameters
    ----------
    fit : fitted estimator
        One that gives point forecasts alone is drawn without bands.
    horizon : int, array or DataFrame, default 12
        A number of steps, or a row of covariates for each.
    levels : list of float, default (0.5, 0.8, 0.95)
        The probability of each band of the fan.
    history : int, optional
        How many past counts to show; by default five horizons, and at least 60.
    actual : array-like, optional
        The counts that followed, one for each step.
    parameter_uncertainty : bool, default False
        Allow for error in the estimates, as the forecasting methods do.
    ax : Axes or sequence of Axes, optional
        Where to draw: an Axes for each panel, or one empty subplot to divide among them. By default
        a new figure.
    width : {"single", "double"} or float, default "double"
        Of a new figure: one column of a journal (85 mm), two (175 mm), or inches.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on, which `save_figure` writes to a file.
    """
    from matplotlib import colormaps

    fit, rows, forecast = _forecast(fit, horizon)
    if parameter_uncertainty:
        forecast = fit.forecast(rows, parameter_uncertainty=True)
    widest_first = sorted({check_level(level) for level in np.ravel(levels).tolist()})[::-1]
    series = fit.series_
    shown = max(60, 5 * len(forecast)) if history is None else check_integer(history, "history")
    past, means = positions(series.index, len(series)), fit.predict(rows)
    future = len(series) + np.arange(1.0, len(forecast) + 1)
    times = _times_of(means, series.timeline)
    if times is not None:  # Rows with labels that are not times follow on.
        future = positions(times)
    if actual is not None:
        own_times = _times_of(actual, series.timeline)
        actual = as_values(as_counts(actual)[0])
        if times is not None and own_times is not None and set(own_times) == set(times):
            actual = pd.Series(actual, own_times).reindex(times).to_numpy()
        if len(actual) != len(forecast):
            raise ValueError(f"actual has {len(actual)} counts, for {len(forecast)} steps.")
    order = np.argsort(future)
    future, forecast = future[order], forecast.take(order)
    with sheet(ax, width, row_height=2.1) as page:
        (panel,) = page.axes
        page.entries["Observed"] = draw_counts(panel, past[-shown:], series.values[-shown:])
        style = {"color": "#003a5d", "marker": "o", "markersize": 2 * (len(future) <= 40)}
        (page.entries["Forecast mean"],) = panel.plot(future, forecast.mean, gid="mean", **style)
        shades = colormaps["Blues"](np.linspace(0.18, 0.5, len(widest_first)))
        bands = {}
        with suppress(UnsupportedError):
            for level, shade in zip(widest_first, shades, strict=True):
                (lower, upper), name = forecast.interval(level), percent(level)
                bands[name] = draw_band(
                    panel, future, lower, upper, usual_step(past), color=shade, gid=name
                )
        page.entries |= dict(reversed(bands.items()))
        if actual is not None:
            (page.entries["Actual"],) = panel.plot(
                future, actual[order], "D", color=ALERT, markersize=2.8, gid="actual"
            )
        time_axis(panel, series.index)
        count_axis(panel, series.name)
    return page.figure


def plot_forecast_pmf(
    fit: Any,
    horizon: Any = 1,
    *,
    steps: Sequence[int] | int | None = None,
    level: float = 0.95,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """The probability of each count, in a panel for each step ahead.

    Parameters
    ----------
    fit : fitted estimator
        One that gives probabilities of counts.
    horizon : int, array or DataFrame, default 1
        A number of steps, or a row of covariates for each.
    steps : list of int, optional
        The steps to draw, from 1; by default up to six, spread over the horizon.
    level : float, default 0.95
        Counts inside the forecast interval of this level are dark.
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
    from matplotlib.patches import Patch

    forecast = _forecast(fit, horizon)[2]
    if not forecast.has_pmf:
        raise UnsupportedError("This forecaster gives no probabilities of counts.")
    if steps is None:
        steps = np.unique(np.linspace(1, len(forecast), _MOST_STEPS).round().astype(int)).tolist()
    shown = chosen(steps, range(1, len(forecast) + 1), "steps")
    forecast = forecast.take(np.array(shown) - 1)
    lower, upper = forecast.interval(level)
    first = min(forecast.quantile(_UNSEEN_TAIL).min(), lower.min())
    last = max(forecast.quantile(1 - _UNSEEN_TAIL).max(), upper.max())
    counts, table = np.arange(first, last + 1), forecast.pmf(int(last))[:, first:]
    line = REFERENCE | {"color": ALERT, "linewidth": 1.2, "zorder": 3}
    with sheet(ax, width, len(shown), row_height=1.8) as page:
        for row, panel in enumerate(page.axes):
            inside = (lower[row] <= counts) & (counts <= upper[row])
            if len(counts) <= 80:
                panel.bar(counts, table[row], color=np.where(inside, ACCENT, "#bfbfbf"))
            else:
                edges = np.r_[counts, last + 1] - 0.5
                panel.stairs(table[row], edges, fill=True, color="#bfbfbf")
                panel.stairs(table[row] * inside, edges, fill=True, color=ACCENT)
            page.entries["Mean"] = panel.axvline(forecast.mean[row], gid="mean", **line)
            panel.set(xlabel="Count", ylabel="Probability", ylim=(0, 1.05 * table.max()))
            integer_ticks(panel.xaxis)
        page.entries[f"{percent(level)} interval"] = Patch(color=ACCENT)
        page.titles([f"{counted(step, 'step')} ahead" for step in shown])
    return page.figure


def _times_of(values: Any, timeline: Any) -> Any:
    is_labelled = isinstance(values, pd.Series) and timeline is not None
    return as_time_labels(values.index, timeline) if is_labelled else None


def _forecast(fit: Any, horizon: Any) -> tuple[Any, Any, Forecast]:
    rows = None if np.isscalar(horizon) else horizon
    fit, rows = final_step(fit, rows)
    if not hasattr(fit, "forecast") or not hasattr(fit, "fit"):
        raise TypeError(
            f"A fitted estimator, such as CML(INAR(1)).fit(y), is needed; got {type(fit).__name__}."
        )
    rows = horizon if rows is None else rows
    return fit, rows, fit.forecast(rows)
