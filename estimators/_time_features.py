"""Trend and seasonal covariates from a time index."""

from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._common.checks import check_integer
from .._series import Timeline, as_time_labels


class TimeFeatures(TransformerMixin, BaseEstimator):
    """Adds a trend and seasonal harmonics to the columns of X, from its index.

    Time t counts steps of the index, and is 1 at the first fitted row. The new columns are
    ``trend`` (t over the fitted length), ``trend2``, ..., then ``sin1`` and ``cos1`` of
    2 pi t / period, ``sin2``, and so on. With no other covariates, pass the index itself or
    ``pd.DataFrame(index=y.index)``.

    Parameters
    ----------
    trend : int
        The degree of the polynomial trend; 0 for none.
    period : float, optional
        Steps in a seasonal cycle, such as 12 or 52.18; None for no seasonality.
    harmonics : int
        Pairs of sine and cosine.

    Examples
    --------
    >>> months = pd.period_range("2020-01", periods=24, freq="M")
    >>> TimeFeatures(period=12).fit_transform(months).columns.tolist()
    ['trend', 'sin1', 'cos1']
    """

    def __init__(self, trend: int = 1, period: float | None = None, harmonics: int = 1) -> None:
        self.trend = trend
        self.period = period
        self.harmonics = harmonics

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the start and spacing of the index.

        Parameters
        ----------
        X : DataFrame of shape (n_obs, n_columns), or Index
            Indexed by dates, periods or integers. It may have no columns.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        check_integer(self.trend, "trend", 0, 10)
        check_integer(self.harmonics, "harmonics", 1)
        if self.period is not None and not (
            isinstance(self.period, Real) and 2 * self.harmonics <= float(self.period) < np.inf
        ):
            raise ValueError(f"period must be at least twice harmonics, got {self.period!r}.")
        frame, labels = _frame(X)
        validate_data(self, frame, skip_check_array=True)
        self.timeline_ = Timeline.of(labels)
        self.length_ = int(self.timeline_.positions(labels).max()) + 1
        self.columns_ = self._with_features(frame, labels).columns
        return self

    def transform(self, X: Any) -> pd.DataFrame:
        """Add the trend and the harmonics.

        Parameters
        ----------
        X : DataFrame of shape (n_rows, n_columns), or Index
            Rows at or after the fitted start.

        Returns
        -------
        DataFrame of shape (n_rows, n_columns + n_new)
            The columns of X, then the new ones.
        """
        check_is_fitted(self)
        frame, labels = _frame(X, self.timeline_)
        validate_data(self, frame, reset=False, skip_check_array=True)
        return self._with_features(frame, labels)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the columns that `transform` returns.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        ndarray of str, shape (n_columns + n_new,)
        """
        check_is_fitted(self)
        return np.asarray(self.columns_, dtype=object)

    def _with_features(self, frame: pd.DataFrame, labels: Any) -> pd.DataFrame:
        time = self.timeline_.positions(labels) + 1
        columns = {
            "trend" if degree == 1 else f"trend{degree}": (time / self.length_) ** degree
            for degree in range(1, self.trend + 1)
        }
        if self.period is not None:
            for k in range(1, self.harmonics + 1):
                angle = 2 * np.pi * k * time / self.period
                # At half the period the sine is zero at every step.
                if 2 * k != self.period:
                    columns[f"sin{k}"] = np.sin(angle)
                columns[f"cos{k}"] = np.cos(angle)
        if taken := [name for name in columns if name in frame.columns]:
            raise ValueError(f"X already has a column named {taken[0]!r}.")
        return frame.assign(**columns)


def _frame(X: Any, like: Timeline | None = None) -> tuple[Any, Any]:
    frame = pd.DataFrame(index=X) if isinstance(X, pd.Index) else X
    labels = as_time_labels(frame.index, like) if isinstance(frame, pd.DataFrame) else None
    if labels is None or not len(labels):
        raise ValueError(
            "TimeFeatures needs a DataFrame indexed by dates, periods or integers, or such an "
            "index. With no other covariates, pass pd.DataFrame(index=y.index)."
        )
    return frame, labels
