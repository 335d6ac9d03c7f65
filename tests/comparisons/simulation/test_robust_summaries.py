"""Summaries of estimates that are far from normal, and the ranking over all parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from countfit.comparisons import monte_carlo
from countfit.estimators import CLS, CML, YW
from countfit.models import INAR, INGARCH, BoundaryWarning, InferenceWarning

TRUTH = INAR(1).process(alpha1=0.7, lam=1.5)


class Drawn:
    """Estimates lam with an exponential error, whatever the series."""

    rng = np.random.default_rng(0)

    def fit(self, y):
        self.params_ = {"lam": 1.5 + self.rng.exponential()}


def test_errors_of_spread_and_medians_hold_for_skewed_estimates():
    Drawn.rng = np.random.default_rng(0)
    n = 2000
    row = monte_carlo(TRUTH, Drawn(), 5, n, random_state=0).table.iloc[0]
    # The exponential law has kurtosis 9, and density one half at its median log 2.
    assert_allclose(row["sd_mcse"], np.sqrt(8 / n) / 2, rtol=0.25)
    assert_allclose(row[["median_bias_mcse", "median_abs_error_mcse"]].tolist(), n**-0.5, rtol=0.3)
    assert_allclose(row[["median_bias", "median_abs_error"]].tolist(), np.log(2), atol=3 * n**-0.5)


def test_fits_at_a_bound_are_shown_and_warned_of():
    model = INGARCH(1, 0, "negbin")
    with pytest.warns(BoundaryWarning, match="size by CML.*median_bias") as heard:
        study = monte_carlo(model.process(omega=2, alpha1=0.4, size=10), CML(model), 100, 100, 0)
    assert "omega" not in str(heard[0].message)
    table = study.table.set_index("parameter")
    assert table["boundary_dominates"].to_dict() == {"omega": False, "alpha1": False, "size": True}
    errors = study.estimates.query("parameter == 'size'")["estimate"] - 10
    assert 0 < (errors > 1e7).sum() <= table.loc["size", "n_boundary"]
    assert table.loc["size", "bias"] > 1e5
    assert table.loc["size", "median_bias"] == errors.median() < 5
    assert table.loc["size", "median_abs_error"] == errors.abs().median()
    assert "n_boundary" in repr(study)
    assert "median_bias" in repr(study)
    assert study.ranking()["parameters"].tolist() == ["omega, alpha1"]


def test_a_natural_bound_does_not_dominate():
    table = monte_carlo(INAR(1).process(alpha1=0.05, lam=2.0), CML(), 50, 100, 0).table
    assert (table["n_boundary"] > 20).all()
    assert not table["boundary_dominates"].any()


def test_the_ranking_is_the_geometric_mean_of_efficiencies_with_a_true_error():
    study = monte_carlo([TRUTH] * 40, [YW(), CLS(), CML()], 100, 100, random_state=0)
    ranking = study.ranking()
    assert (ranking.groupby("process")["estimator"].first() == "CML").all()
    found = ranking.query("estimator == 'CLS'")
    each = study.relative_efficiency("CML").query("estimator == 'CLS'")
    assert_allclose(
        found["efficiency"], each.groupby("process", sort=False)["efficiency"].prod() ** 0.5
    )
    # The spread of 40 studies is itself uncertain by 11%.
    assert_allclose(found["efficiency_mcse"].mean(), found["efficiency"].std(), rtol=0.33)
    assert not found["close"].any()


class Fussy:
    """Exact where it succeeds, which is on about half of the series."""

    def fit(self, y):
        if y[0] % 2:
            raise ValueError("odd")
        self.params_ = TRUTH.params


def test_twins_tie_and_one_that_often_fails_is_not_ranked():
    with pytest.warns(InferenceWarning, match="fussy failed"):
        study = monte_carlo(TRUTH, {"fussy": Fussy(), "a": CML(), "b": CML()}, 60, 30, 0)
    ranking = study.ranking().set_index("estimator")
    assert ranking["close"].to_dict() == {"a": True, "b": True, "fussy": False}
    assert ranking["n_used"].tolist() == [30, 30, 0]
