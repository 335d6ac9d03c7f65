"""Small tables in the shapes and calendars of public files."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
DAYS = pd.date_range("2020-01-28", periods=8)
COUNTS = np.random.default_rng(0).poisson(3, 400)


def csv(*rows):
    return "".join(
        f"{','.join(map(str, row)) if not isinstance(row, str) else row}\n" for row in rows
    )


def in_rows(heading, times):
    return csv(f"{heading},cases", *zip(times, COUNTS, strict=False))


def by_year(years, width, before=()):
    return [[*before, year, *COUNTS[width * i : width * (i + 1)]] for i, year in enumerate(years)]


def weeks(years, long_years):
    return [f"{y},{w}" for y in years for w in range(1, 53 + (y in long_years))]


def calendar_year_weeks(start, n):
    return pd.date_range(start, periods=n, freq="7D").strftime("%Y,%V")


SPLIT_YEARS = ["2015/16", "2016/17"]
SIX_DAYS = pd.bdate_range("2024-01-01", periods=30, freq="C", weekmask="1111110")
FROM_NEW_YEAR = [d for y in (2003, 2004) for d in pd.date_range(str(y), periods=52, freq="7D").date]
ONE_SERIES = {
    "years down": (csv(["Year", *MONTHS], *by_year([2018, 2019], 12)), 24, "2018-01"),
    "years across": (
        csv("Month,2018,2019", *zip(MONTHS, COUNTS, COUNTS[12:], strict=False)),
        24,
        "2018-01",
    ),
    "from April": (csv(["", *MONTHS[3:], *MONTHS[:3]], *by_year(SPLIT_YEARS, 12)), 24, "2015-04"),
    "quarters": (csv("Year,Q1,Q2,Q3,Q4", *by_year([2018, 2019], 4), "2020,,,,"), 8, "2018Q1"),
    "years above months": (
        csv(",2018" + "," * 12 + "2019", ["", *MONTHS * 2], ["n", *COUNTS[:24]]),
        24,
        "2018-01",
    ),
    "R's headings": (csv(["id", *DAYS.strftime("X%m.%d.%y")], ["a", *COUNTS[:8]]), 8, "2020-01-28"),
    "numbered days": (csv(["id", *(f"d_{i}" for i in range(1, 13))], ["a", *COUNTS[:12]]), 12, "0"),
    "MMWR by heading": (in_rows("MMWR Year,MMWR Week", weeks([2015], [])), 52, "2015-01-04/"),
    "MMWR by week 53": (
        in_rows("YEAR,WEEK", weeks(range(2014, 2021), [2014, 2020])),
        366,
        "2013-12-29/",
    ),
    "52 weeks a year": (in_rows("year,week", weeks([2020, 2021], [])), 104, "0"),
    "week 52 in January": (
        in_rows("year,week", calendar_year_weeks("2021-11-06", 70)),
        70,
        "2021-11-01/",
    ),
    "week 1 in December": (
        in_rows("year,week", calendar_year_weeks("2019-01-01", 60)),
        60,
        "2018-12-31/",
    ),
    "weeks from 1 January": (in_rows("start", FROM_NEW_YEAR), 104, "0"),
    "six-day weeks": (in_rows("date", SIX_DAYS.date), 30, "2024-01-01"),
    "last working days": (
        in_rows("date", pd.date_range("2020", periods=20, freq="BME").date),
        20,
        "2020-01",
    ),
    "financial years": (in_rows("year", [f"20{y}-{y + 1}" for y in range(10, 19)]), 9, "2010"),
    "year first": (
        in_rows("date", pd.date_range("2024-01-05", periods=20).strftime("%y-%m-%d")),
        20,
        "2024-01-05",
    ),
    "year last": (
        in_rows("date", pd.date_range("2024-01-05", periods=20).strftime("%d-%m-%y")),
        20,
        "2024-01-05",
    ),
    "serial hours": (in_rows("x", np.round(45000 + np.arange(50) / 24, 4)), 50, "2023-03-15"),
    "day and hour": (
        in_rows("dteday,hr", [f"2024-03-0{1 + h // 24},{h % 24}" for h in range(48)]),
        48,
        "2024-03-01",
    ),
    "months as codes": (
        in_rows("Year,Period", [f"{2019 + m // 12},M{m % 12 + 1:02}" for m in range(15)]),
        15,
        "2019-01",
    ),
    "codes with spaces": (in_rows("SE", [f"202 1{w}" for w in range(35, 50)]), 15, "2021-08-29/"),
    "Unix time": (in_rows("timestamp", 1704067200 + 3600 * np.arange(9)), 9, "2024-01-01"),
    "a row of units": (csv(["Year", *MONTHS], ["", "(n)"], *by_year([2018], 12)), 12, "2018-01"),
    "a total on top": (
        in_rows("month", ["2024-01", "2024-02"]).replace("s\n", "s\nTotal,9\n"),
        2,
        "2024-01",
    ),
    "a total without a label": (in_rows("month", MONTHS) + f",{COUNTS[:12].sum()}\n", 12, "0"),
}


@pytest.mark.parametrize("kind", ONE_SERIES)
def test_one_series_without_options(attempt, kind):
    text, length, first = ONE_SERIES[kind]
    y, messages = attempt(text)
    assert not messages
    assert_array_equal(y, COUNTS[:length])
    assert str(y.index[0]).startswith(first)


def test_weeks_by_year_have_no_week_53_in_other_years(attempt):
    table = pd.DataFrame(COUNTS[:159].reshape(53, 3), range(1, 54), [2019, 2020, 2021])
    table = table.astype(object).rename_axis("Meldewoche")
    table.loc[53, [2019, 2021]] = ""
    y, _ = attempt(table.to_csv(), absent="zero")
    assert y.tolist() == [count for count in table.to_numpy().T.ravel() if count != ""]


PLACES = csv(
    ["Province/State", "Country/Region", "Lat", *DAYS.strftime("%m/%d/%y")],
    ["", "France", 46.2, 1, 3, 3, 6, 5, 8, 9, 9],
    ["Reunion", "France", -21.1, *range(8)],
    ["Yukon", "Canada", 64.2, *range(0, 16, 2)],
    ["Quebec", "Canada", "", *[0] * 8],
)


def test_places_named_by_two_columns(attempt):
    frame, (warning,) = attempt(PLACES, all_columns=True, cumulative=True)
    assert list(frame) == ["France", "Reunion, France", "Yukon, Canada", "Quebec, Canada"]
    assert_array_equal(frame["France"], [2, 0, 3, nan, 3, 1, 0])
    assert "falls from 6 to 5 at 2020-02-01" in warning
    assert attempt(PLACES, select="yukon", cumulative=True)[0].tolist() == [2] * 7


SHOPS = pd.DataFrame(
    [(day.date(), store, item) for day in DAYS for store in (1, 2) for item in (1, 2, 3)],
    columns=["date", "store", "item"],
).assign(sales=COUNTS[:48], price=np.arange(48) / 8, weekend=lambda x: x["date"] >= DAYS[4].date())
SHOPS = SHOPS.drop([5, 11, 47])  # The last series starts late and ends early.


def test_a_retail_panel_with_covariates(attempt):
    text = SHOPS.to_csv(index=False)
    (X, y), _ = attempt(text, all_columns=True, covariates=["price"])
    assert list(y) == ["1, 1", "1, 2", "1, 3", "2, 1", "2, 2", "2, 3"]
    assert_array_equal(y["2, 3"], [nan, nan, *COUNTS[17:47:6], nan])
    assert_array_equal(X["1, 2"]["price"], np.arange(1, 48, 6) / 8)
    (X, _), _ = attempt(text, all_columns=True, covariates=["weekend"])
    assert X["weekend"].tolist() == [0] * 4 + [1] * 4
    (X, y), _ = attempt(text, select="2, 3", covariates=["price"])
    assert_array_equal(y, COUNTS[17:47:6])
    assert X.index.equals(y.index) and y.index[0] == DAYS[2]
    totals, _ = attempt(text, column="sales", group="store", count_events="day")
    assert_array_equal(totals, SHOPS.pivot_table("sales", "date", "store", "sum"))


def test_names_that_differ_only_in_their_spelling(attempt):
    text = in_rows(
        "town,year", ["Köln,2020", "Ko\u0308ln,2021", "Ulm,2020", "Ulm,2021", "ulm,2022"]
    )
    frame, (warning,) = attempt(text, group="town")
    assert list(frame) == ["Köln", "Ulm", "ulm"]
    assert "'Ulm' and 'ulm' were read as two series" in warning


def test_words_are_categories_and_future_rows_are_no_zeros(attempt):
    text = "date,n,sky\n2024-01-01,,rain\n2024-01-02,2,sun\n2024-01-03,,rain\n"
    (X, y), _ = attempt(text, covariates="sky", absent="zero")
    assert X["sky"].cat.codes.tolist() == [0, 1, 0]
    assert_array_equal(y, [0, 2, nan])


def test_totals_that_are_listed_only_when_they_change(attempt):
    text = "date,n\n2024-01-01,1\n2024-01-02,3\n2024-01-05,4\n2024-01-06,NA\n2024-01-07,9\n"
    assert_array_equal(attempt(text, cumulative=True, absent="zero")[0], [2, 0, 0, 1, nan, nan])


TWO = [("a", t) for t in range(1, 7)] + [("b", t) for t in range(1, 7)]
NUMBERED_GRID = csv(["year", *range(1, 13)], *by_year([2018, 2019], 12))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (in_rows("line,t", [f"{s},{t}" for s, t in TWO]), {}, "2 series, named by 'line'"),
        (in_rows("region", [s for s, _ in TWO]), {}, "2 series, named by 'region'"),
        (
            in_rows("line,date", [f"{s},2024-0{t}" for s, t in TWO]),
            {"date_column": "none"},
            "2 series",
        ),
        (in_rows("date", [f"2024-0{t}" for _, t in TWO]), {}, "2 rows, and no column tells"),
        (SHOPS.to_csv(index=False), {"group": "store"}, "--group store --group item"),
        (
            SHOPS.iloc[[*range(45), 3]].to_csv(index=False),
            {},
            "Line 47.*repeats the time on line 5",
        ),
        (SHOPS.to_csv(index=False), {"select": "3, 2"}, "No series is called '3, 2'"),
        (PLACES, {"select": "Canada"}, "Several series match.*'Yukon, Canada'"),
        (PLACES, {"column": "01/29/20"}, "times across its columns.*--select"),
        (PLACES.replace("01/30/20", "01/300/20"), {}, "Column 6 is headed '01/300/20'"),
        (
            PLACES.replace(",6,5,", ",6,x y,"),
            {"select": "France"},
            "Line 2, column '02/01/20': 'x y'",
        ),
        (NUMBERED_GRID, {}, "--date-column year,month"),
        (
            csv(["Year", *MONTHS[3:], *MONTHS[:3]], *by_year([2018, 2019], 12)),
            {},
            "runs into the next",
        ),
        (in_rows("month", MONTHS) + ",999\n", {}, "Line 14.*last row without the label"),
        (in_rows("year", [2018, 2019, 2020, ""]), {}, "Line 5.*is not a year"),
        (in_rows("date", [f"31-03-{d:02}" for d in range(1, 31)]), {}, "--dayfirst.*--yearfirst"),
        (in_rows("date", DAYS.date), {"count_events": "hour"}, "only the day.*--count-events day"),
        (in_rows("date", [*DAYS.date, "1900-01-01"]), {"count_events": "day"}, "after line 10"),
        (
            in_rows("date", pd.date_range("2024", periods=30).date),
            {"cumulative": True},
            "not hold running",
        ),
        (in_rows("date", DAYS.date), {"absent": "none"}, "--absent.*'gap' or 'zero'"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(attempt, text, options, message):
    result, messages = attempt(text, **options)
    assert result is None
    assert pd.Series(messages[:1]).str.contains(message).all(), messages


def test_the_advice_for_numbered_months_and_for_rare_days(attempt, advice_in):
    rare = in_rows("date", ["2024-01-01", "2024-01-24", "2024-02-11", "2024-03-20", "2024-04-01"])
    for text, expected in ((NUMBERED_GRID, 24), (rare, 92)):
        name, value = advice_in(attempt(text)[1][0])[0]
        y, _ = attempt(text, **{name: value})
        assert len(y) == expected and y.notna().all()
