"""The INAR likelihood of small counts, from tables over the distinct transitions."""

import numpy as np

from .._jit import Flags, Floats, Integers, kernel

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


@kernel
def tabulated_terms(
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
) -> int:
    """Fill in the terms of the series with small counts; return how many series remain pending.

    Pascal's rule builds P(alpha1 o x + R = n) for all x and n, and its derivatives in the law's
    parameters. The derivative in a thinning probability is x times a difference of two entries
    for x - 1. Further lags are convolved in for each transition.
    """
    p, n_law = len(lags), law.shape[1] - 1
    size = law.shape[2] if law.shape[2] <= LARGEST_TABULATED else LARGEST_TABULATED + 1
    # Column 0 stands for the count -1, which has probability 0.
    first = np.zeros((size, 1 + n_law, size + 1))
    binomials = np.zeros((p - 1, size, size + 1))
    rest, grown = np.empty((p, size)), np.empty((p, size))
    n_pending = 0
    for i in range(len(rows)):
        y, top = counts[rows[i]], largest[rows[i]]
        pending[i] = top >= size
        if pending[i]:
            n_pending += 1
            continue
        for n in range(top + 1):
            probability = first[0, 0, n + 1] = np.exp(law[i, 0, n])
            for d in range(1, 1 + n_law):
                first[0, d, n + 1] = probability * law[i, d, n]
        alpha = theta[i, 0]
        for x in range(top):
            for d in range(1 + n_law):
                old, new = first[x, d], first[x + 1, d]
                for n in range(top + 1):
                    new[n + 1] = (1 - alpha) * old[n + 1] + alpha * old[n]
        for j in range(p - 1):
            alpha = theta[i, j + 1]
            binomials[j, 0, 1] = 1.0
            for x in range(top):
                old, new = binomials[j, x], binomials[j, x + 1]
                for n in range(x + 2):
                    new[n + 1] = (1 - alpha) * old[n + 1] + alpha * old[n]

        for e in range(times.shape[1]):
            if weights[rows[i], e] == 0:
                break
            t, term = times[rows[i], e], terms[i, e]
            count, x = y[t], y[t - lags[0]]
            # rest[0] is the law of the later lags' survivors, and rest[j] its slope in alpha j.
            rest[0, 0], reach = 1.0, 0
            for j in range(1, p):
                trials, table = y[t - lags[j]], binomials[j - 1]
                fewer = table[trials - 1 if trials else 0]
                wider = reach + trials if reach + trials < count else count
                for n in range(wider + 1):
                    for d in range(j + 1):
                        grown[d, n] = 0.0
                    for s in range(
                        n - reach if n > reach else 0, (n if n < trials else trials) + 1
                    ):
                        for d in range(j):
                            grown[d, n] += rest[d, n - s] * table[trials, s + 1]
                        grown[j, n] += rest[0, n - s] * trials * (fewer[s] - fewer[s + 1])
                rest, grown, reach = grown, rest, wider
            for d in range(len(term)):
                term[d] = 0.0
            fewer = first[x - 1 if x else 0, 0]
            for s in range(reach + 1):
                n, weight = count - s + 1, rest[0, s]
                term[0] += weight * first[x, 0, n]
                term[1] += weight * x * (fewer[n - 1] - fewer[n])
                for j in range(1, p):
                    term[1 + j] += rest[j, s] * first[x, 0, n]
                for d in range(1, 1 + n_law):
                    term[p + d] += weight * first[x, d, n]
            if not term[0] > _UNDERFLOW:
                pending[i] = True
                n_pending += 1
                break
            inverse = 1 / term[0]
            term[0] = np.log(term[0])
            for d in range(1, len(term)):
                term[d] *= inverse
    return n_pending
