"""Starting values for a model whose author gives none: guesses from the ranges and the mean."""

import numpy as np

from ..._common.arrays import Floats, Integers
from .._optimize import Starts
from .._parameters import Parameter
from .._structure import Sample, Structure
from ._step_structure import StepLikelihood, StepStructure

_SHARES = (0.15, 0.45, 0.8)  # of a bounded range: weak, middling and strong dependence
_N_SCALES = 3
MIDDLING = 4  # among the guesses, that of the middle share and the middle scale
_FAR_OFF = -100.0  # the log probability of a count that a guess all but rules out
_IMPOSSIBLE = -1e6  # stands in for minus infinity, so that guesses can still be ranked


def likeliest_guesses(structure: StepStructure, n_own: int, sample: Sample) -> Starts:
    """The best guess for each series; for a recursion, whose peaks can be several, the best two."""
    guesses = all_guesses(structure, n_own, sample.mean)
    n, n_guesses, k = guesses.shape
    rows = np.arange(n)
    if sample.counts is None:
        return Starts(guesses.reshape(-1, k), rows.repeat(n_guesses))
    likelihood = structure.likelihood(sample.counts, sample.covariates)
    scores = _scores(likelihood, guesses, rows)
    ranked = np.argsort(-scores, axis=1, kind="stable")[:, : 2 if structure.lags is None else 1]
    best = guesses[rows[:, None], ranked]
    # No guess need give each parameter the scale that suits it, so they are then tried one by one.
    for column in [*range(n_own)] * 2:
        plausible = likelihood.log_probs(best[:, 0], rows) > _FAR_OFF
        if not len(poor := np.flatnonzero(~plausible.all(axis=1, where=likelihood.weights > 0))):
            break
        trials = best[poor, :1].repeat(1 + n_guesses, axis=1)
        trials[:, 1:, column] = guesses[poor, :, column]
        trials = structure.space.project(trials.reshape(-1, k)).reshape(trials.shape)
        best[poor, 0] = trials[np.arange(len(poor)), _scores(likelihood, trials, poor).argmax(1)]
    return Starts(best.reshape(-1, k), rows.repeat(best.shape[1]))


def with_likeliest_shape(structure: StepStructure, starts: Starts, sample: Sample) -> Starts:
    """Starts that lack the last parameters, a law's, with each series' best guess at those."""
    n, n_given = len(sample.mean), starts.theta.shape[1]
    if n_given == len(structure.space):
        return starts
    guesses = all_guesses(structure, len(structure.space), sample.mean)
    guesses[:, :, :n_given], best = starts.first()[:, None], np.full(n, -1)
    if sample.counts is not None:
        likelihood = structure.likelihood(sample.counts, sample.covariates)
        best = _scores(likelihood, guesses, np.arange(n)).argmax(axis=1)
    shapes = guesses[np.arange(n), best, n_given:]
    return Starts(np.hstack([starts.theta, shapes[starts.rows]]), starts.rows)


def all_guesses(structure: Structure, n_own: int, means: Floats) -> Floats:
    """Shape (series, guesses, parameters). The coefficients of covariates are 0."""
    space, means = structure.space, np.fmax(means, 0.01)[:, None]
    guesses = np.zeros((len(means), len(_SHARES), _N_SCALES, len(space)))
    for i, parameter in enumerate(space.parameters[:n_own]):
        # Equal values would leave parameters that play like parts, as in a mixture, tied for good.
        shares = np.array(_SHARES) * (1 - 0.1 * (i * 0.618 % 1))
        for place, values in enumerate(on_each_scale(parameter, shares, means)):
            guesses[:, :, place, i] = values
    return space.project(guesses.reshape(-1, len(space))).reshape(len(means), -1, len(space))


def on_each_scale(parameter: Parameter, shares: Floats, means: Floats) -> list[Floats]:
    """A parameter may be a mean, the new part of a mean, or of the order of 1; or their logs."""
    lower, upper = parameter.lower, parameter.upper if parameter.scale == "linear" else np.inf
    if parameter.role == "effect":
        return [0 * shares] * _N_SCALES
    if np.isfinite(lower) and np.isfinite(upper):
        origin = max(lower, 0.0) if upper > 0 else lower
        return [origin + shares * (upper - origin)] * _N_SCALES
    near_one = 1 + 0.1 * shares
    if np.isfinite(lower):
        return [lower + means * near_one, lower + means * (1 - shares), lower + 1 - shares]
    if np.isfinite(upper):
        return [upper - size for size in (means * near_one, means * (1 - shares), 1 - shares)]
    return [np.log(means) * near_one, np.log(means) * (1 - shares), 0.2 * shares]


def _scores(likelihood: StepLikelihood, guesses: Floats, rows: Integers) -> Floats:
    n, n_guesses, k = guesses.shape
    terms = likelihood.log_probs(guesses.reshape(-1, k), rows.repeat(n_guesses))
    terms = np.fmax(terms, _IMPOSSIBLE)
    return (terms.reshape(n, n_guesses, -1) * likelihood.weights[rows, None]).sum(axis=2)
