"""From the bytes of any supported format to rows of cells."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._series import DateStyle
from ._delimited import text_rows
from ._file_rows import Rows, listed, shown
from ._source import byte_limit, cell_limit, decode, read_within_limit, too_large
from ._workbook import cell_text, workbook_kind, workbook_rows

_COMPRESSED = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ\0": lzma}
_TABLE = re.compile(r"\.(csv|tsv|txt|tab|dat|xlsx|xlsm|xls|ods|parquet)$", re.IGNORECASE)
_NOT_DATA = re.compile(r"(^|/)(\.|__MACOSX|read.?me|licen[cs]e|metadata)|metadata\.", re.IGNORECASE)


class Sheet(NamedTuple):
    """Rows, and what their format says about them."""

    rows: Rows
    separator: str | None = None
    epoch: dt.datetime = DateStyle.epoch
    has_header: bool | None = None


def read_sheet(
    content: bytes | str,
    sheet: str | int | None,
    encoding: str | None,
    separator: str | None,
    decimal: str | None,
) -> Sheet:
    if isinstance(content, bytes):
        content, sheet = _unpacked(content, sheet)
        if kind := workbook_kind(content):
            rows, epoch = workbook_rows(content, kind, sheet)
            return Sheet(rows, epoch=epoch)
    if sheet is not None:
        raise ValueError("--sheet (sheet=) is for workbooks, and this file is not one.")
    if isinstance(content, bytes) and content[:4] == content[-4:] == b"PAR1":
        return Sheet(_parquet_rows(content), has_header=True)
    text = decode(content, encoding)
    if not text.strip():
        raise ValueError("The file is empty.")
    return Sheet(*text_rows(text, separator, decimal))


@contextmanager
def _opening(kind: str) -> Iterator[None]:
    """A damaged file fails with any exception of the library that reads it."""
    try:
        yield
    except Exception as error:
        if type(error) is ValueError and "COUNTFIT_MAX_FILE_MB" in str(error):
            raise
        raise ValueError(f"The file is not a readable {kind} ({shown(str(error))}).") from error


def _unpacked(content: bytes, sheet: str | int | None) -> tuple[bytes, str | int | None]:
    """The table inside an archive, and `sheet` unless it was used to choose that table."""
    for magic, module in _COMPRESSED.items():
        if content.startswith(magic):
            with _opening(f"{module.__name__} file"), module.open(io.BytesIO(content)) as file:
                return read_within_limit(file, "The unpacked file") or b"", sheet
    if not content.startswith(b"PK\x03\x04") or workbook_kind(content):
        return content, sheet
    with _opening("xlsx workbook or zip file"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    files = [member.filename for member in archive.infolist() if not member.is_dir()]
    names = [name for name in files if _TABLE.search(name)] or files
    chosen = [name for name in names if sheet in (name, name.rpartition("/")[2])]
    found = chosen or [name for name in names if not _NOT_DATA.search(name)] or names
    if len(found) != 1:
        raise ValueError(
            f"The file is a zip that holds {len(found)} tables: {listed(found)}. Choose one with "
            "--sheet (sheet=)."
        )
    with _opening("zip file"), archive.open(found[0]) as file:
        return read_within_limit(file, "The unpacked file") or b"", None if chosen else sheet


def _parquet_rows(content: bytes) -> Rows:
    try:
        from pyarrow import parquet
    except ImportError:
        raise ValueError(
            "The file is Parquet, which needs pyarrow: pip install 'countfit[parquet]'."
        ) from None
    with _opening("Parquet file"):
        facts = parquet.read_metadata(io.BytesIO(content))
        size = sum(facts.row_group(at).total_byte_size for at in range(facts.num_row_groups))
        if size > byte_limit() or facts.num_rows * facts.num_columns > cell_limit():
            raise too_large("The unpacked file")
        # As dictionaries, repeated texts take no more room in memory than in the file.
        # Only through pandas do its periods come back as periods, and not as numbers.
        frame = pd.read_parquet(io.BytesIO(content), "pyarrow", read_dictionary=facts.schema.names)
    is_numbering = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    frame = frame.reset_index(drop=is_numbering, allow_duplicates=True)
    cells: list[Any] = ["", *map(str, frame.columns)]
    codes = np.empty((len(frame) + 1, frame.shape[1]), dtype=np.int32)
    codes[0] = np.arange(1, len(cells))
    for at, (_, column) in enumerate(frame.items()):
        try:
            rows, values = pd.factorize(column)
        except TypeError:  # Lists and records are no cells.
            rows, values = np.full(len(frame), -1), pd.Index([])
        codes[1:, at] = np.where(rows < 0, 0, rows + len(cells))
        cells.extend(values.tolist())
    widths, lines = np.full(len(codes), frame.shape[1]), np.arange(1, len(codes) + 1)
    return Rows(cells, codes.ravel(), widths.cumsum() - widths, widths, lines).mapped(cell_text)
