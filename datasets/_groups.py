"""The series of a long table: which columns name them, and which one the user wants."""

import re
from dataclasses import replace
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from .._common.arrays import Integers
from .._series import (
    Candidate,
    combined,
    find_identifiers,
    first_rows,
    follow_one_another,
    is_series_key,
    n_repeats,
    names_counts,
    names_series,
    names_stages,
    read_part,
    time_role,
)
from ._cell_values import is_truth
from ._count_columns import may_hold_counts
from ._events import events_advice
from ._file_rows import Column, Uncalculated, listed, option, shown, warn
from ._numbers import holds_numbers, is_number, mostly
from ._placement import are_scattered
from ._row_times import part_number
from ._time_columns import has_dates

_SEASON = re.compile(r"season|saison|cycle|wave|phase|year|weekday", re.IGNORECASE)
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)(\.|[a-z]*day)?", re.IGNORECASE)


class Groups(NamedTuple):
    """The columns that name the series, the series of each row, and each one's name."""

    columns: list[Column]
    codes: Integers
    names: list[str]

    @classmethod
    def by(cls, columns: list[Column], n_rows: int) -> "Groups":
        if not columns:
            return cls([], np.zeros(n_rows, dtype=np.int64), [""])
        for column in columns:
            if (faulty := column.where(lambda cell: type(cell) is Uncalculated)).any():
                raise column.error(int(faulty.argmax()), "")
        # A number and its digits as text name one series, and so do two encodings of an accent.
        spellings = [np.array([normalize("NFKC", v) for v in c.values], object) for c in columns]
        codes = combined(
            [pd.factorize(s)[0][c.codes] for s, c in zip(spellings, columns, strict=True)]
        )
        parts = [[column[row] for column in columns] for row in first_rows(codes).tolist()]
        names = [", ".join(filter(None, part)) or "(blank)" for part in parts]
        if len(set(names)) < len(names):
            names = [", ".join(part) for part in parts]
        _warn_of_near_twins(names)
        return cls(columns, codes, names)

    def describe(self) -> str:
        headings = [column.name for column in self.columns if column.position]
        named = f", named by {' and '.join(map(shown, headings))}" if headings else ""
        return f"{len(self.names):,} series{named}: {listed(self.names)}"

    def find(self, wanted: object, others: list[Column]) -> int:
        """A series by its whole name, or by a part or a description that it alone has."""
        text = str(wanted).strip()
        if text in self.names:
            return self.names.index(text)
        folded = text.casefold()
        found = [at for at, name in enumerate(self.names) if name.casefold() == folded]
        found = found or [at for at, name in enumerate(self.names) if _is_part(folded, name)]
        for column in others:
            if not found and text in column.values:
                found = np.unique(self.codes[column.where(text.__eq__)]).tolist()
        if len(found) == 1:
            return found[0]
        choices = [self.names[at] for at in found] or self.names
        problem = "Several series match" if found else "No series is called"
        raise ValueError(f"{problem} {shown(text)}. --select (select=) takes {listed(choices)}.")


def _warn_of_near_twins(names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (twin := seen.setdefault(" ".join(name.casefold().split()).rstrip("."), name)) != name:
            warn(
                f"{shown(twin)} and {shown(name)} were read as two series. If they are one, spell "
                "them alike."
            )
            return


def _is_part(wanted: str, name: str) -> bool:
    parts = iter(re.split(r", ?", name.casefold()))
    return all(part in parts for part in re.split(r", ?", wanted))  # in the same order


def _may_name_series(column: Column) -> bool:
    if len(column.values) < 2:
        return False
    if not mostly(column, is_number):
        return any(column.values)
    return not names_counts(column.heading) and may_hold_counts(column)


def _identifiers(times: Integers, columns: list[Column]) -> list[Column]:
    candidates = [Candidate(c.heading, c.codes, mostly(c, is_number)) for c in columns]
    return [columns[at] for at in find_identifiers(times, candidates)]


def _n_repeats(times: Integers, columns: list[Column]) -> int:
    return n_repeats([times, *(column.codes for column in columns)])


def groups_in_long(times: Integers, others: list[Column], needs_counts: bool) -> list[Column]:
    """The columns that tell apart the rows of one time; none if the rows are not a panel."""
    if named := [c for c in others if c.heading == "unique_id" and 2 * len(c.values) <= len(c)]:
        return named
    if times.max() + 1 == len(times):
        return []
    candidates = list(filter(_may_name_series, others))
    numeric = [c for c in others if holds_numbers(c) and may_hold_counts(c)]
    if needs_counts and len(numeric) == 1:
        candidates = [column for column in candidates if column is not numeric[0]]
    found = _identifiers(times, candidates)
    if needs_counts and numeric and all(column in found for column in numeric):
        found.remove(numeric[-1])
    if not found:
        return []
    if repeats := _n_repeats(times, found):  # a panel with a slip, or events of many kinds
        n_series = int(combined([column.codes for column in found]).max()) + 1
        if 20 * repeats > len(times) or 2 * len(times) < n_series * (times.max() + 1):
            return []
    if len(found) == 1:
        rivals = [
            c
            for c in candidates
            if len(c.values) == len(found[0].values)
            and mostly(c, is_number) == mostly(found[0], is_number)
            and not np.array_equal(c.codes, found[0].codes)
            and not _n_repeats(times, [c])
        ]
        if rivals:
            raise ValueError(
                f"Several columns could name the series: {listed([c.name for c in found + rivals])}"
                ". Choose with --group (group=)."
            )
    return found


def groups_in_turn(times: Integers, others: list[Column], has_counts: bool) -> list[Column]:
    """The column that names series whose times never repeat, with a warning if it is in doubt."""
    has_counts = has_counts or any(names_counts(column.heading) for column in others)
    doubtful = []
    for column in others:
        if not 1 < len(column.values) <= len(column) / 3 or names_stages(column.heading):
            continue
        is_worded = not holds_numbers(column) and not has_dates(column)
        is_worded = is_worded and not mostly(column, read_part) and not mostly(column, is_truth)
        is_key = is_series_key(column.heading, is_worded) and (is_worded or has_counts)
        is_in_turn = (is_key or is_worded) and follow_one_another(times, column.codes)
        if is_key and is_in_turn and "" not in column.values:
            return [column]
        if (is_key and is_worded) or (is_in_turn and "" not in column.values):
            doubtful.append(column)
    for column in doubtful[:1]:
        warn(
            f"The rows for {listed(column.values)} cover different times, and were read as one "
            f"series. If each is a series, give {option('group', column.name)}."
        )
    return []


def filled_down(column: Column) -> Column:
    """Merged cells and pivot tables give a name only in the first of its rows."""
    if "" not in column.values[1:] or not (column.position == 1 or is_series_key(column.heading)):
        return column
    is_named = column.codes != column.values.index("")
    if not 1 < is_named.sum() <= len(column) / 3 or (is_named[1:] & is_named[:-1]).any():
        return column
    if holds_numbers(column) and not is_series_key(column.heading, is_worded=False):
        return column
    named_rows = np.maximum.accumulate(is_named * np.arange(len(column)))
    return replace(column.take(named_rows), lines=column.lines)


def groups_in_stacked(times: Integers, descriptions: list[Column]) -> list[Column]:
    """As few columns as tell the rows of the file apart, words before numbers."""
    words = [c for c in descriptions if not mostly(c, is_number) and any(c.values)]
    codes = [c for c in descriptions if c not in words and may_hold_counts(c)]
    for column in words:
        if "" not in column.values and not _n_repeats(times, [column]):
            return [column]
    found, left = [], _n_repeats(times, [])
    for column in words + codes:
        # A row without a province needs its country, even if no other row lacks one.
        is_unnamed = column in words and found and all("" in c.values for c in found)
        if (fewer := left and _n_repeats(times, [*found, column])) < left or is_unnamed:
            found, left = [*found, column], fewer
    return found or codes[:1]


def undated_panel(
    columns: list[Column], others: list[Column]
) -> tuple[list[Column], Column | None]:
    """Without dates: the columns that name series, and the one that numbers their rows."""
    names = [
        c
        for c in others
        if 1 < len(c.values) <= len(c) / 3
        and (names_series(c.heading) or not (holds_numbers(c) or has_dates(c)))
        and not (_SEASON.search(c.heading) or mostly(c, _WEEKDAY.fullmatch) or mostly(c, read_part))
    ]
    for column in columns if names else ():
        if time_role(column.heading) and None not in map(part_number, column.values):
            found = _identifiers(column.codes, names)
            if found and not _n_repeats(column.codes, found):
                return found, column
    # Without any time, only a column that is called an identifier shows a panel.
    keys = [
        c
        for c in names
        if names_series(c.heading) or is_series_key(c.heading, not holds_numbers(c))
    ]
    return [c for c in keys if "" not in c.values], None


def check_one_row_each(
    column: Column, times: Any, groups: Groups, counts: list[Column], others: list[Column]
) -> None:
    """Refuse a time that comes twice in one series, and say what the file looks like."""
    time_codes = times.factorize()[0]
    if not n_repeats([groups.codes, time_codes]):
        return
    keys = combined([groups.codes, time_codes])
    row = int(pd.Index(keys).duplicated().argmax())
    previous, sizes = int((keys == keys[row]).argmax()), np.bincount(keys)
    remedy = "Keep one row for each time."
    more = groups_in_long(keys, others, not counts) if groups.columns else []
    if more:
        names = [c.name for c in groups.columns + more]
        remedy = f"More columns name the series: give {option('group', names)}."
    elif len(sizes) > 2 and sizes.min() == sizes.max():
        remedy = f"Each time has {sizes[0]} rows, and no column tells their series apart. Add one."
    elif 10 * (sizes > 1).sum() > max(len(sizes), 10) or are_scattered(
        times.unique().sort_values()
    ):
        remedy = events_advice(times, counts, others)
    raise column.error(row, f"repeats the time on line {column.lines[previous]}. {remedy}")
