"""A column of dates as time labels. What one cell leaves open is settled for them all."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Flags, Integers
from ._date_spellings import YEAR, Moment, read_moment
from ._headings import names_weeks, time_role
from ._spacing import TimeLabelError, find_spacing, whole_days
from ._weeks import read_weeks

DAY_CODE = rf"{YEAR}[01]\d[0-3]\d"
PERIOD_CODE = rf"{YEAR}[0-5]\d"
SERIAL_DAY = r"[1-6]\d{4}(?:[.,]\d+)?"
SPLIT_YEAR = re.compile(rf"({YEAR})[-/\u2013](?:\d\d)?(\d\d)")
UNIX_TIME = r"(1\d{9})(?:\d{3})?"  # seconds or milliseconds, from 2001 to 2033
_PLAIN_ISO = re.compile(rb"0000-00-00(?:[ T]00:00(?::00(?:\.0{1,6})?)?Z?)?")
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_ORDERS = ("day", "month", "year")


class UnknownDateError(TimeLabelError):
    """A label is in no known spelling."""


class DateOrderError(TimeLabelError):
    """The labels can be read with any of `orders` first."""

    orders: tuple[str, ...] = ()


@dataclass(frozen=True)
class DateStyle:
    """What is known of a column of dates beside its cells."""

    heading: str = ""
    first: str | None = None  # which of day, month and year comes first in 01/02/03
    sparse: bool = False  # most times may be absent
    keep_local: bool = False  # never move to UTC
    epoch: dt.datetime = dt.datetime(1899, 12, 30)  # day 0 of serial numbers
    calendar: str | None = None  # that of week numbers


def read_dates(cells: list[str], rows: Integers, style: DateStyle) -> Any:
    """The labels of `cells[rows]`: dates, weekly periods, or integers for undated weeks."""
    if (dates := _plain_iso(cells)) is not None:
        return on_the_dot(dates)[rows]
    try:
        moments = _moments(spelled_out(cells, style), style)
        if moments["grain"][0] != "week":
            return on_the_dot(_datetimes(moments, style))[rows]
    except TimeLabelError as error:
        error.at = int((rows == error.at).argmax())
        raise
    years, weeks = moments["year"][rows], moments["week"][rows]
    return read_weeks(years, weeks, style.heading, style.sparse, style.calendar)


def dates_from_parts(parts: dict[str, Integers], style: DateStyle) -> Any:
    """Labels from years and any of their quarters, months, weeks, days and hours."""
    years, ones = _in_full(parts["year"]), np.ones_like(parts["year"])
    if "week" in parts:
        return read_weeks(years, parts["week"], style.heading, style.sparse, style.calendar)
    months = 3 * parts["quarter"] - 2 if "quarter" in parts else parts.get("month", ones)
    days = parts.get("day", ones)
    dates, is_valid = _calendar_dates(years, months, days)
    if "month" not in parts and "day" in parts:
        is_valid = (days > 0) & (dates.astype("datetime64[Y]").astype(np.int64) + 1970 == years)
    if not is_valid.all():
        raise TimeLabelError("is not a date.", is_valid.argmin())
    return pd.DatetimeIndex(dates + parts.get("hour", 0 * ones).astype("timedelta64[h]"))


def on_the_dot(dates: Any) -> Any:
    """Round the times that a spreadsheet's arithmetic left a little off a whole second."""
    ticks, second = dates.asi8, np.timedelta64(1, "s") // np.timedelta64(1, dates.unit)
    errors = (ticks + second // 2) % second - second // 2
    if dates.hasnans or not errors.any() or np.abs(errors).max() > second / 20:
        return dates
    rounded = dates - errors.astype(f"timedelta64[{dates.unit}]")
    return rounded if rounded.nunique() == dates.nunique() else dates


def _plain_iso(cells: list[str]) -> Any:
    """A short cut for the commonest spelling, many times quicker than a cell at a time."""
    shapes = "\0".join(cells).encode(errors="replace").translate(_DIGITS_AS_ZEROS).split(b"\0")
    if not all(map(_PLAIN_ISO.fullmatch, set(shapes))):
        return None
    try:
        dates: Any = pd.to_datetime(cells, format="ISO8601", cache=False)
    except ValueError:
        return None
    is_plausible = dates.min().year >= 1000 and dates.max().year < 3000
    return dates.tz_localize(None).as_unit("us") if is_plausible else None


def mostly_match(cells: list[str], pattern: str) -> bool:
    matches = re.compile(rf"(?:{pattern})(?:[.,]0+)?").fullmatch
    return 2 * sum(bool(matches(cell)) for cell in cells[:1000]) > len(cells[:1000])


def are_split_years(cells: list[str]) -> bool:
    """Financial years and seasons, such as 2019/20. A lone 2011-12 is a month."""
    matches = [SPLIT_YEAR.fullmatch(cell) for cell in cells[:1000]]
    return len(cells) > 1 and all(m and (int(m[1]) + 1) % 100 == int(m[2]) for m in matches)


def spelled_out(cells: list[str], style: DateStyle) -> list[str]:
    """Rewrite dates held as numbers: 2024, 2023/24, 202401, 20240131, 2024.083, serial days."""
    spelling: Any
    if mostly_match(cells, YEAR):
        pattern, spelling = rf"({YEAR})(?:[.,]0+)?", r"\1-01"
    elif are_split_years(cells):
        pattern, spelling = SPLIT_YEAR.pattern, r"\1-01"
    elif mostly_match(cells, DAY_CODE):
        pattern, spelling = rf"({YEAR})(\d\d)(\d\d)(?:[.,]0+)?", r"\1-\2-\3"
    elif mostly_match(cells, PERIOD_CODE):
        pattern, spelling = rf"({YEAR})(\d\d)(?:[.,]0+)?", r"\1-\2"
    elif any(re.fullmatch(rf"{YEAR}\.(?:\d{{3,}}|25|75)", cell) for cell in cells[:1000]):
        pattern, spelling = rf"{YEAR}(?:\.\d+)?", _month_of_decimal_year
    elif mostly_match(cells, UNIX_TIME):
        pattern, spelling = UNIX_TIME, _date_of_unix_time
    elif mostly_match(cells, SERIAL_DAY):
        return _serial_days(cells, style.epoch)
    elif any(re.fullmatch(rf"{YEAR}\.0\d", cell) for cell in cells[:1000]):
        pattern, spelling = rf"({YEAR})\.([1-5])", r"\1-\g<2>0"  # October has lost its last zero.
    else:
        return cells
    whole_cell = re.compile(f"^{pattern}$")
    return [whole_cell.sub(spelling, cell) for cell in cells]


def _month_of_decimal_year(match: re.Match[str]) -> str:
    months = 12 * float(match[0])
    year, month = divmod(round(months), 12)
    return f"{year}-{month + 1}" if abs(months - round(months)) < 0.02 else f"{match[0]} (years)"


def _date_of_unix_time(match: re.Match[str]) -> str:
    return str(dt.datetime(1970, 1, 1) + dt.timedelta(seconds=int(match[1])))


def _serial_days(cells: list[str], epoch: dt.datetime) -> list[str]:
    unit = 1 if max(map(len, cells)) > len("45000.00000") else 60  # Fewer digits give no seconds.

    def spelled(cell: str) -> str:
        seconds = unit * round(86400 * float(cell.replace(",", ".")) / unit)
        return str(epoch + dt.timedelta(seconds=seconds))

    return [spelled(cell) if re.fullmatch(SERIAL_DAY, cell) else cell for cell in cells]


def _moments(cells: list[str], style: DateStyle) -> dict[str, np.ndarray]:
    read: list[Any] = [read_moment(cell) for cell in cells]
    if None in read:
        raise UnknownDateError("is not a date.", read.index(None))
    moments = dict(zip(Moment._fields, map(np.array, zip(*read, strict=True)), strict=True))
    if _are_weeks(cells, moments, style):
        moments |= {"week": moments["month"], "grain": np.full(len(cells), "week")}
    is_week = moments["grain"] == "week"
    if is_week.any() and not is_week.all():
        raise TimeLabelError("is a week, but other rows have dates.", is_week.argmax())
    return moments


def _are_weeks(cells: list[str], moments: dict[str, np.ndarray], style: DateStyle) -> bool:
    """Whether the 35 of 2021-35 is a week. A lone month 13 is a mistake."""
    if (moments["grain"] != "month").any() or any(re.search(r"[^\W\d_]", cell) for cell in cells):
        return False
    if style.calendar or names_weeks(style.heading):
        return True
    late = moments["month"][moments["month"] > 12]
    is_often = len(late) > 1 and late.max() > 13 and 10 * len(late) >= len(cells)
    return bool(is_often) and time_role(style.heading) != "month"


def _in_full(years: Integers) -> Integers:
    """69 to 99 are in the 1900s, as in strptime, and so are the years that lead up to them."""
    short, pivot = set(np.unique(years[years < 100]).tolist()), 69
    while pivot in short and pivot - 1 in short:
        pivot -= 1
    return years + (years < 100) * np.where(years >= pivot, 1900, 2000)


def _calendar_dates(years: Integers, months: Integers, days: Integers) -> tuple[Any, Flags]:
    starts = (12 * (years - 1970) + months - 1).astype("datetime64[M]")
    dates = starts.astype("datetime64[D]") + (days - 1)
    is_valid = (months >= 1) & (months <= 12) & (dates.astype("datetime64[M]") == starts)
    return dates.astype("datetime64[us]"), is_valid


def _reading(moments: dict[str, np.ndarray], first: str) -> tuple[Any, Flags]:
    year, month, day, either = (moments[key] for key in ("year", "month", "day", "either"))
    month = np.where(moments["grain"] == "quarter", 3 * moments["quarter"] - 2, month)
    day, is_open = np.where(moments["grain"] == "day", day, 1), either >= 0
    if first == "year":
        is_open = moments["mark"] != ""
        year, day = np.where(is_open, either, year), np.where(is_open, year, day)
    elif first == "month":
        month, day = np.where(is_open, either, month), np.where(is_open, month, day)
    else:
        day = np.where(is_open, either, day)
    dates, is_valid = _calendar_dates(_in_full(year), month, day)
    return dates + moments["microseconds"].astype("timedelta64[us]"), is_valid


def _datetimes(moments: dict[str, np.ndarray], style: DateStyle) -> Any:
    first = style.first or _which_comes_first(moments)
    dates, is_valid = _reading(moments, first)
    if not is_valid.all():
        at = is_valid.argmin()
        order = f" with the {first} first" if moments["either"][at] >= 0 else ""
        raise TimeLabelError(f"is not a date{order}.", at)
    if ((moments["year"] < 100) & (moments["grain"] == "month")).any():
        # Jan-30 may be a day without its year.
        steps = np.sign(np.diff(dates).astype(np.int64))
        if abs(steps.sum()) < len(steps) and _evenness(dates) < 0.5:
            raise TimeLabelError(
                "starts dates with two-digit years that are out of order. Write the years in full."
            )
    return pd.DatetimeIndex(_on_one_clock(dates, moments["utc_minutes"], style))


def _evenness(dates: np.ndarray) -> float:
    """The share of their equally spaced times that the dates fill; 0 if there are none."""
    try:
        _, steps = find_spacing(pd.DatetimeIndex(np.unique(dates)))
    except TimeLabelError:
        return 0.0
    return len(steps) / (steps[-1] + 1)


def _which_comes_first(moments: dict[str, np.ndarray]) -> str:
    """The only order that makes dates of all cells, or the only one that spaces them evenly."""
    either, month, marks = moments["either"], moments["month"], set(moments["mark"].tolist())
    differ = (either >= 0) & (either != month)
    orders = [*_ORDERS[: 1 + differ.any()], *["year"] * ("" not in marks)]
    readings = {order: _reading(moments, order) for order in orders}
    valid = {order: dates for order, (dates, is_valid) in readings.items() if is_valid.all()}
    if list(valid) == ["year"] and _evenness(valid["year"]) < 0.5:
        # One impossible date must not turn the days of all others into years.
        valid = {} if any(readings[o][1].mean() >= 0.9 for o in orders[:-1]) else valid
    if not valid:
        return max(orders[:2], key=lambda order: readings[order][1].sum())
    if len(valid) > 1:
        evenness = {order: _evenness(dates) for order, dates in valid.items()}
        best = max(evenness.values())
        if best >= 0.5:
            valid = {order: valid[order] for order in valid if evenness[order] > 0.75 * best}
        if len(valid) > 1 and "year" in valid:
            valid = _place_the_year(valid, marks, is_even=best >= 0.5)
    if len(valid) == 1:
        return next(iter(valid))
    *others, last = valid
    error = DateOrderError(
        f"may have the {', the '.join(others)} or the {last} first.", differ.argmax()
    )
    error.orders = tuple(valid)
    raise error


def _place_the_year(valid: dict[str, Any], marks: set[str], is_even: bool) -> dict[str, Any]:
    """24-01-05 to 24-01-30 are days of one month, or the 24th of January over many years."""
    year_first = {"year": valid["year"]}
    year_last = {order: dates for order, dates in valid.items() if order != "year"}
    spans = {order: np.ptp(dates.astype(np.int64)) for order, dates in valid.items()}
    rival = pd.DatetimeIndex(next(iter(year_last.values())))
    if 5 * spans["year"] < min(spans[order] for order in year_last):
        if is_even and ("." in marks or (rival.day == 1).all()):
            return year_last
        return valid if is_even and rival.is_month_end.all() else year_first
    is_shorter = 5 * min(spans[order] for order in year_last) < spans["year"]
    return year_last if is_even or is_shorter or "-" not in marks else valid


def _on_one_clock(dates: np.ndarray, utc_minutes: np.ndarray, style: DateStyle) -> np.ndarray:
    """Drop UTC offsets: keep local time, unless a change of offset falls between times of day."""
    if len(np.unique(utc_minutes)) == 1 or style.keep_local:
        return dates
    distinct = np.unique(dates)
    if whole_days(pd.DatetimeIndex(distinct)) is not None:
        return dates
    if (faulty := np.isnan(utc_minutes)).any():
        raise TimeLabelError("has no time zone, though other dates have one.", faulty.argmax())
    return dates - utc_minutes.astype(np.int64).astype("timedelta64[m]")
