"""Hidden Markov models against sums over every path of the hidden chain."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import poisson

from countfit import CLS, CML, IID, INAR, HiddenMarkov
from countfit.diagnostics import state_probabilities
from countfit.figures import plot_states
from countfit.models import UnsupportedError

pytestmark = pytest.mark.compiled

MOVES, MEANS = np.array([[0.7, 0.2, 0.1], [0.3, 0.7, 0.0], [0.1, 0.4, 0.5]]), np.array([1, 4, 9.0])
CHANCES = {f"p{i + 1}{j + 1}": p for (i, j), p in np.ndenumerate(MOVES) if i != j}
PARAMS = {f"lam{i + 1}": mean for i, mean in enumerate(MEANS)} | CHANCES
Y, X = np.array([np.nan, 2, 11, np.nan, np.nan, 0, 5]), pd.DataFrame({"x": np.cos(np.arange(9))})
PROCESS = HiddenMarkov(3).process(
    **{f"intercept{i + 1}": np.log(mean) for i, mean in enumerate(MEANS)}, **CHANCES, x=0.3
)
SHARES = np.linalg.matrix_power(MOVES, 500)[0]


@pytest.fixture(scope="module")
def paths():
    """Each path over the series and two more steps, and its chance together with the counts."""
    states = np.array(list(product(range(3), repeat=9)))
    seen = poisson.pmf(Y, (MEANS[states] * np.exp(0.3 * X["x"].to_numpy()))[:, :7])
    moved = MOVES[states[:, :-1], states[:, 1:]].prod(axis=1)
    return states, SHARES[states[:, 0]] * moved * np.nanprod(seen, axis=1)


def test_the_likelihood_is_exact_across_gaps(paths):
    assert PROCESS.loglik(Y, X[:7]) == pytest.approx(np.log(paths[1].sum()))


def test_the_smoothed_chances(paths):
    states, chances = paths
    expected = [np.bincount(column, chances) / chances.sum() for column in states.T[:7]]
    assert_allclose(state_probabilities(PROCESS, Y, X[:7]), expected, atol=1e-12)


def test_a_forecast_two_steps_ahead(paths):
    states, chances = paths
    found = PROCESS.forecast(Y, 2, X[:7], X[7:]).pmf()[1, :15]
    means = MEANS[states[:, 8]] * np.exp(0.3 * X["x"][8])
    assert_allclose(found, poisson.pmf(np.arange(15)[:, None], means) @ chances / chances.sum())


def test_the_stationary_moments():
    process, deviations = HiddenMarkov(3).process(**PARAMS), MEANS - SHARES @ MEANS
    variance = SHARES @ (MEANS + deviations**2)
    second = (SHARES * deviations) @ MOVES @ MOVES @ deviations
    found = [process.mean(), process.var(), process.acf(2)[2]]
    assert_allclose(found, [SHARES @ MEANS, variance, second / variance])


def test_counts_in_the_thousands():
    rng, states = np.random.default_rng(0), np.arange(300) // 15 % 2
    y = rng.poisson(np.array([4000, 4500])[states])
    fit = CML(HiddenMarkov()).fit(y)
    assert_allclose(fit.params_[:2], [y[states == 0].mean(), y[states == 1].mean()], rtol=1e-4)


def test_least_squares_is_refused_and_the_others_are_named():
    with pytest.raises(UnsupportedError, match="hidden chain. Use Bayes or CML or MDPDE"):
        CLS(HiddenMarkov()).fit(np.arange(50) % 7)
    with pytest.raises(UnsupportedError, match="no hidden states"):
        state_probabilities(INAR(1).process(alpha1=0.5, lam=1.0), [1, 2])


def test_the_number_of_states_is_tested_by_the_bootstrap():
    y = HiddenMarkov().process(lam1=1.0, lam2=6.0, p12=0.2, p21=0.2).simulate(80, random_state=0)
    for smaller in (HiddenMarkov(1), IID()):
        larger, fit = CML(HiddenMarkov()).fit(y), CML(smaller).fit(y)
        test = larger.likelihood_ratio_test(fit, n_boot=19)
        assert (test.reference, test.df, test.p_value) == ("bootstrap", 3, pytest.approx(0.05, 0.1))
        assert test.statistic == pytest.approx(2 * (larger.loglik_ - fit.loglik_))


def test_the_figure_has_a_panel_for_each_state():
    fit = CML(HiddenMarkov()).fit(np.repeat([1, 2, 9, 8, 1, 0, 7, 9], 4))
    counts, high, low = plot_states(fit).axes
    assert ((high.lines[0].get_ydata() > 0.5) == (counts.lines[0].get_ydata() > 4)).all()
    assert_allclose(low.lines[0].get_ydata(), state_probabilities(fit)[1])
