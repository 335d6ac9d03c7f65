"""A subclass may use the names of the estimator contract for things of its own."""

import pickle

import numpy as np
import pytest

from countfit.comparisons import RollingOrigin, compare, monte_carlo
from countfit.datasets import load_discoveries
from countfit.estimators import CountEstimator
from countfit.models import INAR

Y = load_discoveries().to_numpy()


class Plain(CountEstimator):
    def estimate(self, y):
        return {"alpha1": 0.3, "lam": 0.7 * np.nanmean(y)}


class WithAttributes(Plain):
    def __init__(self, model=None, se_method="mad", needs=3, is_random=False):
        self.model, self.se_method, self.needs, self.is_random = model, se_method, needs, is_random
        self.effective_model, self.shortest_block, self.fallback = "INAR", None, "mean"
        self._estimates, self._batch, self._exposure = [], 10, 1.0

    def fit(self, X=None, y=None):
        self.estimates_, self.batch_, self.resolved_ = [1, 2], 3, True
        return super().fit(X, y)


class WithMethods(Plain):
    def estimate_batch(self, rows):
        return [self.estimate(row) for row in rows]

    def resolve_settings(self):
        return {}

    def needs(self):
        return 10

    def _admissible(self, alpha):
        return 0 <= alpha < 1


class Derived(WithMethods):
    def estimate(self, y):
        return super().estimate(y)


def results(estimator):
    fit = pickle.loads(pickle.dumps(estimator.fit(Y)))
    truth, named = INAR().process(alpha1=0.3, lam=2.0), {"own": estimator}
    comparison = compare(named, Y, cv=RollingOrigin(98), random_state=0)
    study = monte_carlo(truth, named, 30, 3, random_state=0)
    assert fit.standard_errors()["lam"] > 0
    return [
        *(*fit.params_, *fit.predict(2), *fit.standard_errors("subsampling")),
        *(comparison.table["log_score"].item(), *study.table["bias"]),
    ]


@pytest.mark.parametrize("kind", [WithAttributes, WithMethods, Derived])
def test_own_names_change_no_result(kind):
    assert results(kind()) == pytest.approx(results(Plain()))


def test_own_values_are_kept():
    fit = WithAttributes().fit(Y)
    assert (fit.estimates_, fit.se_method, fit.is_random) == ([1, 2], "mad", False)
