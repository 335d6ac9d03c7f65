"""Any pandas index as labels of time, or a refusal that says why it cannot be read."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ._date_spellings import YEAR, read_moment, read_part
from ._dates import (
    DAY_CODE,
    PERIOD_CODE,
    DateOrderError,
    DateStyle,
    are_split_years,
    dates_from_parts,
    mostly_match,
    on_the_dot,
    read_dates,
)
from ._headings import names_stages, part_that_runs_to, time_role
from ._spacing import TimeLabelError
from ._weeks import ISO, MMWR

_PARTS = ("year", "quarter", "month", "week", "day", "hour")


def as_time_labels(index: Any, like: Any = None) -> Any:
    """The index as dates, periods, durations or integers; None if its labels tell no time.

    `like` is the Timeline that the labels continue, which settles what a few labels leave open:
    whether 202403 is a month or a week, and whether 01/02/2024 has the day first.
    """
    if isinstance(index, pd.RangeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        is_coded = isinstance(index, pd.RangeIndex) and len(index) and _is_dated(like)
        return _from_integers(index, like) if is_coded else index
    if isinstance(index, pd.DatetimeIndex):
        return index if index.freq is not None else on_the_dot(index)
    if not len(index):
        return None
    if isinstance(index, pd.MultiIndex):
        return _from_levels(index, like)
    if isinstance(index, pd.IntervalIndex):
        return as_time_labels(index.left, like)
    if isinstance(index, pd.CategoricalIndex) or isinstance(index.dtype, pd.ArrowDtype):
        index = pd.Index(index.to_numpy(dtype=object, na_value=None), name=index.name)
    kind = pd.api.types.infer_dtype(index, skipna=True)
    if kind == "string":
        return _from_text(index, like)
    if kind in ("integer", "floating", "mixed-integer-float"):
        return _from_numbers(index, like)
    if kind in ("date", "datetime", "datetime64"):
        try:
            return on_the_dot(pd.DatetimeIndex(index))
        except (ValueError, TypeError):  # UTC offsets that change with the season
            return _from_text(index.map(str), like)
    make = {"period": pd.PeriodIndex, "timedelta": pd.TimedeltaIndex}.get(kind)
    if make is None and any(hasattr(label, "year") for label in index[:1000]):
        return _from_text(index.map(str), like)
    return make and make(index)


def _is_dated(like: Any) -> bool:
    return like is not None and isinstance(like.first, pd.Timestamp | pd.Period)


def _from_numbers(index: Any, like: Any) -> Any:
    values = index.to_numpy(dtype=float, na_value=np.nan)
    are_years = bool(((values > 1500) & (values < 2200)).all())
    if not (np.abs(values) < 2**53).all() or (values != np.round(values)).any():
        if pd.api.types.is_integer_dtype(index.dtype):
            return index
        if are_years and not index.is_monotonic_increasing:
            raise ValueError("The index holds years that are out of order; use sort_index().")
        return None
    return _from_integers(index if index.dtype.kind in "iu" else index.astype(np.int64), like)


def _from_integers(index: Any, like: Any) -> Any:
    """202401 and 20240131 are dates, if every label is one; other integers count steps."""
    if like is None:
        _check_no_year_turns(index)
    if not 180001 <= index.min() <= index.max() <= 21991231 or (like and not _is_dated(like)):
        return index
    rows, values = pd.factorize(index)
    cells = list(map(str, values))
    is_period = all(re.fullmatch(rf"{YEAR}(?!00|5[4-9])[0-5]\d", cell) for cell in cells)
    is_day = all(re.fullmatch(rf"{YEAR}(0[1-9]|1[0-2])(?!00|3[2-9])[0-3]\d", c) for c in cells)
    if not (is_period or is_day):
        return index
    labels = _read(index, cells, rows, like)
    is_monthly = is_period and like is None and isinstance(labels, pd.DatetimeIndex)
    return labels.to_period("M") if is_monthly else labels


def _check_no_year_turns(index: Any) -> None:
    """Sorting weeks 40 to 52 and 1 to 20 would put the spring before the autumn."""
    if len(index) < 4 or index.max() not in (12, 52, 53) or index.has_duplicates:
        return
    numbers = index.to_numpy(dtype=np.int64)
    for ordered in (numbers, numbers[::-1]):
        falls = np.flatnonzero(np.diff(ordered) < 0)
        if len(falls) == 1 and ordered[falls[0] + 1] == 1 and ordered[0] > ordered[-1] + 1:
            raise ValueError(
                f"The index runs to {index.max()} and starts again at 1, like weeks or months "
                "without their year. Give it dates, or labels such as 202401."
            )


def _from_text(index: Any, like: Any) -> Any:
    rows, values = pd.factorize(index.fillna(""))
    cells = [cell.strip() for cell in values]
    if mostly_match(cells, YEAR) or mostly_match(cells, f"{PERIOD_CODE}|{DAY_CODE}"):
        with suppress(ValueError, OverflowError):
            return _from_integers(
                pd.Index(np.array(cells, dtype=np.int64)[rows], name=index.name), like
            )
    elif not _are_mostly_dates(cells):
        if all(re.match(r"\d{4}-\d\d", cell) for cell in cells):
            with suppress(ValueError):  # the rarer forms of ISO 8601, such as 2024-01-31T09
                return pd.to_datetime(index, format="ISO8601")
        return _check_years_do_not_fall(index, cells, rows)
    labels = _read(index, cells, rows, like)
    if re.search(r"\d(Z|[+-]\d\d:?\d\d)$", cells[0]) and ":" in cells[0]:
        with suppress(ValueError):  # One offset throughout is kept.
            if isinstance(zoned := pd.to_datetime(index, format="ISO8601"), pd.DatetimeIndex):
                return zoned
    return labels


def _are_mostly_dates(cells: list[str]) -> bool:
    n_dates = sum(read_moment(cell) is not None for cell in cells[:1000])
    return 2 * n_dates > len(cells[:1000]) or are_split_years(cells)


def _check_years_do_not_fall(index: Any, cells: list[str], rows: Any) -> None:
    """Labels in an unknown spelling are taken in their order, unless that is plainly wrong."""
    years = [re.search(rf"(?<!\d){YEAR}(?!\d)", cell) for cell in cells]
    if all(years):
        falls = np.diff(np.array([int(year[0]) for year in years if year])[rows]) < 0
        if falls.any():
            raise ValueError(
                "The index looks like dates in an unknown spelling, and "
                f"{index[falls.argmax() + 1]!r} comes after a later year. Convert it with "
                "pd.to_datetime."
            )


def _style(heading: Any, like: Any) -> DateStyle:
    frequency = getattr(like.first, "freqstr", None) if like else None
    return DateStyle(str(heading or ""), calendar=frequency if frequency in (ISO, MMWR) else None)


def _read(index: Any, cells: list[str], rows: Any, like: Any) -> Any:
    style = _style(index.name, like)
    try:
        return _labelled(lambda s: read_dates(cells, rows, s), style, index.name, like)
    except TimeLabelError as error:
        if isinstance(error, DateOrderError) and _is_dated(like):
            readings = [
                _like(read_dates(cells, rows, replace(style, first=order)), like)
                for order in error.orders
            ]
            if len(fitting := [labels for labels in readings if _lie_on(labels, like)]) == 1:
                return fitting[0].rename(index.name)
        advice = " Convert the index with pd.to_datetime, giving its format."
        raise ValueError(
            f"The time label {cells[rows[error.at]]!r} at position {error.at} {error}"
            + advice * isinstance(error, DateOrderError)
        ) from None


def _labelled(read: Any, style: DateStyle, name: Any, like: Any) -> Any:
    labels = read(style)
    if labels.dtype.kind == "i":
        # Weeks that are only counted could not be continued, so the calendar that leaves the
        # fewest gaps is taken.
        readings = []
        for calendar in (ISO, MMWR):
            with suppress(TimeLabelError):
                readings.append(read(replace(style, calendar=calendar)))
        readings = readings or [read(replace(style, calendar=ISO))]
        labels = min(readings, key=lambda weeks: np.ptp(weeks.asi8))
    return _like(labels, like).rename(name)


def _like(labels: Any, like: Any) -> Any:
    if like and isinstance(like.first, pd.Period) and isinstance(labels, pd.DatetimeIndex):
        return labels.to_period(like.first.freq)
    return labels


def _lie_on(labels: Any, timeline: Any) -> bool:
    try:
        positions = np.sort(timeline.positions(labels))
    except ValueError:
        return False
    return bool((np.diff(positions) == 1).all())


def _from_levels(index: Any, like: Any) -> Any:
    """Levels that are the parts of a date, or one level of time beside constant ones."""
    levels = [index.get_level_values(at) for at in range(index.nlevels)]
    if (dates := _dates_among(levels, like)) is not None:
        return dates
    parts = _date_parts(levels, like)
    varying = [at for at, level in enumerate(levels) if at not in parts and level.nunique() > 1]
    if parts and not varying:
        numbers = {role: _part_numbers(levels[at]) for at, role in parts.items()}
        style = _style(levels[max(parts)].name, like)
        try:
            labels = _labelled(lambda s: dates_from_parts(numbers, s), style, None, like)
        except TimeLabelError as error:
            raise ValueError(f"The time label {index[error.at]} {error}") from None
        frequency = {"month": "M", "quarter": "Q"}.get(max(numbers, key=_PARTS.index))
        return labels.to_period(frequency) if frequency and like is None else labels
    if len(varying) == 1 and not parts:
        labels = as_time_labels(levels[varying[0]], like)
        if labels is not None or not any(_holds_dates(level, like) for level in levels):
            return labels
    if not varying:
        return as_time_labels(next((x for x in levels if _holds_dates(x, like)), levels[-1]), like)
    names = ", ".join(
        repr(at if level.name is None else level.name) for at, level in enumerate(levels)
    )
    raise ValueError(
        f"The index has the levels {names}, which are not the times of one series. If it is a "
        "panel, take one series with xs, or give compare a column for each with unstack. Parts "
        "of a date are read from levels named year, quarter, month, week, day and hour."
    )


def _dates_among(levels: list[Any], like: Any) -> Any:
    """The dates of a level, if the others give their hour or only describe them."""
    dated = [
        level for level in levels if level.dtype.kind not in "iuf" and _holds_dates(level, like)
    ]
    if not dated or len(levels) < 2:
        return None
    finest = max(dated, key=lambda level: level.nunique())
    dates, others = as_time_labels(finest, like), [x for x in levels if x is not finest]
    if not isinstance(dates, pd.DatetimeIndex):
        return None
    hours = [level for level in others if time_role(str(level.name)) == "hour"]
    if hours and (dates == dates.normalize()).all():
        dates = dates + _part_numbers(hours[0]).astype("timedelta64[h]")
    spelled = (dates.year, dates.month, dates.day_of_week, dates.day_name(), dates.month_name())

    def describes(level: Any) -> bool:
        is_part = any(np.array_equal(level, part) for part in spelled) and level.name is None
        return is_part or level.nunique() == 1 or names_stages(str(level.name))

    return dates if dates.is_unique and all(map(describes, others)) else None


def _holds_dates(level: Any, like: Any) -> bool:
    return isinstance(as_time_labels(level, like), pd.DatetimeIndex | pd.PeriodIndex)


def _date_parts(levels: list[Any], like: Any) -> dict[int, str]:
    roles = {at: time_role(str(level.name)) for at, level in enumerate(levels)}
    if len({level.name for level in levels}) == 1 and roles[0] not in _PARTS:
        roles = dict(enumerate(_roles_by_range(levels, like)))
    parts = {at: role for at, role in roles.items() if role is not None and role in _PARTS}
    found = set(parts.values())
    is_date = "year" in found and 1 < len(found) == len(parts)
    has_one_grain = len(found & {"quarter", "month", "week"}) <= 1 and found != {"year", "hour"}
    if is_date and has_one_grain and not ({"day", "hour"} & found and {"week", "quarter"} & found):
        return parts
    return {}


def _roles_by_range(levels: list[Any], like: Any) -> tuple[str, ...]:
    """groupby([index.year, index.month]) names its levels all alike, or not at all."""
    if not all(level.dtype.kind in "iu" for level in levels):
        return ()
    if not 1500 < levels[0].min() <= levels[0].max() < 2200 or min(x.min() for x in levels) < 1:
        return ()
    highest = [int(level.max()) for level in levels[1:]]
    if len(highest) == 2 and highest[0] <= 12 and (28 <= highest[1] <= 31 or _is_dated(like)):
        return "year", "month", "day"
    part = part_that_runs_to(sum(highest))
    if like and isinstance(like.first, pd.Period):
        part = {"Q": "quarter", "M": "month", "W": "week"}.get(like.first.freqstr[0])
    return ("year", part) if part and len(highest) == 1 else ()


def _part_numbers(level: Any) -> Any:
    rows, values = pd.factorize(level, use_na_sentinel=False)
    numbers = []
    for value in values:
        text = re.sub(r"\.0$", "", str(value))
        if not (text.isdecimal() or read_part(text)):
            raise ValueError(f"The index level {level.name!r} has {value!r}, which is no number.")
        numbers.append((read_part(text) or ("", text))[1])
    return np.array(numbers, dtype=np.int64)[rows]
