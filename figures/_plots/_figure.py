"""A figure that carries its style with it, and needs neither pyplot nor a screen."""

from io import BytesIO
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from .._style import house_style

_EXPORT: Any = {"pdf.fonttype": 42, "svg.fonttype": "path", "svg.hashsalt": "countfit"}


def export(figure: Figure, target: Any, **options: Any) -> None:
    """Save with embedded TrueType fonts, since journals refuse Matplotlib's default of Type 3."""
    with matplotlib.rc_context(_EXPORT):
        options.setdefault("dpi", 300)
        Figure.savefig(figure, target, **options)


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
