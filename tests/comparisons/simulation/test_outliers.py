"""Contaminated studies, and efficiency relative to a reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from countfit.comparisons import AdditiveOutliers, monte_carlo
from countfit.estimators import CLS, CML
from countfit.models import INAR

TRUTH = INAR(1).process(alpha1=0.5, lam=2.0)


def series_seen(n_reps=30, **options):
    seen = []
    statistics = {"keep": lambda y: seen.append(y) or 0.0}
    study = monte_carlo(TRUTH, CLS(), 100, n_reps, 0, horizon=2, statistics=statistics, **options)
    return np.array(seen), study


def test_outliers_are_added_to_the_series_of_the_clean_study():
    clean, plain = series_seen()
    dirty, study = series_seen(outliers=AdditiveOutliers(0.03, 15))
    added = dirty - clean
    assert set(added.ravel()) == {0, 15}
    assert (added.sum(axis=1) == 45).all()
    assert len(np.unique(added, axis=0)) == 30
    assert_array_equal(study.forecasts["actual"], plain.forecasts["actual"])
    assert study.table["true"].tolist() == [0.5, 2.0]
    assert study.processes.loc[0, ["outlier_share", "outlier_size"]].tolist() == [0.03, 15]
    assert_array_equal(series_seen(27, outliers=AdditiveOutliers(0.03, 15))[0], dirty[:27])


def test_a_checkpoint_knows_its_outliers(tmp_path):
    monte_carlo(TRUTH, CLS(), 50, 5, 0, checkpoint=tmp_path, outliers=AdditiveOutliers(0.1, 9))
    for other in (None, AdditiveOutliers(0.1, 8)):
        with pytest.raises(ValueError, match="differs in outliers"):
            monte_carlo(TRUTH, CLS(), 50, 5, 0, checkpoint=tmp_path, outliers=other)


def test_bad_outliers_are_refused():
    with pytest.raises(ValueError, match="share must lie strictly between 0 and 1"):
        AdditiveOutliers(3, 15)
    with pytest.raises(TypeError, match="size must be an integer"):
        AdditiveOutliers(0.03, 1.5)
    with pytest.raises(TypeError, match="like AdditiveOutliers"):
        monte_carlo(TRUTH, CLS(), 50, 5, outliers=(0.03, 15))


def test_the_errors_of_efficiency_match_its_spread_over_repeated_studies():
    study = monte_carlo([TRUTH] * 40, [CLS(), CML()], 100, 100, random_state=0)
    found = study.relative_efficiency("CML").query("estimator == 'CLS' and parameter == 'alpha1'")
    mse = study.table.query("parameter == 'alpha1'").groupby("estimator")["mse"]
    assert_allclose(found["mse_difference"], np.subtract(*(own.values[:] for _, own in mse)))
    for measure in ("efficiency", "mse_difference"):
        # The spread of 40 studies is itself uncertain by 11%.
        assert_allclose(found[f"{measure}_mcse"].mean(), found[measure].std(), rtol=0.33)
