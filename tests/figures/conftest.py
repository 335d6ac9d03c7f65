import warnings
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from countfit.comparisons import RollingOrigin, compare, monte_carlo, process_grid
from countfit.datasets import load_strikes
from countfit.diagnostics import PacfTest
from countfit.estimators import CLS, CML, YW, Naive
from countfit.models import INAR, CountfitWarning, GaussianARMA

AWKWARD_NAMES = [
    "<b>$x_1$ & 50%",
    "=1+1",
    "Conditional maximum likelihood, negative binomial INAR(1)",
    "_hidden",
    '[CML] \\ ~^#{}|"é α',
    "a_very_long_name_without_any_spaces_in_it_at_all",
    r"*$\frac{$",
    "-- @home",
]


def quietly(function, *args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CountfitWarning)
        return function(*args, **kwargs)


@pytest.fixture(scope="session")
def strike_counts():
    return load_strikes()


@pytest.fixture(scope="session")
def strike_fit(strike_counts):
    return CML().fit(strike_counts)


@pytest.fixture(scope="session")
def rivals(strike_counts):
    estimators = {
        "YW": YW(),
        "CML": CML(),
        "NB": CML(INAR(1, "negbin")),
        "Gaussian": CML(GaussianARMA(1, 0)),
        "Naive": Naive(),
    }
    cv = RollingOrigin(84, horizon=2)
    return quietly(compare, estimators, strike_counts, cv=cv, refit_every=12, random_state=0)


@pytest.fixture(scope="session")
def small_study():
    return quietly(
        monte_carlo,
        process_grid(INAR(1), alpha1=[0.3, 0.6], lam=2),
        [YW(), CLS()],
        [40, 80],
        50,
        random_state=0,
        intervals=True,
        criteria=["aic_adj"],
        properties=1,
        tests={method: PacfTest(2, method) for method in ("asymptotic", "refined")},
    )


@pytest.fixture(scope="session")
def awkward_names():
    return AWKWARD_NAMES


@pytest.fixture(scope="session")
def awkward_comparison(strike_counts):
    estimators = {name: YW(INAR(1 + n % 2)) for n, name in enumerate(AWKWARD_NAMES)}
    y, cv = strike_counts.rename(AWKWARD_NAMES[0]), RollingOrigin(96, horizon=2)
    return quietly(compare, estimators, y, cv=cv, refit_every=12)


@pytest.fixture(scope="session")
def awkward_study():
    return quietly(
        monte_carlo,
        {name: INAR(1).process(alpha1=0.5, lam=2) for name in AWKWARD_NAMES[:3:2]},
        dict.fromkeys(AWKWARD_NAMES, YW()),
        [40, 80],
        10,
        random_state=0,
        criteria=["aic_adj"],
        tests=dict.fromkeys(AWKWARD_NAMES, PacfTest(2, "refined")),
    )


@pytest.fixture(scope="session")
def drawn():
    """The one artist of an Axes with this role and, if given, this name."""

    def find(ax, gid, name=None):
        (artist,) = (
            each
            for each in ax.get_children()
            if each.get_gid() == gid and name in (None, each.get_label())
        )
        return artist

    return find


@pytest.fixture(scope="session")
def band_edges():
    """The lower and upper edge of a band of flat stretches, at the middle of each."""

    def edges(band, places):
        corners = np.concatenate([path.vertices for path in band.get_paths()])
        flat = [(a, b) for a, b in zip(corners, corners[1:], strict=False) if a[1] == b[1]]
        heights = [[a[1] for a, b in flat if min(a[0], b[0]) < x < max(a[0], b[0])] for x in places]
        return np.array([[min(each), max(each)] for each in heights]).T

    return edges


@pytest.fixture(scope="session")
def layout_faults():
    """Texts that leave the figure or run into another, as the renderer sets them."""

    def faults(figure):
        renderer, boxes = FigureCanvasAgg(figure).get_renderer(), {}
        figure.draw_without_rendering()
        draw = Text.draw

        def record(text, renderer):
            draw(text, renderer)
            if text.get_visible() and text.get_text().strip():
                boxes[text] = Text.get_window_extent(text, renderer).padded(-1)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Text, "draw", record)
            figure.draw(renderer)
        page = figure.bbox
        clipped = [
            text
            for text, box in boxes.items()
            if not (page.contains(*box.p0) and page.contains(*box.p1))
        ]
        return clipped + [(a, b) for a, b in combinations(boxes, 2) if boxes[a].overlaps(boxes[b])]

    return faults
