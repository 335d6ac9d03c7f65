"""Tests of a series against its one-step forecasts.

Each objects only to a departure that is both significant and large enough to matter.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import bdtrc, chdtrc, kolmogorov, ndtr, ndtri

from ..._common.arrays import Floats, Integers
from ..._common.text import counted
from ...models import Forecast
from ._spread_test import LEAST_TAIL, spread_test

_SIZE = 0.01  # of each test
FALSE_ALARMS = 4 * _SIZE  # a bound on the joint size of those made together


def against_laws(
    forecast: Forecast, counts: Integers, times: Integers, n_fitted: int
) -> Iterator[str]:
    """What speaks against these forecasts of the counts at `times`, given the parameters fitted."""
    n, (below, through) = len(times), _cumulative(forecast, counts)
    n_missed = int(np.sum((through < 0.025) | (below >= 0.975)))
    if n_missed > 0.08 * n and bdtrc(n_missed - 1, n, 0.05) < _SIZE:
        yield f"its 95% intervals cover {1 - n_missed / n:.0%} of {counted(n, 'count')}"

    # Averaged over the jump at each count and not drawn from it, so the verdict needs no seed.
    nodes = (np.arange(32) + 0.5) / 32
    pit = below[:, None] + nodes * (through - below)[:, None]
    if reason := _wrong_spread(*spread_test(forecast, counts, below, through, n_fitted)):
        yield reason
    elif share := _negative_share(forecast):
        yield f"it expects {share:.0%} of the counts to be negative"
    else:
        distance = np.abs(np.sort(pit, axis=None) - np.linspace(0, 1, pit.size)).max()
        if distance > 0.05 and kolmogorov(distance * np.sqrt(n)) < _SIZE:
            yield "its forecast distributions have the wrong shape (the PIT is not flat)"

    residuals = ndtri(np.clip(pit, LEAST_TAIL, 1 - LEAST_TAIL)).mean(axis=1)
    yield from _correlation(residuals, times, n_fitted)


def against_moments(errors: Floats, times: Integers, n_fitted: int) -> Iterator[str]:
    """What speaks against a variance of 1 and no correlation, in standardised errors of any law."""
    # The errors have mean 0, so the part of their squares that is linear in them is only noise.
    n, centred = len(errors), errors - errors.mean()
    squares = errors**2 - errors * (centred @ errors**2) / max(centred @ centred, 1e-300)
    if (ratio := max(squares.mean(), 0.0)) < 1:
        # Each fitted parameter may have used up one count's share of the spread.
        ratio = min(ratio + n_fitted / n, 1.0)
    # By the delta method, with tails no lighter than the normal law's.
    statistic = n * np.log(ratio) ** 2 / max(squares.var() / ratio**2, 2.0)
    if reason := _wrong_spread(ratio, chdtrc(1, statistic)):
        yield reason
    yield from _correlation(errors, times, n_fitted)


def _wrong_spread(ratio: float, p_value: float) -> str:
    if p_value >= _SIZE or 0.7 <= ratio <= 1.2:
        return ""
    return "the counts vary " + ("more than it allows" if ratio > 1 else "less than it expects")


def _cumulative(forecast: Forecast, counts: Integers) -> tuple[Floats, Floats]:
    """The forecast probability of less than each count, and of at most that count."""
    if not forecast.has_pmf:  # a normal law, which gives a count to all that rounds to it
        errors, scale = counts - forecast.mean, np.sqrt(np.maximum(forecast.var, 1e-300))
        return ndtr((errors - 0.5) / scale), ndtr((errors + 0.5) / scale)
    below, above = forecast.tails(counts)
    return below, np.maximum(1 - above, below)


def _negative_share(forecast: Forecast) -> float:
    """What a normal law gives to negative counts, if seeing none speaks against it; else 0."""
    if forecast.has_pmf:
        return 0.0
    chances = _cumulative(forecast, np.zeros(len(forecast), np.int64))[0]
    share = float(chances.mean())
    return share if share > 0.025 and np.prod(1 - chances) < _SIZE else 0.0


def _correlation(residuals: Floats, times: Integers, n_fitted: int) -> Iterator[str]:
    """Names the lag of the largest autocorrelation, if a portmanteau test rejects."""
    errors = np.zeros(times[-1] - times[0] + 1)
    errors[times - times[0]] = residuals - residuals.mean()
    lags = range(1, min(len(times) // 5, 14) + 1)
    products = [errors[lag:] * errors[:-lag] for lag in lags]
    sums = np.array([each.sum() for each in products])
    # Each fitted parameter may have lowered an autocorrelation by up to 1 / n.
    sums += np.clip(-sums, 0, n_fitted * (errors @ errors) / len(times))
    # The larger of the usual and the robust variance: rare counts make the usual one too small.
    usual = (errors @ errors) ** 2 / len(times)
    variances = np.maximum([each @ each for each in products], max(usual, 1e-300))
    statistics = sums**2 / variances
    # Lag 1 is also tested alone, since the many lags of the joint test dilute it.
    p_value = 2 * min(chdtrc(len(lags), statistics.sum()), chdtrc(1, statistics[0]))
    if np.abs(sums).max() > 0.1 * (errors @ errors) and p_value < _SIZE:
        yield f"its errors are correlated, most at lag {np.abs(sums).argmax() + 1}"
