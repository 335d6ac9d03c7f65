"""The public INGARCH model."""

import re
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Self

from ..._common.checks import check_choice, check_flag
from .._exposure import chosen_columns, find_bound
from .._families._named_laws import check_trials, conditional_law, differ_only_by_extra_zeros
from .._families._zero_inflation import ZeroInflated
from .._model import Model, Order, lags_of, order_label
from .._parameters import Parameter
from .._structure import Structure
from ._any_conditional_law import AnyLawStructure
from ._conditional_laws import POISSON, CompiledLaw, ConditionalLaw
from ._ingarch_structure import IngarchStructure
from ._logit_link import LogitStructure

_shared_structure = lru_cache(maxsize=256)(IngarchStructure)


class INGARCH(Model):
    """Counts whose conditional mean depends on past counts and past means.

    With the identity link, ``M[t] = omega + sum(alphai * Y[t-i]) + sum(betaj * M[t-j])``, plus a
    coefficient times each covariate.

    Parameters
    ----------
    p, q : int or tuple of int
        The orders, or lag sets, of past counts and of past means. ``q=0`` is INARCH, and with
        ``p=0`` too it is a plain regression.
    distribution : str or ConditionalLaw
        The conditional law: "poisson"; "negbin", with variance ``M + M**2 / size``; "negbin1", with
        ``nu * M``; "generalized_poisson"; "com_poisson", which can be underdispersed; "zip" and
        "zinb", where a count of mean M is replaced by 0 with chance `rho`; and, with `trials`,
        "binomial" and "beta_binomial".
    link : {"identity", "log", "softplus", "logit"}
        The log link applies the recursion to ``log(M)`` and ``log(Y + 1)``. The softplus link
        passes the right-hand side through ``log(1 + exp(x))``. Both allow negative coefficients.
        A law with `trials` always has the logit link, which applies the recursion to the log odds
        of a success and to ``log((Y + 0.5) / (trials - Y + 0.5))``.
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
    trials : int or str, optional
        For a bounded law: a number, or a column of `X`. No count or forecast exceeds it.
    zero_covariates : list of str, optional
        For a zero-inflated law: the columns of `X` that also act on the logit of the chance of an
        extra zero. `rho` then gives way to ``zero_intercept`` and ``zero_<column>``.

    Examples
    --------
    >>> INGARCH(1, 1).process(omega=1.0, alpha1=0.25, beta1=0.5).mean()
    4.0
    """

    # Defaults for pickles that lack these settings.
    start: str = "marginal"
    exposure: str | None = None
    trials: int | str | None = None
    zero_covariates: Sequence[str] | None = None

    def __init__(
        self,
        p: Order = 1,
        q: Order = 1,
        distribution: str | ConditionalLaw = "poisson",
        link: str = "identity",
        allow_negative: bool = False,
        start: str = "auto",
        exposure: str | None = None,
        trials: int | str | None = None,
        zero_covariates: Sequence[str] | None = None,
    ) -> None:
        self.p = p
        self.q = q
        self.distribution = distribution
        self.link = link
        self.allow_negative = allow_negative
        self.start = start
        self.exposure = exposure
        self.trials = trials
        self.zero_covariates = zero_covariates

    @property
    def label(self) -> str:
        """A short name for tables and figures, such as ``"Poisson INGARCH(1,1)"``."""
        count_lags, mean_lags = self._lags
        law = self._law.label
        link = "" if self._link == "identity" else f"{self._link}-"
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
        return "INGARCH", self._link, parameter.role == "law" and repr(self._law)

    def contains(self, smaller: Model) -> bool:
        return differ_only_by_extra_zeros(self, smaller)

    @property
    def _law(self) -> ConditionalLaw:
        return conditional_law(self.distribution)

    @property
    def _lags(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        mean_lags = lags_of(self.q, "q")  # which only past counts can move
        return lags_of(self.p, "p", 1 if mean_lags else 0), mean_lags

    @property
    def _link(self) -> str:
        if not self._law.bounded:
            return check_choice(self.link, "link", ("identity", "log", "softplus"))
        if self.link not in ("identity", "logit"):
            raise ValueError(f"The {self._law.label} law has the logit link, not {self.link!r}.")
        return "logit"

    def _structure(self, covariate_names: tuple[str, ...] = (), max_count: int = 0) -> Structure:
        trials = check_trials(self._law, self.trials)
        upper, exposure = find_bound(trials, self.exposure, covariate_names, "trials")
        if upper and exposure:
            raise ValueError("A model with trials takes no exposure.")
        law = self._law_for(covariate_names)
        is_compiled = isinstance(law, CompiledLaw) and any(self._lags)  # the kernels need a lag
        compiled = _shared_structure(
            self.label,
            *self._lags,
            law if is_compiled else POISSON,
            "log" if law.bounded else self._link,
            check_flag(self.allow_negative, "allow_negative"),
            covariate_names,
            exposure,
            check_choice(self.start, "start", ("auto", "marginal", "data")),
        )
        if law.bounded:
            return LogitStructure(compiled, law, upper)
        return compiled if is_compiled else AnyLawStructure(compiled, law)

    def _law_for(self, covariate_names: tuple[str, ...]) -> ConditionalLaw:
        law = self._law
        if self.zero_covariates is not None:
            if not isinstance(law, ZeroInflated):
                raise ValueError('zero_covariates need the distribution "zip" or "zinb".')
            columns = chosen_columns(self.zero_covariates, "zero_covariates", covariate_names, None)
            law = ZeroInflated(law.law, tuple(covariate_names[column] for column in columns))
        if absent := [name for name in law.columns if name not in covariate_names]:
            raise ValueError(f"The {law.label} law reads {absent[0]!r}, which is no column of X.")
        return law

    def _settled(self, structure: Structure) -> Self:
        settled = super()._settled(structure)
        if isinstance(structure, IngarchStructure | AnyLawStructure):
            settled.start = structure.start
        return settled

    def _structure_for_params(self, names: list[str]) -> Structure:
        own = re.compile(r"omega|size|lam|nu|(alpha|beta)\d*")
        others = {*self._own_columns, *(parameter.name for parameter in self._law.parameters)}
        if self.zero_covariates is not None:
            others |= {f"zero_{name}" for name in ("intercept", *names)}
        effects = [name for name in names if not own.fullmatch(name) and name not in others]
        return self._structure((*effects, *self._own_columns))
