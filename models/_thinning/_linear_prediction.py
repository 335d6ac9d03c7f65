"""The best linear one-step predictions of a batch of series."""

import numpy as np

from ..._common.arrays import Floats, Integers
from ..._series import as_values
from ._linear_filter import predictive_moments
from ._parameter_layout import Layout, Local
from ._simulation import stationary_level

_SETTLING_STEPS = 20  # before the first count, for the state's covariances to form


def linear_predictions(layout: Layout, local: Local, counts: Integers) -> Floats:
    """The results of `predictive_moments`, stacked; NaN at the first counts, which start them."""
    means, variances = layout.arrival_moments(local)
    starts = means[:, :1].repeat(layout.n_past_counts + layout.n_past_arrivals, axis=1)
    levels = stationary_level(layout, local.probabilities[:, 0], means[:, 0])
    starts[:, : layout.n_past_counts] = levels[:, None]
    shape = layout.thinned, layout.n_past_counts, layout.latent
    nothing_known = np.zeros(counts.shape[1], np.bool_), np.empty((0, 0)), np.empty((0, 0, 0))
    found = np.empty((3, *counts.shape))
    for i, values in enumerate(as_values(counts)):
        own = local.probabilities[i], means[i], variances[i]
        found[:, i] = predictive_moments(
            values, *own, *shape, starts[i], _SETTLING_STEPS, *nothing_known
        )
    found[:, :, : layout.n_conditioning] = np.nan
    return found
