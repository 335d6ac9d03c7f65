"""Tables of fits and comparisons on real series."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..._common.columns import INFORMATION_CRITERIA as CRITERIA
from ..._common.columns import (
    LOSSES,
    explain_other_counts,
    unequal_counts_caution,
    usual_criteria,
)
from ..._common.text import listed, p_value, percent
from ...comparisons import Comparison, common_criteria
from ...estimators import CountEstimator
from ...models import InferenceWarning
from .._fits import (
    SET_LEVEL,
    all_names,
    check_comparison,
    confidence_set,
    estimates_of,
    has_many_series,
    named_fits,
)
from .._labels import MEASURES, TEST_NAMES
from .._plots._sheet import chosen
from ._arrangement import Layout, Row, Section
from ._formatting import Cell, number, parameter_cell, with_best, words
from ._table import Table, check_digits

USUAL_SCORES = ("rmse", "mae", "log_score", "rps", "coverage")
_PLAIN = ("loglik", *CRITERIA)
_CRITERIA = (
    *_PLAIN,
    *(f"{name}_common" for name in _PLAIN),
    *(f"{name}_adj" for name in _PLAIN[1:]),
)
_ADJUSTED = ["aic_adj", "bic_adj"]  # a default table's frame holds them, though it shows others
_SET = "confidence_set"
_NOTES = {
    "†": "† Not known to be a probability of counts (e.g. Gaussian): not comparable, not ranked.",
    "‡": "‡ Did not converge.",
    "§": "§ On or outside the boundary of the parameter space.",
    "¶": "¶ Failed at times; scores are of the forecasts that all share.",
}


def fit_table(
    fits: Any,
    *,
    method: Any = "auto",
    criteria: Sequence[str] | None = None,
    digits: int = 3,
) -> Table:
    """A row for each fit: estimates with standard errors in parentheses, then criteria.

    The best of each criterion is bold, among likelihoods that can be compared: of counts, of one
    series and, unless the criterion is common or adjusted, explaining the same ones.

    Parameters
    ----------
    fits : fitted estimator, dict or list of them, or Comparison
        A dict's keys name the rows. Of a comparison, its fits to the whole series.
    method : str, object or None, default "auto"
        As for ``standard_errors``. None leaves them out.
    criteria : list of str, optional
        Any of "loglik", "aic", "bic", "caic" and "hqic"; also with "_common", on the counts that
        every fit explains; the last four also with "_adj". By default the log-likelihood, AIC and
        BIC, which for several fits of one series are the common ones.
    digits : int, default 3
        The decimals to print. CSV keeps them all.

    Returns
    -------
    Table

    Examples
    --------
    >>> from countfit.datasets import load_strikes
    >>> from countfit.estimators import CML
    >>> fit_table(CML().fit(load_strikes()), criteria=[]).frame.columns.tolist()
    ['estimator', 'alpha1', 'alpha1_se', 'lam', 'lam_se']
    """
    digits, models, names = check_digits(digits), named_fits(fits), all_names(fits)
    one_series, unshown = _of_one_series(models), []
    if criteria is None:
        criteria, unshown = (
            ["loglik", *_usual_for_fits(fits, len(names) > 1 and one_series)],
            _ADJUSTED,
        )
    wanted = chosen(criteria, _CRITERIA, "criteria") if len(criteria) else []
    unshown = [name for name in unshown if name not in wanted]
    estimates = estimates_of(fits, 0.95, method)
    facts = _facts(models, wanted).reindex(names)
    if wanted and one_series and models and not isinstance(fits, Comparison):
        facts = common_criteria(models).combine_first(facts).reindex(names)
    if isinstance(fits, Comparison):
        facts = fits.table.combine_first(facts).reindex(names)
        if models and {"caic_common", "hqic_common"} & set(wanted):
            facts = facts.combine_first(common_criteria(models)).reindex(names)
    facts = facts.reindex(
        columns=[*wanted, *unshown, "n_used", "n_common", "converged", "comparable"]
    )
    frame: list[Any] = [pd.Series(names, names, name="estimator")]
    headings, columns = [words("Estimator")], [_name_cells(facts)]
    for parameter in estimates["parameter"].unique():
        own = (
            estimates.loc[estimates["parameter"] == parameter].set_index("estimator").reindex(names)
        )
        frame.append(own["estimate"].rename(parameter))
        if method is not None:
            frame.append(own["std_error"].rename(f"{parameter}_se"))
        headings.append(parameter_cell(parameter))
        columns.append(
            [
                replace(
                    number(value, digits, error),
                    marks="§" * (parameter in getattr(models.get(name), "at_boundary_", ())),
                )
                for name, value, error in zip(names, own["estimate"], own["std_error"], strict=True)
            ]
        )
    notes = ["Standard errors in parentheses."] * int(
        estimates["std_error"].notna().to_numpy().any()
    )
    for criterion in wanted:
        frame.append(facts[criterion])
        headings.append(words(MEASURES[criterion]))
        columns.append(measure_cells(facts, criterion, digits, notes, one_series))
    if wanted:
        frame += [facts[name] for name in ("comparable", *unshown)]
    if wanted and not one_series:
        notes.append("The fits are of different series, so their criteria are not ranked.")
    numbers = pd.concat(frame, axis=1).reset_index(drop=True)
    labels = {getattr(getattr(fit, "model_", None), "label", "") for fit in models.values()}
    caption = f"Estimates of {min(labels)}" if len(labels) == 1 and all(labels) else "Estimates"
    filled = [any(cell.text for cell in row[1:]) for row in zip(*columns, strict=True)]
    if any(filled) and not all(filled):
        notes.append(f"Without estimates: {listed(compress(names, np.logical_not(filled)))}.")
        columns = [list(compress(column, filled)) for column in columns]
    return assembled(numbers, headings, columns, caption, notes)


def _usual_for_fits(fits: Any, rivals: bool) -> list[str]:
    if isinstance(fits, Comparison):
        return usual_criteria(fits.table)
    return ["aic_common", "bic_common"] if rivals else ["aic", "bic"]


def _facts(fits: dict[str, Any], criteria: list[str]) -> pd.DataFrame:
    rows = {}
    for name, fit in fits.items():
        row = {key: getattr(fit, f"{key}_", np.nan) for key in ("converged", "n_used", *criteria)}
        if isinstance(fit, CountEstimator) and criteria:
            row |= fit.information_criteria().to_dict()
            row |= fit.information_criteria(adjusted=True).add_suffix("_adj").to_dict()
            row["comparable"] = fit.model_.discrete
        rows[name] = row
    return pd.DataFrame.from_dict(rows, orient="index")


def _of_one_series(fits: dict[str, Any]) -> bool:
    series = [fit.fitted_series_.counts for fit in fits.values() if isinstance(fit, CountEstimator)]
    return all(np.array_equal(counts, series[0]) for counts in series)


def comparison_table(
    comparison: Comparison,
    columns: Sequence[str] | str | None = None,
    *,
    digits: int = 3,
    score: str = "rmse",
) -> Table:
    """A row for each estimator, with its criteria and forecast scores; the best are bold.

    Criteria are ranked as in `fit_table`. Coverage, width and time have no best.

    Parameters
    ----------
    comparison : Comparison
        The result of `~countfit.comparisons.compare`.
    columns : list of str, optional
        Of ``comparison.table``: parameters, criteria and scores. By default the common AIC and BIC,
        RMSE, MAE, log score, RPS and coverage, where any estimator has them, and then
        "confidence_set": whether it is in the 90% `Comparison.confidence_set`, and its p-value.
    digits : int, default 3
        The decimals to print. CSV keeps them all.
    score : str, default "rmse"
        The loss of the confidence set.

    Returns
    -------
    Table
    """
    table, digits = check_comparison(comparison).table, check_digits(digits)
    unshown = _ADJUSTED if columns is None else []
    if columns is None:
        usual = [*usual_criteria(table), *USUAL_SCORES, "mean_rank"]
        columns = [name for name in usual if name in table and table[name].notna().to_numpy().any()]
        columns.append(_SET)
    parameters = comparison.parameter_names
    known = [*(c for c in table if c in MEASURES or c in parameters), _SET]
    asked = chosen(columns, known, "columns")
    wanted = [name for name in asked if name != _SET]
    headings, cells, notes = [words("Estimator")], [scored_name_cells(comparison, table)], []
    for name in wanted:
        if name in parameters:
            headings.append(parameter_cell(name))
            cells.append([number(value, digits) for value in table[name]])
        else:
            headings.append(words(MEASURES[name]))
            cells.append(measure_cells(table, name, digits, notes, one_series=True))
    if {*LOSSES, "coverage", "width"} & set(wanted):
        notes.append(f"Scores are of {int(table['n_scored'].to_numpy().max()):,} forecasts.")
    if "coverage" in wanted:
        notes.append(f"Coverage is of {percent(comparison.level)} intervals.")
    members = pd.DataFrame(index=table.index)
    if _SET in asked:
        members = _add_confidence_set(comparison, score, headings, cells, notes)
    caption = "Fit and out-of-sample forecasts"
    if has_many_series(comparison):
        caption += f": means over {int(table['n_series'].to_numpy().max())} series"
    flags = []
    if set(wanted) & set(_CRITERIA):
        flags = ["comparable", *(name for name in unshown if name not in wanted)]
    frame = table.loc[:, [*wanted, *flags]].join(members).reset_index()
    return assembled(frame, headings, cells, caption, notes)


def _add_confidence_set(
    comparison: Comparison, score: str, headings: Row, cells: list[Row], notes: list[str]
) -> pd.DataFrame:
    """Append its two columns and its notes, if there is a set, and return their numbers."""
    found = confidence_set(comparison, score)
    if found is None:
        return pd.DataFrame(index=comparison.table.index)
    found = found.reindex(comparison.table.index)
    headings += [words("In set"), Cell("Set p", "Set $p$")]
    cells.append([words({True: "yes", False: "no"}.get(flag, "")) for flag in found["included"]])
    cells.append([Cell() if np.isnan(p) else _p_cell(p) for p in found["p_value"]])
    notes.append(f"The set is the {percent(SET_LEVEL)} model confidence set by {MEASURES[score]}.")
    return pd.DataFrame({"in_set": found["included"], "set_p_value": found["p_value"]})


def scored_name_cells(comparison: Comparison, table: pd.DataFrame) -> Row:
    failed = table.index.isin(comparison.failures["estimator"].tolist())
    return [
        replace(cell, marks=cell.marks + "¶" * int(has_failed))
        for cell, has_failed in zip(_name_cells(table), failed, strict=True)
    ]


def _name_cells(facts: pd.DataFrame) -> Row:
    stalled = facts["converged"].astype("boolean").fillna(True).eq(False).to_numpy(dtype=bool)
    return [
        replace(words(name), marks="‡" if mark else "")
        for name, mark in zip(facts.index, stalled, strict=True)
    ]


def measure_cells(
    table: pd.DataFrame, name: str, digits: int, notes: list[str], one_series: bool
) -> Row:
    values = table[name].to_numpy(dtype=float)
    if name not in _CRITERIA:
        cells = [number(value, digits) for value in values]
        return with_best(cells, values) if name in (*LOSSES, "mean_rank") else cells
    comparable = table["comparable"].astype("boolean").fillna(False).to_numpy(dtype=bool)
    cells = [
        replace(number(value, max(digits - 1, 0)), marks="†" * int(not (fair or np.isnan(value))))
        for value, fair in zip(values, comparable, strict=True)
    ]
    if name.endswith("_common"):
        notes.append("Common criteria are of the counts that every model explains.")
    elif name.endswith("_adj"):
        notes.append("Adjusted criteria scale each likelihood to the whole series.")
        if one_series and explain_other_counts(table):
            warnings.warn(unequal_counts_caution(name), InferenceWarning, stacklevel=3)
    elif explain_other_counts(table):
        notes.append("The likelihoods explain different counts, so their own values have no best.")
        return cells
    losses = np.where(
        comparable & one_series, -values if name.startswith("loglik") else values, np.nan
    )
    return with_best(cells, losses)


def assembled(
    frame: pd.DataFrame, headings: Row, columns: list[Row], caption: str, notes: list[str]
) -> Table:
    cells = [cell for column in columns for cell in column]
    notes += ["Best in bold."] * any(cell.bold for cell in cells)
    notes += [note for mark, note in _NOTES.items() if any(mark in cell.marks for cell in cells)]
    rows = [list(row) for row in zip(*columns, strict=True)]
    layout = Layout(headings, [Section(rows)], [False] + [True] * (len(headings) - 1))
    return Table(frame, layout, caption, tuple(dict.fromkeys(notes)))


def pairwise_table(
    comparison: Comparison,
    test: str = "diebold_mariano",
    score: str = "rmse",
    horizon: int | None = None,
    *,
    digits: int = 3,
) -> Table:
    """A row for each pair of estimators, with the one that forecast better in bold.

    Parameters
    ----------
    comparison : Comparison
        The result of `~countfit.comparisons.compare`.
    test : {"diebold_mariano", "sign"}, default "diebold_mariano"
        The test of each pair, as in ``Comparison.pairwise``.
    score : str, default "rmse"
        The loss to test, such as "rps"; "rmse" tests squared errors.
    horizon : int, optional
        Test only the forecasts this many steps ahead. By default losses are averaged over the
        steps.
    digits : int, default 3
        The decimals to print. CSV keeps them all.

    Returns
    -------
    Table
    """
    pairs, digits = (
        check_comparison(comparison).pairwise(test, score, horizon),
        check_digits(digits),
    )
    rows = [
        [
            *(replace(words(pair[k]), bold=pair[k] == pair["better"]) for k in ("first", "second")),
            number(pair["difference"], digits),
            number(pair["statistic"], 0 if test == "sign" else 2),
            *(_p_cell(pair[key]) for key in ("p_value", "p_holm")),
        ]
        for pair in pairs.to_dict("records")
    ]
    headings = [words(text) for text in ("First", "Second", "Difference", "Statistic")]
    headings += [Cell("p", "$p$"), Cell("Holm p", "Holm $p$")]
    loss = "squared error" if score == "rmse" else MEASURES[score]
    ahead = "" if horizon is None else f" at horizon {horizon}"
    return Table(
        pairs,
        Layout(headings, [Section(rows)], [False] * 2 + [True] * 4, n_labels=2),
        f"{TEST_NAMES[test]} tests of equal {loss}{ahead}",
        ("The difference is the first's mean loss less the second's. The better is in bold.",),
    )


def _p_cell(p: float) -> Cell:
    return Cell(p_value(p), f"${{{p_value(p)}}}$".replace("<", "{<}"))
