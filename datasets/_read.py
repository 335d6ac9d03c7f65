"""read_counts: from a file as people save it to a series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ._count_columns import count_columns, find_column
from ._delimited import text_rows
from ._file_rows import Column, Row, listed, warn
from ._numbers import is_missing, parse_counts, parse_covariate, readings, shown_decimal
from ._placement import in_file_order
from ._source import Source, decode, read_content
from ._table_finder import TOTAL, find_table
from ._time_columns import (
    TimeColumns,
    assign_roles,
    find_time_columns,
    read_timeline,
    tells_time,
    time_role,
)
from ._workbook import is_workbook, workbook_rows

Names = str | int | Sequence[str | int] | None


def read_counts(
    source: Source,
    column: str | int | None = None,
    *,
    date_column: Names = None,
    covariates: Names = None,
    all_columns: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header: bool | None = None,
) -> Any:
    """Read a count series from a CSV, TSV, text or xlsx file.

    Whatever is left as None is worked out from the file. Where the file is ambiguous, the
    error names the line, the value and the argument that settles it.

    Parameters
    ----------
    source : path, "-" or file object
        "-" is standard input. The limit is 50 MB, or ``COUNTFIT_MAX_FILE_MB`` if that is set.
    column : str or int, optional
        The counts. Columns and sheets are given by name or by number, counted from 1.
    date_column : str, int or list, optional
        The dates, or their parts as in ``["year", "week"]``. "none" keeps the file's order.
    covariates : list of str or int, optional
        Columns to return as ``X``. Rows after the last count are kept, as gaps in ``y``.
    all_columns : bool, default False
        Return every numeric column, other than dates and covariates, in a frame.
    sheet : str or int, optional
        The sheet of a workbook.
    encoding : str, optional
        The encoding of a text file, such as "cp1250".
    separator : str, optional
        One character, "tab", "space", or "none" for a single column.
    decimal : {".", ","}, optional
        The decimal mark. The other one then separates thousands.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February.
    header : bool, optional
        Whether the table's first row names its columns.

    Returns
    -------
    pandas.Series, pandas.DataFrame or tuple
        The counts ``y``, oldest first, or ``(X, y)`` if there are covariates. Counts are int64,
        or float64 with NaN where there are gaps. The index is a regular PeriodIndex or
        DatetimeIndex if the file has dates, and a RangeIndex otherwise.

    Raises
    ------
    ValueError
        If the file is ambiguous, or a count is negative, fractional or text.

    Examples
    --------
    >>> import io
    >>> text = "Month;Cases\\nMar 2024;4,0\\nFeb 2024;\\nJan 2024;7,0\\nTotal;11"
    >>> y = read_counts(io.StringIO(text))
    >>> y.name, str(y.index[0]), y.tolist()
    ('Cases', '2024-01', [7.0, nan, 4.0])
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal (decimal=) is '.' or ',', not {decimal!r}.")
    if all_columns and column is not None:
        raise ValueError("Give --column (column=) or --all-columns (all_columns=True), not both.")
    rows, separator = _read_rows(source, sheet, encoding, separator, decimal)
    table, blank_rows = find_table(rows, header)

    counts = _find_columns(table, column, "--column (column=)")
    regressors = _find_columns(table, covariates, "--covariate (covariates=)")
    times = _time_columns(table, date_column, counts, regressors)
    others = _without(table, [*times.values(), *regressors])
    others = [other for other in others if not tells_time(other)] or ([] if times else others)
    counts = counts or count_columns(others, all_columns)
    _check_distinct([*counts, *regressors])

    kept = _observation_rows(table, blank_rows, times, counts)
    times = {role: time.take(kept) for role, time in times.items()}
    timeline = read_timeline(times, dayfirst) if times else in_file_order(len(kept))
    index = timeline.labels
    if times and not isinstance(index, pd.RangeIndex):
        index = index.rename(list(times.values())[-1].heading or None)

    file_mark = shown_decimal(_without(table, list(times.values())))
    y = {}
    for count in (count.take(kept) for count in counts):
        values = parse_counts(count, decimal or shown_decimal([count]) or file_mark)
        _check_counts(count, values, is_dated=bool(times))
        values = timeline.place(values)
        name = "count" if len(counts) == 1 and not count.heading else count.name
        y[name] = values if np.isnan(values).any() else values.astype(np.int64)
    X = {}
    for regressor in (regressor.take(kept) for regressor in regressors):
        # Between commas, a measurement such as 1.234 has a decimal point.
        has_points = separator == "," and not any("," in cell for cell in regressor.cells)
        mark = decimal or shown_decimal([regressor]) or file_mark or ("." if has_points else None)
        X[regressor.name] = timeline.place(parse_covariate(regressor, mark))

    frame = pd.DataFrame(y, index=index)
    result = frame if all_columns else frame.iloc[:, 0]
    return (pd.DataFrame(X, index=index), result) if X else result


def _read_rows(
    source: Source,
    sheet: str | int | None,
    encoding: str | None,
    separator: str | None,
    decimal: str | None,
) -> tuple[list[Row], str | None]:
    content = read_content(source)
    if isinstance(content, bytes) and is_workbook(content):
        return workbook_rows(content, sheet), None
    if sheet is not None:
        raise ValueError("--sheet (sheet=) is for xlsx workbooks, and this file is not one.")
    text = decode(content, encoding)
    if not text.strip():
        raise ValueError("The file is empty.")
    return text_rows(text, separator, decimal)


def _find_columns(table: list[Column], names: Names, option: str) -> list[Column]:
    if names is None:
        return []
    return [find_column(table, name, option) for name in _as_list(names)]


def _as_list(names: str | int | Sequence[str | int]) -> list[str | int]:
    return [names] if isinstance(names, str | int | np.integer) else list(names)


def _without(table: list[Column], taken: list[Column]) -> list[Column]:
    positions = {column.position for column in taken}
    return [column for column in table if column.position not in positions]


def _time_columns(
    table: list[Column], names: Names, counts: list[Column], regressors: list[Column]
) -> TimeColumns:
    wanted = [] if names is None else _as_list(names)
    if wanted == ["none"]:
        return {}
    if len(wanted) == 1 and all(column.name != wanted[0] for column in table):
        wanted = str(wanted[0]).split(",") if "," in str(wanted[0]) else wanted
    if wanted:
        return assign_roles(_find_columns(table, wanted, "--date-column (date_column=)"))
    # A time column may also serve as a covariate, for a trend.
    unrelated = [column for column in regressors if time_role(column.heading) is None]
    candidates = _without(table, [*counts, *unrelated])
    return find_time_columns(candidates) if len(table) > 1 and candidates else {}


def _check_distinct(columns: list[Column]) -> None:
    names = pd.Index([column.name for column in columns])
    if names.has_duplicates:
        raise ValueError(
            "Counts and covariates need a column and a name each, but "
            f"{listed(list(names[names.duplicated()]))} would be used twice."
        )


def _observation_rows(
    table: list[Column], blank_rows: list[int], times: TimeColumns, counts: list[Column]
) -> list[int]:
    """Drop blank rows and an unlabelled total where dates show that they are no observations."""
    rows = list(range(len(table[0].cells)))
    if times:
        rows = [r for r in rows if not all(is_missing(c.cells[r]) for c in table)] or rows
        is_undated = not any(time.cells[rows[-1]] for time in times.values())
        is_total = is_undated and all(_ends_in_its_sum(count.take(rows)) for count in counts)
        return rows[:-1] if is_total else rows
    labels = table[0]
    totals = [row for row in rows if TOTAL.fullmatch(labels.cells[row])]
    if 0 < len(totals) < len(rows) - len(blank_rows):
        raise labels.error(totals[0], "marks a total among the counts. Remove that row.")
    if blank_rows:
        warn(
            f"Line {labels.lines[blank_rows[0]]} is blank and the file has no dates, so it was "
            f"read as a gap ({len(blank_rows)} in all). Write NA for a gap, or remove the line."
        )
    return rows


def _ends_in_its_sum(column: Column) -> bool:
    cells = [readings(cell) for cell in column.cells if not is_missing(cell)]
    return len(cells) > 1 and any(
        sum(cell.get(mark, 0) for cell in cells[:-1]) == cells[-1].get(mark) for mark in ".,"
    )


def _check_counts(column: Column, values: np.ndarray, is_dated: bool) -> None:
    if np.isnan(values).all():
        raise ValueError(f"Column {column.name!r} has no counts: every cell is empty or missing.")
    earlier = np.nan_to_num(values[:-1])
    if not is_dated and earlier.sum() == values[-1] > 2 * earlier.max(initial=0):
        problem = (
            "is the sum of the counts above it, and was read as a count. Remove it if a total."
        )
        warn(str(column.error(len(values) - 1, problem)))
