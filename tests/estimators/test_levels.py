"""Intervals and tests hold their level, on series from simulators that share no code with ours."""

from functools import partial

import numpy as np
import pytest

from countfit.estimators import CLS, CML, EMM, QML, WLS, YW, Bayes, fit_batch
from countfit.models import INAR, INGARCH, InferenceWarning, LocalLevel

pytestmark = [
    pytest.mark.compiled,
    pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning"),
]


def inar(n_series, length, alpha, lam, nu=None):
    rng, shape = np.random.default_rng(0), (n_series, length + 100)
    y = rng.negative_binomial(lam / (nu - 1), 1 / nu, shape) if nu else rng.poisson(lam, shape)
    for t in range(1, shape[1]):
        y[:, t] += rng.binomial(y[:, t - 1], alpha)
    return y[:, 100:].copy()


def softplus(n_series):
    rng, y, mean = np.random.default_rng(0), np.full((n_series, 350), 5), 5.0
    for t in range(1, 350):
        mean = np.logaddexp(0, 5 - 0.25 * y[:, t - 1] + 0.25 * mean)
        y[:, t] = rng.poisson(mean)
    return y[:, 100:].copy()


def ingarch(n_series, length, omega, alpha, beta, size=None):
    rng, mean = np.random.default_rng(0), np.full(n_series, omega / (1 - alpha - beta))
    y = np.empty((n_series, length + 200), np.int64)
    for t in range(y.shape[1]):
        y[:, t] = rng.poisson(rng.gamma(size, mean / size) if size else mean)
        mean = omega + alpha * y[:, t] + beta * mean
    return y[:, 200:].copy()


def coverage(estimator, counts, name, truth):
    fits = fit_batch(estimator, counts)
    lower, upper = (ends[:, fits.names.index(name)] for ends in fits.conf_int())
    return np.mean((lower <= truth) & (truth <= upper))


def test_yule_walker_intervals_allow_for_gaps():
    counts = inar(1500, 700, 0.8, 1.0)
    counts[np.random.default_rng(1).random(counts.shape) < 0.3] = -1
    assert 0.92 < coverage(YW(), counts, "alpha1", 0.8) < 0.98


@pytest.mark.parametrize(("kind", "length"), [(CML, 100), (CLS, 250)])
def test_intervals_of_a_dispersion_allow_for_its_skewness(kind, length):
    counts = inar(2000, length, 0.5, 2.5, nu=2.0)
    assert 0.92 < coverage(kind(INAR(1, "negbin")), counts, "nu", 2.0) < 0.98


@pytest.mark.parametrize("kind", [CLS, pytest.param(CML, marks=pytest.mark.slow)])
def test_intervals_of_a_weakly_identified_beta(kind):
    # Symmetric intervals cover about 75%.
    assert 0.92 < coverage(kind(INGARCH(link="softplus")), softplus(1000), "beta1", 0.25) < 0.98


def test_least_squares_intervals_of_a_mean_that_feeds_back():
    counts = ingarch(1000, 250, 1.5, 0.3, 0.4)
    for name, truth in {"omega": 1.5, "beta1": 0.4}.items():
        assert 0.92 < coverage(CLS(INGARCH()), counts, name, truth) < 0.98


def test_an_interval_follows_a_bent_ridge_to_its_end(monkeypatch):
    counts = ingarch(20, 250, 1.5, 0.3, 0.4, size=3.0)

    def lowest_omegas():
        return fit_batch(YW(INGARCH(1, 1, "negbin")), counts).conf_int()[0][:, 0]

    usual = lowest_omegas()
    monkeypatch.setattr("countfit.estimators._inference._profile._QUICK", 2000)
    assert np.abs(usual - lowest_omegas()).max() < 0.02


def test_the_weight_of_a_persistent_level_allows_for_the_fitted_baseline(monkeypatch):
    process = LocalLevel(0.5).process(weight1=0.9, excess=1.0, phi=0.2, intercept=2.3)
    counts = process.simulate(250, n_paths=10, random_state=0)

    def highest_weights():
        return fit_batch(CML(process.model), counts).conf_int(0.7)[1][:, 0]

    adjusted = highest_weights()
    monkeypatch.setattr(
        "countfit.estimators._inference._profile.with_fitted_baseline", lambda f, *_: f
    )
    assert (adjusted - highest_weights()).mean() > 0.005


def test_blocks_of_zeros_in_sparse_counts_are_no_cause_to_warn(recwarn):
    y = inar(1, 250, 0.5, 0.1)[0]
    y[100:145] = 0
    EMM().fit(y).conf_int()
    assert not recwarn


@pytest.mark.parametrize("n_series", [100, pytest.param(1000, marks=pytest.mark.slow)])
def test_the_default_prior_leaves_a_persistent_mean_persistent(n_series):
    # Under a prior that is flat in omega, intervals cover about 75%.
    bayes = Bayes(INGARCH(), random_state=0, n_draws=1000)
    share = coverage(bayes, ingarch(n_series, 250, 0.25, 0.15, 0.8), "beta1", 0.8)
    assert share == pytest.approx(0.95, abs=4 * np.sqrt(0.05 * 0.95 / n_series))


@pytest.mark.parametrize(
    "make", [partial(QML, family="poisson"), partial(QML, family="negbin"), WLS]
)
def test_two_step_estimators_find_the_size_across_gaps(make):
    y = ingarch(1, 20_000, 1.0, 0.4, 0.4, size=3.0)[0].astype(float)
    y[1:][np.random.default_rng(1).random(len(y) - 1) < 0.2] = np.nan
    fit = make(INGARCH(1, 1, "negbin")).fit(y)
    assert fit.standard_errors()["size"] < 0.1
    assert fit.params_["size"] == pytest.approx(3.0, abs=4 * fit.standard_errors()["size"])


@pytest.mark.slow
def test_the_level_advised_for_a_nonparametric_law_covers_enough():
    fits = fit_batch(CML(INAR(1, "nonparametric")), inar(400, 250, 0.5, 2.5))
    lower, upper = (ends[:, 0] for ends in fits.conf_int(0.99))
    assert np.mean((lower <= 0.5) & (upper >= 0.5)) > 0.92


@pytest.mark.slow
def test_the_j_test_holds_its_size_in_short_series():
    p_values = [
        EMM(aux_lags=4).fit(y).j_test(n_boot=19, random_state=seed).p_value
        for seed, y in enumerate(inar(600, 100, 0.5, 2.5))
    ]
    assert 0.025 < np.mean(np.less_equal(p_values, 0.05)) < 0.08


def test_the_j_test_repeats_and_its_chi_squared_law_warns_in_short_series():
    fit = EMM(aux_lags=4).fit(inar(1, 100, 0.5, 2.5)[0])
    with pytest.warns(InferenceWarning, match="rejects too often. Use method='bootstrap'"):
        asymptotic = fit.j_test("asymptotic")
    simulated = fit.j_test(n_boot=99)
    assert simulated == fit.j_test(n_boot=99)
    assert simulated.statistic == asymptotic.statistic
    assert simulated.p_value > asymptotic.p_value


def test_intervals_under_a_nonparametric_law_warn():
    with pytest.warns(InferenceWarning, match="nonparametric law.*Use level=0.99"):
        CML(INAR(1, "nonparametric")).fit(inar(1, 250, 0.5, 2.5)[0]).conf_int()


def test_sparse_counts_warn_only_the_estimators_whose_intervals_miss(recwarn):
    model, sparse = INAR(1, "negbin"), inar(1, 250, 0.5, 0.1, nu=2.0)[0]
    with pytest.warns(InferenceWarning, match="sparse counts decide nu.*Use CML or CLS"):
        QML(model).fit(sparse).conf_int()
    for kind in (CML, CLS):
        kind(model).fit(sparse).conf_int()
    assert not [each for each in recwarn if each.category is InferenceWarning]


def test_ordinary_fits_give_their_intervals_without_a_warning(recwarn):
    gappy = inar(5, 250, 0.8, 1.0).astype(float)
    gappy[:, 25::50] = np.nan
    for estimator, counts in [
        (CLS(INGARCH()), ingarch(5, 250, 1.5, 0.3, 0.4)),
        (CLS(), gappy),
        (EMM(), gappy),
        (CML(INGARCH(1, 1, "negbin", "log")), ingarch(5, 250, 1.5, 0.3, 0.4, size=3.0)),
    ]:
        for y in counts:
            assert np.isfinite(estimator.fit(y).conf_int()).all(axis=None)
    assert not [each for each in recwarn if each.category is InferenceWarning]
