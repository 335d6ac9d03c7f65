"""Two cases in which a profile's deviance is not chi-squared at ordinary lengths."""

import numpy as np

from ..._common.arrays import Floats, Integers
from ...models._optimize import Objective
from .._fitting._batch import Batch

_FEWEST_DEGREES = 6  # at which t is about the root of the largest chi-squared over beta's range
_SHIFTS = np.array([0.0, -0.02, -0.04])  # of the persistence; a quadratic goes through these


def weak_feedback_noise(batch: Batch, theta: Floats, covariance: Floats) -> Floats:
    """One over the degrees of freedom that allow for the chance peaks of a signed beta.

    Past means carry only what the counts and covariates put into them. Where that is little, a beta
    that may be negative has peaks all over its range, and the intercept follows it. The Wald
    statistic of those inputs measures their strength, as the first-stage F does an instrument's.
    """
    structure, noise = batch.structure, np.zeros(theta.shape)
    betas = [i for i in structure.feedback if structure.space.lower[i] < 0]
    if not (structure.feeds_back_means and betas):
        return noise
    roles = np.array([parameter.role for parameter in batch.parameters])
    inputs = np.setdiff1d(np.flatnonzero(np.isin(roles, ("dependence", "effect"))), betas)
    strength = np.nansum((theta**2 / covariance.diagonal(0, 1, 2))[:, inputs], axis=1)
    affected = [*betas, *np.flatnonzero(roles == "intercept")]
    noise[:, affected] = 1 / np.maximum(2 * strength, _FEWEST_DEGREES)[:, None]
    return noise


def with_fitted_baseline(
    objective: Objective, batch: Batch, theta: Floats, weights: Floats
) -> Objective:
    """Allow for the fitted baseline, which takes up slow swings and so hides persistence.

    Cox and Reid (1987) add half the log determinant of the baseline's information. Each of its
    parameters has information of about a x² + b x + c, at a change x in the total persistence.
    """
    (n, k), baseline = theta.shape, list(batch.structure.baseline)
    lags = np.array([parameter.role == "dependence" for parameter in batch.parameters])
    points = (theta[:, None] + _SHIFTS[:, None] * lags / lags.sum()).reshape(-1, k)
    curvature = objective(points, np.arange(n).repeat(3))[:, 1 + k :].reshape(n, 3, k, k)
    information = curvature.diagonal(0, 2, 3)[:, :, baseline]
    # Relative to that at the estimates, so that c is 1.
    relative = np.nan_to_num(information / information[:, :1], nan=1.0, posinf=1.0)
    a, b, _ = np.einsum("ps,nsb->pnb", np.linalg.inv(np.vander(_SHIFTS)), relative)
    a = np.maximum(a, b**2 / 3.96)  # which keeps a hundredth of the information at the least
    scale = 2 * weights[:, lags].mean(axis=1)

    def adjusted(points: Floats, rows: Integers) -> Floats:
        evaluations = objective(points, rows)
        x = (points - theta[rows])[:, lags].sum(axis=1, keepdims=True)
        value, slope = (a[rows] * x + b[rows]) * x + 1, 2 * a[rows] * x + b[rows]
        evaluations[:, 0] += np.log(value).sum(axis=1) / scale[rows]
        evaluations[:, 1 : 1 + k] += np.outer((slope / value).sum(axis=1) / scale[rows], lags)
        return evaluations

    return adjusted
