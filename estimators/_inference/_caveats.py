"""Warnings for the fits whose profile intervals miss their level in benchmarks/calibration.py."""

from .._fitting._fitted import Fitted

_FEW_EVENTS = 100  # the sum of the counts


def caveats(fitted: Fitted) -> tuple[str, ...]:
    """For a single fit."""
    structure, (counts,), _ = fitted.batch
    if structure.space.simplex and structure.matched_lags:
        return (
            "A nonparametric law can stand in for part of the dependence, so 95% profile intervals "
            "cover only about 90%. Use level=0.99 to cover 95%, or a parametric law.",
        )
    sparse = fitted.estimator.model.discrete and counts.clip(0).sum() < _FEW_EVENTS
    if sparse and structure.dispersion and fitted.estimator._profiled._misses_sparse_dispersion:
        names = ", ".join(fitted.names[i] for i in structure.dispersion)
        return (
            f"A few of these sparse counts decide {names}, so this estimator's 95% intervals cover "
            "only about 85%. Use CML or CLS.",
        )
    return ()
