"""Many series fitted one by one, by any object that has `fit`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..._common.arrays import Floats, Integers
from ..._common.columns import INFORMATION_CRITERIA as CRITERIA
from ..._common.exceptions import describe_error
from ..._common.seeding import Seed, as_generator
from ..._common.wrappers import final_step
from ..._series import GAP, as_values
from ...models import CountfitWarning, Forecast, UnsupportedError
from .._base import CountEstimator
from .._inference._standard_errors import Method
from ._batch_fit import BatchFit, shared_se_method


class LoopedFit(BatchFit):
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
        self.se_method = shared_se_method(fitted) if known else "auto"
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


def _params(fit: Any) -> pd.Series:
    return pd.Series(getattr(fit, "params_", {}), dtype=float)
