"""The conditional least-squares estimator."""

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.checks import check_flag
from ..._series import GAP
from ...models import Model
from ...models._optimize import SQUARES_TOLERANCE, Starts, least_squares, minimize, sum_of_squares
from ...models._parameters import Space
from ...models._structure import Supply
from .._base import CountEstimator
from .._fitting._autoregression import Autoregression, solve_each, toeplitz
from .._fitting._batch import Batch
from .._fitting._criterion import Criterion
from .._fitting._estimates import Estimates
from .._fitting._quasi_scores import FURTHER_ROUNDS, OneStepCriteria
from .._inference._influence import Influence
from ._matching import (
    COLLINEAR,
    Mismatch,
    exact_moment_slopes,
    linearise,
    match,
    matching_criterion,
    statistics,
)


class CLS(CountEstimator):
    """Conditional least squares: the sum of squared one-step errors is minimised.

    A law's second parameter then makes the mean conditional variance equal the mean squared
    residual. With a moving-average part the conditional mean has no closed form, and the best
    linear predictor from one lag for each dependence parameter stands in for it. For INMA(1) that
    maps the AR(1) slope r to ``beta1 = r / (1 - r)``, as Martin, Tremayne and Jung do.

    Parameters
    ----------
    model : Model, optional
        ``INAR(1)`` by default.
    constrain : bool
        Minimise within the parameter space. If False, ``params_`` keeps the unconstrained minimum,
        as published simulations do; ``process_`` and forecasts still use the constrained one.

    Attributes
    ----------
    params_, process_, loglik_, aic_, bic_, converged_
        See `CountEstimator`.

    References
    ----------
    Martin, Tremayne and Jung (2012), Efficient Method of Moments Estimators for Integer Time Series
    Models, section 3.4.

    Examples
    --------
    >>> from countfit.datasets import load_discoveries
    >>> CLS().fit(load_discoveries()).params_.round(3).to_dict()
    {'alpha1': 0.28, 'lam': 2.205}
    """

    command_name = "cls"
    look = 1
    needs = (Supply.AUTOREGRESSION, Supply.CONDITIONAL_MOMENTS, Supply.MOMENTS)
    takes_covariates = True
    se_method = "sandwich"

    def __init__(self, model: Model | None = None, constrain: bool = True) -> None:
        self.model = model
        self.constrain = constrain

    def resolve_settings(self, batch: Batch) -> None:
        check_flag(self.constrain, "constrain")

    def estimate_batch(self, batch: Batch) -> Estimates:
        structure, supply = batch.structure, next(filter(batch.supplies, self.needs))
        if supply is Supply.CONDITIONAL_MOMENTS:
            return NonlinearProblem(batch).solve(self.constrain)
        regression = Autoregression.fit(batch.counts, structure.matched_lags)
        if supply is Supply.MOMENTS:
            mismatch, n_lags = _projection_mismatch(regression, bool(structure.dispersion))
            estimates = match(batch, mismatch, statistics(regression), n_lags, self.constrain)
        else:
            estimates = Estimates._exact(regression.parameters(structure, True))
            if not self.constrain:
                raw = regression.parameters(structure, False)
                estimates.raw = np.where(np.isfinite(raw), raw, estimates.theta)
        return estimates.reject(~regression.regular | (regression.n_rows < 2), COLLINEAR)

    def _influence(self, batch: Batch, theta: Floats) -> Influence:
        if next(filter(batch.supplies, self.needs)) is Supply.CONDITIONAL_MOMENTS:
            return NonlinearProblem(batch).influence(theta)
        return projection_influence(batch, theta)

    def profile_criterion(self, batch: Batch, theta: Floats) -> Criterion:
        if next(filter(batch.supplies, self.needs)) is Supply.CONDITIONAL_MOMENTS:
            criteria = OneStepCriteria(batch, pool=False)
            return criteria.two_step_criterion(_half_squared_error, theta, pearson=False)
        regression = Autoregression.fit(batch.counts, batch.structure.matched_lags)
        return projection_criterion(batch, regression, self._influence(batch, theta))


def _half_squared_error(counts: Floats, mean: Floats, rows: Integers) -> tuple[Floats, Floats]:
    return (counts - mean) ** 2 / 2, np.ones(mean.shape)


def _projection_mismatch(regression: Autoregression, with_variance: bool) -> tuple[Mismatch, int]:
    """Residuals whose squares sum to the extra squared error of the model's linear predictor."""
    lags = regression.lags
    deviation = np.sqrt(regression.noise + 1e-8)
    roots = np.linalg.cholesky(regression.lag_covariance) / deviation[:, None, None]

    def mismatch(mean: Floats, autocovariance: Floats, fit: Floats, rows: Integers) -> Floats:
        spread, link = toeplitz(autocovariance, lags), autocovariance[:, lags]
        slopes = solve_each(spread, link)
        move = slopes - fit[:, 1:-1]
        shift = mean * (1 - slopes.sum(axis=1)) - fit[:, 0]
        columns = [
            (shift + (move * regression.lag_means[rows]).sum(axis=1)) / deviation[rows],
            np.einsum("ni,nij->nj", move, roots[rows]),
        ]
        if with_variance:
            noise = autocovariance[:, 0] - (slopes * link).sum(axis=1)
            # The small weight makes the variance a second step, where not all can be matched.
            columns.append(0.1 * np.log(noise / (fit[:, -1] + 1e-8)))
        return np.column_stack(columns)

    return mismatch, int(lags.max(initial=0))


def projection_influence(
    batch: Batch,
    theta: Floats,
    regression: Autoregression | None = None,
    shares: Floats | None = None,
    with_variance: bool = False,
) -> Influence:
    regression = regression or Autoregression.fit(batch.counts, batch.structure.matched_lags)
    mismatch, n_lags = _projection_mismatch(regression, with_variance or bool(batch.dispersion))
    moments = exact_moment_slopes(batch, theta, n_lags)
    return linearise(batch, regression, mismatch, statistics(regression), moments, shares)


def projection_criterion(
    batch: Batch, regression: Autoregression, influence: Influence, with_variance: bool = False
) -> Criterion:
    mismatch, n_lags = _projection_mismatch(regression, with_variance or bool(batch.dispersion))
    return matching_criterion(batch, mismatch, statistics(regression), n_lags, influence)


class NonlinearProblem:
    """Least squares on a conditional mean that is not linear in the parameters."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self.structure = batch, batch.structure
        self.second = list(self.structure.dispersion)
        self.first = [i for i in range(len(self.structure.space)) if i not in self.second]
        self.units = self.structure.units(batch.covariates)
        self.starts = self.structure.starts_for(batch.counts, batch.covariates)
        probe = self.structure.prediction(self.starts.first(), *batch[1:])[0]
        self.used = ~np.isnan(probe) & (batch.counts != GAP)
        self.n_used = self.used.sum(axis=1)
        self.size = np.sqrt((self.used * batch.counts).var(axis=1) * self.n_used + 1e-8)

    def errors(self, theta: Floats, rows: Integers) -> tuple[Floats, Floats]:
        """One-step errors, and conditional variances; zero at the unused times."""
        counts, used = self.batch.counts[rows], self.used[rows]
        mean, variance = self.structure.prediction(theta, counts, self.batch.covariates)
        return np.where(used, counts - mean, 0.0), np.where(used, variance, 0.0)

    def error_slopes(
        self, theta: Floats, rows: Integers, space: Space | None = None
    ) -> tuple[Floats, Floats]:
        """`errors`, each followed by its derivatives: shape (series, time, 1 + k)."""
        counts, unused = self.batch.counts[rows], ~self.used[rows]
        mean, variance = self.structure.prediction_slopes(
            theta, counts, self.batch.covariates, space
        )
        mean[:, :, 0] -= counts
        mean[unused] = variance[unused] = 0.0
        return -mean, variance

    def solve(self, constrain: bool) -> Estimates:
        if self.structure.entangled:
            return OneStepCriteria(self.batch).two_steps(_half_squared_error, pearson=False)
        estimates = self._two_steps(self.starts, relaxed=False)
        if self.second and (self.batch.counts == GAP).any():
            # After a gap the mean can depend a little on the dispersion, which step one holds.
            for _ in range(FURTHER_ROUNDS):
                estimates = self._two_steps(Starts.single(estimates.theta), relaxed=False)
        if not constrain and self.structure.space.on_boundary(estimates.theta).any():
            free = self._two_steps(Starts.single(estimates.theta), relaxed=True)
            estimates.raw, estimates.converged = free.theta, free.converged
        too_few = self.n_used <= len(self.first)
        return estimates.reject(too_few, "y is too short: too few counts have all their lags.")

    def _two_steps(self, starts: Starts, relaxed: bool) -> Estimates:
        space = self.structure.space.relaxed() if relaxed else self.structure.space
        theta, n = starts.first(), len(self.used)

        def objective(values: Floats, rows: Integers) -> Floats:
            points = theta[rows]
            points[:, self.first] = values
            found = self.error_slopes(points, rows, space)[0] / self.size[rows, None, None]
            return sum_of_squares(found[:, :, 0], found[:, :, 1:][:, :, self.first])

        begin = Starts(starts.theta[:, self.first], starts.rows)
        optimum = minimize(objective, begin, n, space.select(self.first, theta), SQUARES_TOLERANCE)
        theta[:, self.first] = optimum.theta
        if self.second:

            def variance_mismatch(values: Floats, rows: Integers) -> Floats:
                points = theta[rows]
                points[:, self.second] = values
                residuals, variances = self.errors(points, rows)
                return np.log(variances.sum(axis=1) / ((residuals**2).sum(axis=1) + 1e-8))[:, None]

            begin = Starts.single(theta[:, self.second])
            shape = least_squares(variance_mismatch, begin, n, space.select(self.second, theta))
            theta[:, self.second] = shape.theta
            optimum = optimum._replace(converged=optimum.converged & shape.converged)
        return Estimates._found(optimum._replace(theta=theta), "sum of squares")

    def influence(self, theta: Floats) -> Influence:
        errors, variances = self.error_slopes(theta, np.arange(len(theta)))
        residuals, slopes = errors[:, :, :1], errors[:, :, 1:]
        by_mean = slopes[:, :, self.first]
        by_mean = by_mean / (np.linalg.norm(by_mean, axis=1, keepdims=True) + 1e-300)
        equations, jacobian = by_mean * residuals, by_mean.transpose(0, 2, 1) @ slopes
        if self.second:
            scale = np.linalg.norm(residuals, axis=1, keepdims=True)
            misfits = (residuals**2 - variances[:, :, :1]) / scale
            slope = (2 * residuals * slopes - variances[:, :, 1:]).sum(axis=1, keepdims=True)
            equations = np.concatenate([equations, misfits], axis=2)
            jacobian = np.concatenate([jacobian, slope / scale], axis=1)
        return Influence(jacobian, equations)
