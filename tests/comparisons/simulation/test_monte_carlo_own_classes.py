"""Users' own estimators and tests, pipelines and searches in a simulation study."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from countfit.comparisons import AutoSelect, Holdout, candidate_grid, monte_carlo
from countfit.diagnostics import zero_inflation_test
from countfit.estimators import CLS, CML, Naive
from countfit.models import INAR, InferenceWarning

AR1 = INAR(1).process(alpha1=0.5, lam=2.0)
AR2 = INAR(2).process(alpha1=0.4, alpha2=0.12, lam=2.0)


def test_intervals_stay_with_their_parameters_when_the_model_is_chosen():
    auto = AutoSelect(candidate_grid(p=[1, 2]), random_state=0)
    rivals = {"auto": auto, "one": CML(INAR(1)), "two": CML(INAR(2))}
    found = monte_carlo(AR2, rivals, 150, 20, random_state=1, intervals=True).estimates
    by_name = found.astype({"parameter": str}).set_index(["estimator", "replication", "parameter"])
    chosen = by_name.loc["auto", ["estimate", "lower", "upper"]].dropna(how="all")
    orders = chosen.groupby("replication").size() - 1
    assert set(orders) == {1, 2}
    for (replication, parameter), row in chosen.iterrows():
        winner = "one" if orders[replication] == 1 else "two"
        assert_allclose(row, by_name.loc[(winner, replication, parameter), row.index].astype(float))


@pytest.mark.parametrize(
    "intervals",
    [pd.DataFrame([[1.9, 2.1], [0.4, 0.6]], ["lam", "alpha1"]), [[0.4, 0.6], [1.9, 2.1]]],
)
def test_own_intervals_go_by_name_or_else_in_the_order_of_the_estimates(intervals):
    class Oracle:
        def fit(self, y):
            self.params_ = {"alpha1": 0.5, "lam": 2.0}

        def conf_int(self, level):
            return intervals

    study = monte_carlo(AR1, Oracle(), 20, 3, random_state=0, intervals=True)
    assert study.table["coverage"].tolist() == [1, 1]


def test_searches_and_pipelines_report_the_estimator_inside():
    search = GridSearchCV(CLS(), {"model__p": [1]}, cv=Holdout(5))
    rivals = {"plain": CLS(), "search": search, "pipeline": make_pipeline(CLS())}
    table = monte_carlo(AR1, rivals, 80, 3, random_state=0, intervals="sandwich").table
    table = table.set_index("estimator")
    for name in ("search", "pipeline"):
        assert_frame_equal(*(table.loc[n].reset_index(drop=True) for n in (name, "plain")))


def test_coefficients_of_transformed_covariates_have_no_true_value():
    X = pd.DataFrame({"z": np.random.default_rng(0).normal(1, 3, 100)})
    truth = INAR(1).process(alpha1=0.5, intercept=0.5, z=0.1)
    pipeline = make_pipeline(StandardScaler(), CML()).set_output(transform="pandas")
    table = monte_carlo(truth, pipeline, 100, 2, random_state=0, X=X).table.set_index("parameter")
    assert table["true"].dropna().to_dict() == {"alpha1": 0.5}
    assert table["mean"].notna().sum() == 3


def test_an_estimator_without_estimates_is_not_left_out_unseen():
    with pytest.warns(InferenceWarning, match="measures nothing of Naive"):
        monte_carlo(AR1, [CLS(), Naive()], 50, 2, random_state=0)


@pytest.mark.parametrize("random_state", [None, np.random.default_rng(0)])
def test_a_plain_class_gets_a_seed_for_each_replication(random_state):
    class Guess:
        def __init__(self, random_state):
            self.random_state = random_state

        def fit(self, y):
            self.params_ = {"lam": np.random.default_rng(self.random_state).normal()}

    guess = Guess(random_state)
    first, second = (monte_carlo(AR1, guess, 20, 5, random_state=0).estimates for _ in range(2))
    assert_frame_equal(first, second)
    assert first["estimate"].nunique() == 5
    assert guess.random_state is random_state


def test_the_seed_of_the_study_reaches_functions_and_wrapped_bootstraps():
    def noise(y, random_state=None):
        return np.random.default_rng(random_state).random()

    options = {"tests": {"zeros": zero_inflation_test}, "statistics": {"noise": noise}}
    first, second = (
        monte_carlo(AR1, AutoSelect([CLS()]), 40, 3, 0, intervals="bootstrap", **options)
        for _ in range(2)
    )
    for name in ("decisions", "statistic_values", "estimates"):
        assert_frame_equal(first.tables[name], second.tables[name])
    assert first.statistic_values["value"].nunique() == 3
