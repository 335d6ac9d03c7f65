"""The columns of result tables, which comparisons fill and figures and the command read."""

from typing import Any

import pandas as pd

INFORMATION_CRITERIA = ("aic", "bic", "caic", "hqic")
# Each score, with the column of the forecasts that it averages.
LOSSES = {
    "rmse": "squared_error",
    "mae": "absolute_error",
    "mase": "scaled_error",
    "log_score": "log_score",
    "rps": "rps",
    "quadratic": "quadratic",
    "spherical": "spherical",
    "dawid_sebastiani": "dawid_sebastiani",
}
SCORES = {**LOSSES, "coverage": "covered", "width": "width"}
CRITERIA = ("loglik", "aic", "bic", "aic_adj", "bic_adj")
COLUMNS = {
    **dict.fromkeys(CRITERIA, "float64"),
    **dict.fromkeys(("rmse", "mae", "log_score", "rps", "coverage", "fit_time"), "float64"),
    **dict.fromkeys(("mase", "quadratic", "spherical", "dawid_sebastiani", "width"), "float64"),
    "n_used": "float64",
    "n_scored": "int64",
    "n_failed": "int64",
    "converged": "boolean",
    "comparable": "boolean",
}


def as_loss(table: pd.DataFrame, column: str) -> pd.Series:
    """A column turned so that lower is better, and emptied where it cannot be compared."""
    values: Any = table[column]
    if column in CRITERIA:
        values = values.where(table["comparable"].fillna(False).astype(bool))
    return -values if column == "loglik" else values


def parameter_column(name: str) -> str:
    return f"param_{name}" if name in COLUMNS else name
