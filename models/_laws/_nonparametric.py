"""The unrestricted law of the semiparametric model."""

from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.exceptions import LimitError
from ..._common.limits import MAX_NONPARAMETRIC_COUNT
from ..._common.seeding import Seed
from .._parameters import Parameter, Space
from ._innovation import Innovation
from ._negative_binomial import negbin_log_pmf


class Nonparametric(Innovation):
    """Innovations with free probabilities ``p0``, ``p1``, ... up to the largest count.

    ``innovation="nonparametric"`` is short for ``Nonparametric()``.

    Parameters
    ----------
    penalty : float
        Weight of a roughness penalty. CML then maximises the log-likelihood less
        ``n * penalty * sum((p[k + 1] - p[k]) ** 2)``, where n counts the terms of the likelihood.
        The reported log-likelihood leaves the penalty out.

    Examples
    --------
    >>> from countfit.models import INAR
    >>> INAR(1, Nonparametric()).process(alpha1=0.5, p0=0.5, p1=0.25, p2=0.25).mean()
    1.5
    """

    parameters = ()

    def __init__(self, penalty: float = 0.0) -> None:
        if not isinstance(penalty, Real) or not 0 <= penalty < np.inf:
            raise ValueError(f"penalty must be a number that is not negative, got {penalty!r}.")
        self.penalty = penalty

    def __repr__(self) -> str:
        return f"Nonparametric(penalty={self.penalty!r})"

    @property
    def label(self) -> str:
        """The law's name in tables and figures."""
        return "semiparametric"

    def log_pmf(self, k: Any, *probabilities: Any) -> Any:
        """Log probability of each count in `k`.

        Parameters
        ----------
        k : int or ndarray of int
            The counts.
        *probabilities : float or ndarray
            The probabilities of the counts 0, 1, 2 and so on.

        Returns
        -------
        float or ndarray
            Of the arguments' broadcast shape; minus infinity beyond the last probability.
        """
        chosen = sum(np.where(k == count, p, 0.0) for count, p in enumerate(probabilities))
        with np.errstate(divide="ignore"):
            return np.log(chosen / sum(probabilities))

    def moments(self, *probabilities: Any) -> tuple[Any, Any]:
        """The mean and the variance.

        Parameters
        ----------
        *probabilities : float or ndarray
            The probabilities of the counts 0, 1, 2 and so on.

        Returns
        -------
        mean, var : float or ndarray
            Of the probabilities' broadcast shape.
        """
        table = np.stack(np.broadcast_arrays(*probabilities), axis=-1)
        counts = np.arange(len(probabilities))
        mean, second = (table @ counts**power / table.sum(axis=-1) for power in (1, 2))
        return mean, np.maximum(second - mean**2, 0.0)

    def from_moments(self, mean: Any, var: Any) -> tuple[Any, ...]:
        """Smooth, positive probabilities with roughly these moments, as a starting point.

        Parameters
        ----------
        mean : float or ndarray
            The mean of the law.
        var : float or ndarray
            Its variance.

        Returns
        -------
        tuple of float or ndarray
            The probabilities of the counts 0, 1, 2 and so on.
        """
        mean, excess = np.asarray(mean)[..., None], np.maximum(var / mean - 1, 0)[..., None]
        table = np.exp(negbin_log_pmf(np.arange(len(self.parameters)), mean, excess))
        table += 0.02 / len(self.parameters)
        return tuple(np.moveaxis(table / table.sum(axis=-1, keepdims=True), -1, 0))

    def sample(self, size: int, *params: float, random_state: Seed = None) -> Integers:
        """Independent draws from the law with these probabilities.

        Parameters
        ----------
        size : int
            The number of draws.
        *params : float
            The probabilities of the counts 0, 1, 2 and so on.
        random_state : int, SeedSequence or Generator, optional
            Seeds the draws.

        Returns
        -------
        ndarray of int, of shape (size,)
            The counts that were drawn.
        """
        law = self._sized_for(len(params) - 1)
        return Innovation.sample(law, size, *params, random_state=random_state)

    @cached_property
    def _space(self) -> Space:
        return Space(self.parameters, simplex=range(len(self.parameters)))

    def _sized_for(self, max_count: int) -> "Nonparametric":
        if max_count > MAX_NONPARAMETRIC_COUNT:
            raise LimitError(
                f"Nonparametric innovations take counts up to {MAX_NONPARAMETRIC_COUNT}, not "
                f"{max_count:,}. Use a parametric law such as 'negbin'."
            )
        law = Nonparametric(self.penalty)
        law.parameters = tuple(Parameter(f"p{k}", 0, closed="left") for k in range(max_count + 1))
        return law

    def _support_size(self, theta: Floats, cap: int | None = None) -> int:
        return theta.shape[1]

    def _log_table(self, theta: Floats, size: int) -> Floats:
        table = np.full((len(theta), size), -np.inf)
        with np.errstate(divide="ignore"):
            table[:, : theta.shape[1]] = np.log(theta / theta.sum(axis=1, keepdims=True))[:, :size]
        return table

    def _score_table(self, theta: Floats, size: int) -> Floats:
        table = np.empty((len(theta), 1 + theta.shape[1], size))
        table[:, 0] = self._log_table(theta, size)
        table[:, 1:] = -1 / theta.sum(axis=1)[:, None, None]
        shared = np.arange(min(size, theta.shape[1]))
        table[:, 1 + shared, shared] += 1 / np.maximum(theta[:, shared], 1e-100)
        return table

    @cached_property
    def _penalty_matrix(self) -> Floats:
        differences = np.diff(np.eye(len(self.parameters)), axis=0)
        return 2 * self.penalty * differences.T @ differences

    def _penalize(self, evaluations: Floats, theta: Floats, n_used: Integers) -> None:
        # The likelihood sees only ratios of the probabilities, and so does the roughness. A
        # penalty on their sum pins the scale, which spares the search an equality constraint.
        k, first = theta.shape[1], theta.shape[1] - len(self.parameters)
        gradient = evaluations[:, 1 + first : 1 + k]
        curvature = evaluations[:, 1 + k :].reshape(-1, k, k)[:, first:, first:]
        total, weight = theta[:, first:].sum(axis=1, keepdims=True), n_used[:, None]
        evaluations[:, :1] += 0.5 * weight * (total - 1) ** 2
        gradient += weight * (total - 1)
        curvature += weight[:, :, None]
        if self.penalty:
            shares = theta[:, first:] / total
            slope = shares @ self._penalty_matrix
            twice_roughness = (slope * shares).sum(axis=1, keepdims=True)
            evaluations[:, :1] += 0.5 * weight * twice_roughness
            gradient += weight * (slope - twice_roughness) / total
            curvature += weight[:, :, None] * self._penalty_matrix
