"""Each compiled likelihood, against the same model written on the public contract."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom, nbinom, poisson

from countfit import CLS, CML, INAR, INARMA, INGARCH, INMA, YW, LatentINARMA
from countfit.models import (
    LAW_NAMES,
    ConditionalLaw,
    LocalLevel,
    Parameter,
    RecursiveModel,
    Thinning,
    innovation_law,
)

pytestmark = pytest.mark.compiled

X = pd.DataFrame({"x": np.cos(np.arange(120) / 3), "people": 1.5 + np.sin(np.arange(120) / 9)})


class Survival(Thinning):
    def log_pmf(self, k, count, alpha):
        return binom.logpmf(k, count, alpha)


class Gamma(ConditionalLaw):
    parameters = (Parameter("size", 0, scale="reciprocal"),)

    def log_pmf(self, k, mean, size):
        return nbinom.logpmf(k, size, size / (size + mean))


class Equal(ConditionalLaw):
    def log_pmf(self, k, mean):
        return poisson.logpmf(k, mean)


def with_gaps(y):
    return np.where(np.isin(np.arange(len(y)), [0, 9, 20, 21, 22, 50, len(y) - 1]), np.nan, y)


@pytest.mark.parametrize("law", [name for name in LAW_NAMES if name != "nonparametric"])
@pytest.mark.parametrize("lags", [(1,), (1, 2), (1, 4)])
def test_inar_under_every_law(law, lags):
    own = innovation_law(law)
    values = np.ravel(own.from_moments(np.array([2.0]), np.array([3.0])))
    params = {f"alpha{lag}": 0.35 / lag for lag in lags}
    params |= {p.name: value for p, value in zip(own.parameters, values, strict=True)}
    fast, plain = (INAR(lags, law, thinning=t).process(**params) for t in ("binomial", Survival()))
    y = with_gaps(fast.simulate(120, random_state=0))
    assert_allclose(plain.loglik_terms(y), fast.loglik_terms(y), atol=1e-8)
    assert_allclose(plain.moments(5)[1], fast.moments(5)[1], rtol=1e-8)
    # With several lags, the compiled forecasts are simulated from the second step on.
    laws = (each.forecast(y[:-1], 3 if lags == (1,) else 1).pmf(25) for each in (plain, fast))
    assert_allclose(*laws, atol=1e-8)


@pytest.mark.parametrize("estimator", [CML, CLS, YW])
@pytest.mark.parametrize("settings", [None, {"exposure": "people", "thinning_covariates": True}])
def test_inar_estimates(estimator, settings):
    y = with_gaps(INAR(1, "negbin").process(alpha1=0.5, lam=2, nu=2).simulate(120, random_state=1))
    fast, plain = (
        estimator(INAR(1, "negbin", thinning=t, **settings or {})).fit(settings and X, y)
        for t in ("binomial", Survival())
    )
    assert_allclose(plain.params_, fast.params_, atol=2e-4)
    assert_allclose(plain.standard_errors(), fast.standard_errors(), rtol=2e-3)


def test_inar_at_counts_in_the_thousands():
    fast, plain = (
        INAR(thinning=t).process(alpha1=0.5, lam=700.0) for t in ("binomial", Survival())
    )
    y = fast.simulate(30, random_state=0)
    y[10] = 20  # far out in the tail
    assert_allclose(plain.loglik_terms(y), fast.loglik_terms(y), rtol=1e-8)


@pytest.mark.parametrize("link", ["identity", "log", "softplus"])
@pytest.mark.parametrize("start", ["marginal", "data"])
@pytest.mark.parametrize("exposure", [None, "people"])
@pytest.mark.parametrize(("name", "law"), [("poisson", Equal()), ("negbin", Gamma())])
def test_ingarch(link, start, exposure, name, law):
    params = {"omega": 0.6, "alpha1": 0.3, "alpha3": 0.1, "beta1": 0.3}
    params |= ({"x": 0.2} if exposure else {}) | ({"size": 4.0} if law.parameters else {})
    fast, plain = (
        INGARCH((1, 3), 1, each, link, start=start, exposure=exposure).process(**params)
        for each in (name, law)
    )
    table = X if exposure else None
    y = fast.simulate(120, random_state=0, X=table)
    terms = fast.loglik_terms(y, table)
    assert_allclose(plain.loglik_terms(y, table), terms, atol=1e-9)
    # Forecasts take their means from the plain recursion, where likelihoods borrow the compiled.
    assert_allclose(plain.one_step(y, table).log_prob(y)[3:], terms[3:], atol=1e-9)


@pytest.mark.parametrize("estimator", [CML, CLS, YW])
def test_ingarch_estimates(estimator):
    process = INGARCH(1, 1, "negbin").process(omega=1.5, alpha1=0.3, beta1=0.4, size=3.0)
    y = process.simulate(400, random_state=0)
    fast, plain = (estimator(INGARCH(1, 1, law)).fit(y) for law in ("negbin", Gamma()))
    assert_allclose(plain.params_, fast.params_, rtol=1e-3)
    assert_allclose(plain.standard_errors(), fast.standard_errors(), rtol=5e-3)


class Hidden(RecursiveModel):
    """Its state is the law of what the past passes on to the next count, from 0 to SIZE - 1."""

    SIZE = 22
    parameters = (Parameter("alpha1", 0, 1, "left"), Parameter("beta1", 0, 1), Parameter("lam", 0))

    def __init__(self, latent=False):
        self.latent = latent

    def initial_state(self, params):
        return tuple(poisson.pmf(np.arange(self.SIZE), 1))

    def shown(self, k, params):
        return poisson.pmf(k, params["lam"] * (params["beta1"] if self.latent else 1))

    def log_pmf(self, k, state, params, effect):
        return np.log(sum(chance * self.shown(k - j, params) for j, chance in enumerate(state)))

    def update(self, state, y, params, effect):
        alpha, beta, lam = (params[name][..., None] for name in ("alpha1", "beta1", "lam"))
        counts, passed, y = np.arange(self.SIZE), 0.0, y[..., None]
        for j, chance in enumerate(state):
            new = np.maximum(y - j, 0)
            weight = (chance * self.shown(y[..., 0] - j, params))[..., None]
            if self.latent:  # survivors of the j, the arrivals shown, and those not shown
                parts = binom.pmf(counts, j, alpha), poisson.pmf(counts - new, lam * (1 - beta))
            else:
                parts = binom.pmf(counts, y, alpha), binom.pmf(counts, new, beta)
            spectra = [np.fft.rfft(part, 2 * self.SIZE) for part in parts]
            passed = passed + weight * np.fft.irfft(spectra[0] * spectra[1])[..., : self.SIZE]
        return tuple(np.moveaxis(passed.clip(0) / passed.sum(-1, keepdims=True), -1, 0))


@pytest.mark.parametrize("model", [INMA(1), INARMA(1, 1), LatentINARMA(1)], ids=repr)
def test_moving_averages(model):
    params = {"alpha1": 0.0 if isinstance(model, INMA) else 0.3, "beta1": 0.5, "lam": 1.0}
    fast = model.process(**{name: params[name] for name in model.parameter_names})
    y = fast.simulate(50, random_state=0)
    plain = Hidden(isinstance(model, LatentINARMA))._law()
    terms = plain.loglik_terms(np.array([list(params.values())]), y[None], None)[0]
    # The two start by different rules, which they have forgotten by then.
    assert_allclose(terms[25:], fast.loglik_terms(y)[25:], atol=1e-7)


class Level(RecursiveModel):
    parameters = tuple(Parameter(name, 0, 3) for name in ("weight1", "excess", "phi", "intercept"))

    def initial_state(self, params):
        return 0.0, 0.0

    def log_pmf(self, k, state, params, effect):
        ratio = (state[0] + 1) / (state[1] + 1)
        mean = np.exp(params["intercept"]) * ratio ** params["weight1"]
        excess = params["excess"] + params["phi"] * mean
        return nbinom.logpmf(k, mean / excess, 1 / (1 + excess))

    def update(self, state, y, params, effect):
        return 0.5 * state[0] + y, 0.5 * state[1] + np.exp(params["intercept"])


def test_local_level():
    params = {"weight1": 0.7, "excess": 1.0, "phi": 0.2, "intercept": 2.0}
    fast = LocalLevel(0.5).process(**params)
    y = fast.simulate(100, random_state=0)
    plain = Level().process(**params)
    assert_allclose(plain.loglik_terms(y)[1:], fast.loglik_terms(y)[1:], atol=1e-6)
