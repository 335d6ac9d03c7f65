"""Standard errors and intervals from a covariance matrix or from bootstrap draws."""

import warnings

import numpy as np
from scipy.special import ndtri, stdtrit

from .._common.arrays import Floats


class Uncertainty:
    """The sampling variability of each series' estimates, by one method.

    Intervals are percentiles of the `draws` if there are any; otherwise they use Student's t with
    `df` degrees of freedom, or the normal law. `notes` become warnings for a single fit.
    """

    def __init__(
        self,
        method: str,
        covariance: Floats,
        names: tuple[str, ...],
        notes: tuple[str, ...] = (),
        draws: Floats | None = None,
        df: float | Floats | None = None,
    ) -> None:
        self.method, self.covariance, self.draws, self.df = method, covariance, draws, df
        self.names = names
        variances = covariance.diagonal(0, 1, 2)
        if not variances.min() >= 0:
            missing = ~(variances >= 0)
            variances = np.where(missing, np.nan, variances)
            listed = ", ".join(names[i] for i in np.flatnonzero(missing.any(axis=0)))
            notes += (
                f"The {method} method gives no standard error for {listed}: the estimate is at a "
                "boundary, or the data do not identify it.",
            )
        self.standard_errors, self.notes = np.sqrt(variances), notes

    def interval(self, estimates: Floats, level: float) -> tuple[Floats, Floats]:
        upper_share = (1 + level) / 2
        if self.draws is not None:
            quantile = np.nanquantile if np.isnan(self.draws).any() else np.quantile
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # a series whose refits all failed
                lower, upper = quantile(
                    self.draws, [1 - upper_share, upper_share], 1, method="weibull"
                )
            return lower, upper
        factor = ndtri(upper_share) if self.df is None else stdtrit(self.df, upper_share)
        return estimates - factor * self.standard_errors, estimates + factor * self.standard_errors
