"""Paths and totals, against simulators that share no code with the package."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from countfit.models import (
    IID,
    INAR,
    INARMA,
    INGARCH,
    INMA,
    GaussianARMA,
    LatentINARMA,
    UnsupportedError,
    mix_forecasts,
)

N = 40_000
NAN = np.nan


def thinning_futures(history, horizon, alphas, betas, lam, latent=False):
    """Stretches of long simulated series that follow `history`, which may have gaps."""
    rng, length, width = np.random.default_rng(1), 260, 6000
    hidden, arrivals = np.zeros((length, width), int), rng.poisson(lam, (length, width))
    counts = hidden.copy() if latent else hidden
    for t in range(5, length):
        hidden[t] = arrivals[t] + sum(rng.binomial(hidden[t - k], a) for k, a in alphas.items())
        if latent:
            counts[t] = hidden[t - 1] + rng.binomial(arrivals[t], betas[1])
        else:
            counts[t] += sum(rng.binomial(arrivals[t - k], b) for k, b in betas.items())
    windows = np.lib.stride_tricks.sliding_window_view(counts[40:], len(history) + horizon, 0)
    matches = np.ones(windows.shape[:2], bool)
    for position, count in enumerate(history):
        matches &= np.isnan(count) | (windows[..., position] == count)
    return windows[matches][:, len(history) :]


def assert_same_futures(forecast, reference):
    """Within the 99.9% bound of Kolmogorov and Smirnov, which is conservative for counts."""
    assert len(reference) > 2000
    paths, sums = forecast.sample_paths(N, random_state=0), np.sort(reference.sum(axis=1))
    assert paths.shape == (N, reference.shape[1])
    bound = 1.95 * np.sqrt(1 / len(reference) + 1 / 20_000)
    contrast = np.resize([1, -1], reference.shape[1])
    for weights in (*np.eye(len(contrast)), np.abs(contrast), contrast):
        assert stats.ks_2samp(paths @ weights, reference @ weights).statistic < bound
    total = forecast.total()
    assert len(total) == 1
    assert total.mean[0] == pytest.approx(forecast.mean.sum())
    # Without a filter `mean` is the best linear predictor, so the probabilities' own is checked.
    mean = total.pmf()[0] @ np.arange(total.pmf().shape[1])
    error = sums.std() * np.sqrt(1 / len(sums) + 1 / 20_000)
    assert mean == pytest.approx(sums.mean(), abs=4 * error)
    assert total.var[0] == pytest.approx(sums.var(), rel=0.1)
    cumulative = total.pmf()[0].cumsum()
    assert cumulative[-1] == pytest.approx(1, abs=1e-9)
    found = np.searchsorted(sums, np.arange(len(cumulative)), "right") / len(sums)
    assert np.abs(cumulative - found).max() < bound
    for level in (0.001, 0.05, 0.5, 0.95, 0.99999):
        assert total.quantile(level)[0] == np.searchsorted(cumulative, level - 1e-13)


@pytest.mark.parametrize(
    ("model", "alphas", "betas", "history"),
    [
        (INAR(1), {1: 0.6}, {}, [1, 4]),
        (INAR(1), {1: 0.6}, {}, [5, NAN, NAN]),
        (INAR((1, 3)), {1: 0.3, 3: 0.4}, {}, [3, 1, 2]),
        (INAR(2), {1: 0.3, 2: 0.4}, {}, [2, NAN, 4, NAN]),
        (INMA(2), {}, {1: 0.6, 2: 0.4}, [0, 1, 2]),
        (INMA(3), {}, {1: 0.3, 2: 0.4, 3: 0.5}, [1, 3]),
        (INARMA(1, 1), {1: 0.4}, {1: 0.7}, [0, 1, 2]),
        (INARMA(1, 1), {1: 0.4}, {1: 0.7}, [0, 2, NAN]),
        (LatentINARMA(1), {1: 0.5}, {1: 0.7}, [0, 1, 2]),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_thinning_models(model, alphas, betas, history):
    params = {f"alpha{k}": a for k, a in alphas.items()} | {f"beta{k}": b for k, b in betas.items()}
    forecast = model.process(lam=0.7, **params).forecast(history, 4)
    latent = isinstance(model, LatentINARMA)
    assert_same_futures(forecast, thinning_futures(history, 4, alphas, betas, 0.7, latent))


@pytest.mark.parametrize("scale", [1, 3000], ids=["exact", "simulated"])
def test_covariates_and_an_exposure(scale):
    rng = np.random.default_rng(2)
    X = pd.DataFrame({"heat": rng.normal(size=6), "people": scale * rng.uniform(1, 4, 6)})
    model = INAR(1, "negbin", thinning_covariates=True, exposure="people")
    process = model.process(alpha1_intercept=0.2, alpha1_heat=0.8, intercept=0.1, heat=0.4, nu=2.5)
    count, steps = np.full(N, 6 * scale), []
    for heat, people in X[2:].to_numpy():
        arrivals = rng.negative_binomial(people * np.exp(0.1 + 0.4 * heat) / 1.5, 1 / 2.5, N)
        count = rng.binomial(count, 1 / (1 + np.exp(-0.2 - 0.8 * heat))) + arrivals
        steps.append(count)
    forecast = process.forecast([2, 6 * scale], 4, X[:2], X[2:])
    assert_same_futures(forecast, np.transpose(steps))


@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize("n_gaps", [0, 2])
def test_ingarch(link, n_gaps):
    rng, history = np.random.default_rng(4), [3, 5, 2, 4] * 8 + [11]
    omega = 1.0 if link == "identity" else 0.3
    signal, mean_of = (np.log1p, np.exp) if link == "log" else (np.positive, np.positive)
    level, steps = np.ones(N), []
    for count in history:  # long enough for the start to be forgotten
        level = omega + 0.45 * signal(count) + 0.3 * level
    for _ in range(n_gaps + 4):
        steps.append(rng.negative_binomial(6, 6 / (6 + mean_of(level))))
        level = omega + 0.45 * signal(steps[-1]) + 0.3 * level
    process = INGARCH(1, 1, "negbin", link).process(omega=omega, alpha1=0.45, beta1=0.3, size=6.0)
    forecast = process.forecast(history + [NAN] * n_gaps, 4)
    assert_same_futures(forecast, np.transpose(steps[n_gaps:]))


def test_a_total_of_low_counts_is_exact():
    total = IID("negbin").process(lam=2.0, nu=3.0).forecast([1], 12).total()
    counts = np.arange(120)
    assert total.pmf(119)[0] == pytest.approx(stats.nbinom.pmf(counts, 12, 1 / 3), abs=1e-12)
    assert total.var[0] == pytest.approx(72)


def test_a_simulated_total_has_smooth_probabilities_and_no_impossible_count():
    total, law = IID().process(lam=9000.0).forecast([1], 6).total(), stats.poisson(54_000)
    for level in (0.01, 0.3, 0.5, 0.9, 0.99):
        assert total.quantile(level)[0] == pytest.approx(law.ppf(level), abs=0.1 * law.std())
        count = law.ppf(level)
        assert total.log_prob([count])[0] == pytest.approx(law.logpmf(count), abs=0.35)
    assert np.isfinite([total.log_prob([0]), total.log_prob([900_000])]).all()


@pytest.mark.parametrize("history", [[4, 7, 6, 9], [4, 7, 9, NAN]])
def test_gaussian_arma_against_the_conditional_normal_law(history):
    process = GaussianARMA(1, 1).process(mean=5.0, alpha1=0.6, beta1=0.4, sigma2=2.0)
    echoes = np.append(1, 1.0 * 0.6 ** np.arange(200))
    lags = np.abs(np.subtract.outer(np.arange(8), np.arange(8)))
    joint = 2 * np.array([echoes[k:] @ echoes[: len(echoes) - k] for k in range(8)])[lags]
    seen = np.flatnonzero(~np.isnan(history))
    gain = joint[4:, seen] @ np.linalg.inv(joint[np.ix_(seen, seen)])
    mean = 5 + gain @ (np.array(history)[seen] - 5)
    covariance = joint[4:, 4:] - gain @ joint[seen, 4:]
    forecast = process.forecast(history, 4)
    expected = stats.norm.ppf(0.9, mean.sum(), np.sqrt(covariance.sum()))
    assert forecast.total().quantile(0.9)[0] == pytest.approx(expected)
    paths = forecast.sample_paths(N, random_state=0)
    assert paths.mean(axis=0) == pytest.approx(mean, abs=0.05)
    assert np.cov(paths.T) == pytest.approx(covariance, abs=0.15)


def test_some_of_the_steps_can_be_summed():
    forecast = INAR(1).process(alpha1=0.5, lam=2.0).forecast([8], 4).take([3, 1])
    covariance = 0.5**2 * forecast.var[1]
    assert forecast.total().var[0] == pytest.approx(forecast.var.sum() + 2 * covariance)
    assert forecast.sample_paths(N, 0).mean(axis=0) == pytest.approx(forecast.mean, abs=0.05)


def test_paths_are_seeded_and_of_the_future_alone():
    process = INAR(1).process(alpha1=0.5, lam=2.0)
    forecast = process.forecast([3], 5)
    assert (forecast.sample_paths(9, 4) == forecast.sample_paths(9, 4)).all()
    with pytest.raises(ValueError, match="within the history"):
        process.one_step([1, 2, 3]).sample_paths()


def poisson_forecasts(*means):
    return [IID().process(lam=mean).forecast([1], 3) for mean in means]


def test_a_mixture_has_the_weighted_probabilities_of_each_step():
    weights = np.array([[1, 0], [0.25, 0.75], [0.5, 0.5]])
    mixture = mix_forecasts(poisson_forecasts(1.0, 9.0), 2 * weights)
    counts = np.arange(60)
    expected = weights @ stats.poisson.pmf(counts, [[1], [9]])
    assert mixture.pmf(59) == pytest.approx(expected, abs=1e-13)
    assert mixture.log_prob([2, 0, 30]) == pytest.approx(np.log(expected[[0, 1, 2], [2, 0, 30]]))
    assert mixture.var == pytest.approx(expected @ counts**2 - (expected @ counts) ** 2)
    assert (mixture.quantile(0.6) == (expected.cumsum(axis=1) < 0.6).sum(axis=1)).all()
    with pytest.raises(ValueError, match="same weights"):
        mixture.total()


def test_a_path_of_a_mixture_comes_whole_from_one_part():
    rng = np.random.default_rng(3)
    reference = rng.poisson(rng.choice([1.0, 9.0], (N, 1), p=[0.3, 0.7]), (N, 3))
    assert_same_futures(mix_forecasts(poisson_forecasts(1.0, 9.0), [0.3, 0.7]), reference)


def test_a_mixture_of_normal_forecasts_has_quantiles():
    model = GaussianARMA(0, 0)
    parts = [model.process(mean=mean, sigma2=4.0).forecast([1], 2) for mean in (0.0, 5.0)]
    mixture = mix_forecasts(parts)
    assert stats.norm.cdf(mixture.quantile(0.8)[0], [0, 5], 2).mean() == pytest.approx(0.8)
    assert mixture.total().median[0] == pytest.approx(5)
    with pytest.raises(UnsupportedError):
        mixture.pmf()
    with pytest.raises(ValueError, match="cannot be mixed"):
        mix_forecasts([parts[0], poisson_forecasts(1.0)[0].take([0, 1])])


@pytest.mark.parametrize("weights", [[1], [1, -1], [0, 0], [1, NAN]])
def test_a_mixture_refuses_weights(weights):
    with pytest.raises(ValueError, match="weights must"):
        mix_forecasts(poisson_forecasts(1.0, 2.0), weights)
