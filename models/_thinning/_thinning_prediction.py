"""Predictive distributions of thinning models."""

from functools import cached_property

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.series import as_values
from .._forecast import Predictor, TotalPredictor
from .._structure import Simulation
from .._totals import BinnedLaw
from ._futures import future_paths, total_pmf
from ._linear_filter import predictive_moments
from ._mixtures import (
    Particles,
    add_pmfs,
    log_convolve,
    survivor_pmf,
    tail_log_prob,
    thin_log_pmf,
    thin_pmf,
)
from ._parameter_layout import Layout
from ._simulation import stationary_level
from ._states import HiddenStates
from ._thinning_likelihood import ThinningLikelihood

_RELIABLE = 1e-18  # smaller probabilities are recomputed in log space
_KEPT_CELLS = 10_000_000
_CERTAIN = np.ones(1)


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
        # By time: the survivors' law, and the count's, which is exact for `size` counts at least.
        self._kept: dict[int, tuple[Floats, int, Floats]] = {}
        self._n_cells = 0
        self._bridge: tuple[int, int, Floats] = (-1, -1, np.ones(1))

    def moments(self, times: Integers) -> tuple[Floats, Floats]:
        means, variances = self._moments
        return means[times], variances[times]

    def pmf(self, time: int, min_size: int = 0) -> Floats:
        survivors, size, pmf = self._kept.get(time) or (self._survivor_pmf(time), -1, _CERTAIN)
        if size < min_size:
            new = self._new_part(time, min_size)
            size, pmf = max(len(new) * (not self.layout.latent), min_size), add_pmfs(survivors, new)
            if self._n_cells > _KEPT_CELLS:
                self._kept, self._n_cells = {}, 0
            self._kept[time] = survivors, size, pmf
            self._n_cells += len(survivors) + len(pmf)
        return pmf

    def log_prob(self, time: int, count: int) -> float:
        probability = self.pmf(time, count + 1)[count]
        if probability > _RELIABLE:
            return float(np.log(probability))
        states = self.states
        if self._origin(time) >= 0 or (time > 0 and states.known[time - 1]):
            return self._from_likelihood(time, count)
        with np.errstate(divide="ignore"):
            return tail_log_prob(*self._mixture(time), self._log_new_part(time, count + 1))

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
        return predictive_moments(
            as_values(states.counts),
            *(chances, mean, variance, layout.thinned, layout.n_past_counts, layout.latent),
            *(start, min(2 * states.burn, 10**8 // (1 + len(start)) ** 2)),
            *(states.known, *states.hidden_moments()),
        )

    def _origin(self, time: int) -> int:
        """For INAR(1), the latest observed time before this one; otherwise -1."""
        return int(self.states.last_observed[time - 1]) if self.layout.bridges_gaps and time else -1

    def _looks_two_back(self, time: int) -> bool:
        """Whether a latent model's last two steps are both exact given the simulated state.

        One step alone would be the latent count itself, with no chance of values never drawn.
        """
        return self.layout.latent and (time == 0 or self.states.counts[time - 1] < 0)

    def _mixture(self, time: int) -> tuple[Particles, Floats]:
        """The state entries that are thinned into this count, and their probabilities."""
        layout = self.layout
        chances = self.states.local_at(time).probabilities[0, 0, : len(layout.thinned)]
        if not layout.latent or self._looks_two_back(time):
            states, weights = self.states.after(max(time - 1 - layout.latent, -1))
            return Particles(states[:, layout.thinned], weights).merged(), chances
        states, weights = self.states.after(time - 1)
        if not self.states.has_filter:
            # A state of next to no weight keeps counts below every particle possible.
            states, weights = np.vstack([states, 0 * states[:1]]), np.append(weights, 1e-14)
        return Particles(states[:, :1], weights).merged(), np.ones(1)

    def _survivor_pmf(self, time: int) -> Floats:
        origin, states = self._origin(time), self.states
        if origin < 0:
            return survivor_pmf(*self._mixture(time))
        # What is left at `time` of the arrivals since the origin, built up one step at a time.
        alphas = np.broadcast_to(states.local.probabilities[0, :, 0], len(states.counts))
        known_origin, reached, carried = self._bridge
        if known_origin != origin or reached > time:
            reached, carried = origin + 1, np.ones(1)
        for step in range(reached, time):
            carried = thin_pmf(add_pmfs(carried, states.arrivals(step)), alphas[step + 1])
            carried = carried[: np.flatnonzero(carried > 1e-30)[-1] + 1]
        self._bridge = origin, time, carried
        last = Particles(states.counts[None, origin : origin + 1], np.ones(1))
        return add_pmfs(
            survivor_pmf(last, alphas[origin + 1 : time + 1].prod(keepdims=True)), carried
        )

    def _new_part(self, time: int, min_size: int) -> Floats:
        arrivals = self.states.arrivals(time, min_size)
        if not self.layout.latent:
            return arrivals
        passed = thin_pmf(arrivals, self.states.local.probabilities[0, 0, -1])
        return add_pmfs(passed, arrivals) if self._looks_two_back(time) else passed

    def _log_new_part(self, time: int, size: int) -> Floats:
        """The same in log space, for the counts below `size`."""
        law, local = self.layout.law, self.states.local_at(time)
        if not self.layout.latent:
            return law._log_table(local.law[0], size)[0]
        arrivals = law._log_table(local.law[0], 2 * size + law._support_size(local.law[0]))[0]
        passed = thin_log_pmf(arrivals, local.probabilities[0, 0, -1], size)
        return log_convolve(passed, arrivals, 0) if self._looks_two_back(time) else passed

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
