"""Least-squares autoregressions: the statistics that CLS and EMM are built on."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.jit import kernel
from ...models._structure import LinearFit, Structure


class Autoregression(NamedTuple):
    """A regression of each series' count on some of its lags, over the complete rows."""

    lags: Integers
    slopes: Floats
    mean: Floats  # of the count
    noise: Floats
    lag_means: Floats
    lag_covariance: Floats
    n_rows: Integers
    regular: Flags  # whether the lags vary independently and leave a residual

    @classmethod
    def fit(cls, counts: Integers, lags: tuple[int, ...]) -> "Autoregression":
        lag_array = np.array(lags, dtype=np.int64)
        n_rows, means, covariance = _lagged_moments(counts, lag_array)
        spread, link = covariance[:, 1:, 1:], covariance[:, 1:, 0]
        regular = is_positive_definite(spread)
        safe = np.where(regular[:, None, None], spread, np.eye(len(lags)))
        slopes = np.asarray(np.linalg.solve(safe, link[:, :, None])[:, :, 0], np.float64)
        noise = np.maximum(covariance[:, 0, 0] - (slopes * link).sum(axis=1), 0)
        return cls(lag_array, slopes, means[:, 0], noise, means[:, 1:], safe, n_rows, regular)

    @property
    def intercept(self) -> Floats:
        return self.mean - (self.slopes * self.lag_means).sum(axis=1)

    def where(self, kept: Flags, other: "Autoregression") -> "Autoregression":
        """This regression for the flagged series, and the other, on the same lags, for the rest."""
        pairs = zip(self[1:], other[1:], strict=True)
        return Autoregression(self.lags, *(np.where(kept, a.T, b.T).T for a, b in pairs))

    def coefficient_metric(self) -> Floats:
        """The quadratic form by which a move in slopes and intercept raises the squared error."""
        centre = np.column_stack([self.lag_means, np.ones(len(self.mean))])
        metric = centre[:, :, None] * centre[:, None, :]
        metric[:, :-1, :-1] += self.lag_covariance
        return metric

    def moved_to(self, coefficients: Floats) -> LinearFit:
        """The fit with these slopes and this intercept in place of the best ones."""
        slopes, intercept = coefficients[:, :-1], coefficients[:, -1]
        move = coefficients - np.column_stack([self.slopes, self.intercept])
        noise = self.noise + np.einsum("ni,nij,nj->n", move, self.coefficient_metric(), move)
        explained = np.einsum("ni,nij,nj->n", slopes, self.lag_covariance, slopes)
        return LinearFit(slopes, intercept, noise, self.lag_means, explained)

    def parameters(self, structure: Structure, constrain: bool) -> Floats:
        """The least-squares estimates of a model whose conditional mean is this regression."""
        best = np.column_stack([self.slopes, self.intercept])
        if constrain:
            best = structure.regression_space.project(best, self.coefficient_metric())
        return structure.from_regression(self.moved_to(best), constrain)

    def score_products(self, counts: Integers) -> Floats:
        """The mean outer product of each series' `scores`."""
        slopes, mean, lag_means = map(
            np.ascontiguousarray, (self.slopes, self.mean, self.lag_means)
        )
        return _score_products(counts, self.lags, slopes, mean, lag_means, self.noise)

    def gaussian_score_products(self) -> Floats:
        """What `score_products` would expect, were the residuals normal with one variance."""
        width = len(self.lags) + 2
        products = np.zeros((len(self.mean), width, width))
        products[:, 0, 0], products[:, -1, -1] = 1.0, 2 * self.noise
        products[:, 1:-1, 1:-1] = self.lag_covariance
        return self.noise[:, None, None] * products

    def scores(self, counts: Integers) -> tuple[Floats, Floats]:
        """The Gaussian scores, up to scale, and the centred lags; zero in incomplete rows.

        With residual v, the scores are v times 1, v times each centred lag, and v² less its mean.
        """
        first, length = int(self.lags.max(initial=0)), counts.shape[1]
        columns = np.stack(
            [counts[:, first - lag : length - lag] for lag in (0, *self.lags)], axis=2
        )
        complete = (columns >= 0).all(axis=2, keepdims=True)
        centred = (columns - np.column_stack([self.mean, self.lag_means])[:, None]) * complete
        lags = centred[:, :, 1:]
        residual = centred[:, :, :1] - lags @ self.slopes[:, :, None]
        squares = (residual**2 - self.noise[:, None, None]) * complete
        return np.concatenate([residual, residual * lags, squares], axis=2), lags


def is_positive_definite(matrices: Floats) -> Flags:
    """Whether each symmetric matrix is safely invertible, whatever the scale of its variables."""
    if not matrices.shape[1]:
        return np.ones(len(matrices), np.bool_)
    with np.errstate(all="ignore"):
        scale = np.sqrt(np.einsum("nii->ni", matrices))
        correlation = matrices / (scale[:, :, None] * scale[:, None, :])
    finite = np.isfinite(correlation).all(axis=(1, 2))
    return finite & (
        np.linalg.eigvalsh(np.where(finite[:, None, None], correlation, 0))[:, 0] > 1e-10
    )


def solve_each(matrices: Floats, vectors: Floats) -> Floats:
    """Solve each system; a singular one gives NaN and leaves the others alone."""
    singular = ~(np.abs(np.linalg.slogdet(matrices)[1]) < np.inf)
    matrices[singular] = np.eye(vectors.shape[1])
    solutions = np.asarray(np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0], np.float64)
    solutions[singular] = np.nan
    return solutions


def toeplitz(autocovariance: Floats, lags: Integers) -> Floats:
    """The covariance matrices of the counts at these lags."""
    return autocovariance[:, np.abs(lags[:, None] - lags)]


@kernel
def _lagged_moments(counts: Integers, lags: Integers) -> tuple[Integers, Floats, Floats]:
    """Complete rows, and the means and covariances of the count and its lags over them."""
    n_series, length = counts.shape
    width = len(lags) + 1
    first = lags[-1] if len(lags) else 0
    n_rows = np.zeros(n_series, np.int64)
    means, covariance = np.zeros((n_series, width)), np.zeros((n_series, width, width))
    row = np.empty(width)
    for i in range(n_series):
        # Sums of whole numbers are exact; shifting by a typical count keeps them small.
        shift = counts[i, length // 2]
        for t in range(first, length):
            complete = True
            for a in range(width):
                count = counts[i, t - lags[a - 1] if a else t]
                complete &= count >= 0
                row[a] = count - shift
            if complete:
                n_rows[i] += 1
                for a in range(width):
                    means[i, a] += row[a]
                    for b in range(a + 1):
                        covariance[i, a, b] += row[a] * row[b]
        n = n_rows[i] if n_rows[i] else 1
        for a in range(width):
            for b in range(a + 1):
                centred = (n * covariance[i, a, b] - means[i, a] * means[i, b]) / n / n
                covariance[i, a, b] = covariance[i, b, a] = centred
        for a in range(width):
            means[i, a] = means[i, a] / n + shift
    return n_rows, means, covariance


@kernel
def _score_products(
    counts: Integers, lags: Integers, slopes: Floats, mean: Floats, lag_means: Floats, noise: Floats
) -> Floats:
    width = len(lags) + 2
    products = np.zeros((len(counts), width, width))
    score = np.empty(width)
    for i in range(len(counts)):
        n_rows = 0
        for t in range(lags[-1] if len(lags) else 0, counts.shape[1]):
            complete, residual = counts[i, t] >= 0, counts[i, t] - mean[i]
            for a in range(len(lags)):
                complete &= counts[i, t - lags[a]] >= 0
                score[1 + a] = counts[i, t - lags[a]] - lag_means[i, a]
                residual -= slopes[i, a] * score[1 + a]
            if complete:
                n_rows += 1
                score[0], score[width - 1] = residual, residual * residual - noise[i]
                for a in range(1, width - 1):
                    score[a] *= residual
                for a in range(width):
                    for b in range(a + 1):
                        products[i, a, b] += score[a] * score[b]
        for a in range(width):
            for b in range(a + 1):
                products[i, a, b] = products[i, b, a] = products[i, a, b] / (
                    n_rows if n_rows else 1
                )
    return products
