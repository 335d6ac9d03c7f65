"""Constraints, bounds, large counts and heavy tails, under models of one's own."""

import numpy as np
import pandas as pd
import pytest
from calibration_subjects import ESTIMATORS, seeded
from numpy.testing import assert_allclose, assert_array_equal
from own_models import Occupancy, QuickScoreDriven, ScoreDriven, Sticky, ThresholdChain
from scipy.optimize import minimize
from scipy.stats import betanbinom, nbinom, poisson

from countfit import CLS, CML, EMM, QML, WLS, YW
from countfit.estimators import fit_batch
from countfit.models import (
    BoundaryWarning,
    ConvergenceWarning,
    CustomModel,
    InferenceWarning,
    LimitError,
    MarkovModel,
    Parameter,
    RecursiveModel,
    UnsupportedError,
)

pytestmark = pytest.mark.compiled


class GeometricCounts(MarkovModel):
    """The NGINAR(1) model. Outside its constraint, its law has negative probabilities."""

    parameters = (Parameter("alpha1", 0, 1), Parameter("mu", 0))

    def log_pmf(self, k, past, params, effect):
        alpha, mu = params["alpha1"], params["mu"]
        share, stop = alpha * mu / (mu - alpha), 1 / (1 + alpha)
        total = share * nbinom.pmf(k, past[0] + 1, stop)
        for j in range(k.max() + 1):
            born = np.where(past[0] > 0, nbinom.pmf(j, np.maximum(past[0], 1), stop), j == 0)
            total = total + (1 - share) * born * nbinom.pmf(k - j, 1, 1 / (1 + mu))
        return np.log(total)

    def constraints(self, params):
        return params["mu"] / (1 + params["mu"]) - params["alpha1"]

    def conditional_moments(self, past, params, effect):
        alpha, mu = params["alpha1"], params["mu"]
        arrivals = (1 + alpha) * mu * ((1 + mu) * (1 - alpha) - alpha)
        return alpha * past[0] + (1 - alpha) * mu, alpha * (1 + alpha) * past[0] + arrivals

    def moments(self, params, n_lags):
        mu = params["mu"]
        return mu, mu * (1 + mu) * params["alpha1"] ** np.arange(n_lags + 1)


@pytest.fixture(scope="module")
def near_the_constraint():
    return GeometricCounts().process(alpha1=0.45, mu=1.0).simulate(80, random_state=0, n_paths=24)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_respects_a_joint_constraint(name, near_the_constraint):
    counts = near_the_constraint[: 6 if name in ("Bayes", "BiasCorrected") else None]
    fits = fit_batch(seeded(ESTIMATORS[name], GeometricCounts(), 0), counts)
    alpha, mu = fits.params.T
    slack = mu / (1 + mu) - alpha
    assert fits.converged.all() or name == "Bayes"  # which gets half its usual draws here
    assert slack.min() >= 0
    if len(counts) > 6:
        assert_array_equal(fits.at_boundary, slack < 1e-5)
        assert fits.at_boundary.any()


def test_a_constrained_maximum_is_the_one_that_scipy_finds(near_the_constraint):
    model = GeometricCounts()
    fits = fit_batch(CML(model), near_the_constraint)
    for row in np.flatnonzero(fits.at_boundary)[:3]:

        def loss(point, y=near_the_constraint[row]):
            params = {"alpha1": point[0] * point[1] / (1 + point[1]), "mu": point[1]}
            return -model.log_pmf(y[1:], (y[:-1],), params, 0).sum()

        best = minimize(loss, [0.5, 1.0], bounds=[(0.01, 1), (0.05, 9)])
        assert fits.loglik[row] == pytest.approx(-best.fun, abs=1e-4)
    with pytest.warns(BoundaryWarning, match="alpha1.*mu"):
        intervals = CML(model).fit(near_the_constraint[row]).conf_int(method="profile")
    assert (intervals["lower"] < fits.params[row]).all()
    assert (intervals["upper"] > fits.params[row]).all()


def test_a_process_outside_the_constraints_is_refused():
    with pytest.raises(ValueError, match="value 1 of `constraints` is -0.1"):
        GeometricCounts().process(alpha1=0.6, mu=1.0)


def test_a_count_above_upper_is_refused_by_its_position():
    process = Occupancy().process(base=-1.5, pull=2.0)
    y = process.simulate(60, random_state=0)
    fit, y[41] = CML(Occupancy()).fit(y), 13
    for call in (CLS(Occupancy()).fit, process.loglik, process.forecast):
        with pytest.raises(ValueError, match="count 13 at position 41, but Occupancy .* above 12"):
            call(y)
    with pytest.raises(ValueError, match="count 14 at position 61"):
        fit.update([3, 14])
    assert fit.forecast(3).pmf(20)[:, 13:].max() == 0
    assert_array_equal(fit.forecast(2).log_prob([13, 13]), -np.inf)


@pytest.mark.parametrize("estimator", [CML, CLS, YW])
def test_the_support_and_the_starts_follow_large_counts(estimator):
    rng = np.random.default_rng(0)
    renewals = np.maximum.accumulate(np.arange(200) * (rng.random(200) > 0.4))
    fit = estimator(Sticky()).fit(rng.poisson(2000, 200)[renewals])
    assert (abs(fit.params_ - [0.4, 2000]) < 4 * fit.standard_errors()).all()
    assert fit.standard_errors()["lam"] < 8


def test_a_law_with_two_distant_peaks():
    forecast = Sticky().process(stay=0.4, lam=3000.0).forecast([2], 2)
    assert_allclose(forecast.mean, 3000 - 2998 * 0.4 ** np.array([1, 2]))
    assert_allclose(forecast.pmf(2)[:, 2], [0.4, 0.16])


class HeavyTail(MarkovModel):
    parameters = (Parameter("alpha1", 0, 1), Parameter("omega", 0))

    def log_pmf(self, k, past, params, effect):
        return betanbinom.logpmf(k, 2, 6, 2.5 * (params["omega"] + params["alpha1"] * past[0]))


def test_the_support_follows_a_power_tail():
    forecast = HeavyTail().process(alpha1=0.3, omega=2.0).forecast([10])
    assert_allclose([forecast.mean[0], forecast.var[0]], betanbinom.stats(2, 6, 12.5), rtol=1e-5)


def test_an_explosive_process_says_so():
    class Explosive(MarkovModel):
        parameters = (Parameter("growth", 0, 3),)

        def log_pmf(self, k, past, params, effect):
            return poisson.logpmf(k, 1 + params["growth"] * past[0])

    with pytest.raises(LimitError, match="explodes"):
        Explosive().process(growth=1.0).simulate(100, random_state=0)


class InflatedRecursion(RecursiveModel):
    """`rho` scales the mean as omega and alpha1 together do, so only the variance tells it."""

    parameters = (
        *(Parameter("omega", 0), Parameter("alpha1", 0, 1), Parameter("beta1", 0, 1)),
        Parameter("rho", 0, 1),
    )

    def initial_state(self, params):
        return (params["omega"],)

    def log_pmf(self, k, state, params, effect):
        return np.log(params["rho"] * (k == 0) + (1 - params["rho"]) * poisson.pmf(k, state[0]))

    def update(self, state, y, params, effect):
        return (params["omega"] + params["alpha1"] * y + params["beta1"] * state[0],)

    def conditional_moments(self, state, params, effect):
        mean = (1 - params["rho"]) * state[0]
        return mean, mean * (1 + params["rho"] * state[0])


@pytest.mark.parametrize("estimator", [CLS, WLS, YW, lambda model: QML(model, "poisson")])
def test_a_parameter_that_only_the_variance_identifies_is_found(estimator):
    rng, mean, y = np.random.default_rng(0), 5.0, []
    for _ in range(6000):
        y.append(rng.poisson(mean) * (rng.random() > 0.3))
        mean = 2 + 0.5 * y[-1] + 0.3 * mean
    fit = estimator(InflatedRecursion()).fit(y)
    errors = fit.standard_errors()
    assert (abs(fit.params_ - [2, 0.5, 0.3, 0.3]) < 4 * errors).all()
    assert errors["rho"] < 0.015


@pytest.mark.parametrize("names", [(), ("x",), ("x", "z")])
@pytest.mark.parametrize("model", [Sticky(), ThresholdChain(), Occupancy(), QuickScoreDriven()])
def test_no_parameter_of_the_mean_is_left_to_the_variance(model, names):
    assert model._structure(names).dispersion == ()


def test_a_regime_that_only_large_counts_reach_is_still_part_of_the_mean():
    assert CLS(ThresholdChain(threshold=200)).can_fit()
    with pytest.raises(UnsupportedError, match="cannot identify the mean"):
        EMM(ThresholdChain(), moments="simulated").fit([1, 5, 2, 7, 3] * 10)


def test_a_long_series_in_segments_is_the_one_loop():
    model, params = ScoreDriven(), {"level": 1.0, "alpha1": 0.1, "beta1": 0.97}
    y = QuickScoreDriven().process(**params).simulate(2503, random_state=0)
    state, logs = (0.0,), []
    for count in y:
        logs.append(model.log_pmf(count, state, params, 0.0))
        state = model.update(state, count, params, 0.0)
    assert_allclose(model.process(**params).loglik_terms(y), logs, atol=1e-9)
    assert_array_equal(model.process(**params).simulate(300, random_state=0), y[:300])


@pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
def test_a_covariate_that_needs_centring_is_reported():
    years = pd.DataFrame({"year": np.arange(1920.0, 2020)})
    y = Sticky().process(stay=0.3, lam=5.0, year=0.015).simulate(100, 0, X=years - 1970)
    with pytest.warns(ConvergenceWarning, match="Centre the covariates"):
        CML(Sticky()).fit(years, y)


def test_an_exposure_enters_the_effect():
    class Exposed(Sticky):
        def __init__(self, exposure=None):
            self.exposure = exposure

    X = pd.DataFrame({"people": [1.0, 2.0, 5.0]})
    forecast = Exposed("people").process(stay=0.4, lam=3.0).one_step([1, 2, 3], X)
    assert_allclose(forecast.mean[1:], [0.4 + 0.6 * 6, 0.8 + 0.6 * 15])


def test_a_custom_model_says_that_its_forecasts_are_linear(recwarn):
    class Independent(CustomModel):
        parameters = (Parameter("lam", 0),)

        def simulate(self, params, n_obs, rng):
            return rng.poisson(params["lam"], n_obs)

        def moments(self, params, n_lags):
            return params["lam"], params["lam"] * (np.arange(n_lags + 1) == 0)

    fit = YW(Independent()).fit([1, 4, 2, 0, 3, 2])
    assert not recwarn
    with pytest.warns(InferenceWarning, match="best linear predictor.*MarkovModel"):
        assert_allclose(fit.predict(), 2, atol=1e-5)
