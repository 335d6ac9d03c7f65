"""Each model's definition, written out as a loop that shares no code with the package.

Every function draws one series. Its arrays have an entry for each time, the burn-in included.
"""

import numpy as np
from numba import njit
from numpy.random import Generator

IDENTITY, LOG, SOFTPLUS = range(3)


@njit
def inarma(rng: Generator, arrivals: np.ndarray, alphas: np.ndarray, beta: float) -> np.ndarray:
    y = arrivals.copy()
    for t in range(1 + len(alphas), len(y)):
        y[t] += rng.binomial(arrivals[t - 1], beta)
        for lag, alpha in enumerate(alphas, 1):
            y[t] += rng.binomial(y[t - lag], alpha)
    return y


@njit
def latent_inarma(rng: Generator, arrivals: np.ndarray, alpha: float, beta: float) -> np.ndarray:
    y, latent = np.empty_like(arrivals), 0
    for t, arrived in enumerate(arrivals):
        y[t] = latent + rng.binomial(arrived, beta)
        latent = rng.binomial(latent, alpha) + arrived
    return y


@njit
def ingarch(
    rng: Generator,
    intercepts: np.ndarray,
    exposure: np.ndarray,
    alpha: float,
    beta: float,
    size: float,
    link: int,
) -> np.ndarray:
    """The recursion runs on rates. An infinite `size` gives Poisson counts."""
    y, carried, seen = np.empty(len(intercepts), np.int64), 0.0, 0.0
    for t, intercept in enumerate(intercepts):
        carried = intercept + alpha * seen + beta * carried
        if link == SOFTPLUS:
            carried = np.logaddexp(0, exposure[t] * carried) / exposure[t]
        mean = exposure[t] * (np.exp(carried) if link == LOG else carried)
        y[t] = rng.poisson(mean if size == np.inf else rng.gamma(size, mean / size))
        seen = np.log((y[t] + 1) / exposure[t]) if link == LOG else y[t] / exposure[t]
    return y


@njit
def local_level(
    rng: Generator, baseline: np.ndarray, discount: float, weight: float, excess: float, phi: float
) -> np.ndarray:
    y, recent_counts, recent_baseline = np.empty(len(baseline), np.int64), 0.0, 0.0
    for t, usual in enumerate(baseline):
        mean = usual * ((recent_counts + 1) / (recent_baseline + 1)) ** weight
        spread = excess + phi * mean  # the variance over the mean, less 1
        y[t] = rng.poisson(rng.gamma(mean / spread, spread))
        recent_counts = discount * recent_counts + y[t]
        recent_baseline = discount * recent_baseline + usual
    return y


@njit
def gaussian_arma(noise: np.ndarray, alpha: float, beta: float) -> np.ndarray:
    deviations = noise.copy()
    for t in range(1, len(noise)):
        deviations[t] += alpha * deviations[t - 1] + beta * noise[t - 1]
    return deviations


@njit
def repeated_draws(rng: Generator, fresh: np.ndarray, stay: float) -> np.ndarray:
    y = fresh.copy()
    for t in range(1, len(y)):
        if rng.random() < stay:
            y[t] = y[t - 1]
    return y


@njit
def threshold_chain(
    rng: Generator, intercepts: np.ndarray, low: float, high: float, second: float, threshold: int
) -> np.ndarray:
    y = np.zeros(len(intercepts), np.int64)
    for t in range(2, len(y)):
        slope = low if y[t - 1] <= threshold else high
        y[t] = rng.poisson(intercepts[t] + slope * y[t - 1] + second * y[t - 2])
    return y


@njit
def occupancy(rng: Generator, log_odds: np.ndarray, pull: float, beds: int) -> np.ndarray:
    y = np.zeros(len(log_odds), np.int64)
    for t in range(1, len(y)):
        for _ in range(beds):
            y[t] += rng.logistic() < log_odds[t] + pull * y[t - 1] / beds
    return y


@njit
def score_driven(rng: Generator, levels: np.ndarray, alpha: float, beta: float) -> np.ndarray:
    y, deviation = np.empty(len(levels), np.int64), 0.0
    for t, level in enumerate(levels):
        mean = np.exp(level + deviation)
        y[t] = rng.poisson(mean)
        deviation = beta * deviation + alpha * (y[t] - mean) / mean**0.5
    return y


@njit
def geometric_offspring(rng: Generator, arrivals: np.ndarray, alpha: float) -> np.ndarray:
    y = arrivals.copy()
    for t in range(1, len(y)):
        for _ in range(y[t - 1]):
            y[t] += rng.geometric(1 / (1 + alpha)) - 1
    return y


@njit
def ingarch_with_extra_zeros(
    rng: Generator,
    intercepts: np.ndarray,
    exposure: np.ndarray,
    alpha: float,
    beta: float,
    rho: float,
) -> np.ndarray:
    y, rate, seen = np.empty(len(intercepts), np.int64), 0.0, 0.0
    for t, intercept in enumerate(intercepts):
        rate = intercept + alpha * seen + beta * rate
        y[t] = 0 if rng.random() < rho else rng.poisson(exposure[t] * rate)
        seen = y[t] / exposure[t]
    return y
