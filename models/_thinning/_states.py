"""The law of a thinning model's hidden state after each count of one series."""

from functools import cached_property

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.exceptions import LimitError
from ..._series import GAP
from .._forecast import Window, last_true
from .._structure import Simulation, burn_in
from ._convolution import CERTAINLY_ZERO, from_zero, thin, trimmed
from ._gap_rules import run_lengths
from ._mixtures import Particles, binomial_log_pmf
from ._parameter_layout import Layout, Local
from ._simulation import advance, stationary_states
from ._thinning_likelihood import ThinningLikelihood

_LONGEST_MEMORY = 256  # counts that the particle filter looks back on


class HiddenStates:
    """Exact where there is an affordable filter and enough counts precede; else by particles."""

    def __init__(
        self,
        layout: Layout,
        theta: Floats,
        counts: Integers,
        covariates: Floats | None,
        simulation: Simulation,
    ) -> None:
        self.layout, self.theta, self.simulation = layout, theta, simulation
        self.counts, self.covariates = counts, covariates
        self.local = layout.local(theta[None], covariates)
        self.has_filter = layout.has_filter
        if layout.has_filter and layout.ma_lags:
            try:
                likelihood = ThinningLikelihood(layout, counts[None], covariates)
                self._filtered = likelihood.filtered_states(theta)
            except LimitError:
                self.has_filter = False
        self.known = (run_lengths(counts) >= layout.n_conditioning) & self.has_filter
        self._is_filtered = self.has_filter and bool(layout.ma_lags)
        if self._is_filtered:
            self.known = self._filtered.known
        self.n_hidden = (1 if layout.latent else layout.n_past_arrivals) * self.has_filter
        self.latest: tuple[int, Integers] | None = None
        self._arrivals: tuple[int, Window, float] = (0, CERTAINLY_ZERO, 0)

    def local_at(self, time: int) -> Local:
        return Local(*(a[:, [max(time, 0)]].copy() if a.shape[1] > 1 else a for a in self.local))

    def arrivals(self, time: int, min_size: int = 0) -> tuple[Window, float]:
        """The law of the arrivals, and the count (`min_size` or more) below which it is exact."""
        time = time if self.local.law.shape[1] > 1 else 0
        if self._arrivals[0] != time or self._arrivals[2] < max(min_size, 1):
            law, theta = self.layout.law, self.local.law[:, time]
            firsts, size = law._spans(theta)
            first, size = int(firsts[0]), size if firsts[0] else max(size, min_size)
            pmf = np.exp(law._log_window(theta, firsts, size)[0])
            self._arrivals = time, trimmed(first, pmf), np.inf if first else size
        return self._arrivals[1:]

    def log_prob(self, time: int) -> float | None:
        """The log probability of the count observed at this time, if the filter computed it."""
        if self._is_filtered and not np.isnan(term := self._filtered.terms[time]):
            return float(term)
        return None

    @property
    def passed(self) -> Floats:
        """The law of what the past passes on to the first counts; NaN unless a filter found it."""
        return self._filtered.passed if self._is_filtered else np.empty((0, 0))

    @cached_property
    def last_observed(self) -> Integers:
        return last_true(self.counts != GAP)

    @cached_property
    def burn(self) -> int:
        persistence = self.local.probabilities[0, :1, : self.layout.p].sum(axis=1)
        return int(burn_in(persistence, self.layout.n_past_counts + self.layout.n_past_arrivals)[0])

    def hidden_moments(self) -> tuple[Floats, Floats]:
        """The mean and covariance of the unobserved entries, at the times when they are known."""
        length = len(self.counts)
        if not self.n_hidden:
            return np.empty((length, 0)), np.empty((length, 0, 0))
        weights, offsets, widths, firsts = self._filtered[:4]
        times = np.arange(length).repeat(np.diff(offsets))
        latest, older = np.divmod(np.arange(len(weights)) - offsets[times], widths[times])
        entries = (latest + firsts[times], older)[: self.n_hidden]

        def expected(values: Floats | Integers) -> Floats:
            return np.bincount(times, weights * values, length).astype(float)

        mean = np.column_stack([expected(entry) for entry in entries])
        centred = [entry - mean[times, i] for i, entry in enumerate(entries)]
        covariance = np.array([[expected(a * b) for a in centred] for b in centred])
        return mean, covariance.transpose(2, 0, 1).copy()

    def after(self, time: int) -> Particles:
        if time >= 0 and self.known[time]:
            return self._exact(time)
        size = self.simulation.n_paths
        origin = int(self._last_known[time]) if time >= 0 else -1
        memory = min(self.burn + 16, max(_LONGEST_MEMORY, 4 * self.layout.n_past_counts))
        start = max(origin, int(self.last_observed[time]) - memory if time >= 0 else -1)
        if self.latest is not None and start <= self.latest[0] <= time:
            start, states = self.latest
        elif start == origin >= 0:
            states = self._exact(origin).resampled(size, self._rng(origin))
        else:
            local, seed = self.local_at(start), self.simulation.seed
            states = stationary_states(self.layout, local, size, seed, 4 * _LONGEST_MEMORY)
        for step in range(start + 1, time + 1):
            states = self._step(states.copy(), step)
        self.latest = time, states
        return Particles(states, np.full(size, 1 / size))

    @cached_property
    def _last_known(self) -> Integers:
        return last_true(self.known)

    def _rng(self, time: int) -> np.random.Generator:
        return np.random.default_rng([self.simulation.seed, time, 1])

    def _exact(self, time: int) -> Particles:
        n_seen = 0 if self.layout.latent else self.layout.n_past_counts
        seen = self.counts[time + 1 - n_seen : time + 1][::-1]
        if not self.n_hidden:
            return Particles(seen[None].copy(), np.ones(1))
        weights, offsets, widths, firsts = self._filtered[:4]
        weights = weights[offsets[time] : offsets[time + 1]]
        latest, older = np.divmod(np.arange(len(weights)), widths[time])
        hidden = (latest + firsts[time], older)[: self.n_hidden]
        states = np.column_stack([np.tile(seen, (len(weights), 1)), *hidden])
        return Particles(states, weights / weights.sum())

    def _step(self, states: Integers, time: int) -> Integers:
        layout, count, rng = self.layout, self.counts[time], self._rng(time)
        local = self.local_at(time)
        uniforms = rng.random((len(states), 1 + layout.p + layout.q, 1))
        if count == GAP:
            advance(layout, local, states, uniforms)
            return states
        # Without arrivals, the step leaves the part of the count that they must make up.
        needed = count - advance(layout, local, states, uniforms, arrive=False)[:, 0]
        arrivals, amounts = self.arrivals(time, count + 1)[0], np.maximum(needed, 0)
        if layout.latent:
            beta = local.probabilities[0, 0, -1]
            states[:, 0] += _arrivals_passing_on(amounts, arrivals, beta, uniforms[:, 0, 0])
            arrivals = thin(arrivals, beta)
        else:
            states[:, 0] = count
            if layout.n_past_arrivals:
                states[:, layout.n_past_counts] = amounts
        weights = np.where(needed >= 0, from_zero(arrivals, count + 1)[amounts], 0.0)
        # If no particle can explain the count, it is taken in without reweighting.
        return Particles(states, weights).resampled(len(states), rng) if weights.any() else states


def _arrivals_passing_on(amounts: Integers, law: Window, beta: float, uniforms: Floats) -> Integers:
    """Draws of the arrivals, given how many of them survive thinning by beta."""
    draws, (first, pmf) = amounts.copy(), law
    for amount in np.unique(amounts):
        joint = (pmf * np.exp(binomial_log_pmf(amount, first + np.arange(len(pmf)), beta))).cumsum()
        if joint[-1] > 0:
            chosen = amounts == amount
            draws[chosen] = first + np.searchsorted(joint, uniforms[chosen] * joint[-1], "right")
    return draws
