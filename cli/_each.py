"""What `fit`, `diagnose` and `forecast` share: one analysis of each series, shown and saved."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.base import clone

from .._common.panel_notes import warning_notes
from ..diagnostics import Verdict
from ..figures import Table, save_figure
from ._auto_model import Choice
from ._data import Data
from ._json import as_json, print_json
from ._messages import series_progress
from ._output import destination_for
from ._panels import MOST_IN_FULL, SKIPPED_FILE, Overview
from ._terminal import announce, show_lines
from ._verdict import panel_verdict, verdict_facts, verdict_lines


@dataclass(frozen=True)
class Analysis:
    """One series' result: as JSON, on the terminal, and as the tables or figures to be saved.

    `rows` are its part of the one table that holds all the series of a panel.
    """

    facts: dict[str, Any]
    show: Callable[[], None]
    files: Mapping[str, Callable[[], Any]]
    rows: pd.DataFrame
    verdict: Verdict | None = None


def run_each(
    choice: Choice,
    names: list[str],
    analyse: Callable[[Data], Analysis],
    overview_name: str,
    at_once: Callable[[Data], Overview] | None = None,
    checked: Any = None,
) -> None:
    """With several series, each file's name gets the number of its series.

    A large panel gets the overview alone, which `at_once` may be able to make more quickly, and
    one verdict on the estimator `checked`.
    """
    options, data = choice.options, choice.data

    def show_verdict(verdict: Verdict | None) -> None:
        if verdict is not None:
            show_lines(["", *(verdict_lines(verdict, bool(choice.sentence)) or [str(verdict)])])

    if not data.is_wide:
        destination = destination_for(options, names)
        analysis = _heard(analyse, data)[0]
        for message in analysis.facts["warnings"]:
            warnings.warn(message, stacklevel=1)
        if not options.json:
            show_lines(choice.lines)
            analysis.show()
            show_verdict(analysis.verdict)
        paths = _write(destination, analysis.files)
        if options.json:
            print_json(analysis.facts | choice.facts | {"files": paths})
        return

    n_series = data.counts.shape[1]
    in_full = n_series <= MOST_IN_FULL
    planned = [_numbered(name, i) for i in range(n_series * in_full) for name in names]
    # A large panel does not fit on the terminal, so its table is always written.
    destination = destination_for(
        options, [*planned, overview_name, SKIPPED_FILE], always=not (in_full or options.json)
    )
    if at_once and not (in_full or options.json):
        analyses, overview = {}, at_once(data)
    else:
        analyses, overview = _analyse_all(analyse, data, in_full)
    overview.warn()
    if not options.json:
        show_lines(choice.lines)
    files = overview.files(overview_name)
    for position, analysis in analyses.items() if in_full else ():
        files |= {_numbered(name, position): make for name, make in analysis.files.items()}
        if not options.json:
            print(end="\n" * (position != min(analyses)))
            analysis.show()
            show_verdict(analysis.verdict)
    verdict = None if in_full else panel_verdict(checked, data)
    if not (in_full or options.json):
        overview.show(data.title)
        show_verdict(verdict)
    paths = _write(destination, files)
    if options.json:
        results = [analysis.facts for analysis in analyses.values()]
        skipped = overview.skipped_table
        facts = {"results": results, "skipped": skipped, **choice.facts, "files": paths}
        print_json(facts if verdict is None else facts | {"verdict": verdict_facts(verdict)})


def _numbered(name: str, position: int) -> str:
    return name.replace(".", f"-{position + 1}.")


def _analyse_all(
    analyse: Callable[[Data], Analysis], data: Data, in_full: bool
) -> tuple[dict[int, Analysis], Overview]:
    """The analyses by the position of their series, without those that cannot be fitted."""
    analyses, rows, skipped, heard = {}, {}, {}, []
    with series_progress(data.counts.shape[1], shown=not in_full) as advance:
        for position, each in enumerate(data.columns()):
            name = each.counts.name
            try:
                analyses[position], caught = _heard(analyse, each)
            except ValueError as error:
                skipped[name] = str(error)
            else:
                rows[name] = analyses[position].rows
                heard += [(name, *warning) for warning in caught]
            advance(1)
    notes = [f"In column {name!r}: {message}" for name, _, message in heard]
    for note in notes if in_full else warning_notes(heard).values():
        warnings.warn(note, stacklevel=1)
    return analyses, Overview.of(rows, skipped)


def _heard(analyse: Callable[[Data], Analysis], data: Data) -> tuple[Analysis, list[Any]]:
    """Analyse a series, and keep the category and text of each of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        analysis = analyse(data)
    categories = {str(warning.message): warning.category.__name__ for warning in caught}
    facts = {"series": data.counts.name, **analysis.facts, "warnings": list(categories)}
    if analysis.verdict is not None:
        facts["verdict"] = verdict_facts(analysis.verdict)
    return replace(analysis, facts=facts), [(kind, text) for text, kind in categories.items()]


def _write(destination: Any, files: Mapping[str, Callable[[], Any]]) -> list[Path]:
    if not destination:
        return []
    with destination.staged() as (folder, paths):
        for name, make in files.items():
            made = make()
            if isinstance(made, Table):
                made.save(folder / name)
            elif isinstance(made, Mapping):
                (folder / name).write_text(as_json(made) + "\n", encoding="utf-8")
            else:
                save_figure(made, folder / name)
    announce(paths)
    return paths


def fitted_copy(estimator: Any, X: Any, y: Any) -> Any:
    copy: Any = clone(estimator)
    return copy.fit(X, y)


def names_of(fit: Any) -> dict[str, str | None]:
    model = getattr(fit, "model_", None)
    return {"model": None if model is None else model.label, "estimator": type(fit).__name__}


def heading(fit: Any, data: Data) -> str:
    return f"{' by '.join(filter(None, names_of(fit).values()))}, fitted to {data.title}"
