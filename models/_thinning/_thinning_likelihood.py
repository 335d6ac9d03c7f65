"""The likelihood of thinning models: which counts it explains, and which recursion computes it."""

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.exceptions import LimitError
from ..._common.limits import MAX_CELLS, MAX_LIKELIHOOD_TERMS
from ..._common.series import GAP
from .._forecast import last_true
from .._likelihood import Likelihood
from . import _filters
from ._parameter_layout import Layout, Local
from ._small_filter import LARGEST_FILTERED, small_filter_terms
from ._transitions import LARGEST_TABULATED, find_transitions, tabulated_terms

_NO_STATES = np.empty(0)


def run_lengths(counts: Integers) -> Integers:
    """How many counts in a row, up to and including each, are observed."""
    times = np.arange(counts.shape[-1])
    return times - np.maximum.accumulate(np.where(counts == GAP, times, -1), axis=-1)


def explained_counts(layout: Layout, counts: Integers) -> Integers:
    """How many counts of each series have the past that the likelihood conditions on."""
    if layout.ma_lags:
        return (run_lengths(counts) > layout.n_conditioning).sum(axis=1)
    return find_transitions(counts, layout.ar_array, False, layout.bridges_gaps)[1].sum(axis=1)


class ThinningLikelihood(Likelihood):
    def __init__(self, layout: Layout, counts: Integers, covariates: Floats | None) -> None:
        self.layout, self.counts, self.covariates = layout, counts, covariates
        if layout.ma_lags:
            weights = (run_lengths(counts) > layout.n_conditioning).astype(np.int64)
            self.times, self.largest = weights[:, :0].copy(), counts.max(axis=1, initial=0)
        else:
            self.times, weights, self.largest = find_transitions(
                counts, layout.ar_array, covariates is None, layout.bridges_gaps
            )
        super().__init__(weights)
        self.size = max(self.largest.tolist()) + 1
        self.longest_gap = 0
        if layout.bridges_gaps and min(self.n_used.tolist()) < counts.shape[1] - 1:
            self.longest_gap = max(map(_longest_inner_gap, counts))
        self.tabulated = bool(layout.p and not layout.q and covariates is None)
        self.tabulated &= not self.longest_gap
        self.small_filter = (
            layout.ma_lags == (1,)
            and layout.ar_lags in ((), (1,))
            and not (layout.latent or layout.covariate_names)
            and len(layout.law.parameters) <= 2
        )
        self.recursion = (
            _filters.latent_terms
            if layout.latent
            else (_filters.markov_terms, _filters.one_lag_terms, _filters.two_lag_terms)[
                layout.n_past_arrivals
            ]
        )
        if self.size > LARGEST_TABULATED or not self.tabulated:
            self._check_work()

    def __call__(self, theta: Floats, rows: Integers) -> Floats:
        evaluations = super().__call__(theta, rows)
        if self.layout.space.simplex:
            self.layout.law._penalize(evaluations, theta, self.n_used[rows])
        return evaluations

    def terms(self, theta: Floats, rows: Integers, searching: bool) -> Floats:
        terms = np.empty((len(rows), self.weights.shape[1], 1 + theta.shape[1]))
        pending, layout = np.empty(len(rows), np.bool_), self.layout
        if self.tabulated:
            size = min(self.size, LARGEST_TABULATED + 1)
            law = layout.law._score_table(theta[:, layout.first_law :], size)
            series = (self.counts, self.times, self.weights, self.largest)
            unfinished = tabulated_terms(terms, pending, theta, rows, series, layout.ar_array, law)
        elif self.small_filter:
            size = min(self.size, LARGEST_FILTERED + 1)
            law = layout.law._score_table(theta[:, layout.first_law :], size)
            series = (self.counts, self.weights, self.largest)
            unfinished = small_filter_terms(terms, pending, theta, rows, series, layout.p > 0, law)
        else:
            unfinished = pending[:] = True
        if unfinished:
            self._recurse(terms, pending, theta, rows, searching)
        return terms

    def filtered_states(self, theta: Floats) -> tuple[Floats, Integers, Integers]:
        """For one series: the hidden state's probabilities after each count, end to end, the
        offset of each time's, and the number of values that its second entry takes."""
        layout, y = self.layout, self.counts[0]
        rows = np.zeros(1, np.int64)
        widths = np.ones(len(y), np.int64)
        if layout.n_past_arrivals == 2:
            widths = np.where(run_lengths(y) > 1, np.roll(y, 1), y) + 1
        sizes = (y + 1) * widths
        if layout.latent:
            sizes = (y != GAP) * self._sizes(layout.local(theta[None], None), rows, False)[0]
        offsets = np.concatenate([[0], sizes.cumsum()])
        _check_cells(offsets[-1])
        states = np.empty(offsets[-1])
        terms = np.empty((1, len(y), 1 + len(theta)))
        self._recurse(terms, np.ones(1, np.bool_), theta[None], rows, False, states)
        return states, offsets, widths

    def _recurse(
        self,
        terms: Floats,
        pending: Flags,
        theta: Floats,
        rows: Integers,
        searching: bool,
        states: Floats = _NO_STATES,
    ) -> None:
        layout = self.layout
        local = layout.local(theta, self.covariates)
        slopes = layout.slopes(theta, self.covariates, local)
        sizes = self._sizes(local, rows, searching)
        flat, size = local.law.reshape(-1, local.law.shape[2]), int(sizes.max())
        _check_cells(local.law.shape[1] * size)
        table = layout.law._score_table(flat, size).reshape(*local.law.shape[:2], -1, size)
        series = (rows, self.counts, self.times, self.weights, sizes)
        thinning = (local.probabilities, slopes.probabilities)
        model = (layout.ar_array, layout.ma_array, *thinning, table, slopes.law)
        for log in (False, True):
            if pending.any():
                work = _filters.workspace(terms.shape[2], size, log, layout.n_past_arrivals == 2)
                self.recursion(terms, pending, series, model, states, work, log)

    def _sizes(self, local: Local, rows: Integers, searching: bool) -> Integers:
        """How many counts each problem's distributions must span."""
        sizes = self.largest[rows] + 1
        if not (self.layout.latent or self.longest_gap):
            return sizes
        # An unobserved count has no upper bound, so the tables run on until nothing is left.
        cap = 8 * self.size + 200 if searching else None
        reach = self.layout.law._support_size(local.law.reshape(-1, local.law.shape[2]), cap)
        if self.longest_gap > 1:
            mean, variance = (m.max(axis=1) for m in self.layout.arrival_moments(local))
            steps = np.minimum(self.longest_gap, 1 / (1 - local.probabilities.max(axis=(1, 2)))) - 1
            piled_up = np.nan_to_num(steps * mean + 8 * np.sqrt(steps * (mean + variance))).max()
            reach = int(min(reach + piled_up, cap or np.inf))
        _check_terms(float(self.size + reach) ** 2, searching)
        return sizes + reach

    def _check_work(self) -> None:
        """Terms are weighted by their measured cost in a whole fit; log space costs the most."""
        layout, sizes, large = self.layout, self.counts + 1.0, self.size > _filters.LARGEST_PLAIN
        squares = (sizes**2).sum(axis=1)
        if layout.n_past_arrivals == 2:
            work = 15 * (sizes**3).sum(axis=1)
        elif layout.latent:
            work = (300 if self.size > 100 else 10) * squares
        elif layout.q:
            work = (5 if large else 1) * max(layout.p, 1) * squares
        elif layout.p > 1:
            work = (layout.p - 1) * squares
        else:
            n_gaps = (sizes == 0).sum(axis=1) if self.longest_gap else 0
            work = 20 * sizes.sum(axis=1) + 4.0 * n_gaps * self.size**2
        _check_terms(work.max())


def _longest_inner_gap(y: Integers) -> int:
    observed = np.flatnonzero(y != GAP)
    return int((observed[1:] - last_true(y != GAP)[observed[1:] - 1]).max(initial=1)) - 1


def _check_terms(n_terms: float, searching: bool = False) -> None:
    if n_terms > MAX_LIKELIHOOD_TERMS and not searching:
        raise LimitError(
            f"With counts this large, the likelihood would take {n_terms:.1e} units of "
            f"work, past the limit of {MAX_LIKELIHOOD_TERMS:.0e}. Use YW, CLS or EMM, a lower "
            "order, or INGARCH, whose cost does not grow with the counts."
        )


def _check_cells(n_cells: int) -> None:
    if n_cells > MAX_CELLS // 4:
        raise LimitError(
            f"This series needs a table of {n_cells:,} probabilities, past the limit of "
            f"{MAX_CELLS // 4:,}. Use a shorter stretch of it, or INGARCH."
        )
