"""What `fit`, `diagnose` and `forecast` share: one analysis of each series, shown and saved."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sklearn.base import clone

from ..figures import Table, save_figure
from ._data import Data, load
from ._json import print_json
from ._options import Analysing
from ._output import destination_for
from ._terminal import announce


@dataclass(frozen=True)
class Analysis:
    """One series' result: as JSON, on the terminal, and as the tables or figures to be saved."""

    facts: dict[str, Any]
    show: Callable[[], None]
    files: Mapping[str, Callable[[], Any]]


def run_each(options: Analysing, names: list[str], analyse: Callable[[Data], Analysis]) -> None:
    """With several series, each file's name gets the number of its series."""
    data = load(options)
    series = list(data.columns())

    def numbered(name: str, position: int) -> str:
        return name.replace(".", f"-{position + 1}.") if data.is_wide else name

    destination = destination_for(
        options, [numbered(name, position) for position in range(len(series)) for name in names]
    )
    analyses = [_heard(analyse, each, data.is_wide) for each in series]
    if not options.json:
        for position, analysis in enumerate(analyses):
            print(end="\n" * bool(position))
            analysis.show()
    paths: list[Path] = []
    if destination:
        with destination.staged() as (folder, paths):
            for position, analysis in enumerate(analyses):
                for name, make in analysis.files.items():
                    _save(make(), folder / numbered(name, position))
        announce(paths)
    if options.json:
        facts = [analysis.facts for analysis in analyses]
        print_json(({"results": facts} if data.is_wide else facts[0]) | {"files": paths})


def _heard(analyse: Callable[[Data], Analysis], data: Data, one_of_many: bool) -> Analysis:
    """Analyse a series, and put its name on its warnings and errors."""
    where = f"In column {data.y.name!r}: " if one_of_many else ""
    with warnings.catch_warnings(record=True) as caught:
        try:
            analysis = analyse(data)
        except ValueError as error:
            raise ValueError(f"{where}{error}") from error
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    for message in messages:
        warnings.warn(f"{where}{message}", stacklevel=1)
    facts = {"series": data.y.name, **analysis.facts, "warnings": messages}
    return Analysis(facts, analysis.show, analysis.files)


def _save(made: Any, path: Path) -> None:
    if isinstance(made, Table):
        made.save(path)
    else:
        save_figure(made, path)


def fitted_copy(estimator: Any, X: Any, y: Any) -> Any:
    copy: Any = clone(estimator)
    return copy.fit(X, y)


def names_of(fit: Any) -> dict[str, str | None]:
    model = getattr(fit, "model_", None)
    return {"model": None if model is None else model.label, "estimator": type(fit).__name__}


def heading(fit: Any, data: Data) -> str:
    return f"{' by '.join(filter(None, names_of(fit).values()))}, fitted to {data.title}"
