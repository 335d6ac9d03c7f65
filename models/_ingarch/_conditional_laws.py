"""The laws of a count given the value of an INGARCH recursion."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ..._common.arrays import Floats
from .._laws._law import Law, tabulated_moments
from .._laws._negative_binomial import sized_negbin_log_pmf
from .._laws._poisson import poisson_log_pmf
from .._parameters import Parameter


class ConditionalLaw(Law):
    """Base class of the laws of an `INGARCH` model's counts: subclass it to use your own.

    Attributes
    ----------
    parameters : tuple of Parameter
        Any that the law has besides its mean.
    columns : tuple of str
        Columns of `X` that the law reads. Its methods get their values after its parameters.
    bounded : bool
        Whether it counts successes. Its methods then get the trials as their last argument, and
        the model has a logit link.

    Examples
    --------
    >>> from scipy.stats import nbinom
    >>> from countfit.models import INGARCH
    >>> class ConstantRatio(ConditionalLaw):
    ...     parameters = (Parameter("ratio", 1),)
    ...     def log_pmf(self, k, mean, ratio):
    ...         return nbinom.logpmf(k, mean / (ratio - 1), 1 / ratio)
    >>> model = INGARCH(1, 0, ConstantRatio())
    >>> round(model.process(omega=1.5, alpha1=0.5, ratio=2.0).var(), 6)
    8.0
    """

    parameters: tuple[Parameter, ...] = ()
    columns: tuple[str, ...] = ()
    bounded: bool = False

    @abstractmethod
    def log_pmf(self, k: Any, mean: Any, /, *params: Any, **unused: Any) -> Any:
        """The log probability of each count in `k`. All arguments broadcast together.

        Parameters
        ----------
        k : ndarray of int
            The counts.
        mean : ndarray
            The recursion's value, which is positive. It need not be the law's own mean: under a
            zero-inflated law, it may be that of the Poisson part.
        *params : ndarray
            The law's own parameters, in the order of ``parameters``.
        **unused : dict
            Never passed. It lets a subclass give its parameters their own names.

        Returns
        -------
        ndarray
            Minus infinity at an impossible count.
        """

    def moments(self, mean: Any, /, *params: Any, **unused: Any) -> tuple[Any, Any]:
        """The law's mean and variance; from `log_pmf`, unless you override it for speed.

        Parameters
        ----------
        mean : ndarray
            As for `log_pmf`.
        *params : ndarray
            The law's own parameters, in the order of ``parameters``.
        **unused : dict
            Never passed. It lets a subclass give its parameters their own names.

        Returns
        -------
        mean, var : ndarray
            Of the arguments' broadcast shape.
        """
        return tabulated_moments(self.label, self.log_pmf, mean, mean, *params)


class CompiledLaw(ConditionalLaw):
    """The laws that `INGARCH` has compiled code for: variance M + phi M² at mean M.

    phi is the inverse size. The law's parameters, if any, come last in each row of `theta`.
    """

    def log_pmf(self, k: Any, mean: Any, size: Any = np.inf) -> Any:
        return sized_negbin_log_pmf(k, mean, np.minimum(size, 1e100))

    def moments(self, mean: Any, size: Any = np.inf) -> tuple[Any, Any]:
        return mean, mean * (1 + mean / size)

    def inverse_sizes(self, theta: Floats) -> Floats:
        return 1 / theta[:, -1] if self.parameters else np.zeros(len(theta))

    def dispersions(self, theta: Floats, depth: int) -> Floats:
        """The inverse sizes, then any derivatives by each parameter: shape (n, 1, depth)."""
        table = np.zeros((len(theta), 1, depth))
        if self.parameters:
            phi = 1 / theta[:, -1]
            table[:, 0, -1], table[:, 0, 0] = -phi * phi, phi
        return table


class ConditionalPoisson(CompiledLaw):
    @property
    def label(self) -> str:
        return "Poisson"

    def log_pmf(self, k: Any, mean: Any, size: Any = np.inf) -> Any:
        return poisson_log_pmf(k, mean)

    def moments(self, mean: Any, size: Any = np.inf) -> tuple[Any, Any]:
        return mean, mean


class ConditionalNegativeBinomial(CompiledLaw):
    parameters = (Parameter("size", 0, scale="reciprocal", role="law"),)

    @property
    def label(self) -> str:
        return "NB"


POISSON = ConditionalPoisson()
NEGATIVE_BINOMIAL = ConditionalNegativeBinomial()
