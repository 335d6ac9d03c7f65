"""Autocorrelations, with critical values or envelopes."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..._common.arrays import Flags, Floats
from ..._common.checks import check_integer, check_level
from ..._common.seeding import Seed
from ..._common.text import percent
from ..._common.wrappers import final_step, fitted_series, is_estimator
from ..._series import CountSeries, read_values
from ...diagnostics import Diagnosis, Envelope, acf, envelope, pacf, white_noise_bounds
from .._style import ACCENT, ALERT, BAND, INK
from ._sheet import Width, integer_ticks, sheet
from ._time_axis import draw_band

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Correlations(NamedTuple):
    """Values and bounds from lag 1, with the mean under a model if there is one."""

    kind: str
    values: Floats
    lower: Floats
    upper: Floats
    note: str
    expected: Floats | None = None

    @property
    def outside(self) -> Flags:
        return (self.values < self.lower) | (self.values > self.upper)


def plot_acf(
    source: Any,
    n_lags: int | None = None,
    *,
    level: float = 0.95,
    n_boot: int = 1000,
    random_state: Seed = 0,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """Sample autocorrelations in a band; those outside it are drawn as diamonds.

    Parameters
    ----------
    source : series, fitted estimator, Envelope, Diagnosis or DataFrame
        A series gets the critical values for independent observations, and a fit the envelope of
        series simulated from it. The others bring their own bounds; a frame is one from
        `pacf_test`, or a diagnosis's ``residual_acf`` or ``residual_pacf``.
    n_lags : int, optional
        By default a quarter of the length, and at most 20.
    level : float, default 0.95
        The probability of lying inside the band, at each lag alone.
    n_boot : int, default 1000
        The number of series that are simulated for a fit's envelope.
    random_state : int, SeedSequence, Generator or None, default 0
        Seeds a fit's envelope.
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
    return _plot([correlations(source, "acf", n_lags, level, n_boot, random_state)], ax, width)


def plot_pacf(
    source: Any,
    n_lags: int | None = None,
    *,
    level: float = 0.95,
    n_boot: int = 1000,
    random_state: Seed = 0,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """Sample partial autocorrelations in a band.

    Parameters
    ----------
    source : series, fitted estimator, Envelope, Diagnosis or DataFrame
        A series gets the refined critical values of ``pacf_test``, and a fit the envelope of series
        simulated from it. The others bring their own bounds, as in `plot_acf`.
    n_lags : int, optional
        The last lag to draw. By default a quarter of the length, and at most 20.
    level : float, default 0.95
        The probability of lying inside the band, at each lag alone.
    n_boot : int, default 1000
        The number of series that are simulated for a fit's envelope.
    random_state : int, SeedSequence, Generator or None, default 0
        Seeds a fit's envelope.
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
    return _plot([correlations(source, "pacf", n_lags, level, n_boot, random_state)], ax, width)


def plot_correlogram(
    source: Any,
    n_lags: int | None = None,
    *,
    level: float = 0.95,
    n_boot: int = 1000,
    random_state: Seed = 0,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """`plot_acf` beside `plot_pacf`, for a series, a fit or a diagnosis.

    Parameters
    ----------
    source : series, fitted estimator or Diagnosis
        A series gets the critical values for independent observations, and a fit the envelope of
        series simulated from it. A diagnosis brings its own bounds.
    n_lags : int, optional
        The last lag to draw. By default a quarter of the length, and at most 20.
    level : float, default 0.95
        The probability of lying inside the band, at each lag alone.
    n_boot : int, default 1000
        The number of series that are simulated for a fit's envelope.
    random_state : int, SeedSequence, Generator or None, default 0
        Seeds a fit's envelope.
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
    options = (n_lags, level, n_boot, random_state)
    return _plot([correlations(source, kind, *options) for kind in ("acf", "pacf")], ax, width)


def _plot(tables: list[Correlations], ax: Any, width: Width) -> "Figure":
    with sheet(ax, width, len(tables)) as page:
        for panel, table in zip(page.axes, tables, strict=True):
            draw_correlations(panel, table)
        page.titles()
        if page.is_own:
            page.notes += [tables[0].note, *outside_note(tables)]
    return page.figure


def correlations(
    source: Any,
    kind: str,
    n_lags: int | None,
    level: float,
    n_boot: int = 1000,
    random_state: Seed = 0,
) -> Correlations:
    level = check_level(level)
    if isinstance(source, Diagnosis):
        source = getattr(source, kind)
    elif is_estimator(source):
        n_lags = _lags(n_lags, fitted_series(final_step(source)[0]).values)
        options: Any = {"level": level, "n_boot": n_boot, "random_state": random_state}
        source = envelope(source, kind, n_lags=n_lags, **options)
    if isinstance(source, Envelope):
        if source.name != kind:
            raise ValueError(f"This envelope is of {source.name!r}, not of the {kind.upper()}.")
        note = (
            f"Shaded: pointwise {percent(source.level)} envelope of {len(source.values):,} series "
            "simulated from the model. Dashed: their mean."
        )
        return _from_frame(source.table.rename(columns={"observed": kind}), kind, n_lags, note)
    if isinstance(source, pd.DataFrame) and {"lower", "upper"} <= set(source.columns):
        if kind not in source:
            raise ValueError(f"The frame has no column {kind!r}; it has {list(source.columns)}.")
        note = "Shaded: between the critical values."
        if {"method", "level"} <= set(source.attrs):
            method, size = source.attrs["method"], percent(1 - source.attrs["level"])
            note = f"Shaded: between the critical values ({method}, {size} at each lag)."
        return _from_frame(source, kind, n_lags, note)
    values = source.values if isinstance(source, CountSeries) else read_values(source)
    n_lags = _lags(n_lags, values)
    statistic = (acf if kind == "acf" else pacf)(values, n_lags)[1:]
    bounds = white_noise_bounds(values, n_lags, level)
    lower, upper = (bounds[f"{kind}_{end}"].to_numpy() for end in ("lower", "upper"))
    note = f"Shaded: pointwise {percent(level)} bounds under independence."
    return Correlations(kind, statistic, lower, upper, note)


def _lags(n_lags: int | None, values: Floats) -> int:
    return min(max(int((~np.isnan(values)).sum()) // 4, 1), 20) if n_lags is None else n_lags


def _from_frame(frame: pd.DataFrame, kind: str, n_lags: int | None, note: str) -> Correlations:
    if n_lags is not None and check_integer(n_lags, "n_lags") > len(frame):
        raise ValueError(f"n_lags is {n_lags}, but only {len(frame)} lags were computed.")
    shown = frame.iloc[:n_lags]
    values, lower, upper = (shown[name].to_numpy(dtype=float) for name in (kind, "lower", "upper"))
    expected = shown["mean"].to_numpy() if "mean" in shown else None
    return Correlations(kind, values, lower, upper, note, expected)


def outside_note(tables: list[Correlations]) -> list[str]:
    return ["Diamonds lie outside the band."] * any(table.outside.any() for table in tables)


def draw_correlations(ax: Any, table: Correlations) -> None:
    lags, values = np.arange(1.0, len(table.values) + 1), table.values
    outside = table.outside
    draw_band(ax, lags, table.lower, table.upper, 1, color=BAND, gid="bounds")
    ax.axhline(0, color=INK, linewidth=0.5)
    if table.expected is not None:
        ax.plot(lags, table.expected, color=ACCENT, linestyle=(0, (3, 1.5)), gid="expected")
    ax.vlines(lags, 0, values, color=INK, linewidth=0.8)
    size = 3.0 if len(lags) <= 40 else 1.8
    ax.plot(lags[~outside], values[~outside], "o", color=INK, markersize=size - 0.4, gid="inside")
    ax.plot(lags[outside], values[outside], "D", color=ALERT, markersize=size + 0.4, gid="outside")
    ax.set(xlabel="Lag", ylabel=table.kind.upper(), xlim=(0.4, len(lags) + 0.6))
    integer_ticks(ax.xaxis)
