"""Poisson INARMA(1,1) by CML as one would write it with NumPy and SciPy: a yardstick."""

import numpy as np
from scipy import optimize, stats


def loglik(theta: np.ndarray, y: np.ndarray) -> float:
    alpha, beta, lam = theta
    k = np.arange(y.max() + 1)
    arrivals = stats.poisson.pmf(k, lam)
    survivors, carried = (stats.binom.pmf(k, k[:, None], chance) for chance in (alpha, beta))
    state, total = arrivals[: y[0] + 1] / arrivals[: y[0] + 1].sum(), 0.0
    for previous, count in zip(y[:-1], y[1:], strict=True):
        thinned = np.convolve(survivors[previous], state @ carried[: previous + 1])
        state = arrivals[: count + 1] * thinned[count::-1]
        scale = state.sum()
        state, total = state / scale, total + np.log(scale)
    return total


def maximum_loglik(y: np.ndarray) -> float:
    start = np.array([0.2, 0.2, y.mean() * 0.8 / 1.2])
    bounds = [(1e-6, 0.999), (1e-6, 0.999), (1e-3, None)]
    return -optimize.minimize(lambda t: -loglik(t, y), start, method="L-BFGS-B", bounds=bounds).fun
