"""A model with numbers."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Floats, Integers
from .._common.autocorrelation import partial_autocorrelation
from .._common.checks import check_integer
from .._common.exceptions import LimitError, UnsupportedError
from .._common.limits import MAX_CELLS, MAX_HORIZON
from .._common.seeding import Seed, as_generator
from .._common.series import (
    GAP,
    CountSeries,
    check_finite_covariates,
    check_series,
    has_named_columns,
    read_covariates,
)
from ._forecast import Forecast
from ._parameters import Parameter
from ._structure import Simulation, Structure


class Process:
    """A model with numbers: it simulates, knows its moments, and forecasts.

    Processes come from `Model.process` and from a fitted estimator's ``process_``.

    Attributes
    ----------
    model : Model
    params : pandas.Series

    Examples
    --------
    >>> from countfit.models import INAR
    >>> process = INAR(1, "negbin").process(alpha1=0.5, lam=2.0, nu=1.5)
    >>> process.mean(), process.acf(2)
    (4.0, array([1.  , 0.5 , 0.25]))
    >>> process.simulate(100, random_state=0, n_paths=3).shape
    (3, 100)
    """

    def __init__(self, model: Any, structure: Structure, theta: Floats) -> None:
        self.model = copy.copy(model)
        self._structure = structure
        self._theta = np.array(theta, dtype=float)

    def __repr__(self) -> str:
        pairs = zip(self._structure.space.names, self._theta.tolist(), strict=True)
        return f"{self.model!r}.process({', '.join(f'{name}={value!r}' for name, value in pairs)})"

    @property
    def params(self) -> pd.Series:
        """The parameters, by name."""
        return pd.Series(self._theta, self._structure.space.index.copy(), copy=True)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The range and role of each of `params`."""
        return self._structure.space.parameters

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The columns that `X` must have."""
        return self._structure.covariate_names

    @property
    def n_conditioning(self) -> int:
        """How many counts at the start of a series the likelihood conditions on."""
        return self._structure.n_conditioning

    def moments(self, n_lags: int) -> tuple[float, Floats]:
        """The stationary mean, and the autocovariances at lags 0..n_lags."""
        n_lags = check_integer(n_lags, "n_lags", 0, MAX_HORIZON)
        (mean,), (autocovariance,) = self._structure.stationary_moments(self._theta[None], n_lags)
        return float(mean), autocovariance

    def mean(self) -> float:
        """The stationary mean."""
        return float(self._moments[0][0])

    def var(self) -> float:
        """The stationary variance; infinite if the process has none."""
        variance = float(self._moments[1][0, 0])
        return np.inf if np.isnan(variance) else variance

    def acf(self, n_lags: int) -> Floats:
        """Autocorrelations at lags 0..n_lags."""
        autocovariance = self.moments(n_lags)[1]
        if not 0 < autocovariance[0] < np.inf:
            raise UnsupportedError(f"{self!r} has no finite, positive variance, and so no ACF.")
        return autocovariance / autocovariance[0]

    def pacf(self, n_lags: int) -> Floats:
        """Partial autocorrelations at lags 0..n_lags."""
        return partial_autocorrelation(self.acf(n_lags)[None])[0]

    def loglik(self, y: Any, X: Any = None) -> float:
        """The conditional log-likelihood of the counts `y`, with their covariates `X`."""
        series = self.check_series(y, X)
        likelihood = self._structure.likelihood(series.counts[None], series.covariates)
        if not likelihood.n_used[0]:
            raise ValueError(
                f"y is too short: the likelihood of {self._structure.label} conditions on "
                f"{self._structure.n_conditioning} count(s) in a row, and none follows them."
            )
        return float(likelihood.loglik(self._theta[None], np.zeros(1, np.int64))[0])

    def simulate(
        self, n_obs: int, random_state: Seed = None, n_paths: int | None = None, X: Any = None
    ) -> Integers:
        """Draw a series that is stationary from its first value.

        Parameters
        ----------
        n_obs : int
        random_state : int, SeedSequence or Generator, optional
        n_paths : int, optional
            Draw this many series, as rows. The first rows do not depend on how many follow.
        X : array or DataFrame with `n_obs` rows, optional
            Covariates. The series starts as if the first row had always held.
        """
        n_obs = check_integer(n_obs, "n_obs")
        n_rows = 1 if n_paths is None else check_integer(n_paths, "n_paths")
        if n_obs * n_rows > MAX_CELLS:
            raise LimitError(
                f"{n_obs * n_rows:,} draws at once are past the limit of {MAX_CELLS:,}; "
                "draw fewer paths at a time."
            )
        covariates = self._covariates(X, n_obs, "X")
        rng = as_generator(random_state)
        paths = self._structure.simulate(self._theta[None], n_obs, n_rows, rng, covariates)
        return paths[0] if n_paths is None else paths

    def forecast(
        self,
        history: Any,
        horizon: int = 1,
        X: Any = None,
        X_future: Any = None,
        *,
        n_paths: int = 10_000,
        random_state: Seed = 0,
    ) -> Forecast:
        """The distributions of the next `horizon` counts.

        Parameters
        ----------
        history : series of counts
        horizon : int
        X, X_future : array or DataFrame, optional
            Covariates of the history, and of the steps to forecast.
        n_paths, random_state
            Size and seed of the simulation behind distributions that have no exact form.
        """
        series = self.check_series(history, X)
        horizon = check_integer(horizon, "horizon", 1, MAX_HORIZON)
        future = self._covariates(X_future, horizon, "X_future")
        counts = np.concatenate([series.counts, np.full(horizon, GAP)])
        covariates = None
        if future is not None and series.covariates is not None:
            covariates = np.vstack([series.covariates, future])
        everything = self._predict(counts, covariates, n_paths, random_state)
        return everything.take(slice(len(series), None))

    def one_step(
        self, y: Any, X: Any = None, *, n_paths: int = 10_000, random_state: Seed = 0
    ) -> Forecast:
        """The distribution of each count of `y`, given those before it. See `forecast`."""
        series = self.check_series(y, X)
        return self._predict(series.counts, series.covariates, n_paths, random_state)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        return self._structure.stationary_moments(self._theta[None], 0)

    def _predict(
        self,
        counts: Integers,
        covariates: Floats | None,
        n_paths: int = 10_000,
        random_state: Seed = 0,
    ) -> Forecast:
        seed = random_state
        if not (type(seed) is int and seed >= 0):
            seed = int(as_generator(random_state).integers(2**63))
        simulation = Simulation(check_integer(n_paths, "n_paths", 1, 1_000_000), seed)
        predictor = self._structure.predictor(self._theta, counts, covariates, simulation)
        return Forecast(predictor, np.arange(len(counts)))

    def check_series(self, y: Any, X: Any = None) -> CountSeries:
        """The counts `y` with the columns of `X` that this process uses, checked and aligned."""
        if isinstance(y, CountSeries) and X is None:
            X = y.covariates
            self._covariates(X, len(y), "X")
            return y
        X = select_covariates(X, self._structure.covariate_names, "X")
        return check_series(y, X)

    def _covariates(self, X: Any, n_rows: int, argument: str) -> Floats | None:
        names = self._structure.covariate_names
        covariates = read_covariates(select_covariates(X, names, argument))[0]
        if covariates is not None:
            if len(covariates) != n_rows:
                raise ValueError(f"{argument} has {len(covariates)} rows; {n_rows} are needed.")
            check_finite_covariates(covariates, names)
        return covariates


def select_covariates(X: Any, names: tuple[str, ...], argument: str) -> Any:
    """The columns of X in the order of `names`: by name if it has names, else by position."""
    covariates, given, _ = read_covariates(X)
    if names and covariates is None:
        raise ValueError(f"The model needs the covariates {', '.join(names)}: pass {argument}.")
    anonymous = names == tuple(f"x{column}" for column in range(len(names)))
    if has_named_columns(X) and not anonymous:
        if absent := [name for name in names if name not in given]:
            raise ValueError(f"{argument} lacks the covariate(s) {', '.join(absent)}.")
        return X.iloc[:, [given.index(name) for name in names]]
    if len(given) != len(names):
        raise ValueError(
            f"{argument} has {len(given)} features, but the model is expecting {len(names)} "
            "features as input: one column for each covariate."
        )
    return X
