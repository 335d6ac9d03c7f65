"""Every public name is documented, with each of its parameters and what it returns."""

import importlib
import inspect
import re
from functools import cached_property

import pytest
from numpydoc.docscrape import NumpyDocString

import countfit

FOLDERS = [
    "datasets",
    "models",
    "estimators",
    "forecasters",
    "diagnostics",
    "comparisons",
    "figures",
    "studies",
]


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("countfit")


def public_things():
    """Each public function, class, method and property once, by a name that leads to it."""
    found = {}
    for folder in [*FOLDERS, "cli"]:
        package = importlib.import_module(f"countfit.{folder}")
        for name in package.__all__:
            if callable(thing := getattr(package, name)):
                found.setdefault(thing, name)
            for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
                value = getattr(value, "fget", getattr(value, "__func__", value))
                value = value.func if isinstance(value, cached_property) else value
                if inspect.isfunction(value) and is_ours(value) and member[0] != "_":
                    found.setdefault(value, f"{name}.{member}")
    return {name: thing for thing, name in found.items()}


THINGS = public_things()


def described(doc, *sections):
    entries = [entry for section in sections for entry in doc[section]]
    return {n.strip(" *\\"): entry for entry in entries for n in entry.name.split(",")}


def arguments(thing):
    if inspect.isclass(thing):
        if not is_ours(thing.__init__) and not hasattr(thing, "_fields"):
            return []
        thing = thing if hasattr(thing, "_fields") else thing.__init__
    return [
        p for p in inspect.signature(thing).parameters if p not in ("self", "cls") and p[0] != "_"
    ]


def faults(name):
    thing, (owner, _, member) = THINGS[name], name.partition(".")
    text = inspect.getdoc(getattr(THINGS[owner], member) if member else thing) or ""
    kind = inspect.getattr_static(THINGS[owner], member) if member else None
    if isinstance(kind, property | cached_property):
        # As in scikit-learn, an attribute may be described in its class's docstring.
        classes = " ".join(each.__doc__ or "" for each in THINGS[owner].__mro__)
        if not (text or re.search(rf"\b{member}\b", classes)):
            yield "no docstring"
        return
    if not text or (inspect.isclass(thing) and not thing.__doc__):
        yield "no docstring"
        return
    doc = NumpyDocString(text)
    # The arguments of a result's class are its attributes.
    given = described(doc, "Parameters", "Other Parameters", "Attributes")
    for argument in arguments(thing):
        if argument not in given:
            yield f"{argument} is missing"
        elif not (given[argument].type.strip() and "".join(given[argument].desc).strip()):
            yield f"{argument} needs a type and a description"
    for stale in described(doc, "Parameters").keys() - set(arguments(thing)):
        yield f"{stale} is not a parameter"
    returned = None if inspect.isclass(thing) else thing.__annotations__.get("return")
    if returned is not None and not (doc["Returns"] or doc["Yields"]):
        yield "no Returns"


@pytest.mark.parametrize("name", THINGS)
def test_the_docstring_is_complete(name):
    assert not list(faults(name))


@pytest.mark.parametrize("name", sorted(set(countfit.__all__) - set(FOLDERS)))
def test_the_main_names_have_an_example(name):
    assert ">>>" in getattr(countfit, name).__doc__
