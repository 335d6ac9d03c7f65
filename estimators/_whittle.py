"""Whittle's estimator."""

import numpy as np
from scipy.fft import irfft, rfft

from .._common.arrays import Floats, Integers
from ..models import Model, Supply
from ._base import CountEstimator
from ._batch import Batch
from ._estimates import Estimates


class Whittle(CountEstimator):
    """Whittle's approximation to the normal likelihood, from the model's spectrum.

    It minimises the sum of ``log(f) + I / f`` over the Fourier frequencies, where f is the
    spectrum and I the periodogram of the counts less the model's mean; frequency 0 identifies that
    mean. It reaches every moving-average order. Gaps count as zero deviations, and the expected
    periodogram under those gaps then stands in for f.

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
    correlated_equations = True

    def __init__(self, model: Model | None = None) -> None:
        self.model = model

    def estimate_batch(self, batch: Batch) -> Estimates:
        series, length = _Transforms(batch), batch.counts.shape[1]
        # Every frequency but 0 and the highest stands for two.
        shares = np.where(np.arange(length // 2 + 1) * 2 % length, 1.0, 0.5)
        power, window_power = np.abs(series.counts) ** 2, np.abs(series.window) ** 2
        cross = (series.counts * series.window.conj()).real

        def objective(theta: Floats, rows: Integers) -> tuple[Floats, Floats, Floats]:
            values, slopes = batch.differentiate(series.level_and_spectrum, theta, rows)
            level, inverse = values[:, :1], 1 / values[:, 1:]
            own_cross, own_power = cross[rows], window_power[rows]
            pull = level * own_power - own_cross
            ratio = (power[rows] + level * (pull - own_cross)) * inverse
            by_level = slopes[:, 0]
            by_log = slopes[:, 1:].transpose(0, 2, 1) * inverse[:, None]
            gradient = (by_log @ (shares * (1 - ratio))[:, :, None])[:, :, 0]
            gradient += 2 * ((pull * inverse) @ shares)[:, None] * by_level
            sharpness = 2 * ((own_power * inverse) @ shares)[:, None, None]
            curvature = (by_log * shares) @ by_log.transpose(0, 2, 1)
            curvature += sharpness * by_level[:, :, None] * by_level[:, None]
            return (ratio - np.log(inverse)) @ shares, gradient, curvature

        return batch.minimize(objective)

    def estimating_equations(self, batch: Batch, theta: Floats) -> Floats:
        series, length = _Transforms(batch), batch.counts.shape[1]
        lags = np.arange(length)
        past = (lags > 0) * (1 + np.sign(length - 2 * lags)) / 2 + (lags == 0) / 2

        def terms(theta: Floats, rows: Integers) -> Floats:
            """The criterion, time by time, in the errors of the spectrum's causal filter."""
            values = series.level_and_spectrum(theta, rows)
            cepstrum = irfft(np.log(values[:, 1:]), length)
            deviations = series.counts[rows] - values[:, :1] * series.window[rows]
            errors = irfft(deviations / np.exp(rfft(cepstrum * past)), length, norm="ortho")
            return errors**2 + cepstrum[:, :1] * series.presence[rows]

        return batch.differentiate(terms, theta, np.arange(len(theta)))[1]


class _Transforms:
    """The Fourier transforms of the counts less their average, and of where they are observed."""

    def __init__(self, batch: Batch) -> None:
        observed, self.batch, self.length = batch.counts >= 0, batch, batch.counts.shape[1]
        self.presence = observed / observed.mean(axis=1, keepdims=True)
        self.average = (batch.counts * self.presence).mean(axis=1)
        self.counts = rfft((batch.counts - self.average[:, None]) * observed, norm="ortho")
        self.window, self.has_gaps = rfft(observed, norm="ortho"), ~observed.all(axis=1)
        if self.has_gaps.any():
            pairs = irfft(np.abs(rfft(observed, 2 * self.length)) ** 2)[:, : self.length]
            self.pairs = pairs / self.length

    def level_and_spectrum(self, theta: Floats, rows: Integers) -> Floats:
        """The model's mean less the average count, and then f."""
        mean, spectrum = self.batch.spectrum(theta)
        if (gappy := self.has_gaps[rows]).any():
            seen = self.batch.moments(theta[gappy], self.length - 1)[1] * self.pairs[rows[gappy]]
            spectrum[gappy] = 2 * rfft(seen).real - seen[:, :1]
        return np.column_stack([mean - self.average[rows], spectrum])
