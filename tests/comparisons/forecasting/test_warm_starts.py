"""Folds of long series start from the fit before, and must end where a fit from scratch does."""

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from countfit._common.warm_starts import WarmStarts
from countfit.comparisons import RollingOrigin, compare
from countfit.estimators import CLS, CML, BiasCorrected
from countfit.models import INAR, INARMA, INGARCH

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.CountfitWarning")
Y = INARMA(1, 1, "negbin").process(alpha1=0.5, beta1=0.4, lam=1.5, nu=2.0).simulate(620, 0)


@pytest.fixture
def recalled(monkeypatch):
    """Whether each search was given earlier peaks."""
    answers, recall = [], WarmStarts.recall

    def spy(self, search):
        peaks = recall(self, search)
        answers.append(peaks is not None)
        return peaks

    monkeypatch.setattr(WarmStarts, "recall", spy)
    return answers


def from_scratch(estimator, y, initial):
    return [estimator.fit(y[:stop]).predict(1)[0] for stop in range(initial, len(y))]


@pytest.mark.parametrize(
    "estimator", [CML(INAR(2, "negbin")), CML(INARMA(1, 1)), CML(INGARCH(1, 1)), CLS(INGARCH(1, 1))]
)
def test_forecasts_are_those_of_fits_from_scratch(estimator, recalled):
    y = INGARCH(1, 1, "negbin").process(omega=1, alpha1=0.4, beta1=0.4, size=9).simulate(620, 0)
    y = Y if isinstance(estimator.model, INARMA) else y
    result = compare(estimator, y, cv=RollingOrigin(600))
    assert sum(recalled) >= 15
    assert_allclose(result.forecasts["mean"], from_scratch(estimator, y, 600), rtol=1e-5)


def test_an_estimate_on_a_bound_is_no_guide(recalled):
    result = compare(CML(INGARCH(1, 1)), Y, cv=RollingOrigin(610))
    assert result.table.loc["CML", "beta1"] == 0
    assert recalled
    assert not any(recalled)


def test_short_series_start_from_scratch(recalled):
    compare(CML(), Y[:400], cv=RollingOrigin(390))
    assert not recalled


def test_a_lost_maximum_is_noticed_and_the_folds_are_fitted_again(monkeypatch):
    from countfit.models import _optimize

    def stay_put(self, search):
        self.used = True
        monkeypatch.setattr(_optimize, "Optimum", lost)

    def lost(theta, value, converged, optimum=_optimize.Optimum):
        monkeypatch.setattr(_optimize, "Optimum", optimum)
        return optimum(0.9 * theta, value, converged)

    expected = from_scratch(CML(), Y, 612)
    monkeypatch.setattr(WarmStarts, "recall", stay_put)
    assert_array_equal(compare(CML(), Y, cv=RollingOrigin(612)).forecasts["mean"], expected)


def test_workers_change_no_digit():
    def run(n_jobs):
        return compare(CML(INAR(2)), Y, cv=RollingOrigin(580), n_jobs=n_jobs).forecasts["mean"]

    with joblib.parallel_config(backend="threading"):
        assert_array_equal(run(2), run(1))


def test_every_distinct_peak_is_kept_for_the_same_search_only():
    warm = WarmStarts()
    with warm.next_fit():
        warm.record("search", np.array([[0.2, 3.0], [0.9, 0.4], [0.2, 3.000001]]))
    with warm.next_fit():
        assert warm.recall("another") is None
        assert warm.recall("search").tolist() == [[0.2, 3.0], [0.9, 0.4]]


def test_the_halves_of_a_jackknife_start_from_scratch(recalled):
    compare(BiasCorrected(CML(INAR(2)), "jackknife"), Y, cv=RollingOrigin(614))
    assert not recalled
