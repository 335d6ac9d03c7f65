"""Each mistake that an author can make is caught, and named."""

import math

import numpy as np
import pytest
from own_models import ExtraZeros, GeometricOffspring, ScoreDriven, Sticky, ThresholdChain
from scipy.stats import binom, poisson

from countfit import CML, INAR
from countfit.models import LAW_NAMES, Innovation, Parameter, check_model, innovation_law

pytestmark = pytest.mark.compiled


class Arrivals(Innovation):
    parameters = (Parameter("lam", 0),)

    def log_pmf(self, k, lam):
        return poisson.logpmf(k, lam)

    def moments(self, lam):
        return lam, lam

    def from_moments(self, mean, var):
        return (mean,)


def changed(kind, **members):
    return type("Faulty", (kind,), members)()


def in_place(self, state, y, params, effect):
    (value,) = state
    value -= 0.1
    return (0.5 * value + 0.1 * y,)


def whole_state(self, k, state, params, effect):
    return np.logaddexp(
        binom.logpmf(k, state[0], params["alpha1"]), poisson.logpmf(k, np.exp(params["level"]))
    ) - np.log(2)


def fresh(k, params):
    return poisson.logpmf(k, params["lam"])


STICKY = Sticky().log_pmf
FAULTS = {
    "setup.*tuple of Parameter": changed(Sticky, parameters=Parameter("lam", 0)),
    "broadcasting.*np.where": changed(Sticky, log_pmf=lambda s, k, y, p, e: 0 if k == y[0] else -1),
    "broadcasting.*math.exp": changed(Sticky, log_pmf=lambda s, k, y, p, e: math.log(p["lam"])),
    "broadcasting.*for it alone": changed(
        Sticky, log_pmf=lambda s, k, y, p, e: poisson.logpmf(k, np.max(y[0]) + p["lam"])
    ),
    "broadcasting.*update changes its arg": changed(ScoreDriven, update=in_place),
    "broadcasting.*with its comma": changed(ScoreDriven, initial_state=lambda s, p: 0.0),
    "probabilities.*sum to 0.9,": changed(Sticky, log_pmf=lambda s, *a: STICKY(*a) + np.log(0.9)),
    "probabilities.*up to `upper`": changed(Sticky, upper=6),
    "conditional_moments.*the variance": changed(
        Sticky, conditional_moments=lambda s, y, p, e: (p["lam"] + p["stay"] * (y[0] - p["lam"]), 1)
    ),
    "moments check.*at lag 1": changed(
        Sticky, moments=lambda s, p, n: (p["lam"], p["lam"] * 0.5 ** np.arange(n + 1))
    ),
    "moments check.*the mean": changed(
        ThresholdChain, moments=lambda s, p, n: (p["omega"], p["omega"])
    ),
    "covariates.*changes no": changed(Sticky, log_pmf=lambda s, k, y, p, e: STICKY(k, y, p, 0)),
    "recovery.*not depend on stay": changed(
        Sticky, takes_covariates=False, log_pmf=lambda s, k, y, p, e: fresh(k, p)
    ),
    "recovery.*cannot tell stay, lam apart": changed(
        Sticky, log_pmf=lambda s, k, y, p, e: poisson.logpmf(k, p["stay"] * p["lam"] * np.exp(e))
    ),
    "gaps.*fractions": changed(
        ScoreDriven,
        parameters=ScoreDriven.parameters[:2],
        takes_covariates=False,
        log_pmf=whole_state,
        initial_state=lambda s, p: (0.0,),
        update=lambda s, state, y, p, e: (y,),
    ),
    "from_moments.*bias YW": changed(Arrivals, from_moments=lambda s, m, v: (1.02 * m,)),
    "moments check.*the variance": changed(Arrivals, moments=lambda s, lam: (lam, 2 * lam)),
    "score.*for lam": changed(Arrivals, score=lambda s, k, lam: (k / lam,)),
    "moments check.*must be alpha": changed(
        GeometricOffspring, log_pmf=lambda s, k, n, a: poisson.logpmf(k, 2 * a * n)
    ),
    "probabilities.*sum to 1": changed(
        ExtraZeros, log_pmf=lambda s, k, m, rho: np.log(rho * (k == 0) + poisson.pmf(k, m))
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named(fault):
    with pytest.raises(AssertionError, match=f"(?s)Faulty fails the {fault}"):
        check_model(FAULTS[fault])


@pytest.mark.parametrize("name", [name for name in LAW_NAMES if name != "nonparametric"])
def test_the_built_in_laws_pass(name):
    assert {"moments", "from_moments", "recovery"} <= set(check_model(innovation_law(name)))


def test_a_model_with_its_own_starts_passes():
    starts = [{"stay": stay, "lam": 2.0} for stay in (0.2, 0.7)]
    assert "recovery" in check_model(changed(Sticky, start=lambda self, y: starts))


def test_a_start_that_leads_nowhere_is_named():
    model = changed(Sticky, start=lambda self, y: {"stay": 0.5, "lam": 1500.0})
    with pytest.raises(AssertionError, match="recovery check.*better `start`"):
        check_model(model, {"stay": 0.5, "lam": 3.0})


def test_a_law_is_checked_inside_its_model_and_at_given_parameters():
    assert "recovery" in check_model(INAR(2, Arrivals()), {"alpha1": 0.3, "alpha2": 0.2, "lam": 1})
    with pytest.raises(AssertionError, match="from_moments"):
        check_model(INAR(2, FAULTS["from_moments.*bias YW"]))
    with pytest.raises(AssertionError, match="stay must lie in"):
        check_model(Sticky(), {"stay": 2, "lam": 1})
    with pytest.raises(TypeError, match=r"write Sticky\(\)"):
        check_model(Sticky)


@pytest.mark.parametrize(
    ("fault", "message"),
    [("probabilities.*sum to 0.9,", "sum to 0.9, not 1"), ("broadcasting.*np.where", "np.where")],
)
def test_a_fit_refuses_what_is_no_law(fault, message):
    with pytest.raises(ValueError, match=message):
        CML(FAULTS[fault]).fit([1, 4, 2, 0, 3, 2])
