"""Python, NumPy and pandas values as JSON plus plain arrays, and back without loss."""

import datetime
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._common.time_zones import in_zone, zone_name


def encode(value: Any, arrays: list[np.ndarray]) -> Any:
    """A JSON form of ``value``; arrays are appended to ``arrays`` and named by position."""
    if isinstance(value, np.bool_ | np.integer | np.floating | np.str_):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"type": "float", "args": [repr(value)]}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [encode(item, arrays) for item in value]
    if isinstance(value, np.ndarray) and value.dtype.kind not in "OT":
        arrays.append(value)
        return {"type": "array", "args": [len(arrays) - 1]}
    name, *args = _take_apart(value)
    return {"type": name, "args": encode(args, arrays)}


def decode(stored: Any, read_array: Callable[[int], np.ndarray]) -> Any:
    if isinstance(stored, list):
        return [decode(item, read_array) for item in stored]
    if not isinstance(stored, dict):
        return stored
    build = read_array if stored["type"] == "array" else _BUILDERS[stored["type"]]
    return build(*decode(stored["args"], read_array))


def _take_apart(value: Any) -> tuple[Any, ...]:
    """The name of a builder, followed by the arguments from which it rebuilds ``value``."""
    match value:
        case Mapping():
            return "dict", list(value), list(value.values())
        case tuple():
            return "tuple", list(value)
        case pd.DataFrame():
            columns = [_values(column) for _, column in value.items()]
            return "frame", columns, value.index, value.columns, value.attrs
        case pd.Series():
            return "series", _values(value), value.index, value.name
        case pd.RangeIndex():
            return "range_index", value.start, value.stop, value.step, value.name
        case pd.MultiIndex():
            return "multi_index", list(value.levels), list(value.codes), list(value.names)
        case pd.DatetimeIndex():
            return "datetime_index", _values(value), value.freqstr, value.name
        case pd.Index():
            return "index", _values(value), value.name
        case pd.Categorical():
            return "categorical", value.codes, value.categories, value.ordered
        case pd.arrays.PeriodArray():
            return "periods", value.asi8, str(value.dtype)
        case pd.arrays.DatetimeArray():
            dates = pd.DatetimeIndex(value)
            return "zoned_dates", dates.tz_convert(None).to_numpy(), zone_name(dates)
        case pd.api.extensions.ExtensionArray():
            return "extension", value.to_numpy(dtype=object), str(value.dtype)
        case np.ndarray():
            return "objects", *_distinct_objects(value)
        case _ if value is pd.NA or value is pd.NaT:
            return ("na",) if value is pd.NA else ("nat",)
        case pd.Period() | datetime.datetime() | datetime.timedelta():
            return "first", pd.Series([value])
        case datetime.date():
            return "date", value.isoformat()
    raise TypeError(f"Cannot save a value of type {type(value).__name__}: {value!r}.")


def _values(column: pd.Series | pd.Index) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _distinct_objects(values: np.ndarray) -> tuple[list[Any], np.ndarray]:
    """Labels repeat down a long table, so each text is stored once."""
    distinct: list[Any] = []
    seen: dict[str | int, int] = {}
    codes = np.empty(values.size, dtype=np.int64)
    for position, item in enumerate(values.flat):
        codes[position] = seen.setdefault(item if isinstance(item, str) else id(item), len(seen))
        if len(seen) > len(distinct):
            distinct.append(item)
    return distinct, codes.reshape(values.shape)


def _objects(distinct: list[Any], codes: np.ndarray) -> np.ndarray:
    return np.fromiter(distinct, dtype=object, count=len(distinct))[codes]


def _extension(values: np.ndarray, dtype: str) -> Any:
    # Text saved under pandas 3 has a dtype that pandas 2 spells `object`.
    if dtype == "str" and isinstance(pd.api.types.pandas_dtype(dtype), np.dtype):
        return values
    return pd.array(values, dtype=dtype)


def _frame(
    values: list[Any], index: pd.Index, columns: pd.Index, attrs: dict[Any, Any]
) -> pd.DataFrame:
    frame = pd.DataFrame(
        {number: pd.Series(column, dtype=column.dtype) for number, column in enumerate(values)},
        index=pd.RangeIndex(len(index)),
    )
    frame.index, frame.columns, frame.attrs = index, columns, attrs
    return frame


def _datetime_index(values: Any, freq: Any, name: Any) -> pd.DatetimeIndex:
    try:
        return pd.DatetimeIndex(values, freq=freq, name=name)
    except ValueError:
        # A calendar with its own holidays is not described by its name; the dates are whole.
        return pd.DatetimeIndex(values, name=name)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "float": float,
    "tuple": tuple,
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "frame": _frame,
    "series": lambda values, index, name: pd.Series(values, index, values.dtype, name),
    "range_index": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "multi_index": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "datetime_index": _datetime_index,
    "index": lambda values, name: pd.Index(values, values.dtype, name=name, tupleize_cols=False),
    "categorical": lambda codes, names, ordered: pd.Categorical.from_codes(codes, names, ordered),
    "periods": lambda ordinals, dtype: pd.arrays.PeriodArray(ordinals, dtype=dtype),
    "zoned_dates": lambda utc, zone: in_zone(pd.DatetimeIndex(utc, tz="UTC"), zone).array,
    "extension": _extension,
    "objects": _objects,
    "na": lambda: pd.NA,
    "nat": lambda: pd.NaT,
    "first": lambda series: series.iloc[0],
    "date": datetime.date.fromisoformat,
}
