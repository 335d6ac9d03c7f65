import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from countfit.datasets import read_counts

quick = settings(derandomize=True, max_examples=200, deadline=None, database=None)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PIECES = [
    *',;\t "\n\n\n-.#',
    *("0", "3", "12", "53", "1,234", "2.5", "NA", "Total", "count", "date", "year", "week"),
    *("2020", "2021", "2020-01", "2020-02-29", "1/2/20", "2020-W53", "10:00", "Jan", "é"),
]


@quick
@given(
    counts=st.lists(st.none() | st.integers(0, 10**7), min_size=2, max_size=25).filter(any),
    frequency=st.sampled_from([None, "D", "M", "Q", "Y"]),
    start=st.dates(pd.Timestamp("1900").date(), pd.Timestamp("2050").date()),
    separator=st.sampled_from(",;\t|"),
    gap=st.sampled_from(["", "NA"]),
    number=st.sampled_from(["%.0f", "%.1f"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from(["", "Counts for 2020, by period\n\n"]),
    note=st.sampled_from(["", "\nSource: a register\n"]),
    newest_first=st.booleans(),
)
def test_what_pandas_writes_is_read_back(
    counts, frequency, start, separator, gap, number, encoding, title, note, newest_first
):
    y = pd.Series(counts, dtype=float, name="visits")
    if frequency:
        y.index = pd.period_range(start, periods=len(y), freq=frequency, name="date")
    written = y[::-1] if newest_first and frequency else y
    table = written.to_csv(sep=separator, na_rep=gap, float_format=number, index=bool(frequency))
    result = read_counts(io.BytesIO((title + table + note).encode(encoding)))
    np.testing.assert_array_equal(result, y)
    assert result.name == "visits"
    assert list(result.index.astype(str)) == list(y.index.astype(str))


@quick
@given(st.binary() | st.lists(st.sampled_from(PIECES), min_size=4).map("".join).map(str.encode))
def test_any_bytes_give_counts_or_a_clear_error(content):
    try:
        y = read_counts(io.BytesIO(content))
    except ValueError as error:
        assert type(error) is ValueError
        assert str(error).startswith(("Line ", "The file ", "Which ", "No ", "Column ", "Several "))
        assert "\n" not in str(error)
    else:
        assert len(y.dropna()) and (y.dropna() >= 0).all() and (y.dropna() % 1 == 0).all()
        assert y.index.is_monotonic_increasing
