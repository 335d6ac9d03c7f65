"""``countfit compare``."""

import re
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from .._common.columns import LOSSES
from .._common.exceptions import PointsToResult
from .._common.text import counted, in_words
from ..comparisons import Comparison, RollingOrigin, compare
from ..figures import Findings, frame_table, plot_comparison, save_figure, write_report
from ._auto_model import Choice, resolve_auto
from ._commands import Compare
from ._data import Data, load
from ._diagnose_command import QUICKER_CHECKS
from ._json import print_json
from ._messages import step
from ._model_specs import choose
from ._output import Destination
from ._specs import build_estimators
from ._terminal import announce, number, numbers, show_lines, show_table, show_title
from ._verdict import verdict_facts, verdict_lines

_FULL_OUTPUT = (
    *("estimates.csv", "forecasts.csv", "pairwise.csv"),
    *("comparison.countfit", "tables.md", "tables.tex", "report.html"),
)
_CRITERIA = ["loglik", "aic_common", "bic_common"]


def run(options: Compare) -> None:
    score = choose(options.score, LOSSES, "a score")
    _estimators(options)  # report a bad flag before reading the file
    data = load(options)
    destination = None
    if options.out is not None or not options.json:
        destination = Destination.chosen(options.out, options.overwrite)
        more = [] if options.out is None else [*_FULL_OUTPUT, *["by_series.csv"] * data.is_wide]
        destination.check([f"comparison.{options.figure_format}", "comparison.csv", *more])

    initial = options.initial or RollingOrigin.for_length(data.n_past).initial
    cv = RollingOrigin(initial, options.horizon, options.step, options.window)
    first_window = slice(max(initial - (options.window or initial), 0), initial)
    choice = resolve_auto(options, data, _estimators, first_window)
    data = choice.data
    findings = Findings(_compare(_estimators(choice.options), data, cv, options), score)
    for caution in findings.cautions:
        warnings.warn(caution, stacklevel=1)
    if not options.json:
        _show(findings, choice)
    paths: list[Path] = []
    if destination:
        with destination.staged() as (folder, paths):
            _write_summary(findings, folder, options)
            if options.out is not None:
                _write_details(findings, data, folder, options)
        announce(paths)
    if options.json:
        print_json(_facts(findings) | choice.facts | {"files": paths})


def _estimators(options: Compare) -> list[Any]:
    # Programs rely on these two rows under --covariate, although all four can fit it.
    return build_estimators(options, *(["cls", "cml"] if options.covariates else ["all"]))


def _compare(estimators: list[Any], data: Data, cv: RollingOrigin, options: Compare) -> Comparison:
    origins = counted(cv.get_n_splits(data.y), "forecast origin")
    message = f"Comparing {counted(len(estimators), 'estimator')} at {origins}."
    advice = "--refit-every 10, --step 10 or --jobs -1 takes less time."
    with step(message, advice), warnings.catch_warnings():
        # These point to attributes of the result; the cautions of the findings replace them.
        warnings.simplefilter("ignore", PointsToResult)
        return compare(
            estimators,
            data.y,
            data.X,
            cv,
            options.jobs,
            refit_every=options.refit_every,
            level=options.level,
            random_state=options.seed,
        )


def _show(findings: Findings, choice: Choice) -> None:
    result, data, notes = findings.result, choice.data, []
    table = result.table
    criteria = numbers(table[_CRITERIA])
    if data.is_wide:
        fits, title = criteria, "Fit to the whole series (means over the series)"
    else:
        notes = _notes_on_errors(findings)
        fits = pd.concat([_estimate_cells(findings), criteria], axis=1)
        title = "Fit to the whole series (standard errors in parentheses)"
    scores = numbers(table.loc[findings.ranking.index, findings.score_columns])
    ranks = ["" if pd.isna(rank) else f"{rank:.3g}" for rank in findings.ranking["rank"]]
    scores.insert(0, "mean_rank" if data.is_wide else "rank", ranks)
    if (found := findings.confidence_set) is not None:
        members = found["included"].reindex(scores.index)
        scores["in_set"] = [{True: "yes", False: "no"}.get(flag, "") for flag in members]
    lines = ["", *findings.verdict, *findings.remarks]

    show_title(f"{data.title}: {findings.sample}")
    checked = findings.model_verdict
    verdict = verdict_lines(checked, bool(choice.sentence)) or [str(checked)] * bool(checked)
    show_lines([*choice.lines, *verdict])
    show_table(fits, title)
    show_table(scores, "Forecasts of counts left out of the fit, best first")
    show_lines([*lines, *notes])


def _set_columns(findings: Findings) -> pd.DataFrame:
    """Whether each estimator is in the confidence set, and its p-value; nothing without a set."""
    if (found := findings.confidence_set) is None:
        return pd.DataFrame()
    return pd.DataFrame({"in_set": found["included"], "set_p_value": found["p_value"]})


def _notes_on_errors(findings: Findings) -> list[str]:
    """The warnings about standard errors, each once, in one note for those they concern."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        findings.estimates  # noqa: B018 (finds the standard errors)
    owners: dict[str, list[str]] = {}
    for warning in caught:
        text = str(warning.message)
        warnings.filterwarnings("ignore", re.escape(text))  # each later use would repeat it
        name = next((n for n in findings.result.estimators if text.startswith(f"{n}: ")), "")
        owners.setdefault(text.removeprefix(f"{name}: "), []).append(name)
    groups: dict[str, list[str]] = {}
    for text, who in owners.items():
        groups.setdefault(f"{in_words(who)}: " if all(who) else "", []).append(text)
    notes = [prefix + " ".join(texts) for prefix, texts in groups.items()]
    return ["", "Notes on the standard errors", *notes] if notes else []


def _estimate_cells(findings: Findings) -> pd.DataFrame:
    result = findings.result
    cells = pd.DataFrame("", pd.Index(list(result.estimators)), pd.Index(result.parameter_names))
    for row in findings.estimates.to_dict("records"):
        error = "" if pd.isna(row["std_error"]) else f" ({number(row['std_error'])})"
        cells.loc[row["estimator"], row["parameter"]] = number(row["estimate"]) + error
    return cells


def _write_summary(findings: Findings, folder: Path, options: Compare) -> None:
    result = findings.result
    frame_table(result.table.join(_set_columns(findings)), index=True).save(
        folder / "comparison.csv"
    )
    figure = plot_comparison(result, findings.score, level=result.level)
    save_figure(figure, folder / f"comparison.{options.figure_format}")


def _write_details(findings: Findings, data: Data, folder: Path, options: Compare) -> None:
    result = findings.result
    frames = {
        "estimates": findings.estimates,
        "forecasts": result.forecasts,
        "pairwise": findings.pairs,
    }
    if data.is_wide:
        frames["by_series"] = result.by_series.reset_index()
    for name, frame in frames.items():
        frame_table(frame).save(folder / f"{name}.csv")
    tables = findings.tables.values()
    texts = {"md": [t.to_markdown() for t in tables], "tex": [t.to_latex() for t in tables]}
    for suffix, parts in texts.items():
        (folder / f"tables.{suffix}").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    result.save(folder / "comparison.countfit")
    with step("Checking the best model for the report.", QUICKER_CHECKS):
        write_report(
            result,
            folder / "report.html",
            X=data.X,
            future=data.future,
            title=data.title,
            score=findings.score,
            n_boot=options.n_boot,
            refit=options.refit,
            data_code=data.code,
        )


def _facts(findings: Findings) -> dict[str, Any]:
    result = findings.result
    many = {"by_series": result.by_series.reset_index()} if findings.is_wide else {}
    return {
        "n_obs": result.series.count(),
        "cv": result.cv,
        "refit_every": result.refit_every,
        "level": result.level,
        "seed": result.random_state,
        "score": findings.score,
        "best": findings.best,
        "verdict": verdict_facts(findings.model_verdict),
        "table": result.table.reset_index(),
        **many,
        "ranking": findings.ranking.reset_index(),
        "by_horizon": result.by_horizon.reset_index(),
        "estimates": findings.estimates,
        "pairwise": findings.pairs,
        "confidence_set": None
        if (found := findings.confidence_set) is None
        else found.reset_index(),
        "failures": result.failures,
        "warnings": result.warnings,
        "versions": result.versions,
    }
