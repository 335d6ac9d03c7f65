"""Which columns say when a count was made."""

import re

import numpy as np

from .._series import (
    DAY_CODE,
    PERIOD_CODE,
    YEAR,
    are_split_years,
    is_clock,
    names_counts,
    names_series,
    names_weeks,
    part_that_runs_to,
    read_moment,
    read_part,
    time_role,
)
from ._file_rows import Column, Uncalculated, listed
from ._numbers import in_plain_digits, is_number, mostly, whole_number

# By role: a date, with a clock or an hour; a year with its parts; steps; or a countdown.
TimeColumns = dict[str, Column]

_NAMES_A_YEAR = re.compile(rf"(?<!\d){YEAR}(?!\d)")
_BOOKKEEPING = re.compile(r"updat|modif|as.of|export|extract", re.IGNORECASE)
_START = re.compile(r"start|begin", re.IGNORECASE)
_END = re.compile(r"(?<![a-z])[Ee]nd|End|END")
_SERIAL_STEPS = (1, 7, 14, 28, 30, 31, 91, 92, 365)  # days


def matches(column: Column, pattern: str) -> bool:
    return mostly(column, re.compile(rf"(?:{pattern})(?:[.,]0+)?").fullmatch)


def n_distinct(column: Column) -> int:
    return len(column.values) - ("" in column.values)


def has_dates(column: Column) -> bool:
    if mostly(column, is_number):
        return time_role(column.heading) in ("week", "month", "date") and mostly(
            column, read_moment
        )
    return mostly(column, read_moment) or are_split_years(column.values)


def _may_have_dates(column: Column) -> bool:
    """Dates in an unknown spelling: ignoring those could leave the series back to front."""
    if mostly(column, is_number) or names_series(column.heading):
        return False
    return mostly(column, lambda cell: len(cell) < 30 and _NAMES_A_YEAR.search(cell))


def find_time_columns(columns: list[Column]) -> TimeColumns:
    """The time columns by role, from their contents and headings."""
    roles = {}
    for column in columns:
        if (role := time_role(column.heading)) and any(column.values):
            roles.setdefault(role, column)
    clocks = [column for column in columns if mostly(column, is_clock)]
    parts = _parts(columns, roles)
    # One date on every row is the day of export, unless times of day go with it.
    varying = [c for c in columns if clocks or len(c) == 1 or n_distinct(c) > 1]
    dated = list(filter(has_dates, varying))
    if len(parts) > 1:  # A season or a day of revision is coarser than the parts beside it.
        n_times = len(set(zip(*(part.codes[:5000] for part in parts.values()), strict=True)))
        dated = [column for column in dated if len(set(column.codes[:5000])) >= n_times]
    elif not dated and "date" not in roles:
        dated = list(filter(_may_have_dates, varying))
    if len(dated) > 1:
        dated = [c for c in dated if not _BOOKKEEPING.search(c.heading)] or dated
        dated = [c for c in dated if not are_split_years(c.values)] or dated
        if any(_START.search(column.heading) for column in dated):
            dated = [c for c in dated if not _END.search(c.heading)] or dated
        for wanted in ("date", "step"):
            dated = [column for column in dated if time_role(column.heading) == wanted] or dated
    if len(dated) > 1:
        raise ValueError(
            f"Several columns hold dates: {listed([column.name for column in dated])}. "
            "Choose one with --date-column (date_column=)."
        )
    if dated or ("date" in roles and (len(parts) < 2 or n_distinct(roles["date"]) > 31)):
        return _with_time_of_day(dated[0] if dated else roles["date"], clocks, roles)
    if len(parts) > 1:
        return parts
    coded = [column for column in columns if is_coded_time(column)]
    if parts and not any(n_distinct(c) > n_distinct(parts["year"]) for c in coded):
        return parts
    if coded:
        return _with_time_of_day(coded[0], clocks, roles)
    return _from_numbers(columns, roles)


def _with_time_of_day(date: Column, clocks: list[Column], roles: TimeColumns) -> TimeColumns:
    if len(date.values) == len(date) or any(
        ":" in cell.removesuffix("00:00:00") for cell in date.sample
    ):
        return {"date": date}
    if clocks:
        return {"date": date, "clock": clocks[0]}
    return {"date": date} | ({"hour": roles["hour"]} if "hour" in roles else {})


def _parts(columns: list[Column], roles: TimeColumns) -> TimeColumns:
    if "year" not in roles:
        return {}
    year = roles["year"]
    if "week" in roles and matches(roles["week"], PERIOD_CODE):
        return {}
    has_days = "day" in roles and mostly(roles["day"], is_number)
    if has_days and ("month" in roles or len(roles["day"].values) > 31):
        return {role: roles[role] for role in ("year", "month", "day", "hour") if role in roles}
    for role in ("week", "month", "quarter"):
        if role in roles:
            return {"year": year, role: roles[role]}
    for column in columns if len(year.values) < len(year) or "" in year.values else ():
        if column is not year and (role := part_role(column)):
            return {"year": year, role: column}
    return {"year": year}


def part_role(column: Column) -> str | None:
    """Quarter, month or week, if the cells or the heading of a column say so."""
    if names_series(column.heading):
        return None
    if mostly(column, read_part):
        return next(part[0] for cell in column.values if (part := read_part(cell)))
    role = "week" if names_weeks(column.heading) else time_role(column.heading)
    if role in ("quarter", "month", "week") and not names_counts(column.heading):
        return role if matches(column, r"\d\d?") else None
    return None


def is_coded_time(column: Column) -> bool:
    """Whether numbers are 20240131, 202405 or serial days, by their form and their steps."""
    is_short = all(len(cell) < 5 for cell in column.values[:20])
    if is_short or names_counts(column.heading) or names_series(column.heading):
        return False
    column = in_plain_digits(column)
    is_day, is_period = matches(column, DAY_CODE), matches(column, PERIOD_CODE)
    if is_day and column.position == 1:
        return True
    if not (is_day or is_period or matches(column, r"[2-5]\d{4}(?:[.,]\d+)?")):
        return False
    numbers = [c.replace(",", ".") for c in column.sample if re.fullmatch(r"\d+([.,]\d+)?", c)]
    steps = np.diff(np.unique(np.array(numbers, dtype=float)))
    if time_role(column.heading) in ("week", "month", "day", "date"):
        return True
    if len(steps) < 3:
        return False
    usual = np.sort(steps)[len(steps) // 2]
    if is_period or is_day:
        return usual == 1 or (is_day and usual in (2, 3, 7, 14, 100, 300, 10000))
    if usual == 1 and column.heading.lower() in ("row", "obs", "index", "rownames"):
        return False
    is_hours = usual < 1 and abs(1 / usual - round(1 / usual)) < 0.1
    tolerance = 0.01 * usual if is_hours else 2 * (usual > 28)
    return (is_hours or usual in _SERIAL_STEPS) and (abs(steps - usual) <= tolerance).mean() > 0.7


def _from_numbers(columns: list[Column], roles: TimeColumns) -> TimeColumns:
    first = columns[0]
    if len(columns) > 1 and matches(first, YEAR) and (pair := _year_with_part(*columns[:2])):
        return pair
    for column in roles.values():
        if matches(column, rf"{YEAR}(?:\d\d|\.\d+)?") or _steps(column).size:
            return {"step": column}
    if (not first.heading or matches(first, YEAR)) and _is_numbering(first):
        return {"step": first}
    for role, column in roles.items():
        if (role != "step" or mostly(column, is_clock)) and _mostly_falls(column):
            return {"countdown": column}
    for column in columns:
        is_label = mostly(column, _day_of_year) or (part_role(column) and mostly(column, read_part))
        if is_label and len(column.values) > 9 and _mostly_falls(column):
            return {"countdown": column}
    for column in columns:
        # Dates that are each the one above plus a week must not be passed over.
        if any(isinstance(cell, Uncalculated) for cell in column.sample) and (
            read_moment(column[0]) or time_role(column.heading)
        ):
            return {"date": column}
    return {}


def _numbers(column: Column, clean: bool = False) -> np.ndarray:
    """The whole numbers in a column, in the order of its rows."""
    cells = [
        str(part[1]) if (part := read_part(c)) and (clean or part[0] == "week") else c
        for c in column.values
    ]
    if clean:
        cells = [c.replace(":", "") if is_clock(c) else str(_day_of_year(c) or c) for c in cells]
    numbers = np.array([whole_number(cell) for cell in cells], dtype=float)[column.codes]
    return numbers[~np.isnan(numbers)]


def _day_of_year(cell: str) -> int | None:
    """A number that orders dates without their year, such as 22 Jan, Jan 22 or 22.01."""
    if is_number(cell) or not (moment := read_moment(f"{cell} 2000")):
        return None
    if moment.either >= 0:
        return 100 * moment.month + moment.either if cell.endswith(".") else None
    return 100 * moment.month + moment.day if moment.day else None


def _mostly_falls(column: Column) -> bool:
    """Months, weeks or hours without their year give no dates, but can show newest first."""
    steps = np.diff(_numbers(column, clean=True))
    return len(steps) > 1 and 3 * (steps < 0).sum() >= 2 * len(steps)


def _steps(column: Column) -> np.ndarray:
    """The steps between the whole numbers in a column, if it only rises or only falls."""
    steps = np.diff(_numbers(column))
    return abs(steps) if (steps > 0).all() or (steps < 0).all() else steps[:0]


def _is_numbering(column: Column) -> bool:
    steps = _steps(column)
    return len(steps) > 1 and bool(np.median(steps) == 1)


def tells_time(column: Column) -> bool:
    """Whether a column is about time or numbers the rows, and so is not taken for the counts."""
    role = time_role(column.heading)
    if role == "step" or (column.position == 1 and column.heading.lower() in ("", "id")):
        return _is_numbering(column) or matches(column, rf"{YEAR}\.\d+")
    return role is not None or is_coded_time(column)


def _year_with_part(year: Column, part: Column) -> TimeColumns:
    """Tell quarters, months and weeks apart by how far they run within a repeated year."""
    if len(year.values) == len(year):
        return {}
    role = part_role(part)
    if role is None and len(year.values) > 1:
        numbers = (int(cell) for cell in part.values if re.fullmatch("[0-9]{1,2}", cell))
        role = part_that_runs_to(max(numbers, default=0))
    return {"year": year, role: part} if role else {}


def assign_roles(columns: list[Column]) -> TimeColumns:
    """The roles of the time columns that the user named."""
    if len(columns) == 1:
        return {"date" if time_role(columns[0].heading) == "date" else "step": columns[0]}
    if len(columns) == 2 and mostly(columns[1], is_clock):
        return {"date": columns[0], "clock": columns[1]}
    if len(columns) == 2 and time_role(columns[1].heading) == "hour":
        return {"date": columns[0], "hour": columns[1]}
    if len(columns) in (3, 4):
        return dict(zip(("year", "month", "day", "hour"), columns, strict=False))
    if len(columns) == 2 and (pair := _year_with_part(*columns)):
        return pair
    raise ValueError(
        "--date-column (date_column=) takes one column; a date and a time; a year, month and "
        "day; or a year and a column headed quarter, month or week."
    )
