"""What a fitted estimator offers: forecasts, updates, scores, residuals and summaries."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom, kstest, norm, poisson
from sklearn.exceptions import NotFittedError

from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import (
    INAR,
    INARMA,
    INGARCH,
    INMA,
    BoundaryWarning,
    ConvergenceWarning,
    CustomModel,
    GaussianARMA,
    InferenceWarning,
    Parameter,
    UnsupportedError,
)

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.BoundaryWarning")

MODELS = [INAR(1), INAR(2, "negbin"), INARMA(1, 1), INGARCH(1, 1)]


def inar_pmf(fit, last, steps=1):
    """The law of a Poisson INAR(1) count, `steps` after the count `last`."""
    alpha, lam = fit.params_
    k, survival = np.arange(60), alpha**steps
    arrivals = poisson.pmf(k, lam * (1 - survival) / (1 - alpha))
    return np.convolve(binom.pmf(k, last, survival), arrivals)[:60]


def inar_mean(fit, last, steps=1):
    alpha, lam = fit.params_
    return alpha**steps * last + lam * (1 - alpha**steps) / (1 - alpha)


def test_every_kind_of_forecast_against_the_closed_form(counts):
    fit, k = CML().fit(counts), np.arange(60)
    pmf = np.array([inar_pmf(fit, counts[-1], steps) for steps in (1, 2, 3)])

    def quantile(q):
        return (pmf.cumsum(axis=1) < q).sum(axis=1)

    assert_allclose(fit.predict(3), pmf @ k)
    assert_allclose(fit.forecast(3).mean, pmf @ k)
    assert_allclose(fit.predict_var(3), pmf @ k**2 - (pmf @ k) ** 2)
    assert_allclose(fit.predict_pmf(3, max_count=9), pmf[:, :10])
    assert_allclose(fit.predict_pmf(3).sum(axis=1), 1)
    assert_array_equal(fit.predict_mode(3), pmf.argmax(axis=1))
    assert_array_equal(fit.predict_median(3), quantile(0.5))
    assert_array_equal(fit.predict_quantile(3, [0.2, 0.9]).T, [quantile(0.2), quantile(0.9)])
    assert_array_equal(fit.predict_interval(3, level=0.9).T, [quantile(0.05), quantile(0.95)])


@pytest.mark.parametrize(
    "steps", [np.int8(3), np.array(3), np.empty((3, 0)), [[], [], []]], ids=repr
)
def test_ways_to_ask_for_three_steps(steps, counts):
    fit = CML().fit(counts)
    assert type(fit.predict(steps)) is np.ndarray
    assert_array_equal(fit.predict(steps), fit.predict(3))


INDEXES = {
    "periods": pd.period_range("2000Q1", periods=123, freq="Q", name="when"),
    "month ends": pd.date_range("2000-01-31", periods=123, freq="ME"),
    "months without freq": pd.DatetimeIndex(pd.date_range("2000", periods=123, freq="MS").values),
    "weeks without freq": pd.DatetimeIndex(pd.date_range("2000", periods=123, freq="W").values),
    "business days": pd.DatetimeIndex(pd.bdate_range("2001-03-01", periods=123).values),
    "days over a clock change": pd.date_range("2021-01-01", periods=123, tz="Europe/Berlin"),
    "hours over a clock change": pd.date_range("2021-03-26", periods=123, freq="h", tz="CET"),
    "durations": pd.timedelta_range(0, periods=123, freq="15min"),
    "years": pd.Index(np.arange(1900, 2023)),
    "every fifth": pd.RangeIndex(0, 615, 5),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_pandas_in_gives_pandas_out_with_the_index_continued(index, counts):
    fit = CML().fit(pd.Series(counts, index[:120], name="cases"))
    for name in ("", "_var", "_median", "_mode", "_quantile", "_interval", "_pmf"):
        labels = getattr(fit, f"predict{name}")(3).index
        assert (list(labels), labels.name) == (list(index[120:]), index.name)
    assert fit.predict(3).name == "cases"
    assert list(fit.predict_quantile(3, [0.1, 0.9]).columns) == [0.1, 0.9]
    assert list(fit.residuals().index) == list(index[1:120])
    assert_allclose(fit.predict(index[[122, 7]]), inar_mean(fit, counts[[-1, 6]], np.array([3, 1])))


def test_rows_are_placed_by_their_index(monthly):
    fit = CML().fit(monthly[:100])
    rows = pd.DataFrame(index=monthly.index[[104, 50, 100]])
    expected = inar_mean(fit, monthly.to_numpy()[[99, 49, 99]], np.array([5, 1, 1]))
    pd.testing.assert_series_equal(fit.predict(rows), pd.Series(expected, rows.index, name="cases"))
    assert fit.predict(monthly.index[:1]).item() == pytest.approx(fit.process_.mean())


@pytest.mark.parametrize(
    ("rows", "error", "message"),
    [
        (0, ValueError, "at least 1"),
        (2.5, TypeError, "must be an integer"),
        (True, TypeError, "must be an integer"),
        (None, TypeError, "must be an integer"),
        ({"steps": 3}, TypeError, "a row for each step"),
        ([], ValueError, "no rows"),
        ([4, 2], ValueError, "^X has 1 features"),
        (pd.period_range("1999-01", periods=2, freq="M"), ValueError, "1999-01 is not among"),
        (pd.PeriodIndex(["2011-01"] * 2, freq="M"), ValueError, "repeats 2011-01"),
        (pd.RangeIndex(3), ValueError, "another kind"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_rows_that_cannot_be_placed(rows, error, message, monthly):
    with pytest.raises(error, match=message):
        CML().fit(monthly).predict(rows)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_update_moves_the_history_and_nothing_else(model, monthly):
    fit = CML(model).fit(monthly[:100])
    before = [fit.params_, fit.residuals(), fit.information_criteria()]
    assert fit.update(monthly[100:110]).update(monthly.to_numpy()[110:]) is fit
    after = [fit.params_, fit.residuals(), fit.information_criteria()]
    assert all(old.equals(new) for old, new in zip(before, after, strict=True))
    assert_allclose(fit.predict(3), fit.process_.forecast(monthly, 3).mean)
    assert fit.predict(1).index[0] == monthly.index[-1] + 1


def test_update_fills_gaps_at_the_end_and_takes_a_single_count(monthly):
    awaited = monthly[:103].astype(float).mask(np.arange(103) >= 100)
    fit = CML().fit(awaited).update(monthly[100:103]).update(monthly.iloc[103])
    assert_allclose(fit.predict(2), fit.process_.forecast(monthly[:104], 2).mean)
    assert fit.predict(1).index[0] == monthly.index[104]
    assert len(fit.residuals()) == 99


def test_update_places_counts_by_their_index(monthly):
    fit = CML().fit(monthly[:100])
    with pytest.raises(ValueError, match="overlaps the history"):
        fit.update(monthly[99:102])
    fit.update(monthly.iloc[[105, 103]]).update([np.nan])
    assert fit.predict(1).to_dict() == {
        monthly.index[107]: pytest.approx(inar_mean(fit, monthly.iloc[105], 2))
    }


def test_score_is_the_mean_one_step_log_probability(monthly):
    fit, y = CML().fit(monthly[:100]), monthly.to_numpy()
    terms = np.log([inar_pmf(fit, y[t - 1])[y[t]] for t in range(100, 120)])
    assert fit.score(monthly[100:]) == pytest.approx(terms.mean())
    assert fit.score(None, y[100:]) == pytest.approx(terms.mean())
    weights = np.arange(20)
    assert fit.score(y[100:], sample_weight=weights) == pytest.approx(terms @ weights / 190)
    assert fit.score(monthly[104:105]) == pytest.approx(np.log(inar_pmf(fit, y[99], 5)[y[104]]))
    assert fit.score([np.nan, y[101]]) == pytest.approx(np.log(inar_pmf(fit, y[99], 2)[y[101]]))
    assert fit.score(monthly[1:100]) == pytest.approx(fit.loglik_ / 99)
    assert fit.predict(1).index[0] == monthly.index[100]


def test_score_leaves_out_counts_that_were_masked(monthly):
    fit = CML().fit(monthly)
    assert fit.score(monthly[10:12].where([False, True])) == fit.score(monthly[11:12])
    with pytest.raises(ValueError, match="no observed count"):
        fit.score([np.nan])


@pytest.mark.parametrize("weights", [[1], [0, 0], [1, -1], [1, np.nan]])
def test_score_refuses_bad_weights(weights, counts):
    with pytest.raises(ValueError, match="sample_weight must hold 2"):
        CML().fit(counts).score([1, 2], sample_weight=weights)


def test_a_score_on_another_scale_warns(counts):
    fit = YW(GaussianARMA(1, 0)).fit(counts)
    with pytest.warns(InferenceWarning, match="negative mean squared error"):
        assert fit.score([7]) == pytest.approx(-((7 - fit.predict(1)[0]) ** 2))
    assert_array_equal(fit.residuals("quantile"), fit.residuals("pearson"))
    assert "Log density" in fit.summary().facts
    with pytest.raises(UnsupportedError, match="no probabilities"):
        fit.predict_pmf(1)


def test_residuals_against_the_closed_form(counts):
    fit = CML().fit(counts)
    alpha, lam = fit.params_
    errors = counts[1:] - inar_mean(fit, counts[:-1])
    assert_allclose(fit.residuals("response"), errors)
    assert_allclose(fit.residuals(), errors / np.sqrt(alpha * (1 - alpha) * counts[:-1] + lam))
    shares = norm.cdf(fit.residuals("quantile", random_state=0))
    for share, last, count in zip(shares, counts, counts[1:], strict=False):
        assert inar_pmf(fit, last)[:count].sum() < share < inar_pmf(fit, last)[: count + 1].sum()
    with pytest.raises(ValueError, match="kind must be one of"):
        fit.residuals("deviance")


@pytest.mark.compiled
def test_quantile_residuals_are_normal_under_the_model():
    y = INMA(1).process(beta1=0.6, lam=1.0).simulate(2000, random_state=0)
    assert kstest(CML(INMA(1)).fit(y).residuals("quantile", 1), "norm").pvalue > 0.001


@pytest.mark.compiled
def test_an_outlier_has_a_finite_quantile_residual(counts):
    counts[60] = 1000
    residuals = CML().fit(counts).residuals("quantile", random_state=0)
    assert np.isfinite(residuals).all()
    assert residuals[59] > 40


@pytest.mark.parametrize(("model", "n_used"), list(zip(MODELS, [119, 118, 119, 120], strict=True)))
@pytest.mark.parametrize("Estimator", [CLS, CML])
def test_criteria(Estimator, model, n_used, counts):
    fit = Estimator(model).fit(counts)
    loglik, k = fit.process_.loglik(counts), len(fit.params_)
    penalties = k * np.array([2, np.log(120), np.log(120) + 1, 2 * np.log(np.log(120))])
    assert (fit.n_obs_, fit.n_used_, fit.n_params_) == (120, n_used, k)
    assert len(fit.residuals()) == n_used
    assert_allclose(fit.information_criteria(), penalties - 2 * loglik)
    assert_allclose(fit.information_criteria(adjusted=True), penalties - 2 * loglik * 120 / n_used)


def test_estimates_under_which_the_counts_are_impossible_say_so():
    fit = YW(INMA(1)).fit(np.r_[np.arange(30), 60, np.arange(30)[::-1]])
    with pytest.warns(InferenceWarning, match="-inf. Some counts are impossible"):
        assert fit.loglik_ == -np.inf


def test_summary_holds_the_fits_numbers(counts):
    fit = CML(INAR(1, "negbin")).fit(counts)
    summary = fit.summary(level=0.9)
    expected = np.column_stack([fit.params_, fit.standard_errors(), fit.conf_int(0.9)])
    assert_allclose(summary.table, expected)
    shown = ["NB INAR(1) by CML", "hessian; 90%", f"{fit.loglik_:.3f}", f"{fit.bic_:.3f}"]
    for text in [*shown, *(f"{number:.4f}" for number in expected.ravel())]:
        assert text in str(summary)
        assert text in summary._repr_html_()
    assert summary.notes == ()


def test_summary_turns_every_warning_into_a_note(counts):
    class Subsampled(EMM):
        def resolve_settings(self, batch):
            super().resolve_settings(batch)
            self.se_method = "subsampling"

    fit = Subsampled(INMA(3)).fit(counts[:20])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        summary = fit.summary()
    assert list(summary.table) == ["estimate"]
    for text in ("on the boundary", "too few for subsampling", "cannot supply a likelihood"):
        assert text in " ".join(summary.notes)
    with pytest.raises(UnsupportedError, match="too few"):
        fit.summary("subsampling")


def test_a_notebook_shows_a_fit_as_its_estimates_and_warnings():
    assert "text/html" in YW(INMA(3))._repr_mimebundle_()
    fit = YW(INMA(3)).fit([0, 5, 1, 6, 0, 4] * 5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        html = fit._repr_mimebundle_(include=None, exclude=None)["text/html"]
    for text in ("Poisson INMA(3) by YW", f"{fit.params_['lam']:.4f}", "beta1 = 0"):
        assert text in html


def test_displays_escape_column_names(counts):
    name = "<script>x</script>\n\x1b[31m"
    fit = CML().fit(pd.DataFrame({name: np.sin(np.arange(120))}), counts)
    for html in (fit.summary()._repr_html_(), fit._repr_html_()):
        assert "&lt;script&gt;x" in html
        assert "<script>" not in html
        assert "mathjax_ignore" in html
    assert r"</script>\n\x1b[31m" in str(fit.summary())


def test_a_fit_is_proof_against_later_changes(counts):
    model = INAR(1)
    fit = CML(model).fit(counts)
    before = fit.params_.copy(), fit.predict(2), CML().fit(counts).standard_errors()
    model.set_params(p=3)
    counts[:] = 0
    for handed_out in (fit.params_, fit.standard_errors(), fit.covariance(), fit.process_.params):
        handed_out.iloc[:] = 0
        handed_out.index.name = "changed"
    assert_array_equal(
        np.hstack([fit.params_, fit.predict(2), fit.standard_errors()]), np.hstack(before)
    )
    assert fit.params_.index.name is None
    assert fit.model_.p == 1


def test_a_refused_fit_leaves_the_earlier_one_whole(counts):
    fit = CML().fit(counts)
    before = fit.predict(2)
    with pytest.raises(ValueError, match="constant"):
        fit.fit(np.ones((120, 1)), counts[::-1])
    assert_array_equal(fit.predict(2), before)


def test_a_warning_turned_error_leaves_the_new_fit_whole(counts):
    fit = CML().fit(np.sin(np.arange(120)), counts)
    with warnings.catch_warnings(), pytest.raises(BoundaryWarning):
        warnings.simplefilter("error")
        fit.fit([0, 5] * 10)
    assert (fit.n_features_in_, fit.n_obs_, len(fit.predict(2))) == (0, 20, 2)


class Bottomless(CustomModel):
    parameters = (Parameter("level"),)

    def simulate(self, params, n_obs, rng):
        return np.ones(n_obs)

    def log_probabilities(self, params, y):
        return np.full(len(y), params["level"])


def test_a_search_that_does_not_end_warns(counts):
    with pytest.warns(ConvergenceWarning, match="CML did not converge for Bottomless"):
        fit = CML(Bottomless()).fit(counts)
    assert not fit.converged_
    assert fit.summary().facts["Converged"] == "no"


@pytest.mark.parametrize(
    "name",
    [
        "predict",
        "predict_pmf",
        "predict_interval",
        "residuals",
        "summary",
        "standard_errors",
        "conf_int",
        "j_test",
        "information_criteria",
        "params_",
        "process_",
        "loglik_",
        "aic_",
        "converged_",
    ],
)
def test_everything_needs_a_fit(name):
    with pytest.raises(NotFittedError, match="call fit first"):
        getattr(EMM(), name)()
