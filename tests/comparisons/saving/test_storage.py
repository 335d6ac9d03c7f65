import datetime
import json
import os
import zipfile
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from countfit.comparisons._saving._archive import (
    SavedResult,
    load_result,
    read_archive,
    write_archive,
)

INDEXES = [
    pd.RangeIndex(2, 8, 2, name="step"),
    pd.Index(["a", "ü", "=1+1"], name="estimator"),
    pd.Index([("a", 1), 2.5, None], tupleize_cols=False),
    pd.period_range("2020-01", periods=3, freq="M", name="month"),
    pd.date_range("2020-01-05", periods=3, freq="W"),
    pd.date_range("2020-03-28", periods=3, freq="D", tz="Europe/Berlin"),
    pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["name", None]),
    pd.CategoricalIndex(["z", "a", "z"], categories=["z", "a"], ordered=True),
]


@dataclass
class Note(SavedResult, kind="note for tests"):
    numbers: np.ndarray


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "note.countfit"
    Note(np.random.default_rng(0).random(50)).save(path)
    return path


def round_trip(tmp_path, value):
    write_archive(tmp_path / "file", "test", {"value": value})
    return read_archive(tmp_path / "file").contents["value"]


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("n_rows", [0, 3])
def test_frames_come_back_exactly(tmp_path, index, n_rows):
    frame = pd.DataFrame(
        {
            "float": [0.1 + 0.2, np.nan, -np.inf],
            "small": np.array([1, 2, 3], dtype=np.int8),
            "flag": [True, False, True],
            "nullable": pd.array([2**62 + 1, None, 3], dtype="Int64"),
            "text": ["x", None, "x"],
            "mixed": [1, True, ("a", 1.0)],
            "label": pd.Categorical(["b", None, "a"], categories=["b", "a"]),
            "period": pd.period_range("2001Q1", periods=3, freq="Q"),
            7: pd.to_datetime(["2020-01-01", None, "2020-01-03"]),
        },
    ).set_axis(index)[:n_rows]
    pd.testing.assert_frame_equal(round_trip(tmp_path, frame), frame, check_exact=True)
    pd.testing.assert_series_equal(round_trip(tmp_path, frame["text"]), frame["text"])


def test_nested_values_come_back_exactly(tmp_path):
    value = {
        1: (2**100, 1 / 3, float("inf"), None),
        "type": [pd.Period("2020-02"), pd.Timestamp("2020-02-03"), datetime.date(2020, 1, 2)],
    }
    assert round_trip(tmp_path, value) == value


def test_versions_are_recorded(saved):
    assert read_archive(saved).versions["numpy"] == np.__version__


def test_no_changed_byte_gives_other_numbers(saved):
    original, numbers = saved.read_bytes(), load_result(saved).numbers
    refused = 0
    for position in range(len(original)):
        changed = bytearray(original)
        changed[position] ^= 0x10
        saved.write_bytes(changed)
        try:
            np.testing.assert_array_equal(load_result(saved).numbers, numbers)
        except ValueError as error:
            assert "damaged" in str(error)
            refused += 1
    assert refused > len(original) / 2


@pytest.mark.parametrize("content", [b"", b"month,count\n", b"PK\x05\x06" + bytes(18)])
def test_foreign_files_are_refused(tmp_path, content):
    (tmp_path / "other").write_bytes(content)
    with pytest.raises(ValueError, match="not saved by countfit"):
        load_result(tmp_path / "other")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "new", "w") as archive:
        archive.writestr("countfit.json", json.dumps({"signature": "countfit", "format": 99}))
    with pytest.raises(ValueError, match="format 99.*Upgrade"):
        load_result(tmp_path / "new")


def test_an_unknown_kind_is_named(tmp_path):
    write_archive(tmp_path / "file", "recipe", {})
    with pytest.raises(ValueError, match="'recipe'"):
        load_result(tmp_path / "file")


def test_saving_replaces_a_file_only_when_asked(saved):
    with pytest.raises(FileExistsError, match="overwrite=True"):
        Note(np.zeros(1)).save(saved)
    Note(np.zeros(1)).save(saved, overwrite=True)
    assert load_result(saved).numbers.tolist() == [0]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(saved, monkeypatch):
    def full_disk(descriptor):
        raise OSError("No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        Note(np.zeros(1)).save(saved, overwrite=True)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
