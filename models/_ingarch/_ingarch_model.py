"""The public INGARCH model."""

import re
from collections.abc import Hashable
from functools import lru_cache
from typing import Self

from ..._common.checks import check_choice, check_flag
from .._exposure import find_exposure
from .._model import Model, Order, lags_of, order_label
from .._parameters import Parameter
from .._structure import Structure
from ._any_conditional_law import AnyLawStructure
from ._conditional_laws import POISSON, CompiledLaw, ConditionalLaw, conditional_law
from ._ingarch_structure import IngarchStructure

_shared_structure = lru_cache(maxsize=256)(IngarchStructure)


class INGARCH(Model):
    """Counts whose conditional mean depends on past counts and past means.

    With the identity link, ``M[t] = omega + sum(alphai * Y[t-i]) + sum(betaj * M[t-j])``, plus a
    coefficient times each covariate.

    Parameters
    ----------
    p, q : int or tuple of int
        The orders, or lag sets, of past counts and of past means. ``q=0`` is INARCH.
    distribution : {"poisson", "negbin"} or ConditionalLaw
        The conditional law. The negative binomial has variance ``M + M**2 / size``.
    link : {"identity", "log", "softplus"}
        The log link applies the recursion to ``log(M)`` and ``log(Y + 1)``. The softplus link
        passes the right-hand side through ``log(1 + exp(x))``. Both allow negative coefficients.
    allow_negative : bool
        Allow negative coefficients under the identity link: the ACI model of Bel (2010). There,
        and with covariates, the right-hand side passes through ``c * log(1 + exp(x / c))`` with
        c = 0.001, in fitting, simulation and forecasting alike. That keeps the mean positive, and
        changes a mean above 0.01 by less than 1e-7.
    start : {"auto", "marginal", "data"}
        Where the recursion starts. "marginal" puts the counts and means before the series at the
        stationary mean, as R's tscount does, so the likelihood explains every count. "data"
        conditions on the first counts, as many as the longest lag, and takes them as their own
        means. "auto" is "data" with covariates. Without them it is "marginal", unless that
        distorts the fit, as in a series that rises or dies out. A fit's ``model_.start`` says
        which was used.
    exposure : str, optional
        The column of `X` that scales the mean, such as a population. It has no coefficient, and
        the recursion runs on rates: each past count and mean is divided by its own exposure.

    Examples
    --------
    >>> INGARCH(1, 1).process(omega=1.0, alpha1=0.25, beta1=0.5).mean()
    4.0
    """

    # Defaults for pickles that lack these settings.
    start: str = "marginal"
    exposure: str | None = None

    def __init__(
        self,
        p: Order = 1,
        q: Order = 1,
        distribution: str | ConditionalLaw = "poisson",
        link: str = "identity",
        allow_negative: bool = False,
        start: str = "auto",
        exposure: str | None = None,
    ) -> None:
        self.p = p
        self.q = q
        self.distribution = distribution
        self.link = link
        self.allow_negative = allow_negative
        self.start = start
        self.exposure = exposure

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
        """What a parameter measures, so that studies match it across models of the same link.

        Parameters
        ----------
        parameter : Parameter
            One of this model's parameters.

        Returns
        -------
        hashable
            Equal for two models only if their parameters of this name measure the same thing.
        """
        return "INGARCH", self.link, parameter.role == "law" and repr(self._law)

    @property
    def _law(self) -> ConditionalLaw:
        return conditional_law(self.distribution)

    def _structure(self, covariate_names: tuple[str, ...] = (), max_count: int = 0) -> Structure:
        law = self._law
        compiled = _shared_structure(
            self.label,
            lags_of(self.p, "p", 1),
            lags_of(self.q, "q"),
            law if isinstance(law, CompiledLaw) else POISSON,
            check_choice(self.link, "link", ("identity", "log", "softplus")),
            check_flag(self.allow_negative, "allow_negative"),
            covariate_names,
            find_exposure(self.exposure, covariate_names),
            check_choice(self.start, "start", ("auto", "marginal", "data")),
        )
        return compiled if isinstance(law, CompiledLaw) else AnyLawStructure(compiled, law)

    def _settled(self, structure: Structure) -> Self:
        settled = super()._settled(structure)
        if isinstance(structure, IngarchStructure | AnyLawStructure):
            settled.start = structure.start
        return settled

    def _structure_for_params(self, names: list[str]) -> Structure:
        own = re.compile(r"omega|size|lam|nu|(alpha|beta)\d*")
        others = {self.exposure, *(parameter.name for parameter in self._law.parameters)}
        effects = [name for name in names if not own.fullmatch(name) and name not in others]
        return self._structure((*effects, *([] if self.exposure is None else [self.exposure])))
