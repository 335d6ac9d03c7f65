"""INAR(p) transitions under any law of the arrivals, in time proportional to the count.

Nothing is assumed of the law's shape. The survivors' range is cut into blocks a few standard
deviations wide, each with its own tilt. Chernoff's bound and the law's table limit what each block
can add, and the few blocks that matter are summed in full. See `_workspace` for the arguments;
here the model's arrivals are the law's score table and the slopes of the law's parameters.
"""

from typing import Any

import numpy as np

from ...._common.arrays import Flags, Floats
from ...._common.jit import bare_kernel, inner
from ._summands import cumulants, fill_spectrum, gather_lags, invert, reach, saddlepoint
from ._workspace import at

_NEGLIGIBLE = -60.0  # log ratio to the largest bound; a probability of 1e-10 must still count
_LEAST_AT_ENDS = -5.0  # log ratio of a tilted probability to the largest
_LOW, _HIGH, _TILT, _BOUND = range(4)


def block_space(size: int) -> Floats:
    return np.empty((size, 4))


@inner
def _cut_blocks(blocks: Floats, count: int, parts: Any, log_pmf: Floats) -> int:
    """Fill in a row of `blocks` for each block, and return their number; 0 on failure."""
    most = 0
    for j in range(len(parts[0])):
        most += parts[0][j] if parts[1][j, 0] > 0 else 0
    most = min(most, count)
    low, n, tilt = 0, 0, 0.0
    while low <= most:
        tilt, level, _, variance, _ = saddlepoint(parts, low, tilt)
        if not level < np.inf:
            return 0
        high, bound = min(low + int(5 * np.sqrt(variance)), most), -np.inf
        while high > low:
            # The tilt that makes both ends equally likely; they must not be too unlikely.
            far_tilt, far_level, _, _, _ = saddlepoint(parts, high, tilt)
            at_low, at_high = level - tilt * low, far_level - far_tilt * high
            between = (at_low - at_high) / (high - low)
            own_level = cumulants(parts, between)[0]
            if at_low - (own_level - between * low) > _LEAST_AT_ENDS:
                tilt, level = between, own_level
                break
            high = (low + high) // 2
        for s in range(low, high + 1):
            own = log_pmf[count - s] - tilt * s
            bound = own if own > bound else bound
        block = blocks[n]
        block[_LOW], block[_HIGH], block[_TILT], block[_BOUND] = low, high, tilt, bound + level
        low, n = high + 1, n + 1
    return n


@inner
def _transition(term: Floats, count: int, law: Any, work: Any, blocks: Floats) -> bool:
    parts, spectrum, values, scratch = work
    table, slopes = law
    n_blocks, top = _cut_blocks(blocks, count, parts, table[0]), -np.inf
    for b in range(n_blocks):
        top = max(top, blocks[b, _BOUND])
    for d in range(len(term)):
        term[d] = 0.0
    for b in range(n_blocks):
        if not blocks[b, _BOUND] > top + _NEGLIGIBLE:
            continue
        low, high, tilt = int(blocks[b, _LOW]), int(blocks[b, _HIGH]), blocks[b, _TILT]
        level, mean, variance, _ = cumulants(parts, tilt)
        period, n = int(max(mean - low, high - mean) + reach(variance) + 1) | 1, high - low + 1
        n_frequencies, shift, _ = fill_spectrum(spectrum, parts, tilt, period, np.float64(0.0))
        if not (n_frequencies and n <= values.shape[1]):
            return False
        invert(values, spectrum, n_frequencies, period, (high - shift, np.int64(1), n), scratch)
        for j in range(n):
            k = count - high + j
            weight = np.exp(table[0, k] + (level - tilt * (high - j)) - top)
            for d in range(len(term) if weight > 0 else 0):
                score = 0.0
                for r in range(len(slopes) if d else 0):
                    score += table[1 + r, k] * slopes[r, d - 1]
                term[d] += weight * (values[d, j] + score * values[0, j])
    total = term[0]
    term[0] = top + np.log(total) if total > 0 else -np.inf
    for d in range(1, len(term) if total > 0 else 0):
        term[d] /= total
    return n_blocks > 0


@bare_kernel
def any_law_terms(
    terms: Floats, pending: Flags, series: Any, model: Any, work: Any, blocks: Floats
) -> None:
    rows, counts, times, weights = series
    lags, chances, tables, slopes = model
    for i in range(len(rows)):
        if not pending[i]:
            continue
        y, pending[i] = counts[rows[i]], False
        for e in range(times.shape[1]):
            if weights[rows[i], e] == 0:
                break
            t = times[rows[i], e]
            gather_lags(work.parts, y, t, lags, at(at(chances, i), t))
            law = at(at(tables, i), t), at(at(slopes, i), t)
            if not _transition(terms[i, e], y[t], law, work, blocks):
                pending[i] = True
                break
