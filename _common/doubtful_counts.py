"""Signs that numbers are not the counts that they are taken for. Series are columns, NaN a gap."""

import numpy as np

from .arrays import Flags, Floats

_SHORTEST = 10
_LOW_COUNT = 5  # A series that never comes this low would have no zeros in any case.


def lacks_zeros(values: Floats, is_gap: Flags) -> Flags:
    """Many gaps between low counts, and no zero: the zeros were probably left out."""
    seen = ~np.isnan(values)
    inside = np.logical_or.accumulate(seen) & np.logical_or.accumulate(seen[::-1])[::-1]
    n_gaps, length = (is_gap & inside).sum(axis=0), inside.sum(axis=0)
    lowest = np.fmin.reduce(values)
    is_often = (n_gaps >= 3) & (10 * n_gaps >= length) & (length >= _SHORTEST)
    return is_often & (lowest > 0) & (lowest <= _LOW_COUNT)


def never_falls(values: Floats) -> Flags:
    """Running totals. Published ones have a rare revision; 1, 2, 3, ... is only a numbering."""
    seen = ~np.isnan(values)
    latest = np.maximum.accumulate(seen * np.arange(len(values))[:, None])
    steps = values[1:] - np.take_along_axis(values, latest[:-1], axis=0)
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    is_uneven = np.fmin.reduce(steps, initial=np.inf) < np.fmax.reduce(steps, initial=-np.inf)
    return (seen.sum(axis=0) >= _SHORTEST) & (rises >= 5) & (30 * falls <= rises) & is_uneven
