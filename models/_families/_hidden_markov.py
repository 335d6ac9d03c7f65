"""Stationary hidden Markov models (Zucchini, MacDonald and Langrock, 2016)."""

from collections.abc import Hashable
from functools import reduce
from itertools import pairwise, permutations, product
from typing import Any, cast

import numpy as np

from ..._common.arrays import Floats
from ..._common.checks import check_integer
from .._ingarch._conditional_laws import ConditionalLaw
from .._model import Model
from .._parameters import Parameter, middle_of
from .._process import Process
from .._stepwise._step_models import Params, RecursiveModel
from ._named_laws import conditional_law, differ_only_by_extra_zeros

State = tuple[Any, ...]  # the chance of each hidden state at the next time, given the counts so far

_MOST_STATES = 8
_NEARLY_ZERO = 1e-30  # keeps every state within reach of the others
# For the first starts: the chance to stay in a state, and a power that skews the means' quantiles.
_FIRST_STARTS = ((0.9, 1.0), (0.8, 0.25), (0.8, 3.0), (0.4, 1.0))
_N_STARTS = 64


class HiddenMarkov(RecursiveModel):
    """Counts whose mean is set by the state of a stationary Markov chain that is not seen.

    The states are in the order of their means, ``lam1``, ``lam2`` and so on. The chance to move
    from state 1 to state 2 is ``p12``. With covariates, the logs of the means are
    ``intercept1`` and so on, plus their effect. Gaps are exact.
    `countfit.diagnostics.state_probabilities` gives the chance of each state at each time.

    Parameters
    ----------
    n_states : int
        From 1 to 8.
    distribution : str or ConditionalLaw
        "poisson", "negbin", or another unbounded law that `INGARCH` takes. The states share its
        parameters.
    exposure : str, optional
        The column of `X` that the means are proportional to.
    n_starts : int, optional
        The searches, of which the best is kept. By default there are 4, and 60 more if those end on
        different peaks, as they often do with more states than the counts show.

    Examples
    --------
    >>> HiddenMarkov(2).process(lam1=2.0, lam2=10.0, p12=0.1, p21=0.3).mean()
    4.0
    """

    takes_covariates = True
    needs_likelihood = "means and variances say little of a hidden chain"

    def __init__(
        self,
        n_states: int = 2,
        distribution: str | ConditionalLaw = "poisson",
        *,
        exposure: str | None = None,
        n_starts: int | None = None,
    ) -> None:
        self.n_states = n_states
        self.distribution = distribution
        self.exposure = exposure
        self.n_starts = n_starts

    @property
    def label(self) -> str:
        return f"{self._counts.label} hidden Markov({len(self._states)})"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        means = (Parameter(name, -np.inf if self.has_covariates else 0) for name in self._levels)
        pairs = permutations(self._states, 2)
        moves = (Parameter(f"p{i}{j}", 0, 1, "left", role="dependence") for i, j in pairs)
        return (*means, *moves, *self._counts.parameters)

    @property
    def n_first_starts(self) -> int | None:
        """The searches that must disagree before the others are made."""
        return len(_FIRST_STARTS) if self.n_starts is None else None

    def constraints(self, params: Params) -> Any:
        levels = [
            params[name] if self.has_covariates else np.log(params[name]) for name in self._levels
        ]
        stays = [row[i] for i, row in enumerate(self._moves(params))] * (self.n_states > 2)
        return [higher - lower for lower, higher in pairwise(levels)] + stays or [1.0]

    def initial_state(self, params: Params) -> State:
        # The stationary law, by the elimination of Grassmann, Taksar and Heyman (1985).
        moves, shares = self._moves(params), [1.0]
        for last in range(self.n_states - 1, 0, -1):
            leaving = sum(moves[last][:last])
            for i in range(last):
                moves[i][last] = moves[i][last] / leaving
            for i, j in product(range(last), repeat=2):
                moves[i][j] = moves[i][j] + moves[i][last] * moves[last][j]
        for j in range(1, self.n_states):
            shares.append(sum(share * moves[i][j] for i, share in enumerate(shares)))
        return tuple(share / sum(shares) for share in shares)

    def log_pmf(self, k: Any, state: State, params: Params, effect: Any) -> Any:
        peak, joint = self._joint(k, state, params, effect)
        return peak + np.log(sum(joint))

    def update(self, state: State, y: Any, params: Params, effect: Any) -> State:
        joint = self._joint(y, state, params, effect)[1]
        return self.skip(tuple(each / sum(joint) for each in joint), params, effect)

    def skip(self, state: State, params: Params, effect: Any) -> State:
        columns = zip(*self._moves(params), strict=True)
        return tuple(_weighted(state, column) for column in columns)

    def conditional_moments(self, state: State, params: Params, effect: Any) -> tuple[Any, Any]:
        laws = [self._counts.moments(*each) for each in self._arguments(params, effect)]
        mean = _weighted(state, [own for own, _ in laws])
        return mean, _weighted(state, [variance + (own - mean) ** 2 for own, variance in laws])

    def moments(self, params: Params, n_lags: int) -> tuple[Any, Any]:
        shares = self.initial_state(params)
        mean, variance = self.conditional_moments(shares, params, 0)
        deviations = [self._counts.moments(*each)[0] - mean for each in self._arguments(params, 0)]
        carried, found = tuple(s * d for s, d in zip(shares, deviations, strict=True)), [variance]
        for _ in range(n_lags):
            carried = self.skip(carried, params, 0)
            found.append(_weighted(carried, deviations))
        return mean, np.hstack(found)

    def start(self, y: Floats) -> list[dict[str, float]]:
        n, rng = self.n_states, np.random.default_rng(0)
        size = _N_STARTS if self.n_starts is None else check_integer(self.n_starts, "n_starts")
        levels = np.sort(rng.beta(0.6, 0.5, (size, n)))
        moves = rng.dirichlet(np.full(n, 0.7), (size, n))[:, ~np.eye(n, dtype=bool)]
        for row, (stay, skew) in enumerate(_FIRST_STARTS[:size]):
            levels[row], moves[row] = ((np.arange(n) + 0.5) / n) ** skew, (1 - stay) / max(n - 1, 1)
        # Sparse counts have equal quantiles, and equal means would never part.
        means = 0.9 * np.nanquantile(y, levels) + 0.2 * np.nanmean(y) * np.arange(1, n + 1) / n
        means = np.log(means) if self.has_covariates else means
        shape = [middle_of(parameter) for parameter in self._counts.parameters]
        names, table = [each.name for each in self.parameters], np.hstack([means, moves]).tolist()
        return [dict(zip(names, row + shape, strict=True)) for row in table]

    def meaning(self, parameter: Parameter) -> Hashable:
        return type(self), self.n_states

    def contains(self, smaller: Model) -> bool:
        same_law = isinstance(smaller, HiddenMarkov) and smaller._counts is self._counts
        fewer = same_law and smaller.get_params()["n_states"] < self.n_states
        independent = self.n_states > 1 and smaller.label == f"{self._counts.label} IID"
        return fewer or independent or differ_only_by_extra_zeros(self, smaller)

    def smoothed(self, process: Process, y: Any, X: Any = None) -> Floats:
        """The chance of each state given the whole series, by the forward and backward recursions.

        Parameters
        ----------
        process : Process
            Of this model.
        y, X : array-like
            The counts, with NaN in any gaps, and their covariates.

        Returns
        -------
        ndarray of shape (time, n_states)
        """
        series, structure = process.check_series(y, X), cast(Any, process._structure)
        params, effect = structure.arguments(process._theta[None], series.covariates, len(series))
        y, model = series.values, structure.model  # which knows whether there are covariates
        seen, alike = ~np.isnan(y), (1.0,) * self.n_states
        counts = np.where(seen, y, 0).astype(np.int64)[None]
        evidence = np.where(seen, np.vstack(model._joint(counts, alike, params, effect)[1]), 1).T
        numbers = {name: value.item() for name, value in params.items()}
        moves, shares = np.array(self._moves(numbers)), np.array(self.initial_state(numbers))
        table, later = np.empty(evidence.shape), np.ones(self.n_states)
        for t, fits in enumerate(evidence):
            table[t] = shares * fits / (shares @ fits)
            shares = table[t] @ moves
        for t in range(len(y) - 2, -1, -1):
            later = moves @ (evidence[t + 1] * later)
            later /= later.sum()
            table[t] *= later
        return table / table.sum(axis=1, keepdims=True)

    @property
    def _states(self) -> range:
        return range(1, 1 + check_integer(self.n_states, "n_states", 1, _MOST_STATES))

    @property
    def _levels(self) -> list[str]:
        return [f"{'intercept' if self.has_covariates else 'lam'}{i}" for i in self._states]

    @property
    def _counts(self) -> ConditionalLaw:
        if (law := conditional_law(self.distribution)).bounded:
            raise ValueError(f"HiddenMarkov takes no bounded law, such as the {law.label}.")
        return law

    def _moves(self, params: Params) -> list[list[Any]]:
        """The transition matrix, by rows."""
        rows = []
        for i in self._states:
            row = [params[f"p{i}{j}"] + _NEARLY_ZERO for j in self._states if j != i]
            rows.append([*row[: i - 1], 1 - sum(row), *row[i - 1 :]])
        return rows

    def _arguments(self, params: Params, effect: Any) -> list[tuple[Any, ...]]:
        """Of the law's methods in each state, from the mean on."""
        shape = [params[each.name] for each in self._counts.parameters]
        levels = (params[name] for name in self._levels)
        return [(np.exp(each + effect) if self.has_covariates else each, *shape) for each in levels]

    def _joint(self, k: Any, state: State, params: Params, effect: Any) -> tuple[Any, list[Any]]:
        """A log scale, and on that scale the chance of each state together with the count."""
        logs = [self._counts.log_pmf(k, *each) for each in self._arguments(params, effect)]
        peak = reduce(np.maximum, logs)
        return peak, [share * np.exp(log - peak) for share, log in zip(state, logs, strict=True)]


def _weighted(weights: State, values: Any) -> Any:
    return sum(weight * value for weight, value in zip(weights, values, strict=True))
