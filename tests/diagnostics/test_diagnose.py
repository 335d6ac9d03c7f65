import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from countfit.comparisons import AutoSelect
from countfit.diagnostics import diagnose, ljung_box, pacf_test, pit
from countfit.diagnostics._fit_inputs import batch_residuals
from countfit.estimators import CLS, CML, EMM, YW, Naive, fit_batch
from countfit.models import IID, INAR, INARMA, INGARCH, INMA, GaussianARMA, UnsupportedError

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")

PROCESS = INAR(1).process(alpha1=0.5, lam=1.5)
Y = PROCESS.simulate(150, random_state=0)


def rejected(fit, **options):
    table = diagnose(fit, n_boot=199, random_state=0, **options).table
    return set(table.loc[table["reject"], "check"])


def test_a_search_or_pipeline_is_checked_as_the_estimator_inside():
    auto, fit = AutoSelect([CLS()]).fit(Y), CLS().fit(Y)
    assert ljung_box(auto) == ljung_box(fit)
    for check in (
        lambda f: diagnose(f, n_boot=39, random_state=0).table,
        lambda f: pacf_test(f, on="residuals", n_boot=39, random_state=0),
    ):
        pd.testing.assert_frame_equal(check(auto), check(fit))
    X = np.random.default_rng(0).normal(5, 3, (len(Y), 1))
    pipeline = make_pipeline(StandardScaler(), CML()).fit(X, Y)
    pd.testing.assert_frame_equal(pit(pipeline, Y, X), pit(pipeline[-1]))


@pytest.mark.parametrize("missing", [[], [60]])
def test_residuals_of_a_search_line_up_whatever_order_it_chooses(missing):
    paths = INAR(2).process(alpha1=0.4, alpha2=0.12, lam=2).simulate(150, 0, n_paths=12)
    paths[:, missing] = -1
    present = paths[0, 2:] >= 0
    fits = fit_batch(AutoSelect([CLS(INAR(1)), CLS(INAR(2))]), paths)
    assert {fit.model_.p for fit in fits.fits} == {1, 2}
    for row, fit in zip(batch_residuals(fits, present), fits.fits, strict=True):
        np.testing.assert_array_equal(row[present], fit.residuals()[-present.sum() :])


def test_each_fault_is_found_by_its_checks():
    y = INAR(1, "zip").process(alpha1=0.3, lam=5, rho=0.5).simulate(400, random_state=0)
    assert rejected(YW().fit(y)) >= {
        "Residual variance",
        "Normality of quantile residuals",
        "Dispersion of the counts",
        "Share of zeros",
    }
    y = INAR(2).process(alpha1=0.3, alpha2=0.4, lam=1).simulate(400, random_state=0)
    assert rejected(YW().fit(y)) >= {"Ljung-Box, 20 lags", "Largest standardised residual PACF"}
    assert "Ljung-Box, 20 lags" in rejected(YW().fit(y), refit=False)


@pytest.mark.parametrize(
    "estimator",
    [YW(IID("negbin")), CLS(INAR(2)), EMM(INMA(1)), CML(INARMA()), CML(INGARCH())],
    ids=repr,
)
def test_the_pieces_describe_the_fit(estimator):
    fit = estimator.fit(Y)
    result = diagnose(fit, 6, n_boot=39, random_state=0)
    np.testing.assert_allclose(result.residuals["pearson"].dropna(), fit.residuals())
    table = result.table.set_index("check")["statistic"]
    assert table["Residual variance"] == pytest.approx(fit.residuals().var(ddof=1))
    assert table["Ljung-Box, 6 lags"] == pytest.approx(ljung_box(fit, 6).statistic)
    assert result.pit["density"].mean() == pytest.approx(1)


def test_residual_bounds_are_those_of_pacf_test():
    fit = YW().fit(Y)
    ours = diagnose(fit, 3, n_boot=4000, random_state=0).residual_pacf
    theirs = pacf_test(fit, 3, on="residuals", n_boot=4000, random_state=1)
    np.testing.assert_allclose(ours.iloc[:, :3], theirs.iloc[:, :3], atol=0.015)


def test_dates_gaps_and_covariates_keep_their_places():
    index = pd.period_range("2001-01", periods=150, freq="M")
    y = pd.Series(Y, index, dtype=float)
    y.iloc[[0, 30, 31]] = np.nan
    fit = CML().fit(pd.DataFrame({"wave": np.sin(np.arange(150))}, index), y)
    result = diagnose(fit, n_boot=39, random_state=0)
    assert result.residuals.index.equals(index)
    assert result.residuals["pearson"].dropna().equals(fit.residuals())


def test_later_changes_to_the_estimator_are_ignored():
    fit = CML().fit(Y)
    before = diagnose(fit, n_boot=99, random_state=0).table
    fit.update([30, 0, 30]).set_params(model=INAR(3))
    assert diagnose(fit, n_boot=99, random_state=0).table.equals(before)


def test_a_gaussian_fit_gets_the_checks_that_apply():
    fit = CML(GaussianARMA(1, 0)).fit(Y)
    result = diagnose(fit, n_boot=39, random_state=0)
    assert result.pit is None
    assert result.table["p_value"][0] == ljung_box(fit, 20).p_value
    with pytest.raises(UnsupportedError, match="does not simulate counts"):
        pacf_test(fit, on="residuals")


def test_text_and_html_show_the_name_safely():
    result = diagnose(YW().fit(pd.Series(Y, name="<b>{a}&b</b>")), n_boot=39, random_state=0)
    assert "fitted to <b>{a}&b</b>" in str(result)
    assert "&lt;b&gt;{a}&amp;b" in result._repr_html_()
    assert "<b>" not in result._repr_html_()


def test_what_is_no_fitted_model_is_refused():
    for fit, error in [(CML(), NotFittedError), (Y, TypeError), (Naive().fit(Y), UnsupportedError)]:
        with pytest.raises(error):
            diagnose(fit)


@pytest.mark.slow
@pytest.mark.parametrize(("estimator", "n_refitted"), [(YW(), 3), (CML(), 5)], ids=repr)
def test_sizes_under_the_true_model(estimator, n_refitted):
    rng = np.random.default_rng(0)
    tables = [
        diagnose(estimator.fit(y), 5, n_boot=39, random_state=rng).table
        for y in PROCESS.simulate(100, random_state=rng, n_paths=1000)
    ]
    sizes = pd.concat(tables).groupby("check")["reject"].mean()
    refitted = tables[0].query("method == 'bootstrap, refitted'")["check"]
    assert len(refitted) == n_refitted
    # With about five zeros in a series, their check is conservative: it rejects about 3%.
    exact = sizes[refitted].drop("Share of zeros", errors="ignore")
    assert exact.tolist() == pytest.approx([0.05] * len(exact), abs=0.021)
    assert sizes[refitted].min() > 0.03 - 0.016  # three standard errors
    assert sizes.max() < 0.071
