"""Counts out of a number of trials: the binomial and beta-binomial laws."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from .._ingarch._conditional_laws import ConditionalLaw
from .._laws._rising import log_rising_excess
from .._parameters import Parameter

# The correlation between two trials. The two shapes of the beta law sum to (1 - phi) / phi.
PHI = Parameter("phi", 0, 1, closed="left")


def binomial_log_pmf(k: Any, trials: Any, chance: Any) -> Any:
    failures = np.maximum(trials - k, 0)
    ways = gammaln(trials + 1) - gammaln(k + 1) - gammaln(failures + 1)
    weights = k * np.log(chance + 1e-300) + failures * np.log1p(-np.minimum(chance, 1 - 1e-16))
    return np.where(k <= trials, ways, -np.inf) + weights


def beta_binomial_log_pmf(k: Any, trials: Any, chance: Any, phi: Any) -> Any:
    """Pólya's urn: each success adds `step` to the weight of success, and each failure likewise."""
    step, failures = phi / (1 - phi), np.maximum(trials - k, 0)
    gained = log_rising_excess(step / chance, k) + log_rising_excess(step / (1 - chance), failures)
    return binomial_log_pmf(k, trials, chance) + gained - log_rising_excess(step, trials)


def beta_binomial_variance(trials: Any, chance: Any, phi: Any) -> Any:
    return trials * chance * (1 - chance) * (1 + phi * (trials - 1))


def _chance(mean: Any, trials: Any) -> Any:
    return np.minimum(mean / trials, 1 - 1e-15)


class ConditionalBinomial(ConditionalLaw):
    bounded = True

    @property
    def label(self) -> str:
        return "binomial"

    def log_pmf(self, k: Any, mean: Any, trials: Any) -> Any:
        return binomial_log_pmf(k, trials, _chance(mean, trials))

    def moments(self, mean: Any, trials: Any) -> tuple[Any, Any]:
        return mean, mean * (1 - _chance(mean, trials))


class ConditionalBetaBinomial(ConditionalLaw):
    parameters = (PHI,)
    bounded = True

    @property
    def label(self) -> str:
        return "beta-binomial"

    def log_pmf(self, k: Any, mean: Any, phi: Any, trials: Any) -> Any:
        return beta_binomial_log_pmf(k, trials, _chance(mean, trials), phi)

    def moments(self, mean: Any, phi: Any, trials: Any) -> tuple[Any, Any]:
        return mean, beta_binomial_variance(trials, _chance(mean, trials), phi)
