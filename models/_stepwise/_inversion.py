"""Draws from one-step laws, by inverting their distribution functions."""

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.jit import kernel
from ._law_table import LawTable, Windows
from ._step_law import Inputs, State, StepLaw, inputs_at

_MOST_KEPT = 2_000_000  # probabilities
_HIGHEST_LEVEL = 1 - 1e-10  # so that rounding cannot carry a draw into the next law


def draw(table: LawTable, rows: Integers, levels: Floats) -> Integers:
    """From a table of one column; `rows` has the law of each level."""
    draws, levels = np.empty(len(levels), np.int64), np.minimum(levels, _HIGHEST_LEVEL)
    for (part, _), windows in table.whole_windows():
        own = np.flatnonzero((rows >= part.start) & (rows < part.stop))
        cumulative, at = _distribution_functions(windows), rows[own] - part.start
        # Raising each law's function by its row makes them one sorted list.
        stacked = cumulative + np.arange(len(cumulative))[:, None]
        steps = np.searchsorted(stacked.ravel(), at + levels[own], "right") % stacked.shape[1]
        draws[own] = steps + np.broadcast_to(windows.firsts, windows.totals.shape)[at, 0]
    return draws


def walk_chain(
    law: StepLaw, inputs: Inputs, state: State, uniforms: Floats, store: "Store"
) -> Integers:
    """Paths of a chain whose inputs stay the same, each led by the counts of its `state`.

    Such a chain meets the same few laws again and again. Compiled code draws from those that are
    stored, and each path waits at a past that is new until its law has been added.
    """
    (n_paths, n_steps), order = uniforms.shape, len(state)
    paths = np.empty((n_paths, order + n_steps), np.int64)
    for lag, part in enumerate(state, 1):
        paths[:, order - lag] = part[:, 0]
    rows = np.arange(n_paths) * any(len(values) > 1 for values in inputs.values())
    lags, times = np.array(law.lags, np.int64), np.full(n_paths, order)
    levels, awaited = np.minimum(uniforms, _HIGHEST_LEVEL), rows.copy()
    while True:
        _walk(paths, times, awaited, levels, rows, lags, store.entries, store.cumulative)
        if not len(waiting := np.flatnonzero(times < paths.shape[1])):
            return paths
        codes, firsts = np.unique(awaited[waiting], return_index=True)
        at = waiting[firsts, None]
        past = tuple(paths[at, times[at] - lag] for lag in range(1, order + 1))
        near = past[0] if past else np.zeros_like(at)
        store = Store() if len(store.cumulative) > _MOST_KEPT else store
        store.add(codes, LawTable(law, past, inputs_at(inputs, at, 0), near))


class Store:
    """Distribution functions, end to end. A row of `entries` has a past's code, where its function
    begins and ends, and the count that it begins at. The rows are in the order of their codes."""

    def __init__(self) -> None:
        self.entries, self.cumulative = np.empty((0, 4), np.int64), np.empty(0)

    def add(self, codes: Integers, table: LawTable) -> None:
        entries, functions, size = [self.entries], [self.cumulative], len(self.cumulative)
        for (part, _), windows in table.whole_windows():
            found = _distribution_functions(windows)
            begins = size + found.shape[1] * np.arange(len(found))
            firsts = np.broadcast_to(windows.firsts, windows.totals.shape)
            entries.append(np.column_stack([codes[part], begins, begins + found.shape[1], firsts]))
            functions.append(found.ravel())
            size += found.size
        joined = np.vstack(entries)
        self.entries, self.cumulative = joined[joined[:, 0].argsort()], np.concatenate(functions)


def _distribution_functions(windows: Windows) -> Floats:
    cumulative = windows.probabilities[:, 0].cumsum(axis=1)
    return cumulative / cumulative[:, -1:]


@kernel
def _walk(
    paths: Integers,
    times: Integers,
    awaited: Integers,
    levels: Floats,
    rows: Integers,
    lags: Integers,
    entries: Integers,
    cumulative: Floats,
) -> None:
    """Extend each path from its time on; `awaited` gets the code of any past that stops it."""
    order = paths.shape[1] - levels.shape[1]
    for i in range(len(paths)):
        for t in range(times[i], paths.shape[1]):
            # Exact for short pasts. Longer ones overflow, and then two codes all but never agree.
            code = rows[i]
            for lag in lags:
                code = code * 4_194_319 + paths[i, t - lag]
            low, high = 0, len(entries)
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if entries[middle, 0] < code else (low, middle)
            if low == len(entries) or entries[low, 0] != code:
                awaited[i] = code
                break
            begin, first, level = entries[low, 1], entries[low, 3], levels[i, t - order]
            low, high = begin, entries[low, 2]
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if cumulative[middle] <= level else (low, middle)
            paths[i, t], times[i] = first + low - begin, t + 1
