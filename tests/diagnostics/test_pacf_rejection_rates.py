"""Rejection rates against Weiß et al. (2023), for Poisson INAR(1) counts with mean 5."""

import numpy as np
import pytest

from countfit.diagnostics import PacfTest, pacf_test
from countfit.estimators import CML
from countfit.models import INAR

pytestmark = pytest.mark.slow

N_REPS = 10_000
PROCESS = INAR(1).process(alpha1=0.5, lam=2.5)
SEMIPARAMETRIC = CML(INAR(1, "nonparametric"))

# table, length, options, rates at lags 1 to 4
PUBLISHED = [
    ("1", 100, {"method": "asymptotic"}, [0.998, 0.053, 0.040, 0.044]),
    ("1", 100, {}, [0.998, 0.054, 0.047, 0.048]),
    ("1", 1000, {}, [1, 0.050, 0.049, 0.051]),
    ("1", 100, {"method": "bootstrap"}, [1, 0.052, 0.055, 0.056]),
    ("1", 100, {"method": "bootstrap", "estimator": CML()}, [1, 0.054, 0.051, 0.054]),
    ("1", 100, {"method": "bootstrap", "estimator": SEMIPARAMETRIC}, [1, 0.053, 0.053, 0.051]),
    ("4", 100, {"on": "residuals", "method": "refined"}, [0.001, 0.030, 0.046, 0.050]),
    ("4", 100, {"on": "residuals"}, [0.056, 0.051, 0.052, 0.048]),
    ("4", 1000, {"on": "residuals"}, [0.051, 0.053, 0.049, 0.045]),
    ("7", 100, {"on": "residuals", "estimator": CML()}, [0.052, 0.049, 0.049, 0.045]),
    ("A2", 100, {"method": "block"}, [1, 0.024, 0.012, 0.008]),
    ("A2", 1000, {"method": "block"}, [1, 0.050, 0.041, 0.032]),
    ("A2", 100, {"method": "block", "block_length": 5}, [1, 0.036, 0.020, 0.014]),
    ("A2", 100, {"method": "block", "block_length": 20}, [1, 0.067, 0.065, 0.056]),
    ("A4", 100, {"on": "residuals", "method": "efron"}, [0.001, 0.033, 0.054, 0.048]),
    ("A4", 100, {"on": "residuals", "method": "block"}, [0, 0.034, 0.044, 0.046]),
    (
        "A4",
        1000,
        {"on": "residuals", "method": "block", "block_length": 10},
        [0, 0.008, 0.017, 0.021],
    ),
]


@pytest.mark.parametrize(("table", "n_obs", "options", "published"), PUBLISHED, ids=str)
def test_published_rejection_rates(table, n_obs, options, published):
    test, rng = PacfTest(n_lags=4, **options), np.random.default_rng(0)
    counts = PROCESS.simulate(n_obs, random_state=rng, n_paths=N_REPS)
    pieces = [test.draw(piece, rng) for piece in np.split(counts, 20)]
    decisions = test.reject({key: np.vstack([p[key] for p in pieces]) for key in pieces[0]})
    assert np.isnan(decisions).mean() < 0.002
    rates = np.nanmean(decisions, axis=0)
    # Both studies are noisy, and pooled critical values double the variance of each.
    middle = (rates + published) / 2
    error = np.sqrt(middle * (1 - middle) / N_REPS * (4 if "bootstrap" in pieces[0] else 2))
    assert (np.abs(rates - published) <= 3.5 * error + 0.0005).all(), (table, rates)


@pytest.mark.parametrize(("on", "null_lags"), [("counts", [2, 3, 4]), ("residuals", [1, 2, 3, 4])])
def test_size_of_the_default_tests_with_a_full_bootstrap(on, null_lags):
    rng = np.random.default_rng(0)
    rejections = [
        pacf_test(y, 4, on=on, n_boot=199, random_state=rng).loc[null_lags, "reject"]
        for y in PROCESS.simulate(100, random_state=rng, n_paths=3000)
    ]
    assert np.mean(rejections, axis=0) == pytest.approx(0.05, abs=0.015)
