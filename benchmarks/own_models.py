"""Models written on the public contract, in plain NumPy and SciPy, as a user would write them."""

import numpy as np
from scipy.special import gammaln
from scipy.stats import binom, nbinom, poisson

from countfit.models import ConditionalLaw, MarkovModel, Parameter, RecursiveModel, Thinning


class Sticky(MarkovModel):
    """Each count repeats the last with probability `stay`, or else is a new Poisson draw."""

    parameters = (Parameter("stay", 0, 1), Parameter("lam", 0))
    order = 1
    takes_covariates = True

    def log_pmf(self, k, past, params, effect):
        fresh = poisson.pmf(k, params["lam"] * np.exp(effect))
        return np.log((1 - params["stay"]) * fresh + params["stay"] * (k == past[0]))


class ThresholdChain(MarkovModel):
    """Poisson counts whose slope on the last count changes once that passes a threshold."""

    parameters = (
        Parameter("omega", 0),
        Parameter("low", 0, 2, role="dependence"),
        Parameter("high", 0, 1, role="dependence"),
        Parameter("alpha2", 0, 1),
    )
    order = 2
    takes_covariates = True

    def __init__(self, threshold=4):
        self.threshold = threshold

    def log_pmf(self, k, past, params, effect):
        slope = np.where(past[0] <= self.threshold, params["low"], params["high"])
        mean = params["omega"] * np.exp(effect) + slope * past[0] + params["alpha2"] * past[1]
        return poisson.logpmf(k, mean)

    def constraints(self, params):
        return [1 - params["high"] - params["alpha2"]]


class Occupancy(MarkovModel):
    """Beds in use. The log odds that a bed is taken rise with the share that was taken."""

    parameters = (Parameter("base"), Parameter("pull", role="dependence"))
    takes_covariates = True

    def __init__(self, beds=12):
        self.beds = beds

    @property
    def upper(self):
        return self.beds

    def log_pmf(self, k, past, params, effect):
        log_odds = params["base"] + params["pull"] * past[0] / self.beds + effect
        return binom.logpmf(k, self.beds, 1 / (1 + np.exp(-log_odds)))


class ScoreDriven(RecursiveModel):
    """Poisson counts whose log mean moves with the Pearson residual of the last count."""

    parameters = (Parameter("level"), Parameter("alpha1", 0, 1), Parameter("beta1", -1, 1))
    takes_covariates = True

    def initial_state(self, params):
        return (0.0,)

    def log_pmf(self, k, state, params, effect):
        return poisson.logpmf(k, np.exp(params["level"] + effect + state[0]))

    def update(self, state, y, params, effect):
        mean = np.exp(params["level"] + effect + state[0])
        return (params["beta1"] * state[0] + params["alpha1"] * (y - mean) / np.sqrt(mean),)


class QuickScoreDriven(ScoreDriven):
    """The same model, without the overhead of scipy.stats and with closed-form moments."""

    def log_pmf(self, k, state, params, effect):
        log_mean = params["level"] + effect + state[0]
        return k * log_mean - np.exp(log_mean) - gammaln(k + 1)

    def conditional_moments(self, state, params, effect):
        mean = np.exp(params["level"] + effect + state[0])
        return mean, mean


class GeometricOffspring(Thinning):
    """Each individual leaves a geometric number of others, with mean alpha."""

    def log_pmf(self, k, count, alpha):
        return nbinom.logpmf(k, count, 1 / (1 + alpha))


class ExtraZeros(ConditionalLaw):
    """A Poisson count, which with probability `rho` is replaced by 0."""

    parameters = (Parameter("rho", 0, 1, closed="left"),)

    def log_pmf(self, k, mean, rho):
        return np.log(rho * (k == 0) + (1 - rho) * poisson.pmf(k, mean))
