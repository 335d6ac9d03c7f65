"""A validated series with its covariates, cut into the pieces that estimators are given."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._common.arrays import Floats
from ..._common.naming import text_keys
from ..._series import as_pandas, check_series, warn_if_doubtful
from .._adapter import has_columns, is_built_in, takes_covariates, transforms_rows
from ._panel import Panel, is_panel


@dataclass(frozen=True, eq=False)
class Sample:
    """Counts at equally spaced times, NaN in the gaps, with a row of covariates for each."""

    values: Floats
    index: pd.Index
    name: Any
    is_pandas: bool
    frame: pd.DataFrame | None  # the covariates under their names
    matrix: Floats | None  # the same as an array, if all are numbers
    span: range | None = None  # in a panel, from the series' first count to its last

    @classmethod
    def of(cls, y: Any, X: Any = None) -> "Sample":
        X, labels = as_pandas(X)
        is_frame = isinstance(X, pd.DataFrame)
        if is_frame and labels is None and isinstance(y, pd.Series) and len(y) == len(X):
            X = X.set_axis(y.index)  # a frame without an index of its own goes row by row
        numbers = X.select_dtypes(["number", "bool"]) if is_frame else X
        series = check_series(y, numbers)
        index = pd.RangeIndex(len(series)) if series.index is None else series.index
        matrix, frame = series.covariates, None
        if is_frame and has_columns(X):
            frame = pd.DataFrame(matrix, index=index, columns=numbers.columns)
            if numbers.shape[1] < X.shape[1]:
                frame, matrix = _with_categories(frame, X), None
        return cls(series.values, index, series.name, series.index is not None, frame, matrix)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def has_covariates(self) -> bool:
        return self.frame is not None or self.matrix is not None

    def goes_on_at(self, time: int) -> bool:
        """Whether the series has counts both before this time and from it on."""
        return self.span is None or self.span.start < time < self.span.stop

    def to_series(self) -> pd.Series:
        return pd.Series(_whole_if_complete(self.values), index=self.index, name=self.name)


def _with_categories(numbers: pd.DataFrame, X: pd.DataFrame) -> pd.DataFrame:
    """Put back the columns that are not numbers, which a pipeline may go on to encode."""
    source = check_series(pd.Series(np.arange(len(X)), index=X.index))
    rows = pd.Series(source.values).ffill().to_numpy(dtype=int)
    if len(rows) != len(numbers):
        raise ValueError("X and y have different indexes; align them.")
    frame = X.iloc[rows].set_axis(numbers.index)
    frame[numbers.columns] = numbers
    return frame


def _whole_if_complete(values: Floats) -> Any:
    """Always a copy: an estimator can neither change the counts nor reach later ones."""
    return values.copy() if np.isnan(values).any() else values.astype(np.int64)


def read_samples(y: Any, X: Any) -> dict[str, Sample]:
    """Each series of a panel under its name, or the one series under an empty name."""
    if not is_panel(y):
        return _questioned({"": Sample.of(y, X)})
    panel, samples = Panel.of(y, X), {}
    columns = dict(panel.counts.items())
    for name, (label, column) in zip(text_keys(columns, "series"), columns.items(), strict=True):
        try:
            samples[name] = _one_of_many(column, panel.covariates_of(label))
        except (TypeError, ValueError) as error:
            raise type(error)(f"In column {name!r}: {error}") from None
    return _questioned(samples if len(samples) > 1 else {"": samples.popitem()[1]})


def _one_of_many(y: pd.Series, X: Any) -> Sample:
    """A series on its panel's index, which may start before it and end after it."""
    if isinstance(X, pd.DataFrame) and X.index.equals(y.index) and y.index.is_monotonic_increasing:
        # No covariate is used outside the series, so their absence there is worth no warning.
        outside = (y.ffill().isna() | y.bfill().isna()).to_numpy()
        X = X.mask(X.isna() & outside[:, None], X.ffill().bfill())
    sample = Sample.of(y, X)
    seen = np.flatnonzero(~np.isnan(sample.values))
    return replace(sample, span=range(seen[0], seen[-1] + 1) if len(seen) else range(0))


def _questioned(samples: dict[str, Sample]) -> dict[str, Sample]:
    warn_if_doubtful(((sample.name, sample.values) for sample in samples.values()), stacklevel=4)
    return samples


class Feed:
    """Hands one estimator stretches of a sample, in the form that it can take.

    Built-in estimators get counts as arrays, which are much quicker to cut. Others get what the
    user gave.
    """

    def __init__(self, sample: Sample, estimator: Any, labelled: bool = False) -> None:
        self.sample = sample
        self._needs_rows = transforms_rows(estimator)
        self.uses_covariates = sample.has_covariates and takes_covariates(estimator)
        reads_index = getattr(estimator, "uses_time_index", False)
        self._labelled = labelled or reads_index or not is_built_in(estimator)

    def counts(self, start: int, stop: int, values: Floats | None = None) -> Any:
        sample = self.sample
        counts = _whole_if_complete(sample.values[start:stop] if values is None else values)
        if self._labelled and sample.is_pandas:
            return pd.Series(counts, index=sample.index[start:stop], name=sample.name)
        return counts

    def rows(self, start: int, stop: int) -> Any:
        sample = self.sample
        if not self.uses_covariates:
            return pd.DataFrame(index=sample.index[start:stop]) if self._needs_rows else None
        # A model may refer to its covariates and its exposure by name.
        if sample.frame is not None:
            return sample.frame.iloc[start:stop].copy()
        return np.array(np.asarray(sample.matrix)[start:stop])

    def fit(self, estimator: Any, start: int, stop: int, values: Floats | None = None) -> None:
        if (span := self.sample.span) and start < span.start < stop:
            start, values = span.start, None if values is None else values[span.start - start :]
        y, X = self.counts(start, stop, values), self.rows(start, stop)
        if X is None:
            estimator.fit(y)
        else:
            estimator.fit(X, y)
