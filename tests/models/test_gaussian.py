"""The Gaussian baseline against the multivariate normal law."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acovf

from countfit.models import GaussianARMA, UnsupportedError

PROCESS = GaussianARMA((1, 3), 1).process(mean=4.0, alpha1=0.5, alpha3=-0.2, beta1=0.4, sigma2=2.0)
COVARIANCE = toeplitz(arma_acovf([1, -0.5, 0, 0.2], [1, 0.4], nobs=10, sigma2=2.0))
SERIES = [[3, 5, 6, 2, 0, 4, 7, 5], [3, 5, np.nan, 2, 0, np.nan, 7, 5]]


@pytest.mark.parametrize("y", SERIES, ids=["complete", "gaps"])
def test_likelihood_and_forecasts(y):
    seen = np.flatnonzero(~np.isnan(y))
    past, errors = COVARIANCE[np.ix_(seen, seen)], np.array(y)[seen] - 4
    assert PROCESS.loglik(y) == pytest.approx(stats.multivariate_normal(cov=past).logpdf(errors))
    weights = np.linalg.solve(past, COVARIANCE[seen, 8:])
    mean, variance = (
        4 + errors @ weights,
        COVARIANCE[0, 0] - (weights * COVARIANCE[seen, 8:]).sum(0),
    )
    forecast = PROCESS.forecast(y, 2)
    assert_allclose([forecast.mean, forecast.var], [mean, variance], rtol=1e-6)
    assert_allclose(forecast.quantile(0.9), stats.norm.ppf(0.9, mean, variance**0.5), rtol=1e-6)
    with pytest.raises(UnsupportedError, match="no probabilities"):
        forecast.pmf()


def test_paths_are_stationary_from_the_first_value():
    paths = PROCESS.simulate(4, 0, n_paths=3000)
    error = 4 * COVARIANCE[0, 0] * np.sqrt(2 / len(paths))
    assert_allclose(np.cov(paths.T), COVARIANCE[:4, :4], atol=error)
    assert_allclose(PROCESS.var() * PROCESS.acf(9), COVARIANCE[0])


def test_an_explosive_autoregression_is_refused():
    with pytest.raises(ValueError, match="no stationary process"):
        GaussianARMA(2, 0).process(mean=0, alpha1=0.7, alpha2=0.5, sigma2=1)


@pytest.mark.parametrize(
    ("model", "coefficients", "ar", "ma"),
    [
        (GaussianARMA(1, 1), {"alpha1": 0.5, "beta1": 0.3}, [0.5], [0.3]),
        (GaussianARMA((1, 3), 0), {"alpha1": 0.5, "alpha3": -0.2}, [0.5, 0, -0.2], []),
        (GaussianARMA(0, (2,)), {"beta2": 0.6}, [], [0, 0.6]),
    ],
)
def test_the_density_across_gaps_is_that_of_the_observed_values(model, coefficients, ar, ma):
    y = np.random.default_rng(0).normal(5, 2, 30)
    y[[0, 3, 4, 17, 29]] = np.nan
    seen = np.flatnonzero(~np.isnan(y))
    autocovariance = arma_acovf(np.r_[1, -np.array(ar)], np.r_[1, ma], len(y), sigma2=3.0)
    law = stats.multivariate_normal(
        np.full(len(seen), 4.0), autocovariance[abs(seen[:, None] - seen)]
    )
    found = model.log_probabilities({"mean": 4.0, "sigma2": 3.0, **coefficients}, y)
    assert found.sum() == pytest.approx(law.logpdf(y[seen]), abs=1e-8)
