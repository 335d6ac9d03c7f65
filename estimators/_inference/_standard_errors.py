"""From the name of a method to the uncertainty of a batch's estimates."""

import numpy as np

from ..._common.arrays import Floats
from ..._common.checks import check_choice
from ...models import Supply, UnsupportedError
from .._contract import Contract
from .._declared import SE_METHODS, declared
from .._fitting._batch import Batch
from .._fitting._fitted import Fitted
from ._caveats import caveats
from ._influence import Spread
from ._profile import ProfileUncertainty
from ._resampling import Bootstrap, Subsampling
from ._uncertainty import Uncertainty

Method = str | Subsampling | Bootstrap


def uncertainty_of(fitted: Fitted, method: Method) -> Uncertainty:
    if isinstance(method, Subsampling | Bootstrap):
        return method._assess(fitted)
    if check_choice(method, "method", SE_METHODS) == "auto":
        method = _default_method(fitted)
    # Kept, so that standard errors and intervals asked for in turn rest on the same draws.
    if method not in fitted._uncertainties:
        found = fitted._uncertainties[method] = _assess(fitted, method)
        if method == "profile" and len(fitted.estimates.theta) == 1:
            found.notes += caveats(fitted)
    return fitted._uncertainties[method]


def _default_method(fitted: Fitted) -> str:
    """The sandwich's own intervals hold only where the estimates are a linear regression's."""
    method, structure = str(declared(fitted.estimator, "se_method")), fitted.batch.structure
    linear = structure.supplies(Supply.AUTOREGRESSION) and not structure.dispersion
    if method != "sandwich" or linear:
        return method
    source = fitted.estimator._profiled
    has_profile = source._knows_its_criterion or declared(source, "se_method") == "profile"
    return "profile" if has_profile else method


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
        return _profile(fitted, batch, theta)

    def spread(batch: Batch, theta: Floats) -> Spread:
        if method == "hessian":
            return Spread(estimator.hessian_covariance(batch, theta))
        return estimator._sandwich(batch, theta)

    with np.errstate(all="ignore"):
        if len(theta) == 1:
            covariance, df, skewness = spread(batch, theta)
        else:
            groups = batch._alike()
            parts = [spread(batch.take(rows), theta[rows]) for rows in groups]
            covariance, df, skewness = Spread.joined(parts, np.argsort(np.concatenate(groups)))
    return Uncertainty(method, covariance, fitted.names, (), None, df, skewness, batch.structure)


def _profile(fitted: Fitted, batch: Batch, theta: Floats) -> Uncertainty:
    estimator, source = fitted.estimator, fitted.estimator._profiled
    if source is not estimator:
        theta = batch.fit(source).theta
    if source._knows_its_criterion:
        return ProfileUncertainty(
            batch, theta, _assess(fitted, "sandwich"), source.profile_criterion
        )
    if type(source).hessian_covariance is Contract.hessian_covariance:
        Contract.profile_criterion(estimator, batch, theta)  # which refuses
    errors = _assess(fitted, "hessian" if source is estimator else "sandwich")
    return ProfileUncertainty(batch, theta, errors)
