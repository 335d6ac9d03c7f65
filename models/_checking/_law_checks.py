"""The checks of an innovation law, a thinning operator or a conditional law."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._ingarch._conditional_laws import ConditionalLaw
from .._laws._innovation import Innovation
from .._laws._law import Law, tabulated_moments
from .._stepwise._guesses import on_each_scale
from .._thinning._any_thinning import check_operator
from .._thinning._operators import Thinning
from ._faults import require_broadcasting, require_close

_SHARES = np.array([0.2, 0.5, 0.8])
_COUNTS = np.array([0, 1, 2, 7]).reshape(1, 1, -1)

Checks = Iterator[tuple[str, Callable[[], Any]]]


def law_checks(law: Any) -> Checks:
    trial = _LawTrial(law)
    yield "broadcasting", trial.broadcasting
    yield "probabilities", trial.tabulated
    if isinstance(law, Thinning):
        yield "moments", trial.thinning_moments
    elif _writes_moments(law):
        yield "moments", trial.moments
    if isinstance(law, Innovation):
        if len(law.parameters) <= 2:
            yield "from_moments", trial.from_moments
        if type(law).score is not Innovation.score:
            yield "score", trial.score


def _writes_moments(law: Any) -> bool:
    return getattr(type(law), "moments", ConditionalLaw.moments) is not ConditionalLaw.moments


class _LawTrial:
    """`arguments` are those of `log_pmf` after the counts: three values of each, on some axis."""

    def __init__(self, law: Law) -> None:
        self.law: Any = law
        own = [on_each_scale(p, _SHARES, np.array(2.0))[1] for p in law.parameters]
        self.arguments: list[Any] = [values.reshape(-1, 1, 1) for values in own]
        if isinstance(law, Thinning):
            self.arguments[:0] = [np.array([1, 3, 9]).reshape(1, -1, 1), _SHARES.reshape(-1, 1, 1)]
        elif isinstance(law, ConditionalLaw):
            self.arguments[:0] = [np.array([0.4, 3.0, 20.0]).reshape(1, -1, 1)]
            self.arguments += [np.full((1, 1, 1), 25)] * law.bounded

    def broadcasting(self) -> None:
        law, arguments = self.law, self.arguments
        require_broadcasting("log_pmf", lambda *a: [law.log_pmf(*a)], [_COUNTS, *arguments])
        if _writes_moments(law):
            require_broadcasting("moments", law.moments, arguments)

    def tabulated(self) -> tuple[Any, Any]:
        return tabulated_moments(self.law.label, self.law.log_pmf, 0, *self.arguments)

    def moments(self) -> None:
        closed = self.law.moments(*self.arguments)
        for name, *pair in zip(("mean", "variance"), closed, self.tabulated(), strict=True):
            require_close(
                pair, f"`moments` gives the {name} {{found}}, but `log_pmf` {{expected}}."
            )

    def thinning_moments(self) -> None:
        for values in zip(*(array.ravel() for array in self.arguments[1:]), strict=True):
            check_operator(self.law, *values)

    def from_moments(self) -> None:
        found = self.law.from_moments(*np.broadcast_arrays(*self.law.moments(*self.arguments)))
        for parameter, *pair in zip(self.law.parameters, found, self.arguments, strict=True):
            require_close(
                pair,
                f"from the moments of the law with {parameter.name}={{expected}}, `from_moments` "
                "gives {found}. That would bias YW, CLS and EMM; solve the equations exactly, "
                "if need be numerically.",
            )

    def score(self) -> None:
        law, arguments = self.law, (_COUNTS, *self.arguments)
        with np.errstate(all="ignore"):
            possible = np.isfinite(law.log_pmf(*arguments))
            pairs = law.parameters, law.score(*arguments), Innovation.score(law, *arguments)
        for parameter, *pair in zip(*pairs, strict=True):
            require_close(
                (np.where(possible, values, 0) for values in pair),
                f"`score` gives {{found}} for {parameter.name}, but `log_pmf` has the slope "
                "{expected}.",
            )
