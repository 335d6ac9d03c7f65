"""The laws of a count given its conditional mean."""

from abc import ABC, abstractmethod

import numpy as np

from ..._common.arrays import Floats
from .._parameters import Parameter


class ConditionalLaw(ABC):
    """A law with variance M + phi M^2 at mean M, where phi is the inverse size.

    Its parameters, if any, come last in each row of `theta`.
    """

    label: str
    parameters: tuple[Parameter, ...]

    @abstractmethod
    def inverse_sizes(self, theta: Floats) -> Floats: ...

    @abstractmethod
    def dispersions(self, theta: Floats, depth: int) -> Floats:
        """The inverse sizes, then any derivatives by each parameter: shape (n, 1, depth)."""

    @abstractmethod
    def from_inverse_sizes(self, phi: Floats) -> Floats:
        """A column for each of the law's parameters."""


class ConditionalPoisson(ConditionalLaw):
    label, parameters = "Poisson", ()

    def inverse_sizes(self, theta: Floats) -> Floats:
        return np.zeros(len(theta))

    def dispersions(self, theta: Floats, depth: int) -> Floats:
        return np.zeros((len(theta), 1, depth))

    def from_inverse_sizes(self, phi: Floats) -> Floats:
        return np.empty((len(phi), 0))


class ConditionalNegativeBinomial(ConditionalLaw):
    label, parameters = "NB", (Parameter("size", 0, scale="reciprocal", role="law"),)

    def inverse_sizes(self, theta: Floats) -> Floats:
        return 1 / theta[:, -1]

    def dispersions(self, theta: Floats, depth: int) -> Floats:
        table, phi = np.zeros((len(theta), 1, depth)), 1 / theta[:, -1]
        table[:, 0, -1], table[:, 0, 0] = -phi * phi, phi
        return table

    def from_inverse_sizes(self, phi: Floats) -> Floats:
        return 1 / phi[:, None]


CONDITIONAL_LAWS = {"poisson": ConditionalPoisson(), "negbin": ConditionalNegativeBinomial()}
