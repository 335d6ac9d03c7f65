"""Classes that the command line names as ``FILE.py:Class`` or ``package.module:Class``.

Only words of the command line may come here. A data or result file never names code.
"""

import inspect
import json
import re
import sys
import traceback
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from .._common.exceptions import describe_error
from .._common.files import as_path

# A file, perhaps after a Windows drive, or a dotted module; and then a name.
_REFERENCE = r"(?:(?:[A-Za-z]:[\\/])?[^:]+\.py|[^\W\d]\w*(?:\.[^\W\d]\w*)+):[^\W\d]\w*"
_PART = re.compile(rf"(?:^|:)({_REFERENCE}(?=:|$)|[^:]*)")


def parts_of(spec: str) -> list[str]:
    """The words between the colons, where a file or a module and its class are one word."""
    parts = _PART.findall(spec.strip())
    if bare := [part for part in parts if part.endswith(".py") and "=" not in part]:
        raise ValueError(f"Name the class too, as in {bare[0]}:MyClass.")
    return parts


def is_code(part: str) -> bool:
    return bool(re.fullmatch(_REFERENCE, part))


def names_code(spec: str) -> bool:
    return any(map(is_code, parts_of(spec)))


def setting_in(part: str) -> tuple[str, Any]:
    """From ``tuning=0.5``. A value that is not JSON is text."""
    key, _, text = part.partition("=")
    try:
        return key, json.loads(text)
    except ValueError:
        return key, text


def load_class(reference: str) -> Any:
    source, _, name = reference.rpartition(":")
    module = _run_file(as_path(source).resolve()) if source.endswith(".py") else _import(source)
    if not inspect.isclass(kind := getattr(module, name, None)):
        own = [
            key
            for key, value in vars(module).items()
            if inspect.isclass(value) and value.__module__ == module.__name__
        ]
        listed = f" It defines {', '.join(own)}." if own else ""
        raise ValueError(f"{source} has no class {name}.{listed}")
    return kind


def build(reference: str, settings: list[str]) -> Any:
    """An instance of the class, given words such as ``trials=10``."""
    kind = load_class(reference)
    if plain := [part for part in settings if "=" not in part]:
        raise ValueError(
            f"{kind.__name__} takes settings of the form name=value, not {plain[0]!r}."
        )
    try:
        return kind(**dict(map(setting_in, settings)))
    except TypeError as error:
        advice = "" if inspect.isabstract(kind) else f" Settings follow it: {reference}:name=value."
        raise ValueError(f"{kind.__name__} cannot be made: {error}.{advice}") from None


@cache
def _run_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise ValueError(f"There is no file {path}.")
    module = ModuleType(f"own_code_{path.stem}")
    module.__file__ = str(path)
    sys.path.append(str(path.parent))
    # Dataclasses look for their module while they are made. Once it is gone again, its classes are
    # pickled whole, and so reach workers that could not import it.
    sys.modules[module.__name__] = module
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except Exception as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        where = f" at line {lines[-1]}" if lines else ""
        raise ValueError(f"{path.name} fails{where} with {describe_error(error)}") from error
    finally:
        del sys.modules[module.__name__]
    return module


def _import(name: str) -> ModuleType:
    sys.path.append(str(Path.cwd()))
    try:
        return import_module(name)
    except Exception as error:
        raise ValueError(f"{name} cannot be imported: {describe_error(error)}") from error
