"""The processes of the calibration audit.

The package's models appear only as what is fitted. A new model needs a line in `PROCESSES`.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import calibration_simulators as simulators
import numpy as np
import own_models
from calibration_design import BURN_IN, CONDITIONS, Builder, Condition, Design
from calibration_families import FAMILIES, FAMILY_VARIANTS
from numpy.random import Generator
from scipy.special import gammaln
from sklearn.base import clone

from countfit.models import (
    IID,
    INAR,
    INARMA,
    INGARCH,
    INMA,
    CustomModel,
    GaussianARMA,
    LatentINARMA,
    LocalLevel,
    Parameter,
)
from countfit.models._stepwise._recursive import RecursionStructure


def _arrivals(rng: Generator, means: np.ndarray, nu: float = 1, rho: float = 0) -> np.ndarray:
    """Poisson, or negative binomial given `nu`, or zero-inflated given `rho`."""
    rates = rng.gamma(means / (nu - 1), nu - 1) if nu > 1 else means / (1 - rho)
    return rng.poisson(rates) * (rng.random(len(means)) >= rho)


def thinning(
    model: Any,
    condition: Condition,
    alphas: tuple[float, ...] = (),
    beta: float = 0.0,
    arrival_mean: float = 2.5,
    **shape: float,
) -> Design:
    means = arrival_mean * np.exp(0.5 * condition.column()) * condition.exposure()

    def path(rng: Generator) -> np.ndarray:
        arrivals = _arrivals(rng, means, **shape)
        if isinstance(model, LatentINARMA):
            return simulators.latent_inarma(rng, arrivals, alphas[0], beta)
        return simulators.inarma(rng, arrivals, np.array(alphas, float), beta)

    truth = {f"alpha{lag}": alpha for lag, alpha in enumerate(alphas, 1)} | {"beta1": beta} | shape
    truth |= {"lam": arrival_mean / (1 - shape.get("rho", 0)), "intercept": np.log(arrival_mean)}
    return Design(model, truth | {"x": 0.5}, path, condition)


def ingarch(
    model: Any, condition: Condition, omega: float, alpha: float, beta: float, size: float = np.inf
) -> Design:
    link = ("identity", "log", "softplus").index(model.link)
    effect = 0.25 if link == simulators.LOG else 0.4 * omega
    intercepts, exposure = omega + effect * condition.column(), condition.exposure()

    def path(rng: Generator) -> np.ndarray:
        return simulators.ingarch(rng, intercepts, exposure, alpha, beta, size, link)

    truth = {"omega": omega, "alpha1": alpha, "beta1": beta, "x": effect, "size": size}
    return Design(model, truth, path, condition)


def local_level(condition: Condition) -> Design:
    truth = {"weight1": 0.9, "excess": 1.0, "phi": 0.2, "intercept": np.log(10), "x": 0.5}
    baseline = (10 * np.exp(0.5 * condition.column()) * condition.exposure())[BURN_IN:]

    def path(rng: Generator) -> np.ndarray:
        # This model starts afresh with the series, so it has no burn-in.
        return np.pad(simulators.local_level(rng, baseline, 0.5, 0.9, 1.0, 0.2), (BURN_IN, 0))

    return Design(LocalLevel(0.5), truth, path, condition)


def gaussian_arma(condition: Condition) -> Design:
    def path(rng: Generator) -> np.ndarray:
        # On this scale, rounding adds under a ten-thousandth to the variance.
        noise = rng.normal(0, 50, BURN_IN + condition.length)
        return np.rint(1000 + simulators.gaussian_arma(noise, 0.5, 0.3)).astype(np.int64)

    truth = {"mean": 1000.0, "alpha1": 0.5, "beta1": 0.3, "sigma2": 2500.0}
    return Design(GaussianARMA(1, 1), truth, path, condition)


class StickyCounts(CustomModel):
    """Each count repeats the last with probability `stay`, or else is a new Poisson draw."""

    parameters = (Parameter("stay", 0, 1), Parameter("lam", 0))

    def start(self, y: np.ndarray) -> dict[str, float]:
        return {"stay": 0.5, "lam": np.nanmean(y)}

    def simulate(self, params: dict[str, float], n_obs: int, rng: Generator) -> np.ndarray:
        renewals = np.arange(n_obs) * (rng.random(n_obs) >= params["stay"])
        return rng.poisson(params["lam"], n_obs)[np.maximum.accumulate(renewals)]

    def moments(self, params: dict[str, float], n_lags: int) -> tuple[float, np.ndarray]:
        return params["lam"], params["lam"] * params["stay"] ** np.arange(n_lags + 1)

    def log_probabilities(self, params: dict[str, float], y: np.ndarray) -> np.ndarray:
        poisson = np.exp(y * np.log(params["lam"]) - params["lam"] - gammaln(y + 1))
        fresh = (1 - params["stay"]) * poisson
        last = np.append(np.nan, y[:-1])
        return np.where(np.isnan(last), np.nan, np.log(fresh + params["stay"] * (y == last)))


def sticky_counts(condition: Condition) -> Design:
    def path(rng: Generator) -> np.ndarray:
        return simulators.repeated_draws(rng, rng.poisson(5, BURN_IN + condition.length), 0.4)

    return Design(StickyCounts(), {"stay": 0.4, "lam": 5.0}, path, condition)


def sticky_chain(condition: Condition) -> Design:
    means = 5 * np.exp(0.5 * condition.column())

    def path(rng: Generator) -> np.ndarray:
        return simulators.repeated_draws(rng, rng.poisson(means), 0.4)

    return Design(own_models.Sticky(), {"stay": 0.4, "lam": 5.0, "x": 0.5}, path, condition)


def threshold_chain(condition: Condition) -> Design:
    intercepts = 2 * np.exp(0.5 * condition.column())

    def path(rng: Generator) -> np.ndarray:
        return simulators.threshold_chain(rng, intercepts, 0.7, 0.3, 0.25, 4)

    truth = {"omega": 2.0, "low": 0.7, "high": 0.3, "alpha2": 0.25, "x": 0.5}
    return Design(own_models.ThresholdChain(), truth, path, condition)


def bounded_chain(condition: Condition) -> Design:
    def path(rng: Generator) -> np.ndarray:
        return simulators.occupancy(rng, -1.5 + 0.5 * condition.column(), 2.0, 12)

    return Design(own_models.Occupancy(), {"base": -1.5, "pull": 2.0, "x": 0.5}, path, condition)


def score_driven(condition: Condition) -> Design:
    def path(rng: Generator) -> np.ndarray:
        return simulators.score_driven(rng, 1.2 + 0.5 * condition.column(), 0.2, 0.6)

    truth = {"level": 1.2, "alpha1": 0.2, "beta1": 0.6, "x": 0.5}
    return Design(own_models.QuickScoreDriven(), truth, path, condition)


def own_thinning(condition: Condition) -> Design:
    means = 2.5 * np.exp(0.5 * condition.column()) * condition.exposure()

    def path(rng: Generator) -> np.ndarray:
        return simulators.geometric_offspring(rng, rng.poisson(means), 0.5)

    truth = {"alpha1": 0.5, "lam": 2.5, "intercept": np.log(2.5), "x": 0.5}
    return Design(INAR(1, thinning=own_models.GeometricOffspring()), truth, path, condition)


def own_conditional_law(condition: Condition) -> Design:
    intercepts, exposure = 1.5 + 0.6 * condition.column(), condition.exposure()

    def path(rng: Generator) -> np.ndarray:
        return simulators.ingarch_with_extra_zeros(rng, intercepts, exposure, 0.4, 0.4, 0.2)

    truth = {"omega": 1.5, "alpha1": 0.4, "beta1": 0.4, "x": 0.6, "rho": 0.2}
    return Design(INGARCH(1, 1, own_models.ExtraZeros()), truth, path, condition)


# These run under every condition.
PROCESSES: dict[str, Builder] = {
    "IID": partial(thinning, IID(), arrival_mean=5.0),
    "INAR(1)": partial(thinning, INAR(1), alphas=(0.5,)),
    "NB INAR(1)": partial(thinning, INAR(1, "negbin"), alphas=(0.5,), nu=2.0),
    "INAR(2)": partial(thinning, INAR(2), alphas=(0.3, 0.25)),
    "INMA(1)": partial(thinning, INMA(1), beta=0.5, arrival_mean=1.0),
    "INARMA(1,1)": partial(thinning, INARMA(1, 1), alphas=(0.5,), beta=0.5, arrival_mean=0.7),
    "latent INARMA(1)": partial(
        thinning, LatentINARMA(1), alphas=(0.5,), beta=0.5, arrival_mean=1.0
    ),
    "INGARCH(1,1)": partial(ingarch, INGARCH(1, 1), omega=1.5, alpha=0.3, beta=0.4),
    "NB INGARCH(1,1)": partial(
        ingarch, INGARCH(1, 1, "negbin"), omega=1.5, alpha=0.3, beta=0.4, size=3.0
    ),
    "NB log-INGARCH(1,1)": partial(
        ingarch, INGARCH(1, 1, "negbin", "log"), omega=0.4, alpha=0.4, beta=0.3, size=5.0
    ),
    "local level": local_level,
    "Gaussian ARMA(1,1)": gaussian_arma,
    "custom model": sticky_counts,
}
# Models on the public contract, in plain NumPy and SciPy. They too run under every condition.
OWN_MODELS: dict[str, Builder] = {
    "sticky chain": sticky_chain,
    "threshold chain": threshold_chain,
    "bounded chain": bounded_chain,
    "score-driven": score_driven,
    "own thinning": own_thinning,
    "own conditional law": own_conditional_law,
}
PROCESSES |= OWN_MODELS | FAMILIES
# Harder settings of those models, which run without gaps.
VARIANTS: dict[str, Builder] = {
    "INAR(1), strong": partial(thinning, INAR(1), alphas=(0.85,), arrival_mean=0.75),
    "INAR(1), mean 0.2": partial(thinning, INAR(1), alphas=(0.5,), arrival_mean=0.1),
    "INAR(1), mean 200": partial(thinning, INAR(1), alphas=(0.5,), arrival_mean=100.0),
    "INAR(1), trend": lambda c: thinning(INAR(1), replace(c, covariate="trend"), (0.5,)),
    "NB INAR(1), strong": partial(
        thinning, INAR(1, "negbin"), alphas=(0.85,), arrival_mean=0.75, nu=2.0
    ),
    "NB INAR(1), mean 0.2": partial(
        thinning, INAR(1, "negbin"), alphas=(0.5,), arrival_mean=0.1, nu=2.0
    ),
    "ZIP INAR(1)": partial(thinning, INAR(1, "zip"), alphas=(0.5,), rho=0.3),
    "nonparametric INAR(1)": partial(thinning, INAR(1, "nonparametric"), alphas=(0.5,)),
    "INGARCH(1,1), persistent": partial(ingarch, INGARCH(1, 1), omega=0.25, alpha=0.15, beta=0.8),
    "softplus-INGARCH(1,1)": partial(
        ingarch, INGARCH(1, 1, link="softplus"), omega=9.0, alpha=-0.5, beta=-0.3
    ),
    "softplus-INGARCH(1,1), weak": partial(
        ingarch, INGARCH(1, 1, link="softplus"), omega=5.0, alpha=-0.25, beta=0.25
    ),
}


VARIANTS |= FAMILY_VARIANTS
FURTHER = FAMILIES | FAMILY_VARIANTS


def is_slow_across_gaps(design: Design) -> bool:
    """Whether it has gaps, and its model a state that branches on every missing count."""
    structure = design.condition.gap_length and design.model._structure()
    return isinstance(structure, RecursionStructure) and not structure.can_skip


def designs(n_obs: int | None = None) -> Iterator[tuple[str, str, Design]]:
    """Each process under each condition that its model has a setting for, with their names."""
    for process, build in (PROCESSES | VARIANTS).items():
        length = n_obs or (500 if process in FURTHER else 250)
        for name in CONDITIONS if process in PROCESSES else ["no gaps"]:
            design = build(replace(CONDITIONS[name], n_obs=length))
            settings = design.model.get_params()
            if name != "exposure":
                yield process, name, design
            elif settings.get("trials") is not None:  # which take the place of an exposure
                if "exposure" in settings:
                    yield process, name, build(Condition(length, covariate="trials"))
            elif "exposure" in settings:
                model = clone(design.model).set_params(exposure="population")
                yield process, name, replace(design, model=model)
