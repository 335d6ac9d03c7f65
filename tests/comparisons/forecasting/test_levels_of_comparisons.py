"""Equal forecasters are seldom told apart, and unequal ones are, whatever the horizon."""

import numpy as np
import pandas as pd
import pytest

from countfit.comparisons import RollingOrigin, compare, diebold_mariano, sign_test

WEEK = np.array([30.0, 4, 4, 4, 4, 4, 16])


def overlapping_errors(rng, n_origins, horizon, width):
    walks = np.cumsum(rng.normal(size=(n_origins + horizon, width)), axis=0)
    return (walks[horizon:] - walks[:-horizon]) / np.sqrt(horizon)


class ByWeekday:
    def __init__(self, means):
        self.means = means

    def fit(self, y):
        self.n_seen = len(y)

    def predict(self, horizon):
        return self.means[(self.n_seen + np.arange(horizon)) % 7]


@pytest.fixture(scope="module")
def share_kept():
    """How often the set holds each forecaster, given a function that draws their losses."""
    result = compare({"a": ByWeekday(WEEK), "b": ByWeekday(WEEK)}, np.arange(30) % 5)

    def kept(draw, horizon, n_reps):
        rng, flags = np.random.default_rng(0), []
        for _ in range(n_reps):
            losses = pd.DataFrame(draw(rng))
            result._losses = lambda *_, losses=losses: (losses, horizon)
            found = result.confidence_set(n_boot=99, random_state=rng)
            flags.append(found["included"].sort_index())
        return np.array(flags)

    return kept


@pytest.mark.parametrize(("n_origins", "horizon"), [(12, 1), (12, 6), (60, 6)])
def test_the_set_keeps_all_of_ten_equal_forecasters(share_kept, n_origins, horizon):
    def draw(rng):
        errors = overlapping_errors(rng, n_origins, horizon, 11)
        return (errors[:, :1] + 0.4 * errors[:, 1:]) ** 2

    n_reps = 500
    rate = share_kept(draw, horizon, n_reps).all(axis=1).mean()
    assert rate > 0.9 - 3 * np.sqrt(0.9 * 0.1 / n_reps)


@pytest.mark.parametrize(("n_origins", "horizon"), [(24, 1), (72, 6)])
def test_the_set_drops_a_forecaster_with_three_times_the_error(share_kept, n_origins, horizon):
    def draw(rng):
        return (overlapping_errors(rng, n_origins, horizon, 3) * [1, 1, 3]) ** 2

    assert share_kept(draw, horizon, 200)[:, 2].mean() < 0.25


@pytest.mark.parametrize("first_origin", range(28, 35))
def test_no_weekday_decides_alone(first_origin):
    """One forecaster knows the week but for its first day, and the other knows only that day."""
    y = np.random.default_rng(0).poisson(np.resize(WEEK, 140))
    rivals = {"good": ByWeekday(np.append(18, WEEK[1:])), "poor": ByWeekday(np.full(7, WEEK[0]))}
    result = compare(rivals, y, cv=RollingOrigin(first_origin, horizon=7), random_state=0)
    found = result.confidence_set(horizon=7)
    assert found["included"].to_dict() == {"good": True, "poor": False}
    signs = result.pairwise("sign", horizon=7).iloc[0]
    assert (signs["better"], signs["n"]) == ("good", 134 - first_origin)
    assert signs["p_value"] < 0.01


def rejection_rate(test, n_origins, horizon, biased):
    rng, p_values = np.random.default_rng(0), []
    for _ in range(2000):
        errors = overlapping_errors(rng, n_origins, horizon, 2)
        losses = (errors[:, :1] + [0.5, -0.5] if biased else errors) ** 2
        p_values.append(test(*losses.T, horizon=horizon).p_value)
    return np.mean(np.array(p_values) <= 0.05)


@pytest.mark.parametrize("biased", [False, True])
@pytest.mark.parametrize(("n_origins", "horizon"), [(12, 6), (36, 6), (36, 12), (100, 12)])
def test_diebold_mariano_holds_its_size_at_long_horizons(n_origins, horizon, biased):
    assert 0.025 <= rejection_rate(diebold_mariano, n_origins, horizon, biased) <= 0.08


@pytest.mark.parametrize("biased", [False, True])
def test_the_sign_test_holds_its_size_on_every_origin(biased):
    assert 0.025 <= rejection_rate(sign_test, 100, 6, biased) <= 0.08
