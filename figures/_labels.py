"""Names of parameters and measures, and users' text made fit to show."""

import re
from functools import cache
from typing import Any

from .._common.text import one_line
from ._style import FONT_SIZE

_GREEK = {"lam": "lambda", "sigma2": "sigma^2"} | {
    name: name for name in ("alpha", "beta", "omega", "nu", "rho", "pi", "theta", "mu", "phi")
}
_LETTERS = dict(zip(_GREEK, ["λ", "σ²", *"αβωνρπθμφ"], strict=True))
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SYMBOL = re.compile(rf"({'|'.join(_GREEK)}|acf(?=[0-9])|p(?=[0-9]))([0-9]*)")
_ASSIGNED = re.compile(r"\b([a-z]+[0-9]*)=(?=[-0-9.])")
# Only such text can share a label with mathematics, which has its own rules and fewer glyphs.
_SIMPLE = re.compile(r"[A-Za-z0-9 \n(),.:=\[\]-]*")
_MOST_LINES = 4

MEASURES = {
    "loglik": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "caic": "CAIC",
    "hqic": "HQIC",
    "aic_adj": "Adj. AIC",
    "bic_adj": "Adj. BIC",
    "caic_adj": "Adj. CAIC",
    "hqic_adj": "Adj. HQIC",
    "loglik_common": "Common log-likelihood",
    **{f"{name}_common": f"Common {name.upper()}" for name in ("aic", "bic", "caic", "hqic")},
    "rmse": "RMSE",
    "mse": "MSE",
    "mae": "MAE",
    "mase": "MASE",
    "log_score": "Log score",
    "rps": "RPS",
    "quadratic": "Quadratic score",
    "spherical": "Spherical score",
    "dawid_sebastiani": "Dawid–Sebastiani",
    "coverage": "Coverage",
    "width": "Width",
    "fit_time": "Fit time (s)",
    "mean_rank": "Mean rank",
    "mean": "Mean",
    "bias": "Bias",
    "sd": "SD",
    "efficiency": "Efficiency",
    "median_bias": "Median bias",
    "median_abs_error": "Median absolute error",
}
TEST_NAMES = {"diebold_mariano": "Diebold–Mariano", "sign": "Sign"}


def parameter_math(name: str) -> str | None:
    """A built-in parameter as a formula for LaTeX and Matplotlib; None for any other name."""
    if not (match := _SYMBOL.fullmatch(name)):
        return None
    stem, number = match.groups()
    if stem == "acf":
        return rf"$\rho({number})$"
    return (
        "$"
        + (f"\\{_GREEK[stem]}" if stem in _GREEK else stem)
        + (number and f"_{{{number}}}")
        + "$"
    )


def parameter_unicode(name: str) -> str:
    if not (match := _SYMBOL.fullmatch(name)):
        return one_line(name)
    stem, number = match.groups()
    if stem == "acf":
        return f"ρ({number})"
    return _LETTERS.get(stem, stem) + number.translate(_SUBSCRIPTS)


def with_symbols(text: str, symbol: Any) -> str:
    """Rewrite the parameters in ``alpha1=0.5, lam=2`` by a function from name to symbol."""
    return _ASSIGNED.sub(lambda match: f"{symbol(match[1]) or match[1]} = ", text)


@cache
def _advance(character: str) -> float:
    """The width of a character in the house font, as a share of the type size."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    font = get_font(findfont(FontProperties(family=["STIXGeneral"], style="normal", weight=400)))
    if not font.get_char_index(ord(character)):
        return 1.0
    font.set_size(100, 72)
    return font.load_char(ord(character)).linearHoriAdvance / 2**16 / 100


def text_width(text: str, size: float = FONT_SIZE) -> float:
    """The inches that the longest line takes."""
    return max(sum(map(_advance, line)) for line in text.split("\n")) * size / 72


def wrapped(text: Any, inches: float, size: float = FONT_SIZE) -> str:
    """Lines no wider than `inches`, broken at spaces and, where it must be, within words."""
    pieces = [one_line(text)]
    for unit in ("[^ ]* *", "[^_-]*[_-]* *", "."):
        fitting = [text_width(piece.rstrip(), size) <= inches for piece in pieces]
        parts = (
            [p] if fits else re.findall(unit, p) for p, fits in zip(pieces, fitting, strict=True)
        )
        pieces = [piece for part in parts for piece in part]
    lines = [""]
    for piece in pieces:
        if lines[-1] and text_width((lines[-1] + piece).rstrip(), size) > inches:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def label(text: Any, inches: float = 3.0, size: float = FONT_SIZE) -> str:
    """A user's text for Matplotlib: never mathematics, and no wider than `inches`."""
    lines = wrapped(text, inches, size).split("\n")
    if len(lines) > _MOST_LINES:
        # Similar names usually differ at the end, so the end is kept.
        lines = [*lines[: _MOST_LINES - 2], f"{lines[_MOST_LINES - 2]}…", lines[-1]]
    return "\n".join(lines).replace("$", r"\$")


def parameter_label(name: Any, inches: float = 1.5) -> str:
    return parameter_math(str(name)) or label(name, inches)


def process_label(name: Any, inches: float, size: float = FONT_SIZE) -> str:
    # Symbols are shorter than the names that they replace, so their width is the one that counts.
    line = one_line(name)
    if not _SIMPLE.fullmatch(line):
        return label(line, inches, size)
    shrinkage = text_width(line or " ") / text_width(with_symbols(line, parameter_unicode) or " ")
    return with_symbols(label(line, inches * shrinkage, size), parameter_math)
