"""Find the table among the rows: its header, and the titles, notes and totals around it."""

import re
from collections import Counter
from operator import methodcaller

from .._common.arrays import Flags
from .._series import read_moment, time_role
from ._file_rows import Column, Row, Rows, Uncalculated, shown, warn
from ._numbers import is_missing, is_number, without_flag

COUNT_NAMES = ("count", "counts")
TOTAL = re.compile(
    r"(?:grand |sub-?)?(?:totals?|totale|totaal|sum|summe|suma|gesamt|insgesamt)\b.*"
    r"|(?:all|overall|annual|mean|average|median|min|max|合计|合計|итого):?",
    re.IGNORECASE,
)
_NOTE = re.compile(
    r"[*†©](?![*]*$)|# |\(\d+ rows?\)|(?:data )?(?:sources?|notes?|quelle|fuente)\b"
    r"|(?:exported|generated|downloaded|updated|last updated|copyright)\b",
    re.IGNORECASE,
)
_DAMAGED_NUMBER = re.compile(r"(?:[-<>~≤≥≈(]|about|approx\.?|ca\.?)? ?\d|#[A-Z]+\S*[!?]$|-?inf$")
UNIT = re.compile(r"\(.*\)|\[.*\]")


def is_value(cell: str) -> bool:
    return (
        is_number(cell)
        or read_moment(cell) is not None
        or is_number(without_flag(cell))
        or isinstance(cell, Uncalculated)
    )


def _is_text(cell: str) -> bool:
    return not is_value(cell) and not is_missing(without_flag(cell))


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_blank(row: Row) -> bool:
    # A lone pair of quotes is how a one-column file spells an empty cell.
    return not any(row.cells) and row.cells != [""]


def find_table(rows: Rows, header: bool | None) -> tuple[list[Column], Flags]:
    """The columns, and which of their rows are blank in the file."""
    return table_below(*_Top(without_footer(rows)).split(header))


def table_below(names: list[str], body: Rows) -> tuple[list[Column], Flags]:
    if "#" in "".join(body.values):
        body = body.take(~body.column(0).where(methodcaller("startswith", "# ")))
    width = max(len(names), int(body.widths.max(initial=0)))
    if names and width > len(names):
        names = _fit_header(names, body)
    if len(body) * width > 20 * int((body.widths + 1).sum()) + 10**6:
        raise ValueError(f"A few rows have {width} cells and the rest far fewer: not a table.")
    used = {at for at in range(width) if body.codes_at(at).any()}
    if not used:
        raise ValueError("The file has a header but no counts below it.")
    if len(used) > 1 or (len(body) > 6 and not body.widths[-2::-2].any()):  # double spacing
        body = body.take(body.widths > 0)
    named = {at for at, name in enumerate(names) if name}
    columns = [body.column(at, _cell(names, at)) for at in sorted(used | named)]
    return columns, (body.n_filled() == 0) & (body.widths != 1)


def _cell(cells: list[str], at: int) -> str:
    return cells[at] if at < len(cells) else ""


def _fit_header(names: list[str], body: Rows) -> list[str]:
    """Refuse cells beyond the header, which come from a separator inside a value."""
    beyond = body.take(body.n_filled(len(names)) > 0)
    if not len(beyond):
        return names
    # R leaves the column of row numbers out of the header.
    if len(names) > 1 and all(
        row.cells[0] == str(number) and len(row.cells) == len(names) + 1
        for number, row in enumerate(body.take(body.widths > 0), 1)
    ):
        return ["", *names]
    raise ValueError(
        f"Line {beyond[0].line} has more cells than the header's {len(names)}: "
        f"{shown(' | '.join(beyond[0].cells))}. Quote values that hold the separator, or give "
        "--separator (separator=)."
    )


def without_footer(rows: Rows) -> Rows:
    valued = [row for row in rows.sample(-1, -1) if any(map(is_value, row.cells))]
    labels = Counter(_filled(row)[0] for row in valued)
    is_wide = any(len(_filled(row)) > 1 for row in valued)
    end = len(rows)
    for at in reversed(range(len(rows))):
        row = rows[at]
        if _is_blank(row):
            end = at  # Text below a blank row is a note, whatever it says.
            continue
        if all(map(is_missing, row.cells)):
            break
        label, *others = _filled(row)
        has_values = any(map(is_value, row.cells))
        # A label that many rows share, such as "All", is a category.
        is_marked = labels[label] <= 1 and bool(TOTAL.fullmatch(label) or _NOTE.match(label))
        is_prose = not has_values and not _DAMAGED_NUMBER.match(label) and _is_prose(row, is_wide)
        if is_marked or is_prose:
            end = at if end == at + 1 else end
        elif has_values or (not others and _DAMAGED_NUMBER.match(label)):
            break
    return rows.take(slice(end))


def _is_prose(row: Row, is_wide: bool) -> bool:
    label = _filled(row)[0]
    return len(label.split()) >= 3 or ": " in label or (is_wide and len(row.cells) == 1)


class _Top:
    """The first rows, in which the header has to be told from titles and from data."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        first = next((at for at, row in enumerate(rows) if any(map(is_value, row.cells))), None)
        if first is None:
            raise ValueError(
                "The file has no counts: no cell is a number. If its columns run together, "
                "give --separator (separator=)."
            )
        sample = [r for r in rows.sample(first) if any(map(is_value, r.cells))]
        votes = Counter[int]()
        for row in sample:
            for at, cell in enumerate(row.cells):
                votes[at] += is_value(cell) - _is_text(cell)
        self.numeric = [at for at in sorted(votes) if votes[at] > 0] or [
            at for at, cell in enumerate(rows[first].cells) if is_value(cell)
        ]
        self.is_wide = 2 * sum(len(_filled(row)) > 1 for row in sample) >= len(sample)
        near = enumerate(rows.sample(first), first)
        self.start = next((at for at, row in near if self._is_data(row)), first)

    def _numeric_cells(self, row: Row) -> list[str]:
        return [_cell(row.cells, at) for at in self.numeric]

    def _is_data(self, row: Row) -> bool:
        cells = self._numeric_cells(row)
        is_full = len(_filled(row)) > 1 or not self.is_wide
        return is_full and any(map(is_value, cells)) and not any(map(_is_text, cells))

    def _is_title(self, row: Row) -> bool:
        cells = _filled(row)
        if not self.is_wide or len(cells) != 1 or not _is_text(cells[0]):
            return False
        # Pandas names the counts and leaves the corner above its index empty.
        return row.cells.index(cells[0]) <= self.numeric[0] and row.cells[0] != ""

    def _is_header(self, row: Row) -> bool:
        cells = [cell for cell in self._numeric_cells(row) if not is_missing(cell)]
        if row.cells == ["", "0"]:  # How pandas heads a series without a name.
            return True
        if not cells or self._is_title(row):
            return False
        if any(map(is_value, cells)):
            return time_role(cells[0]) is not None
        return not all(map(_DAMAGED_NUMBER.match, cells))

    def split(self, header: bool | None) -> tuple[list[str], Rows]:
        """The column names, if there are any, and the rows of data."""
        rows, start = self.rows, self.start
        above = [at for at in range(start) if not _is_blank(rows[at])]
        headers = [at for at in above if self._is_header(rows[at])]
        candidates = [at for at in above if not self._is_title(rows[at])]
        if header:
            worded = [at for at in candidates if not all(map(is_missing, rows[at].cells))]
            at = headers[-1] if headers else worded[-1] if worded else start
            return self._from_header(at)
        if headers and header is None:
            return self._from_header(headers[-1])
        doubtful = [at for at in candidates if not headers or at > headers[-1]]
        for at in doubtful:
            if header is None and any(map(_is_text, self._numeric_cells(rows[at]))):
                raise ValueError(
                    f"Line {rows[at].line}: {shown(' | '.join(rows[at].cells))} may be a header, "
                    "or data with text in it. Say which with --header or --no-header (header=)."
                )
        if headers and self._is_like_data(rows[headers[-1]]):
            doubtful.insert(0, headers[-1])
        return [], rows.take(slice(min(doubtful, default=start), None))

    def _is_like_data(self, row: Row) -> bool:
        return self.is_wide or len(_filled(row)[0].split()) == 1

    def _from_header(self, at: int) -> tuple[list[str], Rows]:
        row, body = self.rows[at], self.rows.take(slice(at + 1, None))
        upper = self.rows[at - 1] if at else Row(0, [])
        if self._is_header(upper) and self._has_no_time(row, upper):
            return upper.cells, body
        if not self._is_header(upper) or len(_filled(upper)) < len(_filled(row)):
            return row.cells, body
        if all(map(UNIT.fullmatch, _filled(row))):
            return upper.cells, body
        if self._has_known_name(upper) and not self._has_known_name(row):
            if len(self.numeric) == 1:
                return upper.cells, self.rows.take(slice(at, None))
            # Text under the dates as well as the counts cannot be an observation.
            return upper.cells, body
        if len(self.numeric) == 1 and not self._has_known_name(row) and self._is_like_data(upper):
            warn(
                f"Line {row.line}: {shown(' | '.join(row.cells))} was read as the header, and "
                f"line {upper.line} as a title. A blank line between them confirms that."
            )
        return row.cells, body

    def _has_no_time(self, row: Row, header: Row) -> bool:
        """A row of units leaves the cell under the dates empty."""
        at = self.numeric[0]
        is_dated = read_moment(_cell(self.rows[self.start].cells, at)) is not None
        return (
            not _cell(row.cells, at)
            and (is_dated or bool(time_role(_cell(header.cells, at))))
            and (len(_filled(header)) > len(_filled(row)))
        )

    def _has_known_name(self, row: Row) -> bool:
        return any(cell.lower() in COUNT_NAMES or time_role(cell) == "date" for cell in row.cells)
