"""Each study at a small size. The cells that must agree were chosen for their content alone."""

import numpy as np
import pytest

from countfit.studies import reproduce

pytestmark = pytest.mark.compiled


@pytest.fixture(scope="module")
def data(shared_file):
    return shared_file("data/README.md").parent


def cell(result, *labels):
    """The one cell of this table, process, length, method and quantity."""
    cells = result.table.fillna({"n_obs": 0})
    keys = cells[["table", "process", "n_obs", "method", "quantity"]].to_numpy(object)
    (position,) = np.flatnonzero((keys == np.array(labels, object)).all(axis=1))
    return cells.iloc[position]


def assert_agrees(result, *cells):
    assert result.table["ours"].notna().all()
    assert result.summary["n_failed"].sum() == 0
    for labels in cells:
        table, process, n_obs, method, quantity = map(str.strip, labels.split("|"))
        found = cell(result, table, process, int(n_obs or 0), method, quantity)
        assert found["agrees"], found


def disagreeing(result):
    return result.table[result.table["agrees"].eq(False).fillna(False)]


def drawn_values(figure):
    """The heights of all that the first panel draws as lines or markers."""
    return [np.asarray(line.get_ydata(), float) for line in figure.axes[0].lines]


def test_huang2021_simulations():
    result = reproduce("huang2021", reps=200)
    process = "alpha1=0.75 theta=1.5"
    assert_agrees(
        result,
        "1 | alpha1=0.25 theta=0.5 | 250 | CLS | theta mse",
        f"2 | {process} | 100 | YW | alpha1 mean",
        f"2 | {process} | 100 | CML | alpha1 mse",
    )
    # The errors are small enough to tell the estimators apart.
    cml, yw = (cell(result, "2", process, 100, name, "alpha1 mean") for name in ("CML", "YW"))
    assert cml["ours"] - yw["published"] > 6 * yw["ours_mcse"]
    assert list(result.skipped) == ["4"]
    assert len(result.figures()["figure_1"].axes) == 6


def test_huang2021_work_stoppages(data):
    result = reproduce("huang2021", data=data, tables=4)
    wrong = disagreeing(result)
    assert not wrong["quantity"].isin(["alpha1", "aic", "bic", "caic", "hqic"]).any()
    far = wrong[(wrong["ours"] - wrong["published"]).abs() > 1e-3]
    assert set(far["method"]) == {"P-INAR", "PL-INAR", "DP-INAR"}
    printed, honest = (
        cell(result, "4", "strikes", 108, "BL-INAR", name) for name in ("rmse", "holdout rmse")
    )
    assert printed["agrees"]
    assert honest["ours"] == pytest.approx(2.4021, abs=5e-5)
    assert result.summary["cells"].tolist() == [76]
    assert list(result.figures()) == ["figure_4", "figure_5"]


def test_martin2012_simulations():
    result = reproduce("martin2012", reps=300)
    assert_agrees(
        result,
        "2 | INAR(1) | 50 | MLE | alpha1 mean",
        "2 | INAR(1) | 200 | EMM Aux.1 lag 1 | lam rmse",
        "3 | INMA(1) | 100 | CLS | beta1 rmse",
        "5 | INAR(2) | 100 | EMM Aux.1 lag 2 | lam mean",
        "7 | INARMA(12,1) | | | acf12",
        "8 | INARMA(1,1) | | | pacf2",
        "10 | INMA(1) | | | pacf2",
    )


def test_martin2012_downloads(data, published_series):
    result = reproduce("martin2012", data=data, tables=9)
    assert disagreeing(result)["method"].str.startswith("EMM").all()
    emm, cls = (cell(result, "9", "INAR(1)", 241, m, "alpha1") for m in ("EMM Aux.1 lag 1", "CLS"))
    assert emm["ours"] == pytest.approx(cls["ours"])
    figures = result.figures()
    assert list(figures) == ["figure_4", "figure_5", "figure_6"]
    y = published_series("ip_counts")
    assert any(np.array_equal(values, y) for values in drawn_values(figures["figure_4"]))


def test_weiss2019_simulations():
    result = reproduce("weiss2019", reps=16)
    poisson, negbin = "Poi-INAR(2) mean=6 acf1=0.7", "NB-INARMA(1,1) mean=3 acf1=0.7"
    assert_agrees(
        result,
        f"B.1.7 | {negbin} | 1000 | NB-INARMA(1,1) | beta1 mean",
        "B.2 | Poi-INAR(1) mean=3 acf1=0.35 | 250 | Poi-INAR(1) | aic_adj",
        f"B.2 | {negbin} | 500 | NB-INARMA(1,1) | bic_adj",
        f"B.3 | {poisson} | 1000 | Poi-INAR(1) | acf1",
    )
    assert not (disagreeing(result)["method"] == "true").any()
    figures = result.figures()
    assert [len(figure.axes) for figure in figures.values()] == [8, 12, 12, 16, 12, 16]


def test_weiss2019_burglaries(data):
    result = reproduce("weiss2019", data=data, tables=1)
    assert_agrees(
        result,
        "1 | burglaries | 144 | bootstrap median | dispersion",
        "1 | burglaries | 144 | bootstrap standard error | acf1",
    )
    assert result.table.query("quantity == 'aic_adj'")["agrees"].tolist() == [True] * 6


def test_weiss2023_with_moment_fits_and_blocks():
    result = reproduce("weiss2023", reps=400, tables=[4, 5, 6, "a2", "a4"])
    assert_agrees(
        result,
        "4 | Poi-INAR(1) | 1000 | parametric MM | lag 1",
        "5 | NB-INAR(2) | 1000 | refined | lag 3",
        "5 | Poi-INAR(2) | 100 | parametric MM | lag 1",
        "A2 | Poi-INAR(1) acf1=0.25 | 100 | blocks of 10 | lag 1",
        "A4 | Poi-INAR(1) acf1=0.5 | 100 | Efron | lag 4",
    )


def test_weiss2023_with_likelihood_fits():
    result = reproduce("weiss2023", reps=40, tables=[1, 2, 3, 7, 8, 9])
    assert_agrees(
        result,
        "2 | Poi-INARCH(2) | 100 | refined | lag 2",
        "3 | Poi-INAR(2) | 100 | semiparametric CML | lag 2",
        "7 | NB-INAR(1) | 1000 | asymptotic | lag 1",
        "8 | Poi-INAR(2) | 1000 | refined | lag 1",
    )
    # By (11), the standard deviation at lag 1 is sqrt(1/n - 3/n²).
    mean, spread = result.figures()["figure_1"].axes[::3]
    heights = np.array([bar.get_height() for bar in spread.patches])
    assert np.isclose(heights, np.sqrt(1e-3 - 3e-6), rtol=1e-9).sum() == 1
    assert np.nanmax([abs(bar.get_height()) for bar in mean.patches]) < 0.25 / 2


def test_bel2010_descriptions():
    assert_agrees(
        reproduce("bel2010", reps=200, tables=1),
        "1 | simulation 3 | | | percent zeros",
        "1 | simulation 6 | | | acf1",
    )


def test_bel2010_cross_fitting():
    result = reproduce("bel2010", reps=8, tables=[2, "A", "B"])
    assert_agrees(
        result,
        "A | simulation 4 | | INAR | aic",
        "A | simulation 6 | | ACI | bic",
        "A | average | | Poisson | rmse",
        "2 | simulation 4 | | Poisson | rank",
    )
    assert not cell(result, "A", "simulation 8", 0, "ARMA", "aic")["agrees"]
