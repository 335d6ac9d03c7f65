"""Studies and comparisons take for "auto" the intervals that a single fit gives."""

import pytest
from pandas.testing import assert_frame_equal

from countfit.comparisons import monte_carlo
from countfit.comparisons._forecasting._estimate_frames import uncertainty_frame
from countfit.datasets import load_discoveries
from countfit.estimators import CLS, CML, EMM, BiasCorrected
from countfit.models import INAR, INGARCH

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.CountfitWarning")


@pytest.mark.parametrize(
    ("estimator", "method"),
    [
        (CML(INAR(1, "negbin")), "profile"),
        (BiasCorrected(CLS(), "jackknife"), "sandwich"),
        (EMM(INAR(2)), "profile"),
        (EMM(INGARCH(1, 0, link="log")), "profile"),
    ],
)
def test_a_study_takes_the_default_intervals_of_the_fitted_model(estimator, method):
    truth = INAR(1, "negbin").process(alpha1=0.5, lam=2.0, nu=2.0)
    auto, named = (
        monte_carlo(truth, [estimator], 80, 4, intervals=each, random_state=0).estimates
        for each in ("auto", method)
    )
    assert auto["lower"].notna().all()
    assert_frame_equal(auto, named)


def test_a_table_of_estimates_has_the_errors_of_its_fits():
    fit = BiasCorrected(CLS(), "jackknife").fit(load_discoveries())
    errors = uncertainty_frame("fit", fit, 0.95, "auto", 0)["std_error"]
    assert list(errors) == pytest.approx(list(fit.standard_errors()))
