"""Every family against the audit's simulators, and against its own `log_pmf`."""

import pickle

import consistency
import numpy as np
import pytest
from calibration_design import Condition
from calibration_families import FAMILIES
from numpy.testing import assert_allclose

from countfit import CML, INAR, check_model
from countfit.models import LAW_NAMES, THINNING_NAMES

pytestmark = pytest.mark.compiled


def sweep(pattern, *marks):
    cells = consistency.cells(50_000 if marks else 10_000, pattern)
    further = (each for each in cells if each[0].split("/")[0] in consistency.FURTHER)
    return [pytest.param(*each, id=each[0], marks=marks) for each in further]


@pytest.mark.parametrize(
    ("cell", "make", "design"),
    [
        *sweep(r"/(no gaps|exposure)/CML$|/no gaps/CLS$|(Markov|AR).[12].+/runs of gaps/CML$"),
        *sweep(r"(INGARCH|GLARMA).*/scattered gaps/CML$", pytest.mark.slow),
    ],
)
def test_estimates_are_near_the_truth(cell, make, design):
    distances = consistency.distances(cell, make, design)
    assert len(distances) >= 2
    assert (distances.abs() <= consistency.MOST_ERRORS).all(), distances


@pytest.mark.parametrize("name", FAMILIES)
def test_simulated_series_have_the_moments_of_the_simulator(name):
    design, rng = FAMILIES[name](Condition(60)), np.random.default_rng(0)
    model = design.model.set_params(threshold=5) if "threshold" in name else design.model
    process = model.process(**{key: design.truth[key] for key in model.parameter_names})
    ours, theirs = (
        np.column_stack([y[:, 0], y.mean(1), y.var(1), (y[:, 1:] * y[:, :-1]).mean(1)])
        for y in (process.simulate(60, rng, n_paths=400), design.draw(rng, 40))
    )
    errors = ours.std(axis=0) * np.sqrt(1 / 400 + 1 / 40)
    assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 4 * errors).all()


@pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
@pytest.mark.parametrize("name", FAMILIES)
def test_a_pickled_fit_forecasts_and_counts_its_parameters_as_before(name):
    design = FAMILIES[name](Condition(100))
    fit = CML(design.model).fit(design.draw(np.random.default_rng(0), 1)[0])
    again = pickle.loads(pickle.dumps(fit))
    assert (again.model_.label, again.aic_) == (fit.model_.label, fit.aic_)
    assert_allclose(again.forecast(2).pmf(), fit.forecast(2).pmf())


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_each_passes_the_checks_of_a_model_of_ones_own(name):
    design = FAMILIES[name](Condition())
    model = design.model.set_params(threshold=5) if "threshold" in name else design.model
    params = {key: design.truth[key] for key in model.parameter_names}
    assert "recovery" in check_model(model, params)


@pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
@pytest.mark.parametrize("law", LAW_NAMES)
def test_every_thinning_takes_every_law_of_arrivals(law):
    y = INAR(1, "negbin").process(alpha1=0.4, lam=1.5, nu=1.6).simulate(150, random_state=0)
    for thinning in THINNING_NAMES:
        fit = CML(INAR(1, law, thinning=thinning)).fit(y)
        assert fit.converged_
        assert fit.process_.mean() == pytest.approx(y.mean(), rel=0.1)


@pytest.mark.parametrize(
    "name", ["threshold INAR(1)", "periodic INAR(1)", "binomial AR(1)", "hidden Markov(2)"]
)
def test_neither_the_origin_of_a_covariate_nor_the_unit_of_an_exposure_matters(name):
    design = FAMILIES[name](Condition(150, covariate="season"))
    X, (y,) = design.condition.table(), design.draw(np.random.default_rng(0), 1)
    centred = CML(design.model).fit(X, y)
    if "exposure" in design.model.get_params():
        X["people"] = 1e9
        design.model.set_params(exposure="people")
    shifted = CML(design.model).fit(X.assign(x=X["x"] + 100), y)
    assert shifted.loglik_ == pytest.approx(centred.loglik_, abs=1e-4)
    assert shifted.params_["x"] == pytest.approx(centred.params_["x"], abs=1e-3)
