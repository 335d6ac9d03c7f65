"""The table in which a paper ranks models on one series."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._common.checks import check_choice
from ..._common.columns import LOSSES
from ...comparisons import Comparison
from .._fits import check_comparison, named_fits
from .._labels import MEASURES
from ._comparison_tables import assembled, measure_cells, scored_name_cells
from ._formatting import number, words
from ._table import Table, check_digits

RANKED_BY = ("bic_common", "aic_common", *LOSSES)
_SHORT = {"loglik_common": "Log-likelihood", "aic_common": "AIC", "bic_common": "BIC"}
_MEASURES = ("loglik_common", "aic_common", "bic_common", "rmse", "log_score", "rps")


def ranking_table(comparison: Comparison, by: str = "bic_common", *, digits: int = 3) -> Table:
    """Models from best to worst, with their number of parameters, criteria and forecast scores.

    Parameters
    ----------
    comparison : Comparison
        The result of `~countfit.comparisons.compare`, with one estimator for each model.
    by : str, default "bic_common"
        Or "aic_common", or a forecast score such as "rps".
    digits : int, default 3
        The decimals to print. CSV keeps them all.

    Returns
    -------
    Table
    """
    table, by = check_comparison(comparison).table, check_choice(by, "by", RANKED_BY)
    table, digits = table.sort_values(by, kind="stable"), check_digits(digits)
    fits, measures = named_fits(comparison), list(dict.fromkeys([*_MEASURES, by]))
    sizes = [getattr(fits.get(name), "n_params_", np.nan) for name in table.index]
    names = [
        replace(cell, marks=cell.marks + "§" * bool(getattr(fits.get(name), "at_boundary_", ())))
        for name, cell in zip(table.index, scored_name_cells(comparison, table), strict=True)
    ]
    notes = [f"Scores are of {int(table['n_scored'].to_numpy().max()):,} forecasts out of sample."]
    columns = [names, [number(size, 0) for size in sizes]]
    columns += [measure_cells(table, name, digits, notes, one_series=True) for name in measures]
    headings = [words("Model"), words("Parameters")]
    headings += [words(_SHORT.get(name) or MEASURES[name]) for name in measures]
    frame = table.loc[:, measures].rename_axis("model").reset_index()
    frame.insert(1, "n_params", pd.array(sizes, "Int64"))
    return assembled(frame, headings, columns, "Fit and forecasts of each model, best first", notes)
