"""Blocks of replications: the unit in which a study is seeded, computed and stored."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._common.arrays import Floats

# These sizes decide which series a seed gives, so changing them calls for a new SCHEME.
SCHEME = 1
_MOST_COUNTS = 100_000
# Small blocks come first, so that a short study of a slow estimator still uses every core.
_SIZES_FROM = {0: 25, 100: 100, 500: 250}
_STREAMS = ("series", "process", "fit", "intervals", "test", "pooling", "outliers")


class Block(NamedTuple):
    """Replications ``first`` to ``first + size - 1`` of one process at one length."""

    process: int
    n_obs: int
    first: int
    size: int


class Panel(NamedTuple):
    """Numbers with a row for each replication and a label for each column."""

    labels: Sequence[Any]
    values: Floats


class Failure(NamedTuple):
    replication: int
    stage: str
    name: str
    message: str


@dataclass
class Outcome:
    """What replications gave: panels keyed by (quantity, name of an estimator or test)."""

    panels: dict[tuple[str, str], Panel] = field(default_factory=dict)
    failures: list[Failure] = field(default_factory=list)


def cut_into_blocks(process: int, n_obs: int, n_reps: int) -> Iterator[Block]:
    """Only the last block depends on ``n_reps``, which is what lets a study be extended."""
    first = 0
    while first < n_reps:
        usual = max(size for start, size in _SIZES_FROM.items() if start <= first)
        size = max(1, min(usual, _MOST_COUNTS // n_obs, n_reps - first))
        yield Block(process, n_obs, first, size)
        first += size


def block_generator(seed: int, block: Block, purpose: str) -> np.random.Generator:
    """An independent stream for each use, so that asking for one measure changes no other."""
    key = (block.process, block.n_obs, block.first, _STREAMS.index(purpose))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def join_outcomes(outcomes: Sequence[Outcome], sizes: Sequence[int]) -> Outcome:
    """Stack consecutive outcomes; what one of them lacks is NaN."""
    joined = Outcome(failures=[failure for outcome in outcomes for failure in outcome.failures])
    starts = np.cumsum([0, *sizes])
    for key in dict.fromkeys(key for outcome in outcomes for key in outcome.panels):
        pieces = [
            (start, outcome.panels[key])
            for start, outcome in zip(starts, outcomes, strict=False)
            if key in outcome.panels
        ]
        labels = dict.fromkeys(label for _, panel in pieces for label in panel.labels)
        column_of = {label: column for column, label in enumerate(labels)}
        values = np.full((starts[-1], len(labels)), np.nan)
        for start, panel in pieces:
            columns = [column_of[label] for label in panel.labels]
            values[start : start + len(panel.values), columns] = panel.values
        joined.panels[key] = Panel(list(labels), values)
    return joined
