import numpy as np
import pytest
from scipy import stats

from countfit.diagnostics import acf, envelope, pacf
from countfit.estimators import CML
from countfit.models import IID, INAR, InferenceWarning

PROCESS = INAR(1).process(alpha1=0.5, lam=1.0)
Y = PROCESS.simulate(100, random_state=0)


def test_bounds_on_independent_zeros_are_binomial_quantiles_of_the_observed_counts():
    y = np.r_[Y, np.full(50, np.nan)]
    zeros = envelope(IID().process(lam=1.0), "zeros", y, n_boot=20_000, random_state=0)
    expected = stats.binom.ppf([0.025, 0.975], 100, np.exp(-1)) / 100
    assert [zeros.lower[0], zeros.upper[0]] == pytest.approx(expected, abs=0.0101)
    assert zeros.observed[0] == np.mean(Y == 0)


def test_standard_errors_match_the_poisson_inar_formula():
    table = envelope(PROCESS, n_obs=2000, n_lags=2, n_boot=3000, random_state=0).table
    variance = 1 - 0.5**2 + 0.5 * (1 - 0.5) / 2
    assert table.loc[1, "std"] == pytest.approx(np.sqrt(variance / 2000), rel=0.05)
    assert table["median"].tolist() == pytest.approx([0.5, 0.25], abs=0.005)
    assert table["observed"].isna().all()


@pytest.mark.parametrize(
    ("name", "function", "vectorized"),
    [
        ("acf", lambda y: acf(y, 3)[1:], False),
        ("pacf", lambda y: pacf(y, 3)[1:], False),
        ("dispersion", lambda y: y.var() / y.mean(), False),
        ("max", lambda y: len(np.bincount(y)) - 1, False),
        ("mean", lambda rows: rows.mean(axis=1), True),
        ("variance", lambda rows: rows.var(axis=1), True),
    ],
)
def test_functions_agree_with_named_statistics(name, function, vectorized):
    options = {"n_lags": 3, "n_boot": 50, "random_state": 0}
    named = envelope(PROCESS, name, Y, **options)
    own = envelope(PROCESS, function, Y, vectorized=vectorized, **options)
    np.testing.assert_allclose(own.values, named.values)
    np.testing.assert_allclose(own.observed, named.observed)


def test_a_missing_lag_falls_outside():
    y = INAR((1, 6)).process(alpha1=0.3, alpha6=0.4, lam=1).simulate(500, random_state=0)
    assert envelope(CML().fit(y), "pacf", random_state=0).table.loc[6, "outside"]


def test_constant_paths_are_counted():
    with pytest.warns(InferenceWarning, match="undefined"):
        result = envelope(IID().process(lam=0.05), n_obs=20, n_lags=2, random_state=0)
    assert result.n_failed == pytest.approx(1000 * np.exp(-1), abs=50)
    assert len(result.values) == 1000 - result.n_failed


def test_bad_statistics_are_refused():
    for statistic, message in [("skew", "one of"), (np.unique, "one length")]:
        with pytest.raises(ValueError, match=message):
            envelope(PROCESS, statistic, Y, random_state=0)
