"""What an estimator minimises, in the form in which profile intervals invert it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._common.arrays import Floats, Integers
from ..models._optimize import Objective, sum_of_squares
from ._autoregression import is_positive_definite
from ._influence import Influence, Spread

# From parameters and the series that each row is for: residuals, and their Jacobian.
Residuals = Callable[[Floats, Integers], tuple[Floats, Floats]]


class Criterion(NamedTuple):
    """An objective of about a log-likelihood's size, whose curvature is its expected Hessian.

    `spread` is the sandwich of its minimum under that curvature. It tells how much faster or slower
    than a log-likelihood the objective rises. Without it, the estimator's own sandwich serves.
    """

    objective: Objective
    spread: Spread | None = None

    @classmethod
    def of_scores(cls, objective: Objective, theta: Floats, scores: Floats) -> "Criterion":
        """Given each time's share of the gradient at `theta`: shape (series, time, parameter)."""
        n, k = theta.shape
        curvature = objective(theta, np.arange(n))[:, 1 + k :].reshape(n, k, k)
        return cls(objective, Influence.balanced(curvature, scores).deleveraged().spread())

    @classmethod
    def of_residuals(cls, residuals: Residuals, influence: Influence) -> "Criterion":
        """Half the sum of squares of standardised residuals, whose linear form is `influence`."""
        n_equations, n_parameters = influence.by_parameter.shape[1:]
        # With equations to spare the weights define the estimator, and EMM's ignore the lags.
        weighed = influence if n_equations == n_parameters else Influence(*influence[:2])
        covariance = weighed.covariance_of_sums()
        singular = ~is_positive_definite(covariance)
        variances = np.nan_to_num(covariance.diagonal(0, 1, 2)).clip(1e-300)
        covariance[singular] = variances[singular, None] * np.eye(n_equations)
        whitening = np.linalg.inv(np.linalg.cholesky(covariance))

        def objective(theta: Floats, rows: Integers) -> Floats:
            values, jacobian = residuals(theta, rows)
            own = whitening[rows]
            return sum_of_squares((own @ values[:, :, None])[:, :, 0], own @ jacobian)

        standardised = influence._replace(
            by_parameter=whitening @ influence.by_parameter,
            terms=influence.terms @ whitening.transpose(0, 2, 1),
        )
        return cls(objective, standardised.deleveraged().spread())
