"""A model with numbers."""

import copy
from dataclasses import replace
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
from .._series import (
    GAP,
    CountSeries,
    as_pandas,
    check_finite_covariates,
    check_series,
    matching_covariates,
)
from ._exposure import without_closed, zero_when_closed
from ._forecast import Forecast
from ._parameters import Parameter
from ._structure import Simulation, Structure


class Process:
    """A model with numbers: it simulates, knows its moments, and forecasts.

    Processes come from `Model.process` and from a fitted estimator's ``process_``.

    Parameters
    ----------
    model : Model
        The specification, which is copied.
    structure : object
        The model's calculations for one set of covariates. `Model.process` supplies it.
    theta : ndarray of shape (n_parameters,)
        The values of ``params``, in their order.

    Attributes
    ----------
    model : Model
        The specification, without numbers.
    params : pandas.Series
        The parameters, by name.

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

    def __getstate__(self) -> dict[str, Any]:
        params = dict(zip(self._structure.space.names, self._theta.tolist(), strict=True))
        return {"model": self.model, "params": params, "covariate_names": self.covariate_names}

    def __setstate__(self, state: dict[str, Any]) -> None:
        model = self.model = state["model"]
        if (old := state.get("_structure")) is not None:  # format 1
            params = dict(zip(old.space.names, state["_theta"], strict=True))
            state = {"params": params, "covariate_names": getattr(old, "covariate_names", ())}
        if model.grows_with_counts:
            self._structure = model._structure_for_params(list(state["params"]))
        else:
            self._structure = model._structure(state["covariate_names"])
        self._theta = np.array([state["params"][name] for name in self._structure.space.names])

    def __repr__(self) -> str:
        pairs = zip(self._structure.space.names, self._theta.tolist(), strict=True)
        arguments = [f"{name}={value!r}" for name, value in pairs]
        if self.covariate_names and not self._names_imply_covariates():
            arguments.insert(0, repr(list(self.covariate_names)))
        return f"{self.model!r}.process({', '.join(arguments)})"

    def _names_imply_covariates(self) -> bool:
        try:
            guess = self.model._structure_for_params(list(self._structure.space.names))
        except ValueError:
            return False
        return set(guess.covariate_names) == set(self.covariate_names)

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
        """The covariates: columns of `X`, and indicators of the levels of categorical ones."""
        return self._structure.covariate_names

    @property
    def n_conditioning(self) -> int:
        """How many counts at the start of a series the likelihood conditions on."""
        return self._structure.n_conditioning

    def moments(self, n_lags: int) -> tuple[float, Floats]:
        """The stationary mean, and the autocovariances.

        Parameters
        ----------
        n_lags : int
            The last lag.

        Returns
        -------
        mean : float
        autocovariances : ndarray of shape (n_lags + 1,)
            From lag 0.
        """
        n_lags = check_integer(n_lags, "n_lags", 0, MAX_HORIZON)
        (mean,), (autocovariance,) = self._structure.stationary_moments(self._theta[None], n_lags)
        return float(mean), autocovariance

    def mean(self) -> float:
        """The stationary mean.

        Returns
        -------
        float
        """
        return float(self._moments[0][0])

    def var(self) -> float:
        """The stationary variance.

        Returns
        -------
        float
            Infinite if the process has none.
        """
        variance = float(self._moments[1][0, 0])
        return np.inf if np.isnan(variance) else variance

    def acf(self, n_lags: int) -> Floats:
        """Autocorrelations of the stationary process.

        Parameters
        ----------
        n_lags : int
            The last lag.

        Returns
        -------
        ndarray of shape (n_lags + 1,)
            From lag 0.
        """
        autocovariance = self.moments(n_lags)[1]
        if not 0 < autocovariance[0] < np.inf:
            raise UnsupportedError(f"{self!r} has no finite, positive variance, and so no ACF.")
        return autocovariance / autocovariance[0]

    def pacf(self, n_lags: int) -> Floats:
        """Partial autocorrelations of the stationary process.

        Parameters
        ----------
        n_lags : int
            The last lag.

        Returns
        -------
        ndarray of shape (n_lags + 1,)
            From lag 0.
        """
        return partial_autocorrelation(self.acf(n_lags)[None])[0]

    def loglik(self, y: Any, X: Any = None) -> float:
        """The conditional log-likelihood of a series.

        Parameters
        ----------
        y : array or Series of shape (n_obs,)
            Counts, with NaN in any gaps.
        X : array or frame of shape (n_obs, n_columns), optional
            Covariates, and any exposure.

        Returns
        -------
        float
        """
        series = self.check_series(y, X)
        likelihood = self._structure.likelihood(series.counts[None], series.covariates)
        if not likelihood.n_used[0]:
            raise ValueError(
                f"y is too short: the likelihood of {self._structure.label} conditions on "
                f"{self._structure.n_conditioning} count(s) in a row, and none follows them."
            )
        loglik = float(likelihood.loglik(self._theta[None], np.zeros(1, np.int64))[0])
        if np.isnan(loglik):
            raise ValueError(
                f"The likelihood of y under this {self._structure.label} process is undefined: a "
                "one-step law has no probabilities. `check_model` finds faults in your own model."
            )
        return loglik

    def loglik_terms(self, y: Any, X: Any = None) -> Floats:
        """The log probability of each count given those before it: the terms of `loglik`.

        Parameters
        ----------
        y : series of counts
            The counts, with NaN in any gaps.
        X : array or DataFrame, optional
            Their covariates.

        Returns
        -------
        ndarray of shape (time,)
            NaN at gaps, and at counts that the likelihood conditions on or leaves out.
        """
        series = self.check_series(y, X)
        counts = series.counts[None]
        return self._structure.loglik_terms(self._theta[None], counts, series.covariates)[0]

    def simulate(
        self, n_obs: int, random_state: Seed = None, n_paths: int | None = None, X: Any = None
    ) -> Integers:
        """Draw a series that is stationary from its first value.

        Parameters
        ----------
        n_obs : int
            The length of each series.
        random_state : int, SeedSequence or Generator, optional
            Seeds the draws.
        n_paths : int, optional
            Draw this many series, as rows. The first rows do not depend on how many follow.
        X : array or frame of shape (n_obs, n_columns), optional
            Covariates, and any exposure. The series starts as if the first row had always held.

        Returns
        -------
        ndarray of shape (n_obs,) or (n_paths, n_obs)
        """
        n_obs = check_integer(n_obs, "n_obs")
        n_rows = 1 if n_paths is None else check_integer(n_paths, "n_paths")
        _check_draws(n_obs * n_rows)
        covariates = self._covariates(X, n_obs, "X")
        rng = as_generator(random_state)
        paths = self._structure.simulate(self._theta[None], n_obs, n_rows, rng, covariates)
        if exposure := self._structure.exposure:
            paths[:, exposure.closed(covariates)] = 0
        return paths[0] if n_paths is None else paths

    def simulate_like(
        self, y: Any, X: Any = None, *, n_paths: int = 1, random_state: Seed = None
    ) -> Integers:
        """Draw series to stand in for `y`, as the parametric bootstrap does.

        They have its length, covariates and gaps. Where the model starts from the data, as
        ``INGARCH(start="data")`` does, they also begin with the counts that it conditions on.

        Parameters
        ----------
        y : series of counts
            Counts, with NaN in any gaps.
        X : array or DataFrame, optional
            The covariates of `y`.
        n_paths : int
            The number of paths to draw.
        random_state : int, SeedSequence or Generator, optional
            Seeds the draws.

        Returns
        -------
        ndarray of shape (n_paths, len(y))
            With -1 in the gaps, as `fit_batch` takes them.
        """
        series, rng = self.check_series(y, X), as_generator(random_state)
        _check_draws(len(series) * check_integer(n_paths, "n_paths"))
        paths = self._structure.simulate_like(
            self._theta, series.counts, n_paths, rng, series.covariates
        )
        return np.where(series.observed, paths, GAP)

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
        history : array or Series of shape (n_obs,)
            Counts, with NaN in any gaps.
        horizon : int
            The number of steps after the history.
        X, X_future : array or frame of shape (n_obs, n_columns) and (horizon, n_columns), optional
            Covariates of the history, and of the steps to forecast.
        n_paths : int
            The size of the simulation behind distributions that have no exact form.
        random_state : int, SeedSequence or Generator, optional
            Its seed.

        Returns
        -------
        Forecast
            With a row for each step. It also draws paths, and gives the law of their total.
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
        """The distribution of each count of `y`, given those before it.

        Parameters
        ----------
        y : array or Series of shape (n_obs,)
            Counts, with NaN in any gaps.
        X : array or frame of shape (n_obs, n_columns), optional
            Covariates, and any exposure.
        n_paths : int
            As for `forecast`.
        random_state : int, SeedSequence or Generator, optional
            As for `forecast`.

        Returns
        -------
        Forecast
            With a row for each time, gaps included.
        """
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
        exposure = self._structure.exposure
        counts = self._possible(counts, covariates)
        predictor = self._structure.predictor(self._theta, counts, covariates, simulation)
        return Forecast(zero_when_closed(predictor, covariates, exposure), np.arange(len(counts)))

    def check_series(self, y: Any, X: Any = None) -> CountSeries:
        """The counts `y` with the columns of `X` that this process uses, checked and aligned.

        Parameters
        ----------
        y : array or Series of shape (n_obs,)
            Counts, with NaN in any gaps.
        X : array or frame of shape (n_obs, n_columns), optional
            Covariates, and any exposure.

        Returns
        -------
        CountSeries
            The counts at equal steps in ``values``, with ``index`` and ``covariates``. Periods
            with an exposure of 0 are gaps.
        """
        series = self._aligned(y, X)
        counts = self._possible(series.counts, series.covariates)
        return series if counts is series.counts else replace(series, counts=counts)

    def _possible(self, counts: Integers, covariates: Floats | None) -> Integers:
        """The counts with gaps in closed periods; an error if one of them cannot occur."""
        if faults := self._structure.counts_past_upper(counts[None], covariates):
            raise ValueError(faults[0])
        return without_closed(counts, covariates, self._structure.exposure)

    def _aligned(self, y: Any, X: Any) -> CountSeries:
        if isinstance(y, CountSeries) and X is None:
            coded = y.covariate_names == self.covariate_names
            self._covariates(y.named_covariates if coded else y.covariates, len(y), "X")
            return y
        names = self._structure.covariate_names
        table, (X, index) = matching_covariates(X, names, "X"), as_pandas(X)
        if table is None:
            return check_series(y, X.iloc[:, :0] if isinstance(X, pd.DataFrame) else X)
        if index is None and isinstance(y, pd.Series) and len(y) == len(table):
            index = y.index
        return check_series(y, pd.DataFrame(table, index, pd.Index(names)))

    def _covariates(self, X: Any, n_rows: int, argument: str) -> Floats | None:
        names = self._structure.covariate_names
        covariates = matching_covariates(X, names, argument)
        if covariates is not None:
            if len(covariates) != n_rows:
                raise ValueError(f"{argument} has {len(covariates)} rows; {n_rows} are needed.")
            check_finite_covariates(covariates, names)
        return covariates


def _check_draws(n_draws: int) -> None:
    if n_draws > MAX_CELLS:
        raise LimitError(
            f"{n_draws:,} draws at once are past the limit of {MAX_CELLS:,}; "
            "draw fewer paths at a time."
        )
