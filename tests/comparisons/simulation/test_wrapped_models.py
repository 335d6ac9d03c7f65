"""An estimator that wraps another is treated by the model inside."""

import pytest

from countfit.comparisons import candidate_grid, monte_carlo
from countfit.estimators import CLS, CML, BiasCorrected
from countfit.models import INAR, GaussianARMA

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.CountfitWarning")

TRUTH = INAR(1).process(alpha1=0.3, lam=1.0)


def test_a_density_does_not_compete_with_probabilities():
    estimators = {"counts": CML(), "normal": BiasCorrected(CLS(GaussianARMA()), "jackknife")}
    selection = monte_carlo(TRUTH, estimators, 60, 4, random_state=0, criteria=["aic"]).selection
    assert selection.set_index("estimator")["frequency"].dropna().to_dict() == {"counts": 1.0}


def test_counts_above_the_largest_have_probability_zero():
    estimator = BiasCorrected(CML(INAR(1, "nonparametric")), n_boot=4)
    table = monte_carlo(TRUTH, estimator, 40, 6, random_state=0).table
    assert table["n_used"].eq(6).all()


def test_a_grid_varies_the_inner_model():
    grid = candidate_grid(BiasCorrected(CLS(INAR(1, "negbin"))), p=[1, 2])
    assert [each.estimator.model.label for each in grid.values()] == ["NB INAR(1)", "NB INAR(2)"]
