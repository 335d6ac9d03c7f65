"""Innovation laws, one to a file."""

from typing import Any

from ..._common.checks import check_choice
from ._bell import Bell
from ._com_poisson import ComPoisson
from ._double_poisson import DoublePoisson
from ._generalized_poisson import GeneralizedPoisson
from ._geometric import Geometric
from ._innovation import Innovation
from ._negative_binomial import NegativeBinomial
from ._nonparametric import Nonparametric
from ._poisson import Poisson
from ._poisson_lindley import PoissonLindley
from ._zero_inflated import ZeroInflatedPoisson

LAWS: dict[str, Innovation] = {
    "poisson": Poisson(),
    "negbin": NegativeBinomial(),
    "geometric": Geometric(),
    "bell": Bell(),
    "zip": ZeroInflatedPoisson(),
    "double_poisson": DoublePoisson(),
    "generalized_poisson": GeneralizedPoisson(),
    "poisson_lindley": PoissonLindley(),
    "nonparametric": Nonparametric(),
    "com_poisson": ComPoisson(),
}
LAW_NAMES = tuple(LAWS)


def innovation_law(innovation: Any) -> Innovation:
    """The law behind a name such as ``"bell"``; an `Innovation` is returned as it is.

    Parameters
    ----------
    innovation : str or Innovation
        A name that a model's ``innovation`` argument takes, or a law.

    Returns
    -------
    Innovation
        The law, with its probabilities, moments and draws.

    Examples
    --------
    >>> innovation_law("negbin").moments(2.0, 1.5)
    (2.0, 3.0)
    """
    if isinstance(innovation, Innovation):
        return innovation
    if isinstance(innovation, str):
        return LAWS[check_choice(innovation, "innovation", LAWS)]
    raise TypeError(
        f"innovation must be a name or an instance of an Innovation subclass, got {innovation!r}."
    )
