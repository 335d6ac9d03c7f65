"""Conditional means and variances of thinning models, by a Kalman filter.

Thinning is multiplication plus noise, so the hidden state follows a linear recursion. From a state
whose law is known, that gives exact moments at any horizon. Elsewhere it gives the best linear
predictor and its mean squared error.
"""

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.jit import kernel


@kernel
def predictive_moments(
    values: Floats,
    chances: Floats,
    arrival_mean: Floats,
    arrival_variance: Floats,
    thinned: Integers,
    n_past_counts: int,
    latent: bool,
    start: Floats,
    burn: int,
    known: Flags,
    hidden_mean: Floats,
    hidden_covariance: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The mean and variance of each count given those before it; NaN values are unobserved.

    The third result is its covariance with the arrival before it, if the state holds that.
    Where `known`, the state's last entries have the given moments and the others are past counts.
    """
    d, n_hidden = len(start), hidden_mean.shape[1]
    # Three entries follow the state: the new thinned sum, the new arrivals, the observed count.
    new, arrival, seen = d, d + 1, d + 2 if latent else d
    mean, level, gain = np.zeros(d + 3), np.zeros(d + 3), np.zeros(d + 3)
    covariance = np.zeros((d + 3, d + 3))
    for a in range(d):
        mean[a] = level[a] = covariance[a, a] = start[a]
    means, variances, links = np.empty(len(values)), np.empty(len(values)), np.empty(len(values))
    for t in range(-burn, len(values)):
        chance = chances[t if len(chances) > 1 and t > 0 else 0]
        now = t if len(arrival_mean) > 1 and t > 0 else 0
        mu, spread = arrival_mean[now], arrival_variance[now]
        mean[new] = level[new] = mean[arrival] = level[arrival] = mu
        variance = spread
        for a in range(d):
            total = 0.0
            for j in range(len(thinned)):
                total += chance[j] * covariance[a, thinned[j]]
            covariance[a, new] = covariance[new, a] = total
            covariance[a, arrival] = covariance[arrival, a] = 0.0
        for j in range(len(thinned)):
            a = thinned[j]
            mean[new] += chance[j] * mean[a]
            level[new] += chance[j] * level[a]
            variance += chance[j] * (covariance[a, new] + (1 - chance[j]) * level[a])
        covariance[new, new] = variance
        covariance[new, arrival] = covariance[arrival, new] = covariance[arrival, arrival] = spread
        if latent:
            beta = chance[-1]
            mean[seen] = mean[0] + beta * mu
            for a in range(d + 2):
                covariance[a, seen] = covariance[a, 0] + beta * covariance[a, arrival]
            covariance[seen, seen] = covariance[0, 0] + beta * (beta * spread + (1 - beta) * mu)
        variance = covariance[seen, seen]
        if t >= 0:
            means[t], variances[t] = mean[seen] if mean[seen] > 0 else 0.0, variance
            links[t] = covariance[n_past_counts, seen]
            if values[t] == values[t] and variance > 0 and not known[t]:
                surprise = values[t] - mean[seen]
                for a in range(d + 2):
                    gain[a] = covariance[a, seen] / variance
                for a in range(d + 2):
                    mean[a] += gain[a] * surprise
                    for b in range(d + 2):
                        covariance[a, b] -= gain[a] * gain[b] * variance
        if t >= 0 and known[t]:
            first = d - n_hidden
            for a in range(d):
                mean[a] = level[a] = values[t - a] if a < first else hidden_mean[t, a - first]
                for b in range(d):
                    hidden = a >= first and b >= first
                    covariance[a, b] = hidden_covariance[t, a - first, b - first] if hidden else 0.0
            continue
        for a in range(d - 1, -1, -1):
            source = arrival if a == n_past_counts else a - 1 if a else new
            mean[a], level[a] = mean[source], level[source]
            for b in range(d - 1, -1, -1):
                other = arrival if b == n_past_counts else b - 1 if b else new
                covariance[a, b] = covariance[source, other]
    return means, variances, links
