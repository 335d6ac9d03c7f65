"""How the subsampling variance depends on the length of the blocks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._common.wrappers import final_step, fitted_series
from ...estimators import Subsampling
from .._labels import parameter_label
from .._style import ACCENT, INK, REFERENCE
from ._sheet import Width, chosen, sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_subsampling(
    fit: Any,
    block_sizes: Sequence[int] | None = None,
    *,
    parameters: Sequence[str] | str | None = None,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """B times the variance of the estimates on blocks of length B, against 1/B.

    The line's intercept is what ``Subsampling(method="regression")`` takes as the number of
    counts times the variance of the estimate. The dashed level is what the corrected method takes.

    Parameters
    ----------
    fit : fitted estimator
        Its estimator is refitted to blocks of its series.
    block_sizes : list of int, optional
        At least two; by default those of Martin, Tremayne and Jung (2012).
    parameters : str or list of str, optional
        The parameters to draw; by default all.
    ax : Axes or sequence of Axes, optional
        Where to draw: an Axes for each panel, or one empty subplot to divide among them. By default
        a new figure.
    width : {"single", "double"} or float, optional
        Of a new figure: one column of a journal (85 mm), two (175 mm), or inches. By default
        "single" for one panel and "double" for several.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on, which `save_figure` writes to a file.
    """
    fit = final_step(fit)[0]
    length = int(fitted_series(fit).observed.sum())
    names = chosen(parameters, fit.params_.index, "parameters")
    blocks = Subsampling(block_sizes, "regression").block_estimates(fit)
    sizes = np.array(list(blocks))
    scaled = np.array([size * np.nanvar(values, axis=0) for size, values in blocks.items()])
    corrected = length * fit.standard_errors(Subsampling(sizes.tolist())) ** 2
    span = np.array([0, 1.08 / sizes.min()])
    with sheet(ax, width, len(names), row_height=2.1) as page:
        for panel, name in zip(page.axes, names, strict=True):
            values = scaled[:, fit.params_.index.get_loc(name)]
            line = np.polynomial.Polynomial.fit(1 / sizes, values, 1)(span)
            (page.entries["Blocks"],) = panel.plot(1 / sizes, values, "o", color=INK, gid="blocks")
            (page.entries["Regression"],) = panel.plot(span, line, color=ACCENT, gid="regression")
            page.entries["Corrected"] = panel.axhline(corrected[name], gid="corrected", **REFERENCE)
            panel.set(xlabel="$1/B$", ylabel="$B$ × variance", xlim=span)
        page.titles([parameter_label(name, page.panel_width) for name in names])
        page.notes.append(f"Blocks of B = {', '.join(map(str, sizes))} counts.")
    return page.figure
