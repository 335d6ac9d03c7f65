"""Fits and forecasts of a panel's series, in batches of one length."""

from typing import Any

import numpy as np

from ..._series import check_series
from ...estimators import CountEstimator, fit_batch
from ...models import BoundaryWarning, Forecast
from .._gathering import gathered_warnings
from ._panel import Stretch


def batched_forecasts(
    estimator: CountEstimator, stretches: list[Stretch], horizon: int
) -> dict[Any, tuple[Forecast, list[Any]]]:
    """Forecasts, with their warnings, by name.

    A series that fails or does not converge is left out, so that a fit of its own can say why.
    """
    groups: dict[int, list[tuple[Any, Any, list[Any]]]] = {}
    for stretch in stretches:
        with gathered_warnings() as heard:
            try:
                series = check_series(stretch.history)
            except (TypeError, ValueError):
                continue
        groups.setdefault(len(series), []).append((stretch.name, series.counts, heard))
    found = {}
    for group in groups.values():
        try:
            fits = fit_batch(estimator, np.array([counts for _, counts, _ in group]))
        except Exception:  # a user's estimator may raise anything
            continue
        for row, forecast in enumerate(fits.forecast(horizon)):
            name, _, heard = group[row]
            if fits.at_boundary[row]:
                label = fits.models[row].label
                note = f"The estimate of {label} lies on the boundary of the parameter space."
                heard.append((BoundaryWarning.__name__, note))
            if forecast is not None and fits.converged[row]:
                found[name] = forecast, heard
    return found
