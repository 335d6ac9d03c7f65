"""Forecasts and draws of thinning models at large counts, against SciPy's laws."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from countfit.models import INAR, INARMA, INMA, innovation_law
from countfit.models._thinning import _convolution
from countfit.models._thinning._parameter_layout import Local
from countfit.models._thinning._simulation import advance


def window(law, low, high):
    return _convolution.trimmed(low, law.pmf(np.arange(low, high)))


@pytest.mark.parametrize("other", [stats.poisson(60_000), stats.nbinom(2, 0.01)])
def test_a_sum_by_transform_keeps_its_tails(other):
    a, b = window(stats.binom(100_000, 0.3), 0, 40_000), window(other, 0, 70_000)
    exact = np.convolve(a.probabilities, b.probabilities)
    total = _convolution.from_zero(_convolution.add(a, b), 200_000)[a.first + b.first :]
    kept = exact > 1e-18
    np.testing.assert_allclose(total[: len(exact)][kept], exact[kept], rtol=1e-8)


def test_a_thinned_poisson_law_is_poisson():
    first, pmf = _convolution.thin(window(stats.poisson(50_000), 0, 60_000), 0.3)
    exact = stats.poisson.pmf(first + np.arange(len(pmf)), 15_000)
    np.testing.assert_allclose(pmf[exact > 1e-18], exact[exact > 1e-18], rtol=1e-8)


def test_a_mixture_by_transform():
    rng = np.random.default_rng(0)
    states, weights, chances = rng.integers(0, 3000, (9, 3)), np.full(9, 1 / 9), [0.5, 0.02, 1.0]
    laws = [stats.binom.pmf(np.arange(3000)[:, None], state, chances).T for state in states]
    exact = np.mean([np.convolve(np.convolve(a, b), c) for a, b, c in laws], axis=0)
    mixed = _convolution._mix_by_transform(states, weights, np.array(chances))
    np.testing.assert_allclose(_convolution.from_zero(mixed, len(exact)), exact, atol=1e-13)


def test_inar1_at_every_horizon():
    forecast = INAR(1).process(alpha1=0.6, lam=200_000.0).forecast([498_000], 3)
    survivors = np.arange(100_000, 320_000)
    for step, (low, high) in enumerate(zip(*forecast.interval(0.9), strict=True)):
        share = 0.6 ** (step + 1)
        weights = stats.binom.pmf(survivors, 498_000, share)
        kept = weights > 1e-25
        arrivals = stats.poisson(200_000 * (1 - share) / 0.4)
        cdf = [weights[kept] @ arrivals.cdf(k - survivors[kept]) for k in (low - 1, low, high)]
        assert cdf[0] < 0.05 <= cdf[1]
        assert cdf[2] == pytest.approx(0.95, abs=2e-4)


@pytest.mark.parametrize(
    "process",
    [
        INAR(2, "negbin").process(alpha1=0.4, alpha2=0.2, lam=8000.0, nu=4.0),
        INAR(2, "bell").process(alpha1=0.4, alpha2=0.2, theta=6.0),
        INMA(1).process(beta1=0.6, lam=20_000.0),
        INARMA(1, 1, "negbin").process(alpha1=0.4, beta1=0.6, lam=8000.0, nu=2.0),
    ],
    ids=lambda process: process.model.label,
)
def test_distributions_agree_with_the_likelihood_and_the_moments(process):
    y = process.simulate(8, random_state=0)
    forecast = process.forecast(y, 3, n_paths=2000)
    pmf = forecast.pmf()
    counts, deviations = np.arange(pmf.shape[1]), np.sqrt(forecast.var)
    assert pmf.sum(axis=1) == pytest.approx(1, abs=1e-8)
    assert pmf[0] @ counts == pytest.approx(forecast.mean[0], rel=1e-8)
    assert (np.abs(pmf @ counts - forecast.mean) < 4 * deviations / np.sqrt(2000)).all()
    for distance in (-40, -6, 0, 3, 40):
        count = int(forecast.mean[0] + distance * deviations[0])
        expected = process.loglik([*y, count]) - process.loglik(y)
        log_probs = forecast.log_prob([count] * 3)
        assert log_probs[0] == pytest.approx(expected, abs=1e-7)
        assert np.isfinite(log_probs).all()


@pytest.mark.parametrize(
    ("trials", "chance"), [(401, 0.5), (1200, 0.1), (10**6, 1.1e-4), (5000, 0.93), (10**6, 0.4)]
)
def test_survivors_are_drawn_by_exact_inversion(trials, chance):
    uniforms = np.random.default_rng(0).random((20_000, 2, 1))
    uniforms[:2000] **= 4
    uniforms[2000:4000] = 1 - uniforms[:2000]
    uniforms = uniforms.clip(1e-5, 1 - 1e-5)
    local, states = (
        Local(np.full((1, 1, 1), chance), np.ones((1, 1, 1))),
        np.full((20_000, 1), trials),
    )
    draws = advance(INAR(1)._structure().layout, local, states, uniforms, arrive=False)
    values = np.arange(draws.min() - 5, draws.max() + 5)
    exact = values[np.searchsorted(stats.binom.cdf(values, trials, chance), uniforms[:, 1, 0])]
    np.testing.assert_array_equal(draws[:, 0], exact)


def test_arrivals_are_drawn_by_exact_inversion():
    means, uniforms = np.array([3.0, 900.0, 400_000.0]), np.random.default_rng(0).random((3, 500))
    draws = innovation_law("negbin")._quantiles(np.column_stack([means, [5.0] * 3]), uniforms)
    np.testing.assert_array_equal(draws, stats.nbinom.ppf(uniforms, means[:, None] / 4, 0.2))


def test_one_step_distributions_are_calibrated_with_covariates():
    X = pd.DataFrame({"season": np.sin(np.arange(200) / 8)})
    process = INAR(1).process(alpha1=0.5, intercept=11.0, season=0.3)
    y = process.simulate(200, random_state=0, X=X)
    low, high = process.one_step(y, X=X).interval(0.8)
    assert ((low <= y) & (y <= high)).mean() == pytest.approx(0.8, abs=0.09)
