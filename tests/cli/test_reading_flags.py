import inspect
import re
import shlex
from dataclasses import fields
from pathlib import Path

import pytest

from countfit.cli._options import Reading
from countfit.datasets import read_counts

INPUTS = Path(__file__).parents[1] / "datasets" / "inputs"


def test_every_argument_of_the_reader_has_a_flag():
    arguments = set(inspect.signature(read_counts).parameters) - {"source"}
    assert arguments <= {field.name for field in fields(Reading)}


@pytest.mark.parametrize(
    ("name", "flags", "n_obs"),
    [
        ("long_groups.csv", "--group unique_id --select nut", 30),
        ("dates_across.csv", "--select LandB --cumulative", 29),
        ("survstat_wide.csv", "--select 'Fieber A' --absent zero", 40),
        ("event_list.csv", "--count-events day", 20),
        ("export.zip", "--absent zero", 40),
    ],
)
def test_the_flags_reach_the_reader(countfit, name, flags, n_obs):
    assert countfit.json("fit -e cls", [INPUTS / name, *shlex.split(flags)])["n_obs"] == n_obs


def test_advice_can_be_pasted_into_the_shell(countfit):
    command = ("fit -e cls --column Isles", [INPUTS / "suppressed.csv"])
    advice = re.search(r"give (--missing '\S+')", countfit.error(*command))[1]
    assert "raises the mean" in countfit.ok(*command, shlex.split(advice)).err


@pytest.mark.parametrize(
    ("name", "words", "flag"),
    [
        ("cumulative.csv", "looks cumulative", "--no-cumulative"),
        ("absent_means_zero.csv", "no zero", "--absent gap"),
    ],
)
def test_doubtful_counts_are_named_once_and_can_be_confirmed(countfit, name, words, flag):
    assert countfit.ok("fit -e cls", [INPUTS / name]).err.count(words) == 1
    assert words not in countfit.ok("fit -e cls", [INPUTS / name], flag).err
