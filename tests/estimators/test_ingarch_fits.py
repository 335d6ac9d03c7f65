"""INGARCH's start, gaps and exposure, on series from a simulator that shares no code with ours."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from countfit.comparisons import forecast_many
from countfit.estimators import CLS, CML, EMM, YW, BiasCorrected, Bootstrap, fit_batch
from countfit.models import INGARCH

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")

BURN = 100


def simulate(n, reps, omega, alpha, beta, link="identity", size=None, effect=0.0, exposure=1.0):
    """`effect` and `exposure` cover the burn-in too."""
    rng = np.random.default_rng(0)
    effect, exposure = (np.broadcast_to(each, BURN + n) for each in (effect, exposure))
    state = signal = np.full(reps, (omega + effect[0]) / (1 - alpha - beta))
    counts = np.empty((reps, BURN + n), np.int64)
    for t in range(BURN + n):
        state = omega + effect[t] + alpha * signal + beta * state
        mean = exposure[t] * (np.exp(state) if link == "log" else state)
        y = counts[:, t] = rng.poisson(rng.gamma(size, mean / size) if size else mean)
        signal = np.log((y + 1) / exposure[t]) if link == "log" else y / exposure[t]
    return counts[:, BURN:]


TIMES = np.arange(-BURN, 200)
TREND, COSINE = (TIMES - 99.5) / 100, np.cos(2 * np.pi * TIMES / 52)
RISING = np.random.default_rng(0).poisson(np.linspace(5, 100, 100))


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("estimator", "link", "omega", "x", "effect"),
    [
        (CML, "log", 1.651, TREND, 0.5),
        (CML, "log", 1.651, COSINE, 0.5),
        (CML, "identity", 60.0, TREND, 25.0),
        (CLS, "log", 1.651, COSINE, 0.5),
    ],
    ids=["trend", "cosine", "identity", "least squares"],
)
def test_intervals_cover_with_covariates(estimator, link, omega, x, effect):
    counts = simulate(200, 150, omega, 0.4, 0.3, link, effect=effect * x)
    fits = fit_batch(estimator(INGARCH(link=link)), counts, x[BURN:, None])
    (lower, upper), truth = fits.conf_int(method=estimator.se_method), [omega, 0.4, 0.3, effect]
    assert ((lower < truth) & (truth < upper)).mean(axis=0).min() > 0.88


@pytest.mark.parametrize("estimator", [CML, CLS])
@pytest.mark.parametrize("link", ["identity", "log", "softplus"])
def test_shifting_a_covariate_moves_only_omega(estimator, link):
    y, x = simulate(200, 1, 8.0, 0.4, 0.3, effect=3 * TREND)[0], TREND[BURN:, None]
    plain, shifted = (estimator(INGARCH(link=link)).fit(x + c, y) for c in (0, 7))
    assert plain.model_.start == "data"
    assert_allclose(shifted.params_[1:], plain.params_[1:], rtol=1e-3)
    assert_allclose(shifted.predict([[8.0], [8.5]]), plain.predict([[1.0], [1.5]]), rtol=1e-4)


@pytest.mark.parametrize("estimator", [CML, CLS])
def test_a_steadily_rising_series_gets_a_rising_forecast(estimator):
    fit = estimator(INGARCH()).fit(RISING)
    assert np.diff(fit.predict(12)).mean() > 0.5
    assert (fit.model.start, fit.model_.start, fit.n_used_) == ("auto", "data", 99)
    assert len(fit.residuals()) == 99


def test_a_fit_that_fails_from_the_marginal_start_is_tried_from_the_data():
    """Series drawn from the marginal fit die out, so its bias cannot be simulated."""
    estimator = BiasCorrected(CML(INGARCH()), n_boot=30, random_state=0)
    assert estimator.fit(RISING).model_.start == "data"
    batch = fit_batch(estimator, np.vstack([np.full(100, -1), RISING]))
    assert batch.failed.tolist() == [True, False]


def test_a_log_link_fit_is_not_stuck_at_a_unit_root():
    y = np.random.default_rng(0).poisson(np.linspace(100, 2000, 100))
    assert CML(INGARCH(1, 0, link="log")).fit(y).params_["alpha1"] < 0.98


@pytest.mark.parametrize("y", [[0, 0, 0, 10] + [0] * 47, [0] * 13 + [20] + [0] * 37])
def test_the_mean_of_a_part_that_sold_once_stays_within_the_counts(y):
    fit = CML(INGARCH(1, 1, "negbin")).fit(y)
    assert fit.process_.mean() < max(y)


@pytest.mark.parametrize("estimator", [YW, CLS, CML, EMM])
def test_stationary_series_keep_the_marginal_start(estimator):
    counts = simulate(300, 20, 1.5, 0.4, 0.3)
    auto, marginal = (fit_batch(estimator(INGARCH(start=s)), counts) for s in ("auto", "marginal"))
    assert {model.start for model in auto.models} == {"marginal"}
    assert_array_equal(auto.params, marginal.params)


def test_a_batch_chooses_for_each_series_as_its_own_fit_does():
    counts = np.vstack([simulate(100, 2, 1.5, 0.4, 0.3), RISING, np.zeros(100, int)])[[0, 2, 3, 1]]
    batch = fit_batch(CML(INGARCH()), counts)
    forecasts, residuals = batch.forecast(5), batch.pearson_residuals()
    assert forecasts[2] is None
    for row, start in [(0, "marginal"), (1, "data"), (3, "marginal")]:
        fit = CML(INGARCH()).fit(counts[row])
        assert batch.models[row].start == fit.model_.start == start
        assert_allclose([*batch.params[row], batch.loglik[row]], [*fit.params_, fit.loglik_])
        assert_array_equal(forecasts[row].interval(), fit.forecast(5).interval())
        assert_allclose(residuals[row][~np.isnan(residuals[row])], fit.residuals())


def test_a_batch_forecasts_with_future_covariates():
    counts, X = simulate(200, 2, 8.0, 0.4, 0.3, effect=3 * TREND), TREND[BURN:, None]
    batched = fit_batch(CML(INGARCH()), counts, X).forecast(2, [[1.0], [2.0]])[1]
    assert_allclose(batched.mean, CML(INGARCH()).fit(X, counts[1]).predict([[1.0], [2.0]]))


def test_a_panel_gets_the_forecasts_of_single_fits():
    panel = pd.DataFrame(simulate(100, 3, 1.5, 0.4, 0.3).T.astype(float)).assign(up=RISING)
    panel.iloc[:30, 1] = panel.iloc[[50, 70], 2] = np.nan
    estimator = CML(INGARCH(1, 1, "negbin"))
    table = forecast_many(estimator, panel.rename(columns=str), 4)
    for name, y in panel.items():
        forecast, own = estimator.fit(y.to_numpy()).forecast(4), table[table["series"] == str(name)]
        assert_allclose(
            own[["mean", "lower", "upper"]].T, [forecast.mean, *forecast.interval()], 1e-5
        )


def test_updates_and_rebuilt_processes_keep_the_start_that_was_chosen():
    fit = CML(INGARCH()).fit(RISING[:90])
    process = fit.model_.process(**fit.params_)
    assert process.loglik(RISING[:90]) == pytest.approx(fit.loglik_)
    assert_allclose(fit.update(RISING[90:]).predict(3), process.forecast(RISING, 3).mean)


def test_the_bootstrap_starts_where_the_data_do():
    fit = CML(INGARCH()).fit(RISING)
    paths = fit.process_.simulate_like(np.r_[np.nan, RISING], n_paths=200, random_state=0)
    assert_array_equal(np.unique(paths[:, :2], axis=0), [[-1, RISING[0]]])
    assert paths[:, -1].mean() == pytest.approx(100, rel=0.15)
    lower, upper = fit.conf_int(method=Bootstrap(60, random_state=0)).loc["omega"]
    assert 0.5 < lower < upper < 3


@pytest.mark.parametrize("start", ["auto", "marginal", "data"])
@pytest.mark.parametrize("link", ["identity", "log"])
def test_gaps_at_the_ends_change_nothing(start, link):
    y = simulate(120, 1, 1.5, 0.4, 0.3)[0].astype(float)
    y[[1, 40]] = np.nan
    estimator = CML(INGARCH(2, 1, "negbin", link, start=start))
    expected = estimator.fit(y).loglik_
    assert estimator.fit(np.pad(y, 3, constant_values=np.nan)).loglik_ == pytest.approx(expected)


def with_gaps(counts, run=1):
    missing = np.random.default_rng(1).random((len(counts), counts.shape[1] // run)) < 0.3
    return np.where(missing.repeat(run, axis=1), -1, counts)


@pytest.mark.compiled
def test_gaps_do_not_make_a_poisson_process_look_negative_binomial():
    counts = with_gaps(simulate(1000, 40, 1.0, 0.6, 0.2))
    poisson, negbin = (
        fit_batch(CML(INGARCH(1, 1, law)), counts).information_criteria()["bic"]
        for law in ("poisson", "negbin")
    )
    assert (poisson < negbin).mean() >= 0.9


def test_inarch_leaves_out_the_counts_that_follow_a_gap():
    y = with_gaps(simulate(200, 1, 2.0, 0.6, 0.0))[0]
    y = np.where(y < 0, np.nan, y)
    fit, pairs = CML(INGARCH(1, 0, start="data")).fit(y), np.column_stack([y[:-1], y[1:]])
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    assert fit.n_used_ == len(pairs)
    assert fit.loglik_ == pytest.approx(sum(map(fit.process_.loglik, pairs)))


def test_with_every_other_count_missing_the_filter_bridges_the_gaps():
    y = np.where(np.arange(4000) % 2, np.nan, simulate(4000, 1, 2.0, 0.6, 0.0)[0])
    fit = CML(INGARCH(1, 0)).fit(y)
    assert fit.n_used_ == 2000
    assert (abs(fit.params_ - [2.0, 0.6]) < 3 * fit.standard_errors()).all()


@pytest.mark.slow
@pytest.mark.parametrize("run", [1, 10], ids=["scattered", "runs"])
@pytest.mark.parametrize(
    ("estimator", "link", "size", "omega"),
    [
        (CML, "identity", None, 1.0),
        (CML, "identity", 3.0, 2.0),
        (CLS, "identity", 10.0, 2.0),
        (CML, "log", 3.0, 0.3),
    ],
)
def test_gaps_shift_no_estimate_by_a_quarter_of_its_error(estimator, link, size, omega, run):
    counts = simulate(1000, 200, omega, 0.5, 0.3, link, size)
    model = INGARCH(1, 1, "negbin" if size else "poisson", link)
    whole, gappy = (
        fit_batch(estimator(model), each).params for each in (counts, with_gaps(counts, run))
    )
    if size:
        whole[:, -1], gappy[:, -1] = 1 / whole[:, -1], 1 / gappy[:, -1]
    assert np.abs((gappy - whole).mean(axis=0) / gappy.std(axis=0)).max() < 0.25


@pytest.mark.parametrize("estimator", [CML, CLS])
@pytest.mark.parametrize(
    ("link", "omega", "effect"), [("identity", 3e-5, 1e-5), ("log", -2.8, 0.2)]
)
def test_rates_are_recovered_under_a_changing_exposure(estimator, link, omega, effect):
    times = np.arange(BURN + 2000)
    X = pd.DataFrame(
        {"people": 1e5 * (1 + times / 500) * (1 + times % 3), "wave": np.cos(times / 4)}
    )
    y = simulate(2000, 1, omega, 0.4, 0.3, link, 20.0, effect * X["wave"], X["people"])[0]
    y = np.where(times[:2000] % 50 == 7, np.nan, y)
    fit = estimator(INGARCH(1, 1, "negbin", link, exposure="people")).fit(
        X[BURN:].reset_index(drop=True), y
    )
    assert fit.params_.index.tolist() == ["omega", "alpha1", "beta1", "wave", "size"]
    assert (abs(fit.params_ - [omega, 0.4, 0.3, effect, 20]) < 3.5 * fit.standard_errors()).all()
    ahead = pd.DataFrame({"people": [1e5, 3e5], "wave": 0.0}, [2000, 2001])
    doubled = fit.predict(ahead.assign(people=[2e5, 3e5]))
    assert_allclose(doubled / fit.predict(ahead), [2, 1], rtol=0.03)
    drawn = fit.model_.process(**fit.params_).simulate(2000, 0, X=X[BURN:])
    assert drawn.sum() == pytest.approx(np.nansum(y), rel=0.1)


@pytest.mark.parametrize("link", ["identity", "log", "softplus"])
@pytest.mark.parametrize("unit", [1e-3, 1e8])
def test_a_constant_exposure_changes_only_the_unit_of_omega(link, unit):
    y, X = simulate(200, 1, 1.0, 0.4, 0.3)[0], pd.DataFrame({"e": np.full(200, unit)})
    plain = CML(INGARCH(link=link, start="data")).fit(y)
    fit = CML(INGARCH(link=link, exposure="e")).fit(X, y)
    assert fit.loglik_ == pytest.approx(plain.loglik_, abs=1e-6)
    assert_allclose(fit.standard_errors()[1:], plain.standard_errors()[1:], rtol=1e-3)
    assert_allclose(fit.forecast(X[:3].to_numpy()).pmf(20), plain.forecast(3).pmf(20), atol=1e-4)


def test_bad_settings_are_named():
    with pytest.raises(ValueError, match="start must be one of"):
        CML(INGARCH(start="first")).fit(RISING)
    with pytest.raises(ValueError, match="must be a column of X"):
        CML(INGARCH(exposure="people")).fit(RISING)
    with pytest.raises(ValueError, match="must be positive"):
        CML(INGARCH(exposure="e")).fit(pd.DataFrame({"e": np.arange(100.0) - 1}), RISING)
