"""Log probabilities of sums of independent counts, with each distinct law tabulated once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.exceptions import LimitError
from ..._common.jit import kernel
from .._stepwise._distinct import distinct_rows, joint_codes, renumbered

_CELLS_AT_ONCE = 4_000_000
_LARGEST_OF_TWO, _LARGEST_OF_MORE = 5000, 500  # sums, by the number of their terms
_TOO_SMALL = 1e-280  # to sum without logarithms


def log_pmf_of_sum(k: Any, *summands: tuple[Any, ...]) -> Floats:
    """The log probability that independent counts add up to `k`, for use in a model's `log_pmf`.

    Parameters
    ----------
    k : int or ndarray of int
        The sums.
    *summands : tuple
        Two or more. Each is a function and its further arguments: ``function(j, *arguments)`` is
        the log probability that this count is j. All arguments broadcast with `k`.

    Returns
    -------
    ndarray
        Of the broadcast shape. Each distinct law is tabulated once, up to the largest sum.

    Examples
    --------
    >>> from scipy.stats import binom, poisson
    >>> survivors, arrivals = (binom.logpmf, 3, 0.5), (poisson.logpmf, 1.0)
    >>> np.exp(log_pmf_of_sum(np.arange(3), survivors, arrivals)).round(3)
    array([0.046, 0.184, 0.299])
    """
    if len(summands) < 2:
        raise TypeError("log_pmf_of_sum takes two or more summands, each (function, *arguments).")
    size, largest = int(np.max(k)) + 1, _LARGEST_OF_MORE if summands[2:] else _LARGEST_OF_TWO
    if size > 2 * largest:
        raise LimitError(
            f"The law of a sum of {len(summands)} counts is worked out for counts up to about "
            f"{largest:,}. For larger ones, use an INAR with binomial thinning, or an INGARCH."
        )
    laws = [_DistinctLaws(*summand) for summand in summands]
    k, *places = np.broadcast_arrays(k, *(law.places for law in laws))
    shape, (k, *places) = k.shape, (array.flatten() for array in (k, *places))
    found, step = np.empty(k.size), max(_CELLS_AT_ONCE // size, size)
    for first in range(0, k.size, step):
        part = slice(first, first + step)
        sums = k[part]
        (table, rows), *others = (
            law.table(own[part], sums) for law, own in zip(laws, places, strict=True)
        )
        for other, other_rows in others[:-1]:
            firsts, pairs = renumbered(joint_codes([rows, other_rows], rows.shape))
            pair, count = _cells_needed(pairs, sums)
            both = table, rows[firsts[pair]], other, other_rows[firsts[pair]]
            table, rows = np.full((len(firsts), size), -np.inf), pairs
            table[pair, count] = _convolved(*both, count)
        found[part] = _convolved(table, rows, *others[-1], sums)
    return found.reshape(shape)


class _DistinctLaws:
    """`places` has the shape of a summand's arrays, and numbers its distinct laws."""

    def __init__(self, log_pmf: Callable[..., Any], *arguments: Any) -> None:
        arrays = [np.asarray(argument) for argument in arguments]
        is_count = [array.dtype.kind == "i" and array.min() >= 0 for array in arrays]
        keys = [array for array, flag in zip(arrays, is_count, strict=True) if flag]
        # Parameters have few rows, most of which numerical derivatives leave the same.
        if params := [array for array, flag in zip(arrays, is_count, strict=True) if not flag]:
            params = np.broadcast_arrays(*params)
            keys.insert(0, distinct_rows([p.ravel() for p in params])[1].reshape(params[0].shape))
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        firsts, places = renumbered(joint_codes(keys, shape).ravel())
        self.log_pmf, self.places = log_pmf, places.reshape(shape)
        self.arguments = [np.broadcast_to(array, shape).flat[firsts] for array in arrays]

    def table(self, places: Integers, sums: Integers) -> tuple[Floats, Integers]:
        """Log probabilities as far as these sums need them, and the row for each place."""
        firsts, rows = renumbered(places)
        table, (row, count) = (
            np.full((len(firsts), sums.max() + 1), -np.inf),
            _cells_needed(rows, sums),
        )
        laws = places[firsts][row]
        table[row, count] = self.log_pmf(count, *(values[laws] for values in self.arguments))
        return table, rows


def _cells_needed(rows: Integers, sums: Integers) -> tuple[Integers, ...]:
    """Each row, with each count up to the largest sum that it enters."""
    largest = np.zeros(rows.max() + 1, np.int64)
    np.maximum.at(largest, rows, sums)
    return np.nonzero(np.arange(sums.max() + 1) <= largest[:, None])


def _convolved(
    first: Floats, first_rows: Integers, second: Floats, second_rows: Integers, sums: Integers
) -> Floats:
    totals = _products(np.exp(first), first_rows, np.exp(second), second_rows, sums)
    found = np.log(totals.clip(_TOO_SMALL))
    if len(tiny := np.flatnonzero(totals < _TOO_SMALL)):
        found[tiny] = _in_logs(first, first_rows[tiny], second, second_rows[tiny], sums[tiny])
    return found


@kernel
def _products(
    first: Floats, first_rows: Integers, second: Floats, second_rows: Integers, sums: Integers
) -> Floats:
    totals = np.empty(len(sums))
    for i in range(len(sums)):
        one, other, k, total = first_rows[i], second_rows[i], sums[i], 0.0
        for j in range(k + 1):
            total += first[one, j] * second[other, k - j]
        totals[i] = total
    return totals


@kernel
def _in_logs(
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
            total += 0.0 if term < -40 else np.exp(term)
        found[i] = peak + np.log(total)
    return found
