"""Running tasks on several cores, with a progress bar."""

import sys
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from itertools import islice
from numbers import Integral
from typing import Any, TypeVar, cast

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
# Where no bar can be drawn, this function, if set, gets a line of progress now and then.
PROGRESS_LISTENER = ContextVar[Callable[[str], None] | None]("progress_listener", default=None)
_SHORTEST_SILENCE = 2.0  # seconds
_TASKS_IN_A_ROUND = 4  # for each worker


def count_workers(n_jobs: Any) -> int:
    """Check ``n_jobs`` and say how many tasks the active joblib backend runs at once."""
    if n_jobs is not None and (isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral)):
        raise TypeError(f"n_jobs must be an integer or None, got {n_jobs!r}.")
    if n_jobs == 0:
        raise ValueError("n_jobs cannot be 0; use 1 for one core or -1 for all.")
    return max(1, effective_n_jobs(cast(int, n_jobs)))


@contextmanager
def progress_bar(description: str, total: int, done: int = 0) -> Iterator[Callable[..., None]]:
    """Yield ``advance(amount)``; the bar is drawn only if standard error is a terminal."""
    if not (sys.stderr is not None and sys.stderr.isatty()):
        yield _progress_lines(description, total, done)
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        line = bar.add_task(escape(description), total=total, completed=done)
        yield partial(bar.advance, line)


def _progress_lines(description: str, total: int, done: int) -> Callable[..., None]:
    tell, began = PROGRESS_LISTENER.get(), time.monotonic()
    told = began

    def advance(amount: int = 1) -> None:
        nonlocal done, told
        done, now = done + amount, time.monotonic()
        # Long runs speak less often, which keeps their logs short.
        if tell and done < total and now - told > max(_SHORTEST_SILENCE, (now - began) / 10):
            tell(f"{description}: {100 * done // total}% done.")
            told = now

    return advance


def as_finished(
    function: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    n_jobs: int | None,
    batch_size: int | str = 1,
) -> Generator[tuple[int, Outcome], None, None]:
    """Yield ``(position of the task, function(task))`` in the order of finishing.

    With ``batch_size="auto"``, joblib sends short tasks together, about a second's worth a trip.
    """
    from sklearn import get_config

    n_workers, configured = count_workers(n_jobs), partial(_run_task, get_config(), function)
    # Bound into the callable, a task is not scattered by Dask, so it outlives a lost worker.
    calls = (delayed(partial(configured, *numbered))() for numbered in enumerate(tasks))
    options: dict[str, Any] = {"n_jobs": n_jobs, "batch_size": batch_size}
    if not getattr(get_active_backend()[0], "supports_return_generator", False):
        # Such a backend returns all or nothing, so short rounds keep progress and checkpoints.
        with Parallel(**options) as parallel:
            while some := list(islice(calls, _TASKS_IN_A_ROUND * n_workers)):
                yield from cast(Any, parallel(some))
        return
    outcomes: Any = Parallel(return_as="generator_unordered", **options)(calls)
    try:
        for outcome in outcomes:  # noqa: UP028  (`yield from` would close it outside the filter)
            yield outcome
    finally:
        with warnings.catch_warnings():
            # On an early exit joblib warns of the tasks it cancels, which is what was asked.
            warnings.filterwarnings("ignore", category=UserWarning, module="joblib")
            outcomes.close()


def run_tasks(
    function: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    n_jobs: int | None = None,
    description: str = "Working",
) -> Iterator[tuple[int, Outcome]]:
    """:func:`as_finished` with a progress bar that counts tasks."""
    with progress_bar(description, len(tasks)) as advance:
        for outcome in as_finished(function, tasks, n_jobs):
            advance(1)
            yield outcome


def _run_task(
    config: dict[str, Any], function: Callable[[Task], Outcome], position: int, task: Task
) -> tuple[int, Outcome]:
    """scikit-learn's configuration belongs to one thread, so each worker is given the caller's."""
    from sklearn import config_context

    with config_context(**config):
        return position, function(task)
