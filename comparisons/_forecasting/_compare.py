"""Estimators compared on real series: by their fit, and by forecasts of counts they never saw."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._common.checks import check_integer, check_level
from ..._common.columns import SCORES
from ..._common.exceptions import pointing_to_result
from ..._common.naming import named_estimators
from ..._common.panel_notes import skipped_note
from ..._common.running import run_tasks
from ..._common.seeding import Seed, as_seed
from ..._common.source_code import as_code
from ..._common.wrappers import final_step
from ...models import CountfitWarning, InferenceWarning
from .._choice._common_criteria import criteria_of_fits, explanation_of
from .._gathering import first_failures, report_warnings
from .._saving._archive import package_versions
from . import _tabulation
from ._comparison import Comparison
from ._evaluation import WHOLE_SERIES, Job, Outcome
from ._fold_data import Sample, read_samples
from ._splits import Fold, as_splitter, make_folds

# Enough folds to repay sending them to a worker, few enough to split one series among workers.
_FITS_PER_JOB = 16


def compare(
    estimators: Any,
    y: Any,
    X: Any = None,
    cv: Any = None,
    n_jobs: int | None = None,
    *,
    refit_every: int = 1,
    level: float = 0.95,
    random_state: Seed = None,
) -> Comparison:
    """Fit estimators to a series, and score their forecasts of counts that they have not seen.

    An estimator that fails on a fold is reported, and scores are taken on the folds that all
    share. One that fails on every fold is reported and set aside.

    Parameters
    ----------
    estimators : dict or list
        Anything with ``fit(y)`` and ``predict(horizon)``, or a `Pipeline` or search that ends in
        an estimator. They are copied, never changed.
    y : array-like, Series or DataFrame
        The counts. Gaps are not scored. Many series come as a wide frame, with a column for each,
        or as a long one, such as ``unique_id, ds, y``. They may start late and end early, and
        those that cannot be fitted are skipped with a warning.
    X : array-like, DataFrame or list of str, optional
        Covariates, a row for each count. Their future values are taken as known. For covariates
        that differ between series, see `forecast_many`.
    cv : splitter, int or iterable of (train, test) positions, optional
        `RollingOrigin`, `Holdout`, or a scikit-learn splitter that keeps to the order of time; an
        integer means `TimeSeriesSplit`. By default each count of the last third of the series
        (the last 200 at most) is forecast one step ahead.
    n_jobs : int, optional
        The number of joblib workers. It changes no result.
    refit_every : int, default=1
        Estimate at every k-th origin. In between, only the history moves on.
    level : float, default=0.95
        The level of the forecast intervals.
    random_state : int or Generator, optional
        Seeds each estimator whose own ``random_state`` is None. The result records the seed.

    Returns
    -------
    Comparison

    Raises
    ------
    ValueError
        If the input is invalid, `cv` trains on the future, or no estimator makes any forecast.

    Examples
    --------
    >>> from countfit.comparisons import RollingOrigin, compare
    >>> from countfit.datasets import load_strikes
    >>> from countfit.estimators import CLS, CML
    >>> result = compare([CLS(), CML()], load_strikes(), cv=RollingOrigin(72, horizon=3))
    >>> result.table["n_scored"].to_dict()
    {'CLS': 102, 'CML': 102}
    """
    named = named_estimators(estimators)
    if hasattr(X, "get_n_splits"):
        raise TypeError("The third argument is X, the covariates; pass the folds as cv=...")
    refit_every, level = check_integer(refit_every, "refit_every"), check_level(level)
    result = run_comparison(
        named, read_samples(y, X), cv, n_jobs, refit_every, level, as_seed(random_state)
    )
    report_warnings(result.warnings)
    for message, category in _shortfalls(result):
        warnings.warn(message, category, stacklevel=2)
    return result


def run_comparison(
    estimators: dict[str, Any],
    samples: dict[str, Sample],
    cv: Any,
    n_jobs: int | None,
    refit_every: int,
    level: float,
    seed: int,
) -> Comparison:
    """`compare` on checked arguments, without its warnings."""
    first = next(iter(samples.values()))
    splitter = as_splitter(cv, len(first))
    folds = make_folds(splitter, len(first))
    targets = np.concatenate([fold.targets for fold in folds])
    if all(np.isnan(sample.values[targets]).all() for sample in samples.values()):
        raise ValueError("Every count that cv holds out is missing, so there is nothing to score.")
    outcomes = run_jobs(estimators, samples, _batches(folds, refit_every), n_jobs, level, seed)

    by_name = {s: {name: outcomes[s, name] for name in estimators} for s in samples}
    frames = {s: _tabulation.forecast_frame(samples[s], folds, by_name[s]) for s in samples}
    failures, heard = _tabulation.event_frames(first.index, folds, outcomes)
    if not any(frame["scored"].any() for frame in frames.values()):
        raise ValueError(f"No estimator could forecast the series. {first_failures(failures)}")
    forecasts = pd.concat({s: f for s, f in frames.items() if len(f)}, names=["series"])
    forecasts = forecasts.reset_index("series").reset_index(drop=True)
    by_series, parameter_names = _tabulation.estimator_table(outcomes, forecasts)
    series = {name: sample.to_series() for name, sample in samples.items()}
    return Comparison(
        series=pd.DataFrame(series) if len(series) > 1 else first.to_series(),
        estimators={name: as_code(each) for name, each in estimators.items()},
        parameter_names=parameter_names,
        cv=as_code(splitter) if hasattr(splitter, "split") else "given folds",
        refit_every=refit_every,
        level=level,
        random_state=seed,
        versions=package_versions(),
        by_series=by_series,
        _origins=np.array([fold.stop - 1 for fold in folds]),
        _forecasts=forecasts,
        _failures=failures,
        _warnings=heard,
        _fits={
            s: {name: each.fit for name, each in found.items() if each.fit is not None}
            for s, found in by_name.items()
        },
    )


def _batches(folds: list[Fold], refit_every: int) -> list[list[list[tuple[int, Fold]]]]:
    numbered = list(enumerate(folds))
    blocks = [numbered[i : i + refit_every] for i in range(0, len(folds), refit_every)]
    return [blocks[i : i + _FITS_PER_JOB] for i in range(0, len(blocks), _FITS_PER_JOB)]


def run_jobs(
    estimators: dict[str, Any],
    samples: dict[str, Sample],
    batches: list[Any],
    n_jobs: int | None,
    level: float,
    seed: int,
) -> dict[tuple[str, str], Outcome]:
    """Run each estimator on the whole of each series, and on each batch of its folds."""
    outcomes = {(series, name): Outcome() for series in samples for name in estimators}
    own = {series: _within(batches, sample) for series, sample in samples.items()}
    work = [(key, blocks) for key in outcomes for blocks in ([], *own[key[0]])]
    jobs = [Job(estimators[name], samples[s], blocks, level, seed) for (s, name), blocks in work]
    finished = dict(run_tasks(Job.run, jobs, n_jobs, "Comparing"))
    for position, (key, _) in enumerate(work):
        outcomes[key].absorb(finished[position])
    for series in samples:
        _add_common_criteria({name: outcomes[series, name] for name in estimators})
    return outcomes


def _within(batches: list[Any], sample: Sample) -> list[Any]:
    """The batches without the folds from before a panel's series starts or after it ends."""

    def kept(block: list[tuple[int, Fold]]) -> list[tuple[int, Fold]]:
        return [(number, fold) for number, fold in block if sample.goes_on_at(fold.stop)]

    return list(filter(None, (list(filter(None, map(kept, blocks))) for blocks in batches)))


def _add_common_criteria(outcomes: dict[str, Outcome]) -> None:
    explanations = {
        name: explanation_of(final_step(each.fit)[0])
        for name, each in outcomes.items()
        if "loglik" in each.facts
    }
    rows, cautions = criteria_of_fits(explanations)
    for name, row in rows.items():
        outcomes[name].facts |= row
    for name, caution in cautions.items():
        outcomes[name].warnings.append((WHOLE_SERIES, InferenceWarning.__name__, caution))
        outcomes[name].criteria_caution = caution


def _skipped_series(result: Comparison) -> dict[str, str]:
    """The series that enter no average, each with its first error."""
    if not isinstance(result.series, pd.DataFrame):
        return {}
    used = set(_tabulation.shared_series(result.by_series).unique("series"))
    errors = result.failures.groupby("series")["error"].first().str.removeprefix("ValueError: ")
    return {
        name: errors.get(name, "It has no count among those that are held out.")
        for name in result.series.columns
        if name not in used
    }


def _shortfalls(result: Comparison) -> Iterator[tuple[str, type[Warning]]]:
    """What a reader of the table must be told about forecasts and scores that are missing."""
    table, forecasts = result.table, result.forecasts
    if skipped := _skipped_series(result):
        yield skipped_note(skipped, result.series.shape[1]), CountfitWarning
    if len(result.failures):
        unscored = ", ".join(table.query("n_scored == 0").index)
        message = (
            f"{first_failures(result.failures)} Scores rest on the {table['n_scored'].max()} "
            f"forecasts that all share{f', setting aside {unscored}' if unscored else ''}; the "
            "result's `failures` lists every error."
        )
        yield message, pointing_to_result(CountfitWarning)
    scored = forecasts.loc[forecasts["scored"]].groupby("estimator")
    partly = [
        f"{score} of {name}"
        for score, column in SCORES.items()
        for name, count in scored[column].count().items()
        if (count or score == "mase")
        and table.loc[name, "n_scored"]
        and pd.isna(table.loc[name, score])
    ]
    if partly:
        message = (
            f"Left empty, being undefined for some forecasts: {', '.join(partly)}. MASE needs "
            "training counts that change, and the Dawid-Sebastiani score a positive variance."
        )
        yield message, CountfitWarning
