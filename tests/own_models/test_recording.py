"""The compiled replay of a recursion against the plain route through NumPy."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from own_models import QuickScoreDriven, ScoreDriven
from scipy import special

from countfit import GLARMA, HiddenMarkov, check_model
from countfit.models._stepwise._identification import trial_of
from countfit.models._tape._programs import record_function

pytestmark = pytest.mark.compiled

FUNCTIONS = [
    lambda a, b: (a + 2) * b - a / b - (-b) + np.square(a),
    lambda a, b: np.exp(a) + np.expm1(b) * np.log(a) - np.log1p(b) * np.sqrt(a),
    lambda a, b: a**3 + b**a + a**-1.5 + (a - 5) ** 4,
    lambda a, b: abs(a - b) + np.maximum(a, b) - np.minimum(a, 1) + np.clip(b, 0.5, 2),
    lambda a, b: np.where((a > b) & ~(b <= 1) | (a == 3), a * b, b) * ((a < 9) + (b != 0)),
    lambda a, b: np.logaddexp(a, b) + special.expit(a - b) + special.logit(a / (1 + a)),
    lambda a, b: special.gammaln(a) + special.xlogy(a, b) + special.xlog1py(b, a),
    lambda a, b: special.betaln(a, b) + special.betaln(1000 * a, b),
]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_values_and_derivatives_are_those_of_numpy(function):
    theta = np.random.default_rng(0).uniform(0.1, 4, (30, 2))
    found = record_function(lambda p: [function(p["a"], p["b"])], ["a", "b"])(theta)[:, 0]
    assert_allclose(found[:, 0], function(*theta.T), rtol=1e-9)
    for column, step in enumerate(1e-5 * np.eye(2), 1):
        slopes = (function(*(theta + step).T) - function(*(theta - step).T)) / 2e-5
        assert_allclose(found[:, column], slopes, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    "function", [lambda a: a if a > 1 else 0, lambda a: a.max(), np.floor, np.asarray]
)
def test_code_that_depends_on_more_than_single_values_is_not_recorded(function):
    assert record_function(lambda p: [function(p["a"])], ["a"]) is None


@pytest.mark.parametrize(
    "model",
    [
        QuickScoreDriven(),
        GLARMA(2, (1, 3), "zinb", exposure="n"),
        GLARMA(1, 0, "beta_binomial", "n"),
        HiddenMarkov(3, "negbin", exposure="n"),
    ],
    ids=repr,
)
def test_the_fast_path_agrees_with_the_plain_one(model):
    fast = model._structure(("x", *model._own_columns))
    assert fast._of_log_pmf and fast._of_moments
    plain, (theta, counts, covariates) = copy.copy(fast), trial_of(fast)
    plain._of_log_pmf = plain._of_moments = None
    counts[0, [0, -1, *[7, 8] * fast.can_skip]] = -1
    found, expected = (
        np.array(
            [
                each.likelihood(counts, covariates).terms(theta, np.zeros(1, int), False),
                *each.prediction_slopes(theta, counts, covariates),
            ]
        )[:, counts >= 0]
        for each in (fast, plain)
    )
    assert_allclose(found, expected, rtol=1e-5, atol=1e-5)


def test_scipy_stats_takes_the_plain_route():
    assert ScoreDriven()._structure()._of_log_pmf is None


def test_an_inexact_skip_is_a_fault():
    class Imputing(QuickScoreDriven):
        def skip(self, state, params, effect):
            return (params["beta1"] * state[0],)

    with pytest.raises(AssertionError, match="skip check: .* summing over the missing count"):
        check_model(Imputing(), {"level": 1.0, "alpha1": 0.2, "beta1": 0.6})
