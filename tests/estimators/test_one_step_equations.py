"""YW and EMM with covariates, against a few lines of NumPy and against known parameters."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from countfit.datasets import load_van_deaths
from countfit.estimators import CLS, EMM, YW
from countfit.models import INAR, INARMA, INGARCH

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.CountfitWarning")

Y = load_van_deaths().to_numpy().astype(float)
X = np.column_stack([np.linspace(-1, 1, len(Y)), np.cos(np.arange(len(Y)) * np.pi / 6)])
DESIGN = np.column_stack([np.ones(len(Y)), X])


def instruments(n_lags):
    root = optimize.fsolve(lambda b: (Y - np.exp(DESIGN @ b)) @ DESIGN, [2, 0, 0])
    level = np.exp(DESIGN @ root)
    padded = np.pad((Y - level) / (1 + level), (n_lags, 0))
    lagged = [padded[n_lags - lag : -lag] for lag in range(1, n_lags + 1)]
    return np.column_stack([DESIGN, *lagged])[1:]


def test_yule_walker_solves_its_equations():
    z = instruments(1)
    expected = optimize.fsolve(
        lambda p: (Y[1:] - p[0] * Y[:-1] - np.exp(DESIGN[1:] @ p[1:])) @ z, [0.1, 2, 0, 0]
    )
    assert_allclose(YW(INAR(1), constrain=False).fit(X, Y).params_, expected, atol=1e-5)


def test_emm_is_the_two_step_method_of_moments():
    model, z = INGARCH(1, 0, link="log"), instruments(4)
    regressors = np.column_stack([np.ones(len(Y) - 1), np.log1p(Y[:-1]), X[1:]])
    first = optimize.least_squares(lambda p: Y[1:] - np.exp(regressors @ p), [2, 0, 0, 0]).x
    root = np.linalg.cholesky(z.T * np.exp(regressors @ first) @ z)
    second = optimize.least_squares(
        lambda p: np.linalg.solve(root, (Y[1:] - np.exp(regressors @ p)) @ z), first, xtol=1e-12
    )
    fit = EMM(model, aux_lags=4).fit(X, Y)
    assert_allclose(fit.params_, second.x, atol=1e-4)
    assert np.abs(fit.params_ - CLS(model).fit(X, Y).params_).max() > 1e-3
    assert fit.j_test(n_boot=19).df == 3


def long_series(kind):
    """Covariates, counts with gaps, the model and the truth."""
    rng, time = np.random.default_rng(0), np.arange(6000)
    wave, people = np.cos(time * np.pi / 26), 1 + time / 3000
    y, table = np.full(len(time), 5), pd.DataFrame({"wave": wave})
    if kind == "log":
        model, carried = INGARCH(1, 1, "negbin", "log"), 0.0
        truth = {"omega": 2.0, "alpha1": 0.4, "beta1": 0.3, "wave": 0.2, "size": 20}
        for t in time:
            carried = 2 + 0.4 * np.log1p(y[t - 1]) + 0.3 * carried + 0.2 * wave[t]
            y[t] = rng.poisson(rng.gamma(20, np.exp(carried) / 20))
    else:
        model = INARMA(1, 1, "negbin", thinning_covariates=True, exposure="people")
        truth = {"alpha1_intercept": -0.5, "alpha1_wave": 0.6, "beta1": 0.5}
        truth |= {"intercept": 0.7, "wave": -0.4, "nu": 2.0}
        arrivals = rng.negative_binomial(people * np.exp(0.7 - 0.4 * wave), 0.5)
        for t in time:
            survivors = rng.binomial(y[t - 1], 1 / (1 + np.exp(0.5 - 0.6 * wave[t])))
            y[t] = survivors + arrivals[t] + rng.binomial(arrivals[t - 1], 0.5)
        table["people"] = people
    y = pd.Series(y).mask(rng.random(len(y)) < 0.05)
    return table[100:], y[100:], model, pd.Series(truth)


@pytest.mark.compiled
@pytest.mark.parametrize("estimator", [YW, EMM])
@pytest.mark.parametrize("kind", ["log", "thinning"])
def test_known_parameters_are_recovered(estimator, kind):
    table, y, model, truth = long_series(kind)
    fit = estimator(model).fit(table, y)
    errors = fit.standard_errors()
    assert fit.converged_
    assert (np.abs(fit.params_ - truth) < 3 * errors).all()
    assert (errors < 0.4 * truth.abs()[errors.index]).all()
