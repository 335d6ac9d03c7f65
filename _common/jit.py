"""Array kernels, which run as plain Python until compiling them repays its cost.

Numba takes seconds to compile a kernel, and a small fit takes a fraction of one without it. So a
kernel that is not yet cached on disk is interpreted, and its loop steps are counted, over all
processes. Once they have cost about as much as compiling would, it is compiled and cached.

A cached kernel is compiled again when its file changes, or that of a kernel which it calls.
"""

import atexit
import os
import threading
from collections.abc import Callable, Iterator
from functools import cached_property, update_wrapper
from operator import attrgetter
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from .checks import check_choice

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Compiling takes time in proportion to the bytecode; this many loop steps take about as long.
_STEPS_PER_BYTE = 400
_STEPS_PER_CALL = 20
_MOST_INTERPRETED_BYTES = 16_000_000


def kernel(function: _Function) -> _Function:
    """A function of arrays and numbers that Numba can compile."""
    return cast(_Function, Kernel(function, cached=True))


def bare_kernel(function: _Function) -> _Function:
    """A kernel that is handed all its arrays, and so needs no reference counting on views."""
    return cast(_Function, Kernel(function, cached=True, _nrt=False))


def inner(function: _Function) -> _Function:
    """A helper that only kernels call, and that allocates nothing."""
    return cast(_Function, Kernel(function, no_cpython_wrapper=True, _nrt=False))


def inlined(function: _Function) -> _Function:
    """A tiny helper that is pasted into its callers, where it may return a view of an array."""
    return cast(_Function, Kernel(function, inline="always"))


class _OutOfSteps(Exception):
    """An interpreted call has used up what its kernel may spend before it is compiled."""


class _Meter:
    """Counts the loop steps of the interpreted call that holds its lock."""

    def __init__(self) -> None:
        self.lock, self.left = threading.Lock(), 0.0

    def range(self, *ends: Any) -> range:
        steps = range(*ends)
        self.left -= len(steps) + 1
        if self.left < 0:
            raise _OutOfSteps
        return steps


_METER = _Meter()


class Kernel:
    """A function with an interpreted and a compiled form, and the rule that picks one."""

    def __init__(self, function: Any, cached: bool = False, **options: Any) -> None:
        update_wrapper(cast(Any, self), function)
        self._function, self._cached, self._options = function, cached, options
        self._run: Callable[..., Any] = self._first_call
        self._steps = 0.0

    # As a property, a call reaches the compiled form without a Python frame in between.
    __call__ = property(attrgetter("_run"))

    def __reduce__(self) -> str:
        return self._function.__qualname__

    @cached_property
    def interpreted(self) -> Callable[..., Any]:
        callees = {name: callee.interpreted for name, callee in self._callees()}
        return self._with_globals(callees | {"range": _METER.range})

    @cached_property
    def compiled(self) -> Any:
        from numba import njit

        function = self._with_globals({name: callee.compiled for name, callee in self._callees()})
        dispatcher = njit(**_OPTIONS, **self._options)(function)
        if self._cache is not None:
            cast(Any, dispatcher)._cache = self._cache
        return dispatcher

    @cached_property
    def _cache(self) -> Any:
        from .kernel_cache import open_cache

        if not self._cached:
            return None
        return open_cache(self._function, [each._function for each in self._reached()])

    def _callees(self) -> Iterator[tuple[str, "Kernel"]]:
        pending = [self._function.__code__]
        while pending:
            code = pending.pop()
            pending += [each for each in code.co_consts if isinstance(each, type(code))]
            for name in code.co_names:
                if isinstance(callee := self._function.__globals__.get(name), Kernel):
                    yield name, callee

    def _with_globals(self, replaced: dict[str, Any]) -> FunctionType:
        own = self._function
        return FunctionType(own.__code__, own.__globals__ | replaced, None, own.__defaults__)

    def _reached(self) -> set["Kernel"]:
        return {self}.union(*(callee._reached() for _, callee in self._callees()))

    def _first_call(self, *arguments: Any, **keywords: Any) -> Any:
        setting = os.environ.get("COUNTFIT_COMPILE") or "auto"
        check_choice(setting, "COUNTFIT_COMPILE", ("auto", "always"))
        cache = self._cache
        if setting == "always" or (cache is not None and cache.is_filled()):
            self._run = self.compiled
        else:
            size = sum(len(each._function.__code__.co_code) for each in self._reached())
            self._allowance = _STEPS_PER_BYTE * size - (0 if cache is None else cache.read_steps())
            self._run = self._interpret
            if cache is not None:
                atexit.register(lambda: cache.add_steps(self._steps))
        return self._run(*arguments, **keywords)

    def _interpret(self, *arguments: Any, **keywords: Any) -> Any:
        arrays = list(_writable_arrays((*arguments, *keywords.values())))
        if sum(array.nbytes for array in arrays) <= _MOST_INTERPRETED_BYTES:
            before = [array.copy() for array in arrays]
            try:
                with _METER.lock, np.errstate(all="ignore"):
                    _METER.left = self._allowance - self._steps - _STEPS_PER_CALL
                    result = self.interpreted(*arguments, **keywords)
                    self._steps = self._allowance - _METER.left
                return _as_python(result)
            # Python also raises where machine arithmetic gives an infinity or NaN.
            except (_OutOfSteps, ArithmeticError, ValueError):
                for array, content in zip(arrays, before, strict=True):
                    array[...] = content
        self._run = self.compiled
        return self._run(*arguments, **keywords)


def _writable_arrays(values: tuple[Any, ...]) -> Iterator[np.ndarray]:
    for value in values:
        if isinstance(value, tuple):
            yield from _writable_arrays(value)
        elif isinstance(value, np.ndarray) and value.flags.writeable:
            yield value


def _as_python(result: Any) -> Any:
    """Compiled code returns Python's own numbers."""
    if type(result) is tuple:
        return tuple(map(_as_python, result))
    return result.item() if isinstance(result, np.generic) else result
