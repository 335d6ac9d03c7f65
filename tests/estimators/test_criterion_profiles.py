"""Profile intervals of the estimators that minimise something other than the likelihood."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from countfit.estimators import (
    CLS,
    CML,
    EMM,
    MDPDE,
    QML,
    WLS,
    YW,
    BiasCorrected,
    CountEstimator,
    Criterion,
    Whittle,
    fit_batch,
)
from countfit.estimators._methods._density_power import _Divergence
from countfit.models import IID, INAR, INGARCH, INMA, LocalLevel, UnsupportedError

pytestmark = [
    pytest.mark.compiled,
    pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning"),
]

KINDS = [YW, CLS, EMM, QML, partial(QML, family="poisson"), WLS, Whittle, MDPDE]
SPREAD = INGARCH(1, 1, "negbin").process(omega=1.5, alpha1=0.35, beta1=0.35, size=6.0)
THINNED = INAR(1, "negbin").process(alpha1=0.5, lam=2.0, nu=2.5)


def with_gaps(y):
    return np.where(np.arange(len(y)) % 7 == 3, np.nan, y)


def test_least_squares_intervals_end_at_equal_rises_of_the_sum_of_squares():
    y = INGARCH().process(omega=1.5, alpha1=0.3, beta1=0.4).simulate(300, random_state=0)

    def squares(omega, alpha, beta):
        mean, total = omega / (1 - alpha - beta), 0.0
        for count in y:
            total += (count - mean) ** 2
            mean = omega + alpha * count + beta * mean
        return total

    def least(omega):
        options = {"method": "Nelder-Mead", "options": {"xatol": 1e-6}}
        start = [0.3 * (1 - omega / y.mean()), 0.7 * (1 - omega / y.mean())]
        return optimize.minimize(lambda x: squares(omega, *x), start, **options).fun

    fit = CLS(INGARCH()).fit(y)
    best, ends = squares(*fit.params_), fit.conf_int(0.7).loc["omega"]
    rises = [(least(end) - best) / (best / len(y)) for end in ends]
    assert rises[0] == pytest.approx(rises[1], rel=0.01)
    assert ends["upper"] - fit.params_["omega"] > 1.1 * (fit.params_["omega"] - ends["lower"])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("process", [SPREAD, THINNED], ids=["INGARCH", "INAR"])
def test_in_a_long_series_a_profile_is_the_sandwich_interval(kind, process):
    fit = kind(process.model).fit(process.simulate(10_000, random_state=0))
    width = fit.conf_int(0.8, "profile").diff(axis=1)["upper"]
    assert_allclose(width, 2 * 1.2816 * fit.standard_errors("sandwich"), rtol=0.08)
    pd.testing.assert_frame_equal(fit.conf_int(0.8), fit.conf_int(0.8, "profile"))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("link", ["identity", "log"])
def test_a_criterion_has_the_gradient_of_its_value(kind, link):
    estimator = kind(INGARCH(1, 1, "negbin", link))
    if kind is Whittle and link == "log":
        assert not estimator.can_fit()
        return
    fit = estimator.fit(with_gaps(SPREAD.simulate(200, random_state=1)))
    objective = fit.resolved_.profile_criterion(fit.batch_, fit.estimates_.theta).objective
    point, rows = np.array([0.9, 0.25, 0.3, 4.0]), np.zeros(1, int)
    numerical = optimize.approx_fprime(point, lambda x: objective(x[None], rows)[0][0], 1e-7)
    assert_allclose(objective(point[None], rows)[1][0], numerical, rtol=1e-3)


@pytest.mark.parametrize("kind", [YW, CLS, QML])
def test_a_series_has_the_same_intervals_in_a_batch(kind):
    counts = THINNED.simulate(150, n_paths=3, random_state=0)
    counts[1, 6::9] = -1
    lower, upper = fit_batch(kind(THINNED.model), counts).conf_int()
    for row, y in enumerate(np.where(counts < 0, np.nan, counts)):
        alone = kind(THINNED.model).fit(y).conf_int()
        assert_allclose(np.column_stack([lower[row], upper[row]]), alone, rtol=1e-4)


@pytest.mark.parametrize("inner", [CLS(INMA(1)), CML(INAR(1, "negbin"))], ids=repr)
def test_a_bias_correction_keeps_the_inner_profile_stretched_to_its_estimate(inner):
    y = THINNED.simulate(200, random_state=0)
    corrected = BiasCorrected(inner, "jackknife").fit(y)
    ends = inner.fit(y).conf_int().assign(estimate=corrected.params_)
    assert_allclose(corrected.conf_int(), ends.agg(["min", "max"], axis=1), rtol=1e-3)


def test_an_estimator_of_your_own_gets_a_profile_from_its_criterion():
    class Mean(CountEstimator):
        se_method = "sandwich"

        def estimate_batch(self, batch):
            return batch.counts.mean(axis=1, keepdims=True)

        def estimating_equations(self, batch, theta):
            return (theta - batch.counts)[:, :, None]

        def profile_criterion(self, batch, theta):
            def objective(theta, rows):
                errors = theta - batch.counts[rows]
                curvature = np.full((len(rows), 1, 1), float(errors.shape[1]))
                return (errors**2).sum(axis=1) / 2, errors.sum(axis=1, keepdims=True), curvature

            return Criterion(objective, self.estimating_equations(batch, theta))

    y = np.random.default_rng(0).poisson(4, 2000)
    reach = 1.96 * y.std() / np.sqrt(len(y))
    ends = Mean(IID()).fit(y).conf_int(method="profile").loc["lam"] - y.mean()
    assert_allclose(ends, [-reach, reach], rtol=0.005)


def test_a_subclass_that_estimates_otherwise_inherits_no_criterion():
    class Shrunk(CLS):
        def estimate_batch(self, batch):
            return 0.9 * super().estimate_batch(batch).theta

    fit = Shrunk(THINNED.model).fit(THINNED.simulate(200, random_state=0))
    pd.testing.assert_frame_equal(fit.conf_int(), fit.conf_int(method="sandwich"))
    with pytest.raises(UnsupportedError, match="Shrunk gives none. Use 'sandwich'"):
        fit.conf_int(method="profile")


@pytest.mark.parametrize("model", [INGARCH(), SPREAD.model, LocalLevel(0.5)], ids=repr)
def test_the_divergence_from_moments_is_that_from_tables_of_probabilities(model):
    batch = CML(model).fit(with_gaps(SPREAD.simulate(60, random_state=0))).batch_
    divergence, theta, rows = _Divergence(batch, 0.25), batch.start(), np.zeros(1, int)
    pairs = zip(divergence.terms(theta, rows), divergence._from_tables(theta, rows), strict=True)
    for fast, plain in pairs:
        assert_allclose(fast, plain, rtol=1e-5, atol=1e-7)
