"""What chains and recursions share."""

from abc import abstractmethod

import numpy as np

from ..._common.arrays import Floats, Integers
from .._likelihood import Likelihood
from .._optimize import RowFunction, differentiate
from .._structure import Structure, Supply
from ._step_law import Inputs, StepLaw
from ._step_paths import simulate_paths

_CELLS_AT_ONCE = 2_000_000


class StepStructure(Structure, StepLaw):
    """All that estimators ask for, derived from a one-step law."""

    long_run = 500_000
    if_undefined = (
        " At every start, a count has probability 0 or a law is too wide to tabulate. Work in "
        "logarithms in `log_pmf`, or write `start` and `conditional_moments`; `check_model` finds "
        "other faults."
    )

    def __init__(self, covariate_names: tuple[str, ...]) -> None:
        self.covariate_names = covariate_names
        self.lacks = {Supply.AUTOREGRESSION: "it is known only by its one-step law"}
        if covariate_names:
            self.changes_over_time("with covariates")

    def changes_over_time(self, cause: str) -> None:
        for supply in (Supply.STATIONARITY, Supply.MOMENTS, Supply.AUTOREGRESSION):
            self.lacks[supply] = f"{cause}, the law of the counts changes over time"

    @abstractmethod
    def inputs(self, theta: Floats, covariates: Floats | None, length: int = 1) -> Inputs: ...

    @abstractmethod
    def likelihood(self, counts: Integers, covariates: Floats | None) -> "StepLikelihood": ...

    def simulate(
        self,
        theta: Floats,
        n_obs: int,
        n_paths: int,
        rng: np.random.Generator,
        covariates: Floats | None = None,
    ) -> Integers:
        return simulate_paths(self, self.inputs(theta, covariates, n_obs), n_obs, n_paths, rng)


class StepLikelihood(Likelihood):
    """Scores are numerical. `cost` is the size of the arrays that one row's terms need."""

    def __init__(
        self,
        structure: Structure,
        covariates: Floats | None,
        weights: Integers,
        log_probs: RowFunction,
        cost: int,
    ) -> None:
        super().__init__(weights)
        self.space, self.units = structure.space, structure.units(covariates)
        self.log_probs = in_chunks(log_probs, cost)

    def values(self, theta: Floats, rows: Integers) -> Floats:
        return self.log_probs(theta, rows)[:, :, None].copy()

    def terms(self, theta: Floats, rows: Integers, searching: bool) -> Floats:
        with np.errstate(all="ignore"):
            values, scores = differentiate(self.log_probs, theta, rows, self.space, self.units)
        return np.ascontiguousarray(np.concatenate([values[:, :, None], scores], axis=2))


def in_chunks(function: RowFunction, cost: int) -> RowFunction:
    """The same function, called on so few rows at a time that its memory is bounded."""
    step = max(_CELLS_AT_ONCE // cost, 1)

    def chunked(theta: Floats, rows: Integers) -> Floats:
        starts = range(0, len(rows), step)
        with np.errstate(all="ignore"):
            return np.concatenate(
                [function(theta[i : i + step], rows[i : i + step]) for i in starts]
            )

    return chunked


def widest_for(counts: Integers) -> int:
    """In a search, a law that is wider than this is taken to be far from these counts."""
    return 10 * int(counts.max()) + 200
