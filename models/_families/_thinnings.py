"""The thinning operators that `INAR` knows by name."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import gammaln

from ..._common.checks import check_choice
from .._laws._poisson import poisson_log_pmf
from .._thinning._operators import Thinning
from ._binomial_laws import PHI, beta_binomial_log_pmf, binomial_log_pmf


class BinomialThinning(Thinning):
    """Each individual survives with probability alpha. `INAR` has compiled code for this one."""

    @property
    def label(self) -> str:
        return "binomial"

    def log_pmf(self, k: Any, count: Any, alpha: Any) -> Any:
        return binomial_log_pmf(k, count, alpha)


class NegativeBinomialThinning(Thinning):
    """Each individual leaves a geometric number with mean alpha (Ristić and others, 2009)."""

    @property
    def label(self) -> str:
        return "NB"

    def log_pmf(self, k: Any, count: Any, alpha: Any) -> Any:
        ways = gammaln(k + count) - gammaln(count) - gammaln(k + 1)
        return ways + k * np.log(alpha) - (k + count) * np.log1p(alpha)


class PoissonThinning(Thinning):
    """Each individual leaves a Poisson number with mean alpha."""

    @property
    def label(self) -> str:
        return "Poisson"

    def log_pmf(self, k: Any, count: Any, alpha: Any) -> Any:
        return poisson_log_pmf(k, alpha * count)


class BetaBinomialThinning(Thinning):
    """The chance of survival is drawn afresh from a beta law with mean alpha (McKenzie, 1985)."""

    parameters = (replace(PHI, name="thinning_phi"),)  # some laws of arrivals have a phi too

    @property
    def label(self) -> str:
        return "beta-binomial"

    def log_pmf(self, k: Any, count: Any, alpha: Any, phi: Any) -> Any:
        return beta_binomial_log_pmf(k, count, alpha, phi)


THINNINGS: dict[str, Thinning] = {
    "binomial": BinomialThinning(),
    "negbin": NegativeBinomialThinning(),
    "poisson": PoissonThinning(),
    "beta_binomial": BetaBinomialThinning(),
}


def thinning_operator(thinning: Any) -> Thinning:
    if isinstance(thinning, Thinning):
        return thinning
    if isinstance(thinning, str):
        return THINNINGS[check_choice(thinning, "thinning", THINNINGS)]
    raise TypeError(
        f"thinning must be a name or an instance of a Thinning subclass, got {thinning!r}."
    )
