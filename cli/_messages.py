"""What goes to standard error: progress, warnings and errors, a line each."""

import re
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from .._common.text import printable

# The reader names each option twice, as in "--column (column=)" or "--absent zero (absent='zero')".
_PYTHON_SPELLING = re.compile(
    r"(--[a-z-]+(?: '[^']*'| [^\s(]+)?) \([a-z_]+=(?:True|False|'[^']*'|\[.*?'\])?\)"
)
_PATIENCE = 30.0  # seconds
_BETWEEN_REPORTS = 3.0  # seconds
_counting_series = ContextVar("counting_series", default=False)
_COMPILING = "Compiling numerical routines, which later runs will reuse."


def tell(message: str) -> None:
    line = _PYTHON_SPELLING.sub(r"\1", re.sub(r"\s*\n\s*", " ", message))
    print(printable(line), file=sys.stderr, flush=True)


@contextmanager
def step(message: str, advice: str) -> Iterator[None]:
    """Announce work that can be long, and say how to shorten it if it turns out to be."""
    if _counting_series.get():
        yield
        return
    from .._common.running import PROGRESS_LISTENER

    tell(message)
    token = PROGRESS_LISTENER.set(tell)
    timer = threading.Timer(_PATIENCE, tell, [f"Still working. {advice}"])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        PROGRESS_LISTENER.reset(token)


@contextmanager
def series_progress(total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Yield ``advance(amount)``. A bar, or a line now and then, replaces each series' `step`."""
    if not shown:
        yield lambda amount: None
        return
    from .._common.running import progress_bar

    done, reported = 0, time.monotonic()
    on_terminal = sys.stderr is not None and sys.stderr.isatty()

    def advance(amount: int) -> None:
        nonlocal done, reported
        done += amount
        move_bar(amount)
        if not on_terminal and (done == total or time.monotonic() > reported + _BETWEEN_REPORTS):
            tell(f"{done:,} of {total:,} series done.")
            reported = time.monotonic()

    tell(f"Working through {total:,} series.")
    token = _counting_series.set(True)
    try:
        with progress_bar("Series", total) as move_bar:
            yield advance
    finally:
        _counting_series.reset(token)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each distinct warning once, without the source line that Python would add."""
    seen = set()

    def show(message: Warning | str, *_where: Any, **_more: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            tell(f"Warning: {message}")

    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = show
        yield


@contextmanager
def compilation_notice() -> Iterator[None]:
    """Explain the wait when Numba first compiles a kernel instead of loading it from its cache."""
    from numba.core.event import Event, Listener, install_listener

    class Notice(Listener):
        given = False

        def on_start(self, event: Event) -> None:
            if not self.given:
                self.given = True
                tell(_COMPILING)

        def on_end(self, event: Event) -> None:
            """Nothing more to say."""

    with install_listener("numba:compile", Notice()):
        yield
