"""Rows of cells as they stand in a file, and how messages refer to them.

Each distinct cell is held once and examined once, so a long file costs little more than arrays.
"""

import inspect
import os
import shlex
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count, islice
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._common.arrays import Flags, Integers
from .._common.exceptions import DataWarning

_SAMPLE = 1000  # distinct cells, or rows, from which the kind of a column is judged
_SAMPLE_CELLS = 30_000
_FIGURES = b"0123456789-/.:+ TZ"


class StoredNumber(str):
    """The digits of a number that a workbook holds, whose point is surely a decimal point."""


class Uncalculated(str):
    """A formula whose result the workbook does not hold."""


class GapMark(str):
    """A cell that the user has declared to be a gap."""


class Row(NamedTuple):
    """A line of a file or a row of a sheet. An empty line has no cells."""

    line: int
    cells: list[str]


@dataclass(frozen=True, eq=False)
class Rows:
    """Row i has `widths[i]` cells, whose codes begin at `starts[i]`. Code 0 is the empty cell."""

    values: list[str]
    codes: np.ndarray
    starts: Integers
    widths: Integers
    lines: Integers

    @classmethod
    def of(cls, rows: Iterable[list[Any]]) -> Self:
        """Collect rows of any hashable cells, which `mapped` then turns into text."""
        seen = defaultdict[Any, int](count().__next__)
        seen[""]
        codes, widths, rows = [np.zeros(0, dtype=np.int32)], [], iter(rows)
        # In small batches, the rows are gone before the garbage collector looks at them.
        while batch := list(islice(rows, 256)):
            widths.extend(map(len, batch))
            codes.append(np.fromiter(map(seen.__getitem__, chain.from_iterable(batch)), np.int32))
        sizes = np.array(widths, dtype=np.int64)
        lines = np.arange(1, len(sizes) + 1)
        return cls(list(seen), np.concatenate(codes), sizes.cumsum() - sizes, sizes, lines)

    def mapped(self, change: Callable[[Any], str]) -> Self:
        values = list(map(change, self.values))
        if len(set(values)) == len(values):
            return replace(self, values=values)
        known: dict[tuple[type, str], int] = {}
        codes = [known.setdefault((type(cell), cell), len(known)) for cell in values]
        values = [cell for _, cell in known]
        return replace(self, values=values, codes=np.array(codes, dtype=np.int32)[self.codes])

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, at: int) -> Row:
        codes = self.codes[self.starts[at] : self.starts[at] + self.widths[at]]
        return Row(int(self.lines[at]), [self.values[code] for code in codes.tolist()])

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))

    def take(self, rows: Any) -> Self:
        return replace(
            self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows]
        )

    def sample(self, start: int = 0, step: int = 1) -> list[Row]:
        """The rows from `start` on, as many as can be examined cell by cell in no time."""
        rows = self.take(slice(start, None, step)).take(slice(_SAMPLE))
        return list(islice(rows, max(int((rows.widths.cumsum() < _SAMPLE_CELLS).sum()), 5)))

    def n_filled(self, start: int = 0) -> Integers:
        """The number of cells in each row that are not empty, from a position onwards."""
        so_far = np.zeros(len(self.codes) + 1, dtype=np.int32)
        np.cumsum(self.codes > 0, out=so_far[1:], dtype=np.int32)
        first = self.starts + np.minimum(start, self.widths)
        return so_far[self.starts + self.widths] - so_far[first]

    def codes_at(self, at: int) -> np.ndarray:
        codes, reach = np.zeros(len(self), dtype=np.int32), self.widths > at
        codes[reach] = self.codes[self.starts[reach] + at]
        return codes

    def column(self, at: int, heading: str = "") -> "Column":
        heading = " ".join(heading.split())
        return Column.of(at + 1, heading, self.values, self.codes_at(at), self.lines)


@dataclass(frozen=True, eq=False)
class Column:
    """A column of the table: its distinct `values` in order of appearance, and each row's code.

    `heading` is empty where the file does not name it. A column that was stacked from several
    has their positions and headings as `sources`, and says in `source_of_row` which a row is from.
    """

    position: int
    heading: str
    values: list[str]
    codes: Integers
    lines: Integers
    sources: tuple[tuple[int, str], ...] = ()
    source_of_row: Integers | None = None

    @classmethod
    def of(cls, position: int, heading: str, values: list[str], codes: Any, lines: Any) -> Self:
        codes, used = pd.factorize(codes)
        return cls(position, heading, [values[code] for code in used.tolist()], codes, lines)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> str:
        return self.values[self.codes[row]]

    @property
    def name(self) -> str:
        return self.heading or f"column {self.position}"

    @property
    def sample(self) -> list[str]:
        return self.values[:_SAMPLE]

    @cached_property
    def frequencies(self) -> list[int]:
        """How often each value of the sample occurs."""
        return np.bincount(self.codes)[:_SAMPLE].tolist()

    def where(self, test: Callable[[str], object]) -> Flags:
        return np.fromiter(map(bool, map(test, self.values)), bool, len(self.values))[self.codes]

    @cached_property
    def _has_only_figures(self) -> bool:
        is_plain = set(map(type, self.values)) == {str} and min(self.values) >= "0"
        letters = "".join(self.values).encode(errors="replace").translate(None, _FIGURES)
        return is_plain and not letters and max(self.values) < ":"

    def where_marked(self, test: Callable[[str], object]) -> Flags:
        """`where`, for a test that no plain number or date passes: quick on a column of those."""
        return np.zeros(len(self), dtype=bool) if self._has_only_figures else self.where(test)

    def row_of(self, code: int) -> int:
        return int((self.codes == code).argmax())

    def take(self, rows: Any) -> Self:
        new = self.of(self.position, self.heading, self.values, self.codes[rows], self.lines[rows])
        if self.source_of_row is None:
            return new
        return replace(new, sources=self.sources, source_of_row=self.source_of_row[rows])

    def say(self, row: int, problem: str) -> str:
        position, heading = self.position, self.heading
        if self.source_of_row is not None:
            position, heading = self.sources[self.source_of_row[row]]
        if isinstance(self[row], Uncalculated):
            problem = (
                f"in cell {_letters(position)}{self.lines[row]} is a formula with no stored "
                "result. Recalculate the workbook in a spreadsheet program, and save it."
            )
        column = shown(heading) if heading else position
        return f"Line {self.lines[row]}, column {column}: {shown(self[row])} {problem}"

    def error(self, row: int, problem: str) -> ValueError:
        return ValueError(self.say(row, problem))


def _letters(position: int) -> str:
    rest, last = divmod(position - 1, 26)
    return (_letters(rest) if rest else "") + chr(ord("A") + last)


def shown(text: str) -> str:
    """Quote a file's text for a message: short, on one line, control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: list[str]) -> str:
    more = f" and {len(names) - 8:,} more" if len(names) > 8 else ""
    return ", ".join(shown(name) for name in names[:8]) + more


def option(name: str, value: Any) -> str:
    """An option with its value, as typed in a shell and as passed to `read_counts`."""
    flag = "--" + name.replace("_", "-")
    words = [shlex.quote(word) for word in ([value] if isinstance(value, str) else value)]
    return f"{' '.join(f'{flag} {word}' for word in words)} ({name}={value!r})"


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
