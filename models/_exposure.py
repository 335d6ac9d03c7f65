"""The column of the covariates that scales the mean and has no coefficient.

It is an exposure, or a bounded model's trials. A period in which it is 0 is closed. Its count is
0, and the process runs on through it unseen.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._common.arrays import Flags, Floats, Integers
from .._common.checks import check_integer
from .._common.limits import MAX_COUNT
from .._series import GAP, source_column
from ._forecast import Predictor, Window, extended, last_true


class Exposure(NamedTuple):
    """Where a model's exposure stands among the covariates."""

    column: int
    name: str
    is_trials: bool = False

    def values(self, covariates: Floats | None) -> Floats:
        """The exposure at each time. A closed period has that of the last open one."""
        assert covariates is not None
        values = np.ascontiguousarray(covariates[:, self.column])
        if self.is_trials and (faulty := (values < 0) | (values % 1 != 0)).any():
            raise ValueError(
                f"The trials {self.name!r} must be whole numbers from 0, but position "
                f"{faulty.argmax()} has {values[faulty][0]:g}."
            )
        if values.min() > 0:
            return values
        if not (values.min() == 0 < values.max()):
            where = f"is {values.min():g} in a row" if values.min() else "is 0 in every row"
            raise ValueError(
                f"{self.describe()} must be positive, or 0 in a closed period, but "
                f"{where}. Give it on its own scale, not as a logarithm."
            )
        is_open = values > 0
        return values[np.maximum(last_true(is_open), is_open.argmax())]

    def describe(self) -> str:
        return f"The {'number of trials' if self.is_trials else 'exposure'} {self.name!r}"

    def closed(self, covariates: Floats | None) -> Flags:
        assert covariates is not None
        return covariates[:, self.column] == 0


def without_closed(
    counts: Integers, covariates: Floats | None, exposure: Exposure | None, check: bool = True
) -> Integers:
    """The counts, with gaps in the closed periods: a zero there says nothing of the rate."""
    if exposure is None or not (closed := exposure.closed(covariates)).any():
        return counts
    if check and (faulty := closed & (counts > 0)).any():
        time = int(faulty.argmax())
        raise ValueError(
            f"{exposure.describe()} is 0 at position {time}, where the count is "
            f"{counts[time]}; without exposure a count must be 0. Correct one of the two, or "
            "leave the count missing."
        )
    return np.where(closed, GAP, counts)


def zero_when_closed(
    predictor: Predictor, covariates: Floats | None, exposure: Exposure | None
) -> Predictor:
    """The same forecasts, except that the count of a closed period is certain to be 0."""
    if exposure is None or not (closed := exposure.closed(covariates)).any():
        return predictor
    return _WithClosures(predictor, closed)


class _Nothing(Predictor):
    has_pmf = True

    def moments(self, times: Integers) -> tuple[Floats, Floats]:
        return np.zeros(len(times)), np.zeros(len(times))

    def pmf(self, time: int, min_size: int = 0) -> Floats:
        return extended(np.ones(1), min_size)

    def paths(self, times: Integers, n_paths: int, rng: np.random.Generator) -> Integers:
        return np.zeros((n_paths, len(times)), np.int64)


class _WithClosures(Predictor):
    def __init__(self, when_open: Predictor, closed: Flags) -> None:
        self.when_open, self.closed, self.has_pmf = when_open, closed, when_open.has_pmf

    def moments(self, times: Integers) -> tuple[Floats, Floats | None]:
        (means, variances), is_open = self.when_open.moments(times), ~self.closed[times]
        return means * is_open, None if variances is None else variances * is_open

    def pmf(self, time: int, min_size: int = 0) -> Floats:
        return self._at(time).pmf(time, min_size)

    def head(self, time: int, size: int) -> Floats:
        return self._at(time).head(time, size)

    def window(self, time: int) -> Window:
        return self._at(time).window(time)

    def log_prob(self, time: int, count: int) -> float:
        return self._at(time).log_prob(time, count)

    def tails(self, time: int, count: int) -> tuple[float, float]:
        return self._at(time).tails(time, count)

    def quantile(self, time: int, level: float) -> float:
        return self._at(time).quantile(time, level)

    def score_sums(self, time: int, count: int) -> tuple[float, float]:
        return self._at(time).score_sums(time, count)

    def paths(self, times: Integers, n_paths: int, rng: np.random.Generator) -> np.ndarray:
        return self.when_open.paths(times, n_paths, rng) * ~self.closed[times]

    def exact_total(self, times: Integers) -> Predictor | None:
        open_times = times[~self.closed[times]]
        return self.when_open.exact_total(open_times) if len(open_times) else _Nothing()

    def _at(self, time: int) -> Predictor:
        return _Nothing() if self.closed[time] else self.when_open


def find_exposure(exposure: Any, covariate_names: tuple[str, ...]) -> Exposure | None:
    """The column that a model's `exposure` argument names."""
    if exposure is None:
        return None
    if not isinstance(exposure, str):
        raise TypeError(
            f"exposure must be the name of a column of X, got {type(exposure).__name__}. Put the "
            'values in X, as in fit(frame[["population"]], y), and pass exposure="population".'
        )
    if exposure not in covariate_names:
        found = f"has {', '.join(covariate_names)}" if covariate_names else "was not given"
        raise ValueError(f"The exposure {exposure!r} must be a column of X, which {found}.")
    return Exposure(covariate_names.index(exposure), exposure)


def find_bound(
    upper: Any, exposure: Any, covariate_names: tuple[str, ...], argument: str
) -> tuple[int | None, Exposure | None]:
    """A fixed largest count, and the column without a coefficient: the exposure or the trials."""
    if not isinstance(upper, str):
        fixed = None if upper is None else check_integer(upper, argument, 1, MAX_COUNT)
        return fixed, find_exposure(exposure, covariate_names)
    if exposure is not None:
        raise ValueError("A model with a column of trials takes no exposure: the trials are that.")
    if upper not in covariate_names:
        found = f"has {', '.join(covariate_names)}" if covariate_names else "was not given"
        raise ValueError(f"The trials {upper!r} must be a number, or a column of X, which {found}.")
    return None, Exposure(covariate_names.index(upper), upper, is_trials=True)


def chosen_columns(
    choice: Any, argument: str, names: tuple[str, ...], exposure: Exposure | None
) -> tuple[int, ...]:
    """The covariates that `choice` stands for; a categorical column brings all its indicators."""
    if choice is True or choice is False:
        scaling = exposure and exposure.column
        return tuple(i for i in range(len(names)) if i != scaling) if choice else ()
    if isinstance(choice, str) or not isinstance(choice, Sequence):
        raise TypeError(
            f"{argument} must be True, False or a list of column names, got {choice!r}."
        )
    if exposure and exposure.name in choice:
        raise ValueError(f"{argument} names the exposure, {exposure.name!r}, which has no term.")
    known = {*names, *map(source_column, names)}
    if absent := [name for name in choice if name not in known]:
        raise ValueError(f"{argument} names {absent[0]!r}, which is not a column of X.")
    return tuple(
        i for i, name in enumerate(names) if name in choice or source_column(name) in choice
    )
