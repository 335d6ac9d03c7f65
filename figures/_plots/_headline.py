"""A whole comparison on one page."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..._common.checks import check_choice, check_level
from ..._common.columns import LOSSES, as_loss, usual_criteria
from ..._common.text import counted, in_words, listed, p_value, percent
from ...comparisons import Comparison
from ...models import UnsupportedError
from .._fits import (
    SET_LEVEL,
    check_comparison,
    confidence_set,
    estimates_of,
    has_many_series,
    ranking,
    tested_pairs,
)
from .._labels import MEASURES, label, parameter_unicode
from .._style import BAND, GREY, REFERENCE, estimator_styles
from ._comparison_plots import draw_estimates
from ._estimator_rows import Rows, four_digits
from ._sheet import Sheet, Width, inches_of, sheet
from ._time_axis import count_axis, draw_band, draw_counts, positions, time_axis, usual_step

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Drawing = Callable[[Any, Rows], None]
_Panel = tuple[str, _Drawing]  # a title, and what draws the panel
_MOST_PARAMETERS = 3
_LONGEST_HISTORY = 300


def plot_comparison(
    comparison: Comparison,
    score: str | None = None,
    *,
    level: float = 0.95,
    method: Any = "auto",
    ax: Any = None,
    width: Width = "double",
) -> "Figure":
    """One page: the series with the best forecasts, the ranking, its uncertainty, and the fits.

    Estimators stand in order of `score`. A panel for which the comparison has nothing is left out.
    The rows of the 90% `Comparison.confidence_set` are shaded.

    Parameters
    ----------
    comparison : Comparison
        The result of `~countfit.comparisons.compare`.
    score : str, optional
        The loss that ranks; by default "rps" if every estimator has it, and "rmse" otherwise.
    level : float, default 0.95
        Of the intervals of estimates and of differences in loss.
    method : str, object or None, default "auto"
        As for ``conf_int``. None draws the estimates without intervals.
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
    table = check_comparison(comparison).table
    if score is None:
        score = "rps" if table["rps"].notna().equals(table["rmse"].notna()) else "rmse"
    if table[check_choice(score, "score", LOSSES)].isna().to_numpy().all():
        raise UnsupportedError(f"None of these estimators has the score {score!r}.")
    many = has_many_series(comparison)
    # The differences from the best are of mean losses, so many series do not go by mean rank.
    ordered = table.sort_values(score, kind="stable") if many else ranking(comparison, score)
    order = list(ordered.index)
    story = _Story(comparison, score, order, check_level(level), [])
    styles, inches = estimator_styles(order), inches_of(width, "double")
    groups = [(order, story.forecast_panels()), story.fit_panels(method)]
    if many:  # without estimates, the fit would have a row to itself
        groups = [(order, [panel for _, panels in groups for panel in panels])]
    bands = []
    for names, panels in groups:
        if panels:
            rows = Rows(names, styles, inches)
            share = rows.panels_in_a_row(len(panels))
            bands += [(rows, panels[at : at + share]) for at in range(0, len(panels), share)]
    layout = [(1, 1.9)] * (not many) + [(len(panels), rows.height + 0.7) for rows, panels in bands]
    with sheet(ax, inches, sum(n for n, _ in layout), rows=layout) as page:
        free, titles = iter(page.axes), []
        if not many:
            titles.append(story.draw_series(page, next(free), styles[order[0]]))
        for rows, panels in bands:
            for number, (title, draw) in enumerate(panels):
                panel = next(free)
                rows.prepare(panel, labelled=number == 0)
                draw(panel, rows)
                titles.append(title)
        page.titles(titles)
        page.notes += story.notes + story.warnings()
    return page.figure


@dataclass
class _Story:
    comparison: Comparison
    score: str
    order: list[str]
    level: float
    notes: list[str]

    def draw_series(self, page: Sheet, ax: Any, style: dict[str, Any]) -> str:
        series, forecasts, best = self.comparison.series, self.comparison.forecasts, self.order[0]
        own = forecasts.loc[forecasts["estimator"] == best]
        own = own.sort_values(["time", "horizon"]).drop_duplicates("time")
        times, ahead = positions(series.index), positions(own["time"])
        first = max(int(np.searchsorted(times, ahead[0])) - _LONGEST_HISTORY, 0)
        values = series.to_numpy(dtype=float)
        entries = {"Observed": draw_counts(ax, times[first:], values[first:], zorder=3, color=GREY)}
        line = style | {"linestyle": "solid", "markersize": 0.6 * style["markersize"]}
        line |= {"zorder": 4, "linewidth": 1.2, "gid": "forecasts"}
        places = pd.Index(series.index).get_indexer(pd.Index(own["time"]))
        means = np.full(len(times), np.nan)  # so that the line breaks where nothing was forecast
        means[places] = own["mean"]
        entries["Forecast mean"] = draw_counts(ax, times[places[0] :], means[places[0] :], **line)
        if own["lower"].notna().any():
            band = {"color": style["color"], "alpha": 0.18, "edgecolor": "none", "gid": "band"}
            entries[f"{percent(self.comparison.level)} interval"] = draw_band(
                ax, ahead, own["lower"], own["upper"], usual_step(times), **band
            )
        time_axis(ax, series.index)
        count_axis(ax, series.name)
        low, high = ax.get_ylim()
        n_columns = 3 if page.width > 4.5 else 2
        ax.set_ylim(low, high + (0.14 if n_columns == 3 else 0.3) * (high - low))
        options = {"frameon": False, "loc": "upper right", "borderaxespad": 0, "ncols": n_columns}
        ax.legend(entries.values(), entries, **options)
        near, far = int(own["horizon"].min()), int(own["horizon"].max())
        steps = f"{counted(far, 'step')} ahead"
        if near < far:
            steps = f"each from its latest origin, {near} to {steps}"
        self.notes.insert(0, f"Forecasts in (a) are out of sample, {steps}.")
        ranks: Any = self.comparison.ranking(self.score)["rank"]
        if tied := [name for name in self.order[1:] if ranks[name] == ranks[best]]:
            self.notes.insert(1, f"{best} ties with {in_words(tied)}.")
        whose = f"the best estimator, {best}" if len(self.order) > 1 else best
        return label(f"Forecasts of {whose}", page.width - 1)

    def forecast_panels(self) -> list[_Panel]:
        table, name = self.comparison.table, MEASURES[self.score]
        many = has_many_series(self.comparison)
        losses = _values(table[self.score], name, four_digits)
        panels = [("Forecast loss", self._with_confidence_set(losses))]
        if many:
            ranks = self.comparison.mean_ranks[self.score]
            panels.append(("Mean rank", _values(ranks, f"By {name}", "{:.2f}".format)))
            self.notes.append(f"Means over {int(table['n_series'].to_numpy().max())} series.")
        scored = self.comparison.forecasts.query("scored")["horizon"].to_numpy()
        if scored.min() < scored.max():
            self.notes.append(f"Scores pool {scored.min()} to {scored.max()} steps ahead.")
        if (excess := self._excess()) is not None:
            panels.append(("Against the best", partial(self._draw_excess, excess)))
        if table["coverage"].notna().to_numpy().any():
            nominal = self.comparison.level
            draw = _values(table["coverage"], "Coverage", "{:.3f}".format, nominal)
            panels.append((f"{percent(nominal)} intervals", draw))
        return panels

    def _with_confidence_set(self, draw: _Drawing) -> _Drawing:
        found = confidence_set(self.comparison, self.score)
        if found is None:
            return draw
        self.notes.append(
            f"Shaded: the {percent(SET_LEVEL)} model confidence set, any of which may be the best."
        )

        def shaded(ax: Any, rows: Rows) -> None:
            rows.shade(ax, list(found.query("included").index), BAND)
            draw(ax, rows)

        return shaded

    def fit_panels(self, method: Any) -> tuple[list[str], list[_Panel]]:
        table, panels = self.comparison.table, []
        aic = usual_criteria(table)[0]
        criterion = as_loss(table, aic)
        names = set(criterion.dropna().index)
        if not has_many_series(self.comparison) and self.comparison.parameter_names:
            estimates = estimates_of(self.comparison, self.level, method)
            known = list(estimates["parameter"].unique())
            shared = estimates["parameter"].value_counts()
            kept = sorted(known, key=lambda name: -shared[name])[:_MOST_PARAMETERS]
            for name in sorted(kept, key=known.index):
                panels.append(
                    ("Estimate", partial(draw_estimates, estimates=estimates, parameter=name))
                )
            names |= set(estimates.loc[estimates["parameter"].isin(kept), "estimator"])
            if estimates["lower"].notna().to_numpy().any():
                self.notes.append(
                    f"Estimates are from the whole series, with {percent(self.level)} intervals."
                )
            if left_out := [parameter_unicode(name) for name in known if name not in kept]:
                more = f" and {len(left_out) - 6} more" * (len(left_out) > 6)
                self.notes.append(f"Not shown: {listed(left_out[:6])}{more}.")
        if np.isfinite(criterion).sum() > 1:
            above = criterion - criterion.min()
            basis = "common counts" if aic == "aic_common" else "adjusted"
            panels.append(("Fit", _values(above, f"ΔAIC, {basis}", "{:.1f}".format)))
            if len(unranked := table.loc[table[aic].notna() & criterion.isna()].index):
                self.notes.append(f"Likelihood not comparable, so no AIC: {listed(unranked)}.")
        return [name for name in self.order if name in names], panels

    def warnings(self) -> list[str]:
        table = self.comparison.table
        marked = {
            "Did not converge": ~table["converged"].fillna(True).to_numpy(dtype=bool),
            "Failed at times": table.index.isin(self.comparison.failures["estimator"].tolist()),
        }
        return [
            f"{text}: {listed(table.index[rows])}." for text, rows in marked.items() if rows.any()
        ]

    def _excess(self) -> pd.DataFrame | None:
        """Each estimator's mean loss less the best one's, with the Diebold-Mariano interval."""
        try:
            pairs = tested_pairs(self.comparison, self.score)
        except UnsupportedError:
            return None
        best, n_pairs = self.order[0], len(pairs)
        leads = pairs["first"] == best
        pairs = pairs.assign(
            rival=pairs["second"].where(leads, pairs["first"]),
            excess=pairs["difference"].mask(leads, -pairs["difference"]),
        )
        pairs = pairs.loc[leads | (pairs["second"] == best)].set_index("rival")
        # A statistic of zero gives no standard error, unless all the losses tie.
        errors = (pairs["difference"] / pairs["statistic"].where(pairs["statistic"] != 0)).abs()
        pairs["margin"] = stdtrit(pairs["df"], (1 + self.level) / 2) * errors
        self.notes.append(
            f"Differences from the best have pointwise {percent(self.level)} Diebold–Mariano "
            "intervals"
            + f"; the p-values are Holm-adjusted for all {n_pairs} pairs" * (n_pairs > 1)
            + "."
        )
        return pairs

    def _draw_excess(self, pairs: pd.DataFrame, ax: Any, rows: Rows) -> None:
        excess, margin = pairs["excess"], pairs["margin"]
        ax.axvline(0, **REFERENCE)
        rows.draw(ax, {self.order[0]: 0.0, **excess}, excess - margin, excess + margin)
        rows.annotate(ax, pairs["p_holm"], p_value, heading="$p$")
        ax.set_xlabel(f"Excess {'MSE' if self.score == 'rmse' else MEASURES[self.score]}")


def _values(
    values: Any, name: str, show: Callable[[float], str], reference: float | None = None
) -> _Drawing:
    def draw(ax: Any, rows: Rows) -> None:
        if reference is not None:
            ax.axvline(reference, **REFERENCE)
        rows.draw(ax, values)
        rows.annotate(ax, values, show)
        ax.set_xlabel(name)

    return draw
