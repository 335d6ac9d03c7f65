"""The likelihood of thinning models: which counts it explains, and which recursion computes it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.exceptions import LimitError
from ..._common.limits import MAX_CELLS, MAX_LIKELIHOOD_TERMS
from ..._series import GAP
from .._forecast import last_true
from .._laws import Poisson
from .._likelihood import MANY_PARAMETERS, Likelihood
from . import _filters
from ._bridge_filter import bridge_space, bridged_terms
from ._filters import Dynamics, Kept
from ._first_order import N_AMOUNTS, first_order_terms
from ._gap_rules import LARGEST_DIRECT, bridging_work, crossing, observed_span, run_lengths
from ._large._any_law import any_law_terms, block_space
from ._large._closed_up import NO_GAPS, closed_up_terms
from ._large._large_filter import filter_terms, state_space
from ._large._large_transitions import transition_terms
from ._large._workspace import workspace
from ._parameter_layout import Layout, Local
from ._poisson_search import poisson_objective, poisson_search
from ._restart import NO_RESTS, describe_rests
from ._small_filter import LARGEST_FILTERED, small_filter_terms
from ._transitions import LARGEST_TABULATED, find_transitions, tabulated_terms

_LINEAR_WORK = 20
_NO_STATES, _NOTHING_PASSED = np.empty(0), np.empty((1, 0, 0))
_NO_LAWS_KEPT = Kept(_NO_STATES, _NOTHING_PASSED)
_NOTHING_KEPT = (_NO_STATES, np.empty(0, np.int64), np.empty(0, np.int64))


class Filtered(NamedTuple):
    """The law of a series' hidden state after each count."""

    weights: Floats  # the probabilities of all times, end to end
    offsets: Integers  # where each time's begin
    widths: Integers  # how many values the state's second entry takes
    firsts: Integers  # the value at which its first entry begins
    known: Flags  # the times that have a law
    terms: Floats  # the log probability of each count; NaN unless the likelihood explains it
    passed: Floats  # in a bridged series, the law of what the past passes on to each count, or NaN


def explained_counts(layout: Layout, counts: Integers) -> Integers:
    """How many counts of each series have the past that the likelihood conditions on."""
    if layout.ma_lags:
        return crossing(layout, counts).explained.sum(axis=1)
    return find_transitions(counts, layout.ar_array, False, layout.bridges_gaps)[1].sum(axis=1)


class ThinningLikelihood(Likelihood):
    def __init__(self, layout: Layout, counts: Integers, covariates: Floats | None) -> None:
        self.layout, self.counts, self.covariates = layout, counts, covariates
        if layout.ma_lags:
            explained, self.bridged, self.restarts = crossing(layout, counts)
            weights, self._has_restarts = explained.astype(np.int64), self.restarts.any()
            self.times, self.largest = weights[:, :0].copy(), counts.max(axis=1, initial=0)
        else:
            self.times, weights, self.largest = find_transitions(
                counts, layout.ar_array, covariates is None, layout.bridges_gaps
            )
            self.bridged, self._has_restarts = np.zeros(len(counts), np.bool_), False
        super().__init__(weights)
        self.size = max(self.largest.tolist()) + 1
        self.longest_gap = 0
        if layout.bridges_gaps and min(self.n_used.tolist()) < counts.shape[1] - 1:
            self.longest_gap = max(map(_longest_inner_gap, counts))
        elif layout.ma_lags and self.bridged.any():
            self.longest_gap = max(map(_longest_inner_gap, counts[self.bridged]))
        self.tabulated = bool(layout.p and not layout.q and covariates is None)
        self.tabulated &= not self.longest_gap
        self.small_filter = (
            layout.ma_lags == (1,)
            and layout.ar_lags in ((), (1,))
            and not (layout.latent or layout.covariate_names)
            and len(layout.law.parameters) <= 2
        )
        self.first_order = (
            layout.longest_lag == 1 and covariates is None and self.size <= LARGEST_DIRECT + 1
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
        return self._terms(theta, rows, searching, 1 + theta.shape[1])

    def values(self, theta: Floats, rows: Integers) -> Floats:
        if not (self.first_order and (self.longest_gap or self.layout.latent)):
            return self._terms(theta, rows, False, 1)
        values, pending = self._by_first_order(theta, rows, _NOTHING_PASSED)
        if not self.layout.q:
            times = np.where(self.weights[rows] > 0, self.times[rows], 0)
            values = np.take_along_axis(values, times, axis=1)
        if pending.any():
            values[pending] = self._terms(theta[pending], rows[pending], False, 1)[:, :, 0]
        return values[:, :, None]

    def _by_first_order(
        self, theta: Floats, rows: Integers, passed: Floats
    ) -> tuple[Floats, Flags]:
        layout, chances = self.layout, np.zeros((len(rows), 2))
        chances[:, 1 - layout.p : 1 + layout.q] = theta[:, : layout.first_law]
        laws = np.exp(layout.law._table(theta[:, layout.first_law :], N_AMOUNTS, False)[:, 0])
        return first_order_terms(rows, self.counts, chances, laws, layout.latent, passed)

    def _terms(self, theta: Floats, rows: Integers, searching: bool, depth: int) -> Floats:
        """Each method, from the cheapest on, does what it can and leaves the rest pending.

        At a `depth` of 1 there is no room for derivatives, and none are computed.
        """
        terms = np.empty((len(rows), self.weights.shape[1], depth))
        pending, layout = np.empty(len(rows), np.bool_), self.layout
        if self.tabulated:
            size = min(self.size, LARGEST_TABULATED + 1)
            law = layout.law._table(theta[:, layout.first_law :], size, depth > 1)
            series = (self.counts, self.times, self.weights, self.largest)
            unfinished = tabulated_terms(terms, pending, theta, rows, series, layout.ar_array, law)
        elif self.small_filter:
            size = min(self.size, LARGEST_FILTERED + 1)
            law = layout.law._table(theta[:, layout.first_law :], size, depth > 1)
            largest = (
                np.where(self.bridged, size, self.largest) if self.longest_gap else self.largest
            )
            series = (self.counts, self.weights, largest)
            unfinished = small_filter_terms(terms, pending, theta, rows, series, layout.p > 0, law)
        else:
            unfinished = pending[:] = True
        # A gap has no largest count, so a direct sum over it is long even between small counts.
        largest_direct = -1 if self.longest_gap and not layout.q else LARGEST_DIRECT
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
        terms = np.empty((1, len(y), 1))
        widths, firsts = np.ones(len(y), np.int64), np.zeros(len(y), np.int64)
        needed = np.where(self.restarts[0], layout.longest_lag, layout.n_conditioning)
        known, passed = run_lengths(y) >= needed, _NOTHING_PASSED

        def found(states: Floats, offsets: Integers, firsts: Integers) -> Filtered:
            explained = np.where(self.weights[0] > 0, terms[0, :, 0], np.nan)
            return Filtered(states, offsets, widths, firsts, known, explained, passed[0])

        if self.size > LARGEST_DIRECT + 1:
            states = np.empty(min(int((y + 1).sum()), MAX_CELLS // 4))
            offsets = np.zeros(len(y) + 1, np.int64)
            self._transform(terms, pending, theta[None], rows, False, (states, offsets, firsts))
            if not pending[0]:
                return found(states[: offsets[-1]], offsets, firsts)
        _check_terms(self._direct_work[0])
        local, sizes = layout.local(theta[None], self.covariates), y + 1
        if layout.latent:
            known = observed_span(y)
            sizes = known * self._sizes(local, rows, False)[0]
        elif self.bridged[0]:
            # That filter follows no arrival but the latest, and so goes on through the future.
            known &= layout.n_past_arrivals == 1
            sizes, last = sizes * (layout.n_past_arrivals == 1), np.flatnonzero(y != GAP)[-1]
            length = min(last + 2, len(y)) if known[last] else len(y)
            self.longest_gap = max(self.longest_gap, length - last - 1)
            width = 2 * self._sizes(local, rows, False)[0]
            _check_cells(length * width)
            passed = np.full((1, length, width), np.nan)
        elif layout.n_past_arrivals == 2:
            widths = np.where(run_lengths(y) > 1, np.roll(y, 1), y) + 1
            sizes *= widths
        offsets = np.concatenate([[0], sizes.cumsum()])
        _check_cells(offsets[-1])
        states = np.zeros(offsets[-1])
        self._recurse(terms, pending, theta[None], rows, False, Kept(states, passed))
        return found(states, offsets, 0 * firsts)

    def passed_on(self, theta: Floats, rows: Integers, size: int) -> Floats:
        """The law below `size` of what the past passes on to each count: (problem, time, amount).

        It is for series that do not restart, and is NaN up to the start.
        """
        passed = np.full((len(rows), self.counts.shape[1], size), np.nan)
        terms, pending = np.empty((*passed.shape[:2], 1)), np.ones(len(rows), np.bool_)
        _check_terms(self._direct_work[rows].max())
        if self.first_order:
            pending = self._by_first_order(theta, rows, passed)[1]
        if pending.any():
            self._recurse(terms, pending, theta, rows, True, Kept(_NO_STATES, passed))
        return passed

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
        (local, slopes), scored = self._parameters(theta, terms), terms.shape[2] > 1
        chances = np.empty((*local.probabilities.shape, terms.shape[2]))
        chances[..., 0], chances[..., 1:] = local.probabilities, slopes.probabilities
        series = (rows, self.counts, self.times, self.weights)
        n_arrivals = 0 if layout.q and not self.longest_gap else 1 + self.longest_gap
        work = workspace(terms.shape[2], self.size, layout.p, n_arrivals)
        family = layout.law._as_negative_binomial(local.law.reshape(-1, local.law.shape[2]))
        if family is not None:
            family = family.reshape(*local.law.shape[:2], 2, -1)
            laws = np.concatenate([family[..., :1], family[..., 1:] @ slopes.law], axis=3)
            model = (layout.ar_array, chances, laws)
            if layout.q:
                space = state_space(
                    terms.shape[1], terms.shape[2], self.size, work.spectrum.shape[1]
                )
                bridged = pending & self.bridged[rows]
                pending &= ~bridged
                whole = (*model, self._rests(theta, rows, scored), NO_GAPS)
                filter_terms(terms, pending, series, whole, work, space, kept, searching)
                pending |= bridged
                for i in np.flatnonzero(bridged).tolist() if layout.n_past_counts < 2 else ():
                    own = (terms[i], self.counts[rows[i]], model, i)
                    pending[i] = not closed_up_terms(*own, work, space, kept, searching)
            else:
                transition_terms(terms, pending, series, model, work, searching)
        if layout.p > 1 and not layout.q and pending.any():
            _check_terms(_LINEAR_WORK * float(self.counts[rows[pending]].sum(axis=1).max()))
            table = self._law_table(local, self.size, scored)
            model = (layout.ar_array, chances, table, slopes.law)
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

    def _parameters(self, theta: Floats, terms: Floats) -> tuple[Local, Local]:
        """Those in force at each time, and as many derivatives as the terms have room for."""
        local = self.layout.local(theta, self.covariates)
        if terms.shape[2] == 1:
            return local, Local(*(np.empty((1, 1, each.shape[2], 0)) for each in local))
        return local, self.layout.slopes(theta, self.covariates, local)

    def _law_table(self, local: Local, size: int, scored: bool) -> Floats:
        _check_cells(local.law.shape[1] * size)
        table = self.layout.law._table(local.law.reshape(-1, local.law.shape[2]), size, scored)
        return table.reshape(*local.law.shape[:2], -1, size)

    def _recurse(
        self,
        terms: Floats,
        pending: Flags,
        theta: Floats,
        rows: Integers,
        searching: bool,
        kept: Kept = _NO_LAWS_KEPT,
    ) -> None:
        layout = self.layout
        (local, slopes), scored = self._parameters(theta, terms), terms.shape[2] > 1
        sizes = self._sizes(local, rows, searching)
        series = (rows, self.counts, self.times, self.weights, sizes)
        thinning = (local.probabilities, slopes.probabilities)
        law = (self._law_table(local, int(sizes.max()), scored), slopes.law)
        rests = self._rests(theta, rows, scored)
        model = Dynamics(layout.ar_array, layout.ma_array, *thinning, *law, rests)
        if layout.n_past_arrivals and (self.longest_gap or kept.passed.size):
            bridged = pending & (self.bridged[rows] | (kept.passed.size > 0))
            pending &= ~bridged
            self._bridge(terms, bridged, series, model, kept, searching)
        for log in (False, True):
            if pending.any():
                size = int(sizes[pending].max())
                work = _filters.workspace(terms.shape[2], size, log, layout.n_past_arrivals == 2)
                self.recursion(terms, pending, series, model, kept, work, log)

    def _bridge(
        self,
        terms: Floats,
        pending: Flags,
        series: Any,
        model: Dynamics,
        kept: Kept,
        searching: bool,
    ) -> None:
        layout, n_arrivals, passed = self.layout, int(series[-1].max()), kept.passed
        two_lags = layout.n_past_arrivals == 2 or (2 in layout.ar_lags and self.longest_gap > 0)
        size = 2 * n_arrivals  # an arrival can be passed on in its count, and by itself
        if two_lags and searching:
            size = min(size, 4 * self.size + 100)
        size, forecasting = max(size, passed.shape[2]), passed.size > 0 and not searching
        _check_cells(terms.shape[2] * size ** (1 + two_lags))
        work = bridge_space(terms.shape, size, n_arrivals, two_lags, forecasting)
        for log in (False, True):
            if pending.any():
                bridged_terms(terms, pending, series, model, kept, work, log)

    def _rests(self, theta: Floats, rows: Integers, scored: bool) -> Floats:
        if not self._has_restarts:
            return NO_RESTS
        counts, restarts = self.counts[rows], self.restarts[rows]
        return describe_rests(self.layout, theta, counts, self.covariates, restarts, scored)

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
            alphas = local.probabilities[:, :, : self.layout.p].sum(axis=2).max(axis=1)
            steps = np.minimum(self.longest_gap, 1 / np.maximum(1 - alphas, 1e-12)) - 1
            piled_up = np.nan_to_num(steps * mean + 8 * np.sqrt(steps * (mean + variance))).max()
            reach = int(min(reach + piled_up, cap or np.inf))
        _check_terms(float(self.size + reach) ** 2, searching)
        return sizes + reach * (self.bridged[rows] if self.layout.n_past_arrivals else 1)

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
        if layout.latent and self.longest_gap:
            work += 10.0 * (sizes == 0).sum(axis=1) * self.bridged * self.size**2
        elif layout.q and self.longest_gap:
            work = np.where(self.bridged, bridging_work(layout, self.counts), work)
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
