import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom, poisson

from countfit.comparisons import common_criteria
from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import INAR, INARMA, INMA

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")

SLOW = pytest.mark.slow
MISSING = [10, 40, 41, 42, 80]


@pytest.fixture
def gappy(counts):
    return np.where(np.isin(np.arange(120), MISSING), np.nan, counts)


@pytest.mark.parametrize("Estimator", [YW, CLS, CML, EMM])
def test_every_way_to_miss_a_count_is_a_gap(Estimator, gappy, monthly):
    expected = Estimator().fit(gappy)
    series = pd.Series(gappy, monthly.index)
    forms = [
        series.astype("Int64"),
        series.dropna(),
        series.dropna().to_timestamp()[::-1],
        [None if np.isnan(count) else count for count in gappy],
        np.ma.masked_invalid(gappy),
    ]
    for form in forms:
        assert_array_equal(Estimator().fit(form).params_, expected.params_)
    for mangled in (np.nan_to_num(gappy), gappy[~np.isnan(gappy)]):
        assert not np.allclose(Estimator().fit(mangled).params_, expected.params_, rtol=1e-4)
    assert expected.n_obs_ == 115


def test_cml_bridges_gaps_in_inar_exactly(gappy):
    fit, times = CML().fit(gappy), np.flatnonzero(~np.isnan(gappy))
    alpha, lam = fit.params_
    loglik = 0
    for earlier, later in zip(times, times[1:], strict=False):
        survival, survivors = alpha ** (later - earlier), np.arange(gappy[later] + 1)
        arrivals = poisson.pmf(gappy[later] - survivors, lam * (1 - survival) / (1 - alpha))
        loglik += np.log(binom.pmf(survivors, gappy[earlier], survival) @ arrivals)
    assert (fit.loglik_, fit.n_used_) == (pytest.approx(loglik), 114)


def test_a_longer_autoregression_starts_afresh_after_a_gap(gappy):
    fit = CML(INAR(2)).fit(gappy)
    stretches = [gappy[:10], gappy[11:40], gappy[43:80], gappy[81:]]
    assert fit.loglik_ == pytest.approx(sum(map(fit.process_.loglik, stretches)))
    assert fit.n_used_ == 107
    assert "115 observed, 107 explained" in str(fit.summary())


def draw(truth, length, run, seed):
    """An INARMA series that lacks 30% of its counts, in runs of this length."""
    rng = np.random.default_rng(seed)
    arrivals = rng.poisson(truth["lam"], length + 100)
    y = arrivals.copy()
    for lag in (1, 2):
        y[lag:] += rng.binomial(arrivals[:-lag], truth.get(f"beta{lag}", 0))
    alphas = {lag: truth[f"alpha{lag}"] for lag in (1, 2, 3) if f"alpha{lag}" in truth}
    for t in range(3, len(y) if alphas else 0):
        y[t] += sum(rng.binomial(y[t - lag], alpha) for lag, alpha in alphas.items())
    return np.where((rng.random(length // run) < 0.3).repeat(run), np.nan, y[100:])


@pytest.mark.parametrize("run", [1, 5], ids=["scattered", "runs"])
@pytest.mark.parametrize(
    ("model", "truth", "length"),
    [
        (INMA(1), {"beta1": 0.6, "lam": 0.5}, 200_000),
        (INARMA(1, 1), {"alpha1": 0.4, "beta1": 0.6, "lam": 0.5}, 50_000),
        pytest.param(INMA(2), {"beta1": 0.6, "beta2": 0.4, "lam": 0.5}, 100_000, marks=SLOW),
        pytest.param(
            INARMA(2, 1),
            {"alpha1": 0.3, "alpha2": 0.2, "beta1": 0.6, "lam": 0.5},
            50_000,
            marks=SLOW,
        ),
        pytest.param(
            INARMA((1, 3), 1),
            {"alpha1": 0.3, "alpha3": 0.2, "beta1": 0.6, "lam": 0.5},
            200_000,
            marks=SLOW,
        ),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_cml_recovers_a_moving_average_across_gaps(model, truth, length, run):
    fit = CML(model).fit(draw(truth, length, run, 0))
    errors = (fit.params_ - pd.Series(truth)) / fit.standard_errors("hessian")
    assert errors.abs().max() < 4


def test_bic_finds_a_moving_average_across_gaps():
    y = draw({"beta1": 0.6, "lam": 0.5}, 20_000, 1, 0)
    table = common_criteria([CML(model).fit(y) for model in (INMA(1), INAR(1), INARMA(1, 1))])
    assert table["bic_common"].argmin() == 0
    assert (table["n_common"] == np.isfinite(y).sum() - 1).all()


def test_cls_and_emm_use_complete_rows_and_yw_complete_pairs(gappy):
    complete = ~np.isnan(gappy[1:] + gappy[:-1])
    line = np.polyfit(gappy[:-1][complete], gappy[1:][complete], 1)
    assert_allclose(CLS().fit(gappy).params_, line)
    assert_allclose(EMM().fit(gappy).params_, line, rtol=1e-5)
    centred = gappy - np.nanmean(gappy)
    slope = np.nanmean(centred[1:] * centred[:-1]) * 119 / 120 / np.nanvar(gappy)
    assert YW().fit(gappy).params_["alpha1"] == pytest.approx(slope)


def test_residuals_skip_the_gaps_and_forecasts_start_after_them(gappy, monthly):
    series = pd.Series(gappy, monthly.index)[:43]
    fit = CML().fit(series)
    assert fit.residuals().index.equals(series.dropna().index[1:])
    pd.testing.assert_series_equal(fit.predict(2), CML().fit(series[:40]).predict(5)[3:])


def test_with_every_other_count_missing_only_bridging_works(counts):
    y = np.where(np.arange(120) % 2, np.nan, counts)
    assert CML().fit(y).n_used_ == CML(INARMA(1, 1)).fit(y).n_used_ == 59
    for estimator in (YW(), YW(INMA(1)), CLS(), EMM()):
        with pytest.raises(ValueError, match="too few rows are complete.*or CML"):
            estimator.fit(y)
    with pytest.raises(ValueError, match="too few counts have all their lags"):
        CML(INAR(2)).fit(y)
