"""The efficiency of the estimators in a simulation study."""

from typing import TYPE_CHECKING, Any

from scipy.special import ndtri

from ..._common.text import listed
from ...comparisons import MonteCarloResult
from .._labels import parameter_label
from .._style import REFERENCE
from ._estimator_rows import Rows
from ._facets import Names, efficiency_rows, groups, narrowed, study_styles
from ._sheet import Width, inches_of, sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_efficiency(
    study: MonteCarloResult,
    reference: str,
    parameters: Names = None,
    *,
    process: str | None = None,
    n_obs: int | None = None,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """Each estimator's efficiency relative to a reference, in a panel for each parameter.

    Parameters
    ----------
    study : MonteCarloResult
        The result of `~countfit.comparisons.monte_carlo`.
    reference : str
        The estimator whose MSE is divided by each other's.
    parameters : str or list of str, optional
        By default all that the reference estimates.
    process : str, optional
        Needed if the study has several.
    n_obs : int, optional
        By default the longest.
    ax : Axes or sequence of Axes, optional
        Where to draw: an Axes for each panel, or one empty subplot to divide among them. By default
        a new figure.
    width : {"single", "double"} or float, optional
        Of a new figure: one column of a journal (85 mm), two (175 mm), or inches. By default
        "single" for one panel and "double" for several.

    Returns
    -------
    matplotlib.figure.Figure
    """
    frame = narrowed(efficiency_rows(study, reference), process=process, parameter=parameters)
    if len(processes := frame["process"].unique()) > 1:
        raise ValueError(f"Name one process of {listed(map(repr, processes))}.")
    length = int(frame["n_obs"].to_numpy().max()) if n_obs is None else int(n_obs)
    frame = narrowed(frame, n_obs=length)
    panels = groups(frame, "parameter")
    order: Any = frame.groupby("estimator", sort=False)["efficiency"].prod()
    inches = inches_of(width, "single" if len(panels) == 1 else "double")
    rows = Rows(list(order.sort_values(ascending=False).index), study_styles(study), inches)
    n_columns = rows.panels_in_a_row(len(panels))
    with sheet(ax, inches, len(panels), n_columns=n_columns, row_height=rows.height + 0.65) as page:
        for number, (panel, parameter) in enumerate(zip(page.axes, panels, strict=True)):
            own = panels[parameter].set_index("estimator")
            values, margin = own["efficiency"], ndtri(0.975) * own["efficiency_mcse"]
            rows.prepare(panel, labelled=number % page.n_columns == 0)
            panel.axvline(1, **REFERENCE)
            rows.draw(panel, values, (values - margin).clip(lower=0), values + margin)
            rows.annotate(panel, values, "{:.3g}".format)
            panel.set_xlabel(f"Efficiency, {parameter_label(parameter, 0.8)}")
        page.titles()
        page.notes.append(
            f"The MSE of {reference} over each estimator's, in {study.n_reps:,} series of length "
            f"{length}; above 1 is better. Lines: 95% Monte Carlo intervals."
        )
    return page.figure
