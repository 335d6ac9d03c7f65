"""Choose the columns that hold the counts."""

from ._file_rows import Column, listed
from ._numbers import is_count, is_number, readings
from ._table_finder import COUNT_NAMES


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


def count_columns(columns: list[Column], all_columns: bool) -> list[Column]:
    """The one column that can be the counts, or on request all of them."""
    named = [column for column in columns if column.heading.lower() in COUNT_NAMES]
    if len(named) == 1 and not all_columns:
        return named
    numeric = [column for column in columns if any(map(is_number, column.cells))]
    found = numeric if all_columns else list(filter(_may_hold_counts, numeric)) or numeric
    if not found:
        if len(columns) == 1:
            return columns  # Parsing it names the line at fault.
        raise ValueError(
            "No column is left to hold the counts. Name it with --column (column=), or check "
            "--separator (separator=)."
        )
    if len(found) > 1 and not all_columns:
        raise ValueError(
            f"Which column holds the counts? There are {len(found)}: "
            f"{listed([column.name for column in found])}. Choose one with --column (column=), "
            "or take them all with --all-columns (all_columns=True)."
        )
    return found


def _may_hold_counts(column: Column) -> bool:
    """A few bad cells do not rule a column out: they are reported, and no other is read instead."""
    numbers = [values for cell in column.cells if (values := readings(cell))]
    return 2 * sum(any(map(is_count, values.values())) for values in numbers) >= len(numbers)
