"""Running a paper's study."""

import warnings
from collections.abc import Iterable

import pandas as pd

from .._common.checks import check_choice, check_integer
from .._common.files import PathLike, as_path
from .._common.running import count_workers
from .._common.seeding import Seed, as_seed
from ..models import BoundaryWarning, ConvergenceWarning, InferenceWarning
from . import _bel2010, _huang2021, _martin2012, _weiss2019, _weiss2023
from ._agreement import COLUMNS, judge, read_published
from ._paper import Findings, Paper, Part, Run
from ._reproduction import Reproduction

_PAPERS = {
    "martin2012": _martin2012.PAPER,
    "weiss2019": _weiss2019.PAPER,
    "huang2021": _huang2021.PAPER,
    "weiss2023": _weiss2023.PAPER,
    "bel2010": _bel2010.PAPER,
}
STUDIES: tuple[str, ...] = tuple(_PAPERS)
_SUMMARY_COLUMNS = ["table", "cells", "agreeing", "share", "n_failed", "n_unconverged"]


def reproduce(
    name: str,
    reps: int | None = None,
    data: PathLike | None = None,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    tables: str | int | Iterable[str | int] | None = None,
    checkpoint: PathLike | None = None,
) -> Reproduction:
    """Run a paper's experiments again, and compare every cell with the printed one.

    Parameters
    ----------
    name : str
        One of `STUDIES`.
    reps : int, optional
        The number of replications; by default the paper's.
    data : str or path, optional
        The folder that holds the paper's series. A table whose series is not there is skipped,
        and the result says where to get it.
    n_jobs : int, optional
        As in joblib; -1 uses every core. It changes no result.
    random_state : int, SeedSequence or Generator, default 0
        None draws a fresh seed, which the result records.
    tables : str or list of str, optional
        The paper's numbers of the tables to run, such as ``["2", "A4"]``; by default all. A
        table's figures come with it, and its values do not depend on which others are run.
    checkpoint : str or path, optional
        A folder that keeps finished work. The same call resumes from it, also with other `reps`
        or `tables`.

    Returns
    -------
    Reproduction

    Warns
    -----
    InferenceWarning, ConvergenceWarning
        If any fit failed, or did not converge. The summary has the counts.

    Examples
    --------
    >>> result = reproduce("huang2021", reps=100, tables="1")
    >>> row = result.table.iloc[0]
    >>> row["method"], row["quantity"], float(row["published"]), bool(row["agrees"])
    ('CLS', 'alpha1 mean', 0.220445, True)
    """
    paper = _PAPERS[check_choice(name, "name", STUDIES)]
    reps = paper.reps if reps is None else check_integer(reps, "reps", minimum=2)
    wanted = _check_tables(tables, name, paper)
    count_workers(n_jobs)
    if checkpoint is not None and random_state is None:
        raise ValueError("A checkpoint resumes only with the same seed; give a random_state.")
    parts = [part for part in paper.parts if set(part.tables) & set(wanted)]
    series = _read_series(parts, data)
    folder = None if checkpoint is None else as_path(checkpoint)
    run = Run(name, reps, as_seed(random_state), n_jobs, folder, series)

    cells, summary, figures, skipped = [], [], {}, {}
    for part in parts:
        asked = [table for table in part.tables if table in wanted]
        if part.series is not None and part.series.file not in series:
            skipped |= dict.fromkeys(asked, part.series.directions)
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BoundaryWarning)  # the papers print such estimates
            findings = part.compute(run)
        _warn_of_trouble(findings, asked)
        figures |= findings.figures
        for table in asked:
            cells.append(judge(table, read_published(name, table), findings.cells[table]))
            summary.append(_summarise(table, cells[-1], findings))
    return Reproduction(
        name=name,
        citation=paper.citation,
        reps=reps,
        seed=run.seed,
        table=pd.concat(cells, ignore_index=True) if cells else pd.DataFrame(columns=COLUMNS),
        summary=pd.DataFrame(summary, columns=pd.Index(_SUMMARY_COLUMNS)),
        skipped=skipped,
        notes=paper.notes,
        _drawings=figures,
    )


def _check_tables(
    tables: str | int | Iterable[str | int] | None, name: str, paper: Paper
) -> list[str]:
    if tables is None:
        return paper.tables
    given = tables if isinstance(tables, Iterable) and not isinstance(tables, str) else [tables]
    wanted = [str(table).upper() for table in given]
    if not wanted:
        raise ValueError(f"tables is empty; {name} has {', '.join(paper.tables)}.")
    return [check_choice(table, f"A table of {name}", paper.tables) for table in wanted]


def _read_series(parts: list[Part], data: PathLike | None) -> dict[str, pd.Series]:
    """Read before simulating, so that a wrong file costs no time."""
    if data is None:
        return {}
    folder = as_path(data)
    if not folder.is_dir():
        raise NotADirectoryError(f"--data (data=) must name a folder, and {data} is not one.")
    needed = [part.series for part in parts if part.series is not None]
    return {
        series.file: series.read(folder) for series in needed if (folder / series.file).exists()
    }


def _summarise(table: str, cells: pd.DataFrame, findings: Findings) -> tuple[object, ...]:
    n_cells = int(cells["published"].notna().to_numpy().sum())
    n_agreeing = int(cells["agrees"].fillna(False).to_numpy(bool).sum())
    share = n_agreeing / n_cells
    return table, n_cells, n_agreeing, share, findings.n_failed, findings.n_unconverged


def _warn_of_trouble(findings: Findings, tables: list[str]) -> None:
    where = f"for table {', '.join(tables)}"
    if findings.n_failed:
        message = f"{findings.n_failed:,} fits or tests {where} failed, and are left out."
        warnings.warn(message, InferenceWarning, stacklevel=3)
    if findings.n_unconverged:
        message = f"{findings.n_unconverged:,} fits {where} did not converge, and are kept."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
