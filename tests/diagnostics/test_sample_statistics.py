import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa import stattools

from countfit.diagnostics import acf, describe, pacf

COUNTS = np.random.default_rng(0).poisson(3, 80)


def test_describe_matches_huang_and_zhu(published_series):
    summary = describe(published_series("work_stoppages"))
    expected = [108, 4.9444, 7.8488, 1.5874]
    found = summary[["n_obs", "mean", "variance", "dispersion"]]
    assert found.tolist() == pytest.approx(expected, abs=5e-5)


def test_describe_counts_gaps_and_leaves_the_undefined_empty():
    summary = describe([0, np.nan, 0, 0])
    assert summary[["n_obs", "n_missing", "zeros"]].tolist() == [3, 1, 1]
    assert summary[["dispersion", "acf1"]].isna().all()


@pytest.mark.parametrize("y", [COUNTS, np.sin(COUNTS) - 0.3])
def test_correlations_match_statsmodels(y):
    np.testing.assert_allclose(acf(y, 12), stattools.acf(y, nlags=12), atol=1e-12)
    np.testing.assert_allclose(pacf(y, 12), stattools.pacf(y, nlags=12, method="ldb"), atol=1e-12)


def test_absent_dates_are_gaps_and_order_is_by_date():
    full = pd.Series(COUNTS, pd.period_range("2001-01", periods=80, freq="M"), dtype=float)
    full.iloc[[5, 6, 40]] = np.nan
    shuffled = full.dropna().sample(frac=1, random_state=0)
    np.testing.assert_array_equal(acf(shuffled, 4), acf(full.to_numpy(), 4))
    assert not np.allclose(acf(shuffled, 4), acf(full.dropna().to_numpy(), 4))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([0.1] * 30, "constant"),
        ([1, 2], "needs more than 2"),
        ([], "empty"),
        ([1, np.inf, 2, 3], "infinite"),
        (["a", "b", "c"], "real numbers"),
        (np.ones((9, 2)), "one series"),
        ([1, np.nan, 2, np.nan, 4, np.nan, 3], "no pair of values 1"),
    ],
)
def test_series_without_autocorrelations_are_refused(y, message):
    with pytest.raises(ValueError, match=message):
        acf(y, 2)
