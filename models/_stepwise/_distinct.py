"""The distinct combinations of some counts, so that a chain's law is evaluated once for each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Flags, Integers

_UNUSED = 2**62


class Distinct(NamedTuple):
    """Each row's own combinations. Rows with fewer than the most are padded, with `repeats` 0."""

    columns: Integers  # (rows, combinations): where each first occurs
    repeats: Integers  # (rows, combinations)
    places: Integers  # (rows, columns): the combination at each column; 0 where none is wanted


def joint_codes(parts: Sequence[np.ndarray], shape: tuple[int, ...]) -> Integers:
    """Numbers that are equal just where all these arrays of whole numbers from 0 are."""
    codes = np.zeros(shape, np.int64)
    for part in parts:
        radix = int(part.max(initial=0)) + 1
        if (int(codes.max(initial=0)) + 1) * radix >= _UNUSED:
            codes = np.unique(codes, return_inverse=True)[1].reshape(shape)
        codes = codes * radix + part
    return codes


def renumbered(codes: Integers) -> tuple[Integers, Integers]:
    """Where each distinct code occurs, in their order; and the rank of each code among those."""
    if codes.max() > 8 * len(codes):
        return np.unique(codes, return_index=True, return_inverse=True)[1:]
    places = np.full(codes.max() + 1, -1)
    places[codes] = np.arange(len(codes))
    return places[places >= 0], ((places >= 0).cumsum() - 1)[codes]


def distinct_rows(columns: Sequence[np.ndarray]) -> tuple[list[np.ndarray], Integers]:
    """The distinct rows of a table, by column, and the place among them of each of its rows."""
    ranks = [np.unique(column, return_inverse=True)[1] for column in columns]
    firsts, places = renumbered(joint_codes(ranks, columns[0].shape))
    return [column[firsts] for column in columns], places


def distinct_in_rows(parts: Sequence[np.ndarray], wanted: Flags) -> Distinct:
    codes = np.where(wanted, joint_codes(parts, wanted.shape), _UNUSED)
    order = np.argsort(codes, axis=1, kind="stable")
    ranked = np.take_along_axis(codes, order, axis=1)
    is_new = (np.diff(ranked, axis=1, prepend=-1) != 0) & (ranked != _UNUSED)
    slots = (is_new.cumsum(axis=1) - 1).clip(0)
    places = np.empty_like(slots)
    np.put_along_axis(places, order, slots, axis=1)
    columns = order[:, :1].repeat(slots.max() + 1, axis=1)
    columns[is_new.nonzero()[0], slots[is_new]] = order[is_new]
    return Distinct(columns, totals_by_place(places, wanted, columns.shape[1]), places * wanted)


def each_column(wanted: Flags) -> Distinct:
    """No two columns share a combination, as when a covariate changes the law."""
    columns = np.broadcast_to(np.arange(wanted.shape[1]), wanted.shape)
    return Distinct(columns, wanted.astype(np.int64), columns)


def totals_by_place(places: Integers, wanted: Flags, width: int) -> Integers:
    cells = places + width * np.arange(len(places))[:, None]
    return np.bincount(cells[wanted], minlength=len(places) * width).reshape(-1, width)
