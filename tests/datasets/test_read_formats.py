import datetime as dt
import gzip
import io
import lzma
import re
import zipfile

import pandas as pd
import pytest
import xlwt
from numpy import nan
from numpy.testing import assert_array_equal
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from countfit.datasets import read_counts

TEXT = b"month,n\n2024-01,3\n2024-02,1\n"


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def xlsx(rows, in_1904=False, rewrite=None):
    book = Workbook()
    book.epoch = CALENDAR_MAC_1904 if in_1904 else book.epoch
    for row in rows:
        book.active.append(row)
    archive = zipfile.ZipFile(io.BytesIO(saved(book)))
    parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    return zipped(parts | ({sheet: rewrite(parts[sheet])} if rewrite else {}))


def xls(rows, in_1904=False):
    book = xlwt.Workbook()
    book.dates_1904, sheet = in_1904, book.add_sheet("data")
    for line, row in enumerate(rows):
        for at, cell in enumerate(row):
            sheet.write(line, at, xlwt.Formula(cell[1:]) if str(cell)[0] == "=" else cell)
    return saved(book)


def ods(rows, repeats=1):
    book, table = OpenDocumentSpreadsheet(), Table(name="data")
    for row in rows:
        table.addElement(element := TableRow(numberrowsrepeated=repeats))
        for cell in row:
            number = {"valuetype": "float", "value": cell, "numbercolumnsrepeated": repeats}
            text = {"valuetype": "string", "stringvalue": cell}
            kind = {"formula": f"of:{cell}"} if str(cell)[0] == "=" else text
            element.addElement(TableCell(**(kind if isinstance(cell, str) else number)))
    book.spreadsheet.addElement(table)
    return saved(book)


def with_results(result):
    return lambda xml: re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>%s</v>" % result, xml)


FORMULAS = [["year", "n"], [2020, 3], [2021, "=B2+1"], [2022, 5]]


@pytest.mark.parametrize(
    "content",
    [
        xlsx(FORMULAS),
        xlsx(FORMULAS, rewrite=with_results(b"0")),
        xlsx([*FORMULAS[:2], [2021, '=IF(B2,4,"")']]),
        xlsx([["year", "n"], [], [2020, "=1+2"], [2021, "=2+2"]]),
        xls(FORMULAS),
        ods(FORMULAS),
    ],
    ids=["no result", "0 for a result", "may be blank", "all formulas", "xls", "ods"],
)
def test_a_formula_without_a_result_is_named(attempt, content):
    result, (message,) = attempt(content, absent="zero")
    assert result is None and "cell B3 is a formula with no stored result" in message


def test_stored_results_are_read(attempt):
    assert attempt(xlsx(FORMULAS, rewrite=with_results(b"4")))[0].tolist() == [3, 4, 5]
    blank = xlsx(FORMULAS, rewrite=lambda xml: xml.replace(b'<c r="B3"', b'<c t="str" r="B3"'))
    assert_array_equal(attempt(blank)[0], [3, nan, 5])


@pytest.mark.parametrize("write", [xlsx, xls])
@pytest.mark.parametrize(("in_1904", "first"), [(False, "2023-01-02"), (True, "2027-01-03")])
def test_serial_numbers_follow_the_date_system(attempt, write, in_1904, first):
    y, _ = attempt(write([["w/c", "n"], *([44928 + 7 * t, t % 3] for t in range(6))], in_1904))
    assert list(y.index) == list(pd.date_range(first, periods=6, freq="7D"))


def test_times_a_little_off_the_hour(attempt):
    hours = pd.date_range("2024-01-01", periods=30, freq="h")
    rows = [[h + dt.timedelta(milliseconds=t % 5 - 2), t % 3] for t, h in enumerate(hours)]
    assert list(attempt(xlsx([["time", "n"], *rows]))[0].index) == list(hours)


def test_parquet_with_its_index(attempt):
    y = pd.Series([3, nan, 4], pd.period_range("2024-01-01", periods=3, freq="W", name="week"))
    result, _ = attempt(y.to_frame("7").to_parquet())
    assert (result.name, result.index[0]) == ("7", pd.Timestamp("2024-01-01"))
    assert_array_equal(result, y)


def test_archives(attempt):
    extras = {"Info.pdf": "%PDF", "__MACOSX/._a.csv": "\0", "README.txt": "Notes"}
    for content in (gzip.compress(TEXT), lzma.compress(TEXT), zipped({"a.csv": TEXT} | extras)):
        assert attempt(content)[0].tolist() == [3, 1]
    both = zipped({"a.csv": TEXT, "b.xlsx": xlsx([["n"], [7], [2]])})
    assert "2 tables: 'a.csv', 'b.xlsx'. Choose one with --sheet" in attempt(both)[1][0]
    assert attempt(both, sheet="b.xlsx")[0].tolist() == [7, 2]


@pytest.mark.parametrize(
    "content",
    [gzip.compress(TEXT)[:-9], xls(FORMULAS)[:700], b"PAR1 and PAR1"],
    ids=["gzip", "xls", "Parquet"],
)
def test_damaged_files(attempt, content):
    assert attempt(content)[1][0].startswith("The file is not a readable")


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(b"x" * 1_100_000),
        lambda: zipped({"a.csv": b"x" * 1_100_000}),
        lambda: pd.DataFrame({"n": [1] * 110_000}).to_parquet(),
        lambda: ods([[1]], repeats=400),
    ],
    ids=["gzip", "zip", "Parquet", "ods"],
)
def test_the_limit_applies_once_unpacked(attempt, make, monkeypatch):
    monkeypatch.setenv("COUNTFIT_MAX_FILE_MB", "1")
    assert len(content := make()) < 20_000
    assert "is over the limit of 1 MB" in attempt(content)[1][0]


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "a.csv").write_bytes(TEXT)
    assert read_counts("~/a.csv").tolist() == [3, 1]
