"""What an innovation law supplies."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._common.arrays import Floats, Integers
from ..._common.exceptions import LimitError
from ..._common.jit import kernel
from ..._common.limits import MAX_CELLS
from ..._common.seeding import Seed, as_generator
from .._optimize import Starts, differentiate, least_squares
from .._parameters import Parameter, Space
from ._law import Law

_NEGLIGIBLE_LOG_PROBABILITY = -40.0
_TABLE_CELLS = 2_000_000  # built at a time while sampling
_GUIDE_CELLS = 256
_TAIL_DEVIATIONS = 12  # standard deviations, beyond which a normal tail holds 1e-33


class Innovation(Law):
    """Base class of innovation laws: subclass it to use your own.

    A law holds no numbers. Its methods take the parameters positionally, in the order of
    `parameters`, as scalars or as arrays that broadcast against each other. With more than one
    parameter, the first sets the mean and the others the shape.

    Attributes
    ----------
    parameters : tuple of Parameter

    Examples
    --------
    >>> from scipy.stats import binom
    >>> class TenTrials(Innovation):
    ...     parameters = (Parameter("prob", 0, 1),)
    ...     def log_pmf(self, k, prob):
    ...         return binom.logpmf(k, 10, prob)
    ...     def moments(self, prob):
    ...         return 10 * prob, 10 * prob * (1 - prob)
    ...     def from_moments(self, mean, var):
    ...         return (mean / 10,)
    >>> from countfit.models import INAR
    >>> INAR(1, TenTrials()).process(alpha1=0.5, prob=0.2).mean()
    4.0
    """

    parameters: tuple[Parameter, ...]
    _equidispersed = False

    @abstractmethod
    def log_pmf(self, k: Any, /, *params: Any, **unused: Any) -> Any:
        """Log probability of each count in `k`.

        Parameters
        ----------
        k : int or ndarray of int
            The counts.
        *params : float or ndarray
            The law's parameters, in the order of ``parameters``. They broadcast against each other,
            and against any counts.
        **unused : dict
            Never passed. It lets a subclass give its parameters their own names.

        Returns
        -------
        float or ndarray
            Of the arguments' broadcast shape; minus infinity at an impossible count.
        """

    @abstractmethod
    def moments(self, *params: Any, **unused: Any) -> tuple[Any, Any]:
        """The mean and the variance.

        Parameters
        ----------
        *params : float or ndarray
            The law's parameters, in the order of ``parameters``. They broadcast against each other,
            and against any counts.
        **unused : dict
            Never passed. It lets a subclass give its parameters their own names.

        Returns
        -------
        mean, var : float or ndarray
            Of the parameters' broadcast shape.
        """

    @abstractmethod
    def from_moments(self, mean: Any, var: Any) -> tuple[Any, ...]:
        """The parameters that give this mean and, if there are two or more, this variance.

        They may lie outside their ranges; estimators move them to the boundary.

        Parameters
        ----------
        mean : float or ndarray
            The mean of the law.
        var : float or ndarray
            Its variance.

        Returns
        -------
        tuple of float or ndarray
            A value for each of ``parameters``, in their order.
        """

    def score(self, k: Any, /, *params: Any, **unused: Any) -> tuple[Any, ...]:
        """Derivatives of `log_pmf`, one for each parameter; numerical unless overridden.

        Parameters
        ----------
        k : int or ndarray of int
            The counts.
        *params : float or ndarray
            The law's parameters, in the order of ``parameters``. They broadcast against each other,
            and against any counts.
        **unused : dict
            Never passed. It lets a subclass give its parameters their own names.

        Returns
        -------
        tuple of ndarray
            For each parameter, an array of the arguments' broadcast shape.
        """
        k, *columns = np.broadcast_arrays(k, *params)
        counts = k.ravel()
        theta = np.column_stack([column.ravel() for column in columns]).astype(float)
        _, slopes = differentiate(
            lambda points, rows: self.log_pmf(counts[rows], *points.T)[:, None],
            theta,
            np.arange(len(theta)),
            self._space,
        )
        return tuple(slope.reshape(k.shape) for slope in slopes[:, 0].T)

    def sample(self, size: int, *params: float, random_state: Seed = None) -> Integers:
        """Independent draws from the law.

        Parameters
        ----------
        size : int
            The number of draws.
        *params : float
            The law's parameters, in the order of ``parameters``.
        random_state : int, SeedSequence or Generator, optional
            Seeds the draws.

        Returns
        -------
        ndarray of int, of shape (size,)
            The counts that were drawn.
        """
        if len(params) != len(self.parameters):
            raise TypeError(f"The {self.label} law takes {', '.join(self._space.names)}.")
        theta = np.array([params], dtype=float)
        self._space.check(theta[0])
        return self._quantiles(theta, as_generator(random_state).random((1, size)))[0]

    # What follows works on `theta`, an array with a row of parameters for each series.

    @cached_property
    def _space(self) -> Space:
        return Space(self.parameters)

    def _sized_for(self, max_count: int) -> "Innovation":
        """The law to fit to counts up to `max_count`."""
        return self

    def _penalize(self, evaluations: Floats, theta: Floats, n_used: Integers) -> None:
        """Add a penalty on the law's parameters, the last of `theta`, to an objective's rows."""
        return

    def _mean_and_variance(self, theta: Floats) -> tuple[Floats, Floats]:
        return self.moments(*theta.T)

    def _as_negative_binomial(self, theta: Floats) -> Floats | None:
        """For a law of that family: the mean and variance / mean - 1, each followed by its
        derivatives, in shape (n, 2, 1 + parameters). Its likelihoods need no table."""
        return None

    def _log_table(self, theta: Floats, size: int) -> Floats:
        """Log probabilities of the counts below `size`: shape (n, size)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            table = self.log_pmf(np.arange(size), *theta.T[:, :, None])
        return np.array(np.broadcast_to(table, (len(theta), size)), dtype=float, order="C")

    def _score_table(self, theta: Floats, size: int) -> Floats:
        """Log probabilities, then their derivatives: shape (n, 1 + parameters, size)."""
        table = np.empty((len(theta), 1 + theta.shape[1], size))
        table[:, 0] = self._log_table(theta, size)
        with np.errstate(all="ignore"):
            for row, score in enumerate(self.score(np.arange(size), *theta.T[:, :, None]), 1):
                table[:, row] = np.where(table[:, 0] > -np.inf, score, 0.0)
        return table

    def _table(self, theta: Floats, size: int, scored: bool) -> Floats:
        """`_score_table`, or unless `scored` its log probabilities alone: shape (n, 1, size)."""
        return self._score_table(theta, size) if scored else self._log_table(theta, size)[:, None]

    def _support_size(self, theta: Floats, cap: int | None = None) -> int:
        """A number of counts that holds all but a negligible tail, for every row."""
        mean, variance = self._mean_and_variance(theta)
        size = 20 + np.nan_to_num(mean + 8 * np.sqrt(variance), posinf=1e18).max()
        while size < (cap or MAX_CELLS // 4):
            with np.errstate(divide="ignore", invalid="ignore"):
                tail = self.log_pmf(int(size) - np.arange(1, 4), *theta.T[:, :, None])
            if not np.any(tail > _NEGLIGIBLE_LOG_PROBABILITY):
                return int(size)
            size *= 1.3
        if cap:
            return cap
        raise LimitError(
            f"The {self.label} law with mean {mean.max():.3g} and variance {variance.max():.3g} "
            "reaches counts too large to tabulate. Count in larger units."
        )

    def _spans(self, theta: Floats) -> tuple[Integers, int]:
        """For each row, the count at which its law begins to matter, and one width for all."""
        family = self._as_negative_binomial(theta)
        if family is not None and family[:, 0, 0].max() > _TAIL_DEVIATIONS**2:
            mean, excess = family[:, :, 0].T
            spread = _TAIL_DEVIATIONS * np.sqrt(mean * (1 + excess))
            firsts = np.floor(np.maximum(mean - spread, 0))
            # Bernstein's bound: the upper tail is longer than a normal one by a fixed amount.
            ends = mean + spread + _TAIL_DEVIATIONS**2 / 2 * (excess + 1 / 3)
            if firsts.any() and ends.max() < MAX_CELLS // 4:
                return firsts.astype(np.int64), int((ends - firsts).max())
        return np.zeros(len(theta), np.int64), self._support_size(theta)

    def _log_window(self, theta: Floats, firsts: Integers, size: int) -> Floats:
        """Log probabilities of `size` counts from each row's first."""
        if not firsts.any():
            return self._log_table(theta, size)
        return self.log_pmf(firsts[:, None] + np.arange(size), *theta.T[:, :, None])

    def _quantiles(self, theta: Floats, uniforms: Floats) -> Integers:
        """Draws by inversion: row i of `uniforms` under row i of `theta`."""
        firsts, size = self._spans(theta)
        draws = np.empty(uniforms.shape, np.int64)
        stride = max(_TABLE_CELLS // size, 1)
        for first in range(0, len(theta), stride):
            part = slice(first, first + stride)
            cumulative = np.exp(self._log_window(theta[part], firsts[part], size)).cumsum(axis=1)
            if not np.allclose(cumulative[:, -1], 1, atol=1e-6):
                raise ValueError(f"The probabilities of the {self.label} law do not sum to one.")
            _invert(cumulative, uniforms[part], draws[part])
        if firsts.any():
            draws += firsts[:, None]
        return draws

    def _unconstrained(self, mean: ArrayLike, variance: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            params = self.from_moments(mean, variance)
        theta = np.empty((np.size(mean), len(params)))
        for column, values in enumerate(params):
            theta[:, column] = values
        return theta

    def _matching(self, mean: Floats, variance: Floats) -> Floats:
        """Admissible parameters with this mean, and as near to this variance as the law allows."""
        space = self._space
        mean = np.maximum(mean, 1e-8)
        raw = self._unconstrained(mean, np.maximum(variance, 1e-3 * mean))
        theta = np.fmin(np.fmax(raw, space.lower), space.upper)
        if len(space) > 1 and (moved := (theta != raw)[:, 1:].any(axis=1)).any():
            first = self._first_for_mean(mean[moved], theta[moved, 1:])
            theta[moved, 0] = np.clip(first, space.lower[0], space.upper[0])
        return theta

    def _first_for_mean(self, mean: Floats, shape: Floats) -> Floats:
        """The first parameter that gives this mean, given the others."""
        guess = self._unconstrained(mean, 1.5 * mean)[:, :1]
        if not shape.shape[1]:
            return guess[:, 0]

        def mismatch(first: Floats, rows: Integers) -> Floats:
            reached = self._mean_and_variance(np.hstack([first, shape[rows]]))[0]
            return np.log(reached / mean[rows])[:, None]

        space = self._space.select([0])
        return least_squares(mismatch, Starts.single(guess), len(mean), space, 1e-20).theta[:, 0]


@kernel
def _invert(cumulative: Floats, uniforms: Floats, draws: Integers) -> None:
    """Inverse distribution functions, with a guide table that starts each search near its end."""
    last = cumulative.shape[1] - 1
    n_cells = _GUIDE_CELLS if uniforms.shape[1] > _GUIDE_CELLS // 4 else 1
    guide = np.empty(n_cells, np.int64)
    for i in range(len(cumulative)):
        k = 0
        for cell in range(n_cells):
            while k < last and cumulative[i, k] <= cell / n_cells:
                k += 1
            guide[cell] = k
        for j in range(uniforms.shape[1]):
            u = uniforms[i, j]
            k = guide[int(u * n_cells)]
            while cumulative[i, k] <= u and k < last:
                k += 1
            draws[i, j] = k
