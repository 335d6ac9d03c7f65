"""A model that is written as its one-step law has every right of the built-in ones."""

import inspect
import pickle

import numpy as np
import own_models
import pytest
from calibration_subjects import ESTIMATORS, seeded
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chisquare

from countfit import CLS, CML, IID, AutoSelect, RollingOrigin, compare, diagnose, monte_carlo
from countfit.comparisons import load_result
from countfit.estimators import check_fit
from countfit.figures import comparison_table, monte_carlo_table, plot_comparison, plot_rmse
from countfit.models import Model, check_model

pytestmark = pytest.mark.compiled

COSTLY = ("BiasCorrected", "Bayes", "WLS")
WHOLE = [3, 5, 5, 0, 2, 7, 4]
GAPPY = [3, 5, None, 4, 2, None, None, 6, 1, 3]


def floats(y):
    return np.array(y, dtype=float)


def test_each_example_takes_under_thirty_lines():
    classes = [kind for _, kind in inspect.getmembers(own_models, inspect.isclass)]
    own = [kind for kind in classes if kind.__module__ == "own_models" and issubclass(kind, Model)]
    assert len(own) >= 4
    assert max(len(inspect.getsourcelines(kind)[0]) for kind in own) < 30


def test_it_passes_its_checks(plain_case):
    assert {"broadcasting", "probabilities", "recovery"} <= set(check_model(plain_case.model))


def test_the_likelihood_is_the_product_of_its_laws(case):
    process, X = case.process, case.table(len(WHOLE))
    times = range(process.n_conditioning, len(WHOLE))
    terms = np.log([case.chance(WHOLE[t], WHOLE[:t]) for t in times])
    assert_allclose(process.loglik_terms(WHOLE, X)[times], terms, atol=1e-9)
    assert_allclose(process.loglik(WHOLE, X), terms.sum(), atol=1e-9)


def test_the_likelihood_sums_over_missing_counts(case):
    process, X = case.process, case.table(len(GAPPY))
    if process.n_conditioning == 2:  # it conditions on the two counts after a gap
        expected = case.chance(3, GAPPY[:-1])
    else:
        expected = sum(weight for _, weight in case.completions(GAPPY, process.n_conditioning))
    # A recursion holds the law of its state on four nodes.
    assert_allclose(
        process.loglik(floats(GAPPY), X), np.log(expected), atol=1e-8 if case.is_chain else 1e-3
    )


def test_one_step_laws_and_their_moments(case):
    forecast = case.process.one_step(WHOLE, case.table(len(WHOLE))).take(slice(2, None))
    laws = np.array([case.law_after(WHOLE[:t]) for t in range(2, len(WHOLE))])
    k = np.arange(laws.shape[1])
    assert_allclose(forecast.pmf(k[-1]), laws, atol=1e-9)
    assert_allclose(forecast.mean, laws @ k, atol=1e-7)
    assert_allclose(forecast.var, laws @ k**2 - (laws @ k) ** 2, atol=1e-6)
    scores = forecast.scores(WHOLE[2:])
    reached = k >= np.array(WHOLE[2:])[:, None]
    assert_allclose(scores["rps"], ((laws.cumsum(axis=1) - reached) ** 2).sum(axis=1), atol=1e-7)
    assert_allclose(scores["log_score"], -np.log(laws[np.arange(5), WHOLE[2:]]), atol=1e-7)
    assert_array_equal(forecast.quantile(0.9), (laws.cumsum(axis=1) < 0.9).sum(axis=1))


def forecast_after(case, y, horizon):
    X = case.table(len(y) + horizon)
    past, future = (None, None) if X is None else (X[: len(y)], X[len(y) :])
    return case.process.forecast(floats(y), horizon, past, future)


@pytest.mark.parametrize(("history", "horizon"), [(WHOLE, 3), ([3, 5, None, 4], 2)])
def test_forecasts_sum_over_the_counts_between(case, history, horizon):
    laws = [case.law_after([*history, *[None] * step]) for step in range(horizon)]
    found = forecast_after(case, history, horizon).pmf(len(laws[0]) - 1)
    assert_allclose(found, laws, atol=1e-7 if case.is_chain else 2e-4)


def test_paths_and_totals_have_the_joint_law(case):
    forecast = forecast_after(case, WHOLE, 2)
    futures = case.completions([*WHOLE, None, None], len(WHOLE))
    totals = np.bincount([sum(h[-2:]) for h, _ in futures], [w for _, w in futures])
    # The difference of two counts would show a wrong dependence that their sum might hide.
    steps = np.bincount([min(abs(h[-1] - h[-2]), 5) for h, _ in futures], [w for _, w in futures])
    paths = forecast.sample_paths(20_000, random_state=0)
    seen = np.bincount(np.abs(np.diff(paths)).clip(0, 5).ravel())
    assert chisquare(seen, steps / steps.sum() * len(paths)).pvalue > 1e-3
    assert_allclose(forecast.total().pmf(20)[0].cumsum(), totals.cumsum()[:21], atol=0.012)


def test_series_are_stationary_from_their_first_count(plain_case):
    long = plain_case.drawn(200_000)[1]
    paths = plain_case.process.simulate(2, random_state=0, n_paths=20_000)
    assert_allclose(
        np.bincount(paths[:, 0])[:9] / 2e4, np.bincount(long.astype(int))[:9] / 2e5, atol=0.012
    )
    assert_allclose(np.corrcoef(paths.T)[0, 1], np.corrcoef(long[1:], long[:-1])[0, 1], atol=0.03)
    assert_array_equal(plain_case.process.simulate(2, random_state=0, n_paths=5), paths[:5])


def test_stationary_moments(plain_case):
    long = plain_case.drawn(400_000)[1]
    mean, autocovariance = plain_case.process.moments(3)
    sample = [np.cov(long[lag:], long[: -lag or None])[0, 1] for lag in range(4)]
    assert_allclose(mean, long.mean(), rtol=0.01)
    assert_allclose(autocovariance, sample, atol=0.025 * sample[0])


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in COSTLY)) for name in ESTIMATORS]
)
def test_estimators_recover_the_truth(case, name):
    X, y = case.drawn(1500)
    model = own_models.QuickScoreDriven() if case.name == "score-driven" else case.model
    estimator = seeded(ESTIMATORS[name], model, 0)
    # Whittle's method needs stationary moments that identify the model.
    refused = name == "Whittle" and (
        X is not None or case.name in ("threshold chain", "score-driven")
    )
    assert estimator.can_fit([] if X is None else ["x"]) != refused
    if not refused:
        fit = estimator.fit(X, y)
        errors = fit.standard_errors("sandwich" if name == "EMM" else "auto")
        assert fit.converged_
        assert (abs(fit.params_ - list(case.truth.values())) < 4 * errors).all()
        assert (errors < 0.5).all()
        assert fit.aic_ == pytest.approx(2 * len(case.truth) - 2 * fit.process_.loglik(y, X))


@pytest.mark.parametrize("estimator", [CML, pytest.param(CLS, marks=pytest.mark.slow)])
def test_estimators_recover_the_truth_across_gaps(plain_case, estimator):
    fit = estimator(plain_case.model).fit(plain_case.drawn(300, gaps=True)[1])
    assert (abs(fit.params_ - list(plain_case.truth.values())) < 4 * fit.standard_errors()).all()


def test_residuals_and_diagnostics(plain_case):
    y = plain_case.drawn(150)[1]
    fit = CML(plain_case.model).fit(y)
    at_estimates = plain_case._replace(truth=fit.params_.to_dict())
    law = np.array([at_estimates.chance(k, y[:-1].astype(int).tolist()) for k in range(60)])
    mean, square = law @ np.arange(60), law @ np.arange(60) ** 2
    assert fit.residuals()[-1] == pytest.approx((y[-1] - mean) / np.sqrt(square - mean**2))
    assert not check_fit(fit).rejected
    assert check_fit(fit).n_checked >= 148
    intervals = fit.conf_int()
    assert ((intervals["lower"] < fit.params_) & (fit.params_ < intervals["upper"])).all()
    variance = diagnose(fit, n_boot=39, random_state=0).table.iloc[0]
    assert variance["statistic"] == pytest.approx(fit.residuals().var(), rel=0.02)
    assert 0.5 < variance["lower"] < 1 < variance["upper"] < 2


def test_it_is_compared_chosen_and_pickled(plain_case):
    y = plain_case.drawn(300)[1]
    estimators = {"own": CML(plain_case.model), "independent": CML(IID())}
    assert AutoSelect(estimators).fit(y).best_name_ == "own"
    result = compare(estimators, y, cv=RollingOrigin(200), refit_every=50)
    assert result.table["log_score"].idxmin() == "own"
    assert "own" in comparison_table(result).to_latex()
    assert plot_comparison(result).axes
    fit = result.fits["own"]
    assert_array_equal(pickle.loads(pickle.dumps(fit)).predict_pmf(2), fit.predict_pmf(2))


def test_studies_run_on_two_cores_and_resume(plain_case, tmp_path):
    def study(**options):
        return monte_carlo(
            plain_case.process, [CLS(plain_case.model)], 150, 20, random_state=0, **options
        )

    result = study(n_jobs=2, checkpoint=tmp_path / "checkpoint")
    assert result.table.equals(study().table)
    assert result.table.equals(study(checkpoint=tmp_path / "checkpoint").table)
    result.save(tmp_path / "study.zip")
    assert load_result(tmp_path / "study.zip").table.equals(result.table)
    assert "CLS" in monte_carlo_table(result).to_latex()
    assert plot_rmse(result).axes
