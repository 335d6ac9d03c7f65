"""The model confidence set, against the arch package and against the levels in the manual."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from countfit.comparisons import Holdout, RollingOrigin, compare, load_result
from countfit.comparisons._forecasting._confidence_set import (
    _eliminate,
    _resampled_means,
    confidence_table,
)
from countfit.estimators import CLS, CML, MeanForecast, Naive
from countfit.models import INAR, CountfitWarning, InferenceWarning, UnsupportedError

Y = INAR(1).process(alpha1=0.6, lam=2.0).simulate(160, random_state=0)


class Shrunk:
    """Forecasts part of the way from the mean to the last count."""

    def __init__(self, weight, fails_at=()):
        self.weight, self.fails_at = weight, fails_at

    def fit(self, y):
        if len(y) in self.fails_at:
            raise ValueError("no fit")
        self.level = np.mean(y) + self.weight * (np.asarray(y)[-1] - np.mean(y))

    def predict(self, horizon):
        return [self.level] * horizon


def shrunk(*weights):
    return {f"w{weight:g}": Shrunk(weight) for weight in weights}


def squared_errors(result):
    scored = result.forecasts.query("scored")
    return scored.pivot_table("squared_error", "fold", "estimator")


def by_arch(losses, block_length):
    bootstrap = pytest.importorskip("arch.bootstrap")
    peer = bootstrap.MCS(losses, 0.1, reps=4000, block_size=block_length, seed=1)
    peer.compute()
    return peer.pvalues["Pvalue"]


def assert_agrees(found, peer):
    # Four standard errors of the difference between 5000 and 4000 resamples.
    p = peer[found.index].clip(0.005, 0.995)
    allowed = 4 * np.sqrt(p * (1 - p) * (1 / 5000 + 1 / 4000))
    assert ((found["p_value"] - peer).abs()[found.index] <= allowed).all()


@pytest.mark.parametrize(("horizon", "block_length"), [(1, None), (1, 4), (3, 4)])
def test_p_values_agree_with_arch(horizon, block_length):
    rivals = shrunk(*np.linspace(-0.1, 1.25, 10))
    result = compare(rivals, Y, cv=RollingOrigin(50, horizon), random_state=0)
    found = result.confidence_set(block_length=block_length)
    assert_agrees(found, by_arch(squared_errors(result), block_length or 1))
    assert 1 < found["included"].sum() < 10
    assert found["included"].equals(found["p_value"] > 0.1)
    assert found["mean_loss"].is_monotonic_increasing
    assert_allclose(found["mean_loss"], result.table.loc[found.index, "rmse"] ** 2)


def test_overlapping_forecasts_are_thinned_to_separate_origins():
    result = compare(shrunk(0, 0.4, 0.8, 1.2), Y, cv=RollingOrigin(50, 3), random_state=0)
    assert_agrees(result.confidence_set(), by_arch(squared_errors(result).iloc[::3], 1))


def test_identical_estimators_share_a_p_value_and_change_no_other():
    rivals = shrunk(0, 0.6, 1.1)
    twins = {"best twin": Shrunk(0.6 + 1e-12), "worst twin": Shrunk(0)}
    alone, doubled = (
        compare(each, Y, random_state=0).confidence_set()["p_value"]
        for each in (rivals, rivals | twins)
    )
    assert_allclose(doubled[alone.index], alone)
    assert doubled["best twin"] == doubled["w0.6"] == 1
    assert doubled["worst twin"] == doubled["w0"] < 1
    same = compare({"a": Shrunk(0.5), "b": Shrunk(0.5)}, Y).confidence_set()
    assert same["p_value"].tolist() == [1, 1]


def test_failed_folds_are_dropped_for_all():
    rivals = shrunk(0, 0.6) | {"shaky": Shrunk(0.9, (120, 121)), "dead": Shrunk(1, range(999))}
    with pytest.warns(CountfitWarning, match="failed"):
        result = compare(rivals, Y, random_state=0)
    losses = squared_errors(result)
    assert losses.shape == (51, 3)
    assert_agrees(result.confidence_set(), by_arch(losses, 1))


def test_many_series_are_averaged_at_each_origin():
    paths = INAR(1).process(alpha1=0.6, lam=2.0).simulate(90, random_state=1, n_paths=3)
    result = compare(shrunk(0.2, 0.5, 0.7, 1), pd.DataFrame(paths.T), random_state=0)
    assert_agrees(result.confidence_set(), by_arch(squared_errors(result), 1))


def test_infinite_and_constant_excess_losses_are_excluded():
    rng = np.random.default_rng(0)
    base = rng.random(40)
    losses = pd.DataFrame({"a": base, "b": base + 0.01, "c": np.append(base[1:] / 2, np.inf)})
    found = confidence_table(losses, 1, 0.9, None, 200, rng)
    assert found["p_value"].to_dict() == {"a": 1, "b": 0, "c": 0}


def test_it_repeats_after_saving_and_leaves_out_those_without_the_score(tmp_path):
    result = compare([CLS(), CML(), Naive(), MeanForecast()], Y, refit_every=60)
    result.save(tmp_path / "saved.countfit")
    found = result.confidence_set("rps")
    assert set(found.index) == set(result.table["rps"].dropna().index) != set(result.estimators)
    pd.testing.assert_frame_equal(
        load_result(tmp_path / "saved.countfit").confidence_set("rps"), found
    )


def test_too_few_origins():
    with pytest.raises(UnsupportedError, match="at least 5 separate origins, but has 1"):
        compare(shrunk(0, 1), Y, cv=Holdout(30)).confidence_set()
    result = compare(shrunk(0, 1), Y, cv=RollingOrigin(150))
    with pytest.warns(InferenceWarning, match="rests on 10 separate origins"):
        result.confidence_set()
    with pytest.raises(ValueError, match="level must lie"):
        result.confidence_set(level=90)


@pytest.mark.slow
@pytest.mark.parametrize("n_origins", [12, 36, 100, 200])
def test_the_manual_says_how_often_the_set_holds_all_of_ten_equals(n_origins):
    rng, n_reps = np.random.default_rng(0), 1000
    held = dict.fromkeys([1, int(n_origins**0.5)], 0)
    for _ in range(n_reps):
        losses = (rng.normal(size=(n_origins, 1)) - 0.4 * rng.normal(size=(n_origins, 10))) ** 2
        means = losses.mean(axis=0)
        for block_length in held:
            deviations = _resampled_means(losses - means, block_length, 200, rng)
            held[block_length] += int(_eliminate(means, deviations, np.eye(10) > 0).min() > 0.1)
    single, in_blocks = (f"{100 * count / n_reps:.1f}%" for count in held.values())
    manual = (Path(__file__).parents[3] / "docs" / "comparing.md").read_text("utf-8")
    assert f"| {n_origins} | {single} | {in_blocks} |" in manual
