"""Choose the columns that hold the counts."""

from ._cell_values import hidden_counts
from ._file_rows import Column, listed
from ._numbers import holds_numbers, is_count, readings, shown_decimal, without_flag
from ._table_finder import COUNT_NAMES

_PANEL_COUNT_NAMES = ("y", "obs_value")  # as in statsforecast, and in SDMX files


def find_column(columns: list[Column], wanted: str | int, option: str) -> Column:
    """Look a column up by name, then by name in any case, then by its number from 1."""
    text = " ".join(str(wanted).split())
    for matches in (
        [column for column in columns if column.name == text and isinstance(wanted, str)],
        [c for c in columns if c.name.casefold() == text.casefold() and isinstance(wanted, str)],
        [column for column in columns if str(column.position) == text],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            numbers = " or ".join(str(column.position) for column in matches)
            raise ValueError(f"Several columns are called {wanted!r}. Give {option} as {numbers}.")
    raise ValueError(
        f"There is no column {wanted!r}. {option} takes a number from 1 or a name: "
        f"{listed([column.name for column in columns])}."
    )


def count_columns(columns: list[Column], all_columns: bool, is_panel: bool) -> list[Column]:
    """The one column that can be the counts, or on request all of them.

    In a panel the series lie in the rows, and one column holds the counts of them all.
    """
    take_all = all_columns and not is_panel
    for names in (COUNT_NAMES, _PANEL_COUNT_NAMES if is_panel else ()):
        named = [column for column in columns if column.heading.lower() in names]
        if len(named) == 1 and not take_all:
            return named
    numeric = list(filter(holds_numbers, columns))
    found = numeric if take_all else list(filter(may_hold_counts, numeric)) or numeric
    if not found:
        if len(columns) == 1:
            return columns  # Parsing it names the line at fault.
        raise ValueError(
            "No column is left to hold the counts. Name it with --column (column=), or check "
            "--separator (separator=). If each row is one event, count them with --count-events "
            "day (count_events='day')."
        )
    if len(found) > 1 and not take_all:
        raise ValueError(
            f"Which column holds the counts? There are {len(found)}: "
            f"{listed([column.name for column in found])}. Choose one with --column (column=)"
            + ("." if is_panel else ", or take them all with --all-columns (all_columns=True).")
            + hidden_counts(found)
        )
    return found


def may_hold_counts(column: Column) -> bool:
    """A few bad cells do not rule a column out: they are reported, and no other is read instead."""
    votes, mark = 0, shown_decimal([column])
    for cell, frequency in zip(column.sample, column.frequencies, strict=True):
        if cell.isdigit():
            votes += frequency
        elif values := readings(without_flag(cell)):
            possible = [values[mark]] if mark in values else values.values()
            votes += frequency if any(map(is_count, possible)) else -frequency
    return votes >= 0
