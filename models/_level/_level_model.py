"""The public local level model."""

import re
from numbers import Real
from typing import Any

import numpy as np

from ..._common.checks import check_choice
from .._exposure import find_exposure
from .._model import Model
from .._structure import Structure
from ._level_structure import LevelStructure


class LocalLevel(Model):
    """Negative binomial counts whose mean is a baseline, scaled by how the latest counts have run.

    The baseline is ``S[t] = exposure[t] * exp(intercept + x[t] @ coefficients)``. A level with
    discount d is the ratio ``(sum(d**i * Y[t-1-i]) + k) / (sum(d**i * S[t-1-i]) + k)``, where k is
    `pseudo_count`. Under the log link the mean ``M[t]`` is ``S[t] * prod(level_j ** weight_j)``,
    and under the identity link ``S[t] * (1 + sum(weight_j * (level_j - 1)))``. The variance is
    ``M * (1 + excess + phi * M)``.

    With weights that sum to nearly 1 it is exponential smoothing for counts, which suits short and
    intermittent series; with less, the mean reverts to the baseline. A series starts with every
    level at 1, and the likelihood conditions on its first count. The process has no stationary
    moments, so `CML` fits it. `AutoCount` weighs several of these models.

    Parameters
    ----------
    discounts : float or tuple of float
        One for each level, from 0 (the last count alone) up to but not including 1.
    link : {"log", "identity"}
        The log link allows negative weights.
    pseudo_count : float
        Positive. It draws each level towards 1, and keeps it above 0 after a run of zeros.
    exposure : str, optional
        The column of `X` that scales the baseline and has no coefficient.

    Examples
    --------
    >>> process = LocalLevel(0.5).process(weight1=0.5, excess=0.0, phi=0.1, intercept=0.0)
    >>> process.forecast([7]).mean.round(6)
    array([2.])
    """

    def __init__(
        self,
        discounts: float | tuple[float, ...] = 0.8,
        link: str = "log",
        pseudo_count: float = 1.0,
        *,
        exposure: str | None = None,
    ) -> None:
        self.discounts = discounts
        self.link = link
        self.pseudo_count = pseudo_count
        self.exposure = exposure

    @property
    def label(self) -> str:
        """A short name for tables and figures, such as ``"NB log-level(0.8)"``."""
        listed = ",".join(f"{discount:g}" for discount in _check_discounts(self.discounts))
        return f"NB {'log-' * (self.link == 'log')}level({listed})"

    def _structure(self, covariate_names: tuple[str, ...] = (), max_count: int = 0) -> Structure:
        if not (isinstance(self.pseudo_count, Real) and 0 < self.pseudo_count < np.inf):
            raise ValueError(f"pseudo_count must be a positive number, got {self.pseudo_count!r}.")
        return LevelStructure(
            self.label,
            _check_discounts(self.discounts),
            check_choice(self.link, "link", ("log", "identity")) == "identity",
            float(self.pseudo_count),
            covariate_names,
            find_exposure(self.exposure, covariate_names),
        )

    def _structure_for_params(self, names: list[str]) -> Structure:
        own = re.compile(r"excess|phi|intercept|weight\d*")
        covariates = [name for name in names if not own.fullmatch(name)]
        return self._structure((*covariates, *([] if self.exposure is None else [self.exposure])))


def _check_discounts(discounts: Any) -> tuple[float, ...]:
    listed = tuple(discounts) if isinstance(discounts, tuple | list) else (discounts,)
    valid = all(isinstance(each, Real) and 0 <= float(each) < 1 for each in listed)
    if not (valid and 0 < len(set(listed)) == len(listed)):
        raise ValueError(
            f"discounts must be one or more different numbers in [0, 1), got {discounts!r}."
        )
    return tuple(map(float, listed))
