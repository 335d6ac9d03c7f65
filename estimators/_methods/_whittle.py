"""Whittle's estimator."""

from typing import Any

import numpy as np
from numpy.fft import irfft, rfft

from ..._common.arrays import Flags, Floats, Integers
from ...models import Model, Supply
from .._base import CountEstimator
from .._fitting._batch import Batch
from .._fitting._criterion import Criterion
from .._fitting._estimates import Estimates

_N_PATHS = 400  # their noise is about 4% of a standard error
_COUNTS_AT_ONCE = 1_000_000


class Whittle(CountEstimator):
    """Whittle's approximation to the normal likelihood, from the model's spectrum.

    It minimises the sum of ``log(f) + I / f`` over the Fourier frequencies, where f is the
    spectrum and I the periodogram of the counts less the model's mean; frequency 0 identifies that
    mean. It reaches every moving-average order. Gaps count as zero deviations, and the expected
    periodogram under those gaps then stands in for f.

    The middle of the sandwich depends on third and fourth moments, and on the gaps. It is the
    covariance of the gradient over 400 series simulated from the fit, with a fixed seed.

    Parameters
    ----------
    model : Model, optional
        ``INAR(1)`` by default.

    Attributes
    ----------
    params_, process_, loglik_, aic_, bic_, converged_
        See `CountEstimator`.

    Examples
    --------
    >>> from countfit.datasets import load_discoveries
    >>> from countfit.models import INMA
    >>> Whittle(INMA(3)).fit(load_discoveries()).params_.round(2).to_dict()
    {'beta1': 0.19, 'beta2': 0.25, 'beta3': 0.35, 'lam': 1.97}
    """

    command_name = "whittle"
    look = 6
    needs = (Supply.MOMENTS,)
    se_method = "sandwich"
    _misses_sparse_dispersion = True

    def __init__(self, model: Model | None = None) -> None:
        self.model = model

    def estimate_batch(self, batch: Batch) -> Estimates:
        return batch.minimize(_WhittleSum(batch, batch.counts >= 0))

    def profile_criterion(self, batch: Batch, theta: Floats) -> Criterion:
        return Criterion(_WhittleSum(batch, batch.counts >= 0))

    def sandwich_covariance(self, batch: Batch, theta: Floats) -> Floats:
        covariances = np.full((*theta.shape, theta.shape[1]), np.nan)
        for row, point in enumerate(theta):
            own = batch.take(slice(row, row + 1))
            observed, rng = own.counts >= 0, np.random.default_rng(0)
            step = max(_COUNTS_AT_ONCE // observed.size, 1)
            scores, information = [], np.empty(0)
            for first in range(0, _N_PATHS, step):
                paths = own.simulate(point[None], min(step, _N_PATHS - first), rng)
                criterion = _WhittleSum(paths, observed.repeat(len(paths.counts), axis=0))
                values, slopes = own.differentiate(criterion.model, point[None], np.zeros(1, int))
                _, gradients, (information, *_) = criterion.given(values, slopes, slice(None))
                scores.append(gradients)
            scale = np.sqrt(information.diagonal())
            balanced = information / np.outer(scale, scale)
            if np.isfinite(balanced).all() and np.linalg.eigvalsh(balanced)[0] > 1e-10:
                errors = np.linalg.solve(balanced, (np.vstack(scores) / scale).T) / scale[:, None]
                covariances[row] = errors @ errors.T / _N_PATHS
        return covariances


class _WhittleSum:
    """Half of Whittle's sum, with its gradient and its expected curvature."""

    def __init__(self, batch: Batch, observed: Flags) -> None:
        self.batch, self.length = batch, observed.shape[1]
        self.average = batch.counts.mean(axis=1, where=observed, keepdims=True)
        counts = rfft((batch.counts - self.average) * observed, norm="ortho")
        window, self.has_gaps = rfft(observed, norm="ortho"), observed.sum(axis=1) < self.length
        self.power, self.window_power = np.abs(counts) ** 2, np.abs(window) ** 2
        self.cross = (counts * window.conj()).real
        # By symmetry, every frequency but 0 and the highest counts twice.
        self.shares = np.where(np.arange(self.length // 2 + 1) * 2 % self.length, 1.0, 0.5)
        if self.has_gaps.any():
            pairs = irfft(np.abs(rfft(observed, 2 * self.length)) ** 2)[:, : self.length]
            self.pairs = pairs / self.length

    def __call__(self, theta: Floats, rows: Integers) -> tuple[Floats, Floats, Floats]:
        return self.given(*self.batch.differentiate(self.model, theta, rows), rows)

    def model(self, theta: Floats, rows: Integers) -> Floats:
        """The model's mean, and then f."""
        mean, spectrum = self.batch.spectrum(theta)
        if (gappy := self.has_gaps[rows]).any():
            seen = self.batch.moments(theta[gappy], self.length - 1)[1] * self.pairs[rows[gappy]]
            spectrum[gappy] = 2 * rfft(seen).real - seen[:, :1]
        return np.column_stack([mean, spectrum])

    def given(self, values: Floats, slopes: Floats, rows: Any) -> tuple[Floats, Floats, Floats]:
        """From `model` and its derivatives: for each of these rows, or once for them all."""
        level, inverse = values[:, :1] - self.average[rows], 1 / values[:, 1:]
        cross, window_power, shares = self.cross[rows], self.window_power[rows], self.shares
        pull = level * window_power - cross
        ratio = (self.power[rows] + level * (pull - cross)) * inverse
        by_level, by_log = slopes[:, 0], slopes[:, 1:].transpose(0, 2, 1) * inverse[:, None]
        gradient = (by_log @ (shares * (1 - ratio))[:, :, None])[:, :, 0]
        gradient += 2 * ((pull * inverse) @ shares)[:, None] * by_level
        sharpness = 2 * ((window_power * inverse) @ shares)[:, None, None]
        curvature = (by_log * shares) @ by_log.transpose(0, 2, 1)
        curvature = curvature + sharpness * by_level[:, :, None] * by_level[:, None]
        return (ratio - np.log(inverse)) @ shares, gradient, curvature
