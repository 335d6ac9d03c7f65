"""Several fits, whether they come as a comparison, a dict or a list."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from .._common import naming
from .._common.checks import check_level
from .._common.exceptions import TooFewOrigins
from .._common.wrappers import final_step
from ..comparisons import Comparison, collect_estimates
from ..models import UnsupportedError

SET_LEVEL = 0.9
_COLUMNS = ["estimator", "parameter", "estimate", "std_error", "lower", "upper"]


def check_comparison(comparison: Any) -> Comparison:
    if not isinstance(comparison, Comparison):
        raise TypeError(f"The result of compare() is needed; got {type(comparison).__name__}.")
    return comparison


def has_many_series(comparison: Comparison) -> bool:
    return isinstance(comparison.series, pd.DataFrame)


def ranking(comparison: Comparison, score: str) -> pd.DataFrame:
    """Laws that share their means tie in RMSE; then the better log score goes first."""
    ranks = comparison.ranking(score).assign(tie=comparison.table["log_score"].round(6))
    return ranks.sort_values(["rank", "tie"]).drop(columns="tie")


@contextmanager
def _refusing_too_few_origins() -> Iterator[None]:
    """P-values that are 1 for want of origins would read as evidence of no difference."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", TooFewOrigins)
        try:
            yield
        except TooFewOrigins as warning:
            raise UnsupportedError(str(warning)) from None


def confidence_set(comparison: Comparison, score: str) -> pd.DataFrame | None:
    """The set at `SET_LEVEL`, or None if there can be none."""
    try:
        with _refusing_too_few_origins():
            return comparison.confidence_set(score, SET_LEVEL)
    except UnsupportedError:
        return None


def tested_pairs(comparison: Comparison, score: str) -> pd.DataFrame:
    """The Diebold-Mariano tests; an `UnsupportedError` if they can tell nothing."""
    with _refusing_too_few_origins():
        return comparison.pairwise(score=score)


def named_fits(source: Any) -> dict[str, Any]:
    """The estimators inside any pipelines, by name; none for a comparison loaded from a file."""
    if isinstance(source, Comparison):
        if has_many_series(source):
            raise ValueError("Estimates belong to one series; pass comparison.for_series(name).")
        return {name: final_step(fit)[0] for name, fit in source.fits.items()}
    return naming.named_fits(source)


def all_names(source: Any) -> list[str]:
    return list(source.estimators if isinstance(source, Comparison) else named_fits(source))


def estimates_of(source: Any, level: float, method: Any) -> pd.DataFrame:
    """The frame of `Comparison.estimates`; without standard errors if `method` is None."""
    level, fits = check_level(level), named_fits(source)
    if not isinstance(source, Comparison):
        return collect_estimates(fits, level, method)
    if method is not None:
        return source.estimates(level, method)
    rows = [
        (name, *pair, np.nan, np.nan, np.nan)
        for name, row in source.table[source.parameter_names].iterrows()
        for pair in row.dropna().items()
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)
