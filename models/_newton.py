"""Compiled steps of a constrained quasi-Newton search.

The search never calls the objective. `advance` takes the objective's values at the last trial
points and returns the next ones, so one loop in Python drives any number of searches in step, on
objectives that are compiled or not.

The objective supplies a positive semi-definite curvature C (an outer product of scores, or a
Gauss-Newton matrix). With C = L L', the step uses L M L', where M starts as the identity and
learns by BFGS how the true Hessian differs from C. With few distinct terms, C can turn singular at
the optimum; so a search that drags on keeps one well-conditioned C, and becomes plain BFGS.
"""

import numpy as np

from .._common.arrays import Flags, Floats, Integers
from .._common.jit import bare_kernel, inner, kernel

RUNNING, CONVERGED, STALLED, UNDEFINED = 0.0, 1.0, 2.0, 3.0
# Columns of the table of scalars, and rows of the tables of vectors and matrices.
STATUS, VALUE, _LENGTH, _SLOPE, _ITERATIONS, _LEARNT = range(6)
POINT, _GRADIENT, _DIRECTION, _FLOOR = range(4)
_FACTOR, _CORRECTION = range(2)
N_SCALARS, N_VECTORS, N_MATRICES = 6, 4, 2
# Scratch space that all searches share: matrices of `work`, rows of its `_LINES`, rows of `sets`.
_HESSIAN, _FREE_FACTOR, _NORMALS, _GRAM, _LINES = range(5)
_LOW, _HIGH, _MOVED, _CHANGE, _WHITENED, _EXPECTED, _ROW, _PULL, _MOVE, _MULTIPLIERS = range(10)
_SIDE, _FREE, _BINDING, _EVERY = range(4)

_MAX_ITERATIONS = 600
_PATIENCE = 60  # iterations after which the curvature is kept, and refreshed only as often
_MISFIT = 0.02  # a true curvature below this share of C shows that all of C is too large
_ACCEPTABLE_GAIN = 1e-5  # a search that can go no further has converged if it expects less


def workspace(k: int) -> tuple[Floats, Integers]:
    """The scratch arrays `work` and `sets`, for k parameters."""
    work = np.empty((_LINES + 1, max(k, _MULTIPLIERS) + 1, k + 1))
    return work, np.empty((_EVERY + 1, k + 1), np.int64)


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
def _factor(factor: Floats, matrix: Floats, index: Integers, n: int) -> bool:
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
def _forward(factor: Floats, vector: Floats, n: int) -> None:
    for i in range(n):
        total = vector[i]
        for j in range(i):
            total -= factor[i, j] * vector[j]
        vector[i] = total / factor[i, i]


@inner
def _backward(factor: Floats, vector: Floats, n: int) -> None:
    for i in range(n - 1, -1, -1):
        total = vector[i]
        for j in range(i + 1, n):
            total -= factor[j, i] * vector[j]
        vector[i] = total / factor[i, i]


@inner
def _dot(a: Floats, b: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


@inner
def _quadratic_step(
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
    pull, move, multipliers = work[_LINES, _PULL], work[_LINES, _MOVE], work[_LINES, _MULTIPLIERS]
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
            pull[i] = -gradient[i] - _dot(hessian[i], step, k)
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
        if not _factor(factor, hessian, free, n_free):
            return
        _forward(factor, move, n_free)
        for c in range(n_binding):
            for a in range(n_free):
                normals[c, a] = caps[binding[c], free[a]]
            _forward(factor, normals[c], n_free)
            multipliers[c] = _dot(normals[c], move, n_free)
            for e in range(c + 1):
                gram[c, e] = _dot(normals[c], normals[e], n_free)
        if not _cholesky(gram, n_binding):
            return
        _forward(gram, multipliers, n_binding)
        _backward(gram, multipliers, n_binding)
        for c in range(n_binding):
            for a in range(n_free):
                move[a] -= multipliers[c] * normals[c, a]
        _backward(factor, move, n_free)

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
            slack = limits[row] - _dot(caps[row], point, k) - _dot(caps[row], step, k)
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
def _clip(value: float, lower: float, upper: float) -> float:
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
    low, high = work[_LINES, _LOW], work[_LINES, _HIGH]
    for p in range(n):
        for i in range(k):
            low[i], high[i] = lower[i] - points[p, i], upper[i] - points[p, i]
        step = solutions[p]
        _quadratic_step(
            step, points[p], gradients[p], hessians[p], low, high, caps, limits, work, sets
        )
        for i in range(k):
            step[i] = _clip(points[p, i] + step[i], lower[i], upper[i])


@inner
def _learn(
    correction: Floats, factor: Floats, moved: Floats, change: Floats, work: Floats, untaught: bool
) -> None:
    """Damped BFGS update of the correction, from a move and the gradient's change along it."""
    k = len(factor)
    whitened, expected = work[_LINES, _WHITENED], work[_LINES, _EXPECTED]
    for i in range(k):
        whitened[i] = 0.0
        for j in range(i, k):
            whitened[i] += factor[j, i] * moved[j]
    _forward(factor, change, k)
    for i in range(k):
        expected[i] = _dot(correction[i], whitened, k)
    predicted, actual = _dot(whitened, expected, k), _dot(whitened, change, k)
    if not predicted > 0:
        return
    if untaught and 0 < actual < _MISFIT * predicted:
        # Counts far more spread than the model allows inflate the scores in every direction.
        scale = max(actual / predicted, 1e-4)
        for i in range(k):
            correction[i, i] *= scale
            expected[i] *= scale
        predicted *= scale
    if actual < 0.2 * predicted:
        share = 0.8 * predicted / (predicted - actual)
        for i in range(k):
            change[i] = share * change[i] + (1 - share) * expected[i]
        actual = 0.2 * predicted
    # Where C is nearly singular, whitening magnifies the change without limit.
    if _dot(change, change, k) > 1e4 * actual * (1 + actual / predicted):
        return
    for i in range(k):
        for j in range(k):
            correction[i, j] += (
                change[i] * change[j] / actual - expected[i] * expected[j] / predicted
            )


@inner
def _raise_to_floor(
    curvature: Floats, floor: Floats, moved: Floats, change: Floats, lower: Floats, upper: Floats
) -> None:
    """Keep the diagonal from falling far below what the last moves showed of the true Hessian.

    A coefficient that acts on one count has a score of zero at its estimate, so the outer product
    says nothing of it. Near a bound the Hessian changes too fast for past moves to tell.
    """
    along = _dot(moved, change, len(floor))
    for i in range(len(floor)):
        if lower[i] == -np.inf and upper[i] == np.inf:
            # By the Cauchy-Schwarz inequality, a convex quadratic has at least this diagonal.
            shown = change[i] * change[i] / along if along > 1e-12 else 0.0
            floor[i] = max(0.8 * floor[i], 0.5 * shown)
            curvature[i, i] = max(curvature[i, i], floor[i])


@inner
def _corrected_hessian(hessian: Floats, factor: Floats, correction: Floats, row: Floats) -> None:
    k = len(factor)
    for i in range(k):
        for j in range(i + 1):
            row[j] = _dot(factor[i], correction[j], i + 1)
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = _dot(row, factor[j], j + 1)


@bare_kernel
def advance(
    evaluations: Floats,
    trials: Floats,
    active: Integers,
    scalars: Floats,
    vectors: Floats,
    matrices: Floats,
    lower: Floats,
    upper: Floats,
    caps: Floats,
    limits: Floats,
    work: Floats,
    sets: Integers,
    tolerance: float,
) -> int:
    """Take one step in each active search, and return how many still run.

    A row of `evaluations` is the value, gradient and flattened curvature at a row of `trials`.
    Searches that go on, and their next trial points, move to the front of `active` and `trials`.
    """
    k = trials.shape[1]
    hessian, every = work[_HESSIAN], sets[_EVERY]
    low, high = work[_LINES, _LOW], work[_LINES, _HIGH]
    moved, change = work[_LINES, _MOVED], work[_LINES, _CHANGE]
    n_running = 0
    for slot in range(len(active)):
        search, evaluation = active[slot], evaluations[slot]
        state, point = scalars[search], vectors[search, POINT]
        gradient, direction = vectors[search, _GRADIENT], vectors[search, _DIRECTION]
        factor, correction = matrices[search, _FACTOR], matrices[search, _CORRECTION]
        value = evaluation[0] if _dot(evaluation, evaluation, len(evaluation)) < np.inf else np.inf
        first = state[_ITERATIONS] == 0
        expected = state[_LENGTH] * state[_SLOPE]
        rounding = 1e-14 * abs(state[VALUE])
        if first or value <= state[VALUE] + 1e-4 * expected + rounding:
            for i in range(k):
                moved[i], change[i] = trials[slot, i] - point[i], evaluation[1 + i] - gradient[i]
                point[i], gradient[i] = trials[slot, i], evaluation[1 + i]
                every[i] = i
                for j in range(k):
                    hessian[i, j] = evaluation[1 + k + i * k + j]
            state[VALUE] = value
            if not first:
                _raise_to_floor(hessian, vectors[search, _FLOOR], moved, change, lower, upper)
            forget = state[_ITERATIONS] % _PATIENCE == 0
            for i in range(k if forget and not first else 0):
                hessian[i, i] *= 1.001
            fresh = forget or state[_ITERATIONS] < _PATIENCE
            if value == np.inf or (fresh and not _factor(factor, hessian, every, k)):
                state[STATUS] = UNDEFINED if first else STALLED
                continue
            if not forget:
                _learn(correction, factor, moved, change, work, state[_LEARNT] == 0)
                state[_LEARNT] = 1.0
            plan = True
        else:
            plan = -expected < 1e-3 * tolerance + 10 * rounding or state[_LENGTH] < 1e-12
            if plan and state[_LEARNT] == 0:
                if -state[_SLOPE] < _ACCEPTABLE_GAIN or state[_ITERATIONS] >= _PATIENCE:
                    state[STATUS] = CONVERGED if -state[_SLOPE] < _ACCEPTABLE_GAIN else STALLED
                    continue
                # Evaluating the point itself again brings the well-conditioned curvature.
                state[_ITERATIONS], state[_LENGTH], plan = _PATIENCE, 0.0, False
            forget = plan
            shrink = -expected / (2 * (value - state[VALUE] - expected))
            state[_LENGTH] *= _clip(shrink, 0.1, 0.5)
        if forget:
            state[_LEARNT] = 0.0
            for i in range(k):
                for j in range(k):
                    correction[i, j] = 1.0 if i == j else 0.0
        if plan:
            _corrected_hessian(hessian, factor, correction, work[_LINES, _ROW])
            for i in range(k):
                reach = 2 + 3 * abs(point[i])
                low[i] = _clip(lower[i] - point[i], -reach, np.inf)
                high[i] = _clip(upper[i] - point[i], -np.inf, reach)
            _quadratic_step(
                direction, point, gradient, hessian, low, high, caps, limits, work, sets
            )
            state[_LENGTH], state[_SLOPE] = 1.0, _dot(gradient, direction, k)
            state[_ITERATIONS] += 1
            if -state[_SLOPE] < tolerance + 100 * rounding:
                # A value so large that rounding hides a real gain has no minimum in sight.
                state[STATUS] = CONVERGED if -state[_SLOPE] < 1e-3 else STALLED
                # A last tiny step needs no check, and lands exactly on a bound that is near.
                if _dot(direction, direction, k) < 1e-8:
                    for i in range(k):
                        point[i] = _clip(point[i] + direction[i], lower[i], upper[i])
                continue
            if state[_ITERATIONS] > _MAX_ITERATIONS:
                state[STATUS] = CONVERGED if -state[_SLOPE] < 0.01 * _ACCEPTABLE_GAIN else STALLED
                continue
        active[n_running] = search
        for i in range(k):
            trial = point[i] + state[_LENGTH] * direction[i]
            trials[n_running, i] = _clip(trial, lower[i], upper[i])
        n_running += 1
    return n_running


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
            for i in range(k if _dot(caps[c], points[p], k) >= limits[c] - 1e-9 else 0):
                flags[p, i] |= caps[c, i] != 0


@kernel
def best_searches(scalars: Floats, rows: Integers, n_problems: int) -> Integers:
    """For each problem, its search with the lowest value; ties go to the earlier converged one."""
    best = np.empty(n_problems, np.int64)
    lowest = np.empty(n_problems)
    for problem in range(n_problems):
        best[problem], lowest[problem] = -1, np.inf
    for search in range(len(rows)):
        value = scalars[search, VALUE] + (0.0 if scalars[search, STATUS] == CONVERGED else 1e-6)
        if best[rows[search]] < 0 or value < lowest[rows[search]] - 1e-8:
            best[rows[search]], lowest[rows[search]] = search, value
    return best
