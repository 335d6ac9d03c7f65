import numpy as np
import pytest
from scipy.stats import binom, poisson

from countfit.diagnostics import check_fit
from countfit.estimators import CLS, CML, EMM, QML, YW, Whittle
from countfit.models import IID, INAR, INGARCH, INMA, CustomModel, GaussianARMA, Parameter

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")


def inar(rng, shape, alpha, mean):
    y = rng.poisson(mean, shape)
    for t in range(1, shape[1]):
        y[:, t] = rng.binomial(y[:, t - 1], alpha) + rng.poisson(mean * (1 - alpha), len(y))
    return y


def inma(rng, arrivals, betas):
    q = len(betas)
    passed = (rng.binomial(arrivals[:, q - j : -j], beta) for j, beta in enumerate(betas, 1))
    return arrivals[:, q:] + sum(passed)


def ingarch(rng, shape, omega, alpha, beta, size):
    y, mean = np.empty((shape[0], shape[1] + 100)), np.full(shape[0], omega / (1 - alpha - beta))
    for t in range(y.shape[1]):
        y[:, t] = rng.negative_binomial(size, size / (size + mean))
        mean = omega + alpha * y[:, t] + beta * mean
    return y[:, 100:]


def with_gaps(rng, y):
    return np.where(rng.random(y.shape) < 0.2, np.nan, y)


def n_rejected(estimator, paths, X=None):
    verdicts = [check_fit(estimator.fit(X, y)) for y in paths]
    assert all(verdict.n_checked for verdict in verdicts)
    return sum(verdict.rejected for verdict in verdicts)


def most_false_alarms(n_series):
    """What a test of size 4% exceeds once in a thousand runs."""
    return binom.ppf(0.999, n_series, 0.04)


def test_overdispersion_is_named_with_the_coverage_that_it_costs():
    y = np.random.default_rng(0).negative_binomial(2, 0.05, 100)
    lower, upper = poisson.ppf([0.025, 0.975], y.mean())
    verdict = check_fit(CML(IID()).fit(y))
    assert f"cover {np.mean((lower <= y) & (y <= upper)):.0%} of 100 counts" in str(verdict)
    assert "vary more" in str(verdict)
    assert not check_fit(CML(IID("negbin")).fit(y)).rejected


def test_underdispersion_and_a_missed_season_are_named():
    rng = np.random.default_rng(1)
    assert "vary less" in str(check_fit(CML(IID()).fit(rng.binomial(10, 0.8, 100))))
    y = rng.poisson(np.tile([12, 5, 5, 5, 5, 5, 5], 40)).astype(float)
    y[::9] = np.nan
    assert any(f"most at lag {lag}" in str(check_fit(CML(IID("negbin")).fit(y))) for lag in (7, 14))


def test_a_true_model_is_seldom_rejected_alone_or_in_a_panel():
    paths = INAR(1).process(alpha1=0.5, lam=2.0).simulate(80, 0, 200)
    fits = {row: CML().fit(y) for row, y in enumerate(paths)}
    assert sum(check_fit(fit).rejected for fit in fits.values()) <= most_false_alarms(200)
    assert not check_fit(fits).rejected


def test_an_imprecise_estimator_does_not_get_a_true_model_rejected():
    paths = inar(np.random.default_rng(0), (60, 100), 0.9, 20)
    assert n_rejected(CLS(), paths) <= most_false_alarms(60)


@pytest.mark.parametrize("model", [INAR(1), INMA(3)], ids=repr)
def test_the_verdict_is_the_same_after_every_estimator(model):
    estimators = [E(model) for E in (YW, CLS, CML, EMM, QML, Whittle) if E(model).can_fit()]
    rng = np.random.default_rng(0)
    paths = [*inar(rng, (3, 100), 0.9, 20), *ingarch(rng, (3, 100), 2, 0.3, 0.3, 2)]
    found = [{check_fit(each.fit(y)) for each in estimators} for y in paths]
    assert [len(verdicts) for verdicts in found] == [1] * 6
    assert any(verdict.rejected for (verdict,) in found)


def test_the_start_that_an_estimator_settles_on_does_not_change_the_verdict():
    y = np.random.default_rng(0).poisson(np.linspace(1, 40, 60))
    fits = [E(INGARCH(1, 1)).fit(y) for E in (YW, CLS, CML)]
    assert {fit.model_.start for fit in fits} == {"marginal", "data"}
    assert len({check_fit(fit) for fit in fits}) == 1


TRUE_MODELS = {
    "sparse": (INAR(1), lambda rng, n: inar(rng, (n, 200), 0.3, 0.1)),
    "gaps": (INAR(1), lambda rng, n: with_gaps(rng, inar(rng, (n, 100), 0.9, 20))),
    "large": (INAR(1), lambda rng, n: inar(rng, (n, 60), 0.8, 2000)),
    "feedback": (
        INGARCH(1, 1, "negbin"),
        lambda rng, n: with_gaps(rng, ingarch(rng, (n, 150), 1.5, 0.3, 0.4, 3)),
    ),
    "skewed arrivals": (
        INMA(1, "negbin"),
        lambda rng, n: inma(rng, rng.negative_binomial(1, 1 / 31, (n, 101)), [0.7]),
    ),
    "no likelihood": (INMA(3), lambda rng, n: inma(rng, rng.poisson(2, (n, 103)), [0.6, 0.4, 0.3])),
    "rounded normal": (GaussianARMA(1, 0), lambda rng, n: rng.normal(30, 1.5, (n, 400)).round()),
}


@pytest.mark.compiled
@pytest.mark.parametrize("n_series", [20, pytest.param(500, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", TRUE_MODELS)
def test_true_models_are_seldom_rejected(name, n_series):
    model, draw = TRUE_MODELS[name]
    paths = draw(np.random.default_rng(0), n_series)
    assert n_rejected(YW(model), paths) <= most_false_alarms(n_series)


def test_many_covariates_in_a_short_series_raise_no_false_alarms():
    angles = np.outer(np.arange(50), np.arange(1, 7)) * 2 * np.pi / 52
    X = np.hstack([np.sin(angles), np.cos(angles)])
    paths = np.random.default_rng(0).poisson(np.exp(2 + 0.3 * X[:, 0]), (60, 50))
    assert n_rejected(CML(IID()), paths, X) <= most_false_alarms(60)


@pytest.mark.parametrize("model", [INAR(1), INMA(3)], ids=repr)
def test_overdispersion_is_found_in_sparse_counts(model):
    paths = np.random.default_rng(0).negative_binomial(0.1, 0.5, (15, 500))  # variance 2 × mean
    assert n_rejected(YW(model), paths) >= 12


def test_an_outlier_in_sparse_counts_is_more_spread_and_not_less():
    y = np.random.default_rng(0).poisson(0.1, 300)
    y[150] = 40
    assert "vary more" in str(check_fit(CML(IID()).fit(y)))


def test_a_model_without_forecast_distributions_is_said_to_be_unchecked():
    class Independent(CustomModel):
        parameters = (Parameter("lam", 0),)

        def simulate(self, params, n_obs, rng):
            return rng.poisson(params["lam"], n_obs)

        def moments(self, params, n_lags):
            return params["lam"], params["lam"] * (np.arange(n_lags + 1) == 0)

        def log_probabilities(self, params, y):
            return poisson.logpmf(y, params["lam"])

    fit = CML(Independent()).fit(np.random.default_rng(0).poisson(0.5, 200))
    for verdict in (check_fit(fit), check_fit({"a": fit, "b": fit})):
        assert (verdict.rejected, verdict.n_checked) == (False, 0)
        assert "could not be checked: it gives no forecast distributions" in str(verdict)


@pytest.mark.parametrize(("size", "rejected"), [(1000, False), (2, True)])
def test_a_summary_shows_the_verdict(size, rejected):
    fit = CLS().fit(ingarch(np.random.default_rng(0), (1, 150), 4, 0.2, 0, size)[0])
    summary, verdict = fit.summary(), check_fit(fit)
    assert verdict.rejected == rejected
    assert str(verdict) in " ".join(str(summary).split())
    assert str(verdict) in summary._repr_html_()
    assert summary.verdict == verdict


def test_a_panel_is_rejected_for_the_series_that_fail():
    rng = np.random.default_rng(2)
    panel = [*rng.poisson(9, (6, 60)), *rng.negative_binomial(1, 0.1, (4, 60))]
    verdict = check_fit({row: CML(IID()).fit(y) for row, y in enumerate(panel)})
    assert "on 4 of the 10 series" in str(verdict)


def test_a_gaussian_model_is_checked_by_its_own_law():
    rng = np.random.default_rng(3)
    assert not check_fit(CML(GaussianARMA(1, 0)).fit(rng.poisson(400, 300))).rejected
    assert check_fit(CML(GaussianARMA(1, 0)).fit(rng.negative_binomial(0.3, 0.1, 300))).rejected
    assert "to be negative" in str(check_fit(CML(GaussianARMA(1, 0)).fit(rng.poisson(1, 300))))


def test_too_few_counts_give_no_verdict():
    verdict = check_fit(CML(IID()).fit([0, 90, 1, 70, 2]))
    assert (verdict.rejected, verdict.n_checked) == (False, 0)
    assert "could not be checked" in str(verdict)
    with pytest.raises(ValueError, match="empty"):
        check_fit({})
