"""Forecasts of many series, as one long frame."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._common.checks import check_flag, check_integer, check_level
from ..._common.exceptions import describe_error, pointing_to_result
from ..._common.forecast_frame import DEFAULT_HORIZON, forecast_columns
from ..._common.limits import MAX_HORIZON
from ..._common.panel_notes import skipped_note, warning_notes
from ..._common.running import as_finished, progress_bar
from ..._common.seeding import Seed, as_seed
from ..._common.wrappers import can_batch
from ..._series import warn_if_doubtful
from ...models import CountfitWarning, Forecast, UnsupportedError
from .._adapter import Seeder, predict_distribution
from .._gathering import gathered_warnings, warning_class
from ._batched import batched_forecasts
from ._fold_data import Feed, Sample
from ._panel import Panel, Stretch

_SERIES_PER_JOB = 200


def forecast_many(
    estimator: Any,
    y: Any,
    horizon: int | Mapping[Any, int] = DEFAULT_HORIZON,
    X: Any = None,
    *,
    level: float = 0.95,
    quantiles: Sequence[float] = (),
    total: bool = False,
    parameter_uncertainty: bool = False,
    n_jobs: int | None = None,
    random_state: Seed = None,
    progress: Callable[[int], Any] | None = None,
) -> pd.DataFrame:
    """Fit an estimator to each of many series, and forecast each from its own last count.

    A series that cannot be fitted is skipped, with a warning.

    Parameters
    ----------
    estimator : estimator
        As for `compare`. It is copied, never changed. Series without covariates are fitted in
        batches by a `CountEstimator` that draws no random numbers.
    y : frame
        Wide, with a column for each series; or long, with a row for each series and time, as in
        ``unique_id, ds, y``. Series may start late, end early and have gaps.
    horizon : int or mapping, default=12
        The steps to forecast: for all series, or for each by name.
    X : DataFrame or list of str, optional
        Covariates of the past and of the steps to forecast: a frame indexed by time, which all
        series share; one whose columns are pairs of a series and a covariate; or the names of
        columns of a long `y`, whose rows to be forecast have no count.
    level : float, default=0.95
        The level of the intervals.
    quantiles : sequence of float, optional
        Further quantiles, each in a column such as ``q0.9``.
    total : bool, default=False
        Forecast each series' sum over the steps, and not each step.
    parameter_uncertainty : bool, default=False
        Mix each forecast over the estimates' own distribution.
    n_jobs : int, optional
        The number of joblib workers. It changes no result.
    random_state : int or Generator, optional
        Seeds an estimator whose own ``random_state`` is None.
    progress : callable, optional
        Called with the number of series that have just been finished. By default a terminal
        shows a bar.

    Returns
    -------
    DataFrame
        A row for each series and step: ``series``, ``step``, ``time``, ``mean``, and if there is a
        distribution ``median``, ``lower``, ``upper`` and the quantiles. With `total`, a row for
        each series, with ``steps``, ``start`` and ``end`` in place of ``step`` and ``time``.
        ``attrs["skipped"]`` maps the name of each skipped series to the reason.

    Raises
    ------
    ValueError
        If the input is invalid, or no series can be forecast.

    Examples
    --------
    >>> import pandas as pd
    >>> from countfit.datasets import load_strikes
    >>> from countfit.estimators import CML
    >>> y = load_strikes()
    >>> forecast_many(CML(), pd.DataFrame({"all": y, "early": y[:60]}), 2).shape
    (4, 7)
    """
    if not hasattr(estimator, "fit"):
        raise TypeError(f"estimator must have a fit method, as CML(model) does; got {estimator!r}.")
    request = _Request(
        estimator,
        check_level(level),
        tuple(check_level(q, "A quantile") for q in np.ravel(quantiles).tolist()),
        check_flag(total, "total"),
        check_flag(parameter_uncertainty, "parameter_uncertainty"),
        as_seed(random_state),
    )
    panel = Panel.of(y, X)
    stretches = panel.stretches(_horizons(horizon, list(panel.counts.columns)))
    numeric = (s for s in stretches if s.n_past and pd.api.types.is_numeric_dtype(s.y))
    warn_if_doubtful(((s.name, s.history.to_numpy(float, na_value=np.nan)) for s in numeric), 2)
    jobs = [stretches[i : i + _SERIES_PER_JOB] for i in range(0, len(stretches), _SERIES_PER_JOB)]
    finished = {}
    bar = nullcontext(progress) if progress else progress_bar("Forecasting", len(stretches))
    with bar as advance:
        for position, results in as_finished(request.run, jobs, n_jobs):
            finished[position] = results
            advance(len(results))
    results = [result for position in sorted(finished) for result in finished[position]]

    skipped = {each.name: each.error for each in results if each.error}
    if len(skipped) == len(results):
        raise ValueError(f"No series could be forecast. {skipped_note(skipped, len(results))}")
    heard = ((each.name, *warning) for each in results for warning in each.warnings)
    for category, note in warning_notes(heard).items():
        warnings.warn(note, warning_class(category), stacklevel=2)
    if skipped:
        note = f"{skipped_note(skipped, len(results))} `attrs['skipped']` has every reason."
        warnings.warn(note, pointing_to_result(CountfitWarning), stacklevel=2)
    done = [(s, r.columns) for s, r in zip(stretches, results, strict=True) if not r.error]
    frame = _long_frame(done, total)
    frame.attrs["skipped"] = skipped
    return frame


def _horizons(horizon: Any, names: list[Any]) -> dict[Any, int]:
    if not isinstance(horizon, Mapping | pd.Series):
        horizon = dict.fromkeys(names, horizon)
    if absent := [name for name in names if name not in horizon]:
        raise ValueError(f"horizon has no entry for the series {absent[0]!r}.")
    return {name: check_integer(horizon[name], "horizon", 1, MAX_HORIZON) for name in names}


@dataclass
class _Result:
    name: Any
    columns: dict[str, Any] = field(default_factory=dict)
    error: str = ""
    warnings: list[tuple[str, str]] = field(default_factory=list)


@dataclass(frozen=True)
class _Request:
    estimator: Any
    level: float
    quantiles: tuple[float, ...]
    total: bool
    parameter_uncertainty: bool
    seed: int

    def run(self, stretches: list[Stretch]) -> list[_Result]:
        copy, results = partial(Seeder(self.estimator, streams=True).copy, lambda: self.seed), []
        batched = self._in_batches(copy(), stretches)
        for stretch in stretches:
            result = _Result(stretch.name)
            with gathered_warnings() as result.warnings:
                try:
                    forecast, heard = batched.get(stretch.name, (None, []))
                    result.warnings += heard
                    if forecast is None:
                        forecast = self._alone(copy(), stretch)
                    result.columns = self._columns(forecast)
                except Exception as error:  # a user's estimator may raise anything
                    result.error = describe_error(error).removeprefix("ValueError: ")
                    result.warnings = []
            results.append(result)
        return results

    def _in_batches(self, estimator: Any, stretches: list[Stretch]) -> dict[Any, Any]:
        """Forecasts, with their warnings, of the series that the estimator can take together."""
        if self.parameter_uncertainty or not can_batch(estimator) or estimator.is_random:
            return {}
        groups: dict[int, list[Stretch]] = {}
        for stretch in stretches:
            if stretch.X is None and stretch.n_past:
                groups.setdefault(stretch.horizon, []).append(stretch)
        found = {}
        for horizon, group in groups.items():
            found |= batched_forecasts(estimator, group, horizon)
        return found

    def _alone(self, estimator: Any, stretch: Stretch) -> Any:
        stretch.check()
        feed = Feed(Sample.of(stretch.y, stretch.X), estimator, labelled=True)
        feed.fit(estimator, 0, stretch.n_past)
        rows = feed.rows(stretch.n_past, len(stretch.y))
        future = stretch.horizon if rows is None else rows
        forecast = predict_distribution(estimator, future, self.parameter_uncertainty)
        if len(forecast) != stretch.horizon:
            raise ValueError(f"predict gave {len(forecast)} values for {stretch.horizon} step(s).")
        return forecast

    def _columns(self, forecast: Any) -> dict[str, Any]:
        if not np.isfinite(forecast.mean).all():
            raise ValueError("The forecast is NaN or infinite.")
        if not self.total:
            return forecast_columns(forecast, self.level, self.quantiles)
        if isinstance(forecast, Forecast):
            return forecast_columns(forecast.total(), self.level, self.quantiles)
        if self.quantiles:
            raise UnsupportedError("Quantiles of a total need a forecaster that can draw paths.")
        return {"mean": forecast.mean.sum(keepdims=True)}


def _long_frame(done: list[tuple[Stretch, dict[str, Any]]], total: bool) -> pd.DataFrame:
    names = pd.Index([stretch.name for stretch, _ in done], tupleize_cols=False)
    horizons = np.array([stretch.horizon for stretch, _ in done])
    first, *others = (stretch.y.index[stretch.n_past :] for stretch, _ in done)
    times, ends = first.append(others), horizons.cumsum()
    if total:
        keys = {"series": names, "steps": horizons}
        keys |= {"start": times[ends - horizons], "end": times[ends - 1]}
    else:
        steps = np.arange(len(times)) - (ends - horizons).repeat(horizons) + 1
        keys = {"series": names.repeat(horizons.tolist()), "step": steps, "time": times}
    parts = [columns for _, columns in done]
    values = {
        name: np.concatenate([p.get(name, np.full(len(p["mean"]), np.nan)) for p in parts])
        for name in dict.fromkeys(name for part in parts for name in part)
    }
    return pd.DataFrame(keys | values)
