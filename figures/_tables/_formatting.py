"""The cells of a table, and how text and numbers are written in each format."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._common.text import one_line
from .._labels import parameter_math, parameter_unicode, with_symbols

_LATEX = {character: f"\\{character}" for character in "&%#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # at the start of a row, these two would be read as part of the line break
    "*": "{*}",
    "–": "--",
    "—": "---",
    "−": "$-$",
    "†": r"$\dagger$",
    "§": r"$\mathsection$",
    "¶": r"$\mathparagraph$",
    "$": r"$\mathdollar$",  # as text, these five are bitmaps in a minimal TeX installation
    "‡": r"$\ddagger$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "²": "$^2$",
    **{digit: f"$_{number}$" for number, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΦΨΩ"
_KNOWN_TO_PDFLATEX = "ßæÆøØœŒłŁıĳĲ©®°±×÷µ£€‘’“”…·\xa0"
_NEED_T1 = "ĄąĘęĮįŲųĐđÐðÞþŊŋ«»„"
# The accents that LaTeX's default encoding can set on any letter, by their combining characters.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c",
        "`'^~=u.\"rHv",
        strict=True,
    )
) | {"\u0323": "d", "\u0326": "textcommabelow", "\u0327": "c"}
_ABOVE = 230  # the combining class of accents that replace a dot
_MARKDOWN = {c: f"\\{c}" for c in "\\`*_[]|$~"} | {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class Cell:
    """`aside` goes in parentheses, `marks` point to notes, and a heading may `span` columns."""

    text: str = ""
    latex: str = ""
    bold: bool = False
    marks: str = ""
    aside: "Cell | None" = None
    span: int = 1


def words(value: Any, span: int = 1) -> Cell:
    return Cell(one_line(value), latex_text(value), span=span)


def parameter_cell(name: str) -> Cell:
    return Cell(parameter_unicode(name), parameter_math(name) or latex_text(name))


def process_cell(name: str) -> Cell:
    return words(with_symbols(name, parameter_unicode))


def joined(*cells: Cell, between: str = " ") -> Cell:
    return Cell(between.join(c.text for c in cells), between.join(c.latex for c in cells))


def number(value: float, digits: int, error: float = np.nan) -> Cell:
    """A number with any standard error, and more digits if that would round to nothing."""
    if np.isnan(value):
        return Cell()
    if 1e-7 <= error < 10.0**-digits:
        digits = int(np.ceil(-np.log10(error)))
    if np.isinf(value):
        text, latex = "-" * int(value < 0) + "∞", "-" * int(value < 0) + r"\infty"
    elif abs(value) >= 1e7:
        text = f"{value:.2e}"
        mantissa, _, exponent = text.partition("e")
        latex = rf"{mantissa}\times10^{{{int(exponent)}}}"
    else:
        text = latex = f"{value:z.{digits}f}"
    return Cell(text, f"${latex}$", aside=None if np.isnan(error) else number(error, digits))


def with_best(cells: list[Cell], losses: Any) -> list[Cell]:
    """Embolden the least loss and whatever prints the same. A loss of NaN does not compete."""
    losses = np.asarray(losses, dtype=float)
    rivals = ~np.isnan(losses)
    if rivals.sum() < 2:
        return cells
    least = np.nanmin(losses)
    best = {cell.text for cell, loss in zip(cells, losses, strict=True) if loss <= least + 1e-12}
    return [
        replace(cell, bold=bool(competes and cell.text in best))
        for cell, competes in zip(cells, rivals, strict=True)
    ]


def latex_text(text: Any) -> str:
    line = unicodedata.normalize("NFC", one_line(text))
    return "".join(
        _latex_character(character) + "{}" * (character in "-'," and following == character)
        for character, following in zip(line, line[1:] + " ", strict=False)
    )


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii() or character in _KNOWN_TO_PDFLATEX:
        return _LATEX.get(character, character)
    if ("α" <= character <= "ω" and character not in "ος") or character in _GREEK_CAPITALS:
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if character.isupper() else name}$"
    letter, *accents = unicodedata.normalize("NFD", character)
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        if ord(character) <= 0xFF:
            return character
        dotless = letter in "ij" and unicodedata.combining(accents[0]) == _ABOVE
        return "{\\" + _ACCENTS[accents[0]] + "{" + "\\" * dotless + letter + "}}"
    code = f"{{[U+{ord(character):04X}]}}"
    if character in _NEED_T1:
        code = rf"\ifnum\pdfstrcmp{{\encodingdefault}}{{T1}}=0 {character}\else{code}\fi"
    # pdfLaTeX stops at a character that it does not know; XeLaTeX and LuaLaTeX print it.
    return rf"{{\ifdefined\Umathchar{{}}{character}\else{code}\fi}}"


def markdown_text(text: str) -> str:
    return "".join(_MARKDOWN.get(character, character) for character in text)


def spreadsheet_text(value: Any) -> Any:
    """An apostrophe before text that a spreadsheet would run as a formula. Numbers pass."""
    if isinstance(value, int | float | np.number) or value is None:
        return value
    text = str(value)
    start = unicodedata.normalize("NFKC", text).lstrip()[:1]
    risky = start in ("=", "+", "-", "@") or text.startswith(("\t", "\r"))
    return f"'{text}" if risky and not _NUMBER.fullmatch(text) else value
