"""``countfit forecast``."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from .._common.forecast_frame import DEFAULT_HORIZON, forecast_frame
from .._common.text import percent
from ..figures import frame_table, plot_forecast
from ._commands import Forecast
from ._data import Data
from ._each import Analysis, fitted_copy, heading, names_of, run_each
from ._messages import step
from ._specs import build_estimator
from ._terminal import number, show_lines, show_table, show_title


def run(options: Forecast) -> None:
    estimator = build_estimator(options, options.seed)
    run_each(options, _files(options), partial(_analyse, estimator, options))


def _files(options: Forecast) -> list[str]:
    return ["forecast.csv", f"forecast.{options.figure_format}"]


def _analyse(estimator: Any, options: Forecast, data: Data) -> Analysis:
    if options.holdout:
        if options.holdout >= data.n_past:
            raise ValueError(f"--holdout {options.holdout} leaves none of {data.n_past} to fit.")
        data = replace(data, n_future=data.n_future + options.holdout)
    future = _future(data, options.horizon or options.holdout)
    with step(f"Forecasting {data.title}.", "A shorter --horizon or a simpler --model is quicker."):
        fit = fitted_copy(estimator, data.X, data.y)
        table = forecast_frame(fit, future, options.level)
    actual = data.counts.iloc[data.n_past :][: len(table)] if options.holdout else None
    if actual is not None:
        table["observed"] = pd.Series(actual.to_numpy()).astype("Int64")
    facts = {
        **names_of(fit),
        "params": fit.params_,
        "n_obs": data.y.count(),
        "level": options.level,
        "forecasts": table,
    }

    def show() -> None:
        cells = table.set_index("time" if "time" in table else "step")
        show_title(heading(fit, data))
        show_table(cells.astype(object).map(_cell))
        if "lower" in table:
            share = percent(options.level)
            show_lines(["", f"Intervals cover at least {share} if model and estimates are right."])

    makers = [
        lambda: frame_table(table),
        lambda: plot_forecast(fit, future, levels=sorted({0.5, options.level}), actual=actual),
    ]
    return Analysis(facts, show, dict(zip(_files(options), makers, strict=True)))


def _cell(value: Any) -> str:
    return str(value) if isinstance(value, int) else number(value)


def _future(data: Data, horizon: int | None) -> int | pd.DataFrame:
    """The number of steps, or their covariates."""
    rows = data.X_future
    if rows is None:
        return horizon or data.n_future or DEFAULT_HORIZON
    if len(rows) < (horizon or 1):
        raise ValueError(
            f"The forecast needs covariates for {horizon or 1} step(s) after the last count, and "
            f"has them for {len(rows)}. Add rows with an empty count, or use --holdout."
        )
    return rows.iloc[:horizon]
