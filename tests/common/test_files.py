"""Paths and files as users keep them."""

import os
import stat

import pytest

from countfit.cli import main
from countfit.comparisons import load_result, monte_carlo
from countfit.estimators import CLS
from countfit.models import INAR
from countfit.studies import reproduce

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs modes and symbolic links")


def study(**options):
    truth = INAR().process(alpha1=0.5, lam=2.0)
    return monte_carlo(truth, [CLS()], n_obs=50, n_reps=10, random_state=0, **options)


@pytest.mark.filterwarnings("ignore::countfit.models.CountfitWarning")
def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    home, here = tmp_path / "home", tmp_path / "here"
    home.mkdir()
    here.mkdir()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("USERPROFILE", str(home))
    monkeypatch.chdir(here)
    result = study(checkpoint="~/run")
    result.save("~/saved")
    assert load_result("~/saved").table.equals(result.table)
    with pytest.raises(IsADirectoryError, match="checkpoint"):
        load_result("~/run")
    reproduce("huang2021", reps=2, tables=["1"], checkpoint="~/paper")
    assert {path.name for path in home.iterdir()} == {"run", "saved", "paper"}
    assert not list(here.iterdir())


def save_from_python(path):
    study().save(path, overwrite=True)


def save_from_the_command(path):
    arguments = ["simulate", "--model", "iid", "-p", "lam=2", "--out", str(path), "--overwrite"]
    assert main(arguments) == 0


@posix_only
@pytest.mark.parametrize("save", [save_from_python, save_from_the_command])
def test_overwriting_keeps_the_mode_and_the_link(tmp_path, save):
    (tmp_path / "elsewhere").mkdir()
    real, link = tmp_path / "elsewhere" / "real.csv", tmp_path / "link.csv"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    save(link)
    assert link.is_symlink()
    assert real.stat().st_size > 100
    assert stat.S_IMODE(real.stat().st_mode) == 0o640
