"""The verdict on a fit, as the commands print it."""

import warnings
from contextlib import suppress
from typing import Any

from sklearn.base import clone

from ..diagnostics import Verdict, check_fit
from ..estimators import CountEstimator
from ._data import Data

_SERIES_CHECKED = 40


def verdict_on(fit: Any) -> Verdict | None:
    """None for a forecaster that has no one model."""
    return check_fit(fit) if isinstance(fit, CountEstimator) else None


def panel_verdict(estimator: Any, data: Data) -> Verdict | None:
    """The verdict from a few evenly spaced series, so that a large panel costs no more."""
    if not isinstance(estimator, CountEstimator):
        return None
    stride = -(-data.counts.shape[1] // _SERIES_CHECKED)
    fits = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the run itself has reported failures and warnings
        for position, each in enumerate(data.columns()):
            if position % stride == 0:
                copy: Any = clone(estimator)
                with suppress(ValueError):
                    fits[position] = copy.fit(each.X, each.y)
    return check_fit(fits) if fits else None


def verdict_lines(verdict: Verdict | None, automatic: bool = False) -> list[str]:
    """A rejection and what to do about it; nothing otherwise."""
    if verdict is None or not verdict.rejected:
        return []
    advice = "Try --model auto."
    if automatic:
        advice = "For forecasts, 'countfit forecast --model auto' weighs several models."
    return [f"{verdict} Its intervals and standard errors may mislead. {advice}"]


def verdict_facts(verdict: Verdict | None) -> dict[str, Any] | None:
    if verdict is None:
        return None
    return {
        "rejected": verdict.rejected,
        "reasons": verdict.reasons,
        "text": str(verdict),
        "n_checked": verdict.n_checked,
    }
