"""Pickles that outlive the layout of the source.

From format 2, a pickle calls each class by a lasting name such as "estimators.CML". Format 1 named
private modules, so stand-ins are registered under the names of those that have moved.
"""

import copyreg
import sys
from functools import cached_property, partial
from importlib import import_module
from types import ModuleType
from typing import Any

PICKLE_FORMAT = 2
_ROOT = __name__.partition(".")[0]
_CLASSES: dict[str, type] = {}

# The classes that format 1 names, under the module names that it stores.
_FORMAT_1 = {
    "models._custom": "CustomStructure",
    "models._exceptions": "CountfitWarning BoundaryWarning ConvergenceWarning DataWarning "
    "InferenceWarning UnsupportedError LimitError",
    "models._gaussian": "GaussianARMA _GaussianStructure",
    "models._ingarch._model": "INGARCH",
    "models._ingarch._recursion": "Recursion",
    "models._ingarch._structure": "IngarchStructure",
    "models._laws._base": "Innovation",
    "models._series": "CountSeries",
    "models._thinning._layout": "Layout Local",
    "models._thinning._models": "IID INAR INARMA INMA LatentINARMA",
    "models._thinning._structure": "ThinningStructure",
    "models._timeline": "Timeline",
    "estimators._estimates": "Estimates Task",
    "estimators._likelihood": "CML",
    "estimators._resampling": "Bootstrap Subsampling",
    "comparisons._comparison": "Comparison",
    "comparisons._designs": "RandomProcess",
    "comparisons._monte_carlo_result": "MonteCarloResult",
    "comparisons._pairwise": "PairedTest",
    "comparisons._scorers": "_Scorer",
    "comparisons._selection": "AutoSelect",
    "comparisons._splits": "Holdout RollingOrigin",
    "figures._cells": "Cell",
    "figures._layout": "Layout Section",
    "figures._table": "Table",
}


class Retired:
    """Holds what format 1 stored of a private class, for its owner's `__setstate__` to read."""

    fields: tuple[Any, ...]

    def __new__(cls, *fields: Any) -> "Retired":
        retired = super().__new__(cls)
        retired.fields = fields
        return retired


def register(package_name: str, *unlisted: type, stored_under: str | None = None) -> None:
    """Give lasting names to a folder's public classes, and to others that their objects hold.

    `stored_under` is the folder in those names, where the classes have since moved.
    """
    package, folder = sys.modules[package_name], stored_under or package_name.rpartition(".")[2]
    # A file that has moved into a subpackage still answers to its name at the folder's top.
    for path, module in list(sys.modules.items()):
        if path.startswith(f"{package_name}._") and path.count(".") == 3:
            sys.modules.setdefault(f"{package_name}.{path.rpartition('.')[2]}", module)
    for kind in (*map(vars(package).get, package.__all__), *unlisted):
        if isinstance(kind, type):
            _CLASSES[name := f"{folder}.{kind.__name__}"] = kind
            if kind not in copyreg.dispatch_table:
                copyreg.pickle(kind, partial(_reduce, name))
    for path, names in _FORMAT_1.items():
        if path.startswith(f"{folder}."):
            module = sys.modules.setdefault(old := f"{_ROOT}.{path}", ModuleType(old))
            for name in names.split():
                vars(module).setdefault(name, _CLASSES.get(f"{folder}.{name}", Retired))


def empty_instance(version: int, name: str, arguments: tuple[Any, ...]) -> Any:
    if version <= PICKLE_FORMAT and name not in _CLASSES:
        folder, _, kind_name = name.partition(".")
        getattr(import_module(f"{_ROOT}.{folder}"), kind_name, None)  # which may load it
    if version > PICKLE_FORMAT or name not in _CLASSES:
        raise ValueError(f"This {name} was pickled by a later countfit. Upgrade to open it.")
    kind: Any = _CLASSES[name]
    return kind.__new__(kind, *arguments)


def _reduce(name: str, instance: Any) -> Any:
    build, arguments, *rest = usual = instance.__reduce_ex__(4)
    if build is not vars(copyreg)["__newobj__"]:  # an exception, or a member of an enumeration
        return usual
    if type(rest[0]) is dict:
        kind = type(instance)
        rest[0] = {
            key: value
            for key, value in rest[0].items()
            if not isinstance(getattr(kind, key, None), cached_property)
        }
    return sys.modules[_ROOT].unpickle, (PICKLE_FORMAT, name, *arguments[1:]), *rest
