"""Each estimator against its definition, written out plainly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz
from scipy.optimize import minimize, nnls

from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import (
    IID,
    INAR,
    INARMA,
    INGARCH,
    INMA,
    BoundaryWarning,
    GaussianARMA,
    Nonparametric,
)

ALTERNATING = np.tile([1, 6, 0, 5, 2, 7], 10)


def yule_walker(y, n_lags):
    products = np.correlate(y - y.mean(), y - y.mean(), "full")[len(y) - 1 :]
    return solve_toeplitz(products[:n_lags], products[1 : n_lags + 1])


def lag_table(y, n_lags):
    columns = [y[n_lags - lag : len(y) - lag] for lag in range(1, n_lags + 1)]
    return np.column_stack([*columns, np.ones(len(y) - n_lags)]), y[n_lags:]


@pytest.fixture
def second_order():
    return INAR(2).process(alpha1=0.4, alpha2=0.3, lam=1.5).simulate(300, random_state=0)


def test_yw_solves_the_yule_walker_equations(second_order):
    slopes = yule_walker(second_order, 2)
    expected = [*slopes, second_order.mean() * (1 - slopes.sum())]
    assert_allclose(YW(INAR(2)).fit(second_order).params_, expected)


@pytest.mark.parametrize(
    ("model", "truth", "n_lags"),
    [
        (INAR(1, "negbin"), {"alpha1": 0.5, "lam": 2, "nu": 2}, 1),
        (INAR(1, "zip"), {"alpha1": 0.5, "lam": 3, "rho": 0.3}, 1),
        (INMA(1, "negbin"), {"beta1": 0.4, "lam": 2, "nu": 2}, 1),
        (INARMA(1, 1, "negbin"), {"alpha1": 0.4, "beta1": 0.4, "lam": 2, "nu": 2}, 2),
        (INGARCH(1, 0, "negbin"), {"omega": 2, "alpha1": 0.4, "size": 4}, 1),
        (INGARCH(1, 1, "negbin"), {"omega": 1, "alpha1": 0.4, "beta1": 0.3, "size": 5}, 2),
    ],
    ids=repr,
)
def test_yw_matches_mean_variance_and_autocorrelations(model, truth, n_lags):
    y = model.process(**truth).simulate(3000, random_state=0)
    process, centred = YW(model).fit(y).process_, y - y.mean()
    acf = [centred[lag:] @ centred[: len(y) - lag] / len(y) / y.var() for lag in range(n_lags + 1)]
    assert_allclose([process.mean(), process.var()], [y.mean(), y.var()], rtol=1e-5)
    assert_allclose(process.acf(n_lags), acf, atol=1e-5)


def test_cls_is_the_regression_on_the_lags(second_order):
    expected = np.linalg.lstsq(*lag_table(second_order, 2))[0]
    assert_allclose(CLS(INAR(2)).fit(second_order).params_, expected)
    assert_allclose(CLS(INGARCH(2, 0)).fit(second_order).params_, np.roll(expected, 1))


def test_cls_takes_the_dispersion_from_squared_residuals(counts):
    design, target = lag_table(counts, 1)
    alpha, lam = np.linalg.lstsq(design, target)[0]
    variance = np.mean((target - design @ [alpha, lam]) ** 2 - alpha * (1 - alpha) * design[:, 0])
    assert_allclose(CLS(INAR(1, "negbin")).fit(counts).params_, [alpha, lam, variance / lam])


def test_cls_minimises_the_squared_errors_of_ingarch():
    y = INGARCH(1, 1).process(omega=1, alpha1=0.3, beta1=0.5).simulate(300, random_state=0)

    def squared_errors(theta):
        omega, alpha, beta = theta
        mean, total = omega / (1 - alpha - beta), 0
        for count in y:
            total += (count - mean) ** 2
            mean = omega + alpha * count + beta * mean
        return total

    best = minimize(squared_errors, [1, 0.3, 0.5], method="Nelder-Mead", tol=1e-8)
    assert_allclose(CLS(INGARCH(1, 1)).fit(y).params_, best.x, atol=1e-4)


def test_constrained_cls_is_non_negative_least_squares():
    y = np.tile([1, 3, 6, 7, 5, 2, 1, 0], 8)
    with pytest.warns(BoundaryWarning, match="on the boundary.*alpha2 = 0"):
        fit = CLS(INAR(2)).fit(y)
    assert_allclose(fit.params_, nnls(*lag_table(y.astype(float), 2))[0], atol=1e-8)


@pytest.mark.parametrize("Estimator", [YW, CLS, CML, EMM])
@pytest.mark.parametrize("model", [INAR(1), INMA(1)], ids=repr)
def test_negative_correlation_ends_on_the_boundary_with_a_warning(Estimator, model):
    with pytest.warns(BoundaryWarning, match="(alpha|beta)1 = 0") as caught:
        fit = Estimator(model).fit(ALTERNATING)
    assert caught[0].filename == __file__
    assert fit.params_.iloc[0] == 0
    assert fit.at_boundary_ == (fit.params_.index[0],)


@pytest.mark.parametrize("Estimator", [YW, CLS])
def test_unconstrained_estimates_are_reported_but_never_forecast_from(Estimator):
    with pytest.warns(BoundaryWarning, match="outside the parameter space: alpha1 = -0.8"):
        raw = Estimator(constrain=False).fit(ALTERNATING)
    with pytest.warns(BoundaryWarning):
        constrained = Estimator().fit(ALTERNATING)
    slope = {
        YW: yule_walker(ALTERNATING, 1)[0],
        CLS: np.linalg.lstsq(*lag_table(ALTERNATING, 1))[0][0],
    }
    assert raw.params_["alpha1"] == pytest.approx(slope[Estimator])
    assert_allclose(raw.process_.params, constrained.params_)
    assert_allclose(raw.predict(2), constrained.predict(2))


def test_unconstrained_cls_maps_any_slope_to_a_moving_average():
    y = INAR(1).process(alpha1=0.7, lam=1.5).simulate(300, random_state=0)
    slope, intercept = np.linalg.lstsq(*lag_table(y, 1))[0]
    with pytest.warns(BoundaryWarning, match="outside"):
        fit = CLS(INMA(1), constrain=False).fit(y)
    assert_allclose(fit.params_, [slope / (1 - slope), intercept], rtol=1e-4)
    assert fit.process_.params["beta1"] == 1


def test_unconstrained_cls_lets_ingarch_coefficients_turn_negative():
    aci = INGARCH(1, 1, allow_negative=True)
    y = aci.process(omega=8, alpha1=0.4, beta1=-0.4).simulate(500, random_state=0)
    with pytest.warns(BoundaryWarning, match="outside.*beta1 = -"):
        fit = CLS(INGARCH(1, 1), constrain=False).fit(y)
    assert_allclose(fit.params_, CLS(aci).fit(y).params_, atol=1e-3)


@pytest.mark.parametrize("Estimator", [YW, CLS, CML, EMM])
def test_underdispersion_puts_the_negative_binomial_on_the_poisson(Estimator):
    y = np.random.default_rng(0).binomial(6, 0.7, 200)
    with pytest.warns(BoundaryWarning, match="nu = 1"):
        assert Estimator(IID("negbin")).fit(y).params_["nu"] == 1


@pytest.mark.parametrize("Estimator", [YW, CLS, CML, EMM])
def test_independent_poisson_counts_give_their_mean(Estimator, counts):
    assert Estimator(IID()).fit(counts).params_["lam"] == pytest.approx(counts.mean())


def test_the_gaussian_baseline_is_that_of_statsmodels(counts):
    from statsmodels.tsa.arima.model import ARIMA

    theirs, ours = ARIMA(counts, order=(1, 0, 1)).fit(), CML(GaussianARMA(1, 1)).fit(counts)
    assert ours.loglik_ == pytest.approx(theirs.llf, abs=1e-4)
    assert ours.aic_ == pytest.approx(theirs.aic, abs=2e-4)
    assert_allclose(ours.predict(3), theirs.forecast(3), rtol=1e-3)
    assert_allclose(ours.predict_interval(3), theirs.get_forecast(3).conf_int(), atol=0.01)


@pytest.mark.compiled
def test_the_roughness_penalty_trades_likelihood_for_smoothness(counts):
    fits = [CML(INAR(1, Nonparametric(penalty))).fit(counts) for penalty in (0, 1, 10)]
    roughness = np.array([np.square(np.diff(fit.params_.iloc[1:])).sum() for fit in fits])
    loglik = np.array([fit.loglik_ for fit in fits])
    for best, penalty in enumerate((0, 1, 10)):
        assert np.argmax(loglik - fits[0].n_used_ * penalty * roughness) == best
    assert fits[0].n_params_ == 1 + counts.max()
