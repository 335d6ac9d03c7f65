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
def test_longer_horizons_agree_with_a_robust_regression(horizon):
    import statsmodels.api as sm

    differences = np.convolve(FIRST - SECOND, np.ones(horizon), mode="valid")
    n = len(differences)
    robust = {"maxlags": horizon - 1, "kernel": "uniform", "use_correction": False}
    plain = sm.OLS(differences, np.ones(n)).fit(cov_type="HAC", cov_kwds=robust).tvalues[0]
    expected = plain * np.sqrt((n - horizon) * (n - horizon + 1)) / n
    assert_allclose(diebold_mariano(differences, np.zeros(n), horizon).statistic, expected)


def test_a_gap_separates_its_neighbours():
    # No two known differences are adjacent, so the variance is that of independent ones.
    spread = np.full(80, np.nan)
    spread[::2] = FIRST - SECOND
    expected = stats.ttest_rel(FIRST, SECOND).statistic * np.sqrt(38 / 40)
    assert_allclose(diebold_mariano(spread, np.zeros(80), horizon=2).statistic, expected)


@pytest.mark.parametrize("test", [diebold_mariano, sign_test])
@pytest.mark.parametrize("rounding", [0, 1e-12])
def test_identical_losses_show_no_difference(test, rounding):
    outcome = test(FIRST, FIRST + rounding)
    assert (outcome.statistic, outcome.p_value, outcome.n_ties) == (0, 1, 40)


def test_a_constant_difference_is_certain_and_flagged():
    with pytest.warns(InferenceWarning, match="constant"):
        outcome = diebold_mariano(FIRST, FIRST + 1)
    assert (outcome.statistic, outcome.p_value) == (-np.inf, 0)


def test_a_negative_variance_falls_back_to_bartlett_weights():
    differences = np.tile([1.5, -0.5], 10)
    with pytest.warns(InferenceWarning, match="Bartlett"):
        outcome = diebold_mariano(differences, np.zeros(20), horizon=2)
    assert_allclose(outcome.statistic, 0.5 / np.sqrt(0.05 / 20) * np.sqrt(18 * 19) / 20)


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


def test_the_sign_test_takes_origins_that_do_not_overlap(result):
    each = losses(result, "absolute_error", 3).iloc[::3]
    row = result.pairwise("sign", "mae", horizon=3).iloc[0]
    assert (row["n"], row["statistic"]) == (12, (each["YW"] > each["CLS"]).sum())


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
    rates = (
        np.mean([diebold_mariano(a, b, horizon).p_value < 0.05 for a, b in pairs]),
        np.mean([sign_test(a[::horizon], b[::horizon]).p_value < 0.05 for a, b in pairs]),
    )
    print(f"{first.shape[1]} origins, {horizon - 1} lags: {rates[0]:.1%}, {rates[1]:.1%}")
    return rates


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The autocovariances")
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
    # An exact test cannot spend all of its 5%.
    n_pairs = len(range(0, n_obs, horizon))
    tails = 2 * stats.binom.cdf(np.arange(n_pairs), n_pairs, 0.5)
    assert by_sign == pytest.approx(tails[tails < 0.05].max(), abs=3 * np.sqrt(0.05 / N_REPS))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The autocovariances")
def test_lags_restore_the_size_where_forecasters_miss_dependence():
    """Each forecaster sees one of two like parts of a sum, so its errors are correlated."""
    parts = PROCESS.simulate(101, random_state=0, n_paths=2 * N_REPS) - PROCESS.mean()
    parts = parts.reshape(2, N_REPS, -1)
    errors = parts[..., 1:].sum(axis=0) - 0.5 * parts[..., :-1]
    assert rejection_rates(*errors**2, 1)[0] > 0.075 > rejection_rates(*errors**2, 3)[0] > 0.03
