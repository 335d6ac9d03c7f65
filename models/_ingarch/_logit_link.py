"""INGARCH models of counts out of a number of trials."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from ..._common.arrays import Flags, Floats, Integers
from ..._series import GAP
from .._optimize import Starts
from .._stepwise._guesses import with_likeliest_shape
from .._stepwise._step_law import Inputs, State
from .._structure import Sample, Structure, Supply
from ._any_conditional_law import AnyLawStructure
from ._conditional_laws import ConditionalLaw
from ._histories import Histories
from ._ingarch_structure import IngarchStructure


class LogitStructure(AnyLawStructure):
    """The log link's recursion, run on the odds of a success in place of the mean.

    The trials are `upper`, or else the column that `poisson` holds as its exposure.
    """

    def __init__(self, poisson: IngarchStructure, law: ConditionalLaw, upper: int | None) -> None:
        self.upper = upper
        super().__init__(poisson, law)
        if not self.covariate_names:
            self.lacks[Supply.MOMENTS] = "the logit link is not linear"

    def known(self, covariates: Floats | None) -> list[Floats]:
        trials = (
            self.exposure.values(covariates) if self.exposure else np.array([self.upper], float)
        )
        return [*super().known(covariates), trials[None]]

    def histories(self, counts: Integers, covariates: Floats | None) -> Histories:
        signals = _log_odds(counts.clip(0), self.known(covariates)[-1])
        plain = super().histories(counts, covariates)
        return plain._replace(signals=signals, exposure=np.ones(counts.shape[1]))

    def starts(self, sample: Sample) -> Starts:
        theta, rows = self.poisson.starts(sample)
        trials = self.known(sample.covariates)[-1]
        level = _log_odds(sample.mean, trials.mean())
        if sample.counts is not None:
            level = _log_odds(sample.counts, trials).mean(axis=1, where=sample.counts != GAP)
        theta[:, 0] = level[rows] * (1 - self.recursion.dependence(theta).sum(axis=1))
        return with_likeliest_shape(self, Starts(theta, rows), sample)

    def fallback(self, theta: Floats, counts: Integers) -> tuple[Flags, Structure] | None:
        return None

    @cached_property
    def _from_data(self) -> "LogitStructure":
        return LogitStructure(self.poisson._from_data, self.law, self.upper)

    def _means_from(self, paths: Floats, known: list[Floats]) -> Floats:
        odds, trials = paths[:, :, :1].copy(), known[-1][:, :, None]
        means = paths * trials / (1 + odds)
        means[:, :, 1:] /= 1 + odds
        return means

    def _mean(self, state: State, inputs: Inputs) -> Floats:
        return self._law_arguments(inputs)[-1] * expit(inputs["intercept"] + state[0])

    def _signal(self, y: Integers, inputs: Inputs) -> Floats:
        return _log_odds(y, self._law_arguments(inputs)[-1])


def _log_odds(counts: Any, trials: Any) -> Floats:
    """With half a success and half a failure added, so that they are finite."""
    return np.log((counts + 0.5) / (np.maximum(trials - counts, 0) + 0.5))
