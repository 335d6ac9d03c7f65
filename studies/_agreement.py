"""Cells of tables: ours, the published ones, and the gap between them."""

from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

LABELS = ["process", "n_obs", "method", "quantity"]
COLUMNS = [
    "table",
    *LABELS,
    "published",
    "ours",
    "published_mcse",
    "ours_mcse",
    "rounding",
    "gap",
    "agrees",
]
MOST_ERRORS = 3


def read_published(paper: str, table: str) -> pd.DataFrame:
    """A row for each printed number, with half a unit of its last digit as ``rounding``."""
    with files(__package__ or "").joinpath("published", f"{paper}_{table}.csv").open("rb") as file:
        wide = pd.read_csv(file, skiprows=1, dtype=str, keep_default_na=False)
    rows = [
        (process, int(n_obs) if n_obs else None, method, quantity, float(text), _rounding(text))
        for process, n_obs, method, *printed in wide.itertuples(index=False)
        for quantity, text in zip(wide.columns[3:], printed, strict=True)
        if text
    ]
    return _typed(pd.DataFrame(rows, columns=pd.Index([*LABELS, "published", "rounding"])))


def _rounding(printed: str) -> float:
    """Whole numbers are counts or ranks, which are exact."""
    decimals = printed.partition(".")[2]
    return 0.5 / 10 ** len(decimals) if decimals else 0.0


def _typed(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.astype({"process": str, "n_obs": "Int64", "method": str, "quantity": str})


def computed(
    process: str,
    n_obs: int | None,
    method: str,
    values: Mapping[Any, Any],
    ours_mcse: Any = 0.0,
    published_mcse: Any = 0.0,
) -> pd.DataFrame:
    """One printed row, from values by quantity. Without errors, its cells are deterministic."""
    labels = {"process": process, "n_obs": n_obs, "method": method, "quantity": list(values)}
    errors = {"ours_mcse": ours_mcse, "published_mcse": published_mcse}
    return _typed(pd.DataFrame(labels | {"ours": np.array([*values.values()], float)} | errors))


def simulated(
    summary: pd.DataFrame,
    measure: str,
    quantity: Any,
    published_reps: Any,
    method: str = "estimator",
    out_of: int | None = None,
) -> pd.DataFrame:
    """Cells from a measure in one of `monte_carlo`'s tables.

    The papers print no errors, so theirs are ours at their number of replications. `out_of`
    marks a share, and is what the paper multiplies it by.
    """
    error = summary[f"{measure}_mcse"] * (out_of or 1)
    cells = {
        "process": summary["process"],
        "n_obs": summary["n_obs"],
        "method": summary[method],
        "quantity": quantity,
        "ours": summary[measure] * (out_of or 1),
        "ours_mcse": error,
        "published_mcse": error * np.sqrt(summary["n_used"] / published_reps),
    }
    if out_of:
        cells |= {"out_of": out_of, "n_used": summary["n_used"], "published_reps": published_reps}
    return _typed(pd.DataFrame(cells))


def of_parameters(summary: pd.DataFrame, measures: list[str], published_reps: Any) -> pd.DataFrame:
    """Cells such as "alpha1 mean" and "alpha1 rmse"."""
    return pd.concat(
        simulated(summary, measure, summary["parameter"] + f" {measure}", published_reps)
        for measure in measures
    )


def judge(table: str, published: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """The published cells beside ours, followed by those of ours that are marked ``added``."""
    cells = published.merge(ours, on=LABELS, how="left", validate="one_to_one")
    if "added" in ours:
        cells = pd.concat([cells, ours.loc[ours["added"]]], ignore_index=True)
    if "out_of" in cells:
        _pool_shares(cells)
    difference = cells["ours"] - cells["published"]
    # The allowance keeps an exact half unit, such as 0.1225 printed as 0.123, within rounding.
    excess = (difference.abs() - cells["rounding"] * (1 + 1e-6)).clip(lower=0)
    error = (cells["ours_mcse"] ** 2 + cells["published_mcse"] ** 2) ** 0.5
    cells["gap"] = np.sign(difference) * excess / error.where(error > 0) + 0.0
    agrees = (excess <= MOST_ERRORS * error).astype("boolean")
    cells["agrees"] = agrees.mask(difference.isna() | error.isna())
    return cells.assign(table=table).reindex(columns=COLUMNS)


def _pool_shares(cells: pd.DataFrame) -> None:
    """Take the errors of shares at their pooled value: a share of 0 or 1 is not certain.

    Any excess of our error over the binomial one, from pooled critical values, is kept.
    """
    out_of, n_ours, n_published = cells["out_of"], cells["n_used"], cells["published_reps"]
    share = cells["ours"] / out_of
    pooled = (share * n_ours + cells["published"] / out_of * n_published) / (n_ours + n_published)
    binomial = out_of * (share * (1 - share) / n_ours) ** 0.5
    inflation = (cells["ours_mcse"] / binomial.where(binomial > 0)).fillna(1).clip(lower=1)
    spread = out_of * inflation * (pooled * (1 - pooled)) ** 0.5
    cells["ours_mcse"], cells["published_mcse"] = spread / n_ours**0.5, spread / n_published**0.5
