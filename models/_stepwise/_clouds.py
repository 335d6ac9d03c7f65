"""The law of an uncertain state, as weighted states that branch on each count that is not seen."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Floats, Integers
from .._forecast import Window
from ._distinct import joint_codes
from ._law_table import LawTable
from ._step_law import Inputs, State, StepLaw

_NEGLIGIBLE = 1e-17
_MOST_BRANCHES = 4_000_000
_EXPLODED, _RARE = 100, 1e-4  # a multiple of the usual mean, and the chance of passing it


class Cloud(NamedTuple):
    """Each array has a row for each state. `latest` is the count that led to it."""

    state: State
    latest: Integers
    weights: Floats

    def laws(self, law: StepLaw, inputs: Inputs) -> LawTable:
        return LawTable(law, self.state, inputs, self.latest)

    def take(self, rows: Integers, weights: Floats) -> "Cloud":
        state = tuple(part[rows] for part in self.state)
        return Cloud(state, self.latest[rows], weights / weights.sum())


class Branches(NamedTuple):
    """The pairs of a cloud's state and a next count that are not negligible."""

    rows: Integers
    counts: Integers
    weights: Floats

    def window(self) -> Window:
        first = int(self.counts.min())
        return Window(first, np.bincount(self.counts - first, self.weights).astype(float))


def branches_of(table: LawTable, weights: Floats) -> Branches:
    found = []
    for (rows, _), windows in table.whole_windows():
        chances = windows.probabilities[:, 0] * (weights[rows] / windows.totals[:, 0])[:, None]
        row, column = np.nonzero(chances > _NEGLIGIBLE)
        counts = np.broadcast_to(windows.counts[:, 0], chances.shape)[row, column]
        found.append((rows.start + row, counts, chances[row, column]))
    return Branches(*map(np.concatenate, zip(*found, strict=True)))


def seen_as(table: LawTable, weights: Floats, count: int) -> Branches:
    """Bayes's rule. A count that no state allows leaves the weights as they were."""
    with np.errstate(all="ignore"):
        logs = table.log_probs(np.array([[count]]))[:, 0] + np.log(weights)
        chances = np.exp(logs - logs.max())
    rows = np.flatnonzero((chances := weights if np.isnan(chances).any() else chances) > 0)
    return Branches(rows, np.full(len(rows), count), chances[rows])


def next_cloud(table: LawTable, branches: Branches, most: int, rng: np.random.Generator) -> Cloud:
    """Exact if it has at most `most` states, and otherwise an unbiased sample of that many."""
    law, y, weights = table.law, branches.counts[:, None], branches.weights
    with np.errstate(all="ignore"):
        state = law.update(tuple(part[branches.rows] for part in table.state), y, table.inputs)
    cloud = Cloud(tuple(np.broadcast_to(part, y.shape) for part in state), y, weights)
    if law.lags is None:
        rows = np.lexsort([part[:, 0] for part in cloud.state[::-1]])
        weights = weights[rows]
    else:
        codes = joint_codes([part[:, 0] for part in cloud.state], weights.shape)
        _, rows, places = np.unique(codes, return_index=True, return_inverse=True)
        weights = np.bincount(places, weights).astype(float)
    width = len(y) // table.shape[0] + 1
    if len(rows) > (most := min(most, max(_MOST_BRANCHES // width, 100))):
        kept, weights = _resampled(weights, most, rng)
        rows = rows[kept]
    return cloud.take(rows, weights)


def without_explosions(cloud: Cloud, law: StepLaw, inputs: Inputs) -> Cloud:
    """A far tail can send the mean beyond all reach. If such states are rare, they are left out."""
    means = np.nan_to_num(cloud.laws(law, inputs).moments()[0][:, 0], nan=np.inf)
    order = means.argsort()
    median = means[order[np.searchsorted(cloud.weights[order].cumsum(), 0.5)]]
    exploded = means > _EXPLODED * (median + 1)
    if not exploded.any() or cloud.weights[exploded].sum() > _RARE:
        return cloud
    return cloud.take(np.flatnonzero(~exploded), cloud.weights[~exploded])


def _resampled(weights: Floats, n: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """Fearnhead and Clifford (2003): heavy states all stay, and light ones are drawn in strata."""
    heaviest = np.sort(weights)[::-1]
    thresholds = heaviest[::-1].cumsum()[::-1][:n] / (n - np.arange(n))
    threshold = thresholds[np.argmax(heaviest[:n] <= thresholds)]
    passed = np.floor(np.minimum(weights / threshold, 1).cumsum() + rng.random())
    kept = np.flatnonzero(np.diff(passed, prepend=0))
    return kept, np.maximum(weights[kept], threshold)
