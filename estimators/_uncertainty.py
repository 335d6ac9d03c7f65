"""Standard errors and intervals from a covariance matrix or from bootstrap draws."""

import warnings

import numpy as np
from scipy.special import ndtri, stdtrit

from .._common.arrays import Floats
from ..models._structure import Structure
from ._influence import Spread


class Uncertainty:
    """The sampling variability of each series' estimates, by one method.

    Intervals are percentiles of the `draws` if there are any; otherwise they use Student's t with
    `df` degrees of freedom, or the normal law. Given the estimates' `skewness`, intervals of the
    `structure`'s dispersion parameters allow for it. `notes` become a single fit's warnings.
    """

    intervals = "intervals"  # what a summary calls them
    skewness: Floats | None = None

    def __init__(
        self,
        method: str,
        covariance: Floats,
        names: tuple[str, ...],
        notes: tuple[str, ...] = (),
        draws: Floats | None = None,
        df: float | Floats | None = None,
        skewness: Floats | None = None,
        structure: Structure | None = None,
    ) -> None:
        self.method, self.covariance, self.draws, self.df = method, covariance, draws, df
        self.names, self.skewness, self.structure = names, skewness, structure
        variances = covariance.diagonal(0, 1, 2)
        if not variances.flat[variances.argmin()] >= 0:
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
        spread = Spread(self.covariance, self.df, self.skewness)
        reach = critical_values(spread, level, self.structure) * self.standard_errors[:, :, None]
        lower, upper = estimates - reach[:, :, 0], estimates + reach[:, :, 1]
        if self.skewness is not None and (structure := self.structure):
            for i in set(structure.dispersion) & set(structure.space.reciprocal):
                # The variance is linear in the reciprocal of a size.
                inverse, steps = 1 / estimates[:, i], reach[:, i] / estimates[:, i, None] ** 2
                with np.errstate(divide="ignore"):
                    lower[:, i] = 1 / np.maximum(inverse + steps[:, 0], 0)
                    upper[:, i] = 1 / np.maximum(inverse - steps[:, 1], 0)
        return lower, upper


def critical_values(spread: Spread, level: float, structure: Structure | None) -> Floats:
    """How many standard errors an interval reaches down and up: shape (series, parameter, 2).

    A variance that comes out low also seems precise, so a symmetric interval misses from below.
    For a dispersion, this inverts Hall's (1992) cubic, which removes that skewness.
    """
    upper_share = (1 + level) / 2
    factor = ndtri(upper_share) if spread.df is None else stdtrit(spread.df, upper_share)
    values = np.broadcast_to(factor, spread.covariance.shape[:2])[:, :, None].repeat(2, axis=2)
    if spread.skewness is not None and structure is not None:
        for i in structure.dispersion:
            skewness = spread.skewness[:, i, None] * [1, -1]
            shifted = values[:, i] - skewness / 6
            root = np.cbrt(1 + skewness * shifted)
            values[:, i] = 3 * shifted / (root**2 + root + 1)
    return values
