"""Standard errors and intervals from a covariance matrix or from bootstrap draws."""

import warnings

import numpy as np
from scipy.special import ndtri, stdtrit

from ..._common.arrays import Floats
from ...models._structure import Structure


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
        factor = ndtri(upper_share) if self.df is None else stdtrit(self.df, upper_share)
        factor, errors = np.broadcast_to(factor, estimates.shape), self.standard_errors
        lower, upper = estimates - factor * errors, estimates + factor * errors
        if self.skewness is not None and (structure := self.structure):
            for i in structure.dispersion:
                own = estimates[:, i], errors[:, i], factor[:, i], self.skewness[:, i]
                bounds = _reciprocal_bounds if i in structure.space.reciprocal else _skewed_bounds
                lower[:, i], upper[:, i] = bounds(*own)
        return lower, upper


def _skewed_bounds(
    estimates: Floats, errors: Floats, factor: Floats, skewness: Floats
) -> tuple[Floats, Floats]:
    """Invert Hall's (1992) cubic, which removes the skewness of a studentised mean.

    A variance that comes out low also seems precise, so a symmetric interval misses from below.
    """

    def studentised(quantile: Floats) -> Floats:
        shifted = quantile - skewness / 6
        root = np.cbrt(1 + skewness * shifted)
        return 3 * shifted / (root**2 + root + 1)

    return estimates - errors * studentised(factor), estimates - errors * studentised(-factor)


def _reciprocal_bounds(
    sizes: Floats, errors: Floats, factor: Floats, skewness: Floats
) -> tuple[Floats, Floats]:
    """The interval of a size, made for its reciprocal, in which the variance is linear."""
    low, high = _skewed_bounds(1 / sizes, errors / sizes**2, factor, -skewness)
    with np.errstate(divide="ignore"):
        return 1 / np.maximum(high, 0), 1 / np.maximum(low, 0)
