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
_OWN_CRITERIA = ("loglik", "aic", "bic", "aic_adj", "bic_adj")
# Taken on the counts that every candidate explains.
COMMON_CRITERIA = ("loglik_common", "aic_common", "bic_common")
CRITERIA = (*_OWN_CRITERIA, *COMMON_CRITERIA)
COLUMNS = {
    **dict.fromkeys(_OWN_CRITERIA, "float64"),
    **dict.fromkeys(("rmse", "mae", "log_score", "rps", "coverage", "fit_time"), "float64"),
    **dict.fromkeys(("mase", "quadratic", "spherical", "dawid_sebastiani", "width"), "float64"),
    "n_used": "float64",
    "n_scored": "int64",
    "n_failed": "int64",
    "converged": "boolean",
    "comparable": "boolean",
    **dict.fromkeys((*COMMON_CRITERIA, "n_common"), "float64"),
}


def as_loss(table: pd.DataFrame, column: str) -> pd.Series:
    """A column turned so that lower is better, and emptied where it cannot be compared."""
    values: Any = table.reindex(columns=[column])[column]
    if column in CRITERIA:
        values = values.where(table["comparable"].fillna(False).astype(bool))
    return -values if column.startswith("loglik") else values


def usual_criteria(table: pd.DataFrame) -> list[str]:
    """The AIC and BIC to show. These are the adjusted ones if a saved result lacks the common."""
    return ["aic_common", "bic_common"] if "aic_common" in table else ["aic_adj", "bic_adj"]


def explain_other_counts(table: pd.DataFrame) -> bool:
    """Whether the comparable likelihoods of one series explain different counts."""
    rivals = table.loc[table["comparable"].astype("boolean").fillna(False).to_numpy(dtype=bool)]
    sizes = rivals.reindex(columns=["n_used", "n_common"]).astype(float).to_numpy()
    return len(set(sizes[sizes > 0])) > 1


def unequal_counts_caution(criterion: str) -> str:
    """What to tell whoever ranks such likelihoods by a criterion that is not a common one."""
    effect = "favours the models that explain fewer"
    if criterion.endswith("_adj"):
        effect = "scales them up, which adds noise that can outweigh its penalty"
    return (
        f"These likelihoods explain different counts, and {criterion} {effect}. Rank by "
        "'aic_common' or 'bic_common'."
    )


def parameter_column(name: str) -> str:
    return f"param_{name}" if name in COLUMNS else name
