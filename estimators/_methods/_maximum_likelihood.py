"""The conditional maximum-likelihood estimator."""

from typing import Any

import numpy as np

from ..._common.arrays import Floats
from ..._common.jit import kernel
from ..._common.seeding import Seed
from ..._common.wrappers import final_step
from ...models import Model, Supply
from ...models._optimize import minimize, search_scale
from ...models._parameters import Space
from .._base import CountEstimator
from .._fitting._batch import Batch
from .._fitting._estimates import Estimates
from .._inference._likelihood_ratio import RatioTest, ratio_test


class CML(CountEstimator):
    """Conditional maximum likelihood.

    The search is a constrained quasi-Newton one on analytic derivatives. Where the likelihood can
    have several peaks, it runs from several starts.

    Parameters
    ----------
    model : Model, optional
        ``INAR(1)`` by default.

    Attributes
    ----------
    params_, process_, loglik_, aic_, bic_, converged_
        See `CountEstimator`.

    References
    ----------
    Weiß, Feld, Mamode Khan and Sunecher (2019), INARMA Modeling of Count Time Series, section 3.1.

    Examples
    --------
    >>> from countfit.datasets import load_discoveries
    >>> fit = CML().fit(load_discoveries())
    >>> fit.params_.round(3).to_dict(), round(fit.loglik_, 2)
    ({'alpha1': 0.197, 'lam': 2.465}, -210.45)
    """

    command_name = "cml"
    look = 0
    needs = (Supply.LIKELIHOOD,)
    takes_covariates = True
    se_method = "hessian"

    def __init__(self, model: Model | None = None) -> None:
        self.model = model

    def likelihood_ratio_test(
        self, smaller: Any, method: str = "auto", n_boot: int = 499, random_state: Seed = 0
    ) -> RatioTest:
        """Test a smaller model against this one, on the counts that both explain.

        Parameters
        ----------
        smaller : fitted estimator
            A fit to the same counts, of this model with fewer lags, fewer covariates or a Poisson
            law; or without its threshold, its extra zeros or some hidden states. It names the
            hypothesis; its likelihood is maximised afresh. If either INGARCH fit starts from the
            data, both likelihoods do.
        method : {"auto", "bootstrap"}
            "auto" takes the chi-squared law, or its mixture if one tested value is on the boundary,
            as ``alpha2 = 0`` and ``nu = 1`` are. It simulates where neither law holds: with several
            values on the boundary, or a parameter that the smaller model leaves unidentified.
        n_boot : int
            The simulated series, to each of which both models are fitted.
        random_state : int, SeedSequence, Generator or None
            Seeds the simulated series.

        Returns
        -------
        named tuple
            ``statistic``, ``df``, ``p_value``, the ``reference`` law, the values ``held`` by the
            hypothesis, and ``n_used``, the counts explained.

        Examples
        --------
        >>> from countfit.datasets import load_strikes
        >>> from countfit.models import INAR
        >>> y = load_strikes()
        >>> test = CML(INAR(1, "negbin")).fit(y).likelihood_ratio_test(CML().fit(y))
        >>> test.held, test.p_value < 0.001
        ({'nu': 1.0}, True)
        """
        smaller = final_step(smaller)[0]
        if not isinstance(smaller, CountEstimator):
            raise TypeError(f"smaller must be a fit, such as CML(INAR(1)).fit(y); got {smaller!r}.")
        return ratio_test(self._fitted, smaller._fitted, method, n_boot, random_state)

    def resolve_settings(self, batch: Batch) -> None:
        """Take profile intervals for the models whose likelihood is far from quadratic.

        Parameters
        ----------
        batch : Batch
            The series to be fitted, with their model.
        """
        structure, usual = batch.structure, type(self).se_method
        simple = not (structure.dispersion or structure.feedback or structure.matched_lags[1:])
        skewed = self.effective_model.discrete and not simple
        self.se_method = "profile" if skewed and usual == "hessian" else usual

    def estimate_batch(self, batch: Batch) -> Estimates:
        structure, counts = batch.structure, batch.counts
        likelihood = structure.likelihood(counts, batch.covariates)
        starts = structure.starts_for(counts, batch.covariates)
        optimum = minimize(likelihood, starts, len(counts), structure.space)
        estimates = Estimates._found(optimum, "likelihood")
        if simplex := structure.space.simplex:
            optimum.theta[:, simplex] /= optimum.theta[:, simplex].sum(axis=1, keepdims=True)
        needed = len(structure.space) - len(simplex)
        if min(likelihood.n_used.tolist()) <= needed:
            reason = "y is too short: between its gaps, too few counts have all their lags."
            estimates.reject(likelihood.n_used <= needed, reason)
        return estimates

    def hessian_covariance(self, batch: Batch, theta: Floats) -> Floats:
        return _Curvature(batch, theta).covariance(sandwich=False)

    def sandwich_covariance(self, batch: Batch, theta: Floats) -> Floats:
        return _Curvature(batch, theta).covariance(sandwich=True)


class _Curvature:
    """The observed information, by differences of the analytic gradient on the search's scale."""

    def __init__(self, batch: Batch, theta: Floats) -> None:
        self.space: Space = batch.structure.space
        self.theta, self.scale = theta, search_scale(self.space)
        n, k = theta.shape
        objective = self.scale.wrap(batch.structure.likelihood(batch.counts, batch.covariates))
        self.inside = self.scale.inside(theta)
        centre, rows = self.scale.to_search(self.inside), np.arange(n)
        at_centre = objective(centre, rows)
        points = _probe_points(centre, at_centre, self.scale.lower, self.scale.upper)
        self.hessian = _gradient_differences(points, objective(points, rows.repeat(2 * k)))
        self.outer_product = at_centre[:, 1 + k :].reshape(n, k, k)

    def covariance(self, sandwich: bool) -> Floats:
        space = self.space
        # Probabilities estimated at zero are held there.
        held = np.zeros(self.theta.shape, np.bool_)
        if space.simplex:
            held[:, space.simplex] = self.theta[:, space.simplex] == 0
        covariance, regular = _invert(self.hessian, held)
        if np.count_nonzero(regular) < len(regular):
            # At a boundary the likelihood need not curve downwards, but the scores still vary.
            fallback = ~regular & space.on_boundary(self.theta).any(axis=1)
            covariance[fallback] = _invert(self.outer_product[fallback], held[fallback])[0]
        if sandwich:
            covariance = covariance @ self.outer_product @ covariance
        if self.scale.nonlinear:
            stretch = self.scale.stretch(self.inside)
            covariance *= stretch[:, :, None] * stretch[:, None, :]
        if space.simplex:
            member = np.isin(np.arange(len(space)), space.simplex)
            normalising = np.eye(len(space)) - (self.theta * member)[:, :, None] * member
            covariance = normalising @ covariance @ normalising.transpose(0, 2, 1)
            covariance[held[:, :, None] | held[:, None, :]] = np.nan
        return covariance


@kernel
def _probe_points(centres: Floats, evaluations: Floats, lower: Floats, upper: Floats) -> Floats:
    """Around each centre, a point ahead and one behind in each parameter, inside the bounds."""
    n, k = centres.shape
    points = np.empty((2 * k * n, k))
    for i in range(n):
        for a in range(k):
            ahead, behind = points[2 * (i * k + a)], points[2 * (i * k + a) + 1]
            for b in range(k):
                ahead[b] = behind[b] = centres[i, b]
            step = 1e-3 / np.sqrt(
                evaluations[i, 1 + k + a * (k + 1)] + 1 / (1 + centres[i, a] ** 2)
            )
            ahead[a] = ahead[a] + step if ahead[a] + step < upper[a] else upper[a]
            behind[a] = behind[a] - step if behind[a] - step > lower[a] else lower[a]
    return points


@kernel
def _gradient_differences(points: Floats, evaluations: Floats) -> Floats:
    k = points.shape[1]
    hessians = np.zeros((len(points) // (2 * k), k, k))
    for i in range(len(hessians)):
        for a in range(k):
            row = 2 * (i * k + a)
            for b in range(k):
                change = evaluations[row, 1 + b] - evaluations[row + 1, 1 + b]
                half = 0.5 * change / (points[row, a] - points[row + 1, a])
                hessians[i, a, b] += half
                hessians[i, b, a] += half
    return hessians


@kernel
def _invert(matrices: Floats, held: np.ndarray) -> tuple[Floats, np.ndarray]:
    """Inverses over the parameters not held, by sweeping; NaN where not positive definite."""
    n, k, _ = matrices.shape
    inverses, regular = np.empty((n, k, k)), np.empty(n, np.bool_)
    for i in range(n):
        work = inverses[i]
        for a in range(k):
            for b in range(k):
                work[a, b] = 0.0 if held[i, a] or held[i, b] else matrices[i, a, b]
        regular[i] = True
        for p in range(k):
            if held[i, p]:
                continue
            pivot = work[p, p]
            regular[i] &= pivot > 1e-11 * matrices[i, p, p] > 0
            work[p, p] = 1.0
            for b in range(k):
                work[p, b] /= pivot if regular[i] else np.nan
            for a in range(k):
                if a != p:
                    factor, work[a, p] = work[a, p], 0.0
                    for b in range(k):
                        work[a, b] -= factor * work[p, b]
    return inverses, regular
