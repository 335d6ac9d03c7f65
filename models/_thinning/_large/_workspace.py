"""What the kernels for large counts are handed.

terms       out: each count's log probability and score, shaped (problem, term, 1 + k); k may be 0
pending     in and out: the problems that are still to do. A kernel leaves a problem pending if it
            runs out of room, or if rounding could cost more than about 1e-10 in a term.
series      (rows, counts, times, weights)
model       (ar_lags, thinning probabilities, arrivals); the last two have axes for problem and
            time. The filter also takes the rests of `_restart`, and the gaps of `_closed_up`.
work        from `workspace`
"""

from typing import Any, NamedTuple

import numpy as np

from ...._common.arrays import Floats
from ...._common.jit import inlined

# The least ratio of a sum to what it would be if each of its terms were as large as the largest
# that the transform can give. Rounding errors are about 1e-15 of the latter.
LEAST_SHARE = 1e-5
_MOST_COLUMNS = 60_003


class Workspace(NamedTuple):
    parts: tuple[Any, ...]  # of a sum: each lag's trials and chance of survival, and the arrivals
    spectrum: np.ndarray
    at_nodes: Floats  # probabilities
    scratch: Floats


def workspace(depth: int, size: int, n_lags: int, n_arrivals: int) -> Workspace:
    """For counts below `size`."""
    parts = np.empty(n_lags, np.int64), np.empty((n_lags, depth)), np.empty((n_arrivals, 2, depth))
    columns = _MOST_COLUMNS if n_arrivals > 1 else min((n_lags + 2) * size + 203, _MOST_COLUMNS)
    spectrum = np.empty((depth, columns), np.complex128)
    return Workspace(parts, spectrum, np.empty((depth, columns)), np.empty((6, columns)))


@inlined
def at(array: Floats, index: int) -> Floats:
    """An entry along the first axis, which has length 1 where nothing varies."""
    return array[index if len(array) > 1 else 0]


@inlined
def unseen_before(gaps: Any, time: int) -> Floats:
    """The arrivals in the gap before this count, in a `_closed_up` series."""
    offsets, unseen = gaps
    last = len(offsets) - 1
    return unseen[offsets[min(time, last)] : offsets[min(time + 1, last)]]
