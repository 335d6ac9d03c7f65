"""Intervals and tests hold their level, on series from simulators that share no code with ours."""

import numpy as np
import pytest

from countfit.estimators import CLS, CML, EMM, YW, fit_batch
from countfit.models import INAR, INGARCH, InferenceWarning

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


@pytest.mark.slow
def test_intervals_of_a_weakly_identified_beta():
    # Two Monte Carlo errors under 92%. Symmetric intervals cover 77%.
    assert coverage(CML(INGARCH(link="softplus")), softplus(300), "beta1", 0.25) > 0.889


@pytest.mark.slow
def test_intervals_of_alpha_under_a_nonparametric_law():
    # Two Monte Carlo errors under 92%. Symmetric intervals cover 85%.
    counts = inar(200, 250, 0.5, 2.5)
    assert coverage(CML(INAR(1, "nonparametric")), counts, "alpha1", 0.5) > 0.882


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


def test_intervals_that_miss_their_level_warn_and_name_others(recwarn):
    sparse = inar(1, 250, 0.5, 0.1, nu=2.0)[0]
    for model, y, name in [
        (INAR(1, "negbin"), sparse, "nu"),
        (INGARCH(link="softplus"), softplus(1)[0], "beta1"),
    ]:
        with pytest.warns(InferenceWarning, match=f"{name}.*can miss their level. Use CML"):
            CLS(model).fit(y).conf_int()
    with pytest.warns(InferenceWarning, match="too weak to identify beta1.*Use level=0.98"):
        CML(INGARCH(link="softplus")).fit(softplus(1)[0]).conf_int()
    with pytest.warns(InferenceWarning, match="a block says too little.*Use 'sandwich'"):
        EMM().fit(sparse).conf_int()
    with pytest.warns(InferenceWarning, match="nonparametric law.*Use level=0.99"):
        CML(INAR(1, "nonparametric")).fit(sparse).conf_int()
    recwarn.clear()  # of the other notes on those fits
    CML(INAR(1, "negbin")).fit(sparse).conf_int()
    CLS().fit(inar(1, 250, 0.5, 2.5)[0]).conf_int()
    assert not [each for each in recwarn if each.category is InferenceWarning]
