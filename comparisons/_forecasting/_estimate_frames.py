"""The estimates of several fits, with their standard errors, as one frame."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._common.checks import check_level
from ..._common.columns import parameter_column
from ..._common.exceptions import describe_error
from ..._common.naming import named_fits
from ...estimators import SE_METHODS, Bootstrap, CountEstimator
from ...models import InferenceWarning, UnsupportedError
from .._gathering import gathered_warnings, warning_class

UNCERTAINTY = ["std_error", "lower", "upper"]


def collect_estimates(fits: Any, level: float = 0.95, method: Any = "auto") -> pd.DataFrame:
    """The estimates of fits that you have made, in the form of `Comparison.estimates`.

    Parameters
    ----------
    fits : dict or list of fitted estimators
        A dict's keys name the estimators.
    level : float, default=0.95
        The level of the intervals.
    method : str, Subsampling, Bootstrap or None, default="auto"
        How standard errors are found, as in `CountEstimator.standard_errors`. None skips them.

    Returns
    -------
    DataFrame
        A row for each estimator and parameter, with the columns ``estimator``, ``parameter``,
        ``estimate``, ``std_error``, ``lower`` and ``upper``.
    """
    level, rows = check_level(level), []
    for name, fit in named_fits(fits).items():
        params = pd.Series(fit.params_).rename(index=str)
        spread = np.full((len(params), 3), np.nan)
        if method is not None and len(params):
            found = uncertainty_frame(name, fit, level, method, 0)
            spread = found.reindex([parameter_column(str(key)) for key in params.index]).to_numpy()
        rows += [(name, *pair, *ends) for pair, ends in zip(params.items(), spread, strict=True)]
    return pd.DataFrame(rows, columns=["estimator", "parameter", "estimate", *UNCERTAINTY])


def uncertainty_frame(name: str, fit: Any, level: float, method: Any, seed: int) -> pd.DataFrame:
    found = pd.DataFrame(columns=UNCERTAINTY, dtype=float)
    if not (hasattr(fit, "standard_errors") and hasattr(fit, "conf_int")):
        return found
    # The default can depend on the model, so only the fitted settings know it.
    settings = getattr(fit, "resolved_", fit)
    chosen = getattr(settings, "se_method", None) if method == "auto" else method
    if method == "auto" and isinstance(fit, CountEstimator) and chosen not in SE_METHODS:
        chosen = "bootstrap"  # the subclass has its own use for that name
    if chosen == "bootstrap" and getattr(fit, "random_state", None) is None:
        method = Bootstrap()
    if isinstance(method, Bootstrap) and method.random_state is None:
        method = replace(method, random_state=seed)
    options = {} if method == "auto" else {"method": method}
    try:
        with gathered_warnings() as heard:
            errors, bounds = fit.standard_errors(**options), fit.conf_int(level=level, **options)
    except (UnsupportedError, np.linalg.LinAlgError) as error:
        warnings.warn(
            f"{name} has no standard errors. {describe_error(error)}",
            InferenceWarning,
            stacklevel=3,
        )
        return found
    for category, message in dict.fromkeys(heard):
        warnings.warn(f"{name}: {message}", warning_class(category), stacklevel=3)
    found = pd.DataFrame(bounds).assign(std_error=errors).reindex(columns=UNCERTAINTY)
    return found.rename(index=parameter_column)
