"""The likelihood of thinning models: which counts it explains, and which recursion computes it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.exceptions import LimitError
from ..._common.limits import MAX_CELLS, MAX_LIKELIHOOD_TERMS
from ..._common.series import GAP
from .._forecast import last_true
from .._laws import Poisson
from .._likelihood import MANY_PARAMETERS, Likelihood
from . import _filters
from ._large._any_law import any_law_terms, block_space
from ._large._large_filter import filter_terms, state_space
from ._large._large_transitions import transition_terms
from ._large._workspace import workspace
from ._parameter_layout import Layout, Local
from ._poisson_search import poisson_objective, poisson_search
from ._small_filter import LARGEST_FILTERED, small_filter_terms
from ._transitions import LARGEST_TABULATED, find_transitions, tabulated_terms

_LARGEST_DIRECT = 48  # above this count, Fourier transforms are cheaper than sums over all values
_LINEAR_WORK = 20
_NO_STATES = np.empty(0)
_NOTHING_KEPT = (_NO_STATES, np.empty(0, np.int64), np.empty(0, np.int64))


class Filtered(NamedTuple):
    """The law of a series' hidden state after each count."""

    weights: Floats  # the probabilities of all times, end to end
    offsets: Integers  # where each time's begin
    widths: Integers  # how many values the state's second entry takes
    firsts: Integers  # the value at which its first entry begins
    terms: Floats  # the log probability of each count that the likelihood explains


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
        self._has_searched = False
        # One series under the default law has a route with fewer calls.
        self._in_one_call = (
            self.tabulated
            and type(layout.law) is Poisson
            and len(counts) == 1
            and self.size <= LARGEST_TABULATED + 1
            and layout.p + 1 < MANY_PARAMETERS
        )

    def search_ahead(self, trials: Floats, active: Integers, fixed: Any, tolerance: float) -> int:
        if not self._in_one_call:
            return len(active)
        series = (self.counts, self.times, self.weights, self.largest)
        return poisson_search(series, self.layout.ar_array, trials, active, fixed, tolerance)

    def __call__(self, theta: Floats, rows: Integers) -> Floats:
        layout = self.layout
        if self._in_one_call:
            series = (self.counts, self.times, self.weights, self.largest)
            if len(evaluations := poisson_objective(theta, rows, series, layout.ar_array)):
                return evaluations
            self._in_one_call = False
        evaluations = super().__call__(theta, rows)
        if layout.space.simplex:
            layout.law._penalize(evaluations, theta, self.n_used[rows])
        return evaluations

    def terms(self, theta: Floats, rows: Integers, searching: bool) -> Floats:
        """Each method, from the cheapest on, does what it can and leaves the rest pending."""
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
        # A gap has no largest count, so a direct sum over it is long even between small counts.
        largest_direct = -1 if self.longest_gap else _LARGEST_DIRECT
        if unfinished and self.size > largest_direct + 1:
            large = pending & (self.largest[rows] > largest_direct)
            pending &= ~large
            self._transform(terms, large, theta, rows, searching)
            pending |= large
            unfinished = pending.any()
        if unfinished:
            self._sum_directly(terms, pending, theta, rows, searching)
        self._has_searched |= searching
        return terms

    def filtered_states(self, theta: Floats) -> Filtered:
        """The law of the hidden state after each count of the one series."""
        layout, y = self.layout, self.counts[0]
        rows, pending = np.zeros(1, np.int64), np.ones(1, np.bool_)
        terms = np.empty((1, len(y), 1 + len(theta)))
        widths, firsts = np.ones(len(y), np.int64), np.zeros(len(y), np.int64)
        if self.size > _LARGEST_DIRECT + 1:
            states = np.empty(min(int((y + 1).sum()), MAX_CELLS // 4))
            offsets = np.zeros(len(y) + 1, np.int64)
            self._transform(terms, pending, theta[None], rows, False, (states, offsets, firsts))
            if not pending[0]:
                return Filtered(states[: offsets[-1]], offsets, widths, firsts, terms[0, :, 0])
        _check_terms(self._direct_work[0])
        if layout.n_past_arrivals == 2:
            widths = np.where(run_lengths(y) > 1, np.roll(y, 1), y) + 1
        sizes = (y + 1) * widths
        if layout.latent:
            sizes = (y != GAP) * self._sizes(layout.local(theta[None], None), rows, False)[0]
        offsets = np.concatenate([[0], sizes.cumsum()])
        _check_cells(offsets[-1])
        states = np.empty(offsets[-1])
        self._recurse(terms, pending, theta[None], rows, False, states)
        return Filtered(states, offsets, widths, 0 * firsts, terms[0, :, 0])

    def _transform(
        self,
        terms: Floats,
        pending: Flags,
        theta: Floats,
        rows: Integers,
        searching: bool,
        kept: tuple[Floats, Integers, Integers] = _NOTHING_KEPT,
    ) -> None:
        """By Fourier transforms, which reach one moving-average lag."""
        layout = self.layout
        if layout.latent or layout.n_past_arrivals > 1 or not pending.any():
            return
        local = layout.local(theta, self.covariates)
        slopes = layout.slopes(theta, self.covariates, local)
        chances = np.empty((*local.probabilities.shape, terms.shape[2]))
        chances[..., 0], chances[..., 1:] = local.probabilities, slopes.probabilities
        series = (rows, self.counts, self.times, self.weights)
        work = workspace(
            terms.shape[2], self.size, layout.p, 0 if layout.q else 1 + self.longest_gap
        )
        family = layout.law._as_negative_binomial(local.law.reshape(-1, local.law.shape[2]))
        if family is not None:
            family = family.reshape(*local.law.shape[:2], 2, -1)
            laws = np.concatenate([family[..., :1], family[..., 1:] @ slopes.law], axis=3)
            model = (layout.ar_array, chances, laws)
            if layout.q:
                space = state_space(terms.shape[1], terms.shape[2], self.size, work[1].shape[1])
                filter_terms(terms, pending, series, model, work, space, kept, searching)
            else:
                transition_terms(terms, pending, series, model, work, searching)
        if layout.p > 1 and not layout.q and pending.any():
            _check_terms(_LINEAR_WORK * float(self.counts[rows[pending]].sum(axis=1).max()))
            model = (layout.ar_array, chances, self._law_table(local, self.size), slopes.law)
            work = workspace(terms.shape[2], self.size, layout.p, 0)
            any_law_terms(terms, pending, series, model, work, block_space(self.size))

    def _sum_directly(
        self, terms: Floats, pending: Flags, theta: Floats, rows: Integers, searching: bool
    ) -> None:
        work = self._direct_work[rows]
        if not (searching and self._has_searched):
            _check_terms(work[pending].max())
        # A search must turn back from parameters that need the direct sum if it is too slow.
        terms[pending] = np.nan
        chosen = np.flatnonzero(pending & (work <= MAX_LIKELIHOOD_TERMS))
        if len(chosen) == len(rows):
            self._recurse(terms, pending, theta, rows, searching)
        elif len(chosen):
            own = terms[chosen]
            self._recurse(own, pending[chosen], theta[chosen], rows[chosen], searching)
            terms[chosen] = own

    def _law_table(self, local: Local, size: int) -> Floats:
        _check_cells(local.law.shape[1] * size)
        table = self.layout.law._score_table(local.law.reshape(-1, local.law.shape[2]), size)
        return table.reshape(*local.law.shape[:2], -1, size)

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
        size = int(sizes.max())
        table = self._law_table(local, size)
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

    @cached_property
    def _direct_work(self) -> Floats:
        """Each series' terms, weighted by their measured cost in a whole fit."""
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
            work = _LINEAR_WORK * sizes.sum(axis=1) + 4.0 * n_gaps * self.size**2
        return work * (self.size > LARGEST_TABULATED or not self.tabulated)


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
