"""Tables of a simulation study."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, product
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from ..._common.checks import check_choice
from ..._common.text import percent
from ...comparisons import MonteCarloResult
from .._labels import MEASURES
from .._plots._facets import Names, efficiency_rows, groups, narrowed, parameter_rows, study_table
from .._plots._sheet import chosen
from ._arrangement import Layout, Row, Section
from ._formatting import Cell, joined, number, parameter_cell, process_cell, with_best, words
from ._table import Table, check_digits

_MEASURES = (
    "mean",
    "bias",
    "sd",
    "mse",
    "rmse",
    "coverage",
    "width",
    "median_bias",
    "median_abs_error",
)
_KEYS = ["process", "n_obs", "estimator", "parameter"]
_LENGTH = Cell("n", "$n$")
_ERRORS = "Monte Carlo standard errors in parentheses."


def monte_carlo_table(
    study: MonteCarloResult,
    measures: Sequence[str] | str = ("mean", "rmse"),
    *,
    layout: str = "estimators",
    errors: bool = False,
    process: Names = None,
    parameters: Names = None,
    estimators: Names = None,
    digits: int = 3,
) -> Table:
    """The accuracy of each estimator. The best at each process, parameter and length is bold.

    The best mean is the nearest to the truth, and the best coverage the nearest to its level.

    Parameters
    ----------
    study : MonteCarloResult
        The result of `~countfit.comparisons.monte_carlo`.
    measures : list of str, default ("mean", "rmse")
        Any of "mean", "bias", "sd", "mse", "rmse", "coverage", "width", "median_bias" and
        "median_abs_error".
    layout : {"estimators", "lengths"}, default "estimators"
        What the rows are. "estimators" has a column for each measure and length, as in Martin,
        Tremayne and Jung (2012). "lengths" has one for each estimator and parameter, with a second
        measure in parentheses, as in Huang and Zhu (2021).
    errors : bool, default False
        Whether to give Monte Carlo standard errors in parentheses. CSV always has them.
    process, parameters, estimators : str or list of str, optional
        By default all.
    digits : int, default 3
        Decimals; an MSE gets one more.

    Returns
    -------
    Table
    """
    frame, digits = parameter_rows(study, parameters, process, estimators), check_digits(digits)
    check_choice(layout, "layout", ("estimators", "lengths"))
    wanted = chosen(measures, [name for name in _MEASURES if name in frame], "measures")
    if layout == "lengths" and len(wanted) + errors > 2:
        raise ValueError('layout="lengths" has room for two measures, or for one with its errors.')
    frame = frame.reset_index(drop=True)
    cells = {name: _measure_cells(frame, name, study.level, errors, digits) for name in wanted}
    names = [
        MEASURES[name] if MEASURES[name].isupper() else MEASURES[name].lower() for name in wanted
    ]
    notes = [f"{study.n_reps:,} replications.", *[_ERRORS] * errors]
    if layout == "estimators":
        arranged = _by_estimator(frame, cells)
    else:
        arranged = _by_length(frame, cells)
        notes += [f"The {names[-1]} is in parentheses."] * (len(wanted) == 2)
    if any(cell.bold for own in cells.values() for cell in own.values()):
        notes.append(f"Best {names[-1]} in bold." if layout == "lengths" else "Best in bold.")
    if "coverage" in wanted:
        notes.append(f"Coverage is of {percent(study.level)} intervals.")
    if (most := frame["n_failed"].to_numpy().max()) > 0:
        notes.append(f"¶ Failed fits are left out, at most {most:,} in a cell.")
    if any("§" in cell.marks for own in cells.values() for cell in own.values()):
        notes.append("§ Dominated by fits at a bound of the parameter space; see the medians.")
    columns = [name + suffix for name in wanted for suffix in ("", "_mcse")]
    numbers = frame.loc[:, [*_KEYS, "true", *columns, "n_failed"]]
    return Table(
        numbers, arranged, f"Simulated {' and '.join(names)} of the estimates", tuple(notes)
    )


def _measure_cells(
    frame: pd.DataFrame, measure: str, level: float, errors: bool, digits: int
) -> dict[tuple[Any, ...], Cell]:
    cells = {}
    for part in groups(frame, "process", "n_obs", "parameter").values():
        values = part[measure].to_numpy(dtype=float)
        spread = part[f"{measure}_mcse"].to_numpy() if errors else np.full(len(part), np.nan)
        own = [
            replace(number(value, digits + (measure == "mse"), error), marks=marks)
            for value, error, marks in zip(values, spread, _marks(part, measure), strict=True)
        ]
        losses = {"mean": part["bias"].to_numpy(), "coverage": values - level}.get(measure, values)
        if measure != "width":  # a narrow interval is no merit unless it covers
            own = with_best(own, np.where(part["true"].isna(), np.nan, np.abs(losses)))
        cells |= zip(part[_KEYS].itertuples(index=False, name=None), own, strict=True)
    return cells


def _marks(part: pd.DataFrame, measure: str) -> list[str]:
    flags: Any = part.reindex(columns=["boundary_dominates"])["boundary_dominates"].eq(True)
    distorted = flags & (measure in ("mean", "bias", "sd", "mse", "rmse"))
    return [
        "§" * bound + "¶" * (n > 0) for bound, n in zip(distorted, part["n_failed"], strict=True)
    ]


def efficiency_table(
    study: MonteCarloResult,
    reference: str,
    *,
    process: Names = None,
    parameters: Names = None,
    digits: int = 2,
) -> Table:
    """Each estimator's efficiency relative to a reference, with a column for each length.

    Parameters
    ----------
    study : MonteCarloResult
        The result of `~countfit.comparisons.monte_carlo`.
    reference : str
        The estimator whose MSE is divided by each other's.
    process, parameters : str or list of str, optional
        By default all.
    digits : int, default 2
        The decimals to print. CSV keeps them all.

    Returns
    -------
    Table
        Its frame is that of `MonteCarloResult.relative_efficiency`, with the true values.
    """
    frame = narrowed(efficiency_rows(study, reference), process=process, parameter=parameters)
    frame, digits = frame.merge(study.table[[*_KEYS, "true"]], how="left"), check_digits(digits)
    cells = {}
    for part in groups(frame, "process", "n_obs", "parameter").values():
        values = part["efficiency"].to_numpy()
        errors = part["efficiency_mcse"].where(part["estimator"] != reference)
        own = [number(value, digits, error) for value, error in zip(values, errors, strict=True)]
        keys = part[_KEYS].itertuples(index=False, name=None)
        cells |= zip(keys, with_best(own, -values), strict=True)
    notes = (
        f"The MSE of {reference} over each estimator's; above 1 is better. Best in bold.",
        f"{study.n_reps:,} replications.",
        "Monte Carlo standard errors, which allow for the shared series, in parentheses.",
    )
    layout = _by_estimator(frame, {"efficiency": cells})
    return Table(frame, layout, f"Efficiency relative to {reference}", notes)


def _truth(name: str, part: pd.DataFrame) -> Cell:
    truths = part["true"].dropna().unique()
    if len(truths) != 1:
        return parameter_cell(name)
    return joined(parameter_cell(name), words(f"(true value {truths[0]:.4g})".replace("-", "−")))


def _by_estimator(frame: pd.DataFrame, cells: dict[str, dict[Any, Cell]]) -> Layout:
    lengths = sorted(frame["n_obs"].unique().tolist())
    columns, sections = list(product(cells, lengths)), []
    for (process, parameter), part in groups(frame, "process", "parameter").items():
        title = _truth(parameter, part)
        if len(frame["process"].unique()) > 1:
            title = joined(process_cell(process), title, between="; ")
        rows = [
            [
                words(name),
                *(cells[m].get((process, n, name, parameter), Cell()) for m, n in columns),
            ]
            for name in part["estimator"].unique()
        ]
        sections.append(Section(rows, title))
    headings = [words("Estimator"), *(Cell(f"n = {n}", f"$n={n}$") for _, n in columns)]
    spanners = [Cell(), *(words(MEASURES[name], len(lengths)) for name in cells)]
    return Layout(headings, sections, [False] + [True] * len(columns), 1, spanners)


def _by_length(frame: pd.DataFrame, cells: dict[str, dict[Any, Cell]]) -> Layout:
    first, last = cells[next(iter(cells))], cells[next(reversed(cells))]

    def cell(*key: Any) -> Cell:
        if key not in first or first is last or not last[key].text:
            return first.get(key, Cell())
        return replace(first[key], aside=replace(last[key], marks=""), bold=False)

    columns, sections = list(groups(frame, "estimator", "parameter")), []
    for process, part in groups(frame, "process").items():
        rows = [
            [words(n), *(cell(process, n, *column) for column in columns)]
            for n in sorted(part["n_obs"].unique().tolist())
        ]
        sections.append(Section(rows, process_cell(process)))
    owners = [name for name, _ in columns]
    spanners = [Cell(), *(words(name, owners.count(name)) for name in dict.fromkeys(owners))]
    headings = [_LENGTH, *(parameter_cell(name) for _, name in columns)]
    return Layout(headings, sections, [False] + [True] * len(columns), 1, spanners)


def selection_table(study: MonteCarloResult, criterion: Names = None, *, digits: int = 3) -> Table:
    """How often each candidate is selected, by process, criterion and length.

    The most frequent choice is bold, as in Weiß, Feld, Mamode Khan and Sunecher (2019).

    Parameters
    ----------
    study : MonteCarloResult
        Run with ``criteria``.
    criterion : str or list of str, optional
        By default all.
    digits : int, default 3
        The decimals to print. CSV keeps them all.

    Returns
    -------
    Table
    """
    frame = narrowed(study_table(study, "selection"), criterion=criterion)
    digits, names = check_digits(digits), frame["estimator"].unique().tolist()
    sections = []
    for process, part in groups(frame, "process").items():
        rows = []
        for (name, n), own in groups(part, "criterion", "n_obs").items():
            shares = own.set_index("estimator")["frequency"].reindex(names).to_numpy(dtype=float)
            cells = [words("–") if np.isnan(share) else number(share, digits) for share in shares]
            rows.append([words(MEASURES.get(name, name)), words(n), *with_best(cells, -shares)])
        sections.append(Section(_without_repeats(rows), process_cell(process)))
    headings = [words("Criterion"), _LENGTH, *map(words, names)]
    notes = [_replications(study, frame["frequency_mcse"]), "The most frequent choice is in bold."]
    if frame["frequency"].isna().to_numpy().any():
        notes.append("A dash: the likelihood is not comparable, or no fit succeeded.")
    layout = Layout(headings, sections, [False] + [True] * (len(names) + 1), n_labels=2)
    return Table(frame.reset_index(drop=True), layout, "Frequencies of selection", tuple(notes))


def rejection_table(study: MonteCarloResult, *, errors: bool = False, digits: int = 3) -> Table:
    """Rejection rates: a row for each test and length, and a column for each process and lag.

    This is the layout of Weiß, Aleksandrov, Faymonville and Jentsch (2023).

    Parameters
    ----------
    study : MonteCarloResult
        Run with ``tests``.
    errors : bool, default False
        Whether to give Monte Carlo standard errors in parentheses.
    digits : int, default 3
        The decimals to print. CSV keeps them all.

    Returns
    -------
    Table
    """
    frame, digits = study_table(study, "rejections"), check_digits(digits)
    columns, rows = list(groups(frame, "process", "lag")), list[Row]()
    for (test, n), part in groups(frame, "test", "n_obs").items():
        own = part.set_index(["process", "lag"]).reindex(columns)
        spread = own["rate_mcse"].to_numpy() if errors else np.full(len(own), np.nan)
        cells = [number(rate, digits, e) for rate, e in zip(own["rate"], spread, strict=True)]
        rows.append([words(test), words(n), *cells])
    owners = [name for name, _ in columns]
    spanners = [
        replace(process_cell(name), span=owners.count(name)) for name in dict.fromkeys(owners)
    ]
    by_lag = len(frame["lag"].unique()) > 1
    headings = [words(f"Lag {lag}" if by_lag else "Rate") for _, lag in columns]
    numeric = [False] + [True] * (len(columns) + 1)
    sections = [Section(_without_repeats(list(own))) for _, own in groupby(rows, itemgetter(0))]
    layout = Layout(
        [words("Test"), _LENGTH, *headings], sections, numeric, 2, [Cell(span=2), *spanners]
    )
    notes = (_replications(study, frame["rate_mcse"]), *[_ERRORS] * errors)
    return Table(frame.copy(), layout, "Rejection rates", notes)


def _without_repeats(rows: list[Row]) -> list[Row]:
    """The first cell is left empty where it is the one above."""
    above = [None, *(row[0] for row in rows[:-1])]
    return [
        [Cell(), *row[1:]] if row[0] == last else row for row, last in zip(rows, above, strict=True)
    ]


def _replications(study: MonteCarloResult, errors: Any) -> str:
    return f"{study.n_reps:,} replications; Monte Carlo errors are at most {errors.max():.2g}."
