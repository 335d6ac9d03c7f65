"""QML, WLS, Whittle, MDPDE and BiasCorrected against plain NumPy and SciPy, on real series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize
from scipy.stats import binom, nbinom, norm, poisson
from sklearn.base import clone

from countfit.comparisons import AdditiveOutliers, monte_carlo
from countfit.datasets import load_discoveries, load_strikes, load_van_deaths
from countfit.estimators import CLS, CML, EMM, MDPDE, QML, WLS, BiasCorrected, Whittle, fit_batch
from countfit.models import (
    INAR,
    INARMA,
    INGARCH,
    INMA,
    GaussianARMA,
    LatentINARMA,
    LimitError,
    UnsupportedError,
)

pytestmark = pytest.mark.compiled

STRIKES, DISCOVERIES = load_strikes().to_numpy(), load_discoveries().to_numpy()
GAPPY = np.where(np.isin(np.arange(len(STRIKES)), [5, 30, 31, 32, 70]), np.nan, STRIKES)
SERIES = pytest.mark.parametrize(
    "y", [STRIKES, DISCOVERIES, GAPPY], ids=["strikes", "discoveries", "gaps"]
)


def least(criterion, start):
    options = {"xatol": 1e-7, "fatol": 1e-11}
    return minimize(criterion, start, method="Nelder-Mead", options=options).x


def pairs(y):
    both = np.column_stack([y[:-1], y[1:]])
    return both[~np.isnan(both).any(axis=1)].astype(int).T


@SERIES
def test_gaussian_quasi_likelihood(y):
    before, now = pairs(y)

    def criterion(theta):
        alpha, lam, nu = theta
        variance = alpha * (1 - alpha) * before + lam * nu
        return (np.log(variance) + (now - alpha * before - lam) ** 2 / variance).sum()

    assert_allclose(QML(INAR(1, "negbin")).fit(y).params_, least(criterion, [0.4, 2, 2]), rtol=2e-4)


@SERIES
def test_poisson_and_negative_binomial_quasi_likelihood(y):
    before, now = pairs(y)
    first = least(lambda p: -poisson.logpmf(now, p[0] * before + p[1]).sum(), [0.4, 2])
    assert_allclose(QML(family="poisson").fit(y).params_, first, rtol=2e-4)
    mean = first[0] * before + first[1]
    size = (mean**2).sum() / ((now - mean) ** 2 - mean).sum()
    second = least(
        lambda p: -nbinom.logpmf(now, size, size / (size + p[0] * before + p[1])).sum(), first
    )
    assert_allclose(QML(family="negbin").fit(y).params_, second, rtol=2e-4)


@SERIES
def test_weighted_least_squares_and_its_sandwich(y):
    before, now = pairs(y)
    alpha, lam = np.polyfit(before, now, 1)
    weights = 1 / (alpha * (1 - alpha) * before + lam)
    expected, fit = np.polyfit(before, now, 1, w=np.sqrt(weights)), WLS().fit(y)
    assert_allclose(fit.params_, expected, rtol=1e-5)
    design = np.column_stack([before, np.ones(len(now))])
    scores = design * (weights * (now - design @ expected))[:, None]
    shares = scores @ np.linalg.inv(design.T * weights @ design)
    assert_allclose(fit.standard_errors(), np.linalg.norm(shares, axis=0), rtol=1e-3)


@pytest.mark.parametrize("law", ["negbin", "generalized_poisson", "double_poisson"])
def test_the_second_step_matches_the_variance_and_keeps_the_mean(law):
    fit = QML(INAR(1, law), "poisson").fit(STRIKES)
    means = [
        f.process_.one_step(STRIKES).mean[1:] for f in (fit, QML(family="poisson").fit(STRIKES))
    ]
    assert_allclose(*means, rtol=1e-4)
    assert np.mean(fit.residuals() ** 2) == pytest.approx(1, abs=1e-4)


def test_poisson_quasi_likelihood_is_the_likelihood_of_a_poisson_ingarch():
    X, y = load_van_deaths(covariates=True)
    quasi = QML(INGARCH(1, 0, "negbin", "log"), "poisson").fit(X[["law"]], y)
    assert_allclose(
        quasi.params_[:-1], CML(INGARCH(1, 0, link="log")).fit(X[["law"]], y).params_, rtol=1e-4
    )
    squares = lambda size, m: np.mean((y[-len(m) :] - m) ** 2 / (m + m**2 / size)) - 1  # noqa: E731
    mean = (y - quasi.residuals("response")).dropna().to_numpy()
    assert quasi.params_["size"] == pytest.approx(brentq(squares, 1, 1e4, (mean,)), rel=1e-3)


@pytest.mark.parametrize("y", [STRIKES, DISCOVERIES[1:]], ids=["even", "odd"])
def test_whittle(y):
    circle = np.exp(2j * np.pi * np.arange(len(y)) / len(y))

    def criterion(mean, spectrum):
        return (np.log(spectrum) + np.abs(np.fft.fft(y - mean)) ** 2 / len(y) / spectrum).sum()

    def inar(theta):
        alpha, lam = theta
        return criterion(lam / (1 - alpha), lam * (1 + alpha) / np.abs(1 - alpha * circle) ** 2)

    def inma(theta):
        beta, lam = theta
        return criterion(lam * (1 + beta), lam * (1 + beta + 2 * beta * circle.real))

    assert_allclose(Whittle().fit(y).params_, least(inar, [0.4, 2]), rtol=2e-4)
    assert_allclose(Whittle(INMA(1)).fit(y).params_, least(inma, [0.2, 3]), rtol=2e-4)


def test_whittle_with_gaps_takes_the_expected_periodogram():
    times = np.flatnonzero(~np.isnan(GAPPY))
    waves = np.exp(2j * np.pi * np.outer(np.arange(len(GAPPY)), times) / len(GAPPY))

    def criterion(theta):
        mean = theta[1] / (1 - theta[0])
        covariance = mean * theta[0] ** np.abs(times[:, None] - times)
        expected = (waves @ covariance * waves.conj()).sum(axis=1).real
        return (np.log(expected) + np.abs(waves @ (GAPPY[times] - mean)) ** 2 / expected).sum()

    assert_allclose(Whittle().fit(GAPPY).params_, least(criterion, [0.4, 2]), rtol=2e-4)


@pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
@pytest.mark.parametrize(
    "model",
    [INARMA((1, 3), 3, "negbin"), LatentINARMA(2), INGARCH(1, 1, "negbin"), GaussianARMA(2, 1)],
    ids=lambda model: model.label,
)
def test_a_spectrum_is_the_transform_of_the_autocovariances(model):
    batch = CLS(model).fit(STRIKES).batch_
    theta = batch.start()
    autocovariance = batch.moments(theta, 3000)[1][0]
    waves = np.cos(2 * np.pi * np.outer(np.fft.rfftfreq(len(STRIKES)), np.arange(3001)))
    assert_allclose(batch.spectrum(theta)[1][0], 2 * waves @ autocovariance - autocovariance[0])


def divergence(table, now, a):
    return (
        (table ** (1 + a)).sum(axis=1) - (1 + 1 / a) * table[np.arange(len(now)), now] ** a
    ).sum()


@SERIES
def test_density_power_divergence(y):
    (before, now), k = pairs(y), np.arange(60)

    def criterion(theta):
        table = binom.pmf(k, before[:, None], theta[0]) @ poisson.pmf(k - k[:, None], theta[1])
        return divergence(table, now, 0.25)

    assert_allclose(MDPDE().fit(y).params_, least(criterion, [0.4, 2]), rtol=2e-4)


def test_density_power_divergence_of_an_inarch_model():
    before, now = pairs(STRIKES)

    def criterion(theta):
        omega, alpha, size = theta
        chance = size / (size + omega + alpha * before[:, None])
        return divergence(nbinom.pmf(np.arange(150), size, chance), now, 0.5)

    fit = MDPDE(INGARCH(1, 0, "negbin", start="data"), 0.5).fit(STRIKES)
    assert_allclose(fit.params_, least(criterion, [2, 0.5, 8]), rtol=1e-3)


@pytest.mark.parametrize(
    "model", [INAR(2, "negbin"), INMA(1), INGARCH(1, 1, "negbin")], ids=lambda model: model.label
)
def test_density_power_divergence_tends_to_the_likelihood(model):
    y = DISCOVERIES[:80]
    assert_allclose(MDPDE(model, 1e-4).fit(y).params_, CML(model).fit(y).params_, rtol=0.01)


def test_density_power_divergence_resists_outliers():
    truth, outliers = INAR().process(alpha1=0.5, lam=2.0), AdditiveOutliers(0.03, 15)
    table = monte_carlo(truth, [CML(), MDPDE()], 300, 200, outliers=outliers, random_state=0).table
    rmse = table[table["parameter"] == "lam"].set_index("estimator")["rmse"]
    assert rmse["MDPDE"] < 0.55 * rmse["CML"]


@pytest.mark.parametrize(
    "estimator", [QML(), QML(family="negbin"), WLS(), MDPDE()], ids=lambda each: repr(each)
)
@pytest.mark.slow
@pytest.mark.parametrize("family", ["thinning", "ingarch"])
def test_covariates_exposure_and_gaps_together(estimator, family):
    rng, n, n_paths = np.random.default_rng(0), 500, 200
    X = pd.DataFrame({"wave": np.sin(np.arange(n) / 4), "people": rng.uniform(500, 1500, n)})
    if family == "thinning":
        truth = INAR(1, "negbin", exposure="people").process(
            alpha1=0.4, intercept=-5.5, wave=0.4, nu=2.0
        )
    else:
        model = INGARCH(1, 0, "negbin", "log", exposure="people")
        truth = model.process(omega=-3.3, alpha1=0.4, wave=0.3, size=3.0)
    paths = truth.simulate(n, rng, n_paths, X)
    paths[:, rng.random(n) < 0.05] = -1
    fits = fit_batch(clone(estimator).set_params(model=truth.model), paths, X)
    assert not fits.failed.any()
    lower, upper = fits.conf_int(0.5, "sandwich")  # narrow, so that no bound cuts them short
    spread, errors = fits.params.std(axis=0, ddof=1), (upper - lower) / (2 * norm.ppf(0.75))
    # The mean of the estimates may miss by its own error, and by a bias of order 1 / n.
    allowed = spread * (3.5 / np.sqrt(n_paths) + len(spread) / np.sqrt(n))
    assert (abs(fits.params.mean(axis=0) - truth.params) < allowed).all()
    assert_allclose(np.sqrt(np.mean(errors**2, axis=0)), spread, rtol=3.5 / np.sqrt(2 * n_paths))


def test_the_jackknife_is_twice_the_whole_less_the_mean_of_the_halves():
    whole, *halves = (np.polyfit(*pairs(y), 1) for y in (STRIKES, *np.split(STRIKES, 2)))
    fit = BiasCorrected(CLS(), "jackknife").fit(STRIKES)
    assert_allclose(fit.params_, 2 * whole - np.mean(halves, axis=0))
    assert_allclose(fit.standard_errors(), CLS().fit(STRIKES).standard_errors())


def test_the_bootstrap_correction_agrees_with_a_plain_simulation():
    (alpha, lam), rng = np.polyfit(*pairs(STRIKES), 1), np.random.default_rng(0)
    paths = [rng.poisson(lam / (1 - alpha), 4000)]
    for _ in STRIKES[1:]:
        paths.append(rng.binomial(paths[-1], alpha) + rng.poisson(lam, 4000))
    refits = np.array([np.polyfit(y[:-1], y[1:], 1) for y in np.transpose(paths)])
    found = BiasCorrected(CLS(), random_state=0, n_boot=4000).fit(STRIKES).params_
    expected = 2 * np.array([alpha, lam]) - refits.mean(axis=0)
    assert (abs(found - expected) < 3 * refits.std(axis=0) / np.sqrt(2000)).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bootstrap", "jackknife"])
def test_a_correction_removes_most_of_the_bias_at_fifty_counts(method):
    paths = INAR().process(alpha1=0.5, lam=2.0).simulate(50, 0, 1500)
    plain, corrected = (
        np.nanmean(fit_batch(each, paths).params[:, 0]) - 0.5
        for each in (CLS(), BiasCorrected(CLS(), method, 0, n_boot=25))
    )
    assert abs(corrected) < 0.3 * abs(plain)


def test_a_correction_stays_stationary():
    paths = INAR().process(alpha1=0.97, lam=0.3).simulate(40, 0, 100)
    plain, corrected = (fit_batch(e, paths) for e in (CLS(), BiasCorrected(CLS(), random_state=0)))
    inside = ~plain.at_boundary & ~corrected.failed
    assert inside.sum() > 80 and not corrected.at_boundary[inside].any()
    assert (corrected.params[inside, 0] >= plain.params[inside, 0]).mean() > 0.95


@pytest.mark.parametrize(
    ("estimator", "error", "message"),
    [
        (QML(family="gamma"), ValueError, "family"),
        (QML(INMA(1)), UnsupportedError, "QML cannot fit .* conditional mean .* Whittle"),
        (MDPDE(tuning=0), ValueError, "tuning must be above 0"),
        (MDPDE(INAR(1, "nonparametric")), UnsupportedError, "nonparametric. Use Bayes or CML"),
        (BiasCorrected(INAR(1)), TypeError, "such as CLS"),
        (BiasCorrected(CLS(), "delta"), ValueError, "method"),
        (BiasCorrected(EMM(aux_lags=0)), UnsupportedError, "under-identified"),
        (BiasCorrected(CML(INMA(3))), UnsupportedError, "needs a likelihood"),
        (BiasCorrected(CLS(GaussianARMA())), UnsupportedError, 'method="jackknife"'),
    ],
)
def test_refusals_name_the_cause(estimator, error, message):
    with pytest.raises(error, match=message):
        estimator.fit(STRIKES)


def test_the_jackknife_refuses_a_dummy_that_one_half_lacks():
    X, y = load_van_deaths(covariates=True)
    with pytest.raises(ValueError, match="A half of y could not be fitted"):
        BiasCorrected(CLS(), "jackknife").fit(X[["law"]], y)


def test_huge_counts_are_past_the_limit_of_the_divergence():
    with pytest.raises(LimitError, match="Use a shorter series, or CML"):
        MDPDE(INGARCH(1, 0, "negbin")).fit(STRIKES * 50_000)


def test_the_errors_of_the_jackknife_allow_for_the_noise_that_a_trend_adds():
    X = np.linspace(-1, 1, 200)[:, None]
    paths = INAR().process(alpha1=0.5, intercept=0.7, x0=0.5).simulate(200, 0, 200, X)
    jackknife = BiasCorrected(CLS(), "jackknife", random_state=0)
    spread = np.nanstd(fit_batch(jackknife, paths, X).params[:, 2])
    assert jackknife.fit(X, paths[0]).standard_errors()["x0"] == pytest.approx(spread, rel=0.3)


def test_mdpde_refuses_thinning_that_would_take_many_minutes():
    y = INAR().process(alpha1=0.5, lam=15_000.0).simulate(120, 0)
    with pytest.raises(LimitError, match="use CML or QML"):
        MDPDE().fit(y)
