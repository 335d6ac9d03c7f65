"""Tables around the mean, and scores without any, for sums of negative binomial mixtures."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Floats
from ..._common.exceptions import LimitError
from ..._common.limits import MAX_CELLS
from .._forecast import Window
from ._draws_and_tails import mixture_distance, mixture_table, mixture_tails
from ._quadrature import count_nodes, count_span

_NEGLIGIBLE = 1e-18
_WIDE = 6000  # counts in a law's span, from which a sum over nodes is quicker than a table


class Mixture(NamedTuple):
    """Negative binomial laws of one inverse size, by their means and weights."""

    means: Floats
    weights: Floats
    phi: float


def span_of(*parts: Mixture) -> tuple[int, int]:
    """The first count that is not negligible, and the one after the last."""
    spans = [count_span(*part, _NEGLIGIBLE) for part in parts]
    return min(first for first, _ in spans), max(stop for _, stop in spans)


def table_of(first: int, stop: int, *parts: Mixture) -> Window:
    if stop - first > MAX_CELLS // 4:
        raise LimitError(
            f"The forecast spreads over more than {MAX_CELLS // 4:,} counts, too many to list. "
            "Ask for quantiles, or give max_count."
        )
    table = mixture_table(first, stop, *parts[0])
    for part in parts[1:]:
        table += mixture_table(first, stop, *part)
    return Window(first, table)


def wide_score_sums(count: int, *parts: Mixture) -> tuple[float, float] | None:
    """As `Predictor.score_sums`; None where a table is quicker."""
    first, stop = span_of(*parts)
    if stop - first < _WIDE:
        return None
    nodes, weights = count_nodes(first, stop, min(part.phi for part in parts))
    lower, at, upper = np.sum([mixture_tails(nodes, *part, 1e-16) for part in parts], axis=0)
    distance = sum(mixture_distance(float(count), *part) for part in parts)
    # The ranked score is the mean distance to the count, less half that between two draws.
    return distance - weights @ (lower * upper), weights @ at**2
