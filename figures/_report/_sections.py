"""The sections of a report: sentences, tables and pictures, and the code behind their numbers."""

import base64
import io
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from ..._common.forecast_frame import DEFAULT_HORIZON, forecast_frame
from ..._common.text import counted, in_words, p_value, percent
from ...diagnostics import describe, diagnose
from ...estimators import CountEstimator
from ...models import LimitError
from .._fits import SET_LEVEL
from .._plots._comparison_plots import plot_estimates, plot_scores
from .._plots._correlations import plot_pacf
from .._plots._forecast_plots import plot_forecast
from .._plots._residual_panel import plot_residuals
from .._plots._series_plots import plot_histogram, plot_series
from .._tables._formatting import number
from .._tables._table import Table, frame_table
from ._findings import Findings
from ._repeat_code import literal

_SUMMARY = {
    "n_obs": "Counts",
    "mean": "Mean",
    "variance": "Variance",
    "dispersion": "Variance / mean",
    "max": "Largest",
    "zeros": "Share of zeros",
    "acf1": "Lag-1 ACF",
}
_RESIDUAL_PANELS = {
    "series": "Residuals should scatter about zero, with variance one",
    "acf": "Lags outside the band show dependence that the model misses",
    "qq": "Points follow the line if the model's law is right",
    "pit": "The PIT is flat if forecasts are calibrated, and a U if they are too narrow",
}


class Picture(NamedTuple):
    """A figure as a data URI. A wide one has a narrow twin, which stays legible on a phone."""

    caption: str
    narrow: str
    wide: str | None = None


@dataclass
class Section:
    title: str
    paragraphs: list[str] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    code: list[str] = field(default_factory=list)

    def draw(self, caption: str, plot: Callable[..., Any], wide: bool = False) -> None:
        try:
            figures = [plot(width=width) for width in ("single", "double")[: 1 + wide]]
        except ValueError as error:
            self.paragraphs.append(f"A figure was left out. {error}")
        else:
            self.pictures.append(Picture(caption, *map(_data_uri, figures)))


def _data_uri(figure: Any) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def data_section(findings: Findings) -> Section:
    y, section = findings.result.series, Section("Data", [f"{findings.sample}."])
    summary: Any = pd.DataFrame({name: describe(each) for name, each in pd.DataFrame(y).items()})
    summary = summary.T[list(_SUMMARY)].astype({"n_obs": int, "max": int}).rename(columns=_SUMMARY)
    if findings.is_wide:
        section.tables.append(frame_table(summary.rename_axis("Series"), index=True))
    else:
        for name, value in summary.to_dict("records")[0].items():
            whole = isinstance(value, int) or value >= 1000
            section.facts[name] = f"{value:,.0f}" if whole else number(value, 3).text
        section.draw("The counts", partial(plot_series, y), wide=True)
        section.draw("Their distribution", partial(plot_histogram, y))
        level = findings.result.level
        section.draw("Partial autocorrelations", partial(plot_pacf, y, level=level))
    return section


def ranking_section(findings: Findings) -> Section:
    result, section = findings.result, Section("Ranking", [" ".join(findings.remarks)])
    section.tables.append(findings.tables["scores"])
    if findings.is_wide:
        scores: Any = result.by_series[findings.score].unstack("estimator", sort=False)
        caption = f"Each series' {findings.score_name}"
        section.tables.append(
            frame_table(scores.rename_axis("Series"), index=True, caption=caption)
        )
    plot = partial(plot_scores, result, findings.score)
    section.draw(f"The {findings.score_name} of the forecasts", plot, wide=True)
    return section


def significance_section(findings: Findings) -> Section:
    section = Section("Significance")
    if (found := findings.confidence_set) is not None:
        section.paragraphs.append(
            "The verdict rests on the model confidence set of Hansen, Lunde and Nason (2011), "
            f"which holds every best estimator with a chance of about {percent(SET_LEVEL)}. "
            f"Here it has {found['included'].sum()} of the {len(found)}; the ranking marks them."
        )
        section.code.append(f"print(result.confidence_set({findings.score!r}))")
    if findings.untested:
        section.paragraphs.append(f"The differences could not be tested. {findings.untested}")
        return section
    purpose = "The table tests each pair, and Holm's p-values allow for the number of pairs."
    if found is not None:
        purpose = (
            "The table is for questions about one pair, and is not a second verdict. Holm's "
            "p-values allow for the number of pairs more cautiously than the set does, so they "
            "can be large for an estimator outside it."
        )
    section.paragraphs.append(
        f"{purpose} A large p-value does not show that two estimators are equal: the series may "
        "be too short to tell."
    )
    section.tables.append(findings.tables["pairs"])
    section.code.append(f"print(result.pairwise(score={findings.score!r}))")
    return section


def estimates_section(findings: Findings) -> Section | None:
    if "fits" not in findings.tables:
        return None
    result, section = findings.result, Section("Estimates", tables=[findings.tables["fits"]])
    caption = f"Estimates with {percent(result.level)} confidence intervals"
    section.draw(caption, partial(plot_estimates, result, level=result.level), wide=True)
    section.code.append(f"print(result.estimates({result.level!r}))")
    return section


class BestModel:
    """The fits of the highest-ranked estimator that has a model: one for each series."""

    def __init__(self, findings: Findings) -> None:
        self.result, self.is_wide = findings.result, findings.is_wide
        by_series = self.result.fits if self.is_wide else {"": self.result.fits}
        self.name, self.fits = "", {}
        for name in findings.ranking.index:
            fits = {series: found.get(name) for series, found in by_series.items()}
            fits = {series: fit for series, fit in fits.items() if isinstance(fit, CountEstimator)}
            if fits:
                self.name, self.fits = name, fits
                break
        self.absence = "None of the estimators that could be fitted has a count model."
        if not any(by_series.values()):
            self.absence = "A comparison that was loaded from a file holds no fitted models."

    @property
    def label(self) -> str:
        model = next(iter(self.fits.values())).model_.label
        return self.name if model in self.name else f"{model} by {self.name}"

    @property
    def introduction(self) -> str:
        return f"{self.label}, the highest-ranked count model, fitted to the whole series."

    def code(self, series: Collection[str], *lines: str) -> str:
        """The lines, run with ``fit`` set to the fit of each of these series."""
        if not self.is_wide:
            return "\n".join([f"fit = result.fits[{self.name!r}]", *lines])
        every = len(series) == len(self.result.fits)
        start = f"for series in {'result.fits' if every else list(series)}:"
        body = [f"fit = result.fits[series][{self.name!r}]", "print(series)", *lines]
        return "\n    ".join([start, *body])


def checks_section(best: BestModel, n_boot: int, refit: bool) -> Section:
    if not best.fits:
        return Section("Diagnostics", [best.absence])
    section, result = Section("Diagnostics", [best.introduction]), best.result
    settings = {"level": result.level, "n_boot": n_boot, "refit": refit}
    settings["random_state"] = result.random_state
    found = {}
    for series, fit in best.fits.items():
        try:
            found[series] = diagnose(fit, **settings)
        except ValueError as error:
            section.paragraphs.append(f"{series or 'It'} could not be checked. {error}")
    if not found:
        return section
    arguments = ", ".join(f"{name}={value!r}" for name, value in settings.items())
    section.code.append(best.code(found, f"checks = diagnose(fit, {arguments})", "print(checks)"))
    section.paragraphs.append(
        "These checks show where the model departs from the counts, even by chance or by too "
        "little to matter. Whether it fits is said at the top of the page."
    )
    if best.is_wide:
        section.paragraphs += _many_series_sentences(best, found)
        section.tables.append(_checks_by_series(found))
        return section
    diagnosis = found[""]
    section.paragraphs.append(" ".join(diagnosis.sentences()))
    section.tables.append(_checks_table(diagnosis.table))
    for panel, caption in _RESIDUAL_PANELS.items():
        if panel != "pit" or diagnosis.pit is not None:
            section.draw(caption, partial(plot_residuals, diagnosis, [panel]))
    return section


def _many_series_sentences(best: BestModel, found: dict[str, Any]) -> list[str]:
    rejections = pd.concat({series: each.table.query("reject") for series, each in found.items()})
    sentences = []
    if len(rejections):
        times = rejections["check"].value_counts()
        sentences.append(
            f"The checks find a departure in {len(rejections.index.unique(0))} of {len(found)} "
            f'series. "{times.index[0]}" does so most often, in {times.iloc[0]}; by chance each '
            "would in about "
            f"{percent(1 - best.result.level)} of them."
        )
    if n_unchecked := best.result.series.shape[1] - len(found):
        sentences.append(f"{n_unchecked} series could not be checked.")
    return sentences


def _checks_table(checks: Any) -> Table:
    shown = {
        "Check": checks["check"],
        "Rejects": checks["reject"].map({True: "yes", False: "no"}),
        "p-value": checks["p_value"].map(p_value),
        "Statistic": checks["statistic"],
        "Method": checks["method"],
    }
    return frame_table(pd.DataFrame(shown))


def _checks_by_series(found: dict[str, Any]) -> Table:
    p_values = {series: each.table.set_index("check")["p_value"] for series, each in found.items()}
    frame = pd.DataFrame(p_values).T.map(p_value).rename_axis(index="Series", columns=None)
    return frame_table(frame, index=True, caption="The p-value of each check, made alone")


def _coverage_by_step(best: BestModel, n_steps: int) -> str:
    """How often the intervals covered, at the steps ahead that the comparison scored."""
    scores: Any = best.result.by_horizon.reset_index()
    scores = scores.loc[(scores["estimator"] == best.name) & (scores["horizon"] <= n_steps)]
    tested = scores.set_index("horizon")["coverage"].dropna()
    text = (
        f"The intervals cover at least {percent(best.result.level)} if the model and its "
        "estimates are right."
    )
    if len(tested):
        ends = dict.fromkeys([tested.index[0], tested.idxmin(), tested.index[-1]])
        shares = (f"{tested[step]:.0%} of counts {counted(step, 'step')} ahead" for step in ends)
        text += f" In the comparison they covered {in_words(shares)}."
    if len(tested) < n_steps:
        which = (
            "further ahead"
            if list(tested.index) == list(range(1, len(tested) + 1))
            else "at other steps"
        )
        text += (
            f" Intervals{f' {which}' * bool(len(tested))} were not tested, and may cover less; to "
            f"test them, compare with a horizon of {n_steps}."
        )
    return text


def forecast_section(best: BestModel, future: Any) -> Section:
    if not best.fits:
        return Section("Forecasts", [best.absence])
    if future is None and any(fit.n_features_in_ for fit in best.fits.values()):
        return Section("Forecasts", ["A forecast needs future covariates, and none were given."])
    if future is None:
        future = 1 if best.is_wide else DEFAULT_HORIZON
    level = best.result.level
    section = Section("Forecasts", [best.introduction])
    try:
        frames = {series: forecast_frame(fit, future, level) for series, fit in best.fits.items()}
    except LimitError as error:
        return Section("Forecasts", [f"{best.label} could not be forecast. {error}"])
    frame = pd.concat(frames, names=["series"]).reset_index("series", drop=not best.is_wide)
    section.paragraphs.append(_coverage_by_step(best, int(frame["step"].to_numpy().max())))
    shown = frame.drop(columns="step") if "time" in frame else frame
    section.tables.append(frame_table(shown.rename(columns=str.capitalize)))
    if not best.is_wide:
        plot = partial(plot_forecast, best.fits[""], future, levels=sorted({0.5, level}))
        section.draw("The latest counts and the forecast", plot, wide=True)
    lines = ["print(fit.predict(future))", f"print(fit.predict_interval(future, {level!r}))"]
    section.code.append(f"{literal('future', future)}\n{best.code(frames, *lines)}")
    return section
