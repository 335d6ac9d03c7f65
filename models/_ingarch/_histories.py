"""Series in the form that INGARCH's kernels read, and which of their counts it explains."""

import math
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.jit import kernel

_FEWEST_COMPLETE = 0.2  # of the observed counts
_REMEMBERED = 256


class Histories(NamedTuple):
    """Series in rows. `mean_paths` describes the fields that it takes."""

    counts: Integers
    signals: Floats
    spans: Integers
    covariates: Floats
    exposure: Floats
    earlier: Floats
    explained: Flags
    has_inner_gaps: Flags | None  # None if no series has any

    @property
    def for_kernels(self) -> tuple[Floats, Integers, Floats, Floats, Floats]:
        return self.signals, self.spans, self.covariates, self.exposure, self.earlier


@kernel
def read_series(
    counts: Integers, exposure: Floats, count_lags: Integers, n_conditioning: int, in_logs: bool
) -> tuple[Floats, Integers, Flags, Flags]:
    """The signals, the spans, the explained counts, and which series have inner gaps.

    A count is explained if it is observed, is not conditioned on, and has its lags. Right after a
    missing count the filter's law is at its least exact, so such counts only inform the filter.
    They are explained too where the gaps would otherwise leave few counts.
    """
    n, length = counts.shape
    signals, spans = np.empty((n, length)), np.zeros((n, 3), np.int64)
    explained, has_inner_gaps = np.empty((n, length), np.bool_), np.empty(n, np.bool_)
    for i in range(n):
        y, n_seen, begin, after, end = counts[i], 0, 0, 0, 0
        for t in range(length):
            signals[i, t] = (
                np.log((max(y[t], 0) + 1) / exposure[t]) if in_logs else y[t] / exposure[t]
            )
            explained[i, t] = y[t] >= 0 and n_seen >= n_conditioning
            if y[t] >= 0:
                begin = begin if n_seen else t
                after = t + 1 if n_seen < n_conditioning else after
                n_seen, end = n_seen + 1, t + 1
        spans[i, 0], spans[i, 1], spans[i, 2] = begin, max(after, begin), end
        has_inner_gaps[i], n_complete = end - begin > n_seen, 0
        if not has_inner_gaps[i]:
            continue
        for t in range(begin, end):
            n_complete += explained[i, t]
            for lag in count_lags:
                if y[t] < 0 and t + lag < end:
                    explained[i, t + lag] = False
        if n_complete < _FEWEST_COMPLETE * (n_seen - n_conditioning):
            for t in range(after, end):
                explained[i, t] = y[t] >= 0
    return signals, spans, explained, has_inner_gaps


@kernel
def poisson_peaks(counts: Integers) -> Floats:
    """The Poisson log probability of each count at its own mean."""
    peaks, kept = np.empty(counts.shape), np.zeros(_REMEMBERED)
    for i in range(len(counts)):
        for t in range(counts.shape[1]):
            y = max(counts[i, t], 0)
            peak = kept[y] if y < _REMEMBERED else 0.0
            if y and not peak:
                peak = y * math.log(y) - y - math.lgamma(y + 1)
                if y < _REMEMBERED:
                    kept[y] = peak
            peaks[i, t] = peak
    return peaks
