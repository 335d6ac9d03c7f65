"""From the batches of the calibration audit to its figures, and to the manual's tables."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from reporting import print_table

# In percent. A warning excuses nothing: warned fits count towards a figure like the others.
BANDS = {"covers": (92, 98), "rejects": (2.5, 8), "keeps": (86, 100), "right": (85, 100)}
# A verdict joins several tests, so it promises only a most.
BANDS["alarms"] = (0, 8)
MOST_WARNED = 10
CELL = ["process", "condition", "subject"]


def tabulate(batches_of: dict[tuple[str, str, str], list[dict]], batch_size: int) -> pd.DataFrame:
    """A row for each figure."""
    rows = [
        dict(zip(CELL, cell, strict=True)) | row
        for cell, batches in batches_of.items()
        for row in _figures(batches, batch_size)
    ]
    return pd.DataFrame(rows)


def _figures(batches: list[dict], batch_size: int) -> Iterator[dict]:
    totals: dict = defaultdict(lambda: np.zeros(3))
    for batch in batches:
        for kind, name, *sums in batch["sums"]:
            totals[kind, name] += sums

    def percent(sums: np.ndarray) -> float:
        return 100 * sums[1] / sums[0] if sums[0] else np.nan

    for (kind, name), sums in list(totals.items()):
        if kind not in BANDS:
            continue
        warned, (n, error, squares) = totals[kind + " if warned", name], totals["error", name]
        low, high = BANDS[kind]
        yield {
            "kind": kind,
            "name": name,
            "reps": int(sums[0]),
            "failed": len(batches) * batch_size - int(sums[0]),
            "percent": percent(sums),
            "holds": low <= round(percent(sums), 6) <= high,
            "if silent": percent(sums - warned),
            "if warned": percent(warned),
            "warned": np.nan_to_num(percent(totals["warned", ""])),
            "boundary": np.nan_to_num(percent(totals["boundary", ""])),
            "bias": error / n if n else np.nan,
            "bias mcse": np.sqrt(max(squares / n - (error / n) ** 2, 0) / n) if n else np.nan,
            "seconds": sum(batch["seconds"] for batch in batches),
        }


def print_report(table: pd.DataFrame, kind: str) -> None:
    cell_holds = table.groupby(CELL)["holds"].transform("all")
    noisy = cell_holds & (table["warned"] > MOST_WARNED)
    if kind == "manual":
        _print_for_manual(table)
    else:
        shown = table if kind == "all" else table[~table["holds"] | noisy]
        print(shown.to_string(index=False, float_format="{:.4g}".format))
    first = ~table.duplicated(CELL)
    holding, n_noisy = table["holds"], (noisy & first).sum()
    print(f"{holding.sum()} of {len(table)} figures ({holding.mean():.1%}) lie in their bands.")
    print(f"{(cell_holds & first).sum()} of {first.sum()} cells hold.")
    print(f"In {n_noisy} of those, over {MOST_WARNED}% of the fits warn.")
    print(f"The run took {table['seconds'][first].sum():.0f} s of CPU.")


def _span(percents: pd.Series) -> str:
    low, high = (f"{value:.0f}" for value in percents.agg(["min", "max"]))
    return low if low == high else f"{low}–{high}"


def _print_for_manual(table: pd.DataFrame) -> None:
    covers = table["kind"] == "covers"
    means = table[covers].groupby(["process", "subject"], sort=False)["percent"].mean()
    print_table(means.round(1).unstack(sort=False).astype(object).fillna("").reset_index())

    others = table[~covers]
    test = others["subject"].where(others["name"].isin(["size", "choice"]), others["name"])
    figures = others.groupby([test.rename("test"), "kind"], sort=False)["percent"]
    print_table(figures.agg(cells="size", percent=_span).reset_index())

    columns = [*CELL, "name", "percent", "warned", "if warned", "if silent"]
    print_table(table.loc[~table["holds"], columns].round(1).fillna(""))
