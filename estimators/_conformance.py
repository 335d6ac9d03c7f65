"""Checks that an estimator keeps the contract of `CountEstimator`."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..models import INAR, CountfitWarning, Process, UnsupportedError
from ._base import CountEstimator
from ._fitting._batch_fits import fit_batch

_N_SERIES, _LENGTH = 40, 400


def check_estimator(estimator: CountEstimator, process: Process | None = None) -> list[str]:
    """Run an estimator on simulated series, and raise at the first promise that it breaks.

    It must clone, leave its settings and its input alone, repeat under a seed, agree with itself
    in a batch, and recover the truth. Gaps must be fitted or refused, and covariates fitted if it
    says that it takes them. Estimating equations must be solved by the estimates, and standard
    errors that come from a formula or a posterior must match the estimates' spread.

    Parameters
    ----------
    estimator : CountEstimator
        It is cloned, and stays as it is.
    process : Process, optional
        A process of the estimator's model, with parameters well inside their ranges. It may be
        left out for a Poisson INAR(1).

    Returns
    -------
    list of str
        The checks that applied, all of which passed.

    Raises
    ------
    AssertionError
        With the name of the check, and what went wrong.

    Examples
    --------
    >>> from countfit.estimators import CLS
    >>> "recovery" in check_estimator(CLS())
    True
    """
    if not isinstance(estimator, CountEstimator):
        raise TypeError(f"An instance of a CountEstimator subclass is needed, got {estimator!r}.")
    process = process or INAR().process(alpha1=0.5, lam=2.0)
    if process.covariate_names or process.model.label != estimator.effective_model.label:
        raise ValueError(
            f"Pass a process of {estimator.effective_model.label}, without covariates."
        )
    passed = []
    with warnings.catch_warnings(action="ignore", category=CountfitWarning):
        trial = _Trial(estimator, process)
        for name in (
            "purity",
            "seed",
            "batch",
            "recovery",
            "gaps",
            "covariates",
            "equations",
            "spread",
        ):
            if (fault := getattr(trial, name)()) is NotImplemented:
                continue
            if fault:
                raise AssertionError(f"{type(estimator).__name__} fails the {name} check: {fault}")
            passed.append(name)
    return passed


class _Trial:
    """Each check returns its fault, None if it passes, or NotImplemented if it does not apply."""

    def __init__(self, estimator: CountEstimator, process: Process) -> None:
        self.estimator, self.truth = estimator, process.params.to_numpy()
        self.paths = process.simulate(_LENGTH, 0, _N_SERIES)
        self.y, self.fit = self.paths[0], self._copy().fit(self.paths[0])
        self.fits = fit_batch(self._copy(), self.paths.copy())
        self.deviations = np.nanstd(self.fits.params, axis=0)

    def _copy(self, seed: int = 0) -> Any:
        copy: Any = clone(self.estimator)
        seeds = [name for name in copy.get_params() if name.endswith("random_state")]
        return copy.set_params(**dict.fromkeys(seeds, seed))

    def purity(self) -> Any:
        copy = self._copy()
        before = repr(copy.get_params())
        if not np.array_equal(copy.fit(self.y).fitted_series_.counts, self.y):
            return "it changes the counts of its batch."
        return repr(copy.get_params()) != before and "fitting changes its settings."

    def seed(self) -> Any:
        if not self._copy().fit(self.y).params_.equals(self.fit.params_):
            return "two fits of one series differ. Draw only from a random_state argument."
        differs = not self._copy(1).fit(self.y).params_.equals(self.fit.params_)
        return differs and not self.estimator.is_random and "is_random is False, yet seeds matter."

    def batch(self) -> Any:
        if self.fits.failed.any():
            return f"a series fails with {next(filter(None, self.fits.errors))}"
        alone = self._copy().fit(self.paths[-1]).params_.to_numpy()
        room = self.deviations * (1 if self.estimator.is_random else 1e-3)
        apart = (np.abs(alone - self.fits.params[-1]) > room).any()
        return apart and f"a series gives {alone} alone and {self.fits.params[-1]} among others."

    def recovery(self) -> Any:
        typical = np.median(self.fits.params, axis=0)
        biased = (np.abs(typical - self.truth) > 0.9 * self.deviations).any()
        return biased and f"at {_LENGTH} counts it typically gives {typical}, not {self.truth}."

    def gaps(self) -> Any:
        # From another stream than the counts, or the gaps would fall on the low ones.
        y = np.where(np.random.default_rng(1).random(_LENGTH) < 0.1, np.nan, self.y)
        try:
            found = self._copy().fit(y).params_
        except UnsupportedError:
            return NotImplemented
        except ValueError as error:
            return f"{error} Skip the gaps, or raise UnsupportedError."
        moved = (np.abs(found - self.fit.params_) > 2 * self.deviations).any()
        return moved and f"a tenth of the counts missing moves the estimates to {found.to_dict()}."

    def covariates(self) -> Any:
        X = pd.DataFrame({"wave": np.sin(np.arange(_LENGTH))})
        try:
            effect = self._copy().fit(X, self.y).params_["wave"]
        except UnsupportedError:
            return NotImplemented
        return abs(effect) > self.y.std() and f"a covariate with no effect is given {effect:.3g}."

    def equations(self) -> Any:
        try:
            terms = self.fit.resolved_.estimating_equations(
                self.fit.batch_, self.fit.estimates_.theta
            )
        except UnsupportedError:
            return NotImplemented
        if terms.ndim != 3 or terms.shape[::2] != (1, len(self.truth)):
            return f"their shape is {terms.shape}, not (series, time, parameters)."
        ratios = np.nansum(terms[0], axis=0) / np.sqrt(np.nansum(terms[0] ** 2, axis=0))
        unsolved = not (np.abs(ratios) < 0.25).all()
        return unsolved and f"at the estimates their sums are {ratios} standard deviations from 0."

    def spread(self) -> Any:
        if self.fit.resolved_.se_method in ("bootstrap", "subsampling"):
            return NotImplemented
        lower, upper = self.fits.conf_int(0.95)
        ratios = np.median(upper - lower, axis=0) / 3.92 / self.deviations
        wrong = not ((ratios > 0.6) & (ratios < 1.6)).all()
        return wrong and f"standard errors are {ratios} times the spread of the estimates."
