"""The figure of a hidden Markov model's states."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._common.wrappers import final_step, fitted_series
from ...diagnostics import state_probabilities
from .._style import ACCENT, BAND
from ._sheet import Width, sheet
from ._time_axis import count_axis, draw_counts, positions, time_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_states(fit: Any, *, ax: Any = None, width: Width = "double") -> "Figure":
    """The counts, and beneath them the chance of each hidden state given the whole series.

    Parameters
    ----------
    fit : fitted estimator
        Of a `HiddenMarkov` model.
    ax : Axes or sequence of Axes, optional
        Where to draw: an Axes for each panel, or one empty subplot to divide among them. By default
        a new figure.
    width : {"single", "double"} or float, default "double"
        Of a new figure: one column of a journal (85 mm), two (175 mm), or inches.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on, which `save_figure` writes to a file.
    """
    fit = final_step(fit)[0]
    series, chances, process = fitted_series(fit), state_probabilities(fit), fit.process_
    times, states = positions(series.index, len(series)), list(chances)[::-1]
    with sheet(ax, width, 1 + len(states), n_columns=1, row_height=1.1) as page:
        draw_counts(page.axes[0], times, series.values)
        count_axis(page.axes[0], series.name)
        for panel, state in zip(page.axes[1:], states, strict=True):
            values = np.asarray(chances[state])
            panel.fill_between(times, values, step="mid", color=BAND, linewidth=0)
            panel.step(times, values, where="mid", color=ACCENT, linewidth=0.8)
            panel.set(ylim=(-0.03, 1.03), yticks=[0, 0.5, 1], ylabel="Chance")
        for panel in page.axes:
            time_axis(panel, series.index)
            panel.set_xlim(page.axes[0].get_xlim())
        for panel in page.axes[:-1]:
            panel.set_xlabel("")
        page.titles([process.model.label, *(_title(process.params, state) for state in states)])
    return page.figure


def _title(params: Any, state: Any) -> str:
    mean = params.get(f"lam{state}")  # which covariates replace by an intercept
    return f"State {state}" + ("" if mean is None else f", with mean {mean:.3g}")
