"""Log probabilities of sums of independent counts, with each distinct law tabulated once."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.exceptions import LimitError
from ..._common.jit import kernel
from .._stepwise._distinct import distinct_rows, joint_codes

_CELLS_AT_ONCE = 4_000_000
_LARGEST_OF_TWO, _LARGEST_OF_MORE = 5000, 500  # sums, by the number of their terms
_NEGLIGIBLE = -40.0


class Summand(NamedTuple):
    """The law ``log_pmf(k, *params)``, or of the survivors, ``log_pmf(k, thinned, *params)``."""

    log_pmf: Callable[..., Any]
    params: tuple[Floats, ...]
    thinned: Integers | None = None


def log_pmf_of_sum(label: str, k: Integers, summands: Sequence[Summand]) -> Floats:
    """All arrays broadcast together, and so does the result."""
    size, largest = int(k.max()) + 1, _LARGEST_OF_MORE if summands[2:] else _LARGEST_OF_TWO
    if size > 2 * largest:
        raise LimitError(
            f"{label} is worked out for counts up to about {largest:,}. For larger ones, use "
            "binomial thinning or an INGARCH model."
        )
    laws = [_DistinctLaws(summand) for summand in summands]
    k, *places = np.broadcast_arrays(k, *(law.places for law in laws))
    found, step = np.empty(k.size), max(_CELLS_AT_ONCE // size, size)
    for first in range(0, k.size, step):
        part = slice(first, first + step)
        sums = k.flat[part]
        (table, rows), *others = (
            law.table(own.flat[part], sums) for law, own in zip(laws, places, strict=True)
        )
        for other, other_rows in others[:-1]:
            codes = joint_codes([rows, other_rows], rows.shape)
            _, firsts, pairs = np.unique(codes, return_index=True, return_inverse=True)
            pair, count = _cells_needed(pairs, sums)
            both = table, rows[firsts[pair]], other, other_rows[firsts[pair]]
            table, rows = np.empty((len(firsts), size)), pairs
            table[pair, count] = _log_convolved(*both, count)
        found[part] = _log_convolved(table, rows, *others[-1], sums)
    return found.reshape(k.shape)


class _DistinctLaws:
    """`places` has the shape of a summand's arrays, and numbers its distinct laws."""

    def __init__(self, summand: Summand) -> None:
        self.log_pmf, params = summand.log_pmf, np.broadcast_arrays(*summand.params)
        # Numerical derivatives leave each summand's parameters the same in most rows.
        columns, places = distinct_rows([values.ravel() for values in params])
        self.arguments: list[np.ndarray] = columns
        self.places = places.reshape(params[0].shape)
        if summand.thinned is not None:
            radix = int(summand.thinned.max()) + 1
            codes = self.places * radix + summand.thinned
            distinct, places = np.unique(codes, return_inverse=True)
            self.places = places.reshape(codes.shape)
            self.arguments = [distinct % radix, *(a[distinct // radix] for a in self.arguments)]

    def table(self, places: Integers, sums: Integers) -> tuple[Floats, Integers]:
        """Log probabilities as far as these sums need them, and the row for each place."""
        wanted = np.zeros(len(self.arguments[0]), np.bool_)
        wanted[places] = True
        laws, rows = np.flatnonzero(wanted), (wanted.cumsum() - 1)[places]
        table, (row, count) = np.empty((len(laws), sums.max() + 1)), _cells_needed(rows, sums)
        table[row, count] = self.log_pmf(count, *(values[laws][row] for values in self.arguments))
        return table, rows


def _cells_needed(rows: Integers, sums: Integers) -> tuple[Integers, ...]:
    """Each row, with each count up to the largest sum that it enters."""
    largest = np.zeros(rows.max() + 1, np.int64)
    np.maximum.at(largest, rows, sums)
    return np.nonzero(np.arange(sums.max() + 1) <= largest[:, None])


@kernel
def _log_convolved(
    first: Floats, first_rows: Integers, second: Floats, second_rows: Integers, sums: Integers
) -> Floats:
    found = np.empty(len(sums))
    for i in range(len(sums)):
        one, other, k = first[first_rows[i]], second[second_rows[i]], sums[i]
        peak, total = -np.inf, 0.0
        for j in range(k + 1):
            peak = max(peak, one[j] + other[k - j])
        for j in range(k + 1 if peak > -np.inf else 0):
            term = one[j] + other[k - j] - peak
            total += 0.0 if term < _NEGLIGIBLE else np.exp(term)
        found[i] = peak + np.log(total)
    return found
