"""The public INGARCH model."""

import re
from collections.abc import Hashable
from functools import lru_cache

from ..._common.checks import check_choice, check_flag
from .._model import Model, Order, lags_of, order_label
from .._parameters import Parameter
from .._structure import Structure
from ._conditional_laws import CONDITIONAL_LAWS, ConditionalLaw
from ._ingarch_structure import IngarchStructure

_shared_structure = lru_cache(maxsize=256)(IngarchStructure)


class INGARCH(Model):
    """Counts whose conditional mean depends on past counts and past means.

    With the identity link, ``M[t] = omega + sum(alphai * Y[t-i]) + sum(betaj * M[t-j])``, plus a
    coefficient times each covariate. Counts and means before the series stand at the stationary
    mean, so the likelihood uses every count.

    Parameters
    ----------
    p, q : int or tuple of int
        The orders, or lag sets, of past counts and of past means. ``q=0`` is INARCH.
    distribution : {"poisson", "negbin"}
        The conditional law. The negative binomial has variance ``M + M**2 / size``.
    link : {"identity", "log", "softplus"}
        The log link applies the recursion to ``log(M)`` and ``log(Y + 1)``. The softplus link
        passes the right-hand side through ``log(1 + exp(x))``. Both allow negative coefficients.
    allow_negative : bool
        Allow negative coefficients under the identity link: the ACI model of Bel (2010). There,
        and with covariates, the right-hand side passes through ``c * log(1 + exp(x / c))`` with
        c = 0.001, in fitting, simulation and forecasting alike. That keeps the mean positive, and
        changes a mean above 0.01 by less than 1e-7.

    Examples
    --------
    >>> INGARCH(1, 1).process(omega=1.0, alpha1=0.25, beta1=0.5).mean()
    4.0
    """

    def __init__(
        self,
        p: Order = 1,
        q: Order = 1,
        distribution: str = "poisson",
        link: str = "identity",
        allow_negative: bool = False,
    ) -> None:
        self.p = p
        self.q = q
        self.distribution = distribution
        self.link = link
        self.allow_negative = allow_negative

    @property
    def label(self) -> str:
        """A short name for tables and figures, such as ``"Poisson INGARCH(1,1)"``."""
        count_lags, mean_lags = lags_of(self.p, "p", 1), lags_of(self.q, "q")
        law = self._law.label
        link = "" if self.link == "identity" else f"{self.link}-"
        if self.allow_negative and not link:
            return f"{law} ACI({order_label(count_lags, mean_lags)})"
        if not mean_lags:
            return f"{law} {link}INARCH({order_label(count_lags)})"
        return f"{law} {link}INGARCH({order_label(count_lags, mean_lags)})"

    def meaning(self, parameter: Parameter) -> Hashable:
        """See `Model.meaning`."""
        return "INGARCH", self.link, parameter.role == "law" and self.distribution

    @property
    def _law(self) -> ConditionalLaw:
        return CONDITIONAL_LAWS[check_choice(self.distribution, "distribution", CONDITIONAL_LAWS)]

    def _structure(self, covariate_names: tuple[str, ...] = (), max_count: int = 0) -> Structure:
        return _shared_structure(
            self.label,
            lags_of(self.p, "p", 1),
            lags_of(self.q, "q"),
            self._law,
            check_choice(self.link, "link", ("identity", "log", "softplus")),
            check_flag(self.allow_negative, "allow_negative"),
            covariate_names,
        )

    def _structure_for_params(self, names: list[str]) -> Structure:
        own = re.compile(r"omega|size|lam|nu|(alpha|beta)\d*")
        return self._structure(tuple(name for name in names if not own.fullmatch(name)))
