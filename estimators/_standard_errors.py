"""From the name of a method to the uncertainty of a batch's estimates."""

import numpy as np

from .._common.checks import check_choice
from ._fitted import Fitted
from ._resampling import Bootstrap, Subsampling
from ._uncertainty import Uncertainty

Method = str | Subsampling | Bootstrap
SE_METHODS = ("auto", "hessian", "sandwich", "subsampling", "bootstrap")


def uncertainty_of(fitted: Fitted, method: Method) -> Uncertainty:
    if isinstance(method, Subsampling | Bootstrap):
        return method._assess(fitted)
    if check_choice(method, "method", SE_METHODS) == "auto":
        method = str(fitted.estimator.se_method)
    # Kept, so that standard errors and intervals asked for in turn rest on the same draws.
    if method not in fitted._uncertainties:
        fitted._uncertainties[method] = _assess(fitted, method)
    return fitted._uncertainties[method]


def _assess(fitted: Fitted, method: str) -> Uncertainty:
    estimator, batch, theta = fitted.estimator, fitted.batch, fitted.estimates.theta
    if method == "subsampling":
        return Subsampling()._assess(fitted)
    if method == "bootstrap":
        return Bootstrap(random_state=getattr(estimator, "random_state", None))._assess(fitted)
    formula = estimator.hessian_covariance if method == "hessian" else estimator.sandwich_covariance
    with np.errstate(all="ignore"):
        if len(theta) == 1:
            return Uncertainty(method, formula(batch, theta), fitted.names)
        parts = [formula(batch.take(chunk), theta[chunk]) for chunk in batch._chunks()]
    return Uncertainty(method, np.concatenate(parts), fitted.names)
