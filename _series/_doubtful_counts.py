"""Signs that numbers are not the counts that they are taken for. Series are columns, NaN a gap."""

import warnings
from collections.abc import Iterable
from contextvars import ContextVar

import numpy as np

from .._common.arrays import Flags, Floats, Integers
from .._common.exceptions import DataWarning

_SHORTEST = 10
_LOW_COUNT = 5  # A series that seldom comes this low would have no zeros in any case.
_is_settled = ContextVar("is_settled", default=False)


class counts_unquestioned:
    """For fits to counts that were simulated, or that the user has been warned of already."""

    def __enter__(self) -> None:
        self._token = _is_settled.set(True)

    def __exit__(self, *_: object) -> None:
        _is_settled.reset(self._token)


def warn_if_doubtful(named: Iterable[tuple[object, Integers | Floats]], stacklevel: int) -> None:
    """One warning of each kind for all these series. A gap is NaN or negative."""
    found: dict[str, list[object]] = {}
    for name, counts in () if _is_settled.get() else named:
        # Nearly every series passes this test, which costs a fit next to nothing.
        falls = np.count_nonzero(counts[1:] < counts[:-1])
        if 30 * falls > len(counts) and counts[counts.argmin()] >= 0:
            continue
        values = np.where(counts >= 0, counts, np.nan)[:, None]
        if never_falls(values)[0]:
            found.setdefault(
                "hardly ever falls, and looks cumulative. If it holds running totals, fit their "
                "differences: y.diff(), or read_counts with cumulative=True.",
                [],
            ).append(name)
        elif lacks_zeros(values, np.isnan(values))[0]:
            found.setdefault(
                "has many gaps and no zero. If the gaps mean none, they bias every estimate: put "
                "0 at each missing value and absent date, as read_counts does with absent='zero'.",
                [],
            ).append(name)
    for problem, (name, *others) in found.items():
        subject = "The series" if name in (None, "") else f"The series {name!r}"
        more = f", like {len(others):,} more," if others else ""
        warnings.warn(f"{subject}{more} {problem}", DataWarning, stacklevel=stacklevel + 1)


def lacks_zeros(values: Floats, is_gap: Flags) -> Flags:
    """Many gaps between low counts, and no zero: the zeros were probably left out."""
    seen = ~np.isnan(values)
    inside = np.logical_or.accumulate(seen) & np.logical_or.accumulate(seen[::-1])[::-1]
    n_gaps, length = (is_gap & inside).sum(axis=0), inside.sum(axis=0)
    is_low = 10 * (values <= _LOW_COUNT).sum(axis=0) >= seen.sum(axis=0)
    is_often = (n_gaps >= 3) & (10 * n_gaps >= length) & (length >= _SHORTEST)
    return is_often & is_low & ~(values == 0).any(axis=0)


def never_falls(values: Floats) -> Flags:
    """Running totals. Published ones have a rare revision; 1, 2, 3, ... is only a numbering."""
    seen = ~np.isnan(values)
    latest = np.maximum.accumulate(seen * np.arange(len(values))[:, None])
    steps = values[1:] - np.take_along_axis(values, latest[:-1], axis=0)
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    is_uneven = np.fmin.reduce(steps, initial=np.inf) < np.fmax.reduce(steps, initial=-np.inf)
    return (seen.sum(axis=0) >= _SHORTEST) & (rises >= 5) & (30 * falls <= rises) & is_uneven
