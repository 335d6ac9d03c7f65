"""Which parameters of the true process a fitted model estimates."""

from collections.abc import Hashable
from typing import Any

from ...models import INGARCH, LatentINARMA, Model, Process
from ...models._laws import NegativeBinomial, Nonparametric, Poisson, innovation_law
from ...models._thinning._thinning_models import ThinningModel


def true_parameters(
    truth: Process, fitted_model: Any, transformed: bool = False
) -> dict[str, float]:
    """The true values of the parameters that mean the same in both models.

    An estimator that names no model is taken at its word: its parameters match by name.
    If it sees `transformed` covariates, their coefficients and the intercept mean something else.
    """
    values = dict(zip(truth._structure.space.names, truth._theta.tolist(), strict=True))
    if transformed:
        kept = set(truth.model._structure().space.names) - {"omega"}
        values = {name: value for name, value in values.items() if name in kept}
    if not isinstance(fitted_model, Model):
        return values
    return {
        name: value
        for name, value in values.items()
        if _meaning(truth.model, name) == _meaning(fitted_model, name)
    }


def _meaning(model: Model, name: str) -> Hashable:
    """A key that is equal for two models only if `name` plays one role in both."""
    if isinstance(model, INGARCH):
        return "INGARCH", model.link
    if not isinstance(model, ThinningModel):
        return type(model)
    law = innovation_law(model.innovation)
    if name == "lam" and type(law) in (Poisson, NegativeBinomial):
        return "mean of the innovations"
    if isinstance(law, Nonparametric) and name[0] == "p" and name[1:].isdigit():
        return "probability of an innovation"
    if any(parameter.name == name for parameter in law.parameters):
        return type(law), repr(law)
    return "thinning", isinstance(model, LatentINARMA) and name == "beta1"
