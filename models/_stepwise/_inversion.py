"""Draws from a column of one-step laws, by inverting their distribution functions."""

import numpy as np

from ..._common.arrays import Floats, Integers
from ._distinct import joint_codes
from ._law_table import LawTable, Windows

_MOST_KEPT = 1_000_000  # probabilities
_LARGEST_KEPT = 300  # counts; larger ones have wide laws, and seldom repeat


def draw(table: LawTable, rows: Integers, levels: Floats) -> Integers:
    """`rows` has the law of each level."""
    draws = np.empty(len(levels), np.int64)
    for (part, _), windows in table.whole_windows():
        own = np.flatnonzero((rows >= part.start) & (rows < part.stop))
        draws[own] = _inverted(*_stacked(windows, 0), rows[own] - part.start, levels[own])
    return draws


def draw_by_key(
    table: LawTable, keys: list[Integers], levels: Floats, kept: "KeptLaws | None"
) -> Integers:
    """One draw for each row. Rows that agree in all `keys` have one law."""
    codes = joint_codes(keys, levels.shape)
    _, firsts, places = np.unique(codes, return_index=True, return_inverse=True)
    if kept is None or table.near.max() > _LARGEST_KEPT:
        return draw(table[firsts, :], places, levels)
    names = list(zip(*(key[firsts].tolist() for key in keys), strict=True))
    numbers = kept.numbers(table, firsts, names)
    return _inverted(kept.levels, kept.counts, numbers[places], levels)


class KeptLaws:
    """The laws that a chain has met, stacked. It meets the same few again and again."""

    def __init__(self) -> None:
        self._forget()

    def numbers(self, table: LawTable, rows: Integers, names: list[tuple[int, ...]]) -> Integers:
        """The places in the stack of these rows' laws, which are added if they are new."""
        if len(self.levels) > _MOST_KEPT:
            self._forget()
        if new := [i for i, name in enumerate(names) if name not in self._numbers]:
            for (part, _), windows in table[rows[new], :].whole_windows():
                levels, counts = _stacked(windows, len(self._numbers))
                self.levels = np.append(self.levels, levels)
                self.counts = np.append(self.counts, counts)
                self._numbers |= {names[i]: n for n, i in enumerate(new[part], len(self._numbers))}
        return np.array([self._numbers[name] for name in names])

    def _forget(self) -> None:
        self.levels, self.counts = np.empty(0), np.empty(0, np.int64)
        self._numbers: dict[tuple[int, ...], int] = {}


def _stacked(windows: Windows, first: int) -> tuple[Floats, Integers]:
    """Distribution functions, each raised by its number so that they make one sorted list."""
    cumulative = windows.probabilities[:, 0].cumsum(axis=1)
    levels = cumulative / cumulative[:, -1:] + np.arange(first, first + len(cumulative))[:, None]
    return levels.ravel(), np.broadcast_to(windows.counts[:, 0], levels.shape).ravel()


def _inverted(stack: Floats, counts: Integers, numbers: Integers, levels: Floats) -> Integers:
    # Just short of 1, so that rounding cannot carry a draw into the next law.
    return counts[np.searchsorted(stack, numbers + np.minimum(levels, 1 - 1e-10), "right")]
