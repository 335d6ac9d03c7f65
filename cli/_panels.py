"""The results for all the series of a panel in one table, and the series that were skipped."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from .._common.panel_notes import skipped_note
from .._common.text import counted
from ..figures import frame_table
from ._terminal import cell, show_lines, show_table, show_title

MOST_IN_FULL = 50  # with more series, none gets tables and figures of its own
SKIPPED_FILE = "skipped.csv"
_ROWS_SHOWN = 12


@dataclass(frozen=True)
class Overview:
    """`table` starts with the column ``series``. `skipped` holds the reasons, by series."""

    table: pd.DataFrame
    skipped: Mapping[Any, str]
    remarks: tuple[str, ...] = ()

    @classmethod
    def of(cls, rows: Mapping[Any, pd.DataFrame], skipped: Mapping[Any, str]) -> Self:
        if not rows:
            raise ValueError(f"No series could be fitted. {skipped_note(skipped, len(skipped))}")
        table = pd.concat(rows.values(), ignore_index=True)
        table.insert(0, "series", [name for name, part in rows.items() for _ in range(len(part))])
        return cls(table, skipped)

    @property
    def n_done(self) -> int:
        return len(self.table["series"].unique())

    @property
    def skipped_table(self) -> pd.DataFrame:
        return pd.DataFrame({"series": list(self.skipped), "reason": list(self.skipped.values())})

    def warn(self) -> None:
        if self.skipped:
            warnings.warn(skipped_note(self.skipped, self.n_done + len(self.skipped)), stacklevel=1)

    def files(self, name: str) -> dict[str, Callable[[], Any]]:
        # Written even if empty, so that --overwrite leaves no list from an earlier run.
        return {
            name: lambda: frame_table(self.table),
            SKIPPED_FILE: lambda: frame_table(self.skipped_table),
        }

    def show(self, title: str) -> None:
        show_title(f"{title}: {self.n_done:,} series, {len(self.skipped):,} skipped")
        head = self.table.head(_ROWS_SHOWN).set_index("series")
        show_table(head.astype(object).map(cell))
        rest = len(self.table) - len(head)
        show_lines(["", f"The file has {counted(rest, 'more row')}.", *self.remarks])
