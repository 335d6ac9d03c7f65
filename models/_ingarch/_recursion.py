"""An INGARCH mean recursion of given lags and link, applied to rows of parameters."""

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.autocorrelation import spread_over_lags
from ..._common.exceptions import LimitError
from .._structure import burn_in, burn_in_groups
from ._conditional_laws import ConditionalLaw
from ._kernels import LARGEST_MEAN, mean_paths, run_paths

# The identity link's floor: a softplus this sharp differs from x by under 1e-7 once x > 0.01.
FLOOR_SOFTNESS = 1e-3
LOG_LINK = -1.0


class Recursion:
    def __init__(
        self,
        count_lags: tuple[int, ...],
        mean_lags: tuple[int, ...],
        softness: float,
        law: ConditionalLaw,
    ) -> None:
        self.count_lags, self.mean_lags = count_lags, mean_lags
        self.softness, self.law = softness, law
        self.p, self.q = len(count_lags), len(mean_lags)
        self.memory = max(*count_lags, *mean_lags, 0)
        self._shape = (np.array(count_lags, np.int64), np.array(mean_lags, np.int64), softness)

    def dependence(self, theta: Floats) -> Floats:
        return theta[:, 1 : 1 + self.p + self.q]

    def polynomials(self, theta: Floats) -> tuple[Floats, Floats]:
        """The identity link as an ARMA model in count less mean: slopes, and weights from lag 0."""
        alphas, betas = np.split(self.dependence(theta), [self.p], axis=1)
        past_means = spread_over_lags(betas, self.mean_lags, self.memory)
        ar = spread_over_lags(alphas, self.count_lags, self.memory) + past_means
        return ar, np.hstack([np.ones((len(theta), 1)), -past_means])

    def means(
        self, theta: Floats, rows: Integers, counts: Integers, covariates: Floats | None, depth: int
    ) -> Floats:
        tables = _table(covariates), _earlier(covariates)
        return mean_paths(theta, rows, counts, *tables, *self._shape, depth)

    def resting_level(self, theta: Floats, covariates: Floats | None) -> Floats:
        """What the recursion carries before the first count."""
        first, row = 1 + self.p + self.q, _earlier(covariates)[0]
        intercept = theta[:, 0] + theta[:, first : first + len(row)] @ row
        level = intercept / (1 - self.dependence(theta).sum(axis=1))
        if self.softness > 0:
            return self.softness * np.logaddexp(0, level / self.softness)
        return level

    def run(
        self, theta: Floats, past: Floats, uniforms: Floats, covariates: Floats | None
    ) -> tuple[Integers, Floats]:
        """Counts and means of paths; `past`, shaped (2, path, memory), moves on in place."""
        sizes = self.law.inverse_sizes(theta)
        counts, means = run_paths(
            theta, sizes, past[0], past[1], uniforms, _table(covariates), *self._shape
        )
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
        past = np.empty((2, n_paths, self.memory))
        first_row = None if covariates is None else covariates[:1]
        past[:] = self.resting_level(theta, first_row)[:, None]
        persistence = np.abs(self.polynomials(theta)[0]).sum(axis=1)
        # Negative coefficients can cancel in the mean and still leave a long memory.
        persistence = np.maximum(persistence, np.abs(self.polynomials(theta)[1][:, 1:]).sum(axis=1))
        steps = burn_in(np.where(persistence < 1, persistence, 0.99), self.memory)
        for paths, length, stream in burn_in_groups(steps, n_paths, int(rng.integers(2**63))):
            group = np.ascontiguousarray(past[:, paths])
            own = theta[paths] if len(theta) > 1 else theta
            self.run(own, group, stream.random((len(paths), length)), first_row)
            past[:, paths] = group
        return self.run(theta, past, rng.random((n_paths, n_obs)), covariates)


def _table(covariates: Floats | None) -> Floats:
    return np.empty((1, 0)) if covariates is None else covariates


def _earlier(covariates: Floats | None) -> Floats:
    """Covariates before the series: zero as in tscount, or as near to it as each one ever comes.

    Zero itself would put the start absurdly far off for a column such as the calendar year.
    """
    if covariates is None:
        return np.empty((1, 0))
    return np.clip(0.0, covariates.min(axis=0), covariates.max(axis=0))[None]
