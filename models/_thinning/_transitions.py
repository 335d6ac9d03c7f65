"""The INAR likelihood of small counts, from tables over the distinct transitions."""

from typing import Any

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.jit import bare_kernel, inner, kernel

LARGEST_TABULATED = 300
_UNDERFLOW = 1e-250


@kernel
def find_transitions(
    counts: Integers, lags: Integers, merge: bool, bridge: bool
) -> tuple[Integers, Integers, Integers]:
    """The time of each usable transition, how often it occurs, and each series' largest count.

    A transition is usable if its count and lags are observed, or with `bridge` if any earlier
    count is. With `merge`, equal ones are listed once. Rows are padded with weight 0.
    """
    n_series, length = counts.shape
    times = np.empty((n_series, length), np.int64)
    weights = np.zeros((n_series, length), np.int64)
    largest = np.zeros(n_series, np.int64)
    n_slots = 16
    while n_slots < 2 * length:
        n_slots *= 2
    slots = np.empty(n_slots, np.int64)
    width = 0
    for i in range(n_series):
        y = counts[i]
        for slot in range(n_slots):
            slots[slot] = -1
        n_found, started = 0, False
        for t in range(length):
            if y[t] < 0:
                continue
            if y[t] > largest[i]:
                largest[i] = y[t]
            complete, code = True, y[t]
            for lag in lags:
                if t < lag or y[t - lag] < 0:
                    complete = False
                    break
                code = (code * 1_000_003 + y[t - lag]) % 2_147_483_647
            usable, started = complete or (bridge and started), True
            if not usable:
                continue
            entry = n_found
            if merge and complete:
                slot = (code * 2_654_435_761 >> 12) & (n_slots - 1)
                while slots[slot] >= 0:
                    other = times[i, slots[slot]]
                    same = y[other] == y[t]
                    for lag in lags:
                        same &= y[other - lag] == y[t - lag]
                    if same:
                        break
                    slot = (slot + 1) & (n_slots - 1)
                if slots[slot] < 0:
                    slots[slot] = n_found
                entry = slots[slot]
            if entry == n_found:
                times[i, entry] = t
                n_found += 1
            weights[i, entry] += 1
        if n_found > width:
            width = n_found
    return times[:, :width].copy(), weights[:, :width].copy(), largest


@inner
def _convolved(law: Floats, shifted: Floats, reach: int, count: int) -> float:
    """The convolution at `count` of a law on 0..reach with a table row that starts at -1."""
    total, last = 0.0, np.uint64(count + 1)
    for s in range(np.uint64(reach + 1)):
        total += law[s] * shifted[last - s]
    return total


def tabulated_terms(
    terms: Floats,
    pending: Flags,
    theta: Floats,
    rows: Integers,
    series: tuple[Integers, Integers, Integers, Integers],
    lags: Integers,
    law: Floats,
) -> int:
    """Fill in the terms of the series within the law's table; return how many remain pending.

    `series` holds the counts, and what `find_transitions` returns for them. If the law's table has
    no derivatives, neither have the terms.
    """
    _, depth, size = law.shape
    tables = np.empty((size + 2, depth + len(lags), size + 1))
    return fill_tabulated_terms(terms, pending, theta, rows, *series, lags, law, tables)


@bare_kernel
def fill_tabulated_terms(
    terms: Floats,
    pending: Flags,
    theta: Floats,
    rows: Integers,
    counts: Integers,
    times: Integers,
    weights: Integers,
    largest: Integers,
    lags: Integers,
    law: Floats,
    tables: Floats,
) -> int:
    """Pascal's rule builds P(alpha1 o x + R = n) for all x and n, with its derivatives in the law's
    parameters, and a binomial table for each further lag. The derivative in a thinning probability
    is x times a difference of two entries for x - 1.
    """
    p, depth, size = len(lags), law.shape[1], law.shape[2]
    rest, grown = tables[size], tables[size + 1]
    n_pending = 0
    for i in range(len(rows)):
        y: Any = counts[rows[i]]
        top = largest[rows[i]]
        pending[i] = top >= size
        if pending[i]:
            n_pending += 1
            continue
        # Column 0 stands for the count -1, which has probability 0.
        for n in range(top + 1):
            probability = tables[0, 0, n + 1] = np.exp(law[i, 0, n])
            for d in range(1, depth + p - 1):
                tables[0, d, n + 1] = probability * law[i, d, n] if d < depth else n == 0
        for d in range(depth + p - 1):
            alpha = theta[i, 0 if d < depth else 1 + d - depth]
            tables[0, d, 0] = 0.0
            for x in range(top):
                old, new = tables[x, d], tables[x + 1, d]
                new[0] = 0.0
                for n in range(top + 1):
                    new[n + 1] = (1 - alpha) * old[n + 1] + alpha * old[n]

        for e in range(times.shape[1]):
            if weights[rows[i], e] == 0:
                break
            t, term = times[rows[i], e], terms[i, e]
            count, x = y[t], y[t - lags[0]]
            first, fewer = tables[x], tables[x - 1 if x else 0, 0]
            if p == 1:
                term[0] = first[0, count + 1]
                if depth > 1:
                    term[1] = x * (fewer[count] - fewer[count + 1])
                for d in range(1, depth):
                    term[1 + d] = first[d, count + 1]
            else:
                # rest[0] is the law of the later lags' survivors, and rest[j] its slope in alpha j.
                reach = 0
                for j in range(1, p):
                    trials = y[t - lags[j]]
                    row = tables[trials, depth + j - 1]
                    below = tables[trials - 1 if trials else 0, depth + j - 1]
                    wider = reach + trials if reach + trials < count else count
                    for n in range(wider + 1):
                        if j == 1:
                            grown[0, n], grown[1, n] = (
                                row[n + 1],
                                trials * (below[n] - below[n + 1]),
                            )
                            continue
                        for d in range(j + 1):
                            grown[d, n] = 0.0
                        for s in range(
                            n - reach if n > reach else 0, (n if n < trials else trials) + 1
                        ):
                            for d in range(j):
                                grown[d, n] += rest[d, n - s] * row[s + 1]
                            grown[j, n] += rest[0, n - s] * trials * (below[s] - below[s + 1])
                    rest, grown, reach = grown, rest, wider
                if depth > 1:
                    slope = _convolved(rest[0], fewer, reach, count - 1)
                    term[1] = x * (slope - _convolved(rest[0], fewer, reach, count))
                for j in range(p if depth > 1 else 1):
                    term[1 + j if j else 0] = _convolved(rest[j], first[0], reach, count)
                for d in range(1, depth):
                    term[p + d] = _convolved(rest[0], first[d], reach, count)
            if not term[0] > _UNDERFLOW:
                pending[i] = True
                n_pending += 1
                break
            inverse = 1 / term[0]
            term[0] = np.log(term[0])
            for d in range(1, len(term)):
                term[d] *= inverse
    return n_pending
