import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.stats import chi2, poisson

from countfit.datasets import load_strikes
from countfit.estimators import CLS, CML, EMM, YW, Subsampling, fit_batch
from countfit.models import (
    INAR,
    INARMA,
    INGARCH,
    INMA,
    BoundaryWarning,
    CustomModel,
    InferenceWarning,
    LatentINARMA,
    Parameter,
    UnsupportedError,
)


def gaussian_scores(y, coefficients, variance):
    """Equation (10) of Martin, Tremayne and Jung (2012), with a row for each time."""
    windows = np.lib.stride_tricks.sliding_window_view(y, len(coefficients))
    design = np.column_stack([np.ones(len(windows)), windows[:, :-1]])
    v = windows[:, -1] - design @ coefficients
    return np.column_stack([v[:, None] * design / variance, (v**2 / variance - 1) / (2 * variance)])


def papers_criterion(y, n_lags, use_variance):
    """Equation (8), as a function of a simulated path."""
    windows = np.lib.stride_tricks.sliding_window_view(y, n_lags + 1)
    design = np.column_stack([np.ones(len(windows)), windows[:, :-1]])
    coefficients, (squares,), *_ = np.linalg.lstsq(design, windows[:, -1])

    def scores(path):
        return gaussian_scores(path, coefficients, squares / len(y))[:, : n_lags + 1 + use_variance]

    weights = np.linalg.inv(scores(y).T @ scores(y) / len(y))
    return lambda path: (mean := scores(path).mean(axis=0)) @ weights @ mean


@pytest.mark.compiled
@pytest.mark.parametrize("use_variance", [False, True])
def test_exact_emm_minimises_the_papers_criterion(use_variance):
    y = INMA(1).process(beta1=0.5, lam=2.0).simulate(150, random_state=0)
    criterion = papers_criterion(y, 2, use_variance)

    def on_a_long_path(theta):
        return criterion(INMA(1).process(beta1=theta[0], lam=theta[1]).simulate(150 * 1000, 0))

    options = {"xatol": 1e-3, "initial_simplex": [[0.5, 2], [0.3, 2], [0.5, 2.3]]}
    plain = minimize(
        on_a_long_path, [0.5, 2], method="Nelder-Mead", bounds=[(0, 1), (1, 4)], options=options
    )
    fit = EMM(INMA(1), aux_lags=2, use_variance=use_variance).fit(y)
    assert (np.abs(fit.params_ - plain.x) < 4 * fit.standard_errors("sandwich") / 1000**0.5).all()


@pytest.mark.parametrize(
    ("model", "truth", "aux_lags"),
    [
        (INAR(1), {"alpha1": 0.5, "lam": 2}, None),
        (INAR(1, "bell"), {"alpha1": 0.5, "theta": 1}, None),
        (INAR(2), {"alpha1": 0.4, "alpha2": 0.3, "lam": 1}, None),
        (INMA(1), {"beta1": 0.4, "lam": 2}, 1),
        (INARMA(1, 1), {"alpha1": 0.4, "beta1": 0.4, "lam": 2}, 2),
        (LatentINARMA(1), {"alpha1": 0.5, "beta1": 0.4, "lam": 2}, 2),
    ],
    ids=repr,
)
def test_just_identified_emm_is_cls(model, truth, aux_lags):
    y = model.process(**truth).simulate(5000, random_state=0)
    assert_allclose(EMM(model, aux_lags).fit(y).params_, CLS(model).fit(y).params_, rtol=1e-5)


@pytest.mark.compiled
@pytest.mark.parametrize(("alpha", "lam", "n_obs"), [(0.95, 5.0, 50), (0.7, 1.5, 20)])
def test_it_is_cls_on_every_short_series_with_an_interior_estimate(alpha, lam, n_obs):
    paths = INAR().process(alpha1=alpha, lam=lam).simulate(n_obs, random_state=0, n_paths=2000)
    cls, emm = fit_batch(CLS(), paths), fit_batch(EMM(), paths)
    interior = ~cls.at_boundary & ~cls.failed
    assert interior.sum() > 1900
    assert_allclose(emm.params[interior], cls.params[interior], atol=1e-5)


@pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
def test_a_sparse_series_whose_scores_are_collinear_is_fitted():
    y = np.isin(np.arange(60), [5, 17, 30, 48]).astype(int)
    assert_allclose(EMM().fit(y).params_, [0, y.mean()], rtol=0.1)


def test_a_criterion_that_collapses_to_zero_is_refused_and_spares_the_standard_errors():
    y, estimator = load_strikes(), EMM(INAR(1, "negbin"), aux_lags=3)
    with pytest.raises(ValueError, match="nearly always zero"):
        estimator.fit(y[47:77])
    # Its estimates, near infinity, would swamp those of the other blocks.
    blocks = np.lib.stride_tricks.sliding_window_view(np.asarray(y), 30)
    fits = fit_batch(estimator, blocks)
    assert fits.failed[47]
    assert np.nanmax(fits.params[:, fits.names.index("lam")]) < y.max()
    assert np.isfinite(estimator.fit(y).standard_errors(Subsampling([30]))).all()


def test_a_decaying_series_may_have_a_stationary_mean_far_below_its_own():
    y = [400, 361, 322, 293, 262, 238, 213, 194, 173, 157, 142]
    assert EMM().fit(y).process_.mean() < 0.05 * np.mean(y)
    assert_allclose(EMM().fit(y).params_, CLS().fit(y).params_, rtol=1e-3)


def test_a_series_without_noise_is_refused():
    with pytest.raises(ValueError, match="exact linear function of its lags"):
        EMM().fit([1, 2] * 10)


@pytest.mark.compiled
@pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
@pytest.mark.parametrize(("aux_lags", "rate"), [(1, 1 / 2), (3, 1 / 3)])
def test_simulated_emm_approaches_exact_emm(aux_lags, rate):
    """In standard errors, the distance is about 1 / sqrt(H) if the scores can all be zero.

    Otherwise the criterion's steps add a random walk to a parabola, which gives a cube root.
    """
    y = INMA(1).process(beta1=0.5, lam=2.0).simulate(200, random_state=0)
    exact = EMM(INMA(1), aux_lags).fit(y)
    for n_sim in (8, 200):
        simulated = EMM(INMA(1), aux_lags, moments="simulated", n_sim=n_sim)
        estimates = [simulated.set_params(random_state=seed).fit(y).params_ for seed in range(8)]
        errors = (pd.DataFrame(estimates) - exact.params_) / exact.standard_errors("sandwich")
        assert 0.3 < np.sqrt(np.square(errors).mean(axis=None)) * n_sim**rate < 2


def test_simulated_emm_repeats_under_a_seed(counts):
    def estimate(seed):
        return EMM(moments="simulated", n_sim=5, random_state=seed).fit(counts).params_

    assert_array_equal(estimate(3), estimate(3))
    assert_array_equal(estimate(np.random.default_rng(3)), estimate(3))
    assert (estimate(3) != estimate(4)).all()


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (INGARCH(1, 0, link="log"), {"omega": 0.8, "alpha1": 0.4}),
        (INGARCH(1, 0, "negbin"), {"omega": 2.0, "alpha1": 0.4, "size": 4.0}),
    ],
    ids=repr,
)
def test_simulated_emm_recovers_ingarch(model, truth):
    y = model.process(**truth).simulate(2000, random_state=0)
    fit = EMM(model, moments="simulated", n_sim=10, random_state=1).fit(y)
    errors = fit.standard_errors("sandwich")
    assert (np.abs(fit.params_ - list(truth.values())) < 4 * errors).all()
    series = model.process(**truth).simulate(2000, n_paths=400, random_state=2)
    # Simulated moments add a share 1 / n_sim to the variance. A sandwich from one series is noisy.
    spread = fit_batch(EMM(model), series).params.std(axis=0) * np.sqrt(1.1)
    assert_allclose(errors, spread, rtol=0.3)


class StickyCounts(CustomModel):
    """Each count repeats the last with probability `stay`, and is otherwise a new Poisson draw."""

    parameters = (Parameter("stay", 0, 1, closed="left"), Parameter("lam", 0))

    def simulate(self, params, n_obs, rng):
        fresh, shares = rng.random(n_obs) >= params["stay"], rng.random(n_obs)
        draws = np.searchsorted(poisson.cdf(np.arange(100), params["lam"]), shares)
        return draws[np.maximum.accumulate(np.where(fresh, np.arange(n_obs), 0))]


@pytest.mark.compiled
def test_a_model_that_can_only_simulate():
    y = StickyCounts().process(stay=0.6, lam=4.0).simulate(1000, random_state=0)
    fit = EMM(StickyCounts(), moments="simulated", n_sim=30, random_state=1).fit(y)
    # The mean's variance is lam (1 + stay) / (1 - stay) / n.
    errors = fit.standard_errors("sandwich")
    assert errors["lam"] == pytest.approx(np.sqrt(16 / 1000), rel=0.3)
    assert errors["stay"] < 0.05
    assert (np.abs(fit.params_ - [0.6, 4.0]) < 4 * errors).all()
    stay, lam = fit.params_
    assert_allclose(fit.predict(2), lam + stay ** np.array([1, 2]) * (y[-1] - lam), atol=0.1)
    assert fit.j_test(n_boot=99).p_value > 0.01
    with pytest.warns(InferenceWarning, match="no `log_probabilities`"):
        assert np.isnan(fit.aic_)
    with pytest.warns(InferenceWarning, match="negative mean squared error"):
        assert fit.score([3]) == pytest.approx(-((3 - fit.predict(1)[0]) ** 2))


@pytest.mark.parametrize("Estimator", [YW, CLS, CML, EMM])
def test_other_estimators_point_such_a_model_to_simulated_emm(Estimator, counts):
    with pytest.raises(UnsupportedError, match=r'Use EMM\(moments="simulated"\)\.$'):
        Estimator(StickyCounts()).fit(counts)


@pytest.mark.compiled
@pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
@pytest.mark.parametrize(
    ("model", "truth", "use_variance"),
    [
        (INAR(1), {"alpha1": 0.5, "lam": 2.0}, False),
        (INAR(1), {"alpha1": 0.5, "lam": 2.0}, True),
        (INMA(1), {"beta1": 0.5, "lam": 2.0}, False),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:With 1500 counts")
def test_the_j_statistic_is_chi_squared_under_the_model(model, truth, use_variance):
    paths = model.process(**truth).simulate(1500, random_state=0, n_paths=200)
    tests = [EMM(model, 3, use_variance).fit(y).j_test("asymptotic") for y in paths]
    statistics, df, p_values = np.transpose(tests)
    assert set(df) == {2 + use_variance}
    assert_allclose(p_values, chi2.sf(statistics, df))
    assert statistics.mean() == pytest.approx(df[0], abs=3.5 * np.sqrt(2 * df[0] / 200))
    assert (p_values < 0.1).mean() == pytest.approx(0.1, abs=3.5 * np.sqrt(0.09 / 200))


def test_the_j_test_rejects_a_missing_lag_and_missing_dispersion():
    two_lags = INAR(2).process(alpha1=0.3, alpha2=0.4, lam=1.0).simulate(500, random_state=0)
    spread = INAR(1, "negbin").process(alpha1=0.4, lam=2.0, nu=3.0).simulate(1000, random_state=0)
    assert EMM(aux_lags=2).fit(two_lags).j_test(n_boot=199).p_value == 1 / 200
    assert EMM(use_variance=True).fit(spread).j_test(n_boot=199).p_value == 1 / 200


def test_the_j_test_needs_spare_scores_and_warns_at_a_boundary(counts):
    with pytest.raises(UnsupportedError, match="just identified"):
        EMM().fit(counts).j_test()
    negative = INGARCH(1, 0, allow_negative=True).process(omega=6.0, alpha1=-0.3)
    with pytest.warns(BoundaryWarning):
        fit = EMM(aux_lags=2).fit(negative.simulate(300, random_state=0))
    with pytest.warns(BoundaryWarning, match="J test") as caught:
        fit.j_test(n_boot=19)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (EMM(INARMA(1, 1), aux_lags=1), "aux_lags of at least 2"),
        (EMM(INARMA(1, 1), aux_lags=1, use_variance=True), "aux_lags of at least 2"),
        (EMM(INAR((1, 12)), aux_lags=3), "aux_lags of at least 12"),
        (EMM(INAR(1, "negbin"), use_variance=False), "identifies nu.*use_variance=True"),
    ],
    ids=repr,
)
def test_under_identification_is_refused(estimator, message, counts):
    with pytest.raises(UnsupportedError, match=f"under-identified.*{message}"):
        estimator.fit(counts)


@pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")
@pytest.mark.parametrize(
    ("model", "aux_lags", "use_variance"),
    [
        (INAR(2), 2, False),
        (INAR(1, "negbin"), 1, True),
        (INGARCH(1, 0), 1, False),
        (INMA(1), 3, False),
        (INARMA(2, 1), 4, False),
    ],
    ids=repr,
)
def test_the_default_auxiliary_model(model, aux_lags, use_variance, counts):
    default = EMM(model).fit(counts)
    assert_array_equal(default.params_, EMM(model, aux_lags, use_variance).fit(counts).params_)
    assert (default.aux_lags, default.use_variance) == (None, "auto")


def test_a_batch_shares_one_simulated_path(counts):
    estimator = EMM(moments="simulated", n_sim=5, random_state=0)
    batch = fit_batch(estimator, np.array([counts[::-1], counts]))
    assert_allclose(batch.params[1], estimator.fit(counts).params_)
