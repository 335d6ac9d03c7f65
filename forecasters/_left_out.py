"""Counts that say nothing about the future: zeros before a launch, and a lone spike."""

from typing import NamedTuple

import numpy as np

from .._common.arrays import Integers
from .._series import GAP

_LONGEST_FIT = 5000


class LeftOut(NamedTuple):
    """Times in the series. Fits begin at `start`; `spike` and times before `launch` are gaps."""

    start: int
    launch: int
    spike: int | None

    @classmethod
    def of(cls, counts: Integers) -> "LeftOut":
        observed = np.flatnonzero(counts != GAP)
        start = int(observed[-_LONGEST_FIT]) if len(observed) > _LONGEST_FIT else 0
        launch = start + _launch(counts[start:])
        spike = _spike(counts[launch:])
        return cls(start, launch, None if spike is None else launch + spike)

    def hide(self, counts: Integers) -> Integers:
        kept = counts.copy()
        kept[: self.launch] = GAP
        if self.spike is not None:
            kept[self.spike] = GAP
        return kept


def _launch(counts: Integers) -> int:
    """The time of the first positive count if the zeros before it cannot be chance; else 0."""
    positive = np.flatnonzero(counts > 0)
    if len(positive) < 4 and counts[positive].sum() < 20 or len(positive) < 2:
        return 0
    first = int(positive[0])
    n_before, n_after = np.sum(counts[:first] == 0), np.sum(counts[first:] == 0)
    chance = (n_after + 0.5) / (n_after + len(positive) + 1)
    # In an intermittent series the early zeros still show how far the level can move.
    return first if chance < 0.2 and n_before * np.log(chance) < -12 else 0


def _spike(counts: Integers) -> int | None:
    """The time of a count far above all others, once two later ones show that it has passed."""
    times = np.flatnonzero(counts != GAP)
    if len(times) < 10:
        return None
    second, first = np.argsort(counts[times], kind="stable")[-2:]
    alone = counts[times[first]] > 8 * (counts[times[second]] + 2)
    return int(times[first]) if alone and first < len(times) - 2 else None
