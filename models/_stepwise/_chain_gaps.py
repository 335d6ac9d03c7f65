"""The likelihood of a chain of order 1 across gaps: the missing counts are summed over."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._series import GAP
from ._law_table import LawTable, mixed_log_probs
from ._stationary_law import transition_matrices
from ._step_law import Inputs, StepLaw, inputs_at, varies_in_time

# A series whose counts span more than this conditions on the count after each gap instead.
WIDEST_RANGE = 200
_LEFT_OUT = 1e-10
_CELLS_AT_ONCE = 2_000_000


class Gaps(NamedTuple):
    """Each series' gaps between two counts, in arrays of shape (series, gaps)."""

    ends: Integers  # the time of the count after the gap
    lengths: Integers  # 0 where a series has fewer gaps
    before: Integers
    after: Integers


def find_gaps(counts: Integers) -> Gaps:
    observed, times = counts != GAP, np.arange(counts.shape[1])
    latest = np.maximum.accumulate(np.where(observed, times, -1), axis=1)
    previous = np.pad(latest[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
    spread = counts.max(axis=1) - counts.min(axis=1, where=observed, initial=counts.max())
    closes: Flags = observed & (previous >= 0) & (previous < times - 1)
    closes &= (spread <= WIDEST_RANGE)[:, None]
    ends = np.argsort(~closes, axis=1, kind="stable")[:, : closes.sum(axis=1).max()]
    real, begins = np.take_along_axis(closes, ends, 1), np.take_along_axis(previous, ends, 1)
    before, after = (np.take_along_axis(counts, at, axis=1) for at in (begins, ends))
    # Padding repeats the series' largest count, which keeps its window narrow.
    largest = counts.max(axis=1, keepdims=True).clip(0)
    before, after = np.where(real, before, largest), np.where(real, after, largest)
    return Gaps(ends, (ends - begins - 1) * real, before, after)


def log_probs_after_gaps(law: StepLaw, inputs: Inputs, gaps: Gaps) -> Floats:
    """Of the count after each gap. `inputs` and `gaps` have the same rows."""
    lowest = np.minimum(gaps.before, gaps.after).min(axis=1, keepdims=True)
    span = int((np.maximum(gaps.before, gaps.after) - lowest).max())
    least = span // 2 + 8 + int(4 * np.sqrt(lowest.max()))
    found, pending = np.empty(gaps.ends.shape), np.arange(len(lowest))
    # Parameters that still put mass outside the widest window are far from what the counts suggest.
    for margin in (least, 2 * least, 4 * least):
        firsts = (lowest - margin).clip(0)
        width = int((lowest - firsts).max()) + span + margin
        width = width if law.upper is None else min(width, law.upper + 1)
        step = max(_CELLS_AT_ONCE // (width * max(width, gaps.ends.shape[1])), 1)
        left_out = np.zeros(len(lowest))
        for rows in np.split(pending, range(step, len(pending), step)):
            own = Gaps(*(part[rows] for part in gaps))
            cross = _with_covariates if varies_in_time(inputs) else _with_one_matrix
            found[rows], left_out[rows] = cross(
                law, inputs, rows[:, None], own, firsts[rows], width
            )
        if not len(pending := np.flatnonzero(left_out > _LEFT_OUT)):
            break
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
            matrices = transition_matrices(law, now, firsts[row], width)
            chances[row, gap] = (chances[row, gap, None] @ matrices)[:, 0]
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
