"""Independence Metropolis-Hastings chains, with a proposal fitted to the target beforehand.

No proposal depends on the last, so the target is evaluated for thousands of points in one call.
"""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp, ndtri

from ..._common.arrays import Floats

N_CHAINS = 4
_ENOUGH_DRAWS, _LARGEST_RHAT = 400, 1.01
_DEGREES = 6  # of the proposal's t laws, whose tails must outlast the target's
_MOST_ROUNDS, _MOST_THINNING, _WARM_UP = 15, 12, 50

Density = Callable[[Floats], Floats]


class _Proposal:
    """A mixture of t laws, and a share of wider ones that reach what those may have missed."""

    def __init__(self, shares: Floats, centres: Floats, covariances: Floats) -> None:
        roots = np.linalg.cholesky(covariances)
        self.shares = np.append(0.93 * shares, 0.07 * shares) / shares.sum()
        self.centres, self.roots = np.vstack([centres, centres]), np.vstack([roots, 2.5 * roots])

    def draw(self, n: int, target: Density, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points, and the log of the target's density over the proposal's, less a constant."""
        k, parts = self.centres.shape[1], rng.choice(len(self.shares), n, p=self.shares)
        steps = rng.standard_normal((n, k)) / np.sqrt(rng.chisquare(_DEGREES, (n, 1)) / _DEGREES)
        points = self.centres[parts] + np.einsum("nij,nj->ni", self.roots[parts], steps)
        white = (points - self.centres[:, None]) @ np.linalg.inv(self.roots).transpose(0, 2, 1)
        heights = np.log(self.shares) - np.log(self.roots.diagonal(0, 1, 2)).sum(axis=1)
        falls = (_DEGREES + k) / 2 * np.log1p((white**2).sum(axis=2) / _DEGREES)
        return points, target(points) - logsumexp(heights[:, None] - falls, axis=0)


def sample(
    target: Density, centre: Floats, covariance: Floats, n_draws: int, rng: np.random.Generator
) -> Floats:
    """Draws from a log density, chain after chain, given a rough centre and covariance.

    Chains that mix slowly are run for longer, and thinned.
    """
    proposal, length = _adapted(target, centre, covariance, rng), n_draws // N_CHAINS

    def run(thinning: int) -> Floats:
        chains = [
            _chain(*proposal.draw(_WARM_UP + length * thinning, target, rng), rng)
            for _ in range(N_CHAINS)
        ]
        return np.vstack([chain[_WARM_UP::thinning] for chain in chains])

    draws = run(1)
    shortfall = max(n_draws / 4, 1.5 * _ENOUGH_DRAWS) / max(1.0, mixing(draws)[1].min())
    thinning = 1 if shortfall <= 1 else min(int(1.5 * shortfall) + 1, _MOST_THINNING)
    draws = draws if thinning == 1 else run(thinning)
    while thinning < _MOST_THINNING and not has_mixed(*mixing(draws)):
        draws = run(thinning := min(2 * thinning, _MOST_THINNING))
    return draws


def has_mixed(rhat: Floats, ess: Floats) -> bool:
    return bool(rhat.max() <= _LARGEST_RHAT and ess.min() >= _ENOUGH_DRAWS)


def _chain(points: Floats, log_weights: Floats, rng: np.random.Generator) -> Floats:
    current = int(np.isfinite(log_weights).argmax())
    weights, visited = log_weights.tolist(), []
    for step, allowance in enumerate(rng.exponential(size=len(points)).tolist()):
        if weights[step] + allowance > weights[current]:
            current = step
        visited.append(current)
    return points[visited]


def _adapted(
    target: Density, centre: Floats, covariance: Floats, rng: np.random.Generator
) -> _Proposal:
    """Refit the proposal to its own weighted draws, until the weights are even or stop gaining."""
    proposal, k = _Proposal(np.ones(1), centre[None], covariance[None]), len(centre)
    n, n_untempered = max(1000, 200 * k), 0
    for _ in range(_MOST_ROUNDS):
        points, log_weights = proposal.draw(n, target, rng)
        points, log_weights = (each[np.isfinite(log_weights)] for each in (points, log_weights))
        if len(points) <= 2 * k:  # nearly all fell outside the parameter space
            covariance = covariance / 9
            proposal = _Proposal(np.ones(1), centre[None], covariance[None])
            continue
        weights, is_tempered = _tempered(log_weights)
        n_untempered += not is_tempered
        is_even = not is_tempered and 1 / (weights @ weights) > 0.55 * n
        centre, covariance = weights @ points, np.atleast_2d(np.cov(points.T, aweights=weights))
        if is_even and len(proposal.shares) > 2:
            break
        if n_untempered < 2 or is_even:
            proposal = _Proposal(np.ones(1), centre[None], covariance[None])
        else:
            proposal = _mixture(points[rng.choice(len(points), n, p=weights)], covariance, rng)
        if is_even or n_untempered == 4:
            break
    return proposal


def _tempered(log_weights: Floats) -> tuple[Floats, bool]:
    """Weights, flattened if need be until enough points share them to fit a covariance."""
    power = 1.0
    while True:
        weights = np.exp(power * (log_weights - log_weights.max()))
        if weights.sum() ** 2 >= weights @ weights * len(weights) / 10:
            return weights / weights.sum(), power < 1
        power *= 0.7


def _mixture(points: Floats, covariance: Floats, rng: np.random.Generator) -> _Proposal:
    """For a target that is bent or skewed."""
    from sklearn.mixture import GaussianMixture

    root = np.linalg.cholesky(covariance)
    mixture = GaussianMixture(
        4 if len(root) <= 6 else 2,
        reg_covar=0.02,
        tol=0.01,
        init_params="k-means++",
        random_state=int(rng.integers(2**31)),
    )
    with warnings.catch_warnings(action="ignore"):  # a rough fit will do
        mixture.fit(np.linalg.solve(root, points.T).T)
    shares, centres = np.asarray(mixture.weights_), np.asarray(mixture.means_) @ root.T
    return _Proposal(
        shares, centres.astype(float), root @ np.asarray(mixture.covariances_) @ root.T
    )


def mixing(draws: Floats) -> tuple[Floats, Floats]:
    """Each column's R-hat and effective sample size, from half chains of normal scores."""
    ordered, (n, k) = np.sort(draws, axis=0), draws.shape
    ranks = [
        sum(np.searchsorted(ordered[:, i], draws[:, i], side) for side in ("left", "right"))
        for i in range(k)
    ]
    halves = ndtri(np.array(ranks) / (2 * n)).reshape(k, 2 * N_CHAINS, -1)
    length = halves.shape[2]
    spectra = np.abs(np.fft.rfft(halves - halves.mean(axis=2, keepdims=True), 2 * length)) ** 2
    autocovariance = np.fft.irfft(spectra.mean(axis=1))[:, :length] / length
    within = autocovariance[:, :1] * length / (length - 1) + 1e-300
    total = autocovariance[:, :1] + halves.mean(axis=2).var(axis=1, ddof=1, keepdims=True)
    with np.errstate(all="ignore"):
        correlation = np.nan_to_num(1 - (within - autocovariance) / total, nan=1, neginf=1)
    # Geyer's rule: sums of neighbouring lags count while they are positive, and never rise.
    pairs = correlation[:, : length - length % 2].reshape(k, -1, 2).sum(axis=2)
    memory = 2 * np.minimum.accumulate(pairs.clip(0), axis=1).sum(axis=1) - 1
    return np.sqrt(total / within)[:, 0], n / np.maximum(memory, 1)
