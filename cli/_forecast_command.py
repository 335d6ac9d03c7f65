"""``countfit forecast``."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._common.exceptions import PointsToResult
from .._common.forecast_frame import DEFAULT_HORIZON, forecast_frame, time_labels, total_frame
from .._common.text import counted, percent
from ..comparisons import forecast_many
from ..figures import frame_table, plot_forecast
from ..forecasters import AutoCount
from ._auto_model import Choice, resolve_auto
from ._commands import Forecast
from ._data import Data, load
from ._each import Analysis, fitted_copy, heading, names_of, run_each
from ._messages import series_progress, step
from ._model_specs import is_auto
from ._panels import Overview
from ._specs import build_forecaster
from ._terminal import cell, show_lines, show_table, show_title
from ._verdict import verdict_on


def run(options: Forecast) -> None:
    estimator = build_forecaster(options, options.seed)
    choice = Choice(options, load(options))
    if options.trials:  # AutoCount's pool has no bounded model
        fitted = slice(-options.holdout if options.holdout else None)
        choice = resolve_auto(options, choice.data, lambda own: [build_forecaster(own, 0)], fitted)
        estimator = build_forecaster(choice.options, options.seed)
    run_each(
        choice,
        _files(options),
        partial(_analyse, estimator, options),
        "totals.csv" if options.total else "forecasts.csv",
        None if options.holdout else partial(_forecast_all, estimator, options),
        estimator,
    )


def _files(options: Forecast) -> list[str]:
    return ["forecast.csv", f"forecast.{options.figure_format}", *["total.csv"] * options.total]


def _analyse(estimator: Any, options: Forecast, data: Data) -> Analysis:
    if options.holdout:
        if options.holdout >= len(data.y):
            raise ValueError(f"--holdout {options.holdout} leaves none of {len(data.y)} to fit.")
        data = replace(data, n_future=data.n_future + options.holdout)
    future = _future(data, options.horizon or options.holdout)
    uncertain = {"parameter_uncertainty": True} if options.parameter_uncertainty else {}
    with step(f"Forecasting {data.title}.", "A shorter --horizon or a simpler --model is quicker."):
        fit = fitted_copy(estimator, data.X, data.y)
        forecast = fit.forecast(future, **uncertain)
        table = forecast_frame(fit, future, options.level, forecast)
        total = total_frame(table, forecast, options.level) if options.total else None
    actual = data.counts.iloc[data.n_past :][: len(table)] if options.holdout else None
    if actual is not None:
        table["observed"] = pd.Series(actual.to_numpy()).astype("Int64")
        if total is not None:
            total["observed"] = pd.array([table["observed"].sum(skipna=False)], "Int64")
    facts = {
        **names_of(fit),
        "params": fit.params_,
        "n_obs": data.y.count(),
        "level": options.level,
        "forecasts": table,
        **({} if total is None else {"total": total.to_dict("records")[0]}),
    }

    chosen = []
    if isinstance(fit, AutoCount):
        summary = fit.summary()
        facts |= {"periods": fit.periods_, "weights": fit.weights_, "notes": summary.notes[1:]}
        chosen = [f"{name}: {summary.facts[name]}." for name in ("Season", "Heaviest member")]
        chosen += summary.notes[1:]  # the first explains the summary's table

    def show() -> None:
        cells = table.set_index("time" if "time" in table else "step")
        show_title(heading(fit, data))
        show_table(cells.astype(object).map(cell))
        if total is not None:
            row = total.loc[:, "mean":].set_axis(["total"])
            show_table(row.astype(object).map(cell), f"The sum over {counted(len(table), 'step')}")
        if "lower" in table:
            show_lines(["", *chosen, _assumptions(options)])

    levels = sorted({0.5, options.level})
    makers = [
        lambda: frame_table(table),
        lambda: plot_forecast(fit, future, levels=levels, actual=actual, **uncertain),
        lambda: frame_table(rows),
    ]
    rows = table if total is None else total
    files = dict(zip(_files(options), makers, strict=False))
    return Analysis(facts, show, files, rows, verdict_on(fit))


def _assumptions(options: Forecast) -> str:
    share = percent(options.level)
    if any(map(is_auto, options.models or [])) and not options.trials:
        return f"The {share} intervals are of a mixture of models, weighted by recent accuracy."
    if options.parameter_uncertainty:
        return f"The {share} intervals allow for error in the estimates, but not in the model."
    return f"Intervals cover at least {share} if model and estimates are right."


def _future(data: Data, horizon: int | None) -> int | pd.DataFrame:
    """The number of steps, or their covariates."""
    n_steps = _n_steps(data, horizon)
    rows = data.rows(data.n_past, data.n_past + n_steps)
    return n_steps if rows is None else rows


def _n_steps(data: Data, horizon: int | None) -> int:
    if data.covariates is None:
        return horizon or data.n_future or DEFAULT_HORIZON
    if data.n_known < (horizon or 1):
        raise ValueError(
            f"The forecast needs covariates for {horizon or 1} step(s) after the last count, and "
            f"has them for {data.n_known}. Add rows with an empty count, or use --holdout."
        )
    return horizon or data.n_known


def _forecast_all(estimator: Any, options: Forecast, data: Data) -> Overview:
    """The same rows as `_analyse` gives series by series, from fits in batches."""
    horizons: Any = options.horizon
    if horizons is None:
        default = DEFAULT_HORIZON if data.covariates is None else 1
        horizons = {
            each.counts.name: (each.n_future if each.covariates is None else each.n_known)
            or default
            for each in data.columns()
        }
    reach = len(data.counts) + (options.horizon or DEFAULT_HORIZON)
    with series_progress(data.counts.shape[1]) as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", PointsToResult)  # the overview reports these
        table = forecast_many(
            estimator,
            data.counts,
            horizons,
            data.rows(0, reach),
            level=options.level,
            total=options.total,
            parameter_uncertainty=options.parameter_uncertainty,
            n_jobs=options.jobs,
            random_state=options.seed,
            progress=advance,
        )
    skipped = table.attrs.pop("skipped")
    for name in np.intersect1d(["time", "start", "end"], table.columns).tolist():
        times = pd.Index(table[name])
        if isinstance(times, pd.PeriodIndex | pd.DatetimeIndex):
            table[name] = time_labels(times)
        else:
            del table[name]
    return Overview(table, skipped, (_assumptions(options),) * ("lower" in table))
