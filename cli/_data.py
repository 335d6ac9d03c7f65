"""The series that a command works on."""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..datasets import DATASETS, load_dataset, read_counts
from ._options import Reading
from ._specs import choose

_FILE_OPTIONS = (
    *("column", "all_columns", "date_column", "sheet"),
    *("encoding", "separator", "decimal", "dayfirst", "header"),
)


@dataclass(frozen=True)
class Data:
    """Counts and covariates as read, the last `n_future` rows of which are not to be fitted."""

    source: str
    counts: Any
    covariates: pd.DataFrame | None
    n_future: int
    reading_code: str | None  # None if the source cannot be read a second time

    @property
    def n_past(self) -> int:
        return len(self.counts) - self.n_future

    @property
    def y(self) -> Any:
        return self.counts.iloc[: self.n_past]

    @property
    def X(self) -> pd.DataFrame | None:
        return None if self.covariates is None else self.covariates.iloc[: self.n_past]

    @property
    def X_future(self) -> pd.DataFrame | None:
        """The rows after the last count, as far as their covariates are complete."""
        if self.covariates is None:
            return None
        rows = self.covariates.iloc[self.n_past :]
        return rows.iloc[: int(np.isfinite(rows.to_numpy()).all(axis=1).cumprod().sum())]

    @property
    def future(self) -> int | pd.DataFrame | None:
        """What the file asks to have forecast: its last rows, if they have no counts."""
        rows = self.X_future
        if rows is None:
            return self.n_future or None
        return rows if len(rows) else None

    @property
    def is_wide(self) -> bool:
        return self.counts.ndim == 2

    @property
    def code(self) -> str | None:
        """Python that defines ``y``, and ``X`` if there are covariates."""
        if self.reading_code is None or not self.n_future:
            return self.reading_code
        names = ["y"] if self.covariates is None else ["X", "y"]
        return "\n".join([self.reading_code, *(f"{n} = {n}.iloc[:{self.n_past}]" for n in names)])

    @property
    def title(self) -> str:
        name = None if self.is_wide else self.counts.name
        return self.source if name in (None, "count", self.source) else f"{name} in {self.source}"

    def columns(self) -> Iterator["Data"]:
        if not self.is_wide:
            yield self
            return
        for _, counts in self.counts.items():
            yield replace(self, counts=counts, n_future=_n_empty(counts), reading_code=None)


def load(options: Reading) -> Data:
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
