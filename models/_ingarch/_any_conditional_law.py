"""INGARCH models under any conditional law."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from .._laws._law import is_quadratic, quadratic_moments, tabulated_moments
from .._optimize import Starts, differentiate
from .._parameters import Parameter, Space
from .._stepwise._guesses import with_likeliest_shape
from .._stepwise._recursive import RecursionStructure
from .._stepwise._step_law import Inputs, State
from .._stepwise._step_structure import StepLikelihood, widest_for
from .._structure import Sample, Structure, Supply, burn_in
from ._conditional_laws import ConditionalLaw
from ._histories import Histories
from ._ingarch_structure import IngarchStructure
from ._recursion import LOG_LINK, covariates_before

# From rows of counts, the recursion's values and the law's parameters: some values for each time.
_OfMeans = Callable[..., Floats]
_CELLS_AT_ONCE = 30_000


class _Series(NamedTuple):
    histories: Histories
    known: list[Floats]


class AnyLawStructure(RecursionStructure):
    """The parameters are those of `poisson`, the same model under that law, and then the law's.

    The state holds what the past adds to each coming step. Series without inner gaps take their
    means from the compiled recursion instead.
    """

    has_step_moments = True

    def __init__(self, poisson: IngarchStructure, law: ConditionalLaw) -> None:
        super().__init__(poisson.covariate_names)
        self.poisson, self.law, self.n_shared = poisson, law, len(poisson.space)
        self.recursion, self.label, self.start = poisson.recursion, poisson.label, poisson.start
        self.exposure, self.coefficient_columns = poisson.exposure, poisson.coefficient_columns
        self.n_conditioning, self.starts_from_data = (
            poisson.n_conditioning,
            poisson.starts_from_data,
        )
        self.matched_lags, self.feeds_back_means = poisson.matched_lags, poisson.feeds_back_means
        self.is_chain, self.can_skip = not self.feeds_back_means, not self.recursion.memory
        own, typical = law._as_parameters_of_a_model(), law._typical_values()
        self.space = Space([*poisson.space.parameters, *own], poisson.space.caps)
        self.local_space = Space([Parameter("factor on the mean", 0), *own])
        self.dispersion = tuple(range(self.n_shared, len(self.space)))
        self.likelihood_only = len(own) > 1
        known = [1.0] * len(law.columns) + [10] * law.bounded
        # This also refuses probabilities that do not sum to one.
        (mean,), _ = tabulated_moments(law.label, law.log_pmf, 3, np.array([3.0]), *typical, *known)
        self.entangled = bool(own) and not np.isclose(mean, 3.0, 1e-8)
        self.is_quadratic = not known and all(
            # Twice, since a typical value can be the one that gives the Poisson law.
            is_quadratic(law.label, law.log_pmf, *values)
            for values in (
                typical,
                [(v + min(p.upper, v + 1)) / 2 for v, p in zip(typical, own, strict=True)],
            )
        )
        if self.is_quadratic and poisson.supplies(Supply.MOMENTS) and not poisson.signed:
            del self.lacks[Supply.MOMENTS]
        elif not self.covariate_names:
            self.lacks[Supply.MOMENTS] = "its link or its law is not linear enough"

    def inputs(self, theta: Floats, covariates: Floats | None, length: int = 1) -> Inputs:
        recursion = self.recursion
        table, exposure = recursion.split(covariates, 1 if covariates is None else len(covariates))
        dependence = recursion.dependence(theta)
        arguments = [*theta.T[self.n_shared :, :, None], *self.known(covariates)]
        earlier = recursion.intercepts(theta, covariates_before(table))
        return {
            "intercept": recursion.intercepts(theta, table),
            "exposure": exposure[None] if self.exposure else np.ones((1, 1)),
            "level": earlier / (1 - dependence.sum(axis=1, keepdims=True)),
            **{f"slope {i}": column for i, column in enumerate(dependence.T[:, :, None])},
            **{f"law {i}": column for i, column in enumerate(arguments)},
        }

    def known(self, covariates: Floats | None) -> list[Floats]:
        """The law's arguments after its parameters, each in a row."""
        if covariates is None:
            return []
        return [covariates[None, :, self.covariate_names.index(name)] for name in self.law.columns]

    def histories(self, counts: Integers, covariates: Floats | None) -> Histories:
        return self.recursion.histories(counts, covariates)

    def initial_state(self, inputs: Inputs) -> State:
        return self._steady(self._response(inputs["level"], inputs), inputs)

    def log_pmf(self, k: Integers, state: State, inputs: Inputs) -> Any:
        return self.law.log_pmf(k, self._mean(state, inputs), *self._law_arguments(inputs))

    def step_moments(self, state: State, inputs: Inputs) -> tuple[Any, Any]:
        return self._law_moments(self._mean(state, inputs), *self._law_arguments(inputs))

    def update(self, state: State, y: Integers, inputs: Inputs) -> State:
        value = self._response(inputs["intercept"] + state[0], inputs)
        return self._moved_on(state, self._signal(y, inputs), value, inputs)

    def skip(self, state: State, inputs: Inputs) -> State:
        return state  # as there are no lags

    def known_burn_in(self, inputs: Inputs) -> int | None:
        slopes = (np.abs(values) for name, values in inputs.items() if name.startswith("slope "))
        persistence = np.max(sum(slopes))
        # Coefficients of both signs can cancel, and then a trial must tell.
        return int(burn_in(persistence, self.recursion.memory)) if persistence < 1 else None

    def take_as_given(self, state: State, y: Integers, inputs: Inputs, first: bool) -> State:
        signal = self._signal(y, inputs)
        state = self._steady(signal, inputs) if first else state
        return self._moved_on(state, signal, signal, inputs)

    def starts(self, sample: Sample) -> Starts:
        return with_likeliest_shape(self, self.poisson.starts(sample), sample)

    def moments(self, theta: Floats, n_lags: int) -> tuple[Floats, Floats]:
        """With the mean a M, a M follows the same recursion under a times omega and the alphas."""
        if not self.supplies(Supply.MOMENTS):
            raise self.refusal(Supply.MOMENTS)
        params, scaled = theta.T[self.n_shared :], theta[:, : self.n_shared].copy()
        a, b, c = quadratic_moments(self.label, self.law.log_pmf, *params)
        scaled[:, : 1 + self.recursion.p] *= a[..., None]
        return self.recursion.linear_moments(scaled, b / a, c / a**2, n_lags)

    def likelihood(self, counts: Integers, covariates: Floats | None) -> StepLikelihood:
        histories = self.histories(counts, covariates)
        if histories.has_inner_gaps is not None:
            return super().likelihood(counts, covariates)
        return _CompiledMeans(self, histories, covariates)

    def conditional_moments(
        self, theta: Floats, counts: Integers, covariates: Floats | None
    ) -> tuple[Floats, Floats]:
        histories = self.histories(counts, covariates)
        if histories.has_inner_gaps is not None:
            return super().conditional_moments(theta, counts, covariates)
        means, variances = self._moment_slopes(theta, histories, covariates, 1)
        return means[:, :, 0], variances[:, :, 0]

    def prediction_slopes(
        self, theta: Floats, counts: Integers, covariates: Floats | None, space: Space | None = None
    ) -> tuple[Floats, Floats]:
        histories = self.histories(counts, covariates)
        if histories.has_inner_gaps is not None:
            return super().prediction_slopes(theta, counts, covariates, space)
        return self._moment_slopes(theta, histories, covariates, 1 + self.n_shared)

    def units(self, covariates: Floats | None) -> Floats:
        return np.append(self.poisson.units(covariates), np.ones(len(self.dispersion)))

    def fallback(self, theta: Floats, counts: Integers) -> tuple[Flags, Structure] | None:
        advice = self.poisson.fallback(theta[:, : self.n_shared].copy(), counts)
        return advice and (advice[0], self.from_data)

    def improves_on(self, theta: Floats, earlier: Floats, counts: Integers) -> Flags:
        return self.poisson.improves_on(theta, earlier, counts)

    @property
    def from_data(self) -> Structure:
        return self._from_data

    @cached_property
    def _from_data(self) -> "AnyLawStructure":
        return AnyLawStructure(self.poisson._from_data, self.law)

    def through_means(
        self, function: _OfMeans, theta: Floats, rows: Integers, series: _Series, depth: int
    ) -> Floats:
        """Values (rows, time, kind, 1), or with a `depth` above 1 their derivatives after them.

        The recursion's derivatives are exact, so differences are needed only in the law's own
        arguments.
        """
        shared, law = theta[:, : self.n_shared].copy(), theta[:, self.n_shared :]
        histories, known = series
        paths = self.recursion.one_step_laws(shared, rows, histories, depth)[0]
        paths = self._means_from(paths, known)
        means = np.where(histories.explained[rows], paths[:, :, 0], 0.5)
        counts, (n, length) = histories.counts[rows].clip(0), means.shape

        def local(points: Floats, at: Integers) -> Floats:
            # The points of one row stand together, and share its counts.
            at = np.unique(at)
            factor, *params = points.T.reshape(points.shape[1], len(at), -1, 1)
            found = function(
                counts[at, None], means[at, None] * factor, *params, *(k[None] for k in known)
            )
            return found.reshape(factor.size, -1)

        centres, parts = np.column_stack([np.ones(n), law]), []
        # The correlation between trials matters on the scale of one over their number.
        units = 1 / known[-1].max() if self.law.bounded else 1.0
        step = max(_CELLS_AT_ONCE // length, 1)
        with np.errstate(all="ignore"):
            for at in np.split(np.arange(n), range(step, n, step)):
                if depth == 1:
                    parts.append(local(centres[at], at).reshape(len(at), length, -1, 1))
                    continue
                values, slopes = differentiate(local, centres[at], at, self.local_space, units)
                slopes = slopes.reshape(len(at), length, -1, centres.shape[1])
                by_shared = slopes[..., :1] * (paths[at, :, 1:] / means[at, :, None])[:, :, None]
                values = values.reshape(len(at), length, -1, 1)
                parts.append(np.concatenate([values, by_shared, slopes[..., 1:]], axis=3))
        return np.concatenate(parts)

    def _moment_slopes(
        self, theta: Floats, histories: Histories, covariates: Floats | None, depth: int
    ) -> tuple[Floats, Floats]:
        series = _Series(histories, self.known(covariates))
        widest = widest_for(histories.counts)

        def both(counts: Integers, means: Floats, *params: Floats) -> Floats:
            moments = self._law_moments(means, *params, widest=widest)
            return np.stack(np.broadcast_arrays(*moments), axis=-1)

        found = self.through_means(both, theta, np.arange(len(theta)), series, depth)
        found[~histories.explained] = np.nan
        return found[:, :, 0], found[:, :, 1]

    def _law_moments(
        self, means: Floats, *params: Floats, widest: int | None = None
    ) -> tuple[Any, Any]:
        law = self.law
        if type(law).moments is not ConditionalLaw.moments:
            return law.moments(means, *params)
        if not self.is_quadratic:
            return tabulated_moments(law.label, law.log_pmf, means, means, *params, widest=widest)
        a, b, c = quadratic_moments(law.label, law.log_pmf, *params)
        return a * means, (b + c * means) * means

    def _law_arguments(self, inputs: Inputs) -> list[Floats]:
        return [values for name, values in inputs.items() if name.startswith("law ")]

    def _means_from(self, paths: Floats, known: list[Floats]) -> Floats:
        """The means that the law is given, with derivatives, from the compiled recursion's."""
        return paths

    def _mean(self, state: State, inputs: Inputs) -> Floats:
        value = self._response(inputs["intercept"] + state[0], inputs)
        return inputs["exposure"] * (
            np.exp(value) if self.recursion.softness == LOG_LINK else value
        )

    def _response(self, linear: Floats, inputs: Inputs) -> Floats:
        """What the recursion carries: the rate, or under the log link its logarithm."""
        if self.recursion.softness <= 0:
            return linear
        softness = self.recursion.softness / inputs["exposure"]
        return softness * np.logaddexp(0, linear / softness) + 1e-300

    def _signal(self, y: Integers, inputs: Inputs) -> Floats:
        if self.recursion.softness == LOG_LINK:
            return np.log((y + 1) / inputs["exposure"])
        return y / inputs["exposure"]

    def _moved_on(self, state: State, signal: Floats, value: Floats, inputs: Inputs) -> State:
        recursion, added = self.recursion, [*state[1:], np.zeros((1, 1))]
        for i, lag in enumerate((*recursion.count_lags, *recursion.mean_lags)):
            carried = signal if i < recursion.p else value
            added[lag - 1] = added[lag - 1] + inputs[f"slope {i}"] * carried
        return tuple(added)

    def _steady(self, level: Floats, inputs: Inputs) -> State:
        """The state after all counts and means have been at this level."""
        state = (np.zeros((1, 1)),) * max(self.recursion.memory, 1)
        for _ in state:
            state = self._moved_on(state, level, level, inputs)
        return state


class _CompiledMeans(StepLikelihood):
    def __init__(
        self, structure: AnyLawStructure, histories: Histories, covariates: Floats | None
    ) -> None:
        self.structure, self.series = structure, _Series(histories, structure.known(covariates))
        weights = histories.explained.astype(np.int64)

        def log_probs(theta: Floats, rows: Integers) -> Floats:
            return self._terms(theta, rows, 1)[:, :, 0]

        super().__init__(structure, covariates, weights, log_probs, weights.shape[1])

    def terms(self, theta: Floats, rows: Integers, searching: bool) -> Floats:
        return self._terms(theta, rows, 1 + self.structure.n_shared)

    def _terms(self, theta: Floats, rows: Integers, depth: int) -> Floats:
        log_pmf = self.structure.law.log_pmf
        return self.structure.through_means(log_pmf, theta, rows, self.series, depth)[:, :, 0]
