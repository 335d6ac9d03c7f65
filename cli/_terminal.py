"""What goes to standard output. All text is wrapped in `Text`, so none is read as markup."""

import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .._common.text import printable
from ._messages import tell

_GAP = 2
_NARROWEST = 40
_LONGEST_HEADING = 18


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError


def _console() -> Console:
    console = _Console()
    console.width = max(console.width, _NARROWEST)
    return console


def number(value: Any) -> str:
    """About four significant digits, in fixed notation wherever that is short."""
    if pd.isna(value):
        return ""
    if value and not (0.001 <= abs(value) < 1e9):
        return f"{value:.2e}" if math.isfinite(value) else str(value)
    return f"{value:.{2 if abs(value) >= 100 else 3 if abs(value) >= 0.1 or not value else 4}f}"


def cell(value: Any) -> str:
    """Text and whole numbers as they are, other numbers as by `number`."""
    return str(value) if isinstance(value, int | str) else number(value)


def numbers(frame: Any) -> pd.DataFrame:
    """A frame of numbers as text, without the columns that are empty."""
    return frame.dropna(axis=1, how="all").map(number).rename_axis(index=None)


def show_title(text: str) -> None:
    _console().print(Text(printable(text), style="bold"))


def show_lines(lines: Iterable[str]) -> None:
    console = _console()
    for line in lines:
        for part in Text(printable(line)).wrap(console, console.width):
            print(part.plain.rstrip())


def show_table(cells: pd.DataFrame, title: str = "") -> None:
    """Print a frame of text, after a blank line. Columns that do not fit continue below.

    A row is left out wherever it is empty.
    """
    if cells.empty:
        return
    console = _console()
    labels = [printable(label) for label in (cells.index.name or "", *cells.index)]
    columns = [[printable(cell) for cell in (name, *column)] for name, column in cells.items()]
    label_width = min(max(map(cell_len, labels)), console.width // 2)
    for place, block in enumerate(_blocks(columns, console.width - label_width)):
        print()
        if title and not place:
            show_title(title)
        table = Table(box=None, padding=(0, 0, 0, _GAP), pad_edge=False, header_style="underline")
        table.add_column(Text(labels[0]), width=label_width, overflow="fold")
        for column in block:
            table.add_column(
                Text(column[0]), justify="right", width=_width(column), overflow="fold"
            )
        for row in list(zip(labels, *block, strict=True))[1:]:
            if any(row[1:]):
                table.add_row(*map(Text, row))
        with console.capture() as drawn:
            console.print(table, crop=False)
        print(*(line.rstrip() for line in drawn.get().splitlines()), sep="\n")


def _width(column: list[str]) -> int:
    heading, *cells = map(cell_len, column)
    return max([min(heading, _LONGEST_HEADING), *cells])


def _blocks(columns: list[list[str]], room: int) -> list[list[list[str]]]:
    blocks, used = [], room
    for column in columns:
        used += _GAP + _width(column)
        if used > room:
            blocks.append([])
            used = _GAP + _width(column)
        blocks[-1].append(column)
    return blocks


def announce(paths: list[Path]) -> None:
    sys.stdout.flush()
    if len(paths) > 2:
        tell(f"Wrote to {paths[0].parent}: {', '.join(path.name for path in paths)}.")
    elif paths:
        tell(f"Wrote {' and '.join(map(str, paths))}.")
