import csv
import io
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pandas as pd
import pytest

from countfit import figures
from countfit.estimators import CLS, CML, YW
from countfit.models import IID, INAR, GaussianARMA

pytestmark = pytest.mark.filterwarnings("ignore::countfit.models.CountfitWarning")
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def cells(table):
    """The Markdown table as a frame of its texts, indexed by the first column."""
    lines = [line for line in table.to_markdown().splitlines() if line.startswith("|")]
    head, _, *rows = ([c.strip() for c in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines)
    return pd.DataFrame(rows, columns=head).set_index(head[0])


def bold(column):
    return column.index[column.str.contains("**", regex=False)].tolist()


def test_estimates_have_their_standard_errors_in_parentheses(strike_fit):
    table = figures.fit_table(strike_fit, criteria=["aic", "hqic"])
    value, error = strike_fit.params_["alpha1"], strike_fit.standard_errors()["alpha1"]
    assert cells(table).loc["CML", "α₁"] == f"{value:.3f} ({error:.3f})"
    assert cells(table).loc["CML", "AIC"] == f"{strike_fit.aic_:.2f}"
    assert re.search(rf"\${value:.3f}\$ .*\n & \(\${error:.3f}\$", table.to_latex())
    (read,) = csv.DictReader(io.StringIO(table.to_csv()))
    assert [float(read[key]) for key in ("alpha1", "alpha1_se")] == [value, error]
    assert table.caption == "Estimates of Poisson INAR(1)"


def test_a_small_standard_error_does_not_print_as_zero(strike_fit):
    assert cells(figures.fit_table(strike_fit, digits=1)).loc["CML", "α₁"] == "0.34 (0.05)"


def test_a_density_is_marked_and_never_bold_though_it_is_least():
    y = INAR().process(alpha1=0.3, lam=0.04).simulate(400, random_state=1)
    fits = {"YW": YW(), "IID": CML(IID()), "Gaussian": CML(GaussianARMA(1, 0))}
    table = figures.fit_table({name: each.fit(y) for name, each in fits.items()}, method=None)
    assert table.frame["aic_adj"].idxmin() == 2
    assert table.frame["comparable"].tolist() == [True, True, False]
    assert cells(table).loc["Gaussian", "Common AIC"].endswith("†")
    assert bold(cells(table)["Common AIC"]) == ["YW"]
    assert not bold(cells(table)["Log-likelihood"])  # IID explains one count more
    for text in (table.to_latex(), table.to_html(), table.to_markdown(), repr(table)):
        assert "not comparable" in text


def test_fits_of_different_series_are_not_ranked(strike_counts, strike_fit):
    table = figures.fit_table([strike_fit, CLS().fit(strike_counts[:60])])
    assert not bold(cells(table)["AIC"])


def test_the_highest_likelihood_is_best(strike_counts, strike_fit):
    table = figures.fit_table([YW().fit(strike_counts), strike_fit])
    assert bold(cells(table)["Log-likelihood"]) == ["CML"]


def test_an_estimate_on_the_boundary_is_marked():
    table = figures.fit_table(YW().fit([0, 5] * 20), method=None)
    assert cells(table).loc["YW", "α₁"] == "0.000§"


def test_the_best_score_of_a_comparison_is_bold(rivals):
    shown = cells(figures.comparison_table(rivals))
    for column, name in {"RMSE": "rmse", "RPS": "rps", "Common BIC": "bic_common"}.items():
        assert bold(shown[column]) == [rivals.ranking(name).index[0]]
    assert not bold(shown["Coverage"])
    assert shown.loc["Gaussian", "Common BIC"].endswith("†")
    assert shown.loc["Naive", "RPS"] == ""
    chosen = cells(figures.comparison_table(rivals, ["nu", "mase"], digits=1))
    assert chosen.loc["NB", "ν"] == f"{rivals.table.loc['NB', 'nu']:.1f}"


def test_pairs_show_the_better_and_both_p_values(rivals):
    pair, row = (
        rivals.pairwise().iloc[0],
        cells(figures.pairwise_table(rivals)).reset_index().iloc[0],
    )
    assert f"**{pair['better']}**" in row[["First", "Second"]].tolist()
    assert row[["p", "Holm p"]].tolist() == [f"{pair[key]:.3f}" for key in ("p_value", "p_holm")]


def test_a_study_by_estimator(small_study):
    process = small_study.table["process"].iloc[-1]
    own = small_study.table.query("process == @process and parameter == 'lam' and n_obs == 80")
    own = own.set_index("estimator")
    table = figures.monte_carlo_table(
        small_study, ["mean", "rmse", "coverage", "width"], errors=True, process=process,
        parameters="lam", digits=4,
    )  # fmt: skip
    shown = cells(table)
    assert shown.index.tolist() == ["*λ (true value 2)*", "YW", "CLS"]
    assert shown.loc["YW", "RMSE, n = 80"].replace("*", "") == (
        "{rmse:.4f} ({rmse_mcse:.4f})".format_map(own.loc["YW"])
    )
    assert bold(shown["RMSE, n = 80"]) == [own["rmse"].idxmin()]
    assert bold(shown["Mean, n = 80"]) == [own["bias"].abs().idxmin()]
    assert (own["coverage"] - 0.95).abs().idxmin() in bold(shown["Coverage, n = 80"])
    assert not bold(shown["Width, n = 80"])


def test_a_study_by_length(small_study):
    table = figures.monte_carlo_table(small_study, ["mean", "mse"], layout="lengths")
    last = small_study.table.iloc[-1]
    assert (
        cells(table)["CLS, λ"].iloc[-1].replace("*", "")
        == f"{last['mean']:.3f} ({last['mse']:.4f})"
    )
    assert '<th colspan="2" style="text-align:center">CLS</th>' in table._repr_html_()
    with pytest.raises(ValueError, match="room for two"):
        figures.monte_carlo_table(small_study, layout="lengths", errors=True)


def test_selections_and_rejections(small_study):
    shown = cells(figures.selection_table(small_study)).iloc[-1]
    shares = small_study.selection.tail(2).set_index("estimator")["frequency"]
    assert shown[shares.idxmax()] == f"**{shares.max():.3f}**"
    last = small_study.rejections.iloc[-1]
    shown = cells(figures.rejection_table(small_study, errors=True))
    assert shown.iloc[-1, -1] == f"{last['rate']:.3f} ({last['rate_mcse']:.3f})"
    assert shown.index.tolist() == ["asymptotic", "", "refined", ""]


def test_numbers_of_every_kind():
    frame = pd.DataFrame(
        {
            "x": [-0.0001, -1.5, np.inf, np.nan, 2.5e9],
            "count": [1.0, 2.0, np.nan, 4.0, 5.0],
            "whole": [-1, 0, 1, 2, 3],
            "day": pd.to_datetime(["2020-01-01"] * 4 + [None]),
        }
    )
    shown = cells(figures.frame_table(frame, index=True))
    assert shown["x"].tolist() == ["0.000", "-1.500", "∞", "", "2.50e+09"]
    assert shown["count"].tolist() == ["1", "2", "", "4", "5"]
    assert shown["day"].tolist() == ["2020-01-01"] * 4 + [""]
    assert r"$2.50\times10^{9}$" in figures.frame_table(frame).to_latex()


def test_csv_disarms_formulas_and_leaves_numbers():
    risky = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1", "\r=1", "  =1", "＝1"]
    harmless = ["-1.5", -2, -1e-9, "a=b", 'x,"y"\n=1']
    frame = pd.DataFrame({"=head": risky + harmless, "n": -0.25})
    frame["kind"] = pd.Categorical(["=k"] * len(frame))
    head, *rows = csv.reader(io.StringIO(figures.frame_table(frame).to_csv(), newline=""))
    assert head == ["'=head", "n", "kind"]
    assert [row[0] for row in rows] == [f"'{text}" for text in risky] + list(map(str, harmless))
    assert {tuple(row[1:]) for row in rows} == {("-0.25", "'=k")}


def test_names_stay_text_in_markdown_and_html(awkward_comparison, awkward_names):
    from markdown_it import MarkdownIt

    table = figures.comparison_table(awkward_comparison)
    for html in (table.to_html(), MarkdownIt().enable("table").render(table.to_markdown())):
        first_cells = re.findall(r"<tr>\s*<td[^>]*>([^<]*)</td>", html)
        assert [unescape(text) for text in first_cells] == awkward_names
    assert "mathjax_ignore" in table._repr_html_()
    assert "\x1b" not in repr(figures.frame_table(pd.DataFrame({"\x1b[2J": ["\x1b[31m"]})))


def test_saving(tmp_path, strike_fit):
    table = figures.fit_table({"é": strike_fit})
    writers = {
        "tex": table.to_latex,
        "md": table.to_markdown,
        "csv": table.to_csv,
        "html": table.to_html,
    }
    for suffix, write in writers.items():
        assert write() in table.save(tmp_path / f"t.{suffix}").read_text("utf-8")
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with pytest.raises(FileExistsError):
        table.save(tmp_path / "t.md")


def test_bad_arguments(strike_fit):
    table = figures.fit_table(strike_fit)
    for call, message in [
        (lambda: table.to_latex(label="a}b"), "label may hold"),
        (lambda: table.to_latex("", "tab:a"), "needs a caption"),
        (lambda: figures.fit_table(strike_fit, criteria=["dic"]), "criteria must be"),
        (lambda: figures.frame_table(pd.DataFrame()), "no columns"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="DataFrame"):
        figures.frame_table([1])


def test_long_and_wide_tables_lose_no_cell():
    frame = pd.DataFrame(np.arange(1000, 4000).reshape(100, 30))
    latex = figures.frame_table(frame, index=True, caption="Long").to_latex()
    assert sorted(map(int, re.findall(r"\b\d{4}\b", latex))) == list(range(1000, 4000))
    assert latex.count(r"\caption") == 1 < latex.count(r"\begin{table}")


def compiled(folder, body):
    source = f"\\documentclass{{article}}\\usepackage{{booktabs}}\\begin{{document}}\n{body}"
    (folder / "t.tex").write_text(source + r"\end{document}", "utf-8")
    command = [
        "pdflatex",
        "-interaction=nonstopmode",
        "-halt-on-error",
        "-no-shell-escape",
        "t.tex",
    ]
    run = subprocess.run(command, cwd=folder, capture_output=True, timeout=120)
    log = run.stdout.decode(errors="replace")
    assert run.returncode == 0, log[-1500:]
    return log


@needs_latex
def test_every_table_compiles_within_the_page(
    tmp_path, rivals, awkward_comparison, small_study, awkward_study
):
    tables = [
        make(result)
        for make in (figures.fit_table, figures.comparison_table, figures.pairwise_table)
        for result in (rivals, awkward_comparison)
    ]
    for study in (small_study, awkward_study):
        tables += [figures.selection_table(study), figures.rejection_table(study, errors=True)]
        tables += [
            figures.monte_carlo_table(study, layout=way) for way in ("estimators", "lengths")
        ]
    floats = [table.to_latex(label=f"tab:{n}") for n, table in enumerate(tables)]
    log = compiled(tmp_path, "\\clearpage\n".join(floats))
    assert not re.findall("(?:Overfull|Float too large).*\n.*", log)


@needs_latex
def test_any_character_compiles_and_names_print_as_typed(tmp_path):
    codes = [*range(0x400), 0x2013, 0x2028, 0x20AC, 0x2081, 0x4E2D, 0x1F600]
    lines = ["".join(map(chr, codes[at : at + 8])) for at in range(0, len(codes), 8)]
    names = ["<b>$x$ & 50%", "=1+1", r"\input{t}", "[1]", "*a--b"]
    tables = [figures.frame_table(pd.DataFrame({"name": rows})) for rows in (names, lines)]
    compiled(tmp_path, tables[0].to_latex("100% #1") + tables[1].to_latex())
    if shutil.which("pdftotext"):
        text = subprocess.run(["pdftotext", "t.pdf", "-"], cwd=tmp_path, capture_output=True).stdout
        for name in [*names, "100% #1"]:
            assert name.replace(" ", "") in text.decode().replace(" ", "")


@needs_latex
def test_accented_letters_print_as_letters(tmp_path):
    names = ["Győr", "Şanlıurfa", "Timișoara", "Rīga", "Żary", "Ğ"]
    latex = figures.frame_table(pd.DataFrame({"Erdős": names})).to_latex("Fűzfő", "tab:a")
    assert "U+" not in latex and r"Gy{\H{o}}r" in latex and r"R{\={\i}}ga" in latex
    compiled(tmp_path, latex)


@needs_latex
def test_thousands_of_rows_compile(tmp_path):
    log = compiled(tmp_path, figures.frame_table(pd.DataFrame({"n": range(4000)})).to_latex())
    assert int(re.search(r"\((\d+) pages", log)[1]) >= 4000 / 46
