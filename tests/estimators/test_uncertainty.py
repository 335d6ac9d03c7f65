import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from statsmodels.regression.linear_model import OLS
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from countfit.estimators import CLS, CML, EMM, YW, Bootstrap, Subsampling, fit_batch
from countfit.models import (
    INAR,
    INARMA,
    INGARCH,
    INMA,
    BoundaryWarning,
    GaussianARMA,
    InferenceWarning,
    UnsupportedError,
)

METHODS = ["hessian", "sandwich", "subsampling", "bootstrap"]
quiet_boundary = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")


def process_at(fit, theta):
    return fit.model_.process(**dict(zip(fit.params_.index, theta, strict=True)))


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (INAR(1, "negbin"), {"alpha1": 0.5, "lam": 2, "nu": 2}),
        (INAR(1, "double_poisson"), {"alpha1": 0.5, "mu": 2, "phi": 0.5}),
        (INMA(1), {"beta1": 0.5, "lam": 2}),
        (INGARCH(1, 1, "negbin"), {"omega": 1, "alpha1": 0.4, "beta1": 0.3, "size": 4}),
    ],
    ids=repr,
)
@pytest.mark.compiled
def test_cml_covariances_against_numerical_derivatives(model, truth):
    y = model.process(**truth).simulate(300, random_state=0)
    fit = CML(model).fit(y)
    theta, first = fit.params_.to_numpy(), len(y) - fit.n_used_
    bread = np.linalg.inv(-approx_hess(theta, lambda t: process_at(fit, t).loglik(y)))
    scores = approx_fprime(
        theta, lambda t: process_at(fit, t).one_step(y).log_prob(y)[first:], 1e-5, centered=True
    )
    assert_allclose(fit.covariance("hessian"), bread, rtol=2e-3, atol=1e-6)
    assert_allclose(fit.covariance("sandwich"), bread @ scores.T @ scores @ bread, rtol=5e-3)


@pytest.mark.parametrize("Estimator", [CLS, EMM])
def test_the_least_squares_sandwich_is_whites(Estimator, counts):
    design = np.column_stack([counts[:-1], np.ones(len(counts) - 1)])
    white = OLS(counts[1:], design).fit(cov_type="HC0").cov_params()
    assert_allclose(Estimator().fit(counts).covariance("sandwich"), white, rtol=1e-5)


@pytest.mark.compiled
@pytest.mark.parametrize("Estimator", [YW, CLS, EMM])
@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (INAR(1, "negbin"), {"alpha1": 0.6, "lam": 2, "nu": 2}),
        (INAR((1, 3), "zip"), {"alpha1": 0.4, "alpha3": 0.2, "lam": 4, "rho": 0.4}),
        (INMA(1, "negbin"), {"beta1": 0.5, "lam": 2, "nu": 2}),
        (INARMA(1, 1), {"alpha1": 0.4, "beta1": 0.4, "lam": 2}),
        (INGARCH(1, 1, "negbin"), {"omega": 1, "alpha1": 0.35, "beta1": 0.3, "size": 8}),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_the_sandwich_measures_the_spread_of_the_estimates(model, truth, Estimator):
    # A standard deviation from 200 draws is off by 5%, so 20% is four standard errors.
    batch = fit_batch(Estimator(model), model.process(**truth).simulate(3000, 0, n_paths=200))
    lower, upper = batch.conf_int(2 * norm.cdf(1) - 1, "sandwich")
    assert_allclose(np.mean(upper - lower, axis=0) / 2, batch.params.std(axis=0), rtol=0.2)


def block_variances(estimator, y, sizes):
    """B times the variance of the estimates on all blocks of length B."""
    variances = []
    for size in sizes:
        estimates = [estimator.fit(y[i : i + size]).params_ for i in range(len(y) - size + 1)]
        variances.append(size * np.var(estimates, axis=0))
    return np.array(variances)


@quiet_boundary
@pytest.mark.compiled
@pytest.mark.filterwarnings("ignore:The regression on 1/B")
@pytest.mark.parametrize("estimator", [CLS(), CML(), EMM(INMA(1), aux_lags=2)], ids=repr)
def test_the_papers_subsampling_recipe_against_a_plain_loop(estimator, counts):
    sizes = np.array([12, 24, 48])
    intercept = np.polyfit(1 / sizes, block_variances(estimator, counts, sizes), 1)[1]
    fit = estimator.fit(counts)
    recipe, fallback = (fit.covariance(Subsampling(sizes, m)) for m in ("regression", "corrected"))
    assert (intercept > 0).any()
    expected = np.where(intercept > 0, intercept / len(counts), np.diag(fallback))
    assert_allclose(np.diag(recipe), expected, rtol=1e-3)


@quiet_boundary
def test_the_papers_block_lengths_are_the_default_of_its_recipe(counts):
    fit = CLS().fit(counts[:100])
    assert_array_equal(
        fit.standard_errors(Subsampling(method="regression")),
        fit.standard_errors(Subsampling([8, 16, 32, 64], "regression")),
    )


@quiet_boundary
def test_a_negative_intercept_falls_back_with_a_warning(counts):
    sizes = np.array([30, 110])
    assert (np.polyfit(1 / sizes, block_variances(CLS(), counts, sizes), 1)[1] < 0).all()
    fit = CLS().fit(counts)
    with pytest.warns(InferenceWarning, match="negative intercept for alpha1, lam"):
        errors = fit.standard_errors(Subsampling(sizes, "regression"))
    assert_allclose(errors, fit.standard_errors(Subsampling(sizes)))


@pytest.mark.compiled
def test_all_methods_agree_on_a_long_series():
    fit = CML().fit(INAR().process(alpha1=0.5, lam=2.5).simulate(4000, random_state=0))
    for method in ("sandwich", Subsampling([100]), Bootstrap(300, random_state=0)):
        assert_allclose(fit.standard_errors(method), fit.standard_errors("hessian"), rtol=0.3)


def test_blocks_in_which_a_covariate_is_constant_are_left_out(counts):
    X = pd.DataFrame({"law": np.arange(len(counts)) >= 60})
    with (
        pytest.warns(InferenceWarning, match="'law' vary far less"),
        pytest.warns(InferenceWarning, match="62 of 91 blocks could not be fitted"),
    ):
        CLS().fit(X, counts).standard_errors(Subsampling([30]))


def test_subsampling_warns_of_a_trend_but_not_of_a_season(counts):
    time = np.arange(len(counts))
    X = pd.DataFrame({"season": np.sin(time), "trend": time / len(time)})
    with pytest.warns(InferenceWarning, match=r"covariate\(s\) 'trend' vary far less"):
        CLS().fit(X, counts).standard_errors("subsampling")
    assert CLS().fit(X[["season"]], counts).standard_errors("subsampling").notna().all()


def test_subsampling_warns_when_most_blocks_end_on_a_boundary():
    # Steady counts, but for one burst: the whole is overdispersed, and few of its blocks are.
    y = np.tile([4, 4, 5, 5, 6, 6, 5, 5], 20)
    y[80:82] = 25
    fit = CLS(INAR(1, "negbin")).fit(y)
    assert not fit.at_boundary_
    with pytest.warns(InferenceWarning, match="Most blocks put nu on the boundary"):
        fit.standard_errors("subsampling")


def test_gaps_around_a_series_leave_its_subsampling_errors_alone(counts):
    padded = np.r_[np.full(300, np.nan), counts, np.full(40, np.nan)]
    assert_allclose(*(CLS().fit(y).conf_int(method="subsampling") for y in (padded, counts)))


def test_each_block_holds_as_many_observed_counts(counts):
    y = np.insert(counts.astype(float), [7, 50, 50, 50, 90], np.nan)
    times = np.flatnonzero(~np.isnan(y))
    expected = [CLS().fit(y[a : b + 1]).params_ for a, b in zip(times, times[39:], strict=False)]
    assert_allclose(Subsampling([40]).block_estimates(CLS().fit(y))[40], expected)


@quiet_boundary
@pytest.mark.parametrize("missing", [[], [5, 50, 51]])
def test_the_bootstrap_against_a_plain_loop(missing, counts):
    def with_gaps(y):
        return np.where(np.isin(np.arange(len(y)), missing), np.nan, y)

    fit, method = CLS().fit(with_gaps(counts)), Bootstrap(99, random_state=0)
    paths = fit.process_.simulate(len(counts), random_state=0, n_paths=99)
    draws = np.array([CLS().fit(with_gaps(path)).params_ for path in paths])
    assert_allclose(fit.standard_errors(method), draws.std(axis=0, ddof=1))
    # Of 99 draws, the 5th and the 95th cut off 5% each.
    assert_allclose(fit.conf_int(0.9, method).T, np.sort(draws, axis=0)[[4, 94]])


@pytest.mark.compiled
def test_errors_and_intervals_asked_in_turn_rest_on_the_same_draws(counts):
    fit = CLS().fit(counts)
    assert_array_equal(fit.standard_errors("bootstrap"), fit.standard_errors("bootstrap"))
    seeded = [EMM(random_state=1).fit(counts).standard_errors("bootstrap") for _ in range(2)]
    assert_array_equal(*seeded)


@pytest.mark.parametrize(
    ("Estimator", "method"),
    [(CML, "hessian"), (YW, "sandwich"), (CLS, "sandwich"), (EMM, "subsampling")],
)
def test_the_automatic_method(Estimator, method, counts):
    fit = Estimator().fit(counts)
    assert_array_equal(fit.standard_errors(), fit.standard_errors(method))
    assert_allclose(np.diag(fit.covariance()), fit.standard_errors() ** 2)


def test_normal_intervals(counts):
    fit = CML().fit(counts)
    margin = norm.ppf(0.9) * fit.standard_errors()
    expected = pd.DataFrame({"lower": fit.params_ - margin, "upper": fit.params_ + margin})
    pd.testing.assert_frame_equal(fit.conf_int(0.8), expected)


@pytest.mark.filterwarnings("ignore::countfit.models.InferenceWarning")
@pytest.mark.parametrize("method", [*METHODS[:3], Bootstrap(50, random_state=0)], ids=str)
def test_at_a_boundary_intervals_warn_and_stay_in_the_space(method, counts):
    with pytest.warns(BoundaryWarning):
        fit = CML().fit(counts + np.tile([0, 5], 60))
    with pytest.warns(BoundaryWarning, match="alpha1 at the boundary.*do not hold") as caught:
        interval = fit.conf_int(method=method)
    assert caught[0].filename == __file__
    assert 0 == interval.loc["alpha1", "lower"] <= interval.loc["alpha1", "upper"] <= 1


def test_semiparametric_errors_respect_the_sum_of_the_probabilities(counts):
    fit = CML(INAR(1, "nonparametric")).fit(counts)
    with pytest.warns(InferenceWarning, match="no standard error for p"):
        covariance = fit.covariance()
    positive = fit.params_.index[fit.params_ > 0]
    assert covariance.index[np.isfinite(np.diag(covariance))].equals(positive)
    assert_allclose(covariance.loc[positive, positive[1:]].sum(axis=1), 0, atol=1e-10)


@pytest.mark.parametrize("Estimator", [CML, CLS])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_units_of_a_covariate_scale_its_estimate_and_error_alone(Estimator, scale, counts):
    x = np.random.default_rng(0).normal(size=(len(counts), 1))
    plain, scaled = Estimator().fit(x, counts), Estimator().fit(x * scale, counts)
    assert_allclose(scaled.params_ * [1, 1, scale], plain.params_, atol=1e-4)
    assert_allclose(scaled.standard_errors() * [1, 1, scale], plain.standard_errors(), rtol=1e-3)


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda y: YW().fit(y).standard_errors("hessian"), UnsupportedError, "likelihood alone"),
        (lambda y: CML().fit(y).standard_errors("jackknife"), ValueError, "must be one of"),
        (lambda y: CML().fit(y).conf_int(95), ValueError, "between 0 and 1"),
        (lambda y: CML().fit(y).conf_int(method=Subsampling([120])), ValueError, "not shorter"),
        (lambda y: CML().fit(y[:12]).conf_int(method="subsampling"), UnsupportedError, "too few"),
        (lambda y: YW(GaussianARMA(1, 0)).fit(y).covariance("bootstrap"), UnsupportedError, "Use"),
        (lambda y: Subsampling([8], "regression"), ValueError, "two"),
        (lambda y: Subsampling(method="other"), ValueError, "must be one of"),
        (lambda y: Bootstrap(1), ValueError, "at least 2"),
    ],
)
@quiet_boundary
def test_refusals(ask, error, message, counts):
    with pytest.raises(error, match=message):
        ask(counts)


def test_subsampling_restores_the_variance_that_a_bound_takes_away():
    # At alpha 0.1 a bound holds about half of the blocks' estimates; the raw ones are free.
    paths = INAR().process(alpha1=0.1, lam=4.5).simulate(250, 0, n_paths=300)
    held, free = (fit_batch(CLS(constrain=flag), paths).groups[0][1] for flag in (True, False))
    errors = [Subsampling()._assess(fit).standard_errors[:, 0] for fit in (held, free)]
    assert np.median(errors[0] / errors[1]) == pytest.approx(1, abs=0.1)


def test_unconverged_refits_are_left_out_and_counted(counts):
    class Shaky(CML):
        def estimate_batch(self, batch):
            estimates = super().estimate_batch(batch)
            estimates.converged[1:4] = False
            return estimates

    with pytest.warns(InferenceWarning, match="3 of 20 simulated series .* did not converge"):
        Shaky().fit(counts).standard_errors(Bootstrap(20, random_state=0))
