"""What a model supplies to estimators and processes.

A structure is a model resolved against the data: its covariates are named and its parameter list
is fixed. Its methods take `theta` with a row of parameters for each series, and `counts` with a
row for each series, so that a single fit is a batch of one.
"""

from abc import ABC, abstractmethod
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._common.arrays import Flags, Floats, Integers
from .._common.autocorrelation import sample_autocovariance
from .._common.exceptions import UnsupportedError
from .._series import GAP, as_values
from ._exposure import Exposure
from ._forecast import Predictor
from ._likelihood import Likelihood
from ._optimize import Starts, differentiate
from ._parameters import Space

_MANY_LAGS = 2000


class Supply(Enum):
    """What estimators can ask of a model, besides simulation."""

    STATIONARITY = "a stationary law"
    MOMENTS = "closed-form moments"
    LIKELIHOOD = "a likelihood"
    CONDITIONAL_MOMENTS = "a conditional mean and variance"
    PREDICTION = "a one-step prediction and its mean squared error"
    PROBABILITIES = "the one-step probabilities of a parametric law"
    AUTOREGRESSION = "a conditional mean that is linear in past counts"


class Sample(NamedTuple):
    """What starting values are chosen from."""

    mean: Floats
    autocovariance: Floats
    length: int
    counts: Integers | None = None
    covariates: Floats | None = None


class LinearFit(NamedTuple):
    """Regressions of the count on its lags."""

    slopes: Floats
    intercept: Floats
    noise: Floats
    lag_means: Floats
    explained: Floats  # the variance of the fitted values


class Simulation(NamedTuple):
    """Settings of forecasts that need simulation."""

    n_paths: int = 10_000
    seed: int = 0


class Structure(ABC):
    label: str
    space: Space
    # For each thing that the model cannot supply, the reason.
    lacks: dict[Supply, str]
    # The lags whose autocorrelations identify the dependence parameters.
    matched_lags: tuple[int, ...]
    # The parameters that leave the conditional mean alone, so that the variance must identify them.
    dispersion: tuple[int, ...] = ()
    # Whether there are more dispersion parameters than one variance can identify.
    likelihood_only: bool = False
    # Why, if `likelihood_only`, other estimators cannot fit it.
    needs_likelihood: str = "a mean and a variance do not determine its innovation law"
    # Whether those also move the mean, or share a constraint with its parameters.
    entangled: bool = False
    # The parameters of the mean for which lagged counts are not enough; see `further_instruments`.
    beyond_lags: tuple[int, ...] = ()
    # Whether `moments` has to work out the stationary law.
    slow_moments: bool = False
    # The draws behind moments that have no closed form.
    long_run: int = 2_000_000
    # The largest possible count, if there is one.
    upper: int | None = None
    # Likely causes and remedies, for when a criterion has no value at any start.
    if_undefined: str = ""
    # Whether each count, given the past, is negative binomial or Poisson.
    negative_binomial_steps: bool = False
    # Whether the last few counts alone decide each one-step law, linearly or not.
    is_chain: bool = False
    # Whether `feedback` multiplies past means, and not past arrivals.
    feeds_back_means: bool = False
    # The parameters of a baseline that the mean reverts to, whatever the other parameters are.
    baseline: tuple[int, ...] = ()
    # How many of the first counts the likelihood conditions on.
    n_conditioning: int = 0
    # Whether bootstrap series begin with the data's conditioning counts.
    starts_from_data: bool = False
    covariate_names: tuple[str, ...] = ()
    # Pairs of a parameter and the covariate column that it multiplies.
    coefficient_columns: tuple[tuple[int, int], ...] = ()
    # The law repeats after this many steps, counted from the first time of the series.
    period: int = 1
    # The covariate column that scales the mean, and has no coefficient.
    exposure: Exposure | None = None
    # Maps each parameter that sets the coefficient of a lagged count to that count's lag.
    thinned_lags: dict[int, int] = {}
    # With `Supply.AUTOREGRESSION`: where the slopes, then the intercept, may lie.
    regression_space: Space

    @abstractmethod
    def starts(self, sample: Sample) -> Starts:
        """Admissible points from which to search, each series' most promising first."""

    @abstractmethod
    def simulate(
        self,
        theta: Floats,
        n_obs: int,
        n_paths: int,
        rng: np.random.Generator,
        covariates: Floats | None = None,
    ) -> np.ndarray:
        """Paths in rows, from one row of `theta` or from one each.

        Draws are by inversion, so that a seed gives nearby paths for nearby parameters, and the
        first paths do not depend on how many follow.
        """

    @abstractmethod
    def predictor(
        self, theta: Floats, counts: Integers, covariates: Floats | None, simulation: Simulation
    ) -> Predictor:
        """The law of each count of one series given those before it; the future is a gap."""

    def simulate_like(
        self,
        theta: Floats,
        counts: Integers,
        n_paths: int,
        rng: np.random.Generator,
        covariates: Floats | None,
    ) -> np.ndarray:
        """Bootstrap paths for one series, under one `theta`. The caller adds the series' gaps.

        A model that starts from the data keeps the counts that it conditions on.
        """
        given = np.flatnonzero(counts != GAP)[: self.n_conditioning]
        if not (self.starts_from_data and len(given)):
            return self.simulate(theta[None], len(counts), n_paths, rng, covariates)
        paths = np.full((n_paths, len(counts)), GAP)
        paths[:, given] = counts[given]
        if len(later := np.arange(given[-1] + 1, len(counts))):
            predictor = self.predictor(theta, paths[0], covariates, Simulation())
            paths[:, later] = predictor.paths(later, n_paths, rng)
        return paths

    def fallback(self, theta: Floats, counts: Integers) -> "tuple[Flags, Structure] | None":
        """Which series need a second fit, and the structure to fit them with; None if none do."""
        return None

    @property
    def from_data(self) -> "Structure":
        """The same model started from its first counts, if it has a choice of start."""
        return self

    def improves_on(self, theta: Floats, earlier: Floats, counts: Integers) -> Flags:
        """For which series this second fit's `theta` should replace the first fit's, `earlier`."""
        return np.ones(len(theta), np.bool_)

    def doubts(self, theta: Floats, counts: Integers, covariates: Floats | None) -> dict[int, str]:
        """The series whose search cannot be trusted although it ended, each with the reason."""
        return {}

    def near(self, counts: Integers) -> "Structure":
        """For a search: its `moments` may be NaN for a process that is far from these counts."""
        return self

    def moments(self, theta: Floats, n_lags: int) -> tuple[Floats, Floats]:
        """Means, and autocovariances at lags 0..n_lags."""
        raise self.refusal(Supply.MOMENTS)

    def spectrum(self, theta: Floats, length: int) -> tuple[Floats, Floats]:
        """Means, and spectra at the Fourier frequencies; by default from many autocovariances."""
        mean, autocovariance = self.moments(theta, length * (_MANY_LAGS // length + 1) - 1)
        folded = autocovariance.reshape(len(theta), -1, length).sum(axis=1)
        return mean, 2 * np.fft.rfft(folded).real - autocovariance[:, :1]

    def probabilities(
        self, theta: Floats, counts: Integers, covariates: Floats | None, size: int
    ) -> Floats:
        """Each count below `size`, given the past: (series, time, count); NaN if not explained."""
        table = np.full((*counts.shape, size), np.nan)
        for row, explained in enumerate(self.likelihood(counts, covariates).weights):
            predictor = self.predictor(theta[row], counts[row], covariates, Simulation())
            for time in np.flatnonzero(explained).tolist():
                table[row, time] = predictor.pmf(time, size)[:size]
        return table

    def likelihood(self, counts: Integers, covariates: Floats | None) -> Likelihood:
        raise self.refusal(Supply.LIKELIHOOD)

    def loglik_terms(self, theta: Floats, counts: Integers, covariates: Floats | None) -> Floats:
        """The log probability of the count at each time; NaN where it is not explained."""
        return self.likelihood(counts, covariates).counted_terms(theta)

    def n_explained(self, counts: Integers, covariates: Floats | None) -> Integers:
        """How many counts of each series the likelihood explains."""
        return self.likelihood(counts, covariates).n_used

    def conditional_moments(
        self, theta: Floats, counts: Integers, covariates: Floats | None
    ) -> tuple[Floats, Floats]:
        """One-step means and variances, NaN where the counts they need are missing."""
        raise self.refusal(Supply.CONDITIONAL_MOMENTS)

    def prediction(
        self, theta: Floats, counts: Integers, covariates: Floats | None
    ) -> tuple[Floats, Floats]:
        """The conditional moments, or else the best linear predictor and its mean squared error."""
        return self.conditional_moments(theta, counts, covariates)

    def prediction_slopes(
        self, theta: Floats, counts: Integers, covariates: Floats | None, space: Space | None = None
    ) -> tuple[Floats, Floats]:
        """Both parts of `prediction`, each followed by its derivatives: (series, time, 1 + k).

        Differences stay inside `space`, which is by default the model's.
        """
        values, slopes = differentiate(
            lambda points, rows: np.hstack(self.prediction(points, counts[rows], covariates)),
            *(theta, np.arange(len(theta)), space or self.space, self.units(covariates)),
        )
        both = np.concatenate([values[:, :, None], slopes], axis=2)
        return both[:, : counts.shape[1]], both[:, counts.shape[1] :]

    def further_instruments(self, counts: Integers, covariates: Floats | None) -> list[Floats]:
        """The mean's slopes in `beyond_lags`, such as the lagged counts of one regime."""
        if not self.beyond_lags:
            return []
        start = self.starts_for(counts, covariates).first()
        slopes = np.nan_to_num(self.prediction_slopes(start, counts, covariates)[0])
        return [slopes[:, :, 1 + i] for i in self.beyond_lags]

    def linear_forecasts(self, theta: Floats, counts: Integers, horizon: int) -> Floats | None:
        """The means of every series' next counts at once, if a plain recursion gives them."""
        return None

    def from_regression(self, fit: LinearFit, constrain: bool) -> Floats:
        """The parameters that give this linear mean and this average conditional variance."""
        raise self.refusal(Supply.AUTOREGRESSION)

    @cached_property
    def slope_space(self) -> Space:
        return self.regression_space.select(range(len(self.regression_space) - 1))

    @cached_property
    def feedback(self) -> tuple[int, ...]:
        """The coefficients of past means or arrivals, which the counts show only indirectly."""
        parameters = enumerate(self.space.parameters)
        return tuple(i for i, p in parameters if p.role == "dependence" and p.name[:4] == "beta")

    @property
    def rests_on_one_count(self) -> bool:
        """Whether the count `n_conditioning` steps back alone decides each one-step law."""
        return self.supplies(Supply.AUTOREGRESSION) and self.matched_lags == (self.n_conditioning,)

    def counts_past_upper(self, counts: Integers, covariates: Floats | None) -> dict[int, str]:
        """The series that have an impossible count, each with a message that names its first."""
        if self.exposure and self.exposure.is_trials:
            assert covariates is not None
            upper, there = covariates[:, self.exposure.column], " there"
        elif self.upper is not None:
            upper, there = np.full(counts.shape[1], self.upper), ""
        else:
            return {}
        above = counts > upper
        return {
            row: f"y has the count {counts[row, time]} at position {time}, but {self.label} "
            f"allows none above {upper[time]:.0f}{there}."
            for row, time in enumerate(above.argmax(axis=1).tolist())
            if above[row, time]
        }

    def supplies(self, supply: Supply) -> bool:
        return supply not in self.lacks

    def refusal(self, supply: Supply) -> UnsupportedError:
        return UnsupportedError(f"{self.label} cannot supply {supply.value}: {self.lacks[supply]}.")

    def starts_for(self, counts: Integers, covariates: Floats | None = None) -> Starts:
        moments = sample_autocovariance(as_values(counts), max(self.matched_lags, default=1))
        return self.starts(Sample(*moments, counts.shape[1], counts, covariates))

    def stationary_moments(self, theta: Floats, n_lags: int) -> tuple[Floats, Floats]:
        """The true moments: in closed form if possible, else from long seeded simulation."""
        if self.covariate_names or self.period > 1:
            raise self.refusal(Supply.STATIONARITY)
        if self.has_exact_moments(theta):
            return self.moments(theta, n_lags)
        estimates = [
            sample_autocovariance(
                self.simulate(row[None], self.long_run, 1, np.random.default_rng(0)), n_lags
            )
            for row in theta
        ]
        return np.concatenate([e[0] for e in estimates]), np.vstack([e[1] for e in estimates])

    def has_exact_moments(self, theta: Floats) -> bool:
        return self.supplies(Supply.MOMENTS)

    def units(self, covariates: Floats | None) -> Floats:
        """Each parameter's scale for numerical derivatives: 1, or 1 / max |x| for a covariate's."""
        return parameter_units(len(self.space), self.coefficient_columns, covariates)


def parameter_units(
    n_parameters: int, coefficient_columns: tuple[tuple[int, int], ...], covariates: Floats | None
) -> Floats:
    units = np.ones(n_parameters)
    if covariates is not None:
        for parameter, column in coefficient_columns:
            units[parameter] = 1 / (np.abs(covariates[:, column]).max() or 1)
    return units


def identifying_lags(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...]:
    """A distinct lag for each coefficient; a lag in both sets also takes the next unused lag."""
    lags = set(first)
    for lag in sorted(second, key=lambda lag: lag in first):
        while lag in lags:
            lag += 1
        lags.add(lag)
    return tuple(sorted(lags))


def burn_in(persistence: Floats, longest_lag: int) -> Integers:
    """Steps after which a path has forgotten its start: a power of two, at most 131,072."""
    rounds = np.log(1e-4) / np.log(np.clip(persistence, 1e-4, 1 - 1e-9))
    steps = (rounds + 1) * max(longest_lag, 1)
    return 2 ** np.minimum(np.ceil(np.log2(steps)), 17).astype(np.int64)


def burn_in_groups(
    steps: Integers, n_paths: int, seed: int
) -> list[tuple[Integers, int, np.random.Generator]]:
    """Group paths by burn-in length, in groups of bounded size, with a random stream per length."""
    steps = np.broadcast_to(steps, n_paths)
    groups = []
    for length in np.unique(steps).tolist():
        paths, rng = np.flatnonzero(steps == length), np.random.default_rng([seed, length])
        size = max(1_000_000 // length, 1)
        groups += [
            (paths[first : first + size], length, rng) for first in range(0, len(paths), size)
        ]
    return groups
