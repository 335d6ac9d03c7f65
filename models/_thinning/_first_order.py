"""Log probabilities of small counts, without derivatives, under constant models with lag 1 alone.

A count is an amount x that the past passes on, plus a part b that is new. The next amount is the
survivors of x, plus what goes with b. One table holds that last law jointly with b, for all times.
A missing count takes the sum of the table's rows.
"""

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.jit import inner, kernel

N_AMOUNTS = 256
_FLOOR = 1e-30  # smaller probabilities in the upper tail of a law are left out
_LEAST_CHANCE = 1e-17  # of three counts in a row; less probable ones may draw on that tail


@inner
def _extent(law: Floats, n: int) -> int:
    while n > 1 and not law[n - 1] > _FLOOR:
        n -= 1
    return n


@inner
def _add_trial(law: Floats, n: int, chance: float, other: Floats, weight: float) -> None:
    """A step of Horner's rule: thin one more individual into `law`, and add `other`."""
    below = 0.0
    for j in range(np.uint64(n)):
        here = law[j]
        law[j] = (1 - chance) * here + chance * below + weight * other[j]
        below = here


@kernel
def first_order_terms(
    rows: Integers, counts: Integers, chances: Floats, laws: Floats, latent: bool, passed: Floats
) -> tuple[Floats, Flags]:
    """The log probability at each time, and the problems that are left to another method.

    For each problem, `chances` has alpha and beta, and `laws` the arrivals' probabilities below
    `N_AMOUNTS`. `passed` is as in `_filters`.
    """
    terms, pending = np.zeros((len(rows), counts.shape[1])), np.ones(len(rows), np.bool_)
    table, vectors = np.empty((N_AMOUNTS, N_AMOUNTS)), np.empty((5, N_AMOUNTS))
    for i in range(len(rows)):
        y, law, alpha, beta = counts[rows[i]], laws[i], chances[i, 0], chances[i, 1]
        first, last, top, mass, mean = len(y), -1, 0, 0.0, 0.0
        for t in range(len(y)):
            if y[t] >= 0:
                first, last, top = min(first, t), t, max(top, y[t])
        n_arrivals = max(_extent(law, len(law)), top + 1)
        for a in range(N_AMOUNTS):
            mass, mean = mass + law[a], mean + a * law[a] / (1 - alpha)
        if n_arrivals >= N_AMOUNTS or not mass > 1 - 1e-12:
            continue
        table[:n_arrivals], vectors[:] = 0.0, 0.0
        state, new, copies = vectors[0], vectors[1], vectors[2]
        missing, parts = vectors[3], vectors[4]  # the table's sums over b, and for each b
        copies[0] = 1.0
        for a in range(n_arrivals):
            n = a + 1 if latent else min(2 * a + 1, N_AMOUNTS)
            for j in range(n):
                b, onward = (j, a) if latent else (a, j)
                table[b, onward] = law[a] * copies[j]
                missing[onward] += table[b, onward]
                parts[b] += table[b, onward]
            _add_trial(copies, min(n + 2, N_AMOUNTS), beta, law, 0.0)
            _add_trial(copies, min(n + 2, N_AMOUNTS), 0.0 if latent else alpha, law, 0.0)
        width = max(_extent(missing, len(missing)), top + 1)

        state[0] = np.exp(-mean) if latent else 1.0
        for x in range(1, top + 1):
            state[x] = state[x - 1] * (mean / x if latent else 1.0)
        reach, one, two, exact = 0, 1.0, 1.0, width < N_AMOUNTS
        for t in range(first, last + 1):
            for j in range(passed.shape[2] if t > first else 0):
                passed[i, t, j] = state[j] if j < reach else 0.0
            n, total = y[t] + 1 if y[t] >= 0 else _extent(state, reach), 0.0
            for x in range(y[t] + 1):
                total += state[x] * parts[y[t] - x]
            exact &= n < N_AMOUNTS and (y[t] < 0 or total * one * two > _LEAST_CHANCE)
            if not exact:
                break
            if y[t] >= 0:
                terms[i, t], one, two = np.log(total), total, one
            reach = n + width if t < last and y[t + 1] < 0 else y[min(t + 1, last)] + 1
            reach = min(max(reach, passed.shape[2]), N_AMOUNTS)
            new[:reach] = 0.0
            for x in range(n - 1, -1, -1):
                if y[t] < 0:
                    _add_trial(new, reach, alpha, missing, state[x])
                else:
                    _add_trial(new, reach, alpha, table[y[t] - x], state[x] / total)
            state, new = new, state
        pending[i] = not exact
    return terms, pending
