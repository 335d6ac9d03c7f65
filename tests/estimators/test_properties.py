"""Properties that hold for any series."""

import copy
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, example, given, reject, settings
from hypothesis import strategies as st

from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import IID, INAR, INARMA, INGARCH, INMA, LatentINARMA

pytestmark = [
    pytest.mark.compiled,
    pytest.mark.filterwarnings("ignore::countfit.models.CountfitWarning"),
]
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=120,
    suppress_health_check=[HealthCheck.too_slow],
)

LAWS = "poisson negbin geometric bell zip double_poisson generalized_poisson poisson_lindley"
laws = st.sampled_from(LAWS.split())
models = st.one_of(
    st.builds(INAR, st.sampled_from([1, 2, (1, 3)]), laws),
    *(st.builds(Model, innovation=laws) for Model in (IID, INMA, INARMA, LatentINARMA)),
    st.builds(INGARCH, q=st.integers(0, 1), distribution=st.sampled_from(["poisson", "negbin"])),
)
estimators = st.builds(lambda E, model: E(model), st.sampled_from([YW, CLS, CML, EMM]), models)
arbitrary = st.lists(st.integers(0, 12), min_size=15, max_size=50).map(np.array)
simulated = st.builds(
    lambda alpha, lam, nu, n_obs, seed: (
        INAR(1, "negbin").process(alpha1=alpha, lam=lam, nu=nu).simulate(n_obs, seed)
    ),
    *(st.floats(0, 0.8), st.floats(0.3, 3), st.floats(1, 3), st.integers(20, 100), st.integers(0)),
)
series = arbitrary | simulated
CLEAR = ("y ", "The lagged counts are", "EMM's criterion")


def fit_or_reject(estimator, *data):
    try:
        return estimator.fit(*data)
    except ValueError as error:
        assert str(error).startswith(CLEAR)
        reject()


@seeded
@given(models, st.sampled_from([YW, CLS, EMM]), series)
def test_no_estimator_has_a_higher_likelihood_than_cml(model, Rival, y):
    rival = fit_or_reject(Rival(model), y)
    assert CML(model).fit(y).loglik_ >= rival.loglik_ - 1e-4


marginal = partial(INGARCH, start="marginal")
# The larger model, the one nested in it, and how many more counts the larger conditions on.
NESTED = [
    (INAR(1), IID(), 1),
    (INMA(1), IID(), 1),
    (INAR(2), INAR(1), 1),
    (INAR(1, "negbin"), INAR(1), 0),
    (INAR(1, "negbin"), INAR(1, "geometric"), 0),
    (INAR(1, "zip"), INAR(1), 0),
    (INAR(1, "double_poisson"), INAR(1), 0),
    (INAR(1, "generalized_poisson"), INAR(1), 0),
    (INAR(1, "nonparametric"), INAR(1, "negbin"), 0),
    (INARMA(1, 1), INAR(1), 0),
    (INARMA(1, 1), INMA(1), 0),
    (INMA(2), INMA(1), 0),
    (marginal(1, 0), IID(), 0),
    (marginal(1, 1), marginal(1, 0), 0),
    (marginal(1, 1, "negbin"), marginal(1, 1), 0),
    (marginal(1, 1, allow_negative=True), marginal(1, 1), 0),
    (INGARCH(1, 1, "negbin", start="data"), INGARCH(1, 0, start="data"), 0),
]


@pytest.mark.parametrize(
    ("larger", "nested", "skipped"), NESTED, ids=[f"{a.label} > {b.label}" for a, b, _ in NESTED]
)
@settings(seeded, max_examples=25)
@given(y=series)
def test_a_nested_model_never_has_a_higher_likelihood(larger, nested, skipped, y):
    smaller, fit = fit_or_reject(CML(nested), y[skipped:]), fit_or_reject(CML(larger), y)
    if getattr(larger, "allow_negative", False):
        # It nests the plain model only where the means clear the floor that keeps its own positive.
        assume(smaller.process_.one_step(y).mean.min() > 0.01)
    assert fit.n_used_ == smaller.n_used_
    assert fit.loglik_ >= smaller.loglik_ - 1e-4


@seeded
@given(estimators, series)
def test_estimates_lie_in_the_parameter_space(estimator, y):
    fit = fit_or_reject(estimator, y)
    assert 0 < fit.model_.process(**fit.params_).mean() < np.inf


@settings(seeded, max_examples=40)
@given(st.sampled_from([CLS, CML]), st.sampled_from([INAR(), INGARCH()]), simulated, st.booleans())
def test_inputs_are_never_modified(Estimator, model, counts, as_pandas):
    X, y = np.sin(np.arange(len(counts)))[:, None], counts.astype(float)
    X[4], y[4] = np.nan, np.nan
    if as_pandas:
        X, y = pd.DataFrame(X, columns=["wave"])[::-1], pd.Series(y)[::-1]
    before, estimator = copy.deepcopy((X, y)), Estimator(model)
    settings_before = copy.deepcopy(vars(model))
    fit = fit_or_reject(estimator, X, y)
    fit.summary(), fit.residuals(), fit.score(X[-3:], y[-3:]), fit.predict(X[-3:])
    assert all(pd.DataFrame(a).equals(pd.DataFrame(b)) for a, b in zip(before, (X, y), strict=True))
    assert vars(model) == settings_before


junk = st.one_of(st.floats(), st.integers(), st.none(), st.booleans(), st.text(max_size=2))


@seeded
@given(
    estimators,
    st.lists(st.integers(0, 30) | st.none(), max_size=30),
    st.lists(st.tuples(st.integers(0, 30), junk.filter(lambda v: not _is_large(v))), max_size=1),
)
@example(CML(INAR()), [3, 1, 4, 15, 9, 2, 6, 5, 8, 7, 12, 10, 0, 11, 13, 3], [])
def test_any_input_gives_a_finite_result_or_a_clear_error(estimator, y, insertions):
    for position, value in insertions:
        y.insert(position, value)
    try:
        fit = estimator.fit(y)
    except ValueError as error:
        assert str(error).startswith(CLEAR)
        # Many distinct counts, with nothing amiss, leave no excuse.
        assert insertions or None in y or len(set(y)) < 15
    else:
        assert np.isfinite([*fit.params_, *fit.predict(2), *fit.predict_var(2)]).all()


def _is_large(value):
    """Valid counts whose likelihood is slow; the hard series cover those."""
    return isinstance(value, int | float) and 100 < value <= 1e6
