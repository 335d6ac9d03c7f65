"""Models, laws and estimators that the command line names as FILE.py:Class."""

import json
from pathlib import Path

import own_models
import pytest

from countfit import CML, INAR, INGARCH
from countfit.datasets import load_discoveries

pytestmark = pytest.mark.compiled

MORE = """
from pathlib import Path
from countfit import CountEstimator

Path("was_run").touch()


class Shrunk(CountEstimator):
    def __init__(self, model=None, Share=0.5):
        self.model, self.Share = model, Share

    def estimate(self, y):
        return {"stay": self.Share, "lam": y.mean()}
"""
FIT = "fit --dataset discoveries"


@pytest.fixture(autouse=True)
def own_file(tmp_path):
    (tmp_path / "Mine.py").write_text(Path(own_models.__file__).read_text() + MORE)


@pytest.mark.parametrize(
    ("spec", "model"),
    [
        ("Mine.py:Sticky", own_models.Sticky()),
        ("Mine.py:Occupancy:beds=15", own_models.Occupancy(15)),
        ("inar:2:Mine.py:GeometricOffspring", INAR(2, thinning=own_models.GeometricOffspring())),
        ("inarch:Mine.py:ExtraZeros:1:log", INGARCH(1, 0, own_models.ExtraZeros(), "log")),
        ("countfit.models:INAR:p=2", INAR(2)),
    ],
)
def test_a_model_or_law_is_fitted(countfit, spec, model):
    expected = CML(model).fit(load_discoveries()).params_.to_dict()
    assert countfit.json(FIT, "--model", spec)["params"] == pytest.approx(expected)


def test_an_estimator_is_loaded_with_its_settings(countfit):
    found = countfit.json(FIT, "-m Mine.py:Sticky -e Mine.py:Shrunk:Share=0.25 --n-boot 40")
    assert found["params"] == pytest.approx({"stay": 0.25, "lam": 3.1})


def test_it_meets_rivals_in_a_report(countfit, tmp_path):
    countfit.ok("compare --dataset discoveries -m Mine.py:Sticky -m inar:1 -e cml --out results")
    assert "Sticky" in (tmp_path / "results" / "report.html").read_text()


def test_workers_get_the_classes(countfit):
    study = "study -m Mine.py:Sticky -p stay=0.4 -p lam=3 -n 60 --reps 40 -e cml -e Mine.py:Shrunk"
    alone, together = (countfit.json(study, "--seed 0 --jobs", jobs) for jobs in "12")
    assert alone["table"] == together["table"]


def test_a_saved_fit_never_loads_code(countfit, tmp_path):
    (tmp_path / "Other.py").write_text((tmp_path / "Mine.py").read_text())
    countfit.ok(FIT, "-m Mine.py:Occupancy:beds=15 --out saved")
    (tmp_path / "was_run").unlink()
    study = "study saved --reps 10 -e cls"
    assert "name it again with --model" in countfit.error(study)
    assert "Occupancy(beds=15), but" in countfit.error(study, "-m Mine.py:Occupancy")
    assert "but --model names Sticky" in countfit.error(study, "-m Mine.py:Sticky")
    countfit.ok(study, "-m Mine.py:Occupancy:beds=15")
    record = tmp_path / "saved" / "fit.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"model": "Other.py:Sticky"}))
    assert "never loaded from a result file" in countfit.error(study)
    assert not (tmp_path / "was_run").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-m Mine.py", "Name the class too"),
        ("-m absent.py:Sticky", "There is no file"),
        ("-m Mine.py:Stiky", "has no class Stiky. It defines Sticky"),
        ("-m Mine.py:Sticky:beds=3", "Sticky cannot be made"),
        ("-m Mine.py:ExtraZeros", "That class is no model"),
        ("-m inma:1:Mine.py:GeometricOffspring", "inma takes one Innovation"),
        ("-m broken.py:Model", "broken.py fails at line 2 with NameError"),
        ("-m no.such:Model", "no.such cannot be imported"),
        ("-e Mine.py:Sticky", "is no CountEstimator"),
    ],
)
def test_a_wrong_name_is_explained(countfit, tmp_path, flags, message):
    (tmp_path / "broken.py").write_text("import math\nundefined\n")
    assert message in countfit.error(FIT, flags)
