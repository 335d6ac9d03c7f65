"""Draws from the distribution of one fit's estimates, for forecasts to be mixed over."""

import warnings

import numpy as np

from ..._common.arrays import Floats, Integers
from ...models import Forecast, InferenceWarning, Process, UnsupportedError, mix_forecasts
from .._fitting._fitted import Fitted
from ._resampling import Bootstrap
from ._standard_errors import uncertainty_of

N_DRAWS = 200
_SEED = 0  # so that the mean, quantiles and paths, asked for in turn, are of one distribution
_KEY = "forecast"


def parameter_draws(fitted: Fitted) -> Floats:
    """Admissible parameters in rows: from the posterior, or else by the parametric bootstrap."""
    space = fitted.batch.structure.space
    if (posterior := fitted.estimates.draws) is not None:
        # Shifting the subset to the mean of all draws removes most of its extra noise.
        few = posterior[0, :: max(posterior.shape[1] // N_DRAWS, 1)]
        moved = few - few.mean(axis=0) + posterior[0].mean(axis=0)
        return np.where(fitted.batch.admits(moved)[:, None], moved, few)
    if not fitted.estimator.model.discrete:
        return _normal_draws(fitted)
    if _KEY not in fitted._uncertainties:
        fitted._uncertainties[_KEY] = Bootstrap(N_DRAWS, _SEED)._assess(fitted)
    draws = fitted._uncertainties[_KEY].draws
    assert draws is not None
    return space.project(_usable(draws[0], ~np.isnan(draws[0]).any(axis=1), "could be refitted"))


def mixed_one_step(
    fitted: Fitted, draws: Floats, counts: Integers, covariates: Floats | None
) -> Forecast:
    """The forecast of each count from those before it, averaged over rows of parameters."""
    model, structure = fitted.estimator.model, fitted.batch.structure
    # The draws share out the simulation that a single forecast would get.
    n_paths = max(20_000 // len(draws), 100)
    return mix_forecasts(
        [
            Process(model, structure, theta)._predict(counts, covariates, n_paths, seed)
            for seed, theta in enumerate(draws)
        ]
    )


def _normal_draws(fitted: Fitted) -> Floats:
    """From the normal law with the estimates' covariance, less those that give no process."""
    structure, covariance = fitted.batch.structure, uncertainty_of(fitted, "auto").covariance[0]
    if not np.isfinite(covariance).all():
        raise UnsupportedError(
            "parameter_uncertainty needs standard errors, and this fit has none. Try a simpler "
            "model."
        )
    if (held := fitted.on_boundary[0]).any():
        # An estimate on a boundary is not normal, so it is held and the rest are conditioned on it.
        links = covariance[:, held] @ np.linalg.pinv(covariance[np.ix_(held, held)])
        covariance = covariance - links @ covariance[held]
        listed = ", ".join(np.array(fitted.names)[held])
        message = f"parameter_uncertainty leaves out that of {listed}, which is on the boundary."
        warnings.warn(message, InferenceWarning, stacklevel=2)
    variances, axes = np.linalg.eigh(covariance)
    noise = np.random.default_rng(_SEED).standard_normal((N_DRAWS // 2, len(variances)))
    moves = noise @ (axes * np.sqrt(np.maximum(variances, 0))).T
    moves[:, held] = 0
    draws = fitted.estimates.theta + np.vstack([moves, -moves])
    admissible = fitted.batch.admits(draws)
    with np.errstate(all="ignore"):
        for row in np.flatnonzero(admissible):
            admissible[row] = 0 < structure.stationary_moments(draws[[row]], 0)[1][0, 0] < np.inf
    return _usable(draws, admissible, "lie in the parameter space")


def _usable(draws: Floats, usable: np.ndarray, condition: str) -> Floats:
    message = f"Only {usable.sum()} of the {len(draws)} draws for parameter_uncertainty {condition}"
    if usable.sum() < 10:
        raise UnsupportedError(f"{message}. Try a simpler model.")
    if usable.mean() < 0.75:
        warnings.warn(f"{message}, so it may be understated.", InferenceWarning, stacklevel=2)
    return draws[usable]
