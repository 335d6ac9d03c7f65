"""Time zones as text that any machine can read back."""

import datetime
import re
import warnings
from contextlib import suppress
from typing import Any

import pandas as pd

from .exceptions import DataWarning


def zone_name(dates: pd.DatetimeIndex) -> str:
    """A name under which these dates show the same clock times; failing that, UTC."""
    first: Any = next(iter(dates.dropna()), pd.Timestamp(0, tz=dates.tz))
    offset = first.utcoffset()
    for name in (
        _plain_name(str(dates.tz)),
        str(datetime.timezone(offset or datetime.timedelta())),
    ):
        with suppress(LookupError, ValueError, OSError):
            if dates.tz_convert(name).tz_localize(None).equals(dates.tz_localize(None)):
                return name
    return _in_utc(str(dates.tz))


def in_zone(dates: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """The dates in the zone of that name. Format 1 files may hold a zone's repr instead."""
    try:
        return dates.tz_convert(_plain_name(name))
    except (LookupError, ValueError, OSError):
        return dates.tz_convert(_in_utc(name))


def _plain_name(text: str) -> str:
    """What pandas calls the zones of dateutil and pytz, from the way that they print."""
    if match := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", text):
        return match[1]
    for pattern, unit in ((r"tzoffset\(.*, (-?\d+)\)", 1), (r"pytz\.FixedOffset\((-?\d+)\)", 60)):
        if match := re.fullmatch(pattern, text):
            return str(datetime.timezone(datetime.timedelta(seconds=unit * int(match[1]))))
    return "UTC" if text == "tzutc()" else text


def _in_utc(name: str) -> str:
    message = f"The time zone {name} has no standard name, so the same instants are given in UTC."
    warnings.warn(message, DataWarning, stacklevel=2)
    return "UTC"
