"""Comparisons that several checks make. Each raises a `Fault` that says what it found."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..._common.exceptions import describe_error


class Fault(Exception):
    """What is wrong, in words for the author."""


def require_close(pair: Iterable[Any], message: str, tolerance: Any = 1e-6) -> None:
    """The first values of the pair that differ go into `message`, as `found` and `expected`."""
    found, expected = np.broadcast_arrays(*pair)
    with np.errstate(invalid="ignore"):
        close = np.abs(found - expected) <= tolerance * (1 + np.abs(expected))
    if (apart := ~(close | (found == expected))).any():
        first = {"found": f"{found[apart][0]:.7g}", "expected": f"{expected[apart][0]:.7g}"}
        raise Fault(message.format(**first))


def require_broadcasting(name: str, method: Callable[..., Any], arguments: Sequence[Any]) -> None:
    """On arrays with three axes, a method must give what it gives for each element alone."""
    shape = np.broadcast_shapes(*(array.shape for array in arguments))

    def results(arrays: Sequence[Any], shape: tuple[int, ...]) -> np.ndarray:
        copies = [array.copy() for array in arrays]
        with np.errstate(all="ignore"):
            found = method(*copies)
        if not all(map(np.array_equal, copies, arrays)):
            raise Fault(f"{name} changes its arguments. Write `x = x + 1`, not `x += 1`.")
        return np.array([np.broadcast_to(p, shape) for p in found], dtype=float)

    try:
        together = results(arguments, shape)
    except (TypeError, ValueError, IndexError) as error:
        raise Fault(
            f"{name} fails on arrays of the shapes {', '.join(str(a.shape) for a in arguments)}, "
            f"with {describe_error(error.__cause__ or error)}\nUse NumPy's functions: np.where in "
            "place of `if`, np.maximum in place of `max`, and np.exp in place of math.exp."
        ) from error
    whole = np.broadcast_arrays(*arguments)
    for index in np.ndindex(shape):
        alone = results([array[index].reshape(1, 1, 1) for array in whole], (1, 1, 1))
        require_close(
            (np.nan_to_num(values, nan=-1.0) for values in (together[:, *index], alone.ravel())),
            f"{name} gives {{found}} for an element among others, but {{expected}} for it alone. "
            "A sum, a maximum or an index must not run across the axes of its arguments.",
        )
