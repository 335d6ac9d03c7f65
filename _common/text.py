"""Text and numbers made fit to show."""

import re
import unicodedata
from collections.abc import Iterable
from math import isnan
from typing import Any

# Controls, surrogates, private and unassigned code points, and line and paragraph separators.
_HIDDEN = ("Cc", "Cs", "Co", "Cn", "Zl", "Zp")
_REORDERING = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")


def printable(text: object) -> str:
    """Control characters spelled out, so that text from a file cannot act on the terminal."""
    return "".join(ascii(c)[1:-1] if _is_control(c) else c for c in str(text))


def _is_control(c: str) -> bool:
    return unicodedata.category(c) in _HIDDEN or unicodedata.bidirectional(c) in _REORDERING


def one_line(text: object) -> str:
    """Printable text with a space for each run of tabs and line breaks."""
    return printable(re.sub(r"[\t\r\n]+", " ", str(text)))


def percent(level: float) -> str:
    return f"{100 * level:.4g}%"


def p_value(p: float) -> str:
    return "" if isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"


def counted(n: Any, noun: str) -> str:
    return f"{n:,} {noun}{'s' * int(n != 1)}"


def listed(names: Iterable[Any]) -> str:
    return ", ".join(map(str, names))


def in_words(names: Iterable[Any]) -> str:
    *rest, last = map(str, names)
    return f"{listed(rest)} and {last}" if rest else last
