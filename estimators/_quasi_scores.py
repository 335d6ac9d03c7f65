"""What QML and WLS share: criteria that see a model through its one-step means and variances."""

from collections.abc import Callable

import numpy as np

from .._common.arrays import Floats, Integers
from ._batch import Batch
from ._estimates import Estimates

# From counts, their one-step means and `rows`: each count's loss, and the variance that weighs it.
Loss = Callable[[Floats, Floats, Integers], tuple[Floats, Floats]]

# While a law's shape is matched, a move of the means costs this many times its usual price.
_STIFFNESS = 1e6


class OneStepCriteria:
    """Counts that share a past are pooled into their number, mean and spread."""

    def __init__(self, batch: Batch, pool: bool = True) -> None:
        self.batch, (n, length) = batch, batch.counts.shape
        self.pasts, places = batch.distinct_pasts() if pool else (batch, np.arange(length))
        self.rows, width = np.arange(n), self.pasts.counts.shape[1]
        cells, counts = (places + width * self.rows[:, None]).ravel(), batch.counts.ravel()
        number, total, squares = (
            np.bincount(cells, (counts >= 0) * counts**power, n * width).reshape(n, width)
            for power in range(3)
        )
        self.start = batch.start()
        self.number = number * ~np.isnan(self.pasts.conditional_moments(self.start)[0])
        self.counts = total / np.maximum(number, 1)
        self.spread = squares / np.maximum(number, 1) - self.counts**2
        self.n_used = self.number.sum(axis=1)

    def moments(self, theta: Floats, rows: Integers) -> tuple[Floats, Floats]:
        """One-step means and variances, with 1 at the times that are not used."""
        used = self.number[rows] > 0
        mean, variance = self.pasts.conditional_moments(theta, rows)
        return np.where(used, mean, 1.0), np.where(used, variance, 1.0)

    def squared_errors(self, mean: Floats, rows: Integers) -> Floats:
        return (self.counts[rows] - mean) ** 2 + self.spread[rows]

    def gaussian(self) -> Estimates:
        """Maximise the normal likelihood, in all parameters at once."""

        def objective(theta: Floats, rows: Integers) -> tuple[Floats, Floats, Floats]:
            value, scores, information, slopes = self._normal_terms(theta, rows)
            return value, *_gradient_and_curvature(scores, information, slopes)

        return self._screened(self.batch.minimize(objective))

    def gaussian_equations(self, theta: Floats) -> Floats:
        _, scores, _, slopes = self._normal_terms(theta, self.rows)
        return np.add(*np.split(scores[:, :, None] * slopes, 2, axis=1))

    def mean_only(self, loss: Loss, start: Floats | None = None) -> Estimates:
        """Minimise a loss over the parameters of the mean."""

        def objective(theta: Floats, rows: Integers) -> tuple[Floats, Floats, Floats]:
            mean, slopes = self.batch.differentiate(lambda *at: self.moments(*at)[0], theta, rows)
            losses, variance = loss(self.counts[rows], mean, rows)
            weights = self.number[rows] / variance
            scores = weights * (mean - self.counts[rows])
            value = (self.number[rows] * losses).sum(axis=1)
            return value, *_gradient_and_curvature(scores, weights, slopes)

        free = [i for i in range(len(self.batch.parameters)) if i not in self.batch.dispersion]
        return self._screened(self.batch.minimize(objective, start, free))

    def with_shape(self, first: Estimates) -> Estimates:
        """Choose the law's shape so that squared Pearson residuals average 1.

        Under some laws the shape moves the mean, so all parameters move and the means are held.
        """
        if not self.batch.dispersion:
            return first
        held, variance = self.moments(first.theta, self.rows)
        squares = self.number * self.squared_errors(held, self.rows) / self.n_used[:, None]
        weights = np.column_stack([_STIFFNESS * self.number / variance, self.n_used])

        def misfits(theta: Floats, rows: Integers) -> Floats:
            mean, variance = self.moments(theta, rows)
            ratio = np.log((squares[rows] / variance).sum(axis=1) + 1e-12)
            return np.column_stack([mean - held[rows], ratio])

        def objective(theta: Floats, rows: Integers) -> tuple[Floats, Floats, Floats]:
            misfit, slopes = self.batch.differentiate(misfits, theta, rows)
            scores = weights[rows] * misfit
            value = (scores * misfit).sum(axis=1) / 2
            return value, *_gradient_and_curvature(scores, weights[rows], slopes)

        second = self.batch.minimize(objective, first.theta)
        second.converged &= first.converged
        second.errors |= first.errors
        return second

    def two_step_equations(self, loss: Loss, theta: Floats) -> Floats:
        """The equations that `mean_only` and `with_shape` solve."""
        mean, slopes = self.batch.differentiate(lambda *at: self.moments(*at)[0], theta, self.rows)
        errors = self.number * (self.counts - mean)
        terms = (errors / loss(self.counts, mean, self.rows)[1])[:, :, None] * slopes
        for column in self.batch.dispersion:
            terms[:, :, column] = errors**2 / self.moments(theta, self.rows)[1] - self.number
        return terms

    def _normal_terms(self, theta: Floats, rows: Integers) -> tuple[Floats, Floats, Floats, Floats]:
        """The criterion; then its scores, information and slopes, for means beside variances."""
        both, slopes = self.batch.differentiate(
            lambda *at: np.hstack(self.moments(*at)), theta, rows
        )
        (mean, variance), number = np.split(both, 2, axis=1), self.number[rows]
        ratio, weights = self.squared_errors(mean, rows) / variance, number / variance
        value = (number * (np.log(variance) + ratio)).sum(axis=1) / 2
        scores = np.hstack([weights * (mean - self.counts[rows]), weights * (1 - ratio) / 2])
        return value, scores, np.hstack([weights, weights / variance / 2]), slopes

    def _screened(self, estimates: Estimates) -> Estimates:
        too_few = self.n_used <= len(self.batch.parameters)
        return estimates.reject(too_few, "y is too short: too few counts have all their lags.")


def _gradient_and_curvature(
    scores: Floats, weights: Floats, slopes: Floats
) -> tuple[Floats, Floats]:
    across = slopes.transpose(0, 2, 1)
    return (across @ scores[:, :, None])[:, :, 0], (across * weights[:, None]) @ slopes


def once_for_each_series(batch: Batch, compute: Callable[[Batch], Floats]) -> Floats:
    """Run `compute` once for each run of equal series, which numerical derivatives produce."""
    is_new = np.append(True, (batch.counts[1:] != batch.counts[:-1]).any(axis=1))
    return compute(batch.take(np.flatnonzero(is_new)))[is_new.cumsum() - 1]
