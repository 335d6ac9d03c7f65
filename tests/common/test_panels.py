import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from countfit._series._long_tables import is_long, to_wide

WIDE = pd.DataFrame(
    np.random.default_rng(0).poisson(2, (20, 4)).astype(float),
    pd.date_range("2024-01-01", periods=20, freq="MS", name="ds"),
    pd.Index(list("abcd"), name="unique_id"),
)
WIDE.iloc[:5, 1] = WIDE.iloc[-3:, 2] = WIDE.iloc[9] = np.nan
LONG = WIDE.melt(ignore_index=False, value_name="y").dropna().reset_index()
LONG = LONG.sample(frac=1, random_state=0)
NAMED = LONG.set_axis(["when", "ward", "admitted"], axis=1)


@pytest.mark.parametrize(
    "data",
    [
        LONG,
        NAMED,
        NAMED.set_index("when"),
        NAMED.set_index(["ward", "when"])["admitted"],
        NAMED.assign(price=np.linspace(0.5, 2, len(LONG))),
        NAMED.assign(when=NAMED["when"].dt.strftime("%b %Y")),
        NAMED.assign(year=NAMED["when"].dt.year, month=NAMED["when"].dt.month).drop(columns="when"),
        pl.from_pandas(LONG),
        pa.Table.from_pandas(LONG, preserve_index=False),
    ],
)
def test_long_frames_in_any_row_order(data):
    assert is_long(data)
    wide = to_wide(data)
    assert_array_equal(wide[list("abcd")], WIDE)
    assert str(wide.index[9]).startswith("2024-10")


def test_several_numeric_columns_name_the_series():
    codes = NAMED["ward"].map("abcd".index)
    frame = NAMED.drop(columns="ward").assign(a=codes // 2, b=codes % 2)
    assert_array_equal(to_wide(frame)[["0, 0", "0, 1", "1, 0", "1, 1"]], WIDE)


@pytest.mark.parametrize("data", [WIDE, WIDE.reset_index(), WIDE["a"], WIDE.to_numpy(), [1, 2]])
def test_what_is_not_long(data):
    assert not is_long(data)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.concat([LONG, LONG[:1]]), "two rows for"),
        (NAMED.assign(beds=30), "Which column holds the counts.*column="),
        (NAMED.drop(columns="when"), "time="),
    ],
)
def test_refusals_name_the_cause(frame, message):
    with pytest.raises(ValueError, match=message):
        to_wide(frame)


def test_series_that_follow_one_another_are_a_panel():
    frame = pd.DataFrame({"date": WIDE.index, "region": np.repeat(["a", "b"], 10), "n": range(20)})
    assert is_long(frame)
    assert to_wide(frame).count().to_dict() == {"a": 10, "b": 10}


@pytest.mark.filterwarnings("error")
def test_a_wide_frame_built_column_by_column_gives_no_warning():
    assert not is_long(pd.concat({f"s{at}": WIDE.iloc[:, 0] + at for at in range(150)}, axis=1))
