"""Pickles of every format open, and new ones name nothing private."""

import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import countfit
from countfit.comparisons import RollingOrigin, compare
from countfit.datasets import load_strikes
from countfit.estimators import CLS, CML, CountEstimator, Forecaster
from countfit.models import INAR, INGARCH

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.CountfitWarning")

# Each archive holds pickles, and what their objects gave in the release that wrote them.
ARCHIVES = {
    path.stem: zipfile.ZipFile(io.BytesIO(path.read_bytes()))
    for path in sorted((Path(__file__).parent / "comparisons" / "samples").glob("pickles_*.zip"))
}
EXPECTED = {key: json.loads(archive.read("expected.json")) for key, archive in ARCHIVES.items()}
SAMPLES = [
    (key, name.removesuffix(".pkl"))
    for key, archive in ARCHIVES.items()
    for name in archive.namelist()
    if name.endswith(".pkl")
]
FITS = [(key, name) for key, name in SAMPLES if "predict" in EXPECTED[key].get(name, ())]
MONTHS = pd.period_range(load_strikes().index[0], periods=111, freq="M")
WAVE = pd.DataFrame({"wave": np.cos(np.arange(111) * np.pi / 6)}, MONTHS)


def load(key, name):
    if int(pd.__version__.partition(".")[0]) < 3:
        pytest.skip("the samples hold objects of pandas 3")
    return pickle.loads(ARCHIVES[key].read(f"{name}.pkl"))


def round_trip(thing):
    """The object after pickling, which must name nothing of countfit but `unpickle`."""

    class Strict(pickle.Unpickler):
        def find_class(self, module, name):
            assert not module.startswith("countfit.") and not name.startswith("countfit")
            return super().find_class(module, name)

    return Strict(io.BytesIO(pickle.dumps(thing))).load()


@pytest.mark.parametrize(("key", "name"), FITS)
def test_a_stored_fit_predicts_as_it_did(key, name):
    future = WAVE[108:] if "covariates" in name else WAVE[108:][[]] if name == "pipeline" else 3
    stored, expected = load(key, name), EXPECTED[key][name]
    for fit in (stored, round_trip(stored)):
        last = fit[-1] if name == "pipeline" else fit
        means = np.asarray(fit.predict(future))
        assert means[0] == pytest.approx(expected["predict"][0], rel=1e-9)
        # Under a log link, later means are averages of 10,000 paths, good to about 0.3%.
        is_simulated = name == "cml_ingarch_covariates"
        np.testing.assert_allclose(means, expected["predict"], rtol=3e-3 if is_simulated else 1e-9)
        assert last.params_.to_dict() == expected["params"]
        if expected["loglik"] is not None:
            assert last.loglik_ == pytest.approx(expected["loglik"], rel=1e-9)
        assert repr(clone(fit)) == repr(fit)


@pytest.mark.parametrize(("key", "name"), sorted(set(SAMPLES) - set(FITS)))
def test_other_stored_objects_open_and_show(key, name):
    stored = load(key, name)
    again = round_trip(stored)
    assert type(again) is type(stored)
    assert str(again) == str(stored)


@pytest.mark.parametrize("key", ARCHIVES)
def test_stored_objects_go_on_working(key):
    expected, comparison = EXPECTED[key], load(key, "comparison")
    assert comparison.table["rmse"].to_dict() == expected["comparison"]["rmse"]
    assert comparison.estimates(0.8)["std_error"].gt(0).all()
    assert len(comparison.pairwise()) == 3
    assert load(key, "study").table["mean"].tolist() == expected["study"]["mean"]
    process = load(key, "process")
    assert process.params.to_dict() == expected["process"]["params"]
    assert process.simulate(3, random_state=0, X=WAVE[:3]).shape == (3,)
    for name in ("emm_inar", "cml_ingarch", "cml_nonparametric"):
        assert load(key, name).standard_errors()["alpha1"] > 0
    assert load(key, "emm_simulated").standard_errors("sandwich")["alpha1"] > 0
    assert load(key, "updated").update([4]).predict(1).index[0] == MONTHS[109]


def concrete_forecasters():
    kinds = [getattr(countfit.estimators, name) for name in countfit.estimators.__all__]
    kinds += [getattr(countfit.comparisons, name) for name in countfit.comparisons.__all__]
    found = {k for k in kinds if isinstance(k, type) and issubclass(k, Forecaster)}
    return sorted(found - {Forecaster, CountEstimator}, key=str)


@pytest.mark.parametrize("kind", concrete_forecasters())
def test_every_forecaster_pickles_public_state_only(kind):
    inner = [CLS()] if kind is countfit.estimators.BiasCorrected else []
    fit = kind(*inner).fit(load_strikes())
    before = fit.predict(3)
    pd.testing.assert_series_equal(round_trip(fit).predict(3), before, check_exact=True)


def test_covariates_exposure_and_unseeded_draws_survive():
    X = WAVE.assign(kind=["a", "b", "c"] * 37, people=np.linspace(1, 2, 111))
    for model in (INAR(exposure="people"), INGARCH(link="log", exposure="people")):
        fit = CML(model).fit(X[:108], load_strikes())
        assert round_trip(fit).predict(X[108:]).equals(fit.predict(X[108:]))
        assert round_trip(fit.process_).params.equals(fit.process_.params)
    fit = CLS().fit(load_strikes())
    errors = fit.standard_errors("bootstrap")
    assert round_trip(fit).standard_errors("bootstrap").equals(errors)


def test_a_comparison_keeps_its_fits():
    result = compare([CLS(), CML()], load_strikes(), cv=RollingOrigin(105), random_state=0)
    assert round_trip(result).fits["CML"].params_.equals(result.fits["CML"].params_)


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="later countfit"):
        countfit.unpickle(99, "estimators.CML")
