"""Estimates from long simulated series lie close to the truth.

Close means within 4.5 standard errors, which some 200 comparisons all meet with chance 0.998. So
that a wild standard error cannot pass a wild estimate, each must be below a quarter of the value.
"""

import numpy as np
import pandas as pd
import pytest

from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import IID, INAR, INARMA, INGARCH, INMA, GaussianARMA, LatentINARMA

pytestmark = [
    pytest.mark.compiled,
    pytest.mark.filterwarnings("error::countfit.models.CountfitWarning"),
]

LAWS = {
    "poisson": {"lam": 2.0},
    "negbin": {"lam": 2.0, "nu": 2.0},
    "geometric": {"pi": 0.35},
    "bell": {"theta": 0.9},
    "zip": {"lam": 3.0, "rho": 0.3},
    "double_poisson": {"mu": 2.5, "phi": 0.6},
    "generalized_poisson": {"mu": 1.5, "phi": 0.25},
    "poisson_lindley": {"theta": 0.8},
}
ESTIMATORS = [YW, CLS, CML, EMM]


def assert_recovered(fit, truth):
    truth, errors = pd.Series(truth), fit.standard_errors("sandwich")
    assert list(fit.params_.index) == list(truth.index)
    assert (errors < 0.25 * truth.abs()).all(), errors
    assert ((fit.params_ - truth).abs() < 4.5 * errors).all(), fit.params_


def with_gaps(y):
    return np.where(np.random.default_rng(1).random(len(y)) < 0.2, np.nan, y)


@pytest.mark.parametrize("Estimator", ESTIMATORS)
@pytest.mark.parametrize("law", LAWS)
def test_every_law(law, Estimator):
    model, truth = INAR(1, law), {"alpha1": 0.5} | LAWS[law]
    y = model.process(**truth).simulate(50_000, random_state=0)
    assert_recovered(Estimator(model).fit(y), truth)


STATIONARY = [
    (IID("negbin"), LAWS["negbin"]),
    (INAR((1, 4)), {"alpha1": 0.4, "alpha4": 0.3, "lam": 1.0}),
    (INMA(1, "bell"), {"beta1": 0.5, "theta": 0.9}),
    (INMA(2), {"beta1": 0.5, "beta2": 0.3, "lam": 1.0}),
    (INARMA(1, 1), {"alpha1": 0.4, "beta1": 0.5, "lam": 1.0}),
    (LatentINARMA(1), {"alpha1": 0.5, "beta1": 0.5, "lam": 1.0}),
    (INGARCH(1, 1, "negbin"), {"omega": 1.0, "alpha1": 0.3, "beta1": 0.4, "size": 5.0}),
    (INGARCH(1, 1, allow_negative=True), {"omega": 10.0, "alpha1": -0.4, "beta1": 0.4}),
]


@pytest.mark.parametrize("Estimator", ESTIMATORS)
@pytest.mark.parametrize(("model", "truth"), STATIONARY, ids=[m.label for m, _ in STATIONARY])
@pytest.mark.parametrize("thin", [np.asarray, with_gaps], ids=["whole", "a fifth missing"])
def test_every_family(model, truth, Estimator, thin):
    recursive = Estimator is CML or (Estimator is CLS and isinstance(model, INGARCH))
    y = model.process(**truth).simulate(10_000 if recursive else 100_000, random_state=0)
    assert_recovered(Estimator(model).fit(thin(y)), truth)


@pytest.mark.parametrize("Estimator", [CLS, CML])
def test_missing_counts_do_not_pass_for_ingarch_dispersion(Estimator):
    model, truth = STATIONARY[-2]
    y = model.process(**truth).simulate(100_000, random_state=0)
    ratio = Estimator(model).fit(with_gaps(y)).params_ / Estimator(model).fit(y).params_
    assert 0.97 < ratio["size"] < 1.03
    assert ratio.drop("size").between(0.95, 1.05).all()


@pytest.mark.parametrize("Estimator", ESTIMATORS)
def test_inar_with_a_fifth_missing(Estimator):
    model, truth = INAR(1, "negbin"), {"alpha1": 0.5} | LAWS["negbin"]
    y = with_gaps(model.process(**truth).simulate(10_000, random_state=0))
    assert_recovered(Estimator(model).fit(y), truth)


@pytest.mark.parametrize("Estimator", [YW, CLS, EMM])
def test_seasonal_lags_past_the_reach_of_the_likelihood(Estimator):
    model = LatentINARMA((1, 6))
    truth = {"alpha1": 0.4, "alpha6": 0.25, "beta1": 0.6, "lam": 1.0}
    y = model.process(**truth).simulate(100_000, random_state=0)
    assert_recovered(Estimator(model).fit(y), truth)


@pytest.mark.parametrize("Estimator", [CLS, CML])
@pytest.mark.parametrize(
    ("link", "truth"),
    [
        ("identity", {"omega": 1.0, "alpha1": 0.3, "beta1": 0.4}),
        ("log", {"omega": 1.2, "alpha1": -0.4, "beta1": 0.4}),
        ("softplus", {"omega": 2.0, "alpha1": -0.4, "beta1": 0.4}),
    ],
)
def test_every_link(link, truth, Estimator):
    model = INGARCH(1, 1, link=link)
    assert_recovered(Estimator(model).fit(model.process(**truth).simulate(10_000, 0)), truth)


BOTH_PLACES = {"arrival_covariates": ["rain"], "thinning_covariates": ["heat"]}
THINNING = {"alpha1_intercept": -0.6, "alpha1_heat": 0.8}
WITH_COVARIATES = [
    (INAR(1, "negbin"), {"alpha1": 0.4, "intercept": 0.7, "rain": 0.4, "heat": -0.3, "nu": 2.0}),
    (INAR(1, **BOTH_PLACES), THINNING | {"intercept": 0.7, "rain": 0.4}),
    (INARMA(1, 1, **BOTH_PLACES), THINNING | {"beta1": 0.5, "intercept": 0.5, "rain": 0.4}),
    (INGARCH(1, 1), {"omega": 3.0, "alpha1": 0.3, "beta1": 0.3, "rain": 1.0, "heat": -0.8}),
    (INGARCH(1, 0, link="log"), {"omega": 0.6, "alpha1": 0.4, "rain": 0.4, "heat": -0.3}),
]


@pytest.mark.parametrize(
    ("Estimator", "model", "truth"),
    [(CML, *case) for case in WITH_COVARIATES]
    + [(CLS, *case) for case in WITH_COVARIATES if not isinstance(case[0], INARMA)],
    ids=lambda value: getattr(value, "label", None),
)
def test_covariates(Estimator, model, truth):
    X = pd.DataFrame(np.random.default_rng(2).uniform(-1, 1, (6000, 2)), columns=["rain", "heat"])
    y = model.process(**truth).simulate(len(X), random_state=0, X=X)
    assert_recovered(Estimator(model).fit(X, y), truth)


@pytest.mark.parametrize("Estimator", ESTIMATORS)
def test_the_gaussian_baseline_finds_the_autoregression_in_counts(Estimator):
    y = INAR(1).process(alpha1=0.5, lam=2.0).simulate(3000, random_state=0)
    truth = {"mean": 4.0, "alpha1": 0.5, "sigma2": 3.0}
    assert_recovered(Estimator(GaussianARMA(1, 0)).fit(y), truth)


def test_the_semiparametric_model_finds_a_two_peaked_law():
    model = INAR(1, "nonparametric")
    truth = {"alpha1": 0.4, "p0": 0.4, "p1": 0.1, "p2": 0.1, "p3": 0.4}
    fit = CML(model).fit(model.process(**truth).simulate(20_000, random_state=0))
    # Were the arrivals seen, no standard error would pass 0.0035; hidden, they about double.
    assert fit.params_[list(truth)].to_dict() == pytest.approx(truth, abs=4.5 * 0.007)
    assert fit.params_.drop(list(truth)).sum() < 0.005
