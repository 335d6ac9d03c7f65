"""The Gaussian ARMA baseline, whose forecasts come from statsmodels."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._common.arrays import Floats, Integers
from .._common.autocorrelation import (
    arma_autocovariance,
    arma_spectrum,
    sample_autocovariance,
    spread_over_lags,
)
from .._series import as_values
from ._arma_filter import log_densities
from ._custom import CustomModel, CustomStructure
from ._forecast import Predictor, TotalPredictor, last_true, steps_ahead
from ._model import Order, lags_of, order_label
from ._parameters import Parameter
from ._process import Process
from ._structure import Simulation, Structure, identifying_lags


class GaussianARMA(CustomModel):
    """A Gaussian ARMA model that treats the counts as real numbers, as a baseline.

    Its parameters are ``mean``, ``alpha<i>`` (autoregressive), ``beta<j>`` (moving average) and
    the noise variance ``sigma2``. CML maximises the exact likelihood. That is a density, so its
    criteria cannot be ranked with those of count models. Forecasts have normal
    quantiles, and no probabilities of counts.

    Parameters
    ----------
    p, q : int or tuple of int
        Orders, or sets of lags.

    Examples
    --------
    >>> GaussianARMA(1, 0).process(mean=5.0, alpha1=0.5, sigma2=3.0).var()
    4.0
    """

    discrete = False
    dispersion_parameters = ("sigma2",)

    def __init__(self, p: Order = 1, q: Order = 1) -> None:
        self.p = p
        self.q = q

    @property
    def label(self) -> str:
        """A short name for tables and figures."""
        return f"Gaussian ARMA({order_label(*self._lags)})"

    @property
    def parameters(self) -> tuple[Parameter, ...]:  # pyright: ignore[reportIncompatibleVariableOverride]
        """The parameters and their ranges."""
        coefficients = [
            Parameter(f"{name}{lag}", -bound, bound)
            if len(lags) == 1
            else Parameter(f"{name}{lag}")
            for name, lags, bound in zip(("alpha", "beta"), self._lags, (0.9999, 1), strict=True)
            for lag in lags
        ]
        return Parameter("mean"), *coefficients, Parameter("sigma2", 0, scale="log")

    def process(self, covariate_names: Sequence[str] | None = None, /, **params: float) -> Process:
        process = super().process(covariate_names, **params)
        if np.isinf(process.var()):
            raise ValueError("These autoregressive coefficients give no stationary process.")
        return process

    def start(self, y: Floats) -> Sequence[Mapping[str, float]]:
        # Starts on both sides of the ridge where the two polynomials cancel.
        (mean,), ((variance, covariance),) = sample_autocovariance(y[None], 1)
        acf1 = float(np.clip(np.nan_to_num(covariance / max(variance, 1e-8)), -0.9, 0.9))
        p, q = map(len, self._lags)
        pairs = [(acf1, 0.0), (0.85, -0.7), (-0.85, 0.7)] if p and q else [(acf1, acf1)]
        names = [parameter.name for parameter in self.parameters]
        rows = [
            [mean, *[ar / max(p, 1)] * p, *[ma / max(q, 1)] * q, variance * (1 - acf1**2)]
            for ar, ma in pairs
        ]
        return [dict(zip(names, row, strict=True)) for row in rows]

    def moments(self, params: dict[str, float], n_lags: int) -> tuple[float, Any]:
        ar, ma = self._polynomials(params)
        unit = arma_autocovariance(ar[None], np.append(1.0, ma)[None], n_lags)[0]
        return params["mean"], params["sigma2"] * unit

    def log_probabilities(self, params: dict[str, float], y: Floats) -> Any:
        ar, ma = self._polynomials(params)
        mean, noise = np.array([[params["mean"]], [params["sigma2"]]], float)
        values, rows = np.array(y, float)[None], np.zeros(1, np.int64)
        return log_densities(values, rows, mean, ar[None], ma[None], noise)[0]

    def simulate(self, params: dict[str, float], n_obs: int, rng: np.random.Generator) -> Any:
        from scipy.signal import lfilter

        ar, ma = self._polynomials(params)
        decay = np.abs(np.roots(np.append(1.0, -ar))).max(initial=0.5)
        burn = len(ma) + int(np.log(1e-4) / np.log(min(decay, 0.9999)))
        # Drawn latest first, so that a longer burn-in leaves the path's own noise as it is.
        noise = np.sqrt(params["sigma2"]) * rng.standard_normal(n_obs + burn)[::-1]
        path: Any = lfilter(np.append(1.0, ma), np.append(1.0, -ar), noise)
        return params["mean"] + path[burn:]

    @property
    def _lags(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return lags_of(self.p, "p"), lags_of(self.q, "q")

    def _polynomials(self, params: dict[str, float]) -> tuple[Floats, Floats]:
        ar, ma = (
            spread_over_lags(np.array([params[f"{name}{lag}"] for lag in lags]), lags)
            for name, lags in zip(("alpha", "beta"), self._lags, strict=True)
        )
        return ar, ma

    def _filter(self, params: dict[str, float], y: Floats) -> Any:
        from statsmodels.tsa.statespace.sarimax import SARIMAX

        ar, ma = self._polynomials(params)
        model: Any = SARIMAX(y - params["mean"], order=(len(ar), 0, len(ma)))
        return model.filter(np.concatenate([ar, ma, [params["sigma2"]]]), return_ssm=True)

    def _structure(self, covariate_names: tuple[str, ...] = (), max_count: int = 0) -> Structure:
        structure = _GaussianStructure(self, covariate_names)
        structure.matched_lags = identifying_lags(*self._lags)
        return structure


class _GaussianStructure(CustomStructure):
    """The model's methods for all rows at once, unless a subclass has its own."""

    def _is_inherited(self, method: str) -> bool:
        return getattr(type(self.model), method) is getattr(GaussianARMA, method)

    def _polynomials(self, theta: Floats) -> tuple[Floats, Floats]:
        ar_lags, ma_lags = self.model._lags
        ar, ma = np.split(theta[:, 1 : 1 + len(ar_lags) + len(ma_lags)], [len(ar_lags)], axis=1)
        return spread_over_lags(ar, ar_lags), spread_over_lags(ma, ma_lags)

    def moments(self, theta: Floats, n_lags: int) -> tuple[Floats, Floats]:
        if not self._is_inherited("moments"):
            return super().moments(theta, n_lags)
        ar, ma = self._polynomials(theta)
        unit = arma_autocovariance(ar, np.column_stack([np.ones(len(ma)), ma]), n_lags)
        return theta[:, 0].copy(), theta[:, -1:] * unit

    def log_probabilities(self, theta: Floats, series: Floats, rows: Integers) -> Floats:
        if not self._is_inherited("log_probabilities"):
            return super().log_probabilities(theta, series, rows)
        mean, noise = theta[:, 0].copy(), theta[:, -1].copy()
        return log_densities(series, rows, mean, *self._polynomials(theta), noise)

    def spectrum(self, theta: Floats, length: int) -> tuple[Floats, Floats]:
        ar, ma = self._polynomials(theta)
        # Only an invertible moving average is identified, and the likelihood keeps to that one.
        valid = [arma_autocovariance(each, np.ones((len(ar), 1)), 0) > 0 for each in (ar, -ma)]
        unit = arma_spectrum(ar, np.column_stack([np.ones(len(ma)), ma]), length)
        return theta[:, 0], np.where(valid[0] & valid[1], theta[:, -1:] * unit, np.nan)

    def predictor(
        self, theta: Floats, counts: Integers, covariates: Floats | None, simulation: Simulation
    ) -> Predictor:
        return _GaussianPredictor(self.model, self.named(theta), as_values(counts))


class _GaussianPredictor(Predictor):
    def __init__(self, model: GaussianARMA, params: dict[str, float], values: Floats) -> None:
        self.model, self.params, self.values = model, params, values

    @cached_property
    def _filtered(self) -> Any:
        return self.model._filter(self.params, self.values)

    def moments(self, times: Integers) -> tuple[Floats, Floats]:
        means = self.params["mean"] + self._filtered.forecasts[0, times]
        return means, self._filtered.forecasts_error_cov[0, 0, times]

    def quantile(self, time: int, level: float) -> float:
        (mean,), (variance,) = self.moments(np.array([time]))
        return float(mean + ndtri(level) * np.sqrt(variance))

    def paths(self, times: Integers, n_paths: int, rng: np.random.Generator) -> Floats:
        loadings = self._loadings(times)
        noise = rng.standard_normal((n_paths, loadings.shape[1]))
        return self.moments(times)[0] + noise @ loadings.T

    def exact_total(self, times: Integers) -> Predictor:
        variance = (self._loadings(times).sum(axis=0) ** 2).sum()
        return _NormalTotal(float(self.moments(times)[0].sum()), float(variance))

    def _loadings(self, times: Integers) -> Floats:
        """Each time's forecast error, as a row of weights on independent standard normals."""
        first = int(last_true(~np.isnan(self.values))[-1]) + 1
        steps, filtered = steps_ahead(times, first), self._filtered
        seen = [filtered.design[0, :, 0]]  # how a state shows in the value each step later
        for _ in range(steps.max()):
            seen.append(seen[-1] @ filtered.transition[:, :, 0])
        variances, axes = np.linalg.eigh(filtered.predicted_state_cov[:, :, first])
        of_state = np.array(seen)[steps] @ (axes * np.sqrt(np.maximum(variances, 0)))
        echoes = np.array(seen) @ filtered.selection[:, 0, 0] * np.sqrt(self.params["sigma2"])
        ages = steps[:, None] - np.arange(1, steps.max() + 1)
        return np.hstack([of_state, np.where(ages >= 0, echoes[np.maximum(ages, 0)], 0.0)])


class _NormalTotal(TotalPredictor):
    def quantile(self, time: int, level: float) -> float:
        return float(self.mean + ndtri(level) * np.sqrt(self.variance or 0.0))

    def paths(self, times: Integers, n_paths: int, rng: np.random.Generator) -> Floats:
        draws = rng.normal(self.mean, np.sqrt(self.variance or 0.0), (n_paths, 1))
        return draws.repeat(len(times), axis=1)
