"""The half of `CountEstimator` that its subclasses write and set."""

import copy
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from .._common.arrays import Floats, Integers
from .._common.exceptions import describe_error
from .._common.overridable import overridable
from .._series import CountSeries
from ..models import (
    INAR,
    Model,
    Supply,
    UnsupportedError,
)
from ..models._exposure import without_closed
from ._declared import declared, takes_a_batch, takes_one_argument
from ._fitting._batch import Batch
from ._fitting._criterion import Criterion
from ._fitting._estimates import UNDEFINED, Estimates
from ._forecaster import Forecaster
from ._inference._influence import Influence, Spread
from ._needs import check_needs

_DEFAULT_MODEL = INAR()
_FITTED_STATE = frozenset(("_result", "series_", "n_features_in_", "feature_names_in_"))

_ESTIMATING_HOOKS = ("estimate", "estimate_batch", "estimating_equations", "sandwich_covariance")


class Contract(Forecaster):
    """The attributes are described in `CountEstimator`."""

    needs: tuple[Supply, ...] = ()
    takes_covariates: bool = False
    se_method: str = "bootstrap"
    correlated_equations: bool = False
    sandwich_from: "Contract | None" = None
    shortest_block: int = 0
    command_name: ClassVar[str | None] = None
    fallback: ClassVar[dict[str, Any]] = {}
    look: ClassVar[int | None] = None
    _misses_sparse_dispersion: ClassVar[bool] = False  # see `_caveats.py`
    _shares_profile: ClassVar[bool] = False  # with `sandwich_from`

    def __init__(self, model: Model | None = None) -> None:
        self.model = model

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        own = cls.estimate_batch
        batched = own is not Contract.estimate_batch and takes_a_batch(own)
        if batched and "estimate" in vars(cls) and "estimate_batch" not in vars(cls):
            raise TypeError(
                f"{cls.__name__}.estimate would never be called, since its base class fits by "
                "estimate_batch. Subclass CountEstimator, and call CML(self.model).estimate(y) "
                "or the like from there."
            )

    def estimate(self, y: Floats) -> Mapping[str, float]:
        """The estimates for one series.

        Parameters
        ----------
        y : ndarray of shape (time,)
            The counts as floats, with NaN in any gaps. With `takes_covariates`, any covariates
            follow as a second argument, of shape (time, columns).

        Returns
        -------
        mapping of str to float
            By name. Values outside the parameter space are moved to its boundary with a warning.
        """
        fit: Any = copy.copy(self).fit(y)
        return fit.params_.to_dict()

    def estimate_batch(self, batch: Batch) -> Estimates | Floats:
        """Estimate many series; by default through `estimate`, one at a time.

        Parameters
        ----------
        batch : Batch
            The series and their model.

        Returns
        -------
        Estimates, or ndarray of shape (series, parameters)
            An array is moved into the parameter space, and its rows with NaN count as failed.
        """
        if not self._writes_estimate:
            raise TypeError(f"{type(self).__name__} must define estimate(self, y).")
        names = batch.structure.space.names
        raw, errors = np.full((len(batch.counts), len(names)), np.nan), {}
        more = () if batch.covariates is None else (batch.covariates,)
        for row, values in enumerate(batch.values):
            try:
                params = self.estimate(values, *more)
            except Exception as error:
                if len(raw) == 1:
                    raise
                errors[row] = describe_error(error)
                continue
            if not hasattr(params, "keys") or set(params.keys()) != set(names):
                raise ValueError(
                    f"{type(self).__name__}.estimate must return a dict with the keys "
                    f"{', '.join(names)}; got {params!r}."
                )
            raw[row] = [params[name] for name in names]
        estimates = self._admissible_estimates(batch, raw)
        estimates.errors |= errors
        return estimates

    def resolve_settings(self, batch: Batch) -> None:
        """Optional: refuse bad settings, and fix those that depend on the data or the model.

        It runs on a private copy, once for a fit and all the refits behind its standard errors.

        Parameters
        ----------
        batch : Batch
            The series and their model.
        """

    def estimating_equations(self, batch: Batch, theta: Floats) -> Floats:
        """Optional: the estimating equations, from which the sandwich follows.

        Parameters
        ----------
        batch : Batch
            The series and their model.
        theta : ndarray of shape (series, parameters)
            The estimates, or points near them.

        Returns
        -------
        ndarray of shape (series, time, parameters)
            Their sum over time is zero at the estimates. At the truth each term has mean zero
            given the past, unless `correlated_equations` is set. NaN leaves a term out.
        """
        raise UnsupportedError(
            f"{type(self).__name__} has no sandwich formula. Use 'bootstrap' or 'subsampling'."
        )

    def sandwich_covariance(self, batch: Batch, theta: Floats) -> Floats:
        """The covariances by the "sandwich" method; by default from `estimating_equations`.

        Parameters
        ----------
        batch : Batch
            The series and their model.
        theta : ndarray of shape (series, parameters)
            The estimates.

        Returns
        -------
        ndarray of shape (series, parameters, parameters)
            NaN where the data do not identify the model.
        """
        return self._influence(batch, theta).spread().covariance

    def hessian_covariance(self, batch: Batch, theta: Floats) -> Floats:
        """Optional: the covariances by the "hessian" method, for a maximum of the likelihood.

        Parameters
        ----------
        batch : Batch
            The series and their model.
        theta : ndarray of shape (series, parameters)
            The estimates.

        Returns
        -------
        ndarray of shape (series, parameters, parameters)
            NaN where the data do not identify the model.
        """
        raise UnsupportedError(
            f"The Hessian gives standard errors for maximum likelihood alone, and "
            f"{type(self).__name__} does not maximise the likelihood. "
            f"Use {declared(self, 'se_method')!r}."
        )

    def profile_criterion(self, batch: Batch, theta: Floats) -> Criterion:
        """Optional: the function that the estimates minimise, from which profile intervals follow.

        With it, an estimator whose `se_method` is "sandwich" gets them by default, except for a
        linear autoregression with a one-parameter law.

        Parameters
        ----------
        batch : Batch
            The series and their model.
        theta : ndarray of shape (series, parameters)
            The estimates.

        Returns
        -------
        Criterion
            For these series.
        """
        raise UnsupportedError(
            f"Profile intervals need the criterion that the estimates minimise, and "
            f"{type(self).__name__} gives none. Use {declared(self, 'se_method')!r}."
        )

    def can_fit(self, covariate_names: Sequence[str] = ()) -> bool:
        """Whether the model supplies what this estimator needs.

        Parameters
        ----------
        covariate_names : sequence of str
            The columns of `X`, if there will be any.

        Returns
        -------
        bool
            If False, `fit` raises an `UnsupportedError` that says why.
        """
        try:
            structure = self._model_in_effect._structure(tuple(covariate_names), 1)
            self.resolved_for(Batch(structure, np.zeros((1, 100), np.int64)))
        except UnsupportedError:
            return False
        return True

    def resolved_for(self, batch: Batch) -> Self:
        """A copy with its settings fixed for this `Batch`; a refusal if it cannot fit that.

        Parameters
        ----------
        batch : Batch
            The series and their model.

        Returns
        -------
        CountEstimator
            Unfitted. Later changes to this estimator do not reach it.
        """
        check_needs(self, batch.structure, Contract.by_command_name)
        prepared = object.__new__(type(self))
        vars(prepared).update({k: v for k, v in vars(self).items() if k not in _FITTED_STATE})
        prepared.model = self._model_in_effect._settled(batch.structure)
        if not self._writes_estimate or takes_one_argument(prepared.resolve_settings):
            prepared.resolve_settings(batch)
        return prepared

    @overridable
    def is_random(self) -> bool:
        """Whether the estimates depend on a seed; by default, whether it takes a `random_state`."""
        return any(name.endswith("random_state") for name in self.get_params())

    @overridable
    def effective_model(self) -> Model:
        """`model`, or ``INAR(1)`` in place of None."""
        return self._model_or_default()

    @property
    def _model_in_effect(self) -> Model:
        model = self.effective_model  # a subclass may have its own use for that name
        return model if isinstance(model, Model) else self._model_or_default()

    @property
    def _writes_estimate(self) -> bool:
        return type(self).estimate is not Contract.estimate

    def _model_or_default(self) -> Model:
        if self.model is None:
            return _DEFAULT_MODEL
        if not isinstance(self.model, Model):
            raise TypeError(f"model must be a model such as INAR(1), got {self.model!r}.")
        return self.model

    @classmethod
    def by_command_name(cls) -> dict[str, Any]:
        """The subclasses that set a `command_name`, in its alphabetical order.

        Returns
        -------
        dict of str to type
            By that name.
        """
        found = {}
        for kind in cls.__subclasses__():
            found = kind.by_command_name() | {vars(kind).get("command_name"): kind} | found
        return {name: found[name] for name in sorted(filter(None, found))}

    def set_params(self, **params: Any) -> Self:
        """Set parameters; ``model__p=2`` also works while the model is the default.

        Parameters
        ----------
        **params : dict
            Settings by name.

        Returns
        -------
        CountEstimator
            This estimator.
        """
        if params.get("model", self.model) is None and any(k.startswith("model__") for k in params):
            params = params | {"model": INAR()}
        return super().set_params(**params)

    def _batch_for_rows(self, counts: Integers, series: CountSeries) -> Batch:
        """These rows of counts, under the covariates of `series`."""
        model = self._model_in_effect
        largest = max(int(counts.max()), 0) if model.grows_with_counts else 0
        structure = model._structure(series.covariate_names, largest)
        counts = without_closed(counts, series.covariates, structure.exposure, check=False)
        return Batch(structure, counts, series.covariates)

    def _estimates_for_batch(self, batch: Batch) -> Estimates:
        hook = self.estimate_batch
        if self._writes_estimate and not takes_a_batch(hook):
            hook = partial(Contract.estimate_batch, self)
        with np.errstate(all="ignore"):
            found = hook(batch._trimmed())
            if not isinstance(found, Estimates):
                return self._admissible_estimates(batch, found)
            if batch.structure.space.constraints:
                found.theta = batch.project(found.theta)  # a mean of admissible points need not be
            for row, doubt in batch.structure.doubts(found.theta, *batch[1:]).items():
                found.converged[row], found.doubts[row] = False, doubt
        for row, reason in found.errors.items():
            found.errors[row] += batch.structure.if_undefined * reason.endswith(UNDEFINED)
        return found

    def _influence(self, batch: Batch, theta: Floats) -> Influence:
        return Influence.of_equations(self, batch, theta)

    @property
    def _knows_its_criterion(self) -> bool:
        """A subclass that estimates in a way of its own does not inherit a criterion."""
        kind = type(self)
        owner = next(base for base in kind.__mro__ if "profile_criterion" in vars(base))
        unchanged = all(getattr(kind, hook) is getattr(owner, hook) for hook in _ESTIMATING_HOOKS)
        return owner is not Contract and unchanged and takes_a_batch(kind.profile_criterion)

    @property
    def _profiled(self) -> "Contract":
        """The estimator whose criterion gives this one's profile intervals."""
        other = self.sandwich_from
        return other._profiled if self._shares_profile and isinstance(other, Contract) else self

    def _sandwich(self, batch: Batch, theta: Floats) -> Spread:
        if isinstance(other := self.sandwich_from, Contract):
            return other._sandwich(batch, batch.fit(other).theta)
        if type(self).sandwich_covariance is Contract.sandwich_covariance:
            return self._influence(batch, theta).spread()
        return Spread(self.sandwich_covariance(batch, theta))

    def _admissible_estimates(self, batch: Batch, raw: Floats) -> Estimates:
        if np.shape(raw) != (shape := (len(batch.counts), len(batch.parameters))):
            raise ValueError(
                f"{type(self).__name__}.estimate_batch must return Estimates or an array of shape "
                f"{shape}; got shape {np.shape(raw)}."
            )
        estimates = Estimates._exact(batch.project(np.asarray(raw, dtype=float)))
        return estimates.reject(
            ~np.isfinite(np.sum(raw, axis=1)), "The estimate is NaN or infinite."
        )
