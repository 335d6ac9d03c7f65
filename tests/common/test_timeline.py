"""Time indexes without a stated frequency: their spacing, their gaps, and their continuation."""

import io

import numpy as np
import pandas as pd
import pytest

from countfit._series._count_series import GAP, check_series
from countfit.datasets import read_counts
from countfit.models import LimitError

WITH_GAPS = {
    **{
        freq: pd.date_range("2020-01-06", periods=31, freq=freq)
        for freq in ("D", "B", "W", "2W", "MS", "ME", "QS", "YE", "h", "15min")
    },
    "mid-month": pd.date_range("2020-01-15", periods=31, freq=pd.DateOffset(months=1)),
    "clock change": pd.date_range("2020-03-15", periods=31, freq="D", tz="Europe/Berlin"),
    "six days": pd.bdate_range("2020-01-06", periods=31, freq="C", weekmask="1111110"),
    "three days": pd.bdate_range("2020-01-06", periods=31, freq="C", weekmask="Mon Wed Fri"),
    **{
        f"Cairo from {start}": pd.date_range(start, periods=31).tz_localize(
            "Africa/Cairo", nonexistent="shift_forward"
        )
        for start in ("2023-04-10", "2023-04-28", "2023-03-29")
    },
    "periods": pd.period_range("2020-01", periods=31, freq="M"),
    "durations": pd.timedelta_range("0s", periods=31, freq="2min"),
    "years": pd.Index(np.arange(1900, 2055, 5)),
}


def bare(index):
    return pd.Index(list(index))


@pytest.mark.parametrize("kind", WITH_GAPS)
def test_absent_labels_are_gaps_and_the_order_is_restored(kind):
    index, kept = WITH_GAPS[kind], np.random.default_rng(0).permutation(np.r_[0:7, 9:30])
    series = check_series(pd.Series(kept, bare(index[kept])))
    assert series.counts.tolist() == [*range(7), GAP, GAP, *range(9, 30)]
    assert list(series.timeline.labels(31)) == list(index)


@pytest.mark.parametrize("freq", ["BME", "WOM-1MON"])
def test_complete_indexes_of_uneven_calendars_continue(freq):
    index = pd.date_range("2020-01-01", periods=20, freq=freq)
    series = check_series(pd.Series(np.arange(19), bare(index[:19])))
    assert list(series.timeline.labels(20)) == list(index)


@pytest.mark.parametrize("labels", [["2020-01", "2020-02", "2020-04"], None])
def test_dates_as_text_or_as_date_objects(labels):
    months = pd.to_datetime(["2020-01-01", "2020-02-01", "2020-04-01"])
    assert check_series(pd.Series([1, 2, 3], labels or months.date)).counts.tolist() == [
        1,
        2,
        -1,
        3,
    ]


def test_labels_that_tell_no_time_keep_the_given_order():
    assert check_series(pd.Series([3, 1, 2], ["c", "a", "b"])).counts.tolist() == [3, 1, 2]


@pytest.mark.parametrize(
    ("labels", "error", "message"),
    [
        ([1, 2, 2], ValueError, "repeats 2"),
        (pd.to_datetime(["2020-01-01", None, "2020-01-03"]), ValueError, "no label at position 1"),
        ([0, 10, 23], ValueError, "not equally spaced"),
        ([0, 7, 14, 15, 28, 35, 42, 49], ValueError, "15 follows 14"),
        ([0, 1, 10**9], LimitError, "wrong date"),
    ],
)
def test_unusable_indexes(labels, error, message):
    with pytest.raises(error, match=message):
        check_series(pd.Series(1, labels))


def test_a_frame_without_columns_must_still_match_the_counts():
    with pytest.raises(ValueError, match="X has 5 rows"):
        check_series([1, 2, 3], pd.DataFrame(index=range(5)))


@pytest.mark.parametrize("kind", [k for k in WITH_GAPS if k not in ("durations", "years")])
def test_the_reader_and_fit_agree_on_the_gaps_and_on_what_comes_next(kind):
    kept = np.r_[0:7, 9:30]
    y = pd.Series(kept % 5, WITH_GAPS[kind][kept].rename("date"))
    read = check_series(read_counts(io.StringIO(y.rename("n").to_csv())))
    assert read.counts.tolist() == check_series(y).counts.tolist()
    following, expected = read.timeline.labels(31)[-1], WITH_GAPS[kind][30]
    if isinstance(expected, pd.Timestamp):
        expected = expected.tz_localize(None)
        expected = expected.normalize() if "Cairo" in kind else expected
        if isinstance(following, pd.Period):
            expected = expected.to_period(following.freq)
    assert following == expected
