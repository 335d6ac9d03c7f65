"""The folders' layering, and what they make public."""

import ast
import importlib
import inspect
import pkgutil
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("_common", "datasets", "models", "estimators", "diagnostics"),
    *("comparisons", "figures", "studies", "cli"),
]


def imported_folders(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            assert not {alias.name.split(".")[0] for alias in node.names} & {"countfit", *LAYERS}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            assert node.module.split(".")[0] not in {"countfit", *LAYERS}, f"{path}: not relative"
        elif isinstance(node, ast.ImportFrom) and node.level > len(package):
            yield from [node.module.split(".")[0]] if node.module else (n.name for n in node.names)


@pytest.mark.parametrize("folder", LAYERS)
def test_a_folder_imports_only_from_those_above_it(folder):
    paths = list((ROOT / folder).rglob("*.py"))
    imported = {name for path in paths for name in imported_folders(path)}
    assert imported <= {"__version__", *LAYERS[: LAYERS.index(folder)]}
    assert imported or folder in ("_common", "datasets")


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {
        ".".join(["countfit", *path.parent.relative_to(ROOT).parts])
        for folder in LAYERS
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert set(listed) == {"countfit", *found}
    assert all((ROOT / folder / "py.typed").exists() for folder in LAYERS)


@pytest.mark.parametrize("folder", LAYERS[1:])
def test_nothing_is_public_by_accident(folder):
    package = importlib.import_module(f"countfit.{folder}")
    assert {name for name in vars(package) if not name.startswith("_")} == set(package.__all__)
    assert all(module.name.startswith("_") for module in pkgutil.iter_modules(package.__path__))


@pytest.mark.parametrize("folder", LAYERS[1:])
def test_every_public_name_has_a_docstring(folder):
    package, bare = importlib.import_module(f"countfit.{folder}"), []
    for name in package.__all__:
        thing = getattr(package, name)
        if callable(thing) and not thing.__doc__:
            bare.append(name)
        for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
            value = value.fget if isinstance(value, property) else value
            ours = inspect.isfunction(value) and value.__module__.startswith("countfit")
            # Fitted attributes are described in their class's docstring, as in scikit-learn.
            if ours and "_" not in (member[0], member[-1]) and not inspect.getdoc(value):
                bare.append(f"{name}.{member}")
    assert not bare
