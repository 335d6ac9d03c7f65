"""The public thinning models."""

import re
from abc import abstractmethod
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any

from ..._common.exceptions import UnsupportedError
from .._exposure import chosen_columns, find_exposure
from .._families._thinnings import BinomialThinning, thinning_operator
from .._laws import Innovation, NegativeBinomial, Nonparametric, Poisson, innovation_law
from .._model import Model, Order, lags_of, order_label
from .._parameters import Parameter
from .._structure import Structure
from ._any_thinning import AnyThinningStructure
from ._operators import Thinning
from ._parameter_layout import Layout
from ._thinning_structure import ThinningStructure

Columns = bool | Sequence[str]
_Lags = tuple[int, ...]
_PLAIN_SETTINGS = frozenset((int, bool, str, type(None)))


class ThinningModel(Model):
    innovation: str | Innovation
    arrival_covariates: Columns = True
    thinning_covariates: Columns = False
    exposure: str | None = None
    thinning: str | Thinning = "binomial"
    _latent = False

    @abstractmethod
    def _orders(self) -> tuple[_Lags, _Lags]:
        """The autoregressive and the moving-average lags."""

    @abstractmethod
    def _name(self, ar_lags: _Lags, ma_lags: _Lags) -> str: ...

    @property
    def label(self) -> str:
        """A short name for tables and figures, such as ``"NB INAR(1)"``."""
        label = f"{innovation_law(self.innovation).label} {self._name(*self._orders())}"
        operator = thinning_operator(self.thinning)
        usual = type(operator) is BinomialThinning
        return label if usual else f"{label} with {operator.label} thinning"

    @property
    def grows_with_counts(self) -> bool:
        """Whether the law is nonparametric."""
        return isinstance(innovation_law(self.innovation), Nonparametric)

    def meaning(self, parameter: Parameter) -> Hashable:
        law = innovation_law(self.innovation)
        if parameter.role == "probability":
            return type(law)
        operator = thinning_operator(self.thinning)
        if parameter.name in (each.name for each in operator.parameters):
            return repr(operator)
        if parameter.role != "law":
            return "thinning", self._latent and parameter.name == "beta1"
        if parameter.name == "lam" and type(law) in (Poisson, NegativeBinomial):
            return "mean of the innovations"
        return type(law), repr(law)

    def _structure(self, covariate_names: tuple[str, ...] = (), max_count: int = 0) -> Structure:
        # Resolving a plain model anew would take a twentieth of a small fit's time.
        settings = vars(self)
        if not _PLAIN_SETTINGS.issuperset(map(type, settings.values())):
            return self._resolved(covariate_names, max_count)
        return _resolved_once(type(self), covariate_names, max_count, **settings)

    def _resolved(self, covariate_names: tuple[str, ...], max_count: int) -> Structure:
        law, (ar_lags, ma_lags) = innovation_law(self.innovation), self._orders()
        exposure = find_exposure(self.exposure, covariate_names)
        arrival, thinning = (
            chosen_columns(getattr(self, argument), argument, covariate_names, exposure)
            for argument in ("arrival_covariates", "thinning_covariates")
        )
        if covariate_names and self._latent:
            raise UnsupportedError("LatentINARMA takes no covariates; INAR and INARMA do.")
        if exposure and self.grows_with_counts:
            raise UnsupportedError(
                "Nonparametric innovations have no mean parameter for an exposure to scale. Use a "
                "parametric law."
            )
        if arrival and self.grows_with_counts:
            raise UnsupportedError(
                "Nonparametric innovations have no mean parameter for covariates to act on. Use a "
                "parametric law, or arrival_covariates=False with thinning_covariates=True."
            )
        if thinning and not ar_lags:
            raise ValueError("thinning_covariates act on the alphas, and this model has none.")
        used = (*arrival, *thinning, exposure and exposure.column)
        if unused := [name for i, name in enumerate(covariate_names) if i not in used]:
            raise ValueError(
                f"The covariate(s) {', '.join(unused)} are in neither arrival_covariates nor "
                "thinning_covariates; drop them from X."
            )
        build = _shared_structure if isinstance(self.innovation, str) else _new_structure
        binomial = build(
            self.label,
            law,
            max_count if isinstance(law, Nonparametric) else 0,
            (ar_lags, ma_lags, self._latent, covariate_names, arrival, thinning, exposure),
        )
        operator = thinning_operator(self.thinning)
        usual = type(operator) is BinomialThinning
        return binomial if usual else AnyThinningStructure(binomial, operator)

    def _structure_for_params(self, names: list[str]) -> Structure:
        ar_lags, ma_lags = self._orders()
        sizes = [int(name[1:]) for name in names if re.fullmatch(r"p\d+", name)]
        covariates = []
        if "intercept" in names:
            laws = innovation_law(self.innovation), thinning_operator(self.thinning)
            own = [parameter.name for law in laws for parameter in law.parameters]
            own += ["intercept", *(f"beta{lag}" for lag in ma_lags)]
            covariates = [n for n in names if n not in own and not re.match(r"alpha\d+(_|$)", n)]
        if ar_lags and self.thinning_covariates is not False:
            prefix = f"alpha{ar_lags[0]}_"
            thinned = [name.removeprefix(prefix) for name in names if name.startswith(prefix)]
            covariates += [name for name in thinned if name not in (*covariates, "intercept")]
        if self.exposure is not None and self.exposure not in covariates:
            covariates.append(self.exposure)
        return self._structure(tuple(covariates), max(sizes, default=0))


def _new_structure(label: str, law: Innovation, max_count: int, shape: Any) -> ThinningStructure:
    return ThinningStructure(label, Layout(law._sized_for(max_count), *shape))


_shared_structure = lru_cache(maxsize=256)(_new_structure)


@lru_cache(maxsize=256, typed=True)
def _resolved_once(
    kind: type[ThinningModel], covariate_names: tuple[str, ...], max_count: int, /, **settings: Any
) -> Structure:
    model = object.__new__(kind)
    vars(model).update(settings)
    return model._resolved(covariate_names, max_count)


class INAR(ThinningModel):
    """Integer autoregression with independent thinnings (Du and Li).

    ``Y[t] = alpha1 o Y[t-1] + ... + alphap o Y[t-p] + R[t]``, where ``o`` is thinning.

    Parameters
    ----------
    p : int or tuple of int
        The order, or a set of lags such as ``(1, 6, 12)``.
    innovation : str or Innovation
        The law of the arrivals R: "poisson", "negbin", "geometric", "bell", "zip",
        "double_poisson", "generalized_poisson", "poisson_lindley", "com_poisson", "nonparametric",
        or your own.
    arrival_covariates : bool or list of str
        The columns of X that act on the log of the arrival mean; all by default. The law's first
        parameter then gives way to ``intercept`` and a coefficient named after each column.
    thinning_covariates : bool or list of str
        The columns that act on the logit of the alphas; none by default. ``alpha1`` then gives way
        to ``alpha1_intercept`` and ``alpha1_<column>``. With several lags the logit is
        multinomial, so that the alphas sum to less than one.
    exposure : str, optional
        The column of X, such as a population, that the arrival mean is proportional to. It has no
        coefficient, and ``intercept`` is then the log of the arrivals per unit of exposure.
    thinning : {"binomial", "negbin", "poisson", "beta_binomial"} or Thinning
        Each individual survives with probability alpha, or leaves a geometric or a Poisson number
        with mean alpha. Under "beta_binomial" the chance of survival is drawn afresh at each step
        from a beta law with mean alpha, and ``thinning_phi`` is the correlation of two survivals.

    Examples
    --------
    >>> INAR((1, 12), "bell").process(alpha1=0.4, alpha12=0.2, theta=1.0).acf(1).round(3)
    array([1.  , 0.42])
    """

    def __init__(
        self,
        p: Order = 1,
        innovation: str | Innovation = "poisson",
        *,
        arrival_covariates: Columns = True,
        thinning_covariates: Columns = False,
        exposure: str | None = None,
        thinning: str | Thinning = "binomial",
    ) -> None:
        self.p = p
        self.innovation = innovation
        self.thinning = thinning
        self.arrival_covariates = arrival_covariates
        self.thinning_covariates = thinning_covariates
        self.exposure = exposure

    def _orders(self) -> tuple[_Lags, _Lags]:
        return lags_of(self.p, "p", 1), ()

    def _name(self, ar_lags: _Lags, ma_lags: _Lags) -> str:
        return f"INAR({order_label(ar_lags)})"


class INMA(ThinningModel):
    """Integer moving average.

    ``Y[t] = R[t] + beta1 o R[t-1] + ... + betaq o R[t-q]``.

    Parameters
    ----------
    q : int or tuple of int
        The order, or a set of lags. There is a likelihood up to lag 2.
    innovation : str or Innovation
        As for `INAR`. Covariates act on the log of its mean.
    exposure : str, optional
        As for `INAR`.

    Examples
    --------
    >>> INMA(1).process(beta1=0.25, lam=4.0).acf(2)
    array([1. , 0.2, 0. ])
    """

    def __init__(
        self, q: Order = 1, innovation: str | Innovation = "poisson", *, exposure: str | None = None
    ) -> None:
        self.q = q
        self.innovation = innovation
        self.exposure = exposure

    def _orders(self) -> tuple[_Lags, _Lags]:
        return (), lags_of(self.q, "q", 1)

    def _name(self, ar_lags: _Lags, ma_lags: _Lags) -> str:
        return f"INMA({order_label(ma_lags)})"


class INARMA(ThinningModel):
    """The INARMA model of Weiß, Feld, Mamode Khan and Sunecher (2019).

    ``Y[t] = sum(alphai o Y[t-i]) + R[t] + sum(betaj o R[t-j])``, with independent thinnings.

    Parameters
    ----------
    p, q : int or tuple of int
        Orders, or sets of lags. There is a likelihood while `q` stays within lag 2.
    innovation : str or Innovation, default "poisson"
        The law of the arrivals ``R[t]``, as for `INAR`.
    arrival_covariates : bool or list, default True
        The columns of ``X`` that act on the mean of the arrivals, as for `INAR`.
    thinning_covariates : bool or list, default False
        The columns of ``X`` that act on the thinning probabilities, as for `INAR`.
    exposure : str, optional
        The column of ``X`` that the mean of the arrivals is proportional to.

    Examples
    --------
    >>> INARMA(1, 1).process(alpha1=0.5, beta1=0.25, lam=2.0).mean()
    5.0
    """

    def __init__(
        self,
        p: Order = 1,
        q: Order = 1,
        innovation: str | Innovation = "poisson",
        *,
        arrival_covariates: Columns = True,
        thinning_covariates: Columns = False,
        exposure: str | None = None,
    ) -> None:
        self.p = p
        self.q = q
        self.innovation = innovation
        self.arrival_covariates = arrival_covariates
        self.thinning_covariates = thinning_covariates
        self.exposure = exposure

    def _orders(self) -> tuple[_Lags, _Lags]:
        return lags_of(self.p, "p"), lags_of(self.q, "q")

    def _name(self, ar_lags: _Lags, ma_lags: _Lags) -> str:
        return f"INARMA({order_label(ar_lags, ma_lags)})"


class LatentINARMA(ThinningModel):
    """McKenzie's mixed model, as Martin, Tremayne and Jung (2012) fit it.

    An unobserved INAR process ``X[t] = sum(alphai o X[t-i]) + R[t]`` is seen through
    ``Y[t] = X[t-1] + beta1 o R[t]``. It is not the model of `INARMA`.

    Parameters
    ----------
    p : int or tuple of int
        The order, or a set of lags. There is a likelihood for ``p=1``.
    innovation : str or Innovation
        As for `INAR`.

    Examples
    --------
    >>> round(LatentINARMA(1).process(alpha1=0.3, beta1=0.7, lam=3.5).mean(), 2)
    7.45
    """

    _latent = True

    def __init__(self, p: Order = 1, innovation: str | Innovation = "poisson") -> None:
        self.p = p
        self.innovation = innovation

    def _orders(self) -> tuple[_Lags, _Lags]:
        return lags_of(self.p, "p", 1), (1,)

    def _name(self, ar_lags: _Lags, ma_lags: _Lags) -> str:
        return f"latent INARMA({order_label(ar_lags, ma_lags)})"


class IID(ThinningModel):
    """Independent counts, as a baseline. With covariates it is a log-linear regression.

    Parameters
    ----------
    innovation : str or Innovation
        The law of the counts, as for `INAR`.
    exposure : str, optional
        The column of X that the mean is proportional to; its log is the regression's offset.

    Examples
    --------
    >>> IID("negbin").process(lam=2.0, nu=1.5).var()
    3.0
    """

    def __init__(
        self, innovation: str | Innovation = "poisson", *, exposure: str | None = None
    ) -> None:
        self.innovation = innovation
        self.exposure = exposure

    def _orders(self) -> tuple[_Lags, _Lags]:
        return (), ()

    def _name(self, ar_lags: _Lags, ma_lags: _Lags) -> str:
        return "IID"
