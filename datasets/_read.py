"""read_counts: from a file as people save it to a series."""

from collections.abc import Sequence
from typing import Any

from .._series import DateStyle
from ._assembly import assemble
from ._events import UNITS
from ._file_rows import GapMark
from ._formats import read_sheet
from ._layout import Names, Request, find_layout
from ._source import Source, read_content


def read_counts(
    source: Source,
    column: str | int | None = None,
    *,
    date_column: Names = None,
    covariates: Names = None,
    all_columns: bool = False,
    group: Names = None,
    select: str | int | None = None,
    absent: str | None = None,
    missing: str | int | Sequence[str | int] | None = None,
    cumulative: bool | None = None,
    count_events: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    yearfirst: bool = False,
    header: bool | None = None,
) -> Any:
    """Read counts from text, a workbook, Parquet, or a zip or gzip file that holds one of them.

    The table may have a row for each time, for each series and time, or for each event; or it may
    have its times across the columns. Whatever is left as None is worked out from the file. Where
    the file is ambiguous, the error names the line, the value and the argument that settles it.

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
        Return every series of the file as a column of one frame, whatever the file's shape.
    group : str, int or list, optional
        The column or columns that name the series. Without `select`, all series are returned.
        "none" joins rows whose name changes but whose times never repeat.
    select : str or int, optional
        The name of the one series to return.
    absent : {"gap", "zero", "zero-after-first"}, optional
        What empty cells, dashes and absent dates mean. By default they are gaps, with a warning
        if there are many and no count is zero. "zero" fills every series from the file's first time
        to its last; "zero-after-first" lets each begin at its first count, as a new product does.
    missing : str, int or list, optional
        More marks for a gap, such as ``["*", "<5"]`` or -999.
    cumulative : bool, optional
        True takes the differences of running totals, which have one row fewer. By default the
        numbers are kept, with a warning if they never fall.
    count_events : {"hour", "day", "week", "month", "year"}, optional
        Count the rows in each such period or, if `column` is given, add up that column.
    sheet : str or int, optional
        The sheet of a workbook, or the name of a file in a zip.
    encoding : str, optional
        The encoding of a text file, such as "cp1250".
    separator : str, optional
        One character, "tab", "space", or "none" for a single column.
    decimal : {".", ","}, optional
        The decimal mark. The other one then separates thousands.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February.
    yearfirst : bool, default False
        Whether 24-01-31 starts with its year.
    header : bool, optional
        Whether the table's first row names its columns.

    Returns
    -------
    y : pandas.Series of shape (n_times,), or pandas.DataFrame of shape (n_times, n_series)
        The counts, oldest first: int64, or float64 with NaN where there are gaps. The index is a
        regular PeriodIndex or DatetimeIndex if the file has dates, and a RangeIndex otherwise.
    X, y : tuple
        Returned instead if there are covariates. ``X`` is a frame with the index of ``y``. If the
        covariates differ between the series of a frame, ``X[name]`` holds those of one series.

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
    >>> text = "Town,Jan 2024,Feb 2024,Mar 2024\\nAyr,3,,1\\nEly,0,2,5"
    >>> read_counts(io.StringIO(text), select="Ayr", absent="zero").tolist()
    [3, 0, 1]
    """
    _check_choice("decimal", decimal, (".", ","))
    _check_choice("absent", absent, ("zero-after-first", "gap", "zero"))
    starts_late, is_one_series = absent == "zero-after-first", group in ("none", ["none"])
    absent, group = "zero" if starts_late else absent, None if is_one_series else group
    _check_choice("count_events", count_events, tuple(UNITS))
    _check_not_both("--select (select=)", "--all-columns", select is not None and all_columns)
    _check_not_both("--yearfirst", "--dayfirst or --monthfirst", yearfirst and dayfirst is not None)
    for other, value in (("--covariate", covariates), ("--cumulative", cumulative)):
        _check_not_both("--count-events (count_events=)", other, bool(count_events and value))
    read = read_sheet(read_content(source), sheet, encoding, separator, decimal)
    rows = read.rows
    if missing is not None:
        given = [missing] if isinstance(missing, str | int | float) else missing
        marks = {str(mark).strip().casefold() for mark in given} - {""}
        rows = rows.mapped(lambda cell: GapMark(cell) if cell.casefold() in marks else cell)
    style = DateStyle(
        first="year" if yearfirst else {True: "day", False: "month", None: None}[dayfirst],
        sparse=absent == "zero" or count_events is not None,
        keep_local=count_events not in (None, "hour"),
        epoch=read.epoch,
    )
    header = read.has_header if header is None else header
    request = Request(
        column,
        date_column,
        covariates,
        group,
        select,
        all_columns,
        header,
        absent,
        count_events,
        style,
        is_one_series,
        starts_late,
    )
    layout = find_layout(rows, request)
    is_long = bool(layout.groups.columns) or layout.are_events
    _check_not_both(
        "--column (column=)",
        "--all-columns (all_columns=True)" if all_columns else "--select (select=)",
        column is not None and (all_columns or select is not None) and not is_long,
    )
    X, frame = assemble(layout, request, cumulative, decimal, read.separator)
    is_frame = all_columns or (group is not None and select is None)
    y = frame if is_frame else frame.iloc[:, 0]
    return y if X is None else (X, y)


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        *others, last = map(repr, choices)
        flag = name.replace("_", "-")
        raise ValueError(f"--{flag} ({name}=) is {', '.join(others)} or {last}, not {value!r}.")


def _check_not_both(one: str, other: str, are_both_given: bool) -> None:
    if are_both_given:
        raise ValueError(f"Give {one} or {other}, not both.")
