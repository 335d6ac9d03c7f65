"""The verdict on the highest-ranked model of a comparison."""

from dataclasses import replace
from typing import Any

import pandas as pd
from scipy.special import bdtrc

from ..._common.text import percent
from ...comparisons import Comparison
from ...diagnostics import Verdict, check_fit
from ...estimators import CountEstimator
from .._fits import has_many_series

_SIZE = 0.001


def model_verdict(result: Comparison, ranked: list[str]) -> Verdict | None:
    """Quick checks of the whole-series fit, and the coverage of the counts left out of it."""
    by_series: Any = result.fits if has_many_series(result) else {"": result.fits}
    fits = {
        name: {s: f[name] for s, f in by_series.items() if isinstance(f.get(name), CountEstimator)}
        for name in ranked
    }
    labels = {name: next(iter(own.values())).model_.label for name, own in fits.items() if own}
    if labels:
        # The intervals are those of its best estimator, so that a poor one cannot get it rejected.
        same = [name for name, label in labels.items() if label == next(iter(labels.values()))]
        name = str(result.table.loc[same, "log_score"].sort_values(kind="stable").index[0])
        verdict = check_fit(fits[name] if has_many_series(result) else fits[name][""])
    elif names := [name for name in ranked if pd.notna(result.table.loc[name, "coverage"])]:
        name, verdict = names[0], Verdict(names[0], (), 0)
    else:
        return None
    if shortfall := _shortfall(result, name):
        others = (reason for reason in verdict.reasons if "intervals cover" not in reason)
        return replace(verdict, reasons=(shortfall, *others))
    return verdict if labels else None


def _shortfall(result: Comparison, name: str) -> str:
    forecasts = result.forecasts
    own = forecasts.loc[forecasts["scored"] & (forecasts["estimator"] == name)].dropna(
        subset=["lower", "upper"]
    )
    if own.empty:
        return ""
    missed = 1 - own["observed"].between(own["lower"], own["upper"]).mean()
    # Forecasts several steps ahead overlap, and so count for fewer independent ones.
    n = len(own) // (int(own["horizon"].max()) * own["horizon"].nunique())
    size, n_missed = 1 - result.level, round(missed * n)
    if not n_missed or missed < size + 0.05 or bdtrc(n_missed - 1, n, size) >= _SIZE:
        return ""
    return (
        f"its {percent(result.level)} intervals cover {1 - missed:.0%} of the counts left out of "
        "the fit"
    )
