"""Warnings for the fits whose intervals miss their level in benchmarks/calibration.py."""

import numpy as np

from ..models import Supply
from ._fitted import Fitted
from ._uncertainty import Uncertainty

_WEAK_FEEDBACK = 0.12  # a standard error
_WEAK_PERSISTENCE = 0.135  # the relative standard error of 1 less the sum of the alphas
_WEAK_LAGS = 5  # standard errors between the largest alpha and zero
_FEW_DEGREES, _FEW_FOR_A_DISPERSION = 15, 25
_MANY_GAPS, _FEW_EVENTS = 0.1, 100  # a share of the times, and a sum of the counts
_NEAR_BOUND = 2.5  # standard errors


def profile_caveats(fitted: Fitted, uncertainty: Uncertainty) -> tuple[str, ...]:
    """For a single fit whose likelihood can have chance peaks far from the truth."""
    structure, theta = fitted.batch.structure, fitted.estimates.theta[0]
    if structure.space.simplex and structure.matched_lags:
        return (
            "A nonparametric law can stand in for part of the dependence, so 95% profile intervals "
            "cover only about 90%. Use level=0.99 to cover 95%, or a parametric law.",
        )
    # With weak alphas, a beta that may be negative has such peaks all over its range.
    betas = [i for i in structure.feedback if structure.space.lower[i] < 0]
    lags = [i for i, each in enumerate(structure.space.parameters) if each.role == "dependence"]
    alphas = [i for i in lags if i not in structure.feedback]
    strong = np.abs(theta[alphas]) > _WEAK_LAGS * uncertainty.standard_errors[0, alphas]
    if not (betas and alphas and fitted.estimator.model.discrete) or strong.any():
        return ()
    return (
        f"The dependence is too weak to identify {', '.join(fitted.names[i] for i in betas)} well, "
        "so 95% profile intervals cover only about 90%. Use level=0.98 to cover 95%, or q=0.",
    )


def caveats(fitted: Fitted, uncertainty: Uncertainty) -> tuple[str, ...]:
    """For a single fit, and intervals that rest on its standard errors."""
    structure, theta = fitted.batch.structure, fitted.estimates.theta[0]
    if not fitted.estimator.model.discrete or structure.space.simplex:
        return ()
    if uncertainty.method == "hessian" and not (structure.feedback or structure.dispersion):
        return ()
    counts = fitted.batch._trimmed().counts[0]
    thin = np.mean(counts < 0) > _MANY_GAPS or counts[counts > 0].sum() < _FEW_EVENTS
    if uncertainty.method == "subsampling" and thin:
        return (
            "With this many gaps or zeros a block says too little, so subsampling intervals can "
            "miss their level. Use 'sandwich'.",
        )
    errors, space = uncertainty.standard_errors[0], structure.space
    room = np.minimum(theta - space.lower, space.upper - theta)
    room[space.reciprocal] = theta[space.reciprocal]  # so room / error is that of 1/size from zero
    weak = [i for i in structure.feedback if errors[i] > _WEAK_FEEDBACK]
    weak += [i for i in structure.dispersion if room[i] < _NEAR_BOUND * errors[i]]
    reason = "The counts say little about {}"
    if not weak and uncertainty.method == "sandwich" and uncertainty.df is not None:
        few = np.full(len(theta), _FEW_DEGREES)
        few[list(structure.dispersion)] = _FEW_FOR_A_DISPERSION
        weak = np.flatnonzero(np.ravel(uncertainty.df) < few).tolist()
        reason = "A few counts decide the standard error of {}"
    irregular = structure.covariate_names or counts.min() < 0
    if not weak and irregular and not structure.feedback:
        # Coefficients of the past are biased towards zero, and the intercept makes up for it.
        lags = [i for i, each in enumerate(space.parameters) if each.role == "dependence"]
        variance = uncertainty.covariance[0][np.ix_(lags, lags)].sum()
        weak = lags if variance > (_WEAK_PERSISTENCE * (1 - theta[lags].sum())) ** 2 else []
        weak = [] if uncertainty.method == "hessian" else weak
        reason = "The counts say little about {}, on which the intercept depends"
    if not weak:
        return ()
    remedy = "CML and its 'profile' intervals" if structure.supplies(Supply.LIKELIHOOD) else None
    return (
        reason.format(", ".join(fitted.names[i] for i in weak))
        + f", so {uncertainty.method} intervals can miss their level. Use {remedy or 'bootstrap'}.",
    )
