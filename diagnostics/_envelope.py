"""Parametric-bootstrap envelopes (Tsay 1992)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Floats, Integers
from .._common.autocorrelation import acf_by_row
from .._common.checks import check_choice, check_integer, check_level
from .._common.limits import MAX_LENGTH
from .._common.seeding import Seed, as_generator
from .._series import GAP, CountSeries, as_values
from ._bootstrap import bounds, check_n_boot, drop_failures, simulate_like
from ._fit_inputs import process_and_series
from ._sample_statistics import check_correlatable, pacf_by_row


def _dispersion(values: Floats) -> Floats:
    mean = np.nanmean(values, axis=1)
    return np.nanvar(values, axis=1) / np.where(mean > 0, mean, np.nan)


_BY_LAG = {"acf": acf_by_row, "pacf": pacf_by_row}
_SCALARS: dict[str, Callable[[Floats], Floats]] = {
    "mean": lambda values: np.nanmean(values, axis=1),
    "variance": lambda values: np.nanvar(values, axis=1),
    "dispersion": _dispersion,
    "zeros": lambda values: np.sum(values == 0, axis=1) / np.sum(~np.isnan(values), axis=1),
    "max": lambda values: np.nanmax(values, axis=1),
}
UNDEFINED = "the statistic was undefined on them (a constant path has no autocorrelation)"


@dataclass(frozen=True, eq=False, repr=False)
class Envelope:
    """A statistic of the data beside its distribution under a process.

    Attributes
    ----------
    name : str
        The name of the statistic.
    index : pandas.Index
        What each element is: the lag, from 1, for the ACF and PACF.
    observed : ndarray of shape (k,)
        The statistic of the data; NaN if the envelope was made from ``n_obs`` alone.
    lower, upper : ndarray of shape (k,)
        Pointwise bounds.
    values : ndarray of shape (n_boot - n_failed, k)
        The statistic of each simulated series.
    level : float
        The probability between the bounds, for each element alone.
    n_failed : int
        Simulated series on which the statistic was undefined.
    """

    name: str
    index: pd.Index
    observed: Floats
    lower: Floats
    upper: Floats
    values: Floats
    level: float
    n_failed: int

    @property
    def table(self) -> pd.DataFrame:
        """The observed value and bounds, with the simulated mean, spread and quartiles."""
        q1, median, q3 = np.quantile(self.values, [0.25, 0.5, 0.75], axis=0)
        columns = {
            "observed": self.observed,
            "lower": self.lower,
            "upper": self.upper,
            "outside": (self.observed < self.lower) | (self.observed > self.upper),
            "mean": self.values.mean(axis=0),
            "std": self.values.std(axis=0, ddof=1),
            "q1": q1,
            "median": median,
            "q3": q3,
        }
        return pd.DataFrame(columns, index=self.index)

    def __repr__(self) -> str:
        title = f"{100 * self.level:.4g}% envelope of {self.name}, {len(self.values)} replications"
        return f"{title}\n{self.table.round(4).to_string()}"


def envelope(
    fit_or_process: Any,
    statistic: str | Callable[[Any], Any] = "acf",
    y: Any = None,
    X: Any = None,
    *,
    n_lags: int = 20,
    n_obs: int | None = None,
    level: float = 0.95,
    n_boot: int = 1000,
    vectorized: bool = False,
    random_state: Seed = None,
) -> Envelope:
    """See whether a process reproduces a feature of the data.

    Series are simulated with the length, gaps and covariates of the data, and nothing is
    refitted. A feature that the estimator matches by construction therefore always lies inside.

    Parameters
    ----------
    fit_or_process : fitted estimator or process
        The model to simulate from. A process needs `y` or `n_obs`.
    statistic : str or callable, default "acf"
        "acf", "pacf", "mean", "variance", "dispersion", "zeros" (their share), "max", or a
        function from a series to a number or a vector. The series is an integer array or, if
        the data have gaps, a float array with NaN in them.
    y, X : array-like, optional
        The counts and covariates. A fit brings its own.
    n_lags : int, default 20
        For "acf" and "pacf".
    n_obs : int, optional
        In place of `y`: the length to simulate, when there are no data to compare with.
    level : float, default 0.95
        The probability between the bounds, for each element alone.
    n_boot : int, default 1000
        The number of series to simulate.
    vectorized : bool, default False
        Whether the function takes many series at once, as rows, and returns a row for each.
    random_state : int, SeedSequence or Generator, optional
        Seeds the simulated series.

    Returns
    -------
    Envelope

    References
    ----------
    Tsay (1992), as applied by Martin, Tremayne and Jung (2012), section 4.1.

    Examples
    --------
    >>> from countfit.datasets import load_strikes
    >>> from countfit.estimators import CML
    >>> spread = envelope(CML().fit(load_strikes()), "dispersion", random_state=0)
    >>> bool(spread.observed[0] > spread.upper[0])
    True
    """
    level = check_level(level)
    n_boot = check_n_boot(n_boot, level)
    if n_obs is not None:
        if y is not None:
            raise ValueError("Pass y or n_obs, not both.")
        y = np.arange(check_integer(n_obs, "n_obs", 2, MAX_LENGTH)) % 2  # only its length is used
    process, series = process_and_series(fit_or_process, y, X)
    measure = Measure(statistic, n_lags, vectorized)
    observed = measure.observe(series) if n_obs is None else None
    measure.check_lags(series)
    batches = simulate_like(process, series, n_boot, as_generator(random_state))
    values = np.vstack([measure(paths) for paths in batches])
    return measure.envelope(observed, *drop_failures(values, level, UNDEFINED), level)


class Measure:
    """A named or user's statistic, as a function of a batch of series."""

    def __init__(self, statistic: Any, n_lags: int, vectorized: bool = False) -> None:
        if callable(statistic):
            self.name = str(getattr(statistic, "__name__", "statistic"))
        else:
            self.name = check_choice(statistic, "statistic", [*_BY_LAG, *_SCALARS])
        self._function = statistic if callable(statistic) else None
        self._by_lag = self._function is None and statistic in _BY_LAG
        self._n_lags = n_lags
        self._vectorized = vectorized

    def __call__(self, paths: Integers) -> Floats:
        if self._by_lag:
            return _BY_LAG[self.name](as_values(paths), self._n_lags)
        if self._function is None:
            return _SCALARS[self.name](as_values(paths))[:, None]
        rows = as_values(paths) if (paths == GAP).any() else paths.copy()
        results = self._function(rows) if self._vectorized else list(map(self._function, rows))
        try:
            table = np.asarray(results, dtype=float)
        except (TypeError, ValueError):
            table = np.empty(())
        if table.ndim not in (1, 2) or len(table) != len(paths):
            raise ValueError(
                "statistic must give a number, or a vector of one length, for every series."
            )
        return table.reshape(len(paths), -1)

    def check_lags(self, series: CountSeries) -> None:
        if self._by_lag:
            check_correlatable(series.values, self._n_lags, "the series")

    def observe(self, series: CountSeries) -> Floats:
        self.check_lags(series)
        if series.observed.sum() < 2:
            raise ValueError("y must have at least two observed counts.")
        observed = self(series.counts[None])[0]
        if not np.isfinite(observed).all():
            raise ValueError(f"The statistic {self.name!r} is NaN or infinite on the data.")
        return observed

    def envelope(
        self, observed: Floats | None, values: Floats, n_failed: int, level: float
    ) -> Envelope:
        width = values.shape[1]
        actual = np.full(width, np.nan) if observed is None else observed
        if len(actual) != width:
            raise ValueError(
                f"statistic gave {len(actual)} values for the data and {width} for simulations."
            )
        if self._by_lag:
            index = pd.RangeIndex(1, width + 1, name="lag")
        else:
            index = pd.Index([self.name]) if width == 1 else pd.RangeIndex(width)
        return Envelope(self.name, index, actual, *bounds(values, level), values, level, n_failed)
