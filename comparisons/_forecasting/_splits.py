"""Divisions of a series into a past to fit and a future to forecast."""

from collections.abc import Generator, Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.model_selection import BaseCrossValidator, TimeSeriesSplit

from ..._common.arrays import Integers
from ..._common.checks import check_integer

MOST_DEFAULT_ORIGINS = 200


class _TimeSplitter(BaseCrossValidator):
    def _bounds(self, n_obs: int) -> list[tuple[int, int, int]]:
        """For each fold: where training starts, where testing starts, and where it stops."""
        raise NotImplementedError

    def split(
        self, X: Any = None, y: Any = None, groups: Any = None
    ) -> Generator[tuple[Integers, Integers], Any, None]:
        """Yield the training and the test positions of each fold.

        Parameters
        ----------
        X : array-like, optional
            The counts or their covariates, with a row for each time.
        y : array-like, optional
            The counts, if `X` is left out.
        groups : object, optional
            Ignored; scikit-learn passes it.

        Yields
        ------
        train, test : ndarray of int
            Positions, oldest first. The test positions follow the training ones.
        """
        for start, origin, stop in self._bounds(_n_rows(X, y)):
            yield np.arange(start, origin), np.arange(origin, stop)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> Any:
        """The number of folds in a series.

        Parameters
        ----------
        X : array-like, optional
            The counts or their covariates, with a row for each time.
        y : array-like, optional
            The counts, if `X` is left out.
        groups : object, optional
            Ignored; scikit-learn passes it.

        Returns
        -------
        int
            How many folds `split` yields.
        """
        return len(self._bounds(_n_rows(X, y)))


class RollingOrigin(_TimeSplitter):
    """Forecast from one origin after another, fitting only the counts up to each.

    Origins stop where a whole horizon no longer fits, so that every horizon is scored from the
    same origins. Also a ``cv`` for scikit-learn's searches.

    Parameters
    ----------
    initial : int
        The number of counts up to the first origin.
    horizon : int, default=1
        The number of counts forecast from each origin.
    step : int, default=1
        The distance between origins.
    window : int, optional
        Fit at most this many of the latest counts. By default the window expands.

    Examples
    --------
    >>> for train, test in RollingOrigin(initial=3, horizon=2, window=3).split(range(6)):
    ...     print(train, test)
    [0 1 2] [3 4]
    [1 2 3] [4 5]
    """

    def __init__(
        self, initial: int, horizon: int = 1, step: int = 1, window: int | None = None
    ) -> None:
        self.initial = check_integer(initial, "initial")
        self.horizon = check_integer(horizon, "horizon")
        self.step = check_integer(step, "step")
        self.window = None if window is None else check_integer(window, "window")

    @classmethod
    def for_length(cls, n_obs: int) -> Self:
        """The default of `compare`: one step ahead over the last third, at most 200 origins.

        Parameters
        ----------
        n_obs : int
            The length of the series.

        Returns
        -------
        RollingOrigin
        """
        if n_obs < 3:
            raise ValueError(f"The series is too short to hold any count out: it has {n_obs}.")
        return cls(n_obs - min(n_obs // 3, MOST_DEFAULT_ORIGINS))

    def _bounds(self, n_obs: int) -> list[tuple[int, int, int]]:
        if self.initial + self.horizon > n_obs:
            raise ValueError(
                f"initial={self.initial} and horizon={self.horizon} need at least "
                f"{self.initial + self.horizon} counts, but the series has {n_obs}."
            )
        return [
            (max(origin - (self.window or origin), 0), origin, origin + self.horizon)
            for origin in range(self.initial, n_obs - self.horizon + 1, self.step)
        ]


class Holdout(_TimeSplitter):
    """Forecast the last `n` counts from a single fit to all before them.

    Parameters
    ----------
    n : int
        The number of counts held out.

    Examples
    --------
    >>> list(Holdout(2).split(range(5)))
    [(array([0, 1, 2]), array([3, 4]))]
    """

    def __init__(self, n: int) -> None:
        self.n = check_integer(n, "n")

    def _bounds(self, n_obs: int) -> list[tuple[int, int, int]]:
        if self.n >= n_obs:
            raise ValueError(f"Holding out {self.n} of {n_obs} counts leaves none to fit.")
        return [(0, n_obs - self.n, n_obs)]


def _n_rows(X: Any, y: Any) -> int:
    if X is None and y is None:
        raise ValueError("The folds depend on the length of the series: pass X or y.")
    data = y if X is None else X
    return data.shape[0] if hasattr(data, "shape") else len(data)


@dataclass(frozen=True, eq=False)
class Fold:
    """Fit positions `start` to `stop` (exclusive), except `hidden`, and forecast `targets`."""

    start: int
    stop: int
    hidden: Integers
    targets: Integers

    @property
    def horizon(self) -> int:
        return int(self.targets[-1]) - self.stop + 1

    @property
    def steps(self) -> Integers:
        """Where the targets stand in a forecast that starts right after the training counts."""
        return self.targets - self.stop


def as_splitter(cv: Any, n_obs: int) -> Any:
    if cv is None:
        return RollingOrigin.for_length(n_obs)
    if isinstance(cv, Integral):
        return TimeSeriesSplit(check_integer(cv, "cv", minimum=2))
    if isinstance(cv, str | type) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise TypeError(
            "cv must be a splitter such as RollingOrigin(initial=72), a number of folds, or pairs "
            f"of training and test positions; got {cv!r}."
        )
    return cv


def make_folds(splitter: Any, n_obs: int) -> list[Fold]:
    """The folds in order of origin, once it is certain that none trains on its own future."""
    pairs = splitter.split(np.empty((n_obs, 0))) if hasattr(splitter, "split") else splitter
    folds = []
    for number, (train, test) in enumerate(pairs):
        train, test = (_positions(part, n_obs, number) for part in (train, test))
        if train[-1] >= test[0]:
            raise ValueError(
                f"cv trains on the future: fold {number} fits position {train[-1]} and forecasts "
                f"position {test[0]}. Use RollingOrigin, Holdout or TimeSeriesSplit."
            )
        start, stop = int(train[0]), int(train[-1]) + 1
        skipped = np.ones(stop - start, np.bool_)
        skipped[train - start] = False
        hidden = start + np.flatnonzero(skipped)
        folds.append(Fold(start, stop, hidden, test))
    if not folds:
        raise ValueError("cv gives no folds.")
    return sorted(folds, key=lambda fold: fold.stop)


def _positions(part: Any, n_obs: int, number: int) -> Integers:
    positions = np.ravel(part)
    if not (positions[1:] > positions[:-1]).all():  # sorting a long series' folds takes seconds
        positions = np.unique(positions)
    if not len(positions):
        raise ValueError(f"Fold {number} of cv has nothing to fit or nothing to forecast.")
    if positions.dtype.kind not in "iu" or positions[0] < 0 or positions[-1] >= n_obs:
        raise ValueError(f"Fold {number} of cv must hold positions from 0 to {n_obs - 1}.")
    return positions.astype(np.int64)
