"""Warnings and errors from many fits, kept as records and reported once."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import pandas as pd

from .. import models
from .._common.exceptions import pointing_to_result
from .._series import counts_unquestioned

_lock = threading.Lock()
_listeners: dict[int, list[list[tuple[str, str]]]] = {}
_filters = ExitStack()


@contextmanager
def gathered_warnings() -> Iterator[list[tuple[str, str]]]:
    """Collect the category and text of this thread's warnings instead of showing them.

    `warnings.catch_warnings` is global, so threads share one: the first sets it, the last ends it.
    """
    heard: list[tuple[str, str]] = []
    thread = threading.get_ident()
    with _lock:
        if not _listeners:
            _filters.enter_context(warnings.catch_warnings(action="always"))
            warnings.showwarning = _listener(warnings.showwarning)
        _listeners.setdefault(thread, []).append(heard)
    try:
        with counts_unquestioned():
            yield heard
    finally:
        with _lock:
            _listeners[thread].pop()
            if not _listeners[thread]:
                del _listeners[thread]
            if not _listeners:
                _filters.close()


def _listener(show: Any) -> Any:
    def listen(message: Any, category: type, *where: Any, **more: Any) -> None:
        if lists := _listeners.get(threading.get_ident()):
            lists[-1].append((_public_name(category), str(message)))
        else:
            show(message, category, *where, **more)

    return listen


def _public_name(category: type) -> str:
    """Countfit's private classes are recorded under the public one that they belong to."""
    is_private = category.__module__ == models.CountfitWarning.__module__
    names = (base.__name__ for base in category.__mro__)
    return next(name for name in names if not is_private or hasattr(models, name))


def warning_class(name: str) -> type[Warning]:
    """Countfit's warning of this name, or the general one."""
    return getattr(models, name, models.CountfitWarning)


def report_warnings(records: pd.DataFrame) -> None:
    """Warn once for each category, with a count for each estimator and the first message."""
    for category, group in records.groupby("category", sort=False):
        counts = group.groupby("estimator", sort=False).size()
        listed = ", ".join(f"{name}: {count}" for name, count in counts.items())
        warnings.warn(
            f"{len(group)} {category}(s) in the comparison ({listed}), all listed in its "
            f"`warnings`. The first: {group['message'].iloc[0]}",
            pointing_to_result(warning_class(str(category))),
            stacklevel=3,
        )


def first_failures(failures: pd.DataFrame) -> str:
    """Each first reason once, with the estimators that met it and how often they failed."""
    tallies: dict[str, list[str]] = {}
    for name, group in failures.groupby("estimator", sort=False):
        reason = group["error"].iloc[0].rstrip(".")
        tallies.setdefault(reason, []).append(f"{name} failed {len(group)} time(s)")
    return " ".join(f"{', '.join(who)}, first with {reason}." for reason, who in tallies.items())
