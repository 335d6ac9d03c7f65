"""INAR models under any thinning operator: chains whose law is a convolution."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.autocorrelation import arma_autocovariance, arma_spectrum, spread_over_lags
from ..._common.exceptions import UnsupportedError
from .._laws._law import is_quadratic, quadratic_moments
from .._optimize import Starts
from .._parameters import Space
from .._stepwise._chain import ChainStructure
from .._stepwise._guesses import with_likeliest_shape
from .._stepwise._step_law import Inputs, State
from .._structure import LinearFit, Sample, Supply
from ._log_convolution import log_pmf_of_sum
from ._operators import Thinning
from ._thinning_structure import ThinningStructure

_SMALLEST_ALPHA = 1e-12  # so that no operator has to define its law at 0


class AnyThinningStructure(ChainStructure):
    """The parameters are those of `binomial`, the same model under binomial thinning, and then
    the operator's own. The inputs are the alphas, the arrivals' parameters and the operator's."""

    has_step_moments = True

    def __init__(self, binomial: ThinningStructure, thinning: Thinning) -> None:
        layout = self.layout = binomial.layout
        super().__init__(layout.ar_lags, layout.covariate_names)
        self.binomial, self.thinning, self.n_shared = binomial, thinning, len(binomial.space)
        self.label, self.exposure, self.slow_moments = binomial.label, binomial.exposure, False
        self.coefficient_columns = binomial.coefficient_columns
        self.thinned_lags, self.matched_lags = binomial.thinned_lags, binomial.matched_lags
        own = thinning._as_parameters_of_a_model()
        shared = binomial.space
        self.space = Space([*shared.parameters, *own], shared.caps, shared.simplex)
        self.dispersion = (*binomial.dispersion, *range(self.n_shared, len(self.space)))
        self.likelihood_only, self.lacks = len(self.dispersion) > 1, dict(binomial.lacks)
        if own:
            self.lacks.setdefault(Supply.AUTOREGRESSION, "its thinning has a parameter of its own")
        if self.supplies(Supply.AUTOREGRESSION):
            self.regression_space = binomial.regression_space
        if getattr(layout.law, "penalty", 0):
            raise UnsupportedError("A penalty on a nonparametric law needs binomial thinning.")
        check_operator(thinning, 0.4, *thinning._typical_values())

    def inputs(self, theta: Floats, covariates: Floats | None, length: int = 1) -> Inputs:
        alphas, law = self.layout.local(theta[:, : self.n_shared], covariates)
        blocks = (np.maximum(alphas, _SMALLEST_ALPHA), law, theta[:, None, self.n_shared :])
        columns = (column for block in blocks for column in block.transpose(2, 0, 1))
        return {str(place): column for place, column in enumerate(columns)}

    def log_pmf(self, k: Integers, state: State, inputs: Inputs) -> Floats:
        alphas, law, shape = self._split(inputs)
        survivors = [
            (self.thinning._survivors, state[lag - 1], alpha, *shape)
            for lag, alpha in zip(self.layout.ar_lags, alphas, strict=True)
        ]
        return log_pmf_of_sum(k, (self.layout.law.log_pmf, *law), *survivors)

    def step_moments(self, state: State, inputs: Inputs) -> tuple[Any, Any]:
        alphas, law, shape = self._split(inputs)
        mean, variance = self.layout.law.moments(*law)
        for lag, alpha in zip(self.layout.ar_lags, alphas, strict=True):
            (linear, square), count = self._noise(alpha, *shape), state[lag - 1]
            mean, variance = mean + alpha * count, variance + (linear + square * count) * count
        return mean, variance

    def starts(self, sample: Sample) -> Starts:
        return with_likeliest_shape(self, self.binomial.starts(sample), sample)

    def moments(self, theta: Floats, n_lags: int) -> tuple[Floats, Floats]:
        return self._second_order(theta, arma_autocovariance, n_lags)

    def spectrum(self, theta: Floats, length: int) -> tuple[Floats, Floats]:
        return self._second_order(theta, arma_spectrum, length)

    def from_regression(self, fit: LinearFit, constrain: bool) -> Floats:
        linear, square = self._noise(fit.slopes.clip(_SMALLEST_ALPHA, 1 - 1e-9))
        squares = fit.lag_means**2 + (fit.noise + fit.explained)[:, None]
        variance = fit.noise - (linear * fit.lag_means + square * squares).sum(axis=1)
        law = self.layout.law
        solve = law._matching if constrain else law._unconstrained
        return np.hstack([fit.slopes, solve(fit.intercept, variance)])

    def linear_forecasts(self, theta: Floats, counts: Integers, horizon: int) -> Floats | None:
        return self.binomial.linear_forecasts(theta[:, : self.n_shared], counts, horizon)

    def _second_order(
        self, theta: Floats, of_arma: Callable[[Floats, Floats, int], Floats], size: int
    ) -> tuple[Floats, Floats]:
        """An autoregression whose noise is that of the arrivals plus that of each thinning."""
        if self.covariate_names:
            raise self.refusal(Supply.MOMENTS)
        alphas, law, shape = self._split(self.inputs(theta, None))
        slopes, ones = theta[:, : self.layout.p], np.ones((len(theta), 1))
        ar = spread_over_lags(slopes, self.layout.ar_lags)
        arrival_mean, arrival_variance = self.layout.law.moments(*law)
        mean = arrival_mean / (1 - slopes.sum(axis=1, keepdims=True))
        noises = self._noise(np.hstack(alphas), *shape)
        linear, square = (part.sum(axis=1, keepdims=True) for part in noises)
        room = 1 - square * arma_autocovariance(ar, ones, 0)
        noise = arrival_variance + (linear + square * mean) * mean
        return mean[:, 0], noise / np.where(room > 0, room, np.nan) * of_arma(ar, ones, size)

    def _split(self, inputs: Inputs) -> tuple[State, State, State]:
        columns, p = tuple(inputs.values()), self.layout.p
        end = p + len(self.layout.law.parameters)
        return columns[:p], columns[p:end], columns[end:]

    def _noise(self, alpha: Floats, *shape: Floats) -> tuple[Floats, Floats]:
        """The multiples of a count and of its square that make the variance of its survivors."""
        return quadratic_moments(self.thinning.label, self.thinning.log_pmf, alpha, *shape)[1:]


def check_operator(thinning: Thinning, alpha: float, *shape: float) -> None:
    name, arguments = type(thinning).__name__, (thinning.label, thinning.log_pmf, alpha, *shape)
    mean = float(quadratic_moments(*arguments)[0])
    if not np.isfinite(mean):
        raise ValueError(f"The probabilities of {name} do not sum to one for a count of 1.")
    if not np.isclose(mean, alpha):
        raise ValueError(
            f"Under {name} with alpha={alpha:g}, a count of 1 leaves {mean:.4g} survivors on "
            "average. That must be alpha; for any other operator, write a MarkovModel."
        )
    if not is_quadratic(*arguments):
        raise ValueError(
            f"Under {name}, the survivors of a count of x must have probabilities that sum to one, "
            "the mean alpha * x, and a variance of the form a * x + b * x**2. For any other "
            "operator, write a MarkovModel."
        )
