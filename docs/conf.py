"""Settings of the manual's site, which `make docs` builds."""

import importlib
import inspect
from collections.abc import Iterator
from pathlib import Path

import countfit

project = "countfit"
author = copyright = "The countfit developers"
release = countfit.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
default_role = "py:obj"
myst_heading_anchors = 3
smartquotes = False  # they would change the strings and flags in docstrings
suppress_warnings = ["config.cache"]  # the template is handed a function

autodoc_typehints = "none"
numpydoc_show_class_members = False

html_theme = "furo"
html_title = f"countfit {release}"
html_static_path, html_css_files = ["_static"], ["manual.css"]
html_copy_source = html_show_sourcelink = False

FOLDERS = (
    "models",
    "comparisons",
    "estimators",
    "forecasters",
    "diagnostics",
    "datasets",
    "figures",
    "studies",
)
FIRST_METHODS = ("fit", "summary", "conf_int", "standard_errors", "predict", "forecast", "update")


def own_members(module: str, name: str) -> Iterator[tuple[str, str]]:
    """The methods and properties that countfit defines; scikit-learn documents the rest."""
    members = dict(inspect.getmembers(getattr(importlib.import_module(module), name)))
    first = {key: members[key] for key in FIRST_METHODS if key in members}
    for key, value in (first | members).items():
        function = getattr(value, "fget", getattr(value, "func", value))
        is_ours = (getattr(function, "__module__", None) or "").startswith("countfit")
        if (
            is_ours
            and (inspect.isfunction(function) or inspect.ismethod(function))
            and "_" not in (key[0], key[-1])
        ):
            if function is value:
                yield "method", key
            elif function.__doc__:
                yield "property", key


def write_api_pages() -> None:
    """A page for each folder, listing its `__all__`, so that no public name can be left out."""
    pages = Path(__file__).parent / "api"
    pages.mkdir(exist_ok=True)
    listed: set[str] = set()
    for folder in FOLDERS:
        package = importlib.import_module(name := f"countfit.{folder}")
        lines = [name, "=" * len(name), "", f".. automodule:: {name}", ""]
        own = sorted(set(package.__all__) - listed, key=str.lower)
        public = {key: getattr(package, key) for key in own}
        listed.update(own)
        for title, test in (("Classes", inspect.isclass), ("Functions", inspect.isfunction)):
            if names := [key for key, value in public.items() if test(value)]:
                lines += [f".. rubric:: {title}", "", ".. autosummary::", "   :toctree:"]
                lines += ["   :nosignatures:", "", *(f"   {key}" for key in names), ""]
        for key, value in public.items():
            if not callable(value):
                lines += [f".. data:: {key}", "", f"   {', '.join(map(repr, value))}", ""]
        (pages / f"{folder}.rst").write_text("\n".join(lines), encoding="utf-8")


autosummary_context = {"own_members": own_members}
write_api_pages()
