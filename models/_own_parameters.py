"""The parameters that the author of a model declares, and their starting values."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._common.arrays import Floats
from .._series import as_values
from ._optimize import Starts
from ._parameters import Parameter, Space
from ._structure import Sample


def declared_parameters(model: Any) -> list[Parameter]:
    declared = getattr(model, "parameters", None)
    listed = isinstance(declared, tuple | list) and declared
    if not (listed and all(isinstance(each, Parameter) for each in listed)):
        raise TypeError(
            f"{type(model).__name__}.parameters must be a tuple of Parameter, such as "
            f'(Parameter("lam", 0),) with its comma; got {declared!r}.'
        )
    return [_with_role(parameter) for parameter in listed]


def starts_by_author(
    model: Any, space: Space, names: tuple[str, ...], sample: Sample, sizes: Floats | float = 1.0
) -> Starts:
    """From `model.start`, which gives the first parameters, `names`. Any others start at 0.

    It is given the counts over `sizes`, such as their exposures.
    """
    points, rows = [], []
    series = sample.mean[:, None] if sample.counts is None else as_values(sample.counts)
    for row, values in enumerate(series / sizes):
        guesses = model.start(values)
        for guess in [guesses] if isinstance(guesses, Mapping) else guesses or [guesses]:
            if not (hasattr(guess, "keys") and set(names) <= set(guess.keys())):
                raise ValueError(
                    f"{type(model).__name__}.start must return a dict with the keys "
                    f"{', '.join(names)}, or a list of such; got {guess!r}."
                )
            points.append([guess[name] for name in names] + [0.0] * (len(space) - len(names)))
            rows.append(row)
    return Starts(space.project(np.array(points, dtype=float)), np.array(rows))


def _with_role(parameter: Parameter) -> Parameter:
    """Unless its author gave it a role, ``alpha1`` or ``beta2`` is a coefficient of the past."""
    conventional = parameter.role == "other" and re.fullmatch(r"(alpha|beta)\d+", parameter.name)
    return replace(parameter, role="dependence") if conventional else parameter
