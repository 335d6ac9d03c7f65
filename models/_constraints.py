"""Constraints that tie parameters together in any way: functions that must not be negative."""

from collections.abc import Callable, Sequence

import numpy as np

from .._common.arrays import Flags, Floats, Integers

# Estimates keep each function this far above 0, where a stationary mean may be infinite.
MARGIN = 1e-6
_RESTORING_STEPS = 50


class Constraints:
    """The functions of rows of parameters. `rows` says which problem each row belongs to."""

    # If set, it gives each function's value and then its exact gradient, far more quickly.
    with_gradients: Callable[[Floats], Floats] | None = None

    def __init__(self, values: Callable[[Floats, Integers], Floats]) -> None:
        self._values = values

    def __call__(self, theta: Floats, rows: Integers | None = None) -> Floats:
        """A column for each function."""
        if self.with_gradients:
            return self.with_gradients(theta)[:, :, 0]
        with np.errstate(all="ignore"):
            return self._values(theta, np.arange(len(theta)) if rows is None else rows)

    def on_columns(self, columns: Sequence[int], held: Floats) -> "Constraints":
        """As functions of some parameters. `held` has the others, for each problem or for all."""

        def values(theta: Floats, rows: Integers) -> Floats:
            whole = held[rows if len(held) > 1 else np.zeros_like(rows)]
            whole[:, list(columns)] = theta
            return self._values(whole, rows)

        return Constraints(values)

    def slopes(self, theta: Floats, rows: Integers) -> tuple[Floats, Floats]:
        """The values (n, functions) and their gradients (n, functions, parameters)."""
        if self.with_gradients and np.isfinite(found := self.with_gradients(theta)).all():
            return found[:, :, 0], found[:, :, 1:]
        n, k = theta.shape
        steps = 1e-7 * (np.abs(theta) + 0.01)
        moves = np.eye(k) * steps[:, None]
        points = theta[:, None] + np.concatenate([np.zeros((n, 1, k)), moves, -moves], axis=1)
        values = self(points.reshape(-1, k), rows.repeat(2 * k + 1)).reshape(n, 2 * k + 1, -1)
        centre, (ahead, behind) = values[:, :1], np.split(values[:, 1:], 2, axis=1)
        # One side can lie past the end of a parameter's range, where a function has no value.
        gradients = np.where(np.isfinite(ahead), ahead - centre, centre - behind)
        return centre[:, 0], np.nan_to_num(gradients / steps[:, :, None]).transpose(0, 2, 1)

    def restored(self, theta: Floats, rows: Integers, lower: Floats, upper: Floats) -> Floats:
        """Each row, or a point near it within the ranges that meets every constraint; else NaN.

        Newton's steps go along the gradient of the function that is lowest.
        """
        theta, pending = theta.copy(), np.arange(len(theta))
        for _ in range(_RESTORING_STEPS):
            pending = pending[~(self(theta[pending], rows[pending]) >= 0.99 * MARGIN).all(axis=1)]
            pending = pending[np.isfinite(theta[pending]).all(axis=1)]
            if not len(pending):
                return theta
            points = theta[pending]
            values, gradients = self.slopes(points, rows[pending])
            lowest = np.arange(len(pending)), values.argmin(axis=1)
            direction = gradients[lowest]
            direction[np.where(direction < 0, points <= lower, points >= upper)] = 0
            with np.errstate(all="ignore"):
                length = (MARGIN - values[lowest]) / (direction**2).sum(axis=1)
                theta[pending] = np.clip(points + length[:, None] * direction, lower, upper)
        theta[pending] = np.nan
        return theta

    def binding(self, theta: Floats) -> Flags:
        """Which parameters of each row enter a function that is at 0, or below it."""
        values, gradients = self.slopes(theta, np.arange(len(theta)))
        return ((values < 2 * MARGIN)[:, :, None] & (gradients != 0)).any(axis=1)

    def safe_steps(self, theta: Floats, rows: Integers, steps: Floats) -> Floats:
        """Steps for numerical derivatives, cut so that each function moves by 0.1% at most."""
        values, gradients = self.slopes(theta, rows)
        with np.errstate(divide="ignore"):
            room = np.fmax(values, MARGIN)[:, :, None] / np.abs(gradients)
        return np.minimum(steps, 1e-3 * room.min(axis=1))
