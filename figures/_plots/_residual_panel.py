"""The residual panel of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtri

from ..._common.arrays import Floats
from ..._common.seeding import Seed
from ..._common.text import percent
from ..._common.wrappers import final_step
from ...diagnostics import Diagnosis, marginal_calibration, pit, residual_table
from ...models import UnsupportedError
from .._style import ACCENT, BAND, INK, REFERENCE
from ._correlations import correlations, draw_correlations, outside_note
from ._sheet import Sheet, Width, chosen, integer_ticks, sheet
from ._time_axis import draw_counts, positions, time_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    "series": "Pearson residuals",
    "acf": "Residual ACF",
    "pacf": "Residual PACF",
    "qq": "Normal Q–Q plot",
    "qq_pearson": "Normal Q–Q plot",
    "pit": "PIT histogram",
    "calibration": "Marginal calibration",
}
_MOST_QUANTILES = 1000


def plot_residuals(
    fit: Any,
    panels: Sequence[str] | str | None = None,
    *,
    n_lags: int | None = None,
    random_state: Seed = 0,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """Checks of a fit: by default its residuals, their ACF, a Q-Q plot and the PIT histogram.

    Parameters
    ----------
    fit : fitted estimator or Diagnosis
        A fit gets asymptotic bounds, which are too wide at the first lags. ``diagnose(fit)``
        brings bounds that allow for estimation.
    panels : list of str, optional
        Any of "series", "acf" and "pacf" (of the Pearson residuals), "qq" (of the randomised
        quantile residuals, which are normal under the model), "qq_pearson", "pit" and
        "calibration". A Gaussian model has no "pit", and gets "pacf" by default.
    n_lags : int, optional
        The last lag of the "acf" and "pacf" panels. By default it follows from the length of the
        series, or is the diagnosis's.
    random_state : optional
        Seeds the quantile residuals of a fit.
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
    if isinstance(fit, Diagnosis):
        checks, discrete = _Checks(fit, fit.residuals, n_lags, fit.level), fit.pit is not None
    else:
        fit = final_step(fit)[0]
        table = residual_table(fit, random_state)
        checks, discrete = _Checks(fit, table, n_lags, 0.95), fit.model_.discrete
    if panels is None:
        panels = ["series", "acf", "qq", "pit" if discrete else "pacf"]
    names = chosen(panels, _TITLES, "panels")
    if not discrete and {"pit", "calibration"} & set(names):
        raise UnsupportedError("The model gives no probabilities of counts, so no calibration.")
    with sheet(ax, width, len(names)) as page:
        for panel, name in zip(page.axes, names, strict=True):
            checks.draw(page, panel, name)
        page.titles([_TITLES[name] for name in names])
    return page.figure


@dataclass
class _Checks:
    source: Any
    residuals: pd.DataFrame
    n_lags: int | None
    level: float

    def draw(self, page: Sheet, ax: Any, name: str) -> None:
        diagnosed = isinstance(self.source, Diagnosis)
        pearson, tables = self.residuals["pearson"].to_numpy(), []
        if name == "series":
            ax.axhline(0, **REFERENCE)
            draw_counts(ax, positions(self.residuals.index), pearson, gid="residuals")
            time_axis(ax, self.residuals.index)
            ax.set_ylabel("Pearson residual")
        elif name in ("acf", "pacf"):
            explained = pearson[np.argmax(~np.isnan(pearson)) :]
            source = getattr(self.source, f"residual_{name}") if diagnosed else explained
            tables.append(correlations(source, name, self.n_lags, self.level))
            draw_correlations(ax, tables[0])
        elif name == "qq":
            _draw_qq(ax, self.residuals["quantile"].to_numpy(), "Quantile residual", self.level)
        elif name == "qq_pearson":
            _draw_qq(ax, pearson, "Pearson residual", None)
        elif name == "pit":
            _draw_pit(ax, self.source.pit if diagnosed else pit(self.source))
        else:
            shares = self.source.calibration if diagnosed else marginal_calibration(self.source)
            _draw_calibration(ax, shares)
        if page.is_own and name in ("acf", "pacf", "qq"):
            page.notes.append(f"Shaded: pointwise {percent(self.level)} bounds under the model.")
            page.notes += outside_note(tables)


def normal_quantiles(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Ranks, normal scores and sorted values; a long sample is thinned in its crowded middle."""
    ordered = np.sort(values[np.isfinite(values)])
    ranks = np.arange(1.0, len(ordered) + 1)
    scores = ndtri((ranks - 0.5) / max(len(ordered), 1))
    if len(ordered) <= _MOST_QUANTILES:
        return ranks, scores, ordered
    kept = np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], _MOST_QUANTILES)))
    return ranks[kept], scores[kept], ordered[kept]


def _draw_qq(ax: Any, values: Floats, name: str, level: float | None) -> None:
    ranks, scores, ordered = normal_quantiles(values)
    if level is not None:
        tails = np.array([[1 - level], [1 + level]]) / 2
        lower, upper = ndtri(betaincinv(ranks, ranks[-1] + 1 - ranks, tails))
        ax.fill_between(scores, lower, upper, color=BAND, linewidth=0, gid="bounds")
    ax.axline((0, 0), slope=1, **REFERENCE)
    ax.plot(scores, ordered, "o", color=INK, markersize=1.8, gid="quantiles")
    ax.set(xlabel="Normal quantile", ylabel=name)


def _draw_pit(ax: Any, bins: pd.DataFrame) -> None:
    widths = bins["right"] - bins["left"]
    ax.bar(bins["left"], bins["density"], widths, align="edge", color=BAND, edgecolor=INK)
    ax.axhline(1, **REFERENCE | {"zorder": 2})
    ax.set(xlabel="Probability integral transform", ylabel="Density", xlim=(0, 1))


def _draw_calibration(ax: Any, shares: pd.DataFrame) -> None:
    shown = shares.loc[(shares[["observed", "expected"]].sum(axis=1) > 1e-4).cummax()]
    edges = np.r_[shown.index, shown.index[-1] + 1] - 0.5
    bars = ax.stairs(shown["observed"], edges, fill=True, facecolor=BAND, edgecolor=INK, lw=0.5)
    marker = "o" if len(shown) <= 40 else ""
    (line,) = ax.plot(shown["expected"], color=ACCENT, marker=marker, markersize=2.5, gid="model")
    ax.set_ymargin(0.25)
    ax.legend([bars, line], ["Observed", "Model"], frameon=False, loc="upper right")
    ax.set(xlabel="Count", ylabel="Share")
    integer_ticks(ax.xaxis)
