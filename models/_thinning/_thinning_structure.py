"""What the thinning models supply to estimators."""

from collections.abc import Callable

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.autocorrelation import arma_autocovariance, arma_spectrum, spread_over_lags
from ..._common.exceptions import LimitError
from ..._series import GAP, as_values
from .._forecast import Predictor, Window
from .._likelihood import Likelihood
from .._optimize import Starts
from .._structure import LinearFit, Sample, Simulation, Structure, Supply, identifying_lags
from ._convolution import from_zero, thin
from ._linear_prediction import linear_predictions
from ._one_step_table import add_passed, add_survivors
from ._parameter_layout import Layout
from ._simulation import simulate
from ._starts import thinning_starts
from ._thinning_likelihood import ThinningLikelihood, explained_counts
from ._thinning_prediction import ThinningPredictor
from ._transitions import LARGEST_TABULATED, find_transitions

_MOST_PRODUCTS = 2e9  # in one series' table of probabilities: about a second


class ThinningStructure(Structure):
    def __init__(self, label: str, layout: Layout) -> None:
        self.label, self.layout, self.space = label, layout, layout.space
        self.covariate_names, self.exposure = layout.covariate_names, layout.exposure
        self.coefficient_columns = layout.coefficient_columns()
        lag_of_each = np.repeat(layout.ar_array, 1 + len(layout.thinning_columns)).tolist()
        self.thinned_lags = dict(enumerate(lag_of_each)) if layout.thinning_columns else {}
        self.matched_lags = identifying_lags(layout.ar_lags, layout.ma_lags)
        self.n_conditioning = layout.n_conditioning
        self.dispersion = tuple(range(layout.first_shape, len(self.space)))
        self.lacks = {}
        if layout.ma_lags:
            self.lacks[Supply.AUTOREGRESSION] = self.lacks[Supply.CONDITIONAL_MOMENTS] = (
                "with a moving-average part, they depend on unobserved arrivals"
            )
        if not layout.has_filter:
            self.lacks[Supply.LIKELIHOOD] = self.lacks[Supply.PROBABILITIES] = (
                "the filter reaches only p=1"
                if layout.latent
                else "the filter reaches only moving-average lags 1 and 2"
            )
        if layout.covariate_names:
            for supply in (Supply.STATIONARITY, Supply.MOMENTS, Supply.AUTOREGRESSION):
                self.lacks[supply] = "with covariates, the law of the counts changes over time"
        if self.space.simplex:
            self.lacks[Supply.PROBABILITIES] = "its law is nonparametric"
        self.likelihood_only = len(self.dispersion) > 1 or bool(self.space.simplex)
        if self.supplies(Supply.AUTOREGRESSION):
            self.regression_space = layout.regression_space()

    def starts(self, sample: Sample) -> Starts:
        return thinning_starts(self.layout, sample)

    def moments(self, theta: Floats, n_lags: int) -> tuple[Floats, Floats]:
        return self._second_order(theta, arma_autocovariance, n_lags)

    def spectrum(self, theta: Floats, length: int) -> tuple[Floats, Floats]:
        return self._second_order(theta, arma_spectrum, length)

    def _second_order(
        self, theta: Floats, of_arma: Callable[[Floats, Floats, int], Floats], size: int
    ) -> tuple[Floats, Floats]:
        # Thinning is multiplication plus noise, which is uncorrelated with all that came before.
        # So the counts are an ARMA process in the arrivals plus an AR process in that noise.
        layout = self.layout
        if layout.covariate_names:
            raise self.refusal(Supply.MOMENTS)
        alphas, betas = theta[:, : layout.p], theta[:, layout.p : layout.first_law]
        arrival_mean, arrival_variance = layout.law._mean_and_variance(theta[:, layout.first_law :])
        ar, ones = spread_over_lags(alphas, layout.ar_lags), np.ones((len(theta), 1))
        alpha_noise = (alphas * (1 - alphas)).sum(axis=1)
        beta_noise = arrival_mean * (betas * (1 - betas)).sum(axis=1)
        level = arrival_mean / (1 - alphas.sum(axis=1))
        if layout.latent:
            mean, noise = level + betas[:, 0] * arrival_mean, level * alpha_noise
            ma = np.hstack([betas, -betas * ar])
            ma[:, 1] += 1
        else:
            mean = level * (1 + betas.sum(axis=1))
            noise = mean * alpha_noise + beta_noise
            ma = np.hstack([ones, spread_over_lags(betas, layout.ma_lags)])
        pure = of_arma(ar, ones, size)
        if not layout.q:
            return mean, (arrival_variance + noise)[:, None] * pure
        total = arrival_variance[:, None] * of_arma(ar, ma, size) + noise[:, None] * pure
        if layout.latent:
            total += beta_noise[:, None] * of_arma(np.empty((len(theta), 0)), ones, size)
        return mean, total

    def probabilities(
        self, theta: Floats, counts: Integers, covariates: Floats | None, size: int
    ) -> Floats:
        layout = self.layout
        if not layout.ma_lags:
            self._check_table(counts, covariates, size)
        local, table = layout.local(theta, covariates), np.empty((*counts.shape, size))
        arrivals = layout.law._log_table(local.law.reshape(-1, local.law.shape[2]), size)
        table[:] = np.exp(arrivals).reshape(len(theta), -1, size)
        if not layout.ma_lags:
            add_survivors(table, counts, layout.ar_array, local.probabilities, covariates is None)
            return table
        if not layout.has_filter:
            raise self.refusal(Supply.PROBABILITIES)
        likelihood = ThinningLikelihood(layout, counts, covariates)
        if layout.latent:
            return self._latent_probabilities(likelihood, theta, size)
        # Forecasts are quicker for large counts, but would simulate the step after a gap.
        direct = likelihood.bridged | (likelihood.largest <= LARGEST_TABULATED)
        direct &= ~likelihood.restarts.any(axis=1)
        if len(rows := np.flatnonzero(direct)):
            own = table[rows]
            add_passed(own, likelihood.passed_on(theta[rows], rows, size))
            table[rows] = own
        if len(rows := np.flatnonzero(~direct)):
            table[rows] = super().probabilities(theta[rows], counts[rows], covariates, size)
        table[likelihood.weights == 0] = np.nan
        return table

    def _latent_probabilities(
        self, likelihood: ThinningLikelihood, theta: Floats, size: int
    ) -> Floats:
        law, rows = self.layout.law, np.arange(len(theta))
        arrivals = np.exp(law._log_table(theta[:, 2:], size + law._support_size(theta[:, 2:])))
        table = np.empty((*likelihood.counts.shape, size))
        for row in rows:
            table[row] = from_zero(thin(Window(0, arrivals[row]), theta[row, 1]), size)[:size]
        add_passed(table, likelihood.passed_on(theta, rows, size))
        table[likelihood.weights == 0] = np.nan
        return table

    def _check_table(self, counts: Integers, covariates: Floats | None, size: int) -> None:
        n_lags = len(self.layout.ar_array)
        if n_lags * counts.shape[1] * size**2 <= _MOST_PRODUCTS:
            return
        # Survivors are summed over some 26 standard deviations on either side of their mean.
        widths = np.minimum(counts.clip(0), 26 * np.sqrt(counts.clip(0)))
        if covariates is None and n_lags == 1:
            widths[:, 1:][np.diff(counts) == 1] = 1  # these follow from the time before
        if (products := n_lags * size * widths.sum(axis=1).max()) > _MOST_PRODUCTS:
            raise LimitError(
                f"The probabilities of all counts under {self.label} would take {products:.1e} "
                f"products each time, past the limit of {_MOST_PRODUCTS:.0e}. At counts this "
                "large, use CML or QML, or an INGARCH model."
            )

    def likelihood(self, counts: Integers, covariates: Floats | None) -> Likelihood:
        if not self.layout.has_filter:
            raise self.refusal(Supply.LIKELIHOOD)
        return ThinningLikelihood(self.layout, counts, covariates)

    def loglik_terms(self, theta: Floats, counts: Integers, covariates: Floats | None) -> Floats:
        layout = self.layout
        likelihood = ThinningLikelihood(layout, counts, covariates)
        if layout.ma_lags:
            return likelihood.counted_terms(theta)
        # Equal transitions share one term, so list them singly and return each to its time.
        times, weights, _ = find_transitions(counts, layout.ar_array, False, layout.bridges_gaps)
        likelihood.times, likelihood.weights = times, weights
        placed, listed = np.full(counts.shape, np.nan), weights.nonzero()
        if weights.size:
            placed[listed[0], times[listed]] = likelihood.counted_terms(theta)[listed]
        return placed

    def n_explained(self, counts: Integers, covariates: Floats | None) -> Integers:
        return explained_counts(self.layout, counts)

    def conditional_moments(
        self, theta: Floats, counts: Integers, covariates: Floats | None
    ) -> tuple[Floats, Floats]:
        layout = self.layout
        local = layout.local(theta, covariates)
        mean, variance = (m + np.zeros(counts.shape) for m in layout.arrival_moments(local))
        values = as_values(counts)
        for i, lag in enumerate(layout.ar_lags):
            lagged = np.full(counts.shape, np.nan)
            lagged[:, lag:] = values[:, :-lag]
            alpha = local.probabilities[:, :, i]
            mean += alpha * lagged
            variance += alpha * (1 - alpha) * lagged
        return mean, variance

    def prediction(
        self, theta: Floats, counts: Integers, covariates: Floats | None
    ) -> tuple[Floats, Floats]:
        if self.supplies(Supply.CONDITIONAL_MOMENTS):
            return self.conditional_moments(theta, counts, covariates)
        found = linear_predictions(self.layout, self.layout.local(theta, covariates), counts)
        return found[0], found[1]

    def linear_forecasts(self, theta: Floats, counts: Integers, horizon: int) -> Floats | None:
        layout = self.layout
        past = counts[:, counts.shape[1] - layout.n_past_counts :]
        if not self.supplies(Supply.AUTOREGRESSION) or (past == GAP).any():
            return None
        arrivals = layout.law._mean_and_variance(theta[:, layout.first_law :])[0]
        path = np.hstack([past, np.zeros((len(past), horizon))]).astype(float)
        for t in range(layout.n_past_counts, path.shape[1]):
            path[:, t] = arrivals + (theta[:, : layout.p] * path[:, t - layout.ar_array]).sum(
                axis=1
            )
        return path[:, layout.n_past_counts :]

    def from_regression(self, fit: LinearFit, constrain: bool) -> Floats:
        variance = fit.noise - (fit.slopes * (1 - fit.slopes) * fit.lag_means).sum(axis=1)
        law = self.layout.law
        solve = law._matching if constrain else law._unconstrained
        return np.hstack([fit.slopes, solve(fit.intercept, variance)])

    def simulate(
        self,
        theta: Floats,
        n_obs: int,
        n_paths: int,
        rng: np.random.Generator,
        covariates: Floats | None = None,
    ) -> Integers:
        return simulate(self.layout, self.layout.local(theta, covariates), n_obs, n_paths, rng)

    def predictor(
        self, theta: Floats, counts: Integers, covariates: Floats | None, simulation: Simulation
    ) -> Predictor:
        return ThinningPredictor(self.layout, theta, counts, covariates, simulation)
