"""A law, a model and an estimator written outside the package work throughout it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom, poisson
from sklearn.base import clone

from countfit.comparisons import RollingOrigin, compare, monte_carlo
from countfit.estimators import CLS, CML, EMM, YW, Bootstrap, CountEstimator, fit_batch
from countfit.models import (
    INAR,
    INMA,
    BoundaryWarning,
    CustomModel,
    Innovation,
    Parameter,
    UnsupportedError,
)


class Binomial(Innovation):
    parameters = (Parameter("prob", 0, 1),)

    def __init__(self, trials):
        self.trials = trials

    def log_pmf(self, k, prob):
        return binom.logpmf(k, self.trials, prob)

    def moments(self, prob):
        return self.trials * prob, self.trials * prob * (1 - prob)

    def from_moments(self, mean, var):
        return (mean / self.trials,)


class SquaredDifferences(CountEstimator):
    """In a Poisson INAR(1), the mean squared step is twice lam."""

    def __init__(self, model=None, shrink=1.0):
        self.model = model
        self.shrink = shrink

    def estimate(self, y):
        lam = self.shrink * np.nanmean(np.diff(y) ** 2) / 2
        return {"alpha1": 1 - lam / np.nanmean(y), "lam": lam}


class StickyCounts(CustomModel):
    """Each count repeats the last with probability `stay`, and is otherwise a new Poisson draw."""

    parameters = (Parameter("stay", 0, 1, closed="left"), Parameter("lam", 0))

    def simulate(self, params, n_obs, rng):
        kept = np.where(rng.random(n_obs) >= params["stay"], np.arange(n_obs), 0)
        return rng.poisson(params["lam"], n_obs)[np.maximum.accumulate(kept)]

    def moments(self, params, n_lags):
        return params["lam"], params["lam"] * params["stay"] ** np.arange(n_lags + 1)

    def log_probabilities(self, params, y):
        fresh = (1 - params["stay"]) * poisson.pmf(y[1:], params["lam"])
        return np.append(np.nan, np.log(fresh + params["stay"] * (y[1:] == y[:-1])))


def assert_nearly_unbiased(truth, estimators):
    """An autocorrelation of 0.5 has a bias of 2.5 / n: at n = 500, an eighth of its spread."""
    table = monte_carlo(truth, estimators, n_obs=500, n_reps=400, random_state=0).table
    assert (table["n_failed"] == 0).all()
    assert (table["bias"].abs() < table["sd"] / 8 + 3 * table["bias_mcse"]).all()
    assert (table["rmse"] < 0.2 * table["true"]).all()


@pytest.mark.compiled
@pytest.mark.parametrize(
    "truth",
    [
        INAR(1, Binomial(6)).process(alpha1=0.5, prob=0.4),
        INMA(1, Binomial(3)).process(beta1=0.6, prob=0.4),
        StickyCounts().process(stay=0.5, lam=3.0),
    ],
    ids=lambda truth: truth.model.label,
)
def test_a_new_law_or_model_under_every_estimator(truth):
    estimators = {E.__name__: E(truth.model) for E in (YW, CLS, CML, EMM)}
    assert_nearly_unbiased(truth, estimators)
    y = truth.simulate(300, random_state=0)
    table = compare(estimators, y, cv=RollingOrigin(295)).table
    assert table["loglik"].idxmax() == "CML"
    assert np.isfinite(table["rmse"]).all()


@pytest.mark.compiled
def test_a_new_estimator_in_compare_and_monte_carlo():
    truth = INAR(1).process(alpha1=0.5, lam=2.0)
    estimators = {"own": SquaredDifferences(), "CML": CML()}
    assert_nearly_unbiased(truth, estimators)
    y = truth.simulate(200, random_state=0)
    row = compare(estimators, y, cv=RollingOrigin(199)).table.loc["own"]
    earlier = SquaredDifferences().estimate(y[:199])
    assert row["lam"] == pytest.approx(np.mean(np.diff(y) ** 2) / 2)
    assert row["mae"] == pytest.approx(abs(y[199] - earlier["alpha1"] * y[198] - earlier["lam"]))


def test_a_new_estimator_has_the_whole_protocol():
    y = INAR(1).process(alpha1=0.5, lam=2.0).simulate(200, random_state=0)
    fit = clone(SquaredDifferences()).set_params(shrink=0.9).fit(y)
    assert fit.params_.to_dict() == pytest.approx(fit.estimate(y))
    assert fit.loglik_ < CML().fit(y).loglik_
    paths = fit.process_.simulate(200, random_state=1, n_paths=1000)
    spread = np.std([list(fit.estimate(path).values()) for path in paths], axis=0)
    assert_allclose(fit.standard_errors(Bootstrap(1000, random_state=0)), spread, rtol=0.1)
    with pytest.raises(UnsupportedError, match="no sandwich"):
        fit.standard_errors("sandwich")
    with pytest.raises(UnsupportedError, match="takes no covariates"):
        fit.fit(np.sin(np.arange(200)), y)
    with pytest.warns(BoundaryWarning, match="alpha1 = 0"):
        fit.fit([0, 9] * 10)


class Returning(CountEstimator):
    def __init__(self, compute, model=None):
        self.compute = compute
        self.model = model

    def estimate(self, y):
        return self.compute(y)


@pytest.mark.parametrize(
    ("estimator", "error", "message"),
    [
        (CountEstimator(), TypeError, "must define estimate"),
        (Returning(lambda y: {"alpha": 0.5}), ValueError, "dict with the keys alpha1, lam"),
        (Returning(lambda y: [0.5, 2]), ValueError, "dict with the keys alpha1, lam"),
        (Returning(lambda y: {"alpha1": np.nan, "lam": 1}), ValueError, "NaN or infinite"),
        (Returning(lambda y: 1 / 0), ZeroDivisionError, "division"),
    ],
)
def test_faults_in_a_new_estimator_are_named(estimator, error, message, counts):
    with pytest.raises(error, match=message):
        estimator.fit(counts)


def test_in_a_batch_its_errors_are_recorded_by_series():
    estimator = Returning(lambda y: {"alpha1": 0.5, "lam": 1 / int(y[0])})
    batch = fit_batch(estimator, np.array([[0, 1, 2, 3], [2, 1, 2, 3]]))
    assert batch.errors == ["ZeroDivisionError: division by zero", None]
    assert_array_equal(batch.params[1], [0.5, 0.5])


def test_it_can_build_on_a_built_in_estimator_but_not_override_one(counts):
    wrapped = Returning(lambda y: CLS().estimate(y)).fit(counts)
    assert_array_equal(wrapped.params_, CLS().fit(counts).params_)
    with pytest.raises(TypeError, match="would never be called"):
        type("Shrunk", (CLS,), {"estimate": lambda self, y: {}})
