"""What an estimator minimises, in the form in which profile intervals invert it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._common.arrays import Floats, Integers
from .._inference._influence import Influence, Spread
from ._autoregression import is_positive_definite

# From parameters and the series that each row is for: residuals, and their Jacobian.
Residuals = Callable[[Floats, Integers], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Criterion:
    """What `CountEstimator.profile_criterion` returns: the function that the estimates minimise.

    Attributes
    ----------
    objective : callable
        As for `Batch.minimize`. Its curvature must be the expected Hessian.
    scores : ndarray of shape (series, time, parameters), optional
        Each time's share of the gradient at the estimates. Their spread tells how much faster or
        slower than a log-likelihood the objective rises. By default the sandwich tells that.
    """

    objective: Callable[[Floats, Integers], tuple[Floats, Floats, Floats]]
    scores: Floats | None = None

    def _spread(self, curvature: Floats) -> Spread | None:
        """The sandwich of the minimum, under the objective's own curvature."""
        if self.scores is None:
            return None
        return Influence.balanced(curvature, np.nan_to_num(self.scores)).deleveraged().spread()


@dataclass(frozen=True, kw_only=True)
class _SumOfSquares(Criterion):
    influence: Influence

    def _spread(self, curvature: Floats) -> Spread:
        return self.influence.deleveraged().spread()


def criterion_of_residuals(residuals: Residuals, influence: Influence) -> Criterion:
    """Half the sum of squares of standardised residuals, whose linear form is `influence`."""
    n_equations, n_parameters = influence.by_parameter.shape[1:]
    # With equations to spare the weights define the estimator, and EMM's ignore the lags.
    weighed = influence if n_equations == n_parameters else Influence(*influence[:2])
    covariance = weighed.covariance_of_sums()
    singular = ~is_positive_definite(covariance)
    variances = covariance.diagonal(0, 1, 2)
    variances = np.where((variances > 0) & (variances < np.inf), variances, 1.0)
    covariance[singular] = variances[singular, None] * np.eye(n_equations)
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))

    def objective(theta: Floats, rows: Integers) -> tuple[Floats, Floats, Floats]:
        values, jacobian = residuals(theta, rows)
        values, jacobian = whitening[rows] @ values[:, :, None], whitening[rows] @ jacobian
        across = jacobian.transpose(0, 2, 1)
        return (values**2).sum(axis=(1, 2)) / 2, (across @ values)[:, :, 0], across @ jacobian

    standardised = influence._replace(
        by_parameter=whitening @ influence.by_parameter,
        terms=influence.terms @ whitening.transpose(0, 2, 1),
    )
    return _SumOfSquares(objective, influence=standardised)
