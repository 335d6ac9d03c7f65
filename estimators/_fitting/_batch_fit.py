"""What the fits of one estimator to many series offer."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..._common.arrays import Flags, Floats, Integers
from ..._common.seeding import Seed
from ...models import Forecast
from .._declared import declared
from .._inference._standard_errors import Method
from ._fitted import Fitted


class BatchFit(ABC):
    """Fits of one estimator to many series. Every array has a row for each; NaN where it failed.

    Attributes
    ----------
    names : tuple of str
    params : ndarray of shape (series, parameters)
    errors : list of str or None
    models : list of Model or None
    converged, at_boundary : ndarray of bool
    keeps_gaps : bool
        Whether the residuals have a column for each gap.
    se_method : str
        What ``method="auto"`` stands for in these fits; "auto" if that is unknown or varies.
    """

    names: tuple[str, ...]
    params: Floats
    errors: list[str | None]
    converged: Flags
    at_boundary: Flags
    models: list[Any]
    keeps_gaps: bool
    se_method: str

    @property
    def failed(self) -> Flags:
        """Which series could not be fitted."""
        return np.array([error is not None for error in self.errors], dtype=np.bool_)

    @property
    @abstractmethod
    def loglik(self) -> Floats:
        """The log-likelihood at the estimates."""

    @abstractmethod
    def information_criteria(self, adjusted: bool = False) -> dict[str, Floats]:
        """As `CountEstimator.information_criteria`.

        Parameters
        ----------
        adjusted : bool
            Whether to scale the log-likelihood to all observed counts.

        Returns
        -------
        dict of str to ndarray of shape (series,)
            By name, such as "aic".
        """

    @abstractmethod
    def loglik_terms(self) -> tuple[Floats, Floats]:
        """The terms of each likelihood, and the number of its free parameters.

        Returns
        -------
        terms : ndarray of shape (series, time)
            As from `Process.loglik_terms`.
        n_params : ndarray of shape (series,)
            The free parameters of each fit.
        """

    @abstractmethod
    def moments(self, n_lags: int) -> tuple[Floats, Floats]:
        """The mean and the autocovariances of each fitted process.

        Parameters
        ----------
        n_lags : int
            The longest lag.

        Returns
        -------
        mean : ndarray of shape (series,)
            Of the counts.
        autocovariance : ndarray of shape (series, 1 + n_lags)
            From lag 0.
        """

    @abstractmethod
    def forecast_mean(self, horizon: int) -> Floats:
        """The means of the next `horizon` counts.

        Parameters
        ----------
        horizon : int
            The number of steps.

        Returns
        -------
        ndarray of shape (series, horizon)
            Given each series.
        """

    @abstractmethod
    def forecast(self, horizon: int, X_future: Any = None) -> list[Forecast | None]:
        """The distributions of each series' next counts.

        Parameters
        ----------
        horizon : int
            The number of steps.
        X_future : array or DataFrame with `horizon` rows, optional
            The covariates of those steps, the same for every series.

        Returns
        -------
        list of Forecast
            None where the fit failed. Each computes its quantities on demand.
        """

    @abstractmethod
    def pearson_residuals(self) -> Floats:
        """One-step errors over their standard deviations.

        Returns
        -------
        ndarray of shape (series, time)
            A column for each count after the conditioning ones.
        """

    @abstractmethod
    def simulate(self, n_obs: int, random_state: Seed = None) -> Integers:
        """A path from each fitted process; all gaps where the fit failed.

        Parameters
        ----------
        n_obs : int
            The length of a path.
        random_state : int, SeedSequence or Generator, optional
            Seeds the draws.

        Returns
        -------
        ndarray of int, shape (series, n_obs)
            With -1 for a gap.
        """

    @abstractmethod
    def conf_int(self, level: float = 0.95, method: Method = "auto") -> tuple[Floats, Floats]:
        """Confidence intervals.

        Parameters
        ----------
        level : float
            The share of samples in which an interval should cover.
        method : str, Subsampling or Bootstrap
            As for `CountEstimator.conf_int`.

        Returns
        -------
        lower, upper : ndarray of shape (series, parameters)
            The ends.
        """


def shared_se_method(fits: list[Fitted]) -> str:
    methods = {declared(fitted.estimator, "se_method") for fitted in fits}
    return methods.pop() if len(methods) == 1 else "auto"
