"""Rates: a column of X that scales the mean and has no coefficient."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from countfit.comparisons import AutoSelect, RollingOrigin, candidate_grid, compare, monte_carlo
from countfit.diagnostics import diagnose
from countfit.estimators import CLS, CML, Bootstrap
from countfit.models import IID, INAR, INARMA, INMA, UnsupportedError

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
