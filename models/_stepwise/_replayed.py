"""The fast path of a `RecursiveModel` whose methods can be recorded."""

from typing import Any

import numpy as np

from ..._common.arrays import Floats, Integers
from .._likelihood import Likelihood
from .._parameters import Space
from .._tape._programs import record_steps
from .._tape._replay import Program, replay
from ._authored import AuthoredRecursion
from ._state_filter import MISSING, kinds_of_times

_Data = tuple[Integers, Floats, Floats, Floats]


class ReplayedRecursion(AuthoredRecursion):
    """It takes the plain route for code that cannot be recorded, and for gaps without `skip`."""

    _of_log_pmf: Program | None = None
    _of_moments: Program | None = None

    def likelihood(self, counts: Integers, covariates: Floats | None) -> Any:
        if not (self._of_log_pmf and self._has_one_state(counts)):
            return super().likelihood(counts, covariates)
        weights = self._explained(counts).astype(np.int64)
        return _ReplayedLikelihood(self._of_log_pmf, self._data(counts, covariates), weights)

    def conditional_moments(
        self, theta: Floats, counts: Integers, covariates: Floats | None
    ) -> tuple[Floats, Floats]:
        if (found := self._moments(theta, counts, covariates, 1)) is None:
            return super().conditional_moments(theta, counts, covariates)
        return found[0, :, :, 0], found[1, :, :, 0]

    def prediction_slopes(
        self, theta: Floats, counts: Integers, covariates: Floats | None, space: Space | None = None
    ) -> tuple[Floats, Floats]:
        if (found := self._moments(theta, counts, covariates, 1 + len(self.space))) is None:
            return super().prediction_slopes(theta, counts, covariates, space)
        return found[0], found[1]

    def speed_up(self, theta: Floats, counts: Integers, covariates: Floats | None) -> None:
        """Record the methods, and keep the programs if they agree with NumPy on this series."""
        super().speed_up(theta, counts, covariates)

        def results() -> Floats:
            likelihood, first = self.likelihood(counts, covariates), np.zeros(1, np.int64)
            found = [likelihood.values(theta, first)[:, :, 0]]
            found += self.conditional_moments(theta, counts, covariates) * self.has_step_moments
            return np.array(found)

        with np.errstate(all="ignore"):
            plain = results()
            self._of_log_pmf = self._recorded("log_pmf")
            self._of_moments = self._recorded("conditional_moments")
            if not np.allclose(results(), plain, 1e-8, 1e-8):
                self._of_log_pmf = self._of_moments = None

    def _recorded(self, method: str) -> Program | None:
        known = list(self.known_inputs(np.ones((1, len(self.covariate_names))), 1))
        return record_steps(self.model, method, self.own_names, known, bool(self.covariate_names))

    def _has_one_state(self, counts: Integers) -> bool:
        return (
            self.can_skip or counts.min() >= 0 or not (kinds_of_times(counts, 0) == MISSING).any()
        )

    def _data(self, counts: Integers, covariates: Floats | None) -> _Data:
        """The arguments of `replay` from the counts on."""
        length = counts.shape[1]
        design, offsets = self.design(covariates, length)
        known = np.vstack([np.empty((0, length)), *self.known_inputs(covariates, length).values()])
        return counts.copy(), design.copy(), offsets, known.T.copy()

    def _moments(
        self, theta: Floats, counts: Integers, covariates: Floats | None, depth: int
    ) -> Floats | None:
        if not (self._of_moments and self._has_one_state(counts)):
            return None
        rows, data = np.arange(len(theta)), self._data(counts, covariates)
        found = replay(self._of_moments, np.ascontiguousarray(theta), rows, *data, depth)
        # NaN would pass for a count that the model leaves unexplained.
        values = found[..., 0]
        values[np.isnan(values) & (counts >= 0)] = np.inf
        return found


class _ReplayedLikelihood(Likelihood):
    def __init__(self, program: Program, data: _Data, weights: Integers) -> None:
        super().__init__(weights)
        self.program, self.data = program, data

    def terms(self, theta: Floats, rows: Integers, searching: bool) -> Floats:
        return self._replayed(theta, rows, 1 + theta.shape[1])

    def values(self, theta: Floats, rows: Integers) -> Floats:
        return self._replayed(theta, rows, 1)

    def log_probs(self, theta: Floats, rows: Integers) -> Floats:
        return self.values(theta, rows)[:, :, 0]

    def _replayed(self, theta: Floats, rows: Integers, depth: int) -> Floats:
        theta, rows = np.ascontiguousarray(theta), np.ascontiguousarray(rows)
        return replay(self.program, theta, rows, *self.data, depth)[0]
