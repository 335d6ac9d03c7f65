"""The density power divergence of counts from their one-step laws.

Each kernel returns every time's loss, its derivatives, and the expected Hessian of their sum. With
tuning a, a loss has the constant 1 + 1/a added, which keeps its precision as a goes to 0.
"""

import math

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.jit import kernel
from ...models._laws._negbin_formulas import ratio_to_next
from .._fitting._batch import Batch

_SMALLEST_LOG = -690.0
_NEGLIGIBLE = 1e-15  # a term of a sum of powers of probabilities, as a share of that sum


@kernel
def tabulated_divergence(
    table: Floats,
    slopes: Floats,
    places: Integers,
    counts: Integers,
    used: Flags,
    sizes: Integers,
    a: float,
) -> tuple[Floats, Floats, Floats]:
    """From probabilities shaped (series, law, count), and slopes with the parameter second."""
    (n, length), k, n_laws = counts.shape, slopes.shape[1], table.shape[1]
    losses, scores = np.zeros((n, length)), np.zeros((n, length, k))
    curvature = np.zeros((n, k, k))
    for i in range(n):
        uses, sums = np.zeros(n_laws), np.zeros((n_laws, 1 + k))
        for t in range(length):
            uses[places[i, t]] += used[i, t]
        for law in range(n_laws):
            for count in range(sizes[i] if uses[law] else 0):
                chance = max(table[i, law, count], 1e-300)
                power = chance**a
                sums[law, 0] += chance * power
                for j in range(k):
                    weighted = power * slopes[i, j, law, count]
                    sums[law, 1 + j] += weighted
                    # A difference of rounded zeros, over a vanishing chance, would be noise.
                    for m in range(k if chance > _NEGLIGIBLE else 0):
                        relative = slopes[i, m, law, count] / chance
                        curvature[i, j, m] += (1 + a) * uses[law] * weighted * relative
        for t in range(length):
            if used[i, t]:
                law, count = places[i, t], counts[i, t]
                chance = max(table[i, law, count], 1e-300)
                rise = math.expm1(a * math.log(chance))
                losses[i, t] = sums[law, 0] - (1 + 1 / a) * rise
                for j in range(k):
                    own = chance**a / chance * slopes[i, j, law, count]
                    scores[i, t, j] = (1 + a) * (sums[law, 1 + j] - own)
    return losses, scores, curvature


def has_negative_binomial_steps(batch: Batch) -> bool:
    """Whether the next kernel applies. It gives the numbers of the last, many times faster."""
    return batch.structure.negative_binomial_steps


@kernel
def negative_binomial_divergence(
    means: Floats, variances: Floats, counts: Integers, used: Flags, sizes: Integers, a: float
) -> tuple[Floats, Floats, Floats]:
    """From means and variances, each followed by its derivatives.

    The law depends on the parameters only through its mean and its inverse size, phi, so the sums
    over counts need two scores however many parameters there are.
    """
    (n, length), k = counts.shape, means.shape[2] - 1
    losses, scores = np.zeros((n, length)), np.zeros((n, length, k))
    curvature, phi_slopes = np.zeros((n, k, k)), np.empty(k)
    for i in range(n):
        for t in range(length):
            if not used[i, t]:
                continue
            mean, y = means[i, t, 0], counts[i, t]
            phi = max((variances[i, t, 0] - mean) / mean**2, 1e-30)
            excess = phi * mean
            damped, log_chance = mean / (1 + excess), -np.log1p(excess) / phi
            # The score for phi at a count of 0, by its series where the difference loses digits.
            by_phi = mean**2 * (0.5 - 2 * excess / 3 + 0.75 * excess**2)
            by_phi = by_phi if excess < 1e-4 else (-log_chance - damped) / phi
            total = mean_pull = phi_pull = on_mean = on_both = on_phi = 0.0
            for count in range(sizes[i]):
                term = np.exp((1 + a) * log_chance)
                by_mean = (count - mean) / (mean + mean * excess)
                total += term
                mean_pull, phi_pull = mean_pull + term * by_mean, phi_pull + term * by_phi
                on_mean, on_phi = on_mean + term * by_mean**2, on_phi + term * by_phi**2
                on_both += term * by_mean * by_phi
                if count == y:
                    scaled = a * max(log_chance, _SMALLEST_LOG)
                    losses[i, t], power = -(1 + 1 / a) * np.expm1(scaled), np.exp(scaled)
                    mean_pull, phi_pull = mean_pull - power * by_mean, phi_pull - power * by_phi
                if count >= y and term < _NEGLIGIBLE * total:
                    break
                log_chance += np.log(ratio_to_next(count, damped, phi))
                by_phi += count / (1 + phi * count) - damped
            losses[i, t] += total
            slopes = means[i, t, 1:]
            for j in range(k):
                phi_slopes[j] = (variances[i, t, 1 + j] - (1 + 2 * excess) * slopes[j]) / mean**2
                scores[i, t, j] = (1 + a) * (mean_pull * slopes[j] + phi_pull * phi_slopes[j])
            for j in range(k):
                first = on_mean * slopes[j] + on_both * phi_slopes[j]
                second = on_both * slopes[j] + on_phi * phi_slopes[j]
                for m in range(k):
                    curvature[i, j, m] += (1 + a) * (first * slopes[m] + second * phi_slopes[m])
    return losses, scores, curvature
