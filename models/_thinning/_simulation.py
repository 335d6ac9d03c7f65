"""Simulation of thinning models, by inversion throughout."""

import math

import numpy as np
from scipy.special import ndtri

from ..._common.arrays import Floats, Integers
from ..._common.exceptions import LimitError
from ..._common.jit import bare_kernel, inner
from ..._common.limits import MAX_COUNT
from .._structure import burn_in, burn_in_groups
from ._parameter_layout import Layout, Local

_TABULATED = 32  # binomials with fewer trials are drawn from a table
_GUIDE_CELLS = 64
_LEAST_EXPANDED = 100  # variance from which an expansion is quicker than adding up probabilities


def simulate(
    layout: Layout, local: Local, n_obs: int, n_paths: int, rng: np.random.Generator
) -> Integers:
    states = stationary_states(layout, local, n_paths, int(rng.integers(2**63)))
    return advance(layout, local, states, rng.random((n_paths, 1 + layout.p + layout.q, n_obs)))


def stationary_states(
    layout: Layout, local: Local, n_paths: int, seed: int, longest: int | None = None
) -> Integers:
    """Draws of the hidden state, under the parameters in force at the first time."""
    states = np.zeros((n_paths, layout.n_past_counts + layout.n_past_arrivals), np.int64)
    if not states.size:
        return states
    local = Local(local.probabilities[:, :1].copy(), local.law[:, :1].copy())
    persistence = local.probabilities[:, 0, : layout.p].sum(axis=1)
    mean, variance = (m[:, 0] for m in layout.arrival_moments(local))
    level = stationary_level(layout, local.probabilities[:, 0], mean)
    if not (level <= 1000 * MAX_COUNT).all():
        raise LimitError(
            f"The process has a mean of {level.max():.3g}, too large to simulate. Keep the sum of "
            "the alphas further below 1, or count in larger units."
        )
    spread = np.sqrt(
        level * (variance / np.maximum(mean, 1e-300) + persistence) / (1 + persistence)
    )
    steps = np.minimum(burn_in(persistence, max(states.shape[1], 1)), longest or 2**62)
    for paths, length, rng in burn_in_groups(steps, n_paths, seed):
        own = paths if len(level) > 1 else slice(None)
        uniforms = rng.random((len(paths), 1 + layout.p + layout.q, length + 1))
        start = np.rint(level[own] + spread[own] * ndtri(0.001 + 0.998 * uniforms[:, 0, -1]))
        group = states[paths]
        group[:, : layout.n_past_counts] = np.maximum(start, 0)[:, None]
        advance(layout, Local(local.probabilities[own], local.law[own]), group, uniforms)
        states[paths] = group
    return states


def stationary_level(layout: Layout, probabilities: Floats, arrival_mean: Floats) -> Floats:
    """The mean of the series that is thinned: the counts, or for a latent model the latent ones."""
    carried = 0.0 if layout.latent else probabilities[..., layout.p :].sum(axis=-1)
    return arrival_mean * (1 + carried) / (1 - probabilities[..., : layout.p].sum(axis=-1))


def advance(
    layout: Layout, local: Local, states: Integers, uniforms: Floats, arrive: bool = True
) -> Integers:
    """Move each state on in place, a step for each uniform, and return the counts."""
    n_paths, _, n_steps = uniforms.shape
    n_laws, n_times, _ = local.law.shape
    if not arrive:
        counts = np.zeros((n_paths, n_steps), np.int64)
    else:
        # Group the uniforms by the law under which they are inverted.
        grouped = uniforms[:, 0].T if n_laws == 1 < n_times else uniforms[:, 0]
        laws = local.law.reshape(n_laws * n_times, -1)
        draws = layout.law._quantiles(laws, np.ascontiguousarray(grouped).reshape(len(laws), -1))
        counts = draws.T.copy() if n_laws == 1 < n_times else draws.reshape(n_paths, n_steps)
    if states.size:
        shape = (layout.thinned, layout.n_past_counts, layout.latent)
        cumulative = np.empty((layout.p + layout.q, _TABULATED, _TABULATED))
        guide = np.empty((layout.p + layout.q, _TABULATED, _GUIDE_CELLS), np.uint8)
        _thin_paths(counts, states, uniforms, local.probabilities, *shape, cumulative, guide)
    return counts


@inner
def _normal_quantile(u: float) -> float:
    """Halley's method, from a rough start."""
    tail = u if u < 0.5 else 1 - u
    root = np.sqrt(-2 * np.log(tail))
    x = 2.15 / (1 + 0.7 * root) - root
    for _ in range(3):
        ratio = (0.5 * math.erfc(-x / np.sqrt(2.0)) - tail) * np.sqrt(2 * np.pi) * np.exp(x * x / 2)
        x -= ratio / (1 + x * ratio / 2)
    return x if u < 0.5 else -x


@inner
def _expanded_quantile(u: float, trials: int, chance: float) -> int:
    """By the Cornish-Fisher expansion; -1 where its error could change the whole number."""
    both = chance * (1 - chance)
    if trials * both < _LEAST_EXPANDED or not 1e-6 < u < 1 - 1e-6:
        return -1
    w, deviation = _normal_quantile(u), np.sqrt(trials * both)
    value = trials * chance + deviation * w + (2 + 2 * chance + (1 - 2 * chance) * w * w) / 6
    value += w * (14 * both - 2 - (1 + 2 * both) * w * w) / (72 * deviation)
    error = (2 + w * w + w**4) / (20 * trials * both)
    return int(value) if int(value - error) == int(value + error) else -1


@inner
def _binomial_quantile(u: float, trials: int, chance: float) -> int:
    mirrored = chance > 0.5
    if mirrored:
        u, chance = 1 - u, 1 - chance
    k = _expanded_quantile(u, trials, chance)
    if k < 0:
        mean = trials * chance
        k = int(mean - 8 * np.sqrt(mean * (1 - chance))) if mean > 64 else 0
        log_mass = (trials - k) * np.log1p(-chance)
        if k:
            log_mass += math.lgamma(trials + 1) - math.lgamma(k + 1) - math.lgamma(trials - k + 1)
            log_mass += k * np.log(chance)
        mass, odds = np.exp(log_mass), chance / (1 - chance)
        while u >= mass and k < trials and chance > 0 and (k < mean or mass > 1e-17):
            u -= mass
            mass *= odds * (trials - k) / (k + 1)
            k += 1
    return trials - k if mirrored else k


@inner
def _tabulate(cumulative: Floats, guide: np.ndarray, chance: float) -> None:
    """Binomial distribution functions by Pascal's rule, and where a search in each should start."""
    for trials in range(_TABULATED):
        for k in range(trials):
            lower = cumulative[trials - 1, k - 1] if k else 0.0
            same = cumulative[trials - 1, k] if k < trials - 1 else 1.0
            cumulative[trials, k] = (1 - chance) * same + chance * lower
        cumulative[trials, trials] = 2.0
        k = 0
        for cell in range(_GUIDE_CELLS):
            while cumulative[trials, k] <= cell / _GUIDE_CELLS:
                k += 1
            guide[trials, cell] = k


@bare_kernel
def _thin_paths(
    counts: Integers,
    states: Integers,
    uniforms: Floats,
    chances: Floats,
    thinned: Integers,
    n_past_counts: int,
    latent: bool,
    cumulative: Floats,
    guide: np.ndarray,
) -> None:
    """Turn the arrivals in `counts` into counts, in place."""
    n_chances, constant = chances.shape[2], chances.shape[1] == 1
    for i in range(len(counts)):
        state, own = states[i], chances[i if len(chances) > 1 else 0]
        for j in range(n_chances if constant and (i == 0 or len(chances) > 1) else 0):
            _tabulate(cumulative[j], guide[j], own[0, j])
        for t in range(counts.shape[1]):
            arrivals = total = counts[i, t]
            survivors = 0
            for j in range(n_chances):
                # A latent model's last probability thins the new arrivals into the observed count.
                trials = state[thinned[j]] if j < len(thinned) else arrivals
                u = uniforms[i, 1 + j, t]
                if constant and trials < _TABULATED:
                    survivors = int(guide[j, trials, int(u * _GUIDE_CELLS)])
                    while cumulative[j, trials, survivors] <= u:
                        survivors += 1
                else:
                    survivors = _binomial_quantile(u, trials, own[0 if constant else t, j])
                if j < len(thinned):
                    total += survivors
            counts[i, t] = state[0] + survivors if latent else total
            for j in range(len(state) - 1, 0, -1):
                state[j] = state[j - 1]
            state[0] = total
            if n_past_counts < len(state):
                state[n_past_counts] = arrivals
