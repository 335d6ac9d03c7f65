"""Which parameters of the true process a fitted model estimates."""

from typing import Any

from ...models import Model, Process


def true_parameters(
    truth: Process, fitted_model: Any, transformed: bool = False
) -> dict[str, float]:
    """The true values of the parameters that mean the same in both models.

    An estimator that names no model is taken at its word: its parameters match by name.
    If it sees `transformed` covariates, their coefficients and the intercept mean something else.
    """
    values = truth.params.to_dict()
    moved = ("intercept", "effect", "dependence effect") if transformed else ()
    named = isinstance(fitted_model, Model)
    return {
        each.name: values[each.name]
        for each in truth.parameters
        if each.role not in moved
        and not (named and truth.model.meaning(each) != fitted_model.meaning(each))
    }
