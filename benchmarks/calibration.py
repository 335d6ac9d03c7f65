"""The calibration audit: bias, coverage, the size of tests, and how often model choice is right.

A cell is a process, a condition and a subject, named as in "INAR(1)/runs of gaps/CML". Every cell
gets a number of replications that is fixed in advance. They run in seeded batches that are appended
to a file, so a run resumes. While changing a method, try it with `--seed` on other series than the
audit's own. calibration.csv holds the audit's figures: `--record` runs the cells that it lacks, and
adds them.

    python benchmarks/calibration.py --record --jobs 2
    python benchmarks/calibration.py --cells "^INAR.1./.*gaps/(YW|CLS)$" --seed 1 --fresh
    python benchmarks/calibration.py --record --no-run --report manual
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
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path

import calibration_forecasts
import numpy as np
import pandas as pd
from calibration_processes import FURTHER, OWN_MODELS, Design, designs, is_slow_across_gaps
from calibration_report import BANDS, CELL, print_report, tabulate
from calibration_subjects import (
    ESTIMATORS,
    METHODS,
    SETTINGS,
    Outcomes,
    Subject,
    accepts,
    intervals,
)
from calibration_tests import TESTS, choices
from threadpoolctl import threadpool_limits

SEED = 20261224
BATCH = 100
REPLICATIONS = 1000
# For the subjects that refit, draw or sum many times for each series.
FEWER_REPLICATIONS = dict.fromkeys([*TESTS, "MDPDE", "BiasCorrected", "Bayes"], 400)
# Models on the public contract cost 10 to 100 times as much, and more across a recursion's gaps.
# The consistency sweep has all their cells. Here they get these estimators, unless asked for by
# name: the first list, or where gaps are slow the second.
FOR_OWN_MODELS = ("YW", "CLS", "CML", "EMM"), ("CML",)
FOR_FAMILIES = ("CML",), ()
RECORD = Path(__file__).with_suffix(".csv")

Cell = tuple[str, str, str]
Run = Callable[[np.random.Generator, int], Outcomes]


def on_design(design: Design, subject: Subject, rng: np.random.Generator, n: int) -> Outcomes:
    return subject(design, design.draw(rng, n), int(rng.integers(2**31)))


def all_cells(on_request: bool = False) -> Iterator[tuple[Cell, Run]]:
    makers = ESTIMATORS | (SETTINGS if on_request else {})
    methods = {name: (make, "auto") for name, make in makers.items()}
    methods |= METHODS if on_request else {}
    for process, condition, design in designs():
        subjects = {
            name: partial(intervals, make, method)
            for name, (make, method) in methods.items()
            if accepts(make, design)
        }
        tests = TESTS if "CML" in subjects else {}  # which most of them fit by
        subjects |= {
            name: test for name, (test, applies) in tests.items() if applies(process, condition)
        }
        if process in OWN_MODELS | FURTHER and not on_request:
            lists = FOR_FAMILIES if process in FURTHER else FOR_OWN_MODELS
            kept = lists[is_slow_across_gaps(design)]
            subjects = {name: subjects[name] for name in subjects if name in kept}
        for name, subject in subjects.items():
            yield (process, condition, name), partial(on_design, design, subject)
    for cell, (design, subject) in choices().items():
        yield cell, partial(on_design, design, subject)
    for (losses, size), run in calibration_forecasts.CELLS.items():
        yield (losses, size, "forecast tests"), run


def replications(cell: Cell) -> int:
    process, _, subject = cell
    return 400 if process in OWN_MODELS | FURTHER else FEWER_REPLICATIONS.get(subject, REPLICATIONS)


@cache
def runs() -> dict[Cell, Run]:
    return dict(all_cells(on_request=True))


def run_batch(job: tuple[Cell, int, int]) -> dict:
    cell, seed, number = job
    # The subject is left out of the seed, so that all subjects see the same series.
    rng = np.random.default_rng([seed, zlib.crc32("/".join(cell[:2]).encode()), number])
    run, started = runs()[cell], time.process_time()
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        outcomes = run(rng, BATCH)
    warned, sums = np.asarray(outcomes.get(("warned", ""), np.zeros(BATCH)), bool), []
    for (kind, name), values in outcomes.items():
        values = np.asarray(values, float)
        known = np.isfinite(values)
        if kind in BANDS:
            sums.append([kind + " if warned", name, *moments(values[known & warned])])
        sums.append([kind, name, *moments(values[known])])
    seconds = time.process_time() - started
    return {"cell": cell, "seed": seed, "number": number, "sums": sums, "seconds": seconds}


def moments(values: np.ndarray) -> tuple[int, float, float]:
    return len(values), values.sum(), values @ values


def read_batches(file: Path, seed: int) -> dict[Cell, dict[int, dict]]:
    done: dict[Cell, dict[int, dict]] = defaultdict(dict)
    for line in file.read_text().splitlines() if file.exists() else ():
        # A kill can cut a line short.
        if line.endswith("}") and (record := json.loads(line))["seed"] == seed:
            done[tuple(record["cell"])][record["number"]] = record
    return done


def add_to_record(batches: dict[Cell, list[dict]]) -> pd.DataFrame:
    """The record with the cells that are complete, in the audit's order."""
    whole = {cell: own for cell, own in batches.items() if BATCH * len(own) == replications(cell)}
    table = pd.concat([tabulate(whole, BATCH), pd.read_csv(RECORD)])
    table = table.drop_duplicates([*CELL, "kind", "name"]).infer_objects()
    order = pd.DataFrame([cell for cell, _ in all_cells()], columns=CELL)
    table = order.merge(table)
    table.to_csv(RECORD, index=False, float_format="%.5g")
    print(f"The record holds {len(table[CELL].drop_duplicates())} of {len(order)} cells.")
    return table


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, default_file = parser.add_argument, Path(tempfile.gettempdir()) / "calibration.jsonl"
    add("--cells", help="a regular expression to find in process/condition/subject")
    add("--reps", type=int, help="replications for each cell, in place of the usual numbers")
    add("--seed", type=int, default=SEED)
    add("--jobs", type=int, default=1, help="worker processes")
    add("--out", type=Path, default=default_file, help="the file of batches; a CSV goes beside it")
    add("--fresh", action="store_true", help="run these cells again")
    add("--report", choices=["all", "misses", "manual"], default="misses")
    add("--no-run", action="store_true", help="only report the batches that the file holds")
    add("--record", action="store_true", help="complete calibration.csv, and report on all of it")
    options = parser.parse_args()
    if options.record and (options.reps or options.seed != SEED):
        parser.error("--record is for the audit's own seed and replications.")
    cells = (cell for cell, _ in all_cells(options.cells is not None and not options.record))
    options.cells = [cell for cell in cells if re.search(options.cells or "", "/".join(cell))]
    if not options.cells:
        parser.error("No cell matches --cells.")
    return options


def main() -> None:
    options = parse_options()
    done, jobs = read_batches(options.out, options.seed), []
    if options.record and not options.fresh:
        recorded = set(pd.read_csv(RECORD)[CELL].itertuples(index=False, name=None))
        options.cells = [cell for cell in options.cells if cell not in recorded]
    for cell in options.cells:
        numbers = range(-(-(options.reps or replications(cell)) // BATCH))
        done[cell] = {n: done[cell][n] for n in numbers if n in done[cell] and not options.fresh}
        jobs += [(cell, options.seed, n) for n in numbers if n not in done[cell]]
    # A run that is cut short leaves whole cells for the record, or else some batches of every cell.
    jobs = [] if options.no_run else jobs if options.record else sorted(jobs, key=lambda j: j[2])
    with options.out.open("a") as file, get_context("spawn").Pool(options.jobs) as pool:
        for record in pool.imap_unordered(run_batch, jobs):
            print("\n" + json.dumps(record), end="", file=file, flush=True)
            done[record["cell"]][record["number"]] = record
    batches = {cell: list(done[cell].values()) for cell in options.cells}
    table = add_to_record(batches) if options.record else tabulate(batches, BATCH)
    table.to_csv(options.out.with_suffix(".csv"), index=False)
    print_report(table, options.report)


if __name__ == "__main__":
    main()
