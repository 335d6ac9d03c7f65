"""Estimation of a batch of series, and the screening of those that cannot be fitted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._common.arrays import Flags, Floats, Integers
from .._common.exceptions import LimitError, UnsupportedError
from .._common.jit import kernel
from ..models._optimize import Optimum
from ..models._structure import Structure, Supply

# Series are fitted this many table cells at a time, which bounds memory and stays in cache.
_CHUNK_CELLS = 1_000_000


class Task(NamedTuple):
    """Series, in rows, to be fitted under one structure with the same covariates."""

    structure: Structure
    counts: Integers
    covariates: Floats | None = None

    def take(self, rows: Integers | slice) -> "Task":
        return self._replace(counts=np.ascontiguousarray(self.counts[rows]))

    def chunks(self) -> list[slice]:
        size = max(_CHUNK_CELLS // (self.counts.shape[1] * (1 + len(self.structure.space))), 1)
        return [slice(first, first + size) for first in range(0, len(self.counts), size)]


@dataclass
class Estimates:
    """A row for each series. Rows listed in `errors`, with the reason, hold nothing of use."""

    theta: Floats  # admissible
    converged: Flags
    raw: Floats | None = None  # what is reported instead, if estimates are left unconstrained
    errors: dict[int, str] = field(default_factory=dict)

    @classmethod
    def exact(cls, theta: Floats, raw: Floats | None = None) -> "Estimates":
        return cls(theta, np.ones(len(theta), np.bool_), raw)

    @classmethod
    def found(cls, optimum: Optimum, criterion: str) -> "Estimates":
        estimates = cls(optimum.theta, optimum.converged)
        if np.count_nonzero(optimum.converged) < len(optimum.converged):
            estimates.reject(~np.isfinite(optimum.value), f"The {criterion} is undefined for y.")
        return estimates

    @property
    def reported(self) -> Floats:
        return self.theta if self.raw is None else self.raw

    def reject(self, rows: Flags, reason: str) -> "Estimates":
        self.errors |= dict.fromkeys(np.flatnonzero(rows).tolist(), reason)
        return self


def estimate_all(estimate: Callable[[Task], Estimates], task: Task) -> Estimates:
    """Screen the series, and estimate the others chunk by chunk; failed rows are NaN."""
    errors = screen(task)
    n, k = len(task.counts), len(task.structure.space)
    result = Estimates(
        np.full((n, k), np.nan), np.zeros(n, np.bool_), np.full((n, k), np.nan), errors
    )
    assert result.raw is not None
    usable = np.setdiff1d(np.arange(n), list(errors)) if errors else np.arange(n)
    pending = [usable[chunk] for chunk in task.chunks()]
    while pending:
        rows = pending.pop()
        if not len(rows):
            continue
        try:
            with np.errstate(all="ignore"):
                part = estimate(task.take(rows))
        except LimitError as error:
            # One series past a limit must not take its neighbours with it.
            if len(rows) > 1:
                pending += np.array_split(rows, 2)
            else:
                errors[int(rows[0])] = str(error)
            continue
        result.theta[rows], result.raw[rows] = part.theta, part.reported
        result.converged[rows] = part.converged
        errors.update({int(rows[row]): reason for row, reason in part.errors.items()})
    failed = list(errors)
    result.theta[failed] = result.raw[failed] = np.nan
    result.converged[failed] = False
    return result


def screen(task: Task) -> dict[int, str]:
    """The series that cannot identify the model, with the reason."""
    structure = task.structure
    space = structure.space
    n_parameters = len(space) - len(space.simplex) + 2 * bool(space.simplex)
    needed = max(structure.n_conditioning, *structure.matched_lags, 0) + n_parameters + 1
    # A count that is never thinned into a later one leaves the last alpha free.
    latest = task.counts.shape[1] - 1 - structure.n_conditioning
    summary, any_fault = _screen(task.counts, needed, latest)
    errors = {}
    for row, (n_observed, lowest, highest, first) in enumerate(summary if any_fault else ()):
        if n_observed < needed:
            errors[row] = (
                f"y is too short: it has {n_observed} observed count(s) (n_samples={n_observed}), "
                f"and {structure.label} needs at least {needed}."
            )
        elif lowest == highest:
            what = "all zero" if highest == 0 else f"constant (every count is {highest})"
            errors[row] = f"y is {what}, so it says nothing about dependence or dispersion."
        elif first > latest:
            errors[row] = (
                f"y has only zeros before position {first}, too near its end to say anything about "
                f"the dependence in {structure.label}."
            )
    return errors


@kernel
def _screen(counts: Integers, needed: int, latest: int) -> tuple[Integers, bool]:
    """Each series' observed counts, lowest, highest, and the time of its first positive count."""
    summary = np.empty((len(counts), 4), np.int64)
    any_fault = False
    for i in range(len(counts)):
        n_observed, lowest, highest = 0, 2**62, 0
        for t in range(counts.shape[1]):
            count = counts[i, t]
            n_observed += count >= 0
            lowest = count if 0 <= count < lowest else lowest
            highest = count if count > highest else highest
        first = 0
        while first < counts.shape[1] and counts[i, first] <= 0:
            first += 1
        summary[i, 0], summary[i, 1] = n_observed, lowest
        summary[i, 2], summary[i, 3] = highest, first
        any_fault |= n_observed < needed or lowest == highest or first > latest
    return summary, any_fault


def check_covariates(covariates: Floats, names: tuple[str, ...], observed: Flags) -> None:
    """Refuse columns whose coefficients the data could not tell apart."""
    table = covariates[observed]
    if len(table) <= len(names) + 1:
        raise ValueError(
            f"y is too short: {len(table)} count(s) (n_samples={len(table)}) cannot identify "
            f"the effects of {len(names)} covariate(s)."
        )
    spread = np.ptp(table, axis=0)
    if (constant := spread <= 1e-12 * np.abs(table).max(axis=0)).any():
        listed = ", ".join(repr(name) for name, flag in zip(names, constant, strict=True) if flag)
        raise ValueError(
            f"The covariate(s) {listed} are constant; drop them, as the model has an intercept."
        )
    _, sizes, directions = np.linalg.svd((table - table.mean(axis=0)) / spread, full_matrices=False)
    if (null := sizes < 1e-7 * sizes[0]).any():
        involved = np.abs(directions[null]).max(axis=0) > 1e-4
        listed = ", ".join(repr(name) for name, flag in zip(names, involved, strict=True) if flag)
        raise ValueError(
            f"The covariates {listed} are collinear, with each other or the intercept; drop one."
        )


# An estimator can work with any one of the things listed for it, and prefers the earlier.
NEEDS = {
    "YW": (Supply.MOMENTS,),
    "CLS": (Supply.AUTOREGRESSION, Supply.CONDITIONAL_MOMENTS, Supply.MOMENTS),
    "CML": (Supply.LIKELIHOOD,),
    "EMM": (Supply.MOMENTS,),
    'EMM(moments="simulated")': (Supply.STATIONARITY,),
}


def require(estimator: str, structure: Structure) -> Supply:
    """What this estimator will use of the model; a refusal if there is nothing."""
    if not structure.likelihood_only or estimator == "CML":
        for supply in NEEDS[estimator]:
            if supply not in structure.lacks:
                return supply
    able = [name for name, needs in NEEDS.items() if any(map(structure.supplies, needs))]
    if structure.likelihood_only:
        able = [name for name in able if name == "CML"]
    if "EMM" in able:
        able.pop()
    supply = NEEDS[estimator][-1]
    reason = "a mean and a variance do not determine its innovation law"
    if supply in structure.lacks:
        reason = f"it needs {supply.value}, but {structure.lacks[supply]}"
    raise UnsupportedError(
        f"{estimator} cannot fit {structure.label}: {reason}. "
        + (f"Use {' or '.join(able)}." if able else "No estimator can fit this model.")
    )
