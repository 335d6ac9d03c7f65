"""Users' sequences as arrays of numbers, with errors that name what is not one."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Floats


def as_array(data: Any, name: str) -> Any:
    if hasattr(data, "toarray"):
        raise TypeError(f"{name} is sparse; convert it with its toarray method.")
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(float), np.nan)
    if isinstance(data, str | bytes | dict | set) or data is None:
        raise TypeError(f"{name} must be a sequence of numbers, got {type(data).__name__}.")
    try:
        array = np.asarray(data)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths.") from None
    # NumPy turns every entry into text if one is, which would hide where the text stands.
    return np.asarray(data, dtype=object) if array.dtype.kind in "US" else array


def as_floats(array: Any, name: str) -> Floats:
    if array.dtype.kind in "iubf":
        return array.astype(np.float64)
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must hold real numbers.")
    if array.dtype.kind in "mM":
        raise ValueError(f"{name} holds dates or durations; those belong in the index.")
    missing = pd.isna(array)
    values = np.full(len(array), np.nan)
    for position in np.flatnonzero(~missing):
        value = array[position]
        if isinstance(value, str | bytes):
            raise ValueError(f"{name} has the text {value!r} at position {position}, not a number.")
        if not isinstance(value, Real | np.bool_) and not hasattr(value, "__float__"):
            raise TypeError(
                f"{name} has a {type(value).__name__} at position {position}, not a number."
            )
        values[position] = min(max(value, -1e308), 1e308) if type(value) is int else float(value)
    return values
