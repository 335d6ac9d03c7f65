"""The INARMA(p, 1) filter under negative binomial arrivals. See `_workspace` for the arguments.

The state is the latest arrival's law on a window of nodes. A surprising count needs the far tail of
that law, which the window leaves out. So each state is kept under a tilt, and when `_tilt_path`
moves a tilt further than the window can bear, the filter steps back and computes that state again.
"""

from typing import Any

import numpy as np

from ...._common.arrays import Flags, Floats
from ...._common.jit import bare_kernel, inner
from .._restart import PRECISION, has_rest, rest_cumulants, weigh_rest
from ._arrival_sums import arrival_window, longest_step, weigh_by_arrivals
from ._summands import (
    TAIL_LENGTHS,
    count_trials,
    cumulants,
    exp_and_rise,
    exp_complex,
    fill_spectrum,
    gather_lags,
    invert,
    log_trial,
    next_turn,
    reach,
    start_rotor,
    tilt_trial,
    trial_slope,
    turn_of,
    turn_rotors,
)
from ._tilt_path import AHEAD, N_PATH_COLUMNS, TILT, extend_path
from ._workspace import LEAST_SHARE, at, unseen_before

# Columns of the two tables that describe each time's state. Its weights are in a ring, the `pool`.
_FIRST, _STEP, _N_NODES, _PLACE = range(4)
_OWN_TILT, _MEAN, _SMOOTHNESS, _LOG_TOTAL = range(4)
_MOST_MAGNIFIED = 7.0  # log of the factor by which a new tilt may raise the ends of a window
_POOL_CELLS = 1_500_000
# Products of nodes and frequencies that one evaluation may take: at once, and for each count.
_WORK_AT_ONCE, _WORK_PER_COUNT = 3e8, 2e5


def state_space(length: int, depth: int, size: int, columns: int) -> tuple[Any, ...]:
    """Room for the states of a series of counts below `size`."""
    pool = np.empty(min((length + 1) * depth * size, _POOL_CELLS))
    windows, summaries = np.empty((length, 4), np.int64), np.empty((length, _LOG_TOTAL + depth))
    path, sums = np.empty((length, N_PATH_COLUMNS)), np.empty((2 * depth + 2, columns))
    return pool, windows, summaries, path, sums, np.empty(depth)


@inner
def _add_state(
    spectrum: Any,
    shape: tuple[int, int],
    weights: Floats,
    window: Any,
    retilt: float,
    beta: Floats,
    tilt: float,
    sums: Floats,
    rotors: Floats,
) -> None:
    """Multiply the spectrum by that of the state's survivors, with `retilt` per arrival."""
    n_frequencies, period = shape
    first, step, n, depth = window[_FIRST], window[_STEP], window[_N_NODES], len(spectrum)
    z, rise = exp_and_rise(tilt)
    _, kept, lost = tilt_trial(beta[0], z, rise)
    turn, unit, gain = 0j, turn_of(1 / period), np.exp(step * retilt)
    for f in range(n_frequencies):
        turn = next_turn(turn, unit, f, period)
        # The transform of the first node's survivors, and its factor from one node to the next.
        start, factor, own = 1 + 0j, 1 + kept * turn, 0j
        if first or step > 1:
            own = log_trial(kept, lost, kept > lost, turn)
            start = exp_complex(first * own)
        if step > 1:
            factor = exp_complex(step * (own + (2j * np.pi * f / period if kept > lost else 0j)))
        start_rotor(rotors, f, start, gain * factor)
        for row in range(len(sums)):
            sums[row, f] = 0.0
    width = np.uint64(n_frequencies)
    for j in range(0, n, 2):
        for d in range(depth + 1):
            at_node = j + (d * n if d < depth else 0)
            one, other = weights[at_node], weights[at_node + 1] if j + 1 < n else 0.0
            if d == depth:
                # One more pair of rows weighs by the arrival itself, for the derivative in beta.
                one, other = one * (first + j * step), other * (first + (j + 1) * step)
            for f in range(width):
                sums[2 * d, f] += one * rotors[0, f] + other * rotors[2, f]
            for f in range(width):
                sums[2 * d + 1, f] += one * rotors[1, f] + other * rotors[3, f]
        turn_rotors(rotors, width)
    for f in range(n_frequencies):
        turn = next_turn(turn, unit, f, period)
        value, others = complex(sums[0, f], sums[1, f]), spectrum[0, f]
        by_beta = complex(sums[2 * depth, f], sums[2 * depth + 1, f])
        by_beta *= trial_slope(beta[0], z, rise, turn)
        spectrum[0, f] = others * value
        for d in range(1, depth):
            slope = complex(sums[2 * d, f], sums[2 * d + 1, f]) + beta[d] * by_beta
            spectrum[d, f] = spectrum[d, f] * value + others * slope


@inner
def _span_above(values: Floats, floor: float, low: Any, high: int) -> tuple[int, int]:
    while low < high and not values[low] > floor:
        low += 1
    while high > low and not values[high] > floor:
        high -= 1
    return low, high


@inner
def _visit(
    t: int, starts: bool, y: Any, model: Any, work: Any, space: Any, dense: bool
) -> tuple[float, int]:
    """Compute the state at time t. Returns the share that `LEAST_SHARE` bounds, and the work."""
    lags, chances, laws, rests, gaps = model
    (trials, survival, _), spectrum, values, scratch = work
    parts = (trials, survival, unseen_before(gaps, t))
    pool, windows, summaries, path, sums, _ = space
    count, tilt, law, depth = y[t], path[t, TILT], at(laws, t), len(values)
    both, level, noise, place = tilt + path[t, AHEAD], 0.0, 0.0, 0
    n_frequencies = period = shift = 1
    if starts and has_rest(rests, t):
        _, mean, variance = rest_cumulants(rests[t], tilt)
        spread = reach(variance) + TAIL_LENGTHS / rests[t, PRECISION, 0]
        low, high, smoothness = max(mean - spread, 0.0), mean + spread, 0.0
    elif starts:
        low, high = 0.0, 1 - TAIL_LENGTHS / tilt
        # The flat weights of the rest end abruptly, which matters if the law reaches that end.
        cut = arrival_window(law, both, count - high, count + 1.0, np.inf)[1] > count
        smoothness = 0.0 if cut else np.inf
    else:
        gather_lags(parts, y, t, lags, at(chances, t))
        beta, before = at(chances, t)[len(lags)], windows[t - 1]
        own, kept, lost = tilt_trial(beta[0], *exp_and_rise(tilt))
        retilt = own - summaries[t - 1, _OWN_TILT]
        least, most = before[_FIRST], before[_FIRST] + before[_STEP] * (before[_N_NODES] - 1)
        level, mean, variance, tail = cumulants(parts, tilt)
        level += retilt * least
        variance += most * kept * lost
        low = max(mean + kept * least - reach(variance), 0.0)
        high = mean + kept * most + reach(variance) + TAIL_LENGTHS * tail
        high = high if len(parts[2]) else min(high, 1.0 * (count_trials(parts) + most))
        if not high - low < 1e12:
            return 0.0, 0
        period = int(high - low + 1) | 1
        blur = kept * (least * lost + kept * summaries[t - 1, _SMOOTHNESS])
        n_frequencies, shift, smoothness = fill_spectrum(spectrum, parts, tilt, period, blur)
        if not 0 < n_frequencies * before[_N_NODES] < _WORK_AT_ONCE:
            return 0.0, 0
        weights, shape = pool[before[_PLACE] % len(pool) :], (n_frequencies, period)
        _add_state(spectrum, shape, weights, before, retilt, beta, tilt, sums, scratch)
        shift += least if kept > lost else 0
        noise = 1e-16 * (20 + np.sqrt(variance) + n_frequencies)
        place = before[_PLACE] + depth * before[_N_NODES]
    first, last, smoothness = arrival_window(law, both, count - high, count - low, smoothness)
    # Half the step that a sum would need, since the next count may ask for any frequency.
    step = 1 if dense else longest_step(smoothness, np.pi)
    n = (last - first) // step + 1
    if not (0 < n <= values.shape[1] and n * n_frequencies < _WORK_AT_ONCE):
        return 0.0, 0
    peak = 1.0
    if starts and has_rest(rests, t):
        level = -np.inf
        for j in range(n):
            weigh_rest(values, j, count - first - j * step, rests[t], np.float64(0.0))
            values[0, j] += tilt * (count - first - j * step)
            level = max(level, values[0, j])
        for j in range(n):
            values[0, j] = np.exp(values[0, j] - level)
            for d in range(1, depth):
                values[d, j] *= values[0, j]
    elif starts:
        for j in range(n):
            for d in range(depth):
                values[d, j] = 0.0 if d else np.exp(tilt * (count - first - j * step))
    else:
        nodes = (count - first - shift, step, n)
        peak = invert(values, spectrum, n_frequencies, period, nodes, scratch)

    # Nodes that hold only rounding are dropped, but for one at each end: where a probability is
    # nearly zero because a parameter is, its derivative is not.
    low_node, high_node = _span_above(values[0], noise * peak, np.int64(0), n - 1)
    total = summaries[t, _LOG_TOTAL:]
    share = weigh_by_arrivals(values, total, law, both, (first, step, n), scratch) / peak
    low_node, high_node = _span_above(values[0], np.float64(1e-18), low_node, high_node)
    low_node, high_node = max(low_node - 1, 0), min(high_node + 1, n - 1)
    total[0] += level - tilt * count
    for d in range(0 if starts else depth):
        total[d] += summaries[t - 1, _LOG_TOTAL + d]

    cost, first, n = n * n_frequencies, first + low_node * step, high_node - low_node + 1
    if place % len(pool) + depth * n > len(pool):
        place += len(pool) - place % len(pool)
    if depth * n > len(pool):
        return 0.0, 0
    weights, centre = pool[place % len(pool) :], 0.0
    for j in range(n):
        centre += j * values[0, low_node + j]
        for d in range(depth):
            weights[d * n + j] = values[d, low_node + j]
    window, summary = windows[t], summaries[t]
    window[_FIRST], window[_STEP], window[_N_NODES], window[_PLACE] = first, step, n, place
    summary[_OWN_TILT], summary[_MEAN] = path[t, AHEAD], centre
    summary[_SMOOTHNESS] = smoothness
    return share, cost


@inner
def _bears(window: Any, summary: Floats, tilt: float) -> bool:
    """Whether a state is still exact under another tilt."""
    change = (tilt - summary[_OWN_TILT]) * window[_STEP]
    end = window[_N_NODES] - 1 if change > 0 else 0
    return change * (end - summary[_MEAN]) <= _MOST_MAGNIFIED


@inner
def _filter(
    terms: Floats, y: Any, used: Any, model: Any, work: Any, space: Any, kept: Any, least: float
) -> bool:
    lags, chances, _, _, gaps = model
    pool, windows, summaries, path, _, so_far = space
    states, offsets, firsts = kept
    begin = furthest = fewest = most = 0
    allowed = _WORK_AT_ONCE
    for t in range(len(y)):
        if len(states):
            offsets[t + 1] = offsets[t]
        if y[t] < 0:
            continue
        # At beta = 1 the counts so far bound the arrival, and can make a count impossible.
        beta, unseen = at(chances, t)[len(lags), 0], unseen_before(gaps, t)
        others = y[t] if len(unseen) else 0
        for j in range(len(lags) if used[t] else 0):
            others += y[t - lags[j]] if at(chances, t)[j, 0] > 0 else 0
        fewest, most = max(y[t] - others - most * (beta > 0), 0), y[t] - fewest * (beta == 1)
        impossible = used[t] > 0 and most < 0
        if impossible or not used[t]:
            begin, furthest, fewest, most = t, 0, 0, y[t]
        if not extend_path(path, y, model, begin, t):
            return False
        stale = t
        while stale > begin:
            lost = furthest - windows[stale - 1, _PLACE] > len(pool)
            if not lost and _bears(
                windows[stale - 1], summaries[stale - 1], path[stale - 1, AHEAD]
            ):
                break
            stale -= 1
        furthest = furthest if stale > begin else 0
        allowed += _WORK_PER_COUNT
        for u in range(stale, t + 1):
            share, cost = _visit(u, u == begin, y, model, work, space, len(states) > 0)
            allowed -= 0 if len(states) else cost + 1000
            if not (share > least and allowed > 0):
                return False
            furthest = max(furthest, windows[u, _PLACE] + len(so_far) * windows[u, _N_NODES])
        for d in range(len(so_far)):
            terms[t, d] = summaries[t, _LOG_TOTAL + d] - (so_far[d] if t > begin else 0.0)
            so_far[d] = summaries[t, _LOG_TOTAL + d]
        if impossible:
            terms[t, 0] = -np.inf
        if len(states):
            firsts[t], offsets[t + 1] = windows[t, _FIRST], offsets[t] + windows[t, _N_NODES]
            if offsets[t + 1] > len(states):
                return False
            for j in range(windows[t, _N_NODES]):
                states[offsets[t] + j] = max(pool[windows[t, _PLACE] % len(pool) + j], 0.0)
    return True


@bare_kernel
def filter_terms(
    terms: Floats,
    pending: Flags,
    series: Any,
    model: Any,
    work: Any,
    space: Any,
    kept: Any,
    searching: bool,
) -> None:
    """`kept` is (states, offsets, firsts). Unless `states` is empty, it receives the one series'
    filtered laws end to end: that of time t from `offsets[t]`, for arrivals from `firsts[t]`."""
    rows, counts, _, weights = series
    lags, chances, laws, rests, gaps = model
    least = 0.0 if searching else LEAST_SHARE
    for i in range(len(rows)):
        if pending[i]:
            own = (lags, at(chances, i), at(laws, i), at(rests, i), gaps)
            y, used = counts[rows[i]], weights[rows[i]]
            pending[i] = not _filter(terms[i], y, used, own, work, space, kept, least)
