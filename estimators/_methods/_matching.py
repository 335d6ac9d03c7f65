"""Estimators that match a model's moments to an autoregression, and their sandwich.

YW, EMM and most of CLS see the data only through an autoregression's mean, slopes and noise
variance. Each states how far given moments are from those statistics; the search and the delta
method are shared.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._common.arrays import Floats, Integers
from ...models._optimize import Optimum, Starts, differentiate, least_squares
from ...models._structure import Supply
from .._fitting._autoregression import Autoregression
from .._fitting._batch import Batch
from .._fitting._criterion import Criterion, criterion_of_residuals
from .._fitting._estimates import Estimates
from .._inference._influence import Influence

# From a model's means and autocovariances, the statistics to match, and the series that each row
# belongs to: residuals that are 0 at a perfect match.
Mismatch = Callable[[Floats, Floats, Floats, Integers], Floats]

COLLINEAR = (
    "The lagged counts are constant or collinear, or too few rows are complete, so the "
    "autoregression that this estimator needs is not identified. Use fewer lags, or CML."
)


def statistics(regression: Autoregression) -> Floats:
    """Intercept, slopes and noise variance, as one row for each series."""
    return np.column_stack([regression.intercept, regression.slopes, regression.noise])


def match(
    batch: Batch,
    mismatch: Mismatch,
    targets: Floats,
    n_lags: int,
    constrain: bool = True,
    starts: Starts | None = None,
) -> Estimates:
    structure = batch.structure.near(batch.counts)

    def search(starts: Starts, series: Integers, relaxed: bool = False) -> Optimum:
        def residuals(theta: Floats, rows: Integers) -> Floats:
            return mismatch(*structure.moments(theta, n_lags), targets[series[rows]], series[rows])

        space = structure.space.relaxed() if relaxed else structure.space
        return least_squares(residuals, starts, len(series), space)

    optimum = search(starts or structure.starts_for(batch.counts), np.arange(len(batch.counts)))
    estimates = Estimates._found(optimum, "moment criterion")
    if constrain:
        return estimates
    estimates.raw = optimum.theta.copy()
    outside = np.flatnonzero(structure.space.on_boundary(optimum.theta).any(axis=1))
    if len(outside):
        free = search(Starts.single(optimum.theta[outside]), outside, relaxed=True)
        estimates.raw[outside] = free.theta
        estimates.converged[outside] = free.value < 1e-10
    return estimates


def linearise(
    batch: Batch,
    regression: Autoregression,
    mismatch: Mismatch,
    targets: Floats,
    moments: tuple[Floats, Floats],
    shares: Floats | None = None,
) -> Influence:
    """The mismatch's Jacobian in the parameters, and each time's influence on the mismatch.

    `moments` holds the model's mean and autocovariances side by side, and their Jacobian. `shares`
    stands in for `regression_influence` where the targets do not come from least squares.
    """
    values, by_parameter = moments
    rows = np.arange(len(values))
    _, by_moment = differentiate(
        lambda points, r: mismatch(points[:, 0], points[:, 1:], targets[r], r), values, rows
    )
    _, by_statistic = differentiate(
        lambda points, r: mismatch(values[r, 0], values[r, 1:], points, r), targets, rows
    )
    shares = regression_influence(batch, regression) if shares is None else shares
    terms = shares @ by_statistic.transpose(0, 2, 1)
    return Influence(by_moment @ by_parameter, terms, has_correlated_scores(batch))


def matching_criterion(
    batch: Batch, mismatch: Mismatch, targets: Floats, n_lags: int, influence: Influence
) -> Criterion:
    def residuals(theta: Floats, rows: Integers) -> Floats:
        return mismatch(*batch.moments(theta, n_lags), targets[rows], rows)

    return criterion_of_residuals(partial(batch.differentiate, residuals), influence)


def exact_moment_slopes(batch: Batch, theta: Floats, n_lags: int) -> tuple[Floats, Floats]:
    structure = batch.structure
    return differentiate(
        lambda points, _: np.column_stack(structure.moments(points, n_lags)),
        theta,
        np.arange(len(theta)),
        structure.space,
    )


def regression_influence(batch: Batch, regression: Autoregression) -> Floats:
    """Each time's share in the error of `statistics`: shape (series, time, statistic)."""
    scores, lags = regression.scores(batch.counts)
    n_rows = np.maximum(regression.n_rows, 1)[:, None, None]
    residual, squares = scores[:, :, :1], scores[:, :, -1:]
    precision = np.linalg.inv(regression.lag_covariance)
    slopes = scores[:, :, 1:-1] @ precision
    intercept = residual - slopes @ regression.lag_means[:, :, None]
    # Squared residuals grow with past counts, which makes them serially correlated. Summed over
    # time, that part equals a multiple of the residuals, which are not.
    growth = precision @ (lags.transpose(0, 2, 1) @ squares) / n_rows
    lasting = np.maximum(1 - regression.slopes.sum(axis=1), 1e-3)[:, None, None]
    noise = squares - lags @ growth + residual * growth.sum(axis=1, keepdims=True) / lasting
    return np.concatenate([intercept, slopes, noise], axis=2) / n_rows


def has_correlated_scores(batch: Batch) -> bool:
    """Whether an autoregression only approximates the conditional mean."""
    return not batch.structure.supplies(Supply.AUTOREGRESSION)
