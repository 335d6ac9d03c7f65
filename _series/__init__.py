"""From what users pass in to counts at equal steps: dates, calendars, covariates and panels.

Other folders import from this file alone.
"""

from ._count_series import (
    GAP,
    CountSeries,
    as_counts,
    as_values,
    check_alignment,
    check_finite_covariates,
    check_series,
    place,
    read_values,
)
from ._covariates import (
    as_pandas,
    check_levels_are_seen,
    has_named_columns,
    is_foreign_frame,
    matching_covariates,
    read_covariates,
    source_column,
    source_columns,
)
from ._date_spellings import YEAR, is_clock, read_moment, read_part
from ._dates import (
    DAY_CODE,
    PERIOD_CODE,
    SPLIT_YEAR,
    UNIX_TIME,
    DateOrderError,
    DateStyle,
    UnknownDateError,
    are_split_years,
    dates_from_parts,
    read_dates,
)
from ._doubtful_counts import counts_unquestioned, lacks_zeros, never_falls, warn_if_doubtful
from ._headings import (
    is_series_key,
    names_counts,
    names_series,
    names_stages,
    names_weeks,
    part_that_runs_to,
    time_role,
)
from ._long_tables import (
    Candidate,
    combined,
    find_identifiers,
    first_rows,
    follow_one_another,
    is_long,
    n_repeats,
    to_wide,
)
from ._seasons import DAYS_IN_YEAR, as_dates, days_per_step, find_periods, harmonics
from ._spacing import TimeLabelError, find_spacing, whole_days
from ._time_labels import as_time_labels
from ._timeline import Timeline
from ._weeks import ISO, has_week_53

__all__ = [
    "Candidate",
    "CountSeries",
    "DAYS_IN_YEAR",
    "DAY_CODE",
    "DateOrderError",
    "DateStyle",
    "GAP",
    "ISO",
    "PERIOD_CODE",
    "SPLIT_YEAR",
    "TimeLabelError",
    "Timeline",
    "UNIX_TIME",
    "UnknownDateError",
    "YEAR",
    "are_split_years",
    "as_counts",
    "as_dates",
    "as_pandas",
    "as_time_labels",
    "as_values",
    "check_alignment",
    "check_finite_covariates",
    "check_levels_are_seen",
    "check_series",
    "combined",
    "counts_unquestioned",
    "dates_from_parts",
    "days_per_step",
    "find_identifiers",
    "find_periods",
    "find_spacing",
    "first_rows",
    "follow_one_another",
    "harmonics",
    "has_named_columns",
    "has_week_53",
    "is_clock",
    "is_foreign_frame",
    "is_long",
    "is_series_key",
    "lacks_zeros",
    "matching_covariates",
    "n_repeats",
    "names_counts",
    "names_series",
    "names_stages",
    "names_weeks",
    "never_falls",
    "part_that_runs_to",
    "place",
    "read_covariates",
    "read_dates",
    "read_moment",
    "read_part",
    "read_values",
    "source_column",
    "source_columns",
    "time_role",
    "to_wide",
    "warn_if_doubtful",
    "whole_days",
]
