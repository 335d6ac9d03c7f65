import numpy as np
import pandas as pd
import pytest
from scipy import stats

from countfit import figures
from countfit.comparisons import Holdout, RollingOrigin, compare, load_result
from countfit.estimators import CML, YW, MeanForecast, Naive
from countfit.models import INAR, CountfitWarning, InferenceWarning, UnsupportedError


def panels(figure):
    return {(ax.get_title("left")[4:], ax.get_xlabel()): ax for ax in figure.axes}


def row_names(ax):
    return [text.get_text() for text in ax.get_yticklabels()]


def test_estimates_stand_in_their_own_rows_with_their_intervals(rivals, drawn):
    alpha, nu = figures.plot_estimates(rivals, ["alpha1", "nu"], level=0.9).axes
    assert (alpha.get_xlabel(), nu.get_xlabel()) == (r"$\alpha_{1}$", r"$\nu$")
    rows = dict(zip(row_names(alpha), alpha.get_yticks(), strict=True))
    for name in ("YW", "CML", "NB"):
        fit = rivals.fits[name]
        assert drawn(alpha, "value", name).get_xydata().tolist() == [
            [fit.params_["alpha1"], rows[name]]
        ]
        ends = fit.conf_int(0.9).loc["alpha1"].tolist()
        assert drawn(alpha, "interval", name).get_xdata() == pytest.approx(ends)
    assert {line.get_label() for line in nu.lines} == {"NB"}


def test_an_outsized_interval_ends_in_an_arrow(drawn):
    class Claim:
        def __init__(self, error):
            self.error, self.params_ = error, pd.Series({"a": 1.0})

        def fit(self, y):
            return self

        def standard_errors(self):
            return pd.Series({"a": self.error})

        def conf_int(self, level):
            return pd.DataFrame({"lower": 0.9, "upper": 1 + self.error}, ["a"])

    (ax,) = figures.plot_estimates({str(e): Claim(e) for e in (0.1, 0.2, 500)}).axes
    assert ax.get_xlim()[1] < 2
    assert drawn(ax, "cut").get_xdata()[0] == ax.get_xlim()[1]
    assert drawn(ax, "interval", "500").get_xdata()[1] == 501


def test_scores_by_horizon_are_those_of_the_forecasts(rivals, drawn):
    (ax,) = figures.plot_scores(rivals, "mae").axes
    own = rivals.forecasts.query("estimator == 'NB'")
    errors = (own["observed"] - own["mean"]).abs().groupby(own["horizon"]).mean()
    assert drawn(ax, "value", "NB").get_xydata() == pytest.approx(errors.reset_index().to_numpy())
    assert (
        "Without this score: Gaussian, Naive" in figures.plot_scores(rivals, "rps").get_supxlabel()
    )


def test_one_horizon_gives_a_row_for_each_estimator(strike_counts, drawn):
    result = compare([YW(), Naive()], strike_counts, cv=RollingOrigin(100), level=0.8)
    (ax,) = figures.plot_scores(result, "coverage").axes
    assert drawn(ax, "value", "YW").get_xdata()[0] == result.table.loc["YW", "coverage"]
    assert ax.lines[-1].get_xdata()[0] == 0.8


@pytest.mark.parametrize("test", ["diebold_mariano", "sign"])
def test_each_p_value_is_in_the_row_of_the_better(rivals, test):
    (ax,) = figures.plot_pairwise(rivals, test, level=0.5).axes
    rows, columns = row_names(ax), [text.get_text() for text in ax.get_xticklabels()]
    shades, cells = ax.collections[0].get_array(), {}
    for text in ax.texts:
        x, y = text.get_position()
        if text.get_text():
            cells[rows[y], columns[x]] = text.get_text(), shades[y, x] > 0.5
    pairs = rivals.pairwise(test)
    assert len(cells) == len(pairs)
    assert pairs["better"].notna().any()
    for pair in pairs.dropna(subset="better").itertuples():
        worse = pair.second if pair.better == pair.first else pair.first
        assert cells[pair.better, worse] == (f"{pair.p_holm:.3f}", pair.p_holm <= 0.5)


def test_the_headline_ranks_and_shows_the_best_forecasts(rivals, drawn, band_edges):
    figure = figures.plot_comparison(rivals, "rps")
    best, found = rivals.table["rps"].idxmin(), panels(figure)
    loss = found["Forecast loss", "RPS"]
    assert row_names(loss) == rivals.ranking("rps").index.tolist()
    assert drawn(loss, "value", "CML").get_xdata()[0] == rivals.table.loc["CML", "rps"]
    own = rivals.forecasts.query("estimator == @best and horizon == 1")
    x, means = (data[: len(own)] for data in drawn(figure.axes[0], "forecasts").get_data())
    assert means.tolist() == own["mean"].tolist()
    assert band_edges(drawn(figure.axes[0], "band"), x)[1].tolist() == own["upper"].tolist()
    assert figure.axes[0].get_title("left").endswith(best)

    criteria = found["Fit", "ΔAIC, common counts"]
    assert {line.get_label() for line in criteria.lines} == {"YW", "CML", "NB"}
    assert "not comparable, so no AIC: Gaussian" in " ".join(figure.get_supxlabel().split())


def test_one_step_differences_have_the_paired_t_interval(strike_counts, drawn):
    result = compare([Naive(), YW(), MeanForecast()], strike_counts, cv=RollingOrigin(70))
    ax = panels(figures.plot_comparison(result, level=0.9))["Against the best", "Excess MSE"]
    losses = result.forecasts.pivot(index="fold", columns="estimator", values="squared_error")
    best = losses.mean().idxmin()
    for name in losses.columns.drop(best):
        interval = stats.ttest_rel(losses[name], losses[best]).confidence_interval(0.9)
        assert drawn(ax, "interval", name).get_xdata() == pytest.approx(list(interval))


def test_the_headline_leaves_out_what_a_comparison_lacks(strike_counts):
    with pytest.warns(CountfitWarning):
        result = compare(
            [Naive(), MeanForecast(), YW(INAR((1, 150)))], strike_counts, cv=Holdout(6)
        )
    figure = figures.plot_comparison(result)
    assert len(figure.axes) == 2
    assert "Failed at times: YW" in figure.get_supxlabel()
    for draw in (figures.plot_comparison, figures.plot_scores):
        with pytest.raises(UnsupportedError, match="has the score 'rps'"):
            draw(result, "rps")
    with pytest.raises(UnsupportedError, match="has parameters"):
        figures.plot_estimates(result)


def test_many_series_and_saved_results(rivals, tmp_path, drawn):
    paths = INAR().process(alpha1=0.5, lam=2).simulate(60, random_state=0, n_paths=3)
    many = compare([YW(), CML()], pd.DataFrame(paths.T), cv=RollingOrigin(55))
    ranks = panels(figures.plot_comparison(many))["Mean rank", "By RPS"]
    assert drawn(ranks, "value", "YW").get_xdata()[0] == many.mean_ranks.loc["YW", "rps"]
    assert "means over 3 series" in figures.comparison_table(many).caption
    with pytest.raises(ValueError, match="for_series"):
        figures.plot_estimates(many)

    rivals.save(tmp_path / "saved.countfit")
    loaded = load_result(tmp_path / "saved.countfit")
    with pytest.warns(InferenceWarning, match="no fitted estimators"):
        lam = panels(figures.plot_comparison(loaded, level=0.77))["Estimate", r"$\lambda$"]
    assert drawn(lam, "value", "NB").get_xdata()[0] == rivals.table.loc["NB", "lam"]
    assert figures.fit_table(loaded, method=None).to_csv() == (
        figures.fit_table(rivals, method=None).to_csv()
    )


def test_anything_else_is_refused():
    with pytest.raises(TypeError, match=r"compare\(\)"):
        figures.plot_scores(np.arange(3))


def test_the_headline_breaks_a_tie_as_the_report_does(strike_counts):
    estimators = {"Poisson": YW(), "NB": YW(INAR(1, "negbin"))}
    result = compare(estimators, strike_counts, cv=RollingOrigin(72, horizon=2), refit_every=36)
    assert result.table["log_score"].idxmin() == "NB"
    figure = figures.plot_comparison(result, "rmse", method=None)
    assert figure.axes[0].get_title("left").endswith("NB")
    notes = " ".join(figure.get_supxlabel().split())
    assert "NB ties with Poisson" in notes
    assert "Scores pool 1 to 2 steps ahead" in notes


def test_an_estimator_without_estimates_gets_a_note_and_no_empty_row(rivals):
    table = figures.fit_table(rivals, method=None)
    assert "| Naive" not in table.to_markdown()
    assert "Without estimates: Naive." in table.notes
    assert table.frame["estimator"].tolist() == list(rivals.estimators)
