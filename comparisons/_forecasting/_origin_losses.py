"""One loss for each origin and estimator, on which tests of the differences rest."""

from typing import Any

import numpy as np
import pandas as pd

from ..._common.arrays import Integers
from ..._common.checks import check_choice, check_integer
from ..._common.columns import LOSSES
from ...models import UnsupportedError
from ._tabulation import complete_means


def losses_by_origin(
    forecasts: pd.DataFrame, origins: Integers, names: list[str], score: str, horizon: int | None
) -> tuple[pd.DataFrame, int]:
    """A row for each origin and a column for each estimator that has the score.

    Also the overlap: forecasts from origins at least that many rows apart share no time.
    """
    loss = LOSSES[check_choice(score, "score", LOSSES)]
    forecasts = forecasts.loc[forecasts["scored"]]
    if horizon is not None:
        forecasts = forecasts.loc[forecasts["horizon"] == check_integer(horizon, "horizon")]
        if forecasts.empty:
            raise ValueError(f"No forecast was scored at horizon {horizon}.")
    means = complete_means(forecasts, ["fold", "estimator"], [loss])
    losses: Any = means[loss].unstack("estimator").dropna(axis=1)
    names = [name for name in names if name in losses]
    if len(names) < 2:
        raise UnsupportedError(f"A test needs two estimators with the score {score!r}.")
    # Folds that were not scored stay in place as gaps, so that the overlap counts rows.
    numbers = np.arange(losses.index.min(), losses.index.max() + 1)
    times = origins[numbers]
    reach = np.searchsorted(times, times + forecasts["horizon"].max())
    return losses.reindex(index=numbers, columns=names), int((reach - np.arange(len(times))).max())
