"""A simulation study as one self-contained web page."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ..._common.files import PathLike, checked_target, write_whole
from ...comparisons import MonteCarloResult
from .._plots._efficiency_plot import plot_efficiency
from .._plots._study_plots import plot_bias, plot_boxes, plot_coverage, plot_rmse
from .._tables._table import frame_table
from ._page import render
from ._repeat_code import script
from ._sections import Section
from ._study_findings import StudyFindings

_MOST_PICTURED = 6  # processes
_PROPERTIES = {"mean": "Mean", "dispersion": "Variance / mean", "acf1": "Lag-1 ACF"}


def write_study_report(
    study: MonteCarloResult,
    path: PathLike,
    *,
    reference: str | None = None,
    title: str | None = None,
    notes: Sequence[str] = (),
    code: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a simulation study as one HTML file, which needs no other file, script or network.

    It says which estimator is the most accurate, and holds the design, the ranking, efficiencies,
    bias and RMSE, and any coverage and forecast errors.

    Parameters
    ----------
    study : MonteCarloResult
        The result of `~countfit.comparisons.monte_carlo`.
    path : str or path
        Ending in ``.html``.
    reference : str, optional
        The estimator that efficiencies refer to. By default the one that is most often best.
    title : str, optional
        By default the models that were simulated.
    notes : list of str, optional
        Paragraphs about the design.
    code : str, optional
        Python that repeats the study. The imports from countfit are added.
    overwrite : bool, default=False
        Whether to replace a file that is already there.

    Returns
    -------
    Path

    Examples
    --------
    >>> import tempfile
    >>> from countfit.comparisons import monte_carlo
    >>> from countfit.estimators import CLS, CML
    >>> from countfit.models import INAR
    >>> study = monte_carlo(INAR(1).process(alpha1=0.7, lam=1.5), [CLS(), CML()], 100, 50, 0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_study_report(study, f"{folder}/study.html").name
    'study.html'
    """
    target = checked_target(path, (".html", ".htm"), overwrite)
    findings = StudyFindings(study, reference)
    sections = [
        _design(findings, [notes] if isinstance(notes, str) else notes),
        *_results(findings),
    ]
    page = render(
        kicker="Simulation study",
        title=title or ", ".join(study.processes["model"].dropna().unique()) or "Random processes",
        findings=findings,
        model_verdict=None,
        cautions=findings.cautions,
        sections=sections,
        code=code and script([code]),
        repeats="the study",
    )
    return write_whole(target, page)


def _design(findings: StudyFindings, notes: Sequence[str]) -> Section:
    processes = findings.result.processes.dropna(axis=1, how="all")
    shown = processes.drop(columns=["model", "outlier_share", "outlier_size"], errors="ignore")
    table = frame_table(shown.rename(columns=_PROPERTIES | {"process": "Process"}))
    return Section("Design", [findings.design, *notes], tables=[table])


def _results(findings: StudyFindings) -> list[Section]:
    study, tables = findings.result, findings.tables
    processes = list(study.processes["process"])

    def section(title: str, names: list[str], plots: dict[str, partial]) -> Section:
        made = Section(title, tables=[tables[name] for name in names if name in tables])
        for caption, plot in plots.items() if made.tables else ():
            for process in processes[:_MOST_PICTURED]:
                whose = f"; {process}" * (len(processes) > 1)
                made.draw(caption + whose, partial(plot, process=process), wide=True)
        if plots and len(processes) > _MOST_PICTURED:
            made.paragraphs.append(f"Figures are of the first {_MOST_PICTURED} processes.")
        return made

    efficiency = partial(plot_efficiency, study, str(findings.reference))
    ranking = section("Ranking", ["ranking", "efficiency"], {"Efficiency by parameter": efficiency})
    ranking.paragraphs.insert(0, " ".join(findings.remarks))
    plots = {"The estimates": partial(plot_boxes, study)}
    if "ranking" in tables and len(study.table["n_obs"].unique()) > 1:
        plots["Bias by length"] = partial(plot_bias, study)
        plots["RMSE by length"] = partial(plot_rmse, study)
    sections = [
        ranking,
        section("Accuracy", ["accuracy", "medians"], plots),
        section("Intervals", ["coverage"], {"Coverage": partial(plot_coverage, study)}),
        section("Forecasts", ["forecasts"], {}),
        section("Fits", ["fits"], {}),
    ]
    return [each for each in sections if each.tables]
