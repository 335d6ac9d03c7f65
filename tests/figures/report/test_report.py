import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from countfit.comparisons import AutoSelect, Holdout, RollingOrigin, compare, load_result
from countfit.datasets import load_strikes
from countfit.estimators import CLS, YW, LaggedRegressor, MeanForecast, Naive
from countfit.figures import write_report
from countfit.figures._report._findings import Findings
from countfit.figures._report._repeat_code import data_code, literal, script
from countfit.models import INAR

NAMES = ["<b>$x_1$ & 50%", "=1+1", 'it\'s "odd"(x) </code>']


class Page(HTMLParser):
    """A report's text by section, its code, and every element's attributes."""

    def __init__(self, path):
        super().__init__()
        self.text, self.elements, self.section, self.code = {}, [], "header", ""
        self.in_code = False
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        self.in_code = tag == "code"
        if tag == "section":
            self.section = dict(attributes)["id"]

    def handle_data(self, data):
        self.text[self.section] = f"{self.text.get(self.section, '')} {data}"
        self.code += data * self.in_code

    def run(self):
        namespace = {}
        exec(self.code, namespace)
        return namespace


@pytest.fixture(scope="module")
def result():
    estimators = [CLS(INAR(1, "negbin")), YW(), MeanForecast()]
    y = load_strikes().rename(NAMES[0])
    cv = RollingOrigin(80, horizon=2, step=2)
    return compare(dict(zip(NAMES, estimators, strict=True)), y, cv=cv, level=0.9, random_state=7)


@pytest.fixture(scope="module")
def page(result, tmp_path_factory):
    return Page(write_report(result, tmp_path_factory.mktemp("report") / "r.html", n_boot=99))


def test_the_code_gives_the_numbers_on_the_page(page, result):
    made = page.run()
    table, fit = made["result"].table, made["fit"]
    pd.testing.assert_frame_equal(
        table.drop(columns="fit_time"), result.table.drop(columns="fit_time")
    )
    expected = {
        "ranking": table["rmse"],
        "significance": made["result"].pairwise()["p_holm"],
        "estimates": made["result"].estimates(0.9)["std_error"],
        "diagnostics": made["checks"].table["p_value"],
        "forecasts": fit.predict(made["future"]),
    }
    for section, values in expected.items():
        assert len(values) >= 3
        for value in values:
            assert f"{value:.3f}" in page.text[section] or value < 0.0005


def test_the_page_needs_nothing_else(page):
    assert not {"script", "iframe", "object"} & {tag for tag, _ in page.elements}
    links = [a[key] for _, a in page.elements for key in ("src", "srcset", "href") if key in a]
    assert all(link.startswith(("data:", "#")) for link in links)
    assert {link[1:] for link in links if link[0] == "#"} == set(page.text) - {"header"}
    pictures = [a["src"] for tag, a in page.elements if tag == "img"]
    assert len(pictures) == 10
    for picture in pictures:
        assert ElementTree.fromstring(base64.b64decode(picture.partition(",")[2])).tag.endswith(
            "svg"
        )


def test_a_misfit_is_named_at_the_top_and_its_checks_below(tmp_path):
    page = Page(write_report(compare([YW()], load_strikes(), random_state=0), tmp_path / "r.html"))
    n_rejecting = page.run()["checks"].table["reject"].sum()
    assert f"{n_rejecting} of 6 checks" in page.text["diagnostics"]
    head = " ".join(page.text["header"].split())
    assert (
        head.index("Poisson INAR(1) does not fit") < head.index("--model auto") < head.index("RMSE")
    )


def test_names_stay_text(page):
    assert "b" not in {tag for tag, _ in page.elements}
    assert NAMES[0] in page.text["header"]
    for section in ("ranking", "significance"):
        assert all(name in page.text[section] for name in NAMES)


def test_the_verdict_tells_a_real_lead_from_chance():
    y = INAR(1).process(alpha1=0.9, lam=1.0).simulate(600, random_state=0)
    estimators = {"mean": MeanForecast(), "first": CLS(), "twin": CLS()}
    lead, membership = Findings(compare(estimators, y, refit_every=200), "rmse").verdict
    assert lead.startswith("first and twin share the lowest RMSE")
    assert "holds first and twin, either of which may be the best" in membership
    # Four origins are too few for a set, so the pairwise tests give the verdict.
    short = compare(estimators, y, cv=RollingOrigin(596))
    assert "not significantly different from" in Findings(short, "rmse").verdict[1]


def test_a_loaded_holdout_says_what_it_lacks(tmp_path):
    compare([YW(), Naive()], load_strikes().to_numpy(), cv=Holdout(6)).save(tmp_path / "saved")
    with pytest.warns(UserWarning, match="loaded result"):
        page = Page(write_report(load_result(tmp_path / "saved"), tmp_path / "r.html"))
    assert "could not be tested" in page.text["significance"]
    assert "loaded from a file" in page.text["diagnostics"]
    assert "loaded result" in page.text["header"]
    assert page.run()["result"].cv == "Holdout(n=6)"


def test_covariates_must_be_given_and_are_spelled_out(tmp_path):
    X, y = (data.to_numpy() for data in load_strikes(covariates=True))
    result = compare([CLS()], y, X, cv=RollingOrigin(100))
    with pytest.raises(ValueError, match="Pass them as X"):
        write_report(result, tmp_path / "r.html")
    with pytest.raises(ValueError, match="X has 5 rows"):
        write_report(result, tmp_path / "r.html", X=X[:5])
    page = Page(write_report(result, tmp_path / "r.html", X=X, n_boot=39))
    assert "needs future covariates" in page.text["forecasts"]
    assert page.run()["fit"].params_.equals(result.fits["CLS"].params_)


def test_a_series_too_short_to_check_still_gets_a_report(tmp_path):
    result = compare([YW()], [1, 2, 4, 5, 3, 2, 1, 0, 2])
    page = Page(write_report(result, tmp_path / "r.html"))
    assert "could not be checked" in page.text["diagnostics"]


def test_refusals(result, tmp_path):
    (tmp_path / "mine.html").write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        write_report(result, tmp_path / "mine.html")
    with pytest.raises(TypeError, match="result of compare"):
        write_report(result.table, tmp_path / "r.html")
    with pytest.raises(ValueError, match="score"):
        write_report(result, tmp_path / "r.html", score="aic")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 11, 2),
        pd.Index([1990, 1991, 1993]),
        pd.period_range("2020-01-06", periods=3, freq="W"),
        pd.PeriodIndex(["2020Q1", "2020Q2", "2021Q1"], freq="Q"),
        pd.date_range("2020-01-03", periods=3, freq="B"),
        pd.date_range("2020-03-29", periods=3, freq="h", tz="Europe/Paris"),
        pd.date_range("2020-03-28", periods=3, freq=pd.DateOffset(days=1), tz="Europe/Paris"),
        pd.date_range("2020-01-15", periods=3, freq=pd.DateOffset(months=2)),
        pd.date_range("2020-12-23", periods=3, freq=pd.offsets.CDay(holidays=["2020-12-25"])),
        pd.timedelta_range("1h", periods=3, freq="30min"),
    ],
)
def test_spelled_out_data_are_the_data(index):
    y = pd.Series([1, np.nan, 20], index, name="it's")
    X = pd.DataFrame({"a b": [0.1 + 0.2, -1e-30, 1e22], "kind": ["x y" * 40, "1.0", "z"]}, index)
    made = {}
    exec(script([data_code(y, X), literal("future", np.eye(2))]), made)
    pd.testing.assert_series_equal(made["y"], y, check_exact=True, check_freq=False)
    pd.testing.assert_frame_equal(made["X"], X, check_exact=True, check_freq=False)
    assert made["future"] == [[1, 0], [0, 1]]


def test_code_names_what_it_cannot_import():
    code = script(["estimators = {'a(1)': Mine(model=INAR())}"])
    assert "from countfit.models import INAR" in code
    assert re.search("yourself: Mine$", code, re.M)


def test_many_series_show_the_mean_rank_that_orders_them():
    paths = INAR().process(alpha1=0.5, lam=2).simulate(60, random_state=0, n_paths=5)
    many = compare([YW(), Naive(), MeanForecast()], pd.DataFrame(paths.T), cv=RollingOrigin(55))
    shown = Findings(many, "mae").tables["scores"].frame.set_index("estimator")["mean_rank"]
    errors = many.forecasts.groupby(["series", "estimator"])["absolute_error"].mean().unstack()
    assert shown.to_dict() == pytest.approx(errors.rank(axis=1).mean().to_dict())
    assert shown.is_monotonic_increasing
    assert many.table["mean_rank"].equals(many.mean_ranks["rmse"])


def test_the_code_runs_whatever_the_settings_hold(tmp_path):
    index = pd.date_range("2010-01-15", periods=108, freq=pd.DateOffset(months=1))
    y = load_strikes().astype("Int64").set_axis(index)
    lags = tuple(np.arange(1, 36))
    many = {f"candidate with a long name {p}": YW(INAR(p)) for p in np.arange(1, 13)}
    estimators = {
        "scalars": CLS(INAR(np.int64(2))),
        "long": LaggedRegressor(Ridge(alpha=np.float64(3), tol=np.float32(0.5)), lags),
        "longer": AutoSelect(many),
    }
    result = compare(estimators, y, cv=RollingOrigin(np.int64(105)), random_state=np.int64(1))
    page = Page(write_report(result, tmp_path / "r.html", future=np.int64(2), n_boot=39))
    made = page.run()
    assert made["y"].index.equals(index) and result.failures.empty
    pd.testing.assert_frame_equal(
        made["result"].table.drop(columns="fit_time"), result.table.drop(columns="fit_time")
    )
