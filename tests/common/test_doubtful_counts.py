import warnings

import numpy as np
import pandas as pd
import pytest

from countfit._series._doubtful_counts import lacks_zeros, never_falls
from countfit.comparisons import AutoSelect, compare
from countfit.estimators import CLS, fit_batch
from countfit.models import INAR

COUNTS = pd.Series(
    np.random.default_rng(0).poisson(1, 60), pd.period_range("2020-01", periods=60, freq="M")
)
DOUBTFUL = {"no zero": COUNTS[COUNTS > 0], "cumulative": COUNTS.cumsum()}


def heard(job, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        job()
    return [warning for warning in caught if words in str(warning.message)]


@pytest.mark.parametrize("words", DOUBTFUL)
def test_each_entry_point_warns_once(words):
    y, estimator = DOUBTFUL[words], CLS(INAR(1))
    (warning,) = heard(lambda: estimator.fit(y), words)
    assert (warning.category.__name__, warning.filename) == ("DataWarning", __file__)
    assert len(heard(lambda: compare({"CLS": estimator}, y), words)) == 1
    assert len(heard(lambda: AutoSelect([estimator], criterion="rmse").fit(y), words)) == 1
    assert not heard(lambda: estimator.fit(COUNTS), words)


def test_batches_of_simulated_series_are_not_questioned():
    totals = np.tile(DOUBTFUL["cumulative"], (2, 1))
    assert not heard(lambda: fit_batch(CLS(INAR(1)), totals), "cumulative")


def test_ordinary_series_are_rarely_doubted():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.tile([0.2, 1, 20], 1000), (40, 3000)).astype(float)
    counts[rng.random(counts.shape) < 0.2] = np.nan
    assert not never_falls(counts).any()
    assert not lacks_zeros(counts, np.isnan(counts)).any()
    assert never_falls(np.nancumsum(counts[:, 2::3], axis=0)).all()
