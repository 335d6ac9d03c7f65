"""Exact likelihood recursions of the thinning models, with their derivatives.

A distribution here is an array with a column for each count. Row 0 holds the probability, or its
logarithm when `log` is set. The rows below hold the score: the derivative of the log probability in
each parameter. Plain probabilities are faster; a recursion gives up on them, and leaves the series
pending, as soon as underflow could matter.

Every recursion takes the same arguments:

terms       out: each count's log probability and score, shaped (problem, term, 1 + k); k may be 0
pending     in and out: the problems that are still to do
series      (rows, counts, times, weights, sizes); `sizes` bounds each problem's hidden counts
model       `Dynamics`
kept        out, where there is room: `Kept`
work        from `workspace`
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from ..._common.arrays import Flags, Floats, Integers
from ..._common.jit import bare_kernel, inlined, inner
from ._restart import has_rest, weigh_rest

LARGEST_PLAIN = 120  # the factorials that thinning uses must stay far from overflow
_FACTORIALS = np.append(1.0, np.arange(1.0, LARGEST_PLAIN).cumprod())
SMALLEST_PLAIN_TERM = -140.0
_NEGLIGIBLE = -60.0  # log ratio to the largest summand; a probability of 1e-10 must still count


class Dynamics(NamedTuple):
    """The parameters in force. All but the lags have axes for problem and time; see `at_time`."""

    ar_lags: Integers
    ma_lags: Integers
    chances: Floats  # the thinning probabilities
    chance_slopes: Floats
    law_table: Floats
    law_slopes: Floats
    rests: Floats  # of `_restart`


class Kept(NamedTuple):
    states: Floats  # the filtered state after each count of the one series, end to end
    # By problem and time, the law of what the past passes on to that count. Only `latent_terms` and
    # `bridged_terms` fill it in.
    passed: Floats


class Scratch(NamedTuple):
    laws: Floats  # three distributions
    weights: Floats
    factorials: Floats


@inlined
def at_time(array: Floats, problem: int, time: int) -> Floats:
    """The entry for a problem and time, along axes that have length 1 where nothing varies."""
    return array[problem if len(array) > 1 else 0, time if array.shape[1] > 1 else 0]


@inner
def _least(a: int, b: int) -> int:
    return a if a < b else b


@inner
def _convolve(
    out: Floats, start: int, stop: int, a: Floats, na: int, b: Floats, nb: int, w: Floats, log: bool
) -> None:
    """The law of a sum, for counts from `start` up to `stop`. `w` is scratch space."""
    for j in range(start, stop):
        low, high = j + 1 - _least(j + 1, nb), _least(j + 1, na)
        left, right = a[0, low:high], b[0, j + 1 - high : j + 1 - low]
        n, total, top, skip = len(left), 0.0, -np.inf, 0
        if log:
            for s in range(n):
                w[s] = left[s] + right[n - 1 - s]
                top = w[s] if w[s] > top else top
            while n and not w[n - 1] > top + _NEGLIGIBLE:
                n -= 1
            while skip < n and not w[skip] > top + _NEGLIGIBLE:
                skip += 1
            n -= skip
            for s in range(n):
                w[s] = np.exp(w[skip + s] - top)
                total += w[s]
            out[0, j] = top + np.log(total) if n else -np.inf
        else:
            for s in range(n):
                w[s] = left[s] * right[n - 1 - s]
                total += w[s]
            out[0, j] = total
        inverse = 1 / total if total > 1e-300 else 0.0
        i, k = np.uint64(low + skip), np.uint64(j - low - skip)
        for d in range(1, len(out)):
            score = 0.0
            for s in range(np.uint64(n)):
                score += w[s] * (a[d, i + s] + b[d, k - s])
            out[d, j] = score * inverse


@inner
def _powers(
    out: Floats, n: int, base: float, slopes: Floats, sign: float, factorials: Floats, log: bool
) -> None:
    """base ** j / j! for j below n, where the base's slope is `sign * slopes`."""
    log_base = np.log(base) if log and base > 0 else -np.inf
    out[0, 0] = 0.0 if log else 1.0
    for j in range(1, n):
        out[0, j] = j * log_base - factorials[j] if log else out[0, j - 1] * (base / j)
    for d in range(1, len(out)):
        unit = sign * slopes[d - 1] / base if base > 0 else 0.0
        for j in range(n):
            out[d, j] = j * unit


@inner
def _binomial(
    out: Floats, n: int, trials: int, chance: float, slopes: Floats, scratch: Scratch, log: bool
) -> None:
    """The binomial law, for counts below n <= trials + 1."""
    work, _, factorials = scratch
    _powers(out, n, chance, slopes, 1.0, factorials, log)
    _powers(work[0], trials + 1, 1 - chance, slopes, -1.0, factorials, log)
    for s in range(n):
        if log:
            out[0, s] += work[0, 0, trials - s] + factorials[trials]
        else:
            out[0, s] *= work[0, 0, trials - s] * factorials[trials]
    for d in range(1, len(out)):
        for s in range(n):
            out[d, s] += work[0, d, trials - s]


@inner
def _thin(
    out: Floats,
    n: int,
    a: Floats,
    na: int,
    chance: float,
    slopes: Floats,
    scratch: Scratch,
    log: bool,
) -> None:
    """The law of the survivors of `a`, for counts below n <= na.

    Splitting the binomial into factorials makes this a convolution with `a` reversed.
    """
    work, w, factorials = scratch
    reversed_a, losses, sums = work[0], work[1], work[2]
    for i in range(na):
        reversed_a[0, na - 1 - i] = a[0, i] + factorials[i] if log else a[0, i] * factorials[i]
    for d in range(1, len(out)):
        for i in range(na):
            reversed_a[d, na - 1 - i] = a[d, i]
    _powers(losses, na, 1 - chance, slopes, -1.0, factorials, log)
    _convolve(sums, na - n, na, reversed_a, na, losses, na, w, log)
    _powers(out, n, chance, slopes, 1.0, factorials, log)
    _multiply_reversed(out, n, sums, na - 1, log)


@inner
def _multiply_reversed(out: Floats, n: int, factor: Floats, last: int, log: bool) -> None:
    """Multiply each column j below n by the factor's column last - j."""
    for j in range(n):
        out[0, j] = out[0, j] + factor[0, last - j] if log else out[0, j] * factor[0, last - j]
    for d in range(1, len(out)):
        for j in range(n):
            out[d, j] += factor[d, last - j]


@inner
def _copy(out: Floats, a: Floats, n: int) -> None:
    for d in range(len(out)):
        for j in range(n):
            out[d, j] = a[d, j]


@inner
def _total(term: Floats, a: Floats, n: int, w: Floats, log: bool) -> None:
    """The log of the total mass, and its score."""
    top, total = -np.inf if log else 0.0, 0.0
    for j in range(n if log else 0):
        top = a[0, j] if a[0, j] > top else top
    for j in range(n if top > -np.inf else 0):
        w[j] = np.exp(a[0, j] - top) if log else a[0, j]
        total += w[j]
    term[0] = top + np.log(total) if total > 0 else -np.inf
    for d in range(1, len(term)):
        score = 0.0
        for j in range(n if total > 0 else 0):
            score += w[j] * a[d, j]
        term[d] = score / total if total > 0 else 0.0


@inner
def _divide(a: Floats, n: int, term: Floats, log: bool) -> None:
    scale = 1.0 if log else np.exp(-term[0])
    for j in range(n):
        if term[0] == -np.inf:
            # After an impossible count nothing is known, and the filter starts afresh.
            a[0, j] = 0.0 if log else 1.0
        else:
            a[0, j] = a[0, j] - term[0] if log else a[0, j] * scale
    for d in range(1, len(term)):
        for j in range(n):
            a[d, j] -= term[d]


@inner
def fill_arrivals(out: Floats, n: int, model: Dynamics, problem: int, time: int, log: bool) -> None:
    table, slopes = (
        at_time(model.law_table, problem, time),
        at_time(model.law_slopes, problem, time),
    )
    for j in range(n):
        out[0, j] = table[0, j] if log else np.exp(table[0, j])
    for d in range(1, len(out)):
        for j in range(n):
            out[d, j] = 0.0
        for r in range(len(slopes)):
            if slopes[r, d - 1] != 0:
                for j in range(n):
                    out[d, j] += table[1 + r, j] * slopes[r, d - 1]


@inner
def _survivors(
    out: Floats,
    limit: int,
    y: Any,
    model: Dynamics,
    problem: int,
    time: int,
    scratch: Scratch,
    log: bool,
) -> int:
    """The law of the thinned past counts' sum, below `limit`; returns how many counts it spans."""
    lags, chances, slopes = (
        model.ar_lags,
        at_time(model.chances, problem, time),
        at_time(model.chance_slopes, problem, time),
    )
    work, w, _ = scratch
    n = 1
    for d in range(len(out)):
        out[d, 0] = 0.0 if log or d else 1.0
    for j in range(len(lags)):
        trials = y[time - lags[j]]
        m = _least(trials + 1, limit)
        _binomial(work[1] if j else out, m, trials, chances[j], slopes[j], scratch, log)
        wider = _least(n + m - 1, limit)
        if j:
            _convolve(work[2], 0, wider, out, n, work[1], m, w, log)
            _copy(out, work[2], wider)
        n = wider
    return n


@inner
def _rests(out: Floats, n: int, rest: Floats, earlier: float, log: bool) -> None:
    for j in range(n):
        weigh_rest(out, j, j, rest, earlier)
        out[0, j] = out[0, j] if log else np.exp(out[0, j])


@inner
def _record(states: Floats, at: int, a: Floats, n: int, log: bool) -> int:
    for j in range(n if len(states) else 0):
        states[at + j] = np.exp(a[0, j]) if log else a[0, j]
    return at + n


def workspace(depth: int, size: int, log: bool, square: bool) -> tuple[Floats, Scratch, Floats]:
    """Six distributions, the helpers' scratch space, and if `square` two joint distributions."""
    size = size if log else min(size, LARGEST_PLAIN)
    factorials = gammaln(np.arange(1.0, size + 1)) if log else _FACTORIALS[:size]
    scratch = Scratch(np.empty((3, depth, size)), np.empty(size), factorials)
    return np.empty((6, depth, size)), scratch, np.empty((2, size * square, depth, size))


@bare_kernel
def markov_terms(
    terms: Floats, pending: Flags, series: Any, model: Dynamics, kept: Kept, work: Any, log: bool
) -> None:
    """INAR(p), one transition at a time. With lag 1 alone, a gap is summed over."""
    rows, counts, times, weights, sizes = series
    own, scratch, _ = work
    survivors, arrivals, hidden, w = own[0], own[1], own[2], scratch.weights
    for i in range(len(rows)):
        if not pending[i] or sizes[i] > len(w):
            continue
        y, pending[i] = counts[rows[i]], False
        for e in range(times.shape[1]):
            if weights[rows[i], e] == 0:
                break
            t = start = times[rows[i], e]
            while len(model.ar_lags) and y[start - model.ar_lags[0]] < 0:
                start -= 1
            limit = y[t] + 1 if start == t else sizes[i]
            n = _survivors(survivors, limit, y, model, i, start, scratch, log)
            for u in range(start, t):
                fill_arrivals(arrivals, limit, model, i, u, log)
                _convolve(hidden, 0, limit, survivors, n, arrivals, limit, w, log)
                n = y[t] + 1 if u + 1 == t else limit
                chance, slopes = (
                    at_time(model.chances, i, u + 1)[0],
                    at_time(model.chance_slopes, i, u + 1)[0],
                )
                _thin(survivors, n, hidden, limit, chance, slopes, scratch, log)
            fill_arrivals(arrivals, y[t] + 1, model, i, t, log)
            _convolve(hidden, y[t], y[t] + 1, survivors, n, arrivals, y[t] + 1, w, log)
            for d in range(len(hidden)):
                terms[i, e, d] = hidden[d, y[t]]
            if not log:
                terms[i, e, 0] = np.log(hidden[0, y[t]]) if hidden[0, y[t]] > 0 else -np.inf
                pending[i] |= not terms[i, e, 0] > SMALLEST_PLAIN_TERM


@bare_kernel
def one_lag_terms(
    terms: Floats, pending: Flags, series: Any, model: Dynamics, kept: Kept, work: Any, log: bool
) -> None:
    """INARMA(p, 1). The state is the latest arrival, which is at most the latest count."""
    rows, counts, _, weights, sizes = series
    own, scratch, _ = work
    state, survivors, carried, sums, arrivals = own[0], own[1], own[2], own[3], own[4]
    p, w = len(model.ar_lags), scratch.weights
    for i in range(len(rows)):
        if not pending[i] or sizes[i] > len(w):
            continue
        y, pending[i], at = counts[rows[i]], False, 0
        rests = model.rests[i if len(model.rests) > 1 else 0]
        fill_arrivals(arrivals, sizes[i], model, i, 0, log)
        for t in range(len(y)):
            n = y[t] + 1
            if n == 0:
                continue
            if weights[rows[i], t]:
                m = _least(n, y[t - 1] + 1)
                chance, slopes = (
                    at_time(model.chances, i, t)[p],
                    at_time(model.chance_slopes, i, t)[p],
                )
                _thin(carried if p else sums, m, state, y[t - 1] + 1, chance, slopes, scratch, log)
                if p:
                    reach = _survivors(survivors, n, y, model, i, t, scratch, log)
                    _convolve(sums, 0, n, carried, m, survivors, reach, w, log)
                for j in range(n if p else m, n):
                    for d in range(len(sums)):
                        sums[d, j] = -np.inf if log and d == 0 else 0.0
            if model.law_table.shape[1] > 1:
                fill_arrivals(arrivals, n, model, i, t, log)
            _copy(state, arrivals, n)
            if has_rest(rests, t):
                _rests(sums, n, rests[t], np.float64(0.0), log)
            if weights[rows[i], t] or has_rest(rests, t):
                _multiply_reversed(state, n, sums, y[t], log)
            _total(terms[i, t], state, n, w, log)
            if not (log or terms[i, t, 0] > SMALLEST_PLAIN_TERM):
                pending[i] = True
                break
            _divide(state, n, terms[i, t], log)
            at = _record(kept.states, at, state, n, log)


@bare_kernel
def two_lag_terms(
    terms: Floats, pending: Flags, series: Any, model: Dynamics, kept: Kept, work: Any, log: bool
) -> None:
    """INARMA(p, 2). `state[k]` holds the previous arrival jointly with a latest arrival of k."""
    rows, counts, _, weights, sizes = series
    own, scratch, joint = work
    survivors, carried, partial, sums = own[0], own[1], own[2], own[3]
    arrivals, totals = own[4], own[5]
    p, w, depth = len(model.ar_lags), scratch.weights, terms.shape[2]
    state, updated = joint[0], joint[1]
    for i in range(len(rows)):
        if not pending[i] or sizes[i] > len(w):
            continue
        y, pending[i], at, width = counts[rows[i]], False, 0, 0
        rests = model.rests[i if len(model.rests) > 1 else 0]
        for t in range(len(y)):
            n = y[t] + 1
            if n == 0:
                continue
            older, width = width, y[t - 1] + 1 if t and y[t - 1] >= 0 else n
            chances, slopes = at_time(model.chances, i, t), at_time(model.chance_slopes, i, t)
            fill_arrivals(arrivals, n, model, i, t, log)
            reach = 0
            if weights[rows[i], t]:
                reach = _survivors(survivors, n, y, model, i, t, scratch, log)
            else:
                fill_arrivals(partial, width, model, i, t - 1 if t else 0, log)
                if t and has_rest(rests, t - 1):
                    _rests(sums, width, rests[t - 1], np.float64(0.0), log)
                    _multiply_reversed(partial, width, sums, y[t - 1], log)
            for k in range(width):
                if reach:
                    m = _least(older, n)
                    _thin(carried, m, state[k], older, chances[-1], slopes[-1], scratch, log)
                    _convolve(partial, 0, n, carried, m, survivors, reach, w, log)
                    m, chance = _least(k + 1, n), chances[p] if len(model.ma_lags) == 2 else 0.0
                    _binomial(carried, m, k, chance, slopes[p], scratch, log)
                    if len(model.ma_lags) == 1:
                        m = 1
                        for d in range(1, depth):
                            carried[d, 0] = 0.0
                    _convolve(sums, 0, n, partial, n, carried, m, w, log)
                elif has_rest(rests, t) and len(model.ma_lags) == 2:
                    _rests(survivors, n, rests[t], 1.0 * k, log)
                    m = _least(k + 1, n)
                    _binomial(carried, m, k, chances[p], slopes[p], scratch, log)
                    _convolve(sums, 0, n, survivors, n, carried, m, w, log)
                elif has_rest(rests, t):
                    _rests(sums, n, rests[t], 1.0 * k, log)
                for j in range(n):
                    for d in range(depth):
                        factor = sums[d, y[t] - j] if reach else partial[d, k]
                        additive = log or d > 0
                        if not reach and has_rest(rests, t):
                            rest = sums[d, y[t] - j]
                            factor = factor + rest if additive else factor * rest
                        updated[j, d, k] = (
                            arrivals[d, j] + factor if additive else arrivals[d, j] * factor
                        )
            state, updated = updated, state
            for j in range(n):
                _total(terms[i, t], state[j], width, w, log)
                for d in range(depth):
                    totals[d, j] = terms[i, t, d]
            _total(terms[i, t], totals, n, w, True)
            if not (log or terms[i, t, 0] > SMALLEST_PLAIN_TERM):
                pending[i] = True
                break
            for j in range(n):
                _divide(state[j], width, terms[i, t], log)
                at = _record(kept.states, at, state[j], width, log)


@inner
def _latent_start(
    out: Floats, n: int, model: Dynamics, i: int, size: int, scratch: Scratch, log: bool
) -> None:
    """Poisson weights with the latent series' mean: its exact law under Poisson arrivals."""
    law, slopes, alpha = scratch.laws[0], scratch.weights, at_time(model.chances, i, 0)[0]
    fill_arrivals(law, size, model, i, 0, False)
    mean = 0.0
    for j in range(size):
        mean += j * law[0, j] / (1 - alpha)
    _powers(out[:1], n, mean, slopes, 1.0, scratch.factorials, log)
    for d in range(1, len(out)):
        slope = mean * at_time(model.chance_slopes, i, 0)[0, d - 1]
        for j in range(size):
            slope += j * law[0, j] * law[d, j]
        for j in range(n):
            out[d, j] = j * slope / (1 - alpha) / mean if mean > 0 else 0.0


@bare_kernel
def latent_terms(
    terms: Floats, pending: Flags, series: Any, model: Dynamics, kept: Kept, work: Any, log: bool
) -> None:
    """LatentINARMA(1). The state is the latent count, which is at most the next observed one."""
    rows, counts, _, weights, sizes = series
    (own, scratch, _), (states, passed) = work, kept
    state, joint, arrivals, seen, losses, stays = own[0], own[1], own[2], own[3], own[4], own[5]
    w, factorials, depth = scratch.weights, scratch.factorials, terms.shape[2]
    for i in range(len(rows)):
        size = sizes[i]
        if not pending[i] or size > len(w):
            continue
        y, pending[i], at = counts[rows[i]], False, 0
        chances, slopes = at_time(model.chances, i, 0), at_time(model.chance_slopes, i, 0)
        alpha, beta = chances[0], chances[1]
        log_alpha = np.log(alpha) if alpha > 0 else -np.inf
        log_rest = np.log1p(-alpha)
        fill_arrivals(arrivals, size, model, i, 0, log)
        _thin(seen, size, arrivals, size, beta, slopes[1], scratch, log)
        _powers(stays, size, beta, slopes[1], 1.0, factorials, log)
        _powers(losses, size, 1 - beta, slopes[1], -1.0, factorials, log)
        last, started = len(y) - 1, False
        while last >= 0 and y[last] < 0:
            last -= 1
        for t in range(last + 1):
            n = y[t] + 1
            reach = size if len(states) or passed.size or (t < last and y[t + 1] < 0) else 0
            reach = reach if reach or t == last else y[t + 1] + 1
            for j in range(passed.shape[2] if started else 0):
                passed[i, t, j] = 0.0 if j >= size else np.exp(state[0, j]) if log else state[0, j]
            if n == 0:
                if started:
                    _thin(joint, reach, state, size, alpha, slopes[0], scratch, log)
                    _convolve(state, 0, reach, joint, reach, arrivals, reach, w, log)
                    at = _record(states, at, state, size, log)
                continue
            if not weights[rows[i], t]:
                started = True
                _latent_start(state, n, model, i, size, scratch, log)
            _copy(joint, state, n)
            _multiply_reversed(joint, n, seen, y[t], log)
            _total(terms[i, t], joint, n, w, log)
            if not (log or terms[i, t, 0] > SMALLEST_PLAIN_TERM):
                pending[i] = True
                break
            _copy(joint, state, n)
            _divide(joint, n, terms[i, t], log)
            for d in range(depth):
                for j in range(reach):
                    state[d, j] = -np.inf if log and d == 0 else 0.0
            # Horner's rule over the old latent count x: each round thins one more unit of it, then
            # adds the arrivals j that pass on exactly the y - x that the count still needs.
            for x in range(y[t], -1, -1):
                b = y[t] - x
                for j in range(reach - 1, -1, -1):
                    below, lost = j - 1 if j else 0, j - b if j >= b else 0
                    top = 0.0
                    if log:
                        stay = state[0, j] + log_rest
                        rise = state[0, below] + log_alpha if j else -np.inf
                        new = joint[0, x] + arrivals[0, j] + stays[0, b] + losses[0, lost]
                        new = new + factorials[j] if j >= b else -np.inf
                        top = max(stay, rise, new)
                        if top == -np.inf:
                            state[0, j] = top
                            continue
                        stay, rise, new = np.exp(stay - top), np.exp(rise - top), np.exp(new - top)
                    else:
                        stay = state[0, j] * (1 - alpha)
                        rise = state[0, below] * alpha if j else 0.0
                        new = joint[0, x] * arrivals[0, j] * (factorials[j] * stays[0, b])
                        new = new * losses[0, lost] if j >= b else 0.0
                    total = stay + rise + new
                    state[0, j] = top + np.log(total) if log else total
                    inverse = 1 / total if total > 1e-300 else 0.0
                    by_alpha = (rise / alpha if rise else 0.0) - stay / (1 - alpha)
                    for d in range(1, depth):
                        fresh = joint[d, x] + arrivals[d, j] + stays[d, b] + losses[d, lost]
                        moved = stay * state[d, j] + rise * state[d, below]
                        state[d, j] = inverse * (moved + new * fresh + by_alpha * slopes[0, d - 1])
            at = _record(states, at, state, size, log)
