"""A recursion's state before each count of a batch of series, gaps included.

A missing count makes the later states uncertain. They are then held as a few weighted nodes: each
gap branches on every count that could be missing, and a Gauss rule brings the branches back to as
many nodes. Every count that is seen weighs the nodes by Bayes's rule. Nothing is random, so the
likelihood stays smooth in the parameters.
"""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._series import GAP
from ._gauss_nodes import gauss_nodes, n_nodes
from ._law_table import SUM_TOLERANCE, LawTable
from ._segments import run_in_segments
from ._step_law import Inputs, State, StepLaw, filled, inputs_at, inputs_by_step

# What a time is to the recursion. Times after the last count pass as seen, and are not used.
SEEN, WAITING, FIRST_GIVEN, GIVEN, MISSING = range(5)


class Filtered(NamedTuple):
    """Arrays of shape (series, time, nodes). Without inner gaps there is one node."""

    state: State
    weights: Floats


def kinds_of_times(counts: Integers, n_conditioning: int) -> Integers:
    observed = counts != GAP
    n_seen = observed.cumsum(axis=1)
    kinds = np.where(observed | (n_seen == n_seen[:, -1:]), SEEN, MISSING)
    given = observed & (n_seen <= n_conditioning)
    kinds[given] = np.where(n_seen[given] == 1, FIRST_GIVEN, GIVEN)
    kinds[n_seen == 0] = WAITING
    return kinds


def latest_counts(counts: Integers) -> Integers:
    """The latest observed count at each time; 0 before the first."""
    if counts.min() > GAP:
        return counts
    times = np.maximum.accumulate(np.where(counts != GAP, np.arange(counts.shape[1]), 0), axis=1)
    return np.take_along_axis(counts, times, axis=1).clip(0)


def filter_states(law: StepLaw, inputs: Inputs, counts: Integers, widest: int) -> Filtered:
    """`inputs` has a row for each series. A missing count's law may span `widest` counts."""
    kinds, latest = kinds_of_times(counts, law.n_conditioning), latest_counts(counts)
    n, length = counts.shape
    begins = (kinds == WAITING).sum(axis=1, keepdims=True).clip(0, length - 1)
    first = law.initial_state(inputs_at(inputs, np.arange(n)[:, None], begins))
    if law.can_skip:
        kinds[(kinds == SEEN) & (counts == GAP)] = MISSING
    width = n_nodes(len(first)) if (kinds == MISSING).any() and not law.can_skip else 1
    # The weights are carried as a last part of the state.
    recorded = np.empty((len(first) + 1, n, length, width))

    def run(carried: State, rows: Integers, times: Integers) -> State:
        block = np.empty((times.shape[1], len(carried), len(rows), width))
        seen, kind = (np.ascontiguousarray(a[rows[:, None], times].T) for a in (latest, kinds))
        plain = np.asarray(~kind.any(axis=1) & (width == 1)).tolist()
        state, block[:, -1] = carried[:-1], carried[-1]
        weights = carried[-1]
        for t, now in enumerate(inputs_by_step(inputs, rows, times)):
            for place, part in enumerate(state):
                block[t, place] = part
            if plain[t]:
                state = law.update(state, seen[t, :, None], now)
            else:
                block[t, -1] = weights
                table = LawTable(law, tuple(block[t, :-1]), now, seen[t, :, None])
                state, weights = _step(table, weights, kind[t], widest)
        recorded[:, rows[:, None], times] = block.transpose(1, 2, 0, 3)
        return filled((*state, weights), weights.shape)

    with np.errstate(all="ignore"):
        run_in_segments(run, filled((*first, np.array(1 / width)), (n, width)), n, length)
    return Filtered(tuple(recorded[:-1]), recorded[-1])


def _step(table: LawTable, weights: Floats, kinds: Integers, widest: int) -> tuple[State, Floats]:
    """One time at which the state is uncertain, or the series differ. `table.near` is the count."""
    if len(present := set(kinds.tolist())) == 1:
        return _step_of_kind(present.pop(), table, weights, widest)
    found: Floats = np.empty((len(table.state) + 1, *weights.shape))
    for kind in present:
        rows = np.flatnonzero(kinds == kind)
        state, found[-1, rows] = _step_of_kind(kind, table[rows, :], weights[rows], widest)
        for place, part in enumerate(state):
            found[place, rows] = part
    return tuple(found[:-1]), found[-1]


def _step_of_kind(kind: int, table: LawTable, weights: Floats, widest: int) -> tuple[State, Floats]:
    law, state, y, now = table.law, table.state, table.near, table.inputs
    if kind == MISSING:
        return (
            (law.skip(state, now), weights) if law.can_skip else _across_gap(table, weights, widest)
        )
    if kind == WAITING:
        return state, weights
    if kind != SEEN:
        return law.take_as_given(state, y, now, kind == FIRST_GIVEN), weights
    if weights.shape[1] > 1:
        logs = law.log_pmf(y, state, now) + np.log(weights)
        chances = np.exp(logs - logs.max(axis=1, keepdims=True))
        # A count that no node allows leaves the weights as they were.
        totals = chances.sum(axis=1, keepdims=True)
        weights = np.where(totals > 0, chances / totals, weights)
    return law.update(state, y, now), weights


def _across_gap(table: LawTable, weights: Floats, widest: int) -> tuple[State, Floats]:
    n_parts = len(table.state)
    nodes: Floats = np.empty((*weights.shape, n_parts))
    new_weights = np.empty(weights.shape)
    for part, windows in table.windows(widest, whole_rows=True):
        own, rows = table[part].with_third_axis(), part[0]
        totals = np.where(np.abs(windows.totals - 1) < SUM_TOLERANCE, windows.totals, np.nan)
        chances = windows.probabilities * (weights[rows] / totals)[:, :, None]
        branches = np.empty((n := len(chances), n_parts, *chances.shape[1:]))
        states = table.law.update(own.state, table.law.possible(windows.counts), own.inputs)
        for place, values in enumerate(states):
            branches[:, place] = values
        found = gauss_nodes(branches.reshape(n, n_parts, -1), chances.reshape(n, -1))
        nodes[rows], new_weights[rows] = found
    return tuple(nodes.transpose(2, 0, 1)), new_weights
