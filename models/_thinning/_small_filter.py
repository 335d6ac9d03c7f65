"""The INMA(1) and INARMA(1,1) likelihood of small counts, from one table of thinnings."""

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.jit import bare_kernel

LARGEST_FILTERED = 48
_UNDERFLOW = 1e-60
_VALUE, _ALPHA, _BETA, _MEAN, _SHAPE = range(5)


def small_filter_terms(
    terms: Floats,
    pending: Flags,
    theta: Floats,
    rows: Integers,
    series: tuple[Integers, Integers, Integers],
    has_alpha: bool,
    law: Floats,
) -> int:
    """Fill in the terms of the series with small counts; return how many series remain pending.

    `series` holds the counts, the weights and each series' largest count. The law has one or two
    parameters. If its table has no derivatives, neither have the terms.
    """
    size = law.shape[2]
    table = np.zeros((size, size + 1, size, 3))
    return _filter(
        terms, pending, theta, rows, *series, has_alpha, law, table, np.zeros((3, size, 5))
    )


@bare_kernel
def _filter(
    terms: Floats,
    pending: Flags,
    theta: Floats,
    rows: Integers,
    counts: Integers,
    weights: Integers,
    largest: Integers,
    has_alpha: bool,
    law: Floats,
    table: Floats,
    work: Floats,
) -> int:
    state, updated, arrivals = work[0], work[1], work[2]
    n_pending, p = 0, int(has_alpha)
    for i in range(len(rows)):
        y, top = counts[rows[i]], largest[rows[i]]
        pending[i] = top >= len(table)
        if pending[i]:
            n_pending += 1
            continue
        # table[x, 1 + n, r] is P(alpha o x + beta o r = n) with its two derivatives, for r <= x.
        alpha, beta = theta[i, 0] if has_alpha else 0.0, theta[i, p]
        table[0, 1, 0, _VALUE] = 1.0
        for x in range(1, top + 1):
            for n in range((top if top < 2 * x else 2 * x) + 1):
                new, same, less = table[x, n + 1], table[x - 1, n + 1], table[x - 1, n]
                for r in range(x):
                    rise = less[r, _VALUE] - same[r, _VALUE]
                    new[r, _VALUE] = (1 - alpha) * same[r, _VALUE] + alpha * less[r, _VALUE]
                    new[r, _ALPHA] = x * rise
                    new[r, _BETA] = (1 - alpha) * same[r, _BETA] + alpha * less[r, _BETA]
                same, less = new[x - 1], table[x, n, x - 1]
                new[x, _VALUE] = (1 - beta) * same[_VALUE] + beta * less[_VALUE]
                new[x, _ALPHA] = (1 - beta) * same[_ALPHA] + beta * less[_ALPHA]
                new[x, _BETA] = x * (less[_VALUE] - same[_VALUE])
        for k in range(top + 1):
            arrivals[k, _VALUE] = np.exp(law[i, 0, k])
            arrivals[k, _MEAN] = law[i, 1, k] if law.shape[1] > 1 else 0.0
            arrivals[k, _SHAPE] = law[i, 2, k] if law.shape[1] > 2 else 0.0

        # The state holds the latest arrival's probabilities and their derivatives. It is normalised
        # one step late, through `scale` and the score `s_*` that it still carries.
        scale = s_alpha = s_beta = s_mean = s_shape = 0.0
        for t in range(len(y)):
            if y[t] < 0:
                continue
            n_previous = y[t - 1] + 1 if weights[rows[i], t] else 0
            total = t_alpha = t_beta = t_mean = t_shape = 0.0
            for k in range(y[t] + 1):
                value = 0.0 if n_previous else 1.0
                by_alpha = by_beta = by_mean = by_shape = 0.0
                line = table[n_previous - 1 if n_previous else 0, y[t] - k + 1]
                for r in range(n_previous):
                    chance, mass = line[r, _VALUE], state[r, _VALUE]
                    value += chance * mass
                    by_alpha += chance * state[r, _ALPHA] + line[r, _ALPHA] * mass
                    by_beta += chance * state[r, _BETA] + line[r, _BETA] * mass
                    by_mean += chance * state[r, _MEAN]
                    by_shape += chance * state[r, _SHAPE]
                factor = arrivals[k, _VALUE] * (scale if n_previous else 1.0)
                out = updated[k]
                out[_VALUE] = factor * value
                out[_ALPHA] = factor * (by_alpha - value * s_alpha)
                out[_BETA] = factor * (by_beta - value * s_beta)
                out[_MEAN] = factor * (by_mean + value * (arrivals[k, _MEAN] - s_mean))
                out[_SHAPE] = factor * (by_shape + value * (arrivals[k, _SHAPE] - s_shape))
                total += out[_VALUE]
                t_alpha += out[_ALPHA]
                t_beta += out[_BETA]
                t_mean += out[_MEAN]
                t_shape += out[_SHAPE]
            if not total > _UNDERFLOW:
                pending[i] = True
                n_pending += 1
                break
            state, updated, scale = updated, state, 1 / total
            s_alpha, s_beta = t_alpha * scale, t_beta * scale
            s_mean, s_shape = t_mean * scale, t_shape * scale
            term = terms[i, t]
            term[0] = np.log(total)
            if law.shape[1] > 1:
                term[1] = s_alpha
                term[1 + p], term[2 + p] = s_beta, s_mean
            if law.shape[1] > 2:
                term[3 + p] = s_shape
    return n_pending
