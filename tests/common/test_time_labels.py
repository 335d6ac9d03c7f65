"""Indexes that hold time in another form than pandas' own, at every entry point."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from countfit._series._count_series import GAP, check_series
from countfit.comparisons import compare
from countfit.diagnostics import pacf_test
from countfit.estimators import CLS, TimeFeatures
from countfit.figures import plot_forecast, plot_series
from countfit.models import INAR

N = 70
DAYS = pd.date_range("2023-12-10", periods=N)
MONTHS = pd.date_range("2019-03-01", periods=N, freq="MS")
MONDAYS = pd.date_range("2020-06-01", periods=N, freq="7D")
ISO = MONDAYS.isocalendar()
HOURS = pd.date_range("2024-01-01", periods=N, freq="h", unit="us")
INDEXES = {
    "Arrow timestamps": pd.Index(DAYS, dtype=pd.ArrowDtype(pa.timestamp("us"))),
    "Arrow dates": pd.Index(DAYS.date, dtype=pd.ArrowDtype(pa.date32())),
    "categorical dates": pd.CategoricalIndex(DAYS),
    "categorical text": pd.CategoricalIndex(DAYS.strftime("%d %b %Y")),
    "day first": DAYS.strftime("%d/%m/%Y"),
    "month first": DAYS.strftime("%m/%d/%y"),
    "months by name": MONTHS.strftime("%b %Y"),
    "months with dots": MONTHS.strftime("%d.%m.%Y"),
    "quarters": pd.period_range("2001Q3", periods=N, freq="Q").astype(str),
    "periods as objects": MONTHS.to_period("M").astype(object),
    "weeks as text": MONDAYS.strftime("%G-W%V"),
    "202401": MONTHS.strftime("%Y%m").astype(int),
    "202135": MONDAYS.strftime("%G%V").astype(int),
    "MMWR": pd.Index(np.r_[201402:201454, 201501:201519], name="mmwr_week"),
    "MMWR by its week 53": pd.Index(np.r_[201402:201454, 201501:201519]),
    "MMWR by its lack of week 53": pd.Index(np.r_[201501:201553, 201601:201619]),
    "grouped by year and month": pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month]),
    "dates and their weekdays": pd.MultiIndex.from_arrays([DAYS, DAYS.day_name()]),
    "dates and hours": pd.MultiIndex.from_arrays([HOURS.date, HOURS.hour], names=["date", "hour"]),
    "20240131": DAYS.strftime("%Y%m%d").astype(int),
    "years as floats": pd.Index(np.arange(1950.0, 1950 + N)),
    "years as text": pd.Index(np.arange(1950, 1950 + N).astype(str)),
    "intervals": pd.interval_range(DAYS[0], periods=N),
    "off the hour": HOURS + pd.to_timedelta(np.arange(N) % 5 - 2, unit="us").as_unit("us"),
    "year and month": pd.MultiIndex.from_arrays(
        [MONTHS.year, MONTHS.month], names=["year", "month"]
    ),
    "year and week": pd.MultiIndex.from_frame(ISO[["year", "week"]]),
    "one series of a panel": pd.MultiIndex.from_product([["north"], DAYS]),
}
COUNTS = np.random.default_rng(0).poisson(3, N)
KEPT = np.r_[0:20, 22:66][::-1]
PLACED = np.where(np.isin(np.arange(66), KEPT), COUNTS[:66], np.nan)
PANEL = pd.Series(COUNTS, pd.MultiIndex.from_product([["north", "south"], DAYS[: N // 2]]))


@pytest.mark.parametrize("kind", INDEXES)
def test_rows_are_sorted_gaps_are_kept_and_new_rows_are_placed(kind):
    y = pd.Series(COUNTS, INDEXES[kind])
    fit = CLS(INAR(1)).fit(y.iloc[KEPT])
    assert_array_equal(fit.series_.values, PLACED)
    assert_array_equal(fit.update(y.iloc[[68]]).series_.counts[66:], [GAP, GAP, COUNTS[68]])
    trend = TimeFeatures().fit(y.index[KEPT]).transform(y.index[[69]])
    assert trend["trend"].item() == pytest.approx(70 / 66)


@pytest.mark.parametrize(
    ("labels", "following"),
    [
        ([202410, 202411, 202412], "2025-01"),
        ([20240129, 20240130, 20240131], "2024-02-01"),
        ([202451, 202452, 202501], "2025-01-06/2025-01-12"),
        ([1998, 1999, 2000], "2001"),
        ([200098, 200099, 200100], "200101"),
    ],
)
def test_forecasts_continue_in_the_calendar(labels, following):
    assert str(check_series(pd.Series(1, labels)).timeline.labels(4)[3]).startswith(following)


def test_a_holiday_calendar_continues():
    days = pd.bdate_range("2024-11-01", periods=60, freq="C", holidays=["2024-11-28", "2024-12-25"])
    y = pd.Series(COUNTS[:60], days)
    fit = CLS(INAR(1)).fit(y[:35])
    assert fit.predict(25).index.equals(days[35:])
    assert_array_equal(fit.update(y[35:]).series_.counts, y)


def test_comparisons_diagnostics_and_figures_read_the_index_too():
    y, plain = pd.Series(COUNTS, INDEXES["day first"]).iloc[KEPT], pd.Series(PLACED, DAYS[:66])
    scores = [compare({"CLS": CLS(INAR(1))}, each).table for each in (y, plain)]
    assert scores[0]["rmse"].item() == scores[1]["rmse"].item()
    assert str(pacf_test(y, random_state=0)) == str(pacf_test(plain, random_state=0))
    (line,) = (line for line in plot_series(y).axes[0].lines if line.get_gid() == "counts")
    assert_array_equal(line.get_ydata(), PLACED)


@pytest.mark.parametrize(
    "use",
    [CLS(INAR(1)).fit, CLS(INAR(1)).fit(COUNTS).update, pacf_test, plot_series],
    ids=["fit", "update", "diagnostics", "figures"],
)
def test_a_panel_is_never_joined_end_to_end(use):
    with pytest.raises(ValueError, match="not the times of one series.*panel"):
        use(PANEL)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["01/02/2024", "01/03/2024", "01/04/2024"], "'01/02/2024'.*day or the month first"),
        (["30 Jan 2024", "31 Jan 2024", "Total"], "'Total' at position 2 is not a date"),
        (["spring 2021", "autumn 2020", "spring 2020"], "unknown spelling"),
        ([20230227, 20230228, 20230229], "'20230229' at position 2 is not a date"),
        (pd.MultiIndex.from_tuples([("a", DAYS[0]), ("b", DAYS[0]), ("c", DAYS[0])]), "panel"),
    ],
)
def test_refusals_name_the_cause(labels, message):
    with pytest.raises(ValueError, match=message):
        check_series(pd.Series([1, 2, 3], labels))


def test_a_forecast_figure_places_coded_and_reversed_outcomes():
    y = pd.Series(COUNTS, INDEXES["202401"])
    fit, actual = CLS(INAR(1)).fit(y.iloc[:66]), y.iloc[:65:-1]
    (line,) = (
        x for x in plot_forecast(fit, 4, actual=actual).axes[0].lines if x.get_gid() == "actual"
    )
    assert_array_equal(line.get_ydata(), COUNTS[66:])


def test_week_numbers_that_run_over_a_new_year_are_not_sorted():
    with pytest.raises(ValueError, match="runs to 52 and starts again at 1"):
        CLS(INAR(1)).fit(pd.Series(COUNTS[:33], np.r_[40:53, 1:21]))
