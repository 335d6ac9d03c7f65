"""Contours of the log-likelihood."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._common.arrays import Floats
from ..._common.checks import check_integer
from ..._common.text import listed
from ...estimators import CountEstimator
from ...models import Parameter, UnsupportedError
from .._fits import all_names, named_fits
from .._labels import parameter_label, parameter_unicode
from .._style import GREY, SMALL_FONT_SIZE, estimator_styles, points
from ._sheet import Width, chosen, sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DROPS = np.array([0.5, 2, 5, 10, 20, 50, 100, 200, 500, 1000])
_ROOM_FOR_LABEL = 0.06  # as a share of the axes
_DROP_AT_REACH = 3.0


def plot_likelihood(
    fits: Any,
    parameters: Sequence[str] | None = None,
    *,
    n_grid: int = 41,
    ax: Any = None,
    width: Width = None,
) -> "Figure":
    """Contours of the log-likelihood in two parameters, with each estimator's estimate marked.

    Any other parameters are held at the estimate with the highest likelihood, so the contours are
    then a slice and not a confidence region.

    Parameters
    ----------
    fits : fitted estimator, dict or list of them, or Comparison
        Fitted to one series. Those of the model that most of them share are drawn.
    parameters : pair of str, optional
        By default the first parameter, and the first that is not an ``alpha`` or ``beta``.
    n_grid : int, default 41
        Points along each axis.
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
    n_grid = check_integer(n_grid, "n_grid", 5, 500)
    everyone = all_names(fits)
    drawn = _of_one_model(named_fits(fits))
    best = max(drawn, key=lambda name: drawn[name].loglik_)
    anchor = drawn[best]
    names, centre = list(anchor.params_.index), anchor.process_.params.to_numpy()
    described = anchor.process_.parameters
    pair = _pair(parameters, {p.name: p.role for p in described if p.role != "probability"})
    columns = [names.index(name) for name in pair]
    loglik = anchor.batch_.likelihood()
    marks = np.array([fit.params_[pair] for fit in drawn.values()])
    x, y = (
        np.linspace(*_reach(loglik, centre, column, marks[:, k], described[column]), n_grid)
        for k, column in enumerate(columns)
    )
    theta = np.tile(centre, (n_grid**2, 1))
    theta[:, columns] = np.column_stack([axis.ravel() for axis in np.meshgrid(x, y)])
    heights = loglik(theta).reshape(n_grid, n_grid)
    peak = max(heights.max(), anchor.loglik_)
    styles = {name: points(style) for name, style in estimator_styles(everyone).items()}
    with sheet(ax, width, row_height=2.7) as page:
        (panel,) = page.axes
        drops = np.ma.masked_invalid(peak - heights)
        reached = max(np.ma.median(drops), *(peak - fit.loglik_ for fit in drawn.values()))
        n_levels = max(int(np.searchsorted(_DROPS, reached)) + 1, 5)
        levels = _DROPS[:n_levels][-6:]  # more would crowd the middle of a wide view
        lines = panel.contour(x, y, drops, levels, colors=GREY, linewidths=0.5)
        shown = np.vstack([marks, np.column_stack([x, y])])
        _label_contours(panel, lines, marks, np.array([shown.min(axis=0), shown.max(axis=0)]))
        near = (abs(marks[:, None] - marks) < 0.015 * np.array([np.ptp(x), np.ptp(y)])).all(axis=2)
        # Estimates that coincide are drawn one inside another.
        for name, mark, n_above in zip(drawn, marks, np.triu(near, 1).sum(axis=1), strict=True):
            style = styles[name] | {"markersize": styles[name]["markersize"] * (1 + 1.1 * n_above)}
            panel.plot(*mark, label=name, clip_on=False, zorder=3, **style)
        panel.set(xlabel=parameter_label(pair[0]), ylabel=parameter_label(pair[1]))
        page.name_styles({name: styles[name] for name in drawn})
        page.notes.append(
            f"Contours: fall of the log-likelihood from {peak:.2f}.".replace(" -", " −")
        )
        if held := [parameter_unicode(name) for name in names if name not in pair]:
            page.notes.append(f"Held at the estimate of {best}: {listed(held)}.")
        if absent := [name for name in everyone if name not in drawn]:
            page.notes.append(f"Not fits of this model: {listed(absent)}.")
    return page.figure


def _label_contours(ax: Any, lines: Any, marks: Floats, corners: Floats) -> None:
    """Label each line where it is farthest from the edges, the estimates and the other labels."""
    size = corners[1] - corners[0]
    taken = (marks - corners[0]) / size
    for level, path in zip(lines.levels, lines.get_paths(), strict=True):
        if not len(path.vertices):
            continue
        places = (path.vertices - corners[0]) / size
        to_others = np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1)
        room = np.minimum(to_others, np.minimum(places, 1 - places).min(axis=1))
        if room.max() > _ROOM_FOR_LABEL:
            backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}
            options = {"ha": "center", "va": "center", "fontsize": SMALL_FONT_SIZE, "color": GREY}
            ax.text(*path.vertices[room.argmax()], f"{level:g}", bbox=backing, **options)
            taken = np.vstack([taken, places[room.argmax()]])


def _of_one_model(fits: dict[str, Any]) -> dict[str, Any]:
    models = {
        name: (fit.model_.label, tuple(fit.params_.index))
        for name, fit in fits.items()
        if isinstance(fit, CountEstimator) and np.isfinite(fit.loglik_)
    }
    if not models:
        raise UnsupportedError(
            "Contours need a fit with a likelihood. A comparison loaded from a file holds no fits."
        )
    commonest = Counter(models.values()).most_common(1)[0][0]
    kept = {name: fits[name] for name, model in models.items() if model == commonest}
    first, *others = (fit.batch_ for fit in kept.values())
    if not all(np.array_equal(batch.counts, first.counts) for batch in others):
        raise ValueError("The fits are of different series, so they share no likelihood.")
    return kept


def _pair(parameters: Sequence[str] | None, roles: dict[str, str]) -> list[str]:
    free = list(roles)
    if len(free) < 2:
        raise UnsupportedError(f"Contours need two free parameters; the model has {len(free)}.")
    if parameters is None:
        others = [
            name for name in free[1:] if roles[name] not in ("dependence", "dependence effect")
        ]
        return [free[0], (others or free[1:])[0]]
    pair = chosen(parameters, free, "parameters")
    if len(pair) != 2:
        raise ValueError(f"parameters must name two of {listed(free)}; got {parameters!r}.")
    return pair


def _reach(
    loglik: Callable[..., Floats], centre: Floats, column: int, marks: Floats, bounds: Parameter
) -> tuple[float, float]:
    """The ends of one axis: well down the slope on both sides, and past every estimate."""
    steps = max(abs(centre[column]), 0.1) * np.geomspace(1e-5, 4, 50)
    floor, ends = loglik(centre[None])[0] - _DROP_AT_REACH, []
    for sign in (-1, 1):
        theta = np.tile(centre, (len(steps), 1))
        theta[:, column] += sign * steps
        fallen = np.r_[loglik(theta)[:-1] < floor, True]
        ends.append(centre[column] + 1.6 * sign * steps[fallen.argmax()])
    margin = 0.08 * (ends[1] - ends[0])
    return (
        max(min(ends[0], marks.min() - margin), bounds.lower),
        min(max(ends[1], marks.max() + margin), bounds.upper),
    )
