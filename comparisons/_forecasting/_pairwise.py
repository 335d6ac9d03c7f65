"""Tests of whether one forecaster's losses are lower than another's."""

import math
import warnings
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..._common.arrays import Flags, Floats
from ..._common.checks import check_choice, check_integer
from ..._common.exceptions import InferenceWarning, UnsupportedError
from ._overlap import cosine_transforms, degrees_of_freedom, warn_of_too_few

ALTERNATIVES = ("two-sided", "less", "greater")
TESTS = ("diebold_mariano", "sign")

# Estimators that coincide in theory still differ by their optimisers' rounding.
TIE_TOLERANCE = 1e-7


@dataclass(frozen=True)
class PairedTest:
    """The outcome of `diebold_mariano` or `sign_test`.

    Attributes
    ----------
    statistic : float
        The t ratio, or the number of times that the first loss is the larger.
    p_value : float
        The chance of a statistic at least as extreme, if the two are equally good.
    difference : float
        The mean of the first losses less the second: negative where the first are better.
    n : int
        The number of pairs, ties included.
    n_ties : int
        The pairs whose losses agree to seven digits.
    """

    statistic: float
    p_value: float
    difference: float
    n: int
    n_ties: int


def diebold_mariano(
    first: Any, second: Any, horizon: int = 1, alternative: str = "two-sided"
) -> PairedTest:
    """Test that two series of losses have the same mean.

    One step ahead this is the paired t test. At longer horizons the variance of the mean comes
    from the slowest cosine waves of the differences, and Student's t has a degree of freedom for
    each wave. Identical losses give a statistic of 0 and a p-value of 1. So do fewer than
    ``2 * horizon`` pairs, with a warning, because they can tell nothing.

    Parameters
    ----------
    first, second : array-like
        Losses of forecasts from successive origins. NaN marks a gap.
    horizon : int, default=1
        Differences are taken to be correlated up to lag ``horizon - 1``.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "less" is the alternative that the first losses are lower.

    Returns
    -------
    PairedTest

    Examples
    --------
    >>> test = diebold_mariano([1, 0, 2, 1, 0, 1], [2, 2, 2, 4, 1, 2])
    >>> round(test.statistic, 3), round(test.p_value, 3)
    (-3.162, 0.025)
    """
    horizon = check_integer(horizon, "horizon")
    known = _known_differences(first, second, alternative)
    n, n_ties = len(known), int((known == 0).sum())
    if np.isinf(known).any():
        raise ValueError("A loss is infinite, so its mean is too; use the sign test.")
    if n <= horizon:
        raise ValueError(f"At horizon {horizon} the test needs {horizon + 1} pairs, but has {n}.")
    if n_ties == n:
        return PairedTest(0.0, 1.0, 0.0, n, n)
    mean = float(known.mean())
    if not (df := degrees_of_freedom(n, horizon)):
        warn_of_too_few(n, horizon, stacklevel=2)
        return PairedTest(0.0, 1.0, mean, n, n_ties)
    if np.ptp(known) <= TIE_TOLERANCE * abs(mean):
        warnings.warn(
            "The losses differ by a constant, so the statistic is infinite.",
            InferenceWarning,
            stacklevel=2,
        )
        statistic = np.copysign(np.inf, mean)
    else:
        statistic = _t_ratio(known, horizon)
    tails = special.stdtr(df, [statistic, -statistic])
    return PairedTest(float(statistic), _p_value(tails, alternative), mean, n, n_ties)


def sign_test(
    first: Any, second: Any, alternative: str = "two-sided", *, horizon: int = 1
) -> PairedTest:
    """Test that each of two forecasters is as likely as the other to have the lower loss.

    The exact binomial test, as Bel (2010) applies it to forecasts. Ties favour neither side and
    are left out; if all pairs tie, the p-value is 1. At longer horizons the pairs are not
    independent, so the wins and defeats, as 1 and -1, are tested as in `diebold_mariano`.

    Parameters
    ----------
    first, second : array-like
        Losses of forecasts of the same counts. NaN marks a gap.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "less" is the alternative that the first losses tend to be lower.
    horizon : int, default=1
        Pairs come from successive origins, and are taken to be dependent up to lag ``horizon - 1``.

    Returns
    -------
    PairedTest

    Examples
    --------
    >>> test = sign_test([1, 0, 2, 1, 0, 1], [2, 2, 2, 4, 1, 2])
    >>> test.p_value, test.n_ties
    (0.0625, 1)
    """
    horizon = check_integer(horizon, "horizon")
    known = _known_differences(first, second, alternative)
    n, larger, untied = len(known), int((known > 0).sum()), int((known != 0).sum())
    if horizon == 1 or not untied:
        tails = special.bdtr([larger, untied - larger], untied, 0.5)
    elif df := degrees_of_freedom(n, horizon):
        ratio = _t_ratio(np.sign(known), horizon)
        # Signs that never change have no spread, yet prove no more than a win in each stretch.
        n_stretches = min(untied, math.ceil(n / horizon))
        tails = np.maximum(special.stdtr(df, [ratio, -ratio]), 0.5**n_stretches)
    else:
        warn_of_too_few(n, horizon, stacklevel=2)
        tails = np.ones(2)
    with np.errstate(invalid="ignore"):
        mean = float(known.mean())
    return PairedTest(float(larger), _p_value(tails, alternative), mean, n, n - untied)


def _known_differences(first: Any, second: Any, alternative: str) -> Floats:
    """Gaps are closed up, which brings no dependent pairs further apart than they were."""
    check_choice(alternative, "alternative", ALTERNATIVES)
    if (
        isinstance(first, pd.Series)
        and isinstance(second, pd.Series)
        and not first.index.equals(second.index)
    ):
        raise ValueError("The losses have different indexes; align them, or pass arrays.")
    first, second = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    if first.ndim != 1 or first.shape != second.shape:
        raise ValueError(
            f"The losses must be two series of one length, got shapes {first.shape} and "
            f"{second.shape}."
        )
    if (np.isnan(first) | np.isnan(second)).all():
        raise ValueError("There is no time at which both losses are known.")
    differences = np.subtract(first, second, out=np.zeros(len(first)), where=~tied(first, second))
    return differences[~np.isnan(differences)]


def tied(first: Floats, second: Floats) -> Flags:
    """Where two series of losses differ by rounding alone."""
    sizes = np.abs(np.concatenate([first, second]))
    typical = np.median(sizes[np.isfinite(sizes)]) if np.isfinite(sizes).any() else 0.0
    return np.isclose(first, second, rtol=TIE_TOLERANCE, atol=TIE_TOLERANCE * typical)


def _t_ratio(differences: Floats, horizon: int) -> float:
    if not (mean := differences.mean()):
        return 0.0
    waves = cosine_transforms(differences, horizon)[1:]
    with np.errstate(divide="ignore"):
        return float(mean / np.sqrt(np.mean(waves**2) / len(differences)))


def _p_value(tails: Floats, alternative: str) -> float:
    lower, upper = tails
    p_values = {"less": lower, "greater": upper, "two-sided": min(1.0, 2 * min(lower, upper))}
    return float(p_values[alternative])


def pairwise_table(losses: pd.DataFrame, test: str, horizon: int) -> pd.DataFrame:
    """Test every pair of columns. Rows are origins, whose forecasts overlap within `horizon`."""
    from statsmodels.stats.multitest import multipletests

    n_origins = int(losses.notna().all(axis=1).sum())
    if n_origins <= horizon:
        raise UnsupportedError(
            f"The test needs forecasts from at least {horizon + 1} separate origins, but has "
            f"{n_origins}: errors from one origin move together. Compare with RollingOrigin."
        )
    infinite = [name for name, column in losses.items() if np.isinf(column).any()]
    if test == "diebold_mariano" and infinite:
        raise UnsupportedError(
            f"{infinite[0]!r} has an infinite loss; use test='sign' or another score."
        )
    rows = []
    for first, second in combinations(losses.columns, 2):
        if test == "sign":
            outcome = sign_test(losses[first], losses[second], horizon=horizon)
            lead = 2 * outcome.statistic - (outcome.n - outcome.n_ties)
        else:
            outcome = diebold_mariano(losses[first], losses[second], horizon)
            lead = outcome.difference
        better = first if lead < 0 else second if lead > 0 else None
        rows.append({"first": first, "second": second, "better": better, **vars(outcome)})
    table = pd.DataFrame(rows)
    table["p_holm"] = multipletests(table["p_value"], method="holm")[1]
    table["df"] = [degrees_of_freedom(n, horizon) for n in table["n"]]
    order = ["first", "second", "better", "difference", "statistic", "p_value", "p_holm"]
    return table.reindex(columns=[*order, "n", "n_ties", "df"])
