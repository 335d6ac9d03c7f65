import numpy as np
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox

from countfit.diagnostics import dispersion_test, ljung_box, zero_inflation_test
from countfit.estimators import CML
from countfit.models import INAR


def poisson_paths(alpha, mean, n_obs, n_paths, missing=0.0):
    process = INAR(1).process(alpha1=alpha, lam=mean * (1 - alpha))
    paths = process.simulate(n_obs, random_state=1, n_paths=n_paths).astype(float)
    paths[np.random.default_rng(2).random(paths.shape) < missing] = np.nan
    return paths


def test_ljung_box_matches_huang_and_zhu(published_series):
    result = ljung_box(published_series("work_stoppages"))
    assert result.p_value == pytest.approx(2.372e-8, abs=5e-12)
    assert result.reject


def test_ljung_box_of_a_fit_matches_statsmodels():
    fit = CML().fit(poisson_paths(0.5, 4, 150, 1)[0])
    expected = acorr_ljungbox(fit.residuals(), lags=[8], model_df=1).iloc[0].tolist()
    result = ljung_box(fit, 8)
    assert [result.statistic, result.p_value] == pytest.approx(expected)
    with pytest.raises(ValueError, match="must exceed"):
        ljung_box(fit, 1)


def test_dispersion_critical_value_matches_huang_and_zhu(published_series):
    result = dispersion_test(published_series("work_stoppages"))
    assert result.upper == pytest.approx(1.2808, abs=5e-5)
    assert result.statistic == pytest.approx(1.5874, abs=5e-5)
    assert result.reject


@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
@pytest.mark.parametrize("test", [dispersion_test, zero_inflation_test])
def test_p_values_agree_with_critical_values(test, alternative):
    options = {} if test is dispersion_test else {"n_boot": 49, "random_state": 0}
    results = [
        test(y, alternative=alternative, level=0.8, **options)
        for y in poisson_paths(0.3, 1, 60, 60)
    ]
    assert [r.reject for r in results] == [r.p_value <= 0.2 for r in results]
    assert 0 < sum(r.reject for r in results) < 30


def test_excess_zeros_are_found_in_the_right_direction():
    y = INAR(1, "zip").process(alpha1=0.2, lam=4, rho=0.5).simulate(200, random_state=0)
    assert zero_inflation_test(y, random_state=0).p_value == 0.001
    assert zero_inflation_test(y, alternative="less", random_state=0).p_value == 1


@pytest.mark.parametrize("test", [dispersion_test, zero_inflation_test])
def test_bad_input_is_refused(test):
    y = [0, 1, 3, 2] * 5
    for arguments, options, message in [
        ([0] * 20, {}, "constant"),
        (y[:6], {}, "at least 10"),
        (y, {"level": 0.05}, "pass 0.95"),
        (y, {"alternative": "over"}, "alternative"),
    ]:
        with pytest.raises(ValueError, match=message):
            test(arguments, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alpha", "mean", "missing"), [(0.3, 1, 0), (0.7, 2, 0), (0.5, 3, 0), (0.5, 2, 0.3)]
)
def test_sizes_under_serial_dependence(alpha, mean, missing):
    paths, rng = poisson_paths(alpha, mean, 250, 2000, missing), np.random.default_rng(3)
    zeros = np.mean([zero_inflation_test(y, n_boot=99, random_state=rng).reject for y in paths])
    dispersion = np.mean([dispersion_test(y).reject for y in paths])
    assert [zeros, dispersion] == pytest.approx([0.05, 0.05], abs=0.02)


@pytest.mark.slow
def test_ljung_box_keeps_its_size_with_gaps():
    size = np.mean([ljung_box(y).reject for y in poisson_paths(0, 3, 250, 4000, missing=0.3)])
    assert size == pytest.approx(0.05, abs=0.015)
