"""YW and EMM for a model without stationary moments, as under covariates or a log link.

The Yule-Walker equations say that one-step errors have mean zero and are uncorrelated with earlier
counts. In that form they need only a one-step prediction, and extend to the covariates. They are
also the scores of a Gaussian autoregression, with the expectation taken given the observed past.
"""

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ...models._optimize import Starts, least_squares
from .._fitting._autoregression import is_positive_definite
from .._fitting._batch import Batch
from .._fitting._criterion import Criterion, criterion_of_residuals
from .._fitting._estimates import Estimates
from .._inference._influence import Influence
from ._least_squares import NonlinearProblem
from ._matching import COLLINEAR

# Where it identifies a parameter, the variance gives way to the other equations at a boundary.
# Otherwise it has the weight that suits normal errors.
_IDENTIFYING_WEIGHT, _SPARE_WEIGHT = 0.03, 0.5**0.5
_REGRESSION_STEPS = 30


class OneStepEquations:
    """The means of one-step errors times instruments, and of squared Pearson residuals."""

    def __init__(self, batch: Batch, lags: tuple[int, ...], use_variance: bool) -> None:
        self.batch, self.problem = batch, NonlinearProblem(batch)
        self.instruments = instruments(batch, lags) * self.problem.used[:, :, None]
        self.n_used = np.maximum(self.problem.n_used, 1)
        self.n_free = np.maximum(self.n_used - len(self.problem.first), 1)
        self.variance_weight = use_variance * (
            _IDENTIFYING_WEIGHT if batch.structure.dispersion else _SPARE_WEIGHT
        )

    def solve(self, constrain: bool = True) -> Estimates:
        """Search from least squares, whose variances also weigh the equations.

        With past means in the model the equations can have several roots; this takes the nearest.
        """
        pilot, space = self.problem.solve(True), self.batch.structure.space
        weighed, regular = self._weighed(pilot.theta)
        units = self.problem.units

        def search(start: Floats, series: Integers, relaxed: bool) -> Estimates:
            optimum = least_squares(
                lambda theta, rows: self._means(weighed, theta, series[rows]),
                *(Starts.single(start), len(series), space.relaxed() if relaxed else space),
                units=units,
            )
            solved = optimum.value < 1e-10 if relaxed else optimum.converged
            return Estimates._found(optimum._replace(converged=solved), "moment criterion")

        estimates = search(pilot.theta, np.arange(len(weighed)), relaxed=False)
        outside = np.flatnonzero(space.on_boundary(estimates.theta).any(axis=1))
        if not constrain and len(outside):
            free = search(estimates.theta[outside], outside, relaxed=True)
            estimates.raw = estimates.theta.copy()
            estimates.raw[outside], estimates.converged[outside] = free.theta, free.converged
        estimates.reject(~regular, COLLINEAR).errors |= pilot.errors
        return estimates

    def linearised(self, theta: Floats) -> tuple[Floats, Influence]:
        """The equations' values at `theta`, and their linear form."""
        rows, weighed = np.arange(len(theta)), self._weighed(theta)[0]
        values, slopes = self.batch.differentiate(
            lambda points, rows: self._means(weighed, points, rows), theta, rows
        )
        errors, variances = self.problem.errors(theta, rows)
        terms = errors[:, :, None] * weighed
        if self.variance_weight:
            squares = _pearson_squares(errors, variances)
            shares = squares / squares.sum(axis=1, keepdims=True)
            shares -= self.problem.used / self.n_used[:, None]
            terms = np.concatenate([terms, self.variance_weight * shares[:, :, None]], axis=2)
        return values, Influence(slopes, terms * np.sqrt(self.n_used / self.n_free)[:, None, None])

    def criterion(self, theta: Floats) -> Criterion:
        weighed = self._weighed(theta)[0].transpose(0, 2, 1)

        def residuals(theta: Floats, rows: Integers) -> tuple[Floats, Floats]:
            errors, variances = self.problem.error_slopes(theta, rows)
            means = weighed[rows] @ errors
            if self.variance_weight:
                scaled = (errors[:, :, 0] / np.maximum(variances[:, :, 0], 1e-12))[:, None]
                total = scaled @ errors[:, :, :1] + 1e-12
                logs = (2 * scaled @ errors - scaled**2 @ variances) / total
                logs[:, 0, 0] = np.log(total[:, 0, 0] / self.n_free[rows])
                means = np.hstack([means, self.variance_weight * logs])
            return means[:, :, 0], means[:, :, 1:]

        return criterion_of_residuals(residuals, self.linearised(theta)[1])

    def _weighed(self, theta: Floats) -> tuple[Floats, Flags]:
        """Instruments recombined so that the equations are uncorrelated, and equally precise."""
        variances = self.problem.errors(theta, np.arange(len(theta)))[1]
        scaled = self.instruments * (variances * self.n_used[:, None])[:, :, None]
        covariance = scaled.transpose(0, 2, 1) @ self.instruments
        regular = is_positive_definite(covariance)
        covariance[~regular] = np.eye(covariance.shape[1])
        whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        return self.instruments @ whitening.transpose(0, 2, 1), regular

    def _means(self, weighed: Floats, theta: Floats, rows: Integers) -> Floats:
        errors, variances = self.problem.errors(theta, rows)
        means = np.empty((len(rows), weighed.shape[2]))
        # Rows of one series stand together, so its instruments need not be copied for each.
        edges = [0, *(np.flatnonzero(np.diff(rows)) + 1).tolist(), len(rows)]
        for first, last in zip(edges, edges[1:], strict=False):
            means[first:last] = errors[first:last] @ weighed[rows[first]]
        if not self.variance_weight:
            return means
        ratio = _pearson_squares(errors, variances).sum(axis=1) / self.n_free[rows]
        return np.column_stack([means, self.variance_weight * np.log(ratio + 1e-12)])


def _pearson_squares(errors: Floats, variances: Floats) -> Floats:
    return errors**2 / np.maximum(variances, 1e-12)


def instruments(batch: Batch, lags: tuple[int, ...]) -> Floats:
    """A constant, the covariates, and the counts at these lags: (series, time, instrument).

    Counts enter as deviations from their regression on the covariates, or a season or a trend in
    them would drown the dependence. A missing count deviates by zero.
    """
    structure, (n_series, length) = batch.structure, batch.counts.shape
    table = np.empty((length, 0)) if batch.covariates is None else batch.covariates
    table = (table - table.mean(axis=0)) / np.maximum(table.std(axis=0), 1e-300)
    columns = sorted({column for _, column in structure.coefficient_columns})
    design = [np.ones(length), table[:, columns]]
    if exposure := structure.exposure:
        # With a slope of its own: survivors do not scale with the exposure, and deviations from
        # a level that does could be all but uncorrelated with the counts.
        logs = np.log(exposure.values(batch.covariates))
        design.append(logs - logs.mean())
    level = _regression(batch.counts, np.column_stack(design))
    deviations = np.nan_to_num((batch.values - level) / (1 + level))

    def lagged(lag: int) -> Floats:
        return np.pad(deviations, ((0, 0), (lag, 0)))[:, :length]

    found = [np.ones((n_series, length)), *map(lagged, lags)]
    for index, column in structure.coefficient_columns:
        lag = structure.thinned_lags.get(index)
        factor = found[0] if lag is None else 1 + lagged(lag)
        found.append(table[:, column] * factor)
    return np.stack([*found, *structure.further_instruments(*batch[1:])], axis=2)


def _regression(counts: Integers, design: Floats) -> Floats:
    """The fitted means of each series' Poisson regression, by iterated weighted least squares."""
    observed, y = counts >= 0, np.maximum(counts, 0)
    average = y.sum(axis=1, keepdims=True) / observed.sum(axis=1, keepdims=True)
    linear = np.log((y + average) / 2)
    moving = np.arange(len(counts))
    for _ in range(_REGRESSION_STEPS):
        old = linear[moving]
        weights = np.exp(old) * observed[moving]
        information = (design.T * weights[:, None]) @ design + 1e-9 * np.eye(design.shape[1])
        score = (weights * (old - 1) + y[moving]) @ design
        coefficients = np.linalg.solve(information, score[:, :, None])[:, :, 0]
        # A dummy that marks only zeros sends its coefficient to minus infinity.
        linear[moving] = np.clip(coefficients @ design.T, -20, 25)
        moving = moving[np.abs(linear[moving] - old).max(axis=1) > 1e-6]
        if not len(moving):
            break
    return np.exp(linear)
