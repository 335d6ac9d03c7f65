"""Threshold and periodic INAR models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom, poisson

from countfit import CLS, CML, INAR, PeriodicINAR, ThresholdINAR
from countfit.estimators import fit_batch
from countfit.models import ConvergenceWarning, UnsupportedError

pytestmark = pytest.mark.compiled

TRUTH = ThresholdINAR(5).process(alpha_low=0.75, alpha_high=0.25, lam=3.0)


def moves(alpha, lam, size=40):
    k = np.arange(size)
    return binom.pmf(k, k[:, None], alpha) @ poisson.pmf(k - k[:, None], lam)


@pytest.mark.parametrize("estimator", [CML, CLS])
def test_the_threshold_is_estimated_and_counted(estimator):
    y = TRUTH.simulate(400, random_state=0)
    chosen, given = estimator(ThresholdINAR()).fit(y), estimator(ThresholdINAR(5)).fit(y)
    assert (chosen.model_.threshold, chosen.model.threshold) == (5, None)
    assert_allclose(chosen.params_, given.params_)
    assert chosen.aic_ == pytest.approx(given.aic_ + 2)


def test_each_series_of_a_batch_has_its_own_threshold():
    high = ThresholdINAR(30).process(alpha_low=0.8, alpha_high=0.3, lam=12.0)
    rows = [process.simulate(300, random_state=1) for process in (TRUTH, high)]
    fits = fit_batch(CML(ThresholdINAR()), np.array([*rows, np.zeros(300, int)]))
    assert [model.threshold for model in fits.models[:2]] == [5, 30]
    assert "all zero" in fits.errors[2]


def test_a_regime_that_never_occurs_is_reported():
    with pytest.warns(ConvergenceWarning, match="No count shows alpha_high"):
        CML(ThresholdINAR()).fit(np.repeat([0, 1, 1, 0, 1, 0, 0, 1], 5))


def test_a_process_needs_its_threshold():
    with pytest.raises(ValueError, match="needs its threshold"):
        ThresholdINAR().process(alpha_low=0.7, alpha_high=0.2, lam=3.0)


@pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
def test_a_threshold_is_tested_by_the_bootstrap():
    y = TRUTH.simulate(150, random_state=0)
    larger, smaller = CML(ThresholdINAR()).fit(y), CML(INAR(1)).fit(y)
    test = larger.likelihood_ratio_test(smaller, n_boot=19)
    assert (test.reference, test.df, test.p_value) == ("bootstrap", 2, 0.05)


def test_the_seasons_run_on_through_gaps():
    process = PeriodicINAR(2).process(alpha_1=0.7, alpha_2=0.2, lam_1=1.0, lam_2=5.0)
    first, second, y = moves(0.7, 1.0), moves(0.2, 5.0), [np.nan, 6, 4, np.nan, np.nan, 7]
    assert process.loglik(y) == pytest.approx(np.log(first[6, 4] * (second @ first @ second)[4, 7]))
    assert_allclose(process.forecast(y, 2).pmf()[1, :12], (first @ second)[7, :12], atol=1e-12)


def test_leading_gaps_do_not_shift_the_seasons():
    process = PeriodicINAR(2).process(alpha_1=0.7, alpha_2=0.2, lam_1=1.0, lam_2=5.0)
    y = process.simulate(400, random_state=0).astype(float)
    y[0] = np.nan
    fit = CML(PeriodicINAR(2)).fit(y)
    assert (np.abs(fit.params_ - process.params) < 4 * fit.standard_errors()).all()
    with pytest.raises(UnsupportedError, match="Blocks would lose the seasons"):
        fit.standard_errors("subsampling")
