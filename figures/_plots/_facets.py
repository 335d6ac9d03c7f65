"""From the tables of a simulation study to panels."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..._common.arrays import Floats
from ...comparisons import MonteCarloResult
from .._labels import process_label, text_width
from .._style import estimator_styles
from ._sheet import Sheet, chosen

Names = Sequence[str] | str | None
_MARGIN = float(ndtri(0.975))


def study_table(study: Any, name: str) -> pd.DataFrame:
    if not isinstance(study, MonteCarloResult):
        raise TypeError(f"The result of monte_carlo() is needed; got {type(study).__name__}.")
    try:
        return getattr(study, name)
    except AttributeError as error:
        raise ValueError(str(error)) from None


def narrowed(frame: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """The rows with the wanted values in each column, in the order asked for."""
    for column, values in wanted.items():
        if values is not None:
            names = chosen(values, frame[column].unique().tolist(), column)
            frame = pd.concat([frame.loc[frame[column] == name] for name in names])
    return frame


def parameter_rows(
    study: Any, parameters: Names, process: Names, estimators: Names, replications: bool = False
) -> pd.DataFrame:
    """Summaries or replications of parameters, and of fitted properties that are named."""
    frame = study_table(study, "estimates" if replications else "table")
    frame = frame.loc[frame["parameter"] != "(none)"]
    if parameters is not None and "properties" in study.tables:
        extra = study.property_values if replications else study.properties
        own = extra["property"].isin(np.ravel(parameters))
        own &= ~extra["property"].isin(frame["parameter"].unique())
        if own.any():
            frame = pd.concat([frame, extra.loc[own].rename(columns={"property": "parameter"})])
    if frame.empty:
        raise ValueError("This study has no estimates.")
    return narrowed(frame, estimator=estimators, parameter=parameters, process=process)


def efficiency_rows(study: Any, reference: str) -> pd.DataFrame:
    study_table(study, "estimates")
    frame = study.relative_efficiency(reference)
    if frame.empty or not frame["n_used"].any():
        raise ValueError(f"There is no efficiency: {reference} has no true value to meet.")
    return frame.loc[frame["n_used"] > 0]


def study_styles(study: MonteCarloResult) -> dict[str, dict[str, Any]]:
    names = [frame["estimator"].unique() for frame in study.tables.values() if "estimator" in frame]
    return estimator_styles(name for part in names for name in part)


def groups(frame: pd.DataFrame, *keys: str) -> dict[Any, pd.DataFrame]:
    """Parts of a frame in order of appearance, the first key changing slowest."""
    parts: Any = dict(iter(frame.groupby(list(keys), sort=False, observed=True)))
    orders = [frame[key].unique().tolist() for key in keys]
    ordered = sorted(parts, key=lambda key: [o.index(k) for o, k in zip(orders, key, strict=True)])
    return {key if len(keys) > 1 else key[0]: parts[key] for key in ordered}


def grid_columns(keys: Sequence[tuple[Any, Any]]) -> int | None:
    """A row of panels for each first key, if all have the same few second keys."""
    n_first, n_second = (len(set(part)) for part in zip(*keys, strict=True))
    regular = n_first > 1 and 1 < n_second <= 4 and n_first * n_second == len(keys)
    return n_second if regular else None


def title_processes(page: Sheet, processes: Sequence[str], suffixes: Sequence[str] = ()) -> None:
    named, titles = len(set(processes)) > 1, []
    rows = [processes[at : at + page.n_columns] for at in range(0, len(processes), page.n_columns)]
    # A process that fills its row is named once, across it.
    across = not suffixes and page.is_own and all(len(set(row)) == 1 for row in rows)
    room = page.width - 1 if across else page.panel_width - 0.2
    for number, name in enumerate(processes):
        title = (
            process_label(name, room) if named and not (across and number % page.n_columns) else ""
        )
        suffix = suffixes[number] if suffixes else ""
        short = text_width(f"{title}, {suffix}") < page.panel_width
        titles.append((", " if short else "\n").join(filter(None, [title, suffix])))
    page.titles(titles, by_row=named and across)


def offsets(n: int, spread: float) -> Floats:
    """Where `n` things stand side by side within `spread`, around zero."""
    return (np.arange(n) - (n - 1) / 2) * spread / n


def draw_curves(
    page: Sheet,
    ax: Any,
    curves: dict[str, pd.DataFrame],
    styles: dict[str, dict[str, Any]],
    x: str,
    y: str,
) -> None:
    """A measure with its Monte Carlo interval, against the lag or the length on a log scale."""
    ticks = np.unique(np.concatenate([part[x] for part in curves.values()]))
    scale: Callable[[Any], Any] = np.log if x == "n_obs" else np.asarray
    gap = np.diff(scale(ticks)).min() if len(ticks) > 1 else 1.0
    shifts = offsets(len(curves), gap * min(0.05 * len(curves), 0.35))
    for (name, part), shift in zip(curves.items(), shifts, strict=True):
        part, style = part.sort_values(x), styles[name]
        places = part[x] * np.exp(shift) if x == "n_obs" else part[x] + shift
        lower, upper = (part[y] + sign * _MARGIN * part[f"{y}_mcse"] for sign in (-1, 1))
        ax.vlines(
            places, lower, upper, color=style["color"], linewidth=0.7, label=name, gid="error"
        )
        ax.plot(places, part[y], label=name, gid="value", linewidth=0.8, **style)
    if x == "n_obs":
        ax.set_xscale("log")
        ax.minorticks_off()
    if len(ticks) == 1:
        ax.set_xlim((ticks[0] / 1.5, ticks[0] * 1.5) if x == "n_obs" else ticks[0] + np.r_[-1, 1])
    ticks = _spaced(ticks, scale(ticks), 0.3 / page.panel_width)
    ax.set_xticks(ticks, [str(tick) for tick in ticks])
    ax.set_xlabel("Length of series" if x == "n_obs" else "Lag")
    page.name_styles({name: styles[name] for name in curves})
    page.notes.append("Bars: 95% Monte Carlo intervals.")


def _spaced(ticks: Any, places: Floats, share: float) -> Any:
    """The ticks that stand at least this share of the axis from the last one kept."""
    kept = [0]
    for number, place in enumerate(places):
        if place - places[kept[-1]] >= share * np.ptp(places) > 0:
            kept.append(number)
    return ticks[kept]
