"""Values as Python that builds them again. A repr may be cut short, or not be code at all."""

import dataclasses
import inspect
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .time_zones import zone_name


def as_code(value: Any) -> str:
    """One line, which may use ``np``, ``pd``, ``scipy`` and the names of classes."""
    match value:
        case np.bool_() | np.integer() | np.floating() | np.str_():
            return as_code(value.item())
        case float() if not math.isfinite(value):
            return f"float('{value}')"
        case None | str() | int() | float():
            return repr(value)
        case type() | np.ufunc():
            return _qualified(value)
        case np.ndarray():
            return f"np.array({as_code(value.tolist())})"
        case list():
            return f"[{', '.join(map(as_code, value))}]"
        case tuple() if not hasattr(value, "_fields"):
            return f"({', '.join(map(as_code, value))}{',' * (len(value) == 1)})"
        case Mapping():
            return f"{{{', '.join(f'{as_code(k)}: {as_code(v)}' for k, v in value.items())}}}"
        case pd.Timestamp() if value.tz is not None:
            zone = zone_name(pd.DatetimeIndex([value]))
            return f"pd.Timestamp('{value}').tz_convert({zone!r})"
        case pd.Timestamp() | pd.Timedelta() | pd.Period():
            return f"pd.{value!r}"
        case pd.offsets.BaseOffset():
            kind = "pd." + "offsets." * (type(value) is not pd.DateOffset) + type(value).__name__
            settings = {k: v for k, v in value.kwds.items() if k != "calendar" and v is not None}
            return _call(kind, (value.n,), settings)
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        return _call(f"scipy.stats.{value.dist.name}", value.args, value.kwds)
    if inspect.isroutine(value):
        return _qualified(value)
    if (settings := _settings(value)) is not None:
        return _call(type(value).__name__, (), settings)
    return re.sub(r"\s*\n\s*", " ", repr(value))


def _qualified(thing: Any) -> str:
    name = thing.__name__
    if getattr(np, name, None) is thing:
        return f"np.{name}"
    return name if name.isidentifier() else "your_function"


def _settings(value: Any) -> dict[str, Any] | None:
    """The arguments that are not at their defaults, of an object that stores its arguments."""
    if hasattr(value, "get_params"):
        given = dict(sorted(value.get_params(deep=False).items()))
    elif dataclasses.is_dataclass(value):
        given = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
    else:
        return None
    declared = inspect.signature(type(value).__init__).parameters
    return {
        name: setting
        for name, setting in given.items()
        if name not in declared or repr(setting) != repr(declared[name].default)
    }


def _call(name: str, arguments: tuple[Any, ...], keywords: Mapping[str, Any]) -> str:
    parts = [*map(as_code, arguments), *(f"{key}={as_code(v)}" for key, v in keywords.items())]
    return f"{name}({', '.join(parts)})"
