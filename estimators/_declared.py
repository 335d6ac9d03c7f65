"""What an estimator declares under the contract's names.

A subclass may use such a name for something of its own, as in ``se_method = "mad"``. A value that
is not of the contract's kind is left to it, and the default applies.
"""

import inspect
from collections.abc import Callable
from numbers import Integral
from typing import Any

from ..models import Supply

SE_METHODS = ("auto", "hessian", "sandwich", "subsampling", "bootstrap", "profile", "posterior")


def _are_supplies(value: Any) -> bool:
    return isinstance(value, tuple | list) and all(isinstance(each, Supply) for each in value)


_KINDS: dict[str, tuple[Callable[[Any], bool], Any]] = {
    "needs": (_are_supplies, ()),
    "takes_covariates": (lambda value: not callable(value), False),
    "se_method": (lambda value: isinstance(value, str) and value in SE_METHODS[1:], "bootstrap"),
    "shortest_block": (lambda value: isinstance(value, Integral), 0),
}


def declared(estimator: Any, name: str) -> Any:
    is_of_kind, default = _KINDS[name]
    value = getattr(estimator, name)
    return value if is_of_kind(value) else default


def takes_a_batch(method: Any) -> bool:
    """Whether a subclass's method has the contract's own argument, and so is meant as its hook."""
    return callable(method) and "batch" in inspect.signature(method).parameters


def takes_one_argument(method: Any) -> bool:
    try:
        inspect.signature(method).bind(None)
    except TypeError:
        return False
    return True
