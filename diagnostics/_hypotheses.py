"""Tests for autocorrelation, dispersion and excess zeros."""

import warnings
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from .._common.arrays import Flags, Floats
from .._common.autocorrelation import acf_by_row
from .._common.checks import check_choice, check_integer
from .._common.seeding import Seed, as_generator
from .._common.wrappers import final_step, is_estimator
from .._series import CountSeries, as_values, check_series, read_values
from ..models import INAR, InferenceWarning
from ._bootstrap import check_n_boot, check_test_level, simulate_like
from ._fit_inputs import fitted_series, n_dependence_parameters, residuals_in_place
from ._sample_statistics import check_correlatable, count_pairs

_ALTERNATIVES = ("greater", "less", "two-sided")
_FEWEST_COUNTS = 10
_FEWEST_ZEROS = 0.1  # expected in the whole series
_STRONGEST_CORRELATION = 0.999


@dataclass(frozen=True)
class CheckResult:
    """The outcome of one hypothesis test.

    Attributes
    ----------
    name : str
        The name of the test.
    statistic : float
        Its value on the data.
    p_value : float
        The chance, under the null hypothesis, of a statistic at least as extreme.
    lower, upper : float
        Critical values: the test rejects outside them. A one-sided test has an infinite one.
    level : float
        One minus the size of the test.
    """

    name: str
    statistic: float
    p_value: float
    lower: float
    upper: float
    level: float

    @property
    def reject(self) -> bool:
        """Whether the statistic lies outside the critical values."""
        return self.statistic < self.lower or self.statistic > self.upper

    def __str__(self) -> str:
        verdict = "rejected" if self.reject else "not rejected"
        return (
            f"{self.name}: statistic {self.statistic:.4f}, p-value {self.p_value:.4g}, "
            f"{verdict} at {100 * (1 - self.level):.4g}%"
        )


def ljung_box(
    y: Any, n_lags: int = 10, *, n_fitted: int | None = None, level: float = 0.95
) -> CheckResult:
    """Test that the first autocorrelations are all zero.

    Parameters
    ----------
    y : array-like or fitted estimator
        Counts or residuals, or a fit, whose Pearson residuals are tested. With gaps, each lag is
        weighted by its number of complete pairs.
    n_lags : int, default 10
        How many autocorrelations, from lag 1, are tested together.
    n_fitted : int, optional
        Degrees of freedom to subtract. By default none for a series, and the number of
        autoregressive and moving-average parameters for a fit.
    level : float, default 0.95
        One minus the size of the test.

    Returns
    -------
    CheckResult

    Examples
    --------
    >>> from countfit.datasets import load_strikes
    >>> ljung_box(load_strikes()).reject
    True
    """
    level = check_test_level(level)
    if is_estimator(y):
        fit = final_step(y)[0]
        values, what = residuals_in_place(fit, fitted_series(fit)), "the series of residuals"
        default = n_dependence_parameters(fit)
    else:
        values, what, default = read_values(y), "y", 0
    n_lags = check_correlatable(values, n_lags, what)
    n_fitted = default if n_fitted is None else check_integer(n_fitted, "n_fitted", minimum=0)
    if n_lags <= n_fitted:
        raise ValueError(f"n_lags must exceed the {n_fitted} fitted parameters, got {n_lags}.")
    from scipy.special import chdtrc, chdtri

    statistic = float(ljung_box_by_row(values[None], ~np.isnan(values), n_lags)[0])
    freedom = n_lags - n_fitted
    p_value, upper = float(chdtrc(freedom, statistic)), float(chdtri(freedom, 1 - level))
    return CheckResult(f"Ljung-Box, {n_lags} lags", statistic, p_value, -np.inf, upper, level)


def ljung_box_by_row(values: Floats, observed: Flags, n_lags: int) -> Floats:
    """The Ljung-Box statistic of each row; the rows share their gaps."""
    n, length = observed.sum(), len(np.trim_zeros(observed))
    # The mean product at each lag, over the variance, has variance 1 / (its number of pairs).
    per_pair = acf_by_row(values, n_lags) * length / (length - np.arange(1, n_lags + 1))
    return (n + 2) / n * per_pair**2 @ count_pairs(observed, n_lags)


def dispersion_test(y: Any, *, alternative: str = "greater", level: float = 0.95) -> CheckResult:
    """Test that the variance equals the mean, allowing for Poisson INAR(1) dependence.

    Parameters
    ----------
    y : array-like
        Counts, with NaN in any gaps.
    alternative : {"greater", "less", "two-sided"}, default "greater"
        "greater" looks for overdispersion.
    level : float, default 0.95
        One minus the size of the test.

    Returns
    -------
    CheckResult
        The statistic is the variance, with divisor n, over the mean. At lag-one autocorrelation
        r it is taken as normal, with mean 1 - (1 + r) / (n (1 - r)) and variance
        2 (1 + r²) / (n (1 - r²)).

    References
    ----------
    Schweer and Weiß (2014), as applied by Huang and Zhu (2021).

    Examples
    --------
    >>> from countfit.datasets import load_strikes
    >>> dispersion_test(load_strikes()).reject
    True
    """
    level = check_test_level(level)
    check_choice(alternative, "alternative", _ALTERNATIVES)
    series = check_series(y)
    correlation = _lag_one_correlation(series)
    counts = series.counts[series.observed]
    statistic = float(counts.var() / counts.mean())
    null = NormalDist(
        1 - _variance_of_mean(correlation, series.observed),
        np.sqrt(2 * _variance_of_mean(correlation**2, series.observed)),
    )
    from scipy.special import ndtr

    z = null.zscore(statistic)
    p_value = {"greater": ndtr(-z), "less": ndtr(z), "two-sided": 2 * ndtr(-abs(z))}[alternative]
    tail = _tail(level, alternative)
    critical = _one_or_both(null.inv_cdf(tail), null.inv_cdf(1 - tail), alternative)
    return CheckResult("Poisson dispersion", statistic, float(p_value), *critical, level)


def zero_inflation_test(
    y: Any,
    *,
    alternative: str = "greater",
    level: float = 0.95,
    n_boot: int = 999,
    random_state: Seed = None,
) -> CheckResult:
    """Test that zeros are as frequent as in a Poisson INAR(1) process.

    The statistic is the share of zeros less exp(-mean). Its null distribution is simulated from
    the Poisson INAR(1) process with the sample's mean and lag-one autocorrelation. Overdispersion
    of any kind also adds zeros; for zeros beyond a richer model, use ``envelope(fit, "zeros")``.

    Parameters
    ----------
    y : array-like
        Counts, with NaN in any gaps.
    alternative : {"greater", "less", "two-sided"}, default "greater"
        "greater" looks for too many zeros.
    level : float, default 0.95
        One minus the size of the test.
    n_boot : int, default 999
        The number of series to simulate.
    random_state : int, SeedSequence or Generator, optional
        Seeds the simulated series.

    Returns
    -------
    CheckResult

    Examples
    --------
    >>> y = [0, 0, 5, 0, 4, 6, 0, 0, 3, 0, 7, 0, 4, 0, 0, 5, 0, 6, 0, 4]
    >>> zero_inflation_test(y, random_state=0).reject
    True
    """
    level = check_test_level(level)
    check_choice(alternative, "alternative", _ALTERNATIVES)
    n_boot = check_n_boot(n_boot, level)
    series = check_series(y)
    alpha = max(_lag_one_correlation(series), 0.0)
    counts = series.counts[series.observed]
    if counts.min() > 0 and len(counts) * np.exp(-counts.mean()) < _FEWEST_ZEROS:
        message = (
            f"y has no zeros, and at a mean of {counts.mean():.3g} none are expected, so the test "
            "says nothing about the law. Use dispersion_test."
        )
        warnings.warn(message, InferenceWarning, stacklevel=2)
    null = INAR(1).process(alpha1=alpha, lam=float(np.nanmean(series.values)) * (1 - alpha))
    batches = simulate_like(null, series, n_boot, as_generator(random_state))
    values = np.concatenate([_excess_zeros(as_values(paths)) for paths in batches])
    statistic = _excess_zeros(series.values[None])[0]
    return bootstrap_check("Poisson share of zeros", statistic, values, alternative, level)


def bootstrap_check(
    name: str, statistic: float, values: Floats, alternative: str, level: float
) -> CheckResult:
    """Test a statistic against its replications, the data counting as one of them."""
    greater = (1 + np.sum(values >= statistic)) / (1 + len(values))
    less = (1 + np.sum(values <= statistic)) / (1 + len(values))
    p_value = {"greater": greater, "less": less, "two-sided": min(2 * min(greater, less), 1)}
    # Order statistics, so that the critical values and the p-value never disagree.
    rank = int(round(_tail(level, alternative) * (len(values) + 1), 6))
    ordered = np.sort(values).tolist()
    critical = _one_or_both(ordered[rank - 1], ordered[-rank], alternative)
    return CheckResult(name, float(statistic), float(p_value[alternative]), *critical, level)


def _excess_zeros(values: Floats) -> Floats:
    n_observed = np.sum(~np.isnan(values), axis=1)
    return np.sum(values == 0, axis=1) / n_observed - np.exp(-np.nanmean(values, axis=1))


def _lag_one_correlation(series: CountSeries) -> float:
    if (n := series.observed.sum()) < _FEWEST_COUNTS:
        raise ValueError(f"The test needs at least {_FEWEST_COUNTS} counts, but y has {n}.")
    check_correlatable(series.values, 1)
    # Gaps can push the estimate past one.
    correlation = acf_by_row(series.values[None], 1)[0, 0]
    return float(np.clip(correlation, -_STRONGEST_CORRELATION, _STRONGEST_CORRELATION))


def _variance_of_mean(correlation: float, observed: Flags) -> float:
    """Large-sample variance of the mean of a unit-variance AR(1) seen at the observed times."""
    observed = np.trim_zeros(observed)
    n, length = observed.sum(), len(observed)
    lags = np.arange(1, length)
    lost_to_gaps = 1 - count_pairs(observed, length - 1) / (length - lags) * length / n
    inflation = (1 + correlation) / (1 - correlation) - 2 * lost_to_gaps @ correlation**lags
    return float(inflation / n)


def _tail(level: float, alternative: str) -> float:
    return (1 - level) / 2 if alternative == "two-sided" else 1 - level


def _one_or_both(lower: float, upper: float, alternative: str) -> tuple[float, float]:
    return (
        -np.inf if alternative == "greater" else lower,
        np.inf if alternative == "less" else upper,
    )
