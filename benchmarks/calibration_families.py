"""The further model families of the calibration audit. A new one needs a line in `FAMILIES`."""

from dataclasses import replace
from functools import partial
from typing import Any

import family_simulators as simulators
import numpy as np
from calibration_design import BURN_IN, Builder, Condition, Design
from scipy.special import expit, logit

from countfit.models import (
    GLARMA,
    INAR,
    INGARCH,
    NGINAR,
    BinomialAR,
    HiddenMarkov,
    PeriodicINAR,
    ThresholdINAR,
)

_NEVER = 2**62  # a threshold
# By a law's name: its code in the simulators, and its parameter's name and value.
_LAWS = {
    "poisson": (simulators.POISSON, "size", np.inf),
    "negbin": (simulators.NEGBIN, "size", 4.0),
    "negbin1": (simulators.NEGBIN1, "nu", 2.0),
    "generalized_poisson": (simulators.GENERALIZED, "phi", 0.3),
    "com_poisson": (simulators.COM_POISSON, "nu", 2.0),
    "binomial": (simulators.BINOMIAL, "phi", 0.0),
    "beta_binomial": (simulators.BETA_BINOMIAL, "phi", 0.15),
}
_LAWS |= {"zip": _LAWS["poisson"], "zinb": _LAWS["negbin"]}


def _factors(condition: Condition) -> np.ndarray:
    return np.exp(0.5 * condition.column()) * condition.exposure()


def _design(
    model: Any, truth: dict, condition: Condition, simulator: Any, *arguments: Any
) -> Design:
    return Design(model, truth, lambda rng: simulator(rng, *arguments), condition)


def inar(thinning: str, arrivals: str, condition: Condition) -> Design:
    means, shape = (
        2.5 * _factors(condition),
        _LAWS[thinning if arrivals == "poisson" else arrivals][2],
    )
    laws = _LAWS[thinning][0], _LAWS[arrivals][0], shape
    truth = {"alpha1": 0.5, "intercept": np.log(2.5), "x": 0.5}
    truth |= dict.fromkeys(("lam", "mu"), 2.5) | dict.fromkeys(("thinning_phi", "nu"), shape)
    arguments = means, np.full(len(means), 0.5), _NEVER, 0.0, *laws
    return _design(
        INAR(1, arrivals, thinning=thinning), truth, condition, simulators.inar, *arguments
    )


def nginar(condition: Condition) -> Design:
    truth, length = {"alpha1": 0.4, "mu": 2.0}, BURN_IN + condition.length
    return _design(NGINAR(), truth, condition, simulators.nginar, length, 0.4, 2.0)


def threshold_inar(condition: Condition) -> Design:
    means, laws = 3 * _factors(condition), (simulators.BINOMIAL, simulators.POISSON, 0.0)
    truth = {"alpha_low": 0.75, "alpha_high": 0.25, "lam": 3.0, "intercept": np.log(3), "x": 0.5}
    arguments = means, np.full(len(means), 0.75), 5, 0.25, *laws
    return _design(ThresholdINAR(), truth, condition, simulators.inar, *arguments)


def periodic_inar(condition: Condition) -> Design:
    alphas, means = np.array([0.7, 0.3, 0.5]), np.array([1.0, 4.0, 2.0])
    seasons, laws = (
        np.arange(-BURN_IN, condition.length) % 3,
        (simulators.BINOMIAL, simulators.POISSON, 0.0),
    )
    truth = {f"alpha_{s + 1}": alpha for s, alpha in enumerate(alphas)} | {"x": 0.5}
    truth |= {f"lam_{s + 1}": mean for s, mean in enumerate(means)}
    truth |= {f"intercept_{s + 1}": np.log(mean) for s, mean in enumerate(means)}
    arguments = means[seasons] * _factors(condition), alphas[seasons], _NEVER, 0.0, *laws
    return _design(PeriodicINAR(3), truth, condition, simulators.inar, *arguments)


def binomial_ar(law: str, condition: Condition) -> Design:
    shares, (code, _, phi) = expit(logit(0.3) + 0.5 * condition.column()), _LAWS[law]
    truth = {"pi": 0.3, "intercept": logit(0.3), "rho": 0.5, "phi": phi, "x": 0.5}
    arguments = shares, 0.5, 15, code, phi
    return _design(BinomialAR(15, law), truth, condition, simulators.binomial_ar, *arguments)


def ingarch(law: str, condition: Condition, zero_slope: float = 0.0) -> Design:
    (code, name, shape), x = _LAWS[law], condition.column()
    zero_chances = expit(logit(0.2) + zero_slope * x) * law.startswith("zi")
    truth = {"omega": 1.5, "alpha1": 0.4, "beta1": 0.4, "x": 0.6, name: shape, "rho": 0.2}
    truth |= {"zero_intercept": logit(0.2), "zero_x": zero_slope}
    model = INGARCH(1, 1, law, zero_covariates=["x"] if zero_slope else None)
    arguments = 1.5 + 0.6 * x, condition.exposure(), zero_chances, 0.4, 0.4, code, shape
    return _design(model, truth, condition, simulators.ingarch, *arguments)


def logit_ingarch(law: str, condition: Condition) -> Design:
    (code, name, phi), (trials, setting) = _LAWS[law], condition.trials()
    truth = {"omega": -0.2, "alpha1": 0.35, "beta1": 0.35, "x": 0.3, name: phi}
    arguments = -0.2 + 0.3 * condition.column(), trials, 0.35, 0.35, code, phi
    model = INGARCH(1, 1, law, trials=setting)
    return _design(model, truth, condition, simulators.logit_ingarch, *arguments)


def glarma(p: int, law: str, condition: Condition) -> Design:
    """Of the orders (1,0) or (0,1)."""
    (code, _, size), (trials, setting) = _LAWS[law], condition.trials()
    if law == "binomial":
        intercept, links, size = -0.5, -0.5 + 0.5 * condition.column(), np.inf
    else:
        intercept, links, setting = 1.2, 1.2 + np.log(_factors(condition)), None
    truth = {"intercept": intercept, "alpha1": 0.2, "beta1": 0.2, "x": 0.5, "size": size}
    arguments = links, trials, 0.2 * p, 0.2 * (1 - p), code, size
    return _design(GLARMA(p, 1 - p, law, setting), truth, condition, simulators.glarma, *arguments)


def hidden_markov(means: list, moves: list, law: str, condition: Condition) -> Design:
    code, _, size = _LAWS[law]
    truth = {f"lam{i}": mean for i, mean in enumerate(means, 1)} | {"x": 0.5, "size": size}
    truth |= {f"intercept{i}": np.log(mean) for i, mean in enumerate(means, 1)}
    truth |= {f"p{i + 1}{j + 1}": chance for (i, j), chance in np.ndenumerate(moves)}
    arguments = _factors(condition), np.array(means), np.array(moves), code, size
    model = HiddenMarkov(len(means), law)
    return _design(model, truth, condition, simulators.hidden_markov, *arguments)


_TWO_STATES = [[0.9, 0.1], [0.2, 0.8]]
_THREE_STATES = [[0.8, 0.1, 0.1], [0.1, 0.8, 0.1], [0.15, 0.15, 0.7]]

FAMILIES: dict[str, Builder] = {
    "NB thinning": partial(inar, "negbin", "poisson"),
    "Poisson thinning": partial(inar, "poisson", "poisson"),
    "beta-binomial thinning": partial(inar, "beta_binomial", "poisson"),
    "COM-Poisson INAR(1)": partial(inar, "binomial", "com_poisson"),
    "NGINAR(1)": nginar,
    "threshold INAR(1)": threshold_inar,
    "periodic INAR(1)": periodic_inar,
    "binomial AR(1)": partial(binomial_ar, "binomial"),
    "beta-binomial AR(1)": partial(binomial_ar, "beta_binomial"),
    "ZIP INGARCH(1,1)": partial(ingarch, "zip"),
    "ZINB INGARCH(1,1)": partial(ingarch, "zinb"),
    "NB1 INGARCH(1,1)": partial(ingarch, "negbin1"),
    "generalized Poisson INGARCH(1,1)": partial(ingarch, "generalized_poisson"),
    "COM-Poisson INGARCH(1,1)": partial(ingarch, "com_poisson"),
    "binomial INGARCH(1,1)": partial(logit_ingarch, "binomial"),
    "beta-binomial INGARCH(1,1)": partial(logit_ingarch, "beta_binomial"),
    "GLARMA(0,1)": partial(glarma, 0, "poisson"),
    "NB GLARMA(1,0)": partial(glarma, 1, "negbin"),
    "binomial GLARMA(1,0)": partial(glarma, 1, "binomial"),
    "hidden Markov(2)": partial(hidden_markov, [2.0, 8.0], _TWO_STATES, "poisson"),
    "NB hidden Markov(2)": partial(hidden_markov, [2.0, 12.0], _TWO_STATES, "negbin"),
    "hidden Markov(3)": partial(hidden_markov, [1.0, 7.0, 20.0], _THREE_STATES, "poisson"),
}
# This one has a covariate by its nature, and runs without gaps.
FAMILY_VARIANTS: dict[str, Builder] = {
    "ZIP INGARCH(1,1), seasonal zeros": lambda condition: ingarch(
        "zip", replace(condition, covariate="season"), 1.0
    ),
}
