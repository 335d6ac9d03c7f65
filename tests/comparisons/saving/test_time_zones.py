import copy
import datetime
from pathlib import Path

import pandas as pd
import pytest
from dateutil import tz

from countfit.comparisons import RollingOrigin, compare, load_result
from countfit.estimators import Naive
from countfit.models import DataWarning

SAMPLES = Path(__file__).parents[1] / "samples"
ZONES = {
    "dateutil": tz.gettz("Europe/Berlin"),
    "offset": tz.tzoffset(None, 19800),
    "named": datetime.timezone(datetime.timedelta(hours=-5), "EST5"),
    "misnamed": datetime.timezone(datetime.timedelta(hours=-5), "CET"),
    "utc": tz.tzutc(),
}


def days(zone):
    return pd.date_range("2020-03-10", periods=30, tz=zone)


def clock_and_instant(index):
    return [date.isoformat() for date in index]


def saved_and_loaded(zone, path):
    compare([Naive()], pd.Series([1, 5, 2] * 10, days(zone)), cv=RollingOrigin(28)).save(path)
    return load_result(path)


@pytest.mark.parametrize("name", ZONES)
def test_every_kind_of_zone_is_read_back(tmp_path, name):
    loaded = saved_and_loaded(ZONES[name], tmp_path / "saved")
    assert clock_and_instant(loaded.series.index) == clock_and_instant(days(ZONES[name]))
    assert clock_and_instant(loaded.forecasts["time"]) == clock_and_instant(days(ZONES[name])[28:])


def test_a_zone_without_a_name_keeps_its_instants(tmp_path):
    zone = copy.copy(tz.gettz("Europe/Berlin"))
    zone._filename = "rules kept in the office"
    with pytest.warns(DataWarning, match="given in UTC"):
        loaded = saved_and_loaded(zone, tmp_path / "saved")
    assert (loaded.series.index == days(zone)).all()


@pytest.mark.parametrize("name", ["dateutil", "offset"])
def test_format_1_files_with_such_zones_open(name):
    loaded = load_result(SAMPLES / f"zone_{name}_1.countfit")
    assert clock_and_instant(loaded.series.index) == clock_and_instant(days(ZONES[name]))


def test_a_format_1_file_that_lost_its_zone_opens_in_utc():
    with pytest.warns(DataWarning, match="EST5 has no standard name"):
        loaded = load_result(SAMPLES / "zone_named_1.countfit")
    assert (loaded.series.index == days(ZONES["named"])).all()
