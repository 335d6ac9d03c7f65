"""The model confidence set, against enumeration of signs and the Diebold-Mariano test."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from countfit.comparisons import Holdout, RollingOrigin, compare, diebold_mariano, load_result
from countfit.comparisons._forecasting._confidence_set import confidence_table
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


def by_enumeration(losses):
    """Each estimator's p-value from all patterns of signs, by plain loops over the pairs."""
    signs = np.array(list(product([1, -1], repeat=len(losses))))
    remaining, found, p_value = list(losses), {}, 0
    while len(remaining) > 1:
        gaps = {(a, b): losses[a] - losses[b] for a in remaining for b in remaining if a != b}
        ratios = {pair: signs @ gap / np.sqrt(gap @ gap) for pair, gap in gaps.items()}
        loser, _ = max(ratios, key=lambda pair: ratios[pair][0])
        largest = np.max(list(ratios.values()), axis=0)
        found[loser] = p_value = max(p_value, np.mean(largest >= largest[0] - 1e-12))
        remaining.remove(loser)
    return pd.Series({**found, remaining[0]: 1.0})


def assert_agrees(found, exact):
    p = exact[found.index]
    allowed = 4 * np.sqrt(p * (1 - p) / 5000) + 1 / 5000  # four errors of the default draws
    assert ((found["p_value"] - p).abs() <= allowed).all()


def table_of(losses):
    return confidence_table(pd.DataFrame(losses), 1, 0.9, 5000, np.random.default_rng(0))


def assert_agrees_with_losses(result, losses):
    found = result.confidence_set(random_state=0)
    assert_allclose(found["mean_loss"], losses.mean()[found.index])
    assert_allclose(found["p_value"], table_of(losses).loc[found.index, "p_value"])


def test_p_values_agree_with_enumeration():
    noise = np.random.default_rng(0).normal(size=(13, 5))
    losses = pd.DataFrame(noise - noise.mean(axis=0) + [5, 5.3, 5.8, 6.4, 7.2])
    found = table_of(losses)
    assert_agrees(found, by_enumeration(losses))
    assert 1 < found["included"].sum() < 5
    assert found["included"].equals(found["p_value"] > 0.1)


@pytest.mark.parametrize(("horizon", "block_length"), [(3, None), (1, 4), (3, 6)])
def test_two_forecasters_with_dependent_losses_get_the_diebold_mariano_p_value(
    horizon, block_length
):
    result = compare(shrunk(0.3, 0.7), Y, cv=RollingOrigin(50, horizon), random_state=0)
    found = result.confidence_set(block_length=block_length)
    pair = result.pairwise(lags=(block_length or 1) - 1).iloc[0]
    assert_agrees(found, pd.Series([1, pair["p_value"]], found.index))
    assert found.index[0] == pair["better"]
    assert_allclose(found["mean_loss"], result.table.loc[found.index, "rmse"] ** 2)


def test_a_narrow_steady_loser_stays_while_a_worse_one_does():
    wobble = np.tile([1.0, -1.0], 18)
    losses = {"best": np.full(36, 5.0), "steady": 5.38 + wobble, "worse": 5.6 + 4 * wobble}
    pairs = [diebold_mariano(losses[name], losses["best"]).p_value for name in ("steady", "worse")]
    assert pairs[0] < 0.1 / 3 and pairs[1] > 0.3
    assert not table_of(losses).loc["steady", "included"]
    # Its signs still tell against it, but the pairwise tests no longer bear them out.
    losses["steady"] = 5 + np.append(np.full(35, 0.2), 12)
    assert diebold_mariano(losses["steady"], losses["best"]).p_value > 0.1 / 3
    assert table_of(losses)["included"].all()


def test_one_wild_forecast_does_not_shelter_a_clear_loser():
    best, wild, poor = np.random.default_rng(0).chisquare(1, (3, 60))
    wild[7] = 1e6
    found = table_of({"best": best, "wild": wild, "poor": poor + 2})
    assert found["included"].to_dict() == {"best": True, "poor": False, "wild": True}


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
    assert_agrees_with_losses(result, losses)


def test_many_series_are_averaged_at_each_origin():
    paths = INAR(1).process(alpha1=0.6, lam=2.0).simulate(90, random_state=1, n_paths=3)
    result = compare(shrunk(0.2, 0.5, 0.7, 1), pd.DataFrame(paths.T), random_state=0)
    assert_agrees_with_losses(result, squared_errors(result))


def test_infinite_and_constant_excess_losses_are_excluded():
    rng = np.random.default_rng(0)
    base = rng.random(40)
    losses = pd.DataFrame({"a": base, "b": base + 0.01, "c": np.append(base[1:] / 2, np.inf)})
    found = confidence_table(losses, 1, 0.9, 199, rng)
    assert found["p_value"].to_dict() == {"a": 1, "b": 1 / 200, "c": 0}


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
    result = compare(shrunk(0, 5), Y, cv=RollingOrigin(145, horizon=6))
    with pytest.warns(InferenceWarning, match="there are 10, and it takes 12") as caught:
        assert result.confidence_set()["p_value"].tolist() == [1, 1]
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match="level must lie"):
        result.confidence_set(level=90)
    with pytest.raises(ValueError, match="block_length"):
        result.confidence_set(block_length=0)
