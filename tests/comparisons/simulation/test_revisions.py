"""Checkpoints written before corrections. The samples must never be regenerated."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from countfit.comparisons import monte_carlo
from countfit.comparisons._simulation import _checkpoint
from countfit.estimators import CLS, CML, Bayes
from countfit.models import INAR, INGARCH, CountfitWarning

SAMPLES = Path(__file__).parents[1] / "samples"
LOG_LINEAR = INGARCH(1, 1, link="log")
STUDIES = {
    "checkpoint_1_intervals": {
        "processes": INAR(1).process(alpha1=0.5, lam=2.0),
        "estimators": [CLS(), CML()],
        "n_obs": 60,
        "intervals": True,
        "criteria": True,
    },
    "checkpoint_1_ingarch": {
        "processes": LOG_LINEAR.process(omega=0.6, alpha1=0.4, beta1=0.3, x0=0.5),
        "estimators": CML(LOG_LINEAR),
        "n_obs": 100,
        "X": np.linspace(-1, 1, 100)[:, None],
    },
}


@pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
@pytest.mark.parametrize("sample", STUDIES)
def test_outdated_replications_are_computed_again_once_and_kept_on_disk(sample, tmp_path, recwarn):
    folder, design = shutil.copytree(SAMPLES / sample, tmp_path / "copy"), STUDIES[sample]
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.warns(CountfitWarning, match="before corrections.*(intervals|INGARCH)"):
        resumed = monte_carlo(**design, n_reps=35, checkpoint=folder)
    fresh = monte_carlo(**design, n_reps=35, random_state=0)
    for name, table in fresh.tables.items():
        assert_frame_equal(resumed.tables[name], table)
    assert all(path.read_bytes() == content for path, content in before.items())

    parts = set(folder.iterdir())
    assert_frame_equal(monte_carlo(**design, n_reps=35, checkpoint=folder).table, fresh.table)
    assert set(folder.iterdir()) == parts
    assert not [heard for heard in recwarn if "corrections" in str(heard.message)]
    with pytest.raises(ValueError, match="differs in level"):
        monte_carlo(**design, n_reps=35, checkpoint=folder, level=0.5)


@pytest.mark.filterwarnings("ignore::countfit.models.ConvergenceWarning")
@pytest.mark.parametrize(
    ("estimator", "intervals", "cause"),
    [
        (Bayes(INGARCH(), n_draws=104), None, "the default priors"),
        (CLS(INGARCH()), True, "confidence intervals"),
        (CLS(INGARCH()), None, None),
    ],
)
def test_only_later_corrections_outdate_a_checkpoint(
    estimator, intervals, cause, tmp_path, monkeypatch, recwarn
):
    process = INGARCH().process(omega=1.5, alpha1=0.3, beta1=0.4)
    study = partial(monte_carlo, process, estimator, 80, 2, 0, None, tmp_path, intervals=intervals)
    with monkeypatch.context() as earlier:
        earlier.setattr(_checkpoint, "REVISION", 2)
        study()
    study()
    told = [str(heard.message) for heard in recwarn if "corrections" in str(heard.message)]
    assert [f"({cause})" in message for message in told] == [True] * bool(cause)
