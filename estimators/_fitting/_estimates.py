"""The estimates of a batch of series, and the screening of those that cannot be fitted."""

from dataclasses import dataclass, field

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.jit import kernel
from ..._series import check_levels_are_seen
from ...models._optimize import Optimum
from ...models._structure import Structure

UNDEFINED = "is undefined for y."


@dataclass
class Estimates:
    """What `CountEstimator.estimate_batch` returns when the values alone do not say enough.

    Attributes
    ----------
    theta : ndarray of shape (series, parameters)
        Inside the parameter space.
    converged : ndarray of bool, shape (series,)
        Whether each search ended at an optimum.
    raw : ndarray of shape (series, parameters), optional
        Unconstrained values, which ``params_`` then reports.
    errors : dict of int to str
        The series that could not be fitted, with the reason.
    draws : ndarray of shape (series, draws, parameters), optional
        From a posterior. They give the "posterior" intervals, and forecasts average over them.
    doubts : dict of int to str
        For series that did not converge, a warning to give in place of the usual one.
    """

    theta: Floats
    converged: Flags
    raw: Floats | None = None
    errors: dict[int, str] = field(default_factory=dict)
    draws: Floats | None = None
    doubts: dict[int, str] = field(default_factory=dict)

    def __setstate__(self, state: dict) -> None:
        vars(self).update({"doubts": {}} | state)  # older pickles have none

    @classmethod
    def _exact(cls, theta: Floats, raw: Floats | None = None) -> "Estimates":
        return cls(theta, np.ones(len(theta), np.bool_), raw)

    @classmethod
    def _found(cls, optimum: Optimum, criterion: str) -> "Estimates":
        estimates = cls(optimum.theta, optimum.converged)
        if np.count_nonzero(optimum.converged) < len(optimum.converged):
            estimates.reject(~np.isfinite(optimum.value), f"The {criterion} {UNDEFINED}")
        return estimates

    def _take(self, rows: Integers | slice) -> "Estimates":
        """The estimates of these rows, none of which may have failed."""
        taken = Estimates(self.theta[rows], self.converged[rows], self.reported[rows])
        if self.draws is not None:
            taken.draws = self.draws[rows]
        if not taken.converged.all():
            kept = enumerate(np.arange(len(self.theta))[rows].tolist())
            taken.doubts = {new: self.doubts[old] for new, old in kept if old in self.doubts}
        return taken

    @property
    def reported(self) -> Floats:
        """`raw` if there is one, else `theta`."""
        return self.theta if self.raw is None else self.raw

    def reject(self, rows: Flags, reason: str) -> "Estimates":
        """Mark series as failed.

        Parameters
        ----------
        rows : ndarray of bool, shape (series,)
            Which have failed.
        reason : str
            The message that their users get.

        Returns
        -------
        Estimates
            This object.
        """
        self.errors |= dict.fromkeys(np.flatnonzero(rows).tolist(), reason)
        return self


def screen(structure: Structure, counts: Integers, covariates: Floats | None) -> dict[int, str]:
    """The series that cannot identify the model, with the reason."""
    space = structure.space
    n_parameters = len(space) - len(space.simplex) + 2 * bool(space.simplex)
    needed = max(structure.n_conditioning, *structure.matched_lags, 0) + n_parameters + 1
    # A count that is never thinned into a later one leaves the last alpha free.
    latest = counts.shape[1] - 1 - structure.n_conditioning
    summary, any_fault = _screen(counts, needed, latest)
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
    return errors | structure.counts_past_upper(counts, covariates)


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


def check_covariates(structure: Structure, covariates: Floats, observed: Flags) -> None:
    """Refuse columns whose coefficients the data could not tell apart, and a faulty exposure."""
    table, names = covariates[observed], list(structure.covariate_names)
    if exposure := structure.exposure:
        exposure.values(covariates)
        table = np.delete(table, exposure.column, axis=1)
        del names[exposure.column]
    if not names:
        return
    if len(table) <= len(names) + 1:
        raise ValueError(
            f"y is too short: {len(table)} count(s) (n_samples={len(table)}) cannot identify "
            f"the effects of {len(names)} covariate(s)."
        )
    check_levels_are_seen(table, names)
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
