"""The definitions of the further model families, as loops that share no code with the package.

Where a law is a mixture or a branching process, it is drawn as that. Every function draws one
series, and its arrays have an entry for each time, the burn-in included.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln

POISSON, NEGBIN, NEGBIN1, GENERALIZED, COM_POISSON, BINOMIAL, BETA_BINOMIAL = range(7)


def _com_poisson(rng: Generator, mean: float, nu: float) -> int:
    counts = np.arange(int(4 * mean) + 40)
    falls, log_rate = nu * gammaln(counts + 1), nu * np.log(mean)
    while True:
        chances = np.exp(counts * log_rate - falls)
        chances /= chances.sum()
        reached = (chances * counts).sum()
        if abs(reached - mean) < 1e-9:
            return np.searchsorted(chances.cumsum(), rng.random())
        log_rate += np.log(mean / reached) * reached / (chances * (counts - reached) ** 2).sum()


def draw(rng: Generator, law: int, mean: float, shape: float, trials: int) -> int:
    if law == NEGBIN:
        return rng.poisson(rng.gamma(shape, mean / shape))
    if law == NEGBIN1:
        return rng.poisson(rng.gamma(mean / (shape - 1), shape - 1))
    if law == GENERALIZED:  # all who descend from a Poisson number of founders
        total = generation = rng.poisson(mean * (1 - shape))
        while generation:
            generation = rng.poisson(shape * generation)
            total += generation
        return total
    if law == COM_POISSON:
        return _com_poisson(rng, mean, shape)
    if law == POISSON or trials == 0:
        return rng.poisson(mean)
    chance = mean / trials
    if law == BETA_BINOMIAL:
        chance = rng.beta(chance * (1 - shape) / shape, (1 - chance) * (1 - shape) / shape)
    return (rng.random(trials) < chance).sum()


def inar(
    rng: Generator,
    means: np.ndarray,
    alphas: np.ndarray,
    threshold: int,
    alpha_above: float,
    thinning: int,
    arrivals: int,
    shape: float,
) -> np.ndarray:
    """`shape` belongs to whichever of the two laws has one."""
    y = np.zeros(len(means), np.int64)
    for t in range(1, len(y)):
        last = y[t - 1]
        alpha = alphas[t] if last <= threshold else alpha_above
        y[t] = draw(rng, arrivals, means[t], shape, 0)
        if thinning in (BINOMIAL, BETA_BINOMIAL):
            y[t] += draw(rng, thinning, alpha * last, shape, last)
        else:
            for _ in range(last):
                y[t] += draw(rng, thinning, alpha, 1.0, 0)
    return y


def nginar(rng: Generator, length: int, alpha: float, mu: float) -> np.ndarray:
    y = np.zeros(length, np.int64)
    for t in range(1, length):
        mean = alpha if rng.random() < alpha * mu / (mu - alpha) else mu
        y[t] = rng.geometric(1 / (1 + mean)) - 1
        for _ in range(y[t - 1]):
            y[t] += rng.geometric(1 / (1 + alpha)) - 1
    return y


def binomial_ar(
    rng: Generator, shares: np.ndarray, rho: float, trials: int, law: int, phi: float
) -> np.ndarray:
    y = np.zeros(len(shares), np.int64)
    for t in range(1, len(y)):
        on, off, turns_on = y[t - 1], trials - y[t - 1], shares[t] * (1 - rho)
        y[t] = draw(rng, law, on * (turns_on + rho), phi, on)
        y[t] += draw(rng, law, off * turns_on, phi, off)
    return y


def ingarch(
    rng: Generator,
    intercepts: np.ndarray,
    exposure: np.ndarray,
    zero_chances: np.ndarray,
    alpha: float,
    beta: float,
    law: int,
    shape: float,
) -> np.ndarray:
    y, rate, seen = np.zeros(len(intercepts), np.int64), 0.0, 0.0
    for t, intercept in enumerate(intercepts):
        rate = intercept + alpha * seen + beta * rate
        if rng.random() >= zero_chances[t]:
            y[t] = draw(rng, law, exposure[t] * rate, shape, 0)
        seen = y[t] / exposure[t]
    return y


def logit_ingarch(
    rng: Generator,
    intercepts: np.ndarray,
    trials: np.ndarray,
    alpha: float,
    beta: float,
    law: int,
    phi: float,
) -> np.ndarray:
    y, log_odds, seen = np.zeros(len(intercepts), np.int64), 0.0, 0.0
    for t, intercept in enumerate(intercepts):
        log_odds = intercept + alpha * seen + beta * log_odds
        y[t] = draw(rng, law, trials[t] / (1 + np.exp(-log_odds)), phi, trials[t])
        seen = np.log((y[t] + 0.5) / (trials[t] - y[t] + 0.5))
    return y


def glarma(
    rng: Generator,
    links: np.ndarray,
    trials: np.ndarray,
    alpha: float,
    beta: float,
    law: int,
    size: float,
) -> np.ndarray:
    y, deviation, residual = np.zeros(len(links), np.int64), 0.0, 0.0
    for t, link in enumerate(links):
        deviation = alpha * (deviation + residual) + beta * residual
        mean = np.exp(link + deviation)
        variance = mean + mean**2 / size
        if law == BINOMIAL:
            mean, variance = trials[t] * mean / (1 + mean), trials[t] * mean / (1 + mean) ** 2
        y[t] = draw(rng, law, mean, size, trials[t])
        residual = (y[t] - mean) / variance**0.5
    return y


def hidden_markov(
    rng: Generator, factors: np.ndarray, means: np.ndarray, moves: np.ndarray, law: int, size: float
) -> np.ndarray:
    y, state = np.zeros(len(factors), np.int64), 0
    for t, factor in enumerate(factors):
        state = np.searchsorted(moves[state].cumsum(), rng.random())
        y[t] = draw(rng, law, factor * means[state], size, 0)
    return y
