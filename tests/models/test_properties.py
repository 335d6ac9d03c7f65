"""What holds for any parameters of any law and model."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from countfit.models import INAR, INARMA, INGARCH, INMA, LatentINARMA, innovation_law

pytestmark = pytest.mark.compiled
seeded = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)

rates, shares = st.floats(0.05, 12), st.floats(0.02, 0.9)
RANGES = {
    "poisson": {"lam": rates},
    "negbin": {"lam": rates, "nu": st.floats(1.001, 8)},
    "geometric": {"pi": st.floats(0.1, 0.95)},
    "bell": {"theta": st.floats(0.05, 2)},
    "zip": {"lam": rates, "rho": shares},
    "double_poisson": {"mu": rates, "phi": st.floats(0.2, 5)},
    "generalized_poisson": {"mu": st.floats(0.05, 5), "phi": st.floats(0.01, 0.6)},
    "poisson_lindley": {"theta": st.floats(0.2, 10)},
}
laws = st.one_of(st.tuples(st.just(n), st.fixed_dictionaries(r)) for n, r in RANGES.items())
histories = st.lists(st.integers(0, 14), min_size=4, max_size=9)


@st.composite
def processes(draw):
    total, split, beta = draw(shares), draw(shares), draw(shares)
    first, second = total * split, total * (1 - split)
    if draw(st.integers(0, 4)) == 0:
        link = draw(st.sampled_from(["identity", "log", "softplus"]))
        size = draw(st.just({}) | st.fixed_dictionaries({"size": st.floats(0.5, 50)}))
        model = INGARCH(1, 1, "negbin" if size else "poisson", link)
        return model.process(omega=draw(st.floats(0.05, 0.3)), alpha1=first, beta1=second, **size)
    name, law = draw(laws)
    model, dependence = draw(
        st.sampled_from(
            [
                (INAR(1, name), {"alpha1": total}),
                (INAR(2, name), {"alpha1": first, "alpha2": second}),
                (INMA(1, name), {"beta1": beta}),
                (INMA(2, name), {"beta1": beta, "beta2": split}),
                (INARMA(1, 1, name), {"alpha1": total, "beta1": beta}),
                (LatentINARMA(1, name), {"alpha1": total, "beta1": beta}),
            ]
        )
    )
    return model.process(**dependence, **law)


@seeded
@given(laws)
def test_a_law_sums_to_one_and_has_its_moments(law):
    own, k = innovation_law(law[0]), np.arange(800)
    values = [law[1][parameter.name] for parameter in own.parameters]
    pmf = np.exp(own.log_pmf(k, *values))
    mean, variance = own.moments(*values)
    assert_allclose([pmf.sum(), pmf @ k, pmf @ (k - mean) ** 2], [1, mean, variance], rtol=1e-8)


@seeded
@given(processes(), histories)
def test_the_next_count_has_a_law_with_the_stated_moments(process, y):
    forecast = process.forecast(y)
    (pmf,) = forecast.pmf()
    k = np.arange(len(pmf))
    assert pmf.min() >= 0
    assert_allclose(
        [pmf.sum(), pmf @ k, pmf @ (k - pmf @ k) ** 2],
        [1, forecast.mean[0], forecast.var[0]],
        rtol=1e-6,
    )


@seeded
@given(process=processes(), y=histories)
def test_analytic_gradients_are_the_numerical_ones(oracle, process, y):
    oracle.assert_gradient(process, y)
