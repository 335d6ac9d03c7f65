"""The verdict on a fit, as the commands print it."""

from collections.abc import Mapping
from typing import Any

from ..diagnostics import Verdict, check_fit
from ..estimators import CountEstimator


def verdict_on(fit: Any) -> Verdict | None:
    """The verdict on one fit or on a dict of them; None for a forecaster without one model."""
    fits = fit.values() if isinstance(fit, Mapping) else [fit]
    if fits and all(isinstance(each, CountEstimator) for each in fits):
        return check_fit(fit)
    return None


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
    return {"rejected": verdict.rejected, "reasons": verdict.reasons, "text": str(verdict)}
