"""The fitted members, each at several widths, under weights that follow their log scores."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._common.arrays import Floats, Integers
from .._common.jit import kernel
from .._series import GAP
from ..models._level._level_kernels import log_masses
from ..models._level._level_prediction import LevelPredictor
from ..models._level._levels import Design, Filtered, Levels
from ..models._structure import Simulation
from ._baseline_terms import Terms
from ._left_out import LeftOut
from ._members import MemberFit, as_levels

# Multiples of a member's fitted overdispersion, and their prior weights. They give the forecast
# heavy tails, and let it widen in an outbreak and narrow again afterwards.
WIDTHS = np.array([0.35, 1.0, 2.5, 12.0])
_WIDTH_PRIOR = np.array([0.3, 0.53, 0.15, 0.02])
# The share of the weights that returns to the prior at each step, so that old scores fade.
_WIDTH_SHARE, _MEMBER_SHARE = 0.08, 0.02
_HALF_TRUSTED = 150  # the length of a series at which scores and prior weights count alike
_GROWTH = 10.0  # a simulated level stays below this multiple of the highest so far
_N_PATHS = 2000
_N_DRAWS = 24


@kernel
def fixed_share(log_probs: Floats, prior: Floats, share: float) -> tuple[Floats, Floats]:
    """Each row's weight at each time, from the earlier columns alone, and the mixture's scores.

    It is Bayes' rule if the best row changes at random, with chance `share` at each step (Herbster
    and Warmuth's fixed share).
    """
    n_rows, length = log_probs.shape
    weights, scores, current = np.empty((n_rows, length)), np.empty(length), prior.copy()
    for t in range(length):
        top, total = -np.inf, 0.0
        for i in range(n_rows):
            top = max(top, log_probs[i, t])
        for i in range(n_rows):
            weights[i, t] = current[i]
            current[i] *= np.exp(log_probs[i, t] - top)
            total += current[i]
        scores[t] = top + np.log(total)
        for i in range(n_rows):
            current[i] = (1 - share) * current[i] / total + share * prior[i]
    return weights, scores


class Standing(NamedTuple):
    """The pool at each time of a history. Rows of `levels` run over members, then widths."""

    levels: Levels
    filtered: Filtered
    member_weights: Floats  # (members, times)
    width_weights: Floats  # (members, widths, times)
    member_scores: Floats  # log probabilities less `_costs`; 0 where no count is scored
    scores: Floats  # the same for the pool

    @property
    def weights(self) -> Floats:
        both = self.member_weights[:, None] * self.width_weights
        return both.reshape(-1, both.shape[2])


@dataclass(frozen=True)
class Pool:
    terms: Terms
    fits: list[MemberFit]
    left_out: LeftOut
    n_explained: int

    def window(self, counts: Integers) -> Integers:
        """The counts from the start of the terms on, as the members see them."""
        return self.left_out.hide(counts)[self.terms.start :]

    def standing(self, counts: Integers, design: Design) -> Standing:
        n_members, costs = len(self.fits), self._costs
        levels = self._widened(np.array([fit.point for fit in self.fits]), 1 + costs)
        filtered = levels.filter(counts, design)
        scored = counts.copy()
        scored[np.argmax(counts != GAP)] = GAP
        log_probs = log_masses(scored, filtered.means, filtered.excesses)
        by_member = [
            fixed_share(each, _WIDTH_PRIOR, _WIDTH_SHARE) for each in np.split(log_probs, n_members)
        ]
        width_weights, scores = map(np.array, zip(*by_member, strict=True))
        # A member scores too well on its own training counts, so it is penalised as in the AIC.
        fitted = slice(self.terms.stop - self.terms.start)
        scores[:, fitted] -= costs[:, None] * (scored[fitted] != GAP)
        # In a short series even the penalised scores favour the members that overfit.
        trust = self.n_explained**2 / (self.n_explained**2 + _HALF_TRUSTED**2)
        prior = np.array([fit.member.prior for fit in self.fits]) ** (1 - trust)
        weights, _ = fixed_share(max(trust, 0.1) * scores, prior / prior.sum(), _MEMBER_SHARE)
        pooled = np.logaddexp.reduce(scores + np.log(weights), axis=0)
        return Standing(levels, filtered, weights, width_weights, scores, pooled)

    def predictor(
        self, counts: Integers, design: Design, standing: Standing, seed: int, uncertain: bool
    ) -> LevelPredictor:
        """If `uncertain`, draws from each member's normal posterior take the member's place."""
        levels, filtered, weights = standing.levels, standing.filtered, standing.weights
        if uncertain:
            ones = np.ones(len(self.fits))
            drawn = [self._widened(points, ones) for points in self._draws(seed)]
            levels = levels.take(np.tile(np.arange(len(weights)), len(drawn)))
            levels = levels._replace(theta=np.vstack([each.theta for each in drawn]))
            filtered = levels.filter(counts, design)
            weights = np.tile(weights / len(drawn), (len(drawn), 1))
        simulation, start = Simulation(_N_PATHS * (1 + uncertain), seed), self.terms.start
        return LevelPredictor(levels, filtered, counts, weights, simulation, start, _GROWTH)

    def _draws(self, seed: int) -> Floats:
        """Search coordinates in opposite pairs, of shape (draws, members, coordinates)."""
        points = np.array([fit.point for fit in self.fits])
        roots = np.linalg.cholesky(np.array([fit.covariance for fit in self.fits]))
        normals = np.random.default_rng(seed).standard_normal((_N_DRAWS // 2, *points.shape, 1))
        # A coordinate that the counts bound on one side only is far from normal in its tails.
        shifts = np.clip((roots @ normals)[..., 0], -1.5, 1.5)
        return points + np.concatenate([shifts, -shifts])

    @property
    def _costs(self) -> Floats:
        """Each member's effective number of parameters, divided by the number of fitted counts."""
        return np.array([fit.n_effective for fit in self.fits]) / max(self.n_explained, 1)

    def _widened(self, points: Floats, inflation: Floats) -> Levels:
        """Each member at each width, with its variance raised by the error of its estimates."""
        levels = as_levels([fit.member for fit in self.fits], points)
        levels = levels.take(np.arange(len(points)).repeat(len(WIDTHS)))
        widths, inflation = np.tile(WIDTHS, len(points)), inflation.repeat(len(WIDTHS))
        first = len(levels.discounts)
        levels.theta[:, first : first + 2] *= (widths * inflation)[:, None]
        # The wide versions must be wide even if the counts have looked Poisson so far.
        levels.theta[:, first] += inflation - 1 + 0.05 * np.maximum(widths - 1, 0)
        return levels
