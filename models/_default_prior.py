"""The parts of the default prior that are not flat. The manual gives the reason for each."""

import re
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._common.arrays import Floats, Integers
from ._structure import Structure

LogFactor = Callable[[Floats], Floats]  # of parameters in rows

_BASELINE_SPREAD = 1.0  # a standard deviation, on the log scale


class _Series(NamedTuple):
    structure: Structure
    counts: Integers
    covariates: Floats | None


def default_factors(
    structure: Structure, counts: Integers, covariates: Floats | None, given: Collection[str]
) -> list[LogFactor]:
    """For one series. A factor is left out if the user has a prior for what it concerns."""
    series, kinds = (
        _Series(structure, counts, covariates),
        (_overdispersion, _persistence, _baseline),
    )
    return [factor for kind in kinds for factor in kind(series, given)]


def _overdispersion(series: _Series, given: Collection[str]) -> Iterator[LogFactor]:
    """Flat in 1 / (1 + excess). Flat in the excess, a negative binomial has no posterior."""
    for i in series.structure.dispersion:
        p = series.structure.space.parameters[i]
        if (p.closed, p.upper, p.scale) == ("left", np.inf, "linear") and p.name not in given:
            yield lambda theta, i=i, lower=p.lower: -2 * np.log1p(theta[:, i] - lower)


def _persistence(series: _Series, given: Collection[str]) -> Iterator[LogFactor]:
    """For a mean that feeds back, each coefficient is flat in its lasting effect."""
    parameters, structure = series.structure.space.parameters, series.structure
    has_omega = any((p.name, p.role) == ("omega", "intercept") for p in parameters)
    is_given = any(p.role in ("intercept", "dependence") for p in parameters if p.name in given)
    if not (has_omega and structure.feedback) or is_given:
        return
    # The long-run level is omega over this slack. Flat in omega, a prior would give a small slack
    # almost no mass. This one is flat in the level, with Jeffreys's root on top. A series cannot
    # tell a slack under 1/T from none; adding that keeps it proper.
    lags = [i for i, p in enumerate(parameters) if p.role == "dependence"]
    resolution = 1 / len(series.counts)
    yield lambda theta: -1.5 * np.log(1 - theta[:, lags].sum(axis=1) + resolution)

    betas = list(structure.feedback)
    beta_lags = [int(re.sub(r"\D", "", parameters[i].name) or 1) for i in betas]
    for i, column in structure.coefficient_columns:
        if series.covariates is not None and parameters[i].name not in given:
            yield _lasting_effect(series.covariates[:, column], betas, beta_lags)


def _lasting_effect(x: Floats, betas: list[int], lags: list[int]) -> LogFactor:
    """A covariate's gain under feedback: the spread of x over that of x - sum(beta * x_lag)."""
    correlation = np.corrcoef([np.roll(x, lag) for lag in (0, *lags)])

    def factor(theta: Floats) -> Floats:
        weights = np.column_stack([np.ones(len(theta)), -theta[:, betas]])
        return -0.5 * np.log(((weights @ correlation) * weights).sum(axis=1))

    return factor


def _baseline(series: _Series, given: Collection[str]) -> Iterator[LogFactor]:
    """The baseline lies near the counts. A level that never reverts to it cannot bound it."""
    structure, covariates = series.structure, series.covariates
    if not structure.baseline or structure.space.names[structure.baseline[0]] in given:
        return
    observed = series.counts >= 0
    sizes = structure.exposure.values(covariates)[observed] if structure.exposure else 1.0
    design = np.zeros((len(structure.space), observed.sum()))
    design[structure.baseline[0]] = 1
    for i, column in structure.coefficient_columns:
        design[i] = 0 if covariates is None else covariates[observed, column]
    log_total = np.log(series.counts[observed].sum())

    def factor(theta: Floats) -> Floats:
        excess = logsumexp(theta @ design + np.log(sizes), axis=1) - log_total
        return -0.5 * (excess / _BASELINE_SPREAD) ** 2

    yield factor
