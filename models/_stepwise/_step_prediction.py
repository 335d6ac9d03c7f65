"""Forecast distributions from a one-step law."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._series import GAP
from .._forecast import Predictor, Window, extended, last_true, steps_ahead
from .._structure import Simulation
from ._clouds import Cloud, branches_of, next_cloud, seen_as, without_explosions
from ._law_table import WIDEST, LawTable, mixed_log_probs, mixed_moments
from ._state_filter import filter_states, latest_counts
from ._stationary_law import stationary_laws
from ._step_law import Inputs, State, StepLaw, at_first_time, filled, inputs_at
from ._step_paths import continue_paths, steps_to_forget

_BLOCK = 64  # times whose windows are found together
_FIRST = np.zeros((1, 1), np.int64)


class _StepPredictor(Predictor):
    """At some times the state is `known`, as weighted nodes. From those, clouds reach the others.

    `state` and `weights` have a row for each time, and a column for each node.
    """

    has_pmf = True
    known: Flags
    state: State
    weights: Floats
    most_states: int

    def __init__(self, law: StepLaw, inputs: Inputs, counts: Integers, seed: int) -> None:
        self.law, self.inputs, self.counts, self.seed = law, inputs, counts, seed
        self.latest = np.append(0, latest_counts(counts[None])[0, :-1])
        self.next = int(last_true(counts != GAP)[-1]) + 1
        self._clouds: dict[int, Cloud] = {}
        self._windows: dict[int, Window] = {}

    @abstractmethod
    def _anchor(self, time: int) -> tuple[int, Cloud]:
        """The latest time up to this one whose cloud needs no earlier cloud, and that cloud."""

    def moments(self, times: Integers) -> tuple[Floats, Floats]:
        means, variances = np.empty(len(times)), np.empty(len(times))
        if (known := self.known[times]).any():
            laws, weights = self._known_laws(times[known]), self.weights[times[known]]
            means[known], variances[known] = mixed_moments(*laws.moments(), weights)
        for step in np.flatnonzero(~known).tolist():
            laws, weights = self._laws(int(times[step]))
            mean, variance = laws.moments()
            means[step], variances[step] = mixed_moments(mean[:, 0], variance[:, 0], weights)
        return means, variances

    def window(self, time: int) -> Window:
        if time not in self._windows:
            self._windows = self._windows_around(time)
        return self._windows[time]

    def pmf(self, time: int, min_size: int = 0) -> Floats:
        first, chances = self.window(time)
        return extended(np.concatenate([np.zeros(first), chances]), min_size)

    def log_prob(self, time: int, count: int) -> float:
        if self.law.upper is not None and count > self.law.upper:
            return -np.inf
        if count == self.counts[time] and self.known[time]:
            return float(self._observed_log_probs[time])
        laws, weights = self._laws(time)
        return float(mixed_log_probs(laws.log_probs(np.array([[count]]))[:, 0], weights))

    def paths(self, times: Integers, n_paths: int, rng: np.random.Generator) -> Integers:
        steps, cloud = steps_ahead(times, self.next), self._cloud(self.next)
        stream = np.random.default_rng(int(rng.integers(2**63)))
        rows = stream.choice(len(cloud.weights), n_paths, p=cloud.weights)
        start, n_steps = cloud.take(rows, np.ones(n_paths)), int(steps.max()) + 1
        inputs = inputs_at(self.inputs, _FIRST, self.next + np.arange(n_steps)[None])
        uniforms = rng.random((n_paths, n_steps))
        return continue_paths(self.law, inputs, start.state, start.latest, uniforms)[0][:, steps]

    @cached_property
    def _observed_log_probs(self) -> Floats:
        found, times = np.empty(len(self.counts)), np.flatnonzero(self.known)
        logs = self._known_laws(times).log_probs(self.counts[times, None].clip(0))
        found[times] = mixed_log_probs(logs, self.weights[times])
        return found

    def _known_laws(self, times: Integers) -> LawTable:
        inputs = inputs_at(self.inputs, _FIRST, times[:, None])
        state = tuple(part[times] for part in self.state)
        return LawTable(self.law, state, inputs, self.latest[times, None])

    def _known_cloud(self, time: int) -> Cloud:
        latest = np.full((self.weights.shape[1], 1), self.latest[time])
        return Cloud(tuple(part[time, :, None] for part in self.state), latest, self.weights[time])

    def _laws(self, time: int) -> tuple[LawTable, Floats]:
        cloud = self._known_cloud(time) if self.known[time] else self._cloud(time)
        return cloud.laws(self.law, self._inputs(time)), cloud.weights

    def _inputs(self, time: int) -> Inputs:
        return inputs_at(self.inputs, _FIRST, np.array([[time]]))

    def _cloud(self, time: int) -> Cloud:
        if time not in self._clouds:
            begin, cloud = self._anchor(time)
            begin = next((t for t in range(time, begin, -1) if t in self._clouds), begin)
            cloud = self._clouds.setdefault(begin, cloud)
            for t in range(begin, time):
                laws, count = cloud.laws(self.law, self._inputs(t)), int(self.counts[t])
                if count == GAP:
                    branches = branches_of(laws, cloud.weights)
                else:
                    branches = seen_as(laws, cloud.weights, count)
                rng = np.random.default_rng([self.seed, t])
                cloud = next_cloud(laws, branches, self.most_states, rng)
                if self.law.lags is None and self.law.has_step_moments:
                    cloud = without_explosions(cloud, self.law, self._inputs(t + 1))
                self._clouds[t + 1] = cloud
        return self._clouds[time]

    def _windows_around(self, time: int) -> dict[int, Window]:
        """A series' times are asked for in turn, and single states are quickest side by side."""
        if not self.known[time] or self.weights.shape[1] > 1:
            return {time: branches_of(*self._laws(time)).window()}
        times, found = time + np.flatnonzero(self.known[time : time + _BLOCK]), {}
        for (rows, _), windows in self._known_laws(times).whole_windows():
            firsts = np.broadcast_to(windows.firsts, windows.totals.shape)[:, 0].tolist()
            chances = windows.probabilities[:, 0] / windows.totals
            for t, first, own in zip(times[rows].tolist(), firsts, chances, strict=True):
                found[t] = Window(max(first, 0), own[max(-first, 0) :])
        return found


class ChainPredictor(_StepPredictor):
    def __init__(
        self, law: StepLaw, inputs: Inputs, counts: Integers, simulation: Simulation
    ) -> None:
        super().__init__(law, inputs, counts, simulation.seed)
        order, self.most_states = law.n_conditioning, simulation.n_paths
        padded = np.pad(counts, (order, 0), constant_values=GAP)
        past = np.lib.stride_tricks.sliding_window_view(padded, order + 1)[:, -2::-1]
        self.known = (past[:, [lag - 1 for lag in law.lags or ()]] != GAP).all(axis=1)
        self.state = tuple(past.clip(0).T[:, :, None])
        self.weights = np.ones((len(counts), 1))
        self._anchors = last_true((past != GAP).all(axis=1))

    def _anchor(self, time: int) -> tuple[int, Cloud]:
        begin = int(self._anchors[time])
        return (0, self._stationary) if begin < 0 else (begin, self._known_cloud(begin))

    @cached_property
    def _stationary(self) -> Cloud:
        """What precedes the series, as if its first inputs had always held."""
        law, inputs = self.law, at_first_time(self.inputs)
        with np.errstate(all="ignore"):
            solved = (
                next(stationary_laws(law, inputs, 1), None) if law.n_conditioning == 1 else None
            )
        if solved:
            chances = solved.probabilities[0].clip(0)
            return Cloud((solved.counts.T,), solved.counts.T, chances / chances.sum())
        cloud = Cloud(filled(law.initial_state(inputs), (1, 1)), _FIRST, np.ones(1))
        rng = np.random.default_rng(self.seed)
        for _ in range(steps_to_forget(law, inputs)):
            laws = cloud.laws(law, inputs)
            cloud = next_cloud(laws, branches_of(laws, cloud.weights), self.most_states, rng)
        return cloud


class RecursionPredictor(_StepPredictor):
    def __init__(
        self, law: StepLaw, inputs: Inputs, counts: Integers, simulation: Simulation
    ) -> None:
        super().__init__(law, inputs, counts, simulation.seed)
        # Each state branches on every count, which does the work of some thirty paths.
        self.most_states = max(simulation.n_paths // 5, 100)
        state, weights = filter_states(law, inputs, counts[None], WIDEST)
        self.state, self.weights = tuple(part[0] for part in state), weights[0]
        self.known = (np.arange(len(counts)) <= self.next) | law.can_skip

    def _anchor(self, time: int) -> tuple[int, Cloud]:
        return self.next, self._known_cloud(self.next)
