"""The negative binomial law, for every model's kernels.

At mean M its variance is M (1 + excess), where the excess is phi M and phi is the inverse size.
"""

import math

import numpy as np

from ..._common.arrays import Floats
from ..._common.jit import inner


@inner
def stirling_error(t: float) -> tuple[float, float]:
    """What Stirling's formula leaves out of log (1 / t)!, and the derivative of that by t."""
    value, slope, shift = 0.0, 0.0, 1.0
    if t > 1 / 16:
        # Shifting the argument by 16 brings it within reach of the series.
        z, product, harmonic = 1 / t, 1.0, 0.0
        for j in range(1, 17):
            product *= z + j
            harmonic += 1 / (z + j)
        far, growth = z + 16, math.log1p(16 * t)
        value = (z + 0.5) * growth + 16 * math.log(far) - 16 - math.log(product)
        slope = -z * z * (growth + 0.5 / far - 0.5 * t - harmonic)
        t, shift = 1 / far, (z / far) ** 2
    s = t * t
    value += t * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188))))
    slope += shift * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return value, slope


@inner
def flattening(count: float, phi: float, at_zero: tuple[float, float]) -> tuple[float, float]:
    """How much lower than the Poisson's the log probability of a count at its own mean is.

    The second value is the derivative by `phi`, and `at_zero` is `stirling_error(phi)`.
    """
    shrink = 1 / (1 + count * phi)
    value, slope = stirling_error(phi * shrink)
    return (
        value - at_zero[0] + 0.5 * np.log(shrink),
        slope * shrink**2 - at_zero[1] - 0.5 * count * shrink,
    )


@inner
def log_peak(count: float, phi: float) -> float:
    """The log probability of a count at its own mean, which all of a mixture's laws share."""
    if count == 0:
        return 0.0
    poisson = -0.5 * math.log(math.tau * count) - stirling_error(1 / count)[0]
    return poisson + flattening(count, phi, stirling_error(phi))[0]


@inner
def log_fall(count: float, mean: float, phi: float) -> float:
    """The log probability of a count less `log_peak`, in a form where nothing large cancels."""
    excess = phi * (mean - count) / (1 + phi * count)
    growth = np.log1p(excess) if excess > -0.5 else np.log((1 + phi * mean) / (1 + phi * count))
    if count == 0:
        return -growth / phi
    ratio = np.log1p((mean - count) / count) if 2 * mean > count else np.log(mean / count)
    return count * ratio - (count + 1 / phi) * growth


@inner
def log_mass(count: int, mean: float, excess: float) -> float:
    """Quicker than `log_peak` plus `log_fall`, and less exact near the Poisson law."""
    size = mean / excess
    if size < 1000:
        rising = math.lgamma(count + size) - math.lgamma(size) - count * math.log(size)
    else:  # Stirling's series, since the difference of the two logs would lose its digits
        rising = (count + size - 0.5) * math.log1p(count / size) - count
        rising -= count / (12 * size * (count + size))
    poisson = count * math.log(mean) - math.lgamma(count + 1)
    return rising + poisson - (count + size) * math.log1p(excess)


@inner
def ratio_to_next(count: int, odds: float, phi: float) -> float:
    """P(count + 1) / P(count), where `odds` is M / (1 + phi M)."""
    return odds * (1 + count * phi) / (count + 1)


@inner
def add_from_mode(
    table: Floats, first: int, mode: int, height: float, odds: float, phi: float, floor: float
) -> None:
    """Add a law to a table that begins at the count `first`, outwards until it is below `floor`."""
    mass = height
    for k in range(mode, first + len(table)):
        table[k - first] += mass
        mass *= ratio_to_next(k, odds, phi)
        if mass < floor:
            break
    mass = height
    for k in range(mode, first, -1):
        mass *= k / (odds * (1 + (k - 1) * phi))
        table[k - 1 - first] += mass
        if mass < floor:
            break
