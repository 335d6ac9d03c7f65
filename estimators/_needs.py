"""Whether a model supplies what an estimator needs, and which others could fit it."""

import inspect
from collections.abc import Callable
from typing import Any

from ..models import Supply, UnsupportedError
from ..models._structure import Structure
from ._declared import declared


def uses_likelihood(estimator: Any) -> bool:
    return bool({Supply.LIKELIHOOD, Supply.PROBABILITIES} & {*declared(estimator, "needs")})


def obstacle(estimator: Any, structure: Structure) -> str | None:
    """Why the estimator cannot fit the model, if it cannot."""
    needs = declared(estimator, "needs")
    if needs and structure.lacks and all(supply in structure.lacks for supply in needs):
        return f"it needs {needs[-1].value}, but {structure.lacks[needs[-1]]}"
    if needs and structure.likelihood_only and not uses_likelihood(estimator):
        return structure.needs_likelihood
    if structure.covariate_names and not declared(estimator, "takes_covariates"):
        return "it takes no covariates"
    return None


def check_needs(estimator: Any, structure: Structure, others: Callable[[], dict[str, Any]]) -> None:
    if not (reason := obstacle(estimator, structure)):
        return
    able = []
    for kind in others().values():
        if "estimator" in inspect.signature(kind).parameters:  # it needs another to wrap
            continue
        if not obstacle(kind(), structure):
            able.append(kind.__name__)
        elif not obstacle(variant := kind(**kind.fallback), structure):
            able.append(repr(variant).replace("'", '"'))
    raise UnsupportedError(
        f"{type(estimator).__name__} cannot fit {structure.label}: {reason}. "
        + (f"Use {' or '.join(able)}." if able else "No estimator can fit this model.")
    )
