"""Rates: a column of X that scales the mean and has no coefficient."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from countfit.comparisons import AutoSelect, RollingOrigin, candidate_grid, compare, monte_carlo
from countfit.diagnostics import diagnose
from countfit.estimators import CLS, CML, EMM, YW, AutoCount, Bootstrap
from countfit.models import IID, INAR, INARMA, INGARCH, INMA, UnsupportedError

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
RATE = np.log(2e-5)


def rates(n, alpha=0.0, beta=0.0, seed=0):
    """Cases that arrive in proportion to a population, from a plain simulator."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"population": rng.uniform(5e4, 4e5, n), "heat": rng.normal(size=n)})
    arrivals = rng.poisson(X["population"] * np.exp(RATE + 0.3 * X["heat"]))
    y = arrivals.copy()
    for t in range(1, n):
        y[t] += rng.binomial(y[t - 1], alpha) + rng.binomial(arrivals[t - 1], beta)
    return X, pd.Series(y)


@pytest.mark.parametrize("columns", [["heat"], []])
def test_iid_is_a_poisson_glm_with_an_offset(columns):
    import statsmodels.api as sm

    X, y = rates(150)
    design = X[columns].assign(intercept=1.0)[["intercept", *columns]]
    glm = sm.GLM(y, design, sm.families.Poisson(), exposure=X["population"]).fit(tol=1e-13)
    fit = CML(IID(exposure="population")).fit(X[["population", *columns]], y)
    assert fit.params_.to_dict() == pytest.approx(glm.params.to_dict(), abs=1e-6)
    assert fit.standard_errors().to_dict() == pytest.approx(glm.bse.to_dict(), rel=1e-4)
    assert (fit.loglik_, fit.aic_) == pytest.approx((glm.llf, glm.aic))
    future = X[:3].set_axis([150, 151, 152])
    assert fit.predict(future).to_numpy() == pytest.approx(glm.fittedvalues[:3], rel=1e-5)


@pytest.mark.parametrize(
    ("estimator", "dependence"),
    [
        (CML(INAR(1, exposure="population")), {"alpha1": 0.5}),
        (CLS(INAR(1, exposure="population")), {"alpha1": 0.5}),
        (CML(INMA(1, exposure="population")), {"beta1": 0.5}),
        (CML(INARMA(1, 1, exposure="population")), {"alpha1": 0.3, "beta1": 0.5}),
    ],
    ids=repr,
)
def test_rates_are_recovered_across_gaps(estimator, dependence):
    X, y = rates(1500, dependence.get("alpha1", 0), dependence.get("beta1", 0))
    fit = estimator.fit(X, y.mask(y.index % 50 == 7))
    errors = fit.params_ - pd.Series(dependence | {"intercept": RATE, "heat": 0.3})
    assert (errors.abs() < 3.5 * fit.standard_errors()).all()
    assert (fit.standard_errors() < 0.1).all()


def test_a_constant_exposure_only_changes_the_unit():
    y = rates(200, 0.4)[1]
    plain = CML(INAR(1, "negbin")).fit(y)
    fit = CML(INAR(1, "negbin", exposure="days")).fit(pd.DataFrame({"days": [7.0] * 200}), y)
    assert fit.loglik_ == pytest.approx(plain.loglik_)
    assert 7 * np.exp(fit.params_["intercept"]) == pytest.approx(plain.params_["lam"], rel=1e-4)


def test_simulation_and_studies():
    X = rates(120)[0]
    process = INAR(1, exposure="population").process(alpha1=0.4, intercept=RATE, heat=0.3)
    paths = process.simulate(120, 0, 3000, X)
    arrivals = (paths[:, 1:] - 0.4 * paths[:, :-1]).mean(axis=0)
    expected = X["population"] * np.exp(RATE + 0.3 * X["heat"])
    assert arrivals == pytest.approx(expected[1:], abs=0.3)
    study = monte_carlo(process, [CML(process.model)], 120, 40, X=X, random_state=0)
    assert (study.table["bias"].abs() < 0.05).all()


def test_folds_searches_and_checks_keep_the_name():
    X, y = rates(90, 0.4)
    fit = CML(INAR(1, exposure="population"))
    result = compare({"rate": fit}, y, X, RollingOrigin(86))
    by_hand = [fit.fit(X[:t], y[:t]).predict(X[t : t + 1]).iloc[0] for t in range(86, 90)]
    assert result.forecasts["mean"].tolist() == pytest.approx(by_hand)
    search = GridSearchCV(fit, {"model__p": [1, 2]}, cv=TimeSeriesSplit(2), error_score="raise")
    assert "population" not in search.fit(X, y).best_estimator_.params_
    assert AutoSelect(candidate_grid(fit, p=[1, 2])).fit(X, y).model_.exposure == "population"
    assert fit.standard_errors(Bootstrap(20, 0)).notna().all()
    assert diagnose(fit, n_boot=39, random_state=0).table["statistic"].notna().all()


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda fit, X, y: fit.fit(y), ValueError, "must be a column of X, which was not given"),
        (lambda fit, X, y: fit.fit(X[["heat"]], y), ValueError, "which has heat"),
        (lambda fit, X, y: fit.fit(X.assign(population=0), y), ValueError, "must be positive"),
        (lambda fit, X, y: fit.fit(X, y).predict(-X.to_numpy()), ValueError, "must be positive"),
        (lambda fit, X, y: fit.fit(X, y).predict(2), ValueError, "needs the covariates popul"),
        (lambda fit, X, y: CML(IID(exposure=X["population"])).fit(X, y), TypeError, "the name of"),
        (
            lambda fit, X, y: CML(IID("nonparametric", exposure="heat")).fit(X[["heat"]], y),
            UnsupportedError,
            "no mean parameter",
        ),
    ],
)
def test_refusals(ask, error, message):
    with pytest.raises(error, match=message):
        ask(CML(INAR(1, exposure="population")), *rates(40, 0.3))


@pytest.mark.parametrize("estimator", [YW, EMM])
def test_moment_estimators_see_the_survivors_under_a_varying_exposure(estimator):
    model = INAR(1, exposure="population")
    alphas = [estimator(model).fit(*rates(300, 0.4, seed=s)).params_["alpha1"] for s in range(12)]
    assert np.sqrt(np.mean((np.array(alphas) - 0.4) ** 2)) < 0.07


def shop(n=120):
    X, y = rates(n, 0.4)
    closed = X.index % 7 == 6
    return X.assign(population=X["population"].mask(closed, 0)), y.mask(closed, 0), closed


def test_closed_days_are_left_out_of_a_regression():
    import statsmodels.api as sm

    X, y, closed = shop()
    design, sizes = sm.add_constant(X.loc[~closed, "heat"]), X.loc[~closed, "population"]
    glm = sm.GLM(y[~closed], design, sm.families.Poisson(), exposure=sizes).fit(tol=1e-13)
    fit = CML(IID(exposure="population")).fit(X, y)
    assert fit.params_.to_numpy() == pytest.approx(glm.params.to_numpy(), abs=1e-6)
    assert (fit.loglik_, fit.process_.loglik(y, X), fit.n_obs_) == pytest.approx(
        (glm.llf, glm.llf, (~closed).sum())
    )
    paths = fit.process_.simulate(120, 0, 50, X)
    assert (paths.any(axis=0) == ~closed).all()
    study = monte_carlo(fit.process_, [CML(fit.model)], 120, 30, X=X, random_state=0)
    assert (study.table["bias"].abs() < 0.03).all()
    assert diagnose(fit, n_boot=39, random_state=0).table["statistic"].notna().all()


@pytest.mark.filterwarnings("ignore:The series has many gaps")
@pytest.mark.parametrize(
    "estimator",
    [
        CML(INAR(1, exposure="population")),
        YW(INGARCH(1, 0, exposure="population")),
        AutoCount(None, exposure="population"),
    ],
    ids=repr,
)
def test_a_closed_day_is_a_gap_whose_forecast_is_zero(estimator):
    X, y, closed = shop()
    X_open = X.assign(population=X["population"].mask(closed).ffill())
    fit, as_gaps = (
        pickle.loads(pickle.dumps(clone(estimator).fit(rows[:100], counts[:100])))
        .update(counts[100:112], rows[100:112])
        .forecast(rows[112:])
        for rows, counts in ((X, y), (X_open, y.mask(closed)))
    )
    is_open = ~closed[112:]
    assert fit.mean == pytest.approx(as_gaps.mean * is_open)
    assert fit.var == pytest.approx(as_gaps.var * is_open)
    assert (fit.quantile(0.9) == as_gaps.quantile(0.9) * is_open).all()
    assert (fit.mode == as_gaps.mode * is_open).all()
    assert fit.log_prob(y[112:]) == pytest.approx(as_gaps.log_prob(y[112:]) * is_open)
    assert (fit.sample_paths(200, 0).any(axis=0) == is_open).all()
    total, expected = fit.total(), as_gaps.take(is_open).total()
    assert total.var == pytest.approx(expected.var)
    assert total.interval(0.9) == expected.interval(0.9)
    assert fit.take([6, 6]).total().pmf().tolist() == [[1.0]]


@pytest.mark.parametrize("estimator", [CML(IID(exposure="days")), AutoCount(exposure="days")])
def test_a_faulty_row_is_refused_and_stays_out_of_the_history(estimator):
    X, y = pd.DataFrame({"days": [5.0, 0, 5, 4, 5, 5]}), pd.Series([3, 0, 6, 2, 5, 4])
    with pytest.raises(ValueError, match="0 at position 1, where the count is 1"):
        estimator.fit(X, y + 1)
    fit = estimator.fit(X, y)
    for days, message in ((0.0, "a count must be 0"), (-1.0, "must be positive")):
        with pytest.raises(ValueError, match=message):
            fit.update([3], [[days]])
    assert fit.predict([[0.0], [5.0]], parameter_uncertainty=True).gt(0).tolist() == [False, True]
