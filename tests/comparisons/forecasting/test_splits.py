import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit, cross_val_score

from countfit.comparisons import Holdout, RollingOrigin, compare
from countfit.datasets import load_strikes
from countfit.estimators import CLS


def listed(cv, n_obs):
    return [(train.tolist(), test.tolist()) for train, test in cv.split(np.zeros(n_obs))]


def test_origins_step_on_while_a_whole_horizon_fits():
    cv = RollingOrigin(3, horizon=2, step=2)
    assert listed(cv, 8) == [([0, 1, 2], [3, 4]), ([0, 1, 2, 3, 4], [5, 6])]
    assert cv.get_n_splits(None, np.zeros(8)) == 2


def test_a_window_grows_to_its_length_and_then_slides():
    trains = [train for train, _ in listed(RollingOrigin(2, window=3), 5)]
    assert trains == [[0, 1], [0, 1, 2], [1, 2, 3]]


@pytest.mark.parametrize("window", [None, 8])
def test_blocks_equal_those_of_time_series_split(window):
    ours = RollingOrigin(8, horizon=4, step=4, window=window)
    assert listed(ours, 20) == listed(TimeSeriesSplit(3, test_size=4, max_train_size=window), 20)


def test_holdout_is_one_fold():
    assert listed(Holdout(2), 5) == [([0, 1, 2], [3, 4])]


def test_scikit_learn_gets_the_errors_that_compare_gets():
    y, cv = load_strikes(), RollingOrigin(90, horizon=3, step=5)
    theirs = cross_val_score(
        CLS(), np.empty((len(y), 0)), y.to_numpy(), cv=cv, scoring="neg_mean_squared_error"
    )
    ours = compare([CLS()], y, cv=cv).forecasts.groupby("fold")["squared_error"].mean()
    assert_allclose(ours, -theirs)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: RollingOrigin(0), ValueError, "initial must be at least 1"),
        (lambda: RollingOrigin(0.7), TypeError, "initial must be an integer"),
        (lambda: RollingOrigin(5, step=0), ValueError, "step"),
        (lambda: RollingOrigin(5, window=-1), ValueError, "window"),
        (lambda: listed(RollingOrigin(5, 2), 6), ValueError, "at least 7 counts"),
        (lambda: listed(Holdout(6), 6), ValueError, "leaves none to fit"),
        (lambda: Holdout(6).get_n_splits(), ValueError, "pass X or y"),
    ],
)
def test_impossible_splits_name_the_cause(make, error, message):
    with pytest.raises(error, match=message):
        make()


@pytest.mark.parametrize(
    ("cv", "error", "message"),
    [
        (KFold(3), ValueError, "trains on the future"),
        (ShuffleSplit(random_state=0), ValueError, "trains on the future"),
        ([(range(50), range(49, 52))], ValueError, "trains on the future"),
        ([(range(50), [200])], ValueError, "positions from 0 to 107"),
        ([([], [20])], ValueError, "nothing to fit"),
        ([], ValueError, "no folds"),
        ("rolling", TypeError, "cv must be a splitter"),
        (RollingOrigin, TypeError, "cv must be a splitter"),
    ],
)
def test_compare_refuses_unsound_folds(cv, error, message):
    with pytest.raises(error, match=message):
        compare([CLS()], load_strikes(), cv=cv)


@pytest.mark.parametrize(("n_obs", "initial"), [(108, 72), (900, 700)])
def test_the_default_holds_out_the_last_third_up_to_a_limit(n_obs, initial):
    y = np.resize(load_strikes().to_numpy(), n_obs)
    times = compare([CLS()], y, refit_every=50).forecasts["time"]
    assert times.tolist() == list(range(initial, n_obs))
