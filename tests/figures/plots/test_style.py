import re
import runpy
import subprocess
import sys
from io import BytesIO
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from countfit import figures

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.CountfitWarning")
Y = [3, 1, 0, 2, 5, 4, 4, 1, 0, 2, 3, 6]
DOCS = Path(__file__).parents[3] / "docs"


def test_an_estimator_keeps_its_look(rivals, small_study, drawn):
    lines = [
        drawn(figures.plot_scores(rivals).axes[0], "value", "YW"),
        drawn(figures.plot_estimates(rivals, "lam", method=None).axes[0], "value", "YW"),
        drawn(figures.plot_rmse(small_study, "lam", estimators="YW").axes[0], "value", "YW"),
    ]
    assert len({(line.get_color(), line.get_marker()) for line in lines}) == 1
    alone, among = figures.estimator_styles(["Naive"]), figures.estimator_styles(["EMM", "Naive"])
    assert alone["Naive"] == among["Naive"]


def test_looks_differ_without_colour_and_ignore_order():
    names = [f"estimator {number}" for number in range(30)]
    assert figures.estimator_styles(names) == figures.estimator_styles(names[::-1])
    for key in ("marker", "linestyle", "color"):
        assert len({style[key] for style in figures.estimator_styles(names[:12]).values()}) == 12
    assert len({(s["color"], s["marker"]) for s in figures.estimator_styles(names).values()}) == 30


def test_global_settings_neither_change_nor_leak_in(tmp_path):
    plain = figures.save_figure(figures.plot_overview(Y), tmp_path / "plain.png", dpi=50)
    unusual = {"font.size": 30, "text.usetex": True, "savefig.bbox": "tight", "axes.grid": True}
    with matplotlib.rc_context(unusual):
        before = dict(matplotlib.rcParams.copy())
        other = figures.save_figure(figures.plot_overview(Y), tmp_path / "other.png", dpi=50)
        assert dict(matplotlib.rcParams.copy()) == before
    assert other.read_bytes() == plain.read_bytes()


def test_matplotlib_loads_late_and_pyplot_never():
    code = (
        "import sys; from countfit import figures; assert 'matplotlib' not in sys.modules;"
        "figures.plot_series([1, 2])._repr_png_(); assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


def test_files_are_at_print_size_with_their_fonts(tmp_path):
    figure = figures.plot_acf(Y)
    with Image.open(figures.save_figure(figure, tmp_path / "a.png")) as image:
        assert image.width == round(3.35 * 300)
        assert image.info["dpi"][0] == pytest.approx(300, abs=0.01)
    pdf = figures.save_figure(figure, tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert not re.search(rb"/Type3|/Subtype /Image|/CreationDate", pdf)
    svg = figures.save_figure(figure, tmp_path / "a.SVG").read_text()
    assert 'id="STIXGeneral' in svg
    assert not re.search("<text|<image", svg)
    figure.savefig(direct := BytesIO(), format="pdf")
    assert b"/FontFile2" in direct.getvalue()


def test_pages_of_one_pdf_keep_one_font_type():
    with PdfPages(content := BytesIO()) as pages:
        pages.savefig(figures.plot_acf(Y))
    assert (b"/Type3" in content.getvalue()) == (matplotlib.rcParams["pdf.fonttype"] == 3)


def test_nothing_is_overwritten_unasked(tmp_path):
    figure, path = figures.new_figure()[0], tmp_path / "a.svg"
    path.write_text("mine")
    for target, error in [
        (path, FileExistsError),
        (tmp_path, IsADirectoryError),
        (tmp_path / "a.jpg", ValueError),
        (tmp_path / "no" / "a.png", FileNotFoundError),
    ]:
        with pytest.raises(error):
            figures.save_figure(figure, target)
    with pytest.raises(TypeError, match="Figure"):
        figures.save_figure(figure.axes[0], path, overwrite=True)
    assert path.read_text() == "mine"
    assert "<svg" in figures.save_figure(figure, path, overwrite=True).read_text()
    assert list(tmp_path.iterdir()) == [path]


def test_drawing_on_given_axes(rivals):
    figure = Figure()
    left, middle, right = figure.subplots(1, 3)
    assert figures.plot_scores(rivals, "rps", ax=left) is figure
    assert [text.get_text() for text in left.get_legend().texts] == ["YW", "CML", "NB"]
    assert "Gaussian" in " ".join(text.get_text() for text in left.texts)
    figures.plot_correlogram(Y, ax=[middle, right])
    assert [ax.get_ylabel() for ax in figure.axes] == ["RPS", "ACF", "PACF"]
    assert figure.get_size_inches().tolist() == matplotlib.rcParams["figure.figsize"]
    for ax, error in ((left, ValueError), ([left, right], ValueError), (figure, TypeError)):
        with pytest.raises(error):
            figures.plot_overview(Y, ax=ax)


def test_one_empty_subplot_is_divided(layout_faults):
    figure, axes = figures.new_figure(2, 1, width="double", height=7)
    figures.plot_overview(Y, ax=axes[0, 0])
    figures.plot_series(Y, ax=axes[1, 0])
    assert len(figure.axes) == 5
    assert not layout_faults(figure)


def test_widths():
    widths = [figures.plot_acf(Y, width=w).get_figwidth() for w in (None, "double", 5)]
    assert np.round(np.array(widths) * 25.4).tolist() == [85, 175, 127]
    for width in ("wide", 0, 170):
        with pytest.raises(ValueError, match="width"):
            figures.plot_acf(Y, width=width)


def test_too_many_panels_are_refused(strike_fit):
    with pytest.raises(ValueError, match="30 panels"):
        figures.plot_forecast_pmf(strike_fit, 30, steps=range(1, 31))


def test_the_layout_check_sees_faults(layout_faults):
    figure, _ = figures.new_figure()
    for x in (0.5, 0.52, 0.97):
        figure.text(x, 0.5, "some words")
    assert len(layout_faults(figure)) == 2


@pytest.mark.parametrize(
    "name",
    ["comparison", "estimates", "scores", "pairwise", "likelihood"]
    + ["boxes", "bias", "qq", "selection", "rejection_rates"],
)
def test_eight_awkward_names_stay_whole_legible_text(
    name, awkward_comparison, awkward_study, awkward_names, layout_faults
):
    draw = getattr(figures, f"plot_{name}")
    if name == "qq":
        figure = draw(awkward_study, "lam", process=awkward_names[0])
    elif name in ("boxes", "bias", "selection", "rejection_rates"):
        figure = draw(awkward_study)
    else:
        figure = draw(awkward_comparison)
    assert not layout_faults(figure)
    plain = ""
    for text in figure.findobj(Text):
        shown, is_math = text._preprocess_math(text.get_text())
        plain += "" if is_math else "".join(shown.split())
    for each in awkward_names:
        assert "".join(each.split()) in plain


def test_an_endless_name_keeps_its_two_ends(layout_faults):
    figure = figures.plot_series(pd.Series(Y, name="first\x1b " + "word " * 200 + "last"))
    text = figure.axes[0].get_ylabel()
    assert text.startswith("first\\x1b")
    assert text.endswith("last")
    assert not layout_faults(figure)


@pytest.mark.slow
def test_the_gallery_is_complete_and_clean(layout_faults):
    gallery, names = runpy.run_path(str(DOCS / "gallery.py")), set()
    for part in ("data_and_fit", "comparisons", "simulations"):
        for name, figure in gallery[part]():
            assert not layout_faults(figure), name
            names.add(name)
    assert names == {name[5:] for name in figures.__all__ if name.startswith("plot_")}
    assert names <= {path.stem for path in (DOCS / "images").iterdir()}
