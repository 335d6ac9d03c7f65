"""An INARMA(1, 1) series without its gaps, which the filter then treats as one run.

From one observed count to the next, the earlier count and its arrival are thinned with products of
the chances in between. Each arrival in the gap is a further independent part of the later count.
"""

from typing import Any

import numpy as np

from ...._common.arrays import Floats, Integers
from ...._common.jit import inner, kernel
from ...._series import GAP
from .._restart import NO_RESTS
from ._large_filter import filter_terms
from ._workspace import at

_NOTHING_SURVIVES = 1e-40
NO_GAPS = (np.zeros(1, np.int64), np.empty((0, 4, 1)))


def closed_up_terms(
    terms: Floats,
    y: Integers,
    model: Any,
    problem: int,
    work: Any,
    space: Any,
    kept: Any,
    searching: bool,
) -> bool:
    """`filter_terms` for one problem whose series has gaps; False if it is still to do."""
    (lags, *by_problem), times = model, np.flatnonzero(y != GAP)
    chances, laws = (each[problem if len(each) > 1 else 0] for each in by_problem)
    chances, *gaps = _close_up(times, chances, laws)
    laws = laws[times] if len(laws) > 1 else laws
    used, counts = np.minimum(np.arange(len(times)), 1)[None], y[times][None]
    series = (np.zeros(1, np.int64), counts, used[:, :0].copy(), used)
    own, pending = np.empty((1, len(times), terms.shape[1])), np.ones(1, np.bool_)
    states, kept_offsets, kept_firsts = kept
    offsets, firsts = np.zeros(len(times) + 1, np.int64), np.zeros_like(times)
    closed = (lags, chances[None], laws[None], NO_RESTS, tuple(gaps))
    filter_terms(own, pending, series, closed, work, space, (states, offsets, firsts), searching)
    terms[times] = own[0]
    if len(states):
        kept_offsets[1:], kept_firsts[times] = offsets[(y != GAP).cumsum()], firsts
    return not pending[0]


@inner
def _multiply(out: Floats, a: Floats, b: Floats) -> None:
    out[0] = a[0] * b[0]
    for d in range(1, len(out)):
        out[d] = a[d] * b[0] + a[0] * b[d]


@kernel
def _close_up(times: Integers, chances: Floats, laws: Floats) -> tuple[Floats, Integers, Floats]:
    """The chances into each observed time, and the arrivals in the gaps with their offsets.

    Those before `times[e]` are rows `offsets[e]` to `offsets[e + 1]`, as `_summands` takes them.
    """
    _, n_chances, depth = chances.shape
    closed, offsets = np.zeros((len(times), n_chances, depth)), np.zeros(len(times) + 1, np.int64)
    unseen = np.zeros((times[-1] + 1 - len(times), 4, depth))
    onward, ways, n = np.empty(depth), np.zeros((2, depth)), 0
    for e in range(1, len(times)):
        for d in range(depth):
            onward[d] = d == 0
        for u in range(times[e] - 1, times[e - 1] - 1, -1):
            for j in range(n_chances):
                _multiply(ways[2 - n_chances + j], onward, at(chances, u + 1)[j])
            if u > times[e - 1] and onward[0] > _NOTHING_SURVIVES:
                for j in range(2):
                    for d in range(depth):
                        unseen[n, j, d], unseen[n, 2 + j, d] = at(laws, u)[j, d], ways[j, d]
                n += 1
            for d in range(depth):
                onward[d] = ways[0, d]
        for j in range(n_chances):
            for d in range(depth):
                closed[e, j, d] = ways[2 - n_chances + j, d]
        offsets[e + 1] = n
    return closed, offsets, unseen
