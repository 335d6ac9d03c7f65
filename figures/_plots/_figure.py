"""A figure that carries its style with it, and needs neither pyplot nor a screen."""

from contextlib import nullcontext
from functools import cache
from io import BytesIO
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text

from .._style import house_style

_EXPORT: Any = {"pdf.fonttype": 42, "svg.fonttype": "path", "svg.hashsalt": "countfit"}


def export(figure: Figure, target: Any, **options: Any) -> None:
    """Save with embedded TrueType fonts, since journals refuse Matplotlib's default of Type 3."""
    font_type: Any = {"pdf.fonttype": 42 if _is_all_truetype(figure) else 3}
    # The user's settings for saving, such as a face colour, suit only the user's own figures.
    style = house_style() if isinstance(figure, StyledFigure) else nullcontext()
    with style, matplotlib.rc_context(_EXPORT | font_type):
        options.setdefault("dpi", 300)
        Figure.savefig(figure, target, **options)


def _is_all_truetype(figure: Figure) -> bool:
    """Most CJK fonts have PostScript outlines, which a PDF would wrongly declare as TrueType."""
    texts: Any = figure.findobj(Text)
    paths = set()
    for text in texts:
        missing = {ord(character) for character in text.get_text() if not character.isascii()}
        for family in text.get_fontfamily():
            if missing:
                path = findfont(FontProperties(family=[family]))
                if found := set(filter(get_font(path).get_char_index, missing)):
                    missing -= found
                    paths.add(str(path))
    return all(map(_is_truetype, paths))


@cache
def _is_truetype(path: str) -> bool:
    from fontTools.ttLib import TTFont

    with TTFont(path, fontNumber=0, lazy=True) as font:
        return "glyf" in font


class StyledFigure(Figure):
    def draw(self, renderer: Any) -> None:
        # Ticks are made while drawing. The font types belong to whoever is writing the file.
        output: Any = {key: matplotlib.rcParams[key] for key in (*_EXPORT, "ps.fonttype")}
        with house_style(), matplotlib.rc_context(output):
            super().draw(renderer)

    def savefig(self, fname: Any, **kwargs: Any) -> None:
        if hasattr(fname, "get_pagecount"):  # PdfPages embeds fonts later, by the global settings
            super().savefig(fname, **kwargs)
        else:
            export(self, fname, **kwargs)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image = BytesIO()
        self.savefig(image, format="png", dpi=220)
        return image.getvalue(), {"width": round(110 * self.get_figwidth())}
