"""Profile intervals and likelihood-ratio tests, against likelihoods written with SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from countfit.datasets import load_discoveries
from countfit.estimators import CML
from countfit.models import IID, INAR, INGARCH

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")

Y = load_discoveries().to_numpy().astype(int)
WAVE = pd.DataFrame({"wave": np.cos(np.arange(len(Y)) / 15)})
MIXTURE = "equal mixture of chi-squared({}) and chi-squared({})"


def loglik(before, after, alpha, lam, nu=None):
    survivors = np.arange(Y.max() + 1)[:, None]
    law, shape = (stats.nbinom, (lam / (nu - 1), 1 / nu)) if nu else (stats.poisson, (lam,))
    ways = stats.binom.pmf(survivors, before, alpha) * law.pmf(after - survivors, *shape)
    return np.log(ways.sum(axis=0)).sum()


def greatest(function, start, bounds):
    return -optimize.minimize(lambda x: -function(x), start, bounds=bounds).fun


def test_profile_ends_are_where_the_deviance_reaches_its_quantile():
    fit = CML(INAR(1, "negbin")).fit(Y)
    ends, bounds = fit.conf_int(0.8, "profile"), [(1e-6, 0.9), (0.5, 6), (1.001, 9)]
    for i, name in enumerate(fit.params_.index):
        for end in ends.loc[name]:
            best = greatest(
                lambda x, i=i, end=end: loglik(Y[:-1], Y[1:], *np.insert(x, i, end)),
                np.delete(fit.params_.to_numpy(), i),
                bounds[:i] + bounds[i + 1 :],
            )
            assert 2 * (fit.loglik_ - best) == pytest.approx(stats.chi2.ppf(0.8, 1), abs=0.01)
    pd.testing.assert_frame_equal(ends, fit.conf_int(0.8))
    assert fit.summary().facts["Standard errors"] == "hessian; 95% profile intervals"


def test_a_profile_stops_at_the_end_of_the_range():
    y = np.random.default_rng(0).poisson(3, 200)
    assert CML(INAR(2)).fit(y).conf_int().loc["alpha2", "lower"] == 0
    size = CML(INGARCH(1, 0, "negbin")).fit(y).conf_int().loc["size"]
    assert 3 < size["lower"] < 1000
    assert size["upper"] == np.inf


def test_a_lag_is_tested_on_the_counts_that_both_models_explain():
    y = Y.astype(float)
    y[5::9] = np.nan
    larger = CML(INAR(2)).fit(y)
    test = larger.likelihood_ratio_test(CML(INAR(1)).fit(y))
    times = 2 + np.flatnonzero(~np.isnan(y[2:] + y[1:-1] + y[:-2]))
    null = greatest(lambda x: loglik(Y[times - 1], Y[times], *x), [0.2, 2], [(0, 0.9), (0.5, 6)])
    assert (test.n_used, test.held) == (len(times), {"alpha2": 0})
    assert test.statistic == pytest.approx(2 * (larger.loglik_ - null), abs=1e-4)
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)


@pytest.mark.parametrize(
    ("larger", "X", "smaller", "reference"),
    [
        (INAR(1, "negbin"), None, INAR(1), MIXTURE.format(0, 1)),
        (INAR(1, "zip"), WAVE, INAR(1), MIXTURE.format(1, 2)),
        (INAR(1, "double_poisson"), None, INAR(1), "chi-squared(1)"),
        (INAR(1), WAVE, INAR(1), "chi-squared(1)"),
        (INGARCH(1, 1, "negbin"), None, INGARCH(1, 1), MIXTURE.format(0, 1)),
        (INAR(2, "negbin"), None, INAR(1), "bootstrap"),
        (INGARCH(1, 1, link="log"), None, IID(), "bootstrap"),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_the_reference_law_suits_the_hypothesis(larger, X, smaller, reference):
    fit = CML(larger).fit(Y) if X is None else CML(larger).fit(X, Y)
    test = fit.likelihood_ratio_test(CML(smaller).fit(Y), n_boot=19)
    assert test.reference == reference
    assert test.p_value <= 0.1 < test.statistic


def test_fits_that_are_not_nested_are_refused():
    larger = CML(INAR(2, "negbin")).fit(WAVE, Y)
    for smaller, reason in [
        (CML(INAR(1, "bell")).fit(WAVE, Y), "is not NB INAR"),
        (CML(INAR((1, 3))).fit(Y), "is not NB INAR"),
        (CML(INGARCH(1, 0)).fit(Y), "is not NB INAR"),
        (larger, "is not NB INAR"),
        (CML().fit(Y[::-1]), "same counts"),
        (CML().fit(WAVE**2, Y), "other values"),
    ]:
        with pytest.raises(ValueError, match=reason):
            larger.likelihood_ratio_test(smaller)


def test_a_lag_that_a_beta_could_stand_in_for_is_tested_by_simulation():
    inarch, ingarch, longer = (CML(INGARCH(*order)).fit(Y) for order in [(1, 0), (1, 1), (2, 1)])
    assert ingarch.likelihood_ratio_test(inarch).reference == MIXTURE.format(0, 1)
    assert longer.likelihood_ratio_test(ingarch, n_boot=19).reference == "bootstrap"


def test_a_start_that_suits_only_the_larger_model_is_no_evidence_for_it():
    y = INGARCH().process(omega=2.0, alpha1=0.5, beta1=0.3).simulate(100, 0)
    y[0] = 35
    smaller = CML(INGARCH()).fit(y)
    marginal, data = (CML(INGARCH(1, 1, "negbin", start=s)).fit(y) for s in ("marginal", "data"))
    test = marginal.likelihood_ratio_test(smaller)
    assert (smaller.model_.start, test.n_used) == ("data", 99)
    assert test.statistic == pytest.approx(2 * (data.loglik_ - smaller.loglik_), abs=1e-4)


def test_models_stay_nested_when_beta_is_near_one():
    y = np.random.default_rng(2).poisson(np.linspace(3, 20, 200))
    smaller, larger = (CML(INGARCH(p, 1, start="data")).fit(y) for p in (1, (1, 3)))
    assert smaller.params_["beta1"] > 0.99
    assert larger.likelihood_ratio_test(smaller, n_boot=19).held == {"alpha3": 0.0}
