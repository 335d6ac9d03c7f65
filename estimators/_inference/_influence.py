"""The sandwich, from each time's share in the error of the estimates."""

from typing import Any, NamedTuple

import numpy as np

from ..._common.arrays import Floats, Integers
from .._fitting._batch import Batch

_MOST_LEVERAGE = 0.75  # Fay and Graubard's bound


class Spread(NamedTuple):
    """Covariances, with what `Uncertainty` needs to shape intervals, for each parameter."""

    covariance: Floats
    df: Floats | None = None
    skewness: Floats | None = None

    @classmethod
    def joined(cls, parts: "list[Spread]", order: Integers | slice = slice(None)) -> "Spread":
        fields: list[Any] = [
            None if same[0] is None else np.concatenate(same)[order]
            for same in zip(*parts, strict=True)
        ]
        return cls(*fields)


class Influence(NamedTuple):
    """Equations that the estimates solve, or come nearest to in squares, in linear form."""

    by_parameter: Floats  # the Jacobian of their sums: (series, equation, parameter)
    terms: Floats  # (series, time, equation)
    correlated: bool = False  # whether the terms of nearby times are correlated
    tied: tuple[int, ...] = ()  # lags at which terms share a product of counts

    @classmethod
    def of_equations(cls, estimator: Any, batch: Batch, theta: Floats) -> "Influence":
        """From an estimator's `estimating_equations`."""

        def terms(points: Floats, rows: Integers) -> Floats:
            values = estimator.estimating_equations(batch.take(rows), points)
            return np.where(np.isnan(values), 0.0, values)

        rows = np.arange(len(theta))
        _, slopes = batch.differentiate(lambda *at: terms(*at).sum(axis=1), theta, rows)
        return cls.balanced(slopes, terms(theta, rows), estimator.correlated_equations)

    @classmethod
    def balanced(cls, by_parameter: Floats, terms: Floats, correlated: bool = False) -> "Influence":
        """With every equation brought to the same size."""
        scale = np.linalg.norm(terms, axis=1, keepdims=True) + 1e-300
        return cls(by_parameter / scale.transpose(0, 2, 1), terms / scale, correlated)

    def deleveraged(self) -> "Influence":
        """Undo the shrinking of each term by the fit's own pull towards it, as HC2 does.

        The outer product of the terms stands in for each time's share of the Jacobian.
        """
        terms = np.nan_to_num(self.terms)
        precision = np.linalg.pinv(terms.transpose(0, 2, 1) @ terms, hermitian=True)
        leverage = (terms @ precision * terms).sum(axis=2, keepdims=True)
        return self._replace(terms=self.terms / np.sqrt(1 - leverage.clip(max=_MOST_LEVERAGE)))

    def covariance_of_sums(self) -> Floats:
        return self._summed(self.terms)

    def of_estimates(self) -> Floats:
        """Shaped (series, time, parameter); NaN where the equations do not identify the model."""
        scale = np.linalg.norm(self.by_parameter, axis=1, keepdims=True)
        usable = np.isfinite(scale).all(axis=(1, 2)) & (scale > 0).all(axis=(1, 2))
        balanced = np.where(usable[:, None, None], self.by_parameter / scale, 0.0)
        usable &= np.linalg.matrix_rank(balanced, tol=1e-8) == balanced.shape[2]
        shares = -self.terms @ (np.linalg.pinv(balanced).transpose(0, 2, 1) / scale)
        shares[~usable] = np.nan
        return shares

    def spread(self) -> Spread:
        """The sandwich, Satterthwaite's degrees of freedom for it, and the estimates' skewness."""
        shares = self.of_estimates()
        length, weights = shares.shape[1], self._lag_weights()
        unit = shares / np.linalg.norm(shares, axis=1, keepdims=True)
        squares = unit * unit
        # The squared relative error of the variance: from uneven terms, then from each lag used.
        noise = (squares * squares).sum(axis=1) + (4 * weights @ weights - 1) / length
        df = np.clip(np.nan_to_num(2 / np.maximum(noise, 1e-12), nan=length), 2, length)
        return Spread(self._summed(shares), df, np.nan_to_num((squares * unit).sum(axis=1)))

    def j_statistics(self, sums: Floats) -> Floats:
        """The part of `sums` that no change of parameters could remove, against its covariance."""
        by_parameter = self.by_parameter / np.linalg.norm(self.by_parameter, axis=1, keepdims=True)
        spare = np.linalg.svd(np.nan_to_num(by_parameter))[0][:, :, by_parameter.shape[2] :]
        covariance = np.nan_to_num(self._summed(self.terms @ spare))
        sizes, directions = np.linalg.eigh(covariance)
        left = (sums[:, None] @ spare @ directions)[:, 0]
        regular = np.isfinite(self.by_parameter).all(axis=(1, 2))
        regular &= sizes[:, 0] > 1e-10 * sizes[:, -1]
        return np.where(regular, (left**2 / sizes).sum(axis=1), np.nan)

    def _lag_weights(self) -> Floats:
        """Newey and West's weights from lag 1, and full weight at the tied lags."""
        length = self.terms.shape[1]
        bandwidth = int(length ** (1 / 3)) if self.correlated else 0
        lags = np.arange(1, min(max(bandwidth, *self.tied, 0) + 1, length))
        return np.where(np.isin(lags, self.tied), 1.0, np.maximum(1 - lags / (bandwidth + 1), 0))

    def _summed(self, terms: Floats) -> Floats:
        """The covariance of sums over time."""
        transposed = terms.transpose(0, 2, 1)
        covariance = transposed @ terms
        for lag, weight in enumerate(self._lag_weights(), 1):
            if weight:
                cross = transposed[:, :, lag:] @ terms[:, :-lag]
                covariance += weight * (cross + cross.transpose(0, 2, 1))
        if self.tied:
            # Only Newey and West's own weights are sure to give a positive variance.
            negative = covariance.diagonal(0, 1, 2).min(axis=1) < 0
            covariance[negative] = self._replace(tied=())._summed(terms[negative])
        return covariance
