"""What a chain supplies: a model whose next count depends on its last few."""

import copy

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._series import GAP
from .._forecast import Predictor
from .._optimize import RowFunction, differentiate
from .._parameters import Space
from .._structure import Simulation, Structure, Supply
from ._chain_gaps import Gaps, find_gaps, log_probs_after_gaps
from ._distinct import Distinct, distinct_in_rows, each_column
from ._law_table import LawTable
from ._stationary_law import FULL_REACH, MOST_STATES, Reach, chain_moments
from ._step_law import Inputs
from ._step_prediction import ChainPredictor
from ._step_structure import StepLikelihood, StepStructure, in_chunks, widest_for

_UNUSED = np.zeros((1, 1), np.int64)


class ChainStructure(StepStructure):
    is_chain = True
    reach = FULL_REACH

    def __init__(self, lags: tuple[int, ...], covariate_names: tuple[str, ...]) -> None:
        super().__init__(covariate_names)
        self.lags, self.n_conditioning = lags, max(lags, default=0)
        self.slow_moments = True
        self.if_undefined += (
            f" YW, EMM and Whittle need a stationary law on at most {MOST_STATES:,} counts, or "
            "a `moments` method."
        )
        if self.n_conditioning > 1:
            self.lacks.setdefault(Supply.MOMENTS, "its order is above 1, and it has no `moments`")

    @property
    def rests_on_one_count(self) -> bool:
        return self.supplies(Supply.STATIONARITY) and self.lags == (self.n_conditioning,)

    def near(self, counts: Integers) -> Structure:
        narrowed = copy.copy(self)
        narrowed.reach = Reach.around(counts)
        return narrowed

    def moments(self, theta: Floats, n_lags: int) -> tuple[Floats, Floats]:
        if self.n_conditioning > 1 or not self.supplies(Supply.STATIONARITY):
            raise self.refusal(Supply.MOMENTS)
        with np.errstate(all="ignore"):
            return chain_moments(self, self.inputs(theta, None), len(theta), n_lags, self.reach)

    def has_exact_moments(self, theta: Floats) -> bool:
        if not self.slow_moments:
            return self.supplies(Supply.MOMENTS)
        return self.n_conditioning <= 1 and bool(np.isfinite(self.moments(theta, 0)[0]).all())

    def likelihood(self, counts: Integers, covariates: Floats | None) -> StepLikelihood:
        return self._likelihood(_Pasts(self, counts, covariates, with_counts=True))

    def loglik_terms(self, theta: Floats, counts: Integers, covariates: Floats | None) -> Floats:
        pasts = _Pasts(self, counts, covariates, with_counts=True)
        terms, width = self._likelihood(pasts).counted_terms(theta), pasts.distinct.columns.shape[1]
        placed = pasts.by_time(terms[:, :width])
        if (gaps := pasts.gaps) is not None:
            real = gaps.lengths > 0
            placed[real.nonzero()[0], gaps.ends[real]] = terms[:, width:][real]
        return placed

    def conditional_moments(
        self, theta: Floats, counts: Integers, covariates: Floats | None
    ) -> tuple[Floats, Floats]:
        pasts = _Pasts(self, counts, covariates)
        means, variances = np.split(pasts.moments()(theta, np.arange(len(theta))), 2, axis=1)
        return pasts.by_time(means), pasts.by_time(variances)

    def prediction_slopes(
        self, theta: Floats, counts: Integers, covariates: Floats | None, space: Space | None = None
    ) -> tuple[Floats, Floats]:
        pasts, rows = _Pasts(self, counts, covariates), np.arange(len(theta))
        values, slopes = differentiate(
            pasts.moments(), theta, rows, space or self.space, self.units(covariates)
        )
        means, variances = np.split(np.concatenate([values[:, :, None], slopes], axis=2), 2, axis=1)
        return pasts.by_time(means), pasts.by_time(variances)

    def probabilities(
        self, theta: Floats, counts: Integers, covariates: Floats | None, size: int
    ) -> Floats:
        pasts = _Pasts(self, counts, covariates)
        return pasts.by_time(pasts.laws(theta, np.arange(len(theta))).probabilities(_UNUSED, size))

    def predictor(
        self, theta: Floats, counts: Integers, covariates: Floats | None, simulation: Simulation
    ) -> Predictor:
        return ChainPredictor(
            self, self.inputs(theta[None], covariates, len(counts)), counts, simulation
        )

    def _likelihood(self, pasts: "_Pasts") -> StepLikelihood:
        gaps, weights = pasts.gaps, pasts.distinct.repeats

        def log_probs(theta: Floats, rows: Integers) -> Floats:
            terms = pasts.laws(theta, rows).log_probs(pasts.counts[rows])
            if gaps is None:
                return terms
            own, inputs = Gaps(*(part[rows] for part in gaps)), pasts.inputs(theta)
            return np.hstack([terms, log_probs_after_gaps(self, inputs, own)])

        weights = weights if gaps is None else np.hstack([weights, gaps.lengths.clip(0, 1)])
        return StepLikelihood(self, pasts.covariates, weights, log_probs, weights.shape[1])


class _Pasts:
    """Each series' distinct pasts; or, `with_counts`, its distinct pairs of past and count."""

    def __init__(
        self,
        chain: ChainStructure,
        counts: Integers,
        covariates: Floats | None,
        with_counts: bool = False,
    ) -> None:
        self.chain, self.covariates, self.widest = chain, covariates, widest_for(counts)
        lags, length = [*[0] * with_counts, *(chain.lags or ())], counts.shape[1]
        padded = np.pad(counts, ((0, 0), (chain.n_conditioning, 0)), constant_values=GAP)
        lagged = {lag: padded[:, chain.n_conditioning - lag :][:, :length] for lag in lags}
        self.complete: Flags = np.ones(counts.shape, np.bool_)
        for values in lagged.values():
            self.complete &= values != GAP
        if chain.supplies(Supply.STATIONARITY):
            found = distinct_in_rows([values.clip(0) for values in lagged.values()], self.complete)
        else:
            found = each_column(self.complete)
        self.distinct: Distinct = found
        listed = {lag: np.take_along_axis(v, found.columns, 1).clip(0) for lag, v in lagged.items()}
        self.counts = listed.get(0, _UNUSED)
        self.past = tuple(listed.get(lag, _UNUSED) for lag in range(1, chain.n_conditioning + 1))
        self.near: Integers = listed[lags[0]] if lags else np.zeros(found.columns.shape, np.int64)
        self.gaps = None
        if with_counts and chain.lags == (1,) and counts.min() == GAP:
            self.gaps = gaps if (gaps := find_gaps(counts)).ends.size else None

    def laws(self, theta: Floats, rows: Integers) -> LawTable:
        past = tuple(part[rows] if len(part) > 1 else part for part in self.past)
        return LawTable(self.chain, past, self.inputs(theta), self.near[rows])

    def inputs(self, theta: Floats) -> Inputs:
        return self.chain.inputs(theta, self.covariates, self.complete.shape[1])

    def moments(self) -> RowFunction:
        """A function that gives means and variances side by side."""

        def both(theta: Floats, rows: Integers) -> Floats:
            return np.hstack(self.laws(theta, rows).moments(self.widest))

        return in_chunks(both, self.near.shape[1])

    def by_time(self, values: Floats) -> Floats:
        """From a value for each distinct past; NaN at the times whose past has a gap."""
        placed = values[np.arange(len(values))[:, None], self.distinct.places]
        placed[~self.complete] = np.nan
        return placed
