import numpy as np
import pandas as pd
import pytest

from countfit import figures
from countfit.comparisons import RandomProcess, monte_carlo
from countfit.estimators import CML, YW
from countfit.models import INAR, GaussianARMA

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.CountfitWarning")
SECOND = "Poisson INAR(1): alpha1=0.6, lam=2"


def replications(study, estimator, parameter, n_obs):
    keys = ["process", "estimator", "parameter", "n_obs"]
    return study.estimates.groupby(keys, observed=True).get_group(
        (SECOND, estimator, parameter, n_obs)
    )


def medians(ax, name):
    own = [line for line in ax.lines if (line.get_gid(), line.get_label()) == ("medians", name)]
    return [line.get_ydata()[0] for line in own]


def test_boxes_hold_the_replications_and_mark_the_truth(small_study, drawn):
    axes = figures.plot_boxes(small_study).axes
    assert [drawn(ax, "truth").get_ydata()[0] for ax in axes] == [0.3, 2, 0.6, 2]
    expected = [replications(small_study, "CLS", "lam", n)["estimate"].median() for n in (40, 80)]
    assert medians(axes[3], "CLS") == pytest.approx(expected)
    assert (
        drawn(axes[2], "title").get_text()
        == r"(b) Poisson INAR(1): $\alpha_{1}$ = 0.6, $\lambda$ = 2"
    )


def test_fitted_properties_are_drawn_by_name(small_study, drawn):
    (ax,) = figures.plot_boxes(small_study, "mean", process=SECOND, estimators="YW").axes
    assert drawn(ax, "truth").get_ydata()[0] == pytest.approx(5)
    assert not medians(ax, "CLS")


def test_a_random_truth_gives_errors(drawn):
    process = RandomProcess(lambda rng: INAR().process(alpha1=rng.uniform(0.2, 0.7), lam=2))
    study = monte_carlo(process, YW(), 60, 20, random_state=0)
    errors = study.estimates.query("parameter == 'alpha1'").eval("estimate - true")
    (ax,) = figures.plot_boxes(study, "alpha1").axes
    assert medians(ax, "YW") == pytest.approx([errors.median()])
    assert drawn(ax, "truth").get_ydata()[0] == 0
    (ax,) = figures.plot_qq(study, "alpha1").axes
    assert drawn(ax, "quantiles").get_ydata() == pytest.approx(np.sort(errors))


def test_failed_fits_and_foreign_parameters_are_noted():
    truth = INAR().process(alpha1=0.3, lam=0.05)
    study = monte_carlo(truth, {"YW": YW(), "ZIP": YW(INAR(1, "zip"))}, 12, 40, random_state=0)
    notes = " ".join(figures.plot_boxes(study, "lam").get_supxlabel().split())
    assert "another meaning for ZIP" in notes
    assert "Failed fits are left out: YW, ZIP" in notes
    assert "¶ Failed fits" in " ".join(figures.monte_carlo_table(study).notes)
    with pytest.raises(ValueError, match="no estimate has a true value"):
        figures.plot_bias(study, "rho")
    with pytest.raises(ValueError, match="intervals=True"):
        figures.plot_coverage(study)
    with pytest.raises(ValueError, match="criteria="):
        figures.plot_selection(study)


@pytest.mark.parametrize(
    ("draw", "measure"),
    [
        (figures.plot_bias, lambda r: (r["estimate"] - 0.6).mean()),
        (figures.plot_rmse, lambda r: np.sqrt(((r["estimate"] - 0.6) ** 2).mean())),
        (figures.plot_coverage, lambda r: ((r["lower"] <= 0.6) & (r["upper"] >= 0.6)).mean()),
    ],
)
def test_measures_against_length(small_study, drawn, draw, measure):
    (ax,) = draw(small_study, "alpha1", process=SECOND).axes
    x, y = drawn(ax, "value", "YW").get_data()
    assert x == pytest.approx([40, 80], rel=0.03)
    assert y == pytest.approx(
        [measure(replications(small_study, "YW", "alpha1", n)) for n in (40, 80)]
    )


def test_error_bars_are_monte_carlo_intervals(small_study, drawn):
    (ax,) = figures.plot_bias(small_study, "lam", process=SECOND).axes
    errors = replications(small_study, "CLS", "lam", 80)["estimate"] - 2
    expected = errors.mean() + np.array([-1.959964, 1.959964]) * errors.sem()
    assert drawn(ax, "error", "CLS").get_segments()[1][:, 1] == pytest.approx(expected)


def test_q_q_plots_take_the_longest_series(small_study, drawn):
    ax = figures.plot_qq(small_study, process=SECOND).axes[1]
    values = replications(small_study, "CLS", "alpha1", 80)["estimate"]
    assert drawn(ax, "quantiles", "CLS").get_ydata().tolist() == sorted(values)
    assert drawn(ax, "normal").get_slope() == pytest.approx(values.std())
    with pytest.raises(ValueError, match="Name one process"):
        figures.plot_qq(small_study)


def test_selection_cells_are_the_shares_of_wins(small_study):
    (ax,) = figures.plot_selection(small_study, n_obs=80).axes
    own = small_study.criteria.query("process == @SECOND and n_obs == 80")
    wide = own.pivot(index="replication", columns="estimator", values="aic_adj")
    share = (wide["YW"] < wide["CLS"]).mean()
    assert ax.collections[0].get_array()[1].tolist() == pytest.approx([share, 1 - share])
    assert ax.texts[2].get_text() == f"{100 * share:.0f}"


def test_a_density_is_not_shown_as_never_selected():
    truth = INAR().process(alpha1=0.5, lam=2)
    candidates = [YW(), CML(GaussianARMA(1, 0))]
    study = monte_carlo(truth, candidates, 40, 2, random_state=0, criteria=["aic_adj"])
    assert [text.get_text() for text in figures.plot_selection(study).axes[0].texts] == ["100", "–"]
    assert "not comparable" in figures.selection_table(study).notes[-1]


def test_rejection_rates_by_lag_and_by_length(small_study, drawn):
    (ax,) = figures.plot_rejection_rates(small_study, process=SECOND, n_obs=40).axes
    own = small_study.decisions.query("process == @SECOND and n_obs == 40 and test == 'refined'")
    assert drawn(ax, "value", "refined").get_ydata() == pytest.approx(
        own.groupby("lag")["reject"].mean().to_numpy()
    )
    assert drawn(ax, "target").get_ydata()[0] == pytest.approx(0.05)

    tests = {"long": lambda y: float(len(y) < 30)}
    study = monte_carlo(INAR().process(alpha1=0.5, lam=2), [], [20, 40], 5, 0, tests=tests)
    (ax,) = figures.plot_rejection_rates(study, level=0.9).axes
    assert drawn(ax, "value").get_xydata().tolist() == [[20, 0], [40, 1]]
    assert drawn(ax, "target").get_ydata()[0] == pytest.approx(0.1)
    with pytest.raises(ValueError, match="no estimates"):
        figures.plot_boxes(study)


def test_bars_of_a_tidy_frame():
    keys = {
        "measure": ["Mean", "SD"],
        "alpha": ["alpha=0.25", "alpha=0.5"],
        "lag": [1, 2],
        "by": "ab",
    }
    frame = pd.MultiIndex.from_product(map(list, keys.values()), names=keys).to_frame(index=False)
    frame = frame.assign(value=np.arange(16.0), error=1.0)
    figure = figures.plot_bars(
        frame, "lag", "value", "by", row="measure", column="alpha", error="error"
    )
    ax = figure.axes[2]
    assert [bar.get_height() for bar in sorted(ax.patches, key=lambda b: b.get_x())] == [
        8,
        9,
        10,
        11,
    ]
    assert ax.collections[0].get_segments()[0][:, 1] == pytest.approx([6.04, 9.96])
    assert (ax.get_ylabel(), ax.get_title("left")) == ("SD", r"(c) $\alpha$ = 0.25")
    with pytest.raises(ValueError, match="one row for each"):
        figures.plot_bars(frame, "lag", "value", "by")


def test_unknown_names_and_other_objects_are_refused(small_study):
    with pytest.raises(ValueError, match="estimator must be among 'YW', 'CLS'"):
        figures.plot_rmse(small_study, estimators="CML")
    with pytest.raises(TypeError, match="monte_carlo"):
        figures.plot_boxes(small_study.table)
    with pytest.raises(TypeError, match="DataFrame"):
        figures.plot_bars(small_study, "a", "b", "c")


def test_q_q_plots_of_one_parameter_share_a_scale(small_study):
    limits = [ax.get_ylim() for ax in figures.plot_qq(small_study, process=SECOND).axes]
    assert limits[0] == limits[1] != limits[2] == limits[3]
