"""The efficient method of moments."""

import copy
import warnings
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..._common.arrays import Flags, Floats, Integers
from ..._common.checks import check_choice, check_flag, check_integer
from ..._common.limits import MAX_LAG
from ..._common.seeding import Seed, as_generator
from ...models import InferenceWarning, Model, UnsupportedError
from ...models._optimize import Starts
from ...models._structure import Structure, Supply
from .._base import CountEstimator
from .._fitting._autoregression import Autoregression, is_positive_definite, toeplitz
from .._fitting._batch import Batch
from .._fitting._criterion import Criterion
from .._fitting._estimates import Estimates
from .._inference._influence import Influence
from .._inference._resampling import bootstrap_p_value
from ._least_squares import projection_criterion, projection_influence
from ._matching import COLLINEAR, exact_moment_slopes, linearise, match, statistics
from ._one_step_equations import OneStepEquations
from ._simulated_moments import SimulatedMoments

_COLLAPSED = (
    "EMM's criterion is least for a process that is nearly always zero, which says nothing about "
    "y. That happens when a series trends or is far from the model. Use fewer aux_lags, CLS or CML."
)
_NOISELESS = (
    "y is an exact linear function of its lags, which leaves EMM no scores to weigh. Use fewer "
    "lags, or another estimator."
)
# From this many counts on, the J statistic is near enough to its chi-squared law.
_LONG_ENOUGH = 5000


class JTest(NamedTuple):
    """The test of over-identifying restrictions: a small p-value speaks against the model."""

    statistic: float
    df: int
    p_value: float


class EMM(CountEstimator):
    """The efficient method of moments.

    A Gaussian autoregression is fitted to the data as an auxiliary model. The estimate is the
    process under which that model's expected scores are nearest to zero, weighted by the inverse of
    the scores' outer product; where that is singular, of its expectation under the auxiliary model.
    With as many scores as parameters, and away from the boundary, it agrees with CLS, except that
    the auxiliary variance has divisor T, as in the paper.

    With covariates, or a link that leaves no closed-form moments, the scores' expectation is taken
    one step ahead, given the observed counts. That is the two-step generalised method of moments:
    one-step errors are uncorrelated with the covariates and with the last `aux_lags` counts.

    Parameters
    ----------
    model : Model, optional
        ``INAR(1)`` by default.
    aux_lags : int, optional
        The auxiliary order. For a pure autoregression or a `MarkovModel` the default is its own
        longest lag, which has the lowest RMSE in the paper. Otherwise it is one more than the least
        that identifies the model, and at least 3 unless the series is tiny.
    use_variance : bool or "auto"
        Whether to use the variance's score: False is the paper's Aux.1 and True its Aux.2. "auto"
        uses it if the law has a second parameter.
    moments : {"exact", "simulated"}
        Expected scores depend on a process only through its mean and autocovariances. "exact" takes
        those in closed form, which is the limit of endless simulation. "simulated" is the paper's
        estimator, and needs only a simulator.
    n_sim : int
        The paper's H: simulated paths are this many times as long as the series.
    random_state : int, SeedSequence or Generator, optional
        Seeds the simulated path, and bootstrap standard errors.

    Attributes
    ----------
    params_, process_, loglik_, aic_, bic_, converged_
        See `CountEstimator`.

    References
    ----------
    Martin, Tremayne and Jung (2012), Efficient Method of Moments Estimators for Integer Time Series
    Models, section 3.1.

    Examples
    --------
    >>> from countfit.datasets import load_discoveries
    >>> from countfit.models import INMA
    >>> fit = EMM(INMA(1), aux_lags=3).fit(load_discoveries())
    >>> fit.j_test().df
    2
    """

    command_name = "emm"
    look = 3
    fallback: ClassVar = {"moments": "simulated"}
    takes_covariates = True
    se_method = "subsampling"

    def __init__(
        self,
        model: Model | None = None,
        aux_lags: int | None = None,
        use_variance: bool | str = "auto",
        moments: str = "exact",
        n_sim: int = 500,
        random_state: Seed = None,
    ) -> None:
        self.model = model
        self.aux_lags = aux_lags
        self.use_variance = use_variance
        self.moments = moments
        self.n_sim = n_sim
        self.random_state = random_state

    def j_test(self, method: str = "auto", n_boot: int = 499, random_state: Seed = 0) -> JTest:
        """Test whether the fitted process also reproduces the scores it was not forced to.

        The statistic is the part of the mean scores that no change of parameters could remove,
        against its own estimated covariance. In long series it is chi-squared under the model, even
        where the scores are serially correlated and the paper's weights are not optimal.

        Parameters
        ----------
        method : {"auto", "bootstrap", "asymptotic"}
            Where the p-value comes from: series simulated from the fit, or the chi-squared law,
            which rejects too often in short series. "auto" simulates below 5000 counts.
        n_boot : int
            The simulated series. The least p-value is ``1 / (1 + n_boot)``.
        random_state : int, SeedSequence, Generator or None
            Seeds the simulated series.

        Returns
        -------
        named tuple of ``statistic``, ``df`` and ``p_value``
        """
        check_choice(method, "method", ("auto", "bootstrap", "asymptotic"))
        estimator, theta = self._fitted.estimator, self._fitted.estimates.theta
        batch = self.batch_._trimmed()
        with np.errstate(all="ignore"):
            scores, influence = estimator._linearised(batch, theta)
            if not (df := scores.shape[1] - theta.shape[1]):
                raise UnsupportedError(
                    "The model is just identified, so there is nothing to test; raise aux_lags."
                )
            raw = float(influence.j_statistics(scores)[0])
        if np.isnan(raw):
            raise UnsupportedError(
                "The scores have a singular covariance, so there is no J test; lower aux_lags."
            )
        statistic, short = raw / estimator._inflation, self.n_obs_ < _LONG_ENOUGH
        self._warn_of_boundary("the J test may not hold its level", stacklevel=3)
        simulated = method == "bootstrap" or (method == "auto" and short and self.model_.discrete)
        if simulated:
            replicate = partial(estimator._j_replicates, theta)
            p_value = bootstrap_p_value(raw, replicate, self._fitted, theta, n_boot, random_state)
        else:
            p_value = float(chdtrc(df, statistic))
        refitted = simulated and (not estimator.is_random or batch.supplies(Supply.MOMENTS))
        if short and not refitted:
            message = (
                f"With {self.n_obs_} counts, and no refits of simulated series, the J test rejects "
                "too often. Use method='bootstrap' with moments='exact' and a model of counts."
            )
            warnings.warn(message, InferenceWarning, stacklevel=2)
        return JTest(statistic, df, p_value)

    def _j_replicates(self, theta: Floats, paths: Batch) -> Floats:
        """The statistics of series simulated from `theta`; NaN where there is none."""
        estimator, paths = self, paths._trimmed()
        if self.is_random and paths.supplies(Supply.MOMENTS):
            estimator = copy.copy(self).set_params(moments="exact")
        # Simulated EMM is too slow to refit, and the statistic already discounts a refit's effect.
        theta = theta.repeat(len(paths.counts), axis=0)
        theta = theta if estimator.is_random else paths._estimate_all(estimator).theta
        usable = np.flatnonzero(np.isfinite(theta[:, 0]) & (np.ptp(paths.counts, axis=1) > 0))
        found = np.full(len(theta), np.nan)
        if len(usable):
            scores, influence = estimator._linearised(paths.take(usable), theta[usable])
            found[usable] = influence.j_statistics(scores)
        return found

    @property
    def is_random(self) -> bool:
        """Whether the moments are simulated."""
        return self.moments == "simulated"

    @property
    def needs(self) -> tuple[Supply, ...]:  # pyright: ignore[reportIncompatibleVariableOverride]
        """Closed-form moments or one-step predictions, unless the moments are simulated."""
        return (Supply.STATIONARITY,) if self.is_random else (Supply.PREDICTION, Supply.MOMENTS)

    def resolve_settings(self, batch: Batch) -> None:
        structure = batch.structure
        check_integer(self.n_sim, "n_sim")
        check_choice(self.moments, "moments", ("exact", "simulated"))
        if self.use_variance != "auto":
            check_flag(self.use_variance, 'use_variance, unless "auto",')
        if structure.dispersion and not self.use_variance:
            name = structure.space.names[structure.dispersion[0]]
            raise UnsupportedError(
                f"EMM is under-identified: only the variance's score identifies {name} in "
                f"{structure.label}. Set use_variance=True."
            )
        if self.is_random and structure.beyond_lags:
            raise UnsupportedError(
                f"EMM cannot fit {structure.label}: an autoregression cannot identify "
                'the mean, so simulating one is of no use. Use moments="exact".'
            )
        least = max(structure.matched_lags, default=0)
        if (
            self.aux_lags is not None
            and check_integer(self.aux_lags, "aux_lags", 0, MAX_LAG) < least
        ):
            raise UnsupportedError(
                f"EMM is under-identified: {structure.label} needs aux_lags of at least {least}, "
                f"got {self.aux_lags}."
            )
        # The defaults are spelled out, so that refits of blocks use the same estimator.
        if self.aux_lags is None:
            pure = structure.supplies(Supply.AUTOREGRESSION) or structure.is_chain
            pure |= self._works_one_step(batch) and not structure.feedback
            usual = least if pure else max(least + 1, 3)
            self.aux_lags = max(least, min(usual, (batch._trimmed().counts.shape[1] - 4) // 4))
        self.se_method = self._suitable_se_method(batch)
        self.shortest_block = 3 * int(self.aux_lags or 0) + 6
        if self.use_variance == "auto":
            self.use_variance = bool(structure.dispersion)
        if self.moments == "simulated":
            self.random_state = int(as_generator(self.random_state).integers(2**63))

    @property
    def _inflation(self) -> float:
        """The factor by which simulation noise raises variances."""
        return 1 + 1 / self.n_sim if self.moments == "simulated" else 1.0

    @property
    def _lags(self) -> tuple[int, ...]:
        return tuple(range(1, int(self.aux_lags or 0) + 1))

    def _suitable_se_method(self, batch: Batch) -> str:
        """Subsampling needs blocks that resemble the series, and that each pin the model down."""
        if self._works_one_step(batch):
            return "sandwich"
        structure, usual = batch.structure, type(self).se_method
        has_gaps = batch._trimmed().counts.min() < 0
        hard = has_gaps or structure.dispersion or structure.matched_lags[1:]
        hard = hard or structure.slow_moments  # which every block's search would need
        has_profile = self._knows_its_criterion and structure.supplies(Supply.MOMENTS)
        return "profile" if hard and has_profile and usual == "subsampling" else usual

    def _works_one_step(self, batch: Batch) -> bool:
        return not (self.is_random or batch.supplies(Supply.MOMENTS))

    def _one_step_equations(self, batch: Batch) -> OneStepEquations:
        return OneStepEquations(batch, self._lags, bool(self.use_variance))

    def estimate_batch(self, batch: Batch) -> Estimates:
        if self._works_one_step(batch):
            return self._one_step_equations(batch).solve()
        scores = _AuxiliaryScores(batch, int(self.aux_lags or 0), bool(self.use_variance))
        if self.moments == "exact" or batch.structure.supplies(Supply.MOMENTS):
            estimates = match(
                batch, scores, scores.targets, scores.n_lags, starts=scores.starts(batch)
            )
        else:
            estimates = Estimates._exact(batch.structure.starts_for(batch.counts).first())
        if self.moments == "simulated":
            simulator = self._simulator(batch, scores.n_lags)
            estimates.errors = {}
            for row in np.flatnonzero(scores.regular):
                estimates.theta[row], estimates.converged[row] = simulator.search(
                    partial(scores, fit=scores.targets[[row]], rows=np.array([row])),
                    estimates.theta[row],
                )
        if batch.structure.supplies(Supply.MOMENTS):
            estimates.reject(scores.collapsed(batch.structure, estimates.theta), _COLLAPSED)
        estimates.reject(~scores.regular, _NOISELESS)
        return estimates.reject(~scores.regression.regular, COLLINEAR)

    def _simulator(self, batch: Batch, n_lags: int) -> SimulatedMoments:
        return SimulatedMoments(
            batch.structure, batch.counts.shape[1], self.n_sim, n_lags, self.random_state
        )

    def _linearised(self, batch: Batch, theta: Floats) -> tuple[Floats, Influence]:
        if self._works_one_step(batch):
            return self._one_step_equations(batch).linearised(theta)
        scores = _AuxiliaryScores(batch, int(self.aux_lags or 0), bool(self.use_variance))
        if self.moments == "exact":
            moments = exact_moment_slopes(batch, theta, scores.n_lags)
        else:
            points, places = np.unique(theta, axis=0, return_inverse=True)
            levels, slopes = self._simulator(batch, scores.n_lags).slopes(points)
            moments = levels[places.ravel()], slopes[places.ravel()]
        values = scores(moments[0][:, 0], moments[0][:, 1:], scores.targets, np.arange(len(theta)))
        return values, linearise(batch, scores.regression, scores, scores.targets, moments)

    def _influence(self, batch: Batch, theta: Floats) -> Influence:
        return self._inflated(self._linearised(batch, theta)[1])

    def profile_criterion(self, batch: Batch, theta: Floats) -> Criterion:
        if self._works_one_step(batch):
            return self._one_step_equations(batch).criterion(theta)
        if not batch.supplies(Supply.MOMENTS):
            raise batch.structure.refusal(Supply.MOMENTS)
        # The scores' noise depends on the parameters; that of the auxiliary estimates does not.
        regression = Autoregression.fit(batch.counts, self._lags)
        variance = bool(self.use_variance)
        influence = projection_influence(batch, theta, regression, with_variance=variance)
        return projection_criterion(batch, regression, self._inflated(influence), variance)

    def _inflated(self, influence: Influence) -> Influence:
        return influence._replace(terms=np.sqrt(self._inflation) * influence.terms)


class _AuxiliaryScores:
    """Expected auxiliary scores under given moments, whitened by the data's outer product.

    Centring the lags and dropping the scores' constant factors changes nothing after whitening.
    """

    def __init__(self, batch: Batch, n_lags: int, use_variance: bool) -> None:
        self.n_lags, self.n_scores = n_lags, n_lags + 1 + use_variance
        self.regression = Autoregression.fit(batch.counts, tuple(range(1, n_lags + 1)))
        # The paper divides the squared residuals by T, not by their number.
        share = self.regression.n_rows / np.maximum(self.regression.n_rows + n_lags, 1)
        self.regression = self.regression._replace(noise=share * self.regression.noise)
        self.targets = statistics(self.regression)
        used = np.s_[:, : self.n_scores, : self.n_scores]
        products = self.regression.score_products(batch.counts)[used]
        # In a sparse series, every residual after a positive count can be zero.
        if (singular := ~is_positive_definite(products)).any():
            products[singular] = self.regression.gaussian_score_products()[used][singular]
        self.regular = self.regression.regular & (self.regression.noise > 1e-10)
        products[~self.regular] = np.eye(self.n_scores)
        self.whitening = np.linalg.inv(np.linalg.cholesky(products))

    def starts(self, batch: Batch) -> Starts:
        """The model's own starts, and least squares where the auxiliary model is the true one.

        Near a unit root the criterion has a long flat valley, which the others can stop in.
        """
        structure = batch.structure
        same_lags = len(structure.matched_lags) == self.n_lags
        if not (same_lags and structure.supplies(Supply.AUTOREGRESSION)):
            return structure.starts_for(batch.counts)
        theta = self.regression.parameters(structure, True)
        # With no scores to spare, an interior least-squares estimate already sets them to zero.
        unsolved = structure.space.on_boundary(theta).any(axis=1) | (self.n_scores > theta.shape[1])
        if not unsolved.any():
            return Starts.single(theta)
        rows = np.flatnonzero(unsolved)
        others = structure.starts_for(batch.counts[rows])
        return Starts(
            np.vstack([theta, others.theta]), np.append(np.arange(len(theta)), rows[others.rows])
        )

    def collapsed(self, structure: Structure, theta: Floats) -> Flags:
        """Where the scores are small only because they shrink with the process itself."""
        mean, autocovariance = structure.moments(theta, self.n_lags)
        flags = mean < 0.05 * self.regression.mean
        if flags.any():
            scores = self(mean, autocovariance, self.targets, np.arange(len(theta)))
            flags &= np.abs(scores).max(axis=1) > 1e-5
        return flags

    def __call__(self, mean: Floats, autocovariance: Floats, fit: Floats, rows: Integers) -> Floats:
        slopes, link = fit[:, 1:-1], autocovariance[:, 1:]
        bias = mean * (1 - slopes.sum(axis=1)) - fit[:, 0]
        left = link - np.einsum(
            "nij,nj->ni", toeplitz(autocovariance, self.regression.lags), slopes
        )
        scores = np.empty((len(mean), self.n_lags + 2))
        scores[:, 0] = bias
        scores[:, 1:-1] = left + bias[:, None] * (mean[:, None] - self.regression.lag_means[rows])
        scores[:, -1] = (
            autocovariance[:, 0] - ((link + left) * slopes).sum(1) + bias**2 - fit[:, -1]
        )
        return np.einsum("nij,nj->ni", self.whitening[rows], scores[:, : self.n_scores])
