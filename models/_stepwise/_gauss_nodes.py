"""A few weighted points that stand in for many, and move smoothly with them.

Along the first coordinate that varies they are the Gauss rule of the points' own law (Golub and
Welsch, 1969), which keeps its first seven moments. Each is then split, to keep the means and the
covariances of all coordinates.
"""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Floats
from ..._common.jit import kernel

_ORDER = 4
_WEIGHTLESS = 1e-30


class _Summary(NamedTuple):
    """Of each set of points; all but `jacobi` have the coordinates along their second axis."""

    means: Floats
    lowest: Floats
    highest: Floats
    covariance: Floats
    slopes: Floats  # on the orthonormal polynomials of the main coordinate, from degree 1
    jacobi: Floats  # the matrix of those polynomials' recurrence


def n_nodes(n_coordinates: int) -> int:
    return _ORDER * max(2 * (n_coordinates - 1), 1)


def gauss_nodes(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """From points (n, coordinates, many) and their weights, nodes (n, few, coordinates)."""
    (n, d, _), summary = points.shape, _Summary(*_summarise(points, weights))
    vectors = np.linalg.eigh(summary.jacobi)[1]
    node_weights = vectors[:, 0] ** 2
    at_nodes = np.where(node_weights[:, None] > _WEIGHTLESS, vectors[:, 1:] / vectors[:, :1], 0.0)
    nodes = summary.means[:, None] + (summary.slopes @ at_nodes).transpose(0, 2, 1)
    if d == 1:
        return nodes, node_weights
    explained = summary.slopes @ summary.slopes.transpose(0, 2, 1)
    variances, axes = np.linalg.eigh(summary.covariance - explained)
    moves = (axes * np.sqrt((d - 1) * variances.clip(0))[:, None]).transpose(0, 2, 1)[:, 1:]
    nodes = (nodes[:, :, None] + np.hstack([moves, -moves])[:, None]).reshape(n, -1, d)
    return _within_range(nodes, node_weights.repeat(2 * (d - 1), axis=1), summary)


def _within_range(nodes: Floats, weights: Floats, summary: _Summary) -> tuple[Floats, Floats]:
    """A state outside the range of the points, such as a negative mean, may have no law.

    Such a node moves straight towards the mean, and gains weight in proportion. That keeps the
    mean, and any sum that the coordinates have, such as that of probabilities.
    """
    means, lowest, highest = (each[:, None] for each in summary[:3])
    moves, rounding = nodes - means, 1e-12 * np.abs(means).max(axis=2, keepdims=True) + 1e-300
    room = np.where(moves > 0, highest - means, means - lowest).clip(0) + rounding
    stretch = np.maximum((np.abs(moves) / room).max(axis=2), 1)
    weights = weights * stretch
    nodes = (means + moves / stretch[:, :, None]).clip(lowest, highest)
    return nodes, weights / weights.sum(axis=1, keepdims=True)


@kernel
def _summarise(
    points: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    """The fields of `_Summary`. Where a point or a weight is not finite, the means are NaN."""
    n, d, m = points.shape
    means, lowest, highest = np.zeros((n, d)), np.full((n, d), np.inf), np.full((n, d), -np.inf)
    covariance, slopes = np.zeros((n, d, d)), np.zeros((n, d, _ORDER - 1))
    jacobi, centred = np.zeros((n, _ORDER, _ORDER)), np.empty((d, m))
    previous, current = np.empty(m), np.empty(m)
    for i in range(n):
        w, main, size = weights[i], -1, 0.0
        for a in range(d):
            for j in range(m):
                if not w[j] <= _WEIGHTLESS:
                    means[i, a] += w[j] * points[i, a, j]
                    lowest[i, a] = min(lowest[i, a], points[i, a, j])
                    highest[i, a] = max(highest[i, a], points[i, a, j])
            for j in range(m):
                centred[a, j] = points[i, a, j] - means[i, a] if w[j] > _WEIGHTLESS else 0.0
            size += abs(means[i, a]) + highest[i, a] - lowest[i, a]
        if not 0 <= size < 1e100:
            for a in range(d):
                means[i, a] = np.nan
            continue
        for a in range(d):
            for b in range(d):
                for j in range(m):
                    covariance[i, a, b] += w[j] * centred[a, j] * centred[b, j]
            if main < 0 and covariance[i, a, a] > 1e-24 * means[i, a] ** 2:
                main = a
        if main < 0:
            continue
        # Stieltjes's recurrence, in the standardised main coordinate.
        unit, norm = 1 / np.sqrt(covariance[i, main, main]), 0.0
        for j in range(m):
            previous[j], current[j] = 0.0, 1.0
        for degree in range(_ORDER):
            centre = square = 0.0
            for j in range(m):
                centre += w[j] * unit * centred[main, j] * current[j] ** 2
            jacobi[i, degree, degree] = centre
            for j in range(m):
                previous[j] = (unit * centred[main, j] - centre) * current[j] - norm * previous[j]
                square += w[j] * previous[j] ** 2
            norm = np.sqrt(square)
            # A law on fewer points than the order has no further polynomials.
            if degree + 1 == _ORDER or not norm > 1e-6:
                break
            jacobi[i, degree + 1, degree] = norm
            for j in range(m):
                previous[j], current[j] = current[j], previous[j] / norm
                for a in range(d):
                    slopes[i, a, degree] += w[j] * centred[a, j] * current[j]
    return means, lowest, highest, covariance, slopes, jacobi
