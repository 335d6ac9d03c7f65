"""Many one-step laws at once: their probabilities over a support that follows each, and draws.

Probabilities sum to one, so the mass that a window leaves out is known. A window grows until that
is negligible.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.exceptions import LimitError
from ..._common.limits import MAX_COUNT
from ._step_law import Inputs, State, StepLaw

WIDEST = 4 * MAX_COUNT
SUM_TOLERANCE = 1e-6  # probabilities whose sum is further from 1 are no law, or are out of reach
_LEFT_OUT = 1e-13
_CELLS_AT_ONCE = 100_000  # so that an author's temporary arrays stay in cache
_CELLS_OF_A_CALL = 2500
_MOST_CELLS = 20_000_000
_FROM_ZERO = 100  # below this count, windows begin at 0

Part = tuple[slice, slice]


class Windows(NamedTuple):
    """The probabilities of each law's counts from its first on. Negative counts have none."""

    firsts: Integers  # (rows or 1, columns or 1)
    probabilities: Floats  # (rows, columns, width)
    totals: Floats  # (rows, columns)

    @property
    def counts(self) -> Integers:
        return self.firsts[:, :, None] + np.arange(self.probabilities.shape[2])


@dataclass(frozen=True)
class LawTable:
    """Laws in rows and columns. `near` has a count for each, from which its mass is sought."""

    law: StepLaw
    state: State
    inputs: Inputs
    near: Integers

    @cached_property
    def shape(self) -> tuple[int, int]:
        arrays = (*self.state, *self.inputs.values(), self.near)
        return max(map(len, arrays)), max(array.shape[1] for array in arrays)

    def __getitem__(self, index: tuple[Any, slice]) -> "LawTable":
        if isinstance(index[0], slice) and index == tuple(slice(0, n) for n in self.shape):
            return self
        return self._with_each(lambda array: _part_of(array, index))

    def with_third_axis(self) -> "LawTable":
        """So that its arrays broadcast against several counts for each law."""
        return self._with_each(lambda array: array[:, :, None])

    def in_one_column(self) -> "LawTable":
        return self._with_each(lambda array: np.broadcast_to(array, self.shape).reshape(-1, 1))

    def log_probs(self, counts: Integers) -> Floats:
        """Of one possible count under each law."""
        found = np.empty(tuple(map(max, self.shape, counts.shape)))
        for part in _parts(found.shape, _CELLS_AT_ONCE):
            own = self[part]
            with np.errstate(all="ignore"):
                found[part] = self.law.log_pmf(_part_of(counts, part), own.state, own.inputs)
        return found

    def probabilities(self, firsts: Integers, width: int) -> Floats:
        """Of `width` counts from each law's first: shape (rows, columns, width)."""
        table = np.empty((*self.shape, width))
        for part in _parts(self.shape, max(_CELLS_AT_ONCE // width, 1)):
            counts = _part_of(firsts, part)[:, :, None] + np.arange(width)
            possible = self.law.possible(counts)
            own = self[part].with_third_axis()
            with np.errstate(all="ignore"):
                table[part] = np.exp(self.law.log_pmf(possible, own.state, own.inputs))
            if possible is not counts:
                table[part] *= possible == counts
        return table

    def windows(
        self, widest: int = WIDEST, whole_rows: bool = False
    ) -> Iterator[tuple[Part, Windows]]:
        """For one part of the table after another. Those that reach `widest` are left short."""
        fewest = self.shape[1] if whole_rows else 1
        pending = list(_parts(self.shape, max(_CELLS_AT_ONCE // self._first_window()[1], fewest)))
        while pending:
            part = pending.pop()
            if (windows := self[part]._grown(widest, fewest)) is not None:
                yield part, windows
            else:
                pending += _halves(part)

    def whole_windows(self, widest: int = WIDEST) -> Iterator[tuple[Part, Windows]]:
        """`windows` that hold all of each law, or else an error that says why they cannot."""
        for part, windows in self.windows(widest):
            faulty = ~(np.abs(windows.totals - 1) < SUM_TOLERANCE)
            if faulty.any():
                raise _fault(self[part], windows, faulty)
            yield part, windows

    def moments(self, widest: int | None = None) -> tuple[Floats, Floats]:
        """Means and variances. Given `widest`, they are infinite for a law that is wider."""
        if not self.law.has_step_moments:
            return self.tabulated_moments(widest)
        means, variances = np.empty(self.shape), np.empty(self.shape)
        with np.errstate(all="ignore"):
            means[:], variances[:] = self.law.step_moments(self.state, self.inputs)
        return means, variances

    def tabulated_moments(self, widest: int | None = None) -> tuple[Floats, Floats]:
        means, variances = np.empty(self.shape), np.empty(self.shape)
        for part, found in self.whole_windows() if widest is None else self.windows(widest):
            steps = np.arange(found.probabilities.shape[2], dtype=float)
            with np.errstate(all="ignore"):
                mean = found.probabilities @ steps / found.totals
                variance = found.probabilities @ steps**2 / found.totals - mean**2
            whole = np.abs(found.totals - 1) < SUM_TOLERANCE
            means[part] = np.where(whole, found.firsts + mean, np.inf)
            variances[part] = np.where(whole, np.maximum(variance, 0), np.inf)
        return means, variances

    def _with_each(self, change: Callable[[np.ndarray], np.ndarray]) -> "LawTable":
        inputs = {name: change(values) for name, values in self.inputs.items()}
        return LawTable(self.law, tuple(map(change, self.state)), inputs, change(self.near))

    def _first_window(self) -> tuple[Integers, int]:
        largest, upper = int(self.near.max()), self.law.upper
        if largest < _FROM_ZERO:
            # For a few laws, further calls would cost more than further counts.
            width = max(largest + 16, min(_CELLS_OF_A_CALL // math.prod(self.shape), 64))
            return np.zeros((1, 1), np.int64), width if upper is None else min(width, upper + 1)
        half = int(8 * np.sqrt(largest))
        return self.near - half, 2 * half

    def _grown(self, widest: int, fewest: int) -> Windows | None:
        """None if there are more laws than `fewest`, and they would take too much memory."""
        firsts, width = self._first_window()
        pieces = [self.probabilities(firsts, width)]
        totals = added = pieces[0].sum(axis=2)
        upper = np.inf if self.law.upper is None else self.law.upper
        while width < widest and (firsts.max() > 0 or firsts.min() + width <= upper):
            # Rounding in the probabilities themselves can keep their sum a little short of 1.
            short = (totals < 1 - _LEFT_OUT) & ((totals < 1 - SUM_TOLERANCE) | (added > _LEFT_OUT))
            if not len(rows := np.flatnonzero(short.any(axis=1))):
                break
            if totals.size > fewest and totals.size * width > _MOST_CELLS:
                return None
            step, own, added = max(width // 2, 12), self[rows, :], np.zeros(totals.shape)
            sides = [(len(pieces), width), *[(0, -step)] * bool(firsts.max() > 0)]
            for place, offset in sides:
                piece = np.zeros((*self.shape, step))
                piece[rows] = own.probabilities(_part_of(firsts, np.s_[rows, :]) + offset, step)
                pieces.insert(place, piece)
                added += piece.sum(axis=2)
            firsts, width = firsts - step * (len(sides) - 1), width + step * len(sides)
            totals = totals + added
        return Windows(firsts, np.concatenate(pieces, axis=2) if pieces[1:] else pieces[0], totals)


def mixed_moments(means: Floats, variances: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Of mixtures whose parts lie along the last axis."""
    mean = (weights * means).sum(axis=-1)
    return mean, (weights * (variances + (means - mean[..., None]) ** 2)).sum(axis=-1)


def mixed_log_probs(logs: Floats, weights: Floats) -> Floats:
    """Likewise; an improbable count cannot underflow."""
    if logs.shape[-1] == 1:
        return logs[..., 0]
    with np.errstate(all="ignore"):
        logs = logs + np.log(weights)
        peak = np.nan_to_num(logs.max(axis=-1), nan=np.nan, neginf=0.0)
        return peak + np.log(np.exp(logs - peak[..., None]).sum(axis=-1))


def _part_of(array: np.ndarray, index: tuple[Any, slice]) -> np.ndarray:
    whole = slice(None)
    return array[index[0] if len(array) > 1 else whole, index[1] if array.shape[1] > 1 else whole]


def _parts(shape: tuple[int, ...], size: int) -> Iterator[Part]:
    """Blocks of at most `size` cells, of whole rows where those fit."""
    n_rows, n_columns = shape
    height = max(size // n_columns, 1)
    for row in range(0, n_rows, height):
        for column in range(0, n_columns, size):
            yield (
                slice(row, min(row + height, n_rows)),
                slice(column, min(column + size, n_columns)),
            )


def _halves(part: Part) -> list[Part]:
    rows, columns = part
    long = rows if rows.stop - rows.start > 1 else columns
    middle = (long.start + long.stop) // 2
    halves = slice(long.start, middle), slice(middle, long.stop)
    return [(half, columns) if long is rows else (rows, half) for half in halves]


def _fault(table: LawTable, windows: Windows, faulty: np.ndarray) -> ValueError:
    total, chances = windows.totals[faulty][0], windows.probabilities[faulty][0]
    law = table.law
    far = law.has_step_moments and not table.moments()[0][faulty][0] < len(chances)
    label, bounded = law.label, law.upper is not None and len(chances) > law.upper
    if total < 1 and not bounded and (far or total < SUM_TOLERANCE or chances[-1] > _LEFT_OUT):
        return LimitError(
            f"A one-step law of {label} has only {total:.7g} of its mass on the {len(chances):,} "
            "counts that can be tabulated. The process explodes, or its counts are too large."
        )
    return ValueError(
        f"The probabilities of a one-step law of {label} sum to {total:.7g}, not 1. `log_pmf` "
        f"must be a law{' up to `upper`' * bounded} wherever the parameters' ranges and "
        "`constraints` allow."
    )
