"""Compiled quadratic programs over a box cut by caps, and the linear algebra that they need."""

import numpy as np

from .._common.arrays import Flags, Floats, Integers
from .._common.jit import bare_kernel, inner

# Scratch space, shared with the search: matrices of `work`, rows of its `LINES`, rows of `sets`.
HESSIAN, _FREE_FACTOR, _NORMALS, _GRAM, LINES = range(5)
LOW, HIGH, MOVED, CHANGE, WHITENED, EXPECTED, ROW, _PULL, _MOVE, _MULTIPLIERS = range(10)
_SIDE, _FREE, _BINDING, EVERY = range(4)


def workspace(k: int) -> tuple[Floats, Integers]:
    """The scratch arrays `work` and `sets`, for k parameters."""
    work = np.empty((LINES + 1, max(k, _MULTIPLIERS) + 1, k + 1))
    return work, np.empty((EVERY + 1, k + 1), np.int64)


@inner
def _cholesky(matrix: Floats, n: int) -> bool:
    """Factor the leading n by n block in place, into its lower triangle."""
    for j in range(n):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= matrix[j, k] * matrix[j, k]
        if not pivot > 1e-15 * matrix[j, j] or not pivot < np.inf:
            return False
        matrix[j, j] = np.sqrt(pivot)
        for i in range(j + 1, n):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = total / matrix[j, j]
    return True


@inner
def factorise(factor: Floats, matrix: Floats, index: Integers, n: int) -> bool:
    """Cholesky factor of the rows and columns in `index`, with the least ridge that allows one."""
    ridge = 1e-12
    while ridge < 10:
        for a in range(n):
            for b in range(a + 1):
                factor[a, b] = matrix[index[a], index[b]]
            factor[a, a] += ridge * (factor[a, a] + 1e-6)
        if _cholesky(factor, n):
            return True
        ridge *= 100
    return False


@inner
def is_positive_definite(matrix: Floats, scratch: Floats) -> bool:
    for a in range(len(matrix)):
        for b in range(a + 1):
            scratch[a, b] = matrix[a, b]
        scratch[a, a] *= 1 + 1e-9
    return _cholesky(scratch, len(matrix))


@inner
def solve_forwards(factor: Floats, vector: Floats, n: int) -> None:
    for i in range(n):
        total = vector[i]
        for j in range(i):
            total -= factor[i, j] * vector[j]
        vector[i] = total / factor[i, i]


@inner
def _solve_backwards(factor: Floats, vector: Floats, n: int) -> None:
    for i in range(n - 1, -1, -1):
        total = vector[i]
        for j in range(i + 1, n):
            total -= factor[j, i] * vector[j]
        vector[i] = total / factor[i, i]


@inner
def dot(a: Floats, b: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


@inner
def quadratic_step(
    step: Floats,
    point: Floats,
    gradient: Floats,
    hessian: Floats,
    low: Floats,
    high: Floats,
    caps: Floats,
    limits: Floats,
    work: Floats,
    sets: Integers,
) -> None:
    """Minimise g'd + d'Hd/2 over low <= d <= high and caps (point + d) <= limits; active sets."""
    k, n_caps = len(point), len(limits)
    side, free, binding = sets[_SIDE], sets[_FREE], sets[_BINDING]
    factor, normals, gram = work[_FREE_FACTOR], work[_NORMALS], work[_GRAM]
    pull, move, multipliers = work[LINES, _PULL], work[LINES, _MOVE], work[LINES, _MULTIPLIERS]
    n_binding = 0
    for i in range(k):
        step[i] = 0.0
        side[i] = 0
        if low[i] >= 0 and gradient[i] > 0:
            side[i] = -1
        elif high[i] <= 0 and gradient[i] < 0:
            side[i] = 1
    at_minimum = False
    for _ in range(10 * (k + 2)):
        n_free = 0
        for i in range(k):
            pull[i] = -gradient[i] - dot(hessian[i], step, k)
            if side[i] == 0:
                free[n_free] = i
                move[n_free] = pull[i]
                n_free += 1
        if at_minimum:
            # Release the constraint whose multiplier has the wrong sign, if any.
            worst, release = 1e-14, -1
            for i in range(k):
                if side[i] != 0:
                    force = pull[i]
                    for c in range(n_binding):
                        force -= multipliers[c] * caps[binding[c], i]
                    if -side[i] * force > worst:
                        worst, release = -side[i] * force, i
            for c in range(n_binding):
                if -multipliers[c] > worst:
                    worst, release = -multipliers[c], k + c
            if release < 0:
                return
            if release < k:
                side[release] = 0
            else:
                n_binding -= 1
                binding[release - k] = binding[n_binding]
            at_minimum = False
            continue
        if not factorise(factor, hessian, free, n_free):
            return
        solve_forwards(factor, move, n_free)
        for c in range(n_binding):
            for a in range(n_free):
                normals[c, a] = caps[binding[c], free[a]]
            solve_forwards(factor, normals[c], n_free)
            multipliers[c] = dot(normals[c], move, n_free)
            for e in range(c + 1):
                gram[c, e] = dot(normals[c], normals[e], n_free)
        if not _cholesky(gram, n_binding):
            return
        solve_forwards(gram, multipliers, n_binding)
        _solve_backwards(gram, multipliers, n_binding)
        for c in range(n_binding):
            for a in range(n_free):
                move[a] -= multipliers[c] * normals[c, a]
        _solve_backwards(factor, move, n_free)

        length, blocking, size = 1.0, -1, 0.0
        for a in range(n_free if n_free > n_binding else 0):
            i = free[a]
            size += abs(move[a])
            room = (high[i] if move[a] > 0 else low[i]) - step[i]
            if abs(move[a]) * length > abs(room):
                length, blocking = abs(room / move[a]), a
        for row in range(n_caps if n_free > n_binding else 0):
            rate = 0.0
            for a in range(n_free):
                rate += caps[row, free[a]] * move[a]
            for c in range(n_binding):
                if binding[c] == row:
                    rate = 0.0
            slack = limits[row] - dot(caps[row], point, k) - dot(caps[row], step, k)
            if rate > 1e-12 * size and rate * length > slack:
                length, blocking = (slack / rate if slack > 0 else 0.0), k + row
        for a in range(n_free if n_free > n_binding else 0):
            step[free[a]] += length * move[a]
        if blocking < 0:
            at_minimum = True
        elif blocking < k:
            i = free[blocking]
            side[i] = 1 if move[blocking] > 0 else -1
            step[i] = high[i] if move[blocking] > 0 else low[i]
        else:
            binding[n_binding] = blocking - k
            n_binding += 1


@inner
def clip(value: float, lower: float, upper: float) -> float:
    """Clip, and close the distance to a bound that only rounding has left."""
    if value <= lower + 1e-15:
        return lower
    return upper if value >= upper - 1e-15 else value


@bare_kernel
def solve_quadratics(
    solutions: Floats,
    points: Floats,
    gradients: Floats,
    hessians: Floats,
    lower: Floats,
    upper: Floats,
    caps: Floats,
    limits: Floats,
    work: Floats,
    sets: Integers,
) -> None:
    """The constrained minimum of each quadratic, given its slope at an admissible point."""
    n, k = points.shape
    low, high = work[LINES, LOW], work[LINES, HIGH]
    for p in range(n):
        for i in range(k):
            low[i], high[i] = lower[i] - points[p, i], upper[i] - points[p, i]
        step = solutions[p]
        quadratic_step(
            step, points[p], gradients[p], hessians[p], low, high, caps, limits, work, sets
        )
        for i in range(k):
            step[i] = clip(points[p, i] + step[i], lower[i], upper[i])


@bare_kernel
def move_inside(points: Floats, lower: Floats, upper: Floats) -> None:
    for p in range(len(points)):
        for i in range(len(lower)):
            if points[p, i] < lower[i]:
                points[p, i] = lower[i]
            if points[p, i] > upper[i]:
                points[p, i] = upper[i]


@bare_kernel
def snap(points: Floats, lower: Floats, upper: Floats, inset: float) -> None:
    """Move onto a bound what is within `inset` of it."""
    for p in range(len(points)):
        for i in range(len(lower)):
            if points[p, i] <= lower[i] + inset:
                points[p, i] = lower[i]
            if points[p, i] >= upper[i] - inset:
                points[p, i] = upper[i]


@bare_kernel
def flag_bounds(
    flags: Flags, points: Floats, lower: Floats, upper: Floats, caps: Floats, limits: Floats
) -> None:
    """Flag the coordinates that are on or past a bound, or in a cap that binds."""
    n, k = points.shape
    for p in range(n):
        for i in range(k):
            flags[p, i] = points[p, i] <= lower[i] or points[p, i] >= upper[i]
        for c in range(len(limits)):
            for i in range(k if dot(caps[c], points[p], k) >= limits[c] - 1e-9 else 0):
                flags[p, i] |= caps[c, i] != 0
