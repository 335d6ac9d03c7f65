"""The usual checks of a fit, in one call."""

from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Flags, Floats
from .._common.autocorrelation import acf_by_row
from .._common.checks import check_flag, check_integer, check_level
from .._common.seeding import Seed, as_generator
from .._common.wrappers import final_step
from .._series import CountSeries, read_values
from ..estimators import CML, Bayes, fit_batch
from ._bootstrap import bounds, check_n_boot, check_test_level, drop_failures, simulate_like
from ._calibration import marginal_calibration, pit
from ._diagnosis import Diagnosis
from ._envelope import UNDEFINED, Envelope, Measure
from ._estimated_checks import given_estimates, normality
from ._fit_inputs import (
    REFIT_FAILURE,
    batch_residuals,
    explained_rows,
    fitted_series,
    n_dependence_parameters,
    residuals_in_place,
)
from ._hypotheses import CheckResult, bootstrap_check, ljung_box, ljung_box_by_row
from ._pacf import normal_bounds, pacf_frame
from ._sample_statistics import check_correlatable, count_pairs, describe, pacf_by_row

_Check = tuple[CheckResult, str]  # with the method behind its critical values
_REFITTED = "bootstrap, refitted"
_FEATURES = {"dispersion": "Dispersion of the counts", "zeros": "Share of zeros"}
_FEWEST_RESIDUALS = 10


def diagnose(
    fit: Any,
    n_lags: int | None = None,
    *,
    level: float = 0.95,
    n_boot: int = 999,
    refit: bool = True,
    n_bins: int = 10,
    random_state: Seed = None,
) -> Diagnosis:
    """Check whether a fitted model describes its series.

    The Pearson residuals should have unit variance and no autocorrelation, the quantile residuals
    should be normal, and the process should reproduce the dispersion and the zeros.

    Parameters
    ----------
    fit : fitted estimator
        The fit to check, against the series that it was fitted to.
    n_lags : int, optional
        By default a fifth of the length, and at most 20.
    level : float, default 0.95
        One minus the size of each check.
    n_boot : int, default 999
        Series simulated from the fitted process.
    refit : bool, default True
        Whether to fit each of them, so that the checks allow for estimation. Otherwise they are
        quicker, but seldom reject at the first lags, for the dispersion or for the zeros.
    n_bins : int, default 10
        Of the PIT histogram.
    random_state : int, SeedSequence or Generator, optional
        Seeds the simulated series and the quantile residuals.

    Returns
    -------
    Diagnosis

    Examples
    --------
    >>> from countfit.datasets import load_strikes
    >>> from countfit.estimators import CML
    >>> checks = diagnose(CML().fit(load_strikes()), random_state=0).table.set_index("check")
    >>> bool(checks.loc["Residual variance", "reject"])
    True
    """
    fit = final_step(fit)[0]
    series = fitted_series(fit)
    level = check_test_level(level)
    n_boot, discrete = check_n_boot(n_boot, level), fit.model_.discrete
    refit = check_flag(refit, "refit") and discrete
    residuals = residuals_in_place(fit, series)
    n_lags = _choose_lags(n_lags, residuals, n_dependence_parameters(fit))
    path_rng, quantile_rng = as_generator(random_state).spawn(2)
    histogram = pit(fit, n_bins=n_bins) if discrete else None

    present = ~np.isnan(residuals)
    envelopes, pieces, features = _bootstrap(
        fit, series, present if refit else None, n_lags, n_boot, level, path_rng
    )
    n_failed = 0
    if refit:
        replicates, n_failed = drop_failures(np.vstack(pieces), level, REFIT_FAILURE)
        checks, acf_bounds, pacf_bounds = _refitted_checks(residuals, replicates, n_lags, level)
    else:
        checks = [(ljung_box(fit, n_lags, level=level), "asymptotic")]
        acf_bounds, pacf_bounds = asymptotic_bounds(present, n_lags, level)
    table = residual_table(fit, quantile_rng)
    name, quantiles = "Normality of quantile residuals", table["quantile"].dropna().to_numpy()
    checks.append((normality(name, quantiles, n_boot, level, quantile_rng), "Lilliefors"))
    if discrete:
        checks += [
            _reproduced(name, envelopes[key], features.get(key)) for key, name in _FEATURES.items()
        ]

    attrs = {"method": "bootstrap" if refit else "refined", "on": "residuals", "level": level}
    residual_acf = pacf_frame(acf_by_row(residuals[None], n_lags)[0], *acf_bounds)
    return Diagnosis(
        title=f"Checks of {fit.model_.label} by {type(fit).__name__}"
        + ("" if series.name is None else f", fitted to {series.name}"),
        table=_tabulate(checks),
        summary=describe(series),
        residuals=table,
        residual_acf=residual_acf.rename(columns={"pacf": "acf"}),
        residual_pacf=pacf_frame(pacf_by_row(residuals[None], n_lags)[0], *pacf_bounds, **attrs),
        acf=envelopes["acf"],
        pacf=envelopes["pacf"],
        pit=histogram,
        calibration=marginal_calibration(fit) if discrete else None,
        level=level,
        n_failed=n_failed,
        notes=_notes(fit, refit, n_failed, n_boot, checks),
    )


def _choose_lags(n_lags: int | None, residuals: Floats, n_fitted: int) -> int:
    n = int(np.sum(~np.isnan(residuals)))
    if n < _FEWEST_RESIDUALS:
        raise ValueError(f"The checks need {_FEWEST_RESIDUALS} residuals, but the fit has {n}.")
    if n_lags is None:
        n_lags = max(min(n // 5, 20), n_fitted + 1)
    if check_integer(n_lags, "n_lags") > n - 3:
        raise ValueError(f"n_lags is {n_lags}, but {n} residuals allow at most {n - 3}.")
    return check_correlatable(residuals, n_lags, "the series of residuals")


def _bootstrap(
    fit: Any,
    series: CountSeries,
    present: Flags | None,
    n_lags: int,
    n_boot: int,
    level: float,
    rng: np.random.Generator,
) -> tuple[dict[str, Envelope], list[Floats], dict[str, Floats | None]]:
    """Envelopes of the counts and, from refits of the same paths, replications for the tests.

    These are statistics of the `present` residuals, and the `_FEATURES` given the estimates.
    """
    names = ["acf", "pacf", "dispersion", "zeros"] if fit.model_.discrete else ["acf", "pacf"]
    measures = [Measure(name, n_lags) for name in names]
    observed = [measure.observe(series) for measure in measures]
    features, replicates, estimates = [], [], [fit.params_.to_frame().T]
    for paths in simulate_like(fit.process_, series, n_boot, rng):
        features.append(np.hstack([measure(paths) for measure in measures]))
        if present is not None:
            # The copy kept at fitting, since `set_params` may have changed `fit` since.
            refits = fit_batch(fit.resolved_, paths, series.named_covariates)
            replicates.append(_statistics(batch_residuals(refits, present), present, n_lags))
            estimates.append(pd.DataFrame(refits.params, columns=list(refits.names)))
    usable, n_failed = drop_failures(np.vstack(features), level, UNDEFINED)
    columns = np.hsplit(usable, np.cumsum([len(values) for values in observed])[:-1])
    envelopes = {
        measure.name: measure.envelope(actual, values, n_failed, level)
        for measure, actual, values in zip(measures, observed, columns, strict=True)
    }
    if present is None or not _is_efficient(fit):
        return envelopes, replicates, {}
    # An infinite size is an ordinary 1/size; nonparametric probabilities vary in number.
    table = pd.concat(estimates)
    regressors = np.column_stack(
        [
            table[each.name].to_numpy() ** (-1 if each.scale == "reciprocal" else 1)
            for each in fit.process_.parameters
            if each.role != "probability"
        ]
        or [np.zeros(len(table))]
    )
    scalars = np.vstack([np.concatenate(observed), *features])[:, -len(_FEATURES) :]
    given = [given_estimates(column, regressors) for column in scalars.T]
    return envelopes, replicates, dict(zip(_FEATURES, given, strict=True))


def _is_efficient(fit: Any) -> bool:
    """Only estimates that use the whole likelihood may be conditioned on.

    Given any others, a statistic still depends on the true parameters, and rejects too often.
    """
    return isinstance(fit, CML | Bayes)


def _statistics(residuals: Floats, present: Flags, n_lags: int) -> Floats:
    """For each row: the variance, the Ljung-Box statistic, the ACF and the PACF."""
    # Some estimators fix the variance; rounding keeps their numerical noise from being tested.
    variance = residuals[:, present].var(axis=1, ddof=1).round(8)
    return np.column_stack(
        [
            variance,
            ljung_box_by_row(residuals, present, n_lags),
            acf_by_row(residuals, n_lags),
            pacf_by_row(residuals, n_lags),
        ]
    )


def _refitted_checks(
    residuals: Floats, replicates: Floats, n_lags: int, level: float
) -> tuple[list[_Check], tuple[Floats, Floats], tuple[Floats, Floats]]:
    # The data are row 0, so that they are standardised exactly as the replications are.
    both = np.vstack([_statistics(residuals[None], ~np.isnan(residuals), n_lags), replicates])
    acfs, pacfs = np.hsplit(both[:, 2:], 2)
    largest = np.max(np.abs(pacfs - pacfs.mean(axis=0)) / pacfs.std(axis=0), axis=1)
    columns = [
        ("Residual variance", both[:, 0], "two-sided"),
        (f"Ljung-Box, {n_lags} lags", both[:, 1], "greater"),
        ("Largest standardised residual PACF", largest, "greater"),
    ]
    checks = [
        (bootstrap_check(name, values[0], values[1:], alternative, level), _REFITTED)
        for name, values, alternative in columns
    ]
    return checks, bounds(acfs[1:], level), bounds(pacfs[1:], level)


def white_noise_bounds(y: Any, n_lags: int, level: float = 0.95) -> pd.DataFrame:
    """Where the sample ACF and PACF of independent values lie, allowing for the gaps in `y`.

    Parameters
    ----------
    y : array-like of shape (n,)
        Only its length and its gaps matter.
    n_lags : int
        The last lag.
    level : float, default=0.95
        The probability between the bounds, at each lag alone.

    Returns
    -------
    DataFrame
        A row for each lag from 1, with ``acf_lower``, ``acf_upper``, ``pacf_lower`` and
        ``pacf_upper``.
    """
    present, n_lags = ~np.isnan(read_values(y)), check_integer(n_lags, "n_lags")
    if len(present) < n_lags + 3:
        raise ValueError(f"Bounds at {n_lags} lag(s) need {n_lags + 3} values, not {len(present)}.")
    bounds = np.concatenate(asymptotic_bounds(present, n_lags, check_level(level))).T
    columns = pd.Index(["acf_lower", "acf_upper", "pacf_lower", "pacf_upper"])
    return pd.DataFrame(bounds, pd.RangeIndex(1, n_lags + 1, name="lag"), columns)


def asymptotic_bounds(
    present: Flags, n_lags: int, level: float
) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """Bounds for the ACF and PACF of white noise, widened at each lag by the pairs it lost."""
    n = len(np.trim_zeros(present))
    widening = np.sqrt((n - np.arange(1, n_lags + 1)) / count_pairs(present, n_lags))
    simple, refined = (normal_bounds(n, n_lags, level, m) for m in ("asymptotic", "refined"))
    return (
        (simple[0] * widening, simple[1] * widening),
        (refined[0] * widening, refined[1] * widening),
    )


def _reproduced(name: str, feature: Envelope, given: Floats | None) -> _Check:
    values, method = (feature.values[:, 0], "envelope") if given is None else (given, _REFITTED)
    return bootstrap_check(name, feature.observed[0], values, "two-sided", feature.level), method


def residual_table(fit: Any, random_state: Seed = None) -> pd.DataFrame:
    """The counts of a fit beside their fitted means and three kinds of residual.

    Parameters
    ----------
    fit : fitted estimator
        The fit whose residuals are wanted.
    random_state : int or Generator, optional
        Seeds the randomised quantile residuals.

    Returns
    -------
    DataFrame
        A row for each time, with the columns ``count``, ``fitted``, ``response``, ``pearson``
        and ``quantile``. Gaps, and counts that the model conditions on, have no residuals.
    """
    series, rng = fitted_series(fit), as_generator(random_state)
    rows = explained_rows(fit.process_, series)
    columns = {}
    for kind in ("response", "pearson", "quantile"):
        columns[kind] = np.full(len(series), np.nan)
        columns[kind][rows] = fit.residuals(kind, random_state=rng)
    fitted = series.values - columns["response"]
    return pd.DataFrame({"count": series.values, "fitted": fitted, **columns}, index=series.index)


def _tabulate(checks: list[_Check]) -> pd.DataFrame:
    return pd.DataFrame(
        [(c.name, c.statistic, c.lower, c.upper, c.p_value, c.reject, how) for c, how in checks],
        columns=["check", "statistic", "lower", "upper", "p_value", "reject", "method"],
    )


def _notes(
    fit: Any, refit: bool, n_failed: int, n_boot: int, checks: list[_Check]
) -> tuple[str, ...]:
    lenient = " and ".join(repr(check.name) for check, method in checks if method == "envelope")
    notes = {
        "The fit did not converge.": not fit.converged_,
        "The model gives no probabilities of counts, so calibration is not checked.": (
            not fit.model_.discrete
        ),
        "Without refitting, the residual ACF and PACF seldom reject at the first lags, and the "
        "envelopes seldom at all. Use refit=True.": not refit and fit.model_.discrete,
        "The residual ACF and PACF seldom reject at the first lags.": not fit.model_.discrete,
        f"{lenient} can hardly reject, as the estimates all but fix the statistic. Use the checks "
        "of the residuals.": refit and bool(lenient) and _is_efficient(fit),
        f"{lenient} do not allow for estimation, and may reject too seldom. Use the checks of the "
        "residuals, or a maximum-likelihood fit.": refit and not _is_efficient(fit),
        f"{n_failed} of {n_boot} refits failed and were left out.": n_failed > 0,
    }
    return tuple(note for note, applies in notes.items() if applies)
