"""Estimates against published tables and against other software."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from countfit.comparisons import compare
from countfit.estimators import CLS, CML, EMM, YW, TimeFeatures
from countfit.models import INAR, INARMA, INGARCH, INMA, LatentINARMA

pytestmark = pytest.mark.filterwarnings(
    "ignore::countfit.models.BoundaryWarning", "error::countfit.models.ConvergenceWarning"
)

N_REFERENCE_FITS = 29


@pytest.fixture(scope="module")
def reference_fits(shared_file):
    return list(map(json.loads, shared_file("reference/cml_fits.jsonl").read_text().splitlines()))


def test_no_reference_fit_is_left_out(reference_fits):
    assert len(reference_fits) == N_REFERENCE_FITS


@pytest.mark.compiled
@pytest.mark.parametrize("line", range(N_REFERENCE_FITS))
def test_cml_reaches_the_reference_fit(line, reference_fits, published_series):
    known = reference_fits[line]
    p, q, law = known["p"], known["q"], known["innovation"]
    model = {"INAR": INAR(p, law), "INMA": INMA(q, law), "INARMA": INARMA(p, q, law)}
    fit = CML(model[known["model"]]).fit(published_series(known["data"]))
    assert fit.loglik_ == pytest.approx(known["loglik"], abs=1e-4)
    assert fit.params_.to_dict() == pytest.approx(known["params"], rel=2e-3, abs=2e-3)


@pytest.mark.parametrize(
    ("model", "aic"),
    [
        (INAR(1), 643.7),
        (INAR(1, "negbin"), 641.9),
        (INAR(2), 646.7),
        (INAR(2, "negbin"), 644.6),
        (INARMA(1, 1), 643.9),
        (INARMA(1, 1, "negbin"), 642.7),
    ],
    ids=repr,
)
def test_adjusted_aic_is_that_of_weiss2019_table_1(model, aic, published_series):
    fit = CML(model).fit(published_series("burglaries"))
    assert fit.information_criteria(adjusted=True)["aic"] == pytest.approx(aic, abs=0.05)


@pytest.mark.parametrize(
    ("law", "criteria"),
    [
        ("bell", [468.1557, 473.5199, 475.5199, 470.3307]),
        ("poisson", [473.0936, 478.4578, 480.4578, 475.2686]),
        ("negbin", [469.6850, 477.7314, 480.7314, 472.9476]),
    ],
)
def test_criteria_are_those_of_huang2021_table_4(law, criteria, published_series):
    fit = CML(INAR(1, law)).fit(published_series("work_stoppages"))
    assert_allclose(fit.information_criteria()[["aic", "bic", "caic", "hqic"]], criteria, atol=2e-4)
    assert_allclose([fit.aic_, fit.bic_], criteria[:2], atol=2e-4)


@pytest.mark.parametrize(
    ("data", "errors", "tolerance"),
    [
        ("burglaries", [0.06526, 0.31200], {"rtol": 1e-3}),  # coconots, by numerical Hessian
        ("cuts", [0.05150, 0.34165], {"rtol": 1e-3}),
        ("ip_counts", [0.063, 0.100], {"atol": 5e-4}),  # martin2012 Table 9
    ],
)
def test_hessian_standard_errors(data, errors, tolerance, published_series):
    assert_allclose(CML().fit(published_series(data)).standard_errors(), errors, **tolerance)


@pytest.mark.parametrize(
    ("estimator", "params"),
    [
        (CLS(INAR(1)), [0.2206, 1.0295]),
        (CLS(INMA(1)), [0.2830, 1.0295]),
        (EMM(INAR(1), aux_lags=3, use_variance=False), [0.2175, 1.0316]),
        (EMM(INMA(1), aux_lags=3, use_variance=False), [0.2491, 1.0586]),
        (EMM(INAR(1), aux_lags=3, use_variance=True), [0.2175, 1.0304]),
        (EMM(INMA(1), aux_lags=3, use_variance=True), [0.2398, 1.0619]),
    ],
    ids=repr,
)
def test_moment_estimates_of_the_ip_counts(estimator, params, published_series):
    assert_allclose(estimator.fit(published_series("ip_counts")).params_, params, atol=1e-4)


def test_seasonal_arrivals_match_coconots(published_series):
    y = pd.Series(published_series("cuts"))
    fit = CML().fit(TimeFeatures(trend=0, period=12).fit_transform(y.index), y)
    known = {"alpha1": 0.4061, "intercept": 1.2497, "sin1": -0.2433, "cos1": -0.3152}
    assert fit.params_.to_dict() == pytest.approx(known, abs=2e-3)
    assert fit.loglik_ == pytest.approx(-280.0811, abs=1e-4)


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("data", "loglik"),
    [
        ("burglaries", -310.6935),
        ("cuts", -279.9000),
        ("gold_particles", -525.5333),
        ("tex_downloads", -532.2448),
    ],
)
def test_semiparametric_fits_reach_the_maximum(data, loglik, published_series):
    fit = CML(INAR(1, "nonparametric")).fit(published_series(data))
    assert fit.loglik_ == pytest.approx(loglik, abs=1e-4)
    assert fit.params_.drop("alpha1").sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("model", "params", "loglik"),
    [
        (INGARCH(1, 1, start="marginal"), [2.3972, 0.5442, 0.2359], -436.5388),
        (INGARCH(1, (13,), start="marginal"), [2.3130, 0.5893, 0.1950], -435.3051),
    ],
    ids=repr,
)
def test_ingarch_reaches_the_maximum(model, params, loglik, published_series):
    fit = CML(model).fit(published_series("campylobacter"))
    assert_allclose(fit.params_, params, atol=2e-3)
    assert fit.loglik_ == pytest.approx(loglik, abs=1e-4)


def test_ingarch_does_at_least_as_well_as_tscount(published_series):
    y = published_series("campylobacter")
    theirs = INGARCH(1, 1).process(omega=2.389016, alpha1=0.518290, beta1=0.269313).loglik(y)
    assert theirs == pytest.approx(-436.7283, abs=1e-4)
    assert CML(INGARCH(1, 1, start="marginal")).fit(y).loglik_ > theirs + 0.1
    assert CML(INGARCH(1, 1, link="log", start="marginal")).fit(y).loglik_ > -435.9659 - 1e-4


@pytest.mark.compiled
def test_one_call_ranks_four_models_under_four_estimators(published_series):
    models = [INAR(1), INMA(1), INARMA(1, 1), LatentINARMA(1)]
    estimators = {f"{E.__name__} {m.label}": E(m) for m in models for E in (YW, CLS, CML, EMM)}
    y = published_series("ip_counts")
    table = compare(estimators, y, cv=[(np.arange(230), np.arange(230, len(y)))]).table
    assert set(table.index) == set(estimators)
    assert np.isfinite(table[["loglik", "aic_adj", "rmse", "log_score"]]).all(axis=None)
    assert table["aic_adj"].idxmin() == "CML Poisson INAR(1)"
