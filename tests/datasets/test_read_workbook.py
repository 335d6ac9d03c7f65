import datetime as dt
import io

import pytest
from numpy import nan
from numpy.testing import assert_array_equal
from openpyxl import Workbook

from countfit.datasets import read_counts


def workbook(**sheets):
    book, file = Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return io.BytesIO(file.getvalue())


def test_a_report_reads_like_the_clean_table():
    rows = [
        [None, "Cases by month"],
        [],
        [None, "month", "cases", "price"],
        [None, dt.date(2020, 3, 1), 4.0, 1.234],
        [None, dt.datetime(2020, 2, 1), None, 2.345],
        [],
        [None, dt.date(2020, 1, 1), "7", 3.456],
        [None, "Total", "=SUM(C4:C7)"],
    ]
    X, y = read_counts(workbook(about=[["Read me"]], data=rows), covariates=["price"])
    assert (y.name, list(y.index.astype(str))) == ("cases", ["2020-01", "2020-02", "2020-03"])
    assert_array_equal(y, [7, nan, 4])
    assert X["price"].tolist() == [3.456, 2.345, 1.234]


def test_choice_of_sheet():
    sheets = {"north": [[1], [2]], "south": [[3], [4]]}
    with pytest.raises(ValueError, match="'north', 'south'.*--sheet"):
        read_counts(workbook(**sheets))
    with pytest.raises(ValueError, match="no sheet 'east'"):
        read_counts(workbook(**sheets), sheet="east")
    for sheet in ("South", 3, "3"):
        assert read_counts(workbook(**sheets), sheet=sheet).tolist() == [3, 4]


def test_an_empty_cell_in_a_lone_column_is_a_gap():
    with pytest.warns(UserWarning, match="Line 3 is blank"):
        assert_array_equal(read_counts(workbook(a=[["n"], [1], [], [2]])), [1, nan, 2])


@pytest.mark.parametrize("cell", ["=A2+1", 1.234, True])
def test_cells_that_are_no_counts(cell):
    with pytest.raises(ValueError, match=f"Line 3, column 'n': '{str(cell)[:3]}"):
        read_counts(workbook(a=[["n"], [1], [cell], [2]]))


def test_a_damaged_workbook():
    with pytest.raises(ValueError, match="not a readable xlsx"):
        read_counts(io.BytesIO(workbook(a=[[1]]).getvalue()[:900]))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[f"{n}" + "x" * 30_000] for n in range(40)], "unpacked workbook"),
        ([{16_000: 1}] * 10, "The sheet"),
    ],
)
def test_the_limit_applies_to_what_a_small_file_unpacks_to(rows, message, monkeypatch):
    monkeypatch.setenv("COUNTFIT_MAX_FILE_MB", "1")
    with pytest.raises(ValueError, match=f"{message}.*COUNTFIT_MAX_FILE_MB"):
        read_counts(workbook(a=rows))
