"""One date as people write it."""

import re
from functools import lru_cache
from typing import NamedTuple

YEAR = r"(?:1[5-9]|2[01])\d\d"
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
    r"(?:^|[ t])(\d\d?):(\d\d)(?::(\d\d(?:\.\d{1,9})?))? ?(?:([ap])m)?"
    r" ?(z|utc|gmt|([+-])(\d\d)(?::?(\d\d))?)?$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_RANGE_END = re.compile(r"(?<=^\d{4}-\d\d-\d\d)(?:/| to | - )\d{4}-\d\d-\d\d$")
_THREE_PAIRS = re.compile(r"\d\d([-/.])\d\d\1\d\d")
_FIELDS = {
    "Y": r"(?P<year>[12]\d{3})",
    "Z": r"(?P<year>[12]\d{3}|\d\d)",
    "M": r"(?P<month>\d\d?)",
    "N": r"(?P<name>[^\W\d]{3,10})",
    "D": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "Q": r"q(?P<quarter>\d)",
    "W": r"(?:w|wk|week|kw|ew|se) ?(?P<week>\d\d?)",
    "A": r"(?P<either>\d\d?)",
    "_": r"[-/., _]{1,2}",
    "~": r"[-/., _]{0,2}",
}
_SHAPES = [
    re.compile("".join(_FIELDS.get(letter, letter) for letter in shape))
    for shape in (
        *("Y_M_D", "A_M_Z", "Y_M", "M_Y", "Y~mM", "Y~Q", "Q~Y", "Y~W", "W_Y", "YmMdD"),
        *("D~N~Z", "N_D_Z", "N~Z", "Y~N_D", "Y~N", "Y年M月D日", "Y年M月"),
    )
]


class Moment(NamedTuple):
    """What a cell says, with 0 for what it leaves out and -1 for no `week` or `either`.

    With `either`, that and `month` are the day and month in some order. `mark` separates three
    pairs of digits, any of whose ends may be the year.
    """

    year: int
    month: int = 0
    day: int = 0
    quarter: int = 0
    week: int = -1
    either: int = -1
    microseconds: int = 0
    utc_minutes: float = float("nan")
    grain: str = "day"
    mark: str = ""


def read_moment(cell: str) -> Moment | None:
    if not 5 <= len(cell) <= 60:
        return None
    text = cell.lower()
    if ":" not in text or not (match := _CLOCK.search(text)):
        return _read_date(text)
    date, clock = _read_date(text[: match.start()].rstrip(", ")), _read_clock(match)
    return date and clock and Moment(*date[:6], *clock, *date[8:])


@lru_cache(maxsize=2**14)
def _read_date(text: str) -> Moment | None:
    text = _RANGE_END.sub("", _WEEKDAY.sub("", text))
    for shape in _SHAPES:
        if match := shape.fullmatch(text):
            fields = match.groupdict()
            if "name" in fields:
                fields["month"] = MONTHS.get(fields.pop("name"))
            if None not in fields.values():
                grain = next(
                    key for key in ("either", "day", "week", "quarter", "month") if key in fields
                )
                pairs = _THREE_PAIRS.fullmatch(text)
                return Moment(
                    **{key: int(field) for key, field in fields.items()},
                    grain="day" if grain == "either" else grain,
                    mark=pairs[1] if pairs else "",
                )
    return None


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell.lower()))


def _read_clock(match: re.Match[str]) -> tuple[int, float] | None:
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = match.groups()
    hour = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    second = float(second or 0)
    seconds = 3600 * hour + 60 * int(minute) + second
    if seconds > 86400 or int(minute) > 59 or second >= 61:
        return None
    offset = 60 * int(zone_hours or 0) + int(zone_minutes or 0) if zone else float("nan")
    return round(1e6 * seconds), -offset if sign == "-" else offset


def read_part(cell: str) -> tuple[str, int] | None:
    """The role and number of a part of a year that names its role, such as Jan, Q3 or W07."""
    text = cell.lower().rstrip(".")
    if text in MONTHS:
        return "month", MONTHS[text]
    match = re.fullmatch(r"(m|month|q|qtr|quarter|w|wk|week|kw)[ _.]?(\d\d?)", text, re.ASCII)
    if match is None:
        return None
    return {"m": "month", "q": "quarter"}.get(match[1][0], "week"), int(match[2])
