"""Dates as people write them, one cell or one column at a time."""

import datetime as dt
import re
from typing import NamedTuple

from ._file_rows import Column

# English, then German, French, Spanish, Italian, Dutch and Portuguese where they differ.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}

_CLOCK = re.compile(
    r"(?:^|[ t])(\d\d?):(\d\d)(?::(\d\d)(?:\.(\d{1,6})0*)?)? ?(?:([ap])m)?"
    r" ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_FIELDS = {
    "Y": r"(?P<year>[12]\d{3})",
    "Z": r"(?P<year>[12]\d{3}|\d\d)",
    "M": r"(?P<month>\d\d?)",
    "N": r"(?P<name>[^\W\d]{3,10})",
    "D": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "Q": r"q(?P<quarter>\d)",
    "W": r"(?:w|wk|week|kw) ?(?P<week>\d\d?)",
    "A": r"(?P<either>\d\d?)",
    "_": r"[-/., ]{1,2}",
    "~": r"[-/., ]{0,2}",
}
_SHAPES = [
    re.compile("".join(_FIELDS.get(letter, letter) for letter in shape))
    for shape in (
        *("Y_M_D", "A_M_Z", "Y_M", "M_Y", "YmM", "Y~Q", "Q~Y", "Y~W", "W_Y"),
        *("D~N~Z", "N_D_Z", "N~Z", "Y~N_D", "Y~N", "Y年M月D日", "Y年M月"),
    )
]


class Moment(NamedTuple):
    """What a cell says. With `either`, that and `month` are the day and month in some order."""

    year: int
    month: int = 1
    day: int = 1
    quarter: int | None = None
    week: int | None = None
    either: int | None = None
    clock: dt.time = dt.time()


def read_moment(cell: str) -> Moment | None:
    if not 5 <= len(cell) <= 60:
        return None
    text, clock = _WEEKDAY.sub("", cell.lower()), dt.time()
    if ":" in text and (match := _CLOCK.search(text)):
        try:
            text, clock = text[: match.start()].rstrip(", "), _read_clock(match)
        except ValueError:
            return None
    for shape in _SHAPES:
        if match := shape.fullmatch(text):
            fields = match.groupdict()
            if "name" in fields:
                fields["month"] = MONTHS.get(fields.pop("name"))
            if None not in fields.values():
                return Moment(**{key: int(field) for key, field in fields.items()}, clock=clock)
    return None


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell.lower()))


def _read_clock(match: re.Match[str]) -> dt.time:
    hour, minute, second, fraction, half, zone = match.groups()
    hour = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    zone = "Z" if zone and zone.isalpha() else zone or ""
    return dt.time.fromisoformat(f"{hour:02}:{minute}:{second or '00'}.{fraction or 0}{zone}")


def to_datetimes(column: Column, moments: list[Moment], dayfirst: bool | None) -> list[dt.datetime]:
    """Settle the century and the order of day and month for the column as a whole."""
    if dayfirst is None:
        dayfirst = _shows_day_first(column, moments)
    short_years = {moment.year for moment in moments if moment.year < 100}
    # 69 to 99 are in the 1900s, as in strptime, and so are the years that lead up to them.
    pivot = 69
    while pivot in short_years and pivot - 1 in short_years:
        pivot -= 1
    stamps = []
    for row, moment in enumerate(moments):
        year, month, day = moment[:3]
        if year < 100:
            year += 1900 if year >= pivot else 2000
        if moment.either is not None:
            day, month = (moment.either, month) if dayfirst else (month, moment.either)
        if moment.quarter is not None:
            month = 3 * moment.quarter - 2
        try:
            stamps.append(dt.datetime.combine(dt.date(year, month, day), moment.clock))
        except ValueError:
            order = f" with the {'day' if dayfirst else 'month'} first (--dayfirst, --monthfirst)"
            problem = f"is not a date{order if moment.either is not None else ''}."
            raise column.error(row, problem) from None
    stamps = _on_one_clock(column, stamps)
    if short_years and sorted(stamps) not in (stamps, stamps[::-1]):
        raise column.error(
            0, "starts dates with two-digit years that are out of order. Write the years in full."
        )
    return stamps


def _shows_day_first(column: Column, moments: list[Moment]) -> bool:
    undecided = None
    for row, moment in enumerate(moments):
        if moment.either is not None and moment.either != moment.month:
            if max(moment.either, moment.month) > 12:
                return moment.either > 12
            undecided = row if undecided is None else undecided
    if undecided is not None:
        raise column.error(
            undecided,
            "may have the day or the month first. Say which with --dayfirst or --monthfirst "
            "(dayfirst=True or False).",
        )
    return True


def _on_one_clock(column: Column, stamps: list[dt.datetime]) -> list[dt.datetime]:
    """Drop UTC offsets: keep local time, unless a change of offset falls between times of day."""
    if len({stamp.utcoffset() for stamp in stamps}) > 1 and len({s.time() for s in stamps}) > 1:
        for row, stamp in enumerate(stamps):
            if stamp.tzinfo is None:
                raise column.error(row, "has no time zone, though other dates have one.")
        stamps = [stamp.astimezone(dt.UTC) for stamp in stamps]
    return [stamp.replace(tzinfo=None) for stamp in stamps]
