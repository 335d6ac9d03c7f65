"""An INGARCH mean recursion of given lags, link and start, applied to rows of parameters."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.autocorrelation import arma_autocovariance, spread_over_lags
from ..._common.exceptions import LimitError
from .._exposure import Exposure
from .._structure import burn_in, burn_in_groups
from ._conditional_laws import CompiledLaw
from ._draws_and_tails import LARGEST_MEAN, run_paths
from ._gap_filter import filter_paths
from ._histories import Histories, read_series
from ._kernels import mean_paths

# The identity link's floor: a softplus this sharp differs from x by under 1e-7 once x > 0.01.
FLOOR_SOFTNESS = 1e-3
LOG_LINK = -1.0


class Filtered(NamedTuple):
    """One series' one-step laws, and its state after its last count; see `filter_paths`."""

    means: Floats
    inverse_sizes: Floats
    added: Floats
    covariance: Floats


class _Shape(NamedTuple):
    """The last arguments of every kernel."""

    count_lags: Integers
    mean_lags: Integers
    softness: float


class Recursion:
    def __init__(
        self,
        count_lags: tuple[int, ...],
        mean_lags: tuple[int, ...],
        softness: float,
        law: CompiledLaw,
        from_data: bool,
        exposure: Exposure | None,
    ) -> None:
        self.count_lags, self.mean_lags = count_lags, mean_lags
        self.softness, self.law, self.exposure = softness, law, exposure
        self.p, self.q = len(count_lags), len(mean_lags)
        self.memory = max((*count_lags, *mean_lags), default=0)
        self.n_conditioning = self.memory if from_data else 0
        self._shape = _Shape(
            np.array(count_lags, np.int64), np.array(mean_lags, np.int64), softness
        )

    def dependence(self, theta: Floats) -> Floats:
        return theta[:, 1 : 1 + self.p + self.q]

    def polynomials(self, theta: Floats) -> tuple[Floats, Floats]:
        """The identity link as an ARMA model in count less mean: slopes, and weights from lag 0."""
        alphas, betas = np.split(self.dependence(theta), [self.p], axis=1)
        past_means = spread_over_lags(betas, self.mean_lags, self.memory)
        ar = spread_over_lags(alphas, self.count_lags, self.memory) + past_means
        return ar, np.hstack([np.ones((len(theta), 1)), -past_means])

    def linear_moments(
        self, theta: Floats, ratio: Floats | float, phi: Floats, n_lags: int
    ) -> tuple[Floats, Floats]:
        """Under the identity link, where a count of mean M has the variance ratio M + phi M²."""
        ar, ma = self.polynomials(theta)
        mean, unit = theta[:, 0] / (1 - ar.sum(axis=1)), arma_autocovariance(ar, ma, n_lags)
        room = 1 - phi * (unit[:, 0] - 1)
        noise = mean * (ratio + phi * mean) / np.where(room > 0, room, np.nan)
        return mean, noise[:, None] * unit

    def split(self, covariates: Floats | None, length: int) -> tuple[Floats, Floats]:
        """The columns that have coefficients, and the exposure."""
        if covariates is None:
            return np.empty((length, 0)), np.ones(length)
        if self.exposure is None:
            return np.ascontiguousarray(covariates), np.ones(length)
        others = np.delete(covariates, self.exposure.column, axis=1)
        return np.ascontiguousarray(others), self.exposure.values(covariates).copy()

    def intercepts(self, theta: Floats, table: Floats) -> Floats:
        """Omega plus the covariates' effects: shape (len(theta), len(table))."""
        first = 1 + self.p + self.q
        return theta[:, :1] + theta[:, first : first + table.shape[1]] @ table.T

    def histories(self, counts: Integers, covariates: Floats | None) -> Histories:
        table, exposure = self.split(covariates, counts.shape[1])
        settings = (self._shape.count_lags, self.n_conditioning, self.softness == LOG_LINK)
        signals, spans, explained, gappy = read_series(counts, exposure, *settings)
        known = table[spans[:, 0].min() : spans[:, 2].max() or 1] if table.size else table
        earlier, gappy = covariates_before(known), gappy if np.count_nonzero(gappy) else None
        return Histories(counts, signals, spans, table, exposure, earlier, explained, gappy)

    def one_step_laws(
        self, theta: Floats, rows: Integers, histories: Histories, depth: int
    ) -> tuple[Floats, Floats]:
        """Means and inverse sizes with depth - 1 derivatives, as `score_paths` takes them."""
        laws = self.law.dispersions(theta, depth)
        if histories.has_inner_gaps is None:
            return mean_paths(theta, rows, *histories.for_kernels, *self._shape, depth), laws
        if (gappy := histories.has_inner_gaps[rows]).all():
            return filter_paths(
                theta, rows, histories.counts, *histories.for_kernels, *self._shape, laws
            )[:2]
        means = mean_paths(theta, rows, *histories.for_kernels, *self._shape, depth)
        laws = laws.repeat(means.shape[1], axis=1)
        means[gappy], laws[gappy] = self.one_step_laws(theta[gappy], rows[gappy], histories, depth)
        return means, laws

    def filter(self, theta: Floats, histories: Histories) -> Filtered:
        """For one series, at every time: in its gaps and past its last count too."""
        rows, laws = np.zeros(1, np.int64), self.law.dispersions(theta, 1)
        means, dispersions, state = filter_paths(
            theta, rows, histories.counts, *histories.for_kernels, *self._shape, laws
        )
        return Filtered(means[0, :, 0], dispersions[0, :, 0], state[0], state[1:])

    def run(
        self, theta: Floats, states: Floats, uniforms: Floats, table: Floats, exposure: Floats
    ) -> tuple[Integers, Floats]:
        """Counts and means of paths; `states`, shaped (path, memory), moves on in place."""
        sizes = self.law.inverse_sizes(theta)
        counts, means = run_paths(theta, sizes, states, uniforms, table, exposure, *self._shape)
        if means[-1, -1] == np.inf:
            raise LimitError(
                f"A simulated mean passed {LARGEST_MEAN:.0e}: the process explodes or is too "
                "large. Keep the sum of the alphas and betas further below 1."
            )
        return counts, means

    def simulate(
        self,
        theta: Floats,
        n_obs: int,
        n_paths: int,
        rng: np.random.Generator,
        covariates: Floats | None,
    ) -> tuple[Integers, Floats]:
        """Counts and means, after a burn-in under the first row of covariates."""
        table, exposure = self.split(covariates, n_obs)
        ar, ma = self.polynomials(theta)
        level = self.intercepts(theta, table[:1]) / (1 - ar.sum(axis=1, keepdims=True))
        if (softness := self.softness / exposure[0]) > 0:
            level = softness * np.logaddexp(0, level / softness)
        states = np.empty((n_paths, self.memory))
        states[:] = level * ar[:, ::-1].cumsum(axis=1)[:, ::-1]
        # Negative coefficients can cancel in the mean and still leave a long memory.
        persistence = np.maximum(np.abs(ar).sum(axis=1), np.abs(ma[:, 1:]).sum(axis=1))
        steps = burn_in(np.where(persistence < 1, persistence, 0.99), self.memory)
        for paths, length, stream in burn_in_groups(steps, n_paths, int(rng.integers(2**63))):
            group, own = states[paths], theta[paths] if len(theta) > 1 else theta
            self.run(own, group, stream.random((len(paths), length)), table[:1], exposure[:1])
            states[paths] = group
        return self.run(theta, states, rng.random((n_paths, n_obs)), table, exposure)


def covariates_before(table: Floats) -> Floats:
    """Covariates before a marginal start: zero as in tscount, or as near to it as each one comes.

    Zero itself would put the start absurdly far off for a column such as the calendar year.
    """
    if not table.size:
        return np.zeros((1, table.shape[1]))
    return np.clip(0.0, table.min(axis=0), table.max(axis=0))[None]
