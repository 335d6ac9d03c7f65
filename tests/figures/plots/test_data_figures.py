import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.tsa import stattools

from countfit import figures
from countfit.datasets import load_strikes
from countfit.diagnostics import diagnose, envelope, marginal_calibration, pacf_test, pit
from countfit.estimators import CLS, CML, YW, Naive, Subsampling
from countfit.models import IID, INAR, GaussianARMA, UnsupportedError


@pytest.fixture
def stems(drawn):
    def heights(ax):
        dots = np.vstack([drawn(ax, role).get_xydata() for role in ("inside", "outside")])
        return dots[np.argsort(dots[:, 0]), 1]

    return heights


def test_the_overview_shows_counts_frequencies_and_correlations(strike_counts, drawn, stems):
    counts, histogram, acf, pacf = figures.plot_overview(strike_counts, 10).axes
    x, y = drawn(counts, "counts").get_data()
    assert y.tolist() == strike_counts.tolist()
    assert x[0] == date2num(np.datetime64("1968-01-01"))
    assert [bar.get_height() for bar in histogram.patches] == np.bincount(strike_counts).tolist()
    assert stems(acf) == pytest.approx(stattools.acf(strike_counts, nlags=10)[1:])
    assert stems(pacf) == pytest.approx(stattools.pacf(strike_counts, 10, method="ldb")[1:])


def test_only_correlations_beyond_the_critical_values_stand_out(strike_counts, drawn, band_edges):
    (ax,) = figures.plot_acf(strike_counts, 8, level=0.9).axes
    bound = stats.norm.ppf(0.95) / np.sqrt(108)
    assert band_edges(drawn(ax, "bounds"), range(1, 9))[1] == pytest.approx(bound)
    beyond = np.flatnonzero(abs(stattools.acf(strike_counts, nlags=8)[1:]) > bound) + 1
    assert drawn(ax, "outside").get_xdata().tolist() == beyond.tolist()


def test_bounds_come_from_a_test_an_envelope_or_a_fit(strike_fit, drawn, band_edges):
    test = pacf_test(strike_fit, 4, "bootstrap", n_boot=99, random_state=0)
    spread = envelope(strike_fit, "pacf", n_lags=4, n_boot=99, random_state=0).table
    sources = [
        (test, test),
        (pd.DataFrame(test.to_dict()), test),
        (envelope(strike_fit, "pacf", n_lags=4, n_boot=99, random_state=0), spread),
        (strike_fit, spread),
    ]
    for source, expected in sources:
        (ax,) = figures.plot_pacf(source, 4, n_boot=99).axes
        edges = band_edges(drawn(ax, "bounds"), range(1, 5))
        assert pytest.approx(expected[["lower", "upper"]].to_numpy()) == edges.T
    assert drawn(ax, "expected").get_ydata() == pytest.approx(spread["mean"].to_numpy())


def test_gaps_break_the_line_and_lone_counts_keep_a_dot(drawn):
    y = np.tile([1.0, 2.0], 100)
    y[[49, 51]] = np.nan
    line = drawn(figures.plot_series(y).axes[0], "counts")
    assert np.flatnonzero(np.isnan(line.get_ydata())).tolist() == [49, 51]
    assert np.flatnonzero(line.get_markevery()).tolist() == [50]


def test_durations_are_drawn_in_hours(drawn):
    y = pd.Series([1, 2, 0], pd.to_timedelta([0, 30, 60], unit="min"))
    assert drawn(figures.plot_series(y).axes[0], "counts").get_xdata().tolist() == [0, 0.5, 1]


def test_counts_get_whole_ticks_and_large_ones_share_bars():
    for figure, axis in ((figures.plot_series, "yaxis"), (figures.plot_histogram, "xaxis")):
        ticks = getattr(figure([0, 1, 1, 0, 1]).axes[0], axis).get_ticklocs()
        assert (ticks == ticks.round()).all()
    bars = figures.plot_histogram(np.arange(1000, 7000)).axes[0].patches
    assert [bar.get_height() for bar in bars] == [100] * 60
    assert bars[0].get_x() == 999.5


def test_the_residual_panel(strike_fit, drawn, stems, band_edges):
    series, acf, qq, histogram = figures.plot_residuals(strike_fit, n_lags=5).axes
    pearson = strike_fit.residuals().to_numpy()
    assert drawn(series, "residuals").get_ydata()[1:] == pytest.approx(pearson)
    assert stems(acf) == pytest.approx(stattools.acf(pearson, nlags=5)[1:])
    x, y = drawn(qq, "quantiles").get_data()
    assert x == pytest.approx(stats.norm.ppf((np.arange(107) + 0.5) / 107))
    assert y == pytest.approx(np.sort(strike_fit.residuals("quantile", random_state=0)))
    highest = drawn(qq, "bounds").get_paths()[0].vertices[:, 1].max()
    assert highest == pytest.approx(stats.norm.ppf(0.975 ** (1 / 107)))
    assert [bar.get_height() for bar in histogram.patches] == pit(strike_fit)["density"].tolist()


def test_a_diagnosis_brings_its_own_bounds(strike_fit, drawn, band_edges):
    found = diagnose(strike_fit, 4, n_boot=99, random_state=0)
    pacf, qq, shares = figures.plot_residuals(found, ["pacf", "qq_pearson", "calibration"]).axes
    assert band_edges(drawn(pacf, "bounds"), range(1, 5))[0] == pytest.approx(
        found.residual_pacf["lower"].to_numpy()
    )
    assert drawn(qq, "quantiles").get_ydata() == pytest.approx(np.sort(strike_fit.residuals()))
    expected = marginal_calibration(strike_fit)["expected"].to_numpy()
    assert drawn(shares, "model").get_ydata() == pytest.approx(expected)
    acf, _ = figures.plot_correlogram(found).axes
    assert band_edges(drawn(acf, "bounds"), range(1, 5))[1] == pytest.approx(found.acf.upper)


def test_a_long_q_q_plot_keeps_its_extremes(drawn):
    fit = YW().fit(INAR().process(alpha1=0.5, lam=2).simulate(3000, random_state=0))
    y = drawn(figures.plot_residuals(fit, "qq_pearson").axes[0], "quantiles").get_ydata()
    assert len(y) <= 1000
    assert y[[0, -2, -1]] == pytest.approx(np.sort(fit.residuals())[[0, -2, -1]])


def test_a_gaussian_fit_has_no_pit(rivals):
    gaussian = rivals.fits["Gaussian"]
    assert figures.plot_residuals(gaussian).axes[3].get_ylabel() == "PACF"
    with pytest.raises(UnsupportedError, match="no probabilities"):
        figures.plot_residuals(gaussian, "pit")


def test_the_fan_has_the_whole_ends_of_the_intervals(strike_fit, drawn, band_edges):
    (ax,) = figures.plot_forecast(
        strike_fit, 3, levels=[0.5, 0.9], history=5, actual=[1, 2, 9]
    ).axes
    x, means = drawn(ax, "mean").get_data()
    assert x.tolist() == date2num(pd.date_range("1977-01", periods=3, freq="MS")).tolist()
    assert means == pytest.approx(strike_fit.predict(3).to_numpy())
    for name, level in (("50%", 0.5), ("90%", 0.9)):
        expected = strike_fit.predict_interval(3, level).to_numpy()
        assert band_edges(drawn(ax, name), x).T.tolist() == expected.tolist()
    assert len(drawn(ax, "counts").get_xdata()) == 5
    assert drawn(ax, "actual").get_ydata().tolist() == [1, 2, 9]


def test_forecasts_of_a_pipeline_and_of_a_baseline(drawn):
    X, y = load_strikes(covariates=True)
    scaler = StandardScaler().set_output(transform="pandas")
    pipeline = make_pipeline(scaler, CLS()).fit(X[:100], y[:100])
    (ax,) = figures.plot_forecast(pipeline, X[100:]).axes
    assert drawn(ax, "mean").get_ydata() == pytest.approx(pipeline.predict(X[100:]).to_numpy())
    (ax,) = figures.plot_forecast(Naive().fit([1, 4, 2]), 2).axes
    assert drawn(ax, "mean").get_xydata().tolist() == [[4, 2], [5, 2]]
    assert not ax.collections


def test_forecast_probabilities_match_the_convolution(strike_fit, strike_counts):
    first, *others = figures.plot_forecast_pmf(strike_fit, 20, level=0.8).axes
    alpha, lam = strike_fit.params_
    survivors = stats.binom.pmf(np.arange(40), strike_counts.iloc[-1], alpha)
    pmf = np.convolve(survivors, stats.poisson.pmf(np.arange(40), lam))
    counts = np.array([round(bar.get_center()[0]) for bar in first.patches])
    assert [bar.get_height() for bar in first.patches] == pytest.approx(pmf[counts])
    dark = counts[[bar.get_facecolor()[0] < 0.1 for bar in first.patches]]
    assert [dark[0], dark[-1]] == np.searchsorted(pmf.cumsum(), [0.1, 0.9]).tolist()
    assert others[-1].get_title("left") == "(f) 20 steps ahead"


def test_probabilities_of_large_counts_form_a_curve():
    fit = CML(IID()).fit([980, 1020, 1010, 990, 1000])
    heights, edges, _ = figures.plot_forecast_pmf(fit).axes[0].patches[0].get_data()
    assert heights == pytest.approx(stats.poisson.pmf(edges[:-1] + 0.5, 1000), rel=1e-4)


def test_contours_lie_where_the_likelihood_has_fallen_that_far(strike_counts, strike_fit):
    fits = [YW().fit(strike_counts), CLS().fit(strike_counts), strike_fit]
    (ax,) = figures.plot_likelihood(fits).axes
    marks = {line.get_label(): line for line in ax.lines}
    for name, fit in zip(["YW", "CLS", "CML"], fits, strict=True):
        assert marks[name].get_xydata()[0] == pytest.approx(fit.params_.to_numpy())
    assert marks["YW"].get_markersize() > 2 * marks["CLS"].get_markersize()
    (contours,) = ax.collections
    for level, path in zip(contours.levels[:4], contours.get_paths(), strict=False):
        alpha, lam = path.vertices[0]
        loglik = INAR().process(alpha1=alpha, lam=lam).loglik(strike_counts)
        # Linear interpolation on a grid of about a fifth of a standard error.
        assert strike_fit.loglik_ - loglik == pytest.approx(level, abs=0.05)


def test_contours_name_what_is_held_and_who_is_absent(rivals):
    assert "NB, Gaussian, Naive" in figures.plot_likelihood(rivals, n_grid=9).get_supxlabel()
    figure = figures.plot_likelihood(rivals.fits["NB"], ["lam", "nu"], n_grid=9)
    assert "α₁" in figure.get_supxlabel()
    assert figure.axes[0].get_ylabel() == r"$\nu$"


@pytest.mark.compiled
def test_subsampling_variances_match_a_loop_over_blocks(drawn):
    y = INAR().process(alpha1=0.6, lam=2).simulate(150, random_state=1)
    fit, sizes = CLS(constrain=False).fit(y), [40, 60, 100]
    (ax,) = figures.plot_subsampling(fit, sizes, parameters="alpha1").axes
    slopes = [
        [np.polyfit(y[t : t + b - 1], y[t + 1 : t + b], 1)[0] for t in range(151 - b)]
        for b in sizes
    ]
    x, scaled = drawn(ax, "blocks").get_data()
    assert x == pytest.approx(1 / np.array(sizes))
    assert scaled == pytest.approx([b * np.var(s) for b, s in zip(sizes, slopes, strict=True)])
    assert drawn(ax, "regression").get_ydata()[0] == pytest.approx(np.polyfit(x, scaled, 1)[1])
    error = fit.standard_errors(Subsampling(sizes))["alpha1"]
    assert drawn(ax, "corrected").get_ydata()[0] == pytest.approx(150 * error**2)


@pytest.mark.parametrize(
    ("draw", "error", "message"),
    [
        (lambda f: figures.plot_series([np.nan] * 3), ValueError, "no observed"),
        (lambda f: figures.plot_overview([2] * 30), ValueError, "constant"),
        (lambda f: figures.plot_pacf([1, 2, 0]), ValueError, "need 4 values"),
        (lambda f: figures.plot_acf(pacf_test(f)), ValueError, "no column 'acf'"),
        (lambda f: figures.plot_pacf(pacf_test(f), 9), ValueError, "only 5 lags"),
        (lambda f: figures.plot_acf(envelope(f, "mean", n_boot=99)), ValueError, "of 'mean'"),
        (lambda f: figures.plot_residuals(f, "box"), ValueError, "panels must be among"),
        (lambda f: figures.plot_forecast(INAR()), TypeError, "fitted estimator"),
        (lambda f: figures.plot_forecast(f, 3, actual=[1]), ValueError, "1 counts, for 3"),
        (lambda f: figures.plot_forecast_pmf(Naive().fit([1, 2])), UnsupportedError, "no prob"),
        (lambda f: figures.plot_likelihood(f, ["lam"]), ValueError, "name two"),
        (lambda f: figures.plot_likelihood(CML(GaussianARMA())), ValueError, "fit method"),
        (lambda f: figures.plot_likelihood(Naive().fit([1, 2])), UnsupportedError, "likelihood"),
        (lambda f: figures.plot_likelihood(YW(IID()).fit([1, 2, 4])), UnsupportedError, "two free"),
        (
            lambda f: figures.plot_likelihood([f, YW().fit(load_strikes()[:50])]),
            ValueError,
            "different series",
        ),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_the_reason(strike_fit, draw, error, message):
    with pytest.raises(error, match=message):
        draw(strike_fit)


@pytest.mark.compiled
def test_gaps_add_nothing_to_the_length_that_scales_a_subsampling_variance(drawn):
    y = INAR().process(alpha1=0.6, lam=2).simulate(150, random_state=1).astype(float)
    y[::10] = np.nan
    fit = CLS().fit(y)
    (ax,) = figures.plot_subsampling(fit, [40, 60], parameters="alpha1").axes
    error = fit.standard_errors(Subsampling([40, 60]))["alpha1"]
    assert drawn(ax, "corrected").get_ydata()[0] == pytest.approx(135 * error**2)
