"""Which parameters of an author's law its mean identifies, found by trying the law out.

Moment estimators need to know that, and authors should not have to say.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Floats, Integers
from .._structure import Structure, Supply
from ._authored import AuthoredStructure, BroadcastError
from ._guesses import MIDDLING, all_guesses
from ._law_table import LawTable
from ._state_filter import filter_states
from ._step_law import inputs_at

_LENGTH, _EARLY = 160, 100  # a recursion's start tells parameters apart, but only early on
_LEVELS = (5, 300, 20_000)  # of made-up counts; the later show what only large counts bring out
_TRIALS = 12
_FEW = 30  # counts
_NEGLIGIBLE = 1e-5
_WEAK = 0.2  # the mean would give five times the standard error that both moments give


class Trial(NamedTuple):
    """A made-up series, and parameters under which its one-step laws are proper."""

    theta: Floats
    counts: Integers
    covariates: Floats | None


def identify(structure: AuthoredStructure) -> Structure:
    """Complete the structure with `dispersion`, `matched_lags` and what goes with them."""
    trial, k = trial_of(structure), len(structure.space)
    early = None if trial.covariates is None else trial.covariates[:_FEW]
    structure.speed_up(trial.theta, trial.counts[:, :_FEW], early)
    by_mean, by_variance = _slopes(structure, trial)
    for level in _LEVELS[1 : 2 + structure.has_step_moments] if structure.lags is not None else ():
        if (by_mean.any(axis=0) | by_variance.any(axis=0)).all():
            break
        # Such as the parameters of a regime above a high threshold.
        trial = trial._replace(counts=np.vstack([trial.counts, _made_up(structure, level)]))
        by_mean, by_variance = _slopes(structure, trial)
    for_variance = _told_by_variance(structure, trial, by_mean, by_variance)
    in_mean = _independent(by_mean, [i for i in range(k) if i not in for_variance])
    shape = structure.dispersion = tuple(i for i in range(k) if i not in in_mean)
    in_either = _independent(np.vstack([by_mean, by_variance]), [*in_mean, *shape])
    structure.likelihood_only = len(shape) > 1 or len(in_either) < k
    structure.likelihood_only |= bool(structure.model.needs_likelihood)
    moves_mean = by_mean[:, list(shape)].any()
    structure.entangled = bool(shape) and bool(moves_mean or structure.space.constraints)

    n_slopes = max(sum(i < len(structure.own_names) for i in in_mean) - 1, 0)
    structure.feedback = tuple(sorted({*structure.feedback, *_idle_alone(structure, trial)}))
    if structure.lags is None:
        structure.matched_lags = tuple(range(1, n_slopes + 1))
        return structure
    structure.matched_lags = _lags_in_mean(structure, trial)[:n_slopes]
    if n_more := n_slopes - len(structure.matched_lags):
        own = [i for i in in_mean if i < len(structure.own_names)]
        structure.beyond_lags = _least_linear(by_mean, own, _lagged(structure, trial))[:n_more]
        structure.lacks.setdefault(Supply.MOMENTS, "autocovariances say little of its parameters")
    return structure


def trial_of(structure: AuthoredStructure) -> Trial:
    """If no guess gives proper laws, the error says what is wrong with those of the first."""
    series, faults = made_up_trial(structure), []
    for theta in candidates(structure, series):
        trial = series._replace(theta=theta[None])
        try:
            for _ in laws_of(structure, trial).whole_windows(10 * int(trial.counts.max()) + 5000):
                pass
        except BroadcastError:
            raise
        except ValueError as fault:
            faults.append(f"{fault} That was under {describe(structure, theta)}.")
        else:
            return trial
    raise ValueError(faults[0] if faults else f"No parameters meet {structure.label}.constraints.")


def made_up_trial(structure: AuthoredStructure) -> Trial:
    """As yet without parameters."""
    counts = _made_up(structure, _LEVELS[0])
    return Trial(np.empty((0, 0)), counts, made_up_covariates(structure, counts.shape[1]))


def made_up_covariates(structure: Structure, length: int) -> Floats | None:
    if not (names := structure.covariate_names):
        return None
    covariates = np.random.default_rng(1).uniform(0.7, 1.3, (length, len(names)))
    if structure.exposure and structure.exposure.is_trials:
        covariates[:, structure.exposure.column] = _TRIALS
    return covariates


def laws_of(structure: AuthoredStructure, trial: Trial) -> LawTable:
    """The one-step laws of a trial's first series, in a row for each row of its parameters."""
    theta, counts = trial.theta, trial.counts[:1]
    inputs, order = (
        structure.inputs(theta, trial.covariates, counts.shape[1]),
        structure.n_conditioning,
    )
    if structure.lags is None:
        state = filter_states(structure, inputs, counts.repeat(len(theta), axis=0), 1).state
        return LawTable(structure, tuple(part[:, :, 0] for part in state), inputs, counts)
    times = np.arange(order, counts.shape[1])
    past, rows = tuple(counts[:, times - lag] for lag in structure.lags), np.arange(len(theta))
    return LawTable(
        structure, past, inputs_at(inputs, rows[:, None], times[None]), counts[:, times]
    )


def describe(structure: Structure, theta: Floats) -> str:
    pairs = zip(structure.space.names, theta.tolist(), strict=True)
    return ", ".join(f"{name}={value:.4g}" for name, value in pairs)


def _made_up(structure: AuthoredStructure, level: int) -> Integers:
    rng, shape = np.random.default_rng(0), (1, max(_LENGTH, 5 * structure.period))
    upper = _TRIALS if structure.exposure and structure.exposure.is_trials else structure.upper
    if upper is None:
        return rng.negative_binomial(2, 2 / (2 + level), shape)
    return rng.binomial(upper, rng.beta(2, 2, shape))


def candidates(structure: AuthoredStructure, trial: Trial) -> Iterator[Floats]:
    guesses = all_guesses(structure, len(structure.own_names), trial.counts.mean(axis=1))[0]
    guesses = np.roll(guesses, -MIDDLING, axis=0)
    if structure.model._writes("start"):
        # Moved a little, since a start of 0 for one parameter can hide what another does.
        own = structure.starts_for(trial.counts, trial.covariates).theta[:1]
        guesses = np.vstack([structure.space.project(0.9 * own + 0.1 * guesses[0]), guesses])
    guesses[:, len(structure.own_names) :] = 0.01
    return (theta for theta in guesses if np.isfinite(theta).all())


def _slopes(structure: AuthoredStructure, trial: Trial) -> tuple[Floats, Floats]:
    """Of the log mean and the log variance, by relative changes: (time, parameter)."""
    theta = trial.theta.repeat(len(trial.counts), axis=0)

    def relative(moment: Floats) -> Floats:
        slopes = moment[:, :, 1:] / moment[:, :, :1] * (np.abs(trial.theta) + 0.01)
        slopes[:, : _EARLY * (structure.lags is None)] = 0
        slopes = np.where(np.isfinite(slopes), slopes, 0.0).reshape(-1, theta.shape[1])
        return slopes * (np.abs(slopes).max(axis=0) > _NEGLIGIBLE)

    with np.errstate(all="ignore"):
        means, variances = structure.prediction_slopes(theta, trial.counts, trial.covariates)
        return relative(means), relative(variances)


def _told_by_variance(
    structure: AuthoredStructure, trial: Trial, by_mean: Floats, by_variance: Floats
) -> list[int]:
    """Parameters that the mean barely shows, such as a size that scales a recursion's residuals."""
    theta = trial.theta.repeat(len(trial.counts), axis=0)
    with np.errstate(all="ignore"):
        means, variances = structure.conditional_moments(theta, trial.counts, trial.covariates)
        in_deviations = by_mean * np.nan_to_num(means / np.sqrt(variances), posinf=0).reshape(-1, 1)
    # The squares of these sum to the information, as for a normal law.
    both = np.vstack([in_deviations, by_variance / np.sqrt(2)])
    sizes = [np.linalg.norm(slopes, axis=0) + 1e-100 for slopes in (in_deviations, both)]
    i = int((sizes[0] / sizes[1])[: len(structure.own_names)].argmin())
    # Only what the other parameters cannot mimic tells of this one.
    own_in_mean, own_in_both = (
        _left_over(slopes[:, [i]], np.delete(slopes, i, axis=1))[0]
        for slopes in (in_deviations, both)
    )
    # Where the mean loses a parameter altogether, the last of those that it confuses is taken.
    is_weak = own_in_mean * sizes[0][i] < _WEAK * own_in_both * sizes[1][i]
    return [i] if is_weak and own_in_mean > _NEGLIGIBLE else []


def _idle_alone(structure: AuthoredStructure, trial: Trial) -> Iterator[int]:
    """The coefficients of the past that change nothing while the others are 0, as a beta does."""
    lags = [i for i, p in enumerate(structure.space.parameters) if p.role == "dependence"]
    for i in lags if structure.lags is None and lags[1:] else ():
        theta = trial.theta.copy()
        theta[:, [j for j in lags if j != i]] = 0
        slopes = _slopes(structure, trial._replace(theta=structure.space.project(theta)))
        if not np.vstack(slopes)[:, i].any():
            yield i


def _left_over(columns: Floats, basis: Floats) -> Floats:
    """The share of each column's length that the basis does not explain."""
    residuals = columns - basis @ np.linalg.lstsq(basis, columns, rcond=None)[0]
    return np.linalg.norm(residuals, axis=0) / (np.linalg.norm(columns, axis=0) + 1e-300)


def _independent(slopes: Floats, order: Sequence[int]) -> list[int]:
    """The columns that are no combination of those before them."""
    kept: list[int] = []
    for i in order:
        if _left_over(slopes[:, [i]], slopes[:, kept])[0] > _NEGLIGIBLE:
            kept.append(i)
    return kept


def _lags_in_mean(structure: AuthoredStructure, trial: Trial) -> tuple[int, ...]:
    found = set()
    for counts in trial.counts:
        laws, widest = laws_of(structure, trial._replace(counts=counts[None])), 10 * counts.max()
        means = laws.moments(widest + 200)[0]
        for place, part in enumerate(laws.state):
            past = (*laws.state[:place], part[:, ::-1], *laws.state[place + 1 :])
            moved = LawTable(structure, past, laws.inputs, laws.near).moments(widest + 200)[0]
            found |= set() if np.allclose(moved, means, 1e-8) else {place + 1}
    return tuple(sorted(found))


def _lagged(structure: AuthoredStructure, trial: Trial) -> Floats:
    """A constant and the matched lags, on the scale of `_slopes`."""
    theta = trial.theta.repeat(len(trial.counts), axis=0)
    means = structure.conditional_moments(theta, trial.counts, trial.covariates)[0]
    lags = (np.roll(trial.counts, lag, axis=1) for lag in structure.matched_lags)
    with np.errstate(all="ignore"):
        table = np.column_stack([(values / means).ravel() for values in (1.0, *lags)])
    return np.where(np.isfinite(table), table, 0.0)


def _least_linear(slopes: Floats, columns: list[int], basis: Floats) -> tuple[int, ...]:
    """The columns, in the order in which each adds most to the basis and to those before it."""
    ranked: list[int] = []
    while rest := [i for i in columns if i not in ranked]:
        ranked.append(
            rest[_left_over(slopes[:, rest], np.hstack([basis, slopes[:, ranked]])).argmax()]
        )
    return tuple(ranked)
