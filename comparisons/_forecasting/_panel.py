"""Many series on one time index, with covariates that they share or that each has for itself."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..._series import as_pandas, check_series, is_foreign_frame, is_long, to_wide

# `to_wide` ends some errors by naming its own arguments, which the callers here do not have.
_ADVICE = re.compile(r"([;.?]) [^;.?]*\b(?:group|time|column)=\.$")


class Stretch(NamedTuple):
    """One series from its first count to its last, then `horizon` rows without counts."""

    name: Any
    y: pd.Series
    X: pd.DataFrame | None
    horizon: int

    @property
    def n_past(self) -> int:
        return len(self.y) - self.horizon

    @property
    def history(self) -> pd.Series:
        return self.y.iloc[: self.n_past]

    def check(self) -> None:
        if not self.n_past:
            raise ValueError("The series has no counts.")
        if self.X is not None and (absent := self.X.iloc[self.n_past :].isna()).any(axis=None):
            row, column = np.argwhere(absent.to_numpy())[0]
            raise ValueError(
                f"The forecast needs the covariate {self.X.columns[column]!r} at "
                f"{absent.index[row]}, step {row + 1} after the last count."
            )


@dataclass(frozen=True, eq=False)
class Panel:
    """`counts` has a column for each series. The columns of `covariates` may be pairs."""

    counts: pd.DataFrame
    covariates: Any = None

    @classmethod
    def of(cls, y: Any, X: Any = None) -> Self:
        if _is_long(y):
            return cls(*_from_long(y, X))
        if _are_names(X):
            raise TypeError("X may name columns only of a long y. For a wide y, pass a frame.")
        counts = as_pandas(y)[0]
        if not isinstance(counts, pd.DataFrame):
            raise TypeError(f"y must be a frame of series, wide or long; got {type(y).__name__}.")
        if counts.empty:
            raise ValueError("y is empty.")
        if counts.columns.has_duplicates:
            repeated = counts.columns[counts.columns.duplicated()][0]
            raise ValueError(f"y has two columns named {repeated!r}.")
        return cls(counts, X)

    def covariates_of(self, name: Any) -> Any:
        X = self.covariates
        if not (isinstance(X, pd.DataFrame) and X.columns.nlevels == 2):
            return X
        if name not in X.columns:
            raise ValueError(f"X has columns for each series, but none for {name!r}.")
        return X[name]

    def stretches(self, horizons: Mapping[Any, int]) -> list[Stretch]:
        """Each series with the steps that follow it."""
        counts, timeline = _in_time_order(self.counts)
        times = timeline.labels(len(counts) + max(horizons.values()))
        counts, X = counts.reindex(range(len(times))).set_axis(times), None
        if self.covariates is not None:
            X, labels = as_pandas(self.covariates)
            if labels is None:
                raise TypeError(
                    "X must be a frame indexed by time, like y, with the future's rows."
                )
            X, own_timeline = _in_time_order(X)
            X = X.set_axis(own_timeline.labels(len(X)))
            if not X.index.isin(times).any():
                raise ValueError("X and y have no time in common; give them one kind of index.")
            X = X.reindex(times)
        extended, observed, found = Panel(counts, X), counts.notna().to_numpy(), []
        for (name, y), seen in zip(counts.items(), observed.T, strict=True):
            first, stop = (seen.argmax(), len(seen) - seen[::-1].argmax()) if seen.any() else (0, 0)
            span, rows = slice(first, stop + horizons[name]), extended.covariates_of(name)
            rows = None if rows is None or rows.empty else rows.iloc[span]
            found.append(Stretch(name, y.iloc[span], rows, horizons[name]))
        return found


def is_panel(y: Any) -> bool:
    """Whether y is a frame of several series, wide or long."""
    if _is_long(y):
        return True
    frame = None if isinstance(y, pd.Series) else as_pandas(y)[0]
    return isinstance(frame, pd.DataFrame) and frame.shape[1] > 1


def _is_long(y: Any) -> bool:
    if isinstance(y, pd.Series):
        return y.index.nlevels > 1 and is_long(y)
    if not (isinstance(y, pd.DataFrame) or is_foreign_frame(y)):
        return False
    return "unique_id" in getattr(y, "column_names", getattr(y, "columns", ())) or is_long(y)


def _are_names(X: Any) -> bool:
    return isinstance(X, list | tuple) and bool(X) and all(isinstance(name, str) for name in X)


def _from_long(y: Any, X: Any) -> tuple[pd.DataFrame, Any]:
    """The wide counts, and X with a column for each series if it has a row for each of y's."""
    frame = y
    if is_foreign_frame(y):
        frame, dates = as_pandas(y)
        frame = frame if dates is None else frame.reset_index()
    elif isinstance(y, pd.Series):
        frame = y.to_frame("count" if y.name is None else y.name)
    if _are_names(X):
        if absent := [name for name in X if name not in frame.columns]:
            raise ValueError(f"X names {absent[0]!r}, which is not a column of y.")
        frame, X = frame.drop(columns=list(X)), frame[list(X)]
    try:
        counts = to_wide(frame)
    except ValueError as error:
        advice = " Name the columns unique_id, ds and y."
        raise ValueError(
            _ADVICE.sub(lambda end: end[1].replace(";", ".") + advice, str(error))
        ) from None
    table, labels = (None, None) if X is None else as_pandas(X)
    if not isinstance(table, pd.DataFrame) or len(table) != len(frame):
        return counts, X
    if labels is not None and not labels.equals(frame.index):
        return counts, X
    numbered = frame.assign(_row=np.arange(len(frame)))
    rows = to_wide(numbered, group=counts.columns.name, column="_row").fillna(-1).astype(int)
    table = table.reset_index(drop=True)
    parts = {name: table.reindex(rows[name].to_numpy()).set_axis(counts.index) for name in counts}
    return counts, pd.concat(parts, axis=1)


def _in_time_order(frame: pd.DataFrame) -> tuple[pd.DataFrame, Any]:
    """The rows at equal steps, oldest first and numbered from 0, and their timeline."""
    source = check_series(pd.Series(np.arange(len(frame)), frame.index))
    return frame.reset_index(drop=True).reindex(source.counts).reset_index(
        drop=True
    ), source.timeline
