import pickle

import pandas as pd
import pytest

from countfit.models import ConvergenceWarning, InferenceWarning
from countfit.studies import STUDIES, _paper, _reproduce, reproduce
from countfit.studies._agreement import computed


def small(**options):
    return reproduce(**{"name": "martin2012", "reps": 4, "tables": "5"} | options)


def test_the_five_papers_are_offered():
    assert set(STUDIES) == {"martin2012", "weiss2019", "huang2021", "weiss2023", "bel2010"}


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"name": "martin"}, ValueError, "martin2012"),
        ({"reps": 1}, ValueError, "reps"),
        ({"tables": "6"}, ValueError, "A table of martin2012"),
        ({"tables": []}, ValueError, "tables is empty"),
        ({"data": "no such folder"}, NotADirectoryError, "no such folder"),
        ({"checkpoint": "kept", "random_state": None}, ValueError, "same seed"),
    ],
)
def test_bad_arguments_are_named(options, error, message):
    with pytest.raises(error, match=message):
        small(**options)


def test_a_table_depends_on_the_seed_and_not_on_its_company():
    alone, together = small().table, small(tables=[3, 5]).table
    pd.testing.assert_frame_equal(together.query("table == '5'").reset_index(drop=True), alone)
    assert (small(random_state=1).table["ours"] != alone["ours"]).all()


def test_a_fresh_seed_is_recorded():
    first = small(random_state=None)
    pd.testing.assert_frame_equal(small(random_state=first.seed).table, first.table)


def test_a_checkpoint_is_extended_and_then_spares_all_work(tmp_path, monkeypatch):
    unbroken = small(reps=30).table
    small(reps=25, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(small(reps=30, checkpoint=tmp_path).table, unbroken)
    monkeypatch.setattr("countfit.comparisons._simulation._monte_carlo.replicate", None)
    pd.testing.assert_frame_equal(small(reps=30, checkpoint=tmp_path).table, unbroken)


@pytest.mark.parametrize("give_folder", [False, True])
def test_a_missing_series_skips_its_table_and_says_where_to_get_it(give_folder, tmp_path):
    result = small(tables=["5", "9"], data=tmp_path if give_folder else None)
    assert result.summary["table"].tolist() == ["5"]
    assert "ip_counts.csv" in result.skipped["9"]
    assert "hmm.discnp" in repr(result)


def test_a_result_without_tables_can_be_shown_and_written(tmp_path):
    result = small(tables="9")
    assert result.table.empty
    assert "Table 9 was skipped" in repr(result)
    assert "Table 9 was skipped" in result.write(tmp_path)[0].read_text(encoding="utf-8")


@pytest.mark.parametrize("length", [50, 241])
def test_another_series_under_the_papers_name_is_refused(length, tmp_path):
    pd.DataFrame({"count": [n % 5 for n in range(length)]}).to_csv(
        tmp_path / "ip_counts.csv", index=False
    )
    with pytest.raises(ValueError, match="not the paper's series"):
        small(tables="9", data=tmp_path)


def test_trouble_is_counted_and_announced(monkeypatch):
    cells = {"5": computed("INAR(2)", 100, "MLE", {"alpha1 mean": 0.498, "lam mean": 2.0})}
    part = _paper.Part(("5",), lambda run: _paper.Findings(cells, n_failed=3, n_unconverged=7))
    monkeypatch.setitem(_reproduce._PAPERS, "martin2012", _paper.Paper("", 2, (part,), ()))
    with (
        pytest.warns(InferenceWarning, match="3 fits or tests for table 5 failed"),
        pytest.warns(ConvergenceWarning, match="7 fits"),
    ):
        row = small().summary.iloc[0]
    assert row[["cells", "agreeing", "n_failed", "n_unconverged"]].tolist() == [18, 1, 3, 7]


def test_bootstraps_with_too_few_replications_warn_and_stay_undecided():
    with pytest.warns(InferenceWarning, match="need 39"):
        cells = reproduce("weiss2023", reps=5, tables="4").table
    assert (cells["agrees"].isna() == (cells["method"] == "parametric MM")).all()


def test_written_files_hold_the_result_and_its_figures(tmp_path):
    result = pickle.loads(pickle.dumps(reproduce("huang2021", reps=5, tables="2")))
    paths = result.write(tmp_path / "new")
    assert sorted(paths) == sorted((tmp_path / "new").iterdir())
    report, cells, summary, pdf, png = paths
    assert pd.read_csv(cells)["ours"].tolist() == pytest.approx(result.table["ours"].tolist())
    assert pd.read_csv(summary)["cells"].tolist() == [144]
    text = report.read_text(encoding="utf-8")
    assert "| alpha1=0.25 theta=1.5 | 100 | CLS | alpha1 mean | 0.230059 |" in text
    assert f"]({png.name})" in text
    assert pdf.read_bytes().startswith(b"%PDF")
    assert png.read_bytes().startswith(b"\x89PNG")


def test_nothing_is_written_over_unasked(tmp_path):
    result, taken = small(), tmp_path / "martin2012_summary.csv"
    taken.write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite"):
        result.write(tmp_path)
    with pytest.raises(NotADirectoryError, match="is a file"):
        result.write(taken)
    assert (list(tmp_path.iterdir()), taken.read_text()) == ([taken], "mine")
    result.write(tmp_path, overwrite=True)
    assert taken.read_text().startswith("table,cells")
