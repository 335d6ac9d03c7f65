"""Whether counts spread as widely as their forecast laws say, however discrete those laws are.

A count's score is z² - 1 for its quantile residual z, averaged over the count's jump in the
distribution function. The sum of the scores is tested by the likelihood ratio against the laws
tilted by exp(tilt * score). That uses each score's exact law: sparse counts give scores far less
variable, and far more skewed, than chi-squared. A tilted normal law has variance 1 / (1 - 2 tilt).
"""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import chdtrc, ndtri

from ..._common.arrays import Floats, Integers
from ...models import Forecast

LEAST_TAIL = 1e-9  # a count further out is taken to lie here, which bounds an outlier's weight
_SMOOTH_VARIANCE = 100.0  # from which a law is not listed, and z is taken as normal
_TILTS = (-2.0, 0.49)


def spread_test(
    forecast: Forecast, counts: Integers, below: Floats, through: Floats, n_fitted: int
) -> tuple[float, float]:
    """The ratio of the variance seen to that forecast, and its two-sided p-value.

    `below` and `through` are the probabilities of less than each count, and of at most that count.
    """
    listed = (forecast.var < _SMOOTH_VARIANCE) & forecast.has_pmf
    n_smooth = np.count_nonzero(~listed)
    chances, scores, seen = _score_laws(forecast.take(listed), counts[listed])
    total = seen.sum() + _scores(below[~listed], through[~listed]).sum()
    if total < 0:
        # Each fitted parameter may have used up one count's share of the spread.
        variance = (chances * scores**2).sum() + 2 * n_smooth
        total = min(total + n_fitted * variance / (2 * len(counts)), 0.0)

    def minus_log_ratio(tilt: float) -> float:
        of_listed = np.log((chances * np.exp(tilt * scores)).sum(axis=1)).sum()
        of_smooth = -n_smooth * (tilt + np.log1p(-2 * tilt) / 2)
        return of_listed + of_smooth - tilt * total

    best = minimize_scalar(minus_log_ratio, bounds=_TILTS, options={"xatol": 1e-3})
    return 1 / (1 - 2 * best.x), float(chdtrc(1, max(-2 * best.fun, 0.0)))


def _scores(below: Floats, through: Floats) -> Floats:
    """The mean of z² - 1 between two normal quantiles, from the antiderivative -z phi(z)."""
    below, through = np.clip([below, through], LEAST_TAIL, 1 - LEAST_TAIL)
    lower, upper = ndtri(below), ndtri(through)
    area = (lower * np.exp(-(lower**2) / 2) - upper * np.exp(-(upper**2) / 2)) / np.sqrt(2 * np.pi)
    jump = through - below
    return np.divide(area, jump, out=lower * upper - 1, where=jump > 1e-12)


def _score_laws(forecast: Forecast, counts: Integers) -> tuple[Floats, Floats, Floats]:
    """The chances and scores of the possible counts, in a row for each step; and the scores seen.

    The part of a score that is linear in the count is removed. Fitting the mean fixes its sum, and
    in sparse counts it would drown the rest.
    """
    laws, places = [], []
    for time, count in zip(forecast._times.tolist(), counts.tolist(), strict=True):
        first, pmf = forecast._predictor.window(time)
        lowest, highest = pmf.cumsum().searchsorted(
            np.array([LEAST_TAIL, 1 - LEAST_TAIL]) * pmf.sum()
        )
        laws.append(pmf[lowest : highest + 1])
        places.append(min(max(count - first, lowest), highest) - lowest)
    chances = np.zeros((len(laws), max(map(len, laws), default=0)))
    for row, law in zip(chances, laws, strict=True):
        row[: len(law)] = law / law.sum()
    through = chances.cumsum(axis=1)

    def expected(values: Floats) -> Floats:
        return (chances * values).sum(axis=1, keepdims=True)

    scores, steps = _scores(through - chances, through), np.arange(chances.shape[1], dtype=float)
    errors = steps - expected(steps)
    slopes = expected(scores * errors) / np.maximum(expected(errors**2), 1e-300)
    scores = np.where(chances > 0, scores - expected(scores) - slopes * errors, 0.0)
    return chances, scores, scores[np.arange(len(places)), np.array(places, dtype=int)]
