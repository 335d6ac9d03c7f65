"""The search for one Poisson INAR fit of small counts, without returning to Python.

The arithmetic of such a fit takes less time than the calls between its steps. The steps are the
general ones, so the results are the same to the last digit.
"""

from typing import Any

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._common.jit import kernel
from .._laws._poisson import poisson_score_table
from .._likelihood import accumulate
from .._newton import advance
from ._transitions import fill_tabulated_terms


@kernel
def poisson_objective(theta: Floats, rows: Integers, series: Any, lags: Integers) -> Floats:
    """Rows of value, gradient and curvature; none if a probability underflows.

    `series` holds the counts, and what `find_transitions` returns for them.
    """
    counts, times, weights, largest = series
    (n, k), size = theta.shape, largest[0] + 1
    means = np.empty(n)
    for i in range(n):
        means[i] = theta[i, k - 1]
    law, tables = poisson_score_table(means, size), np.empty((size + 2, 1 + k, size + 1))
    terms, pending = np.empty((n, times.shape[1], 1 + k)), np.empty(n, np.bool_)
    if fill_tabulated_terms(
        terms, pending, theta, rows, counts, times, weights, largest, lags, law, tables
    ):
        return np.empty((0, 0))
    evaluations = np.zeros((n, 1 + k + k * k))
    accumulate(evaluations, terms, weights, rows)
    return evaluations


@kernel
def poisson_search(
    series: Any, lags: Integers, trials: Floats, active: Integers, fixed: Any, tolerance: float
) -> int:
    """Advance the searches while `poisson_objective` can; returns how many still run."""
    n = len(active)
    rows = np.zeros(n, np.int64)
    while n:
        evaluations = poisson_objective(trials[:n], rows[:n], series, lags)
        if not len(evaluations):
            break
        points, going = trials[:n], active[:n]
        n = advance(evaluations, points, going, *fixed, tolerance)  # pyright: ignore[reportCallIssue]
    return n
