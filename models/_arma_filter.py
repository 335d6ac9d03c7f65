"""The exact likelihood of Gaussian ARMA models, by Kalman's filter in Jones's (1980) form."""

import numpy as np

from .._common.arrays import Floats, Integers
from .._common.autocorrelation import arma_autocovariance
from .._common.jit import kernel


def log_densities(
    values: Floats, rows: Integers, means: Floats, ar: Floats, ma: Floats, noise: Floats
) -> Floats:
    """Each value's log density given those before it, for a model in each row; 0 in the gaps.

    A model that is not stationary, or not invertible, has a density of 0 throughout.
    """
    ones, size = np.ones((len(rows), 1)), max(ar.shape[1], ma.shape[1] + 1)
    autocovariance = arma_autocovariance(ar, np.hstack([ones, ma]), size - 1)
    valid = (autocovariance[:, 0] > 0) & (arma_autocovariance(-ma, ones, 0)[:, 0] > 0)
    densities = _filter(values, rows, means, ar, ma, noise, autocovariance)
    densities[~valid] = -np.inf
    return densities


@kernel
def _filter(
    values: Floats,
    rows: Integers,
    means: Floats,
    ar: Floats,
    ma: Floats,
    noise: Floats,
    autocovariance: Floats,
) -> Floats:
    """The state is the present deviation and the forecasts of the next, per unit of noise."""
    p, size = ar.shape[1], autocovariance.shape[1]
    densities = np.zeros((len(rows), values.shape[1]))
    # One row and column more, for the forecast that enters as the state moves on.
    state, spread, echoes = np.empty(size + 1), np.empty((size + 1, size + 1)), np.empty(size)
    for i in range(len(rows)):
        for a in range(size):
            state[a], echoes[a] = 0.0, 1.0 if a == 0 else ma[i, a - 1] if a <= ma.shape[1] else 0.0
            for lag in range(1, min(a, p) + 1):
                echoes[a] += ar[i, lag - 1] * echoes[a - lag]
            spread[0, a] = autocovariance[i, a]
        for a in range(1, size):
            for b in range(a, size):
                spread[a, b] = spread[a - 1, b - 1] - echoes[a - 1] * echoes[b - 1]
        for t in range(values.shape[1]):
            error, variance = values[rows[i], t] - means[i] - state[0], spread[0, 0]
            if not np.isnan(values[rows[i], t]):
                scaled = variance * noise[i]
                densities[i, t] = -0.5 * (np.log(2 * np.pi * scaled) + error * error / scaled)
                for a in range(size - 1, -1, -1):
                    gain = spread[0, a] / variance
                    state[a] += gain * error
                    for b in range(a, size):
                        spread[a, b] -= gain * spread[0, b]
            state[size] = 0.0
            for lag in range(1, p + 1):
                state[size] += ar[i, lag - 1] * state[size - lag]
            for a in range(size + 1):
                spread[a, size] = 0.0
                for lag in range(1, p + 1):
                    b = size - lag
                    spread[a, size] += ar[i, lag - 1] * spread[min(a, b), max(a, b)]
            for a in range(size):
                state[a] = state[a + 1]
                for b in range(a, size):
                    spread[a, b] = spread[a + 1, b + 1] + echoes[a] * echoes[b]
    return densities
