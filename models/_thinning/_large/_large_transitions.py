"""INAR(p) transitions under negative binomial arrivals. See `_workspace` for the arguments."""

from typing import Any

import numpy as np

from ...._common.arrays import Flags, Floats
from ...._common.jit import bare_kernel, inner
from ._arrival_sums import arrival_window, longest_step, weigh_by_arrivals
from ._summands import (
    TAIL_LENGTHS,
    count_trials,
    cumulants,
    fill_spectrum,
    gather_lags,
    invert,
    reach,
    saddlepoint,
)
from ._workspace import LEAST_SHARE, at

_NOTHING_SURVIVES = 1e-100


@inner
def _gather(parts: Any, y: Any, time: int, lags: Any, chances: Floats, laws: Floats) -> int:
    """The parts of the count at `time`; returns how many are arrivals, the latest being first.

    What arrived in a gap is thinned at each later step, which scales its mean and its excess.
    """
    trials, survival, arrivals = parts
    gather_lags(parts, y, time, lags, at(chances, time))
    depth, law, n = arrivals.shape[2], at(laws, time), 1
    for d in range(depth):
        arrivals[0, 0, d], arrivals[0, 1, d] = law[0, d], law[1, d]
    while len(lags) == 1 and trials[0] < 0:
        time -= 1
        law, chance, share = at(laws, time), at(chances, time)[0], survival[0, 0]
        if share > _NOTHING_SURVIVES:
            for row in range(2):
                arrivals[n, row, 0] = law[row, 0] * share
                for d in range(1, depth):
                    arrivals[n, row, d] = law[row, d] * share + law[row, 0] * survival[0, d]
            n += 1
        for d in range(1, depth):
            survival[0, d] = survival[0, d] * chance[0] + share * chance[d]
        survival[0, 0], trials[0] = share * chance[0], y[time - 1]
    return n


@inner
def _transition(term: Floats, count: int, parts: Any, work: Any) -> float:
    """Fill in one term, and return the share that `LEAST_SHARE` bounds; 0 on failure."""
    _, spectrum, values, scratch = work
    trials, chances, arrivals = parts
    tilt, level, mean, variance, tail = saddlepoint(parts, count, np.float64(0.0))
    if not level < np.inf:
        return 0.0
    # A long tail would need too many frequencies, so then the latest arrival is summed over.
    summed = TAIL_LENGTHS * tail > 6 * np.sqrt(variance) + 20
    if summed:
        parts = (trials, chances, arrivals[1:])
        level, mean, variance, tail = cumulants(parts, tilt)
    low, high = max(mean - reach(variance), 0.0), mean + reach(variance) + TAIL_LENGTHS * tail
    if summed and len(arrivals) == 1:
        high = min(high, 1.0 * count_trials(parts))
    span = high - low if summed else max(high - count, count - low)
    if not span < 1e12:
        return 0.0
    period = int(span + 1) | 1
    n_frequencies, shift, smoothness = fill_spectrum(spectrum, parts, tilt, period, np.float64(0.0))
    first, step, n = 0, 1, 1
    if summed:
        law = arrivals[0]
        first, last, smoothness = arrival_window(law, tilt, count - high, count - low, smoothness)
        step = longest_step(smoothness, 2 * np.pi)
        n = (last - first) // step + 1
    if not (n_frequencies and 0 < n <= values.shape[1]):
        return 0.0
    peak = invert(
        values, spectrum, n_frequencies, period, (count - first - shift, step, n), scratch
    )
    if summed:
        share = weigh_by_arrivals(values, term, arrivals[0], tilt, (first, step, n), scratch)
    else:
        share = values[0, 0]
        term[0] = np.log(share)
        for d in range(1, len(term)):
            term[d] = values[d, 0] / share
    term[0] += level - tilt * count
    return share / peak


@bare_kernel
def transition_terms(
    terms: Floats, pending: Flags, series: Any, model: Any, work: Any, searching: bool
) -> None:
    """With lag 1 alone, a gap is summed over."""
    rows, counts, times, weights = series
    lags, chances, laws = model
    trials, survival, arrivals = work.parts
    for i in range(len(rows)):
        if not pending[i]:
            continue
        y, pending[i] = counts[rows[i]], False
        for e in range(times.shape[1]):
            if weights[rows[i], e] == 0:
                break
            t = times[rows[i], e]
            n = _gather(work.parts, y, t, lags, at(chances, i), at(laws, i))
            share = _transition(terms[i, e], y[t], (trials, survival, arrivals[:n]), work)
            if not share > (0.0 if searching else LEAST_SHARE):
                pending[i] = True
                break
