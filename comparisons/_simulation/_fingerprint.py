"""Digests of a study's ingredients that are equal in every Python process."""

import hashlib
import inspect
import json
import keyword
import re
import sys
from collections.abc import Mapping, Set
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ...models import Parameter, Process


def fingerprint(value: Any, with_estimates: bool = False) -> str:
    """A digest that changes with any number in ``value``, and with the user's own code in it.

    What fitted estimators have learnt counts only ``with_estimates``.
    """
    description = _Describer(with_estimates).describe(value)
    return hashlib.sha256(json.dumps(description).encode()).hexdigest()


def mentions(value: Any, name: str) -> bool:
    """Whether a class or function of this name is in ``value``, or in the user's code in it."""
    return json.dumps(name) in json.dumps(_Describer().describe(value))


class _Describer:
    """Turns objects into nested lists of text, free of addresses and of hash order."""

    def __init__(self, with_estimates: bool = False) -> None:
        self._with_estimates = with_estimates
        self._open: list[int] = []
        self._code_seen: set[int] = set()

    def describe(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | float | str | bytes | PurePath):
            return repr(value)
        if id(value) in self._open:
            return "cycle"
        self._open.append(id(value))
        try:
            return self._compound(value)
        finally:
            self._open.pop()

    def _each(self, *values: Any) -> list[Any]:
        return [self.describe(value) for value in values]

    def _compound(self, value: Any) -> Any:
        match value:
            case Process():
                return self._each(value.model, value.params.to_dict())
            case Parameter():  # a role changes no draw, and format 1 checkpoints know of none
                return self._each(
                    type(value), {k: v for k, v in _state(value).items() if k != "role"}
                )
            case Mapping():
                return [self._each(*item) for item in value.items()]
            case list() | tuple() | range():
                return self._each(*value)
            case Set():
                return sorted(json.dumps(_Describer().describe(item)) for item in value)
            case pd.DataFrame() | pd.Series():
                return self._each(*(axis.astype(str).tolist() for axis in value.axes), value.values)
            case np.ndarray() | pd.Index() | pd.api.extensions.ExtensionArray():
                return self._each(*value.tolist()) if value.ndim else self.describe(value.tolist())
            case np.random.Generator():
                return self.describe(value.bit_generator.state)
            case np.random.RandomState():
                return self.describe(value.get_state())
            case ModuleType():
                return value.__name__
            case partial():
                return self._each(value.func, value.args, value.keywords)
            case MethodType():
                return self._each(value.__self__, value.__name__)
            case staticmethod() | classmethod():
                return self.describe(value.__func__)
            case property():
                return self.describe(value.fget)
            case CodeType():
                return self._each(value.co_code, value.co_consts, value.co_names)
            case FunctionType() | type():
                return self._definition(value)
        if self._with_estimates and hasattr(value, "params_"):
            return self._each(type(value), _state(value), value.params_)
        return self._each(type(value), _state(value))

    def _definition(self, value: FunctionType | type) -> Any:
        """A library's function or class is known by its name, the user's own by its code too."""
        name = value.__qualname__
        if id(value) in self._code_seen:
            return name
        if isinstance(value, type):
            if _is_library(value.__module__):
                return name
            self._code_seen.add(id(value))
            return [name, *self._each(value.__bases__, _members(value))]
        self._code_seen.add(id(value))
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        if _is_library(value.__module__):
            return [name, *self._each(*enclosed)] if "<locals>" in name else name
        used = _read_from(value.__globals__, _names(value.__code__))
        return self._each(value.__code__, value.__defaults__, value.__kwdefaults__, enclosed, used)


def _is_library(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    if package == "countfit" or package in sys.stdlib_module_names:
        return True
    folders = PurePath(getattr(sys.modules.get(module or ""), "__file__", None) or "").parts
    return package != "__main__" and bool({"site-packages", "dist-packages"} & set(folders))


def _names(code: CodeType) -> list[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return sorted(set(code.co_names).union(*inner))


def _read_from(namespace: dict[str, Any], names: list[str]) -> dict[str, Any]:
    """What code with these names can reach, through the user's own modules too."""
    used = {name: namespace[name] for name in names if name in namespace}
    for name, value in used.items():
        if isinstance(value, ModuleType) and not _is_library(value.__name__):
            used[name] = _read_from(vars(value), [other for other in names if other != name])
    return used


def _members(cls: type) -> dict[str, Any]:
    """What the body of a class defines, without the caches that Python and libraries add."""
    return {
        name: member
        for name, member in sorted(vars(cls).items())
        if isinstance(member, FunctionType | staticmethod | classmethod | property)
        or not (name.startswith("_") or hasattr(member, "__get__"))
    }


def _state(value: Any) -> Any:
    """The settings of an object, without what it has cached or learnt from data."""
    if hasattr(value, "get_params"):
        # Defaults are left out, so that a later version may add options.
        defaults = inspect.signature(type(value).__init__).parameters
        return {
            name: setting
            for name, setting in sorted(value.get_params(deep=False).items())
            if name not in defaults or not _is_default(setting, defaults[name].default)
        }
    if hasattr(value, "py_func"):  # compiled by Numba
        return value.py_func
    if hasattr(value, "cache_info"):  # memoised by functools
        return value.__wrapped__
    hidden = "_" if _is_library(type(value).__module__) else "__"
    slots = [name for name in getattr(value, "__slots__", ()) if hasattr(value, name)]
    attributes = getattr(value, "__dict__", {}) | {name: getattr(value, name) for name in slots}
    settings = {
        name: setting
        for name, setting in sorted(attributes.items())
        if not name.startswith(hidden)
        and not _is_learnt(value, name)
        and (name in slots or not hasattr(getattr(type(value), name, None), "__get__"))
    }
    return settings or re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def _is_learnt(owner: Any, name: str) -> bool:
    """A final underscore marks what `fit` has set, but also settings such as ``lambda_``."""
    if not name.endswith("_") or keyword.iskeyword(name[:-1]):
        return False
    if _is_library(type(owner).__module__):
        return True
    return hasattr(owner, "fit") and name not in inspect.signature(type(owner).__init__).parameters


def _is_default(setting: Any, default: Any) -> bool:
    return setting is default or (
        type(setting) is type(default)
        and isinstance(setting, int | float | str)
        and setting == default
    )
