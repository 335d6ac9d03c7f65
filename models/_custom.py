"""Models that users write as a simulator, one series at a time."""

import warnings
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from .._common.arrays import Floats, Integers
from .._common.exceptions import InferenceWarning, UnsupportedError
from .._series import GAP, as_values
from ._forecast import Predictor
from ._likelihood import Likelihood
from ._model import Model
from ._optimize import Starts, differentiate
from ._own_parameters import declared_parameters, starts_by_author
from ._parameters import Parameter, Space, middle_of
from ._structure import Sample, Simulation, Structure, Supply

_WINDOW = 50  # counts that the best linear predictor looks back on


class CustomModel(Model):
    """Base class for a model of your own that you can simulate, but whose one-step law is unknown.

    If you know that law, write a `MarkovModel` or a `RecursiveModel`, which get far more.

    Set `parameters` and write `simulate`: that is enough for ``EMM(moments="simulated")``. Add
    `moments` for YW, CLS and exact EMM, and `log_probabilities` for CML. Forecasts are best linear
    predictors, and warn of that. Settings go in ``__init__``, which only stores them.

    Attributes
    ----------
    parameters : tuple of Parameter
    dispersion_parameters : tuple of str
        The parameters, if any, that only the variance identifies.

    Examples
    --------
    >>> from scipy.stats import poisson
    >>> class MovingMaximum(CustomModel):
    ...     parameters = (Parameter("lam", 0),)
    ...     def simulate(self, params, n_obs, rng):
    ...         draws = poisson.ppf(rng.random(n_obs + 1), params["lam"])
    ...         return np.maximum(draws[1:], draws[:-1])
    >>> MovingMaximum().process(lam=3.0).simulate(50, random_state=0).shape
    (50,)
    """

    parameters: tuple[Parameter, ...]
    dispersion_parameters: tuple[str, ...] = ()

    @abstractmethod
    def simulate(self, params: dict[str, float], n_obs: int, rng: np.random.Generator) -> Any:
        """One stationary series. EMM does best if it comes from ``rng.random`` by inversion.

        Parameters
        ----------
        params : dict of str to float
            The parameters, by name.
        n_obs : int
            The length.
        rng : numpy.random.Generator
            The only source of randomness.

        Returns
        -------
        array of shape (n_obs,)
            Whole numbers from 0, unless `discrete` is False.
        """

    def start(self, y: Floats) -> Mapping[str, float] | Sequence[Mapping[str, float]]:
        """Where searches start.

        Parameters
        ----------
        y : ndarray of shape (time,)
            The counts as floats, with NaN in any gaps.

        Returns
        -------
        dict of str to float, or a list of them
            One start, or several.
        """
        return {parameter.name: middle_of(parameter) for parameter in self.parameters}

    def moments(self, params: dict[str, float], n_lags: int) -> tuple[float, Any]:
        """Optional: the stationary moments.

        Parameters
        ----------
        params : dict of str to float
            The parameters, by name.
        n_lags : int
            The longest lag.

        Returns
        -------
        mean : float
            Of the counts.
        autocovariance : array of shape (1 + n_lags,)
            From lag 0.
        """
        raise NotImplementedError

    def log_probabilities(self, params: dict[str, float], y: Floats) -> Any:
        """Optional: the log probability of each count given its past.

        Parameters
        ----------
        params : dict of str to float
            The parameters, by name.
        y : ndarray of shape (time,)
            The counts as floats, with NaN in any gaps.

        Returns
        -------
        array of shape (time,)
            NaN leaves a count out.
        """
        raise NotImplementedError

    def _structure(self, covariate_names: tuple[str, ...] = (), max_count: int = 0) -> Structure:
        return CustomStructure(self, covariate_names)


class CustomStructure(Structure):
    def __init__(self, model: CustomModel, covariate_names: tuple[str, ...]) -> None:
        if covariate_names:
            raise UnsupportedError(
                f"{model.label} takes no covariates; fit it to the counts alone."
            )
        self.model: Any = clone(model)
        self.label = model.label
        self.space = Space(declared_parameters(model))
        self.dispersion = tuple(self.space.names.index(n) for n in model.dispersion_parameters)
        self.matched_lags = tuple(range(1, len(self.space) - len(self.dispersion)))
        self.lacks = dict.fromkeys(
            (Supply.CONDITIONAL_MOMENTS, Supply.PREDICTION, Supply.AUTOREGRESSION),
            "it does not define one",
        )
        self.lacks[Supply.PROBABILITIES] = "it gives those of the observed values at most"
        for supply, method in (
            (Supply.MOMENTS, "moments"),
            (Supply.LIKELIHOOD, "log_probabilities"),
        ):
            if getattr(type(model), method) is getattr(CustomModel, method):
                self.lacks[supply] = f"it has no `{method}` method"

    def named(self, row: Floats) -> dict[str, float]:
        return dict(zip(self.space.names, row.tolist(), strict=True))

    def starts(self, sample: Sample) -> Starts:
        return starts_by_author(self.model, self.space, self.space.names, sample)

    def simulate(
        self,
        theta: Floats,
        n_obs: int,
        n_paths: int,
        rng: np.random.Generator,
        covariates: Floats | None = None,
    ) -> np.ndarray:
        rows = np.broadcast_to(theta, (n_paths, theta.shape[1]))
        paths = np.array([self.model.simulate(self.named(row), n_obs, rng) for row in rows])
        if paths.shape != (n_paths, n_obs) or not np.isfinite(paths).all():
            raise ValueError(f"{self.label}.simulate must return {n_obs} finite values.")
        if not self.model.discrete:
            return paths
        if (paths < 0).any() or (paths % 1).any():
            raise ValueError(f"{self.label}.simulate must return whole numbers from 0.")
        return paths.astype(np.int64)

    def moments(self, theta: Floats, n_lags: int) -> tuple[Floats, Floats]:
        if not self.supplies(Supply.MOMENTS):
            raise self.refusal(Supply.MOMENTS)
        means, rows = zip(*(self.model.moments(self.named(r), n_lags) for r in theta), strict=True)
        return np.array(means, dtype=float), np.array(rows, dtype=float)

    def log_probabilities(self, theta: Floats, series: Floats, rows: Integers) -> Floats:
        pairs = zip(map(self.named, theta), rows, strict=True)
        found = [self.model.log_probabilities(params, series[row].copy()) for params, row in pairs]
        return np.array(found, dtype=float)

    def likelihood(self, counts: Integers, covariates: Floats | None) -> Likelihood:
        if not self.supplies(Supply.LIKELIHOOD):
            raise self.refusal(Supply.LIKELIHOOD)
        return _NumericalLikelihood(self, counts)

    def predictor(
        self, theta: Floats, counts: Integers, covariates: Floats | None, simulation: Simulation
    ) -> Predictor:
        return _LinearPredictor(self, theta, counts)


class _NumericalLikelihood(Likelihood):
    def __init__(self, structure: CustomStructure, counts: Integers) -> None:
        self.structure = structure
        self.series = as_values(counts)
        probe = self._values(structure.starts_for(counts).first(), np.arange(len(counts)))
        super().__init__((~np.isnan(probe) & (counts != GAP)).astype(np.int64))

    def _values(self, theta: Floats, rows: Integers) -> Floats:
        return self.structure.log_probabilities(theta, self.series, rows)

    def values(self, theta: Floats, rows: Integers) -> Floats:
        return self._values(theta, rows)[:, :, None].copy()

    def terms(self, theta: Floats, rows: Integers, searching: bool) -> Floats:
        values, scores = differentiate(self._values, theta, rows, self.structure.space)
        return np.ascontiguousarray(np.concatenate([values[:, :, None], scores], axis=2))


class _LinearPredictor(Predictor):
    def __init__(self, structure: Structure, theta: Floats, counts: Integers) -> None:
        self.structure, self.theta, self.counts = structure, theta, counts

    def moments(self, times: Integers) -> tuple[Floats, Floats]:
        warnings.warn(
            f"{self.structure.label} is a CustomModel, so its forecasts and residuals are those of "
            "the best linear predictor, not the model's own. For those, write it as a MarkovModel "
            "or a RecursiveModel.",
            InferenceWarning,
            stacklevel=2,
        )
        observed = np.flatnonzero(self.counts != GAP)
        pasts = [observed[:end][-_WINDOW:] for end in np.searchsorted(observed, times)]
        reach = max(
            (t - past[0] for t, past in zip(times, pasts, strict=True) if len(past)), default=0
        )
        (mean,), (autocovariance,) = self.structure.stationary_moments(self.theta[None], int(reach))
        means, variances = np.empty(len(times)), np.empty(len(times))
        for step, (time, past) in enumerate(zip(times, pasts, strict=True)):
            link = autocovariance[time - past]
            weights = np.linalg.solve(autocovariance[np.abs(past[:, None] - past)], link)
            means[step] = mean + weights @ (self.counts[past] - mean)
            variances[step] = autocovariance[0] - weights @ link
        return np.maximum(means, 0), variances
