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

from .._common.arrays import Floats, Integers
from .._common.jit import bare_kernel, inner, kernel
from ._quadratics import (
    CHANGE,
    EVERY,
    EXPECTED,
    HESSIAN,
    HIGH,
    LINES,
    LOW,
    MOVED,
    ROW,
    WHITENED,
    clip,
    dot,
    factorise,
    is_positive_definite,
    quadratic_step,
    solve_forwards,
)

RUNNING, CONVERGED, STALLED, UNDEFINED = 0.0, 1.0, 2.0, 3.0
# Columns of the table of scalars, and rows of the tables of vectors and matrices.
STATUS, VALUE, _LENGTH, _SLOPE, _ITERATIONS, _LEARNT = range(6)
POINT, _GRADIENT, _DIRECTION, _FLOOR = range(4)
_FACTOR, _CORRECTION = range(2)
N_SCALARS, N_VECTORS, N_MATRICES = 6, 4, 2

_MAX_ITERATIONS = 600
_PATIENCE = 60  # iterations after which the curvature is kept, and refreshed only as often
_MISFIT = 0.02  # a true curvature below this share of C shows that all of C is too large
_ACCEPTABLE_GAIN = 1e-5  # a search that can go no further has converged if it expects less


@inner
def _learn(
    correction: Floats, factor: Floats, moved: Floats, change: Floats, work: Floats, untaught: bool
) -> None:
    """Damped BFGS update of the correction, from a move and the gradient's change along it."""
    k = len(factor)
    whitened, expected = work[LINES, WHITENED], work[LINES, EXPECTED]
    for i in range(k):
        whitened[i] = 0.0
        for j in range(i, k):
            whitened[i] += factor[j, i] * moved[j]
    solve_forwards(factor, change, k)
    for i in range(k):
        expected[i] = dot(correction[i], whitened, k)
    predicted, actual = dot(whitened, expected, k), dot(whitened, change, k)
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
    if dot(change, change, k) > 1e4 * actual * (1 + actual / predicted):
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
    along = dot(moved, change, len(floor))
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
            row[j] = dot(factor[i], correction[j], i + 1)
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = dot(row, factor[j], j + 1)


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
    It may go on with that search's own `caps` and `limits`: each cap, followed by its limit.
    Searches that go on, and their next trial points, move to the front of `active` and `trials`.
    """
    k = trials.shape[1]
    hessian, every = work[HESSIAN], sets[EVERY]
    low, high = work[LINES, LOW], work[LINES, HIGH]
    moved, change = work[LINES, MOVED], work[LINES, CHANGE]
    n_running = 0
    for slot in range(len(active)):
        search, evaluation = active[slot], evaluations[slot]
        state, point = scalars[search], vectors[search, POINT]
        gradient, direction = vectors[search, _GRADIENT], vectors[search, _DIRECTION]
        factor, correction = matrices[search, _FACTOR], matrices[search, _CORRECTION]
        value = evaluation[0] if dot(evaluation, evaluation, len(evaluation)) < np.inf else np.inf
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
            if value == np.inf or (fresh and not factorise(factor, hessian, every, k)):
                state[STATUS] = UNDEFINED if first else STALLED
                continue
            if not forget:
                _learn(correction, factor, moved, change, work, state[_LEARNT] == 0)
                state[_LEARNT] = 1.0
                # Rounding can leave a nearly singular correction indefinite, and it would then
                # propose no step at all.
                forget = not is_positive_definite(correction, hessian)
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
            state[_LENGTH] *= clip(shrink, 0.1, 0.5)
        if forget:
            state[_LEARNT] = 0.0
            for i in range(k):
                for j in range(k):
                    correction[i, j] = 1.0 if i == j else 0.0
        if plan:
            _corrected_hessian(hessian, factor, correction, work[LINES, ROW])
            for i in range(k):
                reach = 2 + 3 * abs(point[i])
                low[i] = clip(lower[i] - point[i], -reach, np.inf)
                high[i] = clip(upper[i] - point[i], -np.inf, reach)
            own_caps = evaluation[1 + k + k * k :]
            for c in range(len(own_caps) // (k + 1)):
                for i in range(k):
                    caps[c, i] = own_caps[c * (k + 1) + i]
                limits[c] = own_caps[c * (k + 1) + k]
            quadratic_step(direction, point, gradient, hessian, low, high, caps, limits, work, sets)
            state[_LENGTH], state[_SLOPE] = 1.0, dot(gradient, direction, k)
            state[_ITERATIONS] += 1
            if -state[_SLOPE] < tolerance + 100 * rounding:
                # A value so large that rounding hides a real gain has no minimum in sight.
                state[STATUS] = CONVERGED if -state[_SLOPE] < 1e-3 else STALLED
                # A last tiny step needs no check, and lands exactly on a bound that is near.
                if dot(direction, direction, k) < 1e-8:
                    for i in range(k):
                        point[i] = clip(point[i] + direction[i], lower[i], upper[i])
                continue
            if state[_ITERATIONS] > _MAX_ITERATIONS:
                state[STATUS] = CONVERGED if -state[_SLOPE] < 0.01 * _ACCEPTABLE_GAIN else STALLED
                continue
        active[n_running] = search
        for i in range(k):
            trial = point[i] + state[_LENGTH] * direction[i]
            trials[n_running, i] = clip(trial, lower[i], upper[i])
        n_running += 1
    return n_running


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
