"""Predictive distributions of INGARCH models."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..._common.arrays import Floats, Integers
from ..._common.series import GAP
from .._forecast import Predictor, last_true
from .._laws import LAWS
from .._laws._negative_binomial import negbin_log_pmf
from .._structure import Simulation
from ._kernels import mixture_pmf
from ._recursion import FLOOR_SOFTNESS, LOG_LINK, Recursion

# Simulated means are pooled in bins this wide on the square-root scale, where the Poisson
# standard deviation is 0.5. That keeps the mean and loses under 0.02% of the variance.
_BIN_WIDTH = 0.02
_MAX_BINS = 500


def clears_floor(means: Floats) -> bool:
    """Whether these means stay where the floor has no effect."""
    return bool(means.min() > 20 * FLOOR_SOFTNESS)


class _Mixture(NamedTuple):
    """The law of a conditional mean."""

    means: Floats
    weights: Floats


class IngarchPredictor(Predictor):
    """Exact one step after an observed count; further on, a mixture over simulated means."""

    has_pmf = True

    def __init__(
        self,
        recursion: Recursion,
        theta: Floats,
        counts: Integers,
        covariates: Floats | None,
        simulation: Simulation,
    ) -> None:
        self.recursion, self.theta, self.simulation = recursion, theta, simulation
        self.counts, self.covariates = counts, covariates
        self.phi = float(recursion.law.inverse_sizes(theta)[0])
        # With each missing count replaced by its mean, these are exact while all is linear.
        self.means = recursion.means(theta, np.zeros(1, np.int64), counts[None], covariates, 1)[
            0, :, 0
        ]
        self.next = int(last_true(counts != GAP)[-1]) + 1
        self._pmf: tuple[int, Floats] = (-1, np.empty(0))

    def moments(self, times: Integers) -> tuple[Floats, Floats]:
        means = self.means.copy()
        variances = means * (1 + self.phi * means)
        if times.max(initial=0) > self.next:
            ahead = slice(self.next, None)
            if (linear := self._linear_variances(means[ahead])) is not None:
                variances[ahead] = linear
            else:
                mixtures = self._simulated[0]
                means[ahead] = [m.weights @ m.means for m in mixtures]
                squares = np.array([m.weights @ m.means**2 for m in mixtures])
                variances[ahead] = means[ahead] + (1 + self.phi) * squares - means[ahead] ** 2
        return means[times], variances[times]

    def pmf(self, time: int, min_size: int = 0) -> Floats:
        if self._pmf[0] != time or len(self._pmf[1]) < min_size:
            mixture = self._mixture(time)
            top = mixture.means.max()
            size = LAWS["negbin"]._support_size(np.array([[top, 1 + self.phi * top]]))
            self._pmf = time, mixture_pmf(*mixture, self.phi, max(size, min_size))
        return self._pmf[1]

    def log_prob(self, time: int, count: int) -> float:
        means, weights = self._mixture(time)
        terms = negbin_log_pmf(count, means, self.phi * means) + np.log(weights)
        return float(terms[0] if len(terms) == 1 else np.asarray(logsumexp(terms)))

    def _mixture(self, time: int) -> _Mixture:
        if time <= self.next:
            return _Mixture(np.maximum(self.means[time : time + 1], 1e-300), np.ones(1))
        return self._simulated[0][time - self.next]

    def _linear_variances(self, means: Floats) -> Floats | None:
        """The variances ahead, unless the link or the floor makes the recursion nonlinear."""
        softness = self.recursion.softness
        if softness not in (0, FLOOR_SOFTNESS):
            return None
        (ar,), (ma,) = self.recursion.polynomials(self.theta)
        echoes = np.zeros(len(means))
        noise, inherited = np.empty(len(means)), np.empty(len(means))
        for step, mean in enumerate(means):
            lags = min(step, len(ar))
            echoes[step] = (ma[step] if step < len(ma) else 0) + ar[:lags] @ echoes[:step][::-1][
                :lags
            ]
            inherited[step] = echoes[1 : step + 1] ** 2 @ noise[:step][::-1]
            noise[step] = mean + self.phi * (mean**2 + inherited[step])
        if (
            softness == 0
            or clears_floor(self._lowest_means(means, inherited))
            or self._simulated[1]
        ):
            return noise + inherited
        return None

    def _lowest_means(self, means: Floats, variances: Floats) -> Floats:
        """How low the conditional means can be expected to get, known without simulation."""
        if self.covariates is None and self.recursion.dependence(self.theta).min() >= 0:
            return self.theta[:, 0]
        return means - 7 * np.sqrt(variances) * (1 + self.phi * means)

    @cached_property
    def _simulated(self) -> tuple[list[_Mixture], bool]:
        """The law of the mean at each time from `next` on, and whether all cleared the floor."""
        recursion, n_paths = self.recursion, self.simulation.n_paths
        signals = np.where(self.counts == GAP, self.means, self.counts)[: self.next]
        history = np.stack([signals, self.means[: self.next]])
        if recursion.softness == LOG_LINK:
            history = np.log(np.maximum(history + [[1], [0]], 1e-300))
        before = np.full(
            (2, recursion.memory), recursion.resting_level(self.theta, self.covariates)
        )
        latest = np.hstack([before, history])[:, ::-1][:, None, : recursion.memory]
        past = latest.repeat(n_paths, axis=1)
        rng = np.random.default_rng(self.simulation.seed)
        mixtures, cleared = [], True
        for time in range(self.next, len(self.counts)):
            # One uniform from each of n equal strata removes most of the simulation noise.
            uniforms = (rng.permutation(n_paths) + rng.random(n_paths))[:, None] / n_paths
            row = None if self.covariates is None else self.covariates[time : time + 1]
            means = recursion.run(self.theta, past, uniforms, row)[1][:, 0]
            cleared &= clears_floor(means)
            roots = np.sqrt(means) - np.sqrt(means.min())
            bins = (roots / max(_BIN_WIDTH, roots.max() / _MAX_BINS)).astype(np.int64)
            sizes, sums = np.bincount(bins), np.bincount(bins, means)
            filled = sizes > 0
            centres = np.maximum(sums[filled] / sizes[filled], 1e-300)
            mixtures.append(_Mixture(centres, sizes[filled] / n_paths))
        return mixtures, cleared
