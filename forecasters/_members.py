"""The members of the pool, and their fit by penalised maximum likelihood.

The search is on unbounded coordinates with normal priors: the logits of the levels' weights against
the baseline's, the logs of the two dispersions, the baseline's coefficients, and a momentum, which
moves weight from the second level to the first. The priors give every series a finite estimate.
"""

from typing import NamedTuple

import numpy as np

from .._common.arrays import Floats, Integers
from ..models._level._levels import Design, Levels
from ._baseline_terms import Terms

DISCOUNTS = np.array([0.0, 0.5, 0.8, 0.95])
_LEVELS, _DISPERSIONS, _BASELINE = slice(0, 4), slice(4, 6), slice(6, -1)
_CLUMPS = 4.0
_PINNED = 1e-4
_TOLERANCE = 0.01  # on twice the gain that a step expects
_MOST_STEPS = 300
_STEADY_PRIOR = 94.0  # the trend's 80% under steady growth, which no level keeps up with
_TYPICAL_SEASON = 0.03  # the scale that a seasonal group is drawn to, with the weight of one term


class Memory(NamedTuple):
    """A prior on how the mean follows the counts."""

    name: str
    logits: tuple[float, ...]
    logit_sd: float
    momentum_sd: float
    pseudo_count: float


_REVERTING = Memory("reverting", (0.0, -0.5, -0.5, 0.0), 1.5, 0.2, 1.0)
_DRIFTING = Memory("drifting", (0.5, 2.0, 4.5, 3.2), 0.8, 0.03, 0.1)


class Member(NamedTuple):
    memory: Memory
    link: str
    season: bool
    trend: bool
    prior: float  # its weight before any count is seen

    @property
    def name(self) -> str:
        terms = ["season"] * self.season + ["trend"] * self.trend
        return ", ".join([f"{self.memory.name} level", f"{self.link} link", *terms])


# The first estimates the seasonal scales and the size of a clump, and gives the others their start.
MEMBERS = (
    Member(_REVERTING, "identity", True, False, 1.0),
    Member(_REVERTING, "log", True, False, 1.0),
    Member(_REVERTING, "log", True, True, 0.5),
    Member(_REVERTING, "log", False, False, 0.5),
    Member(_DRIFTING, "log", True, False, 12.0),
    Member(_DRIFTING, "identity", True, False, 6.0),
    Member(_DRIFTING, "log", False, False, 3.0),
)


class MemberFit(NamedTuple):
    member: Member
    point: Floats
    covariance: Floats
    n_effective: float  # the number of parameters, less the share that the prior fixes
    converged: bool

    @property
    def coefficients(self) -> Floats:
        return self.point[_BASELINE]


def members_for(terms: Terms) -> list[Member]:
    """The pool; without a season, members that differ in that alone are one."""
    merged: dict[Member, float] = {}
    for member in MEMBERS:
        key = member._replace(season=member.season and bool(terms.periods), prior=0.0)
        prior = _STEADY_PRIOR if member.trend and terms.growth else member.prior
        merged[key] = merged.get(key, 0.0) + prior
    return [key._replace(prior=prior) for key, prior in merged.items()]


def as_levels(members: list[Member], points: Floats) -> Levels:
    """The processes at these search coordinates, a row for each member."""
    theta, odds = points[:, :-1].copy(), np.exp(points[:, _LEVELS])
    theta[:, _LEVELS] = odds / (1 + odds.sum(axis=1, keepdims=True))
    theta[:, _DISPERSIONS] = np.exp(points[:, _DISPERSIONS])
    identity = np.array([member.link == "identity" for member in members])
    # A negative weight could make the identity link's mean negative.
    theta[:, :2] += (points[:, -1] * ~identity)[:, None] * [1, -1]
    return Levels(theta, identity, np.array([m.memory.pseudo_count for m in members]), DISCOUNTS)


def fit_members(counts: Integers, design: Design, terms: Terms) -> list[MemberFit]:
    seen = counts >= 0
    mean, exposure = (counts[seen].sum() + 0.5) / seen.sum(), np.exp(design.offset[seen]).mean()
    deviations, groups = terms.prior
    centre = np.zeros(len(deviations) + 7)
    centre[4:7] = 0.0, np.log(0.01 + 0.3 / (1 + mean)), np.log(mean / exposure)
    start = centre.copy()
    changes = np.diff(np.log1p(counts[seen]))
    start[5] = np.log(max(changes @ changes / (2 * len(changes) + 1), 0.01))
    fits: list[MemberFit] = []
    for member in members_for(terms):
        memory = member.memory
        if fits and memory is _REVERTING:
            # Clumped events carry less information, so the pseudo-count grows with the clumps.
            clumped = memory.pseudo_count + _CLUMPS * np.exp(fits[0].point[4])
            member = member._replace(memory=memory._replace(pseudo_count=clumped))
        centre[_LEVELS] = memory.logits
        spread = np.concatenate([[memory.logit_sd] * 4, [1.5, 2], deviations, [memory.momentum_sd]])
        off = np.zeros(len(centre), bool)
        off[_BASELINE] = (groups > 0) & (not member.season)
        off[-2] = not member.trend
        spread[off] = _PINNED
        point = np.where(off, 0.0, fits[0].point if fits else start)
        if not fits or memory != fits[0].member.memory:
            point[_LEVELS], point[-1] = memory.logits, 0.0
        if fits and member.season != fits[0].member.season:
            point[6] = centre[6]
        own = centre.copy()
        if member.trend and terms.growth:
            point[_LEVELS], point[-2:] = memory.logits, (terms.growth, 0.0)
            expected = np.exp(design.offset + terms.growth * design.columns[:, -1])[seen].mean()
            point[6] = own[6] = np.log(mean / expected)
        search = _Search(member, counts, design, own, spread)
        if not fits and member.season:
            point = search.learn_scales(point, groups)
            deviations = np.where(groups > 0, spread[_BASELINE], deviations)
        fits.append(search.finish(point))
    return fits


class _Search:
    """Fisher scoring with step halving, for one member."""

    def __init__(
        self, member: Member, counts: Integers, design: Design, centre: Floats, spread: Floats
    ) -> None:
        self.member, self.counts, self.design = member, counts, design
        self.centre, self.spread = centre, spread
        self.explained = np.flatnonzero(counts >= 0)[1:]
        self._latest: tuple[Floats | None, tuple[float, Floats, Floats]] = None, (0, centre, centre)

    def learn_scales(self, point: Floats, groups: Integers) -> Floats:
        """Set each seasonal group's prior scale by MacKay's evidence updates, between steps."""
        spread, shape = self.spread[_BASELINE], self.spread[_BASELINE].copy()
        seasonal = groups > 0
        spread[seasonal] *= 0.3
        for round in range(10):
            point, covariance, _ = self._step(point)
            if round > 1:
                freedom = 1 - covariance.diagonal()[_BASELINE] / spread**2
                squares = np.bincount(groups, (point[_BASELINE] / shape) ** 2) + _TYPICAL_SEASON**2
                scales = np.sqrt(squares / (np.bincount(groups, freedom) + 1))
                spread[seasonal] = (shape * scales[groups])[seasonal]
        return point

    def finish(self, point: Floats) -> MemberFit:
        point, covariance, settled = self._step(point)
        for _ in range(_MOST_STEPS):
            if settled:
                break
            point, covariance, settled = self._step(point)
        n_effective = float(np.sum(1 - covariance.diagonal() / self.spread**2))
        return MemberFit(self.member, point, covariance, n_effective, settled)

    def _step(self, point: Floats) -> tuple[Floats, Floats, bool]:
        """A better point, the covariance at the old one, and whether nothing was left to gain."""
        value, gradient, information = self._evaluate(point)
        precision = self.spread**-2
        covariance = np.linalg.inv(information + np.diag(precision)).astype(np.float64)
        gradient = gradient + precision * (point - self.centre)
        step = -covariance @ gradient
        if -gradient @ step < _TOLERANCE:
            return point, covariance, True
        step /= max(1.0, np.abs(step).max() / 1.5)
        value += precision @ (point - self.centre) ** 2 / 2
        for _ in range(10):
            trial = point + step
            gain = value - self._evaluate(trial)[0] - precision @ (trial - self.centre) ** 2 / 2
            if gain > -0.1 * gradient @ step:
                return trial, covariance, False
            step /= 2.5
        return point, covariance, True

    def _evaluate(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The negative log-likelihood, its gradient, and roughly the expected information."""
        if self._latest[0] is point:
            return self._latest[1]
        levels = as_levels([self.member], point[None])
        scores = levels.scores(self.counts, self.design)
        log_probs, gradients, means, excesses, slopes = (each[self.explained] for each in scores)
        information = (slopes.T * (means / (1 + excesses))) @ slopes
        by_dispersion = np.array([np.ones(len(means)), means]) / (1 + excesses)
        shares = np.minimum(means / (means + excesses) + 0.1, 1) / 2
        information[_DISPERSIONS, _DISPERSIONS] = (by_dispersion * shares) @ by_dispersion.T

        chain, odds = np.eye(len(point), len(point) - 1), np.exp(point[_LEVELS])
        weights = odds / (1 + odds.sum())
        chain[_LEVELS, _LEVELS] = np.diag(weights) - weights[:, None] * weights
        chain[_DISPERSIONS] *= levels.theta[0, _DISPERSIONS, None]
        chain[-1, :2] = (0, 0) if levels.identity[0] else (1, -1)
        result = -log_probs.sum(), -chain @ gradients.sum(axis=0), chain @ information @ chain.T
        self._latest = point, result
        return result
