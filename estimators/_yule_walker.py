"""The Yule-Walker estimator."""

import numpy as np

from .._common.arrays import Floats, Integers
from .._common.autocorrelation import arma_autocovariance, levinson, sample_autocovariance
from .._common.checks import check_flag
from .._common.series import as_values
from ..models import Model
from ..models._structure import LinearFit, Structure, Supply
from ._autoregression import Autoregression, is_positive_definite, solve_each, toeplitz
from ._base import CountEstimator
from ._batch import Batch
from ._estimates import Estimates
from ._least_squares import projection_sandwich
from ._matching import (
    COLLINEAR,
    Mismatch,
    delta_method,
    exact_moment_slopes,
    has_correlated_scores,
    linearise,
    match,
)


class YW(CountEstimator):
    """Yule-Walker estimation: the model's moments are set to the sample's.

    The mean is matched, then one autocorrelation for each dependence parameter, and the variance if
    the law has a second parameter. Sample moments have divisor n.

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
    needs = (Supply.MOMENTS,)
    se_method = "sandwich"

    def __init__(self, model: Model | None = None, constrain: bool = True) -> None:
        self.model = model
        self.constrain = constrain

    def resolve_settings(self, batch: Batch) -> None:
        check_flag(self.constrain, "constrain")

    def estimate_batch(self, batch: Batch) -> Estimates:
        structure = batch.structure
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

    def sandwich_covariance(self, batch: Batch, theta: Floats) -> Floats:
        structure = batch.structure
        if structure.supplies(Supply.AUTOREGRESSION):
            # There the Yule-Walker and least-squares equations differ only by end effects.
            return projection_sandwich(batch, theta)
        # Sample moments are a smooth function of the full autoregression up to their last lag.
        n_lags = max(structure.matched_lags, default=0)
        mean, autocovariance = sample_autocovariance(as_values(batch.counts), n_lags)
        _, slopes, noise = levinson(autocovariance)
        targets = np.column_stack([mean * (1 - slopes.sum(axis=1)), slopes, noise])
        against_moments = _mismatch(structure, np.sqrt(autocovariance[:, 0]))

        def mismatch(mean: Floats, acov: Floats, fit: Floats, rows: Integers) -> Floats:
            slopes = fit[:, 1:-1].copy()
            implied = fit[:, -1:] * arma_autocovariance(slopes, np.ones((len(fit), 1)), n_lags)
            level = fit[:, 0] / (1 - slopes.sum(axis=1))
            return against_moments(mean, acov, np.column_stack([level, implied]), rows)

        regression = Autoregression.fit(batch.counts, tuple(range(1, n_lags + 1)))
        moments = exact_moment_slopes(batch, theta, n_lags)
        linear = linearise(batch, regression, mismatch, targets, moments)
        return delta_method(*linear, has_correlated_scores(batch))


def _mismatch(structure: Structure, deviation: Floats) -> Mismatch:
    lags = list(structure.matched_lags)

    def mismatch(mean: Floats, autocovariance: Floats, sample: Floats, rows: Integers) -> Floats:
        observed = sample[:, 1:]
        # Where no admissible parameters match everything, the mean is given up last.
        columns = [
            10 * (mean - sample[:, 0]) / deviation[rows],
            autocovariance[:, lags] / autocovariance[:, :1] - observed[:, lags] / observed[:, :1],
        ]
        if structure.dispersion:
            columns.append(0.1 * np.log(autocovariance[:, 0] / observed[:, 0]))
        return np.column_stack(columns)

    return mismatch
