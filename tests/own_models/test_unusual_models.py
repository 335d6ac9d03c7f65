"""Clocks, regimes, filters and other laws that test what countfit derives for itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import nbinom, poisson

from countfit import CLS, CML, EMM, YW, check_model
from countfit.models import MarkovModel, Parameter, RecursiveModel

pytestmark = pytest.mark.compiled


class Clocked(RecursiveModel):
    parameters = (Parameter("lam", 0),)

    def initial_state(self, params):
        return (0.0,)

    def log_pmf(self, k, state, params, effect):
        return poisson.logpmf(k, params["lam"] * (1 + 9 * (state[0] == 0)))

    def update(self, state, y, params, effect):
        return ((state[0] + 1) % 12,)


def test_a_clock_in_the_state_is_simulated_in_the_phase_of_the_likelihood():
    paths = Clocked().process(lam=2.0).simulate(13, random_state=0, n_paths=400)
    assert_allclose(paths.mean(axis=0), [20, *[2] * 11, 20], rtol=0.15)


class TwoRegimes(MarkovModel):
    parameters = (Parameter("low", 0), Parameter("high", 0))

    def log_pmf(self, k, past, params, effect):
        return poisson.logpmf(k, np.where(past[0] <= 8, params["low"], params["high"]))


def test_a_chain_with_lasting_regimes_is_stationary_from_its_first_count():
    rises, falls = poisson.sf(8, 2.5), poisson.cdf(8, 20)
    first = TwoRegimes().process(low=2.5, high=20.0).simulate(1, random_state=0, n_paths=600)
    assert (first > 8).mean() == pytest.approx(rises / (rises + falls), abs=0.06)


class WideChain(MarkovModel):
    parameters = (Parameter("omega", 0), Parameter("size", 0), Parameter("rho", 0, 1, "left"))

    def log_pmf(self, k, past, params, effect):
        mean, size, rho = params["omega"] + 0.3 * past[0], params["size"], params["rho"]
        return np.log(rho * (k == 0) + (1 - rho) * nbinom.pmf(k, size, size / (size + mean)))


@pytest.mark.parametrize(
    ("params", "y"),
    [
        ({"omega": 8.0, "size": 1.5, "rho": 0.0}, [2, None, None, None, 3]),
        ({"omega": 120.0, "size": 500.0, "rho": 0.1}, [0, 120, 0, None, 0, 118]),
        ({"omega": 120.0, "size": 500.0, "rho": 0.6}, [0, None, 0]),
    ],
)
def test_a_missing_count_may_lie_far_from_its_neighbours(params, y):
    k, seen = np.arange(700), [t for t, count in enumerate(y) if count is not None]
    moves = np.exp(WideChain().log_pmf(k, (k[:, None],), params, 0))
    expected = sum(
        np.log(np.linalg.matrix_power(moves, t - s)[y[s], y[t]])
        for s, t in zip(seen, seen[1:], strict=False)
    )
    found = WideChain().process(**params).loglik(np.array(y, float))
    assert found == pytest.approx(expected, abs=1e-6)


class ThreeStates(RecursiveModel):
    """A hidden Markov filter: its state is three probabilities, which must keep their sum."""

    parameters = (Parameter("stay", 0, 1),)
    means = (1, 6, 15)

    def initial_state(self, params):
        return (1 / 3,) * 3

    def log_pmf(self, k, state, params, effect):
        return np.log(sum(self.joint(k, state)))

    def update(self, state, y, params, effect):
        joint, stay = self.joint(y, state), params["stay"]
        return tuple(stay * each / sum(joint) + (1 - stay) / 3 for each in joint)

    def joint(self, k, state):
        return [share * poisson.pmf(k, mean) for share, mean in zip(state, self.means, strict=True)]


def test_a_state_of_probabilities_crosses_gaps_as_the_forward_algorithm_does():
    y = np.array([0, 2, np.nan, 7, 14, np.nan, np.nan, np.nan, 16, 1, np.nan, 0])
    forward = np.ones(3) / 3
    for count in y:
        seen = 1 if np.isnan(count) else poisson.pmf(count, ThreeStates.means)
        forward = (forward * seen) @ (0.85 * np.eye(3) + 0.05)
    assert ThreeStates().process(stay=0.85).loglik(y) == pytest.approx(np.log(forward.sum()))


class Lags(MarkovModel):
    parameters = (Parameter("lam", 0),)
    order = 0

    def log_pmf(self, k, past, params, effect):
        return poisson.logpmf(k, params["lam"] + 0.2 * sum(past))


def test_a_chain_of_order_zero_has_no_past():
    process = Lags().process(lam=3.0)
    assert_allclose([process.mean(), process.acf(1)[1]], [3, 0], atol=1e-9)
    assert EMM(Lags()).fit([1, 4, 2, 5, 3] * 4).params_["lam"] == pytest.approx(3)


def test_a_class_may_change_between_fits(monkeypatch):
    y = [1, 4, 2, 5, 3] * 4
    assert CML(Lags()).fit(y).n_used_ == 20
    monkeypatch.setattr(Lags, "order", 2)
    assert CML(Lags()).fit(y).n_used_ == 18


class Residuals(RecursiveModel):
    """`size` enters the mean only through the scale of the residuals."""

    parameters = (
        Parameter("level"),
        Parameter("gain", -1, 1, role="dependence"),
        Parameter("memory", -1, 1, role="dependence"),
        Parameter("size", 0, scale="log"),
    )

    def initial_state(self, params):
        return (0.0,)

    def log_pmf(self, k, state, params, effect):
        mean, variance = self.conditional_moments(state, params, effect)
        return nbinom.logpmf(k, params["size"], mean / variance)

    def update(self, state, y, params, effect):
        mean, variance = self.conditional_moments(state, params, effect)
        return (params["memory"] * state[0] + params["gain"] * (y - mean) / np.sqrt(variance),)

    def conditional_moments(self, state, params, effect):
        mean = np.exp(params["level"] + state[0])
        return mean, mean + mean**2 / params["size"]


@pytest.mark.parametrize("estimator", [CLS, YW])
def test_a_parameter_that_the_mean_barely_shows_is_matched_to_the_variance(estimator):
    rng, state, y = np.random.default_rng(0), 0.0, []
    for _ in range(2000):
        mean = np.exp(1.5 + state)
        y.append(rng.poisson(rng.gamma(5, mean / 5)))
        state = 0.5 * state + 0.2 * (y[-1] - mean) / np.sqrt(mean + mean**2 / 5)
    fit = estimator(Residuals()).fit(y)
    errors = fit.standard_errors()
    assert (abs(fit.params_ - [1.5, 0.2, 0.5, 5]) < 4 * errors).all()
    assert errors["size"] < 0.6


def test_feedback_is_found_whatever_its_name():
    assert Residuals()._structure().feedback == (2,)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::countfit.models.CountfitWarning")
def test_a_ratio_test_bootstraps_where_the_null_leaves_feedback_unidentified():
    class Independent(MarkovModel):
        parameters, order = (Residuals.parameters[0], Residuals.parameters[3]), 0

        def log_pmf(self, k, past, params, effect):
            return Residuals().log_pmf(k, (0.0,), params, effect)

    y = np.random.default_rng(0).negative_binomial(3, 0.4, 60)
    test = CML(Residuals()).fit(y).likelihood_ratio_test(CML(Independent()).fit(y), n_boot=19)
    assert test.reference == "bootstrap"


def test_an_exposure_that_the_law_ignores_is_a_fault():
    class Unexposed(Lags):
        exposure = "people"

    with pytest.raises(AssertionError, match="it has an exposure, but `effect` changes no"):
        check_model(Unexposed())
