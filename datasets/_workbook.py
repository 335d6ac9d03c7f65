"""Rows from an xlsx workbook."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ._file_rows import Row, StoredNumber, listed, shown
from ._numbers import is_number
from ._source import byte_limit, cell_limit, too_large


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def workbook_rows(content: bytes, sheet: str | int | None) -> list[Row]:
    with _opening(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > byte_limit():
        raise too_large("The unpacked workbook")
    from openpyxl import load_workbook

    with _opening():
        values, formulas = (
            load_workbook(io.BytesIO(content), read_only=True, data_only=saved).worksheets
            for saved in (True, False)
        )
    names = [page.title for page in values]
    wanted = range(len(names)) if sheet is None else [_find_sheet(names, sheet)]
    found = {}
    for position in wanted:
        rows = _sheet_rows(values[position], formulas[position])
        if any(is_number(cell) for row in rows for cell in row.cells):
            found[names[position]] = rows
    if len(found) > 1:
        raise ValueError(
            f"Several sheets hold numbers: {listed(list(found))}. Choose one with --sheet (sheet=)."
        )
    return next(iter(found.values()), [])


@contextmanager
def _opening() -> Iterator[None]:
    """A damaged workbook fails in zipfile, the XML parser or openpyxl, with any exception."""
    try:
        with warnings.catch_warnings():
            # These are about styles and extensions, which do not affect the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except Exception as error:
        raise ValueError(
            f"The file is not a readable xlsx workbook ({shown(str(error))}). "
            "Save it again as xlsx or CSV."
        ) from error


def _find_sheet(names: list[str], sheet: str | int) -> int:
    for choices in (names, [str(number + 1) for number in range(len(names))]):
        for position, name in enumerate(choices):
            if name.casefold() == str(sheet).casefold():
                return position
    raise ValueError(f"There is no sheet {sheet!r}. --sheet (sheet=) takes {listed(names)}.")


def _sheet_rows(values: Any, formulas: Any) -> list[Row]:
    # The stated dimensions are often wrong, and would cut or pad the rows.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows, room = [], cell_limit()
    with _opening():
        for line, pair in enumerate(zip(values.values, formulas.values, strict=True), 1):
            # A formula never calculated keeps its text, so that it is not taken for a gap.
            cells = [
                _text(formula if value is None and not _may_be_blank(formula) else value)
                for value, formula in zip(*pair, strict=True)
            ]
            rows.append(Row(line, cells if any(cells) else ["", ""]))
            room -= len(cells) + 1
            if room < 0:
                break
    if room < 0:
        raise too_large("The sheet")
    return rows


def _may_be_blank(formula: object) -> bool:
    return '""' in str(formula)


def _text(value: object) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(f"{value:.15g}" if isinstance(value, float) else value)
    return "" if value is None else str(value).strip()
