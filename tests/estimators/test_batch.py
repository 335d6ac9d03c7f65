"""A series fitted among many gets the answers that it gets alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from countfit.estimators import CLS, CML, EMM, YW, Naive, Subsampling, fit_batch
from countfit.models import INAR, INARMA, INGARCH, INMA, LatentINARMA, UnsupportedError

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.CountfitWarning")

MODELS = [INAR(1), INAR(2, "negbin"), INMA(1), INARMA(1, 1), LatentINARMA(1), INGARCH(1, 1)]
GAP = -1


class LoopedCML(CML):
    """With a `fit` of its own, it has to be fitted one series at a time."""

    def fit(self, X=None, y=None):
        return super().fit(X, y)


@pytest.fixture
def paths():
    """Series of three kinds, one with gaps, and in row 2 one that cannot be fitted."""
    designs = [(0.5, 2.0), (0.0, 1.0), (0.5, 2.0), (0.7, 2.0), (0.4, 1.0)]
    rows = np.array([INAR().process(alpha1=a, lam=lam).simulate(60, 0) for a, lam in designs])
    rows[2], rows[4, [7, 30]] = 3, GAP
    return rows


def alone(estimator, paths, *X):
    return {
        row: clone(estimator).fit(*X, np.where(paths[row] == GAP, np.nan, paths[row]))
        for row in (0, 1, 3, 4)
    }


def assert_close(batched, single):
    assert_allclose(batched, single, rtol=1e-6, atol=1e-8)


@pytest.mark.compiled
@pytest.mark.parametrize(
    "estimator",
    [Estimator(model) for model in MODELS for Estimator in (YW, CLS, CML, EMM)]
    + [YW(constrain=False), CLS(INMA(1), constrain=False), LoopedCML()],
    ids=repr,
)
def test_a_batched_fit_equals_the_single_fit(estimator, paths):
    batch = fit_batch(estimator, paths)
    assert_array_equal(batch.failed, [False, False, True, False, False])
    assert "constant" in batch.errors[2]
    assert np.isnan(batch.params[2]).all()
    criteria, (mean, autocovariance) = batch.information_criteria(True), batch.moments(1)
    forecasts, residuals = batch.forecast_mean(2), batch.pearson_residuals()
    lower, upper = batch.conf_int(0.9, "sandwich")
    for row, fit in alone(estimator, paths).items():
        assert batch.names == tuple(fit.params_.index)
        assert batch.converged[row] == fit.converged_
        assert batch.at_boundary[row] == bool(fit.at_boundary_)
        assert_close(batch.params[row], fit.params_)
        assert_close([batch.loglik[row], mean[row]], [fit.loglik_, fit.process_.mean()])
        assert_close(autocovariance[row, 0], fit.process_.var())
        assert_close([c[row] for c in criteria.values()], fit.information_criteria(True))
        assert_close(forecasts[row], fit.predict(2))
        assert_close(residuals[row][~np.isnan(residuals[row])], fit.residuals())
        assert_close([lower[row], upper[row]], fit.conf_int(0.9, "sandwich").T)


@pytest.mark.compiled
@pytest.mark.parametrize("method", ["hessian", Subsampling([20])], ids=str)
def test_batched_intervals_by_other_methods(method, paths):
    lower, upper = fit_batch(CML(), paths).conf_int(method=method)
    for row, fit in alone(CML(), paths).items():
        assert_close([lower[row], upper[row]], fit.conf_int(method=method).T)


@pytest.mark.parametrize("estimator", [CML(), CLS(), LoopedCML()], ids=repr)
def test_a_batch_with_covariates(estimator, paths):
    X = np.random.default_rng(0).normal(size=(60, 1))
    batch = fit_batch(estimator, paths, X)
    for row, fit in alone(estimator, paths, X).items():
        assert_close(batch.params[row], fit.params_)


@pytest.mark.compiled
def test_semiparametric_series_keep_their_own_support(paths):
    estimator = CML(INAR(1, "nonparametric"))
    batch = fit_batch(estimator, paths)
    for row, fit in alone(estimator, paths).items():
        padding = len(batch.names) - len(fit.params_)
        assert_close(batch.params[row], np.pad(fit.params_, (0, padding)))
        assert_close(batch.information_criteria()["aic"][row], fit.aic_)


@pytest.mark.compiled
def test_the_size_of_the_chunks_changes_nothing(paths, monkeypatch):
    whole = fit_batch(CML(), paths)
    monkeypatch.setattr("countfit.estimators._fitting._batch._CHUNK_CELLS", 1)
    parts = fit_batch(CML(), paths)
    assert_close(parts.params, whole.params)
    assert_close(parts.loglik, whole.loglik)
    assert_close(parts.conf_int(), whole.conf_int())


def test_a_series_past_a_limit_fails_alone(paths):
    paths[3] *= 10_000
    batch = fit_batch(CML(INMA(2)), paths)
    assert_array_equal(batch.failed, [False, False, True, True, False])
    assert "past the limit" in batch.errors[3]


@pytest.mark.parametrize("estimator", [CML(), LoopedCML()], ids=repr)
def test_each_fitted_process_simulates_its_own_path(estimator, paths):
    batch = fit_batch(estimator, paths)
    simulated, (mean, covariances) = batch.simulate(2000, random_state=0), batch.moments(100)
    assert (simulated[2] == GAP).all()
    errors = np.sqrt((2 * covariances.sum(axis=1) - covariances[:, 0]) / 2000)
    assert (abs(simulated.mean(axis=1) - mean) < 4 * errors)[[0, 1, 3, 4]].all()


def test_what_a_batch_cannot_supply_is_refused(paths):
    naive = fit_batch(Naive(), paths)
    assert_array_equal(naive.forecast_mean(1)[:, 0], paths[:, -1])
    for batch in (naive, fit_batch(YW(INMA(3)), paths)):
        with pytest.raises(UnsupportedError, match="lik"):
            _ = batch.loglik
