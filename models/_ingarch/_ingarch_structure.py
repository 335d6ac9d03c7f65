"""What INGARCH models supply to estimators."""

from functools import cached_property
from itertools import product

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.autocorrelation import arma_autocovariance, arma_spectrum
from ..._common.exceptions import LimitError
from ..._series import GAP
from .._exposure import Exposure
from .._forecast import Predictor
from .._laws import NegativeBinomial
from .._likelihood import Likelihood
from .._optimize import Starts
from .._parameters import Parameter, Space
from .._structure import LinearFit, Sample, Simulation, Structure, Supply, identifying_lags
from ._conditional_laws import CompiledLaw
from ._histories import Histories, poisson_peaks
from ._ingarch_prediction import IngarchPredictor, clears_floor
from ._kernels import score_paths
from ._recursion import FLOOR_SOFTNESS, LOG_LINK, Recursion
from ._start_choice import drifts_without_cause, is_distorted

_MAX_SIGNED = 10


class IngarchStructure(Structure):
    negative_binomial_steps = True

    def __init__(
        self,
        label: str,
        count_lags: tuple[int, ...],
        mean_lags: tuple[int, ...],
        law: CompiledLaw,
        link: str,
        allow_negative: bool,
        covariate_names: tuple[str, ...],
        exposure: Exposure | None,
        start: str,
    ) -> None:
        self.label, self.link, self.covariate_names = label, link, covariate_names
        self.exposure = exposure
        self.start = start if start != "auto" else "data" if covariate_names else "marginal"
        self._may_switch = start != self.start == "marginal"
        self._settings = (label, count_lags, mean_lags, law, link, allow_negative)
        self.signed = allow_negative or link != "identity"
        floor = FLOOR_SOFTNESS if allow_negative or covariate_names else 0.0
        softness = {"identity": floor, "log": LOG_LINK, "softplus": 1.0}[link]
        self.starts_from_data = self.start == "data"
        self.recursion = Recursion(
            count_lags, mean_lags, softness, law, self.starts_from_data, exposure
        )
        self.n_conditioning = self.recursion.n_conditioning
        self.matched_lags = identifying_lags(count_lags, mean_lags)
        self.feeds_back_means = bool(mean_lags)

        names = [*(f"alpha{lag}" for lag in count_lags), *(f"beta{lag}" for lag in mean_lags)]
        bounds = (-1, 1, "neither") if self.signed else (0, 1, "left")
        dependence = [Parameter(name, *bounds, role="dependence") for name in names]
        lowest = 0 if link == "identity" and not covariate_names else -np.inf
        omega = Parameter("omega", lowest, role="intercept")
        columns = [c for c in range(len(covariate_names)) if not exposure or c != exposure.column]
        effects = [Parameter(covariate_names[c], role="effect") for c in columns]
        caps = self._caps(len(count_lags), len(mean_lags))
        self.space = Space([omega, *dependence, *effects, *law.parameters], [[0, *c] for c in caps])
        self.regression_space = Space([*dependence, omega], caps)
        self.dispersion = tuple(range(len(self.space) - len(law.parameters), len(self.space)))
        self.coefficient_columns = tuple(enumerate(columns, 1 + len(names)))

        self.lacks = {}
        if mean_lags:
            self.lacks[Supply.AUTOREGRESSION] = "it depends on past means"
        if link != "identity":
            for supply in (Supply.MOMENTS, Supply.AUTOREGRESSION):
                self.lacks[supply] = f"the {link} link is not linear"
        if covariate_names:
            for supply in (Supply.STATIONARITY, Supply.MOMENTS, Supply.AUTOREGRESSION):
                self.lacks[supply] = "with covariates, the law of the counts changes over time"

    def _caps(self, p: int, q: int) -> list[list[float]]:
        """Sums of the coefficients that must stay below 1."""
        if not self.signed:
            return [[1.0] * (p + q)]
        if p + q > _MAX_SIGNED:
            raise LimitError(
                f"Where coefficients may be negative, INGARCH takes {_MAX_SIGNED} lags in all, not "
                f"{p + q}. List only the lags that matter, as in INGARCH((1, 12), 1)."
            )
        rows = {
            (1,) * (p + q),
            *((0,) * p + signs for signs in product((1, -1), repeat=q) if q > 1),
        }
        if self.link == "log":
            rows.add((-1,) * (p + q))
        else:
            rows |= {row for row in product((0, 1), repeat=p + q) if sum(row) > 1}
        return [list(map(float, row)) for row in sorted(rows)]

    def starts(self, sample: Sample) -> Starts:
        p, q = self.recursion.p, self.recursion.q
        variance = sample.autocovariance[:, 0]
        lag = min(self.recursion.count_lags, default=0)
        first = np.nan_to_num(sample.autocovariance[:, lag] / variance)
        first = np.clip(first, -0.9 if self.signed else 0.03, 0.9) * bool(p)
        length, early = sample.length, sample.mean
        if sample.counts is not None and sample.counts.min() != GAP:
            early = sample.counts[:, :5].mean(axis=1) + 0.1
        elif sample.counts is not None:
            seen = (sample.counts != GAP).cumsum(axis=1)
            length, leading = seen[:, -1], (sample.counts != GAP) & (seen <= 5)
            early = (sample.counts * leading).sum(axis=1) / leading.sum(axis=1).clip(1) + 0.1
        alpha, beta, rows = self._dependence_starts(first, length)
        mean = np.where(alpha + beta > 0.9995, early[rows], sample.mean[rows])
        theta = np.zeros((len(rows), len(self.space)))
        theta[:, 1 : 1 + p] = alpha[:, None] / max(p, 1)
        theta[:, 1 + p : 1 + p + q] = beta[:, None] / max(q, 1)
        theta[:, 0] = mean * (1 - alpha - beta)
        if self.link == "log":
            theta[:, 0] = np.log(mean) * (1 - beta) - alpha * np.log1p(mean)
        elif self.link == "softplus":
            theta[:, 0] += np.log(-np.expm1(-mean))
        if self.exposure is not None and self.link == "log":
            theta[:, 0] -= np.log(self._typical_exposure(sample.covariates)) * (1 - alpha - beta)
        elif self.exposure is not None:
            theta[:, 0] /= self._typical_exposure(sample.covariates)
        if self.dispersion:
            excess = (variance * (1 - first**2) - sample.mean)[rows]
            phi = np.maximum(excess, 0.05 * mean) / (mean**2 + variance[rows])
            theta[:, -1] = 1 / phi
        return Starts(theta, rows)

    def _dependence_starts(
        self, acf: Floats, length: Integers | int
    ) -> tuple[Floats, Floats, Integers]:
        """Sums of the alphas and of the betas to start from, and the series that each is for."""
        if not self.recursion.q:
            return acf, np.zeros(len(acf)), np.arange(len(acf))
        # Weak dependence leaves beta barely identified, with a peak at either end of its range.
        # In a short series the best fit can be a unit root, which frees the starting level.
        size, weak, short = np.abs(acf), length * acf**2 < 30, length <= 100
        plans = [
            (0.8 * acf, 0.3 - 0.2 * size, True),
            (0.3 * acf + 0.02, 0.88 - 0.3 * size, True),
            (0.01, 0.98, weak),
            (0.07, 0.9299, short),
            (0.75 * size + 0.1, 0.899 - 0.75 * size, short),
            (0.75 * size + 0.1, 0.8999 - 0.75 * size, short),
        ]
        if self.signed:
            plans += [
                (0.5 * acf, -0.5, True),
                (0.05 * acf, -0.93, weak),
                (-0.05, 0.95, weak),
                (-0.02, -0.975, weak),
                (-0.8, 0.98, short),
                (0.9, -0.98, short),
            ]
        table = np.empty((3, len(acf), len(plans)))
        for column, plan in enumerate(plans):
            table[0, :, column], table[1, :, column], table[2, :, column] = plan
        chosen = table[2] > 0
        return table[0, chosen], table[1, chosen], chosen.nonzero()[0]

    def moments(self, theta: Floats, n_lags: int) -> tuple[Floats, Floats]:
        """The moments of the linear recursion; they ignore the floor under the mean."""
        if not self.supplies(Supply.MOMENTS):
            raise self.refusal(Supply.MOMENTS)
        return self.recursion.linear_moments(
            theta, 1, self.recursion.law.inverse_sizes(theta), n_lags
        )

    def spectrum(self, theta: Floats, length: int) -> tuple[Floats, Floats]:
        (mean, variance), (ar, ma) = self.moments(theta, 0), self.recursion.polynomials(theta)
        return mean, variance / arma_autocovariance(ar, ma, 0) * arma_spectrum(ar, ma, length)

    def probabilities(
        self, theta: Floats, counts: Integers, covariates: Floats | None, size: int
    ) -> Floats:
        mean, variance = (m.ravel() for m in self.conditional_moments(theta, counts, covariates))
        laws = np.column_stack([mean, np.maximum(variance / mean, 1)])
        return np.exp(NegativeBinomial()._log_table(laws, size)).reshape(*counts.shape, size)

    def has_exact_moments(self, theta: Floats) -> bool:
        if not self.supplies(Supply.MOMENTS) or self.recursion.dependence(theta).min() >= 0:
            return self.supplies(Supply.MOMENTS)
        rng, n_obs = np.random.default_rng(0), max(100_000 // len(theta), 1000)
        return clears_floor(self.recursion.simulate(theta, n_obs, len(theta), rng, None)[1])

    def likelihood(self, counts: Integers, covariates: Floats | None) -> Likelihood:
        return _IngarchLikelihood(self.recursion, self.recursion.histories(counts, covariates))

    def conditional_moments(
        self, theta: Floats, counts: Integers, covariates: Floats | None
    ) -> tuple[Floats, Floats]:
        mean, inverse_size = (law[:, :, 0] for law in self._laws(theta, counts, covariates, 1))
        return mean, mean * (1 + mean * inverse_size)

    def prediction_slopes(
        self, theta: Floats, counts: Integers, covariates: Floats | None, space: Space | None = None
    ) -> tuple[Floats, Floats]:
        mean, inverse_size = self._laws(theta, counts, covariates, 1 + theta.shape[1])
        level, phi = mean[:, :, :1], inverse_size[:, :, :1]
        variance = mean * (1 + 2 * level * phi) + level**2 * inverse_size
        variance[:, :, :1] = level * (1 + level * phi)
        return mean, variance

    def _laws(
        self, theta: Floats, counts: Integers, covariates: Floats | None, depth: int
    ) -> tuple[Floats, Floats]:
        """Means and inverse sizes with depth - 1 derivatives; unexplained counts have no mean."""
        histories = self.recursion.histories(counts, covariates)
        mean, phi = self.recursion.one_step_laws(theta, np.arange(len(theta)), histories, depth)
        if histories.has_inner_gaps is not None:
            mean[~histories.explained] = np.nan
        return mean, phi

    def units(self, covariates: Floats | None) -> Floats:
        units = super().units(covariates)
        if self.exposure is not None and self.link != "log":
            rates = [0, *(parameter for parameter, _ in self.coefficient_columns)]
            units[rates] /= self._typical_exposure(covariates)
        return units

    def _typical_exposure(self, covariates: Floats | None) -> float:
        if self.exposure is None or covariates is None:
            return 1.0
        return float(self.exposure.values(covariates).mean())

    def fallback(self, theta: Floats, counts: Integers) -> tuple[Flags, Structure] | None:
        if not self._may_switch:
            return None
        distorted = is_distorted(self.recursion, theta, counts)
        return (distorted, self.from_data) if np.count_nonzero(distorted) else None

    def improves_on(self, theta: Floats, earlier: Floats, counts: Integers) -> Flags:
        return ~drifts_without_cause(self.recursion, theta, earlier, counts)

    @property
    def from_data(self) -> Structure:
        return self._from_data

    @cached_property
    def _from_data(self) -> "IngarchStructure":
        return IngarchStructure(*self._settings, self.covariate_names, self.exposure, "data")

    def from_regression(self, fit: LinearFit, constrain: bool) -> Floats:
        theta = np.column_stack([fit.intercept, fit.slopes])
        if not self.dispersion:
            return theta
        mean = fit.intercept + (fit.slopes * fit.lag_means).sum(axis=1)
        phi = (fit.noise - mean) / (fit.explained + mean**2)
        smallest = 1 / self.space.upper[-1]
        phi = np.where((phi > smallest) | (phi < 0) & (not constrain), phi, smallest)
        return np.column_stack([theta, 1 / phi])

    def simulate(
        self,
        theta: Floats,
        n_obs: int,
        n_paths: int,
        rng: np.random.Generator,
        covariates: Floats | None = None,
    ) -> Integers:
        return self.recursion.simulate(theta, n_obs, n_paths, rng, covariates)[0]

    def predictor(
        self, theta: Floats, counts: Integers, covariates: Floats | None, simulation: Simulation
    ) -> Predictor:
        return IngarchPredictor(self.recursion, theta[None], counts, covariates, simulation)


class _IngarchLikelihood(Likelihood):
    def __init__(self, recursion: Recursion, histories: Histories) -> None:
        super().__init__(histories.explained.astype(np.int64))
        self.recursion, self.histories = recursion, histories
        self.peaks = poisson_peaks(histories.counts)

    def terms(self, theta: Floats, rows: Integers, searching: bool) -> Floats:
        return self._terms(theta, rows, 1 + theta.shape[1])

    def values(self, theta: Floats, rows: Integers) -> Floats:
        return self._terms(theta, rows, 1)

    def _terms(self, theta: Floats, rows: Integers, depth: int) -> Floats:
        histories = self.histories
        paths, dispersions = self.recursion.one_step_laws(theta, rows, histories, depth)
        score_paths(paths, dispersions, rows, histories.counts, self.peaks, self.weights)
        return paths
