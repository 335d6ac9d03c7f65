"""The one door to the checks of models and laws."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from ..._common.exceptions import UnsupportedError
from .._ingarch._conditional_laws import ConditionalLaw
from .._ingarch._ingarch_model import INGARCH
from .._laws._innovation import Innovation
from .._laws._law import Law
from .._model import Model
from .._stepwise._guesses import MIDDLING, all_guesses
from .._stepwise._identification import trial_of
from .._stepwise._step_models import RecursiveModel, StepModel
from .._structure import Supply
from .._thinning._thinning_models import INAR
from ._faults import Fault
from ._law_checks import Checks, law_checks
from ._recovery import Recovery
from ._step_checks import step_checks


def check_model(model: Any, params: Mapping[str, float] | None = None) -> list[str]:
    """Try out a model or a law of your own, and raise at its first fault.

    Its methods must broadcast and leave their arguments alone, its probabilities must sum to one,
    and its closed forms must agree with `log_pmf`. Maximum likelihood must then recover the
    parameters of 4,000 simulated counts. No check can tell whether `log_pmf` is the law that you
    meant; for that, compare with a simulator of your own.

    Parameters
    ----------
    model : MarkovModel, RecursiveModel, Innovation, Thinning or ConditionalLaw
        Or an `INAR` or `INGARCH` model that holds such a law. A law alone is tried in an INAR(1)
        or an INARCH(1) model.
    params : dict of str to float, optional
        The model's parameters to simulate from, well inside their ranges. By default a guess.

    Returns
    -------
    list of str
        The checks that applied, all of which passed.

    Raises
    ------
    AssertionError
        With the name of the check, and what went wrong.

    Examples
    --------
    >>> from countfit.models import innovation_law
    >>> check_model(innovation_law("geometric"))
    ['broadcasting', 'probabilities', 'moments', 'from_moments', 'score', 'recovery']
    """
    if not isinstance(model, Model | Law):
        advice = f": write {model.__name__}()" if isinstance(model, type) else f", got {model!r}"
        raise TypeError(f"An instance of a model or a law is needed{advice}.")
    passed, name = [], "setup"
    try:
        for name, check in _checks(_as_model(model), params):
            check()
            passed.append(name)
            name = "setup"
    except (Fault, ValueError, TypeError) as fault:
        if isinstance(fault, UnsupportedError):
            raise
        raise AssertionError(f"{type(model).__name__} fails the {name} check: {fault}") from fault
    return list(dict.fromkeys(passed))


def _as_model(model: Any) -> Model:
    if isinstance(model, Innovation):
        return INAR(1, model)
    if isinstance(model, ConditionalLaw):
        return INGARCH(1, 0, model, start="marginal", trials=20 if model.bounded else None)
    return model if isinstance(model, Model) else INAR(1, thinning=model)


def _checks(model: Model, params: Mapping[str, float] | None) -> Checks:
    if model.grows_with_counts:
        raise UnsupportedError("A nonparametric law has no formula to check.")
    for setting in model.get_params().values():
        yield from law_checks(setting) if isinstance(setting, Law) else ()
    if isinstance(model, StepModel):
        declared = model._law(model._own_columns)
        theta = None
        if params:
            if absent := [name for name in declared.space.names if name not in params]:
                raise Fault(f"`params` lacks {', '.join(absent)}.")
            declared.space.check(
                theta := np.array([params[n] for n in declared.space.names], float)
            )
        yield from step_checks(declared, theta)
    recovery = cache(lambda: _recovery(model, params))
    yield "recovery", lambda: recovery().estimates()
    if isinstance(model, RecursiveModel):
        yield "gaps", lambda: recovery().gaps()


def _recovery(model: Model, params: Mapping[str, float] | None) -> Recovery:
    if params:
        process = model.process(**params)
        structure, theta = process._structure, process._theta
    else:
        structure: Any = model._structure(model._own_columns)
        if isinstance(model, StepModel):
            theta = trial_of(structure).theta[0]
        else:
            theta = all_guesses(structure, len(structure.space), np.array([4.0]))[0, MIDDLING]
    if not structure.supplies(Supply.LIKELIHOOD):
        raise structure.refusal(Supply.LIKELIHOOD)
    return Recovery(structure, theta)
