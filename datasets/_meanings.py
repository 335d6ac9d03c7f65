"""What the numbers mean: empty cells as gaps or zeros, and running totals."""

from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Flags, Floats
from .._series import lacks_zeros, never_falls
from ._cell_values import EMPTY
from ._file_rows import listed, option, warn


def interpret(
    table: Floats, labels: Any, names: list[str], absent: str | None, cumulative: bool | None
) -> Floats:
    """Counts from a table with a column for each series. Differences have one row fewer."""
    is_empty = table == EMPTY
    counts = np.where(is_empty, np.nan, table)
    if cumulative:
        if absent == "zero":  # A total that is not reported again has not changed.
            counts = pd.DataFrame(np.where(is_empty, np.nan, np.nan_to_num(table, nan=EMPTY)))
            counts = counts.ffill().fillna(0).replace(EMPTY, np.nan).to_numpy()
        return _differences(counts, labels, names)
    if cumulative is None and (doubtful := never_falls(counts)).any():
        warn(
            f"{_subject(names, doubtful)} hardly ever falls, and looks cumulative. If it holds "
            "running totals, take their differences with --cumulative (cumulative=True)."
        )
    elif absent is None and (doubtful := lacks_zeros(counts, is_empty)).any():
        warn(
            f"{_subject(names, doubtful)} has many gaps and no zero. If empty cells and absent "
            f"dates mean none, give {option('absent', 'zero')}."
        )
    return np.where(is_empty, 0.0, table) if absent == "zero" else counts


def before_first(table: Floats, blank: float) -> Flags:
    return np.logical_and.accumulate(table == blank)


def is_no_run_of_zeros(table: Floats) -> Flags:
    """Whether a series starts with too many empty cells to be zeros, given its later zeros."""
    is_early = before_first(table, EMPTY)
    is_zero, n_early = (table <= 0) & ~is_early, is_early.sum(axis=0)
    n_later = len(table) - n_early
    so_far = is_zero.cumsum(axis=0)
    longest = (so_far - np.maximum.accumulate(so_far * ~is_zero)).max(axis=0)
    chance = ((so_far[-1] + 1) / (n_later + 2)) ** n_early
    return (n_early > longest + 1) & (n_later > 0) & (chance * table.shape[1] < 0.001)


def warn_of_late_starts(table: Floats, names: list[str], cumulative: bool) -> None:
    if (is_late := is_no_run_of_zeros(table)).any():
        result = "its first total counts as one step's" if cumulative else "they lower its mean"
        warn(
            f"{_subject(names, is_late)} starts late, and was given zeros before that: {result}. "
            f"If it did not exist yet, give {option('absent', 'zero-after-first')}."
        )


def _subject(names: list[str], chosen: Any) -> str:
    names = [name for name, is_chosen in zip(names, chosen, strict=True) if is_chosen]
    return f"{'The series' if len(names) == 1 else 'Each of the series'} {listed(names)}"


def _differences(totals: Floats, labels: Any, names: list[str]) -> Floats:
    if len(totals) < 2:
        raise ValueError("The file has one running total, and a difference needs two.")
    counts = np.diff(totals, axis=0)
    if not (falls := counts < 0).any():
        return counts
    row, series = np.argwhere(falls)[0]
    where = (
        f"{names[series]!r} falls from {totals[row, series]:.0f} to "
        f"{totals[row + 1, series]:.0f} at {str(labels[row + 1]).removesuffix(' 00:00:00')}"
    )
    if falls.sum() > max(0.4 * (counts > 0).sum(), 1):
        raise ValueError(
            f"The file does not hold running totals: {where}, one of {falls.sum():,} falls. "
            "Leave out --cumulative (cumulative=True)."
        )
    warn(
        f"The running total {where}. A total that was revised or restarted gives no count, so "
        f"each fall is a gap ({falls.sum():,} in all)."
    )
    return np.where(falls, np.nan, counts)
