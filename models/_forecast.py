"""Forecast distributions."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._common.arrays import Floats, Integers
from .._common.checks import check_integer, check_level
from .._common.exceptions import LimitError, UnsupportedError
from .._common.limits import MAX_CELLS, MAX_COUNT
from .._common.scoring import proper_scores
from .._common.seeding import Seed, as_generator
from ._totals import BinnedLaw

_TAIL = 1e-12
_DRAWS_AT_ONCE = 4_000_000
_WIDEST_TABLE = 1e9  # the variance from which a mode is searched for, and not read off a table


class Window(NamedTuple):
    """Probabilities of the counts from `first` on; those outside them are negligible."""

    first: int
    probabilities: Floats


class Predictor(ABC):
    """The law of each count of one series, given the counts before it.

    Everything follows from `pmf`. To spare a table from zero at large counts, override `window`.
    """

    has_pmf = False

    @abstractmethod
    def moments(self, times: Integers) -> tuple[Floats, Floats | None]:
        """Means and, if there are any, variances."""

    def pmf(self, time: int, min_size: int = 0) -> Floats:
        """Probabilities from count 0, at least `min_size` of them, up to a negligible tail."""
        raise UnsupportedError("This forecaster gives no probabilities of counts.")

    def head(self, time: int, size: int) -> Floats:
        """The probabilities of the counts below `size`."""
        return self.pmf(time, size)[:size]

    def window(self, time: int) -> Window:
        return Window(0, self.pmf(time))

    def log_prob(self, time: int, count: int) -> float:
        with np.errstate(divide="ignore"):
            return float(np.log(self.pmf(time, count + 1)[count]))

    def tails(self, time: int, count: int) -> tuple[float, float]:
        """The probabilities of a smaller count, and of a larger one."""
        first, pmf = self.window(time)
        return float(pmf[: max(count - first, 0)].sum()), float(
            pmf[max(count + 1 - first, 0) :].sum()
        )

    def quantile(self, time: int, level: float) -> float:
        first, pmf = self.window(time)
        return first + min(int(np.searchsorted(pmf.cumsum(), level - 1e-13)), len(pmf) - 1)

    def score_sums(self, time: int, count: int) -> tuple[float, float]:
        """The ranked probability score of this count, and the sum of the squared probabilities."""
        first, pmf = self.window(time)
        errors = pmf.cumsum()
        errors[max(count - first, 0) :] -= 1
        # Between the window and an outlier, the distribution function is wrong by one.
        outside = max(first - count, count - first - len(pmf), 0)
        return float(errors @ errors) + outside, float(pmf @ pmf)

    def paths(self, times: Integers, n_paths: int, rng: np.random.Generator) -> np.ndarray:
        """Joint draws of the counts at `times`, a path in each row. See `steps_ahead`."""
        raise UnsupportedError("This forecaster has no forecast distribution to draw paths from.")

    def exact_total(self, times: Integers) -> "Predictor | None":
        """The sum of the counts at `times`, as time 0; None if it has to be simulated."""
        if self.has_pmf:
            return None
        return TotalPredictor(float(self.moments(times)[0].sum()))


class TotalPredictor(Predictor):
    """A sum of counts, at time 0. Without a law, it is a point forecast."""

    def __init__(
        self, mean: float, variance: float | None = None, law: BinnedLaw | None = None
    ) -> None:
        self.mean, self.variance, self.law = mean, variance, law
        self.has_pmf = law is not None

    def moments(self, times: Integers) -> tuple[Floats, Floats | None]:
        variances = None if self.variance is None else np.full(len(times), self.variance)
        return np.full(len(times), self.mean), variances

    def pmf(self, time: int, min_size: int = 0) -> Floats:
        if self.law is None:
            return super().pmf(time)
        return np.exp(self.law.log_pmf(np.arange(max(self.law.size, min_size))))

    def window(self, time: int) -> Window:
        if self.law is None:
            return super().window(time)
        first = max(int(self.law.edges[0] + self.law.edges[-1]) - self.law.size, 0)
        return Window(first, np.exp(self.law.log_pmf(np.arange(first, self.law.size))))

    def log_prob(self, time: int, count: int) -> float:
        if self.law is None:
            return super().log_prob(time, count)
        return float(self.law.log_pmf(np.array([count]))[0])

    def quantile(self, time: int, level: float) -> float:
        if self.law is None:
            return super().quantile(time, level)
        return int(self.law.quantiles(np.array([level]))[0])

    def paths(self, times: Integers, n_paths: int, rng: np.random.Generator) -> np.ndarray:
        if self.law is None:
            return super().paths(times, n_paths, rng)
        return self.law.quantiles(rng.random((n_paths, 1))).repeat(len(times), axis=1)


class Forecast:
    """Predictive distributions, one for each step; every quantity is computed on demand.

    Forecasts come from `Process.forecast`, `Process.one_step` and an estimator's `forecast`.

    Parameters
    ----------
    predictor : object
        The model's calculator of forecasts. The methods above supply it.
    times : ndarray of int, of shape (n_steps,)
        The position of each step in the predictor's series.

    Examples
    --------
    >>> from countfit.models import INAR
    >>> forecast = INAR(1).process(alpha1=0.5, lam=2.0).forecast([3, 8], horizon=3)
    >>> forecast.mean
    array([6. , 5. , 4.5])
    >>> forecast.interval(0.9)
    (array([3, 2, 1]), array([9, 9, 8]))
    """

    def __init__(self, predictor: Predictor, times: Integers) -> None:
        self._predictor = predictor
        self._times = times

    def __len__(self) -> int:
        return len(self._times)

    def __repr__(self) -> str:
        return f"Forecast(mean={np.array2string(self.mean, precision=3, threshold=12)})"

    @property
    def has_pmf(self) -> bool:
        """Whether the forecast gives probabilities of counts."""
        return self._predictor.has_pmf

    @cached_property
    def _moments(self) -> tuple[Floats, Floats | None]:
        return self._predictor.moments(self._times)

    @property
    def mean(self) -> Floats:
        """The conditional mean at each step."""
        return self._moments[0].copy()

    @property
    def var(self) -> Floats:
        """The conditional variance at each step."""
        variance = self._moments[1]
        if variance is None:
            raise UnsupportedError("This forecaster gives point forecasts only.")
        return variance.copy()

    @property
    def median(self) -> Any:
        """The median at each step."""
        return self.quantile(0.5)

    @property
    def mode(self) -> Integers:
        """The most probable count at each step; the smallest, if several tie."""
        return np.array([_mode(self._predictor, time) for time in self._times.tolist()], np.int64)

    def take(self, steps: Any) -> "Forecast":
        """The forecast of some of the steps.

        Parameters
        ----------
        steps : slice, int, or array of int or bool
            Positions from 0, or a mask.

        Returns
        -------
        Forecast
        """
        return Forecast(self._predictor, np.atleast_1d(self._times[steps]))

    def pmf(self, max_count: int | None = None) -> Floats:
        """The probability of each count at each step.

        Parameters
        ----------
        max_count : int, optional
            The last column. By default, where less than 1e-12 remains in every row.

        Returns
        -------
        ndarray of shape (n_steps, max_count + 1)
            A column for each count from 0.
        """
        times = self._times.tolist()
        if max_count is not None:
            size = check_integer(max_count, "max_count", 0, 10 * MAX_COUNT) + 1
        else:
            size = 1
            for time in times:
                first, pmf = self._predictor.window(time)
                size = max(size, first + int((pmf[::-1].cumsum() > _TAIL).sum()))
                self._check_table(size)
        self._check_table(size)
        return np.array([self._predictor.head(t, size) for t in times]).reshape(-1, size)

    def log_prob(self, y: ArrayLike) -> Floats:
        """The log probability of one count at each step.

        It does not underflow. Where the distribution is exact, so is this, far into the tails.

        Parameters
        ----------
        y : array of shape (n_steps,)
            Counts; NaN gives NaN.

        Returns
        -------
        ndarray of shape (n_steps,)
        """
        return self._at_counts(self._predictor.log_prob, y, 1)[0]

    def tails(self, y: ArrayLike) -> tuple[Floats, Floats]:
        """The probabilities of fewer and of more than one count at each step.

        Parameters
        ----------
        y : array of shape (n_steps,)
            Counts; NaN gives NaN.

        Returns
        -------
        below, above : ndarray of shape (n_steps,)
            Neither includes the count itself, so ``1 - above`` is the distribution function.
        """
        below, above = self._at_counts(self._predictor.tails, y, 2)
        return below, above

    def scores(self, y: ArrayLike) -> dict[str, Floats]:
        """The proper scores of one count at each step; lower is better.

        Parameters
        ----------
        y : array of shape (n_steps,)
            Counts; NaN gives NaN.

        Returns
        -------
        dict of ndarray of shape (n_steps,)
            Under ``log_score``, ``rps`` (ranked probability), ``quadratic`` and ``spherical``.
        """

        def parts(time: int, count: int) -> tuple[float, float, float]:
            return self._predictor.log_prob(time, count), *self._predictor.score_sums(time, count)

        return proper_scores(*self._at_counts(parts, y, 3))

    def quantile(self, q: float) -> Any:
        """The smallest count at each step whose cumulative probability reaches `q`.

        Parameters
        ----------
        q : float
            Strictly between 0 and 1.

        Returns
        -------
        ndarray of shape (n_steps,)
            Counts; real numbers from a Gaussian model.
        """
        q = check_level(q, "q")
        return np.array([self._predictor.quantile(time, q) for time in self._times.tolist()])

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """Central intervals, with at most (1 - level) / 2 beyond each end.

        Parameters
        ----------
        level : float
            Between 0 and 1.

        Returns
        -------
        lower, upper : ndarray of shape (n_steps,)
            Both ends belong to the interval.
        """
        tail = (1 - check_level(level)) / 2
        return self.quantile(tail), self.quantile(1 - tail)

    def sample_paths(self, n_paths: int = 1000, random_state: Seed = None) -> np.ndarray:
        """Draw futures given the history, with the dependence between their steps.

        Parameters
        ----------
        n_paths : int
            The number of futures.
        random_state : int, SeedSequence or Generator, optional
            Seeds the draws.

        Returns
        -------
        ndarray of shape (n_paths, n_steps)
            Counts; real numbers from a Gaussian model.
        """
        if check_integer(n_paths, "n_paths") * len(self) > MAX_CELLS:
            raise LimitError(
                f"{n_paths:,} paths of {len(self):,} steps are past the limit of {MAX_CELLS:,} "
                "draws at once; draw fewer paths at a time."
            )
        return self._predictor.paths(self._times, int(n_paths), as_generator(random_state))

    def total(self, n_paths: int = 20_000, random_state: Seed = 0) -> "Forecast":
        """The distribution of the sum of the counts over all the steps.

        Parameters
        ----------
        n_paths : int
            The paths to simulate where the distribution has no exact form.
        random_state : int, SeedSequence or Generator, optional
            Their seed. The default gives the same result at each call.

        Returns
        -------
        Forecast
            With one row. Its mean is the sum of the steps' means.
        """
        n_paths, rng = check_integer(n_paths, "n_paths", 100, 10**7), as_generator(random_state)
        if len(self) == 1:
            return self
        total = self._predictor.exact_total(self._times)
        if total is None:
            stride = max(_DRAWS_AT_ONCE // len(self), 1)
            sizes = np.diff(np.append(np.arange(0, n_paths, stride), n_paths)).tolist()
            sums = np.concatenate([self.sample_paths(size, rng).sum(axis=1) for size in sizes])
            law = BinnedLaw.of_draws(sums)
            total = TotalPredictor(float(self.mean.sum()), float(sums.var(ddof=1)), law)
        return Forecast(total, np.zeros(1, np.int64))

    def _at_counts(self, function: Callable[[int, int], Any], y: ArrayLike, width: int) -> Floats:
        """The `width` values of ``function(time, count)`` in rows, with a column for each step."""
        counts = np.asarray(y, dtype=float).ravel()
        if len(counts) != len(self):
            raise ValueError(f"y has {len(counts)} counts, but the forecast has {len(self)} steps.")
        steps = np.flatnonzero(~np.isnan(counts))
        known = counts[steps]
        if not ((known >= 0) & (known <= MAX_COUNT) & (known == np.floor(known))).all():
            raise ValueError(f"y must hold whole numbers from 0 to {MAX_COUNT:,}.")
        values = map(function, self._times[steps].tolist(), known.astype(np.int64).tolist())
        table = np.full((width, len(self)), np.nan)
        table[:, steps] = np.reshape(list(values), (-1, width)).T
        return table

    def _check_table(self, size: int) -> None:
        if size * len(self) > MAX_CELLS:
            raise LimitError(
                f"A table of {len(self):,} steps by {size:,} counts is past the limit of "
                f"{MAX_CELLS:,} cells. Take fewer steps at a time, or ask for quantiles."
            )


def _mode(predictor: Predictor, time: int) -> int:
    try:
        variance = predictor.moments(np.array([time]))[1]
        if not (predictor.has_pmf and variance is not None and variance[0] > _WIDEST_TABLE):
            first, pmf = predictor.window(time)
            return first + int(np.argmax(pmf >= pmf.max() * (1 - 1e-10)))
    except LimitError:
        pass
    # Too wide to list: close in on the most probable of some quantiles.
    counts = np.unique([0, *(predictor.quantile(time, q) for q in np.linspace(0.02, 0.98, 25))])
    while True:
        best = int(np.argmax([predictor.log_prob(time, int(count)) for count in counts]))
        low, high = counts[max(best - 1, 0)], counts[min(best + 1, len(counts) - 1)]
        if high - low <= 2:
            return int(counts[best])
        counts = np.union1d(np.linspace(low, high, 9).round(), counts[best])


def steps_ahead(times: Integers, first_unseen: int) -> Integers:
    """The times counted from the one after the last observed count, where paths start."""
    if times.min() < first_unseen:
        raise ValueError(
            "Paths and totals are of the future, but some of these steps lie within the history. "
            "Give only steps after the last observed count."
        )
    return times - first_unseen


def extended(pmf: Floats, size: int) -> Floats:
    """The probabilities, padded with zeros to at least `size` counts."""
    return pmf if len(pmf) >= size else np.concatenate([pmf, np.zeros(size - len(pmf))])


def last_true(flags: Any) -> Integers:
    """For each position, the latest one up to it that is true; -1 if there is none."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), -1))
