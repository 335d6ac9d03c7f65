import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from countfit.comparisons import Holdout, RollingOrigin, compare, diebold_mariano, sign_test
from countfit.datasets import load_strikes
from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import INAR, InferenceWarning, UnsupportedError

FIRST, SECOND = np.random.default_rng(0).gamma(2.0, size=(2, 40))


@pytest.fixture(scope="module")
def result():
    return compare([YW(), CLS(), CML()], load_strikes(), cv=RollingOrigin(72, horizon=3))


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_corrected_test_is_the_paired_t_test_one_step_ahead(alternative):
    ours = diebold_mariano(FIRST, SECOND, alternative=alternative)
    theirs = stats.ttest_rel(FIRST, SECOND, alternative=alternative)
    assert_allclose([ours.statistic, ours.p_value], [theirs.statistic, theirs.pvalue])


@pytest.mark.parametrize("horizon", [2, 4])
def test_longer_horizons_agree_with_a_regression_on_cosines(horizon):
    differences = np.convolve(FIRST - SECOND, np.ones(horizon), mode="valid")
    n, df = len(differences), {2: 10, 4: 5}[horizon]
    angles = np.pi * np.arange(1, df + 1) / n
    waves = np.sqrt(2 / n) * np.cos(np.outer(np.arange(n) + 0.5, angles))
    slopes = np.linalg.lstsq(waves, differences, rcond=None)[0]
    gains = np.abs(np.exp(1j * np.outer(angles, np.arange(horizon))).mean(axis=1))
    ratio = differences.mean() / np.sqrt(np.mean(slopes**2 / gains) / n)
    outcome = diebold_mariano(differences, np.zeros(n), horizon)
    assert_allclose([outcome.statistic, outcome.p_value], [ratio, 2 * stats.t.sf(abs(ratio), df)])


@pytest.mark.parametrize("test", [diebold_mariano, sign_test])
def test_gaps_are_closed_up(test):
    spread = np.full(80, np.nan)
    spread[::2] = FIRST - SECOND
    assert test(spread, np.zeros(80), horizon=2) == test(FIRST, SECOND, horizon=2)


@pytest.mark.parametrize("test", [diebold_mariano, sign_test])
def test_too_few_origins_for_the_horizon_are_said_to_tell_nothing(test):
    with pytest.warns(InferenceWarning, match="there are 20, and it takes 24"):
        outcome = test(FIRST[:20], SECOND[:20] + 50, horizon=12)
    assert outcome.p_value == 1
    assert_allclose(outcome.difference, np.mean(FIRST[:20] - SECOND[:20]) - 50)


@pytest.mark.parametrize(("alternative", "expected"), [("less", 0.5**7), ("greater", 1)])
def test_unbroken_wins_count_once_for_each_separate_stretch(alternative, expected):
    assert sign_test(FIRST, FIRST + SECOND, alternative, horizon=6).p_value == expected


@pytest.mark.parametrize("test", [diebold_mariano, sign_test])
@pytest.mark.parametrize("rounding", [0, 1e-12])
def test_identical_losses_show_no_difference(test, rounding):
    outcome = test(FIRST, FIRST + rounding)
    assert (outcome.statistic, outcome.p_value, outcome.n_ties) == (0, 1, 40)


def test_a_constant_difference_is_certain_and_flagged():
    with pytest.warns(InferenceWarning, match="constant"):
        outcome = diebold_mariano(FIRST, FIRST + 1)
    assert (outcome.statistic, outcome.p_value) == (-np.inf, 0)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_sign_test_is_the_binomial_test_without_ties_and_gaps(alternative):
    first = [1] * 9 + [3] * 4 + [2] * 5 + [np.nan, np.inf]
    outcome = sign_test(first, [2] * 19 + [np.inf], alternative)
    assert (outcome.statistic, outcome.n, outcome.n_ties) == (4, 19, 6)
    assert_allclose(outcome.p_value, stats.binomtest(4, 13, alternative=alternative).pvalue)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 3], [1, 2]), "one length"),
        (([1, np.nan], [np.nan, 2]), "both losses are known"),
        (([1, np.inf, 2], [1, 2, 3]), "infinite"),
        (([1, 2, 4], [2, 1, 1], 3), "needs 4 pairs"),
        ((pd.Series([1, 2]), pd.Series([1, 2], index=[1, 0])), "different indexes"),
    ],
)
def test_unusable_losses_name_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        diebold_mariano(*arguments)


def losses(result, column, horizon=None):
    rows = result.forecasts.query("horizon == @horizon") if horizon else result.forecasts
    return rows.pivot_table(column, "origin", "estimator")


@pytest.mark.parametrize(("horizon", "lags"), [(1, 1), (2, 2), (None, 3)])
def test_a_comparison_tests_each_pair_at_the_right_horizon(result, horizon, lags):
    table = result.pairwise(score="rps", horizon=horizon)
    each = losses(result, "rps", horizon)
    assert list(zip(table["first"], table["second"], strict=True)) == [
        ("YW", "CLS"),
        ("YW", "CML"),
        ("CLS", "CML"),
    ]
    for row in table.itertuples():
        assert_allclose(
            row.p_value, diebold_mariano(each[row.first], each[row.second], lags).p_value
        )
        assert row.better == each[[row.first, row.second]].mean().idxmin()
    assert_allclose(table["p_holm"].min(), min(1, 3 * table["p_value"].min()))


def test_the_sign_test_counts_every_origin_and_allows_for_their_overlap(result):
    each = losses(result, "absolute_error", 3)
    row = result.pairwise("sign", "mae", horizon=3).iloc[0]
    assert (row["n"], row["statistic"]) == (34, (each["YW"] > each["CLS"]).sum())
    signs = np.sign(each["YW"] - each["CLS"]).to_numpy()
    assert_allclose(row["p_value"], diebold_mariano(signs, 0 * signs, horizon=3).p_value)


def test_origins_a_horizon_apart_count_as_independent():
    result = compare([YW(), CML()], load_strikes(), cv=RollingOrigin(60, horizon=3, step=3))
    each = losses(result, "squared_error")
    assert_allclose(result.pairwise()["p_value"], stats.ttest_rel(each["YW"], each["CML"]).pvalue)


@pytest.mark.parametrize("test", ["diebold_mariano", "sign"])
def test_estimators_that_coincide_in_theory_tie(test):
    result = compare([CLS(), EMM(aux_lags=1, use_variance=False)], load_strikes())
    row = result.pairwise(test).iloc[0]
    assert row["p_value"] == 1
    assert pd.isna(row["better"])
    assert result.ranking()["rank"].tolist() == [1.5, 1.5]


def test_tests_that_cannot_be_made_are_refused(result):
    with pytest.raises(UnsupportedError, match="separate origins"):
        compare([YW(), CML()], load_strikes(), cv=Holdout(12)).pairwise()
    with pytest.raises(UnsupportedError, match="two estimators"):
        compare([CML()], load_strikes()).pairwise()
    with pytest.raises(ValueError, match="horizon 4"):
        result.pairwise(horizon=4)
    with pytest.raises(ValueError, match="score must be one of"):
        result.pairwise(score="coverage")


def test_lags_widen_the_correlation_allowed_for(result):
    each = losses(result, "squared_error", 1)
    expected = diebold_mariano(each["YW"], each["CLS"], horizon=3).p_value
    assert_allclose(result.pairwise(horizon=1, lags=2)["p_value"][0], expected)


PROCESS, N_REPS = INAR(1).process(alpha1=0.5, lam=2.0), 5000


def rejection_rates(first, second, horizon):
    pairs = list(zip(first, second, strict=True))
    return [
        np.mean([test(a, b, horizon=horizon).p_value < 0.05 for a, b in pairs])
        for test in (diebold_mariano, sign_test)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize("n_obs", [36, 100])
def test_both_tests_hold_their_size(n_obs, horizon):
    """Each forecast is the true mean plus noise that lasts as long as the forecasts overlap."""
    paths = PROCESS.simulate(n_obs + horizon, random_state=0, n_paths=N_REPS) - PROCESS.mean()
    shocks = np.random.default_rng(1).normal(size=(2, N_REPS, n_obs + horizon - 1))
    noise = np.lib.stride_tricks.sliding_window_view(shocks, horizon, axis=-1).mean(axis=-1)
    errors = paths[:, horizon:] - 0.5**horizon * paths[:, :-horizon] - noise
    by_mean, by_sign = rejection_rates(*errors**2, horizon)
    assert 0.03 < by_mean < 0.075
    assert 0.025 < by_sign < 0.08


@pytest.mark.slow
def test_lags_restore_the_size_where_forecasters_miss_dependence():
    """Each forecaster sees one of two like parts of a sum, so its errors are correlated."""
    parts = PROCESS.simulate(101, random_state=0, n_paths=2 * N_REPS) - PROCESS.mean()
    parts = parts.reshape(2, N_REPS, -1)
    errors = parts[..., 1:].sum(axis=0) - 0.5 * parts[..., :-1]
    assert rejection_rates(*errors**2, 1)[0] > 0.075 > rejection_rates(*errors**2, 3)[0] > 0.03
