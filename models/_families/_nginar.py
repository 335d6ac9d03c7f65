"""The new geometric INAR(1) model of Ristić, Bakouch and Nastić (2009)."""

from typing import Any

import numpy as np

from .._parameters import Parameter
from .._stepwise._step_models import MarkovModel, Params
from .._thinning._log_convolution import log_pmf_of_sum
from ._thinnings import NegativeBinomialThinning


class NGINAR(MarkovModel):
    """Geometric counts of mean `mu`, under negative binomial thinning.

    Each individual leaves a geometric number with mean `alpha1`. The arrivals are geometric too:
    with mean `alpha1` with probability ``alpha1 * mu / (mu - alpha1)``, and otherwise with mean
    `mu`. That is a probability only while `alpha1` is at most ``mu / (1 + mu)``.

    Examples
    --------
    >>> process = NGINAR().process(alpha1=0.4, mu=2.0)
    >>> process.mean(), process.var()
    (2.0, 6.0)
    """

    parameters = (Parameter("alpha1", 0, 1), Parameter("mu", 0))

    @property
    def label(self) -> str:
        return "NGINAR(1)"

    def log_pmf(self, k: Any, past: tuple[Any, ...], params: Params, effect: Any) -> Any:
        alpha, mu = params["alpha1"], params["mu"]
        offspring = (NegativeBinomialThinning()._survivors, past[0], alpha)
        return log_pmf_of_sum(k, offspring, (_arrivals, alpha, mu))

    def constraints(self, params: Params) -> Any:
        return params["mu"] / (1 + params["mu"]) - params["alpha1"]

    def conditional_moments(
        self, past: tuple[Any, ...], params: Params, effect: Any
    ) -> tuple[Any, Any]:
        alpha, mu = params["alpha1"], params["mu"]
        of_arrivals = (1 + alpha) * mu * ((1 + mu) * (1 - alpha) - alpha)
        return alpha * past[0] + (1 - alpha) * mu, alpha * (1 + alpha) * past[0] + of_arrivals

    def moments(self, params: Params, n_lags: int) -> tuple[Any, Any]:
        mu = params["mu"]
        return mu, mu * (1 + mu) * params["alpha1"] ** np.arange(n_lags + 1)


def _arrivals(k: Any, alpha: Any, mu: Any) -> Any:
    share = np.minimum(alpha * mu / (mu - alpha), 1)
    few, many = (k * np.log(mean) - (k + 1) * np.log1p(mean) for mean in (alpha, mu))
    return np.logaddexp(np.log(share) + few, np.log1p(-share) + many)
