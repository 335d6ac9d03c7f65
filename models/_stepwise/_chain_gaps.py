"""The likelihood of a chain of order 1 across gaps: the missing counts are summed over."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._series import GAP
from ._distinct import distinct_rows
from ._law_table import LawTable, mixed_log_probs
from ._stationary_law import MOST_STATES, transition_matrices
from ._step_law import Inputs, StepLaw, inputs_at, varies_in_time
from ._step_structure import widest_for

# A series whose counts span more than this conditions on the count after each gap instead.
WIDEST_RANGE = 200
_LEFT_OUT, _FAR_TAIL, _UNCHANGED = 1e-10, 1e-3, 1e-9
_CELLS_AT_ONCE = 2_000_000


class Gaps(NamedTuple):
    """Each series' gaps between two counts, in arrays of shape (series, gaps)."""

    ends: Integers  # the time of the count after the gap
    lengths: Integers  # 0 where a series has fewer gaps
    before: Integers
    after: Integers
    lowest: Integers  # (series, 1): the range of all the series' counts
    highest: Integers


def find_gaps(counts: Integers) -> Gaps:
    observed, times = counts != GAP, np.arange(counts.shape[1])
    latest = np.maximum.accumulate(np.where(observed, times, -1), axis=1)
    previous = np.pad(latest[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
    highest = counts.max(axis=1, keepdims=True).clip(0)
    lowest = np.where(observed, counts, highest).min(axis=1, keepdims=True)
    closes: Flags = observed & (previous >= 0) & (previous < times - 1)
    closes &= highest - lowest <= WIDEST_RANGE
    ends = np.argsort(~closes, axis=1, kind="stable")[:, : closes.sum(axis=1).max()]
    real, begins = np.take_along_axis(closes, ends, 1), np.take_along_axis(previous, ends, 1)
    before, after = (np.take_along_axis(counts, at, axis=1) for at in (begins, ends))
    # Padding, and a series without such gaps, must not widen the others' windows.
    lowest, highest = (
        ends_of_range * closes.any(axis=1, keepdims=True) for ends_of_range in (lowest, highest)
    )
    before, after = np.where(real, before, highest), np.where(real, after, highest)
    return Gaps(ends, (ends - begins - 1) * real, before, after, lowest, highest)


def log_probs_after_gaps(law: StepLaw, inputs: Inputs, gaps: Gaps) -> Floats:
    """Of the count after each gap. `inputs` and `gaps` have the same rows."""
    lowest, span = gaps.lowest, int((gaps.highest - gaps.lowest).max())
    margin = 8 + int(4 * np.sqrt(gaps.highest.max()))
    widest = min(
        widest_for(gaps.highest), MOST_STATES, np.inf if law.upper is None else law.upper + 1
    )
    found, pending = np.full(gaps.ends.shape, np.inf), np.arange(len(lowest))
    cross = _with_covariates if varies_in_time(inputs) else _with_one_matrix
    while len(pending):
        firsts = (lowest - min(margin, (MOST_STATES - span) // 3)).clip(0)
        width = int(min((lowest - firsts).max() + span + margin, widest))
        firsts = firsts if law.upper is None else firsts.clip(0, law.upper + 1 - width)
        step = max(_CELLS_AT_ONCE // (width * max(width, gaps.ends.shape[1])), 1)
        left_out, narrower = np.zeros(len(lowest)), found.copy()
        for rows in np.split(pending, range(step, len(pending), step)):
            own = Gaps(*(part[rows] for part in gaps))
            found[rows], left_out[rows] = cross(
                law, inputs, rows[:, None], own, firsts[rows], width
            )
        # The far tail of a missing count seldom leads back to the count that follows it.
        settled = (left_out < _FAR_TAIL) & (np.abs(found - narrower).max(axis=1) < _UNCHANGED)
        # Parameters that put mass outside the widest window are far from what the counts suggest.
        pending = np.flatnonzero((left_out > _LEFT_OUT) & ~settled & (width < widest))
        margin = 2 * margin + span // 2
    return found


def _with_one_matrix(
    law: StepLaw, inputs: Inputs, rows: Integers, gaps: Gaps, firsts: Integers, width: int
) -> tuple[Floats, Floats]:
    """The log probabilities, and the most that a window leaves out of a missing count's law."""
    matrices = transition_matrices(law, inputs_at(inputs, rows, 0), firsts, width)
    each = np.arange(len(rows))[:, None]
    chances = matrices[each, gaps.before - firsts]
    for n_missing in range(2, gaps.lengths.max() + 1):
        longer = (gaps.lengths >= n_missing).any(axis=0)
        moved = chances[:, longer] @ matrices
        stays = (gaps.lengths[:, longer] < n_missing)[:, :, None]
        chances[:, longer] = np.where(stays, chances[:, longer], moved)
    totals = (chances * matrices[each, :, gaps.after - firsts]).sum(axis=2)
    found = np.log(totals)
    if (totals < 1e-250).any():
        found = _last_step(law, inputs, rows, gaps, firsts, chances)
    return found, (1 - chances.sum(axis=2)).max(axis=1)


def _with_covariates(
    law: StepLaw, inputs: Inputs, rows: Integers, gaps: Gaps, firsts: Integers, width: int
) -> tuple[Floats, Floats]:
    begins = gaps.ends - gaps.lengths
    first = LawTable(law, (gaps.before,), inputs_at(inputs, rows, begins), gaps.before)
    chances = first.probabilities(firsts, width)
    for n_missing in range(2, gaps.lengths.max() + 1):
        longer, step = np.argwhere(gaps.lengths >= n_missing), max(_CELLS_AT_ONCE // width**2, 1)
        for row, gap in (part.T for part in np.split(longer, range(step, len(longer), step))):
            now = inputs_at(inputs, rows[row], begins[row, gap, None] + n_missing - 1)
            # Seasons and dummies bring the same inputs back.
            keys = [
                np.broadcast_to(each, (len(row), 1))[:, 0] for each in (firsts[row], *now.values())
            ]
            (begin, *values), places = distinct_rows(keys)
            now = {name: column[:, None] for name, column in zip(now, values, strict=True)}
            matrices = transition_matrices(law, now, begin[:, None], width)
            chances[row, gap] = (chances[row, gap, None] @ matrices[places])[:, 0]
    found = _last_step(law, inputs, rows, gaps, firsts, chances)
    return found, (1 - chances.sum(axis=2)).max(axis=1)


def _last_step(
    law: StepLaw, inputs: Inputs, rows: Integers, gaps: Gaps, firsts: Integers, chances: Floats
) -> Floats:
    """From the laws of the last missing counts; in logarithms, so an outlier cannot underflow."""
    _, n_gaps, width = chances.shape
    past = (firsts + np.arange(width)).clip(0, law.upper).repeat(n_gaps, axis=0)
    now = inputs_at(inputs, rows.repeat(n_gaps, axis=0), gaps.ends.reshape(-1, 1))
    logs = LawTable(law, (past,), now, past).log_probs(gaps.after.reshape(-1, 1))
    return mixed_log_probs(logs.reshape(chances.shape), chances)
