"""Fits whose values other software or an independent computation has given."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from countfit import CML, GLARMA, INGARCH, NGINAR, BinomialAR, HiddenMarkov

pytestmark = pytest.mark.compiled


@pytest.fixture
def table(shared_file):
    return lambda name: pd.read_csv(shared_file(f"data/fits/{name}.csv"))


def assert_reached(fit, loglik, **params):
    assert fit.converged_
    assert fit.loglik_ == pytest.approx(loglik, abs=1e-3)
    assert_allclose(fit.params_[list(params)], list(params.values()), atol=2e-3)


def test_nginar(table):
    fit = CML(NGINAR()).fit(table("pittsburgh_sex_offences")["count"])
    assert_reached(fit, -148.8729, alpha1=0.1660, mu=0.5929)


def test_zero_inflated_inarch(table):
    fit = CML(INGARCH(2, 0, "zip", start="data")).fit(table("pittsburgh_arson")["count"])
    assert_reached(fit, -193.8764, omega=1.0220, alpha1=0.0560, alpha2=0.2321, rho=0.2149)


def test_covariates_in_the_chance_of_a_zero(table):
    y = table("syphilis_maryland")["maryland"]
    X = pd.DataFrame({"any_before": y.shift(1) > 0, "trend": (y.index + 1) / 1000}).astype(float)
    poisson, negbin = (
        CML(INGARCH(0, 0, law, "log", zero_covariates=["trend"])).fit(X[1:], y[1:])
        for law in ("zip", "zinb")
    )
    in_mean = {"omega": 1.4894, "any_before": 0.2211, "trend": -1.0100}
    assert_reached(poisson, -454.3903, **in_mean, zero_intercept=-1.9332, zero_trend=8.6052)
    assert_reached(negbin, -451.7464, size=15.471)


@pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
def test_hidden_markov(table):
    two, three = (CML(HiddenMarkov(n)).fit(table("earthquakes")["count"]) for n in (2, 3))
    assert_reached(two, -342.3183, lam1=15.472, lam2=26.125)
    assert_reached(three, -329.4603, lam1=13.146, lam2=19.721, lam3=29.714)


@pytest.mark.parametrize(
    ("name", "model", "loglik", "params"),
    [
        (
            "polio",
            GLARMA(0, (1, 2, 5)),
            -259.3526,
            {"beta1": 0.2185, "beta2": 0.1272, "beta5": 0.0873},
        ),
        ("asthma", GLARMA(0, (7,), "negbin"), -2420.7557, {"beta7": 0.04392, "size": 37.189}),
        (
            "robbery_convictions",
            GLARMA(1, 0, "binomial", "cases"),
            -335.3380,
            {"intercept": -0.2747, "from_2001": 0.8220, "aug_dec": -0.5004, "alpha1": 0.0818},
        ),
    ],
)
def test_glarma(name, model, loglik, params, table):
    frame = table(name)
    assert_reached(CML(model).fit(frame.iloc[:, 1:], frame.iloc[:, 0]), loglik, **params)


@pytest.mark.parametrize(
    ("law", "params", "expected"),
    [
        (
            "binomial",
            {"pi": 0.2555437, "rho": 0.5784506},
            [9.58969e-05, 0.00167941, 0.0131419, 0.0608326],
        ),
        (
            "beta_binomial",
            {"pi": 0.26014861, "rho": 0.62237572, "phi": 0.03669981},
            [0.000251857, 0.00295164, 0.0171419, 0.0650108],
        ),
    ],
)
def test_the_distribution_after_seven_of_seventeen(law, params, expected):
    chances = BinomialAR(17, law).process(**params).forecast([7]).pmf()[0]
    assert_allclose(np.cumsum(chances)[:4], expected, rtol=1e-5)
