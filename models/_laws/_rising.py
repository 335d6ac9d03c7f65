"""Rising factorials, in a form that stays exact as a mixed law nears its limit."""

from typing import Any

import numpy as np
from scipy.special import gammaln

_LARGE = 100


def log_rising_excess(step: Any, k: Any) -> Any:
    """The sum of log(1 + j * step) over j below k: log(Γ(x + k) / (Γ(x) x^k)) at x = 1 / step."""
    step = np.maximum(step, 1e-100)
    x = 1 / step
    direct = gammaln(x + k) - gammaln(x) + k * np.log(step)
    if isinstance(x, np.ndarray) and x.max(initial=0) < _LARGE:
        return direct
    # Stirling's series, since for a large x the difference of the two logs would lose its digits.
    series = (x + k - 0.5) * np.log1p(k * step) - k + _remainder(1 / (x + k)) - _remainder(step)
    return np.where(x < _LARGE, direct, series)


def _remainder(inverse: Any) -> Any:
    return inverse * (1 / 12 - inverse * inverse / 360)
