import io

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from countfit.datasets import read_counts

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CLEAN = "month,cases\n2020-11,3\n2020-12,1200\n2021-01,0\n2021-02,7\n"
EXPECTED = pd.Series(
    [3, 1200, 0, 7], pd.period_range("2020-11", periods=4, freq="M", name="month"), name="cases"
)
MONTHS = ["2020-11", "2020-12", "2021-01", "2021-02"]


def read(text, *args, **options):
    return read_counts(io.BytesIO(text.encode()), *args, **options)


def dated(dates, counts=None, heading="when"):
    rows = zip(dates, counts or range(len(dates)), strict=True)
    return f"{heading};cases\n" + "".join(f"{date};{count}\n" for date, count in rows)


@pytest.mark.parametrize(
    "text",
    [
        *(CLEAN.replace(",", mark) for mark in (",", ";", "\t", "|", " ", "    ", ", ", " ; ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n,\n")),
        CLEAN.rstrip(),
        "sep=:\n" + CLEAN.replace(",", ":"),
        "```csv\n" + CLEAN + "```\n",
        "Cases by month, 2020 to 2021\n" + CLEAN,
        "Report,\n,\n" + CLEAN,
        "Exported,2024-01-05\nRows,4\n\n" + CLEAN,
        "When,What\n" + CLEAN,
        CLEAN.replace("cases\n", "cases\n(calendar),(people)\n"),
        CLEAN.replace("cases\n", "cases\n,people\n"),
        CLEAN.replace("1200", "1.200E+03"),
        CLEAN.replace("cases\n", "cases\n,-\n"),
        ",Reported\n" + CLEAN,
        CLEAN.replace("2021-01", "# counted again\n2021-01"),
        CLEAN + "Total,1210\nMean,302.5\n",
        CLEAN + ",1210\n",
        CLEAN + "\nSource,Health office\nProvisional\n",
        CLEAN + "Figures for 2021 are provisional\n* revised, 2022\n",
        '"","month","cases"\n'
        + "".join(f'"{i}","{m}",{c}\n' for i, (m, c) in enumerate(EXPECTED.items(), 1)),
        "month cases\n" + "".join(f"{i} {m} {c}\n" for i, (m, c) in enumerate(EXPECTED.items(), 1)),
        "sex,month,cases\n" + "".join(f"Total,{m},{c}\n" for m, c in EXPECTED.items()),
        EXPECTED[::-1].to_csv(),
        EXPECTED.iloc[[2, 0, 3, 1]].to_csv(),
        dated(MONTHS, ["3.0", "1,200", "0", "7"], "month"),
        dated(MONTHS, ["3,0", "1.200", "0", "7"], "month"),
        dated(MONTHS, ["3,0", "1200,0", "0,0", "7,0"], "month"),
        dated(MONTHS, ["+3", "1.2e3", "0.000", "７"], "month"),
        *(dated(MONTHS, [3, f"1{mark}200", 0, 7], "month") for mark in " '’\xa0\u202f"),
    ],
)
def test_each_form_gives_the_clean_result(text):
    pd.testing.assert_series_equal(read(text), EXPECTED)


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"],
)
def test_unicode_encodings(encoding):
    y = read_counts(io.BytesIO(CLEAN.replace("cases", "Fälle").encode(encoding)))
    pd.testing.assert_series_equal(y, EXPECTED.rename("Fälle"))


@pytest.mark.parametrize(
    ("name", "encoding"), [("Fälle", "cp1252"), ("Число новых случаев заболевания", "cp1251")]
)
def test_a_guessed_code_page_is_announced(name, encoding):
    content = CLEAN.replace("cases", name).encode(encoding)
    with pytest.warns(UserWarning, match="--encoding") as caught:
        assert read_counts(io.BytesIO(content)).name == name
    assert caught[0].filename == __file__
    assert read_counts(io.BytesIO(content), encoding=encoding).name == name
    with pytest.raises(ValueError, match="Line 1 is not utf-8"):
        read_counts(io.BytesIO(content), encoding="utf-8")


def test_sources(tmp_path, monkeypatch):
    path = tmp_path / "cases.CSV"
    path.write_text(CLEAN)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    for source in (path, str(path), "-", io.StringIO("\ufeff" + CLEAN)):
        pd.testing.assert_series_equal(read_counts(source), EXPECTED)
    with pytest.raises(TypeError, match="path"):
        read_counts([1, 2])


@pytest.mark.parametrize(
    ("text", "options", "name", "counts"),
    [
        ("3\n1\n4\n", {}, "count", [3, 1, 4]),
        ("NA\n1\n4\nNA\n\n", {}, "count", [nan, 1, 4, nan]),
        ("2020-01,NA\n2020-02,1\n2020-03,4\n", {}, "count", [nan, 1, 4]),
        ("Weekly cases\n2020-01,\n2020-02,1\n2020-03,4\n", {}, "count", [nan, 1, 4]),
        ('n\n""\n1\n""\n4\n""\n', {}, "n", [nan, 1, nan, 4, nan]),
        ("n\n3,0\n1,0\n", {}, "n", [3, 1]),
        ("cases per day\n3\n1 200\n", {}, "cases per day", [3, 1200]),
        ("n\n3\n1,200\n1,000,000\n", {}, "n", [3, 1200, 10**6]),
        ("n\n3\n1,200\n", {"decimal": "."}, "n", [3, 1200]),
        ("n\n3.000\n1.200\n", {"decimal": ","}, "n", [3000, 1200]),
        ("3,0\n1,0\n", {"decimal": ","}, "count", [3, 1]),
        ("3,0\n1,0\n", {"separator": "none"}, "count", [3, 1]),
        ("3,0\n1,5\n", {"separator": ",", "column": 2}, "count", [0, 5]),
        ("Break-ins in town\nn\n3\n1\nTotal: 4\n\nend\n", {}, "n", [3, 1]),
        ("n\n\n3\n\n1\n\n4\n\n1\n", {}, "n", [3, 1, 4, 1]),
        ("2020\n3\n1\n", {"header": True}, "2020", [3, 1]),
        ("Cases per week\n3\n1\n", {"header": False}, "count", [3, 1]),
        ("month,11,12\n2020-01,3,5\n2020-02,1,6\n", {"column": "12"}, "12", [5, 6]),
        ("a,11\n2020-01,3\n2020-02,1\n", {"header": True}, "11", [3, 1]),
        ("A,B\n3,5\n1,\n4,2\n", {"column": "b"}, "B", [5, nan, 2]),
        ("t,n\n5,3\n4,1\n2,4\n1,1\n", {}, "n", [1, 4, nan, 1, 3]),
        (",n\n0,3\n1,1\n2,4\n", {}, "n", [3, 1, 4]),
        (",0\n2020-01,3\n2020-02,1\n2020-03,4\n", {}, "0", [3, 1, 4]),
        ("id,n\n1,3\n2,1\n3,4\n", {}, "n", [3, 1, 4]),
        ("week,n\n51,3\n52,1\n1,4\n2,1\n", {}, "n", [3, 1, 4, 1]),
        ("week,n\n2,1\n1,4\n52,1\n51,3\n", {}, "n", [3, 1, 4, 1]),
        ("month,n\nMar,4\nFeb,1\nJan,3\n", {}, "n", [3, 1, 4]),
        ("time,n\n10:30,4\n10:00,1\n9:30,3\n", {}, "n", [3, 1, 4]),
        ("obs,temp\n3,0.5\n1,1.5\n4,2.5\n", {}, "obs", [3, 1, 4]),
        ("month,n\nJan,3\nFeb,\nMar,4\n", {}, "n", [3, nan, 4]),
        ("date,n\n2020-02,3\n2020-02,1\n", {"date_column": "none"}, "n", [3, 1]),
        ("=1+1\n3\n1\n", {}, "=1+1", [3, 1]),
        ("<b>$x_1$ & 50%\n3\n1\n", {}, "<b>$x_1$ & 50%", [3, 1]),
        ('"new\ncases"\n3\n1\n', {}, "new cases", [3, 1]),
    ],
)
def test_layouts(text, options, name, counts):
    y = read(text, **options)
    assert y.name == name
    assert_array_equal(y, counts)
    assert y.dtype == (np.float64 if np.isnan(counts).any() else np.int64)


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "NaN", "null", "#N/A", ".", "..", "?"])
def test_missing_values_are_gaps(spelling):
    assert_array_equal(read(CLEAN.replace("1200", spelling)), [3, nan, 0, 7])


@pytest.mark.parametrize(
    ("text", "message", "counts"),
    [
        ("n\n3\n\n4\n", "Line 3 is blank", [3, nan, 4]),
        ("n\n3\n-\n4\n", "Line 3.*dash", [3, nan, 4]),
        ("n\n3\n2\n4\n9\n", "Line 5.*sum", [3, 2, 4, 9]),
        ("visits\nclosed\n2\n4\n", "Line 2.*as the header", [2, 4]),
    ],
)
def test_doubtful_readings_are_announced(text, message, counts):
    with pytest.warns(UserWarning, match=message):
        assert_array_equal(read(text), counts)


@pytest.mark.parametrize("row", range(4))
@pytest.mark.parametrize("has_dates", [True, False])
@pytest.mark.parametrize("cell", ["-2", "2.5", "many", "<5", "inf", "12²", "#DIV/0!", "1e30"])
def test_a_bad_cell_is_named_wherever_it_stands(cell, has_dates, row):
    cells = ["3", "1", "4", "1"]
    cells[row] = cell
    with pytest.raises(ValueError, match=f"Line {row + 2}, column") as error:
        read(dated(MONTHS, cells) if has_dates else "\n".join(["count", *cells]))
    assert repr(cell) in str(error.value)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("month,cases\n", {}, "no counts"),
        ("7\n", {"header": True}, "no counts below"),
        ("month,cases\n2020-01,\n2020-02,NA\n", {}, "no counts"),
        ("month\n2020-01\n2020-02\n", {}, "Line 2.*text"),
        ("month,a,b\n2020-01,x,y\n2020-02,x,y\n", {}, "--column"),
        ("\0\1\2\3", {}, "neither text"),
        ("a,b\n3,1\n2,5\n", {}, "Which column.*'a', 'b'.*--column.*--all-columns"),
        ("a,b\n3,1\n2,5\n", {"column": "c"}, "no column 'c'.*'a', 'b'"),
        ("a,a\n3,1\n2,5\n", {"column": "a"}, "1 or 2"),
        ("a,b\n3,1\n2,5\n", {"column": "a", "covariates": "a"}, "twice"),
        ("n\n3\n1,234\n", {}, "Line 3.*'1,234'.*--decimal"),
        ("n\n998\n1.000\n", {}, "Line 3.*'1.000'.*--decimal"),
        ("n\n3,0\n", {"decimal": "."}, "Line 2.*'3,0'.*decimal mark"),
        ("3,0\n1,0\n", {}, "Line 1.*'3,0'.*--separator"),
        ("a,11\n2020-01,3\n2020-02,1\n", {}, "Line 1.*--header"),
        ("<5\n7\n8\n", {}, "Line 1.*'<5'.*--no-header"),
        ("many\n7\n8\n", {"header": False}, "Line 1.*'many' is text"),
        (CLEAN.replace("1200", "1,200"), {}, "Line 3 has more cells"),
        ('n,note\n3,"open\n4,\n5,\n', {}, "Line 2 opens a quote"),
        ("a b c\n1 2 3\n4 5\n7 8 9\n", {"column": "b"}, "Line 3.*fewer cells"),
        ("day,n\nMon,3\nTotal,3\nTue,4\n", {}, "Line 3.*total"),
        (CLEAN + ",5\n", {}, "Line 6.*not a date"),
        (CLEAN + "2021-02,5\n", {}, "Line 6.*repeats the time on line 5"),
        (dated(["01/02/2020", "01/03/2020"]), {}, "Line 2.*'01/02/2020'.*--dayfirst.*--monthfirst"),
        (dated(["13/02/2020", "02/14/2020"]), {}, "Line 3.*day first"),
        (dated(["2021-02-28", "2021-02-29"]), {}, "Line 3.*not a date"),
        (dated(["Jan-30", "Jan-31", "Feb-01"]), {}, "two-digit years"),
        (dated(["autumn 2020", "spring 2021"]), {}, "Line 2.*--date-column none"),
        (dated(["2020-01-01", "2020-01-08", "2020-01-18"]), {}, "Line 4.*even spacing"),
        (dated(["2020-01-01", "2020-01-02", "2200-01-03"]), {}, "Line 4.*very long"),
        (dated(["2020-W01", "2020-01-08"]), {}, "Line 2.*is a week"),
        (dated(["2020-W53", "2020-W54"]), {}, "Line 3.*not a week"),
        (dated(["2020-01-01T01:00Z", "2020-01-01T02:00"]), {}, "Line 3.*time zone"),
        ("year,month,n\n2020,12,1\n2020,13,2\n", {}, "Line 3.*'13' is no month"),
        ("year,month,n\n2020,11,1\n2020,x,2\n2021,1,2\n", {}, "Line 3.*'x'"),
        ("a,b,n\n2020-01,2020-02,1\n2020-02,2020-03,1\n", {}, "'a', 'b'.*--date-column"),
        (CLEAN, {"date_column": [1, 2]}, "takes one column"),
        (CLEAN, {"decimal": ";"}, "--decimal"),
        (CLEAN, {"separator": "::"}, "--separator"),
        (CLEAN, {"encoding": "klingon"}, "--encoding"),
        (CLEAN, {"sheet": 1}, "--sheet"),
        (CLEAN, {"column": 2, "all_columns": True}, "not both"),
    ],
)
def test_refusals_name_the_cause(text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("spelling", "frequency"),
    [
        *((s, "D") for s in ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y")),
        *((s, "D") for s in ("%d %b %Y", "%d-%b-%y", "%d%b%Y", "%A, %B %d, %Y", "%Y年%m月%d日")),
        *((s, "h") for s in ("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000Z", "%m/%d/%Y %I:%M %p")),
        *(("%Y-%m-%d", frequency) for frequency in ("B", "7D", "28D", "2MS")),
        ("%Y-%m-%d %H:%M:%S", "2min"),
    ],
)
def test_dates(spelling, frequency):
    index = pd.date_range("2019-12-30", periods=30, freq=frequency)
    y = read(dated(index.strftime(spelling)))
    assert list(y.index) == list(index)
    assert y.index.freq == index.freq
    assert y.tolist() == list(range(30))


@pytest.mark.parametrize(
    ("spelling", "frequency", "heading"),
    [
        *((s, "M", "when") for s in ("%Y-%m", "%m/%Y", "%b %Y", "%b-%y", "%Y %B", "%YM%m")),
        *((s, "M", "month") for s in ("%Y-%m-01", "%Y-%m-%d", "%Y%m", "%Y.%m", "%m.%Y")),
        *((s, "Q", "when") for s in ("%YQ%q", "Q%q %Y", "%Y-%m-%d")),
        *(("%Y", "Y", heading) for heading in ("year", "date", "when")),
        *(
            (s, "M", h)
            for s, h in (("%Y;%m", "Year;Month"), ("%b;%Y", "month;year"), ("%Y;%m", "a;b"))
        ),
        ("%Y;Q%q", "Q", "year;quarter"),
    ],
)
def test_periods(spelling, frequency, heading):
    index = pd.period_range("1967-11", periods=30, freq=frequency)
    y = read(dated(index.strftime(spelling)[::-1], range(30, 0, -1), heading))
    assert y.index.equals(index)
    assert y.tolist() == list(range(1, 31))


@pytest.mark.parametrize(
    ("heading", "cells", "options", "first", "last"),
    [
        ("a", ["01/02/2020", "01/03/2020"], {"dayfirst": True}, "2020-02", "2020-03"),
        ("a", ["01/02/2020", "01/03/2020"], {"dayfirst": False}, "2020-01-02", "2020-01-03"),
        ("a", ["Dez. 2019", "févr. 2020", "enero 2020"], {}, "2019-12", "2020-02"),
        ("date", [43831, 43832], {}, "2020-01-01", "2020-01-02"),
        ("time", [1969, 1969.08333, 1969.16667], {}, "1969-01", "1969-03"),
        ("year;month", ["2019;11", ";12", "2020;1", ";2"], {}, "2019-11", "2020-02"),
        ("year;month;day", ["2020;2;28", "2020;2;29"], {}, "2020-02-28", "2020-02-29"),
        ("a;b;c", ["28;2;2020", "29;2;2020"], {"date_column": "c,b,a"}, "2020-02-28", "2020-02-29"),
        ("a;b", ["2020-01;2020-02", "2020-02;2020-03"], {"date_column": "b"}, "2020-02", "2020-03"),
        ("a;b", ["2020-01-01;9:00", "2020-01-01;9:30"], {}, "2020-01-01 09:00", "2020-01-01 09:30"),
        (
            "a",
            ["2020-03-29T01:00+01:00", "2020-03-29T03:00+02:00"],
            {},
            "2020-03-29 00",
            "2020-03-29 01",
        ),
        ("year;week", ["2020;52", "2020;53", "2021;1"], {}, "2020-12-21/", "2021-01-04/"),
        ("a", ["2019-W52", "2020-W01"], {}, "2019-12-23/", "2019-12-30/"),
        ("a", ["2020-W02", "2020-W04"], {}, "2020-01-06", "2020-01-20"),
    ],
)
def test_other_time_columns(heading, cells, options, first, last):
    y = read(dated(cells, heading=heading), **options)
    assert len(y) == len(cells)
    assert str(y.index[0]).startswith(first)
    assert str(y.index[-1]).startswith(last)


@pytest.mark.parametrize(
    "weeks", [["2020;51", "2020;52", "2021;1"], ["2014;52", "2014;53", "2015;1"]]
)
def test_weeks_that_are_not_iso_get_no_gap_and_no_dates(weeks):
    y = read(dated(weeks, heading="year;week"))
    pd.testing.assert_series_equal(y, pd.Series([0, 1, 2], name="cases"))


def test_absent_dates_are_gaps_and_future_covariates_stay():
    text = "month;n;x;open\n2020-01;3;1.200,5;yes\n2020-03;1;−2;no\n2020-04;;0,25;no\n"
    X, y = read(text, covariates=["x", "open"])
    assert_array_equal(y, [3, nan, 1, nan])
    assert_array_equal(X, [[1200.5, 1], [nan, nan], [-2, 0], [0.25, 0]])
    assert X.index.equals(y.index)


def test_a_covariate_between_commas_has_a_decimal_point():
    X, y = read("n,x\n3,1.234\n1,2.345\n,3.456\n", covariates=["x"])
    assert X["x"].tolist() == [1.234, 2.345, 3.456]
    assert_array_equal(y, [3, 1, nan])


def test_all_columns():
    frame = read("month,a,note,b\n2020-01,1,x,2\n2020-02,3,y,\n", all_columns=True)
    assert frame.dtypes.to_dict() == {"a": np.int64, "b": np.float64}
    assert_array_equal(frame, [[1, 2], [3, nan]])


def test_size_limit_and_the_way_past_it(monkeypatch):
    long_title = ("word " * 200 + "\n") * 1100 + "\n" + CLEAN
    monkeypatch.setenv("COUNTFIT_MAX_FILE_MB", "1")
    for text in (long_title, "1\n" * 100_001):
        with pytest.raises(ValueError, match="1 MB.*COUNTFIT_MAX_FILE_MB"):
            read(text)
    monkeypatch.setenv("COUNTFIT_MAX_FILE_MB", "2")
    assert read(long_title).equals(EXPECTED)
    monkeypatch.setenv("COUNTFIT_MAX_FILE_MB", "lots")
    with pytest.raises(ValueError, match="whole number of megabytes"):
        read(CLEAN)


def test_published_files(shared_file):
    paths = sorted(shared_file("data").glob("*.csv"))
    assert paths
    for path in paths:
        plain = pd.read_csv(path).drop(columns=["year", "month", "week", "date"], errors="ignore")
        frame = read_counts(path, all_columns=True)
        pd.testing.assert_frame_equal(frame.reset_index(drop=True), plain)
        if plain.shape[1] == 1:
            assert read_counts(path).equals(frame.iloc[:, 0])
        else:
            with pytest.raises(ValueError, match="There are 36"):
                read_counts(path)


def test_long_files_are_split_as_short_ones_are():
    counts = np.random.default_rng(0).poisson(3, 6000)
    rows = [f"{t + 1}; {count} ;é" for t, count in enumerate(counts)]
    text = "Visits\n\nt;n;note\n" + "\n".join([*rows[:9], "", ";;", *rows[9:]]) + "\nTotal;1\n"
    for variant in (text, text.replace("note", '"note"')):
        assert_array_equal(read(variant), counts)
        with pytest.raises(ValueError, match="Line 5005, column 'n': '-"):
            read(variant.replace("\n5000; ", "\n5000;-1"))
