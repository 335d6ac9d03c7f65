"""The one style: widths, type, and the look of each estimator."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any
from zlib import crc32

from ..estimators import CountEstimator

WIDTHS = {"single": 3.35, "double": 6.9}  # inches: 85 mm and 175 mm
FONT_SIZE = 9.0
SMALL_FONT_SIZE = 8.0
INK, GREY, PALE, ACCENT, ALERT = "#1a1a1a", "#6e6e6e", "#e4e4e4", "#0072B2", "#D55E00"
BAND = "#cfe3f1"
REFERENCE: dict[str, Any] = {"color": GREY, "linewidth": 0.7, "linestyle": (0, (4, 2)), "zorder": 1}

# Colours of Okabe and Ito, then of Paul Tol. Markers and dashes tell them apart in greyscale.
_LOOKS = (
    ("#0072B2", "o", "solid"),
    ("#D55E00", "s", (0, (4, 1.5))),
    ("#E69F00", "^", (0, (1, 1.2))),
    ("#009E73", "D", (0, (5, 1.2, 1, 1.2))),
    ("#000000", "v", (0, (2, 1))),
    ("#CC79A7", "P", (0, (7, 2))),
    ("#56B4E9", "X", (0, (3, 1, 1, 1, 1, 1))),
    ("#882255", "<", (0, (1, 2.4))),
    ("#332288", ">", (0, (7, 1, 2.5, 1))),
    ("#999933", "*", (0, (3, 3))),
    ("#777777", "p", (0, (10, 1.5))),
    ("#663300", "d", (0, (1, 1, 1, 3))),
)
_FIRST_OPEN = 4  # a look that follows from a name is never one of the first four
_MARKER_SIZES = {"*": 6.5, "s": 3.8, "D": 3.5, "P": 5.0, "X": 5.0, "p": 5.0}
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Hiragino Sans", "Arial Unicode MS")

_SETTINGS = {
    "font.size": FONT_SIZE,
    "text.hinting": "no_hinting",  # so that text is equally wide at every resolution
    "mathtext.fontset": "stix",
    "axes.titlesize": FONT_SIZE,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.labelpad": 3,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-4, 6),
    "lines.linewidth": 1.0,
    "lines.markersize": 4,
    "patch.linewidth": 0.5,
    "hatch.linewidth": 0.5,
    "legend.fontsize": SMALL_FONT_SIZE,
    **{f"{axis}tick.labelsize": SMALL_FONT_SIZE for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.pad": 2.5 for axis in "xy"},
}


def estimator_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The colour, marker and dashes that the figures give to each name.

    An estimator class that sets `look`, as the built-in ones do, always looks the same under its
    own name. Any other look follows from the name, and moves to a free one only where two of the
    names would share it. Their order does not matter.

    Parameters
    ----------
    names : iterable of str
        All the estimators of a result, also if only some will be drawn.

    Returns
    -------
    dict
        For each name, keyword arguments of Matplotlib's ``plot``.

    Examples
    --------
    >>> estimator_styles(["YW", "CML"])["CML"]["marker"]
    'o'
    """
    given = [names] if isinstance(names, str) else list(dict.fromkeys(map(str, names)))
    kinds = CountEstimator.by_command_name().values()
    slots = {k.__name__: k.look for k in kinds if k.look is not None and k.__name__ in given}
    first, n_open = _FIRST_OPEN, len(_LOOKS) - _FIRST_OPEN
    others = sorted(set(given) - set(slots))
    wishes = {name: crc32(name.encode(errors="replace")) % n_open for name in others}
    for name in others:
        if first + wishes[name] not in slots.values():
            slots[name] = first + wishes[name]
    for name in others:
        if name not in slots:
            nearest = [first + (wishes[name] + step) % n_open for step in range(n_open)]
            order = [*nearest, *range(len(given))]
            slots[name] = next(slot for slot in order if slot not in slots.values())
    return {name: _look(slots[name]) for name in given}


def _look(slot: int) -> dict[str, Any]:
    lap, place = divmod(slot, len(_LOOKS))
    colour, _, dashes = _LOOKS[place]
    marker = _LOOKS[(place + lap) % len(_LOOKS)][1]
    return {
        "color": colour,
        "marker": marker,
        "linestyle": dashes,
        "markersize": _MARKER_SIZES.get(marker, 4.4),
        "markerfacecolor": "white" if lap % 2 else colour,
        "markeredgewidth": 0.8 if lap % 2 else 0.3,
    }


def points(style: dict[str, Any]) -> dict[str, Any]:
    return style | {"linestyle": "none"}


@cache
def _font_families() -> list[str]:
    """Two fonts that come with Matplotlib, then installed ones for the scripts that they lack."""
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    return ["STIXGeneral", "DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]


def house_style() -> AbstractContextManager[None]:
    import matplotlib.style

    return matplotlib.style.context(["default", _SETTINGS | {"font.family": _font_families()}])
