"""The Yule-Walker estimator."""

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.autocorrelation import arma_autocovariance, sample_autocovariance
from ..._common.checks import check_flag
from ..._series import as_values
from ...models import Model
from ...models._structure import LinearFit, Structure, Supply
from .._base import CountEstimator
from .._fitting._autoregression import Autoregression, is_positive_definite, solve_each, toeplitz
from .._fitting._batch import Batch
from .._fitting._criterion import Criterion
from .._fitting._estimates import Estimates
from .._inference._influence import Influence
from ._least_squares import projection_criterion, projection_influence
from ._matching import (
    COLLINEAR,
    Mismatch,
    exact_moment_slopes,
    linearise,
    match,
    matching_criterion,
    statistics,
)
from ._one_step_equations import OneStepEquations


class YW(CountEstimator):
    """Yule-Walker estimation: the model's moments are set to the sample's.

    The mean is matched, then one autocorrelation for each dependence parameter, and the variance if
    the law has a second parameter. Sample moments have divisor n.

    With covariates, or a link that leaves no closed-form moments, the same equations are solved in
    their one-step form: the errors have mean zero, and are uncorrelated with the covariates and
    with the counts at those lags.

    Parameters
    ----------
    model : Model, optional
        ``INAR(1)`` by default.
    constrain : bool
        Move an estimate outside the parameter space to its boundary, and solve for the other
        parameters again. If False, ``params_`` keeps the raw values, as published simulations do;
        ``process_`` and forecasts still use the constrained ones.

    Attributes
    ----------
    params_, process_, loglik_, aic_, bic_, converged_
        See `CountEstimator`.

    References
    ----------
    Huang and Zhu (2021), A New First-Order Integer-Valued Autoregressive Model with Bell
    Innovations, section 3.2.

    Examples
    --------
    >>> from countfit.datasets import load_discoveries
    >>> YW().fit(load_discoveries()).params_.round(3).to_dict()
    {'alpha1': 0.274, 'lam': 2.25}
    """

    command_name = "yw"
    look = 2
    needs = (Supply.PREDICTION, Supply.MOMENTS)
    takes_covariates = True
    se_method = "sandwich"

    def __init__(self, model: Model | None = None, constrain: bool = True) -> None:
        self.model = model
        self.constrain = constrain

    def resolve_settings(self, batch: Batch) -> None:
        check_flag(self.constrain, "constrain")

    def estimate_batch(self, batch: Batch) -> Estimates:
        structure = batch.structure
        if not structure.supplies(Supply.MOMENTS):
            return _one_step_equations(batch).solve(self.constrain)
        lags = np.array(structure.matched_lags, dtype=np.int64)
        mean, autocovariance = sample_autocovariance(as_values(batch.counts), lags.max(initial=0))
        if not structure.supplies(Supply.AUTOREGRESSION):
            targets = np.column_stack([mean, autocovariance])
            mismatch = _mismatch(structure, np.sqrt(autocovariance[:, 0]))
            estimates = match(batch, mismatch, targets, int(lags.max(initial=0)), self.constrain)
            return estimates.reject(np.isnan(autocovariance[:, lags].sum(axis=1)), COLLINEAR)

        spread, link = toeplitz(autocovariance, lags), autocovariance[:, lags]
        regular = is_positive_definite(spread) & np.isfinite(link).all(axis=1)
        spread[~regular], link[~regular] = np.eye(len(lags)), 0.0

        def parameters(slopes: Floats, constrain: bool) -> Floats:
            explained = np.einsum("ni,nij,nj->n", slopes, spread, slopes)
            # The noise that leaves the process with the sample's variance.
            noise = autocovariance[:, 0] - explained
            levels = np.broadcast_to(mean[:, None], slopes.shape)
            fit = LinearFit(slopes, mean * (1 - slopes.sum(axis=1)), noise, levels, explained)
            return structure.from_regression(fit, constrain)

        slopes = solve_each(spread, link)
        admissible = structure.slope_space.project(slopes, spread) if len(lags) else slopes
        theta = parameters(admissible, True)
        raw = None if self.constrain else parameters(slopes, False)
        raw = raw if raw is None else np.where(np.isfinite(raw), raw, theta)
        return Estimates._exact(theta, raw).reject(~regular, COLLINEAR)

    def profile_criterion(self, batch: Batch, theta: Floats) -> Criterion:
        structure = batch.structure
        if not structure.supplies(Supply.MOMENTS):
            return _one_step_equations(batch).criterion(theta)
        n_lags, influence = max(structure.matched_lags, default=0), self._influence(batch, theta)
        mean, autocovariance = sample_autocovariance(batch.values, n_lags)
        if structure.supplies(Supply.AUTOREGRESSION):
            regression = _sample_regression(batch, theta, structure.matched_lags)
            return projection_criterion(batch, regression, influence)
        mismatch = _mismatch(structure, np.sqrt(autocovariance[:, 0]))
        targets = np.column_stack([mean, autocovariance])
        return matching_criterion(batch, mismatch, targets, n_lags, influence)

    def _influence(self, batch: Batch, theta: Floats) -> Influence:
        structure, has_gaps = batch.structure, batch.counts.min() < 0
        if not structure.supplies(Supply.MOMENTS):
            return _one_step_equations(batch).linearised(theta)[1]
        linear = structure.supplies(Supply.AUTOREGRESSION)
        if linear and not has_gaps:
            # There the Yule-Walker and least-squares equations differ only by end effects.
            return projection_influence(batch, theta)
        # Sample moments are a smooth function of the full autoregression up to their last lag.
        n_lags = max(structure.matched_lags, default=0)
        lags = structure.matched_lags if linear else tuple(range(1, n_lags + 1))
        regression = _sample_regression(batch, theta, lags)
        shares = _pairwise_shares(batch.values, regression) if has_gaps else None
        variance = sample_autocovariance(batch.values, 0)[1][:, 0]
        against_moments = _mismatch(structure, np.sqrt(variance))

        def mismatch(mean: Floats, acov: Floats, fit: Floats, rows: Integers) -> Floats:
            slopes = fit[:, 1:-1].copy()
            implied = fit[:, -1:] * arma_autocovariance(slopes, np.ones((len(fit), 1)), n_lags)
            level = fit[:, 0] / (1 - slopes.sum(axis=1))
            return against_moments(mean, acov, np.column_stack([level, implied]), rows)

        if linear:
            influence = projection_influence(batch, theta, regression, shares)
        else:
            moments = exact_moment_slopes(batch, theta, n_lags)
            squares = Autoregression.fit(batch.counts, lags)
            influence = linearise(batch, squares, mismatch, statistics(regression), moments, shares)
        if not has_gaps:
            return influence
        tied = {late - early for late in lags for early in (0, *lags) if late > early}
        return influence._replace(correlated=True, tied=tuple(tied))


def _one_step_equations(batch: Batch) -> OneStepEquations:
    return OneStepEquations(batch, batch.structure.matched_lags, bool(batch.structure.dispersion))


def _sample_regression(batch: Batch, theta: Floats, lags: tuple[int, ...]) -> Autoregression:
    """The autoregression that the sample's moments imply."""
    n_lags = max(lags, default=0)
    regression = _implied_regression(*sample_autocovariance(batch.values, n_lags), lags)
    if batch.counts.min() >= 0:
        return regression
    # Moments from different pairs need not be those of any process; the fitted ones are.
    fitted = _implied_regression(*batch.moments(theta, n_lags), lags)
    return regression.where(regression.regular, fitted)


def _implied_regression(
    mean: Floats, autocovariance: Floats, lags: tuple[int, ...]
) -> Autoregression:
    at = np.array(lags, np.int64)
    regular = is_positive_definite(toeplitz(autocovariance, np.append(0, at)))
    spread, link = toeplitz(autocovariance, at), autocovariance[:, at]
    spread[~regular] = np.eye(len(at))
    slopes = solve_each(spread, link)
    noise = autocovariance[:, 0] - (slopes * link).sum(axis=1)
    levels, no_rows = mean[:, None].repeat(len(at), axis=1), np.zeros(len(mean), np.int64)
    return Autoregression(at, slopes, mean, noise, levels, spread, no_rows, regular)


def _pairwise_shares(values: Floats, regression: Autoregression) -> Floats:
    """Each time's share in the error of `statistics`, when each lag averages its own pairs.

    Without gaps, the products of one time add up to a residual times a lag. With gaps they do not
    cancel in that way, and under strong dependence what is left is most of the error.
    """
    longest = int(regression.lags.max(initial=0))
    centred = values - np.nanmean(values, axis=1, keepdims=True)
    pads = [((0, 0), (lag, longest - lag)) for lag in (0, *regression.lags)]
    columns = np.stack([np.pad(centred, pad, constant_values=np.nan) for pad in pads], axis=2)
    weights = np.column_stack([np.ones(len(values)), -regression.slopes])[:, :, None]

    def filtered_shares(terms: Floats) -> Floats:
        present = ~np.isnan(terms)
        terms, n = np.where(present, terms, 0.0), present.sum(axis=1, keepdims=True)
        return ((terms - present * terms.sum(axis=1, keepdims=True) / n) / n) @ weights

    products = [filtered_shares(columns * columns[:, :, [j]]) for j in range(len(pads))]
    equations = np.concatenate(products, axis=2)
    slopes = equations[:, :, 1:] @ np.linalg.inv(regression.lag_covariance)
    intercept = filtered_shares(columns) - slopes @ regression.lag_means[:, :, None]
    return np.concatenate([intercept, slopes, equations @ weights], axis=2)


def _mismatch(structure: Structure, deviation: Floats) -> Mismatch:
    lags = list(structure.matched_lags)

    def mismatch(mean: Floats, autocovariance: Floats, sample: Floats, rows: Integers) -> Floats:
        observed = sample[:, 1:]
        # If no admissible parameters match every moment, matching the mean has priority.
        columns = [
            10 * (mean - sample[:, 0]) / deviation[rows],
            autocovariance[:, lags] / autocovariance[:, :1] - observed[:, lags] / observed[:, :1],
        ]
        if structure.dispersion:
            columns.append(0.1 * np.log(autocovariance[:, 0] / observed[:, 0]))
        return np.column_stack(columns)

    return mismatch
