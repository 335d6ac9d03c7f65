import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from countfit.diagnostics import PacfTest, pacf, pacf_test
from countfit.estimators import CML, YW
from countfit.models import INAR, CountfitWarning, InferenceWarning

PROCESS = INAR(1).process(alpha1=0.5, lam=2.5)
Y = PROCESS.simulate(96, random_state=0)
METHODS = ["asymptotic", "refined", "bootstrap", "block", "efron"]


@pytest.mark.parametrize(
    ("on", "simple", "lower", "upper"),
    [
        ("counts", 0.200, [207, 217, 205, 215, 203], [186, 175, 184, 173, 182]),
        ("residuals", 0.201, [208, 218, 206, 216, 205], [187, 176, 185, 174, 183]),
    ],
)
def test_critical_values_of_weiss_tables_10_and_11(on, simple, lower, upper):
    refined = pacf_test(Y, method="refined", on=on)
    assert (-1000 * refined["lower"]).round().tolist() == lower
    assert (1000 * refined["upper"]).round().tolist() == upper
    assert pacf_test(Y, method="asymptotic", on=on)["upper"].round(3).tolist() == [simple] * 5


@pytest.mark.parametrize(
    ("on", "lower", "upper"),
    [
        ("counts", [-211, -224, -206, -202, -199], [134, 175, 184, 181, 186]),
        ("residuals", [-76, -190, -195, -195, -202], [108, 167, 195, 184, 189]),
    ],
)
def test_moment_bootstrap_of_weiss_tables_10_and_11(on, lower, upper):
    # The bounds depend on the data only through the fit, so any series with the paper's mean
    # and autocorrelation will do. Its 1000 replications leave a standard error of up to 0.009.
    paths = INAR(1).process(alpha1=0.452, lam=4.715).simulate(96, random_state=0, n_paths=500)
    y = min(paths, key=lambda y: abs(pacf(y, 1)[1] - 0.452) + abs(y.mean() - 8.604) / 50)
    test = pacf_test(y, method="bootstrap", on=on, n_boot=10_000, random_state=0)
    assert (1000 * test["lower"]).tolist() == pytest.approx(lower, abs=27)
    assert (1000 * test["upper"]).tolist() == pytest.approx(upper, abs=27)


def test_defaults_follow_what_is_tested():
    assert pacf_test(Y).equals(pacf_test(Y, method="refined"))
    explicit = pacf_test(Y, method="bootstrap", estimator=YW(), on="residuals", random_state=0)
    assert pacf_test(Y, on="residuals", random_state=0).equals(explicit)
    assert list(explicit) == ["pacf", "lower", "upper", "reject"]
    with pytest.warns(InferenceWarning, match="does not use"):
        pacf_test(Y, estimator=CML())


@pytest.mark.parametrize("estimator", [YW(), CML(), CML(INAR(1, "nonparametric"))], ids=repr)
@pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
def test_residuals_are_those_of_the_estimator(estimator):
    fit = clone(estimator).fit(Y)
    test = pacf_test(Y, estimator=estimator, on="residuals", n_boot=99, random_state=0)
    np.testing.assert_allclose(test["pacf"], pacf(fit.residuals(), 5)[1:])
    assert pacf_test(fit, on="residuals", n_boot=99, random_state=0).equals(test)
    assert not hasattr(estimator, "params_")


@pytest.mark.parametrize("on", ["counts", "residuals"])
@pytest.mark.parametrize("method", METHODS)
def test_every_scheme_finds_a_second_lag_and_agrees_with_its_batched_form(method, on):
    y = INAR(2).process(alpha1=0.3, alpha2=0.4, lam=1.5).simulate(600, random_state=0)
    options = {"n_lags": 3, "method": method, "on": on}
    if method == "block" and on == "residuals":
        options["block_length"] = 2  # uncentred, a longer block keeps the PACF it should expose
    single = pacf_test(y, **options, n_boot=2000, random_state=0)
    assert single.loc[2, "reject"]
    draws = PacfTest(**options).draw(np.tile(y, (2000, 1)), random_state=1)
    np.testing.assert_allclose(draws["pacf"][0], single["pacf"])
    upper = draws["upper"][0] if "upper" in draws else np.quantile(draws["bootstrap"], 0.975, 0)
    np.testing.assert_allclose(upper, single["upper"], atol=0.015)


def test_gaps_widen_the_bootstrap_and_are_refused_elsewhere():
    y = PROCESS.simulate(400, random_state=0).astype(float)
    whole = pacf_test(y, method="bootstrap", random_state=0)
    y[np.random.default_rng(0).random(400) < 0.3] = np.nan
    gappy = pacf_test(y, random_state=0)
    assert gappy.attrs["method"] == "bootstrap"
    assert (gappy["upper"] - gappy["lower"] > 1.2 * (whole["upper"] - whole["lower"])).all()
    assert np.isfinite(pacf_test(y, on="residuals", n_boot=99, random_state=0)["upper"]).all()
    for method in ["asymptotic", "refined", "block", "efron"]:
        with pytest.raises(ValueError, match="gaps"):
            pacf_test(y, method=method)


def test_covariates_explain_the_season(published_series):
    y, angle = published_series("cuts"), 2 * np.pi * np.arange(1, 121) / 12
    X = pd.DataFrame({"sin": np.sin(angle), "cos": np.cos(angle)})
    test = pacf_test(y, estimator=CML(), on="residuals", X=X, n_boot=99, random_state=0)
    np.testing.assert_allclose(test["pacf"], pacf(CML().fit(X, y).residuals(), 5)[1:])
    with pytest.raises(ValueError, match="nonstationary"):
        pacf_test(y, X=X)


def test_sparse_dependent_counts_are_bootstrapped_unless_normal_bounds_are_asked_for():
    y = INAR(1).process(alpha1=0.6, lam=0.08).simulate(250, random_state=0)
    settings = {"n_lags": 2, "n_boot": 199, "random_state": 0}
    assert pacf_test(y, **settings).equals(pacf_test(y, method="bootstrap", **settings))
    with pytest.warns(InferenceWarning, match="sparse and dependent"):
        pacf_test(y, method="refined")


def test_failed_refits_are_counted():
    y = [0] * 12 + [1, 1] + [0] * 16
    with pytest.warns(CountfitWarning, match="replications failed"):
        test = pacf_test(y, n_lags=2, on="residuals", random_state=0)
    # The fitted process stays at zero throughout in about a third of its paths.
    assert 250 < test.attrs["n_failed"] < 450


@pytest.mark.parametrize("on", ["counts", "residuals"])
@pytest.mark.parametrize("method", METHODS)
def test_a_failed_series_gives_a_nan_row_alone(method, on):
    counts = PROCESS.simulate(60, random_state=0, n_paths=50)
    counts[7] = 0
    test = PacfTest(method=method, on=on)
    draws = test.draw(counts, random_state=0)
    for values in [*draws.values(), test.reject(draws)]:
        assert values.shape == (50, 5)
        assert np.flatnonzero(np.isnan(values).any(axis=1)).tolist() == [7]


def test_too_few_replications_give_no_decision():
    test = PacfTest(method="efron")
    with pytest.warns(InferenceWarning, match="need 39"):
        assert np.isnan(test.reject(test.draw(Y[None], random_state=0))).all()


def test_the_spec_survives_pickling():
    test = pickle.loads(pickle.dumps(PacfTest(method="block", block_length=5)))
    assert repr(test) == "PacfTest(block_length=5, method='block')"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "boot"}, "method must be"),
        ({"on": "errors"}, "on must be"),
        ({"n_lags": 94}, "needs 97"),
        ({"block_length": 5}, "belongs to"),
        ({"method": "block", "block_length": 60}, "more than half"),
        ({"method": "efron", "n_boot": 10}, "at least 39"),
        ({"level": 0.05}, "confidence level"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        pacf_test(Y, **options)
