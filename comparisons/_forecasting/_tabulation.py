"""From the outcomes of the folds to the frames of a comparison."""

from collections.abc import Mapping
from statistics import median_low
from typing import Any

import numpy as np
import pandas as pd

from ..._common.arrays import Flags, Floats
from ..._common.columns import COLUMNS, CRITERIA, LOSSES, SCORES, as_loss, parameter_column
from . import _scores
from ._evaluation import FORECAST_FIELDS, WHOLE_SERIES, Outcome, training_values
from ._fold_data import Sample
from ._pairwise import TIE_TOLERANCE
from ._splits import Fold


def shared(succeeded: Flags) -> tuple[Flags, Flags]:
    """The estimators (rows) that are compared, and the cases (columns) that they all have.

    Those with the fewest successes are set aside until the rest have something in common.
    """
    kept = np.asarray(succeeded.any(axis=1))
    for worst in np.argsort(succeeded.sum(axis=1), kind="stable"):
        if succeeded[kept].all(axis=0).any():
            break
        kept[worst] = False
    return kept, np.asarray(succeeded[kept].all(axis=0) & kept.any())


def ranks(values: Floats) -> Floats:
    """Ranks along the last axis, 1 for the lowest. Ties share their mean rank; NaN has none."""
    own, other = values[..., :, None], values[..., None, :]
    tied = np.isclose(own, other, rtol=TIE_TOLERANCE, atol=0)
    rank = ((other < own) & ~tied).sum(axis=-1) + (tied.sum(axis=-1) + 1) / 2
    return np.where(np.isnan(values), np.nan, rank)


def forecast_frame(
    sample: Sample, folds: list[Fold], outcomes: Mapping[str, Outcome]
) -> pd.DataFrame:
    """A row for each forecast that was made, with its losses and whether it is scored."""
    sizes = [len(fold.targets) for fold in folds]
    fold_of = np.repeat(np.arange(len(folds)), sizes)
    targets = np.concatenate([fold.targets for fold in folds])
    origins = np.repeat([fold.stop - 1 for fold in folds], sizes)
    scales = np.repeat([_scores.naive_scale(training_values(sample, f)) for f in folds], sizes)

    made = np.array([np.isin(fold_of, list(each.forecasts)) for each in outcomes.values()])
    kept, common = shared(made & ~np.isnan(sample.values[targets]))
    who, row = np.nonzero(made)
    blocks = [each.forecasts[n] for each in outcomes.values() for n in sorted(each.forecasts)]
    values = np.concatenate([np.empty((0, len(FORECAST_FIELDS))), *blocks])
    fields = dict(zip(FORECAST_FIELDS, values.T, strict=True))
    y = sample.values[targets[row]]
    errors = y - fields["mean"]
    return pd.DataFrame(
        {
            "estimator": pd.Index(list(outcomes))[who],
            "fold": fold_of[row],
            "origin": sample.index[origins[row]],
            "horizon": (targets - origins)[row],
            "time": sample.index[targets[row]],
            "observed": y,
            **fields,
            "dawid_sebastiani": _scores.dawid_sebastiani_losses(
                y, fields["mean"], fields["variance"]
            ),
            "squared_error": errors**2,
            "absolute_error": np.abs(errors),
            "scaled_error": np.abs(errors) / scales[row],
            "covered": _scores.covered(y, fields["lower"], fields["upper"]),
            "width": fields["upper"] - fields["lower"],
            "scored": kept[who] & common[row],
        }
    )


def complete_means(frame: pd.DataFrame, keys: list[str], columns: list[str]) -> pd.DataFrame:
    """Means by group, empty where any member is: a mean of fewer cases is not comparable."""
    groups = frame.groupby(keys, sort=False)[columns]
    means: Any = groups.mean()
    return means.where(groups.count().eq(groups.size(), axis=0))


def score_frame(forecasts: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    scored = forecasts.loc[forecasts["scored"]]
    scores = complete_means(scored, keys, list(SCORES.values()))
    scores.columns = list(SCORES)
    scores["rmse"] **= 0.5
    scores["n_scored"] = scored.groupby(keys, sort=False).size()
    return scores


def estimator_table(
    outcomes: Mapping[tuple[str, str], Outcome], forecasts: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each series and estimator, and the names of the parameters' columns."""
    rows = [
        {
            **{parameter_column(name): value for name, value in outcome.params.items()},
            **outcome.facts,
            "fit_time": median_low(outcome.fit_times or [np.nan]),
            "n_failed": len(outcome.errors.keys() - {WHOLE_SERIES}),
        }
        for outcome in outcomes.values()
    ]
    keys = ["series", "estimator"]
    names = _merged([list(map(parameter_column, each.params)) for each in outcomes.values()])
    table = pd.DataFrame(rows, index=pd.MultiIndex.from_tuples(list(outcomes), names=keys))
    scores = score_frame(forecasts, keys).reindex(table.index).fillna({"n_scored": 0})
    table = pd.concat([table, scores], axis=1).reindex(columns=[*names, *COLUMNS])
    return table.astype(COLUMNS), names


def _merged(orders: list[list[str]]) -> list[str]:
    """All the names, each new one ahead of those that follow it in its own fit."""
    merged: list[str] = []
    for order in orders:
        for place, name in enumerate(order):
            if name not in merged:
                followers = [merged.index(other) for other in order[place:] if other in merged]
                merged.insert(min(followers, default=len(merged)), name)
    return merged


def event_frames(
    index: pd.Index, folds: list[Fold], outcomes: Mapping[tuple[str, str], Outcome]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The failures and the warnings, each with the fold and origin at which it arose."""
    origins = np.array([fold.stop - 1 for fold in folds] + [len(index) - 1])

    def frame(rows: list[tuple[Any, ...]], *details: str) -> pd.DataFrame:
        events = pd.DataFrame(rows, columns=["series", "estimator", "fold", *details])
        numbers = events["fold"].to_numpy(dtype=int)
        events.insert(3, "origin", index[origins[numbers]])
        events["fold"] = pd.Series(numbers, dtype="Int64").mask(numbers == WHOLE_SERIES)
        return events

    errors = [(*key, *e) for key, each in outcomes.items() for e in sorted(each.errors.items())]
    heard = [(*key, *w) for key, each in outcomes.items() for w in each.warnings]
    return frame(errors, "error"), frame(heard, "category", "message")


def shared_series(by_series: pd.DataFrame) -> pd.MultiIndex:
    """The rows of the series and estimators that enter averages over series."""
    n_series = by_series.index.get_level_values("series").nunique()
    succeeded = by_series["n_scored"].to_numpy().reshape(n_series, -1).T > 0
    kept, common = shared(succeeded)
    rows: Any = by_series.index[np.outer(common, kept).ravel()]
    return rows


def mean_ranks(by_series: pd.DataFrame) -> pd.DataFrame:
    names = by_series.index.unique("estimator")
    common = by_series.loc[shared_series(by_series)]
    kept = common.index.unique("estimator")
    columns = {}
    for column in (*LOSSES, *CRITERIA):
        values = as_loss(common, column).to_numpy().reshape(-1, len(kept))
        complete = np.where(np.isnan(values).any(axis=0), np.nan, values)
        columns[column] = ranks(complete).mean(axis=0)
    return pd.DataFrame(columns, index=kept).reindex(names)


def average_table(by_series: pd.DataFrame) -> pd.DataFrame:
    """A row for each estimator: means over the series that all share."""
    names = by_series.index.unique("estimator")
    common = by_series.loc[shared_series(by_series)].reset_index()
    measures = [name for name, kind in COLUMNS.items() if kind == "float64" and name in common]
    table = complete_means(common, ["estimator"], measures).reindex(names)
    scored = common.groupby("estimator")["n_scored"]
    table["n_scored"] = scored.sum().reindex(names, fill_value=0)
    everything = by_series.groupby("estimator")
    table["n_failed"] = everything["n_failed"].sum()
    table[["converged", "comparable"]] = everything[["converged", "comparable"]].min()
    table["n_series"] = scored.size().reindex(names, fill_value=0)
    table["mean_rank"] = mean_ranks(by_series)["rmse"]
    return table


def average_by_horizon(by_series: pd.DataFrame, forecasts: pd.DataFrame) -> pd.DataFrame:
    keys = ["estimator", "horizon"]
    scores = score_frame(in_shared_series(forecasts, by_series), ["series", *keys]).reset_index()
    table = complete_means(scores, keys, list(SCORES))
    table["n_scored"] = scores.groupby(keys)["n_scored"].sum()
    order = [by_series.index.unique("estimator"), np.unique(scores["horizon"])]
    rows = pd.MultiIndex.from_product(order, names=keys)
    return table.reindex(rows[rows.isin(table.index)])


def in_shared_series(forecasts: pd.DataFrame, by_series: pd.DataFrame) -> pd.DataFrame:
    owners = pd.MultiIndex.from_arrays([forecasts["series"], forecasts["estimator"]])
    return forecasts.loc[owners.isin(shared_series(by_series))]
