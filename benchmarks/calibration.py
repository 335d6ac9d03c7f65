"""The calibration audit: bias, coverage, the size of tests, and how often model choice is right.

A cell is a process, a condition and a subject, named as in "INAR(1)/trend/CML". Cells run in seeded
batches that are appended to a file, so a run resumes, and one with more time adds to the last.
A figure outside its band is a "MISS" if by more than two Monte Carlo errors, and otherwise "near";
it "warns" if at least half of the users would be warned and told what to use instead.

    python benchmarks/calibration.py
    python benchmarks/calibration.py --cells "^INAR.1./.*gaps/(YW|CLS)$" --fresh
    python benchmarks/calibration.py --report manual
"""

import argparse
import json
import re
import tempfile
import time
import warnings
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from calibration_processes import CONDITIONS, CONDITIONS_OF, PROCESSES, Condition, Design
from calibration_subjects import ESTIMATORS, ON_REQUEST, TESTS, Subject, choices, intervals
from reporting import print_table

from countfit.models import LimitError, UnsupportedError

BATCH = 50
BANDS = {"covers": (0.92, 0.98), "rejects": (0.025, 0.08), "right": (0.85, 1.0)}
# A cell with a figure outside its band gets this many times the time, to tell a miss from noise.
PATIENCE = 4
COLUMNS = (
    *("process", "condition", "subject", "kind", "name", "reps", "failed"),
    *("percent", "mcse", "bias", "bias_mcse", "warned", "verdict"),
)

Cell = tuple[str, str, str]


def all_cells(on_request: bool) -> Iterator[tuple[Cell, Condition, partial, Subject]]:
    """Each cell with its condition, a function that builds its design, and its subject."""
    estimators = ESTIMATORS | (ON_REQUEST if on_request else {})
    for process, build in PROCESSES.items():
        for name in CONDITIONS_OF.get(process, CONDITIONS):
            subjects = {key: partial(intervals, *how) for key, how in estimators.items()}
            subjects |= {k: test for k, (test, at) in TESTS.items() if name in at.get(process, ())}
            for key, subject in subjects.items():
                condition = CONDITIONS[name]
                yield (process, name, key), condition, partial(build, condition), subject
    for cell, (design, subject) in choices().items():
        yield cell, design.condition, partial(lambda same: same, design), subject


def run_batch(cell: Cell, build: Callable[[], Design], subject: Subject, number: int) -> dict:
    # The subject is left out of the seed, so that all subjects see the same series.
    rng = np.random.default_rng([zlib.crc32("/".join(cell[:2]).encode()), number])
    started, record = time.process_time(), {"cell": cell, "sums": []}
    try:
        design = build()
        outcomes = subject(design, design.draw(rng, BATCH), int(rng.integers(2**31)))
    except (UnsupportedError, LimitError) as error:
        return record | {"refused": str(error), "seconds": 0}
    for (kind, name), values in outcomes.items():
        values = np.asarray(values, float)
        values = values[np.isfinite(values)]
        record["sums"].append([kind, name, len(values), values.sum(), values @ values])
    return record | {"seconds": time.process_time() - started}


def measures(batches: list[dict]) -> dict[tuple[str, str], tuple[int, float, float]]:
    """By kind and name: the replications, the mean, and its Monte Carlo error."""
    totals: dict = defaultdict(lambda: np.zeros(3))
    for batch in batches:
        for kind, name, *sums in batch["sums"]:
            totals[kind, name] += sums
    return {
        key: (int(n), total / n, np.sqrt(max(squares / n - (total / n) ** 2, 0) / n))
        for key, (n, total, squares) in totals.items()
        if n
    }


def distance_outside(kind: str, n: int, share: float) -> float:
    """How far a share lies outside its band, in the Monte Carlo errors of the nearest end."""
    nearest = float(np.clip(share, *BANDS[kind]))
    return abs(share - nearest) / np.sqrt(nearest * (1 - nearest) / n + 1e-12)


def worst_distance(batches: list[dict]) -> float:
    found = measures(batches).items()
    return max((distance_outside(k, n, m) for (k, _), (n, m, _) in found if k in BANDS), default=0)


def is_bound(cell: Cell, condition: Condition) -> bool:
    """Whether the bands are promised at this length."""
    return condition.n_obs >= (100 if cell[2].startswith("J test") else 250)


def needs_more(batches: list[dict], bound: bool, options: argparse.Namespace) -> bool:
    if batches and "refused" in batches[-1]:
        return False
    allowance = PATIENCE if bound and 0 < worst_distance(batches) < 3 else 1
    seconds = sum(batch["seconds"] for batch in batches)
    return len(batches) * BATCH < options.reps * allowance and seconds < options.seconds * allowance


def tabulate(cell: Cell, bound: bool, batches: list[dict]) -> Iterator[dict]:
    found = measures(batches)
    warned = found.get(("warned", ""), (0, np.nan, 0))[1]
    for (kind, name), (n, share, mcse) in found.items():
        if kind not in BANDS:
            continue
        distance = distance_outside(kind, n, share) if bound else 0
        verdict = "MISS" if distance > 2 else "near" if distance else "ok" if bound else "short"
        _, bias, bias_mcse = found.get(("error", name), (0, np.nan, np.nan))
        verdict = "warns" if distance and warned >= 0.5 else verdict
        failed = len(batches) * BATCH - n
        figures = (n, failed, 100 * share, 100 * mcse, bias, bias_mcse, 100 * warned)
        yield dict(zip(COLUMNS, (*cell, kind, name, *figures, verdict), strict=True))


def outside(rows: pd.DataFrame) -> pd.Series:
    """The figures that lie outside their band without a warning."""
    return rows["verdict"].isin(["MISS", "near"])


def _error(row: Any) -> float:
    """The Monte Carlo error at the promised rate, which unlike the sample's own is never zero."""
    return 100 * np.sqrt(0.05 * 0.95 / row.reps)


def _span(rows: pd.DataFrame) -> str:
    """The lowest and highest percentage, marked as in the manual."""
    low, high = (f"{value:.0f}" for value in rows["percent"].agg(["min", "max"]))
    text = low if low == high else f"{low}–{high}"
    text += " w" * bool((rows["verdict"] == "warns").any()) + " †" * bool(rows["reps"].max() < 200)
    return f"**{text}**" if outside(rows).any() else text


def print_for_manual(table: pd.DataFrame) -> None:
    covers = table[table["kind"] == "covers"]
    if len(covers):
        spans = covers.groupby(["process", "condition", "subject"], sort=False).apply(_span)
        print_table(spans.unstack(sort=False).fillna("").reset_index())
    others = table[table["kind"] != "covers"].copy()
    others["test"] = others["subject"].where(
        others["name"].isin(["size", "choice"]), others["name"]
    )
    others["figure"] = [
        f"{row.condition} {row.percent:.1f} ± {_error(row):.1f}" + " w" * (row.verdict == "warns")
        for row in others.itertuples()
    ]
    others["figure"] = others["figure"].mask(outside(others), "**" + others["figure"] + "**")
    figures = others.groupby(["test", "process"])["figure"].agg("; ".join)
    print_table(figures.rename("percent").reset_index())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, default_file = parser.add_argument, Path(tempfile.gettempdir()) / "calibration.jsonl"
    add("--cells", help="a regular expression to find in process/condition/subject")
    add("--reps", type=int, default=1000, help="replications for each cell")
    add("--seconds", type=float, default=1.0, help="CPU time after which a cell stops early")
    add("--out", type=Path, default=default_file, help="the file of batches; a CSV goes beside it")
    add("--fresh", action="store_true", help="forget the earlier batches of these cells")
    add("--report", choices=["all", "misses", "manual"], default="all")
    add("--no-run", action="store_true", help="only report the batches that the file holds")
    options = parser.parse_args()
    warnings.simplefilter("ignore")

    done: dict[Cell, list[dict]] = defaultdict(list)
    for line in options.out.read_text().splitlines() if options.out.exists() else ():
        if line.endswith("}"):  # a kill can cut a line short
            record = json.loads(line)
            earlier = done[tuple(record["cell"])]
            earlier[record["number"] :] = [record]
    rows, seconds = [], 0.0
    with options.out.open("a") as file:
        for cell, condition, build, subject in all_cells(options.cells is not None):
            if not re.search(options.cells or "", "/".join(cell)):
                continue
            batches, bound = [] if options.fresh else done[cell], is_bound(cell, condition)
            while not options.no_run and needs_more(batches, bound, options):
                record = run_batch(cell, build, subject, len(batches)) | {"number": len(batches)}
                print("\n" + json.dumps(record), end="", file=file, flush=True)
                batches.append(record)
            rows += tabulate(cell, bound, batches)
            seconds += sum(batch["seconds"] for batch in batches)
    if not rows:
        parser.error("No cell that the package can fit matches --cells.")
    table = pd.DataFrame(rows)
    table.to_csv(options.out.with_suffix(".csv"), index=False)
    if options.report == "manual":
        print_for_manual(table)
    else:
        missed = outside(table) | (table["verdict"] == "warns")
        shown = table if options.report == "all" else table[missed]
        print(shown.drop(columns="kind").to_string(index=False, float_format="{:.3g}".format))
    print(f"{table['verdict'].value_counts().to_dict()} in {seconds:.0f} s of CPU")


if __name__ == "__main__":
    main()
