"""Series to be fitted together, with all that their model supplies to an estimator."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.exceptions import LimitError
from ..._common.seeding import Seed, as_generator
from ..._common.warm_starts import from_scratch
from ..._series import GAP, as_values
from ...models import Parameter, Supply
from ...models._default_prior import default_factors
from ...models._optimize import Starts, differentiate, minimize, pack
from ...models._structure import Structure
from ._estimates import Estimates, check_covariates, screen

# Series are fitted this many table cells at a time, which bounds memory and stays in cache.
_CHUNK_CELLS = 1_000_000


class Batch(NamedTuple):
    """Series of one length under one model, as `CountEstimator.estimate_batch` receives them.

    In its methods, `theta` has a row of parameters for each series, in the order of `parameters`.
    Where they take `rows`, those say which series each row of `theta` belongs to.

    Attributes
    ----------
    counts : ndarray of int, shape (series, time)
        With -1 in the gaps.
    covariates : ndarray of shape (time, columns), or None
        The same for every series.
    structure : object
        The model's insides, which may change from one release to the next.
    """

    structure: Structure
    counts: Integers
    covariates: Floats | None = None

    @property
    def values(self) -> Floats:
        """The counts as floats, with NaN in the gaps."""
        return as_values(self.counts)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The model's parameters, with their names, ranges and roles."""
        return self.structure.space.parameters

    @property
    def dispersion(self) -> tuple[int, ...]:
        """The positions of the parameters that only the variance identifies."""
        return self.structure.dispersion

    @property
    def entangled(self) -> bool:
        """Whether those parameters also move the mean, or share a constraint with its own."""
        return self.structure.entangled

    @property
    def period(self) -> int:
        """The steps after which a periodic model repeats; a stretch must begin at a multiple."""
        return self.structure.period

    def default_prior(self, given: Collection[str] = ()) -> Callable[[Floats], Floats]:
        """What the model adds to flat priors, for the first series.

        Parameters
        ----------
        given : collection of str
            The parameters that have a prior of their own.

        Returns
        -------
        callable
            From `theta` to the log density of each row, less a constant.
        """
        factors = default_factors(self.structure, self.counts[0], self.covariates, given)
        return lambda theta: sum((factor(theta) for factor in factors), np.zeros(len(theta)))

    def supplies(self, supply: Supply) -> bool:
        """Whether the model offers this.

        Parameters
        ----------
        supply : Supply
            What to ask about.

        Returns
        -------
        bool
            If False, the method that gives it raises.
        """
        return self.structure.supplies(supply)

    def take(self, rows: Integers | slice, times: slice = slice(None)) -> "Batch":
        """The batch of these series, over these times.

        Parameters
        ----------
        rows : ndarray of int or slice
            Positions of series; they may repeat.
        times : slice, optional
            By default all.

        Returns
        -------
        Batch
            Under the same model.
        """
        covariates = None if self.covariates is None else self.covariates[times]
        return Batch(self.structure, np.ascontiguousarray(self.counts[rows, times]), covariates)

    def distinct_pasts(self) -> tuple["Batch", Integers]:
        """A batch with the same one-step laws, each only once if that makes it shorter.

        Returns
        -------
        pasts : Batch
        places : ndarray of int, shape (series, time)
            For each time, the time in `pasts` that has its one-step law.
        """
        structure, counts = self.structure, self.counts
        places = np.tile(np.arange(counts.shape[1]), (len(counts), 1))
        lag = structure.n_conditioning
        lowest = counts.min(axis=1, keepdims=True)
        length = (counts - lowest).max() + 1 + lag
        if not structure.rests_on_one_count or lowest.min() == GAP or length >= counts.shape[1]:
            return self, places
        places[:, lag:] = counts[:, :-lag] - lowest + lag
        return self._replace(counts=(lowest + np.arange(length)).clip(0, structure.upper)), places

    def conditional_moments(self, theta: Floats, rows: Any = slice(None)) -> tuple[Floats, Floats]:
        """The mean and variance of each count, given those before it.

        Parameters
        ----------
        theta : ndarray of shape (n, parameters)
            Parameters, in rows.
        rows : ndarray of int or slice, optional
            The series that each row of `theta` is for; by default all, in turn.

        Returns
        -------
        mean, variance : ndarray of shape (n, time)
            NaN where the model does not explain a count.
        """
        return self.structure.conditional_moments(theta, self.counts[rows], self.covariates)

    def conditional_slopes(self, theta: Floats, rows: Any = slice(None)) -> tuple[Floats, Floats]:
        """`conditional_moments` with their derivatives, which are exact where the model has them.

        Parameters
        ----------
        theta : ndarray of shape (n, parameters)
            Parameters, in rows.
        rows : ndarray of int or slice, optional
            The series that each row of `theta` is for; by default all, in turn.

        Returns
        -------
        mean, variance : ndarray of shape (n, time, 1 + parameters)
            Each value, and then its derivatives.
        """
        return self.structure.prediction_slopes(theta, self.counts[rows], self.covariates)

    def moments(self, theta: Floats, n_lags: int) -> tuple[Floats, Floats]:
        """The stationary moments.

        Parameters
        ----------
        theta : ndarray of shape (n, parameters)
            Parameters, in rows.
        n_lags : int
            The longest lag.

        Returns
        -------
        mean : ndarray of shape (n,)
            Of the counts.
        autocovariance : ndarray of shape (n, 1 + n_lags)
            From lag 0.
        """
        return self.structure.near(self.counts).moments(theta, n_lags)

    def spectrum(self, theta: Floats) -> tuple[Floats, Floats]:
        """The stationary mean and spectrum.

        Parameters
        ----------
        theta : ndarray of shape (n, parameters)
            Parameters, in rows.

        Returns
        -------
        mean : ndarray of shape (n,)
            Of the counts.
        spectrum : ndarray of shape (n, time // 2 + 1)
            At the frequencies of ``numpy.fft.rfft``. Over the whole circle it averages the
            variance.
        """
        return self.structure.near(self.counts).spectrum(theta, self.counts.shape[1])

    def probabilities(self, theta: Floats, size: int, rows: Any = slice(None)) -> Floats:
        """The probabilities of all counts at each time, given the counts before it.

        Parameters
        ----------
        theta : ndarray of shape (n, parameters)
            Parameters, in rows.
        size : int
            The counts from 0 to ``size - 1`` are tabulated.
        rows : ndarray of int or slice, optional
            The series that each row of `theta` is for; by default all, in turn.

        Returns
        -------
        ndarray of shape (n, time, size)
            NaN where the model does not explain a count.
        """
        return self.structure.probabilities(theta, self.counts[rows], self.covariates, size)

    def likelihood(self) -> Callable[..., Floats]:
        """The conditional log-likelihood, as a function that can be called many times.

        Returns
        -------
        callable
            From `theta` and `rows` to an array of shape (n,), which is minus infinity outside the
            parameter space. Without `rows`, every row of `theta` is for the first series.
        """
        likelihood = self.structure.likelihood(self.counts, self.covariates)

        def loglik(theta: Floats, rows: Integers | None = None) -> Floats:
            rows = np.zeros(len(theta), np.int64) if rows is None else rows
            values, inside = np.full(len(theta), -np.inf), np.flatnonzero(self.admits(theta))
            for chunk in self._chunks(len(inside)):
                part = inside[chunk]
                values[part] = likelihood.loglik(theta[part], rows[part])
            return np.where(np.isnan(values), -np.inf, values)

        return loglik

    def simulate(self, theta: Floats, n_paths: int = 1, random_state: Seed = None) -> "Batch":
        """Simulate series with the gaps and covariates of these.

        Parameters
        ----------
        theta : ndarray of shape (series, parameters)
            A process for each series.
        n_paths : int
            How many to draw for each.
        random_state : int, SeedSequence or Generator, optional
            Seeds the draws.

        Returns
        -------
        Batch
            The paths for the first series, then those for the second, and so on.
        """
        rng, draw = as_generator(random_state), self.structure.simulate_like
        pairs = zip(theta, self.counts, strict=True)
        paths = np.vstack([draw(*pair, n_paths, rng, self.covariates) for pair in pairs])
        paths[(self.counts == GAP).repeat(n_paths, axis=0)] = GAP
        return self._replace(counts=paths)

    def admits(self, theta: Floats) -> Flags:
        """Whether each row lies in the parameter space.

        Parameters
        ----------
        theta : ndarray of shape (n, parameters)
            Parameters, in rows.

        Returns
        -------
        ndarray of bool, shape (n,)
            False for a row with NaN.
        """
        return self.structure.space.admits(theta)

    def project(self, theta: Floats) -> Floats:
        """The point of the parameter space that is nearest to each row.

        Parameters
        ----------
        theta : ndarray of shape (n, parameters)
            Parameters, in rows.

        Returns
        -------
        ndarray of shape (n, parameters)
            Admissible rows are unchanged.
        """
        return self.structure.space.project(theta)

    def start(self) -> Floats:
        """The most promising starting values of each series.

        Returns
        -------
        ndarray of shape (series, parameters)
            Inside the parameter space.
        """
        return self._starts().first()

    def differentiate(
        self, function: Callable[[Floats, Integers], Floats], theta: Floats, rows: Integers
    ) -> tuple[Floats, Floats]:
        """Differentiate a function of the parameters, in one call of it.

        Parameters
        ----------
        function : callable
            From `theta` and `rows` to an array with a row of m values for each.
        theta : ndarray of shape (n, parameters)
            Parameters, in rows.
        rows : ndarray of int, shape (n,)
            The series that each row is for.

        Returns
        -------
        values : ndarray of shape (n, m)
            At `theta`.
        jacobians : ndarray of shape (n, m, parameters)
            By differences that stay inside the parameter space.
        """
        units = self.structure.units(self.covariates)
        return differentiate(function, theta, rows, self.structure.space, units)

    def minimize(
        self,
        objective: Callable[[Floats, Integers], tuple[Floats, Floats, Floats]],
        start: Floats | None = None,
        free: Sequence[int] | None = None,
    ) -> Estimates:
        """Minimise a criterion for every series at once, within the parameter space.

        Parameters
        ----------
        objective : callable
            From `theta` and `rows`, the values (n,), the gradients (n, parameters), and positive
            stand-ins for the Hessians (n, parameters, parameters), such as the information. It
            should be on the scale of a log-likelihood: a search ends at a gain below 1e-9.
        start : ndarray of shape (series, parameters), optional
            By default the model's own starts, which may be several.
        free : sequence of int, optional
            The parameters to move; the others keep their starting values.

        Returns
        -------
        Estimates
            Series whose criterion is undefined at every start are marked as failed.
        """
        space = self.structure.space
        starts = self._starts() if start is None else Starts.single(start)
        theta, columns = starts.first(), list(range(len(space)) if free is None else free)

        def packed(values: Floats, rows: Integers) -> Floats:
            points = theta[rows]
            points[:, columns] = values
            value, gradient, curvature = objective(points, rows)
            return pack(value, gradient[:, columns], curvature[:, columns][:, :, columns])

        moving = space if free is None else space.select(columns, theta)
        optimum = minimize(
            packed, Starts(starts.theta[:, columns], starts.rows), len(theta), moving
        )
        theta[:, columns] = optimum.theta
        return Estimates._found(optimum._replace(theta=theta), "criterion")

    def fit(self, estimator: Any) -> Estimates:
        """Fit these series by another estimator, under this batch's model.

        Parameters
        ----------
        estimator : CountEstimator
            Its own `model` is not used.

        Returns
        -------
        Estimates
            NaN in the rows that fail.
        """
        # These may be stretches or simulations, which change far more between folds.
        with from_scratch():
            return self._refit(estimator.resolved_for(self))

    def _refit(self, prepared: Any) -> Estimates:
        try:
            if self.covariates is not None:
                check_covariates(self.structure, self.covariates, (self.counts != GAP).any(axis=0))
        except ValueError as error:  # a dummy can be constant within a stretch of the series
            failed = np.ones(len(self.counts), np.bool_)
            nothing = np.full((len(failed), len(self.parameters)), np.nan)
            return Estimates(nothing, ~failed).reject(failed, str(error))
        return self._estimate_all(prepared)

    def _starts(self) -> Starts:
        return self.structure.starts_for(self.counts, self.covariates)

    def _trimmed(self) -> "Batch":
        """Without the times before any series starts, and after all have ended."""
        if self.counts[0, 0] != GAP and self.counts[0, -1] != GAP:
            return self
        times = np.flatnonzero((self.counts != GAP).any(axis=0))
        if not len(times):
            return self
        span = slice(times[0] - times[0] % self.structure.period, times[-1] + 1)
        covariates = None if self.covariates is None else self.covariates[span]
        return Batch(self.structure, np.ascontiguousarray(self.counts[:, span]), covariates)

    def _chunks(self, n_rows: int | None = None) -> list[slice]:
        size = max(_CHUNK_CELLS // (self.counts.shape[1] * (1 + len(self.structure.space))), 1)
        stop = len(self.counts) if n_rows is None else n_rows
        return [slice(first, first + size) for first in range(0, stop, size)]

    def _alike(self) -> list[Integers]:
        """Chunks of series that all have gaps, or all have none, since formulas differ by that."""
        has_gaps = self.counts.min(axis=1) == GAP
        groups = np.flatnonzero(has_gaps), np.flatnonzero(~has_gaps)
        return [rows[chunk] for rows in groups for chunk in self._chunks(len(rows))]

    def _estimate_all(self, prepared: Any) -> Estimates:
        """Screen the series, and estimate the others chunk by chunk."""
        errors = screen(*self)
        n, k = len(self.counts), len(self.structure.space)
        raw = np.full((n, k), np.nan)
        result = Estimates(raw.copy(), np.zeros(n, np.bool_), raw, errors)
        usable = np.setdiff1d(np.arange(n), list(errors)) if errors else np.arange(n)
        pending = [usable[chunk] for chunk in self._chunks(len(usable))]
        while pending:
            rows = pending.pop()
            try:
                part = prepared._estimates_for_batch(self.take(rows))
            except LimitError as error:
                # One series past a limit must not make the rest of its chunk fail.
                if len(rows) > 1:
                    pending += np.array_split(rows, 2)
                else:
                    errors[int(rows[0])] = str(error)
                continue
            result.theta[rows], raw[rows] = part.theta, part.reported
            result.converged[rows] = part.converged
            for own, whole in ((part.errors, errors), (part.doubts, result.doubts)):
                whole.update({int(rows[row]): reason for row, reason in own.items()})
            if part.draws is not None:
                if result.draws is None:
                    result.draws = np.full((n, *part.draws.shape[1:]), np.nan)
                result.draws[rows] = part.draws
        failed = list(errors)
        result.theta[failed] = raw[failed] = np.nan
        result.converged[failed] = False
        return result
