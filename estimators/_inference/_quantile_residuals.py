"""Randomised quantile residuals."""

import numpy as np
from scipy.special import ndtri_exp

from ..._common.arrays import Floats, Integers
from ...models import Forecast


def quantile_residuals(forecast: Forecast, counts: Integers, rng: np.random.Generator) -> Floats:
    log_mass, shares = forecast.log_prob(counts), rng.random(len(counts))
    residuals = np.empty(len(counts))
    with np.errstate(divide="ignore"):
        for step, count in enumerate(counts):
            tails = forecast._predictor.tails(int(forecast._times[step]), int(count))
            # Working from the nearer tail, in logs, keeps an outlier's residual finite.
            below, above = np.log(tails)
            if below < above:
                residuals[step] = ndtri_exp(
                    np.logaddexp(below, log_mass[step] + np.log(shares[step]))
                )
            else:
                upper = np.logaddexp(above, log_mass[step] + np.log1p(-shares[step]))
                residuals[step] = -ndtri_exp(upper)
    return residuals
