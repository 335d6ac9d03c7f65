"""``countfit study``."""

import hashlib
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .._common.exceptions import PointsToResult
from .._common.files import as_path
from .._common.source_code import as_code
from .._common.text import counted
from ..comparisons import MonteCarloResult, monte_carlo
from ..figures import (
    StudyFindings,
    frame_table,
    plot_boxes,
    plot_coverage,
    plot_efficiency,
    plot_rmse,
    save_figure,
    write_study_report,
)
from ._json import print_json
from ._messages import step, tell
from ._output import Destination
from ._study_design import Design, read_design, read_estimators, read_outliers
from ._study_options import Study
from ._terminal import announce, numbers, show_lines, show_table, show_title

_FILES = (
    *("study.csv", "ranking.csv", "efficiency.csv", "estimates.csv"),
    *("study.countfit", "tables.md", "tables.tex", "report.html"),
)
_FIGURES = ("estimates", "efficiency", "rmse", "coverage")


def run(options: Study) -> None:
    outliers, design = read_outliers(options.outliers), read_design(options)
    estimators = read_estimators(options, design)
    reference = _reference(options.reference, list(estimators))
    settings = {"outliers": outliers, "horizon": options.horizon}
    settings |= {"intervals": True, "level": options.level} if options.coverage else {}
    settings = {name: value for name, value in settings.items() if value is not None}

    base = Destination.chosen(options.out, options.overwrite)
    destination = base if options.out is not None else base.subfolder("study")
    figures = [name for stem in _FIGURES for name in _figure_names(stem, design, options)]
    destination.check([*_FILES, *figures, *["covariates.csv"] * (design.X is not None)])
    checkpoint = options.checkpoint and as_path(options.checkpoint)
    checkpoint = checkpoint or base.folder / _checkpoint_name(design, estimators, settings, options)

    result = _simulate(design, estimators, settings, checkpoint, options)
    findings = StudyFindings(result, reference)
    for caution in findings.cautions:
        warnings.warn(caution, stacklevel=1)
    if not options.json:
        _show(findings, design)
    with destination.staged() as (folder, paths):
        _write_tables(findings, design, folder)
        _write_figures(findings, design, folder, options)
        write_study_report(
            result,
            folder / "report.html",
            reference=reference,
            title=design.title,
            notes=design.notes,
            code=_code(design, estimators, settings, options),
        )
    if not options.checkpoint:
        _discard(checkpoint)
    announce(paths)
    if options.json:
        print_json(_facts(findings) | {"files": paths})


def _reference(word: str | None, names: list[str]) -> str | None:
    spelled = {name.lower(): name for name in names}
    if word is not None and word.strip().lower() not in spelled:
        raise ValueError(f"--reference must be one of the estimators: {'; '.join(names)}.")
    return None if word is None else spelled[word.strip().lower()]


def _checkpoint_name(design: Design, estimators: Any, settings: Any, options: Study) -> str:
    """A name that only this study has, whatever its lengths, replications and jobs."""
    rows = None if design.X is None else design.X.to_dict("list")
    described = repr((design.processes, rows, estimators, settings, options.seed))
    return f"checkpoint-{hashlib.sha256(described.encode()).hexdigest()[:12]}"


def _discard(checkpoint: Path) -> None:
    with suppress(OSError):  # anything else in the folder keeps it there
        for part in checkpoint.glob("*countfit-*"):
            part.unlink()
        checkpoint.rmdir()


def _simulate(
    design: Design, estimators: Any, settings: Any, checkpoint: Path, options: Study
) -> MonteCarloResult:
    n_series = options.reps * len(design.processes) * len(design.lengths)
    if any(checkpoint.glob("*.part")):
        tell(f"Resuming from {checkpoint}.")
    message = f"Fitting {counted(len(estimators), 'estimator')} to {n_series:,} simulated series."
    advice = "--jobs -1 or fewer --reps take less time. If it is stopped, this command resumes it."
    with step(message, advice), warnings.catch_warnings():
        # These point to attributes of the result; the cautions of the findings replace them.
        warnings.simplefilter("ignore", PointsToResult)
        return monte_carlo(
            design.processes,
            estimators,
            design.lengths,
            options.reps,
            options.seed,
            options.jobs,
            checkpoint,
            X=design.X,
            **settings,
        )


def _show(findings: StudyFindings, design: Design) -> None:
    result: Any = findings.result
    show_title(design.title)
    show_lines([*design.notes, findings.design])
    keys = ["process", "n_obs"]
    rankings = dict(iter(findings.ranking.groupby(keys)))
    for (process, n_obs), cell in result.table.groupby(keys, sort=False):
        truths = cell.dropna(subset="true").drop_duplicates("parameter")
        values = ", ".join(f"{row.parameter} = {row.true:.4g}" for row in truths.itertuples())
        whose = f" of {process}" if len(design.processes) > 1 else f"; {values}" * bool(values)
        ranking = rankings[process, n_obs].set_index("estimator")
        show_table(_cells(cell, ranking), f"{n_obs:,} counts{whose}")
    if "forecast_accuracy" in result.tables:
        errors = result.forecast_accuracy.pivot_table("rmse", "estimator", "n_obs", sort=False)
        show_table(numbers(errors.add_suffix(" counts")), "RMSE of forecasts")
    show_lines(["", *findings.verdict, *findings.remarks])


def _cells(summary: Any, ranking: pd.DataFrame) -> pd.DataFrame:
    """A row for each estimator, best first, and a few columns for each parameter."""
    columns = {"efficiency": ranking["efficiency"], "its error": ranking["efficiency_mcse"]}
    for parameter, rows in summary.groupby("parameter", sort=False):
        measures = {"bias": "bias", "rmse": "RMSE", "coverage": "coverage"}
        if rows["true"].isna().all():
            measures = {"mean": "mean", "sd": "SD"}
        elif rows["boundary_dominates"].any():
            medians = {"median_bias": "median bias", "median_abs_error": "median error"}
            measures = medians | {"coverage": "coverage"}
        rows = rows.set_index("estimator")
        columns |= {f"{parameter} {word}": rows[m] for m, word in measures.items() if m in rows}
    cells = numbers(pd.DataFrame(columns).reindex(ranking.index))
    if (at_bounds := summary.groupby("estimator")["n_boundary"].max()).any():
        cells["fits at a bound"] = at_bounds.astype(str)
    return cells


def _efficiency(findings: StudyFindings) -> pd.DataFrame | None:
    reference = findings.reference
    return None if reference is None else findings.result.relative_efficiency(reference)


def _write_tables(findings: StudyFindings, design: Design, folder: Path) -> None:
    result = findings.result
    frames = {
        "study": result.table,
        "ranking": findings.ranking,
        "efficiency": _efficiency(findings),
        "estimates": result.estimates,
        "covariates": design.X,
    }
    for name, frame in frames.items():
        if frame is not None and len(frame):
            frame_table(frame).save(folder / f"{name}.csv")
    tables = findings.tables.values()
    texts = {"md": [t.to_markdown() for t in tables], "tex": [t.to_latex() for t in tables]}
    for suffix, parts in texts.items():
        (folder / f"tables.{suffix}").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    result.save(folder / "study.countfit")


def _figure_names(stem: str, design: Design, options: Study) -> list[str]:
    """A file for each process."""
    n = len(design.processes)
    return [f"{stem}{f'-{i + 1}' * (n > 1)}.{options.figure_format}" for i in range(n)]


def _write_figures(findings: StudyFindings, design: Design, folder: Path, options: Study) -> None:
    result, plots = findings.result, {"estimates": plot_boxes}
    if findings.reference is not None:
        plots |= {"efficiency": partial(plot_efficiency, reference=findings.reference)}
        plots |= {"rmse": plot_rmse} if len(design.lengths) > 1 else {}
        plots |= {"coverage": plot_coverage} if options.coverage else {}
    for stem, plot in plots.items():
        for process, name in zip(
            design.processes, _figure_names(stem, design, options), strict=True
        ):
            try:
                figure = plot(result, process=process)
            except ValueError as error:
                warnings.warn(f"{name} was left out. {error}", stacklevel=1)
            else:
                save_figure(figure, folder / name)


def _code(design: Design, estimators: Any, settings: Any, options: Study) -> str:
    def listing(name: str, members: dict[str, Any]) -> str:
        rows = [f"    {key!r}: {as_code(each)}," for key, each in members.items()]
        return "\n".join([f"{name} = {{", *rows, "}"])

    arguments = {"n_obs": design.lengths, "n_reps": options.reps, "random_state": options.seed}
    words = [f"{name}={as_code(value)}" for name, value in (arguments | settings).items()]
    lines = [listing("processes", design.processes), listing("estimators", estimators)]
    if design.X is not None:
        lines.append("X = pd.read_csv('covariates.csv', float_precision='round_trip')")
        words.append("X=X")
    call = ["study = monte_carlo(", *(f"    {word}," for word in ["processes, estimators", *words])]
    return "\n".join([*lines, *call, ")", "print(study)", "print(study.ranking())"])


def _facts(findings: StudyFindings) -> dict[str, Any]:
    result = findings.result
    return {
        "reps": result.n_reps,
        "seed": result.seed,
        "verdict": findings.verdict,
        "processes": result.processes,
        "ranking": findings.ranking,
        "table": result.table,
        "reference": findings.reference,
        "efficiency": _efficiency(findings),
        "forecast_accuracy": result.tables.get("forecast_accuracy"),
        "failures": result.failures,
        "versions": result.versions,
    }
