import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from countfit.models import (
    IID,
    INAR,
    Innovation,
    LimitError,
    Nonparametric,
    Parameter,
    innovation_law,
)

COUNTS = np.arange(400)
EXTREMES = [
    ("poisson", (1e-6,)),
    ("poisson", (180.0,)),
    ("negbin", (2.0, 1.0)),
    ("negbin", (2.0, 1.00005)),
    ("negbin", (0.01, 6.0)),
    ("geometric", (0.999,)),
    ("bell", (3.0,)),
    ("bell", (1e-4,)),
    ("zip", (3.0, 0.0)),
    ("zip", (100.0, 0.99)),
    ("double_poisson", (60.0, 4.0)),
    ("double_poisson", (0.05, 0.2)),
    ("generalized_poisson", (2.0, 0.0)),
    ("poisson_lindley", (50.0,)),
]


class TenTrials(Innovation):
    parameters = (Parameter("prob", 0, 1),)

    def log_pmf(self, k, prob):
        return stats.binom.logpmf(k, 10, prob)

    def moments(self, prob):
        return 10 * prob, 10 * prob * (1 - prob)

    def from_moments(self, mean, var):
        return (mean / 10,)


def assert_pmf_and_moments(name, values, expected):
    own, pmf = innovation_law(name), np.exp(expected)
    assert_allclose(own.log_pmf(COUNTS, *values), expected, rtol=1e-9, atol=1e-9)
    assert_allclose(own._score_table(np.array([values]), 400)[0, 0], expected, rtol=1e-9, atol=1e-9)
    mean = pmf @ COUNTS
    assert_allclose(own.moments(*values), (mean, pmf @ (COUNTS - mean) ** 2), rtol=1e-8)


def test_pmf_and_moments(law):
    assert_pmf_and_moments(law.name, law.values, law.log_pmf(COUNTS))


@pytest.mark.parametrize(("name", "values"), EXTREMES)
def test_pmf_and_moments_at_extremes(name, values, oracle):
    assert_pmf_and_moments(name, values, oracle.log_pmf[name](COUNTS, *values))


@pytest.mark.parametrize("excess", [1e-12, 1e-10, 1e-8, 1e-7, 1e-6, 1e-5])
def test_negbin_tends_to_poisson_without_losing_digits(excess):
    k, nu = np.arange(30), 1 + excess
    excess = nu - 1
    rising = np.append(0.0, np.log((3 + k * excess) / ((k + 1) * nu)).cumsum()[:-1])
    expected = rising - 3 * np.log1p(excess) / excess
    assert_allclose(innovation_law("negbin").log_pmf(k, 3.0, nu), expected, atol=1e-8)


def test_scores(law, oracle):
    k, theta, own = np.arange(25), np.array(law.values), innovation_law(law.name)
    log_pmf = oracle.log_pmf[law.name]
    expected = [
        (log_pmf(k, *(theta + step)) - log_pmf(k, *(theta - step))) / 2e-6
        for step in 1e-6 * np.eye(len(theta))
    ]
    assert_allclose(own.score(k, *theta), expected, rtol=1e-6, atol=1e-6)
    assert_allclose(own._score_table(theta[None], 25)[0, 1:], expected, rtol=1e-6, atol=1e-6)


def test_negbin_score_at_the_poisson_boundary():
    k = np.arange(20)
    table = innovation_law("negbin")._score_table(np.array([[3.0, 1.0]]), 20)[0]
    assert_allclose(table[1:], [k / 3 - 1, ((k - 3) ** 2 - k) / 6], atol=1e-12)


@pytest.mark.parametrize("size", [10, 500])
def test_sampler_inverts_the_distribution_function(law, size):
    uniforms = np.random.default_rng(3).random(size)
    expected = np.searchsorted(np.exp(law.log_pmf(COUNTS)).cumsum(), uniforms)
    drawn = innovation_law(law.name).sample(size, *law.values, random_state=3)
    np.testing.assert_array_equal(drawn, expected)


def test_from_moments_inverts_moments(law):
    own = innovation_law(law.name)
    assert_allclose(own.from_moments(*own.moments(*law.values)), law.values, rtol=1e-6)


@pytest.mark.parametrize("ratio", [0.3, 1.0, 4.0])
def test_admissible_match_keeps_the_mean_whatever_the_variance(law, ratio):
    own, mean = innovation_law(law.name), np.array([0.8, 3.0, 20.0])
    theta = own._matching(mean, ratio * mean)
    for row in theta:
        own._space.check(row)
    assert_allclose(own.moments(*theta.T)[0], mean, rtol=1e-3)


def test_laws_survive_pickling(law):
    own = innovation_law(law.name)
    restored = pickle.loads(pickle.dumps(own))
    assert (repr(restored), restored.label) == (repr(own), own.label)
    assert restored.moments(*law.values) == own.moments(*law.values)


def test_nonparametric_law():
    own, p = Nonparametric(), (0.2, 0.0, 0.5, 0.3)
    assert_allclose(np.exp(own.log_pmf(np.arange(6), *p)), [*p, 0, 0])
    assert_allclose(own.moments(*p), (1.9, 4.7 - 1.9**2))
    start = np.ravel(own._sized_for(30).from_moments(np.array([3.0]), np.array([5.0])))
    assert start.min() > 0
    assert start.sum() == pytest.approx(1)
    assert repr(Nonparametric(0.5)) == "Nonparametric(penalty=0.5)"


def test_nonparametric_sampler():
    drawn = innovation_law("nonparametric").sample(200, 0.5, 0.0, 0.5, random_state=0)
    assert set(drawn) == {0, 2}


def test_roughness_penalty_is_as_documented(oracle):
    params = {"alpha1": 0.4, "p0": 0.4, "p1": 0.1, "p2": 0.2, "p3": 0.3}
    process, y = INAR(1, Nonparametric(0.7)).process(**params), np.array([1, 3, 0, 2, 2, 3])
    likelihood = process._structure.likelihood(y[None], None)
    value = likelihood(process.params.to_numpy(copy=True)[None], np.zeros(1, np.int64))[0, 0]
    assert value == pytest.approx(-process.loglik(y) + 5 * 0.7 * (0.09 + 0.01 + 0.01))
    oracle.assert_gradient(process, y)


def test_a_users_law_with_bounded_support(oracle):
    process, y = INAR(1, TenTrials()).process(alpha1=0.5, prob=0.2), [3, 12, 8, 2]
    expected = oracle.inarma_loglik(y, {1: 0.5}, {}, lambda k, t: stats.binom.logpmf(k, 10, 0.2))
    assert process.loglik(y) == pytest.approx(expected)
    oracle.assert_gradient(process, y)
    assert process.loglik([0, 11]) == -np.inf
    assert process.model.label == "TenTrials INAR(1)"
    assert process.forecast([0]).log_prob([11])[0] == -np.inf


def test_a_law_that_does_not_sum_to_one_is_refused():
    class Leaky(TenTrials):
        def log_pmf(self, k, prob):
            return super().log_pmf(k, prob) - 0.1

    with pytest.raises(ValueError, match="do not sum to one"):
        Leaky().sample(5, 0.2)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: innovation_law("poison"), ValueError, "'poisson'.*got 'poison'"),
        (lambda: innovation_law(TenTrials), TypeError, "instance"),
        (lambda: innovation_law("poisson").sample(3, -1.0), ValueError, "lam must lie in"),
        (lambda: innovation_law("poisson").sample(3, 1e9), LimitError, "too large"),
        (lambda: Nonparametric(-1), ValueError, "penalty"),
        (lambda: IID("nonparametric").process(p0=0.5, p1=0.4), ValueError, "sum to 1"),
        (lambda: IID("nonparametric").process(p151=1.0), LimitError, "up to 150"),
        (lambda: Parameter("a", 1, 0), ValueError, "cannot range"),
        (lambda: Parameter("a", scale="log"), ValueError, "cannot range"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
