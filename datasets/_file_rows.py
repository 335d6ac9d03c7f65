"""Rows of cells as they stand in a file, and how messages refer to them."""

import inspect
import os
import warnings
from typing import NamedTuple, Self


class Row(NamedTuple):
    """A line of a file or a row of a sheet. An empty line has no cells."""

    line: int
    cells: list[str]


class StoredNumber(str):
    """The digits of a number that a workbook holds, whose point is surely a decimal point."""


class Column(NamedTuple):
    """A column of the table. `heading` is empty where the file does not name it."""

    position: int
    heading: str
    cells: list[str]
    lines: list[int]

    @property
    def name(self) -> str:
        return self.heading or f"column {self.position}"

    def take(self, rows: list[int]) -> Self:
        return self._replace(
            cells=[self.cells[row] for row in rows], lines=[self.lines[row] for row in rows]
        )

    def error(self, row: int, problem: str) -> ValueError:
        column = shown(self.heading) if self.heading else self.position
        return ValueError(
            f"Line {self.lines[row]}, column {column}: {shown(self.cells[row])} {problem}"
        )


def shown(text: str) -> str:
    """Quote a file's text for a message: short, on one line, control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: list[str]) -> str:
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return ", ".join(shown(name) for name in names[:8]) + more


def warn(message: str) -> None:
    """Warn at the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
