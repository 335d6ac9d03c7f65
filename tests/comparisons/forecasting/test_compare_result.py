"""Saving, loading and showing a comparison."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from countfit.comparisons import RollingOrigin, compare, load_result
from countfit.datasets import load_strikes
from countfit.estimators import CLS, CML, Bootstrap
from countfit.models import INAR, INMA, BoundaryWarning, CountfitWarning, InferenceWarning

FRAMES = ("table", "by_horizon", "by_series", "mean_ranks", "forecasts", "failures", "warnings")
Y = load_strikes()


def troubled_comparison(y):
    """What samples/comparison-1.countfit holds, after a call of `estimates`."""
    estimators = {"CLS": CLS(), "CML": CML(), "refused": CML(INMA(5))}
    with pytest.warns(CountfitWarning, match="refused"):
        return compare(estimators, y, cv=RollingOrigin(100, horizon=2), level=0.8, random_state=5)


@pytest.mark.parametrize(
    "y", [Y, Y.to_numpy(), pd.DataFrame({"a": Y, 7: Y.shift(3)})], ids=["dated", "array", "wide"]
)
def test_a_saved_result_comes_back_whole(y, tmp_path):
    result = troubled_comparison(y)
    estimates = result.estimates()
    result.save(tmp_path / "result.countfit")
    loaded = load_result(tmp_path / "result.countfit")
    for name in FRAMES:
        assert_frame_equal(getattr(loaded, name), getattr(result, name), check_exact=True)
    assert_frame_equal(loaded.estimates(), estimates)
    assert_frame_equal(loaded.pairwise(), result.pairwise())
    assert loaded.series.equals(result.series)
    assert (loaded.random_state, loaded.versions["numpy"]) == (5, np.__version__)
    assert (repr(loaded), loaded.fits) == (repr(result), {})
    with pytest.warns(InferenceWarning, match="before it was saved"):
        other_level = loaded.estimates(level=0.5)
    assert other_level["estimate"].equals(estimates["estimate"])
    assert other_level["std_error"].isna().all()


def test_a_file_of_the_first_format_opens_whole():
    stored = load_result(Path(__file__).parents[1] / "samples" / "comparison-1.countfit")
    fresh = troubled_comparison(Y)
    varying = ["fit_time", "error", "message"]
    for name in FRAMES:
        old, new = (
            getattr(r, name).drop(columns=varying, errors="ignore") for r in (stored, fresh)
        )
        old, new = (each.filter(regex="(?<!_common)$") for each in (old, new))
        assert_frame_equal(old, new, check_dtype=False, check_index_type=False, rtol=1e-4)
    assert "aic_adj" in repr(stored)
    with pytest.raises(ValueError, match="saved without aic_common"):
        stored.ranking("aic_common")
    assert stored.series.equals(fresh.series)
    assert_allclose(stored.estimates()["estimate"], fresh.estimates()["estimate"], rtol=1e-4)
    # Intervals stay as they were saved, whatever a fresh fit would give.
    assert_allclose(stored.estimates()["upper"], [0.680531, 3.631798, 0.430876, 4.042056], 1e-5)
    assert_allclose(stored.pairwise()["p_value"], fresh.pairwise()["p_value"], rtol=1e-3)
    assert (stored.random_state, stored.level, stored.cv) == (5, 0.8, fresh.cv)
    assert stored.versions["countfit"] == "0.1.0"


def test_displays_show_the_scores_and_the_failures():
    result = troubled_comparison(Y)
    for text in (repr(result), result._repr_html_()):
        assert f"{result.table.loc['CML', 'rmse']:.4f}" in text
        assert "80% intervals" in text
        assert "see `failures`: refused" in text
        assert "NaN" not in text


def test_names_stay_text():
    with pytest.warns(CountfitWarning):
        result = compare({"<b>$x_1$ & 50%": CML(INMA(5)), "a\x1b[2Jb": CLS()}, Y)
    page = result._repr_html_()
    assert "<b>" not in page
    assert page.count("&lt;b&gt;$x_1$ &amp; 50%") == 2
    assert "\x1b" not in repr(result)


def test_the_heading_says_how_many_series_the_means_are_over():
    wide = pd.DataFrame({"a": Y, "b": Y + 1, "empty": 0})
    with pytest.warns(CountfitWarning, match="all zero"):
        result = compare([CLS()], wide, cv=RollingOrigin(106))
    assert "3 series of 108 counts (means over the 2 that all could forecast)" in repr(result)


def test_the_seed_of_a_comparison_repeats_its_bootstrap():
    first, second = (
        compare([CLS()], Y, cv=RollingOrigin(107), random_state=0).estimates(method=Bootstrap(50))
        for _ in range(2)
    )
    assert_frame_equal(first, second)


def test_parameters_keep_the_order_of_their_models():
    models = [INAR(1), INAR(2, "negbin"), INAR(1, "bell")]
    result = compare([CLS(model) for model in models], Y, cv=RollingOrigin(107))
    assert result.parameter_names == ["alpha1", "alpha2", "lam", "nu", "theta"]


def test_warnings_on_standard_errors_name_their_estimator_every_time(tmp_path):
    with pytest.warns(BoundaryWarning):
        result = compare({"clipped": CLS()}, [0, 5, 1, 4, 0, 6] * 6)
    for _ in range(2):
        with pytest.warns(BoundaryWarning, match="clipped: With alpha1 at the boundary"):
            result.estimates()
    result.save(tmp_path / "result.countfit")
    with pytest.warns(BoundaryWarning, match="clipped: With alpha1 at the boundary"):
        load_result(tmp_path / "result.countfit").estimates()
