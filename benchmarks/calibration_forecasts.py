"""How often the tests of forecasts find a difference between forecasters that are equally good.

``CELLS`` is a grid of kinds of losses, numbers of origins and horizons. The losses are simulated
here, by code that the package does not share.
"""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
from calibration_subjects import Outcomes
from numpy.lib.stride_tricks import sliding_window_view

from countfit.comparisons import diebold_mariano, sign_test
from countfit.comparisons._forecasting._confidence_set import set_p_values

ORIGINS = (12, 24, 60, 200)
HORIZONS = (1, 3, 6, 12)
N_FORECASTERS = 10
N_DRAWS = 99  # any number one short of a multiple of ten leaves the set's level as it is

Losses = Callable[[np.random.Generator, int, int], np.ndarray]


def overlapping(rng: np.random.Generator, n_origins: int, horizon: int, width: int) -> np.ndarray:
    """Errors of variance 1 that sum `horizon` shocks, as in forecasts of a random walk."""
    shocks = rng.standard_normal((n_origins + horizon - 1, width))
    return sliding_window_view(shocks, horizon, axis=0).sum(axis=-1) / np.sqrt(horizon)


def count_errors(rng: np.random.Generator, n_origins: int, horizon: int) -> np.ndarray:
    """The errors of the true forecast means of a Poisson INAR(1) with alpha1 0.7 and mean 4."""
    alpha, mean = 0.7, 4.0
    counts = [rng.poisson(mean)]
    for arrivals in rng.poisson(mean * (1 - alpha), n_origins + horizon - 1):
        counts.append(rng.binomial(counts[-1], alpha) + arrivals)
    centred = np.array(counts)[:, None] - mean
    return centred[horizon:] - alpha**horizon * centred[:-horizon]


def shared_errors(rng: np.random.Generator, n_origins: int, horizon: int) -> np.ndarray:
    """Each forecaster adds noise of its own to the true mean of a series of counts."""
    noise = 0.8 * overlapping(rng, n_origins, horizon, N_FORECASTERS)
    return (count_errors(rng, n_origins, horizon) + noise) ** 2


def separate_errors(rng: np.random.Generator, n_origins: int, horizon: int) -> np.ndarray:
    return overlapping(rng, n_origins, horizon, N_FORECASTERS) ** 2


def biased_or_noisy(rng: np.random.Generator, n_origins: int, horizon: int) -> np.ndarray:
    """Every other forecaster trades its noise for a bias, which skews the differences."""
    own = 0.5 * overlapping(rng, n_origins, horizon, N_FORECASTERS)
    own[:, ::2] = np.resize([0.5, -0.5], N_FORECASTERS // 2)
    return (overlapping(rng, n_origins, horizon, 1) + own) ** 2


def means_over_series(rng: np.random.Generator, n_origins: int, horizon: int) -> np.ndarray:
    """Forecasters biased up or down on each of 20 series, which gives the strongest dependence."""
    errors = overlapping(rng, n_origins, horizon, 20)
    biases = rng.choice([-0.5, 0.5], (20, N_FORECASTERS))
    return ((errors[:, :, None] + biases) ** 2).mean(axis=1)


# With skewed differences, equal mean losses do not make equal chances of winning.
DESIGNS: dict[str, tuple[Losses, bool]] = {
    "squared errors of counts, mostly shared": (shared_errors, True),
    "squared errors, unrelated": (separate_errors, True),
    "squared errors, biased or noisy": (biased_or_noisy, False),
    "squared errors, means over series": (means_over_series, True),
}


def outcomes(
    design: str, n_origins: int, horizon: int, rng: np.random.Generator, reps: int
) -> Outcomes:
    simulate, wins_are_even = DESIGNS[design]
    tests = {"Diebold-Mariano": diebold_mariano}
    # No sign test can reject at 5% on five separate stretches, so it has no size to measure.
    if wins_are_even and n_origins > 5 * horizon:
        tests["sign test"] = sign_test
    keeps = np.empty(reps, dtype=bool)
    rejects = {name: np.empty(reps, dtype=bool) for name in tests}
    for rep in range(reps):
        losses = simulate(rng, n_origins, horizon)
        keeps[rep] = set_p_values(losses, horizon, N_DRAWS, rng).min() > 0.1
        for name, test in tests.items():
            rejects[name][rep] = test(losses[:, 0], losses[:, 1], horizon=horizon).p_value <= 0.05
    rejections = {("rejects", name): flags for name, flags in rejects.items()}
    return {("keeps", "90% confidence set"): keeps, **rejections}


# With fewer origins than twice the horizon, the tests say that they can tell nothing.
CELLS: dict[tuple[str, str], Callable[[np.random.Generator, int], Outcomes]] = {
    (design, f"{n_origins} origins, horizon {horizon}"): partial(
        outcomes, design, n_origins, horizon
    )
    for design, n_origins, horizon in product(DESIGNS, ORIGINS, HORIZONS)
    if n_origins >= 2 * horizon
}
