"""The tilts under which a run of INARMA(p, 1) counts is typical, all at once.

An arrival enters its own count and, thinned, the next. So the log of the counts' joint generating
function, less the tilts times the counts, is convex with a tridiagonal Hessian. Newton's method
minimises it; a new count moves only the last few tilts, and only those are visited.
"""

from typing import Any

import numpy as np

from ...._common.arrays import Floats
from ...._common.jit import inner
from .._restart import has_rest, rest_cumulants
from ._summands import cumulants, exp_and_rise, tilt_arrivals, tilt_trial
from ._workspace import at, unseen_before

# Columns of `path`, which has a row for each time. AHEAD is the tilt that the next count puts on
# this time's arrival, and PASSED the tilted chance that the arrival enters that count.
TILT, AHEAD, _PASSED, _LEVEL, _MISS, _PIVOT, _MEAN, _VARIANCE, _UNCERTAINTY = range(9)
# The line search moves TILT + WEIGHT * AHEAD, from its origin by a share of its step.
_WEIGHT, _ORIGIN, _STEP, N_PATH_COLUMNS = range(9, 13)
_CLOSE, _NEGLIGIBLE = 0.1, 0.01  # squared misses, in units of their variance
_RIDGE = 0.02  # keeps steps short where a count has next to no variance
_LONGEST_STEP = 3.0


@inner
def _sweep(
    path: Floats, y: Any, model: Any, begin: int, first: int, last: int
) -> tuple[float, float, int]:
    """Eliminate forwards from `first`, in a run that starts at `begin`.

    Returns these times' part of the objective, the largest miss, and the earliest time with one.
    """
    lags, chances, laws, rests, gaps = model
    objective, worst, earliest = 0.0, 0.0, last
    z, rise = exp_and_rise(path[first, TILT])
    lost = tilt_trial(at(chances, first)[len(lags), 0], z, rise)[2]
    for t in range(first, last + 1):
        row, tilt = path[t], path[t, TILT]
        level, miss, spread = -tilt * y[t], -1.0 * y[t], _RIDGE
        if t == begin and has_rest(rests, t):
            own, mean, variance = rest_cumulants(rests[t], tilt)
            level, miss, spread = level + own, miss + mean, spread + variance
        elif t == begin:
            # The first arrival is only known to be at most the count: the rest has flat weights.
            if not rise < 0:
                return np.inf, np.inf, first
            level, miss, spread = level - np.log(-rise), miss - z / rise, spread + z / rise**2
        else:
            for j in range(len(lags)):
                own, kept, rest = tilt_trial(at(chances, t)[j, 0], z, rise)
                level += y[t - lags[j]] * own
                miss += y[t - lags[j]] * kept
                spread += y[t - lags[j]] * kept * rest
            unseen = unseen_before(gaps, t)
            if len(unseen):
                own, mean, variance, _ = cumulants((lags[:0], at(chances, t), unseen), tilt)
                level, miss, spread = level + own, miss + mean, spread + variance
            before, passed = path[t - 1], path[t - 1, _PASSED]
            miss += passed * (before[_MEAN] - before[_VARIANCE] * before[_MISS] / before[_PIVOT])
            spread += passed * (lost * before[_MEAN] + passed * before[_UNCERTAINTY])
        row[AHEAD] = row[_PASSED] = 0.0
        if t < last:
            z, rise = exp_and_rise(path[t + 1, TILT])
            row[AHEAD], row[_PASSED], lost = tilt_trial(at(chances, t + 1)[len(lags), 0], z, rise)
        law, both = at(laws, t), tilt + row[AHEAD]
        own, mean, excess = tilt_arrivals(law[0, 0], law[1, 0], *exp_and_rise(both))
        if not level + own < np.inf:
            return np.inf, np.inf, first
        variance = mean * (1 + excess)
        row[_LEVEL], row[_MISS], row[_PIVOT] = level + own, miss + mean, variance + spread
        row[_MEAN], row[_VARIANCE] = mean, variance
        row[_UNCERTAINTY] = variance * spread / (variance + spread)
        objective += level + own
        size = row[_MISS] ** 2 / row[_PIVOT]
        worst = size if size > worst else worst
        earliest = t if size > _NEGLIGIBLE and t < earliest else earliest
    return objective, worst, earliest


@inner
def extend_path(path: Floats, y: Any, model: Any, begin: int, time: int) -> bool:
    """Add the count at `time` to the run, and move the tilts; False if the search fails."""
    path[time, TILT] = 0.0
    lags, chances, laws, rests, _ = model
    if time == begin and not has_rest(rests, time):
        mean, excess = at(laws, time)[0, 0], at(laws, time)[1, 0]
        path[time, TILT] = -1 / (1 + max(y[time] - mean, 0.0) + np.sqrt(mean * (1 + excess)))
    _, worst, earliest = _sweep(path, y, model, begin, max(time - 1, begin), time)
    for attempt in range(500):
        if worst <= _CLOSE:
            return True
        moved, step, longest, gain = time + 1, 0.0, _LONGEST_STEP, 0.0
        while moved > begin:
            row = path[moved - 1]
            pull = row[_MISS] + row[_VARIANCE] * row[_PASSED] * step
            if moved <= earliest and pull * pull < _NEGLIGIBLE * row[_PIVOT]:
                break
            later, step = step, -pull / row[_PIVOT]
            # A path that curves towards a pole jams against it. So the stiffer of the two tilts,
            # the arrival's or the rest's, moves in a line; if that is slow, each takes a turn.
            stiffer = 2 * row[_VARIANCE] > row[_PIVOT]
            weight = row[_WEIGHT] = stiffer if attempt < 20 or attempt % 3 == 2 else attempt % 3
            row[_ORIGIN] = row[TILT] + weight * row[AHEAD]
            row[_STEP] = step + weight * row[_PASSED] * later
            gain += row[_MISS] ** 2 / row[_PIVOT]
            longest, moved = max(longest, abs(step)), moved - 1
        first, before = max(moved - 1, begin), 0.0
        for t in range(first, time + 1):
            before += path[t, _LEVEL]
        length = _LONGEST_STEP / longest
        while True:
            ahead = 0.0
            for t in range(time, moved - 1, -1):
                row = path[t]
                row[TILT] = row[_ORIGIN] + length * row[_STEP] - row[_WEIGHT] * ahead
                z, rise = exp_and_rise(row[TILT])
                ahead = tilt_trial(at(chances, t)[len(lags), 0], z, rise)[0]
            after, worst, earliest = _sweep(path, y, model, begin, first, time)
            if after <= before - 0.1 * length * gain + 1e-13 * abs(before):
                break
            length *= 0.5
            if not length > 1e-15:
                return False
    return False
