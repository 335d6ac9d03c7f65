"""Compilation of the array kernels.

Numba refreshes a cached kernel only when that kernel's own file changes, so a kernel calls no
kernel from another file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile on first call, and keep the result on disk if any folder can be written."""
    try:
        return cast(_Function, njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:
        return cast(_Function, njit(**_OPTIONS, **options)(function))


def bare_kernel(function: _Function) -> _Function:
    """A kernel that is handed all its arrays, and so needs no reference counting on views."""
    return kernel(function, _nrt=False)


def inner(function: _Function) -> _Function:
    """Compile a helper that only kernels call, and that allocates nothing."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False, **_OPTIONS}
    return cast(_Function, njit(**options)(function))


def inlined(function: _Function) -> _Function:
    """Paste a tiny helper into its callers, where it may return a view of an array."""
    return cast(_Function, njit(inline="always", **_OPTIONS)(function))
