"""The periodic INAR(1) model of Monteiro, Scotto and Pereira (2010)."""

from typing import Any

from ..._common.checks import check_integer
from .._laws import Innovation
from .._parameters import Parameter
from .._stepwise._step_models import Params
from ._switching_inar import SwitchingINAR, renamed, survival

_LONGEST = 53  # seasons; each has two parameters


class PeriodicINAR(SwitchingINAR):
    """An INAR(1) with a chance of survival and an arrival mean for each season.

    The first time of a series is season 1. The parameters are ``alpha_1``, ``alpha_2`` and so on,
    and likewise ``lam_1``, or the first parameter of another law. The seasons share any others.

    Parameters
    ----------
    period : int
        The number of seasons, from 2 to 53.
    innovation : str or Innovation
        The law of the arrivals, as for `INAR`. With covariates, its first parameter gives way to
        ``intercept_1`` and so on, which are its logarithms.
    exposure : str, optional
        The column of `X` that the arrival mean is proportional to.

    Examples
    --------
    >>> process = PeriodicINAR(2).process(alpha_1=0.5, alpha_2=0.25, lam_1=1.0, lam_2=6.0)
    >>> process.forecast([8], horizon=2).mean.round(6)
    array([8., 5.])
    """

    def __init__(
        self, period: int, innovation: str | Innovation = "poisson", *, exposure: str | None = None
    ) -> None:
        self.period = period
        self.innovation = innovation
        self.exposure = exposure

    @property
    def label(self) -> str:
        return f"{self._arrivals.label} periodic INAR(1) of period {len(self._seasons)}"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        first, shape = self._level, self._arrivals.parameters[1:]
        seasonal = (renamed(each, s) for each in (survival("alpha"), first) for s in self._seasons)
        return (*seasonal, *shape)

    @property
    def _seasons(self) -> range:
        return range(1, 1 + check_integer(self.period, "period", 2, _LONGEST))

    def _in_force(self, last: Any, params: Params) -> tuple[Any, Any]:
        def now(name: str) -> Any:
            return sum(params[f"{name}_{s}"] * (params["season"] == s - 1) for s in self._seasons)

        return now("alpha"), now(self._level.name)
