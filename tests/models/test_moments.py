"""Stationary moments against the papers and against simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz

from countfit._common.autocorrelation import partial_autocorrelation, sample_autocovariance
from countfit.models import IID, INAR, INARMA, INGARCH, INMA, LatentINARMA, UnsupportedError


def assert_moments_match(process, paths, n_lags):
    """Independent paths give each moment its own standard error."""
    centred, length = paths - process.mean(), paths.shape[1]
    lagged = [(centred[:, h:] * centred[:, : length - h]).mean(axis=1) for h in range(n_lags + 1)]
    errors = np.array([centred.mean(axis=1), *lagged])
    errors[1:] -= process.var() * process.acf(n_lags)[:, None]
    z = errors.mean(axis=1) / errors.std(axis=1) * np.sqrt(len(paths))
    assert np.abs(z).max() < 4.5, z


@pytest.mark.compiled
def test_every_model_against_simulation(process):
    assert_moments_match(process, process.simulate(1000, 1, n_paths=400), 5)


@pytest.mark.compiled
def test_stationary_from_the_first_value(process):
    assert_moments_match(process, process.simulate(1, 2, n_paths=30_000), 0)


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("family", "orders", "params"),
    [
        (INAR, [(1, 3)], {"alpha1": 0.4, "alpha3": 0.3}),
        (INMA, [(1, 3)], {"beta1": 0.7, "beta3": 0.4}),
        (INARMA, [2, 2], {"alpha1": 0.3, "alpha2": 0.2, "beta1": 0.6, "beta2": 0.4}),
        (LatentINARMA, [2], {"alpha1": 0.4, "alpha2": 0.2, "beta1": 0.6}),
    ],
    ids=["INAR", "INMA", "INARMA", "latent"],
)
def test_every_law_against_simulation(family, orders, params, law):
    process = family(*orders, law.name).process(**params, **law.params)
    assert_moments_match(process, process.simulate(1000, 3, n_paths=400), 4)


@pytest.mark.compiled
@pytest.mark.parametrize(
    "process",
    [
        INAR(1, "negbin").process(alpha1=0.97, lam=0.2, nu=8.0),
        INAR(1).process(alpha1=0.6, lam=900.0),
        INAR((12,)).process(alpha12=0.7, lam=1.0),
        INGARCH().process(omega=0.1, alpha1=0.2, beta1=0.77),
    ],
    ids=repr,
)
def test_stationary_start_of_persistent_or_large_processes(process):
    assert_moments_match(process, process.simulate(2, 4, n_paths=8000), 1)


# Weiß et al. (2019), Appendix B.3: dispersion, then the ACF at lags 2 and 3.
@pytest.mark.parametrize("mean", [3, 6])
@pytest.mark.parametrize(
    ("model", "fixed", "acf1", "printed"),
    [
        (INAR(1), {}, 0.35, (1.000, 0.123, 0.043)),
        (INAR(1), {}, 0.70, (1.000, 0.490, 0.343)),
        (INAR(1, "negbin"), {"nu": 1.5}, 0.35, (1.370, 0.123, 0.043)),
        (INAR(1, "negbin"), {"nu": 1.5}, 0.70, (1.294, 0.490, 0.343)),
        (INAR(2), {"alpha2": 0.25}, 0.35, (1.056, 0.342, 0.177)),
        (INAR(2), {"alpha2": 0.25}, 0.70, (1.384, 0.618, 0.499)),
        (INAR(2, "negbin"), {"alpha2": 0.25, "nu": 1.5}, 0.35, (1.352, 0.342, 0.177)),
        (INAR(2, "negbin"), {"alpha2": 0.25, "nu": 1.5}, 0.70, (1.620, 0.618, 0.499)),
        (INARMA(), {"beta1": 0.25}, 0.35, (1.067, 0.070, 0.014)),
        (INARMA(), {"beta1": 0.25}, 0.70, (1.156, 0.446, 0.284)),
        (INARMA(1, 1, "negbin"), {"beta1": 0.25, "nu": 1.5}, 0.35, (1.452, 0.063, 0.011)),
        (INARMA(1, 1, "negbin"), {"beta1": 0.25, "nu": 1.5}, 0.70, (1.492, 0.437, 0.273)),
    ],
)
def test_published_generating_processes(model, fixed, acf1, printed, mean):
    process = model.process_from_moments(mean=mean, acf1=acf1, **fixed)
    found = [process.mean(), process.var() / mean, *process.acf(3)[1:]]
    assert_allclose(found, [mean, printed[0], acf1, *printed[1:]], atol=5.001e-4)


def test_seasonal_latent_acf():
    params = {"alpha1": 0.575, "alpha6": 0.073, "alpha12": 0.043, "beta1": 1, "lam": 0.395}
    acf = LatentINARMA((1, 6, 12)).process(**params).acf(6)
    assert_allclose(acf[1:], [0.684, 0.405, 0.248, 0.166, 0.133, 0.138], atol=5e-4)


def test_corrected_formulas_of_martin_tremayne_and_jung():
    assert INMA(2).process(beta1=0.5, beta2=0.25, lam=2).mean() == pytest.approx(3.5)
    acf = LatentINARMA(1).process(alpha1=0.3, beta1=0.7, lam=3.5).acf(1)
    assert acf[1] == pytest.approx((0.3 + 0.7 - 0.21) / (1 + 0.7 - 0.21))


def test_pacf_solves_the_yule_walker_equations():
    process = INARMA(2, 1).process(alpha1=0.3, alpha2=0.2, beta1=0.5, lam=1.0)
    acf = process.acf(6)
    expected = [solve_toeplitz(acf[:h], acf[1 : h + 1])[-1] for h in range(1, 7)]
    assert_allclose(process.pacf(6), [1, *expected])


def test_sample_moments_against_statsmodels():
    from statsmodels.tsa.stattools import acovf, pacf

    values = np.random.default_rng(0).poisson(3, (2, 40)).astype(float)
    means, autocovariance = sample_autocovariance(values, 5)
    assert_allclose(means, values.mean(axis=1))
    assert_allclose(autocovariance, [acovf(row, nlag=5) for row in values])
    assert_allclose(partial_autocorrelation(autocovariance), [pacf(r, 5, "ywm") for r in values])


def test_sample_moments_with_gaps():
    means, autocovariance = sample_autocovariance(np.array([[1, np.nan, 3, np.nan]]), 4)
    assert means[0] == 2
    # The gap at the end is no part of the series, which spans three times.
    assert_allclose(autocovariance[0], [1, np.nan, -1 / 3, 0, 0])


@pytest.mark.parametrize("mean", [0.2, 4.0, 300.0])
def test_from_moments_under_every_law(law, mean):
    dispersion = 1.4 if len(law.params) == 2 and mean > 1 else None
    fixed = {} if dispersion else dict(list(law.params.items())[1:])
    process = INAR(1, law.name).process_from_moments(mean, 0.4, dispersion, **fixed)
    alpha, *values = process.params
    k = np.arange(600 if law.name == "bell" else 5000)  # as far as the formulas are tabulated
    pmf = np.exp(law.formula(k, *values))
    arrivals = pmf @ k
    variance = (alpha * arrivals + pmf @ (k - arrivals) ** 2) / (1 - alpha**2)
    assert_allclose([arrivals / (1 - alpha), alpha], [mean, 0.4], rtol=1e-7)
    assert process.var() == pytest.approx(variance)
    if dispersion:
        assert variance / mean == pytest.approx(dispersion)


@pytest.mark.parametrize(
    ("model", "acf1", "fixed"),
    [
        (IID(), None, {}),
        (INAR(1), 0.0, {}),
        (INAR(1), 0.99, {}),
        (INAR(2), 0.9, {"alpha2": 0.8}),
        (INMA(1), 0.45, {}),
        (LatentINARMA(1), 0.6, {"beta1": 0.5}),
        (INGARCH(1, 1), 0.5, {"beta1": 0.6}),
        (INGARCH(1, 0, allow_negative=True), -0.1, {}),
        (INGARCH(1, 0, "negbin"), 0.5, {"size": 4.0}),
    ],
    ids=repr,
)
def test_from_moments_of_other_models(model, acf1, fixed):
    process = model.process_from_moments(mean=20, acf1=acf1, **fixed)
    mean, autocovariance = process._structure.moments(process.params.to_numpy(copy=True)[None], 1)
    reached = [mean[0], autocovariance[0, 1] / autocovariance[0, 0]]
    assert_allclose(reached, [20, acf1 or 0], atol=1e-6)
    assert process.params[list(fixed)].to_dict() == fixed


@pytest.mark.parametrize(
    ("model", "arguments", "error", "message"),
    [
        (INMA(1), {"acf1": 0.6}, ValueError, "No Poisson INMA"),
        (INAR(1), {"acf1": -0.2}, ValueError, "No Poisson INAR"),
        (INAR(1, "negbin"), {"acf1": 0.2, "dispersion": 0.7}, ValueError, "No NB INAR"),
        (INAR(1), {"acf1": 1.0}, ValueError, "No process"),
        (INAR(2), {"acf1": 0.2}, ValueError, "cannot determine"),
        (INAR(1), {"acf1": 0.2, "nu": 2}, ValueError, "no parameter nu"),
        (INGARCH(1, 0, link="log"), {"acf1": 0.2}, UnsupportedError, "not linear"),
    ],
)
def test_impossible_moments(model, arguments, error, message):
    with pytest.raises(error, match=message):
        model.process_from_moments(mean=3, **arguments)


@pytest.mark.compiled
def test_aci_moments_are_refused_only_where_the_floor_at_zero_changes_them():
    model = INGARCH(1, 0, allow_negative=True)
    with pytest.raises(ValueError, match="ACI"):
        model.process_from_moments(mean=1, acf1=-0.7)
    y = model.process_from_moments(mean=100, acf1=-0.7).simulate(100_000, random_state=0)
    assert_allclose([y.mean(), np.corrcoef(y[1:], y[:-1])[0, 1]], [100, -0.7], rtol=0.01)
