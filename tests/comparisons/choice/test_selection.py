import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from countfit.comparisons import AutoSelect, Holdout, RollingOrigin, candidate_grid, compare
from countfit.datasets import load_strikes
from countfit.estimators import CLS, CML
from countfit.models import INAR, INARMA, INGARCH, INMA, BoundaryWarning, CountfitWarning

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
LAWS = candidate_grid(innovation=["poisson", "negbin", "bell"])


def test_the_grid_varies_the_model_and_keeps_the_estimator():
    base = CLS(INARMA(), constrain=False)
    grid = list(candidate_grid(base, p=[1, (1, 12)], innovation=["poisson", "bell"]).values())
    assert [(each.model.p, each.model.innovation, each.constrain) for each in grid] == [
        (p, law, False) for p in (1, (1, 12)) for law in ("poisson", "bell")
    ]
    assert base.model.get_params() == INARMA().get_params()
    assert [type(each) for each in candidate_grid(INGARCH(), q=[0, 1]).values()] == [CML, CML]
    with pytest.raises(TypeError, match="list of values"):
        candidate_grid(innovation="negbin")


def test_the_choice_among_laws_is_that_of_huang_and_zhu(published_series):
    candidates = candidate_grid(innovation=["poisson", "geometric", "negbin", "bell"])
    auto = AutoSelect(candidates, "aic_common").fit(published_series("work_stoppages"))
    published = np.array([468.1557, 469.6850, 473.0936, 475.3209])
    penalties = np.array([4, 6, 4, 4])
    adjusted = (published - penalties) * 108 / 107 + penalties
    assert auto.model_.innovation == "bell"
    assert_allclose(auto.table_["aic_common"], published, atol=1e-3)
    assert_allclose(auto.table_["aic_adj"], adjusted, atol=1e-3)
    assert auto.table_["close"].tolist() == [True, True, False, False]


def test_the_default_candidates_recover_order_and_law():
    truth = INAR(2, "negbin").process(alpha1=0.3, alpha2=0.35, lam=1.5, nu=3.0)
    auto = AutoSelect().fit(truth.simulate(1500, random_state=0))
    assert auto.best_name_ == truth.model.label


def test_a_forecast_loss_chooses_as_compare_ranks():
    y, cv = load_strikes(), RollingOrigin(84)
    auto, result = AutoSelect(LAWS, "rps", cv=cv).fit(y), compare(LAWS, y, cv=cv)
    assert_series_equal(auto.table_["rps"], result.ranking("rps")["rps"], check_names=False)
    tests = result.pairwise(score="rps")
    with_best = tests[(tests[["first", "second"]] == auto.best_name_).any(axis=1)]
    assert auto.table_["close"].sum() == 1 + (with_best["statistic"].abs() <= 2).sum()
    assert AutoSelect(LAWS, "rps", cv=Holdout(6)).fit(y).table_["close"].sum() == 1


def test_it_acts_as_the_winner_through_clone_pickle_and_update():
    y = load_strikes()
    auto = pickle.loads(pickle.dumps(clone(AutoSelect(LAWS)).fit(y[:100])))
    winner = clone(LAWS[auto.best_name_]).fit(y[:100])
    assert auto.score(y[100:]) == winner.score(y[100:])
    assert_series_equal(auto.standard_errors(), winner.standard_errors())
    assert auto.update(y[100:]) is auto
    winner.update(y[100:])
    assert_series_equal(auto.predict(3), winner.predict(3))
    assert_frame_equal(auto.predict_interval(3, level=0.8), winner.predict_interval(3, level=0.8))
    assert_frame_equal(auto.predict_pmf(2), winner.predict_pmf(2))
    assert np.isfinite(cross_val_score(AutoSelect(LAWS), y, cv=RollingOrigin(96, 6, 6))).all()


def test_a_winning_pipeline_transforms_the_future_too():
    y = load_strikes()
    X = pd.DataFrame({"wave": 50 + 9 * np.sin(np.arange(108) / 9)}, index=y.index)
    pipeline = make_pipeline(StandardScaler(), CML())
    auto = AutoSelect([pipeline]).fit(X[:100], y[:100])
    assert_allclose(auto.predict(X[100:]), pipeline.fit(X[:100], y[:100]).predict(X[100:]))


def test_inside_compare_it_chooses_from_the_training_counts_alone():
    calm = INAR(1).process(alpha1=0.5, lam=2.0).simulate(100, random_state=0)
    y = np.concatenate([calm, np.tile([0, 1, 30], 5)])
    grid = candidate_grid(innovation=["poisson", "negbin"])
    result = compare({"auto": AutoSelect(grid, "bic_adj"), **grid}, y, cv=Holdout(15))
    assert result.fits["auto"].best_name_ == "NB INAR(1)"
    assert result.table.loc["auto", "rps"] == result.table.loc["Poisson INAR(1)", "rps"]


def test_a_candidate_that_cannot_fit_is_reported_and_comes_last():
    with pytest.warns(CountfitWarning, match="long: UnsupportedError"):
        auto = AutoSelect({"long": CML(INMA(5)), "short": CML()}).fit(load_strikes())
    assert auto.table_["close"].to_dict() == {"short": True, "long": False}
    with pytest.raises(ValueError, match="No candidate"):
        AutoSelect([CML(INMA(5))]).fit(load_strikes())


def test_the_winners_warnings_are_passed_on():
    with pytest.warns(BoundaryWarning, match="alpha1"):
        AutoSelect([CML()]).fit(np.tile([0, 5, 1, 6], 15))


def test_misuse_names_the_cause():
    with pytest.raises(NotFittedError):
        AutoSelect().predict(2)
    with pytest.raises(ValueError, match="aic_adj"):
        AutoSelect(criterion="aic").fit(load_strikes())
    with pytest.raises(ValueError, match="takes no cv"):
        AutoSelect(cv=Holdout(6)).fit(load_strikes())
