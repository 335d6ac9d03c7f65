"""Which columns say when a count was made, and the time line that they give."""

import datetime as dt
import re
from collections.abc import Callable

import numpy as np

from ._dates import MONTHS, Moment, is_clock, read_moment, to_datetimes
from ._file_rows import Column, listed
from ._numbers import is_missing, is_number, whole_number
from ._placement import IN_FILE_ORDER, Placement, from_datetimes, from_steps, from_weeks

_ROLE_NAMES = {
    "year": "year yr jahr année annee año ano anno jaar isoyear epiyear mmwryear",
    "quarter": "quarter qtr quartal trimestre",
    "month": "month mon monat mois mes mese maand",
    "week": "week wk woche kw semaine semana isoweek epiweek mmwrweek weekno weeknumber",
    "day": "day tag jour día dia giorno dag",
    "hour": "hour hr stunde heure hora",
    "date": "date datum fecha datetime timestamp yearmonth yearweek",
    "step": "t time period index obs row rownames",
}
_ROLES = {name: role for role, names in _ROLE_NAMES.items() for name in names.split()}
_YEAR = r"(?:1[5-9]|2[01])\d\d"
_SPREADSHEET_EPOCH = dt.datetime(1899, 12, 30)

TimeColumns = dict[str, Column]


def time_role(heading: str) -> str | None:
    return _ROLES.get(re.sub(r"[ _.-]", "", heading.lower()))


def _mostly(column: Column, test: Callable[[str], object]) -> bool:
    cells = [cell for cell in column.cells[:1000] if not is_missing(cell)]
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _matches(column: Column, pattern: str) -> bool:
    return _mostly(column, re.compile(rf"(?:{pattern})(?:[.,]0+)?").fullmatch)


def _looks_dated(column: Column) -> bool:
    """True also for unknown spellings: ignoring those could leave the series back to front."""
    if _mostly(column, is_number):
        return time_role(column.heading) in ("month", "date") and _mostly(column, read_moment)
    dated = re.compile(rf"(?<!\d){_YEAR}(?!\d)")
    return _mostly(
        column, lambda cell: read_moment(cell) or (len(cell) < 30 and dated.search(cell))
    )


def find_time_columns(columns: list[Column]) -> TimeColumns:
    """The time columns by role, from their contents and headings."""
    roles = {}
    for column in columns:
        if (role := time_role(column.heading)) and any(column.cells):
            roles.setdefault(role, column)
    clocks = [column for column in columns if _mostly(column, is_clock)]
    # One date on every row is the day of export, unless times of day go with it.
    varying = [c for c in columns if clocks or len(c.cells) == 1 or len({*c.cells} - {""}) > 1]
    dated = [column for column in varying if _looks_dated(column)]
    if len(dated) > 1:
        dated = [column for column in dated if time_role(column.heading) == "date"] or dated
    if len(dated) > 1:
        raise ValueError(
            f"Several columns hold dates: {listed([column.name for column in dated])}. "
            "Choose one with --date-column (date_column=)."
        )
    if dated or "date" in roles:
        found = {"date": dated[0] if dated else roles["date"]}
        if clocks and len(set(found["date"].cells)) < len(found["date"].cells):
            found["clock"] = clocks[0]
        return found
    if "year" in roles:
        parts = ("month", "day", "hour") if "day" in roles else ("week",), ("month",), ("quarter",)
        chosen = next((part for part in parts if part[0] in roles), ())
        return {role: roles[role] for role in ("year", *chosen) if role in roles}
    return _from_numbers(columns, roles)


def _from_numbers(columns: list[Column], roles: TimeColumns) -> TimeColumns:
    first = columns[0]
    if len(columns) > 1 and _matches(first, _YEAR) and (pair := _year_with_part(*columns[:2])):
        return pair
    if _matches(first, rf"{_YEAR}[01]\d[0-3]\d"):
        return {"date": first}
    for column in roles.values():
        if _matches(column, rf"{_YEAR}(?:\d\d|\.\d+)?") or _steps(column).size:
            return {"step": column}
    if (not first.heading or _matches(first, _YEAR)) and _is_numbering(first):
        return {"step": first}
    for role, column in roles.items():
        if (role != "step" or _mostly(column, is_clock)) and _mostly_falls(column):
            return {"countdown": column}
    return {}


def _mostly_falls(column: Column) -> bool:
    """Months, weeks or hours without their year give no dates, but can show newest first."""
    cells = (cell.replace(":", "") if is_clock(cell) else cell for cell in column.cells)
    numbers = (MONTHS.get(cell.lower(), whole_number(cell)) for cell in cells)
    steps = np.diff([number for number in numbers if number is not None])
    return len(steps) > 1 and 3 * (steps < 0).sum() >= 2 * len(steps)


def _steps(column: Column) -> np.ndarray:
    """The steps between the whole numbers in a column, if it only rises or only falls."""
    steps = np.diff([n for cell in column.cells if (n := whole_number(cell)) is not None])
    return abs(steps) if (steps > 0).all() or (steps < 0).all() else steps[:0]


def _is_numbering(column: Column) -> bool:
    steps = _steps(column)
    return len(steps) > 1 and np.median(steps) == 1


def tells_time(column: Column) -> bool:
    """Whether a column is about time or numbers the rows, and so is not taken for the counts."""
    role = time_role(column.heading)
    if role == "step" or (column.position == 1 and column.heading.lower() in ("", "id")):
        return _is_numbering(column) or _matches(column, rf"{_YEAR}\.\d+")
    return role is not None


def _year_with_part(year: Column, part: Column) -> TimeColumns:
    """Tell quarters, months and weeks apart by how far they run within a repeated year."""
    if len(set(year.cells)) == len(year.cells):
        return {}
    role = time_role(part.heading)
    if role not in ("quarter", "month", "week"):
        largest = max(
            (int(cell) for cell in part.cells if re.fullmatch("[0-9]{1,2}", cell)), default=0
        )
        role = {4: "quarter", 12: "month", 52: "week", 53: "week"}.get(largest)
        if len(set(year.cells)) == 1:
            role = None
        if _mostly(part, lambda cell: cell.lower() in MONTHS):
            role = "month"
    return {"year": year, role: part} if role else {}


def assign_roles(columns: list[Column]) -> TimeColumns:
    """The roles of the time columns that the user named."""
    if len(columns) == 1:
        return {"date" if time_role(columns[0].heading) == "date" else "step": columns[0]}
    if len(columns) == 2 and _mostly(columns[1], is_clock):
        return {"date": columns[0], "clock": columns[1]}
    if len(columns) == 3:
        return dict(zip(("year", "month", "day"), columns, strict=True))
    if len(columns) == 2 and (pair := _year_with_part(*columns)):
        return pair
    raise ValueError(
        "--date-column (date_column=) takes one column; a date and a time; a year, month and "
        "day; or a year and a column headed quarter, month or week."
    )


def read_timeline(columns: TimeColumns, dayfirst: bool | None) -> Placement:
    column = next(iter(columns.values()))
    if "countdown" in columns:
        return from_steps(column, list(range(len(column.cells), 0, -1)))
    if "year" in columns:
        moments = _from_parts(columns)
        column = _joined(list(columns.values()))
    else:
        column = _spelled_out(_joined(list(columns.values())), is_date="date" in columns)
        if "step" in columns and _mostly(column, lambda cell: whole_number(cell) is not None):
            return from_steps(column, _whole_numbers(column))
        moments = []
        for row, cell in enumerate(column.cells):
            if (moment := read_moment(cell)) is None:
                raise column.error(row, f"is not a date. Write it as 2024-01-31, {IN_FILE_ORDER}")
            moments.append(moment)
    weeks = [(moment.year, moment.week) for moment in moments if moment.week is not None]
    if len(weeks) == len(moments):
        return from_weeks(column, weeks)
    if weeks:
        row = next(row for row, moment in enumerate(moments) if moment.week is not None)
        raise column.error(row, "is a week, but other rows have dates.")
    return from_datetimes(column, to_datetimes(column, moments, dayfirst))


def _joined(columns: list[Column]) -> Column:
    cells = zip(*(column.cells for column in columns), strict=True)
    return columns[0]._replace(cells=[" ".join(parts) for parts in cells])


def _spelled_out(column: Column, is_date: bool) -> Column:
    """Rewrite dates held as numbers: 2024, 202401, 20240131, 2024.083 and serial days."""
    heading = column.heading.lower()
    is_numbering = any(cell.isdigit() and len(cell) < 4 for cell in column.cells) and not is_date
    if _matches(column, _YEAR) and not is_numbering:
        pattern, spelling = rf"({_YEAR})(?:[.,]0+)?", r"\1-01"
    elif _matches(column, rf"{_YEAR}[01]\d[0-3]\d"):
        pattern, spelling = rf"({_YEAR})(\d\d)(\d\d)", r"\1-\2-\3"
    elif _matches(column, rf"{_YEAR}[0-5]\d"):
        pattern, spelling = rf"({_YEAR})(\d\d)", r"\1-W\2" if "week" in heading else r"\1-\2"
    elif any(re.fullmatch(rf"{_YEAR}\.(?:\d{{3,}}|25|75)", cell) for cell in column.cells):
        pattern, spelling = rf"{_YEAR}(?:\.\d+)?", _month_of_decimal_year
    elif is_date and _matches(column, r"[1-6]\d{4}(?:\.\d+)?"):
        pattern, spelling = r"\d{5}(?:\.\d+)?", _date_of_serial_day
    elif any(re.fullmatch(rf"{_YEAR}\.0\d", cell) for cell in column.cells):
        pattern, spelling = rf"({_YEAR})\.1", r"\1-10"  # October has lost its last zero.
    else:
        return column
    whole_cell = re.compile(f"^{pattern}$")
    return column._replace(cells=[whole_cell.sub(spelling, cell) for cell in column.cells])


def _month_of_decimal_year(match: re.Match[str]) -> str:
    months = 12 * float(match[0])
    year, month = divmod(round(months), 12)
    return f"{year}-{month + 1}" if abs(months - round(months)) < 0.02 else f"{match[0]} (years)"


def _date_of_serial_day(match: re.Match[str]) -> str:
    return str(_SPREADSHEET_EPOCH + dt.timedelta(seconds=round(86400 * float(match[0]))))


def _whole_numbers(column: Column, role: str = "step") -> list[int]:
    numbers = []
    for row, cell in enumerate(column.cells):
        text = cell.lower().rstrip(".")
        if role == "month" and text in MONTHS:
            numbers.append(MONTHS[text])
        elif (number := whole_number(re.sub(r"^(?:week|kw|[qmw]) ?", "", text))) is not None:
            numbers.append(number)
        elif role == "year" and not cell and numbers:
            numbers.append(numbers[-1])  # Printed tables give each year once.
        else:
            raise column.error(row, f"is not a {role} number. Correct it, {IN_FILE_ORDER}")
    return numbers


def _from_parts(columns: TimeColumns) -> list[Moment]:
    bounds = {
        "year": (0, 2999),
        "quarter": (1, 4),
        "month": (1, 12),
        "week": (0, 53),
        "day": (1, 31),
        "hour": (0, 23),
    }
    parts = {role: _whole_numbers(column, role) for role, column in columns.items()}
    for role, numbers in parts.items():
        lowest, highest = bounds[role]
        for row, number in enumerate(numbers):
            if not lowest <= number <= highest:
                raise columns[role].error(row, f"is no {role}. Correct it, {IN_FILE_ORDER}")
    hours = parts.pop("hour", [0] * len(parts["year"]))
    return [
        Moment(**{role: numbers[row] for role, numbers in parts.items()}, clock=dt.time(hour))
        for row, hour in enumerate(hours)
    ]
