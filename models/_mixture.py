"""Weighted mixtures of forecasts: over models, or over draws of one model's parameters."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, ndtr

from .._common.arrays import Floats, Integers
from ._forecast import Forecast, Predictor, Window

_KEPT_CELLS = 10_000_000
_LARGE_MEAN = 3000  # from which a quantile is quicker by bisection than from a table


def mix_forecasts(forecasts: Sequence[Forecast], weights: ArrayLike | None = None) -> Forecast:
    """The mixture of several forecasts of the same steps.

    Its probabilities are the weighted means of theirs. Each of its sample paths comes whole from
    one of the forecasts, so that totals carry the disagreement between them.

    Parameters
    ----------
    forecasts : sequence of Forecast
        All of one length. Either all or none of them give probabilities of counts.
    weights : array of shape (n_forecasts,) or (n_steps, n_forecasts), optional
        Not negative, and scaled to sum to 1 at each step. Equal by default.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> from countfit.models import IID
    >>> low, high = (IID().process(lam=lam).forecast([1], 2) for lam in (1.0, 5.0))
    >>> mixture = mix_forecasts([low, high], [3, 1])
    >>> mixture.mean, mixture.var
    (array([2., 2.]), array([5., 5.]))
    """
    parts = list(forecasts)
    if not parts or not all(isinstance(part, Forecast) for part in parts):
        raise TypeError("forecasts must be a sequence of at least one Forecast.")
    n_steps = len(parts[0])
    if any(len(part) != n_steps for part in parts):
        raise ValueError("The forecasts differ in their numbers of steps.")
    if len({part.has_pmf for part in parts}) > 1:
        raise ValueError("Forecasts with and without probabilities of counts cannot be mixed.")
    table = np.ones(len(parts)) if weights is None else np.asarray(weights, dtype=float)
    if table.shape not in ((len(parts),), (n_steps, len(parts))):
        raise ValueError(
            f"weights must have shape ({len(parts)},) or ({n_steps}, {len(parts)}), got "
            f"{table.shape}."
        )
    if not (((table >= 0) & (table < np.inf)).all() and table.any(axis=-1).all()):
        raise ValueError("weights must be finite, none negative, and not all zero at any step.")
    shares = np.broadcast_to(table / table.sum(axis=-1, keepdims=True), (n_steps, len(parts)))
    return Forecast(_MixturePredictor(parts, shares), np.arange(n_steps))


class _MixturePredictor(Predictor):
    """Its times are the steps of the forecasts that it mixes."""

    def __init__(self, parts: list[Forecast], weights: Floats) -> None:
        self.parts, self.weights = parts, weights
        self.has_pmf = parts[0].has_pmf
        self._windows: dict[int, Window] = {}

    def moments(self, times: Integers) -> tuple[Floats, Floats | None]:
        weights, means, variances = self._moments_of_parts(times)
        mean = (weights * means).sum(axis=0)
        if variances is None:
            return mean, None
        return mean, (weights * (variances + (means - mean) ** 2)).sum(axis=0)

    def pmf(self, time: int, min_size: int = 0) -> Floats:
        first, pmf = self.window(time)
        return self.head(time, max(first + len(pmf), min_size))

    def head(self, time: int, size: int) -> Floats:
        return np.sum([w * part.head(own, size) for w, part, own in self._parts_at(time)], axis=0)

    def window(self, time: int) -> Window:
        if time not in self._windows:
            if sum(len(pmf) for _, pmf in self._windows.values()) > _KEPT_CELLS:
                self._windows.clear()
            parts = [(weight, part.window(own)) for weight, part, own in self._parts_at(time)]
            start = min(first for _, (first, _) in parts)
            total = np.zeros(max(first + len(pmf) for _, (first, pmf) in parts) - start)
            for weight, (first, pmf) in parts:
                total[first - start :][: len(pmf)] += weight * pmf
            self._windows[time] = Window(start, total)
        return self._windows[time]

    def tails(self, time: int, count: int) -> tuple[float, float]:
        terms = [(w, *part.tails(own, count)) for w, part, own in self._parts_at(time)]
        return sum(w * below for w, below, _ in terms), sum(w * above for w, _, above in terms)

    def log_prob(self, time: int, count: int) -> float:
        terms = [np.log(w) + part.log_prob(own, count) for w, part, own in self._parts_at(time)]
        return float(np.asarray(logsumexp(terms)))

    def quantile(self, time: int, level: float) -> float:
        _, part, own = next(self._parts_at(time))
        if self.has_pmf and part.moments(np.array([own]))[0][0] < _LARGE_MEAN:
            return super().quantile(time, level)
        # The quantile lies between those of the parts.
        ends = [part.quantile(own, level) for _, part, own in self._parts_at(time)]
        if self.has_pmf:
            short, enough = int(min(ends)) - 1, int(max(ends))
            while enough - short > 1:
                middle = (short + enough) // 2
                reached = self.tails(time, middle + 1)[0] >= level - 1e-13
                short, enough = (short, middle) if reached else (middle, enough)
            return enough
        from scipy.optimize import brentq

        # Forecasts that have quantiles but no probabilities of counts are normal.
        weights, means, variances = self._moments_of_parts(np.array([time]))
        assert variances is not None
        scales = np.sqrt(variances)

        def excess(value: float) -> float:
            return float((weights * ndtr((value - means) / scales)).sum() - level)

        return float(np.asarray(brentq(excess, min(ends) - scales.max(), max(ends) + scales.max())))

    def paths(self, times: Integers, n_paths: int, rng: np.random.Generator) -> np.ndarray:
        # Systematic sampling gives each part its share of the paths, to within one.
        cumulative = self._joint_weights(times).cumsum()
        spokes = (rng.random() + np.arange(n_paths)) / n_paths * cumulative[-1]
        sizes = np.diff(np.searchsorted(spokes, cumulative[:-1]), prepend=0, append=n_paths)
        drawn = [
            part._predictor.paths(part._times[times], size, rng)
            for part, size in zip(self.parts, sizes.tolist(), strict=True)
            if size
        ]
        return rng.permutation(np.concatenate(drawn))

    def exact_total(self, times: Integers) -> Predictor | None:
        weights, totals = self._joint_weights(times), []
        for position in np.flatnonzero(weights):
            part = self.parts[position]
            total = part._predictor.exact_total(part._times[times])
            if total is None:
                return None
            totals.append(Forecast(total, np.zeros(1, np.int64)))
        return _MixturePredictor(totals, weights[None, weights > 0])

    def _parts_at(self, time: int) -> Iterator[tuple[float, Predictor, int]]:
        for weight, part in zip(self.weights[time].tolist(), self.parts, strict=True):
            if weight:
                yield weight, part._predictor, int(part._times[time])

    def _moments_of_parts(self, times: Integers) -> tuple[Floats, Floats, Floats | None]:
        """Weights, means and variances, with a row for each part that has weight at some time."""
        weights = self.weights[times].T
        used = np.flatnonzero(weights.any(axis=1))
        pairs = [self.parts[i]._predictor.moments(self.parts[i]._times[times]) for i in used]
        weights = weights[used]

        def stacked(rows: list) -> Floats:
            # A part without weight at a step may have exploded there.
            return np.where(weights > 0, np.reshape(rows, weights.shape), 0.0)

        means, variances = [mean for mean, _ in pairs], [variance for _, variance in pairs]
        lacking = any(variance is None for variance in variances)
        return weights, stacked(means), None if lacking else stacked(variances)

    def _joint_weights(self, times: Integers) -> Floats:
        weights = self.weights[times]
        if not np.allclose(weights, weights[0]):
            raise ValueError("Paths and totals of a mixture need the same weights at every step.")
        return weights[0]
