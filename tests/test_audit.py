"""The audit of benchmarks/ reaches everything that is exported, and estimates are consistent."""

import inspect

import calibration
import consistency
import numpy as np
import pytest
from calibration_processes import CONDITIONS, PROCESSES, Condition
from calibration_report import tabulate
from calibration_subjects import ESTIMATORS

from countfit import estimators, models

pytestmark = pytest.mark.compiled

# Gaps and covariates are where estimates have drifted from the truth, so the short sweep has those.
SHORT = r"^(INMA.1.|NB INGARCH.1,1.)/(scattered gaps|exposure)/(YW|CLS|CML|EMM|WLS|(Poisson )?QML)"


def exported(package, base):
    found = (getattr(package, name) for name in package.__all__)
    return {kind for kind in found if inspect.isclass(kind) and issubclass(kind, base)} - {base}


def test_every_model_has_a_simulator():
    simulated = [build(Condition()).model for build in PROCESSES.values()]
    for kind in exported(models, models.Model):
        own = [type(model) for model in simulated if isinstance(model, kind)]
        assert kind in own or (own and inspect.isabstract(kind)), kind


def test_every_estimator_has_cells_under_every_condition_that_it_takes():
    cells = [cell for cell, _ in calibration.all_cells()]
    names = {type(make(models.INAR())): name for name, make in ESTIMATORS.items()}
    for kind in exported(estimators, estimators.CountEstimator):
        conditions = {condition for _, condition, subject in cells if subject == names[kind]}
        left_out = set() if kind.takes_covariates else {"covariates", "exposure"}
        assert conditions == set(CONDITIONS) - left_out, kind


def test_warned_fits_count_towards_a_figure(monkeypatch):
    covers, warned = np.arange(100) >= 10, np.arange(100) < 20
    outcomes, cell = {("covers", "lam"): covers, ("warned", ""): warned}, ("a", "b", "c")
    monkeypatch.setattr(calibration, "runs", lambda: {cell: lambda rng, n: outcomes})
    (row,) = tabulate({cell: [calibration.run_batch((cell, 0, 0))]}, 100).to_dict("records")
    assert (row["percent"], row["warned"], row["if warned"], row["if silent"]) == (90, 20, 50, 100)
    assert not row["holds"]


@pytest.mark.parametrize(
    ("cell", "make", "design"),
    [pytest.param(*each, id=each[0]) for each in consistency.cells(20_000, SHORT)],
)
def test_estimates_from_a_long_series_are_near_the_truth(cell, make, design):
    distances = consistency.distances(cell, make, design)
    assert len(distances) >= 2
    assert (distances.abs() <= consistency.MOST_ERRORS).all(), distances
