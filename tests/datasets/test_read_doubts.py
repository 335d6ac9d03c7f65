"""Files that allow a plausible but wrong series, and the advice that leads to the right one."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from countfit.datasets._delimited import _split_plain, _split_quoted

DAYS = pd.date_range("2020-01-22", periods=30)
COUNTS = np.random.default_rng(0).poisson(6, 36) + 1


def table(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


@pytest.mark.parametrize(
    ("heading", "names"), [("region", ["East", "West"]), ("ward", ["A", "B"]), ("store_id", [7, 9])]
)
def test_series_that_follow_one_another_are_not_joined(attempt, advice_in, heading, names):
    rows = pd.DataFrame({"date": DAYS, heading: np.repeat(names, 15), "cases": COUNTS[:30]})
    text = rows.sample(frac=1, random_state=0).to_csv(index=False)
    result, (message,) = attempt(text)
    assert result is None and ("group", "none") in advice_in(message)
    assert_array_equal(attempt(text, select=names[1])[0], COUNTS[15:30])
    assert attempt(text, all_columns=True)[0].count().tolist() == [15, 15]
    joined, messages = attempt(text, column="cases", group="none")
    assert_array_equal(joined, COUNTS[:30])
    assert not messages


@pytest.mark.parametrize(("heading", "n_warnings"), [("Ort", 1), ("status", 0), ("season_name", 0)])
def test_other_words_in_stretches_leave_one_series(attempt, heading, n_warnings):
    words = {heading: np.repeat(["early", "late"], 15)}
    y, messages = attempt(table(date=DAYS, **words, cases=COUNTS[:30]))
    assert_array_equal(y, COUNTS[:30])
    assert len(messages) == n_warnings


def test_subjects_without_dates_are_not_joined(attempt):
    text = table(subject=np.repeat([1, 2], 15), visit=np.tile(range(15), 2), y=COUNTS[:30])
    assert "2 series" in attempt(text, column="y")[1][0]


def test_a_name_given_once_holds_for_the_rows_below(attempt):
    names = ["Ayr", *[""] * 14, "Ely", *[""] * 14]
    text = table(town=names, date=np.tile(DAYS[:15], 2), cases=COUNTS[:30])
    frame, _ = attempt(text, all_columns=True)
    assert list(frame) == ["Ayr", "Ely"]
    assert_array_equal(frame.T, COUNTS[:30].reshape(2, 15))


def test_zeros_before_a_late_start_come_with_advice(attempt, advice_in):
    days = [*DAYS, *DAYS[20:24], *DAYS[25:28]]
    text = table(item=["old"] * 30 + ["new"] * 7, date=days, sold=[*COUNTS[:30], *COUNTS[:7]])
    expected = [*COUNTS[:4], 0, *COUNTS[4:7], 0, 0]
    y, (message,) = attempt(text, select="new", absent="zero")
    assert_array_equal(y, [0] * 20 + expected)
    advice = dict(advice_in(message))
    y, messages = attempt(text, select="new", **advice)
    assert_array_equal(y, expected)
    assert y.index[0] == DAYS[20] and not messages
    frame, _ = attempt(text, all_columns=True, **advice)
    assert_array_equal(frame["new"], [np.nan] * 20 + expected)
    events, _ = attempt(text, group="item", count_events="day", **advice)
    assert_array_equal(events["new"], [np.nan] * 20 + [count > 0 for count in expected])


def test_a_sparse_series_may_start_with_zeros(attempt):
    text = table(item=["a"] * 30 + ["b"] * 4, date=[*DAYS, *DAYS[7::6]], sold=COUNTS[:34])
    y, messages = attempt(text, select="b", absent="zero")
    assert len(y) == 30 and not messages


@pytest.mark.parametrize(("n_filled", "length"), [(29, 29), (35, 36)])
def test_the_rest_of_a_grids_last_year_is_not_zeros(attempt, n_filled, length):
    cells = np.where(np.arange(36) < n_filled, COUNTS, np.nan).reshape(3, 12)
    months = pd.period_range("2019-01", periods=12, freq="M").strftime("%b")
    grid = pd.DataFrame(cells, pd.Index([2019, 2020, 2021], name="year"), months)
    y, messages = attempt(grid.to_csv(), absent="zero")
    assert_array_equal(y, np.nan_to_num(cells.ravel())[:length])
    assert len(messages) == (length < 36)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("part", "size", "first"), [("month", 12, 4), ("week", 52, 27)])
def test_financial_years_are_not_sorted_as_calendar_years(attempt, order, part, size, first):
    steps = np.arange(2 * size)[::order]
    parts, counts = {part: (steps + first - 1) % size + 1}, steps % 7
    result, (message,) = attempt(table(year=2017 + steps // size, **parts, cases=counts))
    assert result is None and "as 2023/24" in message
    if order == 1:
        years = np.repeat(["2017/18", "2018/19"], size)
        assert_array_equal(attempt(table(year=years, **parts, cases=counts))[0], counts)


@pytest.mark.parametrize(
    "times",
    [
        {"year": 2018, "month": np.r_[4:13, 1:4]},
        {"year": 2018, "week": np.r_[46:53, 1:6]},
        {"month": [f"2018-{month:02}" for month in np.r_[4:13, 1:4]]},
    ],
)
def test_one_season_is_not_sorted_as_a_calendar_year(attempt, times):
    result, (message,) = attempt(table(**times, cases=COUNTS[:12]))
    assert result is None and "of the same year" in message


def test_weeks_named_as_the_dates_run_over_the_new_year(attempt):
    text = table(week=np.r_[46:53, 1:6], cases=COUNTS[:12])
    assert_array_equal(attempt(text, date_column="week")[0], COUNTS[:12])


def test_a_panel_may_go_back_to_january(attempt):
    text = table(item=["a"] * 9 + ["b"] * 12, year=2018, month=np.r_[4:13, 1:13], n=COUNTS[:21])
    assert_array_equal(attempt(text, select="b")[0], COUNTS[9:21])


@pytest.mark.parametrize(
    "labels",
    [DAYS.strftime("%d %b"), DAYS.strftime("%d.%m."), [f"Week {i + 1}" for i in range(30)]],
)
def test_labels_without_a_year_can_show_newest_first(attempt, labels):
    y, _ = attempt(table(label=labels[::-1], cases=COUNTS[29::-1]))
    assert_array_equal(y, COUNTS[:30])


def test_an_absent_week_by_name_is_a_gap(attempt):
    y, _ = attempt(table(week=["Week 1", "Week 2", "Week 4", "Week 5"], cases=[3, 0, 1, 2]))
    assert_array_equal(y, [3, 0, np.nan, 1, 2])


def test_events_need_the_parts_of_the_date_that_they_are_counted_by(attempt):
    days = DAYS.repeat(COUNTS[:30])
    text = table(Year=days.year, Mo=days.month, Dy=days.day, Mag=4.5)
    result, (message,) = attempt(text, count_events="day")
    assert result is None and "--date-column" in message
    assert_array_equal(attempt(text, count_events="day", date_column="Year,Mo,Dy")[0], COUNTS[:30])
    text = table(time=days.as_unit("ms").asi8 + np.arange(len(days)), Mag=4.5)
    assert_array_equal(attempt(text, count_events="day")[0], COUNTS[:30])


def test_adding_up_warns_of_rows_that_are_totals(attempt, advice_in):
    text = table(date=DAYS.repeat(3), area=["a", "b", "Total"] * 30, cases=[1, 2, 3] * 30)
    _, (message,) = attempt(text, count_events="day", column="cases")
    frame, _ = attempt(text, count_events="day", column="cases", **dict(advice_in(message)))
    assert frame.sum().to_dict() == {"a": 30, "b": 60, "Total": 90}


def test_a_period_is_dated_by_its_start(attempt):
    starts = pd.date_range("2020-10-05", periods=30, freq="7D")
    ends = starts + pd.Timedelta(days=6)
    y, _ = attempt(table(week_start=starts, week_end=ends, cases=COUNTS[:30]))
    assert list(y.index) == list(starts)


def test_parquet_keeps_its_periods(attempt):
    months, file = pd.period_range("2020-01", periods=36, freq="M"), io.BytesIO()
    pd.DataFrame({"n": COUNTS}, months).iloc[::-1].to_parquet(file)
    y, _ = attempt(file.getvalue(), column="n")
    assert_array_equal(y, COUNTS)
    assert y.index.equals(months)


def test_the_quick_splitter_agrees_with_the_csv_module():
    rng = np.random.default_rng(0)
    plain, odd = ["a", "", "12", '"b,c"', '""', '"é"', "NA"], ['"a""b"', 'x"y', '"', ' "a,b"']
    n_quick = 0
    for _ in range(200):
        cells = plain + odd * (rng.random() < 0.3)
        lines = [",".join(rng.choice(cells, rng.integers(4))) for _ in range(rng.integers(1, 40))]
        if (rows := _split_plain("\n".join([*lines, ""]), ",")) is not None:
            n_quick += 1
            assert list(rows) == list(_split_quoted(lines, ","))
    assert n_quick > 100
