"""Tests of partial autocorrelations, after Weiß, Aleksandrov, Faymonville and Jentsch (2023)."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .._common.arrays import Flags, Floats, Integers
from .._common.autocorrelation import partial_autocorrelation
from .._common.checks import check_choice, check_integer
from .._common.limits import MAX_COUNT, MAX_LAG
from .._common.seeding import Seed, as_generator
from .._common.wrappers import final_step, is_estimator
from .._series import GAP, CountSeries, as_values, check_series
from ..estimators import YW, fit_batch
from ..models import InferenceWarning, UnsupportedError
from ._block_bootstrap import politis_white_length, resample_blocks
from ._bootstrap import (
    bounds,
    check_n_boot,
    check_test_level,
    drop_failures,
    fewest_replications,
    piece_sizes,
    simulate_like,
)
from ._fit_inputs import (
    REFIT_FAILURE,
    batch_residuals,
    fitted_series,
    refit,
    residuals_in_place,
    supplied,
)
from ._sample_statistics import check_correlatable, pacf_by_row

_NORMAL_METHODS = ("asymptotic", "refined")
_MOST_EXCESS_VARIANCE = 0.2  # at which a 5% test rejects 7.4%
_METHODS = ("auto", *_NORMAL_METHODS, "bootstrap", "block", "efron")


def pacf_test(
    y: Any,
    n_lags: int = 5,
    method: str = "auto",
    estimator: Any = None,
    on: str = "counts",
    level: float = 0.95,
    block_length: int | None = None,
    *,
    X: Any = None,
    n_boot: int = 1000,
    random_state: Seed = None,
) -> pd.DataFrame:
    """Test, lag by lag, that the partial autocorrelation is zero.

    Parameters
    ----------
    y : array-like or fitted estimator
        Counts. A fit stands for its series, its covariates and, by default, its estimator.
    n_lags : int, default 5
        The last lag to test.
    method : {"auto", "asymptotic", "refined", "bootstrap", "block", "efron"}, default "auto"
        Where the critical values come from. "auto" is "refined" for counts and "bootstrap" for
        residuals. Only "bootstrap" allows for gaps, so "auto" takes it when there are any, and
        also for sparse, dependent counts.
    estimator : estimator, default ``YW(INAR(1))``
        Gives the residuals, and the process that "bootstrap" simulates; a copy is fitted.
        ``CML(INAR(p, "nonparametric"))`` gives the semiparametric bootstrap.
    on : {"counts", "residuals"}, default "counts"
        The counts, to choose an order, or the Pearson residuals, to check a fit.
    level : float, default 0.95
        One minus the size of the test at each lag.
    block_length : int, optional
        For "block". By default the Politis-White length.
    X : array-like, optional
        Covariates, for a test on residuals.
    n_boot : int, default 1000
        The number of resamples, for the methods that resample.
    random_state : int, SeedSequence or Generator, optional
        Seeds the resamples.

    Returns
    -------
    pandas.DataFrame
        Indexed by lag, with ``pacf``, the critical values ``lower`` and ``upper``, and
        ``reject``. Its ``attrs`` hold the ``method`` used, ``on``, ``level``, ``n_failed``
        (replications left out) and, for blocks, ``block_length``.

    References
    ----------
    Weiß, Aleksandrov, Faymonville and Jentsch (2023), Partial Autocorrelation Diagnostics for
    Count Time Series.

    Examples
    --------
    >>> from countfit.datasets import load_strikes
    >>> test = pacf_test(load_strikes(), n_lags=3)
    >>> test.attrs["method"], bool(test.loc[1, "reject"])
    ('refined', True)
    """
    if is_estimator(y):
        if X is not None:
            raise ValueError("A fit brings its own covariates; leave X out.")
        fit = final_step(y)[0]
        series = fitted_series(fit)
        chosen = fit.resolved_ if estimator is None else estimator
    else:
        series, chosen = check_series(y, X), estimator
    spec = PacfTest(n_lags, method, chosen, on, level, block_length)
    scheme = _Scheme.of(spec, has_gaps=not series.observed.all())
    if series.covariates is not None and on == "counts":
        raise ValueError(
            "Covariates make the counts nonstationary, so they have no PACF; use on='residuals'."
        )
    if method == "auto" and estimator is not None and not scheme.needs_fit:
        warnings.warn(
            "The default test on counts does not use `estimator`; pass method='bootstrap' or "
            "on='residuals' if it should.",
            InferenceWarning,
            stacklevel=2,
        )
    n_boot, rng = check_n_boot(n_boot, scheme.level), as_generator(random_state)
    frame = scheme.test(series, n_boot, rng)
    if (
        scheme.method in _NORMAL_METHODS
        and on == "counts"
        and _outgrows_normal_bounds(frame, series)
    ):
        if method == "auto":
            return replace(scheme, method="bootstrap").test(series, n_boot, rng)
        warnings.warn(
            "In counts this sparse and dependent, normal bounds reject too often from lag 2 on. "
            "Use method='bootstrap'.",
            InferenceWarning,
            stacklevel=2,
        )
    return frame


def _outgrows_normal_bounds(frame: pd.DataFrame, series: CountSeries) -> bool:
    first = max(float(frame["pacf"].iloc[0]), 0.0)
    # By this share the variance at lag 2 exceeds 1/n in a Poisson INAR(1) process.
    excess = (first / (1 + first)) ** 2 / np.nanmean(series.values)
    return len(frame) > 1 and bool(excess > _MOST_EXCESS_VARIANCE)


class PacfTest(BaseEstimator):
    """The test of `pacf_test`, for simulation studies of its size and power.

    Bootstraps run at warp speed (Giacomini, Politis and White 2013): `draw` resamples each
    series once, and `reject` pools those resamples into one set of critical values. So all the
    series must come from one process and have one length.

    Parameters
    ----------
    n_lags : int, default 5
        The last lag to test.
    method : {"auto", "asymptotic", "refined", "bootstrap", "block", "efron"}, default "auto"
        Where the critical values come from, as in `pacf_test`.
    estimator : estimator, default ``YW(INAR(1))``
        Gives the residuals, and the process that "bootstrap" simulates.
    on : {"counts", "residuals"}, default "counts"
        The counts, to choose an order, or the Pearson residuals, to check a fit.
    level : float, default 0.95
        One minus the size of the test at each lag.
    block_length : int, optional
        For "block". By default the Politis-White length.

    Examples
    --------
    >>> from countfit.models import INAR
    >>> counts = INAR(1).process(alpha1=0.5, lam=2.5).simulate(200, random_state=0, n_paths=1000)
    >>> test = PacfTest(n_lags=2, method="bootstrap")
    >>> power, size = test.reject(test.draw(counts, random_state=1)).mean(axis=0)
    >>> bool(power > 0.99), bool(0.02 < size < 0.08)
    (True, True)
    """

    def __init__(
        self,
        n_lags: int = 5,
        method: str = "auto",
        estimator: Any = None,
        on: str = "counts",
        level: float = 0.95,
        block_length: int | None = None,
    ) -> None:
        self.n_lags = n_lags
        self.method = method
        self.estimator = estimator
        self.on = on
        self.level = level
        self.block_length = block_length

    def draw(self, counts: Any, random_state: Seed = None) -> dict[str, Floats]:
        """Compute what each series contributes to the study.

        Parameters
        ----------
        counts : integer array of shape (n_series, n_obs)
            Series without gaps.
        random_state : int, SeedSequence or Generator, optional
            Seeds the resample of each series.

        Returns
        -------
        dict of arrays of shape (n_series, n_lags)
            ``pacf``, with either the critical values ``lower`` and ``upper`` or the centred
            ``bootstrap`` statistic. A row is NaN where a fit failed or a series is constant.
        """
        scheme = _Scheme.of(self, has_gaps=False)
        draws = scheme.draw(_check_batch(counts), as_generator(random_state))
        failed = ~np.isfinite(np.hstack(list(draws.values()))).all(axis=1, keepdims=True)
        return {name: np.where(failed, np.nan, values) for name, values in draws.items()}

    def reject(self, draws: Mapping[str, Floats]) -> Floats:
        """Decide every test of the study.

        Parameters
        ----------
        draws : dict of arrays
            The results of `draw`, concatenated over all replications.

        Returns
        -------
        ndarray of shape (n_series, n_lags)
            1 for a rejection, 0 for none, and NaN for a failed replication.
        """
        level = check_test_level(self.level)
        statistic = np.asarray(draws["pacf"])
        usable = np.isfinite(statistic.sum(axis=1))
        if "bootstrap" not in draws:
            lower, upper = draws["lower"], draws["upper"]
        elif usable.sum() >= fewest_replications(level):
            lower, upper = bounds(np.asarray(draws["bootstrap"])[usable], level)
        else:
            warnings.warn(
                f"Pooled critical values at level {level:g} need {fewest_replications(level)} "
                f"usable replications, and there are {usable.sum()}; every decision is NaN.",
                InferenceWarning,
                stacklevel=2,
            )
            return np.full(statistic.shape, np.nan)
        return np.where(usable[:, None], (statistic < lower) | (statistic > upper), np.nan)


@dataclass(frozen=True)
class _Scheme:
    """A checked `PacfTest` with its defaults resolved, run on one series or on many."""

    n_lags: int
    method: str
    estimator: Any
    on_residuals: bool
    level: float
    block_length: int | None

    @classmethod
    def of(cls, spec: PacfTest, has_gaps: bool) -> "_Scheme":
        on_residuals = check_choice(spec.on, "on", ("counts", "residuals")) == "residuals"
        method = check_choice(spec.method, "method", _METHODS)
        if method == "auto":
            method = "bootstrap" if on_residuals or has_gaps else "refined"
        if has_gaps and method != "bootstrap":
            raise ValueError(f"y has gaps, which method={method!r} ignores; use 'bootstrap'.")
        block_length = 1 if method == "efron" else None
        if spec.block_length is not None:
            if method != "block":
                raise ValueError(f"block_length belongs to method='block', not {method!r}.")
            block_length = check_integer(spec.block_length, "block_length")
        estimator = YW() if spec.estimator is None else spec.estimator
        if not is_estimator(estimator):
            raise TypeError(f"estimator must be one such as YW(INAR(1)), got {estimator!r}.")
        model = getattr(estimator, "model", None)
        if method == "bootstrap" and not getattr(model, "discrete", True):
            raise UnsupportedError(
                f"{model!r} does not simulate counts, so it has no bootstrap; use 'refined'."
            )
        n_lags = check_integer(spec.n_lags, "n_lags", maximum=MAX_LAG)
        level = check_test_level(spec.level)
        return cls(n_lags, method, estimator, on_residuals, level, block_length)

    @property
    def needs_fit(self) -> bool:
        return self.on_residuals or self.method == "bootstrap"

    def test(self, series: CountSeries, n_boot: int, rng: np.random.Generator) -> pd.DataFrame:
        """The full test of one series."""
        check_correlatable(series.values, self.n_lags)
        fit = refit(self.estimator, series) if self.needs_fit else None
        values = residuals_in_place(fit, series) if self.on_residuals else series.values
        check_correlatable(values, self.n_lags, "the series tested")
        statistic = self._statistic(values[None])
        notes: dict[str, Any] = {"n_failed": 0}
        if self.method in _NORMAL_METHODS:
            lower, upper = normal_bounds(len(values), self.n_lags, self.level, self.method)
        else:
            if self.method == "bootstrap":
                process = supplied(fit, "process_")
                centre = 0.0 if self.on_residuals else process.pacf(self.n_lags)[1:]
                pieces = [
                    self._simulated(paths, ~np.isnan(values), series.named_covariates) - centre
                    for paths in simulate_like(process, series, n_boot, rng)
                ]
            else:
                length = notes["block_length"] = int(self._block_lengths(values[None])[0])
                pieces = [
                    self._resampled(np.tile(values, (n, 1)), np.full(n, length), statistic, rng)
                    for n in piece_sizes(n_boot, len(values))
                ]
            usable, notes["n_failed"] = drop_failures(np.vstack(pieces), self.level, REFIT_FAILURE)
            lower, upper = bounds(usable, self.level)
        on = "residuals" if self.on_residuals else "counts"
        return pacf_frame(
            statistic[0], lower, upper, method=self.method, on=on, level=self.level, **notes
        )

    def draw(self, counts: Integers, rng: np.random.Generator) -> dict[str, Floats]:
        """The statistic of each series, with its critical values or one bootstrap replicate."""
        fits = fit_batch(self.estimator, counts) if self.needs_fit else None
        if fits is not None and fits.failed.all():
            nothing = np.full((len(counts), self.n_lags), np.nan)
            names = ("lower", "upper") if self.method in _NORMAL_METHODS else ("bootstrap",)
            return dict.fromkeys(("pacf", *names), nothing)
        values = (
            batch_residuals(fits) if fits is not None and self.on_residuals else as_values(counts)
        )
        statistic = self._statistic(values)
        if self.method in _NORMAL_METHODS:
            lower, upper = normal_bounds(values.shape[1], self.n_lags, self.level, self.method)
            rows = (len(counts), 1)
            return {"pacf": statistic, "lower": np.tile(lower, rows), "upper": np.tile(upper, rows)}
        if fits is not None and self.method == "bootstrap":
            replicate = self._simulated(
                fits.simulate(counts.shape[1], rng), np.ones(values.shape[1], bool)
            )
            if not self.on_residuals:
                replicate -= partial_autocorrelation(fits.moments(self.n_lags)[1])[:, 1:]
            replicate[fits.failed | ~fits.converged] = np.nan
        else:
            replicate = self._resampled(values, self._block_lengths(values), statistic, rng)
        return {"pacf": statistic, "bootstrap": replicate}

    def _statistic(self, values: Floats) -> Floats:
        # The refined variance is positive only from this length on.
        if values.shape[1] < self.n_lags + 3:
            raise ValueError(
                f"A test of {self.n_lags} lags needs {self.n_lags + 3} values or more, "
                f"but there are {values.shape[1]}."
            )
        return pacf_by_row(values, self.n_lags)

    def _simulated(self, paths: Integers, present: Flags, covariates: Any = None) -> Floats:
        """The statistic of simulated counts; residuals come from a new fit to each path."""
        if self.on_residuals:
            refits = fit_batch(self.estimator, paths, covariates)
            return self._statistic(batch_residuals(refits, present))
        return self._statistic(as_values(paths))

    def _resampled(
        self, values: Floats, lengths: Integers, statistic: Floats, rng: np.random.Generator
    ) -> Floats:
        replicate = self._statistic(resample_blocks(values, lengths, rng))
        # The paper centres blocks of counts alone. Efron's resamples have no PACF to remove.
        centred = self.method == "block" and not self.on_residuals
        return replicate - statistic if centred else replicate

    def _block_lengths(self, values: Floats) -> Integers:
        if self.block_length is None:
            return politis_white_length(values).round().astype(np.int64)
        if self.block_length > values.shape[1] // 2:
            raise ValueError(
                f"block_length is {self.block_length}, more than half of the {values.shape[1]} "
                "values, so resamples would hardly differ."
            )
        return np.full(len(values), self.block_length)


def normal_bounds(n: int, n_lags: int, level: float, method: str) -> tuple[Floats, Floats]:
    """Critical values from equation (5) of the paper, or from its refinement (11)."""
    mean, variance = np.zeros(n_lags), np.full(n_lags, 1 / n)
    if method == "refined":
        lags = np.arange(1, n_lags + 1)
        mean = np.where(lags % 2, -1 / n - (lags - 1) / n**2, -2 / n - (lags / 2 - 2) / n**2)
        variance = 1 / n - (lags + 2) / n**2
    margin = NormalDist().inv_cdf((1 + level) / 2) * np.sqrt(variance)
    return mean - margin, mean + margin


def pacf_frame(statistic: Floats, lower: Floats, upper: Floats, **attrs: Any) -> pd.DataFrame:
    reject = (statistic < lower) | (statistic > upper)
    frame = pd.DataFrame(
        {"pacf": statistic, "lower": lower, "upper": upper, "reject": reject},
        index=pd.RangeIndex(1, len(statistic) + 1, name="lag"),
    )
    frame.attrs.update(attrs)
    return frame


def _check_batch(counts: Any) -> Integers:
    counts = np.asarray(counts)
    if counts.ndim != 2 or counts.dtype.kind not in "iu" or not counts.size:
        raise ValueError(
            "counts must be an integer array with a row for each series, but has shape "
            f"{counts.shape} and type {counts.dtype}."
        )
    if counts.min() <= GAP or counts.max() > MAX_COUNT:
        raise ValueError(f"counts must lie between 0 and {MAX_COUNT:,}, without gaps.")
    return counts.astype(np.int64)
