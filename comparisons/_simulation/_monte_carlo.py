"""Simulation studies."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from ..._common.checks import check_integer
from ..._common.columns import unequal_counts_caution
from ..._common.exceptions import CriterionCaution, pointing_to_result
from ..._common.files import PathLike
from ..._common.running import as_finished, count_workers, progress_bar
from ..._common.seeding import Seed, as_seed
from ...models import BoundaryWarning, ConvergenceWarning, InferenceWarning
from .._saving._archive import package_versions
from ._checkpoint import Checkpoint
from ._criteria_panels import explain_other_counts, is_common
from ._designs import describe_processes
from ._outliers import AdditiveOutliers
from ._replicate import replicate
from ._replication_blocks import Block, Outcome, cut_into_blocks, join_outcomes
from ._study import Study, check_lengths
from ._study_result import MonteCarloResult
from ._study_summaries import tabulate

_MOST_FITS = 100_000_000  # every replication is kept in memory


def monte_carlo(
    processes: Any,
    estimators: Any,
    n_obs: int | Sequence[int],
    n_reps: int,
    random_state: Seed = None,
    n_jobs: int | None = None,
    checkpoint: PathLike | None = None,
    *,
    intervals: Any = None,
    level: float = 0.95,
    horizon: int | None = None,
    criteria: bool | str | Sequence[str] = False,
    properties: bool | int = False,
    tests: Mapping[str, Any] | None = None,
    statistics: Mapping[str, Callable[[np.ndarray], float]] | None = None,
    X: Any = None,
    outliers: AdditiveOutliers | None = None,
) -> MonteCarloResult:
    """Simulate series from known processes, and measure how well estimators and tests do.

    All estimators and tests see the same series. A seed gives the same numbers for any `n_jobs`
    and any joblib backend, Dask included.

    Parameters
    ----------
    processes : process, RandomProcess, or a list or dict of them
        See also :func:`process_grid`.
    estimators : estimator, or a list or dict of them
        Their models need not be the true one. May be empty if there are `tests` or `statistics`.
    n_obs : int or list of int
        The lengths of the series.
    n_reps : int
        The number of series for each process and length.
    random_state : int, SeedSequence or Generator, optional
        By default a fresh seed, or the checkpoint's. The result records it as ``seed``.
    n_jobs : int, optional
        As in joblib; -1 uses every core.
    checkpoint : str or path, optional
        A folder that keeps finished work. The same call resumes from it, also with other
        `n_reps` or `n_obs`, and gives the numbers of an unbroken run.
    intervals : True, a method of ``conf_int``, or a dict of methods by estimator, optional
        Measure the coverage and width of confidence intervals. True means ``"auto"``.
    level : float, default 0.95
        The intervals' level, and one minus the size of tests that are given as p-values.
    horizon : int, optional
        Simulate this many further counts, and measure forecasts of them from the end of the series.
    criteria : bool, str or list of str, default False
        Count how often each criterion selects each estimator's model: ``"aic"``, ``"bic"``,
        ``"caic"``, ``"hqic"``, or one of them with ``"_common"`` or ``"_adj"``. True means AIC and
        BIC in all three forms. Compare models with different lags by the common ones.
    properties : bool or int, default False
        Compare the fitted processes' mean, dispersion and this many autocorrelations with the
        true ones. True means 3.
    tests : dict, optional
        By name, a :class:`countfit.diagnostics.PacfTest`, another object with its ``draw`` and
        ``reject``, or a function from a series to a p-value. Gives rejection rates.
    statistics : dict, optional
        By name, a function from a series to a number. Gives its mean and standard deviation.
    X : array-like, optional
        Covariates, the same in every replication. A series of n counts uses the first n rows.
    outliers : AdditiveOutliers, optional
        Contaminate each series before estimators and tests see it. With the same seed, the series
        are otherwise those of the clean study.

    Returns
    -------
    MonteCarloResult

    Warns
    -----
    InferenceWarning
        If any replication failed. Measures are over the others; ``failures`` has the causes.
    ConvergenceWarning
        If any fit did not converge. Such fits are counted, and are part of the measures.
    BoundaryWarning
        If fits at a bound of the parameter space more than double an RMSE.

    Examples
    --------
    >>> from countfit.estimators import CML, YW
    >>> from countfit.models import INAR
    >>> truth = INAR(1).process(alpha1=0.7, lam=1.5)
    >>> study = monte_carlo(truth, [YW(), CML()], n_obs=200, n_reps=500, random_state=0)
    >>> rmse = study.table.set_index(["parameter", "estimator"])["rmse"]
    >>> bool(rmse["alpha1", "CML"] < rmse["alpha1", "YW"])
    True
    """
    study = Study.checked(
        processes,
        estimators,
        intervals=intervals,
        level=level,
        horizon=horizon,
        criteria=criteria,
        properties=properties,
        tests=tests,
        statistics=statistics,
        X=X,
        outliers=outliers,
    )
    lengths = check_lengths(n_obs, study)
    fits_per_replication = len(study.processes) * len(lengths) * max(len(study.estimators), 1)
    n_reps = check_integer(n_reps, "n_reps", maximum=_MOST_FITS // fits_per_replication)
    count_workers(n_jobs)
    seed = None if random_state is None else as_seed(random_state)
    store = None if checkpoint is None else Checkpoint(checkpoint, study, seed)
    if seed is None:
        seed = as_seed(None) if store is None or store.seed is None else store.seed
    if store is not None:
        store.seed = seed

    cells = [
        list(cut_into_blocks(process, length, n_reps))
        for process in range(len(study.processes))
        for length in lengths
    ]
    outcomes = _run(study, seed, cells, n_jobs, store)
    unequal_counts = any(map(explain_other_counts, outcomes.values()))
    tables = tabulate(study, seed, _whole_cells(cells, outcomes, n_reps))
    tables["processes"] = describe_processes(study.processes)
    if outliers is not None:
        tables["processes"][["outlier_share", "outlier_size"]] = outliers.share, outliers.size
    result = MonteCarloResult(tables, n_reps, seed, study.level, package_versions())
    _warn_of_trouble(result)
    _warn_of_unmeasured(result, study)
    if unequal_counts and not any(map(is_common, study.criteria)):
        warnings.warn(unequal_counts_caution(study.criteria[0]), CriterionCaution, stacklevel=2)
    return result


def _run(
    study: Study, seed: int, cells: list[list[Block]], n_jobs: int | None, store: Checkpoint | None
) -> dict[Block, Outcome]:
    # Alternating among the cells evens the load, and finds a model that cannot be fitted early.
    blocks = [block for block in chain.from_iterable(zip_longest(*cells)) if block]
    outcomes = {} if store is None else store.finished
    waiting = [block for block in blocks if block not in outcomes]
    if not waiting:
        return outcomes
    if store is not None:
        store.check_writable()
    narrowed = [study.narrowed_to(name) for name in study.processes]
    tasks = [(narrowed[block.process], seed, block) for block in waiting]
    total = sum(block.size for block in blocks)
    done = total - sum(block.size for block in waiting)
    try:
        with (
            progress_bar("Simulating", total, done) as advance,
            closing(as_finished(replicate, tasks, n_jobs, batch_size="auto")) as finishing,
        ):
            for position, outcome in finishing:
                block = waiting[position]
                outcomes[block] = outcome
                if store is not None:
                    store.add(block, outcome)
                advance(block.size)
    except KeyboardInterrupt as interrupt:
        if store is not None:
            interrupt.add_note(f"Finished work is kept in {store.folder}; the same call resumes.")
        raise
    finally:
        if store is not None:
            store.flush()
    return outcomes


def _whole_cells(
    cells: list[list[Block]], outcomes: dict[Block, Outcome], n_reps: int
) -> Iterator[tuple[Block, Outcome]]:
    for blocks in cells:
        pieces = [outcomes.pop(block) for block in blocks]
        yield blocks[0]._replace(size=n_reps), join_outcomes(pieces, [b.size for b in blocks])


def _warn_of_unmeasured(result: MonteCarloResult, study: Study) -> None:
    measured = set(result.table["estimator"])
    absent = [name for name in study.estimators if name not in measured]
    if absent and not (study.horizon or study.criteria or study.properties):
        warnings.warn(
            f"The study measures nothing of {', '.join(absent)}: fit leaves no estimates in "
            "params_. Set that attribute, or pass horizon to measure forecasts.",
            InferenceWarning,
            stacklevel=3,
        )


def _warn_of_trouble(result: MonteCarloResult) -> None:
    for _, failures in result.failures.groupby(["stage", "name"], sort=False):
        stage, name, message = failures[["stage", "name", "message"]].iloc[0]
        warnings.warn(
            f"{name} failed at the stage {stage!r} in {len(failures):,} replications, which those "
            f"measures leave out; see .failures. The first cause: {message}",
            pointing_to_result(InferenceWarning),
            stacklevel=3,
        )
    if len(result.table) and len(rows := result.table.query("boundary_dominates")):
        which = dict.fromkeys(rows["parameter"] + " by " + rows["estimator"])
        warnings.warn(
            f"Fits at a bound of the parameter space dominate the mean, bias, sd and RMSE of "
            f"{', '.join(which)}. Read median_bias and median_abs_error instead; see n_boundary "
            "and boundary_dominates in .table.",
            pointing_to_result(BoundaryWarning),
            stacklevel=3,
        )
    fits = result.table.drop_duplicates(["process", "n_obs", "estimator"])
    if len(fits) and (n_unconverged := fits["n_unconverged"].to_numpy().sum()):
        warnings.warn(
            f"{n_unconverged:,} fits did not converge. They are part of the measures; see "
            "n_unconverged in .table and converged in .estimates.",
            pointing_to_result(ConvergenceWarning),
            stacklevel=3,
        )
