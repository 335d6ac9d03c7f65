"""The self-exciting threshold INAR(1) model of Monteiro, Scotto and Pereira (2012)."""

from typing import Any

import numpy as np

from ..._common.arrays import Floats
from ..._common.checks import check_integer
from .._laws import Innovation
from .._parameters import Parameter
from .._stepwise._step_models import Params
from ._switching_inar import SwitchingINAR, survival

_QUANTILES = np.linspace(0.1, 0.9, 41)


class ThresholdINAR(SwitchingINAR):
    """An INAR(1) whose chance of survival depends on whether the last count passed a threshold.

    It is `alpha_low` while the last count is at most the threshold, and `alpha_high` above it.

    Parameters
    ----------
    threshold : int, optional
        From 1. By default a fit chooses it among the counts' quantiles from 10% to 90%, and
        ``model_.threshold`` has the choice. Standard errors take it as known.
    innovation : str or Innovation
        The law of the arrivals, as for `INAR`. With covariates, its first parameter gives way to
        ``intercept``, which is its logarithm.
    exposure : str, optional
        The column of `X` that the arrival mean is proportional to.

    Examples
    --------
    >>> process = ThresholdINAR(4).process(alpha_low=0.8, alpha_high=0.2, lam=2.0)
    >>> process.one_step([4, 5, 0]).mean[1:].round(6)
    array([5.2, 3. ])
    """

    def __init__(
        self,
        threshold: int | None = None,
        innovation: str | Innovation = "poisson",
        *,
        exposure: str | None = None,
    ) -> None:
        self.threshold = threshold
        self.innovation = innovation
        self.exposure = exposure

    @property
    def label(self) -> str:
        label = f"{self._arrivals.label} threshold INAR(1)"
        if self.threshold is None:
            return label
        return f"{label} at {check_integer(self.threshold, 'threshold', 1)}"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        shape = self._arrivals.parameters[1:]
        return (survival("alpha_low"), survival("alpha_high"), self._level, *shape)

    def choices(self, y: Floats) -> list[dict[str, Any]]:
        if self.threshold is not None:
            return []
        # At 0 no count would show alpha_low, and at the largest none would show alpha_high.
        values = np.nanquantile(y, _QUANTILES, method="lower").clip(None, np.nanmax(y) - 1)
        return [{"threshold": int(value)} for value in np.unique(values.clip(1))]

    def _in_force(self, last: Any, params: Params) -> tuple[Any, Any]:
        alpha = np.where(last <= self.threshold, params["alpha_low"], params["alpha_high"])
        return alpha, params[self._level.name]
