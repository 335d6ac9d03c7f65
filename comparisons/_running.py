"""What comparisons and simulation studies share: estimators' names and the parallel runner."""

import sys
import warnings
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence, ValuesView
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import Any, TypeVar, cast

from joblib import Parallel, delayed, effective_n_jobs

from .. import models

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def named_estimators(estimators: Any, *, allow_empty: bool = False) -> dict[str, Any]:
    """A dict, a list or a single estimator as a dict with readable, distinct names."""
    if isinstance(estimators, Mapping):
        members = list(estimators.values())
    elif isinstance(estimators, Sequence | ValuesView | Iterator) and not isinstance(
        estimators, str
    ):
        members = list(estimators)
    else:
        members = [estimators]
    if not members and not allow_empty:
        raise ValueError("estimators is empty; give at least one, such as CML(INAR(1)).")
    for member in members:
        _check_estimator(member)
    names = text_keys(estimators, "estimators") if isinstance(estimators, Mapping) else None
    return dict(zip(names or _invent_names(members), members, strict=True))


def text_keys(named: Mapping[Any, Any], what: str) -> list[str]:
    names = [str(key) for key in named]
    for name, times in Counter(names).items():
        if times > 1:
            raise ValueError(f"Two {what} are both named {name!r}; give them distinct names.")
    return names


def number_repeats(names: Sequence[str]) -> list[str]:
    """Tell equal names apart as ``name #1``, ``name #2``."""
    totals, seen = Counter(names), Counter[str]()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if totals[name] == 1 else f"{name} #{seen[name]}")
    return numbered


def _check_estimator(estimator: Any) -> None:
    if isinstance(estimator, type):
        name = estimator.__name__
        raise TypeError(f"Got the class {name}; pass an instance, such as {name}().")
    if not callable(getattr(estimator, "fit", None)):
        hint = " Wrap a model in an estimator: CML(model)." if hasattr(estimator, "process") else ""
        raise TypeError(f"{estimator!r} is not an estimator: it has no fit method.{hint}")


def _invent_names(estimators: list[Any]) -> list[str]:
    """Class names, with the model and then the settings added where they tell two apart."""
    names = [type(estimator).__name__ for estimator in estimators]
    labels = [_model_label(estimator) for estimator in estimators]
    if len(set(labels) - {""}) > 1:
        names = [f"{name} {label}".strip() for name, label in zip(names, labels, strict=True)]
    settings = [_settings(estimator) for estimator in estimators]
    detailed = []
    for name, own in zip(names, settings, strict=True):
        namesakes = [other for i, other in enumerate(settings) if names[i] == name]
        differing = [
            f"{key}={text}"
            for key, text in own.items()
            if any(other.get(key) != text for other in namesakes)
        ]
        detailed.append(f"{name} ({', '.join(differing)})" if differing else name)
    return number_repeats(detailed)


def _model_label(estimator: Any) -> str:
    model = getattr(estimator, "model", False)
    if model is None:
        model = models.INAR(1)
    return str(getattr(model, "label", ""))


def _settings(estimator: Any) -> dict[str, str]:
    params = estimator.get_params(deep=True) if hasattr(estimator, "get_params") else {}
    return {
        key.removeprefix("model__"): " ".join(repr(value).split())
        for key, value in params.items()
        if key != "model"
    }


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
        yield lambda amount=1: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        line = bar.add_task(escape(description), total=total, completed=done)
        yield partial(bar.advance, line)


def as_finished(
    function: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    n_jobs: int | None,
    batch_size: int | str = 1,
) -> Generator[tuple[int, Outcome], None, None]:
    """Yield ``(position of the task, function(task))`` in the order of finishing.

    With ``batch_size="auto"``, joblib sends short tasks together, about a second's worth a trip.
    """
    count_workers(n_jobs)
    # Bound into the callable, a task is not scattered by Dask, so it outlives a lost worker.
    calls = (delayed(partial(_numbered, function, *numbered))() for numbered in enumerate(tasks))
    options: dict[str, Any] = {"return_as": "generator_unordered", "batch_size": batch_size}
    outcomes: Any = Parallel(n_jobs=n_jobs, **options)(calls)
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


def _numbered(
    function: Callable[[Task], Outcome], position: int, task: Task
) -> tuple[int, Outcome]:
    return position, function(task)
