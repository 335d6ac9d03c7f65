"""Workers behave as the caller's own process does."""

import joblib
import numpy as np
import pytest
import sklearn

from countfit.comparisons import RollingOrigin, compare, monte_carlo
from countfit.estimators import CLS
from countfit.models import INAR


def test_scikit_learns_configuration_reaches_the_workers():
    class Configured:
        def fit(self, y):
            self.level_ = sklearn.get_config()["working_memory"]
            return self

        def predict(self, horizon):
            return np.full(horizon, self.level_, float)

    with sklearn.config_context(working_memory=7), joblib.parallel_config("threading"):
        result = compare([Configured()], [1, 2, 0, 3] * 5, cv=RollingOrigin(16), n_jobs=2)
    assert set(result.forecasts["mean"]) == {7}


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_the_multiprocessing_backend_gives_the_same_study():
    truth = INAR().process(alpha1=0.5, lam=2.0)
    settings = {"n_obs": range(40, 50), "n_reps": 20, "random_state": 0}
    alone = monte_carlo(truth, [CLS()], **settings)
    with joblib.parallel_config("multiprocessing"):
        shared = monte_carlo(truth, [CLS()], n_jobs=2, **settings)
    assert shared.table.equals(alone.table)
