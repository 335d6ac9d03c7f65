"""What local level models supply to estimators."""

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._series import GAP
from .._exposure import Exposure
from .._forecast import Predictor
from .._likelihood import Likelihood
from .._optimize import Starts, differentiate
from .._parameters import Parameter, Space
from .._structure import Sample, Simulation, Structure, Supply
from ._level_kernels import log_masses
from ._level_prediction import LevelPredictor
from ._levels import Design, Levels


class LevelStructure(Structure):
    n_conditioning = 1
    likelihood_only = True
    negative_binomial_steps = True

    def __init__(
        self,
        label: str,
        discounts: tuple[float, ...],
        identity: bool,
        pseudo_count: float,
        covariate_names: tuple[str, ...],
        exposure: Exposure | None,
    ) -> None:
        self.label, self.covariate_names, self.exposure = label, covariate_names, exposure
        self.discounts, self.identity, self.pseudo_count = discounts, identity, pseudo_count
        n_levels = len(discounts)
        bounds = (0, 1, "left") if identity else (-2, 2, "neither")
        scaling = None if exposure is None else exposure.column
        self.columns = [column for column in range(len(covariate_names)) if column != scaling]
        parameters = [
            *(Parameter(f"weight{j + 1}", *bounds, role="dependence") for j in range(n_levels)),
            *(Parameter(name, 0, closed="left", role="law") for name in ("excess", "phi")),
            Parameter("intercept", role="intercept"),
            *(Parameter(covariate_names[column], role="effect") for column in self.columns),
        ]
        self.space = Space(parameters, [[1.0] * n_levels])
        self.matched_lags, self.dispersion = (1,), (n_levels, n_levels + 1)
        self.coefficient_columns = tuple(enumerate(self.columns, n_levels + 3))
        self.baseline = tuple(range(n_levels + 2, len(parameters)))
        self.lacks = dict.fromkeys(
            (Supply.STATIONARITY, Supply.MOMENTS, Supply.AUTOREGRESSION),
            "its levels start afresh with the series, and may drift",
        )

    def levels(self, theta: Floats) -> Levels:
        links, pseudo = np.full(len(theta), self.identity), np.full(len(theta), self.pseudo_count)
        return Levels(np.ascontiguousarray(theta), links, pseudo, np.array(self.discounts))

    def design(self, length: int, covariates: Floats | None) -> Design:
        columns = np.ones((length, 1 + len(self.columns)))
        if covariates is not None:
            columns[:, 1:] = covariates[:, self.columns]
        sizes = np.ones(length) if self.exposure is None else self.exposure.values(covariates)
        return Design(columns, np.log(sizes))

    def starts(self, sample: Sample) -> Starts:
        n_levels, rows = len(self.discounts), np.arange(len(sample.mean)).repeat(2)
        mean, variance = sample.mean[rows], sample.autocovariance[rows, 0]
        size = 1.0 if self.exposure is None else self.exposure.values(sample.covariates).mean()
        theta = np.zeros((len(rows), len(self.space)))
        theta[:, :n_levels] = np.resize([0.3, 0.9], len(rows))[:, None] / n_levels
        theta[:, n_levels] = np.maximum(variance / mean - 1, 0.1) / 4
        theta[:, n_levels + 1] = theta[:, n_levels] / mean
        theta[:, n_levels + 2] = np.log(mean / size)
        return Starts(theta, rows)

    def stationary_moments(self, theta: Floats, n_lags: int) -> tuple[Floats, Floats]:
        raise self.refusal(Supply.STATIONARITY)

    def likelihood(self, counts: Integers, covariates: Floats | None) -> Likelihood:
        return _LevelLikelihood(self, counts, covariates)

    def conditional_moments(
        self, theta: Floats, counts: Integers, covariates: Floats | None
    ) -> tuple[Floats, Floats]:
        design = self.design(counts.shape[1], covariates)
        rows = [
            self.levels(own[None]).filter(y, design) for own, y in zip(theta, counts, strict=True)
        ]
        means = np.where(_explained(counts, gaps=True), np.vstack([r.means for r in rows]), np.nan)
        return means, means * (1 + np.vstack([row.excesses for row in rows]))

    def simulate(
        self,
        theta: Floats,
        n_obs: int,
        n_paths: int,
        rng: np.random.Generator,
        covariates: Floats | None = None,
    ) -> Integers:
        from scipy.stats import nbinom

        uniforms = iter(rng.random((n_paths, n_obs)).T)

        def draw(means: Floats, excesses: Floats) -> Integers:
            counts = nbinom.ppf(next(uniforms), means / excesses, 1 / (1 + excesses))
            return np.maximum(counts, 0).astype(np.int64)

        levels, sums = self.levels(theta), np.zeros((len(theta), 2, len(self.discounts)))
        baselines = levels.baselines(self.design(n_obs, covariates))
        steps = levels.run(np.arange(n_paths) % len(theta), sums, baselines, draw)
        return np.column_stack([counts for _, _, counts in steps])

    def predictor(
        self, theta: Floats, counts: Integers, covariates: Floats | None, simulation: Simulation
    ) -> Predictor:
        levels = self.levels(theta[None])
        filtered = levels.filter(counts, self.design(len(counts), covariates))
        return LevelPredictor(levels, filtered, counts, np.ones((1, len(counts))), simulation)


def _explained(counts: Integers, gaps: bool = False) -> np.ndarray:
    """The times after each row's first observed count; the gaps among them too, if asked."""
    observed = counts != GAP
    return (observed.cumsum(axis=1) - observed > 0) & (observed | gaps)


class _LevelLikelihood(Likelihood):
    def __init__(
        self, structure: LevelStructure, counts: Integers, covariates: Floats | None
    ) -> None:
        super().__init__(_explained(counts).astype(np.int64))
        self.structure, self.counts = structure, counts
        self.design = structure.design(counts.shape[1], covariates)
        self.units = structure.units(covariates)

    def terms(self, theta: Floats, rows: Integers, searching: bool) -> Floats:
        terms = np.empty((len(rows), self.counts.shape[1], 1 + theta.shape[1]))
        for own, row, term in zip(theta[:, None], rows[:, None], terms, strict=True):
            counts = self.counts[row[0]]
            if (counts == GAP).any():
                # The variance that gaps add has no derivative in closed form.
                found = differentiate(self._log_probs, own, row, self.structure.space, self.units)
                term[:, 0], term[:, 1:] = found[0][0], found[1][0]
            else:
                term[:, 0], term[:, 1:] = self.structure.levels(own).scores(counts, self.design)[:2]
        return terms

    def values(self, theta: Floats, rows: Integers) -> Floats:
        values = np.empty((len(rows), self.counts.shape[1], 1))
        for row in np.unique(rows):
            own = rows == row
            values[own, :, 0] = self._log_probs(theta[own], rows[own])
        return values

    def _log_probs(self, theta: Floats, rows: Integers) -> Floats:
        counts = self.counts[rows[0]]
        filtered = self.structure.levels(theta).filter(counts, self.design)
        return log_masses(counts, filtered.means, filtered.excesses)
