"""Week numbers: which calendar they follow, and the weeks that they stand for."""

from typing import Any

import numpy as np
import pandas as pd

from .._common.arrays import Integers
from ._headings import names_mmwr_weeks
from ._spacing import TimeLabelError

# Week 1 holds 4 January in both. ISO weeks start on Monday, and MMWR weeks on Sunday.
ISO, MMWR = "W-SUN", "W-SAT"


def read_weeks(
    years: Integers,
    weeks: Integers,
    heading: str = "",
    sparse: bool = False,
    calendar: str | None = None,
) -> Any:
    """Weekly periods for rows in the order given, or integers if no dated calendar fits them.

    A week 53 that the rows pass over shows that they do not follow a calendar that has it.
    """
    if (faulty := weeks > 53).any():
        raise TimeLabelError("is not a week: they end at 53.", faulty.argmax())
    years = _week_years(years, weeks)
    codes, rows = np.unique(100 * years + weeks, return_inverse=True)
    calendar = calendar or _choose_calendar(codes, heading, sparse)
    if calendar is None:
        ordinary = 100 * np.arange(years.min(), years.max() + 1)[:, None] + np.arange(1, 53)
        return pd.Index(np.searchsorted(np.union1d(ordinary, codes), codes)[rows])
    if (faulty := (weeks < 1) | (weeks > _n_weeks(years, calendar))).any():
        name = "ISO" if calendar == ISO else "MMWR"
        raise TimeLabelError(f"is not a week of the {name} calendar.", faulty.argmax())
    starts = _first_day(codes // 100, calendar) + 7 * (codes % 100 - 1)
    return pd.DatetimeIndex(starts.astype("datetime64[D]")).to_period(calendar)[rows]


def _first_day(years: Any, calendar: str) -> Any:
    """The start of week 1, in days from 1 January 1970, which was a Thursday."""
    fourth = (np.asarray(years) - 1970).astype("datetime64[Y]").astype("datetime64[D]") + 3
    days = fourth.astype(np.int64)
    return days - (days + (3 if calendar == ISO else 4)) % 7


def _n_weeks(years: Any, calendar: str) -> Any:
    return (_first_day(years + 1, calendar) - _first_day(years, calendar)) // 7


def has_week_53(years: Integers, calendar: str) -> Any:
    return _n_weeks(years, calendar) == 53


def _choose_calendar(codes: Integers, heading: str, sparse: bool) -> str | None:
    years, weeks = np.divmod(codes, 100)
    if weeks.min() < 1 or years[0] <= 1677 or years[-1] >= 2262:
        return None
    passed = np.arange(years[0], years[-1])
    without_53 = passed[~np.isin(100 * passed + 53, codes)]
    skipped = np.isin(100 * without_53 + 52, codes) & np.isin(100 * without_53 + 101, codes)

    def fits(calendar: str) -> bool:
        has_all = has_week_53(years[weeks == 53], calendar).all()
        return has_all and (sparse or not has_week_53(without_53[skipped], calendar).any())

    if names_mmwr_weeks(heading) and fits(MMWR):
        return MMWR
    if fits(ISO):
        return ISO
    # A calendar that cuts every year into 53 weeks looks like MMWR until a year has only 52.
    if fits(MMWR) and ("epi" in heading.lower() or ((weeks == 53).any() and len(without_53))):
        return MMWR
    # With some weeks 53 of the ISO calendar and no other, those that are absent are gaps.
    return ISO if (weeks == 53).any() and has_week_53(years[weeks == 53], ISO).all() else None


def _week_years(years: Integers, weeks: Integers) -> Integers:
    """The years that ISO weeks belong to, where the calendar year of their date is given.

    1 January 2021 is in week 53 of 2020, and 30 December 2019 in week 1 of 2020.
    """
    codes = 100 * years + weeks
    is_new = np.r_[True, np.diff(codes) != 0]
    runs, run_of_row = codes[is_new], is_new.cumsum() - 1
    shifts = np.zeros(len(runs), dtype=np.int64)
    for direction in (1, -1):
        if len(runs) > 2 and (np.diff(runs[::direction]) == 1).mean() >= 0.6:
            shifts = _shifts_in_order(runs[::direction])[::direction]
    # Rows in any order still show a week 53 in the year after the one that has it.
    year = runs // 100
    is_late = (runs % 100 == 53) & ~has_week_53(year, ISO) & has_week_53(year - 1, ISO)
    is_missed = np.isin(runs - 101, runs) & ~np.isin(runs - 100, runs)
    shifts[is_late & (is_missed | np.isin(runs, runs[shifts < 0]))] = -1
    return years + shifts[run_of_row]


def _shifts_in_order(runs: Integers) -> Integers:
    year, week = np.divmod(runs, 100)
    before, after = np.r_[0, runs[:-1]], np.r_[runs[1:], 0]
    new_year = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)
    in_january = (
        (week == _n_weeks(year - 1, ISO))
        & (_first_day(year, ISO) > new_year)
        & (before // 100 != year)
        & (after == 100 * year + 1)
    )
    in_december = (
        (week == 1)
        & (_first_day(year + 1, ISO) < new_year + 365 + (year % 4 == 0))
        & (before == 100 * year + _n_weeks(year, ISO))
        & ((after // 100 == year + 1) | (after == 0))
    )
    return in_december.astype(np.int64) - in_january
