"""From the name of a method to the uncertainty of a batch's estimates."""

import numpy as np

from .._common.arrays import Floats
from .._common.checks import check_choice
from ..models import UnsupportedError
from ._batch import Batch
from ._caveats import caveats, profile_caveats
from ._declared import SE_METHODS, declared
from ._fitted import Fitted
from ._influence import Spread
from ._profile import ProfileUncertainty
from ._resampling import Bootstrap, Subsampling
from ._uncertainty import Uncertainty

Method = str | Subsampling | Bootstrap


def uncertainty_of(fitted: Fitted, method: Method) -> Uncertainty:
    if isinstance(method, Subsampling | Bootstrap):
        return method._assess(fitted)
    if check_choice(method, "method", SE_METHODS) == "auto":
        method = str(declared(fitted.estimator, "se_method"))
    # Kept, so that standard errors and intervals asked for in turn rest on the same draws.
    if method not in fitted._uncertainties:
        found = fitted._uncertainties[method] = _assess(fitted, method)
        if len(fitted.estimates.theta) == 1 and method in ("hessian", "sandwich", "subsampling"):
            found.notes += caveats(fitted, found)
        elif len(fitted.estimates.theta) == 1 and method == "profile":
            found.notes += profile_caveats(fitted, found)
    return fitted._uncertainties[method]


def _assess(fitted: Fitted, method: str) -> Uncertainty:
    estimator, batch, theta = fitted.estimator, fitted.batch._trimmed(), fitted.estimates.theta
    if method == "posterior":
        if (draws := fitted.estimates.draws) is None:
            raise UnsupportedError(
                f"{type(estimator).__name__} draws from no posterior. "
                f"Use {declared(estimator, 'se_method')!r}."
            )
        centred = draws - draws.mean(axis=1, keepdims=True)
        covariance = centred.transpose(0, 2, 1) @ centred / (draws.shape[1] - 1)
        return Uncertainty(method, covariance, fitted.names, draws=draws)
    if method == "subsampling":
        return Subsampling()._assess(fitted)
    if method == "bootstrap":
        return Bootstrap(random_state=getattr(estimator, "random_state", None))._assess(fitted)
    if method == "profile":
        try:
            return ProfileUncertainty(batch, theta, _assess(fitted, "hessian").covariance)
        except UnsupportedError as error:
            raise UnsupportedError(
                f"Profile intervals are for maximum likelihood alone, and "
                f"{type(estimator).__name__} does not maximise the likelihood. Use CML."
            ) from error

    def spread(batch: Batch, theta: Floats) -> Spread:
        if method == "hessian":
            return Spread(estimator.hessian_covariance(batch, theta))
        return estimator._sandwich(batch, theta)

    with np.errstate(all="ignore"):
        if len(theta) == 1:
            covariance, df, skewness = spread(batch, theta)
        else:
            parts = [spread(batch.take(chunk), theta[chunk]) for chunk in batch._chunks()]
            covariance, df, skewness = Spread.joined(parts)
    return Uncertainty(method, covariance, fitted.names, (), None, df, skewness, batch.structure)
