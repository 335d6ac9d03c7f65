"""Moments from one long path on common random numbers, and a search that copes with their steps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._common.arrays import Floats
from ..._common.autocorrelation import sample_autocovariance
from ..._common.limits import MAX_CELLS
from ..._common.seeding import Seed
from ...models import LimitError
from ...models._structure import Structure

# Counts are whole, so the criterion is a step function; wide first moves see past the steps.
_SIMPLEX_SIZES = (0.15, 0.03)
_SECANT = 0.05


class SimulatedMoments:
    def __init__(
        self, structure: Structure, length: int, n_sim: int, n_lags: int, seed: Seed
    ) -> None:
        if length * n_sim > MAX_CELLS // 5:
            raise LimitError(
                f"A simulated path of {length * n_sim:,} counts is past the limit of "
                f'{MAX_CELLS // 5:,}. Lower n_sim, or use moments="exact".'
            )
        self.structure, self.space = structure, structure.space
        self.length, self.n_lags = length * n_sim, n_lags
        self.seed: Any = seed

    def __call__(self, point: Floats) -> tuple[Floats, Floats]:
        path = self.structure.simulate(
            point[None], self.length, 1, np.random.default_rng(self.seed)
        )
        return sample_autocovariance(path, self.n_lags)

    def search(
        self, mismatch: Callable[[Floats, Floats], Floats], start: Floats
    ) -> tuple[Floats, bool]:
        """Nelder and Mead's search, restarted once, on points projected into the space."""
        from scipy.optimize import minimize

        origin = self._to_search(start)
        scale = self._scale(origin)

        def admissible(point: Floats) -> tuple[Floats, float]:
            wanted = origin + point * scale
            wanted[self.space.reciprocal] = np.maximum(wanted[self.space.reciprocal], 1e-9)
            theta = self.space.project(self._to_search(wanted)[None])[0]
            return theta, float(np.square((self._to_search(theta) - origin) / scale - point).sum())

        def criterion(point: Floats) -> float:
            theta, outside = admissible(point)
            # Close to a unit root, paths are slow to draw and far from any data.
            if (
                self.space.caps @ theta > max(0.999, (self.space.caps @ start).max(initial=0))
            ).any():
                return 1e12 * (1 + outside)
            try:
                value = float(np.square(mismatch(*self(theta))).sum())
            except LimitError:
                value = np.inf
            return (value if value < 1e12 else 1e12) * (1 + outside) + 0.01 * outside

        point, result = np.zeros(len(start)), None
        for size in _SIMPLEX_SIZES:
            inward = np.where(self._to_search(start) + size * scale < self._upper(), size, -size)
            options = {
                "initial_simplex": np.vstack([point, point + np.diag(inward)]),
                "xatol": size / 30,
                "fatol": np.inf,
                "maxfev": 400 * len(start),
            }
            result = minimize(criterion, point, method="Nelder-Mead", options=options)
            point = result.x
        assert result is not None
        return admissible(point)[0], bool(result.success and result.fun < 1e12)

    def slopes(self, theta: Floats) -> tuple[Floats, Floats]:
        """Mean and autocovariances side by side, and their Jacobians by wide secants."""

        def moments(point: Floats) -> Floats:
            return np.column_stack(self(point))[0]

        jacobians = []
        for point in theta:
            moves = np.diag(_SECANT * self._scale(point))
            room = 0.5 * (1 - (self.space.caps @ point).max(initial=0))
            moves = np.where(self.space.caps.any(axis=0), np.minimum(moves, room), moves)
            ahead, behind = (
                np.clip(point + sign * moves, self.space.lower, self.space.upper)
                for sign in (1, -1)
            )
            changes = np.array(
                [moments(a) - moments(b) for a, b in zip(ahead, behind, strict=True)]
            )
            jacobians.append(changes.T / np.diag(ahead - behind))
        return np.array([moments(point) for point in theta]), np.array(jacobians)

    def _to_search(self, point: Floats) -> Floats:
        """Invert the parameters that are searched as reciprocals; its own inverse."""
        mapped = point.copy()
        mapped[self.space.reciprocal] = 1 / point[self.space.reciprocal]
        return mapped

    def _upper(self) -> Floats:
        upper = self.space.upper.copy()
        upper[self.space.reciprocal] = np.inf
        return upper

    def _scale(self, point: Floats) -> Floats:
        width = self.space.upper - self.space.lower
        return np.where(width <= 2, 0.5 * width, np.maximum(np.abs(point), 0.1))
