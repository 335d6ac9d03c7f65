"""Thinning operators: the laws of what a count passes on to a later one."""

from abc import abstractmethod
from typing import Any

import numpy as np

from .._laws._law import Law
from .._parameters import Parameter


class Thinning(Law):
    """Base class of thinning operators: subclass it to give `INAR` one of your own.

    A count of x must leave survivors whose mean is ``alpha * x``, and whose variance is a multiple
    of x plus one of x squared. That holds whenever its members act alike. For any other operator,
    write a `MarkovModel`.

    Attributes
    ----------
    parameters : tuple of Parameter
        Any that the operator has besides alpha. All lags share them.

    Examples
    --------
    >>> from scipy.stats import poisson
    >>> from countfit.models import INAR
    >>> class Offspring(Thinning):
    ...     def log_pmf(self, k, count, alpha):
    ...         return poisson.logpmf(k, alpha * count)
    >>> round(INAR(1, thinning=Offspring()).process(alpha1=0.5, lam=3.0).var(), 6)
    8.0
    """

    parameters: tuple[Parameter, ...] = ()

    @abstractmethod
    def log_pmf(self, k: Any, count: Any, alpha: Any, /, *params: Any, **unused: Any) -> Any:
        """The log probability that `count` leaves `k` survivors. All arguments broadcast together.

        Parameters
        ----------
        k : ndarray of int
            The survivors, from 0. They may outnumber `count`.
        count : ndarray of int
            From 1; a count of 0 leaves none.
        alpha : ndarray
            Between 0 and 1.
        *params : ndarray
            The operator's own parameters, in the order of ``parameters``.
        **unused : dict
            Never passed. It lets a subclass give its parameters their own names.

        Returns
        -------
        ndarray
            Minus infinity at an impossible `k`.
        """

    def _survivors(self, k: Any, count: Any, *params: Any) -> Any:
        """`log_pmf`, also for a count of 0."""
        some = self.log_pmf(k, np.maximum(count, 1), *params)
        return np.where(count > 0, some, np.where(k == 0, 0.0, -np.inf))
