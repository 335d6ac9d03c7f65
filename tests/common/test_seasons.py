import numpy as np
import pandas as pd
import pytest

from countfit._series._count_series import check_series
from countfit._series._seasons import find_periods
from countfit.models import INAR


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.period_range("2020-01", periods=30, freq="M"), [12]),
        (pd.date_range("2020-01-31", periods=30, freq="ME"), [12]),
        (pd.period_range("2020-01", periods=30, freq="Q"), [4]),
        (pd.date_range("2020", periods=120, freq="W"), [365.25 / 7]),
        (pd.date_range("2020", periods=60, freq="D"), [7]),
        (pd.date_range("2020", periods=60, freq="B"), [5]),
        (pd.date_range("2020", periods=800, freq="D", tz="Europe/Berlin"), [7, 365.25]),
        (pd.date_range("2020", periods=400, freq="h"), [24, 168]),
        (pd.period_range("2020-01", periods=12, freq="M"), []),
        (pd.period_range("1950", periods=60, freq="Y"), []),
    ],
)
def test_the_calendar_gives_the_cycles_that_the_series_spans(index, expected):
    periods, _ = find_periods(check_series(pd.Series(9, index)))
    assert list(periods) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("period", [7, 12, 24, 365.25 / 7])
def test_the_counts_give_the_period_without_a_calendar(period):
    times = np.arange(int(10 * period))
    y = np.random.default_rng(0).poisson(20 * np.exp(0.5 * np.sin(2 * np.pi * times / period)))
    (found,), source = find_periods(check_series(y))
    assert (found, source) == (pytest.approx(period, rel=0.005), "counts")


@pytest.mark.parametrize("alpha", [0.0, 0.8])
def test_dependence_seldom_passes_for_a_season(alpha):
    paths = INAR(1).process(alpha1=alpha, lam=2.0).simulate(120, 0, 200)
    assert np.mean([bool(find_periods(check_series(y))[0]) for y in paths]) <= 0.05
