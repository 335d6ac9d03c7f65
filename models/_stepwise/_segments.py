"""A few long series as many short ones side by side, so that a loop in Python has few steps.

A stable process forgets its past. So each segment starts from a guess, and is run again until its
start is the end of the segment before it. The result is that of one loop over the whole length.
"""

from collections.abc import Callable

import numpy as np

from ..._common.arrays import Integers
from ._step_law import State

_SHORTEST = 200
_SIDE_BY_SIDE = 1024

# From the states of some rows, those rows, and the times of their steps in columns: the states
# after those steps. It also records whatever it finds on the way.
Run = Callable[[State, Integers, Integers], State]


def run_in_segments(run: Run, state: State, n_rows: int, length: int) -> State:
    """The states after `length` steps."""
    n_segments, everything = min(length // _SHORTEST, _SIDE_BY_SIDE // n_rows), np.arange(n_rows)
    if n_segments < 4:
        return run(state, everything, np.tile(np.arange(length), (n_rows, 1)))
    size = length // n_segments
    rows, firsts = everything.repeat(n_segments), np.tile(size * np.arange(n_segments), n_rows)
    starts, later = tuple(part[rows] for part in state), np.flatnonzero(firsts)
    guesses = _of(starts, later)
    _put(starts, later, run(guesses, rows[later], firsts[later, None] + np.arange(-size // 4, 0)))
    ends, pending = tuple(part.copy() for part in starts), np.arange(len(rows))
    while len(pending):
        times = firsts[pending, None] + np.arange(size)
        _put(ends, pending, run(_of(starts, pending), rows[pending], times))
        agree = [
            np.isclose(start[later], end[later - 1], 1e-11, 1e-13, equal_nan=True).all(axis=1)
            for start, end in zip(starts, ends, strict=True)
        ]
        pending = later[~np.all(agree, axis=0)]
        _put(starts, pending, _of(ends, pending - 1))
    state = _of(ends, np.arange(n_segments - 1, len(rows), n_segments))
    rest = np.tile(np.arange(size * n_segments, length), (n_rows, 1))
    return run(state, everything, rest) if rest.size else state


def _of(state: State, rows: Integers) -> State:
    return tuple(part[rows] for part in state)


def _put(state: State, rows: Integers, values: State) -> None:
    for part, own in zip(state, values, strict=True):
        part[rows] = own
