"""Get the content of a path or stream, within the size limit, and decode it."""

import codecs
import os
import re
import sys
from typing import IO, Any

from ._file_rows import warn

Source = str | os.PathLike[str] | IO[Any]

_LIMIT_VARIABLE = "COUNTFIT_MAX_FILE_MB"
_DEFAULT_MEGABYTES = 50
_BYTES_PER_CELL = 10
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKED_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")


def byte_limit() -> int:
    setting = os.environ.get(_LIMIT_VARIABLE, str(_DEFAULT_MEGABYTES))
    if not re.fullmatch(r"[1-9][0-9]{0,5}", setting):
        raise ValueError(f"{_LIMIT_VARIABLE} must be a whole number of megabytes, not {setting!r}.")
    return int(setting) * 10**6


def cell_limit() -> int:
    return byte_limit() // _BYTES_PER_CELL


def too_large(what: str) -> ValueError:
    return ValueError(
        f"{what} is over the limit of {byte_limit() // 10**6} MB or {cell_limit():,} cells. "
        f"To read it anyway, set the environment variable {_LIMIT_VARIABLE} to more megabytes."
    )


def read_content(source: Source) -> bytes | str:
    if isinstance(source, str) and source == "-":
        return read_content(getattr(sys.stdin, "buffer", sys.stdin))
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as file:
            return read_content(file)
    if not hasattr(source, "read"):
        raise TypeError(f"source must be a path, '-' or an open file, not {type(source).__name__}.")
    return read_within_limit(source, "The file")


def read_within_limit(source: Any, what: str) -> Any:
    chunks, room = [], byte_limit()
    while chunk := source.read(2**20):
        chunks.append(chunk)
        room -= len(chunk)
        if room < 0:
            raise too_large(what)
    return chunks[0][:0].join(chunks) if chunks else ""


def decode(content: bytes | str, encoding: str | None) -> str:
    """The text, with plain line ends and no byte-order mark."""
    if isinstance(content, bytes):
        encoding = encoding or _detect_encoding(content)
        try:
            content = content.decode(encoding)
        except LookupError:
            raise ValueError(f"--encoding (encoding=) {encoding!r} is not known.") from None
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"Line {line} is not {encoding} text. Name the right one with --encoding "
                "(encoding=)."
            ) from None
    if "\0" in content:
        raise _not_text()
    for line_end in ("\r\r\n", "\r\n", "\r"):
        content = content.replace(line_end, "\n")
    return content.strip("\ufeff\x1a")


def _not_text() -> ValueError:
    return ValueError(
        "The file is neither text nor a workbook nor Parquet. Save it as CSV or xlsx or, if it "
        "is text, name its encoding with --encoding (encoding=)."
    )


def _detect_encoding(content: bytes) -> str:
    for encoding in _MARKED_ENCODINGS:
        if content.startswith("\ufeff".encode(encoding)):
            return encoding
    if b"\0" in content:
        # Without a mark, the width and byte order show in how a digit and line end are stored.
        for encoding in _MARKED_ENCODINGS:
            start = codecs.decode(content[:4096], encoding, "replace")
            if "\0" not in start and re.search(r"[0-9]\"?[\r\n]", start):
                return encoding
        raise _not_text()
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        encoding = _guess_code_page(content)
        warn(
            f"The file is not UTF-8 and was read as {encoding}. If names look wrong, "
            "give --encoding (encoding=)."
        )
        return encoding
    return "utf-8"


def _guess_code_page(content: bytes) -> str:
    # Detection is unreliable on a few accents, which most often come from Western Windows.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in content.splitlines() if not line.isascii())
    best = from_bytes(words, cp_exclusion=["utf_16", "utf_16_be", "utf_16_le"]).best()
    if best is None:
        raise _not_text()
    return best.encoding
