"""Whether maximum likelihood finds a model's parameters again in a long simulation."""

import numpy as np

from ..._common.arrays import Floats
from ..._series import GAP
from .._optimize import minimize, search_scale
from .._stepwise._identification import describe, made_up_covariates
from .._structure import Structure
from ._faults import Fault

_LENGTH = 4000
_MOST_ERRORS = 4.5


class Recovery:
    def __init__(self, structure: Structure, theta: Floats) -> None:
        self.structure, self.theta, rng = structure, theta[None], np.random.default_rng(0)
        self.covariates, self.first = made_up_covariates(structure, _LENGTH), np.zeros(1, np.int64)
        self.counts = structure.simulate(self.theta, _LENGTH, 1, rng, self.covariates)

    def estimates(self) -> None:
        structure, space = self.structure, self.structure.space
        likelihood = structure.likelihood(self.counts, self.covariates)
        with np.errstate(all="ignore"):
            at_truth = likelihood(search_scale(space).inside(self.theta), self.first)[0]
        errors = self._standard_errors(at_truth[1 + len(space) :].reshape(len(space), -1))
        found = minimize(likelihood, structure.starts_for(self.counts, self.covariates), 1, space)
        if not found.value[0] <= at_truth[0] + 1e-3:
            remedy = "The search ends below the likelihood of the truth; write a better `start`."
        elif not (np.abs(found.theta - self.theta) < _MOST_ERRORS * errors).all():
            remedy = "Other parameters give the same law; narrow the ranges, or add `constraints`."
        else:
            return
        raise Fault(
            f"{_LENGTH:,} counts from {describe(structure, self.theta[0])} give "
            f"{describe(structure, found.theta[0])}. {remedy}"
        )

    def gaps(self) -> None:
        counts = self.counts[:, :200].copy()
        counts[:, 50:53] = counts[:, 100] = GAP
        covariates = None if self.covariates is None else self.covariates[:200]
        if not np.isfinite(
            self.structure.likelihood(counts, covariates).loglik(self.theta, self.first)
        ):
            raise Fault(
                "the likelihood of a series with gaps is not finite. After a gap, each part of the "
                "state takes values between those that the missing count could have given it, so "
                "`log_pmf` and `update` must accept fractions there."
            )

    def _standard_errors(self, information: Floats) -> Floats:
        names, sizes = np.array(self.structure.space.names), np.sqrt(information.diagonal())
        if not np.isfinite(information).all():
            raise Fault(
                f"the likelihood has no slope at {describe(self.structure, self.theta[0])}."
            )
        if (unused := sizes * (np.abs(self.theta[0]) + 0.01) < 1e-6).any():
            raise Fault(f"the likelihood does not depend on {', '.join(names[unused])}.")
        values, vectors = np.linalg.eigh(information / np.outer(sizes, sizes))
        if values[0] < 1e-8:
            tied = ", ".join(names[np.abs(vectors[:, 0]) > 0.01])
            raise Fault(f"the counts cannot tell {tied} apart: one can make up for the others.")
        return np.sqrt(vectors**2 @ (1 / values)) / sizes
