"""Invented numbers in the shapes of public files, checked against a plain reading by pandas."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from countfit.datasets import read_counts

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

INPUTS = Path(__file__).parent / "inputs"
SURVSTAT = {"sep": "\t", "encoding": "utf-16"}


def read(name, **options):
    return read_counts(INPUTS / name, **options)


def plain(name, **options):
    return pd.read_csv(INPUTS / name, **options)


def test_a_long_panel():
    with pytest.raises(ValueError, match="2 series, named by 'unique_id'.*--select.*--all-col"):
        read("long_groups.csv")
    expected = plain("long_groups.csv").pivot(index="ds", columns="unique_id", values="y")
    for frame in (read("long_groups.csv", all_columns=True), read("long_groups.csv", group=1)):
        assert (frame.shape, list(frame)) == ((30, 2), ["bolt", "nut"])
        assert_array_equal(frame, expected)
    assert_array_equal(read("long_groups.csv", select="nut"), expected["nut"])


def test_dates_across():
    totals = plain("dates_across.csv", index_col=1).iloc[:, 3:].T
    with pytest.warns(UserWarning, match="looks cumulative"):
        frame = read("dates_across.csv", all_columns=True)
    assert list(frame) == list(totals)
    assert list(frame.index) == list(pd.date_range("2031-03-01", periods=30))
    assert_array_equal(frame, totals)
    y = read("dates_across.csv", select="LandC", cumulative=True)
    assert_array_equal(y, np.diff(totals["LandC"]))


def test_a_survstat_export():
    with pytest.warns(UserWarning, match="many gaps and no zero"):
        read("survstat_wide.csv", all_columns=True)
    frame = read("survstat_wide.csv", all_columns=True, absent="zero")
    assert (frame.shape, list(frame)) == ((40, 3), ["Fieber A", "Fieber B", "Fieber C"])
    assert_array_equal(
        frame.T, plain("survstat_wide.csv", **SURVSTAT, header=1, index_col=0).fillna(0)
    )


def test_a_eurostat_table():
    with pytest.warns(UserWarning, match="'26 p' has a flag"):
        frame = read("eurostat.tsv", all_columns=True)
        assert read("eurostat.tsv", select="XA").equals(frame["T,NR,XA"])
    cells = plain("eurostat.tsv", sep="\t", index_col=0, dtype=str).T[::-1]
    assert frame.shape == (30, 3)
    assert_array_equal(frame, cells.map(lambda c: np.nan if ":" in c else int(c.split()[0])))


def test_a_grid():
    y = read("grid_month_by_year.csv")
    assert y.index.equals(pd.period_range("2025-01", periods=60, freq="M"))
    assert_array_equal(y, plain("grid_month_by_year.csv", index_col=0).to_numpy().T.ravel())


def test_a_list_of_events():
    for options in ({}, {"column": "nst"}):
        with pytest.raises(ValueError, match="look like events.*--count-events day") as error:
            read("event_list.csv", **options)
        assert "--date-column none" not in str(error.value)
    y = read("event_list.csv", count_events="day")
    times = pd.to_datetime(plain("event_list.csv")["time"])
    assert y.sum() == 60
    assert_array_equal(y, pd.Series(1, times).resample("D").sum())


def test_dates_alone():
    with pytest.warns(UserWarning, match="counted by day"):
        y = read("dates_only.csv")
    assert_array_equal(
        y, pd.Series(1, pd.to_datetime(plain("dates_only.csv")["date"])).resample("D").sum()
    )
    assert y["2031-03-09"] == 0
    assert read("dates_only.csv", count_events="day").equals(y)


@pytest.mark.parametrize("name", ["blank_means_zero.csv", "absent_means_zero.csv", "export.zip"])
def test_zeros_that_were_left_out(name):
    with pytest.warns(UserWarning, match="many gaps and no zero.*--absent zero"):
        assert read(name).isna().sum() == 16
    assert read(name, absent="gap").isna().sum() == 16
    y = read(name, absent="zero")
    assert (len(y), y.dtype) == (40, np.int64)
    assert_array_equal(y, plain("blank_means_zero.csv", **SURVSTAT).iloc[:, 1].fillna(0))


def test_running_totals():
    with pytest.warns(UserWarning, match="looks cumulative.*--cumulative"):
        totals = read("cumulative.csv")
    assert read("cumulative.csv", cumulative=False).equals(totals)
    y = read("cumulative.csv", cumulative=True)
    assert_array_equal(y, np.diff(plain("cumulative.csv")["deaths"]))
    assert y.index.equals(totals.index[1:])


def test_suppressed_cells():
    for options in ({}, {"all_columns": True}):
        with pytest.raises(
            ValueError, match=r"hidden as '\*', '<5'.*--missing '\*' --missing '<5'"
        ):
            read("suppressed.csv", **options)
    with pytest.warns(UserWarning, match="raises the mean"):
        frame = read("suppressed.csv", all_columns=True, missing=["*", "<5"], absent="zero")
    assert_array_equal(frame, plain("suppressed.csv", index_col=0, na_values=["*", "<5"]))


def test_a_calendar_year_beside_an_iso_week():
    y = read("week53_in_january.csv")
    assert (len(y), y.iloc[8], str(y.index[8])) == (40, 40, "2020-12-28/2021-01-03")
    assert_array_equal(y, plain("week53_in_january.csv")["total_cases"])


def test_epidemiological_weeks():
    y = read("epiweek_yyyyww.csv")
    assert (len(y), y.index.freqstr[0]) == (36, "W")
    assert_array_equal(y, plain("epiweek_yyyyww.csv")["casos"])


def test_one_bad_date():
    with pytest.raises(ValueError, match="Line 19.*'2031-03-26'") as error:
        read("newest_first_one_bad_date.csv")
    assert "--date-column none" not in str(error.value)
    with pytest.warns(UserWarning, match="dates fall.*backwards"):
        read("newest_first_one_bad_date.csv", date_column="none")
    y = read("newest_first_one_bad_date.csv", date_column="SE")
    assert_array_equal(y, plain("newest_first_one_bad_date.csv")["casos"][::-1])


def test_serial_dates():
    y = read("serial_dates_headed_week.csv")
    assert list(y.index) == list(pd.date_range("2023-01-02", periods=30, freq="7D"))
    assert_array_equal(y.dropna(), plain("serial_dates_headed_week.csv")["cases"])
    assert y.isna().sum() == 1


def test_the_only_evenly_spaced_reading():
    y = read("monthly_dots.csv")
    assert y.index.equals(pd.period_range("2020-01", periods=30, freq="M"))
    assert_array_equal(y, plain("monthly_dots.csv")["count"])
