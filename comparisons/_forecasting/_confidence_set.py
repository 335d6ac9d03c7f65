"""The model confidence set of Hansen, Lunde and Nason (2011), with a randomised range test."""

import numpy as np
import pandas as pd
from scipy import special

from ..._common.arrays import Flags, Floats
from ..._common.checks import check_integer, check_level
from ...models import UnsupportedError
from ._overlap import cosine_transforms, degrees_of_freedom, warn_of_too_few
from ._pairwise import TIE_TOLERANCE, tied

_CELLS_AT_ONCE = 1_000_000
_MOST_DRAWS = 1_000_000
_FEWEST_ORIGINS = 5


def confidence_table(
    losses: pd.DataFrame, overlap: int, level: float, n_boot: int, rng: np.random.Generator
) -> pd.DataFrame:
    """The set among the columns. Rows are successive origins, NaN where they were not scored."""
    size = round(1 - check_level(level), 15)  # 1 - 0.9 falls just short of 0.1
    n_boot = check_integer(n_boot, "n_boot", 2, _MOST_DRAWS)
    values = losses.dropna().to_numpy(dtype=float)
    if len(values) < _FEWEST_ORIGINS:
        raise UnsupportedError(
            f"A confidence set needs forecasts from at least {_FEWEST_ORIGINS} separate origins, "
            f"but has {len(values)}."
        )
    finite = np.isfinite(values).all(axis=0)
    if not finite.any():
        raise UnsupportedError("Every estimator has an infinite loss; use another score.")
    p_values = np.zeros(values.shape[1])
    p_values[finite] = set_p_values(values[:, finite], overlap, n_boot, rng)
    columns = {"mean_loss": values.mean(axis=0), "p_value": p_values, "included": p_values > size}
    return pd.DataFrame(columns, losses.columns).sort_values("mean_loss", kind="stable")


def set_p_values(losses: Floats, overlap: int, n_draws: int, rng: np.random.Generator) -> Floats:
    """The smallest test size at which each column of finite losses leaves the set."""
    if not (df := degrees_of_freedom(len(losses), overlap)):
        warn_of_too_few(len(losses), overlap, stacklevel=4)
        return np.ones(losses.shape[1])
    if overlap == 1:
        terms, totals, draw_weights = losses, losses.sum(axis=0) / np.sqrt(len(losses)), _signs
    else:
        terms = cosine_transforms(losses, overlap)
        totals, draw_weights = terms[0], _directions
    at_once = max(_CELLS_AT_ONCE // len(terms), 1)
    draws = [
        draw_weights(min(at_once, n_draws - done), len(terms), rng) @ terms
        for done in range(0, n_draws, at_once)
    ]
    # Neither signs nor rotations change these scales, so every draw shares them.
    scales = np.array([np.linalg.norm(terms - own[:, None], axis=0) for own in terms.T])
    scales[_twins(losses) | (scales == 0)] = np.inf
    ratios = (totals[:, None] - totals) / scales
    p_values = _eliminate(ratios, np.concatenate(draws), scales)
    return _in_order_of_loss(p_values, ratios, df)


def _signs(n_draws: int, n_terms: int, rng: np.random.Generator) -> Floats:
    """Exact if equal forecasters are as likely to win as to lose by any amount, however large."""
    return (2 * rng.integers(2, size=(n_draws, n_terms)) - 1) / np.sqrt(n_terms)


def _directions(n_draws: int, n_terms: int, rng: np.random.Generator) -> Floats:
    """Exact for normal terms, of which there may be too few for signs ever to reject."""
    normal = rng.standard_normal((n_draws, n_terms))
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def _twins(losses: Floats) -> Flags:
    """The pairs of columns that differ by rounding alone, whose ratio would be noise."""
    means = losses.mean(axis=0)
    same = np.abs(means[:, None] - means) <= 2 * TIE_TOLERANCE * np.abs(losses).max()
    for first, second in np.argwhere(np.triu(same, 1)):
        same[first, second] = same[second, first] = tied(losses[:, first], losses[:, second]).all()
    return same


def _eliminate(ratios: Floats, draws: Floats, scales: Floats) -> Floats:
    """Drop the loser of the most unequal pair until one is left; p-values never fall."""
    remaining, order = list(range(len(ratios))), []
    while len(remaining) > 1:
        worst_ratios = ratios[remaining][:, remaining].max(axis=1)
        order.append((remaining.pop(int(worst_ratios.argmax())), worst_ratios.max()))
    # From the last survivor backwards, each set's drawn range extends that of the next.
    largest, stages = np.zeros(len(draws)), []
    for loser, statistic in reversed(order):
        gaps = np.abs(draws[:, remaining] - draws[:, [loser]]) / scales[loser, remaining]
        largest = np.maximum(largest, gaps.max(axis=1))
        # The losses as they are count as a draw, and so do draws that equal them but for rounding.
        n_as_large = 1 + np.count_nonzero(largest >= statistic * (1 - TIE_TOLERANCE))
        stages.append(n_as_large / (1 + len(draws)))
        remaining.append(loser)
    p_values = np.ones(len(ratios))
    p_values[[loser for loser, _ in order]] = np.maximum.accumulate(stages[::-1])
    return p_values


def _in_order_of_loss(p_values: Floats, ratios: Floats, df: int) -> Floats:
    """Let none leave ahead of one with a larger loss, unless the pairwise tests bear it out.

    Without that exception, one wild forecast would keep every steady loser in the set.
    """
    n_pairs = len(ratios) * (len(ratios) - 1) / 2
    worst_ratios = np.minimum(ratios.max(axis=1), 1)
    by_t_test = special.betainc(df / 2, 0.5, 1 - worst_ratios**2)
    of_the_worse = np.where(ratios < 0, p_values, 0).max(axis=1)
    return np.maximum(p_values, np.minimum(of_the_worse, n_pairs * by_t_test))
