"""The probability of every count at every time, from the laws of its parts."""

import math

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.jit import kernel


@kernel
def add_passed(table: Floats, passed: Floats) -> None:
    """Convolve each row of the table, (series, time, count), with that of `passed`."""
    for i in range(len(table)):
        for t in range(table.shape[1]):
            row, other = table[i, t], passed[i, t]
            for c in range(len(row) - 1, -1, -1):
                total = 0.0
                for k in range(c + 1):
                    total += other[k] * row[c - k]
                row[c] = total


@kernel
def add_survivors(
    table: Floats, counts: Integers, lags: Integers, alphas: Floats, constant: bool
) -> None:
    """Turn the arrivals' probabilities, (series, time, count), into those of the counts.

    `alphas` is (series, time, lag), or has one time for all. A missing lag gives NaN.
    `constant` says that no parameter changes over time.
    """
    n_series, length, size = table.shape
    binomial, total = np.empty(counts.max() + 2), np.empty(size)
    for i in range(n_series):
        for t in range(length):
            row = table[i, t]
            back = t - lags[0] if constant and len(lags) == 1 else 0
            if back > 0 and counts[i, back] - 1 == counts[i, back - 1] >= 0:
                # The law of the time before, with one more count to be thinned.
                last, alpha = table[i, t - 1], alphas[i, 0, 0]
                row[0] = (1 - alpha) * last[0]
                for c in range(1, size):
                    row[c] = (1 - alpha) * last[c] + alpha * last[c - 1]
                continue
            for j in range(len(lags)):
                if t < lags[j] or counts[i, t - lags[j]] < 0:
                    row[:] = np.nan
                    break
                n, alpha = counts[i, t - lags[j]], alphas[i, t if alphas.shape[1] > 1 else 0, j]
                alpha = min(max(alpha, 1e-100), 1 - 1e-15)
                # Outwards from the mode, so that only the far tails underflow.
                odds, mode = alpha / (1 - alpha), min(int((n + 1) * alpha), n)
                ways = math.lgamma(n + 1) - math.lgamma(mode + 1) - math.lgamma(n - mode + 1)
                binomial[mode] = math.exp(ways + mode * math.log(odds) + n * math.log1p(-alpha))
                for k in range(mode, n):
                    binomial[k + 1] = binomial[k] * (odds * (n - k) / (k + 1))
                for k in range(mode, 0, -1):
                    binomial[k - 1] = binomial[k] * (k / (odds * (n - k + 1)))
                total[:] = 0.0
                for k in range(min(n + 1, size)):
                    if binomial[k] > 1e-150:
                        weight, shifted = binomial[k], total[k:]
                        for c in range(size - k):
                            shifted[c] += weight * row[c]
                for c in range(size):
                    row[c] = total[c]
