"""Sums over the counts on a few nodes, and the law of the next conditional mean that they give.

A law of the mean is a set of points with weights. `phi` is the counts' inverse size.
"""

import math

import numpy as np

from ..._common.arrays import Floats
from ..._common.jit import inner, kernel
from ._kernels import response

_WHOLE = 64  # the counts below this are nodes themselves
_SPACING = 0.4  # of the other nodes, in conditional standard deviations
_DROPPED = 1e-14  # the weight below which a point is left out
_POOLED_TAIL = 1e-5  # the weight at either end of a law that one point stands for
_MOST_BINS = 2000


@kernel
def count_span(means: Floats, weights: Floats, phi: float, tail: float) -> tuple[int, int]:
    """The first count and the one after the last, outside which no law has more than `tail`."""
    low, high = np.inf, 0.0
    for i in range(len(means)):
        # Bernstein's inequality.
        depth = max(math.log(weights[i] / tail), 1.0)
        reach = math.sqrt(2 * depth * means[i] * (1 + phi * means[i]))
        low = min(low, means[i] - reach)
        high = max(high, means[i] + reach + depth * (phi * means[i] + 1 / 3))
    return int(min(max(low, 0.0), 2.0**61)), int(min(high, 2.0**61)) + 2


@inner
def _share_of_whole(count: float) -> float:
    """The share of a sum that is taken count by count; it falls smoothly from 1 to 0."""
    return 0.5 * math.erfc((count - 36) / 6) if count < _WHOLE + 8 else 0.0


@kernel
def count_nodes(first: int, stop: int, phi: float) -> tuple[Floats, Floats]:
    """Rising nodes and weights for sums over the counts of what is as smooth as their law.

    Among large counts such a sum equals an integral, which trapezoids give to about nine digits.
    Their spacing follows the standard deviation, but grows by at most 7% a node.
    """
    root = math.sqrt(min(max(phi, 1e-12), 0.03))
    position = 2 * math.asinh(root * math.sqrt(max(first, 8))) / root
    last = 2 * math.asinh(root * math.sqrt(stop)) / root
    n_smooth = int((last - position) / _SPACING) + 2 if stop > _WHOLE else 0
    nodes, weights = np.empty(_WHOLE + n_smooth), np.empty(_WHOLE + n_smooth)
    n, whole = 0, first
    for j in range(n_smooth + 1):
        node = (math.sinh(root * (position + j * _SPACING) / 2) / root) ** 2
        while whole < min(stop, _WHOLE) and (whole < node or j == n_smooth):
            nodes[n], weights[n] = whole, _share_of_whole(whole) if n_smooth else 1.0
            n, whole = n + 1, whole + 1
        if j < n_smooth:
            width = _SPACING * math.sqrt(node * (1 + root**2 * node))
            nodes[n], weights[n] = node, width * (1 - _share_of_whole(node))
            n += 1
    return nodes[:n], weights[:n]


@kernel
def next_means(
    means: Floats,
    weights: Floats,
    nodes: Floats,
    node_weights: Floats,
    phi: float,
    step: tuple[float, float, float, float, float, float],
) -> tuple[Floats, Floats]:
    """A point for each pair of a mean and a count: the mean that follows them, and its weight.

    `step` is the intercept, alpha1, beta1, the link's softness, and this exposure and the next.
    """
    intercept, alpha, beta, softness, unit, next_unit = step
    n_nodes, size = len(nodes), 1 / max(phi, 1e-8)
    shared, moves = np.empty(n_nodes), np.empty(n_nodes)
    for j in range(n_nodes):
        shared[j] = -math.lgamma(nodes[j] + 1)
        if phi > 0:
            shared[j] += math.lgamma(nodes[j] + size) - math.lgamma(size)
        moves[j] = ((nodes[j] + 1) / unit) ** alpha if softness < 0 else alpha * nodes[j] / unit
    points, masses = np.empty(len(means) * n_nodes), np.empty(len(means) * n_nodes)
    n, mode = 0, 0
    for i in range(len(means)):
        mean, start, total = max(means[i], 1e-300), n, 0.0
        slope, offset = np.log(mean), -mean
        if phi > 0:
            slope, offset = np.log(mean / (mean + size)), -size * np.log1p(mean / size)
        base = intercept + beta * (np.log(mean / unit) if softness < 0 else mean / unit)
        base = np.exp(base) if softness < 0 else base
        while mode + 1 < n_nodes and nodes[mode + 1] < mean * (1 - phi):
            mode += 1
        j, direction = mode, -1
        while j < n_nodes:
            mass = np.exp(shared[j] + slope * nodes[j] + offset) if j >= 0 else 0.0
            if weights[i] * mass * (1 + nodes[j]) > _DROPPED:
                point = next_unit * (base * moves[j] if softness < 0 else base + moves[j])
                points[n], masses[n] = response(point, softness)[0], mass * node_weights[j]
                n, j, total = n + 1, j + direction, total + masses[n]
            elif direction < 0:
                j, direction = mode + 1, 1
            else:
                break
        for k in range(start, n):
            masses[k] *= weights[i] / total
    return points[:n], masses[:n]


@inner
def _add_two_points(sums: Floats, edge: float, means: Floats, weights: Floats, n: int) -> int:
    """Append the two points that have a bin's first three moments; one, if they coincide."""
    centre = sums[1] / sums[0]
    variance = sums[2] / sums[0] - centre**2
    if not variance > 1e-8 * centre**2 + 1e-24 * edge**2 + 1e-200:
        means[n], weights[n] = edge + centre, sums[0]
        return n + 1
    lean = (sums[3] / sums[0] - 3 * centre * variance - centre**3) / (2 * variance)
    half = np.sqrt(variance + lean**2)
    means[n], weights[n] = edge + max(centre + lean - half, 0.0), sums[0] * (1 + lean / half) / 2
    means[n + 1], weights[n + 1] = edge + centre + lean + half, sums[0] - weights[n]
    if min(weights[n], weights[n + 1]) > _DROPPED:
        return n + 2
    means[n], weights[n] = edge + centre, sums[0]
    return n + 1


@kernel
def pool(points: Floats, masses: Floats, phi: float) -> tuple[Floats, Floats]:
    """The same law of the mean on few, rising points. It is quickest where neighbours are close.

    Bins are a conditional standard deviation wide, and at most 40% of their mean. Each becomes two
    points, which moves the distribution function of the counts by about 1e-4 at most.
    """
    low, high, total = np.inf, 0.0, 0.0
    for k in range(len(points)):
        low, high = min(low, max(points[k], 1e-300)), max(high, points[k])
        total += masses[k]
    least = np.log(max(high, 1e-9) / max(low, 1e-9)) / _MOST_BINS
    edges, n_bins = np.empty(2 * _MOST_BINS + 2), 0
    edges[0] = low
    while (edges[n_bins] <= high or n_bins == 0) and n_bins <= 2 * _MOST_BINS:
        edge = max(edges[n_bins], 1e-9)
        edges[n_bins + 1] = edge * (1 + max(min(np.sqrt(1 / edge + phi), 0.4), least))
        n_bins += 1
    sums, at = np.zeros((n_bins, 4)), 0
    for k in range(len(points)):
        while at + 1 < n_bins and points[k] >= edges[at + 1]:
            at += 1
        while at > 0 and points[k] < edges[at]:
            at -= 1
        term, offset = masses[k] / total, max(points[k] - edges[at], 0.0)
        for power in range(4):
            sums[at, power] += term
            term *= offset
    means, weights = np.empty(2 * n_bins), np.empty(2 * n_bins)
    n, below, tail, moment = 0, 0.0, 0.0, 0.0
    for at in range(n_bins):
        mass = sums[at, 0]
        if below + mass < _POOLED_TAIL or below > 1 - _POOLED_TAIL:
            tail, moment = tail + mass, moment + mass * edges[at] + sums[at, 1]
        elif mass > 0:
            if tail > _DROPPED:
                means[n], weights[n] = moment / tail, tail
                n += 1
            n, tail, moment = _add_two_points(sums[at], edges[at], means, weights, n), 0.0, 0.0
        below += mass
    if tail > _DROPPED:
        means[n], weights[n] = moment / tail, tail
        n += 1
    return means[:n], weights[:n]
