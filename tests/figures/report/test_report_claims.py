"""What the report, its table and its figure say of coverage, checks and the confidence set."""

import numpy as np
import pandas as pd
import pytest

from countfit.comparisons import Holdout, RollingOrigin, compare, monte_carlo
from countfit.estimators import CLS, CML, YW, MeanForecast, Naive
from countfit.figures import (
    Findings,
    StudyFindings,
    comparison_table,
    efficiency_table,
    plot_comparison,
    plot_efficiency,
    write_report,
)
from countfit.models import IID, INAR, INGARCH, BoundaryWarning

Y = INAR(1).process(alpha1=0.7, lam=1.5).simulate(150, random_state=0)


@pytest.fixture
def report(tmp_path, monkeypatch):
    """The text of a report, without the figures that take most of its time."""
    monkeypatch.setattr("countfit.figures._report._sections.Section.draw", lambda *_, **__: None)
    return lambda result: write_report(result, tmp_path / "r.html", n_boot=99).read_text("utf-8")


@pytest.mark.parametrize("horizon", [1, 3])
def test_coverage_is_quoted_only_for_the_steps_that_were_scored(report, horizon):
    result = compare(CLS(), Y, cv=RollingOrigin(110, horizon), refit_every=40, random_state=0)
    page, last = report(result), result.forecasts.query(f"horizon == {horizon}")
    covered = last["observed"].between(last["lower"], last["upper"]).mean()
    assert f"{covered:.0%} of counts {horizon} step" in page
    assert "Intervals further ahead were not tested" in page
    assert "compare with a horizon of 12" in page


def test_the_headline_of_many_series_counts_those_that_fail_checks(report):
    rng = np.random.default_rng(0)
    wide = pd.DataFrame({name: rng.negative_binomial(1, 0.1, 120) + Y[:120] for name in "ab"})
    page = report(compare(CLS(), wide, cv=Holdout(2), random_state=0))
    header, _, body = page.partition("</header>")
    assert "fails quick checks on 2 of the 2 series" in header
    assert "find a departure in 2 of 2 series" in body


def test_the_report_keeps_the_verdict_when_a_departure_is_too_small_to_matter(tmp_path, report):
    # A variance a tenth too large is significant in 4000 counts.
    y = np.random.default_rng(0).negative_binomial(45, 0.9, 4000)
    result = compare(CML(IID()), y, cv=Holdout(2), random_state=0)
    path = write_report(result, tmp_path / "long.html", n_boot=299)
    header, _, body = path.read_text("utf-8").partition("</header>")
    assert "a departure: Residual variance" in body
    assert "passes quick checks" in str(verdict := Findings(result, "rmse").model_verdict)
    assert str(verdict) in header
    assert "mislead" not in header


def test_the_table_the_figure_and_the_verdict_name_one_set():
    rivals = {"YW": YW(), "CLS": CLS(), "CML": CML(), "mean": MeanForecast(), "naive": Naive()}
    result = compare(rivals, Y, cv=RollingOrigin(50), refit_every=100, random_state=0)
    found = result.confidence_set("mae")
    members = set(found.index[found["included"]])
    assert "CML" in members
    assert "mean" not in members
    frame = comparison_table(result, score="mae").frame.set_index("estimator")
    assert set(frame.index[frame["in_set"]]) == members
    assert frame["set_p_value"].to_dict() == found["p_value"].to_dict()
    figure = plot_comparison(result, "mae", method=None)
    assert {
        band.get_label() for band in figure.findobj(lambda a: a.get_gid() == "shade")
    } == members
    sentence = Findings(result, "mae").verdict[-1]
    named = {name for name in rivals if name in sentence}
    assert named == (set(rivals) - members if "all but" in sentence else members)


class Off:
    """Misses each count of `Y` by the amount given for its time."""

    def __init__(self, errors):
        self.errors = errors

    def fit(self, y):
        self.n_seen = len(y)

    def predict(self, horizon):
        return (Y + self.errors)[self.n_seen : self.n_seen + horizon]


def missing_by(cv, **errors):
    rivals = {name: Off(each) for name, each in errors.items()}
    return compare(rivals, Y, cv=cv, random_state=0)


def test_a_lead_that_only_the_set_finds_is_not_also_denied(report):
    squares = 3.33 + np.resize(
        [1.3, -0.5, 0.5, -1.3], 150
    )  # against 3 at 36 origins, a t ratio of 1.98
    result = missing_by(RollingOrigin(114), good=np.sqrt(3), poor=np.sqrt(squares))
    assert result.pairwise()["p_value"].item() > 0.05
    assert Findings(result, "rmse").verdict[1:] == ["The 90% model confidence set holds only good."]
    assert "significantly" not in report(result)


def test_the_verdict_explains_a_set_that_is_not_the_top_of_the_ranking():
    good, wild, poor = np.random.default_rng(0).random((3, 150))
    wild[130] = 100
    result = missing_by(RollingOrigin(114), good=good, wild=wild, poor=poor + 1)
    _, sentence = Findings(result, "rmse").verdict
    assert "holds good and wild" in sentence
    assert "poor is out because it loses steadily; the larger losses of wild" in sentence


def test_the_verdict_says_when_the_origins_are_too_few_for_the_horizon(report):
    good, poor = np.random.default_rng(0).random((2, 150))
    result = missing_by(RollingOrigin(135, horizon=6), good=good, poor=poor + 1)
    findings = Findings(result, "rmse")
    assert findings.confidence_set is None
    assert findings.verdict[1].startswith("The differences could not be tested. Too few origins")
    assert "it takes 12" in report(result)


def test_efficiencies_in_the_table_and_the_figure_are_the_study_s(small_study):
    process = small_study.processes["process"][0]
    expected = small_study.relative_efficiency("CLS")
    assert efficiency_table(small_study, "CLS").frame["efficiency"].equals(expected["efficiency"])
    own = expected.query("process == @process and parameter == 'lam' and n_obs == n_obs.max()")
    figure = plot_efficiency(small_study, "CLS", "lam", process=process)
    points = figure.findobj(lambda artist: artist.get_gid() == "value")
    drawn = {point.get_label(): point.get_xdata()[0] for point in points}
    assert drawn == dict(zip(own["estimator"], own["efficiency"], strict=True))


def test_a_study_s_findings_mark_what_a_bound_dominates():
    model = INGARCH(1, 0, "negbin")
    truth = model.process(omega=2, alpha1=0.4, size=10)
    with pytest.warns(BoundaryWarning):
        findings = StudyFindings(monte_carlo(truth, [CLS(model), CML(model)], 100, 100, 0))
    assert any("dominate the bias and RMSE of size" in text for text in findings.cautions)
    assert "§ Dominated by fits at a bound" in repr(findings.tables["accuracy"])
    assert "(omega, alpha1)" in findings.remarks[0]
