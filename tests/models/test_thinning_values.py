"""The likelihood's values without derivatives, against those that come with them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from countfit.models import INAR, INARMA, INMA, LatentINARMA

SMALL = [2, 3, 1, 0, 4, 2, 3, 1, 0, 4, 2, 2]
GAPPY = [-1, 2, 3, 1, 2, 3, -1, 4, -1, -1, -1, 1, 0, 3, 2, 2, -1]
LARGE = [400, 380, 410, 395, 420, 405, 390, 401, 399, 385]
LARGE_GAPPY = [*LARGE[:4], -1, -1, *LARGE[4:]]
VALUES = {"alpha1": 0.3, "alpha2": 0.2, "alpha3": 0.1, "beta1": 0.6, "beta2": 0.3}
FIRST_ORDER = [INAR, INMA, lambda p, law: INARMA(p, 1, law), LatentINARMA]


def dependence(model):
    return {name: VALUES[name] for name in model._structure().space.names if name in VALUES}


def assert_same_values(structure, theta, counts, covariates=None):
    likelihood = structure.likelihood(np.array(counts), covariates)
    theta = np.array(theta, dtype=float)
    rows = np.arange(len(theta))[::-1] % len(counts)
    with np.errstate(all="ignore"):
        values, terms = likelihood.values(theta, rows), likelihood.terms(theta, rows, False)
    assert values.shape == (*terms.shape[:2], 1)
    counted = likelihood.weights[rows] > 0
    assert not np.isnan(values[counted]).any()
    assert_allclose(values[counted, 0], terms[counted, 0], rtol=1e-10, atol=1e-10)


ROUTES = {
    "tabulated": (INAR(1), SMALL, 1.3),
    "tabulated, three lags": (INAR(3), GAPPY, 1.3),
    "small filter": (INARMA(1, 1), SMALL, 1.3),
    "direct sum": (INARMA(2, 1), SMALL, 1.3),
    "direct sum, two lags": (INMA(2), SMALL, 1.3),
    "direct sum in logs": (INARMA(1, 1), [1, 0, 2, 22, 1], 1e-30),
    "bridge filter": (INARMA(2, 1), GAPPY, 0.3),
    "restart": (INARMA(3, 1), [*SMALL[:5], -1, *SMALL[5:]], 1.3),
    "large transitions": (INAR(2), LARGE, 200.0),
    "large transitions, gaps": (INAR(1), LARGE_GAPPY, 280.0),
    "large filter": (INARMA(1, 1), LARGE, 175.0),
    "large filter, gaps": (INARMA(1, 1), LARGE_GAPPY, 175.0),
    "large filter, restart": (INARMA(2, 1), LARGE_GAPPY, 125.0),
}


@pytest.mark.parametrize("route", ROUTES)
def test_every_route(route):
    model, y, lam = ROUTES[route]
    process = model.process(**dependence(model), lam=lam)
    theta = process.params.to_numpy()
    assert_same_values(process._structure, [theta, 0.9 * theta], [y])


def test_large_counts_under_any_law():
    process = INAR(2, "zip").process(alpha1=0.3, alpha2=0.2, lam=200.0, rho=0.1)
    assert_same_values(process._structure, [process.params], [LARGE[:4]])


@pytest.mark.parametrize("y", [SMALL, GAPPY], ids=["complete", "gaps"])
@pytest.mark.parametrize("q", [0, 1])
def test_covariates(q, y):
    structure = INARMA(1, q, "negbin", thinning_covariates=True)._structure(("u",), max(y))
    theta = [-0.3, 0.5, *[0.6] * q, 0.2, 0.3, 1.2]
    assert_same_values(structure, [theta], [y], np.cos(np.arange(len(y)))[:, None])


@pytest.mark.compiled
@pytest.mark.parametrize("build", FIRST_ORDER, ids=["ar", "ma", "arma", "latent"])
def test_first_order_models_under_every_law(build, law):
    model = build(1, law.name)
    process = model.process(**dependence(model), **law.params)
    assert_same_values(process._structure, [process.params] * 2, [GAPPY, [*SMALL, *SMALL[:5]]])


@pytest.mark.compiled
@pytest.mark.parametrize("build", FIRST_ORDER, ids=["ar", "ma", "arma", "latent"])
def test_first_order_models_far_from_the_data(build):
    """Improbable counts draw on tails that a table leaves out, and long tails outgrow it."""
    structure, rng = build(1, "negbin")._structure(), np.random.default_rng(0)
    chances = rng.choice([0.0, 0.01, 0.5, 0.9, 0.99], (60, len(structure.space) - 2))
    laws = [rng.choice([1e-4, 0.3, 3.0, 15.0], 60), rng.choice([1.0, 1.5, 5.0], 60)]
    counts = [GAPPY, [0, -1, 30, 28, 31, -1, -1, 0, 0, 1, *[-1] * 5, 12, 3], [1, *[-1] * 15, 2]]
    assert_same_values(structure, np.column_stack([chances, *laws]), counts)
