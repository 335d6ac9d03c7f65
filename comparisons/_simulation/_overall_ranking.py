"""One ranking of the estimators over all the parameters of a process."""

from typing import Any

import numpy as np
import pandas as pd

from ..._common.arrays import Floats

_COLUMNS = [
    *("process", "n_obs", "estimator", "efficiency", "efficiency_mcse"),
    *("close", "n_used", "parameters"),
]
_MOST_FAILED = 0.1  # past this share, the fits that remain say little about the estimator
_CLOSE = 2.0  # Monte Carlo errors


def overall_ranking(table: Any, estimates: pd.DataFrame, n_reps: int) -> pd.DataFrame:
    """See `MonteCarloResult.ranking`."""
    cells = ["process", "n_obs"]
    replications = dict(iter(estimates.groupby(cells, observed=True)))
    rows = []
    for cell, summary in table.groupby(cells, sort=False):
        names, parameters = _contest(summary, n_reps)
        found = {}
        if parameters:
            squares = _squared_errors(replications[cell], names, parameters)
            found = _efficiencies(squares, names) if squares.shape[2] > 1 else {}
        shared = {"parameters": ", ".join(parameters)}
        for name in dict.fromkeys([*found, *summary["estimator"]]):
            keys = dict(zip(cells, cell, strict=True)) | {"estimator": name}
            rows.append(keys | shared | found.get(name, {"close": False, "n_used": 0}))
    return pd.DataFrame(rows).reindex(columns=_COLUMNS)


def _contest(summary: Any, n_reps: int) -> tuple[list[str], list[str]]:
    """The estimators that can be ranked, and the parameters that all of them estimate."""
    judged = summary.loc[
        summary["mse"].notna() & (summary["n_used"] >= (1 - _MOST_FAILED) * n_reps)
    ]
    names = list(judged["estimator"].unique())
    times = judged.groupby("parameter", sort=False).size()
    shared = list(times.index[times == len(names)])
    if "boundary_dominates" not in judged:  # a result saved without that column
        return names, shared
    distorted = set(judged.loc[judged["boundary_dominates"], "parameter"])
    return names, [name for name in shared if name not in distorted] or shared


def _squared_errors(estimates: Any, names: list[str], parameters: list[str]) -> Floats:
    """Of shape (estimators, parameters, replications), where every fit succeeded."""
    squares = (estimates["estimate"] - estimates["true"]).to_numpy() ** 2
    rows = estimates.groupby(["estimator", "parameter"], observed=True).indices
    stacked = np.array([[squares[rows[name, each]] for each in parameters] for name in names])
    return stacked[:, :, np.isfinite(stacked).all(axis=(0, 1))]


def _efficiencies(squares: Floats, names: list[str]) -> dict[str, dict[str, Any]]:
    """Geometric means of MSE ratios to the best, best first, with the delta method's errors."""
    n_used = squares.shape[2]
    mse = np.maximum(squares.mean(axis=2), np.finfo(float).tiny)
    losses = np.log(mse).mean(axis=1)
    order = np.argsort(losses, kind="stable")
    influence = (squares / mse[:, :, None]).mean(axis=1)
    errors = (influence - influence[order[0]]).std(axis=1, ddof=1) / np.sqrt(n_used)
    excess = losses - losses[order[0]]
    return {
        names[place]: {
            "efficiency": np.exp(-excess[place]),
            "efficiency_mcse": np.exp(-excess[place]) * errors[place],
            # Estimators that coincide in theory still differ by their optimisers' rounding.
            "close": bool(excess[place] <= _CLOSE * errors[place] + 1e-6),
            "n_used": n_used,
        }
        for place in order
    }
