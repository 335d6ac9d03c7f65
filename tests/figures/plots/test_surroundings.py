"""A user's Matplotlib settings and fonts."""

import re

import matplotlib
import pandas as pd
import pytest
from matplotlib.font_manager import fontManager

from countfit import figures

HOURLY = pd.Series([1, 4, 2, 0, 3] * 6, pd.date_range("2024-01-01", periods=30, freq="h"))


@pytest.mark.parametrize(
    "settings",
    [
        {"timezone": "Asia/Tokyo"},
        {"savefig.facecolor": "black", "figure.facecolor": "red", "axes.facecolor": "red"},
        {"savefig.transparent": True},
    ],
)
def test_the_users_settings_change_no_pixel(tmp_path, settings):
    plain = figures.save_figure(figures.plot_series(HOURLY), tmp_path / "plain.png", dpi=50)
    with matplotlib.rc_context(settings):
        other = figures.save_figure(figures.plot_series(HOURLY), tmp_path / "other.png", dpi=50)
    assert other.read_bytes() == plain.read_bytes()


@pytest.mark.skipif(
    "Noto Sans CJK JP" not in {font.name for font in fontManager.ttflist},
    reason="needs the font Noto Sans CJK JP",
)
@pytest.mark.parametrize(("name", "font_type"), [("東京", b"Type3"), ("Győr", b"CIDFontType2")])
def test_a_pdf_declares_truetype_only_for_truetype_fonts(tmp_path, name, font_type):
    path = figures.save_figure(figures.plot_series(HOURLY.rename(name)), tmp_path / "a.pdf")
    assert set(re.findall(rb"/Subtype /(Type3|CIDFontType2)", path.read_bytes())) == {font_type}
