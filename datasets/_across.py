"""Tables whose headings are times: dates across the columns, and grids of years and their parts.

They are stacked into a long table, with a row for each cell, and then read like any other.
"""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._common.arrays import Flags
from .._series import (
    DAY_CODE,
    ISO,
    PERIOD_CODE,
    YEAR,
    are_split_years,
    has_week_53,
    read_moment,
    read_part,
    time_role,
)
from ._file_rows import Column, Rows, StoredNumber, option
from ._numbers import is_missing, is_number, mostly, whole_number
from ._row_times import part_number, part_numbers, turn_of_year
from ._table_finder import TOTAL, UNIT, is_value, table_below, without_footer
from ._time_columns import TimeColumns, has_dates, is_coded_time, matches, part_role

# R puts X before a number, the World Bank [YR2020] after it, and reshaping tools a variable's name.
_AFFIXED = re.compile(r"(?:[^\W\d]+[ _.]?)??(\d.*?)(?: ?[\[(].*[\])]| ?\*+)?")
_NUMBERED = re.compile(r"(?:d|day|t|period)[ _.]?(\d{1,5})", re.IGNORECASE)
_PARTS = ("quarter", "month", "week")
_TOP_ROWS = 50


class Stacked(NamedTuple):
    """A long table: the columns that describe each row of the file, the times, and the counts."""

    descriptions: list[Column]
    times: TimeColumns
    counts: Column


class _Header(NamedTuple):
    """Headings that are times, all of one kind, by their position in the row."""

    row: int
    kind: str  # date, year, quarter, month, week, step, or number for a bare 1, 2, 3
    times: dict[int, str]


def stack_across(rows: Rows, part: str | None, is_chosen: bool, column: object) -> Stacked | None:
    """The stacked table, or None if times do not run across the columns.

    `part` says what the headings 1, 2, 3 of a grid are. `is_chosen` is whether the user has asked
    for columns as they stand, which settles the cases that are not certain.
    """
    if (header := _find_header(rows)) is None:
        return None
    names = rows[header.row].cells
    upper = rows[header.row - 1].cells if header.row else []
    if len(upper) == len(names) or (upper and not names[0]):  # Merged cells head two rows.
        names = [name or (upper[at] if at < len(upper) else "") for at, name in enumerate(names)]
    body = without_footer(rows.take(slice(header.row + 1, None)))
    if not body.n_filled().any() or (len(header.times) < 4 and body.n_filled(len(names)).any()):
        return None  # A title may name two or three years.
    body = body.take(body.n_filled() > 0)
    if len(body) > 1 and all(UNIT.fullmatch(cell) or is_missing(cell) for cell in body[0].cells):
        body = body.take(slice(1, None))
    columns, _ = table_below(names, body)
    cells = [c for c in columns if c.position - 1 in header.times]
    others = [c for c in columns if c.position - 1 not in header.times]
    if any(mostly(c, read_moment) and not mostly(c, is_number) for c in cells[:3]):
        return None
    if any(_dates_the_rows(c) for c in others) and (header.kind != "date" or len(cells) < 10):
        return None
    roles = _find_roles(header, others, upper, part, is_chosen)
    is_named = any(str(column) in (c.heading, str(c.position)) for c in cells)
    if roles is None or (is_named and (header.kind != "date" or "year" in roles[1])):
        return None
    _check_no_heading_is_lost(header, others)
    return _stack(cells, others, rows[header.row].line, *roles)


def _dates_the_rows(column: Column) -> bool:
    is_dated = has_dates(column) and not are_split_years(column.values)
    return (is_dated or is_coded_time(column)) and len(column.values) > 1


def _kind_of(cell: str) -> tuple[str, str] | None:
    """The kind of time that a heading is, and its bare spelling."""
    if part := read_part(cell):
        return part[0], cell
    if numbered := _NUMBERED.fullmatch(cell):
        return "step", numbered[1]
    if cell.isdecimal() and len(cell) < 3:
        return "number", cell
    if re.fullmatch(r"[2-5]\d{4}", cell):
        return "date serial", cell
    affixed = _AFFIXED.fullmatch(cell) if len(cell) < 60 else None
    for text in (cell, affixed[1]) if affixed else (cell,):
        if re.fullmatch(rf"{YEAR}(\.0)?", text):
            return "year", text
        if re.fullmatch(f"{PERIOD_CODE}|{DAY_CODE}", text):
            return "date code", text
        if not isinstance(text, StoredNumber) and (moment := read_moment(text)):
            return f"date {moment.grain}", text
    return ("date month", cell) if are_split_years([cell, cell]) else None


def _find_header(rows: Rows) -> _Header | None:
    most_values = 0
    for at, row in enumerate(rows.take(slice(_TOP_ROWS))):
        read = {place: kind for place, cell in enumerate(row.cells) if (kind := _kind_of(cell))}
        n_values = sum(map(is_value, row.cells))
        kind, n = Counter(kind for kind, _ in read.values()).most_common(1)[0] if read else ("", 0)
        times = {place: text for place, (each, text) in read.items() if each == kind}
        if kind.startswith("date") and are_split_years(list(times.values())):
            kind = "year"
        if n >= 2 and 2 * n > n_values and _are_headings(kind, list(times.values())):
            following = rows[at + 1].cells if at + 1 < len(rows) else []
            if kind != "year" or sum(read_part(cell) is not None for cell in following) < 2 * n:
                return _Header(at, kind.split()[0], times)
            continue  # Years above their months
        most_values = max(most_values, n_values)
        if most_values > 2:  # The data have begun.
            return None
    return None


def _are_headings(kind: str, cells: list[str]) -> bool:
    """Numbers are headings only if they step evenly, which a row of counts does not."""
    if kind == "month" and cells[0][-1].isdigit():
        return len(cells) >= 12  # M1, M2 and M3 may be machines.
    if kind in _PARTS or (kind.startswith("date") and not is_number(cells[0])):
        return len(set(cells)) > 2
    numbers = [whole_number(cell[:4] if kind == "year" else cell) or 0 for cell in cells]
    steps = np.diff(numbers)
    if kind == "number":
        return numbers[0] == 1 and (steps == 1).all() and len(cells) in (12, 52, 53)
    if kind == "year" and len(cells) < 4:
        return bool((steps == 1).all() or (steps == -1).all())
    is_monotonic = (steps > 0).all() or (steps < 0).all()
    usual = np.sort(abs(steps))[len(steps) // 2]
    slack = 2 * (usual >= 28)
    is_even = (abs(abs(steps) - usual) <= slack).mean() >= 0.7
    return bool(len(cells) > 3 and is_monotonic and is_even)


def _find_roles(
    header: _Header, others: list[Column], upper: list[str], part: str | None, is_chosen: bool
) -> tuple[dict[str, list[str]], TimeColumns] | None:
    """The parts of the time that the headings give, and those that columns give."""
    headings = list(header.times.values())
    if header.kind == "date":
        return {"date": headings}, {}
    if header.kind == "year":
        for column in others:
            if role := part_role(column) or _role_by_range(column):
                return {"year": headings}, {role: column}
        if any(time_role(column.heading) for column in others):
            return None
        has_names = any(len(column) == 1 or not mostly(column, is_number) for column in others)
        is_certain = has_names and len(headings) > 2
        return ({"date": headings}, {}) if is_certain or not is_chosen else None
    year = next((c for c in others if time_role(c.heading) == "year" or _holds_years(c)), None)
    role = part if header.kind == "number" else header.kind
    if year is not None and role is None and not is_chosen:
        role = "month" if len(headings) == 12 else "week"
        raise ValueError(
            f"The file has a row for each year, and columns headed 1 to {len(headings)}. If those "
            f"are {role}s, give {option('date_column', f'{year.heading or year.position},{role}')}"
            ". If each is a series, choose one with --column (column=) or take them all with "
            "--all-columns (all_columns=True)."
        )
    if year is not None and role in _PARTS:
        is_whole = role != "week" or len(headings) > 9  # W1, W2 and W3 may be wards.
        return ({role: headings}, {"year": year}) if is_whole else None
    if role in _PARTS and (years := _years_above(upper, list(header.times))):
        return {"year": years, role: headings}, {}
    numbers = [part_number(cell) for cell in headings]
    is_named = others and not mostly(others[0], is_number) and not time_role(others[0].heading)
    if role and is_named and len(headings) >= 10 and len(set(numbers)) == len(numbers):
        if role == "month" or turn_of_year(np.array(numbers)):
            numbers = range(len(numbers))
        return {"step": list(map(str, numbers))}, {}
    return None


def _holds_years(column: Column) -> bool:
    return column.position == 1 and (matches(column, YEAR) or are_split_years(column.values))


def _role_by_range(column: Column) -> str | None:
    """A first column without a telling name that runs from 1 to 12, 52 or 53."""
    if column.position > 1 or column.heading.lower() not in ("", "period"):
        return None
    if [whole_number(cell) for cell in column.values] != list(range(1, len(column) + 1)):
        return None
    return {12: "month", 52: "week", 53: "week"}.get(len(column))


def _years_above(upper: list[str], places: list[int]) -> list[str]:
    years, year = [], ""
    for at, cell in enumerate(upper + [""] * (places[-1] + 1 - len(upper))):
        year = cell if re.fullmatch(YEAR, cell) else year
        years += [year] * (at in places[: len(years) + 1])
    return years if all(years) else []


def _check_no_heading_is_lost(header: _Header, others: list[Column]) -> None:
    """A mistyped date among the headings would otherwise be a silent gap."""
    first, last = min(header.times), max(header.times)
    for column in others:
        is_among = first < column.position - 1 <= last + 1 and re.match(
            r"\d+[-/.]\d", column.heading
        )
        if is_among and _kind_of(column.heading) is None and not TOTAL.search(column.heading):
            raise ValueError(
                f"Column {column.position} is headed {column.heading!r}, which is not a date like "
                "the headings beside it. Correct it."
            )


def _stack(
    cells: list[Column],
    others: list[Column],
    line: int,
    headings: dict[str, list[str]],
    in_rows: TimeColumns,
) -> Stacked:
    n_rows, n_columns = len(cells[0]), len(cells)
    row, source = np.divmod(np.arange(n_rows * n_columns), n_columns)
    known: dict[tuple[type, str], int] = {}
    codes = np.column_stack(
        [
            np.array([known.setdefault((type(v), v), len(known)) for v in c.values])[c.codes]
            for c in cells
        ]
    )
    counts = Column.of(0, "", [value for _, value in known], codes.ravel(), cells[0].lines[row])
    sources = tuple((c.position, c.heading) for c in cells)
    counts = replace(counts, sources=sources, source_of_row=source)
    times = {role: column.take(row) for role, column in in_rows.items()}
    for role, texts in headings.items():
        distinct = {text: code for code, text in enumerate(dict.fromkeys(texts))}
        codes = np.array([distinct[text] for text in texts])[source]
        column = Column.of(0, "", list(distinct), codes, np.full(len(row), line))
        times[role] = replace(
            column, sources=tuple((at, "") for at, _ in sources), source_of_row=source
        )
    # The columns after the counts are totals and remarks, unless nothing comes before them.
    others = [c for c in others if c not in in_rows.values() and any(c.values)]
    before = [c for c in others if c.position < cells[0].position]
    descriptions = before or [c for c in others if not mostly(c, is_number)]
    if len(times) == 1 and not descriptions and n_rows > 1:
        names = [f"line {number}" for number in cells[0].lines]
        descriptions = [Column(0, "", names, np.arange(n_rows), cells[0].lines)]
    stacked = Stacked([c.take(row) for c in descriptions], times, counts)
    return stacked if len(times) == 1 else _without_spare_cells(stacked)


def _without_spare_cells(grid: Stacked) -> Stacked:
    """Drop the totals of a grid, and the cells for a week 53 in the years that have none."""
    year = grid.times["year"]
    role, part = next(item for item in grid.times.items() if item[0] != "year")
    kept = ~(year.where(TOTAL.fullmatch) | part.where(TOTAL.fullmatch))
    year, part, counts = year.take(kept), part.take(kept), grid.counts.take(kept)
    numbers = part_numbers(part, role)
    if turn_of_year(numbers) and not are_split_years(year.values):
        raise part.error(
            0,
            "starts a year that runs into the next. Write the years as 2023/24, or sort the "
            f"{role}s from the first.",
        )
    if role == "week":
        kept[kept] = ~_is_spare_week(year, numbers, counts)
    times = {"year": grid.times["year"].take(kept), role: grid.times[role].take(kept)}
    return Stacked([c.take(kept) for c in grid.descriptions], times, grid.counts.take(kept))


def _is_spare_week(year: Column, weeks: np.ndarray, counts: Column) -> Flags:
    years = part_numbers(replace(year, values=[cell[:4] for cell in year.values]), "year")
    is_empty = counts.where(lambda cell: is_missing(cell) or cell == "0")
    filled = np.unique(years[(weeks == 53) & ~is_empty])
    is_real = has_week_53(years, ISO) if has_week_53(filled, ISO).all() else np.isin(years, filled)
    return (weeks == 53) & ~is_real
