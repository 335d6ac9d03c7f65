"""Stand-ins for arrays, which record the elementwise operations that are applied to them.

Whatever else is asked of one, such as its truth or its shape, raises an error. So a recording that
succeeds holds for all values.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._laws._rising import log_rising_excess
from . import _replay as codes

INPUT = -1  # in place of an operation's code


class Step(NamedTuple):
    code: int
    operands: tuple[int, ...]


class Recording:
    """A list of steps. The result of each is held in the register of its own number."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.constants: dict[int, float] = {}
        self._known: dict[Step | float, Recorded] = {}

    def add(self, step: Step, is_flag: bool = False) -> "Recorded":
        self.steps.append(step)
        return Recorded(self, len(self.steps) - 1, is_flag)

    def input(self) -> "Recorded":
        return self.add(Step(INPUT, ()))

    def value(self, operand: Any) -> "Recorded":
        if isinstance(operand, Recorded):
            return operand
        number = float(np.asarray(operand).item())
        if number not in self._known:
            self._known[number] = self.input()
            self.constants[self._known[number].register] = number
        return self._known[number]

    def apply(self, code: int, *operands: Any, is_flag: bool = False) -> "Recorded":
        """An operation that was recorded before is not repeated."""
        step = Step(code, tuple(self.value(operand).register for operand in operands))
        if step not in self._known:
            self._known[step] = self.add(step)
        return Recorded(self, self._known[step].register, is_flag)

    def copy(self, operand: Any) -> "Recorded":
        return self.add(Step(codes.ADD, (self.value(operand).register, self.value(0).register)))


class Recorded(NDArrayOperatorsMixin):
    def __init__(self, recording: Recording, register: int, is_flag: bool) -> None:
        self.recording, self.register, self.is_flag = recording, register, is_flag

    def __array_ufunc__(self, function: Any, method: str, *operands: Any, **options: Any) -> Any:
        name = function.__name__
        if method != "__call__" or options:
            return NotImplemented
        if all(map(_is_flag, operands)) and name in _OF_FLAGS:
            return _OF_FLAGS[name](*operands) > 0
        if name in _BASIC:
            return self.recording.apply(_BASIC[name], *operands)
        if name in _COMPARISONS:
            return self.recording.apply(_COMPARISONS[name], *operands, is_flag=True)
        return _DERIVED[name](*operands) if name in _DERIVED else NotImplemented

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.where and len(arguments) == 3:
            is_flag = all(map(_is_flag, arguments[1:]))
            return self.recording.apply(codes.CHOOSE, *arguments, is_flag=is_flag)
        if function is np.clip and len(arguments) == 3 and not options:
            return np.minimum(np.maximum(arguments[0], arguments[1]), arguments[2])
        return NotImplemented

    def __array__(self, *arguments: Any, **options: Any) -> np.ndarray:
        raise TypeError("A recorded value has no numbers.")

    def __bool__(self) -> bool:
        raise TypeError("A recorded value is neither true nor false.")


def _is_flag(operand: Any) -> bool:
    return operand.is_flag if isinstance(operand, Recorded) else np.asarray(operand).dtype == bool


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, Recorded) or exponent not in range(1, 9):
        return np.where(base == 0, exponent == 0, np.exp(exponent * np.log(base)))
    return base if exponent == 1 else base * _power(base, exponent - 1)


def _log_sum(a: Any, b: Any) -> Any:
    larger, smaller = np.where(a < b, b, a), np.where(a < b, a, b)
    return np.where(smaller == -np.inf, larger, larger + np.log1p(np.exp(smaller - larger)))


def _log_beta(a: Any, b: Any) -> Any:
    from scipy.special import gammaln

    return gammaln(b) - b * np.log(a) - log_rising_excess(1 / a, b)


_BASIC = {
    "add": codes.ADD,
    "subtract": codes.SUBTRACT,
    "multiply": codes.MULTIPLY,
    "divide": codes.DIVIDE,
    "exp": codes.EXP,
    "expm1": codes.EXPM1,
    "log": codes.LOG,
    "log1p": codes.LOG1P,
    "sqrt": codes.SQRT,
    "gammaln": codes.LOG_GAMMA,
}
_COMPARISONS = {"less": codes.LESS, "less_equal": codes.AT_MOST, "equal": codes.EQUAL}
# NumPy adds and multiplies flags as "or" and "and".
_OF_FLAGS: dict[str, Callable[..., Any]] = {
    "invert": lambda a: 1.0 - a,
    **dict.fromkeys(("add", "bitwise_or", "logical_or"), lambda a, b: 1.0 * a + b),
    **dict.fromkeys(("multiply", "bitwise_and", "logical_and"), lambda a, b: 1.0 * a * b),
}
_DERIVED: dict[str, Callable[..., Any]] = {
    "negative": lambda a: 0.0 - a,
    "square": lambda a: a * a,
    "power": _power,
    "absolute": lambda a: np.where(a < 0, -a, a),
    "maximum": lambda a, b: np.where(a < b, b, a),
    "minimum": lambda a, b: np.where(b < a, b, a),
    "greater": lambda a, b: np.less(b, a),
    "greater_equal": lambda a, b: np.less_equal(b, a),
    "not_equal": lambda a, b: ~np.equal(a, b),
    "logaddexp": _log_sum,
    "expit": lambda a: np.exp(-_log_sum(0.0, -a)),
    "logit": lambda a: np.log(a) - np.log1p(-a),
    "xlogy": lambda a, b: np.where(a == 0, 0.0, a * np.log(b)),
    "xlog1py": lambda a, b: np.where(a == 0, 0.0, a * np.log1p(b)),
    "betaln": _log_beta,
}
