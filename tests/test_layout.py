"""The folders' layering, and what they make public."""

import ast
import graphlib
import importlib
import pkgutil
import tomllib
from collections import Counter
from pathlib import Path

import pytest

import countfit

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("_common", "_series", "datasets", "models", "estimators", "forecasters", "diagnostics"),
    *("comparisons", "figures", "studies", "cli"),
]


INSIDERS = {("estimators", "models"), ("forecasters", "models"), ("forecasters", "estimators")}

MODULES = {
    path.relative_to(ROOT).with_suffix("").parts: path
    for folder in LAYERS
    for path in (ROOT / folder).rglob("*.py")
}


def imports_of(module):
    """Everything of countfit's that a module imports, as (folder, module, ..., name)."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            assert not {alias.name.split(".")[0] for alias in node.names} & {"countfit", *LAYERS}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            assert node.module.split(".")[0] not in {"countfit", *LAYERS}, f"{module}: not relative"
        elif isinstance(node, ast.ImportFrom):
            source = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
            yield from ((*source, name.name) for name in node.names if name.name != "__version__")


IMPORTS = {module: list(imports_of(module)) for module in MODULES}
ACROSS = [
    (module, each) for module, found in IMPORTS.items() for each in found if each[0] != module[0]
]


def test_a_folder_imports_only_from_those_above_it():
    assert len(ACROSS) > 100
    assert not [pair for pair in ACROSS if LAYERS.index(pair[1][0]) > LAYERS.index(pair[0][0])]


def test_folders_meet_through_public_names():
    private = [
        (module, imported)
        for module, imported in ACROSS
        if any(part.startswith("_") for part in imported[1:])
        and imported[0] != "_common"
        and (module[0], imported[0]) not in INSIDERS
    ]
    assert not private


def test_no_imports_form_a_circle():
    def module_of(name):
        candidates = (name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__"))
        return next(each for each in candidates if each in MODULES)

    graph = {module: set(map(module_of, found)) for module, found in IMPORTS.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)


def test_no_two_files_share_a_name():
    names = Counter(module[-1] for module in MODULES)
    assert [name for name, times in names.items() if times > 1] == ["__init__"]


def test_the_top_level_offers_the_folders_own_objects():
    offered = {name: getattr(countfit, name) for name in countfit.__all__}
    assert offered["CML"] is countfit.estimators.CML
    assert offered["compare"] is countfit.comparisons.compare
    tree = ast.parse((ROOT / "__init__.py").read_text(encoding="utf-8"))
    (for_type_checkers,) = (node.body for node in tree.body if isinstance(node, ast.If))
    assert {name.name for node in for_type_checkers for name in node.names} == set(offered)
    with pytest.raises(AttributeError, match="no attribute 'INRA'"):
        countfit.INRA  # noqa: B018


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
    assert {name for name in vars(package) if not name.startswith("_")} <= set(package.__all__)
    assert all(hasattr(package, name) for name in package.__all__)
    assert all(module.name.startswith("_") for module in pkgutil.iter_modules(package.__path__))
