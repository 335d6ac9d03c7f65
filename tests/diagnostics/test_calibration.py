import numpy as np
import pytest
from scipy import stats

from countfit.diagnostics import marginal_calibration, pit
from countfit.estimators import CML
from countfit.models import IID, INAR, GaussianARMA, UnsupportedError

PROCESS = INAR(1).process(alpha1=0.4, lam=1.5)
Y = PROCESS.simulate(60, random_state=0)


def transition(previous):
    survivors = stats.binom.pmf(np.arange(previous + 1), previous, 0.4)
    return np.convolve(survivors, stats.poisson.pmf(np.arange(40), 1.5))[:40]


TABLE = np.array([transition(previous) for previous in Y[:-1]])


def test_pit_is_the_limit_of_the_randomised_histogram():
    steps = np.arange(len(TABLE))
    upper, mass = TABLE.cumsum(axis=1)[steps, Y[1:]], TABLE[steps, Y[1:]]
    spread = upper - mass * np.linspace(0, 1, 20_001)[:, None]
    expected = np.histogram(spread, bins=7, range=(0, 1), density=True)[0]
    np.testing.assert_allclose(pit(PROCESS, Y, n_bins=7)["density"], expected, atol=2e-4)


def test_marginal_calibration_averages_the_transition_probabilities():
    table = marginal_calibration(PROCESS, Y)
    np.testing.assert_allclose(table["expected"], TABLE.mean(axis=0)[: len(table)])
    np.testing.assert_allclose(table["observed"], np.bincount(Y[1:]) / 59)
    below_two = TABLE[:, :3].sum(axis=1).mean() - np.mean(Y[1:] <= 2)
    assert table.loc[2, "cdf_difference"] == pytest.approx(below_two)


def test_pit_is_flat_across_gaps_and_u_shaped_for_too_narrow_a_law():
    truth = INAR(1, "negbin").process(alpha1=0.5, lam=3, nu=3)
    y = truth.simulate(5000, random_state=0).astype(float)
    y[::7] = np.nan
    assert pit(truth, y, n_bins=5)["density"].tolist() == pytest.approx([1] * 5, abs=0.1)
    narrow = pit(CML().fit(y), n_bins=5)["density"]
    assert min(narrow[0], narrow[4]) > 1 > narrow[2]


def test_outliers_land_in_the_end_bins():
    density = pit(IID().process(lam=1000), [0, 5000, 5000, 5000], n_bins=4)["density"]
    assert density.tolist() == [1, 0, 0, 3]


def test_what_has_no_pit_is_refused():
    with pytest.raises(ValueError, match="pass the counts"):
        pit(PROCESS)
    with pytest.raises(UnsupportedError, match="no probabilities"):
        pit(GaussianARMA(1, 0).process(mean=2, alpha1=0.4, sigma2=1), Y)
