"""Likelihood-ratio tests between nested fits.

The smaller model is fitted again as the larger one with some parameters held. Both likelihoods
then explain the same counts, from the same start and by the same rule at gaps.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..._common.arrays import Floats, Integers
from ..._common.checks import check_choice
from ..._common.seeding import Seed
from ..._series import GAP
from ...models import ConvergenceWarning, Process
from ...models._optimize import Optimum, Starts, minimize, search_scale
from .._contract import Contract
from .._fitting._batch import Batch
from .._fitting._chosen_settings import with_chosen_settings
from .._fitting._fitted import Fitted
from ._resampling import bootstrap_p_value

_HISTORY, _COMPARED = 500, 20  # counts over which two models forget their starts, then must agree
_NEGLIGIBLE = 1e-6  # a statistic that is zero but for the searches' tolerance


class RatioTest(NamedTuple):
    """A likelihood-ratio test: a small p-value speaks for the larger model."""

    statistic: float
    df: int
    p_value: float
    reference: str  # the law behind the p-value
    held: dict[str, float]  # the values that make the larger model the smaller
    n_used: int


def ratio_test(
    larger: Fitted, smaller: Fitted, method: str, n_boot: int, random_state: Seed
) -> RatioTest:
    check_choice(method, "method", ("auto", "bootstrap"))
    _check_same_data(larger.batch, smaller.batch)
    larger = _with_start_of(smaller, larger)
    if larger.estimator.model.contains(smaller.estimator.model):
        return _by_refitting(larger, _with_start_of(larger, smaller), n_boot, random_state)
    batch, space = larger.batch, larger.batch.structure.space
    held = _held_values(larger, smaller)
    known = dict(zip(smaller.names, smaller.estimates.theta[0], strict=True))
    start = np.array([[*map(known.get, larger.names, larger.estimates.theta[0])]])
    (statistic,), null = _statistics(batch, held, start, larger.estimates.theta)
    _check_nested(larger, smaller, held, null.theta[0])
    if not (null.converged[0] and larger.estimates.converged[0]):
        message = "A fit did not converge, so the likelihood ratio may be wrong."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)

    df, bounded = len(held), space.on_boundary(null.theta)[0]
    n_bounded = int(bounded[list(held)].sum())
    lags = {i for i in held if space.parameters[i].role == "dependence"}
    feedback = set(batch.structure.feedback)
    # A lag of the mean can stand in for a lag of the counts, and without any is not identified.
    identified = not (feedback and lags and lags != feedback)
    regular = identified and bounded.sum() == n_bounded <= 1 and not space.simplex
    if method == "bootstrap" or not regular:

        def replicate(paths: Batch) -> Floats:
            return _statistics(paths, held, null.theta.repeat(len(paths.counts), axis=0))[0]

        p_value = bootstrap_p_value(statistic, replicate, larger, null.theta, n_boot, random_state)
        reference = "bootstrap"
    elif n_bounded:
        fewer = chdtrc(df - 1, statistic) if df > 1 else float(statistic == 0)
        p_value = (fewer + chdtrc(df, statistic)) / 2
        reference = f"equal mixture of chi-squared({df - 1}) and chi-squared({df})"
    else:
        p_value, reference = chdtrc(df, statistic), f"chi-squared({df})"
    named = {larger.names[i]: np.inf if i in space.reciprocal else held[i] for i in held}
    return RatioTest(float(statistic), df, float(p_value), reference, named, int(larger.n_used[0]))


def _by_refitting(larger: Fitted, smaller: Fitted, n_boot: int, random_state: Seed) -> RatioTest:
    """Where no values can be held to give the smaller model, each is fitted as itself."""
    cml = Contract.by_command_name()["cml"]  # importing it would be circular
    if larger.n_used[0] != smaller.n_used[0]:
        raise ValueError("The two models explain different counts around the gaps of y.")

    def maxima(fitted: Fitted, counts: Integers) -> tuple[Floats, Floats]:
        estimator, batch = cml(fitted.estimator.model._unchosen()), fitted.batch
        theta, logliks = (
            np.full((len(counts), len(fitted.names)), np.nan),
            np.full(len(counts), np.nan),
        )
        for rows, part in with_chosen_settings(estimator, batch._replace(counts=counts)):
            found = part.fit(estimator)
            good = np.flatnonzero(found.converged)
            theta[rows] = found.theta
            if len(good):
                logliks[rows[good]] = Fitted(estimator, part, found).take(good).loglik
        return theta, logliks

    def replicate(paths: Batch) -> Floats:
        gain = 2 * (maxima(larger, paths.counts)[1] - maxima(smaller, paths.counts)[1])
        return np.where(gain < _NEGLIGIBLE, 0.0, gain)

    (statistic,), null = replicate(smaller.batch), maxima(smaller, smaller.batch.counts)[0]
    if np.isnan(statistic):
        raise ValueError(
            "A search for the highest likelihood did not converge, so there is no test."
        )
    p_value = bootstrap_p_value(statistic, replicate, smaller, null, n_boot, random_state)
    df = larger.batch.structure.space.n_free - smaller.batch.structure.space.n_free
    return RatioTest(float(statistic), df, p_value, "bootstrap", {}, int(larger.n_used[0]))


def _with_start_of(smaller: Fitted, larger: Fitted) -> Fitted:
    """The larger fit, redone from the data's start if the smaller one has that start.

    A start that suits the larger model alone would count as evidence for it.
    """
    structure = larger.batch.structure
    if structure.starts_from_data or not smaller.batch.structure.starts_from_data:
        return larger
    batch = larger.batch._replace(structure=structure.from_data)
    estimates = batch._estimate_all(larger.estimator)
    if estimates.errors:
        raise ValueError(estimates.errors[0])
    return Fitted(larger.estimator, batch, estimates)


def _held_values(larger: Fitted, smaller: Fitted) -> dict[int, float]:
    """The lags and effects that the smaller model lacks at 0, and a dispersion at Poisson's."""
    structure, held = larger.batch.structure, {}
    space, effects = structure.space, dict(structure.coefficient_columns)
    for i, parameter in enumerate(space.parameters):
        if parameter.name in smaller.names:
            continue
        if parameter.role == "dependence" or i in effects:
            held[i] = 0.0
        elif structure.dispersion == (i,) and not smaller.batch.structure.dispersion:
            poisson = {"linear": space.lower[i], "log": 1.0, "reciprocal": space.upper[i]}
            held[i] = float(poisson[parameter.scale])
    if not held or len(space) - len(held) != len(smaller.names):
        raise _not_nested(larger, smaller)
    return held


def _statistics(
    batch: Batch, held: dict[int, float], start: Floats, estimates: Floats | None = None
) -> tuple[Floats, Optimum]:
    """Twice the gain in log-likelihood from freeing `held`, and the best points without it."""
    structure, n = batch.structure, len(batch.counts)
    space, k = structure.space, len(structure.space)
    likelihood, scale = structure.likelihood(batch.counts, batch.covariates), search_scale(space)
    free = np.setdiff1d(np.arange(k), list(held))
    template = np.zeros(k)
    template[list(held)] = list(held.values())
    inside = np.clip(template, scale.inner_lower, scale.inner_upper)
    kept = np.concatenate([[0], 1 + free, 1 + k + (k * free[:, None] + free).ravel()])

    def completed(values: Floats, rest: Floats) -> Floats:
        theta = np.tile(rest, (len(values), 1))
        theta[:, free] = values
        return theta

    def restricted(values: Floats, rows: Integers) -> Floats:
        return np.ascontiguousarray(likelihood(completed(values, inside), rows)[:, kept])

    own = structure.starts_for(batch.counts, batch.covariates)
    rows, moving = np.append(np.arange(n), own.rows), space.select(free.tolist(), inside[None])
    starts = Starts(moving.project(np.vstack([start, own.theta])[:, free]), rows)
    null = minimize(restricted, starts, n, moving)
    null = null._replace(theta=completed(null.theta, template))
    others = own if estimates is None else Starts.single(estimates)
    starts = Starts(np.vstack([null.theta, others.theta]), np.append(np.arange(n), others.rows))
    with np.errstate(invalid="ignore"):
        gain = 2 * (null.value - minimize(likelihood, starts, n, space).value)
    return np.where(gain < _NEGLIGIBLE, 0.0, gain), null


def _check_same_data(larger: Batch, smaller: Batch) -> None:
    if not np.array_equal(larger.counts, smaller.counts):
        raise ValueError("A likelihood-ratio test needs two fits to the same counts.")
    ours, theirs = (
        dict(zip(b.structure.covariate_names, np.transpose(b.covariates), strict=True))
        if b.covariates is not None
        else {}
        for b in (larger, smaller)
    )
    for name, values in theirs.items():
        if not np.array_equal(ours.get(name, ()), values):
            raise ValueError(
                f"The larger fit lacks the smaller one's covariate {name!r}, or has other values "
                "under that name. Call the test on the larger fit."
            )


def _check_nested(larger: Fitted, smaller: Fitted, held: dict[int, float], theta: Floats) -> None:
    """With `held` in place, the larger model must be able to forecast just as the smaller does."""
    times = np.resize(np.flatnonzero(larger.batch.counts[0] != GAP), _HISTORY)
    counts, last = larger.batch.counts[0, times], np.arange(_HISTORY - _COMPARED, _HISTORY)

    def log_probs(fitted: Fitted, theta: Floats) -> Floats:
        structure, _, covariates = fitted.batch
        process = Process(fitted.estimator.model, structure, theta)
        forecast = process._predict(counts, None if covariates is None else covariates[times])
        return forecast.take(last).log_prob(counts[last])

    # Any point of the smaller model will do, and with a beta near 1 no start is ever forgotten.
    points, theta = smaller.estimates.theta.copy(), theta.copy()
    points[:, list(smaller.batch.structure.feedback)] /= 2
    (point,) = smaller.batch.project(points)
    target, known = log_probs(smaller, point), dict(zip(smaller.names, point, strict=True))
    theta[:] = [*map(known.get, larger.names, theta)]
    # Such as an intercept, where the smaller model has the mean itself.
    renamed = [i for i, name in enumerate(larger.names) if name not in known and i not in held]

    def mismatch(values: Floats) -> Floats:
        theta[renamed] = values
        return log_probs(larger, larger.batch.project(theta[None])[0]) - target

    values = theta[renamed]
    if renamed:
        from scipy.optimize import least_squares

        values = least_squares(mismatch, values, x_scale="jac", xtol=1e-6, gtol=1e-6).x
    if not np.abs(mismatch(values)).max() < 1e-3:
        raise _not_nested(larger, smaller)


def _not_nested(larger: Fitted, smaller: Fitted) -> ValueError:
    return ValueError(
        f"{smaller.batch.structure.label} is not {larger.batch.structure.label} with fewer lags, "
        "fewer covariates or a Poisson law. Call the test on the larger fit; to rank models that "
        "are not nested in this way, use an information criterion."
    )
