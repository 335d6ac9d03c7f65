import json
from typing import NamedTuple

import pytest

from countfit.cli import main
from countfit.datasets import load_strikes


class Run(NamedTuple):
    code: int
    out: str
    err: str


def _refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


class Command:
    """Runs ``countfit`` in this process. A string is split into words; a list is taken as is."""

    def __init__(self, capsys):
        self.capsys = capsys

    def __call__(self, *parts):
        words = [w for part in parts for w in (part.split() if isinstance(part, str) else part)]
        return Run(main([str(word) for word in words]), *self.capsys.readouterr())

    def ok(self, *parts):
        run = self(*parts)
        assert run.code == 0, run.err
        return run

    def json(self, *parts):
        return json.loads(self.ok(*parts, "--json").out, parse_constant=_refuse_constant)

    def error(self, *parts, code=1):
        """The one line that a failing command ends with."""
        run = self(*parts)
        errors = [line for line in run.err.splitlines() if line.startswith("Error: ")]
        assert (run.code, run.out) == (code, "")
        assert errors == run.err.splitlines()[-1:]
        assert "Unexpected" not in run.err
        return errors[0]


@pytest.fixture
def countfit(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    for name in ("COUNTFIT_TRACEBACK", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)
    return Command(capsys)


@pytest.fixture
def strikes_files(tmp_path):
    """future.csv: a covariate, and three last rows without counts. wide.csv: two series."""
    X, y = load_strikes(covariates=True)
    X.assign(strikes=y.iloc[:-3]).to_csv(tmp_path / "future.csv")
    wide = y.to_frame("north").assign(south=y.to_numpy()[::-1])
    wide.to_csv(tmp_path / "wide.csv")
    return X, y, wide
