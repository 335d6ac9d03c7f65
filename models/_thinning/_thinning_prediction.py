"""Predictive distributions of thinning models."""

from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from ..._common.arrays import Floats, Integers
from ..._series import as_values
from .._forecast import Predictor, TotalPredictor, Window
from .._structure import Simulation
from .._totals import BinnedLaw
from ._convolution import CERTAINLY_ZERO, add, from_zero, survivors, thin, trimmed
from ._futures import future_paths, total_pmf
from ._linear_filter import predictive_moments
from ._mixtures import Particles, binomial_log_pmf, log_convolve, thin_log_pmf
from ._parameter_layout import Layout
from ._simulation import stationary_level
from ._states import HiddenStates
from ._thinning_likelihood import ThinningLikelihood

_RELIABLE = 1e-18  # smaller probabilities are recomputed in log space
_KEPT_CELLS = 10_000_000
_TAIL_STATES = 30  # the states that a far tail's probability is summed over


class ThinningPredictor(Predictor):
    """Each count is the survivors of the hidden state plus arrivals that are independent of it."""

    has_pmf = True

    def __init__(
        self,
        layout: Layout,
        theta: Floats,
        counts: Integers,
        covariates: Floats | None,
        simulation: Simulation,
    ) -> None:
        self.layout = layout
        self.states = HiddenStates(layout, theta, counts, covariates, simulation)
        # By time: the survivors' law, a bound, and the count's law, exact below that bound.
        self._kept: dict[int, tuple[Window, float, Window]] = {}
        self._n_cells = 0
        self._bridge: tuple[int, int, Window] = (-1, -1, CERTAINLY_ZERO)

    def moments(self, times: Integers) -> tuple[Floats, Floats]:
        means, variances = self._moments
        return means[times], variances[times]

    def window(self, time: int, min_size: int = 0) -> Window:
        """Where the counts are small, it is exact below `min_size` however far the tail."""
        passed, size, law = self._kept.get(time) or (self._survivors(time), -1, CERTAINLY_ZERO)
        if size < min_size:
            new, size = self._new_part(time, min_size)
            law = add(passed, new)
            if self._n_cells > _KEPT_CELLS:
                self._kept, self._n_cells = {}, 0
            self._kept[time] = passed, size, law
            self._n_cells += len(passed.probabilities) + len(law.probabilities)
        return law

    def pmf(self, time: int, min_size: int = 0) -> Floats:
        return from_zero(self.window(time, min_size), min_size)

    def tails(self, time: int, count: int) -> tuple[float, float]:
        self.window(time, count + 2)
        return super().tails(time, count)

    def log_prob(self, time: int, count: int) -> float:
        states = self.states
        if count == states.counts[time] and (known := states.log_prob(time)) is not None:
            return known
        first, pmf = self.window(time, count + 1)
        if 0 <= count - first < len(pmf) and pmf[count - first] > _RELIABLE:
            return float(np.log(pmf[count - first]))
        if self._origin(time) >= 0 or (time > 0 and states.known[time - 1]):
            return self._from_likelihood(time, count)
        with np.errstate(divide="ignore"):
            return self._far_tail(time, count)

    def paths(self, times: Integers, n_paths: int, rng: np.random.Generator) -> Integers:
        return future_paths(self.states, times, n_paths, rng)

    def exact_total(self, times: Integers) -> Predictor | None:
        means, variances = self.moments(times)
        pmf = total_pmf(self.states, times, means.sum() + 10 * np.sqrt(variances.sum()) + 10)
        if pmf is None:
            return None
        law = BinnedLaw.of_probabilities(pmf)
        counts = law.edges[:-1]
        variance = law.masses @ (counts - law.masses @ counts) ** 2
        return TotalPredictor(float(means.sum()), float(variance), law)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        layout, states = self.layout, self.states
        chances = states.local.probabilities[0]
        (mean,), (variance,) = layout.arrival_moments(states.local)
        start = np.full(layout.n_past_counts + layout.n_past_arrivals, mean[0])
        start[: layout.n_past_counts] = stationary_level(layout, chances[0], mean[0])
        means, variances, _ = predictive_moments(
            as_values(states.counts),
            *(chances, mean, variance, layout.thinned, layout.n_past_counts, layout.latent),
            *(start, min(2 * states.burn, 10**8 // (1 + len(start)) ** 2)),
            *(states.known, *states.hidden_moments()),
        )
        if len(times := np.flatnonzero(~np.isnan(states.passed[:, :1]))):
            laws, amounts = states.passed[times], np.arange(states.passed.shape[1])
            centres, now = laws @ amounts, times if len(mean) > 1 else 0
            means[times] = centres + mean[now]
            variances[times] = (laws * (amounts - centres[:, None]) ** 2).sum(axis=1) + variance[
                now
            ]
        return means, variances

    def _origin(self, time: int) -> int:
        """For INAR(1), the latest observed time before this one; otherwise -1."""
        return int(self.states.last_observed[time - 1]) if self.layout.bridges_gaps and time else -1

    def _looks_two_back(self, time: int) -> bool:
        """Whether a latent model's last two steps are both exact given the simulated state.

        One step alone would be the latent count itself, with no chance of values never drawn.
        """
        states = self.states
        unseen = time == 0 or (states.counts[time - 1] < 0 and not states.known[time - 1])
        return self.layout.latent and unseen

    def _mixture(self, time: int) -> tuple[Particles, Floats]:
        """The state entries that are thinned into this count, and their probabilities."""
        layout = self.layout
        chances = self.states.local_at(time).probabilities[0, 0, : len(layout.thinned)]
        if not layout.latent or self._looks_two_back(time):
            states, weights = self.states.after(max(time - 1 - layout.latent, -1))
            return Particles(states[:, layout.thinned], weights).merged(), chances
        states, weights = self.states.after(time - 1)
        if not self.states.has_filter:
            # An added zero state of tiny weight keeps counts below every particle possible.
            states, weights = np.vstack([states, 0 * states[:1]]), np.append(weights, 1e-14)
        return Particles(states[:, :1], weights).merged(), np.ones(1)

    def _survivors(self, time: int) -> Window:
        origin, states = self._origin(time), self.states
        if time < len(states.passed) and not np.isnan(states.passed[time, 0]):
            return trimmed(0, states.passed[time])
        if origin < 0:
            particles, chances = self._mixture(time)
            return survivors(*particles, chances)
        # What is left at `time` of the arrivals since the origin, built up one step at a time.
        alphas = np.broadcast_to(states.local.probabilities[0, :, 0], len(states.counts))
        known_origin, reached, carried = self._bridge
        if known_origin != origin or reached > time:
            reached, carried = origin + 1, CERTAINLY_ZERO
        for step in range(reached, time):
            first, pmf = thin(add(carried, states.arrivals(step)[0]), alphas[step + 1])
            carried = Window(first, pmf[: np.flatnonzero(pmf > 1e-30)[-1] + 1])
        self._bridge = origin, time, carried
        chance = alphas[origin + 1 : time + 1].prod(keepdims=True)
        own = survivors(states.counts[None, origin : origin + 1], np.ones(1), chance)
        return add(own, carried) if time > origin + 1 else own

    def _new_part(self, time: int, min_size: int) -> tuple[Window, float]:
        """What the count adds to the survivors, and the count below which its law is exact."""
        arrivals, size = self.states.arrivals(time, min_size)
        if not self.layout.latent:
            return arrivals, size
        passed = thin(arrivals, self.states.local.probabilities[0, 0, -1])
        return add(passed, arrivals) if self._looks_two_back(time) else passed, min_size

    def _far_tail(self, time: int, count: int) -> float:
        """The log probability, summed over the simulated states whose means are the nearest."""
        layout, local = self.layout, self.states.local_at(time)
        (states, weights), chances = self._mixture(time)
        possible = np.flatnonzero((weights > 0) & (states @ (chances == 1) <= count))
        if not len(possible):
            return -np.inf
        new = layout.arrival_moments(local)[0][0, 0]
        if layout.latent:
            new *= local.probabilities[0, 0, -1] + self._looks_two_back(time)
        nearest = possible[np.argsort(np.abs(states[possible] @ chances + new - count))]
        states, weights = states[nearest[:_TAIL_STATES]], weights[nearest[:_TAIL_STATES]]
        if layout.latent:
            terms = self._latent_terms(time, count, states, chances)
        else:
            # Given the state, this is a transition of an INAR model with a lag for each entry.
            markov = Layout(layout.law, tuple(range(1, len(chances) + 1)), (), False)
            counts = np.column_stack([states[:, ::-1], np.full(len(states), count)])
            theta = np.tile(np.append(chances, local.law[0, 0]), (len(states), 1))
            terms = ThinningLikelihood(markov, counts, None).loglik(theta, np.arange(len(states)))
        return float(np.asarray(logsumexp(terms + np.log(weights))))

    def _latent_terms(self, time: int, count: int, states: Integers, chances: Floats) -> Floats:
        """The count's log probability given each state of a latent model."""
        law, local, size = self.layout.law, self.states.local_at(time), count + 1
        arrivals = law._log_table(local.law[0], 2 * size + law._support_size(local.law[0]))[0]
        new = thin_log_pmf(arrivals, local.probabilities[0, 0, -1], size)
        new = log_convolve(new, arrivals, 0) if self._looks_two_back(time) else new
        terms = np.empty(len(states))
        for row, state in enumerate(states):
            total = new
            for position, (trials, chance) in enumerate(zip(state, chances, strict=True)):
                thinned = binomial_log_pmf(np.arange(min(trials, count) + 1), trials, chance)
                total = log_convolve(total, thinned, count if position == len(chances) - 1 else 0)
            terms[row] = total[count]
        return terms

    def _from_likelihood(self, time: int, count: int) -> float:
        """The last term of the likelihood of the history followed by this count."""
        layout, states = self.layout, self.states
        origin = self._origin(time)
        first = 0 if layout.ma_lags else origin if origin >= 0 else time - layout.n_past_counts
        counts = np.append(states.counts[first:time], count)
        covariates = None if states.covariates is None else states.covariates[first : time + 1]
        likelihood = ThinningLikelihood(layout, counts[None], covariates)
        with np.errstate(all="ignore"):
            return float(
                likelihood.terms(states.theta[None], np.zeros(1, np.int64), False)[0, -1, 0]
            )
