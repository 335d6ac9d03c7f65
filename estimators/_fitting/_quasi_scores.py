"""What QML and WLS share: criteria that see a model through its one-step means and variances."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Floats, Integers
from ._batch import Batch
from ._criterion import Criterion
from ._estimates import Estimates

# From counts, their one-step means and `rows`: each count's loss, and the variance that weighs it.
Loss = Callable[[Floats, Floats, Integers], tuple[Floats, Floats]]

# While a law's shape is matched, a move of the means costs this many times its usual price.
_STIFFNESS = 1e6
FURTHER_ROUNDS = 2  # after the first; each cuts what is left of the error many times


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

    def slopes(self, theta: Floats, rows: Integers) -> tuple[Floats, Floats]:
        """`moments`, each followed by its derivatives: shape (series, time, 1 + k)."""
        unused, filler = self.number[rows] == 0, np.eye(1 + theta.shape[1])[0]
        mean, variance = self.pasts.conditional_slopes(theta, rows)
        mean[unused] = variance[unused] = filler
        return mean, variance

    def squared_errors(self, mean: Floats, rows: Integers) -> Floats:
        return (self.counts[rows] - mean) ** 2 + self.spread[rows]

    def gaussian(self) -> Estimates:
        """Maximise the normal likelihood, in all parameters at once."""
        return self._screened(self.batch.minimize(lambda *at: self._normal_terms(*at).summed()))

    def gaussian_equations(self, theta: Floats) -> Floats:
        return np.add(*np.split(self._normal_terms(theta, self.rows).by_time(), 2, axis=1))

    def gaussian_criterion(self, theta: Floats) -> Criterion:
        scores = self.gaussian_equations(theta)
        return Criterion(lambda *at: self._normal_terms(*at).summed(), scores)

    def mean_only(self, loss: Loss, start: Floats | None = None) -> Estimates:
        """Minimise a loss over the parameters of the mean."""

        def objective(theta: Floats, rows: Integers) -> tuple[Floats, Floats, Floats]:
            return self._loss_terms(loss, self.slopes(theta, rows)[0], rows).summed()

        free = [i for i in range(len(self.batch.parameters)) if i not in self.batch.dispersion]
        return self._screened(self.batch.minimize(objective, start, free))

    def two_steps(self, loss: Loss, start: Floats | None = None, pearson: bool = True) -> Estimates:
        """Minimise the loss over the parameters of the mean, and then match the law's shape."""
        estimates = self.mean_only(loss, start)
        if not self.batch.dispersion:
            return estimates
        estimates = self._with_shape(estimates, pearson)
        # The first step holds the shape, on which the mean can depend, as it does across a gap.
        entangled = self.batch.entangled
        for _ in range(FURTHER_ROUNDS if self.batch.counts.min() < 0 or entangled else 0):
            errors = estimates.errors
            estimates = self._with_shape(self.mean_only(loss, estimates.theta), pearson)
            estimates.errors |= errors
        if not entangled:
            return estimates
        last = self.mean_only(loss, estimates.theta)
        last.converged &= estimates.converged
        last.errors |= estimates.errors
        return last

    def _with_shape(self, first: Estimates, pearson: bool) -> Estimates:
        """Choose the law's shape so that squared errors match their variances.

        Under some laws the shape moves the mean, so all parameters move and the means are held.
        They are held on a series without gaps, across which they rightly follow the shape.
        """
        whole = self
        if self.batch.counts.min() < 0:
            filled = self.batch.take(self.rows)  # a copy
            filled.counts[filled.counts < 0] = 0
            whole = OneStepCriteria(filled)
        held, variance = whole.moments(first.theta, self.rows)
        # An entangled shape may move the first few means whatever the rest do, so they give way.
        stiffness = 1.0 if self.batch.entangled else _STIFFNESS
        weights = np.column_stack([stiffness * whole.number / variance, self.n_used])

        def misfits(theta: Floats, rows: Integers) -> Floats:
            mean, variance = self.moments(theta, rows)
            if not pearson:
                variance = np.average(variance, 1, self.number[rows] + 1e-300, keepdims=True)
            squares = self.number[rows] * self.squared_errors(mean, rows) / variance
            ratio = np.log(squares.sum(axis=1) / self.n_used[rows] + 1e-12)
            mean = mean if whole is self else whole.moments(theta, rows)[0]
            return np.column_stack([mean - held[rows], ratio])

        def objective(theta: Floats, rows: Integers) -> tuple[Floats, Floats, Floats]:
            misfit, slopes = self.batch.differentiate(misfits, theta, rows)
            scores = weights[rows] * misfit
            value = (scores * misfit).sum(axis=1) / 2
            return _Terms(value, scores, weights[rows], slopes).summed()

        second = self.batch.minimize(objective, first.theta)
        second.converged &= first.converged
        second.errors |= first.errors
        return second

    def two_step_equations(self, loss: Loss, theta: Floats) -> Floats:
        """The equations that `two_steps` solves."""
        mean, variance = self.slopes(theta, self.rows)
        terms = -self._loss_terms(loss, mean, self.rows).by_time()
        squares = self.squared_errors(mean[:, :, 0], self.rows)
        for column in self.batch.dispersion:
            terms[:, :, column] = self.number * (squares / variance[:, :, 0] - 1)
        return terms

    def two_step_criterion(self, loss: Loss, theta: Floats, pearson: bool = True) -> Criterion:
        """The loss, plus the squared misfit of the variance if the law has a shape.

        Squared errors are compared with their variances one by one if `pearson`, or else in sum.
        """
        mean, variance = self.slopes(theta, self.rows)
        terms = self._loss_terms(loss, mean, self.rows)
        squares = self.squared_errors(mean[:, :, 0], self.rows)
        unit = (terms.information * squares).sum(axis=1) / self.n_used
        scores, precision = terms.by_time() / unit[:, None, None], np.zeros(len(theta))
        if self.batch.dispersion:
            shares, _, slopes = self._variance_misfit(mean, variance, self.rows, pearson)
            precision = 1 / (shares**2).sum(axis=1)
            scores += shares[:, :, None] * (precision[:, None] * slopes)[:, None]

        def objective(theta: Floats, rows: Integers) -> tuple[Floats, Floats, Floats]:
            mean, variance = self.slopes(theta, rows)
            parts = self._loss_terms(loss, mean, rows, unit[rows]).summed()
            if not self.batch.dispersion:
                return parts
            _, misfit, slopes = self._variance_misfit(mean, variance, rows, pearson)
            pull = precision[rows] * misfit
            shape = _Terms(pull * misfit / 2, pull[:, None], precision[rows, None], slopes[:, None])
            value, gradient, curvature = map(np.add, parts, shape.summed())
            return value, gradient, curvature

        return Criterion(objective, scores)

    def _variance_misfit(
        self, mean: Floats, variance: Floats, rows: Integers, pearson: bool
    ) -> tuple[Floats, Floats, Floats]:
        """The log of squared errors over variances: each time's share, the value, its slopes."""
        weights = self.number[rows] / (variance[:, :, 0] if pearson else 1.0)
        errors = self.counts[rows] - mean[:, :, 0]
        squares = weights * self.squared_errors(mean[:, :, 0], rows)
        variances = weights * variance[:, :, 0]
        seen, expected = squares.sum(axis=1, keepdims=True), variances.sum(axis=1, keepdims=True)
        by_variance = (squares / seen if pearson else variances / expected) / variance[:, :, 0]
        slopes = (2 * weights * errors / seen)[:, None] @ mean + by_variance[:, None] @ variance
        shares = squares / seen - variances / expected
        return shares, np.log(seen / expected)[:, 0], -slopes[:, 0, 1:]

    def _loss_terms(
        self, loss: Loss, mean: Floats, rows: Integers, unit: Floats | None = None
    ) -> "_Terms":
        losses, variance = loss(self.counts[rows], mean[:, :, 0], rows)
        number = self.number[rows] if unit is None else self.number[rows] / unit[:, None]
        scores = number / variance * (mean[:, :, 0] - self.counts[rows])
        return _Terms((number * losses).sum(axis=1), scores, number / variance, mean[:, :, 1:])

    def _normal_terms(self, theta: Floats, rows: Integers) -> "_Terms":
        """With the means and the variances side by side."""
        both = np.hstack(self.slopes(theta, rows))
        (mean, variance), number = np.split(both[:, :, 0], 2, axis=1), self.number[rows]
        ratio, weights = self.squared_errors(mean, rows) / variance, number / variance
        value = (number * (np.log(variance) + ratio)).sum(axis=1) / 2
        scores = np.hstack([weights * (mean - self.counts[rows]), weights * (1 - ratio) / 2])
        return _Terms(value, scores, np.hstack([weights, weights / variance / 2]), both[:, :, 1:])

    def _screened(self, estimates: Estimates) -> Estimates:
        too_few = self.n_used <= len(self.batch.parameters)
        return estimates.reject(too_few, "y is too short: too few counts have all their lags.")


class _Terms(NamedTuple):
    """A criterion, with its score and information for each moment, and the moments' slopes."""

    value: Floats
    scores: Floats
    information: Floats
    slopes: Floats

    def by_time(self) -> Floats:
        return self.scores[:, :, None] * self.slopes

    def summed(self) -> tuple[Floats, Floats, Floats]:
        """The value, the gradient and the curvature."""
        across = self.slopes.transpose(0, 2, 1)
        gradient = (across @ self.scores[:, :, None])[:, :, 0]
        return self.value, gradient, (across * self.information[:, None]) @ self.slopes


def once_for_each_series(batch: Batch, compute: Callable[[Batch], Floats]) -> Floats:
    """Run `compute` once for each run of equal series, which numerical derivatives produce."""
    is_new = np.append(True, (batch.counts[1:] != batch.counts[:-1]).any(axis=1))
    return compute(batch.take(np.flatnonzero(is_new)))[is_new.cumsum() - 1]
