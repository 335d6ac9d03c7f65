"""Fitting many series of one length at once, for simulation studies and bootstraps."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._common.arrays import Flags, Floats, Integers
from .._common.checks import check_integer, check_level
from .._common.columns import INFORMATION_CRITERIA as CRITERIA
from .._common.exceptions import describe_error
from .._common.limits import MAX_HORIZON
from .._common.seeding import Seed, as_generator
from .._common.series import GAP, CountSeries, as_values, read_covariates
from .._common.wrappers import final_step
from ..models import CountfitWarning, Forecast, Process, UnsupportedError
from ..models._exposure import without_closed
from ..models._structure import Simulation, Supply
from ._base import CountEstimator
from ._declared import declared
from ._estimates import check_covariates
from ._fallback import with_fallback
from ._fitted import Fitted
from ._parameter_draws import mixed_one_step, parameter_draws
from ._standard_errors import Method, uncertainty_of


class BatchFit(ABC):
    """Fits of one estimator to many series. Every array has a row for each; NaN where it failed.

    Attributes
    ----------
    names : tuple of str
    params : ndarray of shape (series, parameters)
    errors : list of str or None
    models : list of Model or None
    converged, at_boundary : ndarray of bool
    keeps_gaps : bool
        Whether the residuals have a column for each gap.
    se_method : str
        What ``method="auto"`` stands for in these fits; "auto" if that is unknown or varies.
    """

    names: tuple[str, ...]
    params: Floats
    errors: list[str | None]
    converged: Flags
    at_boundary: Flags
    models: list[Any]
    keeps_gaps: bool
    se_method: str

    @property
    def failed(self) -> Flags:
        """Which series could not be fitted."""
        return np.array([error is not None for error in self.errors], dtype=np.bool_)

    @property
    @abstractmethod
    def loglik(self) -> Floats:
        """The log-likelihood at the estimates."""

    @abstractmethod
    def information_criteria(self, adjusted: bool = False) -> dict[str, Floats]:
        """As `CountEstimator.information_criteria`.

        Parameters
        ----------
        adjusted : bool
            Whether to scale the log-likelihood to all observed counts.

        Returns
        -------
        dict of str to ndarray of shape (series,)
            By name, such as "aic".
        """

    @abstractmethod
    def loglik_terms(self) -> tuple[Floats, Floats]:
        """The terms of each likelihood, and the number of its free parameters.

        Returns
        -------
        terms : ndarray of shape (series, time)
            As from `Process.loglik_terms`.
        n_params : ndarray of shape (series,)
            The free parameters of each fit.
        """

    @abstractmethod
    def moments(self, n_lags: int) -> tuple[Floats, Floats]:
        """The mean and the autocovariances of each fitted process.

        Parameters
        ----------
        n_lags : int
            The longest lag.

        Returns
        -------
        mean : ndarray of shape (series,)
            Of the counts.
        autocovariance : ndarray of shape (series, 1 + n_lags)
            From lag 0.
        """

    @abstractmethod
    def forecast_mean(self, horizon: int) -> Floats:
        """The means of the next `horizon` counts.

        Parameters
        ----------
        horizon : int
            The number of steps.

        Returns
        -------
        ndarray of shape (series, horizon)
            Given each series.
        """

    @abstractmethod
    def forecast(self, horizon: int, X_future: Any = None) -> list[Forecast | None]:
        """The distributions of each series' next counts.

        Parameters
        ----------
        horizon : int
            The number of steps.
        X_future : array or DataFrame with `horizon` rows, optional
            The covariates of those steps, the same for every series.

        Returns
        -------
        list of Forecast
            None where the fit failed. Each computes its quantities on demand.
        """

    @abstractmethod
    def pearson_residuals(self) -> Floats:
        """One-step errors over their standard deviations.

        Returns
        -------
        ndarray of shape (series, time)
            A column for each count after the conditioning ones.
        """

    @abstractmethod
    def simulate(self, n_obs: int, random_state: Seed = None) -> Integers:
        """A path from each fitted process; all gaps where the fit failed.

        Parameters
        ----------
        n_obs : int
            The length of a path.
        random_state : int, SeedSequence or Generator, optional
            Seeds the draws.

        Returns
        -------
        ndarray of int, shape (series, n_obs)
            With -1 for a gap.
        """

    @abstractmethod
    def conf_int(self, level: float = 0.95, method: Method = "auto") -> tuple[Floats, Floats]:
        """Confidence intervals.

        Parameters
        ----------
        level : float
            The share of samples in which an interval should cover.
        method : str, Subsampling or Bootstrap
            As for `CountEstimator.conf_int`.

        Returns
        -------
        lower, upper : ndarray of shape (series, parameters)
            The ends.
        """


def fit_batch(estimator: Any, counts: Integers, X: Any = None) -> BatchFit:
    """Fit many series at once. A series that cannot be fitted is recorded; nothing warns.

    Parameters
    ----------
    estimator : estimator
        A `CountEstimator` fits them together; any other is cloned for each.
    counts : ndarray of int, shape (series, time)
        As `Process.simulate` draws them; -1 marks a gap. They are not checked.
    X : array or DataFrame, optional
        Covariates, the same for every series.

    Returns
    -------
    BatchFit
        With a row for each series.
    """
    counts = np.require(counts, np.int64, ["C", "W"])
    if isinstance(estimator, CountEstimator) and type(estimator).fit is CountEstimator.fit:
        return _VectorisedFit(estimator, counts, X)
    return _LoopedFit(estimator, counts, X)


class _VectorisedFit(BatchFit):
    keeps_gaps = True

    def __init__(self, estimator: CountEstimator, counts: Integers, X: Any) -> None:
        covariates, covariate_names, _ = read_covariates(X)
        template = CountSeries(counts[0], None, covariates, covariate_names)
        if covariates is not None:
            structure = estimator._batch_for_rows(counts[:1], template).structure
            check_covariates(structure, covariates, np.ones(len(covariates), np.bool_))
        n = len(counts)
        self.errors, self.models = [None] * n, [estimator._model_in_effect] * n
        self.groups: list[tuple[Integers, Fitted]] = []
        self.converged, self.at_boundary = np.zeros(n, np.bool_), np.zeros(n, np.bool_)
        # Where the largest count sets the parameter list, series that share it are fitted together.
        keys = counts.max(axis=1) if estimator._model_in_effect.grows_with_counts else np.zeros(n)
        for key in np.unique(keys):
            rows = np.flatnonzero(keys == key)
            batch = estimator._batch_for_rows(counts[rows], template)
            resolved = estimator.resolved_for(batch)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", CountfitWarning)
                found = batch._estimate_all(resolved)
                fitted = Fitted(resolved, batch, found)
                groups = with_fallback(estimator, fitted)
            self.groups += [(rows[own], group) for own, group in groups]
            self.names, self.structure = fitted.names, batch.structure
            for row, reason in found.errors.items():
                self.errors[rows[row]] = reason
        for rows, fitted in self.groups:
            self.converged[rows] = fitted.estimates.converged
            self.at_boundary[rows] = fitted.on_boundary.any(axis=1)
            for row in rows.tolist():
                self.models[row], self.errors[row] = fitted.estimator.model, None
        self.length = counts.shape[1]
        self.se_method = _shared_se_method([fitted for _, fitted in self.groups])
        self.params = self._gather(lambda fitted: fitted.estimates.reported, len(self.names))

    def _gather(self, compute: Callable[[Fitted], Any], width: int, fill: Any = np.nan) -> Any:
        """Each group's rows in place; probabilities past a group's largest count are 0."""
        table = np.full((len(self.errors), width), fill)
        for rows, fitted in self.groups:
            with np.errstate(all="ignore"):
                values = np.reshape(compute(fitted), (len(rows), -1))
            table[rows] = 0
            table[rows, : values.shape[1]] = values
        return table

    def _require_likelihood(self) -> None:
        if not self.structure.supplies(Supply.LIKELIHOOD):
            raise self.structure.refusal(Supply.LIKELIHOOD)

    @property
    def loglik(self) -> Floats:
        self._require_likelihood()
        return self._gather(lambda fitted: fitted.loglik, 1)[:, 0]

    def loglik_terms(self) -> tuple[Floats, Floats]:
        self._require_likelihood()
        n_params = self._gather(
            lambda f: np.full(len(f.batch.counts), f.batch.structure.space.n_free), 1
        )
        return self._gather(Fitted.loglik_terms, self.length), n_params[:, 0]

    def information_criteria(self, adjusted: bool = False) -> dict[str, Floats]:
        self._require_likelihood()
        table = self._gather(
            lambda f: np.column_stack([*f.information_criteria(adjusted).values()]), 4
        )
        return dict(zip(CRITERIA, table.T, strict=True))

    def moments(self, n_lags: int) -> tuple[Floats, Floats]:
        table = self._gather(
            lambda f: np.column_stack(
                f.batch.structure.stationary_moments(f.estimates.theta, n_lags)
            ),
            n_lags + 2,
        )
        return table[:, 0], table[:, 1:]

    def forecast_mean(self, horizon: int) -> Floats:
        if self.structure.covariate_names:
            raise UnsupportedError("Forecasts need future covariates, which a batch does not hold.")

        if any(fitted.estimates.draws is not None for _, fitted in self.groups):
            missing = np.full(horizon, np.nan)
            return np.array([missing if f is None else f.mean for f in self.forecast(horizon)])

        def means(fitted: Fitted) -> Floats:
            structure, counts, _ = fitted.batch
            ahead = structure.linear_forecasts(fitted.estimates.theta, counts, horizon)
            return _moments(fitted, horizon, self.length)[:, 0] if ahead is None else ahead

        return self._gather(means, horizon)

    def forecast(self, horizon: int, X_future: Any = None) -> list[Forecast | None]:
        horizon = check_integer(horizon, "horizon", 1, MAX_HORIZON)
        times = self.length + np.arange(horizon)
        forecasts: list[Forecast | None] = [None] * len(self.errors)
        for rows, fitted in self.groups:
            (structure, counts, covariates), theta = fitted.batch, fitted.estimates.theta
            process = Process(fitted.estimator.model, structure, theta[0])
            future = process._covariates(X_future, horizon, "X_future")
            if covariates is not None and future is not None:
                covariates = np.vstack([covariates, future])
            padded = np.pad(counts, ((0, 0), (0, horizon)), constant_values=GAP)
            for i, (row, series) in enumerate(zip(rows.tolist(), padded, strict=True)):
                if fitted.estimates.draws is None:
                    own = Process(fitted.estimator.model, structure, theta[i])
                    forecasts[row] = own._predict(series, covariates).take(times)
                else:
                    draws = parameter_draws(fitted.take(slice(i, i + 1)))
                    forecasts[row] = mixed_one_step(fitted, draws, series, covariates).take(times)
        return forecasts

    def pearson_residuals(self) -> Floats:
        first = self.structure.n_conditioning

        def residuals(fitted: Fitted) -> Floats:
            structure, counts, covariates = fitted.batch
            if structure.supplies(Supply.CONDITIONAL_MOMENTS) and counts.min() != GAP:
                moments = structure.conditional_moments(fitted.estimates.theta, counts, covariates)
                mean, variance = (m[:, first:] for m in moments)
            else:
                mean, variance = _moments(fitted, 0, first).transpose(1, 0, 2)
                seen = (counts != GAP).cumsum(axis=1)[:, first:]
                mean[seen <= structure.n_conditioning] = np.nan
            return (as_values(counts[:, first:]) - mean) / np.sqrt(np.maximum(variance, 1e-300))

        return self._gather(residuals, self.length - first)

    def simulate(self, n_obs: int, random_state: Seed = None) -> Integers:
        rng = as_generator(random_state)

        def paths(fitted: Fitted) -> Integers:
            theta = fitted.estimates.theta
            if fitted.batch.structure.starts_from_data and n_obs == self.length:
                return fitted.batch.simulate(theta, 1, rng).counts
            structure, _, covariates = fitted.batch
            drawn = structure.simulate(theta, n_obs, len(theta), rng, covariates)
            return without_closed(drawn, covariates, structure.exposure, check=False)

        return self._gather(paths, n_obs, GAP)

    def conf_int(self, level: float = 0.95, method: Method = "auto") -> tuple[Floats, Floats]:
        check_level(level)
        table = self._gather(
            lambda f: np.stack(f.interval(uncertainty_of(f, method), level), axis=2),
            2 * len(self.names),
        )
        return table[:, ::2], table[:, 1::2]


def _moments(fitted: Fitted, horizon: int, first: int) -> Floats:
    """Predictive means and variances from time `first` on: shape (series, 2, time)."""
    structure, counts, covariates = fitted.batch
    padded = np.pad(counts, ((0, 0), (0, horizon)), constant_values=GAP)
    times = np.arange(first, padded.shape[1])
    return np.array(
        [
            structure.predictor(theta, series, covariates, Simulation()).moments(times)
            for theta, series in zip(fitted.estimates.theta, padded, strict=True)
        ]
    )


class _LoopedFit(BatchFit):
    """Any object with `fit`: cloned and fitted to one series at a time.

    Of a pipeline or a search, `fits` keeps the estimator inside, which holds the estimates.
    """

    keeps_gaps = False

    def __init__(self, estimator: Any, counts: Integers, X: Any) -> None:
        self.fits: list[Any] = []
        self.errors = []
        for series in counts if counts.min() != GAP else as_values(counts):
            fit: Any = clone(estimator, safe=False)
            arguments = [] if X is None else [X]
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", CountfitWarning)
                    fit.fit(*arguments, series.copy())
                fit = final_step(fit)[0]
                finite = np.isfinite(_params(fit).to_numpy()).all()
                error = None if finite else "The estimate is NaN or infinite."
            except UnsupportedError:
                raise
            except Exception as failure:
                error = describe_error(failure)
            self.fits.append(None if error else fit)
            self.errors.append(error)
        finals = [estimator if fit is None else fit for fit in self.fits]
        self.models = [getattr(fit, "model_", getattr(fit, "model", None)) for fit in finals]
        fitted = [fit._fitted for fit in self.fits if isinstance(fit, CountEstimator)]
        known = len(fitted) == self.errors.count(None)
        self.se_method = _shared_se_method(fitted) if known else "auto"
        frame = pd.DataFrame([{} if fit is None else _params(fit).to_dict() for fit in self.fits])
        self.names, self.params = tuple(map(str, frame.columns)), frame.to_numpy(float, copy=True)
        self.converged = np.array(
            [bool(getattr(f, "converged_", f is not None)) for f in self.fits]
        )
        self.at_boundary = np.array([bool(getattr(f, "at_boundary_", ())) for f in self.fits])

    def _each(
        self, attribute: str, compute: Callable[[Any], Any], width: int, fill: Any = np.nan
    ) -> Any:
        rows = {}
        for row, fit in enumerate(self.fits):
            if fit is None:
                continue
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", CountfitWarning)
                if not hasattr(fit, attribute):
                    raise UnsupportedError(f"{type(fit).__name__} has no {attribute}.")
                rows[row] = np.ravel(compute(fit))
        table = np.full((len(self.fits), max(map(len, rows.values()), default=width)), fill)
        for row, values in rows.items():
            table[row, : len(values)] = values
        return table

    @property
    def loglik(self) -> Floats:
        return self._each("loglik_", lambda fit: fit.loglik_, 1)[:, 0]

    def loglik_terms(self) -> tuple[Floats, Floats]:
        terms = self._each("fitted_series_", lambda f: f.process_.loglik_terms(f.fitted_series_), 0)
        return terms, self._each("n_params_", lambda fit: fit.n_params_, 1)[:, 0]

    def information_criteria(self, adjusted: bool = False) -> dict[str, Floats]:
        def criteria(fit: Any) -> list[float]:
            values = fit.information_criteria(adjusted=adjusted)
            return [values.get(name, np.nan) for name in CRITERIA]

        return dict(zip(CRITERIA, self._each("information_criteria", criteria, 4).T, strict=True))

    def moments(self, n_lags: int) -> tuple[Floats, Floats]:
        def moments(fit: Any) -> Floats:
            process = fit.process_
            return np.append(process.mean(), process.var() * process.acf(n_lags))

        table = self._each("process_", moments, n_lags + 2)
        return table[:, 0], table[:, 1:]

    def forecast_mean(self, horizon: int) -> Floats:
        return self._each("predict", lambda fit: fit.predict(horizon), horizon)

    def forecast(self, horizon: int, X_future: Any = None) -> list[Forecast | None]:
        ahead = horizon if X_future is None else X_future
        return [None if fit is None else fit.forecast(ahead) for fit in self.fits]

    def pearson_residuals(self) -> Floats:
        # Fits of different orders start at different times, but all end together.
        backwards = self._each("residuals", lambda fit: np.ravel(fit.residuals())[::-1], 0)
        return backwards[:, ::-1].copy()

    def simulate(self, n_obs: int, random_state: Seed = None) -> Integers:
        rng = as_generator(random_state)
        return self._each("process_", lambda fit: fit.process_.simulate(n_obs, rng), n_obs, GAP)

    def conf_int(self, level: float = 0.95, method: Method = "auto") -> tuple[Floats, Floats]:
        def bounds(fit: Any) -> Floats:
            options = {} if method == "auto" else {"method": method}
            found, own = fit.conf_int(level=level, **options), _params(fit).index
            # Fits can differ in their parameters or in the order of them, so rows go by name.
            if not (isinstance(found, pd.DataFrame) and found.index.isin(own).all()):
                found = pd.DataFrame(np.reshape(found, (len(own), 2)), own)
            return found.rename(index=str).reindex(self.names).to_numpy(dtype=float)

        table = self._each("conf_int", bounds, 2 * len(self.names))
        return table[:, ::2], table[:, 1::2]


def _shared_se_method(fits: list[Fitted]) -> str:
    methods = {declared(fitted.estimator, "se_method") for fitted in fits}
    return methods.pop() if len(methods) == 1 else "auto"


def _params(fit: Any) -> pd.Series:
    return pd.Series(getattr(fit, "params_", {}), dtype=float)
