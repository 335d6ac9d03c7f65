"""The INARMA filter that sums over missing counts. See `_filters` for the arguments.

Its state is the joint law of what the past passes on to the next count and to the one after, so it
has two entries however long a gap is. A missing count may be thinned at lags 1 and 2 only. An
observed count is thinned when its turn comes, at any lag.

A table is (cells, extent). `cells[1 + later, 1 + next]` holds a probability and its derivatives, or
with `log` its logarithm and score; the cells at index 0 are empty. Passing on one individual
multiplies the table's generating function by that of a trial, so Horner's rule sums over how many
individuals there are. A table stops growing where its edge is below a `floor`.
"""

from typing import Any

import numpy as np

from ..._common.arrays import Flags, Floats
from ..._common.jit import bare_kernel, inner
from ._filters import SMALLEST_PLAIN_TERM, Dynamics, Kept, at_time, fill_arrivals

_FLOOR, _FORECASTING_FLOOR = -48.0, -80.0  # log probabilities
_MARGIN = -25.0  # the log of what a floor may be, relative to the chance of the next three counts


def bridge_space(
    shape: tuple[int, ...], size: int, n_arrivals: int, two_lags: bool, forecasting: bool
) -> tuple[Any, ...]:
    """Three tables for amounts below `size`, the arrivals' law, a weight, and a floor by time.

    `shape` is that of the terms. If `forecasting`, the filter runs to the end of `passed`.
    """
    _, length, depth = shape
    cells = np.empty((3, 1 + (size if two_lags else 1), 1 + size, depth))
    rest = np.empty((depth, n_arrivals)), np.empty(depth), np.empty(length), forecasting
    return cells, np.empty((3, 2), np.int64), *rest


@inner
def _clear(cell: Floats, log: bool) -> None:
    for d in range(len(cell)):
        cell[d] = -np.inf if log and d == 0 else 0.0


@inner
def _widen(table: Any, n_later: Any, n_next: Any, log: bool) -> None:
    cells, extent = table
    n_later, n_next = max(n_later, extent[0]), max(n_next, extent[1])
    for a in range(0 if n_next > extent[1] else extent[0] + 1, n_later + 1):
        for b in range(extent[1] + 1 if a <= extent[0] else 0, n_next + 1):
            _clear(cells[a, b], log)
    extent[0], extent[1] = n_later, n_next


@inner
def _reset(table: Any, certain: Any, log: bool) -> None:
    """Leave no probability at all, or if `certain`, all of it on passing on nothing."""
    table[1][0] = table[1][1] = 0
    _widen(table, np.int64(1), np.int64(1), log)
    if certain:
        table[0][1, 1, 0] = 0.0 if log else 1.0


@inner
def _add(cell: Floats, other: Floats, weight: Floats, log: bool) -> None:
    """Add `other` times a weight, which comes with its score."""
    if not log:
        cell[0] += weight[0] * other[0]
        for d in range(1, len(cell)):
            cell[d] += weight[0] * (other[d] + other[0] * weight[d])
    elif other[0] + weight[0] > -np.inf:
        total = np.logaddexp(cell[0], other[0] + weight[0])
        # Each share by itself: near a bound, a negligible cell can have a huge score.
        cell[0], kept, share = total, np.exp(cell[0] - total), np.exp(other[0] + weight[0] - total)
        for d in range(1, len(cell)):
            cell[d] = kept * cell[d] + share * (other[d] + weight[d])


@inner
def _add_trial(table: Any, lag: Any, chance: float, slopes: Floats, bounds: Any, log: bool) -> None:
    """One more individual, who with this chance is passed on to the count `lag` steps ahead."""
    (cells, extent), (limit, floor) = table, bounds
    down, left, edge = lag - 1, 2 - lag, -np.inf
    for j in range(1, extent[down] + 1):
        edge = max(edge, cells[extent[0], j, 0] if down else cells[j, extent[1], 0])
    if edge > floor and extent[left] < (len(cells) - 1 if down else limit):
        _widen(table, extent[0] + down, extent[1] + left, log)
    rest, one, depth = 1 - chance, np.uint64(1), np.uint64(cells.shape[2])
    log_chance, log_rest = (np.log(chance), np.log1p(-chance)) if log else (0.0, 0.0)
    for row in range(extent[0], 0, -1):
        line, source = cells[row], cells[row - down]
        for column in range(extent[1], 0, -1):
            b, c = np.uint64(column), np.uint64(column - left)
            here, below = line[b, 0], source[c, 0]
            if not log:
                line[b, 0] = rest * here + chance * below
                for d in range(one, depth):
                    moved = rest * line[b, d] + chance * source[c, d]
                    line[b, d] = moved + slopes[d - one] * (below - here)
                continue
            total = line[b, 0] = np.logaddexp(here + log_rest, below + log_chance)
            if total > -np.inf:
                rise = np.exp(below + log_chance - total)
                stay = np.exp(here + log_rest - total)
                by_chance = (rise / chance if rise else 0.0) - (stay / rest if stay else 0.0)
                for d in range(one, depth):
                    line[b, d] = stay * line[b, d] + rise * source[c, d]
                    line[b, d] += by_chance * slopes[d - one]


@inner
def _pass_on(table: Any, first: Any, stop: int, step: Any, log: bool) -> None:
    """One more individual, with a trial for each thinning probability from `first` to `stop`."""
    model, i, t, bounds = step
    p = len(model.ar_lags)
    for j in range(first, stop):
        lag = model.ar_lags[j] if j < p else model.ma_lags[j - p]
        time = min(t + lag, model.chances.shape[1] - 1)
        chance, slopes = (
            at_time(model.chances, i, time)[j],
            at_time(model.chance_slopes, i, time)[j],
        )
        _add_trial(table, lag, chance, slopes, bounds, log)


@inner
def _shift_in(new: Any, old: Any, amount: int, weight: Floats, limit: int, log: bool) -> None:
    """Add the cells that pass `amount` on to this count; what they pass on later comes next."""
    n = min(old[1][0], limit)
    _widen(new, np.int64(1), n, log)
    for a in range(1, n + 1):
        _add(new[0][1, a], old[0][a, 1 + amount], weight, log)


@inner
def _skip(
    new: Any, old: Any, moved: Any, arrivals: Floats, weight: Floats, step: Any, log: bool
) -> None:
    """The step over a missing count."""
    model, _, _, (limit, floor) = step
    p, n_chances = len(model.ar_lags), model.chances.shape[2]
    _reset(moved, np.bool_(False), log)
    for d in range(len(weight)):
        weight[d] = 0.0 if log or d else 1.0
    for amount in range(old[1][1] - 1, -1, -1):
        _pass_on(moved, np.int64(0), p, step, log)
        _shift_in(moved, old, amount, weight, limit, log)
    most = arrivals.shape[1] - 1
    while most and not arrivals[0, most] > floor:
        most -= 1
    _reset(new, np.bool_(False), log)
    for arrived in range(min(most + 1, arrivals.shape[1] - 1), -1, -1):
        _pass_on(new, np.int64(0), n_chances, step, log)
        _widen(new, moved[1][0], moved[1][1], log)
        for d in range(len(weight)):
            weight[d] = arrivals[d, arrived]
        for a in range(1, moved[1][0] + 1):
            for b in range(1, moved[1][1] + 1):
                _add(new[0][a, b], moved[0][a, b], weight, log)


@inner
def _amounts(old: Any, count: int, arrived: int, explained: bool) -> tuple[int, int]:
    """The amounts that go with this arrival: the rest of the count, or any at the start."""
    return (count - arrived, min(count - arrived + 1, old[1][1])) if explained else (0, old[1][1])


@inner
def _observe(
    new: Any, old: Any, seen: Any, arrivals: Floats, weight: Floats, step: Any, log: bool
) -> None:
    """The step over an observed count. `seen` is (count, explained, term, law); the last two are
    filled in, the law of this count's arrival only if it has room."""
    count, explained, term, law = seen
    model, _, _, (limit, _) = step
    _clear(term, log)
    for arrived in range(count + 1):
        for d in range(len(weight)):
            weight[d] = arrivals[d, arrived]
        low, high = _amounts(old, count, arrived, explained)
        for amount in range(low, high):
            for a in range(1, old[1][0] + 1):
                _add(term, old[0][a, 1 + amount], weight, log)
    total = term[0]
    possible = total > (-np.inf if log else 0.0)
    if not log:
        for d in range(len(term)):
            term[d] = term[d] / total if d else np.log(total)
    # After an impossible count, its arrival is taken to be 0.
    _reset(new, not possible, log)
    for arrived in range(len(law)):
        law[arrived] = arrived == 0 and not possible
    for arrived in range(count if possible else -1, -1, -1):
        _pass_on(new, len(model.ar_lags), model.chances.shape[2], step, log)
        for d in range(len(weight)):
            weight[d] = arrivals[d, arrived] - term[d] if log or d else arrivals[0, arrived] / total
        low, high = _amounts(old, count, arrived, explained)
        for amount in range(low, high):
            _shift_in(new, old, amount, weight, limit, log)
            for a in range(1, old[1][0] + 1 if len(law) else 0):
                mass = old[0][a, 1 + amount, 0]
                law[arrived] += np.exp(mass + weight[0]) if log else mass * weight[0]


@inner
def _record(row: Floats, table: Any, log: bool) -> None:
    cells, extent = table
    for amount in range(len(row)):
        row[amount] = 0.0
        for a in range(1, extent[0] + 1 if amount < extent[1] else 0):
            row[amount] += np.exp(cells[a, 1 + amount, 0]) if log else cells[a, 1 + amount, 0]


@inner
def _run(
    terms: Floats, y: Any, used: Any, model: Dynamics, i: int, kept: Kept, work: Any, log: bool
) -> bool:
    """One pass over a series; False if plain probabilities could underflow."""
    cells, extents, arrivals, weight, floors, forecasting = work
    old, new, moved = (cells[0], extents[0]), (cells[1], extents[1]), (cells[2], extents[2])
    (states, passed), size = kept, cells.shape[2] - 1
    first, last, at = 0, len(y) - 1, 0
    while first < last and not used[first]:
        first += 1
    if not used[first]:
        return True
    first -= 1
    while y[first] < 0:
        first -= 1
    while y[last] < 0 and not (forecasting and last < passed.shape[1]):
        last -= 1
    for t in range(first):
        at += y[t] + 1
    _reset(old, np.bool_(True), log)
    begin = first + 1 - model.ma_lags[-1]
    for t in range(begin, last + 1):
        if t == begin or model.law_table.shape[1] > 1:
            fill_arrivals(arrivals, arrivals.shape[1], model, i, max(t, 0), log)
        if t > first and passed.shape[2]:
            _record(passed[i, t], old, log)
        limit = size if t < last else 1
        if first <= t < last and y[t + 1] >= 0:
            limit = min(max(y[t + 1] + 1, passed.shape[2]), size)
        floor = floors[max(t, 0)] if log else np.exp(floors[max(t, 0)])
        step = (model, i, t, (limit, floor))
        if t >= first and y[t] < 0:
            _skip(new, old, moved, arrivals, weight, step, log)
        else:
            # An arrival from before the series is bounded by the first count.
            count, time = y[t] if t >= 0 and y[t] >= 0 else y[first], max(t, first)
            seen = (count, t > first, terms[time], states[at : at + count + 1])
            _observe(new, old, seen, arrivals, weight, step, log)
            at += count + 1 if t >= first else 0
            if not (log or terms[time, 0] > SMALLEST_PLAIN_TERM):
                return False
        for j in range(len(model.ar_lags) if first <= t < last else 0):
            chance, slopes = (
                at_time(model.chances, i, t + 1)[j],
                at_time(model.chance_slopes, i, t + 1)[j],
            )
            for _ in range(y[t + 1 - model.ar_lags[j]]):
                _add_trial(new, np.int64(1), chance, slopes, (limit, floor), log)
        old, new = new, old
    return True


@inner
def _lower_floors(floors: Floats, terms: Floats, used: Any) -> bool:
    """An improbable count draws on the far tails of the tables before it."""
    one = two = three = 0.0
    lowered = False
    for t in range(len(floors) - 1, -1, -1):
        if _MARGIN + one + two + three < floors[t]:
            floors[t], lowered = _MARGIN + one + two + three, True
        if used[t]:
            one, two, three = terms[t, 0], one, two
    return lowered


@bare_kernel
def bridged_terms(
    terms: Floats, pending: Flags, series: Any, model: Dynamics, kept: Kept, work: Any, log: bool
) -> None:
    """INARMA(p, q). Its `states` are the laws of the latest arrival."""
    rows, counts, _, weights, _ = series
    _, _, _, _, floors, forecasting = work
    for i in range(len(rows)):
        if not pending[i]:
            continue
        y, used = counts[rows[i]], weights[rows[i]]
        for t in range(len(floors)):
            floors[t] = _FORECASTING_FLOOR if forecasting else _FLOOR
        # The first pass can only understate a probability, so the second's floors are low enough.
        for attempt in range(2):
            pending[i] = not _run(terms[i], y, used, model, i, kept, work, log)
            if pending[i] or attempt or not _lower_floors(floors, terms[i], used):
                break
