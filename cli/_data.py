"""The series that a command works on."""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._common.forecast_frame import DEFAULT_HORIZON
from ..datasets import DATASETS, load_dataset, read_counts
from ..estimators import TimeFeatures
from ._model_specs import choose
from ._options import Reading

_FILE_OPTIONS = (
    *("column", "all_columns", "group", "select", "count_events", "absent", "missing"),
    *("cumulative", "date_column", "sheet", "encoding", "separator", "decimal"),
    *("dayfirst", "yearfirst", "header"),
)


@dataclass(frozen=True)
class Data:
    """Counts and covariates as read, the last `n_future` rows of which are not to be fitted."""

    source: str
    counts: Any
    covariates: pd.DataFrame | None  # a panel's may have a (series, covariate) pair for each column
    n_future: int
    reading_code: str | None  # None if the source cannot be read a second time
    time_features: TimeFeatures | None = None  # fitted to the index
    n_absent: int = 0  # the rows before a panel's series starts

    @property
    def n_past(self) -> int:
        return len(self.counts) - self.n_future

    @property
    def n_known(self) -> int:
        """The rows after the last count whose covariates are complete."""
        if self.covariates is None:
            return 0
        rows = self.covariates.iloc[self.n_past :].replace([np.inf, -np.inf], np.nan)
        return int(rows.notna().to_numpy().all(axis=1).cumprod().sum())

    @property
    def y(self) -> Any:
        return self.counts.iloc[self.n_absent : self.n_past]

    @property
    def X(self) -> pd.DataFrame | None:
        return self.rows(self.n_absent, self.n_past)

    @property
    def future(self) -> int | pd.DataFrame | None:
        """What the file asks to have forecast: its last rows, if they have no counts."""
        if self.covariates is None and self.time_features is None:
            return self.n_future or None
        n_steps = self.n_future or DEFAULT_HORIZON if self.covariates is None else self.n_known
        return self.rows(self.n_past, self.n_past + n_steps) if n_steps else None

    def rows(self, start: int, stop: int) -> pd.DataFrame | None:
        """The file's covariates up to its last row, and any trend and season, also beyond it."""
        table = None if self.covariates is None else self.covariates.iloc[start:stop]
        if self.time_features is None:
            return table
        times = self.time_features.timeline_.labels(stop)[start:] if table is None else table.index
        features = self.time_features.transform(times)
        if table is None:
            return features
        if table.columns.nlevels == 1:
            return pd.concat([table, features], axis=1)
        shared = pd.concat(dict.fromkeys(table.columns.unique(0), features), axis=1)
        return pd.concat([table, shared], axis=1)

    @property
    def is_wide(self) -> bool:
        return self.counts.ndim == 2

    @property
    def code(self) -> str | None:
        """Python that defines ``y``, and ``X`` if there are covariates."""
        if self.reading_code is None:
            return None
        lines, names = [self.reading_code], ["y"] if self.covariates is None else ["X", "y"]
        if self.time_features is not None:
            if self.covariates is not None and self.covariates.columns.nlevels > 1:
                return None
            rows = "y.index" if self.covariates is None else "X"
            lines += [f"X = {self.time_features!r}.fit_transform({rows})"]
            names = ["X", "y"]
        if self.n_future:
            lines += [f"{name} = {name}.iloc[:{self.n_past}]" for name in names]
        return "\n".join(lines)

    @property
    def title(self) -> str:
        name = None if self.is_wide else self.counts.name
        return self.source if name in (None, "count", self.source) else f"{name} in {self.source}"

    def columns(self) -> Iterator["Data"]:
        if not self.is_wide:
            yield self
            return
        table: Any = self.covariates
        own = table is not None and table.columns.nlevels > 1
        for name, counts in self.counts.items():
            yield replace(
                self,
                counts=counts,
                covariates=table[name] if own and table is not None else table,
                n_future=_n_empty(counts),
                n_absent=int(counts.notna().to_numpy().argmax()),
                reading_code=None,
            )


def load(options: Reading) -> Data:
    if options.harmonics and not options.season:
        raise ValueError("--harmonics needs --season, the number of steps in a cycle.")
    data = _read(options) if options.scaling_column is None else _read_with_scaling(options)
    if not (options.season or options.trend):
        return data
    features = TimeFeatures(int(options.trend), options.season, options.harmonics or 1)
    return replace(data, time_features=features.fit(data.counts.index))


def _read_with_scaling(options: Reading) -> Data:
    """An exposure or trials are read as the last covariate, under the name that the models have."""
    name, flag = str(options.scaling_column), "--exposure" if options.exposure else "--trials"
    wanted = [*dict.fromkeys(options.covariates or []), name]
    data = _read(replace(options, covariates=wanted))
    assert data.covariates is not None
    found = data.covariates.columns.unique(-1)
    if len(found) < len(wanted):
        raise ValueError(f"Give {name} as {flag} or as --covariate, not as both.")
    if found[-1] == name:
        return data
    renamed = {found[-1]: name}
    code = data.reading_code and f"{data.reading_code}\nX = X.rename(columns={renamed!r})"
    return replace(data, covariates=data.covariates.rename(columns=renamed), reading_code=code)


def _read(options: Reading) -> Data:
    if options.file is not None and options.dataset is not None:
        raise ValueError("Give a FILE or --dataset, not both.")
    if options.dataset is not None:
        return _bundled(choose(options.dataset, DATASETS, "a bundled series"), options)
    if options.file is not None:
        return _from_file(options.file, options)
    raise ValueError("Give a FILE, or - for standard input, or try --dataset strikes.")


def _file_settings(options: Reading) -> dict[str, Any]:
    values = {name: getattr(options, name) for name in _FILE_OPTIONS}
    return {name: value for name, value in values.items() if value is not getattr(Reading, name)}


def _bundled(name: str, options: Reading) -> Data:
    if settings := _file_settings(options):
        flag = next(iter(settings)).replace("_", "-")
        raise ValueError(f"--{flag} is for reading a FILE, not for --dataset.")
    if not options.covariates:
        return Data(name, load_dataset(name), None, 0, f"y = load_dataset({name!r})")
    X, y = load_dataset(name, covariates=True)
    spellings = {column.lower(): column for column in X.columns}
    words = (choose(word, spellings, f"a covariate of {name}") for word in options.covariates)
    chosen = list(dict.fromkeys(spellings[word] for word in words))
    code = f"X, y = load_dataset({name!r}, covariates=True)\nX = X[{chosen!r}]"
    return Data(name, y, X[chosen], 0, code)


def _from_file(file: str, options: Reading) -> Data:
    path = Path(os.path.expanduser(file))
    if file in DATASETS and not path.exists():
        raise ValueError(f"There is no file {file}. For the bundled series, use --dataset {file}.")
    if file == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise ValueError("Nothing is piped to standard input.")
    settings = _file_settings(options)
    if options.covariates:
        settings["covariates"] = options.covariates
    read = read_counts(file, **settings)
    X, y = read if options.covariates else (None, read)
    arguments = ", ".join([repr(file), *(f"{key}={value!r}" for key, value in settings.items())])
    code = f"{'y' if X is None else 'X, y'} = read_counts({arguments})"
    if y.ndim == 2 and y.shape[1] == 1:
        y, code = y.iloc[:, 0], f"{code}\ny = y.iloc[:, 0]"
    if file == "-" or not path.is_file():
        return Data("standard input", y, X, _n_empty(y), None)
    return Data(path.name, y, X, _n_empty(y), code)


def _n_empty(counts: Any) -> int:
    """The number of rows after the last count."""
    observed = counts.notna().to_numpy().reshape(len(counts), -1).any(axis=1)
    return int(observed[::-1].argmax())
