import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom, poisson

from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import INAR, INARMA, INMA

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")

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


@pytest.mark.parametrize(("model", "n_used"), [(INAR(2), 107), (INMA(1), 111), (INARMA(), 111)])
def test_other_thinning_likelihoods_start_afresh_after_a_gap(model, n_used, gappy):
    fit = CML(model).fit(gappy)
    stretches = [gappy[:10], gappy[11:40], gappy[43:80], gappy[81:]]
    assert fit.loglik_ == pytest.approx(sum(map(fit.process_.loglik, stretches)))
    assert fit.n_used_ == n_used
    assert f"115 observed, {n_used} explained" in str(fit.summary())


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
    assert CML().fit(y).n_used_ == 59
    for estimator in (YW(), YW(INMA(1)), CLS(), EMM()):
        with pytest.raises(ValueError, match="too few rows are complete.*or CML"):
            estimator.fit(y)
    with pytest.raises(ValueError, match="too few counts have all their lags"):
        CML(INAR(2)).fit(y)
