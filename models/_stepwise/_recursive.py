"""What a recursion supplies: a model that carries a state of its own from count to count."""

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._series import GAP
from .._forecast import Predictor
from .._optimize import Starts, minimize
from .._structure import Simulation, Supply
from ._gauss_nodes import n_nodes
from ._law_table import LawTable, mixed_log_probs, mixed_moments
from ._state_filter import MISSING, filter_states, kinds_of_times, latest_counts
from ._step_prediction import RecursionPredictor
from ._step_structure import StepLikelihood, StepStructure, in_chunks, widest_for

_ROUGH_TOLERANCE, _SAME_PEAK, _RIVAL_PEAK = 1e-4, 0.01, 10.0  # of the log-likelihood


class RecursionStructure(StepStructure):
    def __init__(self, covariate_names: tuple[str, ...]) -> None:
        super().__init__(covariate_names)
        self.lacks.setdefault(Supply.MOMENTS, "it has no `moments` method")

    def likelihood(self, counts: Integers, covariates: Floats | None) -> StepLikelihood:
        def log_probs(theta: Floats, rows: Integers) -> Floats:
            table, weights = self._laws(theta, counts[rows], covariates)
            return mixed_log_probs(table.log_probs(table.near).reshape(weights.shape), weights)

        weights = self._explained(counts).astype(np.int64)
        return StepLikelihood(self, covariates, weights, log_probs, self._cost(counts))

    def starts_for(self, counts: Integers, covariates: Floats | None = None) -> Starts:
        """Gaps make a search costly, so it starts from the peaks of a likelihood without them."""
        missing = counts.min() == GAP and kinds_of_times(counts, self.n_conditioning) == MISSING
        if self.can_skip or not np.any(missing):
            return super().starts_for(counts, covariates)
        filled = np.where(missing, latest_counts(counts), counts)
        if self.exposure and self.exposure.is_trials:
            filled = np.minimum(filled, self.exposure.values(covariates).astype(np.int64))
        starts, rough = super().starts_for(filled, covariates), self.likelihood(filled, covariates)
        rough.weights = rough.weights * (counts != GAP)
        found = minimize(
            lambda theta, at: rough(theta, starts.rows[at]),
            *(Starts.single(starts.theta), len(starts.rows), self.space, _ROUGH_TOLERANCE),
        )
        order = np.lexsort([found.value, starts.rows])
        rows, values = starts.rows[order], found.value[order]
        theta = np.where(np.isfinite(values)[:, None], found.theta[order], starts.theta[order])
        with np.errstate(invalid="ignore"):
            is_new = ~(np.diff(values, prepend=np.nan) < _SAME_PEAK) | (
                np.diff(rows, prepend=-1) > 0
            )
            kept = is_new & ~(values - values[np.searchsorted(rows, rows)] > _RIVAL_PEAK)
        # From a bound, where other parameters may be unidentified, a search is slow to move.
        inside = 0.95 * theta + 0.05 * starts.theta[order]
        theta = np.where(self.space.on_boundary(theta), inside, theta)
        return Starts(self.space.project(theta[kept]), rows[kept])

    def n_explained(self, counts: Integers, covariates: Floats | None) -> Integers:
        return self._explained(counts).sum(axis=1)

    def conditional_moments(
        self, theta: Floats, counts: Integers, covariates: Floats | None
    ) -> tuple[Floats, Floats]:
        def both(theta: Floats, rows: Integers) -> Floats:
            table, weights = self._laws(theta, counts[rows], covariates)
            # Each law gets a row of its own, so that a wide one does not widen the others' windows.
            table = table if self.has_step_moments else table.in_one_column()
            means, variances = (m.reshape(weights.shape) for m in table.moments(widest_for(counts)))
            mixed = np.hstack(mixed_moments(means, variances, weights))
            # NaN would pass for a count that the model leaves unexplained.
            return np.nan_to_num(mixed, nan=np.inf, posinf=np.inf)

        found = in_chunks(both, self._cost(counts))(theta, np.arange(len(theta)))
        found[np.tile(~self._explained(counts), 2)] = np.nan
        return found[:, : counts.shape[1]], found[:, counts.shape[1] :]

    def probabilities(
        self, theta: Floats, counts: Integers, covariates: Floats | None, size: int
    ) -> Floats:
        table, weights = self._laws(theta, counts, covariates)
        chances = table.probabilities(np.zeros((1, 1), np.int64), size).reshape(*weights.shape, -1)
        mixed = (weights[:, :, None] @ chances)[:, :, 0]
        mixed[~self._explained(counts)] = np.nan
        return mixed

    def predictor(
        self, theta: Floats, counts: Integers, covariates: Floats | None, simulation: Simulation
    ) -> Predictor:
        return RecursionPredictor(
            self, self.inputs(theta[None], covariates, len(counts)), counts, simulation
        )

    def _explained(self, counts: Integers) -> Flags:
        observed = counts != GAP
        return observed & (observed.cumsum(axis=1) > self.n_conditioning)

    def _laws(
        self, theta: Floats, counts: Integers, covariates: Floats | None
    ) -> tuple[LawTable, Floats]:
        """A column for each node of each time, and the nodes' weights (series, time, node)."""
        inputs = self.inputs(theta, covariates, counts.shape[1])
        state, weights = filter_states(self, inputs, counts, widest_for(counts))

        def for_each_node(values: np.ndarray) -> np.ndarray:
            same = values.shape[1] == 1 or weights.shape[2] == 1
            return values if same else values.repeat(weights.shape[2], axis=1)

        inputs = {name: for_each_node(values) for name, values in inputs.items()}
        state = tuple(part.reshape(len(part), -1) for part in state)
        return LawTable(self, state, inputs, for_each_node(latest_counts(counts))), weights

    def _cost(self, counts: Integers) -> int:
        return counts.shape[1] * (n_nodes(1) if counts.min() == GAP and not self.can_skip else 1)
