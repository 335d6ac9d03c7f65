"""The constrained search, against SciPy and against known minima."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from countfit.models import IID, INAR, INGARCH, Parameter
from countfit.models._optimize import Starts, least_squares, minimize, pack
from countfit.models._parameters import Space

TRIANGLE = Space([Parameter(name, 0, 1, "left") for name in "abc"], caps=[[1, 1, 0], [0, 1, 1]])


def maximise(model, y):
    structure, counts = model._structure(), np.array([y])
    starts = structure.starts_for(counts)
    return minimize(structure.likelihood(counts, None), starts, 1, structure.space)


@pytest.mark.parametrize("seed", range(25))
def test_projection_is_the_constrained_minimum(seed):
    rng = np.random.default_rng(seed)
    root, target = rng.normal(size=(3, 3)), rng.normal(0.4, 0.8, 3)
    metric = root @ root.T + 0.05 * np.eye(3)
    expected = optimize.minimize(
        lambda x: (x - target) @ metric @ (x - target),
        np.full(3, 0.1),
        method="SLSQP",
        bounds=optimize.Bounds(TRIANGLE.lower, TRIANGLE.upper),
        constraints=optimize.LinearConstraint(TRIANGLE.caps, ub=TRIANGLE.limits),
        options={"ftol": 1e-14},
    )
    assert_allclose(TRIANGLE.project(target[None], metric[None])[0], expected.x, atol=1e-5)


def test_searches_in_step_end_at_their_own_minima():
    targets = np.array([[0.2, 0.3, 0.4], [-1.0, 0.5, 0.1], [0.9, 0.5, 0.0]])
    starts = Starts.single(np.full((3, 3), 0.1))
    found = least_squares(lambda theta, rows: theta - targets[rows], starts, 3, TRIANGLE)
    assert found.converged.all()
    assert_allclose(found.theta, [[0.2, 0.3, 0.4], [0, 0.5, 0.1], [0.7, 0.3, 0]], atol=1e-6)
    assert found.theta[1, 0] == 0


def test_a_poor_curvature_is_corrected():
    def rosenbrock(theta, rows):
        gradients = np.array([optimize.rosen_der(point) for point in theta])
        return pack(optimize.rosen(theta.T), gradients, np.tile(np.eye(2), (len(theta), 1, 1)))

    space = Space([Parameter("x"), Parameter("y")])
    found = minimize(rosenbrock, Starts.single(np.array([[-1.2, 1.0]])), 1, space, 1e-14)
    assert found.converged[0]
    assert_allclose(found.theta[0], 1, atol=1e-5)


def test_the_lower_of_two_valleys_is_kept():
    def residuals(theta, rows):
        return np.hstack([theta**2 - 1, 0.3 * (theta + 1)])

    starts = Starts(np.array([[2.0], [-2.0]]), np.zeros(2, np.int64))
    found = least_squares(residuals, starts, 1, Space([Parameter("x")]))
    assert found.theta[0, 0] == pytest.approx(-1)


@pytest.mark.parametrize(("value", "slope"), [(np.nan, 0.0), (1.0, 1.0)])
def test_an_undefined_or_inconsistent_objective_is_not_called_converged(value, slope):
    def objective(theta, rows):
        return np.array([[value + abs(theta[0, 0]), slope, 1.0]])

    found = minimize(objective, Starts.single(np.zeros((1, 1))), 1, Space([Parameter("x")]))
    assert not found.converged[0]


def test_two_distinct_counts_leave_the_outer_product_singular():
    found = maximise(IID("negbin"), [3] + [0] * 39)
    assert found.converged[0]
    assert found.theta[0, 0] == pytest.approx(3 / 40, rel=1e-4)


def test_a_log_mean_that_underflows_at_zero_counts_has_a_finite_score():
    structure = INGARCH(1, 1, "negbin", "log")._structure()
    likelihood = structure.likelihood(np.array([[0, 0, 0, 0, 1, 2]]), None)
    theta = np.array([[-1.0, 0.995, 0.004, 2.0]])
    assert np.isfinite(likelihood(theta, np.zeros(1, np.int64))).all()


@pytest.mark.parametrize("y", [[3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8], [0, 1] * 40 + [290, 0, 1]])
@pytest.mark.parametrize("order", [1, 2])
def test_a_search_in_compiled_code_ends_where_the_general_one_does(order, y):
    structure, counts = INAR(order)._structure(), np.array([y])
    starts, likelihood = structure.starts_for(counts), structure.likelihood(counts, None)
    general = structure.likelihood(counts.repeat(2, axis=0), None)
    assert likelihood._in_one_call
    assert not general._in_one_call
    one, other = (minimize(each, starts, 1, structure.space) for each in (likelihood, general))
    np.testing.assert_array_equal(one.theta, other.theta)
    assert one.converged == other.converged


def test_labelled_values_are_independent_of_each_other():
    space = INAR(1)._structure().space
    first = space.labelled(np.array([1.0, 2.0]))
    first.index.name, first["lam"] = "parameter", 5.0
    second = space.labelled(np.array([3.0, 4.0]))
    assert first.to_dict() == {"alpha1": 1.0, "lam": 5.0}
    assert (second.tolist(), second.index.name) == ([3.0, 4.0], None)


@pytest.mark.parametrize("seed", range(8))
def test_a_coefficient_that_acts_on_one_count(seed):
    rng = np.random.default_rng(seed)
    covariates = np.column_stack([rng.normal(size=90), np.arange(90) == 30, np.arange(90) == 50])
    counts = 1 + rng.poisson(15 * np.exp(0.2 * covariates[:, 0]), (1, 90))
    structure = IID()._structure(("x", "holiday", "strike"))
    starts = structure.starts_for(counts, covariates)
    optimum = minimize(structure.likelihood(counts, covariates), starts, 1, structure.space)
    means = np.exp(optimum.theta[0, 0] + covariates @ optimum.theta[0, 1:])
    assert optimum.converged[0]
    assert_allclose(means[[30, 50]], counts[0, [30, 50]], rtol=1e-4)
