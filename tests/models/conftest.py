"""Oracles that share no code with the package, and the laws and processes that tests walk over."""

import math
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln, logsumexp, xlogy

from countfit.models import IID, INAR, INARMA, INGARCH, INMA, LatentINARMA


@cache
def bell_numbers(size):
    numbers, row = [1], [1]
    while len(numbers) < size:
        new = [row[-1]]
        for entry in row:
            new.append(new[-1] + entry)
        row = new
        numbers.append(row[0])
    return np.array([math.log(number) for number in numbers])


def bell(k, theta):
    return k * np.log(theta) + 1 - np.exp(theta) + bell_numbers(600)[k] - gammaln(k + 1)


def double_poisson(k, mu, phi):
    j = np.arange(5000)
    efron = (
        -phi * mu - j + xlogy(j, j) - gammaln(j + 1) + phi * (j * np.log(np.e * mu) - xlogy(j, j))
    )
    return efron[k] - logsumexp(efron)


def generalized_poisson(k, mu, phi):
    # Consul's law is a Poisson probability at a rate that grows with the count.
    return np.log(mu / (mu + k * phi)) + stats.poisson.logpmf(k, mu + k * phi)


def poisson_lindley(k, theta):
    # The Lindley law mixes gamma laws of shapes 1 and 2.
    share = theta / (1 + theta)
    one, two = (stats.nbinom.logpmf(k, shape, share) for shape in (1, 2))
    return np.logaddexp(np.log(share) + one, np.log1p(-share) + two)


def negbin(k, lam, nu):
    return (
        stats.poisson.logpmf(k, lam) if nu == 1 else stats.nbinom.logpmf(k, lam / (nu - 1), 1 / nu)
    )


def zero_inflated(k, lam, rho):
    ordinary = np.log1p(-rho) + stats.poisson.logpmf(k, lam)
    return np.where(k == 0, np.log(rho + (1 - rho) * np.exp(-lam)), ordinary)


LAWS = {
    "poisson": (lambda k, lam: stats.poisson.logpmf(k, lam), {"lam": 1.7}),
    "negbin": (negbin, {"lam": 1.7, "nu": 1.8}),
    "geometric": (lambda k, pi: stats.geom.logpmf(k + 1, pi), {"pi": 0.45}),
    "bell": (bell, {"theta": 0.7}),
    "zip": (zero_inflated, {"lam": 2.4, "rho": 0.3}),
    "double_poisson": (double_poisson, {"mu": 1.6, "phi": 0.6}),
    "generalized_poisson": (generalized_poisson, {"mu": 1.3, "phi": 0.2}),
    "poisson_lindley": (poisson_lindley, {"theta": 1.1}),
}


@pytest.fixture(params=LAWS)
def law(request):
    log_pmf, params = LAWS[request.param]
    return SimpleNamespace(
        name=request.param,
        formula=log_pmf,
        params=params,
        values=tuple(params.values()),
        log_pmf=lambda k: log_pmf(k, **params),
    )


def log_sum_law(first, second):
    k = np.arange(len(first))
    rest = k[:, None] - k
    return logsumexp(np.where(rest >= 0, first[rest] + second, -np.inf), axis=1)


def at(value, time):
    return value[time] if np.ndim(value) else value


def runs_of(y):
    """The times of each stretch without a gap."""
    times = np.flatnonzero(~np.isnan(y))
    return np.split(times, np.flatnonzero(np.diff(times) > 1) + 1)


def inarma_loglik(y, alphas, betas, log_arrivals):
    """Sum over every sequence of arrivals, in each stretch without a gap.

    `alphas` and `betas` map lags to probabilities, and `log_arrivals(k, t)` is the law at time t.
    """
    y, total = np.asarray(y, dtype=float), 0.0
    p, q = max(alphas, default=0), max(betas, default=0)
    first = max(p, 1 if q else 0)
    for run in runs_of(y):
        if len(run) <= first:
            continue
        joint = np.zeros(())  # an axis for each arrival so far
        for t in range(run[0] + first - q, run[0] + first):
            prior = log_arrivals(np.arange(int(y[max(t, run[0])]) + 1), max(t, 0))
            joint = joint[..., None] + prior - logsumexp(prior)
        for t in run[first:]:
            k = np.arange(int(y[t]) + 1)
            survivors = np.where(k == 0, 0.0, -np.inf)
            for lag, alpha in alphas.items():
                thinned = stats.binom.logpmf(k, y[t - lag], at(alpha, t))
                survivors = log_sum_law(survivors, thinned)
            arrivals = log_arrivals(k, t)
            factor = np.empty((*joint.shape[joint.ndim - q :], len(k)))
            for earlier in np.ndindex(factor.shape[:-1]):
                carried = survivors
                for lag, beta in betas.items():
                    carried = log_sum_law(carried, stats.binom.logpmf(k, earlier[-lag], beta))
                factor[earlier] = arrivals + carried[::-1]
            joint = joint[..., None] + factor if q else joint + logsumexp(factor)
        total += logsumexp(joint)
    return float(total)


def latent_loglik(y, alpha, beta, log_arrivals, size=150):
    """Sum over every latent path, from a Poisson law with the latent mean."""
    y, r, total = np.asarray(y, dtype=float), np.arange(size), 0.0
    arrivals = log_arrivals(r, 0)
    for run in runs_of(y):
        latent = [np.arange(int(y[t]) + 1) for t in run]
        joint = stats.poisson.logpmf(latent[0], np.exp(arrivals) @ r / (1 - alpha))
        for step, (t, x) in enumerate(zip(run, latent, strict=True)):
            seen = arrivals + stats.binom.logpmf(y[t] - x[:, None], r, beta)
            if step == 0:
                total -= logsumexp(joint + logsumexp(seen, axis=1))
            if t == run[-1]:
                total += logsumexp(joint + logsumexp(seen, axis=1))
            else:
                moved = stats.binom.logpmf(latent[step + 1][:, None] - r, x[:, None, None], alpha)
                joint = joint[..., None] + logsumexp(seen[:, None] + moved, axis=2)
    return float(total)


def gappy_terms(y, alphas, betas, log_arrivals, size):
    """Each count's log probability, summing over every arrival and missing count below `size`.

    The joint law has an axis for each count and arrival that is still to be thinned.
    """
    y, k = np.asarray(y, dtype=float), np.arange(size)
    p, q = max(alphas, default=0), max(betas)
    given = next(run for run in runs_of(y) if len(run) >= max(p, 1))[: max(p, 1)]
    joint, axes, terms = np.ones(()), [], np.full(len(y), np.nan)
    for t in range(given[-1] + 1 - q, given[-1] + 1):
        prior = np.exp(log_arrivals(k[: int(y[max(t, given[0])]) + 1], max(t, 0)))
        joint, axes = joint[..., None] * prior / prior.sum(), [*axes, ("arrival", t)]
    for t in range(given[-1] + 1, np.flatnonzero(~np.isnan(y))[-1] + 1):
        n = size if np.isnan(y[t]) else int(y[t]) + 1
        joint, change = joint[..., None] * (k[:n] == 0), k[:n] - k[:n, None]
        # The last axis sums the survivors, from the oldest source on.
        for lag in range(max(p, q), 0, -1):
            for kind, chances in (("count", alphas), ("arrival", betas)):
                name, chance = (kind, t - lag), at(chances.get(lag, 0.0), t)
                if name in axes:
                    joint = np.moveaxis(joint, axes.index(name), 0)
                    axes.remove(name)
                    moved = [own @ binomial(change, v, chance) for v, own in enumerate(joint)]
                    joint, axes = np.array(moved), [name, *axes]
                    if lag == max(chances):
                        joint, axes = joint.sum(axis=0), axes[1:]
                elif kind == "count" and lag in alphas:
                    joint = joint @ binomial(change, int(y[t - lag]), chance)
        arrivals, axes = np.exp(log_arrivals(k[:n], t)), [*axes, ("arrival", t)]
        if not np.isnan(y[t]):
            joint = joint[..., ::-1] * arrivals
            terms[t], joint = np.log(joint.sum()), joint / joint.sum()
        elif p:
            joint = joint[..., change] * (change >= 0) * arrivals[:, None]
            axes.append(("count", t))
        else:
            joint = joint.sum(axis=-1, keepdims=True) * arrivals
    return terms


def binomial(change, trials, chance):
    masses = stats.binom.pmf(np.arange(len(change)), trials, chance)
    return masses[change] * (change >= 0)


def gappy_latent_terms(y, alpha, beta, log_arrivals, size=90):
    """Each count's log probability, summing over every latent count and arrival below `size`."""
    k, terms, latent = np.arange(size), np.full(len(y), np.nan), None
    arrivals, thinning = np.exp(log_arrivals(k, 0)), stats.binom.pmf(k, k[:, None], alpha)
    for t, count in enumerate(y):
        if latent is None and np.isnan(count):
            continue
        first = latent is None
        latent = stats.poisson.pmf(k, arrivals @ k / (1 - alpha)) if first else latent
        joint = np.outer(latent, arrivals)
        if not np.isnan(count):
            joint *= stats.binom.pmf(count - k[:, None], k, beta)
            terms[t] = np.nan if first else np.log(joint.sum())
        latent = np.bincount((k[:, None] + k).ravel(), (thinning.T @ joint).ravel())[:size]
        latent /= joint.sum()
    return terms


def bridged_loglik(y, alpha, log_arrivals, size=90):
    """INAR(1) by products of transition matrices, which sum over the missing counts."""
    k, total, row = np.arange(size), 0.0, None
    for t, count in enumerate(y):
        if row is not None:
            survivors = row @ stats.binom.pmf(k, k[:, None], at(alpha, t))
            row = np.convolve(survivors, np.exp(log_arrivals(k, t)))[:size]
        if not np.isnan(count):
            total += 0.0 if row is None else np.log(row[int(count)])
            row = 1.0 * (k == count)
    return total


def numerical_gradient(function, theta):
    steps = np.diag(1e-5 * np.abs(theta) + 1e-12)
    return np.array(
        [(function(theta + step) - function(theta - step)) / (2 * step.sum()) for step in steps]
    )


def assert_gradient(process, y, X=None):
    """The analytic gradient of the search's objective is the slope of its value."""
    series, row = process.check_series(y, X), np.zeros(1, np.int64)
    likelihood = process._structure.likelihood(series.counts[None], series.covariates)
    theta = process.params.to_numpy(copy=True)
    expected = numerical_gradient(lambda point: likelihood(point[None], row)[0, 0], theta)
    analytic = likelihood(theta[None], row)[0, 1 : 1 + len(theta)]
    np.testing.assert_allclose(analytic, expected, rtol=2e-5, atol=2e-5)


@pytest.fixture(scope="session")
def oracle():
    return SimpleNamespace(
        log_pmf={name: entry[0] for name, entry in LAWS.items()},
        inarma_loglik=inarma_loglik,
        latent_loglik=latent_loglik,
        bridged_loglik=bridged_loglik,
        gappy_terms=gappy_terms,
        gappy_latent_terms=gappy_latent_terms,
        assert_gradient=assert_gradient,
    )


PROCESSES = {
    "iid": (IID("zip"), {"lam": 2.4, "rho": 0.3}),
    "inar1": (INAR(1), {"alpha1": 0.5, "lam": 1.5}),
    "nb-inar1": (INAR(1, "negbin"), {"alpha1": 0.6, "lam": 1.0, "nu": 2.0}),
    "inar2": (INAR(2, "bell"), {"alpha1": 0.3, "alpha2": 0.25, "theta": 0.6}),
    "seasonal": (INAR((1, 4)), {"alpha1": 0.2, "alpha4": 0.4, "lam": 1.0}),
    "semiparametric": (
        INAR(1, "nonparametric"),
        {"alpha1": 0.4, "p0": 0.4, "p1": 0.1, "p2": 0.2, "p3": 0.3},
    ),
    "inma1": (INMA(1, "negbin"), {"beta1": 0.6, "lam": 1.5, "nu": 1.5}),
    "inma2": (INMA(2), {"beta1": 0.6, "beta2": 0.3, "lam": 1.2}),
    "inma-lag2": (INMA((2,)), {"beta2": 0.7, "lam": 1.5}),
    "inma3": (INMA(3), {"beta1": 0.5, "beta2": 0.2, "beta3": 0.6, "lam": 1.2}),
    "inarma11": (INARMA(1, 1), {"alpha1": 0.4, "beta1": 0.5, "lam": 1.2}),
    "inarma21": (INARMA(2, 1), {"alpha1": 0.3, "alpha2": 0.2, "beta1": 0.5, "lam": 1.0}),
    "inarma12": (INARMA(1, 2), {"alpha1": 0.3, "beta1": 0.5, "beta2": 0.3, "lam": 1.0}),
    "inarma13": (INARMA(1, (1, 3)), {"alpha1": 0.3, "beta1": 0.5, "beta3": 0.4, "lam": 1.0}),
    "latent1": (LatentINARMA(1), {"alpha1": 0.4, "beta1": 0.7, "lam": 1.2}),
    "nb-latent1": (LatentINARMA(1, "negbin"), {"alpha1": 0.4, "beta1": 0.7, "lam": 1.2, "nu": 1.6}),
    "latent2": (LatentINARMA(2), {"alpha1": 0.3, "alpha2": 0.2, "beta1": 0.6, "lam": 1.2}),
    "inarch": (INGARCH(2, 0), {"omega": 1.5, "alpha1": 0.3, "alpha2": 0.2}),
    "ingarch": (INGARCH(1, 1), {"omega": 1.0, "alpha1": 0.35, "beta1": 0.3}),
    "nb-ingarch": (
        INGARCH(1, (2,), "negbin"),
        {"omega": 1.0, "alpha1": 0.3, "beta2": 0.3, "size": 5.0},
    ),
    "aci": (INGARCH(1, 1, allow_negative=True), {"omega": 6.0, "alpha1": -0.2, "beta1": 0.1}),
    "floored": (INGARCH(1, 0, allow_negative=True), {"omega": 3.0, "alpha1": -0.7}),
    "log": (INGARCH(1, 1, link="log"), {"omega": 0.3, "alpha1": 0.4, "beta1": 0.2}),
    "softplus": (
        INGARCH(1, 1, "negbin", "softplus"),
        {"omega": 2.0, "alpha1": -0.3, "beta1": 0.2, "size": 4.0},
    ),
}


@pytest.fixture(params=PROCESSES)
def process(request):
    model, params = PROCESSES[request.param]
    return model.process(**params)
