import numpy as np
import pytest
from scipy.stats import poisson

from countfit.diagnostics import check_fit
from countfit.estimators import CML
from countfit.models import IID, INAR, GaussianARMA


def test_overdispersion_is_named_with_the_coverage_that_it_costs():
    y = np.random.default_rng(0).negative_binomial(2, 0.05, 100)
    lower, upper = poisson.ppf([0.025, 0.975], y.mean())
    verdict = check_fit(CML(IID()).fit(y))
    assert f"cover {np.mean((lower <= y) & (y <= upper)):.0%} of 100 counts" in str(verdict)
    assert "vary more" in str(verdict)
    assert not check_fit(CML(IID("negbin")).fit(y)).rejected


def test_underdispersion_and_a_missed_season_are_named():
    rng = np.random.default_rng(1)
    assert "vary less" in str(check_fit(CML(IID()).fit(rng.binomial(10, 0.8, 100))))
    y = rng.poisson(np.tile([12, 5, 5, 5, 5, 5, 5], 40)).astype(float)
    y[::9] = np.nan
    assert any(f"most at lag {lag}" in str(check_fit(CML(IID("negbin")).fit(y))) for lag in (7, 14))


def test_a_true_model_is_seldom_rejected_alone_or_in_a_panel():
    paths = INAR(1).process(alpha1=0.5, lam=2.0).simulate(80, 0, 200)
    fits = {row: CML().fit(y) for row, y in enumerate(paths)}
    assert sum(check_fit(fit).rejected for fit in fits.values()) <= 4
    assert not check_fit(fits).rejected


def test_a_panel_is_rejected_for_the_series_that_fail():
    rng = np.random.default_rng(2)
    panel = [*rng.poisson(9, (6, 60)), *rng.negative_binomial(1, 0.1, (4, 60))]
    verdict = check_fit({row: CML(IID()).fit(y) for row, y in enumerate(panel)})
    assert "on 4 of the 10 series" in str(verdict)


def test_a_gaussian_model_is_checked_by_its_own_law():
    rng = np.random.default_rng(3)
    assert not check_fit(CML(GaussianARMA(1, 0)).fit(rng.poisson(400, 300))).rejected
    assert check_fit(CML(GaussianARMA(1, 0)).fit(rng.negative_binomial(0.3, 0.1, 300))).rejected


def test_too_few_counts_give_no_verdict():
    verdict = check_fit(CML(IID()).fit([0, 90, 1, 70, 2]))
    assert (verdict.rejected, verdict.n_checked) == (False, 0)
    assert "could not be checked" in str(verdict)
    with pytest.raises(ValueError, match="empty"):
        check_fit({})
