"""A quick answer to whether a fitted model can be trusted."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import bdtrc, chdtr, chdtrc, kolmogorov, ndtr, ndtri

from .._common.arrays import Floats, Integers
from .._common.text import counted, printable
from .._common.wrappers import final_step
from ..models import Forecast, LimitError
from ._fit_inputs import explained_rows, process_and_series

_SIZE = 0.002  # of each of the four checks
_FALSE_ALARMS = 0.01  # a bound on their joint size
_FEWEST_COUNTS = 10
_MOST_COUNTS = 1000
_MOST_CELLS = 20_000_000
_MOST_SERIES = 100


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether quick checks reject a fitted model. It prints as one or two sentences.

    Attributes
    ----------
    model : str
        The model's label.
    reasons : tuple of str
        What speaks against the model; empty if nothing does.
    n_checked : int
        The counts that were checked; 0 if there were too few, or they could not be forecast.
    """

    model: str
    reasons: tuple[str, ...]
    n_checked: int

    @property
    def rejected(self) -> bool:
        """Whether any check rejects the model."""
        return bool(self.reasons)

    def __repr__(self) -> str:
        model = printable(self.model)
        if self.rejected:
            return f"{model} does not fit: {'; '.join(self.reasons)}."
        if not self.n_checked:
            return f"{model} could not be checked on these counts."
        return f"{model} passes quick checks of its intervals and residuals."


def check_fit(fit: Any) -> Verdict:
    """Say in plain words whether a fitted model is at odds with its series.

    Four checks look at the one-step forecasts of the latest 1,000 counts: the coverage of 95%
    intervals, the variance of the quantile residuals, the uniformity of the probability integral
    transform (PIT), and the residuals' autocorrelation. A check rejects only for a departure that
    is both significant at 0.2% and large enough to matter. `diagnose` is slower and more searching.

    Parameters
    ----------
    fit : fitted estimator, or dict of them
        Of a dict with one fit for each series, at most 100 evenly spaced ones are checked, and the
        model is rejected if more of them fail than chance explains.

    Returns
    -------
    Verdict

    Examples
    --------
    >>> from countfit.datasets import load_strikes
    >>> from countfit.estimators import CML
    >>> check_fit(CML().fit(load_strikes())).rejected
    True
    """
    if isinstance(fit, Mapping):
        return _check_many(list(fit.values()))
    process, series = process_and_series(final_step(fit)[0], None, None)
    label, times = process.model.label, explained_rows(process, series)[-_MOST_COUNTS:]
    if process.model.discrete:
        times = times[-max(_MOST_CELLS // (int(series.counts[times].max()) + 1), 50) :]
    if len(times) < _FEWEST_COUNTS:
        return Verdict(label, (), 0)
    try:
        below, through = _cumulative(process.one_step(series).take(times), series.counts[times])
    except LimitError:
        return Verdict(label, (), 0)
    return Verdict(label, tuple(_objections(below, through, times)), len(times))


def _check_many(fits: list[Any]) -> Verdict:
    if not fits:
        raise ValueError("There is no fit to check: the dict is empty.")
    spread = np.linspace(0, len(fits) - 1, min(len(fits), _MOST_SERIES)).round().astype(int)
    verdicts = [check_fit(fits[position]) for position in spread]
    label = verdicts[0].model if len({each.model for each in verdicts}) == 1 else "The model"
    n_series = sum(each.n_checked > 0 for each in verdicts)
    n_rejected = sum(each.rejected for each in verdicts)
    reasons = ()
    if n_rejected and bdtrc(n_rejected - 1, n_series, _FALSE_ALARMS) <= 2 * _FALSE_ALARMS:
        reasons = (f"it fails quick checks on {n_rejected} of the {n_series} series checked",)
    return Verdict(label, reasons, sum(each.n_checked for each in verdicts))


def _cumulative(forecast: Forecast, counts: Integers) -> tuple[Floats, Floats]:
    """The forecast probability of less than each count, and of at most that count."""
    if not forecast.has_pmf:
        below = ndtr((counts - forecast.mean) / np.sqrt(np.maximum(forecast.var, 1e-300)))
        return below, below
    below, above = forecast.tails(counts)
    return below, np.maximum(1 - above, below)


def _objections(below: Floats, through: Floats, times: Integers) -> Iterator[str]:
    n = len(times)
    n_missed = int(np.sum((through < 0.025) | (below >= 0.975)))
    if n_missed > 0.08 * n and bdtrc(n_missed - 1, n, 0.05) < _SIZE:
        yield f"its 95% intervals cover {1 - n_missed / n:.0%} of {counted(n, 'count')}"

    # Averaged over the jump at each count and not drawn from it, so the verdict needs no seed.
    nodes = (np.arange(32) + 0.5) / 32
    pit = below[:, None] + nodes * (through - below)[:, None]
    residuals = ndtri(np.clip(pit, 1e-9, 1 - 1e-9))
    variance = float(np.mean(residuals**2))
    if variance > 1.2 and chdtrc(n, n * variance) < _SIZE:
        yield "the counts vary more than it allows"
    elif variance < 0.7 and chdtr(n, n * variance) < _SIZE / 2:
        yield "the counts vary less than it expects"
    else:
        distance = np.abs(np.sort(pit, axis=None) - np.linspace(0, 1, pit.size)).max()
        if distance > 0.05 and kolmogorov(distance * np.sqrt(n)) < _SIZE:
            yield "its forecast distributions have the wrong shape (the PIT is not flat)"

    if lag := _correlated_lag(residuals.mean(axis=1), times):
        yield f"its errors are correlated, most at lag {lag}"


def _correlated_lag(residuals: Floats, times: Integers) -> int:
    """The lag of the largest autocorrelation if a portmanteau test rejects, else 0."""
    errors = np.zeros(times[-1] - times[0] + 1)
    errors[times - times[0]] = residuals - residuals.mean()
    lags = range(1, min(len(times) // 5, 14) + 1)
    products = [errors[lag:] * errors[:-lag] for lag in lags]
    sums = np.array([each.sum() for each in products])
    # The larger of the usual and the robust variance: rare counts make the usual one too small.
    usual = (errors @ errors) ** 2 / len(times)
    variances = np.maximum([each @ each for each in products], max(usual, 1e-300))
    statistics = sums**2 / variances
    # Lag 1 is also tested alone, since the many lags of the joint test dilute it.
    p_value = 2 * min(chdtrc(len(lags), statistics.sum()), chdtrc(1, statistics[0]))
    large = np.abs(sums).max() > 0.1 * (errors @ errors)
    return int(np.abs(sums).argmax()) + 1 if large and p_value < _SIZE else 0
