"""Rows from a workbook: xlsx, xls or ods."""

import datetime as dt
import io
import re
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any, NamedTuple
from xml.etree.ElementTree import iterparse

from .._series import DateStyle
from ._file_rows import Rows, StoredNumber, Uncalculated, listed, shown
from ._numbers import is_number
from ._source import byte_limit, cell_limit, too_large

_EPOCH_1904 = dt.datetime(1904, 1, 1)
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
# Records of the xls format: the 1904 date system, the start of a sheet, and a formula.
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00"
_XLS_SHEET = b"\x09\x08\x10\x00\x00\x06\x10\x00"
_XLS_EMPTY_FORMULA = re.compile(rb"\x06\x00..(....)..\x03\x00{5}\xff\xff..\x00{4}(..)", re.DOTALL)

Cells = list[list[Any]]


class _Book(NamedTuple):
    names: list[str]
    cells: Callable[[int], Cells]
    epoch: dt.datetime


class _Formula(NamedTuple):
    """A formula without a result. As text it would pass for a cell that has the same text."""

    text: str


class _TooLargeError(Exception):
    pass


def workbook_kind(content: bytes) -> str | None:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return "xls"
    if not content.startswith(b"PK\x03\x04") or not zipfile.is_zipfile(io.BytesIO(content)):
        return None
    with _opening("xlsx"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
    return "xlsx" if "[Content_Types].xml" in names else "ods" if "content.xml" in names else None


def workbook_rows(content: bytes, kind: str, sheet: str | int | None) -> tuple[Rows, dt.datetime]:
    """The rows of the sheet that holds numbers, and day 0 of the workbook's serial dates."""
    if kind != "xls":
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > byte_limit():
                raise too_large("The unpacked workbook")
    with _opening(kind):
        book = _open_xlsx(content) if kind == "xlsx" else _open_other(content, kind)
    found = {}
    for position in range(len(book.names)) if sheet is None else [_find_sheet(book.names, sheet)]:
        with _opening(kind):
            cells = book.cells(position)
        rows = Rows.of(map(_keys, cells)).mapped(cell_text)
        if any(is_number(cell) or type(cell) is Uncalculated for cell in rows.values):
            found[book.names[position]] = rows
        elif len(book.names) == 1 or sheet is not None:
            return rows, book.epoch  # It may be a list of events.
    if len(found) > 1:
        raise ValueError(
            f"Several sheets hold numbers: {listed(list(found))}. Choose one with --sheet (sheet=)."
        )
    if not found and book.names:
        return workbook_rows(content, kind, book.names[0])
    return next(iter(found.values()), Rows.of([])), book.epoch


def _keys(cells: list[Any]) -> list[Any]:
    if all(cell in (None, "") for cell in cells):
        return ["", ""]
    return [str(cell) if isinstance(cell, bool) else cell for cell in cells]  # True equals 1.


def cell_text(value: object) -> str:
    if isinstance(value, _Formula):
        return Uncalculated(value.text)
    if isinstance(value, dt.date | dt.time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return StoredNumber(f"{value:.15g}" if isinstance(value, float) else value)
    return "" if value is None else str(value).strip()


@contextmanager
def _opening(kind: str) -> Iterator[None]:
    """A damaged workbook fails in zipfile, the XML parser or its reader, with any exception."""
    try:
        with warnings.catch_warnings():
            # These are about styles and extensions, which do not affect the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except _TooLargeError:
        raise too_large("The sheet") from None
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine is not an Exception.
        raise ValueError(
            f"The file is not a readable {kind} workbook ({shown(str(error))}). "
            "Save it again as xlsx or CSV."
        ) from error


def _find_sheet(names: list[str], sheet: str | int) -> int:
    for choices in (names, [str(number + 1) for number in range(len(names))]):
        for position, name in enumerate(choices):
            if name.casefold() == str(sheet).casefold():
                return position
    raise ValueError(f"There is no sheet {sheet!r}. --sheet (sheet=) takes {listed(names)}.")


def _open_xlsx(content: bytes) -> _Book:
    from openpyxl import load_workbook

    results, formulas = (
        load_workbook(io.BytesIO(content), read_only=True, data_only=saved)
        for saved in (True, False)
    )
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        is_stale = any(re.search(rb'fullCalcOnLoad="[1t]', archive.read(name)) for name in parts)
    return _Book(
        [page.title for page in results.worksheets],
        lambda at: _xlsx_cells(results.worksheets[at], formulas.worksheets[at], is_stale),
        results.epoch,
    )


def _xlsx_cells(results: Any, formulas: Any, is_stale: bool) -> Cells:
    # The stated dimensions are often wrong, and would cut or pad the rows.
    results.reset_dimensions()
    formulas.reset_dimensions()
    rows, room = [], cell_limit()
    zeros, is_calculated = [], False
    for saved, written in zip(results.rows, formulas.rows, strict=True):
        rows.append(row := [cell.value for cell in saved])
        for at, cell in enumerate(written):
            if cell.data_type != "f":
                continue
            formula = _Formula(str(getattr(cell.value, "text", cell.value)))
            if row[at] is None and saved[at].data_type != "str":
                row[at] = formula
            elif row[at] in (0, dt.time()):
                zeros.append((row, at, formula))
            else:
                is_calculated = True
        room -= len(row) + 1
        if room < 0:
            raise _TooLargeError
    # Programs that cannot calculate store 0 for each formula, and ask for a calculation on loading.
    for row, at, formula in zeros if is_stale and not is_calculated else ():
        row[at] = formula
    return rows


def _open_other(content: bytes, kind: str) -> _Book:
    from python_calamine import CalamineWorkbook

    # Calamine gives results only, and an empty cell for a formula that has none.
    formulas, epoch = _xls_facts(content) if kind == "xls" else _ods_facts(content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def cells(position: int) -> Cells:
        page = book.get_sheet_by_index(position)
        last_row, last_column = page.end or (0, 0)
        if (last_row + 1) * (last_column + 1) > cell_limit():
            raise _TooLargeError
        rows: Cells = page.to_python(skip_empty_area=False)
        for sheet, row, column, text in formulas:
            if sheet == position:
                rows.extend([] for _ in range(row + 1 - len(rows)))
                rows[row].extend([""] * (column + 1 - len(rows[row])))
                rows[row][column] = _Formula(text)
        return rows

    return _Book(book.sheet_names, cells, epoch)


def _xls_facts(content: bytes) -> tuple[list[tuple[int, int, int, str]], dt.datetime]:
    """The sheet, row, column and text of each formula without a result, and the date system."""
    settings, *sheets = content.split(_XLS_SHEET)
    formulas = []
    for position, sheet in enumerate(sheets):
        for match in _XLS_EMPTY_FORMULA.finditer(sheet):
            tokens = sheet[match.end() : match.end() + int.from_bytes(match[2], "little")]
            if b"\x17\x00" not in tokens:  # With "" in the formula, an empty result may be real.
                formulas.append((position, *struct.unpack("<HH", match[1]), "="))
    return formulas, _EPOCH_1904 if _XLS_1904 in settings[:8192] else DateStyle.epoch


def _ods_facts(content: bytes) -> tuple[list[tuple[int, int, int, str]], dt.datetime]:
    """As `_xls_facts`. It also measures the sheets, in which one cell can stand for millions."""
    formulas, epoch = [], DateStyle.epoch
    sheet = row = column = width = widest = 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as file:
        for _, element in iterparse(file):
            tag = element.tag.removeprefix(_ODS_TABLE)
            if tag in ("table-cell", "covered-table-cell"):
                formula = element.get(_ODS_TABLE + "formula")
                if formula and element.get(_ODS_TYPE) is None and not len(element):
                    formulas.append((sheet, row, column, formula.removeprefix("of:")))
                column += int(element.get(_ODS_TABLE + "number-columns-repeated", 1))
                width = column if formula or len(element) or element.get(_ODS_TYPE) else width
            elif tag == "table-row":
                row += int(element.get(_ODS_TABLE + "number-rows-repeated", 1))
                widest = max(widest, width)
                if width and row * widest > cell_limit():
                    raise _TooLargeError
                column = width = 0
                element.clear()
            elif tag == "table":
                sheet, row, widest = sheet + 1, 0, 0
            elif tag == "null-date" and (day := element.get(_ODS_TABLE + "date-value")):
                epoch = dt.datetime.fromisoformat(day)
    return formulas, epoch
