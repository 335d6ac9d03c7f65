"""Many series fitted together, by an estimator that can."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.checks import check_integer, check_level
from ..._common.columns import INFORMATION_CRITERIA as CRITERIA
from ..._common.limits import MAX_HORIZON
from ..._common.seeding import Seed, as_generator
from ..._series import GAP, CountSeries, as_values, read_covariates
from ...models import CountfitWarning, Forecast, Process, UnsupportedError
from ...models._exposure import without_closed
from ...models._structure import Simulation, Supply
from .._base import CountEstimator
from .._inference._parameter_draws import mixed_one_step, parameter_draws
from .._inference._standard_errors import Method, uncertainty_of
from ._batch_fit import BatchFit, shared_se_method
from ._chosen_settings import with_chosen_settings
from ._estimates import check_covariates
from ._fallback import with_fallback
from ._fitted import Fitted


class VectorisedFit(BatchFit):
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
        batches = [
            (rows[own], batch)
            for rows in (np.flatnonzero(keys == key) for key in np.unique(keys))
            for own, batch in with_chosen_settings(
                estimator, estimator._batch_for_rows(counts[rows], template)
            )
        ]
        for rows, batch in batches:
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
        self.se_method = shared_se_method([fitted for _, fitted in self.groups])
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
