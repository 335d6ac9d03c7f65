"""The stationary law of a chain of order 1, and its autocovariances."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Floats, Integers
from ._law_table import LawTable
from ._step_law import Inputs, StepLaw, inputs_at

MOST_STATES = 1200
_FROM_ZERO = 80  # wider windows are centred on the level
_LEAK = 1e-12  # the chance of leaving the window in one step
_CELLS_AT_ONCE = 1_000_000


class Reach(NamedTuple):
    """The first window to try and the widest, and the highest level about which to try one."""

    first_width: int
    width: int
    centre: int

    @classmethod
    def around(cls, counts: Integers) -> "Reach":
        """Enough for any law that could have given these counts. A search tries wilder ones."""
        highest = int(counts.max())
        spread = highest - int(counts.min(where=counts >= 0, initial=highest))
        widest, centre = min(8 * spread + 60, MOST_STATES), min(2 * highest + 20, FULL_REACH.centre)
        return cls(3 * spread + 4, widest, centre)


# Counts above that level, if at least as spread as the Poisson's, would need a wider window.
FULL_REACH = Reach(24, MOST_STATES, (MOST_STATES // 12) ** 2)


class Stationary(NamedTuple):
    """Chains on windows of counts of one width."""

    rows: Integers
    counts: Integers  # (rows, width)
    probabilities: Floats  # (rows, width)
    transitions: Floats  # (rows, from, to)


def transition_matrices(law: StepLaw, inputs: Inputs, firsts: Integers, width: int) -> Floats:
    """Among `width` counts from each row's first. A count above `upper` leads nowhere."""
    counts = firsts + np.arange(width)
    past = counts.clip(0, law.upper)
    table = LawTable(law, (past,)[: law.n_conditioning], inputs, past).probabilities(firsts, width)
    return table * (past == counts)[:, :, None]


def stationary_laws(
    law: StepLaw, inputs: Inputs, n_rows: int, reach: Reach = FULL_REACH
) -> Iterator[Stationary]:
    """Group by group, on ever wider windows. Rows that are out of reach are left out."""
    pending, width, centres = np.arange(n_rows), reach.first_width, None
    largest = reach.width if law.upper is None else min(reach.width, law.upper + 1)
    while len(pending):
        width, held = min(width, largest), []
        if width > _FROM_ZERO and centres is None:
            centres, own = np.zeros(n_rows), inputs_at(inputs, pending[:, None], 0)
            centres[pending] = _centres(law, own, len(pending), reach.centre)
            pending = pending[centres[pending] <= reach.centre]
        for first in range(0, len(pending), step := max(_CELLS_AT_ONCE // width**2, 1)):
            rows = pending[first : first + step]
            firsts = np.zeros((1, 1)) if centres is None else centres[rows, None] - width // 2
            highest = None if law.upper is None else law.upper + 1 - width
            firsts = firsts.clip(0, highest).astype(np.int64)
            found, leaks = _solved(law, inputs_at(inputs, rows[:, None], 0), rows, firsts, width)
            held.append(rows[~(leaks > _LEAK)])  # with those that are no laws at all
            if (good := leaks <= _LEAK).any():
                yield Stationary._make(part[good] for part in found)
        pending = np.setdiff1d(pending, np.concatenate(held)) if held else pending
        if width == largest:
            return
        width += width // 2


def _solved(
    law: StepLaw, inputs: Inputs, rows: Integers, firsts: Integers, width: int
) -> tuple[Stationary, Floats]:
    shape = (len(rows), width, width)
    transitions = np.broadcast_to(transition_matrices(law, inputs, firsts, width), shape) + 1e-300
    totals = transitions.sum(axis=2)
    transitions = np.nan_to_num(transitions / totals[:, :, None])
    # A chain that restarts with a negligible chance has just one stationary law.
    system = np.eye(width) - (1 - 1e-14) * transitions.transpose(0, 2, 1)
    chances = np.linalg.solve(system, np.ones((*shape[:2], 1)))[:, :, 0]
    chances /= chances.sum(axis=1, keepdims=True)
    # Rounding keeps sums short of 1 for large counts, so a leak must also show at an edge.
    leaks = (chances * (1 - totals)).sum(axis=1)
    edges = chances[:, -1] + chances[:, 0] * (firsts[:, 0] > 0)
    leaks = np.where(leaks < 1e-9, np.minimum(leaks, edges), leaks)
    counts = np.broadcast_to(firsts + np.arange(width), shape[:2])
    return Stationary(rows, counts, chances, transitions), leaks


def _centres(law: StepLaw, inputs: Inputs, n_rows: int, highest: int) -> Floats:
    """Where the conditional mean comes to rest, or else where it has passed `highest`."""
    centres, moving = np.ones(n_rows), np.arange(n_rows)
    for _ in range(300):
        past = np.rint(centres[moving, None]).astype(np.int64)
        own = inputs_at(inputs, moving[:, None], 0)
        table = LawTable(law, (past,)[: law.n_conditioning], own, past)
        centres[moving] = table.moments(10 * highest)[0][:, 0]
        moving = moving[(np.rint(centres[moving]) != past[:, 0]) & (centres[moving] <= highest)]
        if not len(moving):
            break
    return centres


def chain_moments(
    law: StepLaw, inputs: Inputs, n_rows: int, n_lags: int, reach: Reach = FULL_REACH
) -> tuple[Floats, Floats]:
    """Means and autocovariances; NaN for the rows that have no stationary law within reach."""
    means, autocovariances = np.full(n_rows, np.nan), np.full((n_rows, n_lags + 1), np.nan)
    for rows, counts, chances, power in stationary_laws(law, inputs, n_rows, reach):
        means[rows] = (chances * counts).sum(axis=1)
        deviations = counts - means[rows, None]
        # Column j is the expected deviation j steps after each count. The columns double in number.
        ahead = deviations[:, :, None]
        while ahead.shape[2] <= n_lags and np.abs(ahead[:, :, -1] * chances).max() > 1e-14:
            power = power @ power if ahead.shape[2] > 1 else power
            ahead = np.concatenate([ahead, power @ ahead], axis=2)
        found = ((chances * deviations)[:, None] @ ahead[:, :, : n_lags + 1])[:, 0]
        autocovariances[rows] = np.pad(found, ((0, 0), (0, n_lags + 1 - found.shape[1])))
    return means, autocovariances
