"""Checks of a fit's distribution that allow for its parameters having been estimated.

Estimates pull the process towards the data. Compared with the fitted process as if that were known,
the data would nearly never be rejected.
"""

import numpy as np
from scipy.special import ndtr

from .._common.arrays import Floats
from ._hypotheses import CheckResult, bootstrap_check

# If the estimates leave less than this share of a feature's variance, they match it by design.
_LEAST_UNEXPLAINED = 0.03
_ROWS_PER_REGRESSOR = 4
_LONGEST_SIMULATED = 1000


def given_estimates(values: Floats, estimates: Floats) -> Floats | None:
    """A feature's replications, moved to what they would be at the data's estimates.

    Row 0 of both arrays is the data's. The feature is regressed on the estimates, and the residuals
    are put around the data's fitted value. None if the estimates leave nothing to test.
    """
    usable = np.isfinite(values) & np.isfinite(estimates).all(axis=1)
    values, estimates = values[usable], estimates[usable]
    varying = estimates[:, np.ptp(estimates, axis=0) > 0]
    if not np.ptp(values) or len(values) < _ROWS_PER_REGRESSOR * (varying.shape[1] + 2):
        return None
    design = np.column_stack([np.ones(len(values)), varying - varying.mean(axis=0)])
    basis = np.linalg.qr(design)[0]
    trend = basis @ (basis.T @ values) - values.mean()
    basis = np.linalg.qr(np.column_stack([design, trend**2]))[0]
    residuals = values - basis @ (basis.T @ values)
    if residuals.var() < _LEAST_UNEXPLAINED * values.var():
        return None
    spread = np.sqrt(np.maximum(1 - (basis**2).sum(axis=1), 1e-12))
    return values[0] - residuals[0] + residuals[1:] * spread[0] / spread[1:]


def normality(
    name: str, residuals: Floats, n_boot: int, level: float, rng: np.random.Generator
) -> CheckResult:
    """Lilliefors' test: the Kolmogorov-Smirnov distance after standardising."""
    n = len(residuals)
    length = min(n, _LONGEST_SIMULATED)
    draws = [_distances(rng.standard_normal((100, length))) for _ in range(0, n_boot, 100)]
    values = np.concatenate(draws)[:n_boot] * np.sqrt(length / n)
    return bootstrap_check(name, _distances(residuals[None])[0], values, "greater", level)


def _distances(samples: Floats) -> Floats:
    centred = np.sort(samples, axis=1) - samples.mean(axis=1, keepdims=True)
    n, scale = samples.shape[1], samples.std(axis=1, ddof=1, keepdims=True) + 1e-300
    return np.abs(ndtr(centred / scale) - (np.arange(n) + 0.5) / n).max(axis=1) + 0.5 / n
