"""The Bell law of Castellares, Ferrari and Lemonte, as Huang and Zhu (2021) use it."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import lambertw

from ..._common.arrays import Floats
from ..._common.jit import kernel
from .._parameters import Parameter
from ._innovation import Innovation


class Bell(Innovation):
    parameters = (Parameter("theta", 0),)

    def log_pmf(self, k: Any, theta: Any) -> Any:
        k = np.asarray(k, dtype=np.int64)
        weights = _cached_weights(1 << max(int(k.max(initial=0)).bit_length(), 7))
        return k * np.log(theta) - np.expm1(theta) + weights[k]

    def score(self, k: Any, theta: Any) -> tuple[Any, ...]:
        return (k / theta - np.exp(theta),)

    def moments(self, theta: Any) -> tuple[Any, Any]:
        mean = theta * np.exp(theta)
        return mean, mean * (1 + theta)

    def from_moments(self, mean: Any, var: Any) -> tuple[Any, ...]:
        return (np.real(lambertw(mean)),)


@kernel
def _log_weights(size: int) -> Floats:
    """log(B_k / k!) by Dobinski's series, summed outwards from its largest term."""
    weights = np.zeros(size)
    peak = 1
    for k in range(1, size):
        while k * np.log1p(1 / peak) > np.log(peak + 1):
            peak += 1
        total, term, j = 1.0, 1.0, peak
        while term > 1e-18:
            term *= np.exp(k * np.log1p(1 / j)) / (j + 1)
            total += term
            j += 1
        term, j = 1.0, peak
        while term > 1e-18 and j > 1:
            term *= j * np.exp(k * np.log1p(-1 / j))
            total += term
            j -= 1
        largest = k * np.log(peak) - math.lgamma(peak + 1)
        weights[k] = largest + np.log(total) - 1 - math.lgamma(k + 1)
    return weights


_cached_weights = lru_cache(maxsize=8)(_log_weights)
