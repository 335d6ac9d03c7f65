"""Which counts a moving-average likelihood explains, and how it gets across a series' gaps."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.limits import MAX_LIKELIHOOD_TERMS
from ..._series import GAP
from ._parameter_layout import Layout

LARGEST_DIRECT = 48  # above this count, Fourier transforms are cheaper than sums over all values


class Crossing(NamedTuple):
    """The filter begins at a series' first run of as many counts as it conditions on."""

    explained: Flags  # (series, time)
    bridged: Flags  # (series,): it has later gaps, and their counts are summed over
    restarts: Flags  # (series, time): the counts conditioned on after a gap that is not summed over


def run_lengths(counts: Integers) -> Integers:
    """How many counts in a row, up to and including each, are observed."""
    times = np.arange(counts.shape[-1])
    return times - np.maximum.accumulate(np.where(counts == GAP, times, -1), axis=-1)


def observed_span(counts: Integers) -> Flags:
    """The times from the first observed count to the last."""
    seen = (counts != GAP).cumsum(axis=-1)
    return (counts != GAP) | ((seen > 0) & (seen < seen[..., -1:]))


def crossing(layout: Layout, counts: Integers) -> Crossing:
    runs, later = run_lengths(counts), np.zeros(counts.shape, np.bool_)
    explained = runs > layout.n_conditioning
    if counts.min(initial=0) > GAP:
        return Crossing(explained, np.zeros(len(counts), np.bool_), later)
    begun = np.logical_or.accumulate(runs >= layout.n_conditioning, axis=1)
    later[:, 1:] = begun[:, :-1] & (runs[:, 1:] > 0)
    interrupted = np.logical_or.accumulate(later & ~explained, axis=1)
    bridged = interrupted[:, -1] & (layout.longest_lag <= 2)
    if layout.longest_lag == 2:
        bridged &= bridging_work(layout, counts) <= MAX_LIKELIHOOD_TERMS
    if layout.n_past_counts == 2:
        bridged &= counts.max(axis=1) <= LARGEST_DIRECT
    explained &= ~interrupted | (runs > layout.longest_lag)
    explained[bridged] = later[bridged]
    return Crossing(explained, bridged, later & ~explained)


def bridging_work(layout: Layout, counts: Integers) -> Floats:
    """Each series' work in `bridged_terms`, weighted by its measured cost in a whole fit."""
    observed = counts != GAP
    n_observed, seen = np.maximum(observed.sum(axis=1), 1), np.maximum(counts, 0.0)
    mean = seen.sum(axis=1) / n_observed
    spread = np.sqrt(np.maximum((seen**2).sum(axis=1) / n_observed - mean**2, mean))
    in_gaps = (observed_span(counts) & ~observed).sum(axis=1)
    power = 1 + layout.longest_lag
    per_gap = (5 if layout.p else 1) * (mean + 8 * spread) ** power
    return 5 * (seen**power).sum(axis=1) + in_gaps * per_gap
